//! Decides a property by walking the tree of runs, level by level, so that the first sighting is a shortest one.
//!
//! "Never" needs every branch to have been followed to a bound or to its end, with every instant judged. Anything
//! else that happens on a branch is kept as a doubt, and one doubt is enough to withhold the proof.

use std::sync::Arc;
use std::time::Duration;

use super::witness::{self, Trail};
use super::{Caveat, Condition, Coverage, Doubt, Verdict, Witness};
use crate::algebra::{Formula, Real, Undecided, budget};
use crate::analysis::frontier::{Frontier, with_frontier};
use crate::analysis::round::{Advance, Ending, Position, Runner, is_initial};
use crate::analysis::zeno::{Lookout, Onward};
use crate::analysis::{Accumulation, Bounds};
use crate::phase::End;
use crate::region::Region;

/// A walk gives up after this many phases.
const MOST_PHASES: usize = 2_000_000;
/// An impatient walk gives up with this many runs under way, or with a few after this long.
const MANY_RUNS: usize = 256;
const A_FEW_RUNS: usize = 16;
const PATIENCE: Duration = Duration::from_secs(3);

/// The end of a run so far.
struct Front {
    position: Position,
    region: Arc<Region>,
    trail: Option<Arc<Trail>>,
    lookout: Lookout,
    /// From some phase on, the run may not be real.
    gap: Option<Doubt>,
    has_leapt: bool,
}

/// A phase that follows a front, and how its run goes on, if it does so within the bounds.
struct Step {
    advance: Advance,
    lookout: Lookout,
    ways_on: Option<Vec<(Arc<Region>, Onward)>>,
}

struct Walk<'a, 'f> {
    runner: Runner<'a>,
    bounds: &'a Bounds,
    waiting: &'a mut Frontier<'f, Front, Vec<Step>>,
    /// The regions of the first phases.
    roots: Vec<Arc<Region>>,
    sightings: Vec<Arc<Region>>,
    witness: Option<Witness>,
    doubt: Option<Doubt>,
    premises_met: Vec<bool>,
    stuck: Option<Caveat>,
    zeno: Option<Caveat>,
    shortest: Option<f64>,
    is_cut_off: bool,
}

/// `pieces` cover all parameter values.
pub(super) fn decide(runner: &Runner, bounds: &Bounds, pieces: Vec<Arc<Region>>) -> (Verdict, Vec<Caveat>) {
    with_frontier(runner, &|runner, front: &Front| front.steps(runner, bounds), |waiting| {
        for region in pieces {
            let (position, lookout) = (runner.start(), Lookout::default());
            waiting.push(Front { position, region, trail: None, lookout, gap: None, has_leapt: false });
        }
        let walk = Walk {
            runner: *runner,
            bounds,
            waiting,
            roots: Vec::new(),
            sightings: Vec::new(),
            witness: None,
            doubt: None,
            premises_met: vec![false; runner.observer.monitor.premises.len()],
            stuck: None,
            zeno: None,
            shortest: None,
            is_cut_off: false,
        };
        walk.run()
    })
}

impl Front {
    fn steps(&self, runner: &Runner, bounds: &Bounds) -> Vec<Step> {
        let is_last = bounds.phases.is_some_and(|limit| self.position.state.depth >= limit);
        let step = |advance: Advance| {
            let mut lookout = self.lookout.clone();
            let ways_on = match &advance.end {
                Ending::Continues(next) if !is_last => Some(lookout.onward(runner, next, &advance.region, bounds)),
                _ => None,
            };
            Step { advance, lookout, ways_on }
        };
        runner.advance(&self.position, &self.region).into_iter().map(step).collect()
    }
}

impl Walk<'_, '_> {
    fn run(mut self) -> (Verdict, Vec<Caveat>) {
        let mut phases = 0;
        while let Some(front) = self.waiting.first() {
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
            if self.is_settled(&front.region) {
                self.waiting.skip();
            } else {
                self.waiting.finish().into_iter().for_each(|step| self.visit(&front, step));
            }
        }
        self.conclude()
    }

    fn give_up(&mut self, reason: Undecided, time: &Real) {
        self.doubt.get_or_insert(Doubt::Undecided { reason, time: time.clone() });
    }

    /// Whether a witness is known, and runs in this region could add nothing to the condition.
    fn is_settled(&self, region: &Region) -> bool {
        let covers = |sighted: &Arc<Region>| {
            sighted.beyond(region) == Formula::TRUE || !sighted.formula().variables().iter().any(is_initial)
        };
        self.witness.is_some() && self.sightings.iter().any(covers)
    }

    fn visit(&mut self, front: &Front, Step { advance, lookout, ways_on }: Step) {
        let (before, gap) = (&front.position.state, front.gap.clone().or_else(|| advance.gap()));
        self.doubt = self.doubt.take().or(advance.doubt);
        self.premises_met.iter_mut().zip(&advance.premises_met).for_each(|(known, met)| *known |= met);
        if let Ending::Stuck(culprits) = &advance.end {
            self.stuck.get_or_insert_with(|| Caveat::Stuck { time: before.time.clone(), culprits: culprits.clone() });
        }
        let Some(phase) = advance.phases.first() else { return };
        if front.trail.is_none() {
            self.roots.push(advance.region.clone());
        }
        let trail = Arc::new(Trail::extended(front.trail.clone(), phase));
        match advance.end {
            Ending::Sighted(_) if gap.is_some() => self.doubt = self.doubt.take().or(gap),
            Ending::Sighted(_) => self.record(advance.region, &trail, front.has_leapt, &phase.start),
            Ending::Continues(next) if ways_on.is_none() => {
                let end = advance.region.tight_bounds(&next.state.time).inf().max(0.0);
                (self.shortest, self.is_cut_off) = (Some(self.shortest.map_or(end, |known| known.min(end))), true);
            }
            Ending::Continues(position) => {
                for (region, onward) in ways_on.into_iter().flatten() {
                    let next = Front {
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
                        Onward::Leap { over, goes_on } => self.leap(next, &over, goes_on),
                    }
                }
            }
            Ending::Stops => self.is_cut_off |= phase.end != End::Never && !phase.is_last,
            Ending::Stuck(_) | Ending::Undecided => {}
        }
    }

    fn leap(&mut self, front: Front, over: &Accumulation, goes_on: bool) {
        self.premises_met.iter_mut().zip(&over.premises_met).for_each(|(known, met)| *known |= met);
        let position = over.position_after(&front.position);
        if !goes_on {
            self.zeno.get_or_insert(Caveat::Zeno { time: position.state.time, region: front.region });
        } else if let Some(slot) = over.unproved_limit {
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

    fn record(&mut self, region: Arc<Region>, trail: &Trail, has_leapt: bool, time: &Real) {
        if self.witness.is_none() {
            let Runner { stepper, observer } = self.runner;
            let find = || {
                if has_leapt {
                    witness::past_zeno(&region, trail, &self.runner, self.bounds)
                } else {
                    witness::within(&region, trail, stepper, observer)
                }
            };
            match budget::guarded(find) {
                Ok(None) => return,
                Ok(found) => self.witness = found,
                Err(reason) => self.give_up(reason, time),
            }
        }
        self.sightings.push(region);
    }

    fn conclude(self) -> (Verdict, Vec<Caveat>) {
        if let Some(witness) = self.witness {
            let condition = Condition::of(&self.roots, &self.sightings, self.doubt.is_none(), self.shortest.is_none());
            return (Verdict::Sometimes { witness: Box::new(witness), condition }, Vec::new());
        }
        if let Some(doubt) = self.doubt {
            return (Verdict::Unknown(doubt), Vec::new());
        }
        let unmet = self.runner.observer.monitor.premises.iter().zip(&self.premises_met).filter(|(_, met)| !**met);
        let unmet =
            unmet.filter(|_| !self.roots.is_empty()).map(|(text, _)| Caveat::PremiseNeverHolds((*text).to_owned()));
        let caveats = self
            .roots
            .is_empty()
            .then_some(Caveat::NoRun)
            .into_iter()
            .chain(self.stuck)
            .chain(unmet)
            .chain(self.zeno)
            .collect();
        (
            Verdict::Never(if self.is_cut_off {
                Coverage::Bounded { shortest: self.shortest }
            } else {
                Coverage::AllRuns
            }),
            caveats,
        )
    }
}
