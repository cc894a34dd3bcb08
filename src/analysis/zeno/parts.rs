//! Puts the findings on independent parts of a system together.
//!
//! The whole has infinitely many events only where one of its parts has. A part's accumulation is one of the whole
//! if every other part has a run that lasts until then, and the earliest such accumulation is the Zeno time.
//! Parts are not independent if one has a choice of flows, since it chooses afresh at the events of the others.

use std::sync::Arc;
use std::time::Duration;

use super::search::{Effort, Findings, search};
use super::{Accumulation, Halt, Unsettled, ZenoVerdict};
use crate::algebra::{Decided, Oracle, Real, Sign, Undecided, budget};
use crate::analysis::Doubt;
use crate::analysis::round::{Advance, Ending, Position, Runner};
use crate::phase::{End, EndCause, Memory, Outcome, Program, State, Stepper};
use crate::region::{Case, Region, merged_cases};

/// Another part is followed for this many phases, to find its values at the Zeno time.
const MOST_FOLLOWED_PHASES: usize = 20_000;

const TIME_FOR_LIMITS: Duration = Duration::from_secs(10);
const MOST_DETAILED_CASES: usize = 24;

struct Part<'m> {
    program: Program<'m>,
    state: State,
    findings: Findings,
}

/// What becomes of a part up to some time.
enum Fate {
    /// With its left limits there, and whether it had no other run.
    Lasts(State, bool),
    /// Its only run.
    GetsStuck(Halt),
    Unknown,
}

/// Verdicts on the runs from `starts`, for the parameter values of `whole` that have any.
pub(super) fn analyse(
    runner: &Runner,
    starts: &[Advance],
    whole: &Arc<Region>,
    effort: &Effort,
) -> Vec<(Arc<Region>, ZenoVerdict)> {
    let parts: Vec<Vec<Part>> = starts.iter().map(|start| parts_from(runner, start, effort)).collect();
    let is_entangled =
        |parts: &Vec<Part>| parts.len() > 1 && parts.iter().any(|part| part.findings.has_choice_of_flows);
    if parts.iter().any(is_entangled) {
        return analyse(runner, starts, whole, &Effort { may_split: false, ..*effort });
    }
    let read_off = |region: &Arc<Region>, wants_limits: bool| {
        merged_cases(region, |case| {
            let mut verdicts = Vec::new();
            for (start, parts) in starts.iter().zip(&parts) {
                if is_in(&start.region, case)? {
                    verdicts.push(verdict(runner, start, parts, wants_limits, case)?);
                }
            }
            let is_only_start = verdicts.len() == 1;
            let weight = |verdict: &ZenoVerdict| (verdict.is_zeno(), matches!(verdict, ZenoVerdict::Unknown(_)));
            let mut chosen = verdicts.into_iter().rev().max_by_key(weight);
            if let Some(ZenoVerdict::Zeno(accumulation)) = &mut chosen {
                Arc::make_mut(accumulation).is_only_run &= is_only_start;
            }
            Ok(chosen.into_iter().collect())
        })
    };
    let undecided = |reason| ZenoVerdict::Unknown(unsettled(Doubt::Undecided { reason, time: Real::zero() }));
    let mut verdicts = Vec::new();
    // What was found must not be lost to a deadline that the search has used up.
    for (region, verdict) in budget::with_grace(|| read_off(whole, false)) {
        let verdict = verdict.unwrap_or_else(undecided);
        // The limits of the other parts are a bonus, which may need endlessly many cases.
        let time = if region.formula().variables().is_empty() { TIME_FOR_LIMITS } else { TIME_FOR_LIMITS / 10 };
        let has_other_parts = verdict.is_zeno() && parts.iter().any(|parts| parts.len() > 1);
        let detailed = has_other_parts.then(|| budget::within(Some(time), || read_off(&region, true)));
        let detailed = detailed
            .into_iter()
            .flatten()
            .map(|(part, verdict)| Some((part, verdict.ok().filter(ZenoVerdict::is_zeno)?)));
        match detailed
            .collect::<Option<Vec<_>>>()
            .filter(|detailed| (1..=MOST_DETAILED_CASES).contains(&detailed.len()))
        {
            Some(detailed) => verdicts.extend(detailed),
            None => verdicts.push((region, verdict)),
        }
    }
    verdicts
}

fn unsettled(reason: Doubt) -> Unsettled {
    Unsettled { reason, events: 0, last_gaps: Vec::new() }
}

fn is_in(region: &Region, case: &mut Case) -> Decided<bool> {
    let condition = region.beyond(case.region()).guarded();
    case.holds(&condition)
}

fn first_that_applies<'a, T>(entries: &'a [(Arc<Region>, T)], case: &mut Case) -> Decided<Option<&'a T>> {
    for (region, entry) in entries {
        if is_in(region, case)? {
            return Ok(Some(entry));
        }
    }
    Ok(None)
}

/// A property or an assertion may speak of several parts at once, so under one the system stays whole.
fn parts_from<'m>(runner: &Runner<'m>, start: &Advance, effort: &Effort) -> Vec<Part<'m>> {
    let (program, Ending::Continues(position)) = (runner.stepper.program, &start.end) else { return Vec::new() };
    let is_watched =
        !runner.observer.is_blind() || (runner.stepper.checks_assertions && !program.model.assertions.is_empty());
    let components = if is_watched || !effort.may_split {
        vec![(program.clone(), position.state.clone())]
    } else {
        program.components(&position.state)
    };
    let mut parts_left = components.len() as u32;
    let search_in = |(program, state): (Program<'m>, State)| {
        let stepper = Stepper { program: &program, ..runner.stepper.clone() };
        let from = Position { state: state.clone(), history: position.history.clone() };
        // One hard part must leave time for the others.
        let share = budget::time_left().map(|left| left / parts_left.min(3));
        parts_left -= 1;
        let findings =
            budget::within(share, || search(&Runner { stepper: &stepper, ..*runner }, &from, &start.region, effort));
        Part { program, state, findings }
    };
    components.into_iter().map(search_in).collect()
}

fn verdict(
    runner: &Runner,
    start: &Advance,
    parts: &[Part],
    wants_limits: bool,
    case: &mut Case,
) -> Decided<ZenoVerdict> {
    match (&start.end, start.doubt.clone().or(start.gap())) {
        (_, Some(doubt)) => return Ok(ZenoVerdict::Unknown(unsettled(doubt))),
        (Ending::Stuck(culprits), _) => {
            let halt = Halt { time: Real::zero(), culprits: culprits.clone() };
            return Ok(ZenoVerdict::NonZeno { arguments: Vec::new(), halt: Some(halt) });
        }
        _ => {}
    }
    let (mut accumulations, mut open, mut arguments, mut halt) = (Vec::new(), Vec::new(), Vec::new(), None);
    for part in parts {
        let found: Vec<_> = part
            .findings
            .accumulations
            .iter()
            .map(|accumulation| (accumulation.region.clone(), accumulation))
            .collect();
        accumulations.push(first_that_applies(&found, case)?.copied());
        let is_zeno = accumulations.last().is_some_and(Option::is_some);
        open.push(if is_zeno { None } else { first_that_applies(&part.findings.unsettled, case)? });
    }
    if accumulations.iter().any(Option::is_some) {
        return earliest(runner, parts, &accumulations, &open, wants_limits, case);
    }
    if let Some(unsettled) = open.into_iter().flatten().next() {
        return Ok(ZenoVerdict::Unknown(unsettled.clone()));
    }
    for part in parts {
        let applying = part
            .findings
            .divergences
            .iter()
            .filter(|(region, _)| case.region().restricted(&region.formula()) != Ok(None));
        arguments.extend(applying.map(|(_, proof)| proof.clone()));
        halt = halt.or(first_that_applies(&part.findings.halts, case)?.cloned());
    }

    Ok(ZenoVerdict::NonZeno { arguments, halt })
}

fn earliest(
    runner: &Runner,
    parts: &[Part],
    accumulations: &[Option<&Accumulation>],
    open: &[Option<&Unsettled>],
    wants_limits: bool,
    case: &mut Case,
) -> Decided<ZenoVerdict> {
    let time_of = |accumulation: &Accumulation| accumulation.limit.state.time.clone();
    let mut found = accumulations.iter().flatten().copied();
    let mut first = found.next().expect("some part has an accumulation");
    for other in found {
        if case.compare(&time_of(other), &time_of(first))? == Sign::Negative {
            first = other;
        }
    }
    let is_all_settled = open.iter().all(Option::is_none);
    let (mut whole, time) = (first.clone(), time_of(first));
    for ((part, accumulation), open) in parts.iter().zip(accumulations).zip(open) {
        let is_sure_to_last = accumulation.is_some()
            || (open.is_none() && !part.findings.may_get_stuck && part.findings.halts.is_empty());
        let fate = match accumulation {
            Some(own) if std::ptr::eq(*own, first) || case.compare(&time_of(own), &time)? == Sign::Zero => {
                whole.unproved_limit = whole.unproved_limit.or(own.unproved_limit);
                Fate::Lasts(own.limit.state.clone(), own.is_only_run)
            }
            _ if is_sure_to_last && !wants_limits => Fate::Unknown,
            _ => follow(runner, part, &time, case)?,
        };

        match fate {
            Fate::Lasts(state, is_only_run) => {
                let limit = &mut whole.limit.state;
                let mut memory = Memory::clone(&limit.memory);
                memory.latched.extend(&state.memory.latched);
                state.memory.copies.iter().for_each(|(ask, copies)| {
                    _ = memory.copies.entry(*ask).and_modify(|known| *known = (*known).max(*copies)).or_insert(*copies)
                });
                limit.memory = Arc::new(memory);
                limit.values.extend(state.values);
                whole.is_only_run &= is_only_run;
            }
            // No run of any part could accumulate before this one.
            Fate::GetsStuck(halt)
                if parts.iter().all(|part| !part.findings.has_choice)
                    && accumulations.iter().flatten().all(|own| own.is_only_run)
                    && is_all_settled =>
            {
                return Ok(ZenoVerdict::NonZeno { arguments: Vec::new(), halt: Some(halt) });
            }
            Fate::Unknown if is_sure_to_last => whole.is_only_run = false,
            _ => {
                let reason =
                    Undecided::unsupported("the events of one part pile up, but another part may not last until then");
                return Ok(ZenoVerdict::Unknown(unsettled(Doubt::Undecided { reason, time })));
            }
        }
    }
    Ok(ZenoVerdict::Zeno(Arc::new(whole)))
}

/// Follows one run of a part up to `time`.
fn follow(runner: &Runner, part: &Part, time: &Real, case: &mut Case) -> Decided<Fate> {
    let stepper = Stepper { program: &part.program, time_limit: Some(time.clone()), ..runner.stepper.clone() };
    let (mut state, mut is_only_run) = (part.state.clone(), true);
    for _ in 0..MOST_FOLLOWED_PHASES {
        budget::check_time()?;
        let mut outcomes = Vec::new();
        for branch in stepper.step(&state, &case.region().clone()) {
            let is_open = matches!(&branch.outcome, Outcome::Phase(phase) if !phase.parameters.is_empty() || phase.gaps != Default::default());
            if is_open {
                return Ok(Fate::Unknown);
            }
            if is_in(&branch.region, case)? {
                outcomes.push(branch.outcome);
            }
        }
        is_only_run &= outcomes.len() == 1;
        let phase = match outcomes.into_iter().next() {
            Some(Outcome::Phase(phase)) => phase,
            Some(Outcome::Stuck(culprits)) if is_only_run => {
                return Ok(Fate::GetsStuck(Halt { time: state.time, culprits }));
            }
            _ => return Ok(Fate::Unknown),
        };
        match (phase.next, phase.end) {
            (Some(next), _) => state = next,
            (None, End::After { finals, cause: EndCause::TimeLimit, .. }) => {
                let memory = Arc::new(part.program.remember(&state.memory, &phase.fired)?);
                return Ok(Fate::Lasts(State { values: finals, memory, ..state }, is_only_run));
            }
            _ => return Ok(Fate::Unknown),
        }
    }
    Ok(Fate::Unknown)
}
