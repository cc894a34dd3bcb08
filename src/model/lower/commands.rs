//! Guarded commands as a constraint on one point phase.
//!
//! The program is run on terms: a variable starts as its left limit, each branch becomes an ask, and the end of a path
//! tells the values that the path has assigned. Where several guards hold, a scratch variable gets one isolated
//! solution for each of them, and so each is a run. A loop becomes a recursive definition, and so does the rest of a
//! program after many branchings; a run expands these only along the path that it takes.

use std::collections::{BTreeSet, HashMap};

use super::values::{Scope, Value, Wanted};
use super::{Lowering, Result};
use crate::model::{
    Comparison, Constraint, Definition, DefinitionId, Goal, Guard, Property, Question, Relation, Role, Slot, Term,
    VariableId, derivative, fold,
};
use crate::syntax::commands::{Embedded, Expression, ExpressionKind, Graph, Instruction, Operator};
use crate::syntax::tree::Identifier;
use crate::syntax::{Problem, Span, limits};

/// The rest of a program is copied into at most about this many paths before it becomes a definition.
const MOST_COPIES: usize = 32;
/// A larger value gets a scratch variable, since each further assignment could double it.
const LARGEST_TERM: usize = 60;

/// What one variable of the program is at one place on one path.
#[derive(Clone)]
struct Cell {
    /// The model's variable. `None` for one that is private, or is only read.
    target: Option<Term>,
    initial: Term,
    /// A boolean is 0 or 1.
    value: Term,
    /// 0 or 1.
    is_assigned: Term,
    /// The assignment that gave the value, or else the first use of the name.
    span: Span,
}

struct Translation<'l, 'a> {
    lowering: &'l mut Lowering<'a>,
    embedded: &'a Embedded,
    graph: &'l Graph<'a>,
    /// Empty, so that reports pass over the asks that the user did not write.
    unwritten: Span,
    /// By step.
    definitions: HashMap<usize, DefinitionId>,
    unfinished: Vec<(usize, DefinitionId)>,
    /// The scratch variables and the checks of divisors around the present place.
    depth: usize,
}

fn number(value: usize) -> Term {
    Term::Number(value.into())
}

fn not(guard: Guard) -> Guard {
    Guard::Not(guard.into())
}

fn ask(guard: Guard, consequent: Constraint, span: Span) -> Constraint {
    Constraint::Ask { guard, consequent: consequent.into(), span }
}

fn hiding(scratch: Vec<VariableId>, body: Vec<Constraint>) -> Constraint {
    scratch.into_iter().fold(Constraint::All(body), |body, variable| Constraint::Exists(variable, body.into()))
}

fn current(variable: VariableId) -> Term {
    Term::Current(Slot { variable, order: 0 })
}

impl<'a> Lowering<'a> {
    pub(super) fn commands(&mut self, embedded: &'a Embedded, span: Span, scope: &Scope<'a>) -> Result<Constraint> {
        if self.guards == 0 {
            return Err(Problem::new(span, "guarded commands can stand only in the consequent of a guard")
                .help("say when they run, as in `[](timer- = 1 => timer = 0 & gcl { ... })`"));
        }
        let (program, unwritten) = (&*embedded.program, Span { end: span.start, ..span });
        let targets: BTreeSet<usize> = program.body.iter().flat_map(|statement| statement.targets()).collect();
        let (mut cells, mut inputs, mut meanings) = (Vec::new(), Vec::new(), HashMap::new());
        for (place, variable) in program.variables.iter().enumerate() {
            let (name, is_target) = (&variable.name, targets.contains(&place));
            let refuse = |why: &str| Err(Problem::new(name.span, format!("`{}` {why}", name.text)));
            let term = match name.text.starts_with('_') {
                true if variable.is_input => {
                    return refuse("is private to the program, and is read before it is assigned");
                }
                true => None,
                false => Some(self.named_term(name, scope)?),
            };
            if let Some(term) = &term {
                if is_target && !matches!(term, Term::Current(_)) {
                    return refuse("is not a variable here, so it cannot be assigned");
                }
                if meanings.insert(term.clone(), is_target).is_some_and(|other_is_target| is_target || other_is_target)
                {
                    return refuse("is another name for a variable of this program");
                }
            }
            let initial = term.clone().filter(|_| variable.is_input).map_or(number(0), derivative::left_limit);
            initial.for_each_slot(&mut |slot, _| inputs.push(Term::LeftLimit(slot)));
            cells.push(Cell {
                target: term.filter(|_| is_target),
                value: initial.clone(),
                initial,
                is_assigned: number(0),
                span: name.span,
            });
        }
        let graph = &Graph::new(program);
        self.spend(graph.steps.len(), span)?;
        let mut translation = Translation {
            lowering: self,
            embedded,
            graph,
            unwritten,
            definitions: HashMap::new(),
            unfinished: Vec::new(),
            depth: 0,
        };
        let body = translation
            .checked(&program.precondition, "precondition", &cells, |it| it.from(graph.entry, cells.clone(), 1))?;
        while let Some((step, definition)) = translation.unfinished.pop() {
            translation.define(step, definition, &cells)?;
        }
        // Where an input has no left limit, as at time 0, this passes over the whole program and not over parts of it.
        let exists = |input: Term| Guard::Compare(translation.comparison(input.clone(), Relation::Equal, input));
        Ok(ask(Guard::And(inputs.into_iter().map(exists).collect()), body, unwritten))
    }

    /// What a name with primes stands for in the model.
    fn named_term(&mut self, name: &Identifier, scope: &Scope<'a>) -> Result<Term> {
        let stem = Identifier { text: name.text.trim_end_matches('\'').into(), span: name.span };
        let mut term = match self.look_up_name(&stem, scope, Wanted::Term)? {
            Value::Term(term) => term,
            other => return Err(self.mismatch("a number", &other, name.span)),
        };
        for _ in stem.text.len()..name.text.len() {
            term = self.differentiated(&term, name.span)?;
        }
        self.symbols.commit(term)
    }

    /// With what its names are bound to, since that tells the modules of a comprehension apart.
    pub(super) fn describe_commands(&mut self, embedded: &Embedded, span: Span, scope: &Scope<'a>) -> Result<String> {
        let mut text = self.quotation(span)?;
        self.spend(embedded.program.variables.len(), span)?;
        let stems: BTreeSet<&str> =
            embedded.program.variables.iter().map(|it| it.name.text.trim_end_matches('\'')).collect();
        for (stem, value) in stems.into_iter().filter_map(|stem| Some((stem, scope.get(stem)?))) {
            text += &format!("[{stem} = {}]", self.describe(value, span)?);
        }
        Ok(text)
    }
}

impl Translation<'_, '_> {
    fn comparison(&self, left: Term, relation: Relation, right: Term) -> Comparison {
        Comparison { left, relation, right, span: self.unwritten }
    }

    fn equals(&self, left: &Term, right: usize) -> Comparison {
        self.comparison(left.clone(), Relation::Equal, number(right))
    }

    fn fresh(&mut self, role: Role) -> Result<VariableId> {
        let symbol = self.lowering.symbols.fresh(&Identifier { text: "gcl".into(), span: self.unwritten }, role);
        self.lowering.symbols.variable(symbol)
    }

    /// Each place that can abort has an assertion, which says `claim` of it.
    fn abort(&mut self, span: Span, claim: impl FnOnce(&str) -> String) -> Result<Constraint> {
        let assertion = self.lowering.aborts.get_index_of(&span).unwrap_or(self.lowering.aborts.len());
        if assertion == self.lowering.aborts.len() {
            let at = self.embedded.file.as_deref().unwrap_or(self.lowering.sources[0]).locate(span);
            // Finding the column takes a pass over the line.
            self.lowering.spend_text(span.end - span.start + at.column / limits::PART_BYTES, span)?;
            let name = claim(&format!("`{}` at {}:{}:{}", at.text, at.file, at.line, at.column));
            let property = Property::Not(Property::Aborts(assertion).into());
            self.lowering.aborts.insert(span, Question { name, goal: Goal::Assert, property });
        }
        Ok(Constraint::Abort { assertion, span: self.unwritten })
    }

    /// Makes `rest`, which will stand inside this many more levels of constraints.
    fn deeper(&mut self, levels: usize, rest: impl FnOnce(&mut Self) -> Result<Constraint>) -> Result<Constraint> {
        self.depth += levels;
        if self.depth > limits::SCRATCH_DEPTH {
            let message = format!(
                "these commands pass the limit of {} intermediate values and divisions in a row",
                limits::SCRATCH_DEPTH
            );
            return Err(Problem::new(self.unwritten, message));
        }
        let rest = rest(self);
        self.depth -= levels;
        rest
    }

    /// `rest` if the annotation holds, and else an abort.
    fn checked(
        &mut self,
        annotation: &Option<Expression>,
        kind: &str,
        cells: &[Cell],
        rest: impl FnOnce(&mut Self) -> Result<Constraint>,
    ) -> Result<Constraint> {
        let Some(annotation) = annotation else { return rest(self) };
        self.if_defined(&[annotation], cells, |this| {
            let holds = this.guard(annotation, cells)?;
            let abort = this.abort(annotation.span, |place| format!("the {kind} {place} holds"))?;
            Ok(Constraint::All(vec![
                ask(not(holds.clone()), abort, this.unwritten),
                ask(holds, rest(this)?, this.unwritten),
            ]))
        })
    }

    /// `rest` if no divisor that the expressions evaluate is zero, and else an abort.
    fn if_defined(
        &mut self,
        expressions: &[&Expression],
        cells: &[Cell],
        rest: impl FnOnce(&mut Self) -> Result<Constraint>,
    ) -> Result<Constraint> {
        let mut faults = Vec::new();
        expressions
            .iter()
            .try_for_each(|expression| self.zero_divisors(expression, &mut Vec::new(), cells, &mut faults))?;
        let rest = self.deeper(faults.len(), rest)?;
        faults.into_iter().try_rfold(rest, |rest, (is_zero, span)| {
            let abort = self.abort(span, |place| format!("the divisor in {place} is not zero"))?;
            Ok(Constraint::All(vec![
                ask(is_zero.clone(), abort, self.unwritten),
                ask(not(is_zero), rest, self.unwritten),
            ]))
        })
    }

    /// In the order of evaluation. The expression is evaluated unless one in `stops` has the truth that is given with it.
    fn zero_divisors<'e>(
        &mut self,
        expression: &'e Expression,
        stops: &mut Vec<(&'e Expression, bool)>,
        cells: &[Cell],
        faults: &mut Vec<(Guard, Span)>,
    ) -> Result<()> {
        let ExpressionKind::Apply(operator, operands) = &expression.form else { return Ok(()) };
        self.zero_divisors(&operands[0], stops, cells, faults)?;
        let Some(right) = operands.get(1) else { return Ok(()) };
        let outer = stops.len();
        stops.extend(operator.stops_at().map(|stop| (&operands[0], stop)));
        self.zero_divisors(right, stops, cells, faults)?;
        stops.truncate(outer);
        if operator.divides() {
            let divisor = self.term(right, cells)?;
            if !matches!(&divisor, Term::Number(value) if *value != 0) {
                let mut conditions = Vec::new();
                for &(left, stop) in stops.iter() {
                    let left = self.guard(left, cells)?;
                    conditions.push(if stop { not(left) } else { left });
                }
                conditions.push(Guard::Compare(self.equals(&divisor, 0)));
                faults.push((Guard::And(conditions), expression.span));
            }
        }
        Ok(())
    }

    /// The rest of the program, of which there are `copies` so far.
    fn from(&mut self, step: usize, cells: Vec<Cell>, copies: usize) -> Result<Constraint> {
        self.lowering
            .spend(cells.iter().map(|cell| cell.initial.measure().0 + cell.value.measure().0).sum(), self.unwritten)?;
        match &self.graph.steps[step] {
            Instruction::Choose { exit: Some(_), .. } => self.call(step, cells),
            Instruction::Choose { .. } | Instruction::Assign(..) if copies > MOST_COPIES => self.call(step, cells),
            _ => self.step(step, cells, copies),
        }
    }

    fn step(&mut self, step: usize, cells: Vec<Cell>, copies: usize) -> Result<Constraint> {
        self.lowering.spend(1 + cells.len(), self.unwritten)?;
        let graph = self.graph;
        match &graph.steps[step] {
            Instruction::End => {
                self.checked(&graph.program.postcondition, "postcondition", &cells, |it| Ok(it.results(&cells)))
            }
            Instruction::Abort(span) => self.abort(*span, |place| format!("{place} is not reached")),
            Instruction::Assign(pairs, next, span) => {
                let values: Vec<&Expression> = pairs.iter().map(|(_, value)| value).collect();
                self.if_defined(&values, &cells, |this| this.assign(pairs, *next, *span, &cells, copies))
            }
            Instruction::Choose { branches, exit, span } => {
                let guards: Vec<&Expression> = branches.iter().map(|(guard, _)| *guard).collect();
                self.if_defined(&guards, &cells, |this| this.choose(branches, *exit, *span, &cells, copies))
            }
        }
    }

    fn results(&self, cells: &[Cell]) -> Constraint {
        let tell = |cell: &Cell| {
            let (left, right) = (cell.target.clone()?, cell.value.clone());
            let tell = Constraint::Tell(Comparison { left, relation: Relation::Equal, right, span: cell.span });
            match &cell.is_assigned {
                Term::Number(truth) => (*truth == 1).then_some(tell),
                unknown => Some(ask(Guard::Compare(self.equals(unknown, 1)), tell, self.unwritten)),
            }
        };
        Constraint::All(cells.iter().filter_map(tell).collect())
    }

    fn assign(
        &mut self,
        pairs: &[(usize, Expression)],
        next: usize,
        span: Span,
        cells: &[Cell],
        copies: usize,
    ) -> Result<Constraint> {
        let (mut after, mut scratch, mut body) = (cells.to_vec(), Vec::new(), Vec::new());
        for (target, expression) in pairs {
            let value = match expression.form {
                ExpressionKind::Truth(truth) => number(truth.into()),
                _ if self.graph.program.variables[*target].is_boolean => {
                    let (holds, variable) = (self.guard(expression, cells)?, self.fresh(Role::Scratch)?);
                    for (guard, truth) in [(not(holds.clone()), 0), (holds, 1)] {
                        body.push(ask(guard, Constraint::Tell(self.equals(&current(variable), truth)), self.unwritten));
                    }
                    scratch.push(variable);
                    current(variable)
                }
                _ => {
                    let value = self.term(expression, cells)?;
                    self.at_most(LARGEST_TERM, value, &mut scratch, &mut body)?
                }
            };
            (after[*target].value, after[*target].is_assigned, after[*target].span) = (value, number(1), span);
        }
        // Counting each statement bounds the depth of this recursion too.
        body.push(self.deeper(scratch.len(), |this| this.from(next, after, copies + 1))?);
        Ok(hiding(scratch, body))
    }

    /// The value, or a scratch variable that equals it if it has more parts than `size`.
    fn at_most(
        &mut self,
        size: usize,
        value: Term,
        scratch: &mut Vec<VariableId>,
        body: &mut Vec<Constraint>,
    ) -> Result<Term> {
        if value.measure().0 <= size {
            return Ok(value);
        }
        let variable = self.fresh(Role::Scratch)?;
        scratch.push(variable);
        body.push(Constraint::Tell(self.comparison(current(variable), Relation::Equal, value)));
        Ok(current(variable))
    }

    fn choose(
        &mut self,
        branches: &[(&Expression, usize)],
        exit: Option<usize>,
        span: Span,
        cells: &[Cell],
        copies: usize,
    ) -> Result<Constraint> {
        let copies = copies * branches.len().max(2);
        let some_guard = |this: &mut Self, is_among: &dyn Fn(usize) -> bool| {
            let among = branches.iter().enumerate().filter(|(place, _)| is_among(*place));
            among.map(|(_, (guard, _))| this.guard(guard, cells)).collect::<Result<_>>().map(Guard::Or)
        };
        let otherwise = match exit {
            Some(exit) => self.from(exit, cells.to_vec(), copies)?,
            None => self.abort(span, |place| format!("a guard holds in the {place}"))?,
        };
        let mut body = vec![ask(not(some_guard(self, &|_| true)?), otherwise, self.unwritten)];
        if let [(written, first)] = branches {
            body.push(ask(self.guard(written, cells)?, self.from(*first, cells.to_vec(), copies)?, written.span));
            return Ok(Constraint::All(body));
        }
        let variable = self.fresh(Role::Scratch)?;
        let (pick, mut rivalries, mut exclusions) = (current(variable), Vec::new(), Vec::new());
        for (place, (written, first)) in branches.iter().enumerate() {
            let (guard, is_picked) = (self.guard(written, cells)?, self.equals(&pick, place));
            rivalries.push(Guard::And(vec![guard.clone(), some_guard(self, &|other| other > place)?]));
            let is_not_picked = Constraint::Tell(Comparison { relation: Relation::NotEqual, ..is_picked.clone() });
            exclusions.push(ask(not(guard.clone()), is_not_picked, self.unwritten));
            let wins = Guard::Or(vec![not(some_guard(self, &|other| other != place)?), Guard::Compare(is_picked)]);
            body.push(ask(Guard::And(vec![guard, wins]), self.from(*first, cells.to_vec(), copies)?, written.span));
        }
        let factors =
            (0..branches.len()).map(|place| Term::Sum(vec![pick.clone(), Term::Negation(number(place).into())]));
        exclusions.push(Constraint::Tell(self.equals(&Term::Product(factors.collect()), 0)));
        let (is_choice, no_pick) = (Guard::Or(rivalries), Constraint::Tell(self.equals(&pick, branches.len())));
        // Left free in an interval phase, it would count as a value that can change a guard at any time.
        body.push(ask(not(is_choice.clone()), no_pick, self.unwritten));
        body.push(ask(is_choice, Constraint::All(exclusions), self.unwritten));
        Ok(hiding(vec![variable], body))
    }

    /// Every part of every cell is an argument, because the caller's own placeholders may stand in any of them.
    fn call(&mut self, step: usize, cells: Vec<Cell>) -> Result<Constraint> {
        let definition = *self.definitions.entry(step).or_insert_with(|| {
            let definition = DefinitionId(self.lowering.recursive.len());
            self.lowering.recursive.push(None);
            self.unfinished.push((step, definition));
            definition
        });
        let (mut scratch, mut body, mut arguments) = (Vec::new(), Vec::new(), Vec::new());
        for Cell { target, initial, value, is_assigned, .. } in cells {
            let value = self.at_most(1, value, &mut scratch, &mut body)?;
            arguments.extend(target.into_iter().chain([initial, value, is_assigned]));
        }
        body.push(
            self.deeper(scratch.len(), |this| Ok(Constraint::Call { definition, arguments, span: this.unwritten }))?,
        );
        Ok(hiding(scratch, body))
    }

    fn define(&mut self, step: usize, definition: DefinitionId, shape: &[Cell]) -> Result<()> {
        let (mut parameters, mut cells) = (Vec::new(), Vec::new());
        self.lowering.spend(8 * shape.len(), self.unwritten)?;
        for cell in shape {
            let mut parameter = || self.fresh(Role::Placeholder).inspect(|&it| parameters.push(it)).map(current);
            let target = cell.target.as_ref().map(|_| parameter()).transpose()?;
            cells.push(Cell {
                target,
                initial: parameter()?,
                value: parameter()?,
                is_assigned: parameter()?,
                span: cell.span,
            });
        }
        // The ask keeps a chain of calls from being expanded all at once.
        let body = ask(Guard::from(true), self.step(step, cells, 1)?, self.unwritten);
        self.lowering.continuations.insert(definition, Definition { parameters, body, is_transient: true });
        Ok(())
    }

    fn guard(&mut self, expression: &Expression, cells: &[Cell]) -> Result<Guard> {
        self.lowering.spend(1, expression.span)?;
        let (operator, operands) = match &expression.form {
            ExpressionKind::Truth(truth) => return Ok(Guard::from(*truth)),
            ExpressionKind::Apply(operator, operands) => (*operator, operands),
            _ => {
                let value = self.term(expression, cells)?;
                return Ok(not(Guard::Compare(self.equals(&value, 0))));
            }
        };
        let mut part = |place: usize| self.guard(&operands[place], cells);
        Ok(match operator {
            Operator::Not => not(part(0)?),
            Operator::And => Guard::And(vec![part(0)?, part(1)?]),
            Operator::Or => Guard::Or(vec![part(0)?, part(1)?]),
            Operator::Implies => Guard::Or(vec![not(part(0)?), part(1)?]),
            Operator::Compare(relation) if self.is_boolean(&operands[0]) => {
                let mut part = |place: usize| self.guard(&operands[place], cells);
                let agree =
                    Guard::Or(vec![Guard::And(vec![part(0)?, part(1)?]), not(Guard::Or(vec![part(0)?, part(1)?]))]);
                if relation == Relation::Equal { agree } else { not(agree) }
            }
            Operator::Compare(relation) => {
                let (left, right) = (self.term(&operands[0], cells)?, self.term(&operands[1], cells)?);
                Guard::Compare(Comparison { left, relation, right, span: expression.span })
            }
            _ => unreachable!("types have been checked"),
        })
    }

    fn is_boolean(&self, expression: &Expression) -> bool {
        match &expression.form {
            ExpressionKind::Number(_) => false,
            ExpressionKind::Truth(_) => true,
            ExpressionKind::Variable(place) | ExpressionKind::Old(place) => {
                self.graph.program.variables[*place].is_boolean
            }
            ExpressionKind::Apply(operator, _) => operator.gives_boolean(),
        }
    }

    fn term(&mut self, expression: &Expression, cells: &[Cell]) -> Result<Term> {
        let leaf = match &expression.form {
            ExpressionKind::Number(value) => Term::Number(value.clone()),
            ExpressionKind::Variable(place) => cells[*place].value.clone(),
            ExpressionKind::Old(place) => cells[*place].initial.clone(),
            ExpressionKind::Truth(truth) => number((*truth).into()),
            ExpressionKind::Apply(operator, operands) => return self.operation(*operator, operands, cells),
        };
        self.lowering.spend(leaf.measure().0, expression.span)?;
        Ok(leaf)
    }

    fn operation(&mut self, operator: Operator, operands: &[Expression], cells: &[Cell]) -> Result<Term> {
        let mut part = |place: usize| self.term(&operands[place], cells).map(Box::new);
        let wholes = |dividend, divisor| Term::Floor(Term::Quotient(dividend, Term::Abs(divisor).into()).into());
        Ok(match operator {
            Operator::Add => Term::Sum(vec![*part(0)?, *part(1)?]),
            Operator::Subtract => Term::Sum(vec![*part(0)?, Term::Negation(part(1)?)]),
            Operator::Multiply => Term::Product(vec![*part(0)?, *part(1)?]),
            Operator::Divide => Term::Quotient(part(0)?, part(1)?),
            Operator::Div => {
                Term::Product(vec![wholes(part(0)?, part(1)?), Term::Quotient(Term::Abs(part(1)?).into(), part(1)?)])
            }
            Operator::Mod => {
                let multiple = Term::Product(vec![wholes(part(0)?, part(1)?), Term::Abs(part(1)?)]);
                Term::Sum(vec![*part(0)?, Term::Negation(multiple.into())])
            }
            Operator::Negate => fold::negation(*part(0)?),
            Operator::Abs => Term::Abs(part(0)?),
            Operator::Min => Term::Min(part(0)?, part(1)?),
            Operator::Max => Term::Max(part(0)?, part(1)?),
            _ => unreachable!("types have been checked"),
        })
    }
}
