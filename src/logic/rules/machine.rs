//! Depth-first search for the answers to one goal.
//!
//! Goals that wait, choices that are open and terms all live in vectors. Nothing here recurses, so a program's
//! recursion can only run into the limits below.

use indexmap::IndexSet;

use super::arithmetic::Number;
use super::constraints::{self, Certainty, Constraints};
use super::instant::Instant;
use super::program::Procedure;
use super::{Block, Cell, Fact, Mode, Name};
use crate::algebra::Undecided;
use crate::budget;
use crate::clock;
use crate::region::Case;
use crate::syntax::Span;

const DEEPEST_CALL: u32 = 2_000_000;
const MOST_BYTES: usize = 1 << 30;
/// Of one search without a timeout. A step is a call, or as much other work.
const MOST_STEPS: u64 = 200_000_000;
const STEPS_BETWEEN_CHECKS: u64 = 4096;
/// What the constraints take for each value that they keep, roughly.
const BYTES_PER_CONSTRAINT: usize = 400;

/// The answers of a remembered predicate at one instant.
pub(crate) type Table = IndexSet<Fact>;

/// Why a search cannot go on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fault {
    /// In the clause at `span`.
    Mistake {
        span: Span,
        message: String,
        help: Option<String>,
    },
    Undecided(Undecided),
}

pub(super) type Outcome<T> = Result<T, Fault>;

impl From<Undecided> for Fault {
    fn from(reason: Undecided) -> Fault {
        Fault::Undecided(reason)
    }
}

/// Where a goal stands.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub mode: Mode,
    pub span: &'a Span,
    /// A cut keeps this many choices.
    pub barrier: u32,
    pub depth: u32,
}

#[derive(Clone, Copy)]
pub(super) enum Task<'a> {
    Solve(Cell, Context<'a>),
    /// Keeps this many choices.
    Commit(u32),
    /// Adds an instance of the template to the innermost `findall`, and fails.
    Gather(Cell, Mode),
    /// Ends a `clp_call`, with the variables of its copy of the goal, those of the goal, and the list of constraints.
    LeaveConstraints([Cell; 3]),
    Answer,
}

/// A task, and the place among the frames of what follows it.
pub(super) type Frame<'a> = (Task<'a>, u32);

#[derive(Clone, Copy)]
pub(super) enum Alternative<'a> {
    Task(Task<'a>),
    /// A goal, its predicate, and the first clause to try.
    Clauses(Cell, Context<'a>, u32, u32),
    Facts(Cell, Mode, &'a Table, u32),
    /// Ends a `findall` with this result.
    Gathered(Cell, Mode),
}

struct Choice<'a> {
    alternative: Alternative<'a>,
    next: u32,
    /// The numbers of cells, reals, bindings and frames, and the size of the reals.
    lengths: [u32; 5],
    constraints: constraints::Mark,
}

pub(super) struct Machine<'a> {
    pub instant: &'a Instant<'a>,
    pub case: &'a mut Case,
    /// Takes what is printed, or `None` for the end of a line. Returns whether to go on.
    pub print: &'a mut dyn FnMut(Option<Fact>) -> bool,
    pub heap: Block,
    pub constraints: Constraints,
    /// The lists of the `findall`s that are under way.
    pub gathered: Vec<Vec<Fact>>,
    pub gathered_bytes: usize,
    /// The frame that follows the present task.
    pub next: u32,
    /// The clause that is being run.
    pub span: Span,
    pub steps: u64,
    /// Scratch space for unification and evaluation.
    pub pairs: Vec<(Cell, Cell)>,
    pub operands: Vec<Number>,
    pub operations: Vec<Cell>,
    /// In machine words.
    pub size_of_reals: u32,
    trail: Vec<u32>,
    frames: Vec<Frame<'a>>,
    choices: Vec<Choice<'a>>,
    next_check: u64,
}

impl<'a> Machine<'a> {
    pub(super) fn new(
        instant: &'a Instant<'a>,
        case: &'a mut Case,
        print: &'a mut dyn FnMut(Option<Fact>) -> bool,
    ) -> Self {
        Machine {
            instant,
            case,
            print,
            heap: Block::default(),
            constraints: Constraints::new(),
            gathered: Vec::new(),
            gathered_bytes: 0,
            next: 0,
            span: Span::default(),
            steps: 0,
            pairs: Vec::new(),
            operands: Vec::new(),
            operations: Vec::new(),
            size_of_reals: 0,
            trail: Vec::new(),
            frames: vec![(Task::Answer, 0)],
            choices: Vec::new(),
            next_check: STEPS_BETWEEN_CHECKS,
        }
    }

    /// Finds the next answer, by taking up the last open choice. A search starts by opening one.
    pub(super) fn next_answer(&mut self) -> Outcome<bool> {
        let mut goes_on = false;
        loop {
            self.spend(1)?;
            goes_on = if goes_on {
                let (task, next) = self.frames[self.next as usize];
                if self.next as usize + 1 == self.frames.len()
                    && self.choices.last().is_none_or(|it| it.lengths[3] <= self.next)
                {
                    self.frames.truncate(self.next.max(1) as usize);
                }
                self.next = next;
                match task {
                    Task::Answer => return Ok(true),
                    task => self.perform(task)?,
                }
            } else {
                let Some(choice) = self.choices.pop() else { return Ok(false) };
                self.take_up(choice)?
            };
        }
    }

    pub(super) fn has_choices(&self) -> bool {
        !self.choices.is_empty()
    }

    /// How many choices are open.
    pub(super) fn height(&self) -> u32 {
        self.choices.len() as u32
    }

    /// Makes `task` the next to be performed.
    pub(super) fn push(&mut self, task: Task<'a>) {
        self.frames.push((task, self.next));
        self.next = self.frames.len() as u32 - 1;
    }

    pub(super) fn open(&mut self, alternative: Alternative<'a>) {
        let lengths = [
            self.heap.cells.len(),
            self.heap.reals.len(),
            self.trail.len(),
            self.frames.len(),
            self.size_of_reals as usize,
        ];
        let (lengths, constraints) = (lengths.map(|length| length as u32), self.constraints.mark());
        self.choices.push(Choice { alternative, next: self.next, lengths, constraints });
    }

    pub(super) fn bind(&mut self, address: u32, value: Cell) {
        self.heap.cells[address as usize] = value;
        self.trail.push(address);
    }

    pub(super) fn mistake<T>(&self, message: String, help: Option<String>) -> Outcome<T> {
        Err(Fault::Mistake { span: self.span, message, help })
    }

    #[inline]
    pub(super) fn spend(&mut self, steps: u64) -> Outcome<()> {
        self.steps += steps + std::mem::take(&mut self.constraints.work);
        if self.steps < self.next_check { Ok(()) } else { self.check_limits() }
    }

    fn check_limits(&mut self) -> Outcome<()> {
        self.next_check = self.steps + STEPS_BETWEEN_CHECKS;
        let bytes = (self.heap.cells.len() + 2 * self.pairs.len() + self.operations.len()) * size_of::<Cell>()
            + self.operands.len() * size_of::<Number>()
            + self.trail.len() * size_of::<u32>()
            + self.frames.len() * size_of::<Frame>()
            + self.choices.len() * size_of::<Choice>()
            + self.size_of_reals as usize * size_of::<u64>()
            + self.constraints.size() * BYTES_PER_CONSTRAINT
            + self.gathered_bytes;
        if bytes > MOST_BYTES {
            let cause = "is a recursion endless, or a term cyclic?";
            return Err(Undecided::Limit(format!(
                "the search needs more than the limit of {} MiB; {cause}",
                MOST_BYTES >> 20
            ))
            .into());
        }
        if self.steps > MOST_STEPS && !clock::has_timeout() {
            let remedy = "with `--timeout`, time is the limit instead";
            return Err(Undecided::Limit(format!(
                "the search takes more than the limit of {MOST_STEPS} steps; {remedy}"
            ))
            .into());
        }
        Ok(budget::check()?)
    }

    fn take_up(&mut self, choice: Choice<'a>) -> Outcome<bool> {
        let [cells, reals, bindings, frames, size_of_reals] = choice.lengths;
        for address in self.trail.drain(bindings as usize..) {
            self.heap.cells[address as usize] = Cell::Variable(address);
        }
        self.heap.cells.truncate(cells as usize);
        self.heap.reals.truncate(reals as usize);
        self.frames.truncate(frames as usize);
        self.constraints.undo(choice.constraints);
        (self.next, self.size_of_reals) = (choice.next, size_of_reals);
        match choice.alternative {
            Alternative::Task(task) => self.perform(task),
            Alternative::Clauses(goal, context, predicate, first) => self.try_clauses(goal, context, predicate, first),
            Alternative::Facts(goal, mode, table, first) => self.try_facts(goal, mode, table, first),
            Alternative::Gathered(result, mode) => self.finish_gathering(result, mode),
        }
    }

    /// `false` is failure.
    fn perform(&mut self, task: Task<'a>) -> Outcome<bool> {
        match task {
            Task::Solve(goal, context) => self.solve(goal, context),
            Task::Commit(height) => self.commit(height),
            Task::Gather(template, mode) => self.gather(template, mode).map(|()| false),
            Task::LeaveConstraints(cells) => self.leave_constraints(cells),
            Task::Answer => unreachable!("only the first frame holds it"),
        }
    }

    /// Giving up a choice for the sake of constraints that have no solution would lose answers.
    pub(super) fn commit(&mut self, height: u32) -> Outcome<bool> {
        let has_changed = |choice: &Choice| choice.constraints != self.constraints.mark();
        if !self.constraints.is_linear() && self.choices.get(height as usize).is_some_and(has_changed) {
            match self.constraints.settle(false, self.case)? {
                Certainty::Solvable => {}
                Certainty::Unsolvable => return Ok(false),
                Certainty::Open(reason) => {
                    let message = format!("a cut or a negation depends on nonlinear constraints, and {reason}");
                    return Err(Undecided::Limit(message).into());
                }
            }
        }
        self.choices.truncate(height as usize);
        Ok(true)
    }

    fn solve(&mut self, goal: Cell, context: Context<'a>) -> Outcome<bool> {
        self.span = *context.span;
        let (goal, program) = (self.heap.resolve(goal), self.instant.program);
        let Some((name, arguments)) = self.heap.parts(goal) else {
            return self.mistake("a goal must be an atom or a compound term when it is called".to_owned(), None);
        };
        match program.procedure(name, arguments.len()) {
            Some(Procedure::Builtin(builtin)) => self.builtin(builtin, goal, context),
            Some(Procedure::Predicate(place)) => match program.predicates[place].table {
                None => self.try_clauses(goal, context, place as u32, 0),
                Some(table) => match &self.instant.current[table] {
                    Some(table) => self.try_facts(goal, context.mode, table, 0),
                    None => {
                        let name = self.instant.names.text(name);
                        let message =
                            format!("`{name}` is remembered, and is called through a variable before it is solved");
                        self.mistake(
                            message,
                            Some("call it by name, so that elea can see what it depends on".to_owned()),
                        )
                    }
                },
            },
            Some(Procedure::Given(given, table)) if self.instant.current[table].is_some() => {
                self.check_subject(given, arguments[0])?;
                self.try_table(goal, context.mode, &self.instant.current[table])
            }
            Some(Procedure::Given(..)) if !self.instant.subjects.kinds.is_empty() => {
                let name = self.instant.names.text(name);
                Err(Undecided::Unsupported(format!("`{name}` needs formulas, and a phase has only enclosures")).into())
            }
            _ => {
                let (message, help) = program.lack(self.instant.names.text(name), arguments.len());
                self.mistake(message, help)
            }
        }
    }

    fn try_clauses(&mut self, goal: Cell, caller: Context<'a>, place: u32, first: u32) -> Outcome<bool> {
        let predicate = &self.instant.program.predicates[place as usize];
        if caller.depth >= DEEPEST_CALL {
            let name = format!("{}/{}", self.instant.names.text(predicate.name), predicate.arity);
            let message = format!("the recursion of `{name}` is deeper than the limit of {DEEPEST_CALL} calls");
            return Err(Undecided::Limit(message).into());
        }
        let origin = |number: usize| {
            predicate.clauses[number].origin.as_ref().map_or((caller.mode, caller.span), |(mode, span)| (*mode, span))
        };
        let mut candidates = (first as usize..predicate.clauses.len()).filter(|&number| {
            let clause = &predicate.clauses[number].term;
            clause
                .parts(clause.cells[0])
                .is_some_and(|(_, parts)| self.may_match(goal, clause, parts[0], origin(number).0))
        });
        let (chosen, later) = (candidates.next(), candidates.next());
        self.steps += (later.unwrap_or(predicate.clauses.len()) as u64 - u64::from(first)) / 4;
        let Some(chosen) = chosen else { return Ok(false) };
        let (mode, span) = origin(chosen);
        let context = Context { mode, span, barrier: self.height(), depth: caller.depth + 1 };
        if let Some(later) = later {
            self.open(Alternative::Clauses(goal, caller, place, later as u32));
        }
        self.span = *span;
        let clause = self.heap.append(&predicate.clauses[chosen].term);
        self.steps += predicate.clauses[chosen].term.cells.len() as u64 / 32;
        let [head, body] = self.arguments(clause);
        if body != Cell::Atom(Name::TRUE) {
            self.push(Task::Solve(body, context));
        }
        self.unify_arguments(goal, head, mode)
    }

    pub(super) fn try_table(&mut self, goal: Cell, mode: Mode, table: &'a Option<Table>) -> Outcome<bool> {
        table.as_ref().map_or(Ok(false), |table| self.try_facts(goal, mode, table, 0))
    }

    fn try_facts(&mut self, goal: Cell, mode: Mode, table: &'a Table, first: u32) -> Outcome<bool> {
        let mut candidates = (first as usize..table.len())
            .filter(|&it| self.may_match(goal, &table[it].term, table[it].term.cells[0], mode));
        let (chosen, later) = (candidates.next(), candidates.next());
        self.steps += (later.unwrap_or(table.len()) as u64 - u64::from(first)) / 4;
        let Some(chosen) = chosen else { return Ok(false) };
        if let Some(later) = later {
            self.open(Alternative::Facts(goal, mode, table, later as u32));
        }
        self.assume(&table[chosen])?.map_or(Ok(false), |fact| self.unify_arguments(goal, fact, mode))
    }

    /// Compares only the tops of the arguments. It spares most choices that would fail at once.
    fn may_match(&self, goal: Cell, block: &Block, head: Cell, mode: Mode) -> bool {
        let (Some((_, ours)), Some((_, theirs))) = (self.heap.parts(goal), block.parts(head)) else { return true };
        ours.iter().zip(theirs).all(|(&ours, &theirs)| match (self.heap.resolve(ours), theirs) {
            (Cell::Variable(_), _) | (_, Cell::Variable(_)) => true,
            (ours @ Cell::Atom(_), theirs) | (ours, theirs @ Cell::Atom(_)) => ours == theirs,
            (Cell::Small(ours), Cell::Small(theirs)) => ours == theirs,
            (Cell::Compound(ours), Cell::Compound(theirs)) => {
                let (ours, theirs) = (self.heap.cells[ours as usize], block.cells[theirs as usize]);
                ours == theirs || (mode == Mode::Constraint && ours.is_arithmetic() && theirs.is_arithmetic())
            }
            _ => true,
        })
    }

    /// Of a compound term that has this many.
    pub(super) fn arguments<const N: usize>(&self, term: Cell) -> [Cell; N] {
        let arguments = self.heap.parts(term).and_then(|(_, arguments)| arguments.try_into().ok());
        arguments.expect("the caller has checked the arity")
    }

    /// A predicate may be named as an arithmetic operator is, so a goal is never taken for a number.
    fn unify_arguments(&mut self, goal: Cell, head: Cell, mode: Mode) -> Outcome<bool> {
        self.pairs.clear();
        self.pair_arguments(goal, head);
        self.unify_pairs(mode)
    }

    pub(super) fn unify(&mut self, left: Cell, right: Cell, mode: Mode) -> Outcome<bool> {
        self.pairs.clear();
        self.pairs.push((left, right));
        self.unify_pairs(mode)
    }

    /// Returns whether both have the same name and arity.
    fn pair_arguments(&mut self, left: Cell, right: Cell) -> bool {
        let (Some((name, ours)), Some((other, theirs))) = (self.heap.parts(left), self.heap.parts(right)) else {
            return false;
        };
        self.pairs.extend(ours.iter().copied().zip(theirs.iter().copied()).rev());
        name == other && ours.len() == theirs.len()
    }

    fn unify_pairs(&mut self, mode: Mode) -> Outcome<bool> {
        while let Some((left, right)) = self.pairs.pop() {
            let (left, right) = (self.heap.resolve(left), self.heap.resolve(right));
            let is_number = |cell: Cell| matches!(cell, Cell::Small(_) | Cell::Real(_));
            let holds = match (left, right) {
                _ if left == right && mode == Mode::Plain => true,
                (Cell::Variable(ours), Cell::Variable(theirs)) => {
                    // The younger is bound to the older, which keeps chains of bindings short.
                    self.bind(ours.max(theirs), Cell::Variable(ours.min(theirs)));
                    true
                }
                (Cell::Variable(address), other) | (other, Cell::Variable(address))
                    if mode == Mode::Plain || is_number(other) || !self.is_arithmetic(other, true)? =>
                {
                    self.bind(address, other);
                    true
                }
                (Cell::Small(ours), Cell::Small(theirs)) => ours == theirs,
                _ if is_number(left) && is_number(right) => self.equate(left, right)?,
                _ if mode == Mode::Constraint
                    && self.is_arithmetic(left, true)?
                    && self.is_arithmetic(right, true)? =>
                {
                    self.equate(left, right)?
                }
                _ => {
                    self.spend(1)?;
                    left == right || self.pair_arguments(left, right)
                }
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
