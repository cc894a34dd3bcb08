//! Walks the runs from a position and tries, at growing intervals, to settle what is left of each.
//!
//! Every parameter value ends up in an accumulation, in an unsettled region, or in neither. In the last case all its
//! runs were followed to their ends or to a position from which time provably diverges.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::divergence::{Divergence, Diverging};
use super::lap::{Choices, Cycle};
use super::{Accumulation, contraction, divergence, dwell, orbit, shrinking};
use crate::algebra::{Decided, Formula, Oracle, Real, Symbol, Undecided, Variable, budget};
use crate::analysis::Doubt;
use crate::analysis::round::{Advance, Ending, Position, Runner, Signature, has_choice_of_flows, overlap};
use crate::options::Engine;
use crate::phase::{Culprit, PhaseKind};
use crate::region::{Region, cases};

const LONGEST_CYCLE: usize = 256;
const MOST_FRONTS: usize = 1000;
/// With this many runs under way, the proof of divergence is tried once for all of them.
const MANY_FRONTS: usize = 12;
const TIME_FOR_AN_ATTEMPT: Duration = Duration::from_secs(5);
const TIME_FOR_EACH_ROUND: Duration = Duration::from_millis(100);
/// How many of the last gaps between events are kept to show.
const OBSERVED_GAPS: usize = 4;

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

#[derive(Default)]
pub(super) struct Findings {
    /// Their regions mention no parameter that arose during the search.
    pub accumulations: Vec<Accumulation>,
    pub unsettled: Vec<(Arc<Region>, Unsettled)>,
    pub divergences: Vec<(Arc<Region>, Arc<Diverging>)>,
    pub halts: Vec<(Arc<Region>, Halt)>,
    /// Whether a run that was not followed to its end may get stuck.
    pub may_get_stuck: bool,
    pub has_choice: bool,
    pub has_choice_of_flows: bool,
}

/// A run for which no proof was found, and what was seen of it.
#[derive(Clone, Debug)]
pub(crate) struct Unsettled {
    pub reason: Doubt,
    pub events: usize,
    pub last_gaps: Vec<Real>,
}

/// A run that gets stuck.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Halt {
    pub time: Real,
    pub culprits: Vec<Culprit>,
}

/// The rounds of a run, from its last back.
struct Past {
    earlier: Option<Rc<Past>>,
    signatures: Vec<Signature>,
    position: Position,
}

#[derive(Clone)]
struct Front {
    region: Arc<Region>,
    past: Rc<Past>,
    rounds: usize,
    /// The numbers of rounds at which to look for a closed form next, and for the dearer proofs too.
    next_accumulation: usize,
    next_thorough: usize,
    is_forced: bool,
    /// How many of the settled regions have been taken out of `region`.
    settled: usize,
}

struct Search<'a> {
    runner: &'a Runner<'a>,
    effort: &'a Effort,
    start_depth: usize,
    waiting: VecDeque<Front>,
    /// The parameter values for which nothing is left to do.
    settled: Vec<Arc<Region>>,
    findings: Findings,
}

pub(super) fn search(runner: &Runner, from: &Position, region: &Arc<Region>, effort: &Effort) -> Findings {
    let past = Rc::new(Past { earlier: None, signatures: Vec::new(), position: from.clone() });
    let root = Front {
        region: region.clone(),
        past,
        rounds: 0,
        next_accumulation: 2,
        next_thorough: 4,
        is_forced: true,
        settled: 0,
    };
    let mut search = Search {
        runner,
        effort,
        start_depth: from.state.depth,
        waiting: VecDeque::from([root.clone()]),
        settled: Vec::new(),
        findings: Findings::default(),
    };
    let mut has_tried_root = !effort.is_exhaustive;
    while let Some(front) = search.waiting.pop_front() {
        if let Err(reason) = budget::check_time() {
            search.leave(&front, &front.region, reason);
        } else if front.settled < search.settled.len() {
            let rest = front.region.without(&search.settled[front.settled..]);
            let settled = search.settled.len();
            rest.into_iter().for_each(|region| search.waiting.push_front(Front { region, settled, ..front.clone() }));
        } else if search.waiting.len() >= MANY_FRONTS && !std::mem::replace(&mut has_tried_root, true) {
            let diverging = region
                .without(&search.settled)
                .into_iter()
                .filter(|part| search.diverges(from, part, TIME_FOR_AN_ATTEMPT))
                .collect::<Vec<_>>();
            search.settled.extend(diverging);
            search.waiting.push_front(front);
        } else if front.rounds >= front.next_accumulation {
            search.attempt(front);
        } else {
            search.step(&front);
        }
    }
    search.findings
}

/// At most half of the time that is left.
fn share_of(wanted: Duration) -> Option<Duration> {
    Some(budget::time_left().map_or(wanted, |left| wanted.min(left / 2)))
}

impl Search<'_> {
    fn is_given(&self, parameter: &Symbol) -> bool {
        matches!(parameter.as_variable(), Some(Variable::Parameter { depth, .. }) if depth < self.start_depth)
    }

    /// Regions of the given parameters that cover `region`.
    fn shadows(&self, region: &Arc<Region>) -> Vec<Arc<Region>> {
        let projected = region.exact_part().projected(&|parameter| self.is_given(parameter));
        projected.unwrap_or_else(|| vec![Arc::default()])
    }

    fn leave(&mut self, front: &Front, region: &Arc<Region>, reason: Undecided) {
        self.leave_in_doubt(front, region, Doubt::Undecided { reason, time: front.past.position.state.time.clone() });
    }

    fn leave_in_doubt(&mut self, front: &Front, region: &Arc<Region>, reason: Doubt) {
        let mut times: Vec<Real> =
            front.past.back().take(OBSERVED_GAPS + 1).map(|past| past.position.state.time.clone()).collect();
        times.reverse();
        let last_gaps = budget::guarded(|| Ok(super::lap::differences(&times))).unwrap_or_default();
        let unsettled = Unsettled { reason, events: front.rounds, last_gaps };
        self.findings.unsettled.extend(self.shadows(region).into_iter().map(|shadow| (shadow, unsettled.clone())));
    }

    fn step(&mut self, front: &Front) {
        if front.rounds >= self.effort.rounds || self.waiting.len() >= MOST_FRONTS {
            let what = if front.rounds >= self.effort.rounds {
                format!("{} events", front.rounds)
            } else {
                format!("{MOST_FRONTS} runs")
            };
            return self.leave(
                front,
                &front.region,
                Undecided::Limit(format!("no proof either way was found within {what}")),
            );
        }
        let before = &front.past.position;
        let rounds = self.runner.round(before, &front.region);
        let all: Vec<&Advance> = rounds.iter().collect();
        let leaves_open = all.iter().any(|round| round.phases.iter().any(|phase| !phase.parameters.is_empty()));
        let is_choice = leaves_open || overlap(&all, &front.region, |_, _| true);
        self.findings.has_choice_of_flows |= is_choice && has_choice_of_flows(&all, &front.region);
        self.findings.has_choice |= is_choice;
        for round in rounds.into_iter().filter(|_| self.effort.is_exhaustive || !is_choice) {
            if let Some(doubt) =
                round.doubt.clone().or_else(|| round.gap().filter(|_| matches!(round.end, Ending::Continues(_))))
            {
                self.leave_in_doubt(front, &round.region, doubt);
                continue;
            }
            let signatures = round.signatures();
            match round.end {
                Ending::Continues(position) => self.waiting.push_back(Front {
                    region: round.region,
                    past: Rc::new(Past { earlier: Some(front.past.clone()), signatures, position }),
                    rounds: front.rounds + 1,
                    next_accumulation: if is_choice {
                        front.next_accumulation.min(front.rounds + 3)
                    } else {
                        front.next_accumulation
                    },
                    is_forced: front.is_forced && !is_choice,
                    ..*front
                }),
                Ending::Stuck(culprits) => {
                    let time = round
                        .phases
                        .first()
                        .and_then(|phase| phase.end_time())
                        .unwrap_or_else(|| before.state.time.clone());
                    let halt = Halt { time, culprits };
                    self.findings
                        .halts
                        .extend(self.shadows(&round.region).into_iter().map(|shadow| (shadow, halt.clone())));
                }
                Ending::Stops | Ending::Sighted(_) | Ending::Undecided => {}
            }
        }
    }

    /// Tries the cheap and likely proofs first: a closed form, then divergence, then a contraction.
    fn attempt(&mut self, mut front: Front) {
        front.next_accumulation = front.rounds + front.rounds.div_ceil(2);
        let is_thorough = front.rounds >= front.next_thorough;
        if is_thorough && self.settle_by_enclosures(&front) {
            return;
        }
        let mut leads = Leads::default();
        let (runner, timed) = (self.runner, |work: &mut dyn FnMut() -> Decided<Vec<Accumulation>>| {
            budget::within(share_of(TIME_FOR_AN_ATTEMPT), || budget::guarded(work)).unwrap_or_default()
        });
        let mut found = timed(&mut || {
            self.with_choices_made(&front)?.map_or(Ok(Vec::new()), |start| leads.closed_forms(runner, &front, start))
        });
        if !found.is_empty() || !is_thorough {
            self.accept(found, &front);
            return self.waiting.push_front(front);
        }
        front.next_thorough = 3 * front.rounds;
        // A hard attempt must not keep the walk from a cheap proof a few events on.
        let patience = TIME_FOR_AN_ATTEMPT.min(TIME_FOR_EACH_ROUND * front.rounds as u32);
        let pieces = cases(&front.region, |case| {
            leads.dividers.iter().try_for_each(|divider| case.holds(&divider.guarded()).map(drop))
        });
        let mut rest: Vec<Arc<Region>> = pieces.into_iter().map(|(region, _)| region).collect();
        let is_plainly_shrinking = leads
            .without_closed_form
            .as_ref()
            .is_some_and(|(cycle, at, region)| contraction::is_steady(cycle, at, region));
        if self.effort.is_exhaustive && !is_plainly_shrinking {
            rest.retain(|region| !self.diverges(&front.past.position, region, patience));
        }
        if let Some((cycle, position, region)) = leads.without_closed_form.as_ref().filter(|_| !rest.is_empty()) {
            let samples = || cycle.samples(position, region, contraction::SAMPLED_LAPS);
            found = timed(&mut || {
                samples().iter().filter_map(|samples| contraction::prove(cycle, samples).transpose()).collect()
            });
        }
        if self.effort.is_exhaustive && is_plainly_shrinking && found.is_empty() {
            rest.retain(|region| !self.diverges(&front.past.position, region, patience));
        }
        self.accept(found, &front);
        rest.into_iter().for_each(|region| self.waiting.push_front(Front { region, ..front.clone() }));
    }

    /// For a run whose positions are not algebraic. Returns whether nothing is left to do for it.
    fn settle_by_enclosures(&mut self, front: &Front) -> bool {
        let (position, region, engine) = (&front.past.position, &front.region, self.runner.stepper.engine);
        if position.coordinates(self.runner).iter().all(|(_, value)| value.is_algebraic()) {
            return false;
        }
        for word in front.past.likely_cycles() {
            let cycle = Cycle { runner: self.runner, word, choices: Choices::Forced, engine };
            let is_real = region.formula().is_exact();
            let shrinking = || if is_real { shrinking::prove(&cycle, position, region) } else { Ok(None) };
            if let Ok(Some(found)) = budget::within(share_of(TIME_FOR_AN_ATTEMPT), || budget::guarded(shrinking))
                && region.formula().variables().iter().all(|parameter| self.is_given(parameter))
            {
                self.accept(vec![found], front);
                return true;
            }
            let dwelling = || dwell::prove(&cycle, position, region);
            if self.effort.is_exhaustive
                && budget::within(share_of(TIME_FOR_AN_ATTEMPT), || budget::guarded(dwelling)) == Ok(true)
            {
                let proof =
                    Arc::new(Diverging { arguments: [Divergence::EnclosedDwell].into(), ..Diverging::default() });
                self.findings
                    .divergences
                    .extend(self.shadows(region).into_iter().map(|shadow| (shadow, proof.clone())));
                return true;
            }
        }
        false
    }

    fn accept(&mut self, found: Vec<Accumulation>, front: &Front) {
        for accumulation in found {
            let is_only_run = accumulation.is_only_run && front.is_forced;
            for region in accumulation.region.projected(&|parameter| self.is_given(parameter)).unwrap_or_default() {
                self.settled.push(region.clone());
                self.findings.accumulations.push(Accumulation { region, is_only_run, ..accumulation.clone() });
            }
        }
    }

    fn diverges(&mut self, from: &Position, region: &Arc<Region>, patience: Duration) -> bool {
        let proof = budget::within(share_of(patience), || divergence::prove(self.runner, from, region));
        let Some(proof) = proof.ok().flatten().map(Arc::new) else { return false };
        self.findings.may_get_stuck |= proof.may_get_stuck;
        self.findings.has_choice_of_flows |= proof.has_choice_of_flows;
        self.findings.divergences.extend(self.shadows(region).into_iter().map(|shadow| (shadow, proof.clone())));
        true
    }

    /// The front with numbers for the parameters that arose during the search. One Zeno run is enough.
    fn with_choices_made(&self, front: &Front) -> Decided<Option<(Position, Arc<Region>)>> {
        let position = &front.past.position;
        let mentioned = position.state.values.values().chain([&position.state.time]).flat_map(Real::variables);
        let mut chosen: BTreeSet<Symbol> = mentioned.chain(front.region.formula().variables()).collect();
        chosen.retain(|parameter| !self.is_given(parameter));
        let mut region = front.region.clone();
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
        front: &Front,
        (position, region): (Position, Arc<Region>),
    ) -> Decided<Vec<Accumulation>> {
        let mut found = Vec::new();
        for word in front.past.likely_cycles() {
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
