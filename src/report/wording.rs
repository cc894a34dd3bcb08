//! Phrases that several reports share.

use super::names::Names;
use crate::algebra::Formula;
use crate::model::ModuleId;
use crate::phase::Phase;

/// `1 module`, `2 modules`
pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The parameter values that meet a condition, or `None` if all do. A comparison of enclosures cannot be written
/// down, so the rest then describes more values than are meant, and the phrase says so.
pub(super) fn parameters_meeting(condition: &Formula, write: impl FnOnce(&Formula) -> String) -> Option<String> {
    let written = Some(condition.exact_part()).filter(|part| *part != Formula::TRUE).map(|part| write(&part));
    if condition.is_exact() {
        return written;
    }
    Some(format!("some or none of {}", written.as_deref().unwrap_or("the parameter values")))
}

/// The modules that fire in a phase, each once, and those that it drops.
pub(super) fn fired_and_dropped(phase: &Phase, names: &Names) -> [Vec<ModuleId>; 2] {
    let fired: indexmap::IndexSet<ModuleId> = phase.fired.iter().map(|&ask| names.module_of(ask)).collect();
    [fired.into_iter().collect(), phase.dropped.iter().map(|lost| lost.module).collect()]
}
