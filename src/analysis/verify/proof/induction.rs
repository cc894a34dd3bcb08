//! Checks that no path of a graph, of any length, takes an edge with a hit or a doubt.
//!
//! A graph's invariants have all passed [`confirm`](crate::analysis::graph::confirm), wherever they were guessed, and
//! only the edges that they rule out are gone.

use std::sync::Arc;

use super::{Basis, Coverage, SafetyProof};
use crate::algebra::Decided;
use crate::analysis::graph::{Edge, Graph, Unrolling};
use crate::budget;
use crate::phase::Stepper;

/// The longest history that an induction step assumes, in rounds. It grows with the scale of allowances.
const DEEPEST_INDUCTION: u64 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Induction {
    /// Inferred invariants rule out every hit.
    Invariants,
    /// With those invariants, no hit follows this many events without one.
    Steps(usize),
    /// Invariants that Z3's Horn solver suggested rule out every hit.
    Horn,
}

/// Some path from an entry takes a bad edge.
pub(in crate::analysis::verify) struct Refuted;

/// `origin` says where the invariants came from.
pub(in crate::analysis::verify) fn by_invariants(graph: &Arc<Graph>, origin: Induction) -> Option<SafetyProof> {
    let basis = Basis::Induction { graph: graph.clone(), rounds: None };
    (!graph.edges.iter().any(Edge::is_bad)).then_some(SafetyProof::new(Coverage::AnyDepth(origin), basis))
}

/// A bad edge ends its path. So if none is taken in rounds 0 to k from an entry, and no path of k rounds from anywhere
/// can go on with one, then none is ever taken.
pub(in crate::analysis::verify) fn by_steps(
    stepper: &Stepper,
    graph: &Arc<Graph>,
) -> Decided<Result<Option<SafetyProof>, Refuted>> {
    let mut base = Unrolling::from_entries(stepper, graph);
    let mut step = Unrolling::from_anywhere(base.names, |_| true);
    let can_be_bad = |paths: &mut Unrolling| {
        paths.extend(&|_| None);
        paths.takes(paths.rounds.len() - 1, &Edge::is_bad).map_or(Ok(false), |goal| paths.is_possible(&goal))
    };
    for rounds in 0..=budget::scaled(DEEPEST_INDUCTION) as usize {
        if can_be_bad(&mut base)? {
            return Ok(Err(Refuted));
        }
        if !can_be_bad(&mut step)? {
            let basis = Basis::Induction { graph: graph.clone(), rounds: Some(rounds) };
            return Ok(Ok(Some(SafetyProof::new(Coverage::AnyDepth(Induction::Steps(rounds)), basis))));
        }
    }
    budget::note_shortfall();
    Ok(Ok(None))
}
