//! Looks for a proof at any depth: by invariants, by k-induction on top of them, or by those of the Horn solver.

use std::sync::Arc;

use super::{Finding, Problem, reach};
use crate::algebra::{Decided, Undecided};
use crate::allowance;
use crate::analysis::Bounds;
use crate::analysis::graph::{Graph, Strengthening, confirm, horn_guesses, strengthen};
use crate::analysis::round::Runner;
use crate::analysis::verify::proof::{Induction, Refuted, SafetyProof, by_invariants, by_steps};
use crate::analysis::verify::{Caveat, UnknownReason, Verdict};
use crate::budget::{self, Effort, UNLIMITED};
use crate::region::Region;
use crate::schedule::{self, Method};

/// It may add invariants to the graph. They are added only once they are proved, so running out loses nothing but them.
type Stage = fn(&Runner, &mut Arc<Graph>) -> Decided<Result<Option<SafetyProof>, Refuted>>;

const STAGES: [(&str, Stage); 4] = [
    ("invariants from guards", |_, graph| by_guesses(graph, Strengthening::Guards)),
    ("invariants from bounds and conserved quantities", |_, graph| by_guesses(graph, Strengthening::Thorough)),
    ("k-induction", |runner, graph| by_steps(runner.stepper, graph)),
    ("invariants from the Horn solver", |_, graph| by_horn_solver(graph)),
];

fn by_guesses(graph: &mut Arc<Graph>, kind: Strengthening) -> Decided<Result<Option<SafetyProof>, Refuted>> {
    _ = strengthen(Arc::make_mut(graph), kind);
    Ok(Ok(by_invariants(graph, Induction::Invariants)))
}

fn by_horn_solver(graph: &mut Arc<Graph>) -> Decided<Result<Option<SafetyProof>, Refuted>> {
    let Some(guesses) = budget::guarded(|| horn_guesses(graph))? else { return Ok(Ok(None)) };
    confirm(Arc::make_mut(graph), guesses)?;
    Ok(Ok(by_invariants(graph, Induction::Horn)))
}

pub(super) struct Inductive<'a> {
    problem: &'a Problem<'a>,
    /// With the invariants of the stages so far.
    graph: Option<Arc<Graph>>,
    stages_done: usize,
    proof: Option<SafetyProof>,
}

/// The proof for the parameter values in `region`, without turns.
pub(in crate::analysis::verify) fn prove(runner: &Runner, region: &Arc<Region>) -> Option<SafetyProof> {
    let bounds = Bounds::default();
    let problem = Problem { region: region.clone(), ..Problem::new(*runner, &bounds, true) };
    let mut induction = Inductive::new(&problem);
    budget::limited_without_timeout(allowance::INDUCTION, || induction.search(UNLIMITED));
    induction.proof
}

impl<'a> Inductive<'a> {
    pub(super) fn new(problem: &'a Problem<'a>) -> Inductive<'a> {
        Inductive { problem, graph: None, stages_done: 0, proof: None }
    }

    /// Goes through the stages until one has a proof. `None` if one needs more than `effort`.
    fn search(&mut self, effort: Effort) -> Option<Decided<()>> {
        if self.graph.is_none() {
            match self.problem.graph(effort)? {
                Ok(graph) => self.graph = Some(graph.clone()),
                Err(reason) => return Some(Err(reason)),
            }
        }
        while let (None, Some((name, stage))) = (&self.proof, STAGES.get(self.stages_done)) {
            let mut graph = self.graph.clone()?;
            let run = || schedule::logged(name, allowance::INDUCTION_STAGE, || stage(&self.problem.runner, &mut graph));
            match budget::attempt(effort, run)? {
                Ok(Err(Refuted)) => break,
                result => self.proof = result.ok().and_then(Result::ok).flatten(),
            }
            (self.graph, self.stages_done) = (Some(graph), self.stages_done + 1);
        }
        Some(Ok(()))
    }

    /// `reach` says how far in time the phases go.
    fn finding(&self, reach: Vec<Caveat>) -> Option<Finding> {
        let (problem, graph, proof) = (self.problem, self.graph.as_ref()?, self.proof.clone()?);
        // Induction over phases does not pass a Zeno time.
        if problem.bounds.is_past_zeno && reach.iter().any(Caveat::is_about_zeno) {
            return None;
        }
        let mut caveats = problem.caveats.borrow().clone();
        caveats.retain(|caveat| matches!(caveat, Caveat::Stuck { .. } | Caveat::Aborts { .. }));
        caveats.extend(graph.may_switch().map(Caveat::MaySwitch));
        // The invariants know more of how a run may end than the search for Zeno runs does, but only of their own part.
        let is_whole = problem.runner.stepper.slice.is_none();
        let may_end = graph.edges.iter().any(|edge| !edge.is_bad() && edge.advance.may_end()).then_some(Caveat::MayEnd);
        let reach = reach.into_iter().filter(|caveat| !(is_whole && matches!(caveat, Caveat::MayEnd)));
        reach.chain(may_end).for_each(|caveat| caveat.add_to(&mut caveats));
        if graph.edges.iter().all(|edge| edge.advance.phases.is_empty()) {
            caveats.push(Caveat::NoRun);
        } else {
            let may_be_met = |place: usize| graph.edges.iter().any(|edge| edge.advance.premises_met[place]);
            let premises = problem.runner.observer.monitor.premises.iter().enumerate();
            let unmet = premises.filter(|(place, _)| !may_be_met(*place));
            caveats.extend(unmet.map(|(_, text)| Caveat::PremiseNeverHolds((*text).to_owned())));
        }
        caveats.sort_by_key(Caveat::rank);
        Some(Finding { verdict: Verdict::Never(proof), caveats })
    }
}

impl Method<Finding> for Inductive<'_> {
    fn resume(&mut self, effort: Effort) -> Option<Finding> {
        if let Err(reason) = self.search(effort)? {
            log::info!("induction: has no graph of steps: {reason}");
        }
        if self.proof.is_none() {
            return Some(UnknownReason::NoProof.into());
        }
        self.problem.has_induction.set(!self.problem.bounds.is_past_zeno);
        let reach = budget::attempt(effort, || reach::caveats(&self.problem.whole, self.problem.bounds))?;
        Some(self.finding(reach).unwrap_or_else(|| UnknownReason::NoProof.into()))
    }

    fn stop(&mut self, _: Undecided) -> Option<Finding> {
        self.finding(reach::unknown())
    }

    fn is_wanted(&self) -> bool {
        !self.problem.has_witness.get()
    }
}
