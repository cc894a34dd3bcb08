//! Proves a cycle Zeno by writing its positions in closed form.
//!
//! The positions at the starts of the laps are guessed to be polynomials in a few scales, each of which a lap
//! multiplies by a ratio of magnitude below 1. One lap from the position with symbolic scales then confirms the guess
//! for all laps at once. The Zeno time and the limit state are the closed forms at scale 0. A number without such a
//! form, such as a counter, stays generic within the bounds that its direction suggests.

use std::sync::Arc;

use super::{Accumulation, Claim, Generic, ProvedLap, Rate, ZenoProof, may_jump};
use crate::algebra::{
    Decided, Formula, Oracle, Real, Sign, Signs, Substitution, Symbol, Undecided, Univariate, Variable,
};
use crate::allowance;
use crate::analysis::round::{Coordinate, Position, is_rigid};
use crate::analysis::zeno::lap::{
    Choices, Coordinates, Cycle, Lap, Laps, Samples, differences, holds_somewhere, signs_among,
};
use crate::budget;
use crate::phase::Values;
use crate::region::{Case, Region, cases};

/// A coordinate is fitted to this many laps, which confirms a polynomial of a degree one less.
pub(in crate::analysis::zeno) const SAMPLED_LAPS: usize = 4;

/// It may be divided by the scale up to this power.
const HIGHEST_POLE: u32 = 2;
/// Where even the durations are not geometric, recurrences are solved for at most this many coordinates.
const MOST_WITHOUT_RATIO: usize = 4;

/// A guess at the positions of all laps.
#[derive(Clone, Default)]
struct Family {
    /// Each with its ratio, and whether that is negative.
    scales: Vec<(Symbol, Real, bool)>,
    closed: Coordinates,
    /// The coordinates without a closed form, each with its symbol and its bounds.
    loose: Vec<(Coordinate, Symbol, Formula)>,
    symbols_made: usize,
}

/// The ratio of the durations of the sampled laps, if it is the same throughout.
pub(in crate::analysis::zeno) fn ratio(samples: &Samples) -> Option<Real> {
    common_ratio(&samples.durations())
}

fn common_ratio(values: &[Real]) -> Option<Real> {
    let is_geometric =
        !values[0].is_zero() && values.windows(3).all(|three| (three[1].pow(2) - &three[0] * &three[2]).is_zero());
    is_geometric.then(|| values[1].over(&values[0]))
}

/// Where the sampled durations approach a limit geometrically: that their ratio is below 1, and the sign of that limit.
pub(in crate::analysis::zeno) fn dividers(samples: &Samples) -> Vec<Formula> {
    let (durations, is_below_one) =
        (samples.durations(), |ratio: &Real| Formula::atom(ratio - Real::one(), Signs::NEGATIVE));
    if let Some(ratio) = common_ratio(&durations) {
        return vec![is_below_one(&ratio)];
    }
    let Some(ratio) = common_ratio(&differences(&durations)) else { return Vec::new() };
    let scaled_limit = &durations[1] - &ratio * &durations[0];
    vec![
        is_below_one(&ratio),
        Formula::atom(scaled_limit.clone(), Signs::POSITIVE),
        Formula::atom(scaled_limit, Signs::ZERO),
    ]
}

pub(in crate::analysis::zeno) fn prove(cycle: &Cycle, samples: &Samples) -> Vec<Accumulation> {
    let guesses = cases(&samples.region, |case| guess(cycle, samples, case));
    let confirmed = guesses.into_iter().filter_map(|(region, family)| {
        let family = family.ok()??;
        budget::guarded(|| family.confirm(cycle, samples, &region)).ok()
    });
    confirmed.flatten().collect()
}

fn guess(cycle: &Cycle, samples: &Samples, case: &mut Case) -> Decided<Option<Family>> {
    let mut family = Family::default();
    let ratio = ratio(samples).or(cycle.halves_choices().then(|| Real::ratio(1, 2)));
    if let Some(ratio) = &ratio {
        if !case.test(&(ratio - Real::one()), Signs::NEGATIVE)?
            || (cycle.halves_choices() && *ratio != Real::ratio(1, 2))
        {
            return Ok(None);
        }
        family.scale_for(ratio, false);
    } else if !case
        .possible(differences(&samples.durations()).last().expect("several laps were sampled"))?
        .contains(Sign::Negative)
    {
        return Ok(None);
    }
    for &coordinate in samples.coordinates[0].keys() {
        let values = samples.of(coordinate);
        let fitted = match family.scales.first() {
            _ if values.iter().all(|value| *value == values[0]) => Some(values[0].clone()),
            // A speed may grow as the laps shrink.
            Some((scale, ratio, _)) => (0..=HIGHEST_POLE).find_map(|pole| {
                let tamed: Vec<Real> =
                    values.iter().zip(0..).map(|(value, lap)| value * ratio.pow(pole * lap)).collect();
                Some(interpolate(&tamed, ratio, scale)?.over(&Real::from(scale.clone()).pow(pole)))
            }),
            None => None,
        };
        if let Some(form) = fitted {
            family.closed.insert(coordinate, form);
        } else {
            let symbol = family.new_symbol();
            let (value, direction) =
                (Real::from(symbol.clone()), signs_among(&differences(&values), case)? | Signs::ZERO);
            let sign =
                Some(signs_among(&values, case)?).filter(|signs| *signs != Signs::NON_ZERO).unwrap_or(Signs::ANY);
            let bounds =
                Formula::all([Formula::atom(value.clone(), sign), Formula::atom(value - &values[0], direction)]);
            family.loose.push((coordinate, symbol, bounds));
        }
    }
    if !family.loose.is_empty() && (ratio.is_some() || family.loose.len() <= MOST_WITHOUT_RATIO) {
        budget::limited(allowance::RECURRENCES, || family.solve_recurrences(cycle, samples, case))?;
    }
    let is_polynomial = |time: &Real| family.scales.iter().all(|(scale, ..)| Univariate::of(time, scale).is_some());
    let has_time = family.closed.get(&Coordinate::Time).is_some_and(is_polynomial);
    Ok(has_time.then_some(family))
}

/// The polynomial in `scale` that takes `values` at the powers of `ratio`, if the last value is not needed to fix it.
fn interpolate(values: &[Real], ratio: &Real, scale: &Symbol) -> Option<Real> {
    let nodes: Vec<Real> = (0..values.len()).map(|power| ratio.pow(power as u32)).collect();
    let (mut slopes, mut form, mut basis) = (values.to_vec(), Real::zero(), Real::one());
    for order in 1..values.len() {
        form = form + &slopes[0] * &basis;
        basis = basis * (Real::from(scale.clone()) - &nodes[order - 1]);
        slopes = differences(&slopes)
            .iter()
            .enumerate()
            .map(|(place, rise)| rise.over(&(&nodes[place + order] - &nodes[place])))
            .collect();
        if slopes.iter().all(Real::is_zero) {
            return Some(form);
        }
    }
    None
}

impl Family {
    fn new_symbol(&mut self) -> Symbol {
        self.symbols_made += 1;
        Symbol::variable(Variable::Generic(self.symbols_made - 1))
    }

    fn scale_for(&mut self, ratio: &Real, is_negative: bool) -> Real {
        if self.scales.iter().all(|(_, known, _)| known != ratio) {
            let symbol = self.new_symbol();
            self.scales.push((symbol, ratio.clone(), is_negative));
        }
        self.scales
            .iter()
            .find(|(_, known, _)| known == ratio)
            .map(|(symbol, ..)| symbol.clone().into())
            .expect("it was just added")
    }

    fn set(&self) -> Formula {
        let in_range = |(scale, _, is_negative): &(Symbol, Real, bool)| {
            let scale = Real::from(scale.clone());
            let from_below = if *is_negative {
                (&scale + Real::one(), Signs::NON_NEGATIVE)
            } else {
                (scale.clone(), Signs::POSITIVE)
            };
            [from_below, (&scale - Real::one(), Signs::NON_POSITIVE), (scale, Signs::NON_ZERO)]
                .map(|(value, signs)| Formula::atom(value, signs))
        };
        Formula::all(self.scales.iter().flat_map(in_range).chain(self.loose.iter().map(|(.., bounds)| bounds.clone())))
    }

    fn coordinates(&self) -> Coordinates {
        self.closed
            .clone()
            .into_iter()
            .chain(self.loose.iter().map(|(coordinate, symbol, _)| (*coordinate, symbol.clone().into())))
            .collect()
    }

    fn generics(&self, samples: &Samples) -> Vec<Generic> {
        let scales = self.scales.iter().map(|(symbol, ..)| Generic {
            symbol: symbol.clone(),
            stands_for: None,
            start: Real::one(),
        });
        let loose = |(coordinate, symbol, _): &(Coordinate, Symbol, _)| Generic {
            symbol: symbol.clone(),
            stands_for: Some(*coordinate),
            start: samples.coordinates[0][coordinate].clone(),
        };
        scales.chain(self.loose.iter().map(loose)).collect()
    }

    fn laps(&self, cycle: &Cycle, samples: &Samples, region: &Region) -> Decided<Option<(Arc<Region>, Laps)>> {
        let scale = self.scales.first().map_or_else(Real::one, |(scale, ..)| scale.clone().into());
        let with_set = region.restricted(&self.set())?.map(Arc::new);
        Ok(with_set.map(|set| (set.clone(), cycle.laps(&samples.first.with(self.coordinates()), &set, &scale))))
    }

    /// Finds closed forms for the loose coordinates that a lap maps to a multiple of themselves plus closed forms.
    fn solve_recurrences(&mut self, cycle: &Cycle, samples: &Samples, case: &mut Case) -> Decided<()> {
        let Some((_, laps)) = self.laps(cycle, samples, case.region())? else { return Ok(()) };
        let mut at_start: Substitution =
            self.generics(samples).into_iter().map(|generic| (generic.symbol, generic.start)).collect();
        let mut is_the_sampled_one = |end: &Coordinates| {
            end.iter().all(|(coordinate, value)| {
                at_start.apply(value, case).as_ref() == Ok(&samples.coordinates[1][coordinate])
            })
        };
        let Some(mut next) =
            laps.completed.iter().map(|lap| cycle.coordinates(&lap.end)).find(|end| is_the_sampled_one(end))
        else {
            return Ok(());
        };
        let mut place = 0;
        while let Some((coordinate, symbol, _)) = self.loose.get(place).cloned() {
            let Some(form) =
                self.closed_form(&next[&coordinate], &symbol, &samples.coordinates[0][&coordinate], case)?
            else {
                place += 1;
                continue;
            };
            for value in next.values_mut() {
                *value = value.substitute(&symbol, &form, case)?;
            }
            self.closed.insert(coordinate, form);
            self.loose.remove(place);
            place = 0;
        }
        Ok(())
    }

    /// Solves `x' = a x + p(scales)` with the first value `start`.
    fn closed_form(&mut self, next: &Real, symbol: &Symbol, start: &Real, case: &mut Case) -> Decided<Option<Real>> {
        let Some(line) = Univariate::of(next, symbol).filter(|line| line.degree() <= 1) else { return Ok(None) };
        let factor = line.coefficient(1);
        if !factor.variables().iter().all(is_rigid) {
            return Ok(None);
        }
        let Some(particular) = particular_solution(&line.coefficient(0), &self.scales, &Real::one(), &factor, case)?
        else {
            return Ok(None);
        };
        let mut at_start: Substitution = self.scales.iter().map(|(scale, ..)| (scale.clone(), Real::one())).collect();
        let rest = start - at_start.apply(&particular, case)?;
        if rest.is_zero() || factor == Real::one() {
            return Ok(Some(particular + rest));
        }
        if case.is_zero(&factor)? || !case.test(&(factor.pow(2) - Real::one()), Signs::NEGATIVE)? {
            return Ok(None);
        }
        let is_negative = case.test(&factor, Signs::NEGATIVE)?;
        Ok(Some(particular + rest * self.scale_for(&factor, is_negative)))
    }

    /// The accumulations for those parameter values for which every position of the family has a lap into it.
    fn confirm(&self, cycle: &Cycle, samples: &Samples, region: &Arc<Region>) -> Decided<Vec<Accumulation>> {
        let Some((set, mut laps)) = self.laps(cycle, samples, region)? else { return Ok(Vec::new()) };
        let mut returning: Vec<(Lap, Vec<Real>)> = Vec::new();
        for lap in std::mem::take(&mut laps.completed) {
            let end = cycle.coordinates(&lap.end);
            let shrunk = self.scales.iter().map(|(scale, ratio, _)| ratio * Real::from(scale.clone()));
            let next: Vec<Real> =
                shrunk.chain(self.loose.iter().map(|(coordinate, ..)| end[coordinate].clone())).collect();
            let one_lap_on: Substitution =
                self.generics(samples).into_iter().map(|generic| generic.symbol).zip(next.clone()).collect();
            let returns = |case: &mut Case| {
                let mut one_lap_on = one_lap_on.clone();
                for (coordinate, form) in &self.closed {
                    let expected = one_lap_on.apply(form, case)?;
                    if !case.is_zero(&(expected - &end[coordinate]))? {
                        return Ok(false);
                    }
                }
                let in_set = self.set().substitute(&mut one_lap_on, case)?;
                case.holds(&in_set)
            };
            for (part, does_return) in cases(&lap.region, returns) {
                if does_return == Ok(true) {
                    returning.push((Lap { region: part, ..lap.clone() }, next.clone()))
                } else {
                    laps.departures.push(part)
                }
            }
        }
        if returning.is_empty() {
            return Ok(Vec::new());
        }
        let proved = |(lap, next): &(Lap, Vec<Real>)| ProvedLap {
            guard: lap.region.beyond(&set),
            phases: lap.phases.clone(),
            next: next.clone(),
        };
        let proved: Vec<ProvedLap> = returning.iter().map(proved).collect();
        let (covered, departs) = (
            Formula::any(proved.iter().map(|lap| lap.guard.clone())),
            Formula::any(laps.departures.iter().map(|part| part.beyond(&set))),
        );
        let is_forced = cycle.choices == Choices::Forced
            && proved.iter().all(|lap| lap.phases.iter().all(|phase| phase.parameters.is_empty()));
        let conclude = |case: &mut Case| {
            // Without choices, the laps and the departures together cover the set.
            let is_covered = (is_forced && laps.departures.is_empty())
                || !holds_somewhere(&Formula::all([self.set(), covered.complement()]), case)?;
            if !is_covered
                || covered.atoms().iter().any(|(value, _)| value.has_moving_root()) && !laps.departures.is_empty()
            {
                return Ok(None);
            }
            let is_only_run = is_forced && !holds_somewhere(&Formula::all([self.set(), departs.clone()]), case)?;
            Ok(Some((self.limit(&samples.first, &proved, case)?, is_only_run)))
        };
        let found = cases(region, conclude).into_iter().filter_map(|(region, result)| Some((region, result.ok()??)));
        let accumulation = |(region, (limit, is_only_run)): (Arc<Region>, (Position, bool))| {
            let proof = ZenoProof {
                generics: self.generics(samples),
                set: self.set(),
                position: self.coordinates().into_iter().collect(),
                entered: samples.first.state.time.clone(),
                laps: proved.clone(),
                potential: &limit.state.time - &self.closed[&Coordinate::Time],
                rate: Rate::Geometric(self.scales.iter().map(|(_, ratio, _)| ratio.clone()).collect()),
                _checked: (),
            };
            let has_all_counts = self.loose.iter().all(|(coordinate, ..)| !matches!(coordinate, Coordinate::Count(_)));
            let limit = if has_all_counts { limit } else { limit.with_endless_counts() };
            Accumulation(Claim {
                unproved_limit: proof.unproved_limit(&limit.state, cycle.runner.stepper.program),
                region,
                limit,
                is_only_run,
                depth: samples.first.state.depth,
                premises_met: laps.premises_met.clone(),
                proof: Arc::new(proof),
                is_of_a_part: false,
            })
        };
        Ok(found.map(accumulation).collect())
    }

    /// A value has a limit if its formulas in all phases of a lap are continuous at scale 0 and agree there. The
    /// durations of the phases tend to 0, so the local time does.
    fn limit(&self, first: &Position, laps: &[ProvedLap], case: &mut Case) -> Decided<Position> {
        let vanishing = self.scales.iter().map(|(scale, ..)| scale.clone()).chain([Symbol::local_time()]);
        let mut at_zero: Substitution = vanishing.map(|symbol| (symbol, Real::zero())).collect();
        let time = at_zero.apply(&self.closed[&Coordinate::Time], case)?;
        let phases: Vec<_> = laps.iter().flat_map(|lap| &lap.phases).collect();
        let vanishes = |variable: &Symbol| {
            *variable == Symbol::local_time() || self.scales.iter().any(|(scale, ..)| scale == variable)
        };
        // Such a formula is continuous wherever it has a value.
        let is_continuous_form = |value: &Real| {
            value.variables().iter().all(|variable| is_rigid(variable) || vanishes(variable))
                && !value.has_moving_root()
                && !may_jump(value, &vanishes)
        };
        let mut values = Values::new();
        'slots: for &slot in phases[0].values.keys() {
            let mut common = None;
            for phase in &phases {
                let Some(value) = phase.values.get(&slot).filter(|value| is_continuous_form(value)) else {
                    continue 'slots;
                };
                let limit = match at_zero.apply(value, case) {
                    Err(Undecided::Undefined(_)) => continue 'slots,
                    other => other?,
                };
                if !case.is_zero(&(&limit - &*common.get_or_insert_with(|| limit.clone())))? {
                    continue 'slots;
                }
            }
            values.extend(common.map(|limit| (slot, limit)));
        }
        Ok(first.at_limit(time, values))
    }
}

/// A polynomial `q` in the scales with `q(next scales) = factor * q + forcing`. `ratio` is what a lap does to the
/// monomial that `forcing` is the coefficient of. `None` at a resonance, or if `forcing` is no such polynomial.
fn particular_solution(
    forcing: &Real,
    scales: &[(Symbol, Real, bool)],
    ratio: &Real,
    factor: &Real,
    case: &mut Case,
) -> Decided<Option<Real>> {
    if forcing.is_zero() {
        return Ok(Some(Real::zero()));
    }
    let Some(((scale, scale_ratio, _), rest)) = scales.split_first() else {
        let is_solvable = forcing.variables().iter().all(is_rigid) && !case.is_zero(&(ratio - factor))?;
        return Ok(is_solvable.then(|| forcing.over(&(ratio - factor))));
    };
    let Some(polynomial) = Univariate::of(forcing, scale) else { return Ok(None) };
    let mut coefficients = Vec::new();
    for (coefficient, power) in polynomial.coefficients().iter().zip(0..) {
        let Some(solved) = particular_solution(coefficient, rest, &(ratio * scale_ratio.pow(power)), factor, case)?
        else {
            return Ok(None);
        };
        coefficients.push(solved);
    }
    Ok(Some(Univariate::new(coefficients).at(&scale.clone().into())))
}
