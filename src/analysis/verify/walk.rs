//! Decides a property by walking the tree of runs, level by level, so that the first sighting is a shortest one.
//!
//! "Never" needs every branch to have been followed to a bound or to its end, with every instant judged. Anything
//! else that happens on a branch is kept as a doubt, and one doubt is enough to withhold the proof.

use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use super::witness::{self, Trail};
use super::{Caveat, Condition, Coverage, Doubt, Verdict, Witness};
use crate::algebra::{Formula, Real, Symbol, Undecided, Variable, budget};
use crate::analysis::observe::{History, Observer, Sighting};
use crate::analysis::{Bounds, Stop};
use crate::model::Slot;
use crate::phase::{Branch, End, Outcome, Phase, State, Stepper};
use crate::region::{Region, merged_cases};

/// A walk gives up after this many phases.
const MOST_PHASES: usize = 2_000_000;

/// The end of a run so far.
struct Front {
    state: State,
    region: Arc<Region>,
    history: History,
    trail: Option<Rc<Trail>>,
    /// From some phase on, the run may not be real.
    doubtful_since: Option<(Slot, Real)>,
}

struct Walk<'a> {
    stepper: &'a Stepper<'a>,
    observer: &'a Observer<'a>,
    bounds: &'a Bounds,
    waiting: VecDeque<Front>,
    /// The regions of the first phases.
    roots: Vec<Arc<Region>>,
    sightings: Vec<Arc<Region>>,
    witness: Option<Witness>,
    doubt: Option<Doubt>,
    premises_met: Vec<bool>,
    stuck: Option<Caveat>,
    shortest: Option<f64>,
    is_cut_off: bool,
}

/// `pieces` cover all parameter values.
pub(super) fn decide(
    stepper: &Stepper,
    observer: &Observer,
    bounds: &Bounds,
    pieces: Vec<Arc<Region>>,
) -> (Verdict, Vec<Caveat>) {
    let first = |region| Front {
        state: State::initial(),
        region,
        history: observer.start(),
        trail: None,
        doubtful_since: None,
    };
    let mut walk = Walk {
        stepper,
        observer,
        bounds,
        waiting: pieces.into_iter().map(first).collect(),
        roots: Vec::new(),
        sightings: Vec::new(),
        witness: None,
        doubt: None,
        premises_met: vec![false; observer.monitor.premises.len()],
        stuck: None,
        shortest: None,
        is_cut_off: false,
    };
    for _ in 0..MOST_PHASES {
        let Some(front) = walk.waiting.pop_front() else { break };
        if let Err(reason) = budget::check_time() {
            walk.give_up(reason, &front.state.time);
            break;
        }
        if !walk.is_settled(&front.region) {
            stepper.step(&front.state, &front.region).into_iter().for_each(|branch| walk.visit(&front, branch));
        }
    }
    if let Some(front) = walk.waiting.pop_front() {
        walk.give_up(
            Undecided::Limit(format!("the runs have more than {MOST_PHASES} phases in all")),
            &front.state.time,
        );
    }
    walk.conclude()
}

fn is_initial(parameter: &Symbol) -> bool {
    matches!(parameter.as_variable(), Some(Variable::Parameter { depth: 1, .. }))
}

impl Walk<'_> {
    fn give_up(&mut self, reason: Undecided, time: &Real) {
        self.doubt.get_or_insert(Doubt::Undecided { reason, time: time.clone() });
    }

    /// Whether a witness is known, and runs in this region could add nothing to the condition.
    fn is_settled(&self, region: &Region) -> bool {
        self.witness.is_some() && self.sightings.iter().any(|sighted| sighted.beyond(region) == Formula::TRUE)
    }

    fn visit(&mut self, front: &Front, Branch { region, outcome }: Branch) {
        let phase = match outcome {
            Outcome::Phase(phase) => *phase,
            Outcome::Undecided(reason) => return self.give_up(reason, &front.state.time),
            Outcome::Stuck(culprits) => {
                self.stuck.get_or_insert(Caveat::Stuck { time: front.state.time.clone(), culprits });
                return;
            }
        };
        if front.trail.is_none() {
            self.roots.push(region.clone());
        }
        if let Some(slot) = phase.gaps.missing_runs {
            self.doubt.get_or_insert(Doubt::Gap { slot, time: phase.start.clone() });
        }
        let doubtful_since =
            front.doubtful_since.clone().or(phase.gaps.extra_runs.map(|slot| (slot, phase.start.clone())));
        let trail = Rc::new(Trail::extended(front.trail.clone(), &phase));
        let sightings = merged_cases(&region, |case| {
            Ok(vec![self.observer.observe(&front.state, &phase, &front.history, &mut self.premises_met, case)?])
        });
        for (region, sighting) in sightings {
            match (sighting, &doubtful_since) {
                (Err(reason), _) => self.give_up(reason, &phase.start),
                (Ok(Sighting::Found(_)), Some((slot, time))) => {
                    _ = self.doubt.get_or_insert(Doubt::Gap { slot: *slot, time: time.clone() })
                }
                (Ok(Sighting::Found(_)), None) => self.record(region, &trail, &phase.start),
                (Ok(Sighting::Passed { history, open }), _) => {
                    if let Some(slot) = open {
                        self.doubt.get_or_insert(Doubt::Free { slot, time: phase.start.clone() });
                    }
                    if let Some(state) = self.continuation(&phase, front.state.depth, &region) {
                        self.waiting.push_back(Front {
                            state,
                            region,
                            history,
                            trail: Some(trail.clone()),
                            doubtful_since: doubtful_since.clone(),
                        });
                    }
                }
            }
        }
    }

    fn record(&mut self, region: Arc<Region>, trail: &Trail, time: &Real) {
        if self.witness.is_none() {
            match budget::guarded(|| witness::within(&region, trail, self.stepper, self.observer)) {
                Ok(None) => return,
                Ok(found) => self.witness = found,
                Err(reason) => self.give_up(reason, time),
            }
        }
        self.sightings.push(region);
    }

    /// The state after the phase, unless the run stops there.
    fn continuation(&mut self, phase: &Phase, depth: usize, region: &Region) -> Option<State> {
        match Stop::of(phase, depth, self.bounds.phases) {
            None => return phase.next.clone(),
            Some(Stop::Undecided(reason)) => self.give_up(reason, &phase.end_time()?),
            Some(Stop::PhaseLimit) => {
                let end = phase.end_time()?;
                let end = if end.is_constant() { end.tight_bounds() } else { region.bounds(&end) }.inf().max(0.0);
                (self.shortest, self.is_cut_off) = (Some(self.shortest.map_or(end, |known| known.min(end))), true);
            }
            Some(_) => self.is_cut_off |= phase.end != End::Never && !phase.is_last,
        }
        None
    }

    fn conclude(mut self) -> (Verdict, Vec<Caveat>) {
        if let Some(witness) = self.witness.take() {
            return (Verdict::Sometimes { witness: Box::new(witness), condition: self.condition() }, Vec::new());
        }
        if let Some(doubt) = self.doubt {
            return (Verdict::Unknown(doubt), Vec::new());
        }
        let unmet = self.observer.monitor.premises.iter().zip(&self.premises_met).filter(|(_, met)| !**met);
        let unmet =
            unmet.filter(|_| !self.roots.is_empty()).map(|(text, _)| Caveat::PremiseNeverHolds((*text).to_owned()));
        let caveats =
            self.roots.is_empty().then_some(Caveat::NoRun).into_iter().chain(self.stuck).chain(unmet).collect();
        (
            Verdict::Never(if self.is_cut_off {
                Coverage::Bounded { shortest: self.shortest }
            } else {
                Coverage::AllRuns
            }),
            caveats,
        )
    }

    /// The union of the sightings, with the parameters that arise after time 0 eliminated.
    fn condition(&self) -> Option<Condition> {
        let range = if let [only] = self.roots.as_slice() { only.clone() } else { Arc::default() };
        if !self.sightings.iter().all(|region| region.formula().is_exact()) {
            return None;
        }
        let parts = self.sightings.iter().map(|region| region.projected(&is_initial)).collect::<Option<Vec<_>>>()?;
        let (with_run, without_run) = range.divide(&parts.concat());
        (self.doubt.is_none() || with_run == Formula::TRUE).then_some(Condition { range, with_run, without_run })
    }
}
