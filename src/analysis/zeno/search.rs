//! Walks the runs from a position and tries, at growing intervals, to settle what is left of each.
//!
//! The search only decides what to try. Its accumulations come from the checkers, and its ledger keeps the account of
//! the runs that have none.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::Accumulation;
use super::independence::Independence;
use super::lap::{Choices, Cycle};
use super::non_zeno::{Account, Ledger, Run};
use super::proof::{contraction, orbit, shrinking};
use crate::algebra::{Decided, Formula, Real, Symbol, Undecided, Variable, budget};
use crate::analysis::round::{Position, Runner, Signature};
use crate::options::Engine;
use crate::phase::{PhaseKind, Stepper};
use crate::region::{Region, cases};

const LONGEST_CYCLE: usize = 256;
const MOST_FRONTS: usize = 1000;
/// With this many runs under way, the proof of divergence is tried once for all of them.
const MANY_FRONTS: usize = 12;
const TIME_FOR_AN_ATTEMPT: Duration = Duration::from_secs(5);
const TIME_FOR_EACH_ROUND: Duration = Duration::from_millis(100);

pub(super) struct Effort {
    pub rounds: usize,
    /// Whether to settle every run, rather than only look for an accumulation on the only run.
    pub is_exhaustive: bool,
    /// Whether independent parts are searched one by one.
    pub may_split: bool,
}

impl Effort {
    pub(super) const FULL: Effort = Effort { rounds: 100_000, is_exhaustive: true, may_split: true };
}

pub(super) struct Findings {
    /// Their regions mention no parameter that arose during the search.
    pub accumulations: Vec<Accumulation>,
    pub account: Account,
}

/// The rounds of a run, from its last back.
struct Past {
    earlier: Option<Rc<Past>>,
    signatures: Vec<Signature>,
    position: Position,
}

/// How a run came to its position, and when to try proofs on it.
#[derive(Clone)]
struct Route {
    past: Rc<Past>,
    is_forced: bool,
    /// The numbers of rounds at which to look for a closed form next, and for the dearer proofs too.
    next_accumulation: usize,
    next_thorough: usize,
}

struct Search<'a> {
    runner: &'a Runner<'a>,
    effort: &'a Effort,
    ledger: Ledger<'a>,
    waiting: VecDeque<(Run, Route)>,
    accumulations: Vec<Accumulation>,
}

/// For one part of a system, the search ends as soon as its `independence` is in doubt.
pub(super) fn search<'a>(
    runner: &'a Runner<'a>,
    independence: Option<&'a Independence<'a>>,
    from: &Position,
    region: &Arc<Region>,
    effort: &'a Effort,
) -> Findings {
    let (ledger, root) = Ledger::open(runner, independence, from, region);
    let past = Rc::new(Past { earlier: None, signatures: Vec::new(), position: from.clone() });
    let route = Route { past, is_forced: true, next_accumulation: 2, next_thorough: 4 };
    let mut search = Search { runner, effort, ledger, waiting: [(root, route)].into(), accumulations: Vec::new() };
    let mut has_tried_origin = !effort.is_exhaustive;
    while independence.is_none_or(Independence::holds)
        && let Some((run, route)) = search.waiting.pop_front()
    {
        if let Err(reason) = budget::check_time() {
            search.ledger.give_up(run, reason);
        } else if search.ledger.can_trim(&run) {
            let rest = search.ledger.trim(run);
            search.put_first(rest, &route);
        } else if search.waiting.len() >= MANY_FRONTS && !std::mem::replace(&mut has_tried_origin, true) {
            for values in search.ledger.unsettled_values() {
                budget::within(share_of(TIME_FOR_AN_ATTEMPT), || search.ledger.settle_from_origin(values));
            }
            search.waiting.push_front((run, route));
        } else if run.rounds() >= route.next_accumulation {
            search.attempt(run, route);
        } else {
            search.step(run, &route);
        }
    }
    Findings { accumulations: search.accumulations, account: search.ledger.close() }
}

/// The last phase in which the user has fixed a choice, or 0.
pub(super) fn last_pinned_depth(stepper: &Stepper) -> usize {
    let depth = |parameter: &Variable| if let Variable::Parameter { depth, .. } = parameter { *depth } else { 0 };
    stepper.pinned.keys().map(depth).max().unwrap_or(0)
}

/// At most half of the time that is left.
fn share_of(wanted: Duration) -> Option<Duration> {
    Some(budget::time_left().map_or(wanted, |left| wanted.min(left / 2)))
}

impl Search<'_> {
    fn put_first(&mut self, runs: Vec<Run>, route: &Route) {
        runs.into_iter().for_each(|run| self.waiting.push_front((run, route.clone())));
    }

    fn step(&mut self, run: Run, route: &Route) {
        let rounds = run.rounds();
        if rounds >= self.effort.rounds || self.waiting.len() >= MOST_FRONTS {
            let what =
                if rounds >= self.effort.rounds { format!("{rounds} events") } else { format!("{MOST_FRONTS} runs") };
            return self.ledger.give_up(run, Undecided::Limit(format!("no proof either way was found within {what}")));
        }
        let next = self.ledger.advance(run);
        if next.is_choice && !self.effort.is_exhaustive {
            return;
        }
        for (run, signatures) in next.runs {
            let past = Past { earlier: Some(route.past.clone()), signatures, position: run.position().clone() };
            let mut route = Route { past: Rc::new(past), ..route.clone() };
            if next.is_choice {
                (route.is_forced, route.next_accumulation) = (false, route.next_accumulation.min(rounds + 3));
            }
            self.waiting.push_back((run, route));
        }
    }

    /// Tries the cheap and likely proofs first: a closed form, then divergence, then a contraction.
    fn attempt(&mut self, run: Run, mut route: Route) {
        let rounds = run.rounds();
        route.next_accumulation = rounds + rounds.div_ceil(2);
        let is_thorough = rounds >= route.next_thorough;
        let Some(run) = (if is_thorough { self.unless_settled_by_enclosures(run, &route) } else { Some(run) }) else {
            return;
        };
        let mut leads = Leads::default();
        let (runner, timed) = (self.runner, |work: &mut dyn FnMut() -> Decided<Vec<Accumulation>>| {
            budget::within(share_of(TIME_FOR_AN_ATTEMPT), || budget::guarded(work)).unwrap_or_default()
        });
        let mut found = timed(&mut || {
            self.with_choices_made(&run)?.map_or(Ok(Vec::new()), |start| leads.closed_forms(runner, &route.past, start))
        });
        if !found.is_empty() || !is_thorough {
            self.accept(found, &route);
            return self.waiting.push_front((run, route));
        }
        route.next_thorough = 3 * rounds;
        let mut rest = self.ledger.split(run, &leads.dividers);
        let is_plainly_shrinking = leads
            .without_closed_form
            .as_ref()
            .is_some_and(|(cycle, at, region)| contraction::is_steady(cycle, at, region));
        if !is_plainly_shrinking {
            rest = self.without_diverging(rest);
        }
        if let Some((cycle, position, region)) = leads.without_closed_form.as_ref().filter(|_| !rest.is_empty()) {
            let samples = || cycle.samples(position, region, contraction::SAMPLED_LAPS);
            found = timed(&mut || {
                samples().iter().filter_map(|samples| contraction::prove(cycle, samples).transpose()).collect()
            });
        }
        if is_plainly_shrinking && found.is_empty() {
            rest = self.without_diverging(rest);
        }
        self.accept(found, &route);
        self.put_first(rest, &route);
    }

    fn without_diverging(&mut self, runs: Vec<Run>) -> Vec<Run> {
        if !self.effort.is_exhaustive {
            return runs;
        }
        let unless_diverging = |run: Run| {
            // A hard attempt must not keep the walk from a cheap proof a few events on.
            let patience = TIME_FOR_AN_ATTEMPT.min(TIME_FOR_EACH_ROUND * run.rounds() as u32);
            budget::within(share_of(patience), || self.ledger.unless_diverging(run))
        };
        runs.into_iter().filter_map(unless_diverging).collect()
    }

    /// For a run whose positions are not algebraic. Hands it back if something is left to do for it.
    fn unless_settled_by_enclosures(&mut self, mut run: Run, route: &Route) -> Option<Run> {
        let (position, region, given) = (&route.past.position, &run.region().clone(), self.ledger.given());
        if position.coordinates(self.runner).iter().all(|(_, value)| value.is_algebraic()) {
            return Some(run);
        }
        let is_real = region.formula().is_exact() && region.formula().variables().iter().all(|it| given.has(it));
        for word in route.past.likely_cycles() {
            let cycle =
                Cycle { runner: self.runner, word, choices: Choices::Forced, engine: self.runner.stepper.engine };
            let shrinking = || if is_real { shrinking::prove(&cycle, position, region) } else { Ok(None) };
            if let Ok(Some(found)) = budget::within(share_of(TIME_FOR_AN_ATTEMPT), || budget::guarded(shrinking)) {
                // It has the whole region of the run, which is thereby outside any `non-zeno`.
                self.accept(vec![found], route);
                return None;
            }
            if self.effort.is_exhaustive {
                run = budget::within(share_of(TIME_FOR_AN_ATTEMPT), || self.ledger.unless_dwelling(run, &cycle))?;
            }
        }
        Some(run)
    }

    fn accept(&mut self, found: Vec<Accumulation>, route: &Route) {
        // Laps make their own choices, so they must come after those that the user has fixed.
        let may_choose = route.past.position.state.depth > last_pinned_depth(self.runner.stepper) + 1;
        for accumulation in found.into_iter().filter(|found| found.is_only_run || may_choose) {
            for part in accumulation.only_if(route.is_forced).projected(self.ledger.given()) {
                self.ledger.exempt(&part);
                self.accumulations.push(part);
            }
        }
    }

    /// The run with numbers for the parameters that arose during the search. One Zeno run is enough.
    fn with_choices_made(&self, run: &Run) -> Decided<Option<(Position, Arc<Region>)>> {
        let position = run.position();
        let mentioned = position.state.values.values().chain([&position.state.time]).flat_map(Real::variables);
        let mut chosen: BTreeSet<Symbol> = mentioned.chain(run.region().formula().variables()).collect();
        chosen.retain(|parameter| !self.ledger.given().has(parameter));
        let mut region = run.region().clone();
        if !chosen.is_empty() {
            let point = region
                .sample(chosen.clone())?
                .unwrap_or_default()
                .into_iter()
                .filter(|(parameter, _)| chosen.contains(parameter));
            let Some(fixed) = region
                .restricted(&Formula::all(point.map(|(parameter, value)| Formula::equal(&parameter.into(), &value))))?
            else {
                return Ok(None);
            };
            region = Arc::new(fixed);
        }
        let Some(pins) = region.pins() else { return Ok(Some((position.clone(), region))) };
        let (region, fixed) = cases(&region, |case| {
            let (mut fixed, mut pins) = (position.clone(), pins.clone());
            for value in fixed.state.values.values_mut().chain([&mut fixed.state.time]) {
                *value = pins.apply(value, case)?;
            }
            Ok(fixed)
        })
        .remove(0);
        Ok(Some((fixed?, region)))
    }
}

/// What the search for closed forms has learnt for the other methods.
#[derive(Default)]
struct Leads<'a> {
    /// Conditions at whose boundaries the verdict is likely to change: that the laps shrink, or tend to no time at all.
    dividers: Vec<Formula>,
    /// The likeliest cycle whose laps are not geometric, and where it starts.
    without_closed_form: Option<(Cycle<'a>, Position, Arc<Region>)>,
}

impl<'a> Leads<'a> {
    fn closed_forms(
        &mut self,
        runner: &'a Runner<'a>,
        past: &Past,
        (position, region): (Position, Arc<Region>),
    ) -> Decided<Vec<Accumulation>> {
        let mut found = Vec::new();
        for word in past.likely_cycles() {
            for cycle in (Cycle { runner, word, choices: Choices::Forced, engine: Engine::Exact })
                .with_choices(&position, &region)?
            {
                for samples in cycle.samples(&position, &region, orbit::SAMPLED_LAPS) {
                    if self.dividers.is_empty() {
                        self.dividers = orbit::dividers(&samples);
                    }
                    if orbit::ratio(&samples).is_none() {
                        self.without_closed_form
                            .get_or_insert_with(|| (cycle.clone(), position.clone(), region.clone()));
                    }
                    found.extend(orbit::prove(&cycle, &samples));
                }
                if !found.is_empty() {
                    return Ok(found);
                }
            }
        }
        Ok(found)
    }
}

impl Past {
    fn back(&self) -> impl Iterator<Item = &Past> {
        std::iter::successors(Some(self), |past| past.earlier.as_deref())
    }

    /// The words of the last rounds that are likeliest to repeat: those that have, and that leave most values as they were.
    fn likely_cycles(&self) -> Vec<Vec<Vec<Signature>>> {
        const MOST_TRIED: usize = 2;
        debug_assert_eq!(self.position.state.kind, PhaseKind::Interval);
        let recent: Vec<&Past> = self.back().take(2 * LONGEST_CYCLE).collect();
        let returns = |length: &usize| {
            recent[*length].signatures == self.signatures
                && recent[*length].position.has_discrete_part_of(&self.position)
        };
        let mut lengths: Vec<usize> = (1..recent.len().min(LONGEST_CYCLE + 1)).filter(returns).collect();
        lengths.sort_by_cached_key(|&length| {
            let has_repeated = recent
                .iter()
                .zip(&recent[length..])
                .take(length)
                .all(|(later, earlier)| later.signatures == earlier.signatures || earlier.earlier.is_none());
            let unchanged = self
                .position
                .state
                .values
                .iter()
                .filter(|(slot, value)| recent[length].position.state.values.get(slot) == Some(value));
            (!has_repeated, std::cmp::Reverse(unchanged.count()), length)
        });
        lengths
            .into_iter()
            .take(MOST_TRIED)
            .map(|length| recent[..length].iter().rev().map(|past| past.signatures.clone()).collect())
            .collect()
    }
}

/// Unlinks one round at a time, since a run can be longer than the stack is deep.
impl Drop for Past {
    fn drop(&mut self) {
        while let Some(mut earlier) = self.earlier.take().and_then(Rc::into_inner) {
            self.earlier = earlier.earlier.take();
        }
    }
}
