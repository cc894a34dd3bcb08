//! Finds constants that make an expression vanish identically, by comparing coefficients.

use std::collections::HashMap;

use crate::algebra::{Constants, Formula, Polynomial, Real, Reasons, Signs, Store, Variable};

/// Tells the store that `value`, which is linear in its unknowns, is zero whatever its parameters are. Returns whether
/// that is consistent.
pub(crate) fn match_coefficients(value: &Real, store: &mut Store) -> bool {
    let mut vanishes = |form| store.tell(Formula::atom(form, Signs::ZERO), Reasons::default(), &mut Constants).is_ok();
    by_monomial(value.numerator()).into_iter().all(&mut vanishes)
}

/// Constant weights with which `parts` add up to `sum`.
pub(crate) fn linear_combination(sum: &Real, parts: &[Real]) -> Option<Vec<Real>> {
    let weights: Vec<Real> = (0..parts.len()).map(|place| Real::variable(Variable::Bound(place))).collect();
    let combined = |weights: &[Real]| weights.iter().zip(parts).map(|(weight, part)| weight * part).sum::<Real>();
    let mut store = Store::default();
    if !match_coefficients(&(sum - combined(&weights)), &mut store) {
        return None;
    }
    let solved =
        |weight: &Real| store.reduce(weight, &mut Reasons::default(), &mut Constants).ok().filter(Real::is_constant);
    weights.iter().map(solved).collect::<Option<Vec<Real>>>().filter(|weights| (sum - combined(weights)).is_zero())
}

/// The linear forms in the unknowns that multiply each monomial in the other symbols.
fn by_monomial(polynomial: &Polynomial) -> Vec<Real> {
    let (mut forms, mut places): (Vec<Real>, HashMap<Vec<_>, usize>) = Default::default();
    for (monomial, coefficient) in polynomial.terms() {
        let (ours, others): (Vec<_>, Vec<_>) =
            monomial.iter().cloned().partition(|(symbol, _)| symbol.has_unknowns() || symbol.is_constant());
        let powers = ours.into_iter().map(|(symbol, power)| Real::from(symbol).pow(power));
        let term: Real = powers.chain([coefficient.clone().into()]).product();
        let place = *places.entry(others).or_insert(forms.len());
        forms.resize(forms.len().max(place + 1), Real::zero());
        forms[place] = &forms[place] + term;
    }
    forms
}
