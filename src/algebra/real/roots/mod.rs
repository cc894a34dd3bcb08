//! The real roots of a polynomial whose coefficients may depend on parameters.

pub(crate) mod constant;
pub(crate) mod critical;
pub(crate) mod isolate;

use crate::algebra::{Decided, Kind, Oracle, Polynomial, Real, Root, Sign, Symbol, Univariate};
use isolate::constant_roots;

/// The distinct real roots in ascending order. A polynomial that is zero everywhere is given none.
pub(crate) fn real_roots(polynomial: &Univariate, oracle: &mut dyn Oracle) -> Decided<Vec<Real>> {
    let polynomial = polynomial.clone().trimmed(oracle)?;
    match polynomial.coefficients() {
        [] | [_] => Ok(Vec::new()),
        [constant, slope] => Ok(vec![-constant.over(slope)]),
        [constant, rest @ ..] if constant.is_zero() => {
            let mut roots = real_roots(&Univariate::new(rest.to_vec()), oracle)?;
            insert_in_order(&mut roots, Real::zero(), oracle)?;
            Ok(roots)
        }
        [constant, linear, quadratic] => quadratic_roots(constant, linear, quadratic, oracle),
        _ => {
            if let Some(in_square) = polynomial.in_square() {
                return roots_of_even(&in_square, oracle);
            }
            let monic = polynomial.monic();
            if monic.coefficients().iter().all(Real::is_constant) {
                constant_roots(&monic)
            } else if let Some(simpler) = without_repeated_factors(&monic) {
                real_roots(&simpler, oracle)
            } else {
                roots_between_extrema(&monic, oracle)
            }
        }
    }
}

/// Adds `value` to an ascending list, unless it is there.
pub(crate) fn insert_in_order(sorted: &mut Vec<Real>, value: Real, oracle: &mut dyn Oracle) -> Decided<()> {
    let mut place = 0;
    while place < sorted.len() {
        match oracle.compare(&value, &sorted[place])? {
            Sign::Positive => place += 1,
            Sign::Zero => return Ok(()),
            Sign::Negative => break,
        }
    }
    sorted.insert(place, value);
    Ok(())
}

fn quadratic_roots(constant: &Real, linear: &Real, quadratic: &Real, oracle: &mut dyn Oracle) -> Decided<Vec<Real>> {
    let half_linear = linear * Real::ratio(1, 2);
    let discriminant = half_linear.pow(2) - quadratic * constant;
    let vertex = || -half_linear.over(quadratic);
    Ok(match oracle.sign(&discriminant)? {
        Sign::Negative => Vec::new(),
        Sign::Zero => vec![vertex()],
        Sign::Positive => {
            let spread = discriminant.sqrt(oracle)?.over(quadratic);
            let spread = if oracle.sign(quadratic)? == Sign::Positive { spread } else { -spread };
            let vertex = vertex();
            vec![&vertex - &spread, vertex + spread]
        }
    })
}

/// The roots of a polynomial in the square of the indeterminate.
fn roots_of_even(in_square: &Univariate, oracle: &mut dyn Oracle) -> Decided<Vec<Real>> {
    let mut roots = Vec::new();
    for square in real_roots(in_square, oracle)? {
        match oracle.sign(&square)? {
            Sign::Negative => {}
            Sign::Zero => roots.push(Real::zero()),
            Sign::Positive => {
                let root = square.sqrt(oracle)?;
                roots.insert(0, -&root);
                roots.push(root);
            }
        }
    }
    Ok(roots)
}

/// A polynomial of lower degree with the same roots, if a factor is repeated for all parameter values.
///
/// With `p = q * g` and `p' = r * g`, every root of `p` has a lower multiplicity in `p'` than in `p`, so also in `g`,
/// and is a root of `q`. That holds at each parameter value, since `p` is monic.
fn without_repeated_factors(monic: &Univariate) -> Option<Univariate> {
    let indeterminate = Symbol::local_time();
    debug_assert!(!monic.coefficients().iter().any(|coefficient| coefficient.depends_on(&indeterminate)));
    let whole = monic.at(&indeterminate.clone().into());
    let slope = whole.numerator().formal_derivative(&indeterminate);
    let repeated = whole.numerator().common_factor(&slope);
    slope.exact_quotient(&repeated)?;
    let simpler = Univariate::of_polynomial(&whole.numerator().exact_quotient(&repeated)?, &indeterminate);
    (simpler.degree() < monic.degree()).then_some(simpler)
}

/// Between neighbouring roots of its derivative a polynomial is monotonic, so its signs there tell all.
fn roots_between_extrema(monic: &Univariate, oracle: &mut dyn Oracle) -> Decided<Vec<Real>> {
    let extrema = real_roots(&monic.derivative(), oracle)?;
    let mut roots = Vec::new();
    let mut below = (None, if monic.degree().is_multiple_of(2) { Sign::Positive } else { Sign::Negative });
    for end in extrema.into_iter().map(Some).chain([None]) {
        let sign = end.as_ref().map_or(Ok(Sign::Positive), |end| oracle.sign(&monic.at(end)))?;
        if sign == Sign::Zero {
            roots.extend(end.clone());
        } else if sign == -below.1 {
            roots.push(root_symbol(monic, roots.len() + 1, below.0, end.clone(), oracle)?);
        }
        below = (end, sign);
    }
    Ok(roots)
}

/// The root of a monic polynomial that `low` and `high` isolate.
///
/// A symbol's equation has no denominators. So where the coefficients have a common denominator `d > 0`, the symbol
/// stands for `d` times the root.
pub(crate) fn root_symbol(
    monic: &Univariate,
    index: usize,
    low: Option<Real>,
    high: Option<Real>,
    oracle: &mut dyn Oracle,
) -> Decided<Real> {
    let mut scale = Real::one();
    for coefficient in monic.coefficients() {
        if let Some(denominator) = (coefficient * &scale).denominator() {
            scale = scale * Real::from(denominator.clone());
        }
    }
    if scale.has_unknowns() {
        scale = scale.pow(2);
    } else if oracle.sign(&scale)? == Sign::Negative {
        scale = -scale;
    }
    let cleared = |(coefficient, power): (&Real, u32)| -> Decided<Polynomial> {
        let scaled = coefficient * scale.pow(monic.degree() as u32 - power);
        scaled.as_polynomial().cloned().ok_or(crate::algebra::Undecided::TooLarge)
    };
    let coefficients = monic.coefficients().iter().zip(0..).map(cleared).collect::<Decided<_>>()?;
    let root = Root { coefficients, index, low: low.map(|low| low * &scale), high: high.map(|high| high * &scale) };
    Ok(Real::from(Symbol::new(Kind::Root(root))).over(&scale))
}
