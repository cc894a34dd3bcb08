//! Decides a property by walking the tree of runs, level by level, so that the first hit is a shortest one.
//!
//! The walk finds the steps and the witness, and says why there is no proof. Whether there is one is up to the checker.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Finding, Problem};
use crate::algebra::{Real, Undecided};
use crate::analysis::frontier::{Frontier, with_frontier};
use crate::analysis::round::{Advance, Ending, Position, Runner};
use crate::analysis::verify::proof::{Obligation, Successor, TreeChecker};
use crate::analysis::verify::witness::{self, Trail};
use crate::analysis::verify::{Caveat, UnknownReason, Verdict, Witness};
use crate::analysis::zeno::{Lookahead, Onward};
use crate::analysis::{Accumulation, Bounds};
use crate::budget::{self, Effort, UNLIMITED};
use crate::region::Region;

/// A walk gives up after this many phases.
const MOST_PHASES: usize = 2_000_000;

/// The end of a run so far.
struct Leaf {
    obligation: Obligation,
    position: Position,
    region: Arc<Region>,
    trail: Option<Arc<Trail>>,
    lookahead: Lookahead,
    /// From some phase on, the run may not be real.
    gap: Option<UnknownReason>,
    has_leapt: bool,
}

/// The steps from a leaf. `None` if they need more effort than the turn has.
type Steps = Option<Vec<(Successor, Lookahead)>>;

pub(super) struct Walk<'a> {
    problem: &'a Problem<'a>,
    /// That of the problem, or one with enclosures. Witnesses are replayed by the former.
    runner: Runner<'a>,
    bounds: Bounds,
    /// Between turns, the whole queue. In a turn, what the last step has added to it.
    waiting: VecDeque<Arc<Leaf>>,
    checker: TreeChecker,
    phases: usize,
    /// What is left for cutting boxes of parameters.
    subdivision: Effort,
    witness: Option<Witness>,
    doubt: Option<UnknownReason>,
    premises_met: Vec<bool>,
    has_run: bool,
    /// The first of each kind.
    caveats: Vec<Caveat>,
}

impl Leaf {
    fn steps(&self, runner: &Runner, bounds: &Bounds) -> Vec<(Successor, Lookahead)> {
        let is_last = bounds.phases.is_some_and(|limit| self.position.state.depth >= limit);
        let step = |advance: Advance| {
            let mut lookahead = self.lookahead.clone();
            let ways_on = match &advance.end {
                Ending::Continues(next) if !is_last => Some(lookahead.onward(runner, next, &advance.region, bounds)),
                _ => None,
            };
            (Successor { advance, ways_on }, lookahead)
        };
        runner.advance(&self.position, &self.region).into_iter().map(step).collect()
    }
}

impl<'a> Walk<'a> {
    /// `pieces` cover all parameter values.
    pub(super) fn new(
        problem: &'a Problem<'a>,
        runner: Runner<'a>,
        bounds: Bounds,
        pieces: Vec<Arc<Region>>,
        subdivision: Effort,
    ) -> Self {
        let (checker, obligations) = TreeChecker::new(&pieces);
        let leaf = |(region, obligation)| {
            let (position, lookahead) = (problem.runner.start(), Lookahead::default());
            Arc::new(Leaf { obligation, position, region, trail: None, lookahead, gap: None, has_leapt: false })
        };
        Walk {
            problem,
            runner,
            bounds,
            waiting: pieces.into_iter().zip(obligations).map(leaf).collect(),
            checker,
            phases: 0,
            subdivision,
            witness: None,
            doubt: None,
            premises_met: vec![false; problem.runner.observer.monitor.premises.len()],
            has_run: false,
            caveats: Vec::new(),
        }
    }

    /// Walks on for about `effort`, and pauses at a phase from swollen formulas that needs more than `patience`. `None`
    /// if it has not come to its end.
    pub(super) fn resume(&mut self, effort: Effort, patience: Effort) -> Option<Finding> {
        let (runner, bounds, mut subdivision) = (self.runner, self.bounds.clone(), self.subdivision);
        // With a witness it is not started again, so it has to get past such a phase.
        let patience = if self.witness.is_none() { patience } else { UNLIMITED };
        let work = |runner: &Runner, leaf: &Leaf| {
            let most = if patience < effort && leaf.position.state.has_swollen() { patience } else { effort };
            budget::attempt(most, || leaf.steps(runner, &bounds))
        };
        let has_ended = budget::with_subdivision(&mut subdivision, || {
            with_frontier(&runner, &work, |frontier| {
                let has_ended = self.walk(frontier, budget::spent().saturating_add(effort));
                self.waiting = frontier.waiting().into_iter().chain(self.waiting.drain(..)).collect();
                has_ended
            })
        });
        self.subdivision = subdivision;
        has_ended.then(|| self.conclude())
    }

    /// Whether it has paused at a run whose formulas have swollen.
    pub(super) fn has_swollen(&self) -> bool {
        self.witness.is_none() && self.waiting.front().is_some_and(|leaf| leaf.position.state.has_swollen())
    }

    pub(super) fn stop(&mut self, reason: Undecided) -> Finding {
        if let Some(leaf) = self.waiting.front().cloned() {
            self.give_up(reason, &leaf.position.state.time);
        }
        self.conclude()
    }

    /// Returns whether it has come to its end before the thread has spent `until`.
    fn walk(&mut self, frontier: &mut Frontier<Leaf, Steps>, until: Effort) -> bool {
        loop {
            self.waiting.drain(..).for_each(|leaf| frontier.push(leaf));
            let Some(leaf) = frontier.first() else { return true };
            if self.witness.is_some() && !self.checker.can_refine_condition() {
                return true;
            }
            let too_long = || Undecided::Limit(format!("the runs have more than {MOST_PHASES} phases in all"));
            if let Some(reason) = budget::check().err().or_else(|| (self.phases >= MOST_PHASES).then(too_long)) {
                self.give_up(reason, &leaf.position.state.time);
                return true;
            }
            if budget::spent() >= until {
                return false;
            }
            if self.witness.is_some() && self.checker.discharge_if_hit(leaf.obligation) {
                frontier.skip();
                continue;
            }
            let Some(steps) = frontier.finish() else {
                frontier.put_back(leaf);
                return false;
            };
            self.phases += 1;
            let left = self.checker.discharge(leaf.obligation, steps.iter().map(|(step, _)| step));
            for ((step, lookahead), obligations) in steps.into_iter().zip(left) {
                self.visit(&leaf, step, &lookahead, obligations);
            }
        }
    }

    fn give_up(&mut self, reason: Undecided, time: &Real) {
        self.doubt.get_or_insert(UnknownReason::Undecided { reason, time: time.clone() });
    }

    fn warn(&mut self, caveat: Caveat) {
        self.problem.note(&caveat);
        caveat.add_to(&mut self.caveats);
    }

    fn visit(&mut self, leaf: &Leaf, step: Successor, lookahead: &Lookahead, obligations: Vec<Option<Obligation>>) {
        let Successor { advance, ways_on } = step;
        let gap = leaf.gap.clone().or_else(|| advance.gap());
        Caveat::all_of(&advance, &leaf.position.state.time).into_iter().for_each(|caveat| self.warn(caveat));
        self.doubt = self.doubt.take().or(advance.doubt);
        self.premises_met.iter_mut().zip(&advance.premises_met).for_each(|(known, met)| *known |= met);
        let Some(phase) = advance.phases.first() else { return };
        self.has_run = true;
        let trail = Arc::new(Trail::extended(leaf.trail.clone(), phase));
        match advance.end {
            Ending::Hit(_) if gap.is_some() => self.doubt = self.doubt.take().or(gap),
            Ending::Hit(_) => self.find_witness(&advance.region, &trail, leaf.has_leapt, &phase.start),
            Ending::Continues(position) => {
                for ((region, onward), obligation) in ways_on.into_iter().flatten().zip(obligations) {
                    if let Onward::Leap { over, .. } = &onward {
                        self.premises_met.iter_mut().zip(&over.premises_met).for_each(|(known, met)| *known |= met);
                        if obligation.is_none() {
                            self.warn(Caveat::Zeno { time: over.limit.state.time.clone(), region: region.clone() });
                        }
                    }
                    let Some(obligation) = obligation else { continue };
                    let next = Leaf {
                        obligation,
                        position: position.clone(),
                        region,
                        trail: Some(trail.clone()),
                        lookahead: lookahead.clone(),
                        gap: gap.clone(),
                        has_leapt: leaf.has_leapt,
                    };
                    match onward {
                        Onward::Successor => self.waiting.push_back(next.into()),
                        Onward::GiveUp(reason) => self.give_up(reason, &position.state.time),
                        Onward::Leap { over, .. } => self.leap(next, &over),
                    }
                }
            }
            Ending::Stops | Ending::Stuck(_) | Ending::Undecided => {}
        }
    }

    /// Goes on from the Zeno time.
    fn leap(&mut self, leaf: Leaf, over: &Accumulation) {
        let position = over.position_after(&leaf.position);
        if let Some(slot) = over.unproved_limit {
            let name = self.problem.runner.stepper.program.slot_name(slot);
            self.give_up(
                Undecided::Unsupported(format!("events pile up, and {name} may have a limit that is not known")),
                &position.state.time,
            );
        } else if position.history.counts.len() < leaf.position.history.counts.len() {
            self.give_up(
                Undecided::unsupported("a `count` in the property has no value past the Zeno time"),
                &position.state.time,
            );
        } else {
            self.waiting.push_back(Leaf { position, lookahead: Lookahead::default(), has_leapt: true, ..leaf }.into());
        }
    }

    fn find_witness(&mut self, region: &Arc<Region>, trail: &Trail, has_leapt: bool, time: &Real) {
        if self.witness.is_some() || !self.checker.has_hit_in(region) {
            return;
        }
        let Runner { stepper, observer } = self.problem.runner;
        let find = || {
            if has_leapt {
                witness::past_zeno(region, trail, &self.problem.runner, &self.bounds)
            } else {
                witness::within(region, trail, stepper, observer)
            }
        };
        match budget::guarded(find) {
            Ok(Some(found)) => {
                self.witness = Some(found);
                self.problem.has_witness.set(true);
            }
            Ok(None) => self.give_up(Undecided::unsupported("a case with a hit has no values to replay"), time),
            Err(reason) => self.give_up(reason, time),
        }
    }

    fn conclude(&mut self) -> Finding {
        let (account, mut caveats) = (self.checker.close(), std::mem::take(&mut self.caveats));
        if let Some(witness) = self.witness.take() {
            let condition = account.condition(&self.bounds);
            caveats.retain(|caveat| caveat.bears_on(condition.as_ref()));
            return Finding { verdict: Verdict::Sometimes { witness: Box::new(witness), condition }, caveats };
        }
        let Some(proof) = account.proof(&self.bounds) else {
            return self.doubt.take().unwrap_or_else(UnknownReason::unexplained).into();
        };
        let unmet =
            self.problem.runner.observer.monitor.premises.iter().zip(&self.premises_met).filter(|(_, met)| !**met);
        if self.has_run {
            caveats.extend(unmet.map(|(text, _)| Caveat::PremiseNeverHolds((*text).to_owned())));
        } else {
            caveats.push(Caveat::NoRun);
        }
        caveats.sort_by_key(Caveat::rank);
        Finding { verdict: Verdict::Never(proof), caveats }
    }
}
