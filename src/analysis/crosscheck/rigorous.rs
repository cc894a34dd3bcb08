//! Compares the symbolic tree with the enclosures. No tolerance is involved: intervals that contain one value meet.

use std::collections::BTreeMap;

use super::{Claim, Difference, Parting, Side, doubt};
use crate::analysis::Stop;
use crate::analysis::concrete::Segment;
use crate::interval::{Interval, point};
use crate::model::Slot;

/// Where a phase is probed, as shares of its length.
pub(super) const PROBES: [f64; 4] = [0.13, 0.37, 0.62, 0.89];

/// The one of `others` that agrees with `claim` for longest. If all part from it, the error tells of the last to.
pub(super) fn counterpart<'a>(claim: Claim, others: &[Claim<'a>]) -> Result<Option<Claim<'a>>, Parting> {
    let (mut agreeing, mut partings) = (Vec::new(), Vec::new());
    for &other in others {
        let (symbolic, enclosures) = if claim.side == Side::Symbolic { (claim, other) } else { (other, claim) };
        match first_parting(symbolic, enclosures) {
            Some(parting) => partings.push(parting),
            None => agreeing.push(other),
        }
    }
    let has_same_modes = |other: &Claim| {
        let pairs = claim.run.segments.iter().zip(&other.run.segments);
        pairs.take_while(|(ours, theirs)| ours.node.phase.dropped.len() == theirs.node.phase.dropped.len()).count()
    };
    match (agreeing.into_iter().max_by_key(has_same_modes), partings.into_iter().max_by_key(|parting| parting.depth)) {
        (None, Some(parting)) => Err(parting),
        (found, _) => Ok(found),
    }
}

fn first_parting(symbolic: Claim, enclosures: Claim) -> Option<Parting> {
    let parting = |reference: Side, segment: &Segment, (time, difference)| {
        let other = if reference == Side::Symbolic { Side::Enclosures } else { Side::Symbolic };
        Parting { reference, other, depth: segment.node.depth, time, difference }
    };
    let (ours, theirs) = (symbolic.run.unbroken(), enclosures.run.unbroken());
    for (place, (exact, enclosed)) in ours.iter().zip(theirs).enumerate() {
        let is_cut = |claim: Claim| place + 1 == claim.run.segments.len() && doubt(claim.run).is_some();
        let ends_alike = !is_cut(symbolic) && !is_cut(enclosures);
        if let Some(found) = in_phase([(symbolic, exact), (enclosures, enclosed)], ends_alike) {
            return Some(parting(Side::Symbolic, exact, found));
        }
    }
    let (shorter, longer) = if ours.len() < theirs.len() { (symbolic, enclosures) } else { (enclosures, symbolic) };
    let next = longer.run.unbroken().get(shorter.run.segments.len())?;
    let claims_an_end = matches!(shorter.run.stop(), Some(Stop::TimeLimit | Stop::Inconsistent(_)));
    claims_an_end.then(|| parting(longer.side, next, (next.start.mid(), Difference::NoPhase)))
}

fn in_phase(sides: [(Claim, &Segment); 2], ends_alike: bool) -> Option<(f64, Difference)> {
    let [(ours, exact), (theirs, enclosed)] = sides;
    let compare = |time: Interval, other_time: Interval, [first, second]: [BTreeMap<Slot, Interval>; 2]| {
        let (first, second) = (ours.named(first), theirs.named(second));
        let pairs = first.into_iter().filter_map(|(name, value)| Some((value, *second.get(&name)?, name)));
        let mut pairs = std::iter::once((time, other_time, "t".to_owned())).chain(pairs);
        let (reference, other, name) = pairs.find(|(reference, other, _)| reference.disjoint(*other))?;
        Some((time.mid(), Difference::Value { name, reference, other }))
    };
    let at_start = compare(exact.start, enclosed.start, [exact.initials(), enclosed.initials()]);
    if at_start.is_some() || exact.is_point() {
        return at_start;
    }
    let length = [exact, enclosed].iter().filter_map(|side| side.duration.map(Interval::inf)).reduce(f64::min);
    let times = PROBES.map(|share| point(share * length.unwrap_or(1.0).max(0.0)));
    let columns = [exact.values(&times), enclosed.values(&times)];
    let inside = times.iter().enumerate().find_map(|(place, &time)| {
        let row =
            columns.each_ref().map(|columns| columns.iter().map(|(slot, column)| (*slot, column[place])).collect());
        compare(exact.start + time, enclosed.start + time, row)
    });
    let (end, other_end) = match (exact.end(), enclosed.end()) {
        (None, _) if theirs.run.stop() == Some(&Stop::TimeLimit) && enclosed.triggers().is_empty() => return inside,
        (None, None) => return inside,
        _ if !ends_alike => return inside,
        (end, other_end) => (end.unwrap_or(point(f64::MAX)), other_end.unwrap_or(point(f64::MAX))),
    };
    inside.or_else(|| compare(end, other_end, [exact.end_values(), enclosed.end_values()]))
}
