//! Decides a property on the tree of runs. Where enclosures leave it open, tries single runs, and then smaller and
//! smaller boxes.

use std::sync::Arc;

use rug::Rational;

use super::walk::Walk;
use super::{Finding, Problem};
use crate::algebra::{Decided, Formula, Real, Signs, Symbol, Undecided};
use crate::allowance;
use crate::analysis::Bounds;
use crate::analysis::round::Runner;
use crate::analysis::verify::{UnknownReason, Verdict, Witness, witness};
use crate::budget::{self, Effort, UNLIMITED};
use crate::options::Engine;
use crate::phase::{Outcome, State, Stepper};
use crate::region::Region;
use crate::schedule::{Method, Outcome as _};

/// How often the box of initial values is halved before each further walk. A walk also cuts it where it has to.
const HALVINGS: [usize; 3] = [0, 3, 6];
/// How many runs are tried beside the one that a walk suspects.
const RUNS_TRIED: usize = 12;
/// Such a run is given up after this many phases.
const LONGEST_RUN_TRIED: usize = 2000;

pub(super) struct TreeSearch<'a> {
    problem: &'a Problem<'a>,
    bounds: Bounds,
    walk: Walk<'a>,
    /// The walk in formulas, while one with enclosures is tried because they have swollen.
    suspended: Option<Walk<'a>>,
    may_enclose: bool,
    /// How many walks have been repeated with smaller boxes.
    refinements: usize,
}

impl<'a> TreeSearch<'a> {
    pub(super) fn new(problem: &'a Problem<'a>, bounds: Bounds) -> TreeSearch<'a> {
        let walk = Walk::new(problem, problem.runner, bounds.clone(), vec![Arc::default()], 0);
        let may_enclose = problem.runner.stepper.engine == Engine::Auto;
        TreeSearch { problem, bounds, walk, suspended: None, may_enclose, refinements: 0 }
    }

    fn runner(&self) -> Runner<'a> {
        let stepper = if self.suspended.is_some() { &self.problem.enclosing } else { self.problem.runner.stepper };
        Runner { stepper, ..self.problem.runner }
    }

    /// Ends with a finding, or starts another walk.
    fn refine(&mut self, finding: Finding) -> Option<Finding> {
        let Verdict::Unknown(UnknownReason::Undecided { reason: Undecided::Enclosure { suspect, .. }, .. }) =
            &finding.verdict
        else {
            return Some(finding);
        };
        let Some((whole, parameters)) = initial_box(self.problem.runner.stepper) else { return Some(finding) };
        if let Some(witness) = self.falsify(&whole, &parameters, suspect) {
            let verdict = Verdict::Sometimes { witness: Box::new(witness), condition: None };
            return Some(Finding { verdict, caveats: Vec::new() });
        }
        let cut = |&count: &usize| budget::guarded(|| pieces(&whole, &parameters, count)).ok();
        let Some(pieces) = HALVINGS.get(self.refinements).and_then(cut) else { return Some(finding) };
        log::debug!("  enclosures leave it open, so the walk starts again from {} boxes", pieces.len());
        let subdivision = budget::scaled(allowance::SUBDIVISION) / HALVINGS.len() as u64;
        self.walk = Walk::new(self.problem, self.runner(), self.bounds.clone(), pieces, subdivision);
        self.refinements += 1;
        None
    }

    /// Replays the run that a walk suspects, and after the first walk some others too.
    fn falsify(&self, whole: &Region, parameters: &[Symbol], suspect: &[(u128, Rational)]) -> Option<Witness> {
        let spread = whole.spread(parameters);
        let suspected = |(parameter, middle): &(Symbol, Real)| {
            let given = suspect.iter().find(|(key, _)| *key == parameter.key());
            (parameter.clone(), given.map_or_else(|| middle.clone(), |(_, value)| value.clone().into()))
        };
        let suspected: Vec<(Symbol, Real)> = spread.first()?.iter().map(suspected).collect();
        // The suspect is often a corner, which an open box lacks.
        let drawn_in = suspected.iter().zip(&spread[0]).map(|((parameter, value), (_, middle))| {
            (parameter.clone(), value + (middle - value) * Real::ratio(1, 100_000))
        });
        let suspects = [suspected.clone(), drawn_in.collect()].into_iter().filter(|_| !suspect.is_empty());
        let others = spread.iter().take(if self.refinements == 0 { RUNS_TRIED } else { 0 }).cloned();
        let (runner, longest) = (self.problem.runner, self.bounds.phases.unwrap_or(LONGEST_RUN_TRIED));
        let replay = |point| witness::replay(point, &|depth, _| depth <= longest, runner.stepper, runner.observer);
        suspects.chain(others).find_map(|point| budget::guarded(|| replay(point)).ok())
    }
}

impl Method<Finding> for TreeSearch<'_> {
    fn resume(&mut self, effort: Effort) -> Option<Finding> {
        let patience = if self.may_enclose { budget::scaled(allowance::SWOLLEN_PHASE) } else { UNLIMITED };
        let Some(finding) = self.walk.resume(effort, patience) else {
            if self.walk.has_swollen() && std::mem::take(&mut self.may_enclose) {
                log::debug!("  its formulas swell, so the walk starts again with enclosures");
                let runner = Runner { stepper: &self.problem.enclosing, ..self.problem.runner };
                let enclosed = Walk::new(self.problem, runner, self.bounds.clone(), vec![Arc::default()], 0);
                self.suspended = Some(std::mem::replace(&mut self.walk, enclosed));
                // It is often so cheap that the turns of the other methods would take longer.
                return self.resume(effort.min(allowance::FIRST_TURN));
            }
            return None;
        };
        if let Verdict::Unknown(doubt) = &finding.verdict {
            let is_in_the_model = matches!(
                doubt,
                UnknownReason::Free { .. }
                    | UnknownReason::Gap { .. }
                    | UnknownReason::Undecided { reason: Undecided::Undefined(_), .. }
            );
            self.problem.is_in_doubt.set(is_in_the_model);
        }
        let finding = self.refine(finding)?;
        let Some(exact) = self.suspended.take().filter(|_| !finding.is_settled()) else { return Some(finding) };
        log::debug!("  enclosures do not settle it, so the walk in formulas goes on");
        (self.walk, self.refinements) = (exact, 0);
        None
    }

    fn stop(&mut self, reason: Undecided) -> Option<Finding> {
        Some(self.walk.stop(reason))
    }
}

/// The region of the one first phase, and its parameters, if there are any.
fn initial_box(stepper: &Stepper) -> Option<(Arc<Region>, Vec<Symbol>)> {
    let branch = stepper.step(&State::initial(), &Arc::default()).into_iter().next()?;
    let Outcome::Phase(phase) = branch.outcome else { return None };
    (!phase.parameters.is_empty()).then_some((branch.region, phase.parameters))
}

/// Regions that cover all parameter values, and cut `whole` in halves `count` times, along each side in turn.
fn pieces(whole: &Region, parameters: &[Symbol], count: usize) -> Decided<Vec<Arc<Region>>> {
    let mut pieces = vec![Region::default()];
    for parameter in parameters.iter().cycle().take(count) {
        for piece in std::mem::take(&mut pieces) {
            let range = piece.range(parameter).intersection(whole.range(parameter));
            let Some(cut) = Real::near(range.mid(), 0.05 * range.wid()) else {
                pieces.push(piece);
                continue;
            };
            for side in [Signs::NON_POSITIVE, Signs::POSITIVE] {
                pieces.extend(piece.restricted(&Formula::atom(Real::from(parameter.clone()) - &cut, side))?);
            }
        }
    }
    Ok(pieces.into_iter().map(Arc::new).collect())
}
