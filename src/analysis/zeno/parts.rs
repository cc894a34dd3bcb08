//! Puts the findings on independent parts of a system together.
//!
//! The whole has infinitely many events only where one of its parts has. A part's accumulation is one of the whole
//! if every other part has a run that lasts until then, and the earliest such accumulation is the Zeno time.
//! Each event of one part is a point phase for all, so the parts are searched one by one only while that is proved to
//! change nothing for them. Otherwise the system is searched as a whole.

use std::sync::Arc;

use super::follow::{Fate, Halt, follow};
use super::search::{Findings, Scope, last_pinned_depth, search};
use super::values::is_in;
use super::{Accumulation, NonZeno, Unsettled, ZenoVerdict};
use crate::algebra::{Decided, Oracle, Real, Sign, Signs, Undecided, Variable};
use crate::allowance;
use crate::analysis::UnknownReason;
use crate::analysis::round::{Advance, Ending, Position, Runner};
use crate::budget;
use crate::phase::{Independence, Program, State, Stepper};
use crate::region::{Case, Region, merged_cases};

const MOST_DETAILED_CASES: usize = 24;

struct Part<'m> {
    program: Program<'m>,
    state: State,
    /// `None` if the part is the whole.
    independence: Option<Independence<'m>>,
    findings: Findings,
}

/// Verdicts on the runs from `starts`, for the parameter values of `whole` that have any.
pub(super) fn analyse(
    runner: &Runner,
    starts: &[Advance],
    whole: &Arc<Region>,
    scope: &Scope,
) -> Vec<(Arc<Region>, ZenoVerdict)> {
    let parts: Vec<Vec<Part>> = starts.iter().map(|start| parts_from(runner, start, scope)).collect();
    let read_off = |region: &Arc<Region>, wants_limits: bool| {
        merged_cases(region, |case| {
            let mut verdicts = Vec::new();
            for (start, parts) in starts.iter().zip(&parts) {
                if is_in(&start.region, case)? {
                    verdicts.push(verdict(runner, start, parts, wants_limits, case)?);
                }
            }
            Ok(of_all_starts(verdicts).into_iter().collect())
        })
    };
    let undecided = |reason| unknown(reason, Real::zero());
    let mut verdicts = Vec::new();
    // What was found must not be lost to a deadline that the search has used up.
    for (region, verdict) in budget::with_grace(|| read_off(whole, false)) {
        let verdict = verdict.unwrap_or_else(undecided);
        // The limits of the other parts are a bonus, which may need endlessly many cases.
        let effort = if region.formula().variables().is_empty() { allowance::LIMITS } else { allowance::LIMITS / 10 };
        let has_other_parts = verdict.is_zeno() && parts.iter().any(|parts| parts.len() > 1);
        let detailed = has_other_parts.then(|| budget::limited(effort, || read_off(&region, true)));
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

fn unknown(reason: Undecided, time: Real) -> ZenoVerdict {
    ZenoVerdict::Unknown(Unsettled::because(UnknownReason::Undecided { reason, time }))
}

/// One Zeno run is enough for `zeno`, and `non-zeno` needs a proof for every start. `None` if there is no start.
fn of_all_starts(verdicts: Vec<ZenoVerdict>) -> Option<ZenoVerdict> {
    verdicts.into_iter().reduce(|first, second| match (first, second) {
        (ZenoVerdict::Zeno(found), _) | (_, ZenoVerdict::Zeno(found)) => {
            ZenoVerdict::Zeno(Arc::new(Arc::unwrap_or_clone(found).only_if(false)))
        }
        (ZenoVerdict::Unknown(open), _) | (_, ZenoVerdict::Unknown(open)) => ZenoVerdict::Unknown(open),
        (ZenoVerdict::NonZeno(first), ZenoVerdict::NonZeno(second)) => ZenoVerdict::NonZeno(first.and(second)),
    })
}

/// There are none if the run ends at its start.
fn parts_from<'m>(runner: &Runner<'m>, start: &Advance, scope: &Scope) -> Vec<Part<'m>> {
    let Ending::Continues(position) = &start.end else { return Vec::new() };
    independent_parts(runner, position, &start.region, scope).unwrap_or_else(|| {
        let findings = search(runner, None, position, &start.region, scope);
        let (program, state) = (runner.stepper.program.clone(), position.state.clone());
        vec![Part { program, state, independence: None, findings }]
    })
}

/// `None` if the system has to stay whole.
fn independent_parts<'m>(
    runner: &Runner<'m>,
    from: &Position,
    region: &Arc<Region>,
    scope: &Scope,
) -> Option<Vec<Part<'m>>> {
    let (stepper, model) = (runner.stepper, runner.stepper.program.model);
    // A property or an assertion may speak of several parts at once.
    let is_watched = !runner.observer.is_blind() || (stepper.checks_assertions && !model.assertions.is_empty());
    // A fixed choice names a phase of the whole. Only the search for the one run can do without it.
    let has_fixed_choices = scope.is_exhaustive && last_pinned_depth(stepper) >= from.state.depth;
    if !scope.may_split || is_watched || has_fixed_choices || model.process.is_some() {
        return None;
    }
    let components = Some(stepper.program.components(&from.state)).filter(|components| components.len() > 1)?;
    let (count, mut parts) = (components.len(), Vec::new());
    for (program, state) in components {
        let (stepper, independence) =
            (stepper_for(&program, &state, stepper), Independence::new(&program, &state, region));
        let (runner, from) =
            (Runner { stepper: &stepper, ..*runner }, Position { state, history: from.history.clone() });
        // One hard part must leave effort for the others.
        let findings = budget::share((count - parts.len()).min(3) as u32, || {
            search(&runner, Some(&independence), &from, region, scope)
        });
        independence.holds().then_some(())?;
        parts.push(Part { program, state: from.state, independence: Some(independence), findings });
    }
    Some(parts)
}

/// A part counts its own phases from `origin` on, so the choices that are fixed by the number of a phase do not apply.
fn stepper_for<'a>(part: &'a Program<'a>, origin: &State, whole: &Stepper<'a>) -> Stepper<'a> {
    let mut stepper = Stepper { program: part, ..whole.clone() };
    stepper
        .pinned
        .retain(|parameter, _| matches!(parameter, Variable::Parameter { depth, .. } if *depth < origin.depth));
    stepper
}

impl Part<'_> {
    fn accumulation(&self, case: &mut Case) -> Decided<Option<&Accumulation>> {
        for accumulation in &self.findings.accumulations {
            if is_in(&accumulation.region, case)? {
                return Ok(Some(accumulation));
            }
        }
        Ok(None)
    }

    fn fate(&self, runner: &Runner, time: &Real, case: &mut Case) -> Decided<Fate> {
        let Some(independence) = &self.independence else { return Ok(Fate::Unknown) };
        follow(&stepper_for(&self.program, &self.state, runner.stepper), independence, &self.state, time, case)
    }

    /// Whether some run of it is known to last until `time`, which may depend on the choices of another part.
    fn lasts_until(&self, runner: &Runner, time: &Real, case: &mut Case) -> Decided<bool> {
        let account = &self.findings.account;
        if *time == self.state.time || account.lasts_for_ever(case)? {
            return Ok(true);
        }
        let accumulation = self.accumulation(case)?.map(|own| &own.limit.state.time);
        for end in accumulation.into_iter().chain(account.halt(case)?.map(|halt| &halt.time)) {
            if case.possible(&(end - time)).is_ok_and(|signs| signs.is_within(Signs::NON_NEGATIVE)) {
                return Ok(true);
            }
        }
        Ok(time.is_constant() && matches!(self.fate(runner, time, case), Ok(Fate::Lasts { .. })))
    }
}

fn verdict(
    runner: &Runner,
    start: &Advance,
    parts: &[Part],
    wants_limits: bool,
    case: &mut Case,
) -> Decided<ZenoVerdict> {
    if let Some(doubt) = start.doubt.clone().or(start.gap()) {
        return Ok(ZenoVerdict::Unknown(Unsettled::because(doubt)));
    }
    let accumulations = parts.iter().map(|part| part.accumulation(case)).collect::<Decided<Vec<_>>>()?;
    if accumulations.iter().any(Option::is_some) {
        return earliest(runner, parts, &accumulations, wants_limits, case);
    }
    let mut proofs = Vec::new();
    for part in parts {
        match part.findings.account.verdict(case)? {
            Ok(proof) => proofs.push(proof),
            Err(unsettled) => return Ok(ZenoVerdict::Unknown(unsettled)),
        }
    }
    let proof = match proofs.into_iter().reduce(NonZeno::and) {
        Some(proof) => proof.with_halt(halt_of_the_whole(runner, parts, case)?),
        None => NonZeno::of_start(start).expect("a start without parts or doubts ends the run"),
    };
    Ok(ZenoVerdict::NonZeno(proof))
}

/// A run of one part that gets stuck while the others last.
fn halt_of_the_whole(runner: &Runner, parts: &[Part], case: &mut Case) -> Decided<Option<Halt>> {
    for (place, part) in parts.iter().enumerate() {
        if let Some(halt) = part.findings.account.halt(case)?
            && others_last(runner, parts, place, &halt.time, case)?
        {
            return Ok(Some(halt.clone()));
        }
    }
    Ok(None)
}

fn others_last(runner: &Runner, parts: &[Part], place: usize, time: &Real, case: &mut Case) -> Decided<bool> {
    for (_, other) in parts.iter().enumerate().filter(|(other, _)| *other != place) {
        if !other.lasts_until(runner, time, case)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The verdict if some of the parts have accumulations.
fn earliest(
    runner: &Runner,
    parts: &[Part],
    accumulations: &[Option<&Accumulation>],
    wants_limits: bool,
    case: &mut Case,
) -> Decided<ZenoVerdict> {
    let mut found = accumulations.iter().flatten().copied();
    let mut first = found.next().expect("some part has an accumulation");
    for other in found {
        if case.compare(&other.limit.state.time, &first.limit.state.time)? == Sign::Negative {
            first = other;
        }
    }
    let (mut whole, time) = (first.clone().of_a_part(parts.len() > 1), &first.limit.state.time);
    for (place, (part, accumulation)) in parts.iter().zip(accumulations).enumerate() {
        if let Some(own) = accumulation
            && (std::ptr::eq(*own, first) || case.compare(&own.limit.state.time, time)? == Sign::Zero)
        {
            whole = whole.beside(&own.limit.state, own.is_only_run, own.unproved_limit);
            continue;
        }
        let is_sure_to_last = accumulation.is_some() || part.findings.account.lasts_for_ever(case)?;
        let fate = if is_sure_to_last && !wants_limits { Fate::Unknown } else { part.fate(runner, time, case)? };
        let may_not_last = || {
            let reason = "the events of one part pile up, but another part may not last until then";
            unknown(Undecided::unsupported(reason), time.clone())
        };
        match fate {
            Fate::Lasts { left_limits, is_only_run } => {
                let read = part.program.left_limits_read(&left_limits.memory);
                let free = read.into_iter().find(|slot| !left_limits.values.contains_key(slot));
                whole = whole.beside(&left_limits, is_only_run, free);
            }
            Fate::Unknown if is_sure_to_last => whole = whole.only_if(false),
            Fate::Unknown => return Ok(may_not_last()),
            Fate::Ends(end) => {
                let mut others: Vec<_> =
                    parts.iter().map(|part| &part.findings.account).zip(accumulations.iter().copied()).collect();
                others.remove(place);
                let Some(proof) = NonZeno::cut_short(&end, &others, case)? else { return Ok(may_not_last()) };
                let halt = match end.halt() {
                    Some(halt) if others_last(runner, parts, place, &halt.time, case)? => Some(halt),
                    _ => halt_of_the_whole(runner, parts, case)?,
                };
                return Ok(ZenoVerdict::NonZeno(proof.with_halt(halt)));
            }
        }
    }
    let disturbed = parts.iter().flat_map(|part| &part.independence).flat_map(Independence::disturbed_slots);
    Ok(ZenoVerdict::Zeno(Arc::new(whole.without_limits(&disturbed.collect()))))
}
