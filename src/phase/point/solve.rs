//! Case distinctions that bring a store's delayed equations nearer to solved form.

use crate::algebra::{
    Decided, Formula, Oracle, Polynomial, Real, Reasons, Sign, Signs, Store, Symbol, Undecided, Univariate,
    enclosed_zeros, zeros,
};
use crate::interval::{Interval, between, point};
use crate::region::Case;

/// One system of constraints may fall into this many cases.
pub(crate) const MOST_SOLUTIONS: usize = 4096;

/// Takes delayed constraints out of the store, and returns alternatives that exclude each other and together say the
/// same. `None` if there is nothing more to solve. Only equations whose unknowns are all `is_solvable` are solved.
pub(crate) fn take_alternatives(
    store: &mut Store,
    is_solvable: &dyn Fn(&Symbol) -> bool,
    case: &mut Case,
) -> Decided<Option<(Vec<Formula>, Reasons)>> {
    let mut equations: Vec<(usize, Symbol, Polynomial)> = Vec::new();
    for (place, (formula, _)) in store.delayed().iter().enumerate() {
        let mut is_within_bounds = false;
        let alternatives = match formula {
            Formula::Or(parts) if formula.atoms().iter().any(|(_, signs)| *signs == Signs::ZERO) => exclusive(parts),
            Formula::Atom(value, Signs::ZERO) => match value.unknowns().as_slice() {
                unknowns if !unknowns.iter().all(is_solvable) => continue,
                [unknown] => {
                    let roots = match exact_solutions(value, unknown, case) {
                        Some(roots) => roots?,
                        None => {
                            is_within_bounds = true;
                            Some(enclosed_solutions(value, unknown, store, case)?)
                        }
                    };
                    let Some(roots) = roots else { continue };
                    roots.iter().map(|root| Formula::equal(&unknown.clone().into(), root)).collect()
                }
                unknowns => {
                    if value.occurrences().all(|symbol| !symbol.has_unknowns() || symbol.as_variable().is_some()) {
                        equations.extend(unknowns.last().map(|main| (place, main.clone(), value.numerator().clone())));
                    }
                    continue;
                }
            },
            _ => continue,
        };
        let (taken, mut reasons) = store.take_delayed(place);
        // Enclosed solutions were sought only within the bounds, so the lack of others rests on those.
        if is_within_bounds {
            let bounds = store.delayed().iter().filter(|(bound, _)| bound.unknowns() == taken.unknowns());
            bounds.for_each(|(_, why)| reasons.add(why));
        }
        return Ok(Some((alternatives, reasons)));
    }
    for (later, (second_place, main, second)) in equations.iter().enumerate() {
        if let Some((first_place, _, first)) = equations[..later].iter().find(|(_, other, _)| other == main) {
            let mut reasons = store.take_delayed(*second_place).1;
            reasons.add(&store.take_delayed(*first_place).1);
            return Ok(Some((reduced_pair(first, second, main), reasons)));
        }
    }
    Ok(None)
}

/// What [`zeros`] gives, or `None` if the zeros are to be enclosed.
fn exact_solutions(value: &Real, unknown: &Symbol, case: &mut Case) -> Option<Decided<Option<Vec<Real>>>> {
    let degree = Univariate::of(value, unknown).map(|polynomial| polynomial.degree());
    let is_tried = value.is_exact() || degree.is_none_or(|degree| degree <= 2);
    let found = is_tried.then(|| zeros(value, unknown, case));
    found.filter(|found| degree.is_some() || !matches!(found, Err(Undecided::Unsupported(_))))
}

/// The zeros of `value`. Those outside the plain bounds in the store may be left out.
fn enclosed_solutions(value: &Real, unknown: &Symbol, store: &Store, case: &mut Case) -> Decided<Vec<Real>> {
    let mut range = Interval::ENTIRE;
    if let Some(polynomial) = Univariate::of(value, unknown) {
        // Cauchy's bound.
        let sizes = polynomial.coefficients().iter().map(|part| case.bounds(part).abs());
        let reach = sizes.fold(point(0.0), Interval::max) / case.bounds(&polynomial.leading()).abs() + point(2.0);
        range = between(-reach.sup(), reach.sup());
    }
    for (formula, _) in store.delayed() {
        if let Formula::Atom(bound, signs) = formula
            && bound.unknowns() == [unknown.clone()]
            && let Some((slope, end)) = bound.as_bound_on(unknown)
        {
            let (signs, end) = (*signs * slope, case.bounds(&end));
            // A little room keeps a solution on the bound from lying at the very end of the range.
            let room = 1e-6 * (1.0 + end.mag());
            let low = if signs.contains(Sign::Negative) { f64::NEG_INFINITY } else { end.inf() - room };
            let high = if signs.contains(Sign::Positive) { f64::INFINITY } else { end.sup() + room };
            range = range.intersection(between(low, high));
        }
    }
    enclosed_zeros(value, unknown, range, case)
}

pub(crate) fn too_many_solutions() -> Undecided {
    Undecided::Limit(format!("the constraints of one phase fall into more than {MOST_SOLUTIONS} cases"))
}

fn exclusive(parts: &[Formula]) -> Vec<Formula> {
    let only_this = |(place, part): (usize, &Formula)| {
        let overlapping = parts[..place].iter().filter(|earlier| !plainly_exclude(earlier, part));
        Formula::all(overlapping.map(|earlier| !earlier).chain([part.clone()]))
    };
    parts.iter().enumerate().map(only_this).collect()
}

/// Whether they ask different signs of one value, as the pieces of `abs` do. The rest of one piece need not have a value
/// where the other holds.
pub(crate) fn plainly_exclude(first: &Formula, second: &Formula) -> bool {
    first.conjuncts().iter().any(|one| {
        second.conjuncts().iter().any(|other| match (one, other) {
            (Formula::Atom(value, signs), Formula::Atom(same, others)) => value == same && signs.is_within(!*others),
            _ => false,
        })
    })
}

/// One step of Wu's method, for two equations with the same greatest unknown. In both cases the sum of their degrees
/// in it falls, so the equations end up triangular.
fn reduced_pair(first: &Polynomial, second: &Polynomial, main: &Symbol) -> Vec<Formula> {
    let degree = |polynomial: &Polynomial| polynomial.coefficients(main).len();
    let (higher, lower) = if degree(first) >= degree(second) { (first, second) } else { (second, first) };
    let mut tail = lower.coefficients(main);
    let leading = Real::from(tail.pop().unwrap_or_default());
    let vanishes = |polynomial: Polynomial| Formula::atom(polynomial.into(), Signs::ZERO);
    let regular = [
        Formula::atom(leading.clone(), Signs::NON_ZERO),
        vanishes(lower.clone()),
        vanishes(higher.pseudo_remainder(lower, main)),
    ];
    let degenerate = [
        Formula::atom(leading, Signs::ZERO),
        vanishes(Polynomial::from_coefficients(&tail, main)),
        vanishes(higher.clone()),
    ];
    vec![Formula::all(regular), Formula::all(degenerate)]
}
