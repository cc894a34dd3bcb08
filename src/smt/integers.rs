//! Formulas over integers and booleans, kept as a graph with shared parts, and Z3's answers to them.
//!
//! Z3 knows no `gcd`. It becomes a constant of which only true facts are stated, so `unsat` is a proof. A model is
//! never taken on trust: the formula is evaluated here, with the real `gcd`, at the model's free constants.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Write;

use rug::Integer;

use super::worker::{Sort, Strategy, Worker};
use crate::algebra::graph::reachable;
use crate::algebra::{Decided, Undecided};
use crate::allowance;
use crate::budget;
use crate::syntax::commands::Operator;
use crate::syntax::limits;
use crate::syntax::tree::Relation;

/// Z3 is told this many times what a `gcd` really is in its model.
const MOST_REFINEMENTS: usize = 40;
/// Facts that relate two `gcd`s are stated only while there are this few.
const MOST_RELATED_GCDS: usize = 12;
const MOST_MULTIPLIERS: usize = 12;

/// A part of a [`Circuit`]. Its operands come before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Gate(usize);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Definition {
    Free(usize),
    Number(Integer),
    Truth(bool),
    /// The operand of a unary operator is given twice. A division by zero gives 0.
    Apply(Operator, [Gate; 2]),
    /// A condition, and the values for true and false.
    Choose([Gate; 3]),
}

#[derive(Default)]
pub(crate) struct Circuit {
    /// Each with whether it is a boolean.
    gates: Vec<(Definition, bool)>,
    known: HashMap<Definition, Gate>,
    worker: Worker,
}

/// The value of each gate, with booleans as 0 and 1. `None` where a number grew too long.
pub(crate) struct Valuation(Vec<Option<Integer>>);

/// The value of an operator on integers, with booleans as 0 and 1. A unary one ignores `right`.
pub(crate) fn calculate(operator: Operator, left: &Integer, right: &Integer) -> Decided<Integer> {
    let value: Integer = match operator {
        _ if operator.divides() && *right == 0 => return Err(Undecided::DIVISION_BY_ZERO),
        Operator::Implies => (*left == 0 || *right != 0).into(),
        Operator::Or => (*left != 0 || *right != 0).into(),
        Operator::And => (*left != 0 && *right != 0).into(),
        Operator::Not => (*left == 0).into(),
        Operator::Compare(relation) => crate::algebra::Signs::from(relation).contains(left.cmp(right).into()).into(),
        Operator::Add => (left + right).into(),
        Operator::Subtract => (left - right).into(),
        Operator::Multiply => (left * right).into(),
        Operator::Div | Operator::Divide => left.clone().div_rem_euc(right.clone()).0,
        Operator::Mod => left.clone().div_rem_euc(right.clone()).1,
        Operator::Negate => (-left).into(),
        Operator::Abs => left.clone().abs(),
        Operator::Min => left.min(right).clone(),
        Operator::Max => left.max(right).clone(),
        Operator::Gcd => left.clone().gcd(right),
    };
    if value.significant_bits() as usize > limits::DIGITS * 10 / 3 {
        return Err(Undecided::Limit(format!("a number grew past the limit of {} digits", limits::DIGITS)));
    }
    Ok(value)
}

impl Valuation {
    pub(crate) fn get(&self, gate: Gate) -> Option<&Integer> {
        self.0[gate.0].as_ref()
    }

    pub(crate) fn holds(&self, gate: Gate) -> bool {
        self.get(gate).is_some_and(|value| *value != 0)
    }
}

impl Circuit {
    pub(crate) fn size(&self) -> usize {
        self.gates.len()
    }

    pub(crate) fn free(&mut self, is_boolean: bool) -> Gate {
        self.gate(Definition::Free(self.gates.len()), is_boolean)
    }

    pub(crate) fn constant(&mut self, value: Integer, is_boolean: bool) -> Gate {
        self.gate(if is_boolean { Definition::Truth(value != 0) } else { Definition::Number(value) }, is_boolean)
    }

    pub(crate) fn truth(&mut self, truth: bool) -> Gate {
        self.gate(Definition::Truth(truth), true)
    }

    pub(crate) fn is_false(&self, gate: Gate) -> bool {
        self.gates[gate.0].0 == Definition::Truth(false)
    }

    pub(crate) fn not(&mut self, operand: Gate) -> Gate {
        self.apply(Operator::Not, operand, operand)
    }

    pub(crate) fn and(&mut self, left: Gate, right: Gate) -> Gate {
        self.apply(Operator::And, left, right)
    }

    pub(crate) fn or(&mut self, left: Gate, right: Gate) -> Gate {
        self.apply(Operator::Or, left, right)
    }

    pub(crate) fn compare(&mut self, left: Gate, relation: Relation, right: Gate) -> Gate {
        self.apply(Operator::Compare(relation), left, right)
    }

    pub(crate) fn choose(&mut self, condition: Gate, if_true: Gate, if_false: Gate) -> Gate {
        match self.gates[condition.0].0 {
            Definition::Truth(false) => if_false,
            Definition::Truth(true) => if_true,
            _ if if_true == if_false => if_true,
            _ => self.gate(Definition::Choose([condition, if_true, if_false]), self.gates[if_true.0].1),
        }
    }

    /// Computes what is constant, so that a loop with a fixed count unrolls no further than it runs.
    pub(crate) fn apply(&mut self, operator: Operator, left: Gate, right: Gate) -> Gate {
        let is_boolean = operator.gives_boolean();
        let neutral = Integer::from(operator == Operator::And);
        match (operator, self.as_constant(left), self.as_constant(right)) {
            (_, Some(left), Some(right)) => {
                if let Ok(value) = calculate(operator, &left, &right) {
                    return self.constant(value, is_boolean);
                }
            }
            (Operator::And | Operator::Or, Some(value), _) => return if value == neutral { right } else { left },
            (Operator::And | Operator::Or, _, Some(value)) => return if value == neutral { left } else { right },
            _ => {}
        }
        self.gate(Definition::Apply(operator, [left, right]), is_boolean)
    }

    fn as_constant(&self, gate: Gate) -> Option<Integer> {
        match &self.gates[gate.0].0 {
            Definition::Number(value) => Some(value.clone()),
            Definition::Truth(truth) => Some((*truth).into()),
            _ => None,
        }
    }

    fn gate(&mut self, definition: Definition, is_boolean: bool) -> Gate {
        *self.known.entry(definition).or_insert_with_key(|definition| {
            self.gates.push((definition.clone(), is_boolean));
            Gate(self.gates.len() - 1)
        })
    }

    /// Values that make `goal` true, or `None` if it is proved that there are none. Needs a deadline.
    pub(crate) fn satisfy(&self, goal: Gate) -> Decided<Option<Valuation>> {
        if self.is_false(goal) {
            return Ok(None);
        }
        budget::check()?;
        let cone = self.cone(goal);
        let mut text = self.script(&cone) + &format!("(assert g{})\n", goal.0);
        let is_nonlinear = self.multipliers(&cone).iter().any(|&gate| self.as_constant(gate).is_none());
        for _ in 0..MOST_REFINEMENTS {
            if !has_model(&self.worker, &text, is_nonlinear)? {
                return Ok(None);
            }
            let values = self.evaluate_model()?;
            if values.holds(goal) {
                return Ok(Some(values));
            }
            let before = text.len();
            for (gate, [left, right]) in self.applications(&cone, Operator::Gcd) {
                if let (Some(a), Some(b), Some(gcd)) = (values.get(left), values.get(right), values.get(gate)) {
                    let at = format!("(and (= g{} {}) (= g{} {}))", left.0, numeral(a), right.0, numeral(b));
                    _ = writeln!(text, "(assert (=> {at} (= g{} {gcd})))", gate.0);
                }
            }
            if text.len() == before {
                return Err(Undecided::Solver("its example could not be confirmed".to_owned()));
            }
        }
        Err(Undecided::unsupported("the facts about `gcd` that elea knows do not settle a condition"))
    }

    /// The gates on which `goal` depends.
    fn cone(&self, goal: Gate) -> BTreeSet<Gate> {
        let operands = |gate: Gate| match &self.gates[gate.0].0 {
            Definition::Apply(_, operands) => operands.as_slice(),
            Definition::Choose(operands) => operands,
            _ => &[],
        };
        reachable([goal], |gate| operands(gate).iter().copied())
    }

    fn applications(&self, cone: &BTreeSet<Gate>, wanted: Operator) -> Vec<(Gate, [Gate; 2])> {
        let operands = |&gate: &Gate| match self.gates[gate.0].0 {
            Definition::Apply(operator, operands) if operator == wanted => Some((gate, operands)),
            _ => None,
        };
        cone.iter().filter_map(operands).collect()
    }

    /// The gates by which another is multiplied, explicitly or to undo a division.
    fn multipliers(&self, cone: &BTreeSet<Gate>) -> BTreeSet<Gate> {
        let is_constant = |gate: &Gate| self.as_constant(*gate).is_some();
        let mut multipliers = BTreeSet::new();
        for (_, factors) in self.applications(cone, Operator::Multiply) {
            multipliers.extend(factors.iter().filter(|factor| is_constant(factor) || !factors.iter().any(is_constant)));
        }
        for operator in [Operator::Div, Operator::Mod] {
            multipliers.extend(self.applications(cone, operator).into_iter().map(|(_, [_, divisor])| divisor));
        }
        multipliers
    }

    fn script(&self, cone: &BTreeSet<Gate>) -> String {
        let (mut text, mut divisions) = (String::new(), BTreeSet::new());
        for &Gate(index) in cone {
            let (definition, is_boolean) = &self.gates[index];
            let sort = if *is_boolean { "Bool" } else { "Int" };
            let term = match definition {
                Definition::Free(_) | Definition::Apply(Operator::Gcd, _) => {
                    _ = writeln!(text, "(declare-const g{index} {sort})");
                    continue;
                }
                Definition::Number(value) => numeral(value),
                Definition::Truth(truth) => truth.to_string(),
                Definition::Choose([condition, yes, no]) => format!("(ite g{} g{} g{})", condition.0, yes.0, no.0),
                Definition::Apply(operator, [Gate(left), Gate(right)]) => {
                    if operator.divides() && divisions.insert((left, right)) {
                        text += &division(*left, *right);
                    }
                    application(*operator, *left, *right)
                }
            };
            _ = writeln!(text, "(define-fun g{index} () {sort} {term})");
        }
        let quotients = divisions.iter().map(|(left, right)| format!("q{left}_{right}"));
        let factors = self.multipliers(cone).into_iter().map(|gate| format!("g{}", gate.0));
        let multipliers: Vec<String> = quotients.chain(factors).take(MOST_MULTIPLIERS).collect();
        text + &facts_of_gcds(&self.applications(cone, Operator::Gcd), &multipliers)
    }

    fn evaluate_model(&self) -> Decided<Valuation> {
        let free =
            self.gates.iter().enumerate().filter(|(_, (definition, _))| matches!(definition, Definition::Free(_)));
        let constants = free
            .map(|(index, (_, is_boolean))| (format!("g{index}"), if *is_boolean { Sort::Bool } else { Sort::Int }));
        let mut given = self.worker.values(constants.collect())?.into_iter();
        let mut values = Valuation(Vec::with_capacity(self.gates.len()));
        for (index, (definition, is_boolean)) in self.gates.iter().enumerate() {
            let value = match definition {
                Definition::Free(_) if *is_boolean => given.next().map(|truth| Integer::from(truth == "true")),
                Definition::Free(_) => {
                    given.next().and_then(|text| text.replace(['(', ')', ' ', '\n'], "").parse().ok())
                }
                Definition::Choose([condition, yes, no]) => {
                    values.get(*condition).and_then(|truth| values.get(if *truth != 0 { *yes } else { *no })).cloned()
                }
                Definition::Apply(operator, [left, right]) => match (values.get(*left), values.get(*right)) {
                    (Some(_), Some(right)) if operator.divides() && *right == 0 => Some(Integer::new()),
                    (Some(left), Some(right)) => calculate(*operator, left, right).ok(),
                    (Some(only), None) | (None, Some(only)) if matches!(operator, Operator::And | Operator::Or) => {
                        Some(only.clone()).filter(|only| operator.stops_at() == Some(*only != 0))
                    }
                    _ => None,
                },
                _ => self.as_constant(Gate(index)),
            };
            values.0.push(value);
        }
        Ok(values)
    }
}

fn numeral(value: &Integer) -> String {
    if *value < 0 { format!("(- {})", value.clone().abs()) } else { value.to_string() }
}

fn magnitude(term: &str) -> String {
    format!("(ite (< {term} 0) (- {term}) {term})")
}

/// Declares the quotient and the remainder. Exactly one pair of values satisfies this, whatever the operands are.
fn division(left: usize, right: usize) -> String {
    let (a, b, q, r) =
        (format!("g{left}"), format!("g{right}"), format!("q{left}_{right}"), format!("r{left}_{right}"));
    format!(
        "(declare-const {q} Int) (define-fun {r} () Int (ite (= {b} 0) 0 (- {a} (* {q} {b}))))\n\
         (assert (ite (= {b} 0) (= {q} 0) (and (<= 0 {r}) (< {r} {}))))\n",
        magnitude(&b)
    )
}

fn application(operator: Operator, left: usize, right: usize) -> String {
    let (a, b) = (format!("g{left}"), format!("g{right}"));
    let name = match operator {
        Operator::Div | Operator::Divide => return format!("q{left}_{right}"),
        Operator::Mod => return format!("r{left}_{right}"),
        Operator::Not => return format!("(not {a})"),
        Operator::Negate => return format!("(- {a})"),
        Operator::Abs => return magnitude(&a),
        Operator::Min => return format!("(ite (< {a} {b}) {a} {b})"),
        Operator::Max => return format!("(ite (> {a} {b}) {a} {b})"),
        Operator::Gcd => unreachable!("a gcd is declared, not defined"),
        Operator::Compare(Relation::NotEqual) => "distinct",
        Operator::Compare(relation) => crate::algebra::Signs::from(relation).operator(),
        Operator::Implies => "=>",
        Operator::Or => "or",
        Operator::And => "and",
        Operator::Add => "+",
        Operator::Subtract => "-",
        Operator::Multiply => "*",
    };
    format!("({name} {a} {b})")
}

/// Instances of: gcd(a, 0) = gcd(a, a) = |a|; 1 <= gcd(a, b) <= |a| unless a = 0; gcd(a, b) = gcd(b, a); and
/// gcd(a, b) = gcd(±(a + k*b), ±b), since both pairs have the same common divisors.
fn facts_of_gcds(gcds: &[(Gate, [Gate; 2])], multipliers: &[String]) -> String {
    let name = |gate: &Gate| format!("g{}", gate.0);
    let both_orders = |[left, right]: &[Gate; 2]| [(name(left), name(right)), (name(right), name(left))];
    let mut text = String::new();
    for (place, (gcd, operands)) in gcds.iter().enumerate() {
        let gcd = name(gcd);
        for (a, b) in both_orders(operands) {
            let size = magnitude(&a);
            _ = writeln!(text, "(assert (=> (or (= {b} 0) (= {b} {a}) (= {b} (- {a}))) (= {gcd} {size})))");
            _ = writeln!(text, "(assert (or (= {a} 0) (<= 1 {gcd} {size})))");
            for (other, theirs) in gcds[..place].iter().filter(|_| gcds.len() <= MOST_RELATED_GCDS) {
                for (c, d) in both_orders(theirs) {
                    let same_size = |x: &str, y: &str| format!("(= {x} {y}) (= {x} (- {y}))");
                    let mut shifts = vec![same_size(&a, &c)];
                    for step in multipliers.iter().map(|k| format!("(* {k} {d})")).chain([d.clone()]) {
                        shifts.extend(["+", "-"].map(|sign| same_size(&a, &format!("({sign} {c} {step})"))));
                    }
                    let premise = format!("(and (or {}) (or {}))", same_size(&b, &d), shifts.join(" "));
                    _ = writeln!(text, "(assert (=> {premise} (= {gcd} {})))", name(other));
                }
            }
        }
    }
    text
}

/// Nonlinear integer arithmetic is undecidable, and which method succeeds is hard to foresee, so they take turns.
/// `qfnia` is not among them: it sets timers of its own, and inside ours Z3 4.8.12 can deadlock on them.
fn has_model(worker: &Worker, text: &str, is_nonlinear: bool) -> Decided<bool> {
    let attempt = |strategy| worker.check(strategy, text.to_owned(), None);
    if !is_nonlinear {
        return attempt(Strategy::SolvedFirst);
    }
    let mut allowed = allowance::INTEGER_ATTEMPT;
    loop {
        let mut fault = None;
        for strategy in [Strategy::SolvedFirst, Strategy::Smt, Strategy::Nonlinear] {
            match budget::limited(allowed, || attempt(strategy)) {
                Err(reason) if reason.is_exhaustion() => fault = Some(budget::check().map(|()| reason)?),
                Err(reason) => _ = fault.get_or_insert(reason),
                answer => return answer,
            }
        }
        match fault {
            Some(Undecided::OutOfEffort) | None => allowed = allowed.saturating_mul(4),
            Some(reason) => return Err(reason),
        }
    }
}
