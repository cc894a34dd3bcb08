//! Unions of regions, written as shortly as can be proved equivalent.

use std::sync::Arc;

use super::partition::Partition;
use super::{Case, Region, cases};
use crate::algebra::{Decided, Formula, Oracle, Signs, Symbol, Undecided, eliminate, sign_by_radicals};
use crate::allowance;
use crate::budget;

/// One region that is the union of the `parts` of `whole`, or else the parts as they are.
fn union(whole: &Region, parts: Vec<Arc<Region>>) -> Vec<Arc<Region>> {
    if parts.len() < 2 || budget::check().is_err() {
        return parts;
    }
    let merged = budget::guarded(|| {
        if let Some(region) = along_one_parameter(whole, &parts)? {
            return Ok(Some(region));
        }
        match budget::limited(allowance::SIMPLIFYING_UNION, || shortened(whole, &parts)) {
            Formula::Or(_) => Ok(None),
            conjunction => whole.restricted(&conjunction),
        }
    });
    merged.ok().flatten().map_or(parts, |region| vec![Arc::new(region)])
}

/// The condition for lying in one of the `parts` of `whole`, given that one lies in `whole`.
pub(crate) fn describe_union(whole: &Region, parts: &[Arc<Region>]) -> Formula {
    if parts.is_empty() {
        return Formula::FALSE;
    }
    match budget::guarded(|| along_one_parameter(whole, parts)) {
        Ok(Some(region)) => region.beyond(whole),
        _ => shortened(whole, parts),
    }
}

/// The union, if the parts differ from the whole in the domain of one parameter only.
fn along_one_parameter(whole: &Region, parts: &[Arc<Region>]) -> Decided<Option<Region>> {
    let changed =
        parts.iter().flat_map(|part| &part.domains).filter(|(name, domain)| whole.domains.get(name) != Some(domain));
    let mut changed = changed.map(|(variable, _)| variable);
    let first = changed.next();
    if parts.iter().any(|part| part.relations != whole.relations) || changed.any(|other| Some(other) != first) {
        return Ok(None);
    }
    let mut region = whole.clone();
    if let Some(variable) = first {
        let join = |all: Partition<bool>, part: &Arc<Region>| {
            all.overlay(&part.domain(variable), |first, second| first || second)
        };
        region.set_domain(variable, parts.iter().try_fold(Partition::whole(false), join)?);
    }
    Ok(Some(region))
}

/// Widens each part as far as it stays inside the union, and leaves out those that others then cover. Every change
/// is proved to keep the union, and a question without an answer changes nothing.
fn shortened(whole: &Region, parts: &[Arc<Region>]) -> Formula {
    let mut cubes: Vec<Vec<Formula>> = parts.iter().map(|part| part.beyond(whole).conjuncts().to_vec()).collect();
    cubes.sort_by_key(|cube| {
        (cube.iter().filter(|part| matches!(part, Formula::Atom(_, Signs::ZERO))).count(), cube.len())
    });
    let either = |cubes: &[Vec<Formula>]| Formula::any(cubes.iter().map(|cube| Formula::all(cube.iter().cloned())));
    let all = either(&cubes);
    let lies_in = |cube: &[Formula], cover: &Formula| {
        if budget::check().is_err() {
            return false;
        }
        let premise = Formula::all(cube.iter().cloned());
        let mut script = whole.script(premise.variables().into_iter().chain(cover.variables()).collect());
        script.assert(&premise);
        script.deny(cover);
        budget::limited(allowance::SIMPLIFYING_QUESTION, || crate::smt::is_satisfiable(&script)) == Ok(false)
    };
    if lies_in(&[], &all) {
        return Formula::TRUE;
    }
    if has_moving_root(&all) {
        // Only the conditions before it say where such a root exists.
        return all;
    }
    let mut kept: Vec<Vec<Formula>> = Vec::new();
    for mut cube in cubes {
        if !kept.is_empty() && lies_in(&cube, &either(&kept)) {
            continue;
        }
        let mut by_size = cube.clone();
        by_size.sort_by_key(|part| std::cmp::Reverse(part.atoms().iter().map(|(value, _)| value.size()).sum::<u64>()));
        for part in by_size {
            let replaced = |by: &Formula| -> Vec<Formula> {
                Formula::all(cube.iter().map(|other| if *other == part { by.clone() } else { other.clone() }))
                    .conjuncts()
                    .to_vec()
            };
            if let Some(wider) = weakenings(&part).iter().map(replaced).find(|wider| lies_in(wider, &all)) {
                cube = wider;
            }
        }
        kept.push(cube);
    }
    for place in (0..kept.len()).rev() {
        let cube = kept.remove(place);
        if kept.is_empty() || !lies_in(&cube, &either(&kept)) {
            kept.insert(place, cube);
        }
    }
    either(&kept)
}

/// Conditions that `part` implies, the weakest first.
fn weakenings(part: &Formula) -> Vec<Formula> {
    let Formula::Atom(value, signs) = part else { return vec![Formula::TRUE] };
    let wider = [Signs::NON_NEGATIVE, Signs::NON_POSITIVE, Signs::NON_ZERO].into_iter();
    let wider = wider.filter(|wider| signs.is_within(*wider) && signs != wider);
    std::iter::once(Formula::TRUE).chain(wider.map(|wider| Formula::Atom(value.clone(), wider))).collect()
}

/// Runs `work` case by case, and joins the cases that have a result in common.
pub(crate) fn merged_cases<T: PartialEq + Clone>(
    region: &Arc<Region>,
    work: impl FnMut(&mut Case) -> Decided<Vec<T>>,
) -> Vec<(Arc<Region>, Decided<T>)> {
    let mut alike: Vec<(Decided<T>, Vec<Arc<Region>>)> = Vec::new();
    for (part, results) in cases(region, work) {
        for result in results.map_or_else(|reason| vec![Err(reason)], |results| results.into_iter().map(Ok).collect()) {
            match alike.iter_mut().find(|(known, _)| *known == result) {
                Some((_, parts)) if parts.last().is_some_and(|last| Arc::ptr_eq(last, &part)) => {}
                Some((_, parts)) => parts.push(part.clone()),
                None => alike.push((result, vec![part.clone()])),
            }
        }
    }
    let joined = |(result, parts): (Decided<T>, Vec<Arc<Region>>)| {
        union(region, parts).into_iter().map(move |part| (part, result.clone()))
    };
    alike.into_iter().flat_map(joined).collect()
}

impl Region {
    /// A region that contains all of `parts`: their union if that is one region, and otherwise everything.
    pub(crate) fn hull_of(parts: &[Arc<Region>]) -> Arc<Region> {
        match parts {
            [first, rest @ ..] if rest.iter().all(|part| part == first) => first.clone(),
            _ => Some(union(&Region::default(), parts.to_vec()))
                .filter(|joined| joined.len() == 1)
                .map_or_else(Arc::default, |joined| joined[0].clone()),
        }
    }

    /// Regions whose union is the set of values of the `kept` parameters that some values of the others complete.
    /// `None` if the others cannot be eliminated.
    pub(crate) fn projected(self: &Arc<Region>, kept: &dyn Fn(&Symbol) -> bool) -> Option<Vec<Arc<Region>>> {
        let mut shadow = Region::clone(self);
        let is_dropped = |relation: &mut Formula| !relation.variables().iter().all(kept);
        let mut ties: Vec<Formula> = shadow.relations.extract_if(.., is_dropped).collect();
        ties.extend(
            self.domains
                .iter()
                .filter(|(variable, _)| !kept(variable))
                .map(|(variable, domain)| domain.formula(variable)),
        );
        shadow.domains.retain(|variable, _| kept(variable));
        let ties = Formula::And(ties);
        let (ours, mut others): (Vec<Symbol>, Vec<Symbol>) = ties.variables().into_iter().partition(kept);
        if others.is_empty() {
            return Some(vec![self.clone()]);
        }
        if ours.is_empty() {
            // The others say nothing of the kept parameters, provided that they have values at all.
            let mut dropped = Region::clone(self);
            dropped.relations.retain(|relation| !shadow.relations.contains(relation));
            return Some(Vec::from_iter(dropped.is_inhabited().ok()?.then(|| Arc::new(shadow))));
        }
        others.sort_by_key(Symbol::as_variable);
        let rest = budget::guarded(|| Ok(others.iter().rev().try_fold(ties, |ties, other| eliminate(&ties, other))))
            .ok()??;
        let parts = rest.disjuncts().iter().map(|part| budget::guarded(|| shadow.restricted(part)).ok());
        Some(parts.collect::<Option<Vec<_>>>()?.into_iter().flatten().map(Arc::new).collect())
    }

    /// Disjoint regions that cover what is left of this one without `parts`.
    pub(crate) fn without(self: &Arc<Region>, parts: &[Arc<Region>]) -> Vec<Arc<Region>> {
        let taken = Formula::any(parts.iter().map(|part| part.beyond(self)));
        let pieces = merged_cases(self, |case| Ok(vec![case.holds(&taken.guarded())?]));
        pieces.into_iter().filter(|(_, is_taken)| *is_taken != Ok(true)).map(|(piece, _)| piece).collect()
    }

    /// The condition for lying in one of `parts` of this region, and that for lying in none, both without square roots
    /// of parameters where that can be had.
    pub(crate) fn divide(&self, parts: &[Arc<Region>]) -> (Formula, Formula) {
        let (whole, inside) = (Arc::new(self.clone()), describe_union(self, parts));
        let is_moving = |symbol: &Symbol| !symbol.is_constant();
        let decide = |case: &mut Case| {
            inside.evaluate(&mut |value, signs| {
                if value.is_total() {
                    return case.test(value, signs);
                }
                match sign_by_radicals(value, &is_moving, &mut |part| case.sign(&part.clone().into())) {
                    Err(Undecided::Undefined(_)) => Ok(false),
                    sign => Ok(signs.contains(sign?)),
                }
            })
        };
        let pieces = budget::limited(allowance::SIMPLIFYING_CONDITION, || cases(&whole, decide));
        if pieces.iter().any(|(_, truth)| truth.is_err()) || has_moving_root(&inside) {
            return (inside.clone(), inside.complement());
        }
        let side = |wanted: bool| {
            let pieces: Vec<_> =
                pieces.iter().filter(|(_, truth)| *truth == Ok(wanted)).map(|(piece, _)| piece.clone()).collect();
            describe_union(self, &pieces)
        };
        let is_polynomial = inside.atoms().iter().all(|(value, _)| value.is_total());
        (if is_polynomial { inside.clone() } else { side(true) }, side(false))
    }
}

fn has_moving_root(formula: &Formula) -> bool {
    formula.atoms().iter().any(|(value, _)| value.has_moving_root())
}
