//! Where a function of one variable, built from arithmetic and square roots, can change its sign.
//!
//! Such a function is continuous wherever it is defined, and it can stop being defined only where a denominator or a
//! radicand is zero. So between neighbouring critical points it is defined throughout or nowhere, and has one sign.

use super::insert_in_order;
use crate::algebra::{Decided, Kind, Oracle, Polynomial, Real, Sign, Symbol, Undecided, Univariate, real_roots};

#[derive(Clone, Debug)]
pub(crate) struct Critical {
    pub point: Real,
    /// The function is known to be defined and zero here. If not, it may still be.
    pub is_zero: bool,
}

/// Includes every isolated zero of `value`, and every end of a stretch on which it is zero or undefined.
/// The points are in no order, and may repeat.
pub(crate) fn critical_points(value: &Real, variable: &Symbol, oracle: &mut dyn Oracle) -> Decided<Vec<Critical>> {
    let mut radicals = Vec::new();
    collect_radicals(value.symbols(), variable, &mut radicals)?;
    let moving_denominator = value.denominator().filter(|below| below.occurrences().any(|s| s.depends_on(variable)));
    let is_zero = radicals.is_empty() && moving_denominator.is_none();
    let radicands = radicals.iter().filter_map(|symbol| match symbol.kind() {
        Kind::Sqrt(radicand) => Some(radicand),
        _ => None,
    });
    let mut points = Vec::new();
    for polynomial in std::iter::once(value.numerator()).chain(moving_denominator).chain(radicands) {
        add_candidates(polynomial, variable, &mut points, oracle)?;
    }
    Ok(points.into_iter().map(|point| Critical { point, is_zero }).collect())
}

/// The zeros of `value` in ascending order, or `None` if it is zero on a whole interval.
pub(crate) fn zeros(value: &Real, variable: &Symbol, oracle: &mut dyn Oracle) -> Decided<Option<Vec<Real>>> {
    if let Some(polynomial) = Univariate::of(value, variable) {
        let polynomial = polynomial.trimmed(oracle)?;
        return if polynomial.is_zero() { Ok(None) } else { real_roots(&polynomial, oracle).map(Some) };
    }
    let members = cell_members(&[value], variable, oracle)?;
    let mut vanishes_at = |point: &Real| match value.substitute(variable, point, oracle) {
        Err(Undecided::Undefined(_)) => Ok(false),
        other => oracle.is_zero(&other?),
    };
    let mut found = Vec::new();
    for (cell, member) in members.into_iter().enumerate() {
        match (vanishes_at(&member)?, cell % 2 == 1) {
            (true, true) => found.push(member),
            (true, false) => return Ok(None),
            (false, _) => {}
        }
    }
    Ok(Some(found))
}

/// In ascending order, the critical points of `values` at the odd places, and at the even places one point from each
/// of the open intervals around them. So every combination of signs that the values take is taken at one of these.
pub(crate) fn cell_members(values: &[&Real], variable: &Symbol, oracle: &mut dyn Oracle) -> Decided<Vec<Real>> {
    let mut points = Vec::new();
    for value in values {
        for critical in critical_points(value, variable, oracle)? {
            insert_in_order(&mut points, critical.point, oracle)?;
        }
    }
    let mut members = vec![points.first().map_or_else(Real::zero, |first| first - Real::one())];
    for (place, point) in points.iter().enumerate() {
        let above =
            points.get(place + 1).map_or_else(|| point + Real::one(), |next| (point + next) * Real::ratio(1, 2));
        members.extend([point.clone(), above]);
    }
    Ok(members)
}

/// The sign that `value` has on some interval just above `point`.
pub(crate) fn sign_after(value: &Real, variable: &Symbol, point: &Real, oracle: &mut dyn Oracle) -> Decided<Sign> {
    collect_radicals(value.symbols(), variable, &mut Vec::new())?;
    sign_by_radicals(value, &|symbol| symbol.depends_on(variable), &mut |polynomial| {
        let mut derivative = Univariate::of_polynomial(polynomial, variable);
        while !derivative.is_zero() {
            match oracle.sign(&derivative.at(point))? {
                Sign::Zero => derivative = derivative.derivative(),
                sign => return Ok(sign),
            }
        }
        Ok(Sign::Zero)
    })
}

/// The sign of `value`, from the signs of polynomials that are free of the square roots picked by `is_removed`.
pub(crate) fn sign_by_radicals(
    value: &Real,
    is_removed: &dyn Fn(&Symbol) -> bool,
    sign_of: &mut dyn FnMut(&Polynomial) -> Decided<Sign>,
) -> Decided<Sign> {
    fn of_polynomial(
        value: &Polynomial,
        is_removed: &dyn Fn(&Symbol) -> bool,
        sign_of: &mut dyn FnMut(&Polynomial) -> Decided<Sign>,
    ) -> Decided<Sign> {
        match greatest_sqrt(value, is_removed) {
            Some((root, radicand)) => {
                sign_of_sum_with_root(value, root, radicand, &mut |part| of_polynomial(part, is_removed, sign_of))
            }
            None => sign_of(value),
        }
    }
    let below = value.denominator().map_or(Ok(Sign::Positive), |below| of_polynomial(below, is_removed, sign_of))?;
    if below == Sign::Zero {
        return Err(Undecided::DIVISION_BY_ZERO);
    }
    Ok(of_polynomial(value.numerator(), is_removed, sign_of)? * below)
}

/// The sign of `a + b * root`. If the two parts differ in sign, the one with the larger square wins.
pub(crate) fn sign_of_sum_with_root(
    value: &Polynomial,
    root: &Symbol,
    radicand: &Polynomial,
    sign_of: &mut dyn FnMut(&Polynomial) -> Decided<Sign>,
) -> Decided<Sign> {
    let root_sign = sign_of(radicand)?;
    if root_sign == Sign::Negative {
        return Err(Undecided::Undefined("the square root of a negative number"));
    }
    let (plain, multiple) = value.split_at_sqrt(root);
    Ok(match (sign_of(&plain)?, sign_of(&multiple)? * root_sign) {
        (sign, Sign::Zero) | (Sign::Zero, sign) => sign,
        (first, second) if first == second => first,
        (first, _) => first * sign_of(&value.norm(root, radicand))?,
    })
}

fn greatest_sqrt<'a>(
    value: &'a Polynomial,
    is_picked: &dyn Fn(&Symbol) -> bool,
) -> Option<(&'a Symbol, &'a Polynomial)> {
    let with_radicand = |symbol: &'a Symbol| match symbol.kind() {
        Kind::Sqrt(radicand) if is_picked(symbol) => Some((symbol, radicand)),
        _ => None,
    };
    value.occurrences().filter_map(with_radicand).max_by_key(|(symbol, _)| *symbol)
}

/// Gathers the square roots that depend on `variable`, and refuses anything else that does.
fn collect_radicals(symbols: Vec<Symbol>, variable: &Symbol, radicals: &mut Vec<Symbol>) -> Decided<()> {
    for symbol in symbols {
        if symbol == *variable || !symbol.depends_on(variable) || radicals.contains(&symbol) {
            continue;
        }
        let Kind::Sqrt(radicand) = symbol.kind() else {
            return Err(Undecided::unsupported("a comparison is not algebraic, or has a root of a higher order"));
        };
        collect_radicals(radicand.symbols(), variable, radicals)?;
        radicals.push(symbol);
    }
    Ok(())
}

/// Adds points among which are all isolated zeros of `polynomial`, given those of its radicands. Returns whether it
/// may be zero on a whole interval.
fn add_candidates(
    polynomial: &Polynomial,
    variable: &Symbol,
    points: &mut Vec<Real>,
    oracle: &mut dyn Oracle,
) -> Decided<bool> {
    let Some((root, radicand)) = greatest_sqrt(polynomial, &|symbol| symbol.depends_on(variable)) else {
        let univariate = Univariate::of_polynomial(polynomial, variable).trimmed(oracle)?;
        points.extend(real_roots(&univariate, oracle)?);
        return Ok(univariate.is_zero());
    };
    let (plain, multiple) = polynomial.split_at_sqrt(root);
    if plain.is_zero() {
        add_candidates(&multiple, variable, points, oracle)?;
        return Ok(true);
    }
    let norm_may_vanish = add_candidates(&polynomial.norm(root, radicand), variable, points, oracle)?;
    if norm_may_vanish {
        // Where the norm is zero the polynomial is 0 or twice its plain part, according to the signs of its parts.
        add_candidates(&plain, variable, points, oracle)?;
        add_candidates(&multiple, variable, points, oracle)?;
    }
    Ok(norm_may_vanish)
}
