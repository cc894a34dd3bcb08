//! An oracle that makes no cases which it could not tell from empty ones.
//!
//! The solver knows nothing of how the sine and the cosine of a parameter, or numbers that are only enclosed, hang
//! together. Splitting on such a value gives cases like `sin(p)^2 + cos(p)^2 < 1`, which then breed more.

use crate::algebra::{Decided, Kind, Oracle, Real, Signs, Symbol, Undecided};
use crate::interval::Interval;
use crate::model::Function;

/// Answers [`Undecided::NearZero`] instead, upon which the zeros of a value are enclosed.
pub(super) struct NonSplitting<'a>(pub &'a mut dyn Oracle);

impl Oracle for NonSplitting<'_> {
    fn test(&mut self, value: &Real, signs: Signs) -> Decided<bool> {
        if is_opaque(value) {
            self.possible(value)?.settles(signs).ok_or(Undecided::NearZero)
        } else {
            self.0.test(value, signs)
        }
    }

    fn possible(&mut self, value: &Real) -> Decided<Signs> {
        match is_opaque(value) {
            true if value.numerator().is_zero_by_construction() => Ok(Signs::ZERO),
            true => Ok(Signs::of_interval(self.bounds(value))),
            false => self.0.possible(value),
        }
    }

    fn bounds(&self, value: &Real) -> Interval {
        self.0.bounds(value)
    }

    fn recalled(&mut self, meaning: Vec<Real>, fresh: Real) -> Real {
        self.0.recalled(meaning, fresh)
    }
}

fn is_opaque(value: &Real) -> bool {
    let with_parameters = Symbol::closure(value.symbols(), &|symbol| !symbol.is_constant());
    let hides_relations =
        |symbol: &Symbol| matches!(symbol.kind(), Kind::Enclosed(_) | Kind::Apply(Function::Sin | Function::Cos, _));
    with_parameters.iter().any(hides_relations)
}
