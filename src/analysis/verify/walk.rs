//! Decides a property by walking the tree of runs, level by level, so that the first sighting is a shortest one.
//!
//! "Never" needs every branch to have been followed to a bound or to its end, with every instant judged. Anything
//! else that happens on a branch is kept as a doubt, and one doubt is enough to withhold the proof.

use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::witness::{self, Trail};
use super::{Caveat, Condition, Coverage, Doubt, Verdict, Witness};
use crate::algebra::{Formula, Real, Undecided, budget};
use crate::analysis::observe::Observer;
use crate::analysis::round::{Advance, Ending, Position, Runner, is_initial};
use crate::analysis::zeno::{Lookout, Onward};
use crate::analysis::{Accumulation, Bounds};
use crate::phase::{End, Stepper};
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
    trail: Option<Rc<Trail>>,
    lookout: Lookout,
    /// From some phase on, the run may not be real.
    gap: Option<Doubt>,
    has_leapt: bool,
}

struct Walk<'a> {
    runner: Runner<'a>,
    bounds: &'a Bounds,
    waiting: VecDeque<Front>,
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
pub(super) fn decide(
    stepper: &Stepper,
    observer: &Observer,
    bounds: &Bounds,
    pieces: Vec<Arc<Region>>,
) -> (Verdict, Vec<Caveat>) {
    let runner = Runner { stepper, observer };
    let first = |region| Front {
        position: runner.start(),
        region,
        trail: None,
        lookout: Lookout::default(),
        gap: None,
        has_leapt: false,
    };
    let mut walk = Walk {
        runner,
        bounds,
        waiting: pieces.into_iter().map(first).collect(),
        roots: Vec::new(),
        sightings: Vec::new(),
        witness: None,
        doubt: None,
        premises_met: vec![false; observer.monitor.premises.len()],
        stuck: None,
        zeno: None,
        shortest: None,
        is_cut_off: false,
    };
    let (started, mut phases) = (Instant::now(), 0);
    while let Some(front) = walk.waiting.pop_front() {
        phases += 1;
        let too_long = || Undecided::Limit(format!("the runs have more than {MOST_PHASES} phases in all"));
        if let Err(reason) = budget::check_time().and((phases <= MOST_PHASES).then_some(()).ok_or_else(too_long)) {
            walk.give_up(reason, &front.position.state.time);
            break;
        }
        let runs = walk.waiting.len();
        if bounds.is_impatient && (runs >= MANY_RUNS || (runs >= A_FEW_RUNS && started.elapsed() > PATIENCE)) {
            return (Verdict::Unknown(Doubt::TooManyRuns), Vec::new());
        }
        if !walk.is_settled(&front.region) {
            runner.advance(&front.position, &front.region).into_iter().for_each(|advance| walk.visit(&front, advance));
        }
    }
    walk.conclude()
}

impl Walk<'_> {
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

    fn visit(&mut self, front: &Front, advance: Advance) {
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
        let trail = Rc::new(Trail::extended(front.trail.clone(), phase));
        match advance.end {
            Ending::Sighted(_) if gap.is_some() => self.doubt = self.doubt.take().or(gap),
            Ending::Sighted(_) => self.record(advance.region, &trail, front.has_leapt, &phase.start),
            Ending::Continues(next) if self.bounds.phases.is_some_and(|limit| before.depth >= limit) => {
                let end = advance.region.tight_bounds(&next.state.time).inf().max(0.0);
                (self.shortest, self.is_cut_off) = (Some(self.shortest.map_or(end, |known| known.min(end))), true);
            }
            Ending::Continues(position) => {
                let mut lookout = front.lookout.clone();
                for (region, onward) in lookout.onward(&self.runner, &position, &advance.region, self.bounds) {
                    let next = Front {
                        position: position.clone(),
                        region,
                        trail: Some(trail.clone()),
                        lookout: lookout.clone(),
                        gap: gap.clone(),
                        has_leapt: front.has_leapt,
                    };
                    match onward {
                        Onward::Step => self.waiting.push_back(next),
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
            self.waiting.push_back(Front { position, lookout: Lookout::default(), has_leapt: true, ..front });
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
