//! The only maker of a `non-zeno` verdict.
//!
//! Each run under way is an obligation: that it has finitely many events in finite time. A [`NonZenoChecker`] discharges one
//! only by work that it does itself. It replaces the run by all the rounds that follow, sees it end, or proves that time
//! diverges from there. The parameter values of every other obligation are outside the verdict, whether the run was in
//! doubt, was given up, or was never asked about.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::divergence::{self, Diverging};
use super::dwell;
use super::follow::{Halt, OnlyRunEnds};
use super::lap::{Cycle, differences};
use super::values::{Given, first_that_applies};
use crate::algebra::{Decided, Formula, Oracle, Real, Sign, Undecided};
use crate::analysis::round::{Advance, Ending, Position, Runner, overlap};
use crate::analysis::{Accumulation, UnknownReason};
use crate::budget;
use crate::phase::Independence;
use crate::phase::Signature;
use crate::phase::Switch;
use crate::region::{Case, Region, cases};

/// How many of the last gaps between events are kept to show.
const OBSERVED_GAPS: usize = 4;

/// A proof that no run has infinitely many events in finite time.
#[derive(Clone, Debug)]
pub(crate) struct NonZeno {
    arguments: Vec<Arc<Diverging>>,
    halt: Option<Halt>,
    may_end: bool,
    may_switch: Option<Switch>,
}

/// A run for which no proof was found, and what was seen of it.
#[derive(Clone, Debug)]
pub(crate) struct Unsettled {
    pub reason: UnknownReason,
    pub events: usize,
    pub last_gaps: Vec<Real>,
}

/// The runs that are at one position, for some parameter values. It is an open obligation until its checker takes it back.
pub(super) struct Run {
    number: usize,
    region: Arc<Region>,
    progress: Rc<Progress>,
    /// How many of the settled regions have been taken out of `region`.
    settled: usize,
}

struct Progress {
    position: Position,
    rounds: usize,
    /// Of the last few events, the latest last.
    times: Vec<Real>,
}

/// The ways in which a run goes on for one round.
pub(super) struct Continuations {
    /// Each with the signatures of the round.
    pub runs: Vec<(Run, Vec<Signature>)>,
    pub is_choice: bool,
}

pub(super) struct NonZenoChecker<'a> {
    runner: &'a Runner<'a>,
    /// If the runs are those of one part of a system.
    independence: Option<&'a Independence<'a>>,
    origin: Position,
    region: Arc<Region>,
    open: BTreeMap<usize, (Arc<Region>, Rc<Progress>)>,
    runs_made: usize,
    /// The parameter values that need no more work: time diverges on all their runs, or they are outside the verdict.
    settled: Vec<Arc<Region>>,
    account: Account,
}

/// What became of all the runs from a position.
#[derive(Default)]
pub(super) struct Account {
    /// Covers the parameter values that have an obligation which was not discharged.
    outside: Vec<(Arc<Region>, Unsettled)>,
    divergences: Vec<(Arc<Region>, Arc<Diverging>)>,
    /// Every value in these regions has a run that gets stuck.
    halts: Vec<(Arc<Region>, Halt)>,
    /// Whether some run may get stuck or abort.
    may_end: bool,
    /// A change between events that some run might make, and that was not followed.
    may_switch: Option<Switch>,
}

impl Unsettled {
    pub(super) fn because(reason: UnknownReason) -> Unsettled {
        Unsettled { reason, events: 0, last_gaps: Vec::new() }
    }
}

impl Run {
    pub(super) fn region(&self) -> &Arc<Region> {
        &self.region
    }

    pub(super) fn position(&self) -> &Position {
        &self.progress.position
    }

    pub(super) fn rounds(&self) -> usize {
        self.progress.rounds
    }
}

impl Progress {
    fn after(&self, position: Position) -> Progress {
        let kept = &self.times[self.times.len().saturating_sub(OBSERVED_GAPS)..];
        Progress {
            times: [kept, std::slice::from_ref(&position.state.time)].concat(),
            rounds: self.rounds + 1,
            position,
        }
    }

    fn undecided(&self, reason: Undecided) -> UnknownReason {
        UnknownReason::Undecided { reason, time: self.position.state.time.clone() }
    }
}

impl<'a> NonZenoChecker<'a> {
    /// With the one obligation that covers all runs from `origin`.
    pub(super) fn open(
        runner: &'a Runner<'a>,
        independence: Option<&'a Independence<'a>>,
        origin: &Position,
        region: &Arc<Region>,
    ) -> (NonZenoChecker<'a>, Run) {
        let mut checker = NonZenoChecker {
            runner,
            independence,
            origin: origin.clone(),
            region: region.clone(),
            open: BTreeMap::new(),
            runs_made: 0,
            settled: Vec::new(),
            account: Account::default(),
        };
        let progress = Progress { position: origin.clone(), rounds: 0, times: vec![origin.state.time.clone()] };
        let run = checker.enter(region.clone(), Rc::new(progress), 0);
        (checker, run)
    }

    /// The obligations that are still open count as not discharged.
    pub(super) fn close(mut self) -> Account {
        for (region, progress) in std::mem::take(&mut self.open).into_values() {
            let reason = Undecided::unsupported("a run was not followed to its end");
            self.put_outside(&region, &progress, progress.undecided(reason));
        }
        self.account
    }

    pub(super) fn given(&self) -> Given {
        Given::at(&self.origin.state)
    }

    fn enter(&mut self, region: Arc<Region>, progress: Rc<Progress>, settled: usize) -> Run {
        self.runs_made += 1;
        self.open.insert(self.runs_made, (region.clone(), progress.clone()));
        Run { number: self.runs_made, region, progress, settled }
    }

    fn discharge(&mut self, run: Run) {
        self.open.remove(&run.number);
    }

    fn put_outside(&mut self, region: &Arc<Region>, progress: &Progress, reason: UnknownReason) {
        let last_gaps = budget::guarded(|| Ok(differences(&progress.times))).unwrap_or_default();
        let unsettled = Unsettled { reason, events: progress.rounds, last_gaps };
        let cover = self.given().possibly_in(region);
        self.account.outside.extend(cover.into_iter().map(|region| (region, unsettled.clone())));
    }

    pub(super) fn give_up(&mut self, run: Run, reason: Undecided) {
        self.put_outside(&run.region, &run.progress, run.progress.undecided(reason));
        self.discharge(run);
    }

    /// Leaves the values of an accumulation out of the verdict, so that their other runs need not be followed.
    pub(super) fn exempt(&mut self, accumulation: &Accumulation) {
        let time = accumulation.limit.state.time.clone();
        let reason = UnknownReason::Undecided { reason: Undecided::unsupported("events pile up"), time };
        self.account.outside.push((accumulation.region.clone(), Unsettled::because(reason)));
        self.settled.push(accumulation.region.clone());
    }

    /// Whether values have been settled since the run was last cut down.
    pub(super) fn can_trim(&self, run: &Run) -> bool {
        run.settled < self.settled.len()
    }

    /// What is left of a run without the values that are settled.
    pub(super) fn trim(&mut self, run: Run) -> Vec<Run> {
        let (rest, settled) = (run.region.without(&self.settled[run.settled..]), self.settled.len());
        let runs = rest.into_iter().map(|region| self.enter(region, run.progress.clone(), settled)).collect();
        self.discharge(run);
        runs
    }

    /// The pieces of a run on which each of `conditions` has one truth.
    pub(super) fn split(&mut self, run: Run, conditions: &[Formula]) -> Vec<Run> {
        let decide = |case: &mut Case| conditions.iter().try_for_each(|it| case.holds(&it.guarded()).map(drop));
        let pieces = cases(&run.region, decide).into_iter();
        let runs = pieces.map(|(region, _)| self.enter(region, run.progress.clone(), run.settled)).collect();
        self.discharge(run);
        runs
    }

    /// Replaces a run by those that follow it after one round.
    pub(super) fn advance(&mut self, run: Run) -> Continuations {
        let rounds = self.runner.round(run.position(), &run.region);
        let leaves_open = rounds.iter().flat_map(|round| &round.phases).any(|phase| !phase.parameters.is_empty());
        // A doubtful flow is listed with its event and without, and neither is followed.
        let is_followed = |first: &Advance, second: &Advance| first.doubt.is_none() || second.doubt.is_none();
        let is_choice = leaves_open || overlap(&rounds.iter().collect::<Vec<_>>(), &run.region, is_followed);
        let mut runs = Vec::new();
        for round in rounds {
            if let Some(doubt) = self.doubt_about(&round, &run) {
                self.put_outside(&round.region, &run.progress, doubt);
                continue;
            }
            let (signatures, is_real) = (round.signatures(), round.gap().is_none());
            self.account.may_end |= round.may_end();
            self.note_switch(round.phases.iter().find_map(|phase| phase.gaps.may_switch));
            match round.end {
                Ending::Continues(position) => {
                    let next = self.enter(round.region, Rc::new(run.progress.after(position)), run.settled);
                    runs.push((next, signatures));
                }
                Ending::Stuck(culprits) if is_real && round.region.formula().is_exact() => {
                    let end = round.phases.first().and_then(|phase| phase.end_time());
                    let halt = Halt { time: end.unwrap_or_else(|| run.position().state.time.clone()), culprits };
                    let regions = self.given().surely_in(&round.region);
                    self.account.halts.extend(regions.into_iter().map(|region| (region, halt.clone())));
                }
                Ending::Stuck(_) | Ending::Stops | Ending::Hit(_) => {}
                Ending::Undecided => unreachable!("an undecided round has a doubt"),
            }
        }
        self.discharge(run);
        Continuations { runs, is_choice }
    }

    fn note_switch(&mut self, switch: Option<Switch>) {
        self.account.may_switch = self.account.may_switch.or(switch);
    }

    fn doubt_about(&self, round: &Advance, run: &Run) -> Option<UnknownReason> {
        let gap = || round.gap().filter(|_| matches!(round.end, Ending::Continues(_)));
        let interference = || {
            let is_admitted = self.independence?.admits(&run.position().state.memory, round.phases.first()?);
            (!is_admitted).then(|| run.progress.undecided(Undecided::unsupported("the parts may act on each other")))
        };
        round.doubt.clone().or_else(gap).or_else(interference)
    }

    /// Discharges a run if the graph of rounds from its position has no Zeno path, and otherwise hands it back.
    pub(super) fn unless_diverging(&mut self, run: Run) -> Option<Run> {
        // A run that ends within a few rounds is followed there, so that the report can say where it gets stuck.
        let is_of_use = |proof: &Diverging| !(proof.arguments.is_empty() && proof.may_end);
        let Some(proof) = self.divergence(run.position(), &run.region).filter(is_of_use) else { return Some(run) };
        self.record(&run.region, proof);
        self.discharge(run);
        None
    }

    /// The same if the run keeps to `cycle` for ever, and each lap takes a least time. The laps have the signatures of
    /// rounds that were already taken, so those were admitted.
    pub(super) fn unless_dwelling(&mut self, run: Run, cycle: &Cycle) -> Option<Run> {
        let Ok(Some(proof)) = budget::guarded(|| dwell::prove(cycle, run.position(), &run.region)) else {
            return Some(run);
        };
        self.record(&run.region, proof);
        self.discharge(run);
        None
    }

    /// The parameter values that are not settled.
    pub(super) fn unsettled_values(&self) -> Vec<Arc<Region>> {
        self.region.without(&self.settled)
    }

    /// Settles `region` if the graph of rounds from the origin has no Zeno path for it.
    pub(super) fn settle_from_origin(&mut self, region: Arc<Region>) {
        if let Some(proof) = self.divergence(&self.origin, &region) {
            self.record(&region, proof);
            self.settled.push(region);
        }
    }

    fn divergence(&self, from: &Position, region: &Arc<Region>) -> Option<Diverging> {
        divergence::prove(self.runner, self.independence, from, region).ok().flatten()
    }

    fn record(&mut self, region: &Arc<Region>, proof: Diverging) {
        self.account.may_end |= proof.may_end;
        self.note_switch(proof.may_switch);
        let (proof, cover) = (Arc::new(proof), self.given().possibly_in(region));
        self.account.divergences.extend(cover.into_iter().map(|region| (region, proof.clone())));
    }
}

impl Account {
    /// The proof for the values of a case, or the first obligation of theirs that was not discharged.
    pub(super) fn verdict(&self, case: &mut Case) -> Decided<Result<NonZeno, Unsettled>> {
        if let Some(unsettled) = first_that_applies(&self.outside, case)? {
            return Ok(Err(unsettled.clone()));
        }
        let applying =
            self.divergences.iter().filter(|(region, _)| case.region().restricted(&region.formula()) != Ok(None));
        Ok(Ok(NonZeno {
            arguments: applying.map(|(_, proof)| proof.clone()).collect(),
            halt: None,
            may_end: self.may_end,
            may_switch: self.may_switch,
        }))
    }

    /// A run that gets stuck, which all values of the case have.
    pub(super) fn halt(&self, case: &mut Case) -> Decided<Option<&Halt>> {
        first_that_applies(&self.halts, case)
    }

    /// Whether every run of the case is proved to go on for all time.
    pub(super) fn lasts_for_ever(&self, case: &mut Case) -> Decided<bool> {
        Ok(!self.may_end && first_that_applies(&self.outside, case)?.is_none())
    }
}

impl NonZeno {
    /// If the run ends for certain with the point phase at time 0.
    pub(super) fn of_start(start: &Advance) -> Option<NonZeno> {
        let halt = match &start.end {
            Ending::Stuck(culprits) => Some(Halt { time: Real::zero(), culprits: culprits.clone() }),
            Ending::Stops | Ending::Hit(_) => None,
            Ending::Continues(_) | Ending::Undecided => return None,
        };
        start.doubt.is_none().then_some(NonZeno {
            arguments: Vec::new(),
            halt,
            may_end: start.may_end(),
            may_switch: None,
        })
    }

    /// If the only run of one part ends, and each of the `others` has finitely many events until then: by its own
    /// account, or since its only run accumulates later.
    pub(super) fn cut_short(
        end: &OnlyRunEnds,
        others: &[(&Account, Option<&Accumulation>)],
        case: &mut Case,
    ) -> Decided<Option<NonZeno>> {
        let mut may_switch = end.may_switch();
        for (account, accumulation) in others {
            let is_finite = match accumulation {
                Some(own) => own.is_only_run && case.compare(end.time(), &own.limit.state.time)? == Sign::Negative,
                None => account.verdict(case)?.is_ok(),
            };
            if !is_finite {
                return Ok(None);
            }
            may_switch = may_switch.or(account.may_switch);
        }
        Ok(Some(NonZeno { arguments: Vec::new(), halt: None, may_end: true, may_switch }))
    }

    /// For the runs of both proofs, or for two independent parts together.
    pub(super) fn and(self, other: NonZeno) -> NonZeno {
        NonZeno {
            arguments: [self.arguments, other.arguments].concat(),
            halt: self.halt.or(other.halt),
            may_end: self.may_end || other.may_end,
            may_switch: self.may_switch.or(other.may_switch),
        }
    }

    /// With a run that gets stuck, to tell the user of. The verdict does not rest on it.
    pub(super) fn with_halt(self, halt: Option<Halt>) -> NonZeno {
        NonZeno { halt, ..self }
    }

    /// Without any, each run has finitely many events.
    pub(crate) fn arguments(&self) -> &[Arc<Diverging>] {
        &self.arguments
    }

    /// Whether a run may get stuck or abort.
    pub(crate) fn may_end(&self) -> bool {
        self.may_end
    }

    pub(crate) fn halt(&self) -> Option<&Halt> {
        self.halt.as_ref()
    }

    /// A change between events that a run might make. The proof leaves such runs out.
    pub(crate) fn may_switch(&self) -> Option<Switch> {
        self.may_switch
    }
}

/// Proofs are equal if they tell the user the same, by the same arguments.
impl PartialEq for NonZeno {
    fn eq(&self, other: &NonZeno) -> bool {
        (&self.halt, self.may_switch) == (&other.halt, other.may_switch)
            && self.arguments.iter().map(Arc::as_ptr).eq(other.arguments.iter().map(Arc::as_ptr))
    }
}
