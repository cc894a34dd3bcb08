//! The predicates that are not written in the language itself.

use std::cmp::Ordering;

use super::machine::{Alternative, Context, Machine, Outcome, Task};
use super::program::Procedure;
use super::{Cell, Certainty, Fact, Given, Mode, Name};
use crate::algebra::{Oracle, Real, Sign, Signs, Undecided};
use crate::syntax::nearest;

#[derive(Clone, Copy, Debug)]
pub(super) enum Builtin {
    True,
    Fail,
    And,
    Or,
    IfThen,
    Not,
    Cut,
    Call,
    Findall,
    ClpCall,
    PrologCall,
    At,
    Previous,
    Unify,
    Identical,
    Is,
    Compare(Signs),
    Test(fn(&Shape) -> bool),
    Sort { keeps_repeats: bool },
    Print,
    NewLine,
}

/// The top of a term. The variants are in the standard order of terms.
#[derive(Debug)]
pub(super) enum Shape {
    Variable(u32),
    /// A variable under constraints.
    Unknown(Real),
    Number(Real),
    Atom(Name),
    Compound(Cell),
}

pub(super) const BUILTINS: &[(&str, usize, Builtin)] = &[
    ("true", 0, Builtin::True),
    ("fail", 0, Builtin::Fail),
    ("false", 0, Builtin::Fail),
    (",", 2, Builtin::And),
    (";", 2, Builtin::Or),
    ("->", 2, Builtin::IfThen),
    ("\\+", 1, Builtin::Not),
    ("!", 0, Builtin::Cut),
    ("call", 1, Builtin::Call),
    ("call", 2, Builtin::Call),
    ("call", 3, Builtin::Call),
    ("call", 4, Builtin::Call),
    ("findall", 3, Builtin::Findall),
    // The file was loaded when the program was read.
    ("clp_consult", 1, Builtin::True),
    ("clp_call", 2, Builtin::ClpCall),
    ("prolog_call", 1, Builtin::PrologCall),
    ("at", 1, Builtin::At),
    ("$prev", 1, Builtin::Previous),
    ("=", 2, Builtin::Unify),
    ("==", 2, Builtin::Identical),
    ("is", 2, Builtin::Is),
    ("<", 2, Builtin::Compare(Signs::NEGATIVE)),
    ("=<", 2, Builtin::Compare(Signs::NON_POSITIVE)),
    ("<=", 2, Builtin::Compare(Signs::NON_POSITIVE)),
    ("=:=", 2, Builtin::Compare(Signs::ZERO)),
    ("=\\=", 2, Builtin::Compare(Signs::NON_ZERO)),
    (">=", 2, Builtin::Compare(Signs::NON_NEGATIVE)),
    (">", 2, Builtin::Compare(Signs::POSITIVE)),
    ("var", 1, Builtin::Test(|shape| matches!(shape, Shape::Variable(_) | Shape::Unknown(_)))),
    ("number", 1, Builtin::Test(|shape| matches!(shape, Shape::Number(_)))),
    (
        "integer",
        1,
        Builtin::Test(
            |shape| matches!(shape, Shape::Number(it) if it.as_rational().is_some_and(|it| *it.denom() == 1)),
        ),
    ),
    ("atom", 1, Builtin::Test(|shape| matches!(shape, Shape::Atom(_)))),
    ("atomic", 1, Builtin::Test(|shape| matches!(shape, Shape::Atom(_) | Shape::Number(_)))),
    ("compound", 1, Builtin::Test(|shape| matches!(shape, Shape::Compound(_)))),
    ("sort", 2, Builtin::Sort { keeps_repeats: false }),
    ("msort", 2, Builtin::Sort { keeps_repeats: true }),
    ("print", 1, Builtin::Print),
    ("write", 1, Builtin::Print),
    ("nl", 0, Builtin::NewLine),
];

/// The places of the arguments that are goals, each with whether more answers to it can mean fewer to the whole.
pub(super) fn goal_arguments(name: &str, arity: usize) -> &'static [(usize, bool)] {
    match (name, arity) {
        ("," | ";", 2) => &[(0, false), (1, false)],
        ("->", 2) => &[(0, true), (1, false)],
        ("\\+" | "not", 1) => &[(0, true)],
        ("forall", 2) => &[(0, true), (1, true)],
        ("findall", 3) => &[(1, true)],
        ("call" | "once" | "prolog_call", 1) | ("clp_call", 2) => &[(0, false)],
        _ => &[],
    }
}

impl<'a> Machine<'a> {
    /// `false` is failure.
    pub(super) fn builtin(&mut self, builtin: Builtin, goal: Cell, context: Context<'a>) -> Outcome<bool> {
        let arguments = self.heap.parts(goal).map_or(&[][..], |(_, arguments)| arguments);
        let [first, second, third] = [0, 1, 2].map(|place| arguments.get(place).copied().unwrap_or(goal));
        let (mode, fail) = (context.mode, Cell::Atom(Name::FAIL));
        match builtin {
            Builtin::True => {}
            Builtin::Fail => return Ok(false),
            Builtin::And => [second, first].into_iter().for_each(|part| self.push(Task::Solve(part, context))),
            Builtin::Or => match self.heap.parts(self.heap.resolve(first)) {
                Some((Name::THEN, &[condition, then])) => self.branch([condition, then, second], context),
                _ => {
                    self.open(Alternative::Task(Task::Solve(second, context)));
                    self.push(Task::Solve(first, context));
                }
            },
            Builtin::IfThen => self.branch([first, second, fail], context),
            Builtin::Not => self.branch([first, fail, Cell::Atom(Name::TRUE)], context),
            Builtin::Cut => return self.commit(context.barrier),
            Builtin::Call => {
                let goal = match self.heap.parts(self.heap.resolve(first)) {
                    Some((name, own)) if own.len() < usize::from(u16::MAX - 4) => {
                        let all = [own, &arguments[1..]].concat();
                        self.heap.compound(name, &all)
                    }
                    _ => first,
                };
                self.push(Task::Solve(goal, Context { barrier: self.height(), ..context }));
            }
            Builtin::Findall => {
                self.gathered.push(Vec::new());
                self.open(Alternative::Gathered(third, mode));
                self.push(Task::Gather(first, mode));
                self.push(Task::Solve(second, Context { barrier: self.height(), ..context }));
            }
            Builtin::ClpCall => self.clp_call(first, second, context)?,
            Builtin::PrologCall => self.prolog_call(first, context)?,
            Builtin::At => {
                let now = self.cell_of(super::arithmetic::Number::Small(self.instant.number as i64));
                return self.unify(first, now, mode);
            }
            Builtin::Previous => {
                let (goal, program) = (self.heap.resolve(first), self.instant.program);
                let table = match self
                    .heap
                    .parts(goal)
                    .and_then(|(name, arguments)| program.procedure(name, arguments.len()))
                {
                    Some(Procedure::Predicate(place)) => program.predicates[place].table,
                    _ => None,
                };
                return table.map_or(Ok(false), |table| self.try_table(goal, mode, &self.instant.previous[table]));
            }
            Builtin::Unify => return self.unify(first, second, mode),
            Builtin::Identical => return Ok(self.order(first, second)?.is_eq()),
            Builtin::Is => {
                let Some(value) = self.evaluate(second, mode)? else { return Ok(false) };
                let value = self.cell_of(value);
                return self.unify(first, value, mode);
            }
            Builtin::Compare(signs) => return self.compare(first, signs, second, mode),
            Builtin::Test(test) => return Ok(test(&self.shape(first)?)),
            Builtin::Sort { keeps_repeats } => {
                let sorted = self.sorted(first, keeps_repeats)?;
                return self.unify(second, sorted, mode);
            }
            Builtin::Print | Builtin::NewLine => {
                let term = if matches!(builtin, Builtin::Print) { Some(self.snapshot(first, mode)?) } else { None };
                if !(self.print)(term) {
                    return Err(Undecided::Limit("nothing more can be printed".to_owned()).into());
                }
            }
        }
        Ok(true)
    }

    fn branch(&mut self, [condition, then, otherwise]: [Cell; 3], context: Context<'a>) {
        let height = self.height();
        self.open(Alternative::Task(Task::Solve(otherwise, context)));
        self.push(Task::Solve(then, context));
        self.push(Task::Commit(height));
        self.push(Task::Solve(condition, Context { barrier: height + 1, ..context }));
    }

    pub(super) fn gather(&mut self, template: Cell, mode: Mode) -> Outcome<()> {
        let root = self.heap.compound(Name::NIL, &[template]);
        if let (Some((fact, certainty)), Some(list)) = (self.detach(root, mode, false)?, self.gathered.last_mut()) {
            if let Certainty::Open(reason) = certainty {
                return Err(
                    Undecided::Limit(format!("a `findall` depends on nonlinear constraints, and {reason}")).into()
                );
            }
            self.gathered_bytes += fact.bytes();
            list.push(fact);
        }
        Ok(())
    }

    pub(super) fn finish_gathering(&mut self, result: Cell, mode: Mode) -> Outcome<bool> {
        let (facts, mut elements) = (self.gathered.pop().unwrap_or_default(), Vec::new());
        self.gathered_bytes -= facts.iter().map(Fact::bytes).sum::<usize>();
        for fact in &facts {
            let Some(root) = self.assume(fact)? else { return Ok(false) };
            elements.extend(self.arguments::<1>(root));
        }
        let list = self.heap.list(&elements, Cell::Atom(Name::NIL));
        self.unify(result, list, mode)
    }

    /// A misspelt name would only make the goal fail, which reads as an answer.
    pub(super) fn check_subject(&self, given: Given, subject: Cell) -> Outcome<()> {
        let Cell::Atom(name) = self.heap.resolve(subject) else { return Ok(()) };
        let subjects = self.instant.subjects;
        let (kind, known) = match given {
            Given::Value | Given::EndValue | Given::ValueAt | Given::Initial => ("variable", &subjects.variables),
            Given::Fired | Given::Guard | Given::Adopted => ("module", &subjects.modules),
            Given::Phase => ("kind of phase", &subjects.kinds),
            Given::Time | Given::EndTime | Given::Stop => return Ok(()),
        };
        if known.contains(&name) {
            return Ok(());
        }
        let (name, known) = (self.instant.names.text(name), known.iter().map(|&it| self.instant.names.text(it)));
        let listing = known.clone().map(|it| format!("'{}'", it.replace('\'', "''"))).collect::<Vec<_>>().join(", ");
        self.mistake(
            format!("the model has no {kind} `{name}`"),
            nearest(name, known).or(Some(format!("it has {listing}"))),
        )
    }

    fn shape(&mut self, term: Cell) -> Outcome<Shape> {
        Ok(match self.heap.resolve(term) {
            Cell::Variable(address) => Shape::Variable(address),
            Cell::Atom(name) => Shape::Atom(name),
            Cell::Small(value) => Shape::Number(i64::from(value).into()),
            Cell::Real(place) => match self.constraints.reduce(&self.heap.reals[place as usize], self.case)? {
                value if value.has_unknowns() => Shape::Unknown(value),
                value => Shape::Number(value),
            },
            compound => Shape::Compound(compound),
        })
    }

    /// The standard order of terms.
    fn order(&mut self, left: Cell, right: Cell) -> Outcome<Ordering> {
        let rank = |shape: &Shape| match shape {
            Shape::Variable(_) => 0,
            Shape::Unknown(_) => 1,
            Shape::Number(_) => 2,
            Shape::Atom(_) => 3,
            Shape::Compound(_) => 4,
        };
        let names = self.instant.names;
        self.pairs.clear();
        self.pairs.push((left, right));
        while let Some((left, right)) = self.pairs.pop() {
            self.spend(1)?;
            if let (Cell::Small(left), Cell::Small(right)) = (self.heap.resolve(left), self.heap.resolve(right)) {
                match left.cmp(&right) {
                    Ordering::Equal => continue,
                    order => return Ok(order),
                }
            }
            let order = match (self.shape(left)?, self.shape(right)?) {
                (Shape::Variable(left), Shape::Variable(right)) => left.cmp(&right),
                (Shape::Unknown(left), Shape::Unknown(right)) => format!("{left:?}").cmp(&format!("{right:?}")),
                (Shape::Number(left), Shape::Number(right)) => match self.case.compare(&left, &right)? {
                    Sign::Negative => Ordering::Less,
                    Sign::Zero => Ordering::Equal,
                    Sign::Positive => Ordering::Greater,
                },
                (Shape::Atom(left), Shape::Atom(right)) => names.text(left).cmp(names.text(right)),
                (Shape::Compound(left), Shape::Compound(right)) => {
                    let [left, right] = [left, right].map(|term| self.heap.parts(term).expect("it is a compound"));
                    self.pairs.extend(left.1.iter().copied().zip(right.1.iter().copied()).rev());
                    (left.1.len(), names.text(left.0)).cmp(&(right.1.len(), names.text(right.0)))
                }
                (left, right) => rank(&left).cmp(&rank(&right)),
            };
            if order.is_ne() {
                return Ok(order);
            }
        }
        Ok(Ordering::Equal)
    }

    /// By merging, because a comparison can end the search, which the standard library's sorts do not allow for.
    fn sorted(&mut self, mut list: Cell, keeps_repeats: bool) -> Outcome<Cell> {
        let mut runs = std::collections::VecDeque::new();
        while let Some((Name::CONS, &[first, rest])) = self.heap.parts(self.heap.resolve(list)) {
            runs.push_back(vec![first]);
            list = rest;
            self.spend(50)?;
        }
        if self.heap.resolve(list) != Cell::Atom(Name::NIL) {
            return self.mistake("only a whole list can be sorted".to_owned(), None);
        }
        while let (Some(left), right) = (runs.pop_front(), runs.pop_front()) {
            let Some(right) = right else { return Ok(self.heap.list(&left, Cell::Atom(Name::NIL))) };
            let (mut left, mut right, mut merged) = (left.as_slice(), right.as_slice(), Vec::new());
            while let ([ours, left_rest @ ..], [theirs, right_rest @ ..]) = (left, right) {
                let order = self.order(*ours, *theirs)?;
                merged.extend((keeps_repeats || order.is_ne()).then_some(if order.is_lt() { *ours } else { *theirs }));
                (left, right) = if order.is_lt() { (left_rest, right) } else { (left, right_rest) };
            }
            runs.push_back([&merged, left, right].concat());
        }
        Ok(Cell::Atom(Name::NIL))
    }
}
