//! Proves that nothing is sighted at any depth: by invariants, by k-induction on top of them, or by Horn clauses.

use std::sync::Arc;
use std::time::Duration;

use super::unrolled::graph_of;
use crate::algebra::{Decided, budget};
use crate::analysis::graph::{Edge, Graph, Naming, Strengthening, Unrolling, excludes_by_horn_clauses, strengthen};
use crate::analysis::round::Runner;
use crate::region::Region;
use crate::smt::Script;

/// The longest history that an induction step assumes, in rounds.
const DEEPEST_INDUCTION: usize = 12;
/// Each method gets at most this long, so that the next has its turn.
const TIME_FOR_A_METHOD: Duration = Duration::from_secs(8);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Induction {
    /// Inferred invariants rule out every sighting.
    Invariants,
    /// With those invariants, no sighting follows this many events without one.
    Steps(usize),
    Horn,
}

/// The proof for the parameter values in `region`, and for each premise whether it may hold somewhere.
pub(super) fn prove(runner: &Runner, region: &Arc<Region>) -> Decided<Option<(Induction, Vec<bool>)>> {
    let mut graph = budget::within(Some(TIME_FOR_A_METHOD), || graph_of(runner, region))?;
    let mut method = None;
    for effort in [Strengthening::Guards, Strengthening::Thorough] {
        if method.is_none() {
            // Invariants are added only once they are proved, so running out of time loses nothing but them.
            _ = budget::within(Some(TIME_FOR_A_METHOD), || strengthen(&mut graph, effort));
            method = (!graph.edges.iter().any(is_bad)).then_some(Induction::Invariants);
        }
    }
    if method.is_none() {
        method = match budget::within(Some(TIME_FOR_A_METHOD), || {
            by_steps(Naming { program: runner.stepper.program, graph: &graph })
        }) {
            Ok(Err(Refuted)) => return Ok(None),
            steps => steps.ok().and_then(|steps| steps.ok()?).map(Induction::Steps),
        };
    }
    if method.is_none()
        && budget::within(Some(TIME_FOR_A_METHOD), || budget::guarded(|| excludes_by_horn_clauses(&graph, &is_bad)))?
    {
        method = Some(Induction::Horn);
    }
    Ok(method.map(|method| (method, premises_met(&graph, runner.observer.monitor.premises.len()))))
}

fn is_bad(edge: &Edge) -> bool {
    edge.is_sighting() || edge.is_doubtful()
}

fn premises_met(graph: &Graph, premises: usize) -> Vec<bool> {
    (0..premises).map(|place| graph.edges.iter().any(|edge| edge.advance.premises_met[place])).collect()
}

/// Some path from an entry takes a bad edge.
struct Refuted;

/// A bad edge ends its path. So if none is taken in rounds 0 to k from an entry, and no path of k rounds from anywhere
/// can go on with one, then none is ever taken.
fn by_steps(names: Naming) -> Decided<Result<Option<usize>, Refuted>> {
    let (mut base, mut step) =
        (Unrolling::from_entries(names, Script::default()), Unrolling::from_anywhere(names, |_| true));
    let can_be_bad = |paths: &mut Unrolling| {
        paths.extend(&|_| None);
        paths.takes(paths.rounds.len() - 1, &is_bad).map_or(Ok(false), |goal| paths.is_possible(&goal))
    };
    for rounds in 0..=DEEPEST_INDUCTION {
        if can_be_bad(&mut base)? {
            return Ok(Err(Refuted));
        }
        if !can_be_bad(&mut step)? {
            return Ok(Ok(Some(rounds)));
        }
    }
    Ok(Ok(None))
}
