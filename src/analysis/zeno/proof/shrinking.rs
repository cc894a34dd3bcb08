//! Proves a cycle Zeno where its laps are known only by enclosures.
//!
//! One coordinate measures how far a position is from the limit: it is a constant plus or minus a scale s. A single
//! lap is followed for all s in (0, s0] at once, from a box for the other coordinates. If it always completes, takes
//! between c1 s and c2 s, and multiplies s by a ratio between r1 > 0 and r2 < 1, then the time that is left lies
//! between c1 s / (1 - r1) and c2 s / (1 - r2). The box is never left: a coordinate either returns to its range, or
//! moves by at most C s in a lap, and so by C s0 / (1 - r2) in all, for which its range has room.

use std::sync::Arc;

use super::{Accumulation, Claim, Generic, ProvedLap, Rate, ZenoProof, may_jump};
use crate::algebra::{
    Constants, Decided, Formula, Oracle, Real, Sign, Signs, StateVariable, Substitution, Symbol, Variable,
};
use crate::analysis::graph::generic;
use crate::analysis::round::{Coordinate, Position, Runner, is_rigid};
use crate::analysis::zeno::lap::{Choices, Coordinates, Cycle, Lap};
use crate::analysis::zeno::ranges::{rounded_out, within};
use crate::interval::{Ball, Interval, TaylorModel, between, point};
use crate::model::Slot;
use crate::options::Engine;
use crate::phase::{End, Phase, PhaseKind, Stepper};
use crate::region::{Region, cases};

/// The run is followed until a lap takes this share of the time so far, but for at most this many laps.
const SHORT_LAP: f64 = 1e-5;
const MOST_LAPS: usize = 400;
/// Laps that shrink more slowly than this are not taken to pile up.
const SLOWEST_RATIO: f64 = 0.995;
/// It is also not followed beyond where the enclosure of a lap's duration is this wide, against the duration.
const LOOSE_LAP: f64 = 1e-3;

/// Three consecutive starts of laps on the only run, and the last lap between them.
struct Approach {
    positions: [Coordinates; 3],
    last: Lap,
    depth: usize,
    premises_met: Vec<bool>,
}

/// What a coordinate that is not the same in each lap is taken to do.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It moves by a multiple of the scale.
    Drifts,
    /// It stays in a range, which may have one end only.
    Returns,
}

pub(in crate::analysis::zeno) fn prove(
    cycle: &Cycle,
    from: &Position,
    region: &Arc<Region>,
) -> Decided<Option<Accumulation>> {
    if cycle.engine == Engine::Exact {
        return Ok(None);
    }
    let Some(approach) = approach(cycle, from, region) else { return Ok(None) };
    let [_, before, now] = &approach.positions;
    for (&coordinate, value) in now.iter().filter(|(coordinate, value)| before[coordinate] != **value) {
        let Some(slot) = coordinate.slot() else { continue };
        let taken = approach.last.phases.iter().filter_map(|phase| phase.values.get(&slot));
        let mut centres = vec![Real::zero()];
        centres.extend(taken.filter(|value| value.is_exact() && !value.has_unknowns() && !value.is_zero()).cloned());
        centres.dedup();
        for centre in centres {
            let [earlier, later] = [&before[&coordinate], value].map(|value| region.bounds(&(value - &centre)).mid());
            if (0.0..1.0).contains(&(later / earlier))
                && let Some(found) = prove_with(cycle, &approach, coordinate, &centre, region)?
            {
                return Ok(Some(found));
            }
        }
    }
    Ok(None)
}

/// Follows the run while it keeps to the cycle for all of `region`, and its laps get shorter.
fn approach(cycle: &Cycle, from: &Position, region: &Arc<Region>) -> Option<Approach> {
    let (mut positions, mut last) = (vec![cycle.coordinates(from)], None::<Lap>);
    let (mut longest, mut premises_met) = (f64::INFINITY, vec![false; cycle.runner.observer.monitor.premises.len()]);
    while positions.len() <= MOST_LAPS {
        let start = last.as_ref().map_or(from, |lap| &lap.end);
        let mut laps = cycle.laps(start, region, &Real::one());
        let lap = laps.completed.pop().filter(|lap| lap.region == *region)?;
        if !(laps.completed.is_empty() && laps.departures.is_empty()) || lap.has_choices() {
            return None;
        }
        premises_met.iter_mut().zip(laps.premises_met).for_each(|(known, met)| *known |= met);
        let (duration, elapsed) = (region.bounds(&lap.duration()), region.bounds(&lap.end.state.time));
        if duration.mid() >= SLOWEST_RATIO * std::mem::replace(&mut longest, duration.mid()) {
            return None;
        }
        positions.push(cycle.coordinates(&lap.end));
        last = Some(lap);
        let is_loose = region.formula() == Formula::TRUE && duration.wid() > LOOSE_LAP * duration.inf();
        if positions.len() > 2 && (duration.sup() < SHORT_LAP * elapsed.inf() || is_loose) {
            break;
        }
    }
    let depth = from.state.depth + (positions.len() - 1) * last.as_ref()?.phases.len();
    Some(Approach { positions: positions.last_chunk()?.clone(), last: last?, depth, premises_met })
}

/// With the scale as the distance of `measure` from `centre`.
fn prove_with(
    cycle: &Cycle,
    approach: &Approach,
    measure: Coordinate,
    centre: &Real,
    region: &Arc<Region>,
) -> Decided<Option<Accumulation>> {
    let [_, before, now] = &approach.positions;
    let side = Real::from(if region.bounds(&(&now[&measure] - centre)).inf() > 0.0 { 1 } else { -1 });
    let distance = |position: &Coordinates| (&position[&measure] - centre) * &side;
    let (scale, first) = (generic(0), region.bounds(&distance(now)));
    if !(first.inf() > 0.0 && first.is_common_interval()) {
        return Ok(None);
    }
    let largest = rounded_out(between(0.0, first.sup())).sup();
    let seen_ratio = first.mid() / region.bounds(&distance(before)).mid();
    let is_varying = |coordinate: &&Coordinate| **coordinate != measure && before[coordinate] != now[coordinate];
    let mut roles: Vec<(Coordinate, Role)> =
        now.keys().filter(is_varying).map(|&other| (other, Role::Drifts)).collect();
    let stepper = Stepper { scale: Some(scale.clone()), ..cycle.runner.stepper.clone() };
    let scaled = Cycle {
        runner: &Runner { stepper: &stepper, ..*cycle.runner },
        word: cycle.word.clone(),
        choices: Choices::Forced,
        engine: cycle.engine,
    };
    loop {
        let mut position = now.clone();
        position.insert(measure, centre + &side * Real::from(scale.clone()));
        let mut generics = vec![Generic { symbol: scale.clone(), stands_for: None, start: distance(now) }];
        let mut set = vec![
            Formula::atom(scale.clone().into(), Signs::POSITIVE),
            within(&scale, between(f64::NEG_INFINITY, largest)),
        ];
        let mut ranges = Vec::new();
        for &(coordinate, role) in &roles {
            let (symbol, value) = (generic(generics.len()), region.bounds(&now[&coordinate]));
            let change = region.bounds(&(&now[&coordinate] - &before[&coordinate]));
            ranges.push(range_for(role, value, change, seen_ratio));
            set.push(within(&symbol, ranges[ranges.len() - 1]));
            position.insert(coordinate, symbol.clone().into());
            generics.push(Generic { symbol, stands_for: Some(coordinate), start: now[&coordinate].clone() });
        }
        let set = Formula::all(set);
        let Some(inside) = region.restricted(&set)?.map(Arc::new) else { return Ok(None) };
        let mut laps = scaled.laps(&approach.last.end.with(position.clone()), &inside, &Real::one());
        let lap = laps
            .completed
            .pop()
            .filter(|lap| laps.completed.is_empty() && laps.departures.is_empty() && !lap.has_choices());
        let Some(lap) = lap else {
            // A counter that was taken to drift lies in a range that may make no sense for it.
            let Some((_, role)) =
                roles.iter_mut().rfind(|(other, role)| *role == Role::Drifts && *other != Coordinate::Time)
            else {
                return Ok(None);
            };
            *role = Role::Returns;
            continue;
        };
        let end = cycle.coordinates(&lap.end);
        let per_scale = |value: &Real| inside.bounds(&value.over(&scale.clone().into()));
        let (ratio, pace) = (per_scale(&distance(&end)), per_scale(&lap.duration()));
        let is_fixed = |coordinate: &&Coordinate| **coordinate != measure && !is_varying(coordinate);
        if !(ratio.inf() > 0.0 && ratio.sup() < 1.0 && pace.is_common_interval())
            || now.keys().filter(is_fixed).any(|coordinate| end[coordinate] != now[coordinate])
        {
            return Ok(None);
        }
        // The sum of the scales of all laps.
        let total = first / (point(1.0) - ratio);
        let (mut limits, mut failed) = (Vec::new(), None);
        for (place, ((coordinate, role), range)) in roles.iter().zip(&ranges).enumerate() {
            let Generic { symbol, start, .. } = &generics[place + 1];
            let holds = match role {
                Role::Drifts => {
                    let drift = per_scale(&(&end[coordinate] - Real::from(symbol.clone()))) * total;
                    let rest = Real::enclosed(
                        TaylorModel::constant(Ball::enclosing(drift)),
                        inside_parameters(region, now),
                        Vec::new(),
                    );
                    limits.push((symbol.clone(), start + rest));
                    drift.is_common_interval() && (region.bounds(start) + drift.convex_hull(point(0.0))).subset(*range)
                }
                Role::Returns => {
                    let returned = within(symbol, *range).map(&mut |bound, signs| {
                        Formula::atom(bound - Real::from(symbol.clone()) + &end[coordinate], signs)
                    });
                    cases(&inside, |case| case.holds(&returned)).iter().all(|(_, holds)| *holds == Ok(true))
                }
            };
            failed = failed.or((!holds).then_some(place));
        }
        match failed.map(|place| &mut roles[place]) {
            Some((Coordinate::Time, _) | (_, Role::Returns)) => return Ok(None),
            Some((_, role)) => *role = Role::Returns,
            None => {
                let limit = limit_of(&approach.last.end, (&lap.phases, &inside), &position[&Coordinate::Time], limits);
                let Some(limit) = limit else { return Ok(None) };
                let has_all_counts = roles.iter().all(|(coordinate, _)| !matches!(coordinate, Coordinate::Count(_)));
                let next =
                    std::iter::once(distance(&end)).chain(roles.iter().map(|(coordinate, _)| end[coordinate].clone()));
                let most_per_scale = rounded_out(pace / (point(1.0) - ratio)).sup();
                let proof = ZenoProof {
                    generics,
                    set,
                    position: position.into_iter().collect(),
                    entered: now[&Coordinate::Time].clone(),
                    laps: vec![ProvedLap { guard: Formula::TRUE, phases: lap.phases, next: next.collect() }],
                    potential: Real::of_double(most_per_scale) * Real::from(scale),
                    rate: Rate::Enclosed { ratio, pace },
                    _checked: (),
                };
                return Ok(Some(Accumulation(Claim {
                    unproved_limit: proof.unproved_limit(&limit.state, cycle.runner.stepper.program),
                    region: region.clone(),
                    limit: if has_all_counts { limit } else { limit.with_endless_counts() },
                    is_only_run: true,
                    depth: approach.depth,
                    premises_met: approach
                        .premises_met
                        .iter()
                        .zip(laps.premises_met)
                        .map(|(early, late)| *early || late)
                        .collect(),
                    proof: Arc::new(proof),
                    is_of_a_part: false,
                })));
            }
        }
    }
}

/// The parameters on which the future of a position may depend.
fn inside_parameters(region: &Region, position: &Coordinates) -> Vec<Symbol> {
    position.values().flat_map(Real::variables).chain(region.formula().variables()).collect()
}

/// A guess at a range for all later values of a coordinate, from its last change.
fn range_for(role: Role, value: Interval, change: Interval, ratio: f64) -> Interval {
    match role {
        Role::Drifts => rounded_out(value + between(-2.0, 2.0) * point(change.mag() / (1.0 - ratio))),
        // Towards zero if that is where it is heading, and otherwise without end.
        Role::Returns if change.mid() * value.mid() < 0.0 => rounded_out(value.convex_hull(point(0.0))),
        Role::Returns if change.mid() > 0.0 => between(rounded_out(value).inf(), f64::INFINITY),
        Role::Returns => between(f64::NEG_INFINITY, rounded_out(value).sup()),
    }
}

/// The position at the Zeno time. `limits` has those of the drifting symbols, among which is `time`.
///
/// A value has a limit if at every event and just before it, it tends to the same function of the drifting symbols as
/// the scale vanishes, and if between events it moves by less and less.
fn limit_of(
    last: &Position,
    (phases, inside): (&[Arc<Phase>], &Arc<Region>),
    time: &Real,
    limits: Vec<(Symbol, Real)>,
) -> Option<Position> {
    let in_the_limit = |value: &Real| {
        let is_settled = |variable: &Symbol| is_rigid(variable) || limits.iter().any(|(symbol, _)| symbol == variable);
        let limit = Some(value).filter(|value| value.variables().iter().all(is_settled))?;
        limits.iter().cloned().collect::<Substitution>().apply(limit, &mut Constants).ok()
    };
    let at_the_end = |phase: &Arc<Phase>, slot: &Slot| {
        let last = match &phase.end {
            End::After { end_values, .. } if phase.kind == PhaseKind::Interval => end_values.get(slot)?,
            _ => phase.values.get(slot)?,
        };
        let is_tame = is_uniformly_continuous(last, &Substitution::default(), inside)
            && moves_less_and_less(phase.values.get(slot)?, inside);
        at_scale_zero(last).filter(|_| is_tame)
    };
    let limit = |slot: &Slot| {
        let all = phases.iter().map(|phase| at_the_end(phase, slot)).collect::<Option<Vec<Real>>>()?;
        Some((*slot, in_the_limit(all.first().filter(|first| all.iter().all(|other| other == *first))?)?))
    };
    Some(last.at_limit(in_the_limit(time)?, phases[0].values.keys().filter_map(limit).collect()))
}

/// `None` if an enclosed number that depends on the scale does not drop out.
fn at_scale_zero(value: &Real) -> Option<Real> {
    let enclosed = value.enclosed_symbols().into_iter().filter(|symbol| symbol.depends_on(&generic(0)));
    let as_unknowns = enclosed.zip(0..).map(|(symbol, number)| (symbol, Real::variable(Variable::Bound(number))));
    let mut substitution: Substitution = as_unknowns.chain([(generic(0), Real::zero())]).collect();
    substitution.apply(value, &mut Constants).ok().filter(|limit| !limit.has_unknowns())
}

/// Whether all that a value takes within a phase draws together as the scale vanishes, whatever the other symbols are.
///
/// The rates of the states that it depends on are then bounded near their starts, so those states move by a multiple of
/// the duration. That fails for `z' = n` if n grows from lap to lap, and `y/(y + y'^2)` swings as widely in each flight
/// of a ball although its states do not.
fn moves_less_and_less(path: &Real, inside: &Arc<Region>) -> bool {
    let Ok((motion, definition)) = path.unfolded(&mut Constants) else { return false };
    let mut others: Vec<&StateVariable> = motion.iter().flat_map(|motion| motion.iter()).collect();
    let starts = others.iter().map(|state| (state.symbol.clone(), state.start.clone()));
    let at_start: Substitution = starts.chain([(Symbol::local_time(), Real::zero())]).collect();
    let mut waiting = vec![&definition];
    while let Some(value) = waiting.pop() {
        if !is_uniformly_continuous(value, &at_start, inside) {
            return false;
        }
        let states = others.extract_if(.., |state| value.depends_on(&state.symbol));
        waiting.extend(states.flat_map(|state| [&state.start, &state.rate]));
    }
    true
}

/// Whether `value` is uniformly continuous for small scales, near the states of `at_start`: all that changes from lap
/// to lap in it is bounded, and its divisors and the arguments of its logarithms stay away from zero.
fn is_uniformly_continuous(value: &Real, at_start: &Substitution, inside: &Arc<Region>) -> bool {
    let changes = |symbol: &Symbol| !symbol.variables().iter().all(is_rigid);
    let near_limit = |value: &Real| {
        value.bounds(&|variable| if *variable == generic(0) { point(0.0) } else { inside.range(variable) })
    };
    let is_bounded =
        |symbol: Symbol| symbol.has_unknowns() || !changes(&symbol) || near_limit(&symbol.into()).is_common_interval();
    let stays_inside = |(argument, signs): (&Real, Signs)| match at_start.clone().apply(argument, &mut Constants) {
        Ok(start) if start.variables().iter().all(is_rigid) => {
            cases(inside, |case| case.test(&start, signs)).iter().all(|(_, holds)| *holds == Ok(true))
        }
        Ok(start) => Signs::of_interval(near_limit(&start)).is_within(signs),
        Err(_) => false,
    };
    value.variables().into_iter().chain(value.enclosed_symbols()).all(is_bounded)
        && !value.has_moving_root()
        && !may_jump(value, &|variable| !is_rigid(variable))
        && (value.definedness(&changes).atoms().into_iter())
            .filter(|(_, signs)| !signs.contains(Sign::Zero))
            .all(stays_inside)
}
