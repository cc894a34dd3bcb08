//! Writes formulas over exact values as SMT-LIB 2.
//!
//! Each root becomes a constant with an axiom that pins it down where it exists and says nothing elsewhere, so the
//! axioms exclude no values of the variables. An atom is written to be false where its value is undefined.
//! A transcendental symbol becomes a constant that is only bounded. That admits more solutions than there are, so
//! `unsat` stays true, while `sat` must be confirmed by whoever relies on it.

use std::collections::HashMap;

use rug::Rational;

use crate::algebra::{Formula, Kind, Polynomial, Real, Root, Sign, Signs, Symbol, Univariate};
use crate::interval::Interval;

#[derive(Clone, Debug, Default)]
pub(crate) struct Script {
    text: String,
    /// The two kinds of lines of `text`, apart.
    declarations: String,
    assertions: String,
    anonymous: usize,
    declared: HashMap<Symbol, Declared>,
    is_nonlinear: bool,
    is_relaxed: bool,
    has_quantifiers: bool,
}

#[derive(Clone, Debug)]
struct Declared {
    name: String,
    /// The name of the condition under which it exists, if it does not always.
    exists: Option<String>,
}

impl Script {
    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn is_nonlinear(&self) -> bool {
        self.is_nonlinear
    }

    pub(super) fn has_quantifiers(&self) -> bool {
        self.has_quantifiers
    }

    /// Whether a transcendental symbol was replaced by its bounds.
    pub(crate) fn is_relaxed(&self) -> bool {
        self.is_relaxed
    }

    pub(super) fn name_of(&self, symbol: &Symbol) -> Option<&str> {
        self.declared.get(symbol).map(|declared| declared.name.as_str())
    }

    /// All declarations, and the assertions from byte `from` of theirs on, with the byte at which they end.
    pub(super) fn continuation(&self, from: usize) -> (String, usize) {
        (self.declarations.clone() + &self.assertions[from..], self.assertions.len())
    }

    /// Line breaks in `remark` start further comments, so none of it is read as a command.
    pub(crate) fn comment(&mut self, remark: &str) {
        for line in remark.split(['\n', '\r']) {
            self.text += format!("; {line}").trim_end();
            self.text.push('\n');
        }
    }

    /// A command that only a reader of the text needs, or an empty line.
    pub(crate) fn line(&mut self, command: &str) {
        self.text += command;
        self.text.push('\n');
    }

    pub(crate) fn declare(&mut self, name: &str, sort: &str) {
        self.add_declaration(&format!("(declare-const {name} {sort})"));
    }

    pub(crate) fn define(&mut self, name: &str, sort: &str, term: &str) {
        self.add_declaration(&format!("(define-fun {name} () {sort} {term})"));
    }

    fn add_declaration(&mut self, command: &str) {
        self.line(command);
        self.declarations += command;
    }

    pub(crate) fn assert_term(&mut self, term: &str) {
        let command = format!("(assert {term})");
        self.line(&command);
        self.assertions += &command;
    }

    /// Writes `symbol` as `name` from now on. The caller declares or binds that name.
    pub(crate) fn call(&mut self, symbol: Symbol, name: String) {
        self.declared.insert(symbol, Declared { name, exists: None });
    }

    /// Makes the variables that `is_renewed`, and all that depends on them, new to the script.
    pub(crate) fn forget(&mut self, is_renewed: &dyn Fn(&Symbol) -> bool) {
        self.declared.retain(|symbol, _| !symbol.variables().iter().any(is_renewed));
    }

    /// A quotient is written as one, so it is only for a value that is known to be defined.
    pub(crate) fn real(&mut self, value: &Real) -> String {
        let numerator = self.polynomial(value.numerator());
        let Some(denominator) = value.denominator() else { return numerator };
        self.is_nonlinear = true;
        format!("(/ {numerator} {})", self.polynomial(denominator))
    }

    /// That the constant called `name` has this value, which is defined.
    pub(crate) fn equation(&mut self, name: &str, value: &Real) -> String {
        let numerator = self.polynomial(value.numerator());
        let Some(denominator) = value.denominator() else { return format!("(= {name} {numerator})") };
        self.is_nonlinear = true;
        format!("(= (* {name} {}) {numerator})", self.polynomial(denominator))
    }

    /// For a caller that multiplies terms itself.
    pub(crate) fn mark_nonlinear(&mut self) {
        self.is_nonlinear = true;
    }

    pub(crate) fn assert(&mut self, formula: &Formula) {
        let term = self.formula(formula);
        self.assert_term(&term);
    }

    /// Asserts that `formula` is false or undefined.
    pub(crate) fn deny(&mut self, formula: &Formula) {
        let term = self.formula(formula);
        self.assert_term(&format!("(not {term})"));
    }

    /// Asserts that no values of `bound` satisfy `formula`. They are new to the script and stand under no root.
    pub(crate) fn deny_for_all(&mut self, bound: &[Symbol], formula: &Formula) {
        let mut binders = String::new();
        for (number, symbol) in bound.iter().enumerate() {
            binders += &format!("(b{number} Real)");
            self.call(symbol.clone(), format!("b{number}"));
        }
        let term = self.formula(formula);
        self.assert_term(&format!("(forall ({binders}) (not {term}))"));
        self.has_quantifiers = true;
    }

    /// The term for `formula`, after declaring what it mentions.
    pub(crate) fn formula(&mut self, formula: &Formula) -> String {
        match formula {
            Formula::Atom(value, signs) => self.atom(value, *signs),
            Formula::And(parts) => applied("and", parts.iter().map(|part| self.formula(part)).collect(), "true"),
            Formula::Or(parts) => applied("or", parts.iter().map(|part| self.formula(part)).collect(), "false"),
        }
    }

    fn atom(&mut self, value: &Real, signs: Signs) -> String {
        let numerator = self.polynomial(value.numerator());
        let comparison = match value.denominator() {
            None => compared(&numerator, signs),
            Some(denominator) => {
                let denominator = self.polynomial(denominator);
                let side = |sign: Sign| {
                    format!("(and {} {})", compared(&denominator, sign.into()), compared(&numerator, signs * sign))
                };
                format!("(or {} {})", side(Sign::Positive), side(Sign::Negative))
            }
        };
        let mut parts: Vec<String> =
            value.symbols().iter().filter_map(|symbol| self.declared[symbol].exists.clone()).collect();
        parts.push(comparison);
        applied("and", parts, "true")
    }

    fn polynomial(&mut self, polynomial: &Polynomial) -> String {
        self.is_nonlinear |= polynomial.total_degree() > 1;
        let mut terms = Vec::new();
        for (monomial, coefficient) in polynomial.terms() {
            let mut factors: Vec<String> = (*coefficient != 1).then(|| numeral(coefficient)).into_iter().collect();
            for (symbol, power) in monomial {
                factors.extend(std::iter::repeat_n(self.symbol(symbol), *power as usize));
            }
            terms.push(applied("*", factors, "1.0"));
        }
        applied("+", terms, "0.0")
    }

    fn symbol(&mut self, symbol: &Symbol) -> String {
        if let Some(name) = self.name_of(symbol) {
            return name.to_owned();
        }
        let name = format!("s{}", self.anonymous);
        self.anonymous += 1;
        self.declare(&name, "Real");
        self.call(symbol.clone(), name.clone());
        let value = Real::from(symbol.clone());
        let (exists, axiom) = match symbol.kind() {
            Kind::Variable(_) => return name,
            Kind::Sqrt(radicand) => {
                let square = self.polynomial(radicand);
                let exists = Formula::atom(radicand.clone().into(), Signs::NON_NEGATIVE);
                (exists, format!("(and (>= {name} 0.0) (= (* {name} {name}) {square}))"))
            }
            Kind::Root(root) => self.root(&name, &value, root),
            _ => {
                self.is_relaxed = true;
                let bounds = value.bounds(&|_| Interval::ENTIRE);
                let end =
                    |end: f64, signs| Rational::from_f64(end).map(|end| Formula::atom(&value - Real::from(end), signs));
                let ends = [end(bounds.inf(), Signs::NON_NEGATIVE), end(bounds.sup(), Signs::NON_POSITIVE)];
                self.assert(&Formula::all(ends.into_iter().flatten()));
                return name;
            }
        };
        self.is_nonlinear = true;
        if symbol.is_constant() {
            self.assert_term(&axiom);
        } else {
            let (condition, term) = (format!("{name}_exists"), self.formula(&exists));
            self.define(&condition, "Bool", &term);
            self.assert_term(&format!("(=> {condition} {axiom})"));
            self.declared.insert(symbol.clone(), Declared { name: name.clone(), exists: Some(condition) });
        }
        name
    }

    /// A change of sign between the ends is the condition. By the intermediate value theorem the axiom can then be met.
    fn root(&mut self, name: &str, value: &Real, root: &Root) -> (Formula, String) {
        let polynomial = Univariate::of_root(root);
        let is_odd = !polynomial.degree().is_multiple_of(2);
        let at_low = root.low.as_ref().map_or(Real::from(if is_odd { -1 } else { 1 }), |low| polynomial.at(low));
        let at_high = root.high.as_ref().map_or(Real::one(), |high| polynomial.at(high));
        let rises_from = |sign: Sign| {
            Formula::all([Formula::atom(at_low.clone(), sign.into()), Formula::atom(at_high.clone(), (-sign).into())])
        };
        let in_order = root.low.iter().zip(&root.high).map(|(low, high)| Formula::atom(high - low, Signs::POSITIVE));
        let ends_exist = root.low.iter().chain(&root.high).map(|end| Formula::Atom(end.clone(), Signs::ANY));
        let changes_sign = Formula::any([rises_from(Sign::Negative), rises_from(Sign::Positive)]);
        let exists = Formula::And(ends_exist.chain(in_order).chain([changes_sign]).collect());
        let horner = |higher: String, coefficient: String| format!("(+ {coefficient} (* {name} {higher}))");
        let coefficients: Vec<String> =
            root.coefficients.iter().map(|coefficient| self.polynomial(coefficient)).collect();
        let equation = coefficients.into_iter().rev().reduce(horner).unwrap_or_default();
        let above = root.low.iter().map(|low| Formula::atom(value - low, Signs::POSITIVE));
        let below = root.high.iter().map(|high| Formula::atom(high - value, Signs::POSITIVE));
        let inside = self.formula(&Formula::all(above.chain(below)));
        (exists, format!("(and (= {equation} 0.0) {inside})"))
    }
}

/// Any text as one symbol. The two characters that a quoted symbol cannot hold are replaced.
pub(crate) fn quoted(name: &str) -> String {
    let plain: String = name
        .chars()
        .map(|letter| if letter.is_control() || matches!(letter, '|' | '\\') { '/' } else { letter })
        .collect();
    format!("|{plain}|")
}

/// `neutral` stands for no operands.
pub(crate) fn applied(operator: &str, mut operands: Vec<String>, neutral: &str) -> String {
    match operands.len() {
        0 => neutral.to_owned(),
        1 => operands.remove(0),
        _ => format!("({operator} {})", operands.join(" ")),
    }
}

fn compared(term: &str, signs: Signs) -> String {
    match signs {
        Signs::NONE => "false".to_owned(),
        Signs::ANY => "true".to_owned(),
        Signs::NON_ZERO => format!("(not (= {term} 0.0))"),
        _ => format!("({} {term} 0.0)", signs.operator()),
    }
}

pub(crate) fn numeral(value: &Rational) -> String {
    let size = value.numer().clone().abs();
    let text = if *value.denom() == 1 { format!("{size}.0") } else { format!("(/ {size}.0 {}.0)", value.denom()) };
    if *value < 0 { format!("(- {text})") } else { text }
}
