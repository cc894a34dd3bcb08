//! Looks for a proof at any depth: by invariants, by k-induction on top of them, or by those of the Horn solver.

use std::sync::Arc;
use std::time::Duration;

use super::proof::{Induction, Proof, Refuted, by_invariants, by_steps};
use super::unrolled::graph_of;
use crate::algebra::{Decided, budget};
use crate::analysis::graph::{Graph, Strengthening, confirm, horn_guesses, strengthen};
use crate::analysis::round::Runner;
use crate::region::Region;

/// Each method gets at most this long, so that the next has its turn.
const TIME_FOR_A_METHOD: Duration = Duration::from_secs(8);

/// The proof for the parameter values in `region`, with the graph that it is about.
pub(super) fn prove(runner: &Runner, region: &Arc<Region>) -> Decided<Option<(Proof, Arc<Graph>)>> {
    let mut graph = Arc::new(budget::within(Some(TIME_FOR_A_METHOD), || graph_of(runner, region))?);
    for effort in [Strengthening::Guards, Strengthening::Thorough] {
        // Invariants are added only once they are proved, so running out of time loses nothing but them.
        _ = budget::within(Some(TIME_FOR_A_METHOD), || strengthen(Arc::make_mut(&mut graph), effort));
        if let Some(proof) = by_invariants(&graph, Induction::Invariants) {
            return Ok(Some((proof, graph)));
        }
    }
    match budget::within(Some(TIME_FOR_A_METHOD), || by_steps(runner.stepper, &graph)) {
        Ok(Err(Refuted)) => return Ok(None),
        Ok(Ok(Some(proof))) => return Ok(Some((proof, graph))),
        Ok(Ok(None)) | Err(_) => {}
    }
    let Some(guesses) = budget::within(Some(TIME_FOR_A_METHOD), || budget::guarded(|| horn_guesses(&graph)))? else {
        return Ok(None);
    };
    budget::within(Some(TIME_FOR_A_METHOD), || confirm(Arc::make_mut(&mut graph), guesses))?;
    Ok(by_invariants(&graph, Induction::Horn).map(|proof| (proof, graph)))
}
