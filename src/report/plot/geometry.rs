//! Convex hulls, and lines with fewer points.

use super::drawing::Position;

/// Andrew's monotone chain. All hulls turn the same way.
pub(super) fn convex_hull(mut points: Vec<Position>) -> Vec<Position> {
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut hull: Vec<Position> = Vec::new();
    for _side in 0..2 {
        let start = hull.len();
        for &point in &points {
            while matches!(hull[start..], [.., a, b] if turn(a, b, point) <= 0.0) {
                hull.pop();
            }
            hull.push(point);
        }
        hull.pop();
        points.reverse();
    }
    hull
}

/// Douglas and Peucker's method: leaves out the points that lie within `tolerance` of the line without them.
pub(super) fn simplified(points: &[Position], tolerance: f64) -> Vec<Position> {
    let mut is_kept = vec![true; points.len()];
    let mut stretches = vec![(0, points.len().saturating_sub(1))];
    while let Some((first, last)) = stretches.pop() {
        let distances = (first + 1..last).map(|place| (distance(points[place], points[first], points[last]), place));
        match distances.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((distance, place)) if distance > tolerance => stretches.extend([(first, place), (place, last)]),
            Some(_) => is_kept[first + 1..last].fill(false),
            None => {}
        }
    }
    points.iter().zip(is_kept).filter_map(|(point, is_kept)| is_kept.then_some(*point)).collect()
}

fn turn(a: Position, b: Position, c: Position) -> f64 {
    (b.0 - a.0) * (c.1 - a.1) - (b.1 - a.1) * (c.0 - a.0)
}

/// From `point` to the segment between `from` and `to`.
fn distance(point: Position, from: Position, to: Position) -> f64 {
    let (along, offset) = ((to.0 - from.0, to.1 - from.1), (point.0 - from.0, point.1 - from.1));
    let length = (along.0 * along.0 + along.1 * along.1).max(f64::MIN_POSITIVE);
    let share = ((offset.0 * along.0 + offset.1 * along.1) / length).clamp(0.0, 1.0);
    (offset.0 - share * along.0).hypot(offset.1 - share * along.1)
}
