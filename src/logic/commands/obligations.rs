//! The weakest precondition of a program, as obligations over a circuit.
//!
//! Substituting backwards copies the postcondition into each branch, which is exponential. So values are carried
//! forwards instead and joined after each choice, which gives an equivalent condition of linear size (Flanagan and
//! Saxe, 2001). A free integer picks each branch: the program is right if no inputs and picks breach an obligation.
//!
//! A loop is either cut at its invariant or unrolled. A cut forgets only the variables that the loop assigns, and an
//! unrolling ends in the obligation that no run gets that far. Either way, no run is left out.

use rug::Integer;

use super::Commands;
use crate::algebra::{Decided, Undecided};
use crate::budget;
use crate::smt::{Circuit, Gate};
use crate::syntax::Span;
use crate::syntax::commands::{Action, Branch, Expression, ExpressionKind, Loop, Operator, Statement};
use crate::syntax::tree::Relation;

/// Gates, and values that are copied into branches, together.
const LARGEST_ENCODING: usize = 2_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Duty {
    NonZeroDivisor,
    NoAbort,
    SomeGuard,
    Postcondition,
    InvariantOnEntry,
    /// By the branch with this guard.
    InvariantKept(Span),
    BoundPositive,
    BoundLowered(Span),
    NoRepetition,
    /// The loop ends within the iterations that were unrolled.
    EndsInTime,
}

pub(super) struct Obligation {
    pub duty: Duty,
    pub span: Span,
    /// True for the inputs and picks that breach it.
    pub breach: Gate,
    /// The state to show with a breach.
    pub values: Vec<Option<Gate>>,
}

pub(super) struct Encoding {
    pub circuit: Circuit,
    pub inputs: Vec<Option<Gate>>,
    /// The precondition.
    pub admitted: Gate,
    pub obligations: Vec<Obligation>,
    /// In the order of a run: that a branch is taken, and its place among its neighbours.
    pub branches: Vec<(Gate, usize)>,
    /// Some loop was cut that has no bound.
    pub is_partial: bool,
    boolean: Vec<bool>,
    uses_annotations: bool,
    iterations: usize,
    copied: usize,
}

/// The runs that reach a place in the program.
#[derive(Clone)]
struct Front {
    reached: Gate,
    /// `None` where a variable may be unassigned, and so is not read.
    values: Vec<Option<Gate>>,
}

impl Encoding {
    /// Only the inputs and the precondition.
    pub(super) fn of_inputs(commands: &Commands) -> Encoding {
        let mut circuit = Circuit::default();
        let variables = &commands.program.variables;
        let inputs = variables.iter().zip(&commands.given).map(|(variable, given)| match given {
            Some(value) => Some(circuit.constant(value.clone(), variable.is_boolean)),
            None => variable.is_input.then(|| circuit.free(variable.is_boolean)),
        });
        let mut encoding = Encoding {
            inputs: inputs.collect(),
            admitted: circuit.truth(true),
            circuit,
            obligations: Vec::new(),
            branches: Vec::new(),
            is_partial: false,
            boolean: variables.iter().map(|variable| variable.is_boolean).collect(),
            uses_annotations: false,
            iterations: 0,
            copied: 0,
        };
        if let Some(precondition) = &commands.program.precondition {
            encoding.admitted = encoding.holds(precondition, &encoding.inputs.clone());
        }
        encoding
    }

    /// Loops that are not cut are unrolled `iterations` times.
    pub(super) fn new(commands: &Commands, uses_annotations: bool, iterations: usize) -> Decided<Encoding> {
        let mut encoding = Encoding { uses_annotations, iterations, ..Encoding::of_inputs(commands) };
        let mut front = Front { reached: encoding.admitted, values: encoding.inputs.clone() };
        encoding.statements(&commands.program.body, &mut front)?;
        encoding.demand_all(Duty::Postcondition, &commands.program.postcondition, &front, &front);
        Ok(encoding)
    }

    fn demand(&mut self, duty: Duty, span: Span, reached: Gate, condition: Gate, shown: &Front) {
        let fails = self.circuit.not(condition);
        let breach = self.circuit.and(reached, fails);
        if !self.circuit.is_false(breach) {
            self.copied += shown.values.len();
            self.obligations.push(Obligation { duty, span, breach, values: shown.values.clone() });
        }
    }

    /// One obligation for each conjunct, which makes for easier questions and more exact reports.
    fn demand_all(&mut self, duty: Duty, annotation: &Option<Expression>, front: &Front, shown: &Front) {
        if self.circuit.is_false(front.reached) {
            return;
        }
        for part in annotation.iter().flat_map(Expression::conjuncts) {
            let holds = self.holds(part, &front.values);
            self.demand(duty, part.span, front.reached, holds, shown);
        }
    }

    /// The runs that breach this end here.
    fn require(&mut self, duty: Duty, span: Span, condition: Gate, front: &mut Front) {
        self.demand(duty, span, front.reached, condition, front);
        front.reached = self.circuit.and(front.reached, condition);
    }

    fn statements(&mut self, statements: &[Statement], front: &mut Front) -> Decided<()> {
        for statement in statements {
            if self.circuit.is_false(front.reached) {
                break;
            }
            match &statement.action {
                Action::Skip => {}
                Action::Abort => {
                    let never = self.circuit.truth(false);
                    self.require(Duty::NoAbort, statement.span, never, front);
                }
                Action::Assign(pairs) => {
                    let values: Vec<Gate> = pairs.iter().map(|(_, value)| self.computed(value, front)).collect();
                    pairs.iter().zip(values).for_each(|((target, _), value)| front.values[*target] = Some(value));
                }
                Action::If(branches) => {
                    let (guards, some_guard) = self.guards(branches, front);
                    self.require(Duty::SomeGuard, statement.span, some_guard, front);
                    let ends = self.take_branches(branches, &guards, front)?;
                    self.join(ends, front);
                }
                Action::Do(repeated) if self.uses_annotations && repeated.is_annotated() => {
                    self.cut(statement, repeated, front)?;
                }
                Action::Do(_) => self.unroll(statement, front)?,
            }
        }
        Ok(())
    }

    /// Each guard, and their disjunction.
    fn guards(&mut self, branches: &[Branch], front: &mut Front) -> (Vec<Gate>, Gate) {
        let guards: Vec<Gate> = branches.iter().map(|branch| self.computed(&branch.guard, front)).collect();
        let none = self.circuit.truth(false);
        let some = guards.iter().fold(none, |some, &guard| self.circuit.or(some, guard));
        (guards, some)
    }

    /// The fronts at the ends of the branches. They exclude each other.
    fn take_branches(&mut self, branches: &[Branch], guards: &[Gate], front: &Front) -> Decided<Vec<Front>> {
        budget::check()?;
        self.copied += branches.len() * (1 + front.values.len());
        if self.circuit.size() + self.copied > LARGEST_ENCODING {
            return Err(Undecided::Limit("the unrolled program is too large".to_owned()));
        }
        let is_choice = guards.iter().filter(|&&guard| !self.circuit.is_false(guard)).count() > 1;
        let pick = is_choice.then(|| self.circuit.free(false));
        let mut ends = Vec::new();
        for (place, (branch, &guard)) in branches.iter().zip(guards).enumerate() {
            let mut inner = Front { reached: self.circuit.and(front.reached, guard), values: front.values.clone() };
            if let Some(pick) = pick {
                let number = self.circuit.constant(place.into(), false);
                let is_picked = self.circuit.compare(pick, Relation::Equal, number);
                inner.reached = self.circuit.and(inner.reached, is_picked);
            }
            self.branches.push((inner.reached, place));
            self.statements(&branch.body, &mut inner)?;
            ends.push(inner);
        }
        Ok(ends)
    }

    fn join(&mut self, mut ends: Vec<Front>, front: &mut Front) {
        ends.retain(|end| !self.circuit.is_false(end.reached));
        match ends.pop() {
            Some(last) => *front = last,
            None => front.reached = self.circuit.truth(false),
        }
        for end in ends.into_iter().rev() {
            for (joined, value) in front.values.iter_mut().zip(end.values) {
                *joined = value.zip(*joined).map(|(value, others)| self.circuit.choose(end.reached, value, others));
            }
            front.reached = self.circuit.or(end.reached, front.reached);
        }
    }

    fn cut(&mut self, statement: &Statement, repeated: &Loop, front: &mut Front) -> Decided<()> {
        self.demand_all(Duty::InvariantOnEntry, &repeated.invariant, front, front);
        for target in statement.targets() {
            front.values[target] = front.values[target].map(|_| self.circuit.free(self.boolean[target]));
        }
        if let Some(invariant) = &repeated.invariant {
            let holds = self.holds(invariant, &front.values);
            front.reached = self.circuit.and(front.reached, holds);
        }
        let (guards, some_guard) = self.guards(&repeated.branches, front);
        self.is_partial |= repeated.bound.is_none();
        let bound = repeated.bound.as_ref().map(|bound| {
            let (before, zero) = (self.value(bound, &front.values), self.circuit.constant(Integer::new(), false));
            let is_positive = self.circuit.compare(before.0, Relation::Greater, zero);
            let (goes_on, condition) =
                (self.circuit.and(front.reached, some_guard), self.circuit.and(before.1, is_positive));
            self.demand(Duty::BoundPositive, bound.span, goes_on, condition, front);
            (bound, before.0)
        });
        for (branch, end) in repeated.branches.iter().zip(self.take_branches(&repeated.branches, &guards, front)?) {
            self.demand_all(Duty::InvariantKept(branch.guard.span), &repeated.invariant, &end, front);
            if let Some((bound, before)) = bound.filter(|_| !self.circuit.is_false(end.reached)) {
                let (after, is_defined) = self.value(bound, &end.values);
                let is_lower = self.circuit.compare(after, Relation::Less, before);
                let condition = self.circuit.and(is_defined, is_lower);
                self.demand(Duty::BoundLowered(branch.guard.span), bound.span, end.reached, condition, front);
            }
        }
        let no_guard = self.circuit.not(some_guard);
        front.reached = self.circuit.and(front.reached, no_guard);
        Ok(())
    }

    fn unroll(&mut self, statement: &Statement, front: &mut Front) -> Decided<()> {
        let (mut exits, mut earlier) = (Vec::new(), Vec::<Vec<_>>::new());
        while !self.circuit.is_false(front.reached) {
            let (guards, some_guard) = self.guards(statement.branches(), front);
            let no_guard = self.circuit.not(some_guard);
            exits.push(Front { reached: self.circuit.and(front.reached, no_guard), values: front.values.clone() });
            if earlier.len() == self.iterations {
                // A run that has repeated a state can go round again, so it is enough to compare the last one.
                let mut is_new = self.circuit.truth(true);
                for values in &earlier {
                    let differs = self.differs(values, &front.values);
                    is_new = self.circuit.and(is_new, differs);
                }
                self.demand(Duty::NoRepetition, statement.span, front.reached, is_new, front);
                self.demand(Duty::EndsInTime, statement.span, front.reached, no_guard, front);
                break;
            }
            earlier.push(front.values.clone());
            let ends = self.take_branches(statement.branches(), &guards, front)?;
            self.join(ends, front);
        }
        self.join(exits, front);
        Ok(())
    }

    fn differs(&mut self, before: &[Option<Gate>], after: &[Option<Gate>]) -> Gate {
        let pairs = before.iter().zip(after).filter_map(|(before, after)| before.zip(*after));
        let same = self.circuit.truth(false);
        pairs.filter(|(before, after)| before != after).fold(same, |differs, (before, after)| {
            let has_changed = self.circuit.compare(before, Relation::NotEqual, after);
            self.circuit.or(differs, has_changed)
        })
    }

    /// An expression of the program itself, which aborts where it is undefined.
    fn computed(&mut self, expression: &Expression, front: &mut Front) -> Gate {
        let (value, is_defined) = self.value(expression, &front.values);
        self.require(Duty::NonZeroDivisor, expression.span, is_defined, front);
        value
    }

    /// An annotation is false where it is undefined.
    fn holds(&mut self, annotation: &Expression, values: &[Option<Gate>]) -> Gate {
        let (truth, is_defined) = self.value(annotation, values);
        self.circuit.and(is_defined, truth)
    }

    /// The value, and whether it is defined.
    fn value(&mut self, expression: &Expression, values: &[Option<Gate>]) -> (Gate, Gate) {
        let always = self.circuit.truth(true);
        let read = |value: Option<Gate>| (value.expect("what may be read unassigned is an input"), always);
        let (operator, operands) = match &expression.form {
            ExpressionKind::Number(value) => return (self.circuit.constant(value.numer().clone(), false), always),
            ExpressionKind::Truth(truth) => return (self.circuit.truth(*truth), always),
            ExpressionKind::Variable(place) => return read(values[*place]),
            ExpressionKind::Old(place) => return read(self.inputs[*place]),
            ExpressionKind::Apply(operator, operands) => (*operator, operands),
        };
        let (left, left_is_defined) = self.value(&operands[0], values);
        let (right, mut rest_is_defined) = operands.get(1).map_or((left, always), |right| self.value(right, values));
        if operator.stops_at().is_some() {
            let stops = if operator == Operator::Or { left } else { self.circuit.not(left) };
            rest_is_defined = self.circuit.or(stops, rest_is_defined);
        } else if operator.divides() {
            let zero = self.circuit.constant(Integer::new(), false);
            let is_divisor = self.circuit.compare(right, Relation::NotEqual, zero);
            rest_is_defined = self.circuit.and(rest_is_defined, is_divisor);
        }
        (self.circuit.apply(operator, left, right), self.circuit.and(left_is_defined, rest_is_defined))
    }
}

impl Loop {
    pub(super) fn is_annotated(&self) -> bool {
        self.invariant.is_some() || self.bound.is_some()
    }
}
