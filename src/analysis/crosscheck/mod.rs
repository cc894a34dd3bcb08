//! Compares three results at sampled parameter values: the symbolic tree, enclosures, and floating point.
//!
//! The first two are both claimed to contain the true values, so if they exclude each other, elea is wrong. Floating
//! point claims nothing, so where it alone differs, the finding is about that simulation.

mod floating;
mod rigorous;
mod samples;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::rc::Rc;

use super::concrete::{Paths, Point, Run};
use super::{Simulation, Status, Stop, simulate};
use crate::algebra::{Real, Symbol};
use crate::budget;
use crate::clock::Deadline;
use crate::interval::Interval;
use crate::model::{Model, ModuleId, Slot, Term};
use crate::options::{Engine, Options};
use crate::phase::Legend;
use crate::syntax::Diagnostic;

pub(crate) use floating::Track;

const DEFAULT_TOLERANCE: f64 = 1e-6;
const DEFAULT_SAMPLES: usize = 20;
/// A Zeno run leaps to its limit after too few phases, and floating point cannot follow it for many.
const ZENO_PHASES: usize = 24;
/// Of the runs that one sample has where the model has choices.
const MOST_RUNS: usize = 16;

/// How far three ways of simulating a model agree.
#[derive(Clone, Debug)]
pub struct Crosscheck {
    pub(crate) symbolic: Simulation,
    pub(crate) samples: Vec<Sample>,
    /// How many more were to be compared when the time ran out.
    pub(crate) skipped: usize,
    pub(crate) seed: u64,
    pub(crate) tolerance: f64,
    /// The first run on which the results part, or else the first of all.
    pub(crate) exhibit: Option<Exhibit>,
}

#[derive(Clone, Debug)]
pub(crate) struct Sample {
    pub parameters: Vec<(Symbol, Real)>,
    pub is_on_boundary: bool,
    pub runs: usize,
    /// On the longest run.
    pub phases: usize,
    /// Of floating point from the others, in the measure of the tolerance.
    pub largest_error: f64,
    pub parting: Option<Parting>,
    pub shortfalls: Vec<Shortfall>,
    /// Whether each run was followed to its end by two results that were computed in different ways.
    pub is_confirmed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Side {
    Symbolic,
    Enclosures,
    Floating,
}

/// A result that ends before the run does.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shortfall {
    pub side: Side,
    pub time: f64,
    pub reason: String,
}

/// The first place at which two results differ. `other` is floating point, unless elea contradicts itself.
#[derive(Clone, Debug)]
pub(crate) struct Parting {
    pub reference: Side,
    pub other: Side,
    pub depth: usize,
    pub time: f64,
    pub difference: Difference,
}

#[derive(Clone, Debug)]
pub(crate) enum Difference {
    /// The name is `t` for the time of an event.
    Value {
        name: String,
        reference: Interval,
        other: Interval,
    },
    MissedEvent {
        modules: Vec<ModuleId>,
        is_grazing: bool,
    },
    ExtraEvent {
        modules: Vec<ModuleId>,
    },
    /// The reference has a phase here, and the other has none.
    NoPhase,
}

#[derive(Clone, Debug)]
pub(crate) struct Exhibit {
    pub sample: usize,
    /// The last phase of the run in the symbolic tree.
    pub leaf: usize,
    pub enclosures: Option<(Simulation, usize)>,
    pub floating: Track,
}

/// Simulates the model in three ways for each of some seeded parameter values, and compares the results. The
/// model's assertions play no part.
///
/// # Errors
/// If the time limit or an initial value in `options` does not fit the model.
pub fn crosscheck(model: &Model, options: &Options) -> Result<Crosscheck, Diagnostic> {
    let (model, deadline) = (&model.without_assertions(), Deadline::after(options.timeout));
    // The other two results need their share of the time.
    let for_half = |options: &Options| simulate(model, &options.clone().timeout(deadline.left().map(|left| left / 2)));
    let symbolic = for_half(options)?;
    if symbolic.tree.nodes.iter().any(|node| node.leap.is_some()) {
        let options = &options.clone().phases(options.phases.or(Some(ZENO_PHASES))).past_zeno(false);
        return compare(for_half(options)?, model, options, deadline);
    }
    compare(symbolic, model, options, deadline)
}

fn compare(
    symbolic: Simulation,
    model: &Model,
    options: &Options,
    deadline: Deadline,
) -> Result<Crosscheck, Diagnostic> {
    let paths = Paths::new(&symbolic.tree);
    let count = options.samples.unwrap_or(DEFAULT_SAMPLES);
    let points = unless_late(deadline, || samples::draw(&paths, count, options.seed, deadline));
    let tolerance = options.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    let checker = Checker { model, options, paths: &paths, legend: &symbolic.legend, tolerance, deadline };
    let (mut samples, mut exhibit, wanted) = (Vec::<Sample>::new(), None, points.as_ref().map_or(count, Vec::len));
    for (point, is_on_boundary) in points.into_iter().flatten().take_while(|_| !deadline.has_passed()) {
        let checked = unless_late(deadline, || checker.sample(point, is_on_boundary, samples.len()));
        let Some((sample, shown)) = checked.transpose()? else { continue };
        if samples.iter().all(|earlier| earlier.gravity() < sample.gravity()) {
            exhibit = shown;
        }
        samples.push(sample);
    }
    let skipped = wanted - samples.len();
    Ok(Crosscheck { symbolic, samples, skipped, seed: options.seed, tolerance, exhibit })
}

/// `None` if the work does not end soon after the deadline. What it found under an exhausted budget is dropped.
fn unless_late<T>(deadline: Deadline, work: impl FnOnce() -> T) -> Option<T> {
    let finish = || Some(work()).filter(|_| budget::check().is_ok());
    deadline.with_grace_period().bound(|| budget::guarded(|| Ok(finish()))).ok().flatten()
}

impl Crosscheck {
    /// Any difference is a finding. A run that only one result could follow is undecided.
    pub fn status(&self) -> Status {
        let is_whole = self.skipped == 0 && !self.samples.is_empty();
        match self.samples.iter().map(Sample::status).max() {
            Some(Status::Finding) => Status::Finding,
            Some(Status::Fine) if is_whole => Status::Fine,
            _ => Status::Undecided,
        }
    }
}

impl Sample {
    pub(crate) fn status(&self) -> Status {
        match &self.parting {
            Some(_) => Status::Finding,
            None if self.is_confirmed => Status::Fine,
            None => Status::Undecided,
        }
    }

    /// 2 for a bug in elea, 1 for a finding about floating point.
    pub(crate) fn gravity(&self) -> u8 {
        self.parting.as_ref().map_or(0, |parting| if parting.other == Side::Floating { 1 } else { 2 })
    }
}

struct Checker<'a> {
    model: &'a Model,
    options: &'a Options,
    paths: &'a Paths<'a>,
    legend: &'a Legend,
    tolerance: f64,
    deadline: Deadline,
}

/// A run of one of the two results that are claimed to be right.
#[derive(Clone, Copy)]
struct Claim<'a> {
    side: Side,
    run: &'a Run<'a>,
    legend: &'a Legend,
}

impl Checker<'_> {
    fn sample(
        &self,
        point: Point,
        is_on_boundary: bool,
        number: usize,
    ) -> Result<(Sample, Option<Exhibit>), Diagnostic> {
        let parameters = point.values().to_vec();
        let (runs, are_all) = self.paths.runs_at(&Rc::new(point), MOST_RUNS);
        let mut options =
            self.options.clone().engine(Engine::Interval).pinned(&parameters).timeout(self.deadline.left());
        if runs.iter().any(|run| run.last().end().is_none()) {
            // An integrator would follow a phase without an end for ever.
            let horizon = runs.iter().map(Run::horizon).fold(0.0, f64::max);
            options.time = rug::Rational::from_f64(horizon.ceil() + 1.0).map(Term::Number);
        }
        if runs.iter().all(|run| doubt(run).is_none()) {
            options.phases = runs.iter().map(|run| run.last().node.depth).max().or(options.phases);
        }
        let enclosed = simulate(self.model, &options)?;
        let (enclosed_runs, are_all_enclosed) = Paths::new(&enclosed.tree).runs_at(&Rc::default(), 4 * MOST_RUNS);
        let ours: Vec<Claim> =
            runs.iter().map(|run| Claim { side: Side::Symbolic, run, legend: self.legend }).collect();
        let claim = |run| Claim { side: Side::Enclosures, run, legend: &enclosed.legend };
        let theirs: Vec<Claim> = enclosed_runs.iter().map(claim).collect();

        let mut sample = Sample {
            parameters,
            is_on_boundary,
            runs: runs.len(),
            phases: 0,
            largest_error: 0.0,
            parting: None,
            shortfalls: Vec::new(),
            is_confirmed: !runs.is_empty(),
        };
        if are_all {
            sample.parting = theirs.iter().find_map(|&claim| rigorous::counterpart(claim, &ours).err());
        }
        let mut exhibit = None;
        for &symbolic in &ours {
            let gravity = sample.gravity();
            let enclosures = rigorous::counterpart(symbolic, &theirs).unwrap_or_else(|parting| {
                sample.parting = sample.parting.take().filter(|_| gravity == 2).or(are_all_enclosed.then_some(parting));
                None
            });
            let floating = self.run(symbolic, enclosures, &mut sample);
            if exhibit.is_none() || sample.gravity() > gravity {
                let enclosures = enclosures.map(|claim| (enclosed.clone(), claim.run.last().index));
                exhibit = Some(Exhibit { sample: number, leaf: symbolic.run.last().index, enclosures, floating });
            }
        }
        Ok((sample, exhibit))
    }

    /// Adds what floating point says of one run to `sample`.
    fn run(&self, symbolic: Claim, enclosures: Option<Claim>, sample: &mut Sample) -> Track {
        let claims: Vec<Claim> = [Some(symbolic), enclosures].into_iter().flatten().collect();
        let reach = |claim: &Claim| (doubt(claim.run).is_none(), claim.run.horizon());
        let longest =
            enclosures.filter(|claim| !reach(&symbolic).0 && reach(claim) > reach(&symbolic)).unwrap_or(symbolic);
        let outcome = floating::compare(self, longest, &claims, symbolic.run);
        let mut shortfalls: Vec<Shortfall> =
            claims.iter().filter_map(Claim::shortfall).chain(outcome.shortfalls).collect();
        if enclosures.is_none() {
            shortfalls.push(Shortfall { side: Side::Enclosures, time: 0.0, reason: "it finds no such run".to_owned() });
        }
        let is_whole = |side| shortfalls.iter().all(|shortfall| shortfall.side != side);
        let are_distinct = !sample.parameters.is_empty() || symbolic.run.is_exact();
        sample.is_confirmed &= match [Side::Symbolic, Side::Enclosures, Side::Floating].map(is_whole) {
            [true, true, false] => are_distinct,
            [symbolic, enclosures, floating] => floating && (symbolic || enclosures),
        };
        sample.phases = sample.phases.max(longest.run.last().node.depth);
        sample.largest_error = sample.largest_error.max(outcome.largest_error);
        sample.shortfalls.extend(shortfalls);
        sample.parting = sample.parting.take().or(outcome.parting);
        outcome.track
    }
}

impl Claim<'_> {
    fn shortfall(&self) -> Option<Shortfall> {
        let last = self.run.last();
        doubt(self.run).map(|reason| Shortfall {
            side: self.side,
            time: last.end().unwrap_or(last.start).mid(),
            reason,
        })
    }

    /// Results number their variables differently. The copies of a local variable have no name that both know.
    fn named<T>(&self, values: BTreeMap<Slot, T>) -> BTreeMap<String, T> {
        let named = values.into_iter().map(|(slot, value)| (self.legend.slot_name(slot), value));
        named.filter(|(name, _)| !name.contains('#')).collect()
    }
}

/// Why a run is not known to its end.
fn doubt(run: &Run) -> Option<String> {
    match run.stop() {
        Some(Stop::Undecided(reason)) => Some(reason.to_string()),
        None => Some("which case follows cannot be told at these parameter values".to_owned()),
        Some(_) => None,
    }
}
