//! The real roots of a polynomial with constant coefficients, isolated by Sturm's theorem.

use rug::{Integer, Rational};

use super::{insert_in_order, root_symbol};
use crate::algebra::{Constants, Decided, Oracle, Polynomial, Real, Sign, Undecided, Univariate, real_roots};

/// An open interval with exactly one root, whose ends are not roots.
#[derive(Clone)]
struct Bracket {
    low: Rational,
    high: Rational,
}

/// Factors are sought in the norm of a polynomial only up to this degree.
const HIGHEST_NORM_DEGREE: usize = 16;

/// The distinct real roots of a monic polynomial in ascending order, written with square roots where it has a linear
/// or quadratic factor that can be found.
pub(crate) fn constant_roots(monic: &Univariate) -> Decided<Vec<Real>> {
    let chain = sturm_chain(monic)?;
    let repeated = chain.last().expect("a chain starts with its polynomial");
    if repeated.degree() > 0 {
        return real_roots(&monic.divided(repeated).0, &mut Constants);
    }
    let brackets = isolate(&chain)?;
    if let Some(factor) = small_factor(monic, &brackets)? {
        let mut roots = real_roots(&monic.divided(&factor).0, &mut Constants)?;
        for root in real_roots(&factor, &mut Constants)? {
            insert_in_order(&mut roots, root, &mut Constants)?;
        }
        return Ok(roots);
    }
    if monic.coefficients().iter().any(|coefficient| coefficient.denominator().is_some()) {
        return Err(Undecided::unsupported("a polynomial of high degree has transcendental coefficients"));
    }
    let symbol = |(Bracket { low, high }, index): (Bracket, usize)| {
        root_symbol(monic, index, Some(low.into()), Some(high.into()), &mut Constants)
    };
    brackets.into_iter().zip(1..).map(symbol).collect()
}

fn sturm_chain(polynomial: &Univariate) -> Decided<Vec<Univariate>> {
    let mut chain = vec![polynomial.clone()];
    let mut next = polynomial.derivative();
    while !next.is_zero() {
        // Scaling by a positive number changes no sign.
        let monic = next.monic();
        let scaled =
            if Constants.sign(&next.leading())? == Sign::Negative { monic.scaled(&Real::from(-1)) } else { monic };
        next = chain[chain.len() - 1].divided(&scaled).1.trimmed(&mut Constants)?.scaled(&Real::from(-1));
        chain.push(scaled);
    }
    Ok(chain)
}

fn sign_at(polynomial: &Univariate, point: &Rational) -> Decided<Sign> {
    Constants.sign(&polynomial.at(&point.clone().into()))
}

fn sign_changes(chain: &[Univariate], point: &Rational) -> Decided<usize> {
    let mut signs = chain.iter().map(|member| sign_at(member, point)).collect::<Decided<Vec<Sign>>>()?;
    signs.retain(|&sign| sign != Sign::Zero);
    Ok(signs.windows(2).filter(|pair| pair[0] != pair[1]).count())
}

impl Bracket {
    /// A point near the middle that is not a root, with the sign there.
    fn cut(&self, polynomial: &Univariate) -> Decided<(Rational, Sign)> {
        let mut point: Rational = Rational::from(&self.low + &self.high) / 2;
        loop {
            match sign_at(polynomial, &point)? {
                Sign::Zero => point = (point * 3 + &self.high) / 4,
                sign => return Ok((point, sign)),
            }
        }
    }

    /// A point within `distance` of the root.
    fn approximation(&self, polynomial: &Univariate, distance: &Rational) -> Decided<Rational> {
        let mut bracket = self.clone();
        let sign_below = sign_at(polynomial, &bracket.low)?;
        while Rational::from(&bracket.high - &bracket.low) > *distance {
            let (point, sign) = bracket.cut(polynomial)?;
            *(if sign == sign_below { &mut bracket.low } else { &mut bracket.high }) = point;
        }
        Ok(bracket.low)
    }
}

fn isolate(chain: &[Univariate]) -> Decided<Vec<Bracket>> {
    let polynomial = &chain[0];
    let changes_at_infinity = |direction: Sign| -> Decided<usize> {
        let sign = |member: &Univariate| {
            let flip = if member.degree().is_multiple_of(2) { Sign::Positive } else { direction };
            Ok(Constants.sign(&member.leading())? * flip)
        };
        let signs = chain.iter().map(sign).collect::<Decided<Vec<Sign>>>()?;
        Ok(signs.windows(2).filter(|pair| pair[0] != pair[1]).count())
    };
    // An end beyond all roots: one that is no root and has as many changes of sign as infinity.
    let outer_end = |direction: Sign| -> Decided<(Rational, usize)> {
        let changes = changes_at_infinity(direction)?;
        let mut end = Rational::from(if direction == Sign::Positive { 2 } else { -2 });
        while sign_at(polynomial, &end)? == Sign::Zero || sign_changes(chain, &end)? != changes {
            end *= end.clone().abs();
        }
        Ok((end, changes))
    };
    let ((low, at_low), (high, at_high)) = (outer_end(Sign::Negative)?, outer_end(Sign::Positive)?);
    let (mut pending, mut brackets) = (vec![(Bracket { low, high }, at_low, at_high)], Vec::new());
    while let Some((bracket, at_low, at_high)) = pending.pop() {
        let is_narrow = Rational::from(&bracket.high - &bracket.low) <= 1;
        match at_low - at_high {
            0 => {}
            1 if is_narrow => brackets.push(bracket),
            _ => {
                let (point, _) = bracket.cut(polynomial)?;
                let at_point = sign_changes(chain, &point)?;
                pending.push((Bracket { low: point.clone(), high: bracket.high }, at_point, at_high));
                pending.push((Bracket { low: bracket.low, high: point }, at_low, at_point));
            }
        }
    }
    Ok(brackets)
}

/// A proper factor whose roots are rational or quadratic irrationals. It is confirmed by division.
fn small_factor(monic: &Univariate, brackets: &[Bracket]) -> Decided<Option<Univariate>> {
    let Some(rationals) = monic.coefficients().iter().map(Real::as_rational).collect::<Option<Vec<_>>>() else {
        return if brackets.is_empty() { Ok(None) } else { factor_through_norm(monic) };
    };
    // By Gauss's lemma, the coefficients of a monic rational factor are multiples of 1 / `scale`.
    let scale = rationals.iter().fold(Integer::from(1), |scale, coefficient| scale.lcm(coefficient.denom()));
    let reach = brackets.iter().map(|bracket| bracket.low.clone().abs() + 2).max().unwrap_or_else(|| Rational::from(1));
    let distance = (reach * &scale * 8u32).recip();
    let near = brackets.iter().map(|bracket| bracket.approximation(monic, &distance)).collect::<Decided<Vec<_>>>()?;
    let snapped = |value: Rational| Real::from((value * &scale).round() / &scale);
    let linear = near.iter().map(|root| vec![-snapped(root.clone()), Real::one()]);
    let pairs =
        near.iter().enumerate().flat_map(|(place, first)| near[..place].iter().map(move |second| (first, second)));
    let quadratic = pairs
        .map(|(first, second)| vec![snapped((first * second).into()), -snapped((first + second).into()), Real::one()]);
    Ok(linear.chain(quadratic).map(Univariate::new).find(|factor| monic.divided(factor).1.is_zero()))
}

/// Looks for a root among those of the norm, which has rational coefficients, that are written with square roots.
fn factor_through_norm(monic: &Univariate) -> Decided<Option<Univariate>> {
    let indeterminate = crate::algebra::Symbol::local_time();
    let mut norm: Polynomial = monic.at(&indeterminate.clone().into()).numerator().clone();
    while let Some(symbol) = norm.occurrences().filter(|symbol| **symbol != indeterminate).max().cloned() {
        let crate::algebra::Kind::Sqrt(radicand) = symbol.kind() else { return Ok(None) };
        if 2 * norm.coefficients(&indeterminate).len() > HIGHEST_NORM_DEGREE + 2 {
            return Ok(None);
        }
        norm = norm.norm(&symbol, radicand);
    }
    for candidate in real_roots(&Univariate::of_polynomial(&norm, &indeterminate), &mut Constants)? {
        let is_radical = candidate.occurrences().all(|symbol| symbol.degree() == Some(2));
        if is_radical && Constants.is_zero(&monic.at(&candidate))? {
            return Ok(Some(Univariate::new(vec![-candidate, Real::one()])));
        }
    }
    Ok(None)
}
