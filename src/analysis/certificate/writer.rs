//! Writes a model's terms and guards as SMT-LIB, at an instant or just after it.
//!
//! A quantity is a jet: its value and its first derivatives. Sums and products of jets follow the rules of calculus,
//! and just after the instant a quantity has the sign of the first entry that is not zero. A jet of one entry is a
//! plain value, so point phases need nothing of their own.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use rug::Integer;

use super::Obligation;
use crate::algebra::{Decided, Formula, Real, Sign, Signs, Symbol, Undecided, Variable};
use crate::analysis::round::{GENERIC_DEPTH, is_rigid};
use crate::model::{Comparison, Guard, ModuleId, Slot, Term};
use crate::phase::{Program, constant};
use crate::region::cases;
use crate::smt::{Script, applied, numeral, quoted};

pub(super) const ZERO: &str = "0.0";
pub(super) const ONE: &str = "1.0";
/// A longer term gets a name, so that it is written once.
const LONGEST_REPEATED: usize = 160;
const HIGHEST_POWER: u32 = 64;

pub(super) type Jet = Vec<String>;

/// What the leaves of terms stand for. All its jets have the length of `time`.
#[derive(Clone)]
pub(super) struct Valuation {
    pub time: Jet,
    pub current: BTreeMap<Slot, Jet>,
    /// `None` in an interval phase, where a left limit is the value itself.
    pub left: Option<BTreeMap<Slot, String>>,
    pub counts: Vec<(Vec<ModuleId>, String)>,
}

/// One script under way.
pub(in crate::analysis) struct Writer {
    pub script: Script,
    names: HashMap<String, String>,
}

impl Writer {
    /// With names for the parameters and the generic symbols among `variables`. `name_of` names the latter.
    pub(in crate::analysis) fn new(
        variables: impl IntoIterator<Item = Symbol>,
        program: &Program,
        name_of: &dyn Fn(usize) -> String,
    ) -> Writer {
        let mut script = Script::default();
        for symbol in variables.into_iter().collect::<std::collections::BTreeSet<_>>() {
            let name = quoted(&match symbol.as_variable() {
                Some(Variable::Generic(number)) => name_of(number),
                Some(Variable::Parameter { depth, slot }) if is_rigid(&symbol) => {
                    format!("choice of {} @{depth}", program.slot_name(slot))
                }
                Some(Variable::Parameter { depth, slot }) => {
                    format!("new choice of {} @+{}", program.slot_name(slot), depth + 1 - GENERIC_DEPTH)
                }
                _ => continue,
            });
            script.declare(&name, "Real");
            script.call(symbol, name);
        }
        Writer { script, names: HashMap::new() }
    }

    /// The obligation that `conclusion` follows from what is asserted. `None` if it is true as it stands.
    pub(in crate::analysis) fn deny(mut self, claim: String, conclusion: &str) -> Option<Obligation> {
        (conclusion != "true").then(|| {
            self.script.comment("The claim is denied.");
            self.script.assert_term(&format!("(not {conclusion})"));
            Obligation { claim, script: self.script }
        })
    }

    pub(in crate::analysis) fn assume(&mut self, remark: &str, term: &str) {
        if term != "true" {
            self.script.comment(remark);
            self.script.assert_term(term);
        }
    }

    pub(in crate::analysis) fn assume_formula(&mut self, remark: &str, formula: &Formula) {
        let term = self.script.formula(formula);
        self.assume(remark, &term);
    }

    /// Names of the model's variables never stand alone, so they cannot meet those that the scripts need themselves.
    pub(super) fn declare(&mut self, name: &str, sort: &str) -> String {
        debug_assert!(name.contains(' '));
        let name = quoted(name);
        self.script.declare(&name, sort);
        name
    }

    /// A name for a value that elea has worked out.
    pub(in crate::analysis) fn define(&mut self, name: &str, value: &Real) -> String {
        let (name, term) = (quoted(name), self.script.real(value));
        self.script.define(&name, "Real", &term);
        name
    }

    pub(super) fn shortened(&mut self, term: String, sort: &str) -> String {
        if term.len() <= LONGEST_REPEATED {
            return term;
        }
        let (number, script) = (self.names.len(), &mut self.script);
        let define = |term: &String| {
            let name = format!("e{number}");
            script.define(&name, sort, term);
            name
        };
        self.names.entry(term).or_insert_with_key(define).clone()
    }

    pub(super) fn sum(&mut self, terms: impl IntoIterator<Item = String>) -> String {
        self.shortened(applied("+", terms.into_iter().filter(|term| term != ZERO).collect(), ZERO), "Real")
    }

    pub(super) fn product(&mut self, factors: &[&str]) -> String {
        if factors.contains(&ZERO) {
            return ZERO.to_owned();
        }
        if factors.iter().filter(|factor| !is_numeral(factor)).count() > 1 {
            self.script.mark_nonlinear();
        }
        let factors = factors.iter().filter(|factor| **factor != ONE).map(|factor| (*factor).to_owned());
        self.shortened(applied("*", factors.collect(), ONE), "Real")
    }

    fn difference(&mut self, left: &Jet, right: &Jet) -> Jet {
        let entry = |(left, right): (&String, &String)| match right.as_str() {
            ZERO => left.clone(),
            _ => self.shortened(format!("(- {left} {right})"), "Real"),
        };
        left.iter().zip(right).map(entry).collect()
    }

    /// The terms of Leibniz's rule for the derivative of this order, for those orders of `left` that are `wanted`.
    fn leibniz(&mut self, left: &Jet, right: &Jet, order: usize, wanted: std::ops::Range<usize>) -> String {
        let term = |lower: usize| {
            let binomial = numeral(&Integer::from(order).binomial(lower as u32).into());
            self.product(&[&binomial, &left[lower], &right[order - lower]])
        };
        let terms: Vec<String> = wanted.map(term).collect();
        self.sum(terms)
    }

    fn times(&mut self, left: &Jet, right: &Jet) -> Jet {
        (0..left.len()).map(|order| self.leibniz(left, right, order, 0..order + 1)).collect()
    }

    /// A solver may give a division by zero any value, so `unsat` does not rest on one.
    fn over(&mut self, above: &Jet, below: &Jet) -> Jet {
        if !is_numeral(&below[0]) {
            self.script.mark_nonlinear();
        }
        let mut quotient = Jet::new();
        for (order, entry) in above.iter().enumerate() {
            let known = self.leibniz(&quotient, below, order, 0..order);
            let rest = self.difference(&vec![entry.clone()], &vec![known]).remove(0);
            quotient.push(if rest == ZERO { rest } else { self.shortened(format!("(/ {rest} {})", below[0]), "Real") });
        }
        quotient
    }

    fn square_root(&mut self, square: &Jet) -> Jet {
        self.script.mark_nonlinear();
        let key = format!("(sqrt {})", square[0]);
        if !self.names.contains_key(&key) {
            let name = self.declare(&format!("root {}", self.names.len()), "Real");
            let value = &square[0];
            self.script
                .assert_term(&format!("(=> (>= {value} 0.0) (and (>= {name} 0.0) (= (* {name} {name}) {value})))"));
            self.names.insert(key.clone(), name);
        }
        let mut root = vec![self.names[&key].clone()];
        for (order, entry) in square.iter().enumerate().skip(1) {
            let known = self.leibniz(&root, &root, order, 1..order);
            root.push(self.shortened(format!("(/ (- {entry} {known}) (* 2.0 {}))", root[0]), "Real"));
        }
        root
    }

    fn power(&mut self, base: &Jet, exponent: &Term) -> Decided<Jet> {
        let Term::Number(exponent) = exponent else { return Err(not_polynomial()) };
        let count = exponent.numer().clone().abs().to_u32().filter(|count| *count <= HIGHEST_POWER);
        let base = match exponent.denom().to_u8() {
            Some(1) => base.clone(),
            Some(2) => self.square_root(base),
            _ => return Err(not_polynomial()),
        };
        let one = constant_jet(ONE.to_owned(), base.len());
        let power = (0..count.ok_or_else(not_polynomial)?).fold(one.clone(), |power, _| self.times(&power, &base));
        Ok(if *exponent < 0 { self.over(&one, &power) } else { power })
    }

    fn extreme(&mut self, first: &Jet, second: &Jet, first_wins: Signs) -> Jet {
        let excess = self.difference(first, second);
        let test = self.has_sign(&excess, first_wins);
        first
            .iter()
            .zip(second)
            .map(|(first, second)| self.shortened(format!("(ite {test} {first} {second})"), "Real"))
            .collect()
    }

    pub(super) fn term(&mut self, term: &Term, at: &Valuation) -> Decided<Jet> {
        let length = at.time.len();
        let mut operands = Vec::new();
        term.for_each_operand(&mut |operand| operands.push(operand));
        let missing = || Undecided::unsupported("a constraint has a variable that the phase does not know");
        let is_irrational =
            term.contains(&|it| matches!(it, Term::Pi | Term::Apply(..) | Term::Power(..) | Term::Floor(_)));
        if is_irrational && term.is_constant() && !term.contains(&|it| matches!(it, Term::Count(_))) {
            let value = cases(&Arc::default(), |case| constant(term, case)).remove(0).1?;
            return Ok(constant_jet(self.script.real(&value), length));
        }
        let jets = operands.into_iter().map(|operand| self.term(operand, at)).collect::<Decided<Vec<Jet>>>()?;
        let zero = constant_jet(ZERO.to_owned(), length);
        Ok(match (term, &at.left) {
            (Term::Number(value), _) => constant_jet(numeral(value), length),
            (Term::Time, _) => at.time.clone(),
            (Term::LeftLimit(slot), Some(left)) => vec![left.get(slot).ok_or_else(missing)?.clone()],
            (Term::Current(slot) | Term::LeftLimit(slot), _) => at.current.get(slot).ok_or_else(missing)?.clone(),
            (Term::Count(modules), _) => {
                constant_jet(at.counts.iter().find(|(it, _)| it == modules).ok_or_else(missing)?.1.clone(), length)
            }
            (Term::Negation(_), _) => self.difference(&zero, &jets[0]),
            (Term::Sum(_), _) => (0..length).map(|order| self.sum(jets.iter().map(|jet| jet[order].clone()))).collect(),
            (Term::Product(_), _) => {
                jets.iter().fold(constant_jet(ONE.to_owned(), length), |product, factor| self.times(&product, factor))
            }
            (Term::Quotient(..), _) => self.over(&jets[0], &jets[1]),
            (Term::Power(_, exponent), _) => self.power(&jets[0], exponent)?,
            (Term::Abs(_), _) => {
                let negated = self.difference(&zero, &jets[0]);
                self.extreme(&jets[0], &negated, Signs::NON_NEGATIVE)
            }
            (Term::Max(..), _) => self.extreme(&jets[0], &jets[1], Signs::NON_NEGATIVE),
            (Term::Min(..), _) => self.extreme(&jets[0], &jets[1], Signs::NON_POSITIVE),
            (Term::Pi | Term::Apply(..) | Term::Floor(_), _) => return Err(not_polynomial()),
        })
    }

    fn has_sign(&mut self, jet: &Jet, signs: Signs) -> String {
        let (strict, entries) = (signs & Signs::NON_ZERO, jet.iter().filter(|entry| *entry != ZERO));
        let mut test = truth(signs.contains(Sign::Zero));
        for entry in entries.rev() {
            let is_zero = format!("(= {entry} 0.0)");
            test = match (strict, test.as_str()) {
                (Signs::NONE, _) => all([is_zero, test]),
                (Signs::NON_ZERO, _) => any([not(&is_zero), test]),
                (_, "true") => format!("({} {entry} 0.0)", (strict | Signs::ZERO).operator()),
                _ => any([format!("({} {entry} 0.0)", strict.operator()), all([is_zero, test])]),
            };
        }
        self.shortened(test, "Bool")
    }

    pub(super) fn comparison(&mut self, comparison: &Comparison, at: &Valuation) -> Decided<String> {
        let (left, right) = (self.term(&comparison.left, at)?, self.term(&comparison.right, at)?);
        let excess = self.difference(&left, &right);
        Ok(self.has_sign(&excess, comparison.relation.into()))
    }

    pub(super) fn guard(&mut self, guard: &Guard, at: &Valuation) -> Decided<String> {
        let mut each = |parts: &[Guard]| parts.iter().map(|part| self.guard(part, at)).collect::<Decided<Vec<_>>>();
        let term = match guard {
            Guard::And(parts) => all(each(parts)?),
            Guard::Or(parts) => any(each(parts)?),
            Guard::Not(inner) => not(&self.guard(inner, at)?),
            Guard::Compare(comparison) => self.comparison(comparison, at)?,
            Guard::Exists(..) => return Err(Undecided::unsupported("a guard has a quantifier")),
        };
        Ok(self.shortened(term, "Bool"))
    }
}

fn not_polynomial() -> Undecided {
    Undecided::unsupported("a constraint has a function that solvers for polynomials do not know")
}

fn is_numeral(term: &str) -> bool {
    term.chars().all(|letter| letter.is_ascii_digit() || "()-/. ".contains(letter))
}

pub(super) fn constant_jet(value: String, length: usize) -> Jet {
    std::iter::once(value).chain(std::iter::repeat(ZERO.to_owned())).take(length).collect()
}

pub(super) fn truth(truth: bool) -> String {
    truth.to_string()
}

pub(in crate::analysis) fn all(parts: impl IntoIterator<Item = String>) -> String {
    joined("and", parts, "true", "false")
}

pub(super) fn any(parts: impl IntoIterator<Item = String>) -> String {
    joined("or", parts, "false", "true")
}

fn joined(operator: &str, parts: impl IntoIterator<Item = String>, neutral: &str, decisive: &str) -> String {
    let parts: Vec<String> = parts.into_iter().filter(|part| part != neutral).collect();
    if parts.iter().any(|part| part == decisive) { decisive.to_owned() } else { applied(operator, parts, neutral) }
}

pub(super) fn not(term: &str) -> String {
    match term {
        "true" | "false" => truth(term == "false"),
        _ => format!("(not {term})"),
    }
}

pub(super) fn implies(premise: &str, conclusion: &str) -> String {
    match (premise, conclusion) {
        ("true" | "false", _) | (_, "true" | "false") => any([not(premise), conclusion.to_owned()]),
        _ => format!("(=> {premise} {conclusion})"),
    }
}

pub(in crate::analysis) fn equal(left: &str, right: &str) -> String {
    match (left, right) {
        ("true", other) | (other, "true") => other.to_owned(),
        ("false", other) | (other, "false") => not(other),
        _ => format!("(= {left} {right})"),
    }
}
