//! The obligations for runs that are followed one by one: those of each phase, where the next starts from its values.

use std::sync::Arc;

use super::{Listed, Obligation, Source};
use crate::algebra::{Decided, Undecided};
use crate::analysis::round::{Advance, Ending, Position, Runner};
use crate::budget;
use crate::region::Region;

const MOST_PHASES: usize = 10_000;

/// For the runs with parameter values in `region`, up to the positions that `is_end`.
pub(in crate::analysis) fn of_tree(
    runner: &Runner,
    region: &Arc<Region>,
    is_end: &mut dyn FnMut(&Position, &Arc<Region>) -> Decided<bool>,
) -> Decided<Vec<Obligation>> {
    let (mut waiting, mut obligations) = (vec![(runner.start(), region.clone())], Vec::new());
    for _ in 0..MOST_PHASES {
        budget::check()?;
        let Some((position, region)) = waiting.pop() else { return Ok(obligations) };
        if is_end(&position, &region)? {
            continue;
        }
        let advances = runner.advance(&position, &region);
        obligations.extend(of_advances(runner, &position, &region, &advances)?);
        for advance in advances.into_iter().rev() {
            if let Ending::Continues(next) = advance.end {
                waiting.push((next, advance.region));
            }
        }
    }
    Err(Undecided::Limit(format!("its runs have more than {MOST_PHASES} phases in all")))
}

pub(super) fn of_advances(
    runner: &Runner,
    from: &Position,
    region: &Region,
    advances: &[Advance],
) -> Decided<Vec<Obligation>> {
    let mut listed = Vec::new();
    for advance in advances {
        let history = match &advance.end {
            Ending::Continues(next) if advance.doubt.is_none() => Some(&next.history),
            Ending::Stops if advance.doubt.is_none() => None,
            // That there is no phase is left to the solver.
            Ending::Stuck(_) => continue,
            _ => return Err(Undecided::unsupported("it rests on enclosures, or on a case that they show to be empty")),
        };
        let (condition, phase) = (advance.region.formula(), advance.phases.first().map(|phase| &**phase));
        listed.push(Listed { condition, phase, history, is_bad: false });
    }
    let (state, history, premise) = (&from.state, &from.history, region.formula());
    let label = format!("at depth {}", state.depth);
    Source { runner, label, premise, state, history, name_of: &|_| String::new() }.is_followed_only_by(&listed)
}
