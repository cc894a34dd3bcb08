//! Terms and guards in floating point. NaN stands for a value that is not known.

use std::cmp::Ordering;

use super::Numbers;
use crate::model::{Comparison, Function, Guard, Relation, Slot, Term};

/// A difference counts as zero below this share of the sizes that went into it.
pub(super) const TOLERANCE: f64 = 1e-10;

/// The values at one instant.
#[derive(Clone, Default)]
pub(super) struct Scope {
    pub time: f64,
    pub values: Numbers,
    /// `None` inside a flow, where they are the values.
    pub left_limits: Option<Numbers>,
    /// How large each value has lately been, which is what its rounding error depends on.
    pub sizes: Numbers,
}

/// A value, and the size of what was added up to get it.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub value: f64,
    pub size: f64,
}

impl Estimate {
    fn plain(value: f64) -> Estimate {
        Estimate { value, size: value.abs() }
    }

    pub(super) fn sign(self) -> Option<Ordering> {
        let is_small = self.value.is_finite() && self.value.abs() <= TOLERANCE * self.size;
        if is_small { Some(Ordering::Equal) } else { self.value.partial_cmp(&0.0) }
    }
}

impl Scope {
    /// The left side less the right.
    pub(super) fn difference(&self, comparison: &Comparison) -> Estimate {
        let (left, right) = (self.term(&comparison.left), self.term(&comparison.right));
        Estimate { value: left.value - right.value, size: left.size + right.size }
    }

    pub(super) fn term(&self, term: &Term) -> Estimate {
        let unary = |operand: &Term, function: &dyn Fn(f64) -> f64| {
            let Estimate { value, size } = self.term(operand);
            let (result, shift) = (function(value), TOLERANCE * size);
            let spread = (function(value + shift) - result).abs() / TOLERANCE;
            Estimate { value: result, size: result.abs() + if spread.is_finite() { spread } else { 0.0 } }
        };
        let choose = |first: &Term, second: &Term, wanted: Ordering| {
            let (first, second) = (self.term(first), self.term(second));
            let chosen = |order| if order == wanted { first } else { second };
            first.value.partial_cmp(&second.value).map_or(Estimate::plain(f64::NAN), chosen)
        };
        match term {
            Term::Number(number) => Estimate::plain(number.to_f64()),
            Term::Pi => Estimate::plain(std::f64::consts::PI),
            Term::Time => Estimate::plain(self.time),
            Term::Current(slot) => self.slot(&self.values, slot),
            Term::LeftLimit(slot) => self.slot(self.left_limits.as_ref().unwrap_or(&self.values), slot),
            Term::Count(_) => Estimate::plain(f64::NAN),
            Term::Negation(operand) => unary(operand, &|value| -value),
            Term::Sum(parts) => parts.iter().map(|part| self.term(part)).fold(Estimate::plain(0.0), |sum, part| {
                Estimate { value: sum.value + part.value, size: sum.size + part.size }
            }),
            Term::Product(parts) => parts.iter().map(|part| self.term(part)).fold(Estimate::plain(1.0), |a, b| {
                Estimate { value: a.value * b.value, size: (a.size * b.value.abs()).max(b.size * a.value.abs()) }
            }),
            Term::Quotient(above, below) => {
                let (above, below) = (self.term(above), self.term(below).value);
                Estimate { value: above.value / below, size: above.size / below.abs() }
            }
            Term::Power(base, exponent) => {
                let exponent = self.term(exponent).value;
                unary(base, &|base| base.powf(exponent))
            }
            Term::Apply(function, argument) => unary(argument, &elementary(*function)),
            Term::Abs(operand) => unary(operand, &f64::abs),
            Term::Min(first, second) => choose(first, second, Ordering::Less),
            Term::Max(first, second) => choose(first, second, Ordering::Greater),
            Term::Floor(operand) => {
                let Estimate { value, size } = self.term(operand);
                Estimate::plain((value + 1e-3 * TOLERANCE * size).floor())
            }
        }
    }

    fn slot(&self, values: &Numbers, slot: &Slot) -> Estimate {
        let value = values.get(slot).copied().unwrap_or(f64::NAN);
        Estimate { value, size: self.sizes.get(slot).map_or(value.abs(), |size| size.max(value.abs())) }
    }
}

/// `None` if it depends on a sign that is not known.
pub(super) fn truth(guard: &Guard, sign: &dyn Fn(&Comparison) -> Option<Ordering>) -> Option<bool> {
    let (parts, decisive) = match guard {
        Guard::Compare(comparison) => return sign(comparison).map(|sign| holds(comparison.relation, sign)),
        Guard::Not(inner) => return truth(inner, sign).map(|truth| !truth),
        Guard::And(parts) => (parts, false),
        Guard::Or(parts) => (parts, true),
        Guard::Exists(..) => return None,
    };
    let truths: Vec<Option<bool>> = parts.iter().map(|part| truth(part, sign)).collect();
    if truths.contains(&Some(decisive)) { Some(decisive) } else { (!truths.contains(&None)).then_some(!decisive) }
}

fn holds(relation: Relation, sign: Ordering) -> bool {
    match relation {
        Relation::Less => sign.is_lt(),
        Relation::LessOrEqual => sign.is_le(),
        Relation::Equal => sign.is_eq(),
        Relation::NotEqual => sign.is_ne(),
        Relation::GreaterOrEqual => sign.is_ge(),
        Relation::Greater => sign.is_gt(),
    }
}

fn elementary(function: Function) -> fn(f64) -> f64 {
    match function {
        Function::Exp => f64::exp,
        Function::Log => f64::ln,
        Function::Sin => f64::sin,
        Function::Cos => f64::cos,
        Function::Tan => f64::tan,
        Function::Asin => f64::asin,
        Function::Acos => f64::acos,
        Function::Atan => f64::atan,
        Function::Sinh => f64::sinh,
        Function::Cosh => f64::cosh,
        Function::Tanh => f64::tanh,
        Function::Asinh => f64::asinh,
        Function::Acosh => f64::acosh,
        Function::Atanh => f64::atanh,
    }
}
