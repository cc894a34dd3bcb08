//! Lets a walk along a run leap over infinitely many events, to its Zeno time.
//!
//! A leap replaces the whole rest of the run up to that time, so it needs the run to be the only one, and the
//! walk's observer and assertions to see nothing in any of the laps.

use std::sync::Arc;

use super::search::Scope;
use super::{Accumulation, ZenoVerdict, parts};
use crate::algebra::{Oracle, Real, Sign, Undecided};
use crate::allowance;
use crate::analysis::Bounds;
use crate::analysis::round::{Advance, Position, Runner};
use crate::budget;
use crate::model::Property;
use crate::phase::{PhaseKind, Stepper};
use crate::region::{Region, cases, merged_cases};

/// The first look is taken after this many events, and each further one after twice as many as the last.
const FIRST_LOOK: usize = 4;
const FARTHEST_LOOK: usize = 600;
/// From this many events on, independent parts are looked at one by one, although a leap then hides their events too.
const SPLITTING_FROM: usize = 32;
const GIVING_UP_FROM: usize = 512;

/// What a walk keeps with each run in order to look ahead.
#[derive(Clone, Default)]
pub(in crate::analysis) struct Lookahead {
    /// Since the start or the last leap.
    events: usize,
    /// The times after a power of two of events.
    marks: Vec<Real>,
    /// Proved ahead, and waiting for the walk to get to their laps.
    ahead: Arc<Vec<Arc<Accumulation>>>,
}

/// How a run goes on after a phase.
#[derive(Clone)]
pub(in crate::analysis) enum Onward {
    Successor,
    /// To the Zeno time, where the run ends unless it `goes_on`.
    Leap {
        over: Arc<Accumulation>,
        goes_on: bool,
    },
    /// Its events seem to pile up before the time limit, and no leap could be proved.
    GiveUp(Undecided),
}

impl Accumulation {
    /// The position before the point phase at the Zeno time, for a run that leaps from `before`.
    pub(in crate::analysis) fn position_after(&self, before: &Position) -> Position {
        let mut position = self.limit.clone();
        position.state.depth = before.state.depth;
        position
    }
}

impl Lookahead {
    /// Called once after each phase of a run. The results partition `region`.
    pub(in crate::analysis) fn onward(
        &mut self,
        runner: &Runner,
        at: &Position,
        region: &Arc<Region>,
        bounds: &Bounds,
    ) -> Vec<(Arc<Region>, Onward)> {
        if at.state.kind != PhaseKind::Interval || !bounds.may_leap {
            return vec![(region.clone(), Onward::Successor)];
        }
        let events = self.events;
        self.events += 1;
        if events.is_power_of_two() {
            self.marks.push(at.state.time.clone());
            if events >= FIRST_LOOK && self.ahead.is_empty() && self.may_be_quickening(region) {
                self.ahead = Arc::new(look(runner, at, region, events));
                if self.ahead.is_empty()
                    && events >= GIVING_UP_FROM
                    && bounds.phases.is_none()
                    && self.seems_to_stall(region, bounds)
                {
                    let reason = format!(
                        "after {events} events they seem to pile up before the time limit, but nothing could be proved of the rest"
                    );
                    return vec![(region.clone(), Onward::GiveUp(Undecided::Limit(reason)))];
                }
            }
        }
        let (due, later): (Vec<_>, Vec<_>) =
            self.ahead.iter().cloned().partition(|ahead| ahead.depth <= at.state.depth);
        if due.is_empty() {
            return vec![(region.clone(), Onward::Successor)];
        }
        self.ahead = Arc::new(later);
        let taken = merged_cases(region, |case| {
            for (place, accumulation) in due.iter().enumerate() {
                let applies = accumulation.region.beyond(case.region()).guarded();
                if case.holds(&applies)? {
                    let side = bounds
                        .time
                        .as_ref()
                        .map_or(Ok(Sign::Negative), |limit| case.compare(&accumulation.limit.state.time, limit))?;
                    return Ok(vec![
                        (side != Sign::Positive).then_some((place, bounds.is_past_zeno && side == Sign::Negative)),
                    ]);
                }
            }
            Ok(vec![None])
        });
        let leap = |(place, goes_on): (usize, bool)| {
            if goes_on && runner.observer.question.is_some_and(|question| needs_last_step(&question.property)) {
                let reason = "the property looks back on the last step, and a Zeno time has none before it";
                return Onward::GiveUp(Undecided::unsupported(reason));
            }
            Onward::Leap { over: due[place].clone(), goes_on }
        };
        taken.into_iter().map(|(part, taken)| (part, taken.ok().flatten().map_or(Onward::Successor, leap))).collect()
    }

    /// Whether the marks, continued as a geometric series, stay before the time limit. This only ever leads to `unknown`.
    fn seems_to_stall(&self, region: &Region, bounds: &Bounds) -> bool {
        let [.., quarter, half, now] = self.marks.as_slice() else { return false };
        let [earlier, later] = [half - quarter, now - half].map(|stretch| region.tight_bounds(&stretch).mid());
        let rest = if later > 0.0 { later * later / (earlier - later) } else { 0.0 };
        later <= 0.9 * earlier
            && bounds.time.as_ref().is_none_or(|limit| region.bounds(&(now - limit)).inf() + rest < 0.0)
    }

    /// Whether the events since the last mark may have come faster, on average, than those before it.
    fn may_be_quickening(&self, region: &Arc<Region>) -> bool {
        let [.., quarter, half, now] = self.marks.as_slice() else { return true };
        let signs = cases(region, |case| case.possible(&(now - half - Real::from(2) * (half - quarter)))).remove(0).1;
        signs.is_ok_and(|signs| signs.contains(Sign::Negative))
    }
}

/// Whether what the monitor remembers may change back and forth within each lap. `ever`, `sofar` and `always` change
/// once at most, so what they remember at the start of every lap is also true at the Zeno time.
fn needs_last_step(property: &Property) -> bool {
    use Property::{After, Atnext, For, Next, Prev, Since, Until};
    matches!(property, Prev(_) | Next(_) | For(..) | Since(..) | After(..) | Until(..) | Atnext(..))
        || property.operands().into_iter().any(needs_last_step)
}

fn look(runner: &Runner, at: &Position, region: &Arc<Region>, events: usize) -> Vec<Arc<Accumulation>> {
    let stepper = Stepper { time_limit: None, ..runner.stepper.clone() };
    let start = Advance::to(at, region);
    let scope =
        Scope { rounds: events.min(FARTHEST_LOOK) + 1, is_exhaustive: false, may_split: events >= SPLITTING_FROM };
    let verdicts = budget::limited(allowance::LOOKAHEAD, || {
        budget::with_subdivision(&mut 0, || {
            parts::analyse(&Runner { stepper: &stepper, ..*runner }, &[start], region, &scope)
        })
    });
    let leap = |(region, verdict)| match verdict {
        ZenoVerdict::Zeno(found) if found.is_only_run => {
            // Parts count their phases separately, so their depths say nothing about the whole. An observer keeps
            // the system whole, and has to see the phases before the first lap.
            let depth = if scope.may_split && runner.observer.is_blind() { at.state.depth } else { found.depth };
            Some(Arc::new(found.narrowed(region).leaping_from(depth)))
        }
        _ => None,
    };
    verdicts.into_iter().filter_map(leap).collect()
}
