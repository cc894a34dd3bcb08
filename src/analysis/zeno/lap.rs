//! Follows a cycle of rounds from a position, which may be generic.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::algebra::{Decided, Formula, Oracle, Real, Signs, Substitution, Symbol, Variable};
use crate::analysis::round::{Coordinate, Ending, GENERIC_DEPTH, Position, Runner, is_rigid};
use crate::options::Engine;
use crate::phase::Signature;
use crate::phase::{Phase, Stepper};
use crate::region::{Case, Region};

/// A lap is followed through at most this many cases at a time.
const MOST_CASES: usize = 16;

pub(super) type Coordinates = BTreeMap<Coordinate, Real>;

#[derive(Clone)]
pub(super) struct Cycle<'a> {
    pub runner: &'a Runner<'a>,
    /// The signatures of each round.
    pub word: Vec<Vec<Signature>>,
    pub choices: Choices,
    pub engine: Engine,
}

/// How the values that each lap leaves open are fixed.
#[derive(Clone, PartialEq)]
pub(super) enum Choices {
    /// There are none.
    Forced,
    Same(Vec<(Variable, Real)>),
    /// These, halved once more with each lap.
    Halving(Vec<(Variable, Real)>),
    /// This far from the lower to the upper end of each range.
    Along(Real),
}

#[derive(Clone)]
pub(super) struct Lap {
    pub region: Arc<Region>,
    pub phases: Vec<Arc<Phase>>,
    pub end: Position,
}

/// The ways on from one position.
#[derive(Default)]
pub(super) struct Laps {
    /// Those that follow the cycle without any doubt, and end with the discrete part that they began with.
    pub completed: Vec<Lap>,
    /// Where a run does anything else.
    pub departures: Vec<Arc<Region>>,
    pub premises_met: Vec<bool>,
}

/// Consecutive positions of one run at the start of a lap, for the parameter values in `region`.
#[derive(Clone)]
pub(super) struct Samples {
    pub region: Arc<Region>,
    pub first: Position,
    pub coordinates: Vec<Coordinates>,
    /// Whether no other run starts from the first position and parts from this one within the samples.
    pub is_forced: bool,
    pub premises_met: Vec<bool>,
}

impl Cycle<'_> {
    pub(super) fn coordinates(&self, position: &Position) -> Coordinates {
        position.coordinates(self.runner).into_iter().collect()
    }

    /// If the choices are halved, `scale` is what the last lap multiplied them by.
    pub(super) fn laps(&self, from: &Position, region: &Arc<Region>, scale: &Real) -> Laps {
        let mut stepper = Stepper { engine: self.engine, ..self.runner.stepper.clone() };
        match &self.choices {
            Choices::Forced => {}
            Choices::Same(values) => stepper.pinned.extend(values.iter().cloned()),
            Choices::Halving(values) => stepper
                .pinned
                .extend(values.iter().map(|(parameter, value)| (*parameter, value * scale * Real::ratio(1, 2)))),
            Choices::Along(share) => stepper.share_of_ranges = Some(share.clone()),
        }
        let runner = Runner { stepper: &stepper, ..*self.runner };
        let mut start = from.clone();
        start.state.depth = GENERIC_DEPTH;
        let mut laps = Laps {
            completed: vec![Lap { region: region.clone(), phases: Vec::new(), end: start }],
            departures: Vec::new(),
            premises_met: vec![false; runner.observer.monitor.premises.len()],
        };
        for signatures in &self.word {
            for lap in std::mem::take(&mut laps.completed) {
                for round in runner.round(&lap.end, &lap.region) {
                    laps.premises_met.iter_mut().zip(&round.premises_met).for_each(|(known, met)| *known |= met);
                    let is_sure = round.doubt.is_none() && round.gap().is_none() && round.signatures() == *signatures;
                    match round.end {
                        Ending::Continues(end) if is_sure && laps.completed.len() < MOST_CASES => {
                            laps.completed.push(Lap {
                                region: round.region,
                                phases: [lap.phases.clone(), round.phases].concat(),
                                end,
                            });
                        }
                        _ => laps.departures.push(round.region),
                    }
                }
            }
        }
        let keys = |position: &Position| self.coordinates(position).into_keys().collect::<Vec<_>>();
        let astray =
            laps.completed.extract_if(.., |lap| !lap.end.has_discrete_part_of(from) || keys(&lap.end) != keys(from));
        laps.departures.extend(astray.map(|lap| lap.region).collect::<Vec<_>>());
        laps
    }

    /// This cycle with each of a few ways to fix the parameters that are new in a lap.
    pub(super) fn with_choices(self, from: &Position, region: &Arc<Region>) -> Decided<Vec<Self>> {
        let Some(lap) = self.laps(from, region, &Real::one()).completed.into_iter().next() else {
            return Ok(Vec::new());
        };
        let fresh: Vec<Symbol> = lap
            .phases
            .iter()
            .flat_map(|phase| phase.parameters.clone())
            .filter(|parameter| !is_rigid(parameter))
            .collect();
        if fresh.is_empty() {
            return Ok(vec![self]);
        }
        let choose = |region: &Region| -> Decided<Option<Vec<(Symbol, Real)>>> {
            let point = region.sample(fresh.iter().cloned().collect())?;
            Ok(point.map(|point| point.into_iter().filter(|(parameter, _)| fresh.contains(parameter)).collect()))
        };
        let Some(simplest) = choose(&lap.region)? else { return Ok(Vec::new()) };
        let by_name = |point: &[(Symbol, Real)]| {
            point.iter().filter_map(|(parameter, value)| Some((parameter.as_variable()?, value.clone()))).collect()
        };
        let mut variants =
            [(1, 2), (0, 1), (1, 1)].map(|(above, below)| Choices::Along(Real::ratio(above, below))).to_vec();
        variants.extend([Choices::Same(by_name(&simplest)), Choices::Halving(by_name(&simplest))]);
        for side in [Signs::NEGATIVE, Signs::POSITIVE] {
            let mut beside = Region::clone(&lap.region);
            for (parameter, value) in &simplest {
                beside =
                    beside.restricted(&Formula::atom(Real::from(parameter.clone()) - value, side))?.unwrap_or(beside);
            }
            variants.extend(
                choose(&beside)?.filter(|point| *point != simplest).map(|point| Choices::Same(by_name(&point))),
            );
        }
        Ok(variants.into_iter().map(|choices| Cycle { choices, ..self.clone() }).collect())
    }

    pub(super) fn halves_choices(&self) -> bool {
        matches!(self.choices, Choices::Halving(_))
    }

    /// A few runs that complete `count` laps.
    pub(super) fn samples(&self, from: &Position, region: &Arc<Region>, count: usize) -> Vec<Samples> {
        const MOST_RUNS: usize = 3;
        let premises_met = vec![false; self.runner.observer.monitor.premises.len()];
        let none = Samples {
            region: region.clone(),
            first: from.clone(),
            coordinates: vec![self.coordinates(from)],
            is_forced: true,
            premises_met,
        };
        let mut runs = vec![(none, from.clone())];
        for number in 0..count {
            let scale = Real::ratio(1, 2).pow(number as u32);
            let mut longer = Vec::new();
            for (samples, last) in &runs {
                let laps = self.laps(last, &samples.region, &scale);
                // A parameter that is new in each lap would get the same name in all of them.
                for (place, lap) in laps.completed.iter().enumerate().filter(|(_, lap)| lap.is_determined()) {
                    let mut samples = samples.clone();
                    samples.is_forced &= laps.is_only(place, &lap.region.beyond(&samples.region));
                    samples.premises_met.iter_mut().zip(&laps.premises_met).for_each(|(known, met)| *known |= met);
                    samples.coordinates.push(self.coordinates(&lap.end));
                    longer.push((Samples { region: lap.region.clone(), ..samples }, lap.end.clone()));
                }
            }
            longer.truncate(MOST_RUNS);
            runs = longer;
        }
        runs.into_iter().map(|(samples, _)| samples).collect()
    }
}

impl Lap {
    pub(super) fn duration(&self) -> Real {
        self.phases.iter().filter_map(|phase| phase.duration()).sum()
    }

    /// Whether it has a parameter that is new in each lap.
    pub(super) fn has_choices(&self) -> bool {
        self.phases.iter().flat_map(|phase| &phase.parameters).any(|parameter| !is_rigid(parameter))
    }

    /// Whether it leaves no value open.
    pub(super) fn is_determined(&self) -> bool {
        self.phases.iter().all(|phase| phase.parameters.is_empty())
    }
}

impl Laps {
    /// Whether, under `condition`, a run can do nothing but complete the lap at `place`, which leaves no value open.
    pub(super) fn is_only(&self, place: usize, condition: &Formula) -> bool {
        let rivals = self.completed.iter().enumerate().filter(|(other, _)| *other != place).map(|(_, lap)| &lap.region);
        self.completed[place].is_determined()
            && rivals.chain(&self.departures).all(|other| other.restricted(condition) == Ok(None))
    }
}

impl Samples {
    pub(super) fn of(&self, coordinate: Coordinate) -> Vec<Real> {
        self.coordinates.iter().map(|sample| sample[&coordinate].clone()).collect()
    }

    pub(super) fn durations(&self) -> Vec<Real> {
        differences(&self.of(Coordinate::Time))
    }
}

pub(super) fn differences(values: &[Real]) -> Vec<Real> {
    values.windows(2).map(|pair| &pair[1] - &pair[0]).collect()
}

/// The signs that some of `values` may have.
pub(super) fn signs_among(values: &[Real], case: &mut Case) -> Decided<Signs> {
    values.iter().try_fold(Signs::NONE, |all, value| Ok(all | case.possible(value)?))
}

/// Whether some values of the generic symbols satisfy `formula`, for the parameters of the case.
pub(super) fn holds_somewhere(formula: &Formula, case: &mut Case) -> Decided<bool> {
    let generics = formula.variables().into_iter().filter(|variable| !is_rigid(variable));
    let mut binding: Substitution =
        generics.zip(0..).map(|(generic, number)| (generic, Real::variable(Variable::Bound(number)))).collect();
    let bound = formula.substitute(&mut binding, case)?;
    case.is_solvable(&bound)
}
