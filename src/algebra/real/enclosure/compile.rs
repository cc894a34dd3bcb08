//! Turns exact values into a tape for validated integration.

use std::collections::HashMap;

use crate::algebra::{Decided, Kind, Polynomial, Real, Symbol, Undecided};
use crate::interval::{Ball, Node, Primitive, Tape};
use crate::model::Function;

pub(crate) struct Compiled {
    pub tape: Tape,
    /// The values of the states that come after the given ones, and never change. They are the coefficients that
    /// are not plain numbers: as states, they keep their dependence on the parameters and on earlier errors.
    pub frozen: Vec<Real>,
    /// One for each observed value.
    pub nodes: Vec<Node>,
}

/// `rates` pairs each state with its derivative. Those and `observed` have no unknowns but the states and the time.
pub(crate) fn compile(rates: &[(Symbol, Real)], observed: &[Real]) -> Decided<Compiled> {
    let attempt = |frozen: Vec<Real>| {
        let tape = Tape::new(rates.len() + frozen.len());
        let states = rates.iter().enumerate().map(|(index, (state, _))| (state.clone(), tape.state(index)));
        let known = states.chain([(Symbol::local_time(), tape.time())]).collect();
        let mut compiler = Compiler { tape, moving: rates.len(), frozen, known };
        for (index, (_, rate)) in rates.iter().enumerate() {
            let node = compiler.real(rate)?;
            compiler.tape.set_rate(index, node);
        }
        let nodes = observed.iter().map(|value| compiler.real(value)).collect::<Decided<_>>()?;
        Ok(Compiled { tape: compiler.tape, frozen: compiler.frozen, nodes })
    };
    // A tape has a fixed number of states, so a first pass finds the frozen ones.
    let first = attempt(Vec::new())?;
    if first.frozen.is_empty() { Ok(first) } else { attempt(first.frozen) }
}

struct Compiler {
    tape: Tape,
    moving: usize,
    frozen: Vec<Real>,
    known: HashMap<Symbol, Node>,
}

impl Compiler {
    fn real(&mut self, value: &Real) -> Decided<Node> {
        let Some(denominator) = value.denominator() else { return self.polynomial(value.numerator(), &Real::one()) };
        let below = Real::from(denominator.clone());
        if !below.has_unknowns() {
            return self.polynomial(value.numerator(), &below);
        }
        let (above, below) = (self.polynomial(value.numerator(), &Real::one())?, self.real(&below)?);
        let inverse = self.tape.apply(Primitive::Reciprocal, below);
        Ok(self.tape.product(above, inverse))
    }

    fn polynomial(&mut self, polynomial: &Polynomial, divisor: &Real) -> Decided<Node> {
        let (mut constant, mut terms) = (Ball::ZERO, Vec::new());
        for (monomial, coefficient) in polynomial.grouped_by(&Symbol::has_unknowns) {
            let (weight, mut product) = self.coefficient(&Real::from(coefficient).over(divisor));
            for (symbol, power) in &monomial {
                let base = self.symbol(symbol)?;
                let factor = self.tape.power(base, *power);
                product = Some(product.map_or(factor, |product| self.tape.product(product, factor)));
            }
            match product {
                Some(node) => terms.push((weight, node)),
                None => constant = weight,
            }
        }
        Ok(self.tape.sum(constant, terms))
    }

    /// A number, and perhaps a frozen state that it multiplies.
    fn coefficient(&mut self, value: &Real) -> (Ball, Option<Node>) {
        if value.is_constant() && value.is_exact() {
            return (value.ball(), None);
        }
        let content = value.numerator().primitive().0;
        let (primitive, scale) = value.over(&content.clone().into()).scaled_for_doubles();
        let content = content * scale;
        let place = self.frozen.iter().position(|known| *known == primitive).unwrap_or_else(|| {
            self.frozen.push(primitive);
            self.frozen.len() - 1
        });
        let is_first_pass = self.moving + place >= self.tape.dimension();
        (Ball::of_rational(&content), (!is_first_pass).then(|| self.tape.state(self.moving + place)))
    }

    fn symbol(&mut self, symbol: &Symbol) -> Decided<Node> {
        if let Some(node) = self.known.get(symbol) {
            return Ok(*node);
        }
        let (primitive, argument) = match symbol.kind() {
            Kind::Sqrt(radicand) => (Primitive::SquareRoot, self.polynomial(radicand, &Real::one())?),
            Kind::Apply(function, argument) => (Primitive::Named(*function), self.real(argument)?),
            // An odd root of a is a (a^2)^((1 - n) / 2n), whatever the sign of a.
            Kind::Root(root) if root.is_odd_radical() => {
                let (radicand, order) =
                    (self.polynomial(&-&root.coefficients[0], &Real::one())?, root.coefficients.len() as i32 - 1);
                let square = self.tape.power(radicand, 2);
                let logarithm = self.tape.apply(Primitive::Named(Function::Log), square);
                let exponent = self.tape.sum(Ball::ZERO, vec![(Ball::ratio(1 - order, 2 * order), logarithm)]);
                let factor = self.tape.apply(Primitive::Named(Function::Exp), exponent);
                return Ok(self.tape.product(radicand, factor));
            }
            Kind::Floor(_) => return Err(Undecided::moving_floor()),
            _ => return Err(Undecided::unsupported("a flow or a guard depends on a value that is not determined")),
        };
        let node = self.tape.apply(primitive, argument);
        self.known.insert(symbol.clone(), node);
        Ok(node)
    }
}
