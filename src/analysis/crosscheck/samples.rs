//! Draws the parameter values at which results are compared.

use fastrand::Rng;

use crate::analysis::concrete::{Paths, Point};
use crate::clock::Deadline;

/// At most `count` points, each with whether it lies on a boundary of its case. The cases take turns, so a narrow
/// one is as likely to be met as a wide one, and the boundaries get up to half of the points.
pub(super) fn draw(paths: &Paths, count: usize, seed: u64, deadline: Deadline) -> Vec<(Point, bool)> {
    let (mut random, mut leaves) = (Rng::with_seed(seed), paths.leaves());
    random.shuffle(&mut leaves);
    leaves.truncate(count.saturating_mul(4));
    // A case of a single value is where floating point is likeliest to go wrong.
    leaves.sort_by_key(|&leaf| paths.tree.nodes[leaf].region.pins().is_none());
    let mut points: Vec<(Point, bool)> = Vec::new();
    let boundaries = leaves.iter().flat_map(|&leaf| paths.domain(leaf).boundaries()).map(|point| (point, true));
    fill(&mut points, deadline, count.div_ceil(2), boundaries);
    let turns = leaves.iter().rev().cycle().take(count.saturating_mul(4));
    fill(
        &mut points,
        deadline,
        count,
        turns.filter_map(|&leaf| paths.domain(leaf).random(&mut random).map(|point| (point, false))),
    );
    points
}

fn fill(
    points: &mut Vec<(Point, bool)>,
    deadline: Deadline,
    count: usize,
    mut candidates: impl Iterator<Item = (Point, bool)>,
) {
    while points.len() < count
        && (points.is_empty() || !deadline.has_passed())
        && let Some(candidate) = candidates.next()
    {
        if points.iter().all(|(known, _)| known.values() != candidate.0.values()) {
            points.push(candidate);
        }
    }
}
