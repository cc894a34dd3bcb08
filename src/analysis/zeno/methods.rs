//! The methods that may settle what is left of a run.
//!
//! The search gives them turns at growing numbers of events. The cheap and likely ones come first.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Accumulation;
use super::lap::{Choices, Cycle};
use super::non_zeno::{NonZenoChecker, Run};
use super::proof::{contraction, orbit, shrinking};
use super::search::Past;
use crate::algebra::{Decided, Formula, Real, Symbol};
use crate::analysis::round::{Position, Runner};
use crate::options::Engine;
use crate::region::{Region, cases};
use crate::{allowance, budget, schedule};

struct Method {
    name: &'static str,
    /// Whether it has a turn only in a thorough attempt.
    is_dear: bool,
    /// Whether it proves that a run is not Zeno, which a look ahead has no use for.
    refutes: bool,
    /// Returns accumulations, or discharges runs.
    run: fn(&mut Attempt) -> Decided<Vec<Accumulation>>,
}

const METHODS: [Method; 6] = [
    Method { name: "shrinking laps by enclosures", is_dear: true, refutes: false, run: shrinking_laps },
    Method { name: "a dwell time by enclosures", is_dear: true, refutes: true, run: dwell_time },
    Method { name: "laps in closed form", is_dear: false, refutes: false, run: closed_forms },
    Method { name: "a contraction of steady laps", is_dear: true, refutes: false, run: steady_contraction },
    Method { name: "divergence in the graph of steps", is_dear: true, refutes: true, run: divergence },
    Method { name: "a contraction", is_dear: true, refutes: false, run: any_contraction },
];

/// The turns of all methods on one run.
pub(super) struct Attempt<'s, 'a> {
    runner: &'a Runner<'a>,
    checker: &'s mut NonZenoChecker<'a>,
    past: &'s Past,
    /// The pieces of the run that are not discharged.
    pub runs: Vec<Run>,
    /// Conditions at whose boundaries the verdict is likely to change: that the laps shrink, or tend to no time at all.
    dividers: Vec<Formula>,
    /// The likeliest cycle whose laps are not geometric, and where it starts.
    without_closed_form: Option<(Cycle<'a>, Position, Arc<Region>)>,
}

impl<'s, 'a> Attempt<'s, 'a> {
    pub(super) fn new(runner: &'a Runner<'a>, checker: &'s mut NonZenoChecker<'a>, past: &'s Past, run: Run) -> Self {
        Attempt { runner, checker, past, runs: vec![run], dividers: Vec::new(), without_closed_form: None }
    }

    /// The accumulations of the first method that finds any.
    pub(super) fn run(&mut self, is_thorough: bool, may_refute: bool) -> Vec<Accumulation> {
        for method in METHODS.iter().filter(|it| (is_thorough || !it.is_dear) && (may_refute || !it.refutes)) {
            let Some(events) = self.runs.first().map(Run::rounds) else { break };
            let name = format!("{} after {events} events", method.name);
            let turn = || budget::share(2, || (method.run)(self));
            match schedule::logged(&name, allowance::ZENO_ATTEMPT, turn) {
                Ok(found) if !found.is_empty() => return found,
                _ => {}
            }
        }
        Vec::new()
    }

    /// The cycles to try with enclosures, which are for a run whose position is not algebraic.
    fn enclosed_cycles(&self) -> Vec<Cycle<'a>> {
        let (runner, engine) = (self.runner, self.runner.stepper.engine);
        let is_algebraic = self.past.position.coordinates(runner).iter().all(|(_, value)| value.is_algebraic());
        let words = if is_algebraic { Vec::new() } else { self.past.likely_cycles() };
        words.into_iter().map(|word| Cycle { runner, word, choices: Choices::Forced, engine }).collect()
    }

    /// The run with numbers for the parameters that arose during the search. One Zeno run is enough.
    fn with_choices_made(&self) -> Decided<Option<(Position, Arc<Region>)>> {
        let (position, mut region) = (&self.past.position, self.runs[0].region().clone());
        let mentioned = position.state.values.values().chain([&position.state.time]).flat_map(Real::variables);
        let mut chosen: BTreeSet<Symbol> = mentioned.chain(region.formula().variables()).collect();
        chosen.retain(|parameter| !self.checker.given().has(parameter));
        if !chosen.is_empty() {
            let mut point = region.sample(chosen.clone())?.unwrap_or_default();
            point.retain(|(parameter, _)| chosen.contains(parameter));
            let pins = point.into_iter().map(|(parameter, value)| Formula::equal(&parameter.into(), &value));
            let Some(fixed) = region.restricted(&Formula::all(pins))? else { return Ok(None) };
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

fn shrinking_laps(attempt: &mut Attempt) -> Decided<Vec<Accumulation>> {
    let (region, given) = (attempt.runs[0].region(), attempt.checker.given());
    if !(region.formula().is_exact() && region.formula().variables().iter().all(|it| given.has(it))) {
        return Ok(Vec::new());
    }
    let prove = |cycle: &Cycle| budget::guarded(|| shrinking::prove(cycle, &attempt.past.position, region)).ok()?;
    Ok(Vec::from_iter(attempt.enclosed_cycles().iter().find_map(prove)))
}

fn dwell_time(attempt: &mut Attempt) -> Decided<Vec<Accumulation>> {
    for cycle in attempt.enclosed_cycles() {
        let runs = std::mem::take(&mut attempt.runs).into_iter();
        attempt.runs = runs.filter_map(|run| attempt.checker.unless_dwelling(run, &cycle)).collect();
    }
    Ok(Vec::new())
}

fn closed_forms(attempt: &mut Attempt) -> Decided<Vec<Accumulation>> {
    budget::guarded(|| {
        let Some((position, region)) = attempt.with_choices_made()? else { return Ok(Vec::new()) };
        for word in attempt.past.likely_cycles() {
            let forced = Cycle { runner: attempt.runner, word, choices: Choices::Forced, engine: Engine::Exact };
            for cycle in forced.with_choices(&position, &region)? {
                let mut found = Vec::new();
                for samples in cycle.samples(&position, &region, orbit::SAMPLED_LAPS) {
                    if attempt.dividers.is_empty() {
                        attempt.dividers = orbit::dividers(&samples);
                    }
                    if orbit::ratio(&samples).is_none() && attempt.without_closed_form.is_none() {
                        attempt.without_closed_form = Some((cycle.clone(), position.clone(), region.clone()));
                    }
                    found.extend(orbit::prove(&cycle, &samples));
                }
                if !found.is_empty() {
                    return Ok(found);
                }
            }
        }
        Ok(Vec::new())
    })
}

fn steady_contraction(attempt: &mut Attempt) -> Decided<Vec<Accumulation>> {
    let lead = attempt.without_closed_form.as_ref();
    let is_steady = lead.is_some_and(|(cycle, at, region)| contraction::is_steady(cycle, at, region));
    if is_steady { any_contraction(attempt) } else { Ok(Vec::new()) }
}

fn any_contraction(attempt: &mut Attempt) -> Decided<Vec<Accumulation>> {
    let Some((cycle, position, region)) = attempt.without_closed_form.take() else { return Ok(Vec::new()) };
    budget::guarded(|| {
        let samples = cycle.samples(&position, &region, contraction::SAMPLED_LAPS);
        samples.iter().filter_map(|samples| contraction::prove(&cycle, samples).transpose()).collect()
    })
}

fn divergence(attempt: &mut Attempt) -> Decided<Vec<Accumulation>> {
    for whole in std::mem::take(&mut attempt.runs) {
        for run in attempt.checker.split(whole, &attempt.dividers) {
            // A hard attempt must not keep the walk from a cheap proof a few events on.
            let effort = allowance::DIVERGENCE_PER_EVENT * run.rounds() as u64;
            attempt.runs.extend(budget::limited(effort, || attempt.checker.unless_diverging(run)));
        }
    }
    Ok(Vec::new())
}
