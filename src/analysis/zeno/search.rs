//! Walks the runs from a position and tries, at growing intervals, to settle what is left of each.
//!
//! The search only decides what to try. Its accumulations come from the checkers, and its checker keeps the account of
//! the runs that have none.

use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::Arc;

use super::Accumulation;
use super::methods::Attempt;
use super::non_zeno::{Account, NonZenoChecker, Run};
use crate::algebra::{Undecided, Variable};
use crate::analysis::round::{Position, Runner};
use crate::phase::{Independence, PhaseKind, Signature, Stepper};
use crate::region::Region;
use crate::{allowance, budget, schedule};

const LONGEST_CYCLE: usize = 256;
const MOST_RUNS_UNDER_WAY: usize = 1000;
/// With this many runs under way, the proof of divergence is tried once for all of them.
const MANY_RUNS: usize = 12;

pub(super) struct Scope {
    pub rounds: usize,
    /// Whether to settle every run, rather than only look for an accumulation on the only run.
    pub is_exhaustive: bool,
    /// Whether independent parts are searched one by one.
    pub may_split: bool,
}

impl Scope {
    pub(super) const FULL: Scope = Scope { rounds: 100_000, is_exhaustive: true, may_split: true };
}

pub(super) struct Findings {
    /// Their regions mention no parameter that arose during the search.
    pub accumulations: Vec<Accumulation>,
    pub account: Account,
}

/// The rounds of a run, from its last back.
pub(super) struct Past {
    earlier: Option<Rc<Past>>,
    signatures: Vec<Signature>,
    pub position: Position,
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

struct RunSearch<'a> {
    runner: &'a Runner<'a>,
    scope: &'a Scope,
    checker: NonZenoChecker<'a>,
    waiting: VecDeque<(Run, Route)>,
    accumulations: Vec<Accumulation>,
}

/// For one part of a system, the search ends as soon as its `independence` is in doubt.
pub(super) fn search<'a>(
    runner: &'a Runner<'a>,
    independence: Option<&'a Independence<'a>>,
    from: &Position,
    region: &Arc<Region>,
    scope: &'a Scope,
) -> Findings {
    let (checker, root) = NonZenoChecker::open(runner, independence, from, region);
    let past = Rc::new(Past { earlier: None, signatures: Vec::new(), position: from.clone() });
    let route = Route { past, is_forced: true, next_accumulation: 2, next_thorough: 4 };
    let mut search = RunSearch { runner, scope, checker, waiting: [(root, route)].into(), accumulations: Vec::new() };
    let mut has_tried_origin = !scope.is_exhaustive;
    while independence.is_none_or(Independence::holds)
        && let Some((run, route)) = search.waiting.pop_front()
    {
        if let Err(reason) = budget::check() {
            search.checker.give_up(run, reason);
        } else if search.checker.can_trim(&run) {
            let rest = search.checker.trim(run);
            search.put_first(rest, &route);
        } else if search.waiting.len() >= MANY_RUNS && !std::mem::replace(&mut has_tried_origin, true) {
            for values in search.checker.unsettled_values() {
                let turn = || budget::share(2, || search.checker.settle_from_origin(values));
                schedule::logged("divergence in the graph of all steps", allowance::ZENO_ATTEMPT, turn);
            }
            search.waiting.push_front((run, route));
        } else if run.rounds() >= route.next_accumulation {
            search.attempt(run, route);
        } else {
            search.step(run, &route);
        }
    }
    Findings { accumulations: search.accumulations, account: search.checker.close() }
}

/// The last phase in which the user has fixed a choice, or 0.
pub(super) fn last_pinned_depth(stepper: &Stepper) -> usize {
    let depth = |parameter: &Variable| if let Variable::Parameter { depth, .. } = parameter { *depth } else { 0 };
    stepper.pinned.keys().map(depth).max().unwrap_or(0)
}

impl RunSearch<'_> {
    fn put_first(&mut self, runs: Vec<Run>, route: &Route) {
        runs.into_iter().for_each(|run| self.waiting.push_front((run, route.clone())));
    }

    fn step(&mut self, run: Run, route: &Route) {
        let rounds = run.rounds();
        if rounds >= self.scope.rounds || self.waiting.len() >= MOST_RUNS_UNDER_WAY {
            let what = if rounds >= self.scope.rounds {
                format!("{rounds} events")
            } else {
                format!("{MOST_RUNS_UNDER_WAY} runs")
            };
            return self.checker.give_up(run, Undecided::Limit(format!("no proof either way was found within {what}")));
        }
        let next = self.checker.advance(run);
        if next.is_choice && !self.scope.is_exhaustive {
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

    fn attempt(&mut self, run: Run, mut route: Route) {
        let (rounds, past) = (run.rounds(), route.past.clone());
        let is_thorough = rounds >= route.next_thorough;
        let mut attempt = Attempt::new(self.runner, &mut self.checker, &past, run);
        let (found, rest) = (attempt.run(is_thorough, self.scope.is_exhaustive), attempt.runs);
        route.next_accumulation = rounds + rounds.div_ceil(2);
        if is_thorough && found.is_empty() {
            route.next_thorough = 3 * rounds;
        }
        self.accept(found, &route);
        self.put_first(rest, &route);
    }

    fn accept(&mut self, found: Vec<Accumulation>, route: &Route) {
        // Laps make their own choices, so they must come after those that the user has fixed.
        let may_choose = route.past.position.state.depth > last_pinned_depth(self.runner.stepper) + 1;
        for accumulation in found.into_iter().filter(|found| found.is_only_run || may_choose) {
            for part in accumulation.only_if(route.is_forced).projected(self.checker.given()) {
                self.checker.exempt(&part);
                self.accumulations.push(part);
            }
        }
    }
}

impl Past {
    fn back(&self) -> impl Iterator<Item = &Past> {
        std::iter::successors(Some(self), |past| past.earlier.as_deref())
    }

    /// The words of the last rounds that are likeliest to repeat: those that have, and that leave most values as they were.
    pub(super) fn likely_cycles(&self) -> Vec<Vec<Vec<Signature>>> {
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
