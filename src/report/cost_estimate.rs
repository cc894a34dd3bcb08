//! Finds out how long a report will take to write, by writing some of it.

use std::time::{Duration, Instant};

use super::json::Writer;
use super::names::{Names, parameters_of};
use crate::analysis::Tree;
use crate::model::Model;
use crate::phase::Legend;

/// Point and interval phases differ in cost, so they are timed in pairs. The median is not moved by a pause.
const PAIRS: usize = 3;

/// For one of the last phases of `tree`, as JSON. Text takes less.
pub(crate) fn time_to_write_a_phase(model: &Model, legend: &Legend, tree: &Tree) -> Duration {
    let names = Names::new(model, legend, parameters_of(tree));
    let (mut writer, count) = (Writer::new(&names), tree.nodes.len());
    let mut write_pair = |last: usize| {
        let started = Instant::now();
        (last.saturating_sub(2)..last).for_each(|index| _ = writer.node(tree, index).to_string());
        started.elapsed() / 2
    };
    // The first pair also pays for all the definitions that it shares with earlier phases.
    write_pair(count.saturating_sub(2 * PAIRS));
    let mut times: [Duration; PAIRS] =
        std::array::from_fn(|pair| write_pair(count.saturating_sub(2 * (PAIRS - 1 - pair))));
    times.sort();
    times[PAIRS / 2]
}
