//! Keeps the domains of quotients and functions that cancel, as in `x/x` and `sqrt(x)^2`.
//!
//! Whoever evaluates an atom outside its domain gets [`Undecided::Undefined`](crate::algebra::Undecided). A simplified
//! value would pass there in silence. So each requirement that it no longer shows becomes an atom in front of it, which
//! is true where the requirement is met and has no value elsewhere.

use crate::algebra::{Decided, Formula, Kind, Oracle, Real, Sign, Signs, Substitution, Symbol};
use crate::region::Case;

/// A divisor counts as shown if it divides this power of a denominator, or a lower one.
const HIGHEST_POWER: u32 = 3;

/// A value with unknowns, and the signs that it must have: not negative, not zero, or both.
pub(super) type Requirement = (Real, Signs);

pub(super) fn requirements(value: &Real) -> Vec<Requirement> {
    if !value.has_unknowns() || value.is_total() {
        return Vec::new();
    }
    let domain = value.definedness(&Symbol::has_unknowns);
    domain.atoms().into_iter().map(|(value, signs)| (value.clone(), signs)).collect()
}

/// An atom that has a value only where `needed` is met.
pub(super) fn atom_within(needed: &[Requirement], value: Real, signs: Signs, case: &mut Case) -> Decided<Formula> {
    let mut parts = Vec::new();
    for (argument, allowed) in hidden(needed, &value) {
        if !Signs::of_interval(case.bounds(&argument)).is_within(allowed) {
            parts.push(match allowed {
                Signs::NON_ZERO => Formula::atom(Real::one().divided(&argument, case)?, Signs::NON_ZERO),
                _ => Formula::atom(argument.sqrt(case)?, Signs::NON_NEGATIVE),
            });
        }
    }
    Ok(match Formula::atom(value, signs) {
        atom if parts.is_empty() => atom,
        // A conjunction with it would be simplified to it.
        atom if atom == Formula::FALSE => !&Formula::all(parts),
        atom => Formula::all(parts.into_iter().chain([atom])),
    })
}

/// Whether it is an atom like those that stand for requirements, which is true wherever it has a value.
pub(crate) fn is_requirement(formula: &Formula) -> bool {
    match formula {
        Formula::Atom(value, Signs::NON_ZERO) => value.numerator().occurrences().all(Symbol::is_constant),
        Formula::Atom(value, Signs::NON_NEGATIVE) => match value.numerator().terms() {
            [(roots, weight)] => *weight > 0 && roots.iter().all(|(root, _)| matches!(root.kind(), Kind::Sqrt(_))),
            _ => false,
        },
        _ => false,
    }
}

/// Values that were apart may cancel once they are replaced, as `x/y` does where both have the same trajectory.
pub(crate) fn substituted_within_domain(
    formula: &Formula,
    substitution: &mut Substitution,
    case: &mut Case,
) -> Decided<Formula> {
    formula.try_map(&mut |value, signs| {
        let image = substitution.apply(value, case)?;
        let needed = requirements(value).into_iter().map(|(part, signs)| Ok((substitution.apply(&part, case)?, signs)));
        atom_within(&needed.collect::<Decided<Vec<_>>>()?, image, signs, case)
    })
}

/// What `value` may not show of `needed`. Each asks either for no zero or for no negative sign.
fn hidden(needed: &[Requirement], value: &Real) -> Vec<Requirement> {
    let shown = if needed.is_empty() { Vec::new() } else { requirements(value) };
    let mut hidden = Vec::new();
    for (argument, allowed) in needed.iter().filter(|(argument, _)| argument.has_unknowns()) {
        let (primitive, factor) = argument.primitive();
        let excludes_negative = |(other, signs): &Requirement| {
            !signs.contains(Sign::Negative) && other.primitive() == (primitive.clone(), factor)
        };
        let divisor = argument.numerator().without_radicals().unwrap_or_else(|| argument.numerator().clone());
        let excludes_zero = |(other, signs): &Requirement| {
            let is_multiple = |power| other.numerator().pow(power).exact_quotient(&divisor).is_some();
            !signs.contains(Sign::Zero) && (other.primitive().0 == primitive || (1..=HIGHEST_POWER).any(is_multiple))
        };
        if !allowed.contains(Sign::Negative) && !shown.iter().any(excludes_negative) {
            hidden.push((argument.clone(), Signs::NON_NEGATIVE));
        }
        if !allowed.contains(Sign::Zero) && !shown.iter().any(excludes_zero) {
            hidden.push((argument.clone(), Signs::NON_ZERO));
        }
    }
    hidden
}
