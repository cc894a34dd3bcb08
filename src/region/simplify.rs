//! Unions of regions, written as shortly as can be proved equivalent.

use std::sync::Arc;
use std::time::Duration;

use super::partition::Partition;
use super::{Case, Region, cases};
use crate::algebra::{Decided, Formula, Oracle, Signs, budget};

/// Simplifying is a courtesy, so each of its questions gets little time.
const TIME_FOR_A_QUESTION: Duration = Duration::from_millis(300);

/// Disjoint regions, as few as can be found, that cover exactly the disjoint `parts` of `whole`.
fn union(whole: &Region, parts: Vec<Arc<Region>>) -> Vec<Arc<Region>> {
    if parts.len() < 2 {
        return parts;
    }
    let merged = budget::guarded(|| {
        if let Some(region) = along_one_parameter(whole, &parts)? {
            return Ok(Some(region));
        }
        match shortened(whole, &parts) {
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
        let premise = Formula::all(cube.iter().cloned());
        let mut script = whole.script(premise.variables().into_iter().chain(cover.variables()).collect());
        script.assert(&premise);
        script.deny(cover);
        budget::within(Some(TIME_FOR_A_QUESTION), || crate::smt::is_satisfiable(&script)) == Ok(false)
    };
    if lies_in(&[], &all) {
        return Formula::TRUE;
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
    /// The condition for lying in this region without meeting `condition`, which was described for this region.
    pub(crate) fn complement(&self, condition: &Formula) -> Formula {
        let (whole, rest) = (Arc::new(self.clone()), !condition);
        let mut parts = Vec::new();
        for (part, is_inside) in cases(&whole, |case| case.holds(&rest)) {
            match is_inside {
                Ok(true) => parts.push(part),
                Ok(false) => {}
                Err(_) => return rest,
            }
        }
        describe_union(self, &parts)
    }
}
