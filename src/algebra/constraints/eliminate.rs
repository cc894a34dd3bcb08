//! Elimination of an existential quantifier by test points (Loos and Weispfenning).
//!
//! The values of a variable that satisfy a formula, linear in it, form intervals. If there is one, it is unbounded
//! below or has a lower end at which some atom is zero. So it is enough to test minus infinity, each such zero, and
//! the points just above them.

use crate::algebra::{Formula, Real, Sign, Signs, Symbol, Univariate};

/// An elimination that would give more atoms than this is not attempted.
const LARGEST_RESULT: usize = 20_000;

/// A formula without `variable` that holds exactly if some value of it satisfies `formula`. `None` if an atom is not
/// linear in it.
pub(crate) fn eliminate(formula: &Formula, variable: &Symbol) -> Option<Formula> {
    if let Formula::Or(parts) = formula {
        return Some(Formula::any(parts.iter().map(|part| eliminate(part, variable)).collect::<Option<Vec<_>>>()?));
    }
    let (inside, outside): (Vec<_>, Vec<_>) =
        formula.conjuncts().iter().cloned().partition(|part| part.depends_on(variable));
    let inside = Formula::all(inside);
    let mut lines = Vec::new();
    for (value, signs) in inside.atoms().into_iter().filter(|(value, _)| value.depends_on(variable)) {
        lines.push((line(value, variable)?, signs));
    }
    if lines.len() * inside.atoms().len() > LARGEST_RESULT {
        return None;
    }
    let at = |test: &dyn Fn(Real, Real, Signs) -> Formula| {
        inside.map(&mut |value, signs| match line(value, variable).filter(|_| value.depends_on(variable)) {
            // A test may drop the offset or the slope, but the atom holds only where they have values.
            Some((offset, slope)) if !value.is_defined_everywhere() => {
                Formula::all([value.definedness(&Symbol::has_unknowns), test(offset, slope, signs)])
            }
            Some((offset, slope)) => test(offset, slope, signs),
            None => Formula::Atom(value.clone(), signs),
        })
    };
    let at_zero_of = |(their_offset, their_slope): &(Real, Real), is_just_above: bool| {
        let point = -their_offset.over(their_slope);
        let body = at(&|offset, slope, signs| {
            // Cleared of its denominator, the value stays defined where the test point is not.
            let value = Real::from((offset + &slope * &point).cleared());
            if is_just_above { first_non_zero(value, slope, signs) } else { Formula::atom(value, signs) }
        });
        Formula::all([Formula::atom(their_slope.clone(), Signs::NON_ZERO), body])
    };
    let pinning = inside.conjuncts().iter().find_map(|part| match part {
        Formula::Atom(value, Signs::ZERO) => line(value, variable).filter(|(_, slope)| slope.as_rational().is_some()),
        _ => None,
    });
    let tests = if let Some(equation) = pinning {
        vec![at_zero_of(&equation, false)]
    } else {
        let lower_ends = lines.iter().filter(|((_, slope), signs)| can_be_lower_end(slope, *signs));
        let at_ends = lower_ends.map(|(line, signs)| at_zero_of(line, !signs.contains(Sign::Zero)));
        std::iter::once(at(&|offset, slope, signs| first_non_zero(-slope, offset, signs))).chain(at_ends).collect()
    };
    Some(Formula::all(outside.into_iter().chain([Formula::any(tests)])))
}

/// Offset and slope.
fn line(value: &Real, variable: &Symbol) -> Option<(Real, Real)> {
    Univariate::line(value, variable).map(|line| (line.coefficient(0), line.coefficient(1)))
}

/// Whether the atom can turn true as the variable rises through its zero.
fn can_be_lower_end(slope: &Real, signs: Signs) -> bool {
    slope.as_rational().is_none_or(|slope| {
        let rising = signs * Sign::from(slope.cmp0());
        rising != Signs::NEGATIVE && rising != Signs::NON_POSITIVE
    })
}

/// That the sign of `first`, or of `second` where `first` is zero, is among `signs`.
fn first_non_zero(first: Real, second: Real, signs: Signs) -> Formula {
    let tie = Formula::all([Formula::atom(first.clone(), Signs::ZERO), Formula::atom(second, signs)]);
    Formula::any([Formula::atom(first, signs & Signs::NON_ZERO), tie])
}
