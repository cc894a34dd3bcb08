//! The exact value of a constant that may contain roots of polynomials.

use crate::algebra::{Decided, Real, Undecided, Univariate, real_roots};
use crate::model::Constant;
use crate::phase::constant;
use crate::region::Case;
use crate::syntax::tree::Direction;

pub(super) fn value(written: &Constant, case: &mut Case) -> Decided<Real> {
    match written {
        Constant::Term(term) => constant(term, case),
        Constant::Root(index, coefficients) => {
            let coefficients = coefficients.iter().map(|it| value(it, case)).collect::<Decided<_>>()?;
            let root = real_roots(&Univariate::new(coefficients), case)?.into_iter().nth(index - 1);
            root.ok_or_else(|| Undecided::unsupported("the polynomial has too few real roots"))
        }
        Constant::Sum(terms) => terms.iter().try_fold(Real::zero(), |sum, (direction, term)| match direction {
            Direction::Direct => Ok(sum + value(term, case)?),
            Direction::Inverse => Ok(sum - value(term, case)?),
        }),
        Constant::Product(factors) => {
            factors.iter().try_fold(Real::one(), |product, (direction, it)| match direction {
                Direction::Direct => Ok(product * value(it, case)?),
                Direction::Inverse => product.divided(&value(it, case)?, case),
            })
        }
        Constant::Power(base, exponent) => value(base, case)?.power(&value(exponent, case)?, case),
        Constant::Apply(function, argument) => value(argument, case)?.apply(*function, case),
    }
}
