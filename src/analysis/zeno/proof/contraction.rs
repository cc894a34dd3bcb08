//! Proves a cycle Zeno without a closed form, by an inferred invariant set and a potential.
//!
//! Samples suggest the linear relations among the coordinates and the faces of the set, which are then checked on one
//! generic lap. Unless the potential is exactly the time that is left, the Zeno time is enclosed by following the run
//! until the potential is small.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Accumulation, Claim, Generic, ProvedLap, Rate, ZenoProof};
use crate::algebra::{Constants, Decided, Formula, Real, Signs, Substitution, Symbol, Variable, linear_combination};
use crate::analysis::graph::{established, generic};
use crate::analysis::round::{Coordinate, Position, is_rigid};
use crate::analysis::zeno::lap::{Choices, Coordinates, Cycle, Lap, Samples, differences, signs_among};
use crate::budget;
use crate::interval::{Ball, Interval, TaylorModel, between, point};
use crate::model::Slot;
use crate::phase::{Program, Values};
use crate::region::{Case, Region, cases};

pub(in crate::analysis::zeno) const SAMPLED_LAPS: usize = 10;
/// To narrow an enclosure, the run is followed for this many laps, or until its numbers have this size.
const MOST_LAPS: usize = 3000;
const LARGEST_FOLLOWED: u64 = 600;

/// A generic lap, in terms of the coordinates that are independent.
pub(super) struct Map<'a> {
    program: &'a Program<'a>,
    samples: &'a Samples,
    pub generics: Vec<Generic>,
    position: Coordinates,
    lap: Lap,
    next: Vec<Real>,
    /// The parameters at one point, where the guesses are made.
    point: Substitution,
}

/// Whether the laps of a system with many coordinates shrink steadily. This proof is then likelier than its opposite,
/// and much cheaper, since it follows one cycle only.
pub(in crate::analysis::zeno) fn is_steady(cycle: &Cycle, from: &Position, region: &Arc<Region>) -> bool {
    let has_many_coordinates = cycle.coordinates(from).values().filter(|value| !value.is_zero()).count() > 4;
    let shrinks = |samples: &Samples| {
        let durations: Vec<f64> =
            samples.durations().iter().map(|duration| samples.region.bounds(duration).mid()).collect();
        durations.windows(2).all(|pair| pair[1] < 0.9 * pair[0])
    };
    has_many_coordinates
        && budget::guarded(|| Ok(cycle.samples(from, region, SAMPLED_LAPS).iter().any(shrinks))) == Ok(true)
}

pub(in crate::analysis::zeno) fn prove(cycle: &Cycle, samples: &Samples) -> Decided<Option<Accumulation>> {
    let parameters = samples.coordinates.iter().flat_map(|sample| sample.values().flat_map(Real::variables)).collect();
    let Some(point) = samples.region.sample(parameters)? else { return Ok(None) };
    let mut point: Substitution = point.into_iter().collect();
    let durations = numbers(&samples.durations(), &mut point)?;
    let (early, late) = durations.split_at(SAMPLED_LAPS / 2);
    let is_shrinking = late.iter().sum::<f64>() < early.iter().sum::<f64>();
    if cycle.halves_choices() || !is_shrinking {
        return Ok(None);
    }
    let (generics, position) = independent_coordinates(samples, &mut point)?;
    let mut signs = Vec::new();
    for generic in &generics {
        let values = samples.of(generic.coordinate());
        let known = cases(&samples.region, |case| signs_among(&values, case)).remove(0).1?;
        signs.push(Formula::atom(
            generic.symbol.clone().into(),
            if known == Signs::NON_ZERO { Signs::ANY } else { known },
        ));
    }
    let Some(signed) = samples.region.restricted(&Formula::all(signs))?.map(Arc::new) else { return Ok(None) };
    let laps = cycle.laps(&samples.first.with(position.clone()), &signed, &Real::one());
    for (place, lap) in laps.completed.iter().enumerate() {
        let end = cycle.coordinates(&lap.end);
        let next = generics.iter().map(|generic| end[&generic.coordinate()].clone()).collect();
        let map = Map {
            program: cycle.runner.stepper.program,
            samples,
            generics: generics.clone(),
            position: position.clone(),
            lap: lap.clone(),
            next,
            point: point.clone(),
        };
        let Some(set) = map.invariant_set(&end)? else { continue };
        let is_only_run =
            samples.is_forced && cycle.choices == Choices::Forced && laps.is_only(place, &set.beyond(&samples.region));
        return map.conclude(
            &set,
            is_only_run,
            laps.premises_met.iter().zip(&samples.premises_met).map(|(late, early)| *late || *early).collect(),
        );
    }
    Ok(None)
}

impl Generic {
    /// Here no generic symbol is a scale.
    fn coordinate(&self) -> Coordinate {
        self.stands_for.expect("it stands for a coordinate")
    }
}

fn numbers(values: &[Real], point: &mut Substitution) -> Decided<Vec<f64>> {
    values.iter().map(|value| Ok(point.apply(value, &mut Constants)?.tight_bounds().mid())).collect()
}

/// Generic symbols for the time and for as few other coordinates as the samples allow, and all coordinates in terms
/// of them. The symbols start at the last sample.
fn independent_coordinates(samples: &Samples, point: &mut Substitution) -> Decided<(Vec<Generic>, Coordinates)> {
    let (mut generics, mut position): (Vec<Generic>, _) = (Vec::new(), Coordinates::new());
    // A column of numbers is written as a polynomial, with one symbol for each row.
    let mut columns: Vec<Real> = Vec::new();
    for (&coordinate, start) in samples.coordinates.last().expect("laps were sampled") {
        let steps = differences(&samples.of(coordinate));
        let entries =
            steps.iter().zip(0..).map(|(step, row)| Ok(point.apply(step, &mut Constants)? * Real::from(generic(row))));
        let column: Real = entries.sum::<Decided<Real>>()?;
        match linear_combination(&column, &columns).filter(|_| coordinate != Coordinate::Time) {
            Some(weights) => {
                let moved = weights
                    .iter()
                    .zip(&generics[1..])
                    .map(|(weight, other)| weight * (Real::from(other.symbol.clone()) - &other.start));
                position.insert(coordinate, start + moved.sum::<Real>());
            }
            None => {
                position.insert(coordinate, generic(generics.len()).into());
                generics.push(Generic {
                    symbol: generic(generics.len()),
                    stands_for: Some(coordinate),
                    start: start.clone(),
                });
                columns.extend((coordinate != Coordinate::Time).then_some(column));
            }
        }
    }
    Ok((generics, position))
}

impl Map<'_> {
    fn replacing(&self, values: impl IntoIterator<Item = Real>) -> Substitution {
        self.generics.iter().map(|generic| generic.symbol.clone()).zip(values).collect()
    }

    /// A function of the generic symbols at each sample, at the one point of the parameters.
    pub(super) fn observed(&self, value: &Real) -> Decided<Vec<f64>> {
        let at_sample = |sample: &Coordinates| {
            let coordinates = self
                .generics
                .iter()
                .map(|generic| self.point.clone().apply(&sample[&generic.coordinate()], &mut Constants));
            let mut here = self.replacing(coordinates.collect::<Decided<Vec<Real>>>()?);
            here.extend(&self.point);
            Ok(here.apply(value, &mut Constants)?.tight_bounds().mid())
        };
        self.samples.coordinates.iter().map(at_sample).collect()
    }

    pub(super) fn at_start(&self, value: &Real) -> Option<Real> {
        let starts = self.replacing(self.generics.iter().map(|generic| generic.start.clone()));
        only_case(&self.samples.region, |case| starts.clone().apply(value, case))
    }

    /// A function of the generic symbols, one lap later.
    pub(super) fn image(&self, value: &Real, set: &Arc<Region>) -> Option<Real> {
        only_case(set, |case| self.replacing(self.next.clone()).apply(value, case))
    }

    pub(super) fn duration(&self) -> Real {
        &self.next[0] - Real::from(generic(0))
    }

    /// A region that contains the last sample, on which this lap is completed and leads back into it.
    fn invariant_set(&self, end: &Coordinates) -> Decided<Option<Arc<Region>>> {
        let (parameters, guard) = (&self.samples.region, self.lap.region.beyond(&self.samples.region));
        let image = |value: &Real| self.replacing(self.next.clone()).apply(value, &mut Constants);
        let mut faces: Vec<Real> = Vec::new();
        let own =
            guard.atoms().into_iter().map(|(value, _)| value.clone()).chain([self.duration()]).collect::<Vec<_>>();
        let denominators = own.iter().chain(&self.next).filter_map(|value| value.denominator().cloned());
        for polynomial in own
            .iter()
            .map(|value| value.numerator().clone())
            .chain(denominators)
            .filter_map(|part| part.without_radicals())
        {
            let face = Real::from(polynomial.primitive().1);
            if !face.variables().iter().all(is_rigid) && !faces.contains(&face) {
                faces.push(face);
            }
        }
        let cones = self.cones(&faces)?;
        let is_timed =
            self.next[1..].iter().chain(&own).any(|value| *value != generic(0).into() && value.depends_on(&generic(0)));
        let timed = self.generics[usize::from(!is_timed)..].iter();
        let ends = timed.flat_map(|generic| {
            [&self.samples.coordinates[0][&generic.coordinate()], &generic.start].map(|end| (&generic.symbol, end))
        });
        for (symbol, start) in ends {
            // A solver is slow on long numbers, so those are rounded both ways.
            let (middle, is_short) = (start.tight_bounds().mid(), start.size() < 16 || !start.is_constant());
            let rounded =
                [0.998, 1.002].into_iter().filter_map(|factor| Real::near(middle * factor, middle.abs() / 1000.0));
            let bounds: Vec<Real> = if is_short { vec![start.clone()] } else { rounded.collect() };
            faces.extend(bounds.into_iter().map(|bound| Real::from(symbol.clone()) - bound));
        }
        let sides = [Signs::POSITIVE, Signs::NON_NEGATIVE, Signs::NEGATIVE, Signs::NON_POSITIVE];
        let mut guesses: Vec<Formula> =
            faces.iter().chain(&cones).flat_map(|face| sides.map(|signs| Formula::atom(face.clone(), signs))).collect();
        let mut at_start = self.replacing(self.generics.iter().map(|generic| generic.start.clone()));
        keep(&mut guesses, |guesses| {
            let started = guesses
                .iter()
                .map(|guess| guess.substitute(&mut at_start, &mut Constants))
                .collect::<Decided<Vec<_>>>()?;
            Ok(established(parameters, &Formula::TRUE, &started))
        })?;
        while keep(&mut guesses, |guesses| {
            let images =
                guesses.iter().map(|guess| guess.try_map(&mut |value, signs| Ok(Formula::atom(image(value)?, signs))));
            Ok(established(
                &self.lap.region,
                &Formula::all(guesses.iter().cloned()),
                &images.collect::<Decided<Vec<_>>>()?,
            ))
        })? {}
        for place in (0..guesses.len()).rev() {
            let guess = guesses.remove(place);
            if established(parameters, &Formula::all(guesses.iter().cloned()), std::slice::from_ref(&guess)) != [true] {
                guesses.insert(place, guess);
            }
        }
        let set = Formula::all(guesses);
        let relations =
            self.position.iter().map(|(coordinate, form)| Ok(Formula::equal(&image(form)?, &end[coordinate])));
        let returns = Formula::all(std::iter::once(Ok(guard)).chain(relations).collect::<Decided<Vec<_>>>()?);
        if established(parameters, &set, &[returns]) != [true] {
            return Ok(None);
        }
        Ok(parameters.restricted(&set)?.map(Arc::new))
    }

    /// Where two faces tend to zero in a ratio that settles, the sides of a narrow cone around that ratio.
    fn cones(&self, faces: &[Real]) -> Decided<Vec<Real>> {
        let mut vanishing = Vec::new();
        for face in faces {
            let values = self.observed(face)?;
            if values[values.len() - 1].abs() < values[0].abs() / 2.0 {
                vanishing.push((face, values));
            }
        }
        let mut sides = Vec::new();
        for (place, (first, above)) in vanishing.iter().enumerate() {
            for (second, below) in &vanishing[..place] {
                let ratios: Vec<f64> =
                    above.iter().zip(below).map(|(above, below)| above / below).skip(SAMPLED_LAPS / 2).collect();
                let last = ratios[ratios.len() - 1];
                let spread = ratios.iter().map(|ratio| (ratio - last).abs()).fold(last.abs() * 1e-6, f64::max);
                if spread < last.abs() / 4.0 {
                    let ends = [last - 2.0 * spread, last + 2.0 * spread]
                        .into_iter()
                        .filter_map(|end| Real::near(end, spread / 2.0));
                    sides.extend(ends.map(|end| *first - end * *second));
                }
            }
        }
        Ok(sides)
    }

    fn conclude(&self, set: &Arc<Region>, is_only_run: bool, premises_met: Vec<bool>) -> Decided<Option<Accumulation>> {
        let Some((potential, is_exact)) = self.potential(set)? else { return Ok(None) };
        let parameters = &self.samples.region;
        let Some(late) = only_case(parameters, |case| self.late_position(&potential, case)) else { return Ok(None) };
        let late_bounds = |value: &Real| {
            only_case(parameters, |case| late.clone().apply(value, case))
                .map_or(Interval::ENTIRE, |value| parameters.tight_bounds(&value))
        };
        let at_start = self.generics.iter().map(|generic| &generic.start).chain(&self.next).flat_map(Real::variables);
        let varying: Vec<Symbol> = at_start.filter(is_rigid).collect::<BTreeSet<_>>().into_iter().collect();
        let time_left = between(0.0, late_bounds(&potential).sup());
        let limit_of = |value: &Real, drift: Interval| {
            self.limit_by_recurrence(value, set).and_then(|limit| self.at_start(&limit)).unwrap_or_else(|| {
                Real::enclosed(
                    TaylorModel::constant(Ball::enclosing(late_bounds(value) + drift)),
                    varying.clone(),
                    Vec::new(),
                )
            })
        };
        let mut values = Values::new();
        for (&slot, value) in &self.lap.phases[self.lap.phases.len() - 1].values {
            if let Some(speed) = self.speed_limit(slot, value, set) {
                values.insert(slot, limit_of(value, point(speed) * between(-2.0, 2.0) * time_left));
            }
        }
        let exact_time = is_exact.then(|| self.at_start(&(&potential + Real::from(generic(0))))).flatten();
        let time = exact_time.unwrap_or_else(|| limit_of(&generic(0).into(), time_left));
        let limit = self.samples.first.at_limit(time, values).with_endless_counts();
        let proof = ZenoProof {
            generics: self.generics.clone(),
            set: set.beyond(parameters),
            position: self.position.clone().into_iter().collect(),
            entered: self.generics[0].start.clone(),
            laps: vec![ProvedLap {
                guard: self.lap.region.beyond(parameters),
                phases: self.lap.phases.clone(),
                next: self.next.clone(),
            }],
            potential,
            rate: Rate::Bounded,
            _checked: (),
        };

        let depth = self.samples.first.state.depth;
        Ok(Some(Accumulation(Claim {
            unproved_limit: proof.unproved_limit(&limit.state, self.program),
            region: parameters.clone(),
            limit,
            is_only_run,
            depth,
            premises_met,
            proof: Arc::new(proof),
            is_of_a_part: false,
        })))
    }

    /// The generic symbols after as many laps as are affordable or useful.
    fn late_position(&self, potential: &Real, case: &mut Case) -> Decided<Substitution> {
        let mut values: Vec<Real> = self.generics.iter().map(|generic| generic.start.clone()).collect();
        for lap in 0..MOST_LAPS {
            let mut here = self.replacing(values.clone());
            let is_close = lap % 8 == 0
                && here.apply(potential, case).is_ok_and(|left| case.region().tight_bounds(&left).sup() < 1e-15);
            if is_close || values.iter().map(Real::size).sum::<u64>() > LARGEST_FOLLOWED {
                break;
            }
            values = self.next.iter().map(|value| here.apply(value, case)).collect::<Decided<_>>()?;
        }
        Ok(self.replacing(values))
    }

    /// A bound on how far a slot is from its value at the end of a lap, throughout that lap and at the end of the
    /// next, as a multiple of the duration. The slot then has a limit, since the durations have a finite sum.
    fn speed_limit(&self, slot: Slot, at_end: &Real, set: &Arc<Region>) -> Option<f64> {
        let (time, local) = (Symbol::local_time(), Real::variable(Variable::Generic(self.generics.len())));
        let at_next_end = self.image(at_end, set)?;
        let mut claims = vec![(Formula::TRUE, at_next_end - at_end)];
        for phase in &self.lap.phases {
            let within = Formula::all([
                Formula::atom(local.clone(), Signs::NON_NEGATIVE),
                Formula::atom(phase.duration()? - &local, Signs::NON_NEGATIVE),
            ]);
            let value = crate::algebra::Univariate::of(phase.values.get(&slot)?, &time)?.at(&local);
            claims.push((within, value - at_end));
        }
        [1, 100, 1_000_000].into_iter().find_map(|speed: i32| {
            let reach = self.duration() * Real::from(i64::from(speed));
            let is_near = |(premise, distance): &(Formula, Real)| {
                let near = Formula::all(
                    [&reach - distance, &reach + distance].map(|slack| Formula::atom(slack, Signs::NON_NEGATIVE)),
                );
                established(set, premise, &[near]) == [true]
            };
            claims.iter().all(is_near).then_some(f64::from(speed))
        })
    }
}

/// The result of work that needs no distinction of cases.
pub(super) fn only_case<T>(region: &Arc<Region>, work: impl FnMut(&mut Case) -> Decided<T>) -> Option<T> {
    let mut results = cases(region, work);
    results.pop().filter(|_| results.is_empty())?.1.ok()
}

/// Keeps the guesses that `judge` confirms. Returns whether any was dropped.
fn keep(guesses: &mut Vec<Formula>, judge: impl FnOnce(&[Formula]) -> Decided<Vec<bool>>) -> Decided<bool> {
    let (before, mut confirmed) = (guesses.len(), judge(guesses)?.into_iter());
    guesses.retain(|_| confirmed.next() == Some(true));
    Ok(guesses.len() < before)
}
