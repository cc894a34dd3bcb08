//! Real-valued expressions.

use rug::Rational;

use super::{ModuleId, VariableId};

/// A variable or one of its derivatives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot {
    pub variable: VariableId,
    pub order: usize,
}

impl Slot {
    pub(crate) fn derivative(self) -> Slot {
        Slot { order: self.order + 1, ..self }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    Number(Rational),
    Pi,
    /// Absolute time.
    Time,
    Current(Slot),
    LeftLimit(Slot),
    /// How often some of these modules has begun to fire. Only in properties.
    Count(Vec<ModuleId>),
    Negation(Box<Term>),
    Sum(Vec<Term>),
    Product(Vec<Term>),
    Quotient(Box<Term>, Box<Term>),
    Power(Box<Term>, Box<Term>),
    Apply(Function, Box<Term>),
    Abs(Box<Term>),
    Min(Box<Term>, Box<Term>),
    Max(Box<Term>, Box<Term>),
    Floor(Box<Term>),
}

/// The smooth built-in functions. `sqrt`, `E`, `log2` and `log10` are written with these and with powers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Function {
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}
