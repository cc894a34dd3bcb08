//! The constraints of a phase when the model is a process: all extensions of its defaults.
//!
//! This takes the place of the search for maximal sets of modules. What it finds goes through the same point phases,
//! flows and events.
//!
//! Why no extension is missed. An attempt chooses every default that is neither entailed nor barred. Take an extension
//! E that makes none of the barred choices and is not the attempt's result. If the attempt ran into a conflict, E lacks
//! one of the choices on which the conflict rests. If not, E makes some choice that the attempt did not, because one
//! extension's choices are never a proper subset of another attempt's. The first such default was there in the attempt
//! too, and was held back because its condition was entailed. E does not entail it, so E lacks one of the choices on
//! which that rests, and not one under which the default itself stands. In each case the search goes on with each
//! such choice barred in turn, and the number of bars that E respects grows.

mod attempt;
mod conclusion;
mod entailment;
mod execute;
mod prospect;

use std::collections::{HashMap, HashSet, VecDeque};

pub(super) use entailment::Entailing;

use super::maximal::closure::{Assumptions, Solution};
use super::maximal::{Adoption, Adoptions};
use super::{Culprit, Fault, Program, State};
use crate::algebra::{Decided, Reasons, Undecided};
use crate::region::Case;
use attempt::{Attempt, Interpreter, Progress};
use execute::Setting;

/// This many sets of barred choices are tried for one phase.
const MOST_ATTEMPTS: usize = 20_000;

/// A set of defaults, each by the number of its execution.
type Choices = Reasons;

/// The choices of an attempt, and its labellings.
type AttemptKey = (Vec<usize>, Vec<(Vec<usize>, bool, usize)>);

/// If there is none, the error names what went wrong in the first attempt.
pub(super) fn extensions<M: Entailing>(
    program: &Program,
    state: &State,
    solver: &M,
    case: &mut Case,
) -> Decided<Adoptions<M::System>> {
    let setting = Setting::new(program, state);
    let (interpreter, mut common) = (Interpreter { setting: &setting, solver }, Attempt::new(&setting)?);
    if let Progress::Over(attempt::Ending { result: Err(culprits), .. }) =
        interpreter.pursue(&mut common, None, case)?
    {
        return Ok(Err(culprits));
    }
    let (mut waiting, mut tried) = (VecDeque::from([Choices::default()]), HashSet::new());
    let (mut found, mut keys, mut first_culprits, mut is_cut_short) = (Vec::new(), HashSet::new(), None, false);
    while let Some(barred) = waiting.pop_front() {
        if tried.len() > MOST_ATTEMPTS {
            return Err(Undecided::Limit(format!("the defaults of one phase need more than {MOST_ATTEMPTS} attempts")));
        }
        let mut parts = vec![common.clone()];
        while let Some(mut attempt) = parts.pop() {
            let ending = match interpreter.pursue(&mut attempt, Some(&barred), case)? {
                Progress::Over(ending) => ending,
                Progress::Split(more) => {
                    parts.extend(more.into_iter().rev());
                    continue;
                }
                Progress::Waiting => unreachable!("an attempt waits only if it is given no bars"),
            };
            let is_avoidable = |more: &Choices| more.labels().iter().all(|it| !common.choices.labels().contains(it));
            for mut more in ending.alternatives.into_iter().filter(is_avoidable) {
                more.add(&barred);
                waiting.extend(tried.insert(more.labels().to_vec()).then_some(more));
            }
            match ending.result {
                Ok(solutions) if keys.insert(key(&attempt)) => found.push((key(&attempt), solutions)),
                Ok(_) => {}
                Err(culprits) => {
                    is_cut_short |= culprits.iter().all(|it| matches!(it, Culprit::Fault(_, Fault::NoFirstInstant)));
                    first_culprits.get_or_insert(culprits);
                }
            }
        }
    }
    if found.is_empty() {
        return Ok(Err(first_culprits.unwrap_or_default()));
    }
    if is_cut_short {
        return Err(Undecided::unsupported("in one extension, a condition of `when` or `trap` has no first instant"));
    }
    let adopt = |solution| Adoption {
        solution,
        dropped: Vec::new(),
        assumptions: Assumptions::new(),
        stuck_choices: Vec::new(),
    };
    Ok(Ok(first_of_each_label(found).map(adopt).collect()))
}

fn key<S>(attempt: &Attempt<S>) -> AttemptKey {
    let labellings = attempt.labellings.iter().map(|(before, all, place)| (before.labels().to_vec(), *all, *place));
    (attempt.choices.labels().to_vec(), labellings.collect())
}

/// Of the solutions that one `label` had to pick from, keeps the first that has led to an extension.
fn first_of_each_label<S>(mut found: Vec<(AttemptKey, Vec<Solution<S>>)>) -> impl Iterator<Item = Solution<S>> {
    for level in 0..found.iter().map(|((_, labellings), _)| labellings.len()).max().unwrap_or(0) {
        let pick = |(_, labellings): &AttemptKey| {
            let (before, _, place) = labellings.get(level).filter(|(_, wants_all, _)| !wants_all)?;
            Some(((labellings[..level].to_vec(), before.clone()), *place))
        };
        let mut firsts = HashMap::new();
        for (occasion, place) in found.iter().filter_map(|(key, _)| pick(key)) {
            firsts.entry(occasion).and_modify(|first| *first = place.min(*first)).or_insert(place);
        }
        found.retain(|(key, _)| pick(key).is_none_or(|(occasion, place)| firsts[&occasion] == place));
    }
    found.into_iter().flat_map(|(_, solutions)| solutions)
}
