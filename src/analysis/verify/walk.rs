//! Decides a property by walking the tree of runs, level by level, so that the first sighting is a shortest one.
//!
//! The walk finds the steps and the witness, and says why there is no proof. Whether there is one is up to the checker.

use std::sync::Arc;
use std::time::Duration;

use super::proof::{Obligation, Step, TreeChecker};
use super::witness::{self, Trail};
use super::{Caveat, Doubt, Verdict, Witness};
use crate::algebra::{Real, Undecided, budget};
use crate::analysis::frontier::{Frontier, with_frontier};
use crate::analysis::round::{Advance, Ending, Position, Runner};
use crate::analysis::zeno::{Lookout, Onward};
use crate::analysis::{Accumulation, Bounds};
use crate::region::Region;

/// A walk gives up after this many phases.
const MOST_PHASES: usize = 2_000_000;
/// An impatient walk gives up with this many runs under way, or with a few after this long.
const MANY_RUNS: usize = 256;
const A_FEW_RUNS: usize = 16;
const PATIENCE: Duration = Duration::from_secs(3);

/// The end of a run so far.
struct Front {
    obligation: Obligation,
    position: Position,
    region: Arc<Region>,
    trail: Option<Arc<Trail>>,
    lookout: Lookout,
    /// From some phase on, the run may not be real.
    gap: Option<Doubt>,
    has_leapt: bool,
}

struct Walk<'a, 'f> {
    runner: Runner<'a>,
    bounds: &'a Bounds,
    waiting: &'a mut Frontier<'f, Front, Vec<(Step, Lookout)>>,
    checker: TreeChecker,
    witness: Option<Witness>,
    doubt: Option<Doubt>,
    premises_met: Vec<bool>,
    has_run: bool,
    /// The first of each kind.
    caveats: Vec<Caveat>,
}

/// `pieces` cover all parameter values.
pub(super) fn decide(runner: &Runner, bounds: &Bounds, pieces: Vec<Arc<Region>>) -> (Verdict, Vec<Caveat>) {
    with_frontier(runner, &|runner, front: &Front| front.steps(runner, bounds), |waiting| {
        let (checker, obligations) = TreeChecker::new(&pieces);
        for (region, obligation) in pieces.into_iter().zip(obligations) {
            let (position, lookout) = (runner.start(), Lookout::default());
            waiting.push(Front { obligation, position, region, trail: None, lookout, gap: None, has_leapt: false });
        }
        let walk = Walk {
            runner: *runner,
            bounds,
            waiting,
            checker,
            witness: None,
            doubt: None,
            premises_met: vec![false; runner.observer.monitor.premises.len()],
            has_run: false,
            caveats: Vec::new(),
        };
        walk.run()
    })
}

impl Front {
    fn steps(&self, runner: &Runner, bounds: &Bounds) -> Vec<(Step, Lookout)> {
        let is_last = bounds.phases.is_some_and(|limit| self.position.state.depth >= limit);
        let step = |advance: Advance| {
            let mut lookout = self.lookout.clone();
            let ways_on = match &advance.end {
                Ending::Continues(next) if !is_last => Some(lookout.onward(runner, next, &advance.region, bounds)),
                _ => None,
            };
            (Step { advance, ways_on }, lookout)
        };
        runner.advance(&self.position, &self.region).into_iter().map(step).collect()
    }
}

impl Walk<'_, '_> {
    fn run(mut self) -> (Verdict, Vec<Caveat>) {
        let mut phases = 0;
        while let Some(front) = self.waiting.first() {
            if self.witness.is_some() && !self.checker.can_refine_condition() {
                break;
            }
            phases += 1;
            let too_long = || Undecided::Limit(format!("the runs have more than {MOST_PHASES} phases in all"));
            if let Err(reason) = budget::check_time().and((phases <= MOST_PHASES).then_some(()).ok_or_else(too_long)) {
                self.give_up(reason, &front.position.state.time);
                break;
            }
            let runs = self.waiting.len();
            if self.bounds.is_impatient
                && (runs > MANY_RUNS || (runs > A_FEW_RUNS && self.waiting.opened.elapsed() > PATIENCE))
            {
                return (Verdict::Unknown(Doubt::TooManyRuns), Vec::new());
            }
            if self.witness.is_some() && self.checker.discharge_if_sighted(front.obligation) {
                self.waiting.skip();
                continue;
            }
            let steps = self.waiting.finish();
            let left = self.checker.discharge(front.obligation, steps.iter().map(|(step, _)| step));
            for ((step, lookout), obligations) in steps.into_iter().zip(left) {
                self.visit(&front, step, &lookout, obligations);
            }
        }
        self.conclude()
    }

    fn give_up(&mut self, reason: Undecided, time: &Real) {
        self.doubt.get_or_insert(Doubt::Undecided { reason, time: time.clone() });
    }

    fn warn(&mut self, caveat: Caveat) {
        if !self.caveats.iter().any(|known| std::mem::discriminant(known) == std::mem::discriminant(&caveat)) {
            self.caveats.push(caveat);
        }
    }

    fn visit(&mut self, front: &Front, step: Step, lookout: &Lookout, obligations: Vec<Option<Obligation>>) {
        let Step { advance, ways_on } = step;
        let gap = front.gap.clone().or_else(|| advance.gap());
        Caveat::all_of(&advance, &front.position.state.time).into_iter().for_each(|caveat| self.warn(caveat));
        self.doubt = self.doubt.take().or(advance.doubt);
        self.premises_met.iter_mut().zip(&advance.premises_met).for_each(|(known, met)| *known |= met);
        let Some(phase) = advance.phases.first() else { return };
        self.has_run = true;
        let trail = Arc::new(Trail::extended(front.trail.clone(), phase));
        match advance.end {
            Ending::Sighted(_) if gap.is_some() => self.doubt = self.doubt.take().or(gap),
            Ending::Sighted(_) => self.find_witness(&advance.region, &trail, front.has_leapt, &phase.start),
            Ending::Continues(position) => {
                for ((region, onward), obligation) in ways_on.into_iter().flatten().zip(obligations) {
                    if let Onward::Leap { over, .. } = &onward {
                        self.premises_met.iter_mut().zip(&over.premises_met).for_each(|(known, met)| *known |= met);
                        if obligation.is_none() {
                            self.warn(Caveat::Zeno { time: over.limit.state.time.clone(), region: region.clone() });
                        }
                    }
                    let Some(obligation) = obligation else { continue };
                    let next = Front {
                        obligation,
                        position: position.clone(),
                        region,
                        trail: Some(trail.clone()),
                        lookout: lookout.clone(),
                        gap: gap.clone(),
                        has_leapt: front.has_leapt,
                    };
                    match onward {
                        Onward::Step => self.waiting.push(next),
                        Onward::GiveUp(reason) => self.give_up(reason, &position.state.time),
                        Onward::Leap { over, .. } => self.leap(next, &over),
                    }
                }
            }
            Ending::Stops | Ending::Stuck(_) | Ending::Undecided => {}
        }
    }

    /// Goes on from the Zeno time.
    fn leap(&mut self, front: Front, over: &Accumulation) {
        let position = over.position_after(&front.position);
        if let Some(slot) = over.unproved_limit {
            let name = self.runner.stepper.program.slot_name(slot);
            self.give_up(
                Undecided::Unsupported(format!("events pile up, and {name} may have a limit that is not known")),
                &position.state.time,
            );
        } else if position.history.counts.len() < front.position.history.counts.len() {
            self.give_up(
                Undecided::unsupported("a `count` in the property has no value past the Zeno time"),
                &position.state.time,
            );
        } else {
            self.waiting.push(Front { position, lookout: Lookout::default(), has_leapt: true, ..front });
        }
    }

    fn find_witness(&mut self, region: &Arc<Region>, trail: &Trail, has_leapt: bool, time: &Real) {
        if self.witness.is_some() || !self.checker.has_sighting_in(region) {
            return;
        }
        let Runner { stepper, observer } = self.runner;
        let find = || {
            if has_leapt {
                witness::past_zeno(region, trail, &self.runner, self.bounds)
            } else {
                witness::within(region, trail, stepper, observer)
            }
        };
        match budget::guarded(find) {
            Ok(Some(found)) => self.witness = Some(found),
            Ok(None) => self.give_up(Undecided::unsupported("a case with a sighting has no values to replay"), time),
            Err(reason) => self.give_up(reason, time),
        }
    }

    fn conclude(mut self) -> (Verdict, Vec<Caveat>) {
        let account = self.checker.close();
        if let Some(witness) = self.witness {
            let condition = account.condition(self.bounds);
            self.caveats.retain(Caveat::bears_on_witnesses);
            return (Verdict::Sometimes { witness: Box::new(witness), condition }, self.caveats);
        }
        let Some(proof) = account.proof(self.bounds) else {
            return (Verdict::Unknown(self.doubt.unwrap_or_else(Doubt::unexplained)), Vec::new());
        };
        let unmet = self.runner.observer.monitor.premises.iter().zip(&self.premises_met).filter(|(_, met)| !**met);
        if self.has_run {
            self.caveats.extend(unmet.map(|(text, _)| Caveat::PremiseNeverHolds((*text).to_owned())));
        } else {
            self.caveats.push(Caveat::NoRun);
        }
        self.caveats.sort_by_key(Caveat::rank);
        (Verdict::Never(proof), self.caveats)
    }
}
