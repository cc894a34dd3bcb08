//! Proves that a cycle whose laps are known only by enclosures goes on for ever, and takes a least time for each lap.
//!
//! The proof is a box that holds the present position, and from all of which the cycle is the only way on and leads
//! back into the box. Coordinates that only ever move one way, such as the time and counters, have no end that way.

use std::sync::Arc;

use super::divergence::{Divergence, Diverging};
use super::lap::{Coordinates, Cycle, Lap};
use super::ranges::{rounded_out, within};
use crate::algebra::{Decided, Formula, Real};
use crate::analysis::graph::generic;
use crate::analysis::round::{Coordinate, Position};
use crate::interval::{Interval, between, point};
use crate::region::Region;

const SAMPLED_LAPS: usize = 3;
/// How often the box is widened to hold its image.
const MOST_WIDENINGS: usize = 5;
/// A lap may turn a box so that only several laps together bring it back into itself.
const LAPS_TOGETHER: [usize; 2] = [1, 4];

/// The proof for all runs from `from`.
pub(super) fn prove(cycle: &Cycle, from: &Position, region: &Arc<Region>) -> Decided<Option<Diverging>> {
    let Some(samples) = cycle.samples(from, region, SAMPLED_LAPS).into_iter().next() else { return Ok(None) };
    let mut ranges = Vec::new();
    for &coordinate in samples.coordinates[0].keys() {
        let values = samples.of(coordinate);
        if values.iter().all(|value| *value == values[0]) {
            continue;
        }
        let hull = values
            .iter()
            .map(|value| samples.region.bounds(value))
            .fold(region.bounds(&values[0]), Interval::convex_hull);
        let steps: Vec<Interval> =
            super::lap::differences(&values).iter().map(|step| samples.region.bounds(step)).collect();
        let keeps_going = |sign: f64| {
            steps.iter().all(|step| (*step * point(sign)).inf() > 0.0 && step.mag() > 0.98 * steps[0].mag())
        };
        ranges.push((
            coordinate,
            match rounded_out(hull) {
                range if coordinate == Coordinate::Time || keeps_going(1.0) => between(range.inf(), f64::INFINITY),
                range if keeps_going(-1.0) => between(f64::NEG_INFINITY, range.sup()),
                range => widened(range),
            },
        ));
    }
    for count in LAPS_TOGETHER {
        let together = Cycle { word: vec![cycle.word.clone(); count].concat(), ..cycle.clone() };
        if let Some(proof) = keeps_to_a_box(&together, from, &samples.coordinates[0], ranges.clone(), region)? {
            return Ok(Some(proof));
        }
    }
    Ok(None)
}

fn widened(range: Interval) -> Interval {
    rounded_out(range + between(-1.0, 1.0) * point(0.25 * range.wid() + 1e-9 * range.mag()))
}

/// `ranges` hold the coordinates of `from` that are not the same in each lap.
fn keeps_to_a_box(
    cycle: &Cycle,
    from: &Position,
    start: &Coordinates,
    mut ranges: Vec<(Coordinate, Interval)>,
    region: &Arc<Region>,
) -> Decided<Option<Diverging>> {
    let mut position = start.clone();
    position.extend(ranges.iter().zip(0..).map(|((coordinate, _), number)| (*coordinate, Real::from(generic(number)))));
    for _ in 0..MOST_WIDENINGS {
        let set = Formula::all(ranges.iter().zip(0..).map(|((_, range), number)| within(&generic(number), *range)));
        let Some(inside) = region.restricted(&set)?.map(Arc::new) else { return Ok(None) };
        let laps = cycle.laps(&from.with(position.clone()), &inside, &Real::one());
        if !laps.departures.is_empty() || laps.completed.is_empty() || laps.completed.iter().any(Lap::has_choices) {
            return Ok(None);
        }
        let (mut least, mut is_invariant) = (f64::INFINITY, true);
        for lap in &laps.completed {
            let end = cycle.coordinates(&lap.end);
            if start.iter().any(|(coordinate, value)| position[coordinate] == *value && end[coordinate] != *value) {
                return Ok(None);
            }
            least = least.min(lap.region.bounds(&lap.duration()).inf());
            for (coordinate, range) in &mut ranges {
                let image = lap.region.bounds(&end[coordinate]);
                if !image.subset(*range) || image.is_empty() {
                    (*range, is_invariant) = (widened(range.convex_hull(image)), false);
                }
            }
        }
        if is_invariant {
            let may_switch = laps.completed.iter().flat_map(|lap| &lap.phases).find_map(|phase| phase.gaps.may_switch);
            let arguments = [Divergence::EnclosedDwell].into();
            return Ok((least > 0.0).then(|| Diverging { arguments, may_switch, ..Diverging::default() }));
        }
    }
    Ok(None)
}
