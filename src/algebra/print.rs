//! Exact values and formulas as text, in the syntax of the reports.

use std::collections::HashMap;
use std::fmt;

use rug::Rational;

use super::real::polynomial::Monomial;
use super::{Formula, Kind, Polynomial, Real, Root, Sign, Signs, Symbol, Univariate, Variable};
use crate::model::Function;

/// A root or function whose text is longer than this gets a name, so that nested ones do not multiply in length.
const LONGEST_INLINE: usize = 36;

pub(crate) struct Printer<'a> {
    name_of: Box<dyn Fn(Variable) -> String + 'a>,
    /// What stands for the local time. It must bind as tightly as a name.
    pub local_time: String,
    /// Whether a lower and an upper bound are written as one chain, `1 < x <= 2`.
    pub chains_bounds: bool,
    /// The names that were given, each defined by earlier ones only.
    pub definitions: Vec<(String, String)>,
    known: HashMap<Symbol, String>,
}

/// A summand, with its sign apart.
type Summand = (bool, String);

impl<'a> Printer<'a> {
    /// `name_of` must not give a name of the form `r1`, `r2`, ...
    pub(crate) fn new(name_of: impl Fn(Variable) -> String + 'a) -> Printer<'a> {
        Printer {
            name_of: Box::new(name_of),
            local_time: "t".to_owned(),
            chains_bounds: false,
            definitions: Vec::new(),
            known: HashMap::new(),
        }
    }

    pub(crate) fn real(&mut self, value: &Real) -> String {
        if let Some(rational) = value.as_rational() {
            return rational.to_string();
        }
        let time = Symbol::local_time();
        let Some(in_time) = Univariate::of(value, &time).filter(|in_time| in_time.degree() > 0) else {
            return join(self.summands(value));
        };
        let mut summands = self.summands(&in_time.coefficient(0));
        for (coefficient, power) in in_time.coefficients().iter().zip(0..).skip(1).filter(|(value, _)| !value.is_zero())
        {
            let factor = raised(self.local_time.clone(), power);
            summands.push(match self.summands(coefficient).as_slice() {
                [(is_negative, text)] if text == "1" => (*is_negative, factor),
                [(is_negative, text)] => (*is_negative, format!("{text}*{factor}")),
                several => (false, format!("({})*{factor}", join(several.to_vec()))),
            });
        }
        join(summands)
    }

    /// `value` as a name or a single token, defining a name for it if it is longer.
    pub(crate) fn short(&mut self, value: &Real) -> String {
        let text = self.real(value);
        if text.len() > LONGEST_INLINE { self.define(text) } else { enclosed(text) }
    }

    pub(crate) fn formula(&mut self, formula: &Formula) -> String {
        match formula {
            _ if formula.as_bool().is_some() => (*formula == Formula::TRUE).to_string(),
            Formula::Atom(value, signs) => {
                let (left, signs, right) = self.comparison(value, *signs);
                format!("{left} {} {right}", signs.operator())
            }
            Formula::And(parts) => self.conjunction(parts),
            Formula::Or(parts) => parts.iter().map(|part| self.formula(part)).collect::<Vec<_>>().join(" | "),
        }
    }

    fn conjunction(&mut self, mut parts: &[Formula]) -> String {
        let mut texts = Vec::new();
        while let [first, rest @ ..] = parts {
            parts = rest;
            if let (true, Formula::Atom(low, from), [Formula::Atom(high, to), after @ ..]) =
                (self.chains_bounds, first, rest)
            {
                let ((name, from, low), (other, to, high)) = (self.comparison(low, *from), self.comparison(high, *to));
                let is_bound = |signs: Signs, side: Sign| signs.contains(side) && !signs.contains(-side);
                if name == other && is_bound(from, Sign::Positive) && is_bound(to, Sign::Negative) {
                    texts.push(format!("{low} {} {name} {} {high}", (from * Sign::Negative).operator(), to.operator()));
                    parts = after;
                    continue;
                }
            }
            let text = self.formula(first);
            texts.push(if matches!(first, Formula::Or(_)) { format!("({text})") } else { text });
        }
        texts.join(" & ")
    }

    /// Solved for the variable if there is just one and the value is linear in it. Otherwise each term stands on the
    /// side on which it is positive.
    fn comparison(&mut self, value: &Real, signs: Signs) -> (String, Signs, String) {
        if let [variable] = value.variables().as_slice()
            && let Some((slope, bound)) = value.as_bound_on(variable)
        {
            return (self.symbol(variable), signs * slope, self.real(&bound));
        }
        let Some(polynomial) = value.as_polynomial() else { return (self.real(value), signs, "0".to_owned()) };
        let (content, primitive) = polynomial.primitive();
        let mut summands = self.terms(&primitive, false);
        let mut signs = signs * Sign::from(content.cmp0());
        if summands.first().is_some_and(|(is_negative, _)| *is_negative) {
            summands.iter_mut().for_each(|(is_negative, _)| *is_negative = !*is_negative);
            signs = signs * Sign::Negative;
        }
        let (negative, positive): (Vec<Summand>, _) = summands.into_iter().partition(|(is_negative, _)| *is_negative);
        let moved_across = negative.into_iter().map(|(_, text)| (false, text)).collect();
        (join(positive), signs, join(moved_across))
    }

    fn summands(&mut self, value: &Real) -> Vec<Summand> {
        let Some(denominator) = value.denominator() else { return self.terms(value.numerator(), true) };
        let ((above, numerator), (below, denominator)) = (value.numerator().primitive(), denominator.primitive());
        let (mut scale, mut divisor) = (above / below).into_numer_denom();
        // `2/(1 - x)` reads better than `-2/(x - 1)`.
        if scale < 0 && denominator.terms().iter().any(|(_, coefficient)| *coefficient < 0) {
            (scale, divisor) = (-scale, -divisor);
        }
        let below = enclosed(join(self.terms(&denominator.scaled(&divisor.into()), true)));
        match self.terms(&numerator.scaled(&scale.into()), true).as_slice() {
            [(is_negative, text)] => vec![(*is_negative, format!("{text}/{below}"))],
            several => vec![(false, format!("({})/{below}", join(several.to_vec())))],
        }
    }

    /// In an order that does not depend on when the symbols were made: the highest degree first.
    fn terms(&mut self, polynomial: &Polynomial, positive_first: bool) -> Vec<Summand> {
        let mut terms: Vec<_> = polynomial
            .terms()
            .iter()
            .map(|(monomial, coefficient)| {
                let degree: u32 =
                    monomial.iter().filter(|(symbol, _)| !symbol.is_constant()).map(|(_, power)| power).sum();
                (std::cmp::Reverse(degree), self.monomial(monomial), coefficient)
            })
            .collect();
        terms.sort();
        if positive_first && let Some(place) = terms.iter().position(|(_, _, coefficient)| **coefficient > 0) {
            terms[..=place].rotate_right(1);
        }
        let summand = |(_, factors, coefficient): (_, String, &Rational)| {
            let size = coefficient.clone().abs();
            let text = match (factors.is_empty(), size == 1) {
                (true, _) => size.to_string(),
                (false, true) => factors,
                (false, false) => format!("{size}*{factors}"),
            };
            (*coefficient < 0, text)
        };
        terms.into_iter().map(summand).collect()
    }

    fn monomial(&mut self, monomial: &Monomial) -> String {
        let (mut under_root, mut factors) = (Rational::from(1), Vec::new());
        for (symbol, power) in monomial {
            match symbol.kind() {
                Kind::Sqrt(radicand) if radicand.as_rational().is_some() => under_root *= &radicand.terms()[0].1,
                _ => factors.push((
                    !symbol.is_constant(),
                    symbol.as_variable().is_none(),
                    raised(self.symbol(symbol), *power),
                )),
            }
        }
        factors.sort();
        let root = (under_root != 1).then(|| format!("sqrt({under_root})"));
        root.into_iter().chain(factors.into_iter().map(|(_, _, text)| text)).collect::<Vec<_>>().join("*")
    }

    fn symbol(&mut self, symbol: &Symbol) -> String {
        if let Some(known) = self.known.get(symbol) {
            return known.clone();
        }
        let text = match symbol.kind() {
            Kind::Variable(Variable::LocalTime) => return self.local_time.clone(),
            Kind::Variable(variable) => return (self.name_of)(*variable),
            Kind::Enclosed(enclosed) => return format!("{:.6}", enclosed.range()),
            Kind::Moving(moving) => return format!("{:.6}", moving.path().range),
            Kind::Pi => "Pi".to_owned(),
            Kind::Sqrt(radicand) => format!("sqrt({})", self.real(&radicand.clone().into())),
            Kind::Root(root) => self.root(root),
            Kind::Apply(Function::Exp, argument) if *argument == Real::one() => "E".to_owned(),
            Kind::Apply(function, argument) => format!("{}({})", function.name(), self.real(argument)),
            Kind::Floor(argument) => format!("floor({})", self.real(argument)),
        };
        if symbol.has_unknowns() {
            return text;
        }
        let text = if text.len() > LONGEST_INLINE { self.define(text) } else { text };
        self.known.insert(symbol.clone(), text.clone());
        text
    }

    fn root(&mut self, root: &Root) -> String {
        let (constant, degree) = (&root.coefficients[0], root.coefficients.len() - 1);
        if root.is_odd_radical() && constant.as_rational().is_some_and(|constant| *constant < 0) {
            return format!("({}^(1/{degree}))", enclosed(self.real(&(-constant).into())));
        }
        let denominators =
            root.coefficients.iter().flat_map(Polynomial::terms).map(|(_, coefficient)| coefficient.denom());
        let scale = denominators.fold(rug::Integer::from(1), |scale, denominator| scale.lcm(denominator)).into();
        let coefficients = root.coefficients.iter().map(|coefficient| self.real(&coefficient.scaled(&scale).into()));
        format!("root({}, {})", root.index, coefficients.collect::<Vec<_>>().join(", "))
    }

    fn define(&mut self, text: String) -> String {
        let name = format!("r{}", self.definitions.len() + 1);
        self.definitions.push((name.clone(), text));
        name
    }
}

fn join(summands: Vec<Summand>) -> String {
    let mut text = String::new();
    for (is_negative, summand) in summands {
        text += match (text.is_empty(), is_negative) {
            (true, true) => "-",
            (true, false) => "",
            (false, true) => " - ",
            (false, false) => " + ",
        };
        text += &summand;
    }
    if text.is_empty() { "0".to_owned() } else { text }
}

fn raised(base: String, power: u32) -> String {
    if power == 1 { base } else { format!("{base}^{power}") }
}

fn enclosed(text: String) -> String {
    if text.chars().all(|letter| letter.is_alphanumeric() || letter == '_') { text } else { format!("({text})") }
}

fn debug_with(out: &mut fmt::Formatter, print: impl FnOnce(&mut Printer) -> String) -> fmt::Result {
    let mut printer = Printer::new(|variable| match variable {
        Variable::Parameter { depth, slot } => format!("p{}_{}_{depth}", slot.variable.0, slot.order),
        Variable::Generic(number) => format!("g{number}"),
        Variable::Bound(number) => format!("b{number}"),
        Variable::Current(slot) => format!("v{}_{}", slot.variable.0, slot.order),
        Variable::LeftLimit(slot) => format!("left{}_{}", slot.variable.0, slot.order),
        Variable::LocalTime => "t".to_owned(),
    });
    write!(out, "{}", print(&mut printer))?;
    printer.definitions.iter().try_for_each(|(name, text)| write!(out, ", {name} = {text}"))
}

impl fmt::Debug for Real {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        debug_with(out, |printer| printer.real(self))
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        debug_with(out, |printer| printer.formula(self))
    }
}
