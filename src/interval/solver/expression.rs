//! The two ways through a constraint: from the variables up to its value, and from its target down to the variables.
//!
//! A constraint is false where its value is undefined. Enclosures cover the points at which a value is defined, so an
//! empty one refutes the constraint, but nothing is proved of a box unless the value is smooth throughout it.

use super::Expression;
use crate::interval::{Interval, between, image, point};
use crate::model::Function;

/// An expression with each operation after its operands. No operation is shared.
pub(super) struct Code {
    operations: Vec<Operation>,
}

enum Operation {
    Variable(usize),
    Sum(Interval, Vec<(Interval, usize)>),
    Product(usize, usize),
    Unary(Unary, usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Unary {
    /// At least the second.
    Power(u32),
    Reciprocal,
    SquareRoot,
    Named(Function),
}

const NON_NEGATIVE: Interval = inari::const_interval!(0.0, f64::INFINITY);

impl Code {
    pub(super) fn new(expression: &Expression) -> Code {
        let mut code = Code { operations: Vec::new() };
        code.add(expression);
        code
    }

    fn add(&mut self, expression: &Expression) -> usize {
        let operation = match expression {
            Expression::Variable(variable) => Operation::Variable(*variable),
            Expression::Sum(constant, terms) => {
                Operation::Sum(*constant, terms.iter().map(|(weight, term)| (*weight, self.add(term))).collect())
            }
            Expression::Product(left, right) => Operation::Product(self.add(left), self.add(right)),
            Expression::Unary(unary, operand) => Operation::Unary(*unary, self.add(operand)),
        };
        self.operations.push(operation);
        self.operations.len() - 1
    }

    /// Each variable once, and whether the constraint can be rearranged to give it.
    pub(super) fn variables(&self) -> Vec<(usize, bool)> {
        let mut is_reached = vec![true; self.operations.len()];
        let mut variables = std::collections::BTreeMap::new();
        for (place, operation) in self.operations.iter().enumerate().rev() {
            let is_open = is_reached[place];
            match operation {
                Operation::Variable(variable) => {
                    _ = variables.entry(*variable).and_modify(|it| *it = false).or_insert(is_open)
                }
                Operation::Sum(_, terms) => terms.iter().for_each(|(_, term)| is_reached[*term] = is_open),
                Operation::Product(left, right) => (is_reached[*left], is_reached[*right]) = (is_open, is_open),
                Operation::Unary(Unary::Named(function), operand) => {
                    is_reached[*operand] = is_open && inverse(*function).is_some()
                }
                Operation::Unary(_, operand) => is_reached[*operand] = is_open,
            }
        }
        variables.into_iter().collect()
    }

    /// Leaves the enclosure of each operation in `values`, and returns the last.
    pub(super) fn evaluate(&self, ranges: &[Interval], values: &mut Vec<Interval>) -> Interval {
        values.clear();
        for operation in &self.operations {
            values.push(match operation {
                Operation::Variable(variable) => ranges[*variable],
                Operation::Sum(constant, terms) => {
                    terms.iter().fold(*constant, |sum, (weight, term)| weight.mul_add(values[*term], sum))
                }
                Operation::Product(left, right) => values[*left] * values[*right],
                Operation::Unary(unary, operand) => unary.of(values[*operand]),
            });
        }
        values[values.len() - 1]
    }

    /// Whether every operation is smooth throughout the box of the last evaluation.
    pub(super) fn is_smooth(&self, values: &[Interval]) -> bool {
        self.operations.iter().all(|operation| match operation {
            Operation::Unary(unary, operand) => unary.is_smooth_on(values[*operand]),
            _ => true,
        })
    }

    /// Gives `visit` the parts of each partial derivative over the box of the last evaluation, on which it is smooth.
    pub(super) fn gradient(&self, values: &[Interval], mut visit: impl FnMut(usize, Interval)) {
        let mut weights = vec![point(1.0); values.len()];
        for (place, operation) in self.operations.iter().enumerate().rev() {
            let weight = weights[place];
            match operation {
                Operation::Variable(variable) => visit(*variable, weight),
                Operation::Sum(_, terms) => terms.iter().for_each(|(factor, term)| weights[*term] = weight * *factor),
                Operation::Product(left, right) => {
                    (weights[*left], weights[*right]) = (weight * values[*right], weight * values[*left])
                }
                Operation::Unary(unary, operand) => {
                    weights[*operand] = weight * unary.slope(values[*operand], values[place])
                }
            }
        }
    }

    /// Narrows the enclosures of the last evaluation to what a value in `target` allows, and gives `visit` those of
    /// the variables. Returns false if one is empty.
    pub(super) fn project(
        &self,
        target: Interval,
        values: &mut [Interval],
        mut visit: impl FnMut(usize, Interval),
    ) -> bool {
        let last = values.len() - 1;
        values[last] = values[last].intersection(target);
        let mut later_sums = Vec::new();
        for (place, operation) in self.operations.iter().enumerate().rev() {
            let value = values[place];
            if value.is_empty() {
                return false;
            }
            match operation {
                Operation::Variable(variable) => visit(*variable, value),
                Operation::Sum(constant, terms) => {
                    later_sums.clear();
                    later_sums.push(*constant);
                    for (weight, term) in terms.iter().skip(1).rev() {
                        later_sums.push(weight.mul_add(values[*term], later_sums[later_sums.len() - 1]));
                    }
                    let mut rest = value;
                    for ((weight, term), later) in terms.iter().zip(later_sums.iter().rev()) {
                        values[*term] = factor(rest - *later, *weight, values[*term]);
                        rest -= *weight * values[*term];
                    }
                }
                Operation::Product(left, right) => {
                    values[*left] = factor(value, values[*right], values[*left]);
                    values[*right] = factor(value, values[*left], values[*right]);
                }
                Operation::Unary(unary, operand) => values[*operand] = unary.preimage(value, values[*operand]),
            }
        }
        true
    }
}

/// The members of `range` that some member of `other` multiplies into `product`.
pub(super) fn factor(product: Interval, other: Interval, range: Interval) -> Interval {
    let [first, second] = other.mul_rev_to_pair(product);
    first.intersection(range).convex_hull(second.intersection(range))
}

impl Unary {
    fn of(self, operand: Interval) -> Interval {
        match self {
            Unary::Power(exponent) => power(operand, exponent),
            Unary::Reciprocal => operand.recip(),
            Unary::SquareRoot => operand.sqrt(),
            Unary::Named(function) => image(function, operand),
        }
    }

    fn is_smooth_on(self, operand: Interval) -> bool {
        match self {
            Unary::Reciprocal => !operand.contains(0.0),
            Unary::SquareRoot | Unary::Named(Function::Log) => operand.inf() > 0.0,
            Unary::Named(Function::Asin | Function::Acos | Function::Atanh) => operand.mag() < 1.0,
            Unary::Named(Function::Acosh) => operand.inf() > 1.0,
            Unary::Named(Function::Tan) => !operand.cos().contains(0.0),
            Unary::Power(_) | Unary::Named(_) => true,
        }
    }

    fn slope(self, operand: Interval, value: Interval) -> Interval {
        let one = point(1.0);
        match self {
            Unary::Power(exponent) => point(exponent.into()) * power(operand, exponent - 1),
            Unary::Reciprocal => -value.sqr(),
            Unary::SquareRoot => point(0.5) / value,
            Unary::Named(Function::Exp) => value,
            Unary::Named(Function::Log) => operand.recip(),
            Unary::Named(Function::Sin) => operand.cos(),
            Unary::Named(Function::Cos) => -operand.sin(),
            Unary::Named(Function::Tan) => one + value.sqr(),
            Unary::Named(Function::Asin) => (one - operand.sqr()).sqrt().recip(),
            Unary::Named(Function::Acos) => -(one - operand.sqr()).sqrt().recip(),
            Unary::Named(Function::Atan) => (one + operand.sqr()).recip(),
            Unary::Named(Function::Sinh) => operand.cosh(),
            Unary::Named(Function::Cosh) => operand.sinh(),
            Unary::Named(Function::Tanh) => one - value.sqr(),
            Unary::Named(Function::Asinh) => (operand.sqr() + one).sqrt().recip(),
            Unary::Named(Function::Acosh) => (operand.sqr() - one).sqrt().recip(),
            Unary::Named(Function::Atanh) => (one - operand.sqr()).recip(),
        }
    }

    /// The members of `operand` whose image may lie in `value`.
    fn preimage(self, value: Interval, operand: Interval) -> Interval {
        match self {
            Unary::Power(exponent) => {
                let above = root(value, exponent);
                let below = if exponent.is_multiple_of(2) { -above } else { -root(-value, exponent) };
                above.intersection(operand).convex_hull(below.intersection(operand))
            }
            Unary::Reciprocal => factor(point(1.0), value, operand),
            Unary::SquareRoot => value.sqr().intersection(operand),
            Unary::Named(function) => {
                inverse(function).map_or(operand, |back| image(back, value).intersection(operand))
            }
        }
    }
}

/// A function that gives back every argument of `function`.
fn inverse(function: Function) -> Option<Function> {
    use Function::*;
    let pairs = [(Exp, Log), (Log, Exp), (Sinh, Asinh), (Asinh, Sinh), (Tanh, Atanh), (Atanh, Tanh)];
    let one_way = [(Asin, Sin), (Acos, Cos), (Atan, Tan), (Acosh, Cosh)];
    pairs.into_iter().chain(one_way).find(|(forth, _)| *forth == function).map(|(_, back)| back)
}

/// An odd power is taken on each side of zero, where repeated products lose nothing.
fn power(base: Interval, exponent: u32) -> Interval {
    match exponent {
        1 => base,
        _ if exponent.is_multiple_of(2) => power(base, exponent / 2).sqr(),
        _ if base.inf() < 0.0 && base.sup() > 0.0 => power(base.intersection(NON_NEGATIVE), exponent)
            .convex_hull(power(base.intersection(-NON_NEGATIVE), exponent)),
        _ => power(base, exponent - 1) * base,
    }
}

/// The non-negative roots of the members of `value`. The library's root is only a guess, which a power then checks.
fn root(value: Interval, degree: u32) -> Interval {
    let value = value.intersection(NON_NEGATIVE);
    if degree == 2 || value.is_empty() {
        return value.sqrt();
    }
    let guess = |end: f64, margin: f64| end.powf(1.0 / f64::from(degree)) * (1.0 + margin);
    let margins = [4.0 * f64::EPSILON, 1e-12];
    let low = margins
        .map(|margin| guess(value.inf(), -margin))
        .into_iter()
        .find(|&low| power(point(low), degree).sup() <= value.inf());
    let high = margins
        .map(|margin| guess(value.sup(), margin))
        .into_iter()
        .find(|&high| power(point(high), degree).inf() >= value.sup());
    between(low.unwrap_or(0.0), high.unwrap_or(f64::INFINITY))
}
