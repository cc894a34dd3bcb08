//! One instant: first all answers of each remembered predicate, and then the queries.
//!
//! Only the tables of this instant and of the one before exist, so memory does not grow with time.

use super::machine::{Alternative, Context, Machine, Outcome, Task};
use super::{Certainty, Fact, Fault, Mode, Name, Names, Program, Table};
use crate::algebra::Undecided;
use crate::budget;
use crate::region::Case;

/// Of all remembered predicates at one instant.
const MOST_REMEMBERED_BYTES: usize = 256 << 20;

/// `None` for a predicate that has not been solved.
pub(crate) type Tables = Vec<Option<Table>>;

/// All that the first argument of a predicate from a model can name.
#[derive(Default)]
pub(crate) struct Subjects {
    pub variables: Vec<Name>,
    pub modules: Vec<Name>,
    /// `point` and `interval`.
    pub kinds: Vec<Name>,
}

pub(crate) struct Instant<'a> {
    pub program: &'a Program,
    /// Those of the program, and of the model.
    pub names: &'a Names,
    pub subjects: &'a Subjects,
    pub number: usize,
    pub previous: &'a Tables,
    pub current: Tables,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Answer {
    /// Its arguments are the values of the query's variables.
    pub fact: Fact,
    /// Never `Unsolvable`.
    pub certainty: Certainty,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Found {
    /// The only argument of the fact, or `None` for the end of a line.
    Printed(Option<Fact>),
    Answer(Answer),
    /// The search has stopped at the limit on answers, with choices still open.
    Enough,
}

impl Program {
    pub(crate) fn no_tables(&self) -> Tables {
        vec![None; self.tables]
    }
}

/// An exhausted budget of the algebra ends the search like any other limit.
fn guarded<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    budget::guarded(|| Ok(work()))?
}

impl Instant<'_> {
    /// Fills the tables. Predicates that call each other are solved again until nothing is added, which gives their
    /// least fixed point because no negation stands between them.
    pub(crate) fn remember(&mut self, case: &mut Case, tell: &mut dyn FnMut(Found) -> bool) -> Result<(), Fault> {
        let (program, mut steps, mut bytes) = (self.program, 0, 0);
        let table_of = |predicate: usize| program.predicates[predicate].table.expect("a group is remembered");
        for group in &program.groups {
            group.predicates.iter().for_each(|&predicate| self.current[table_of(predicate)] = Some(Table::default()));
            loop {
                let mut has_grown = false;
                for &predicate in &group.predicates {
                    let new = guarded(|| self.new_facts(predicate, &mut steps, &mut bytes, case, tell))?;
                    has_grown |= !new.is_empty();
                    match &mut self.current[table_of(predicate)] {
                        Some(table) if !table.is_empty() => table.extend(new),
                        empty => *empty = Some(new),
                    }
                }
                if !(has_grown && group.is_recursive) {
                    break;
                }
            }
        }
        Ok(())
    }

    fn new_facts(
        &self,
        place: usize,
        steps: &mut u64,
        bytes: &mut usize,
        case: &mut Case,
        tell: &mut dyn FnMut(Found) -> bool,
    ) -> Outcome<Table> {
        let predicate = &self.program.predicates[place];
        let (known, mut new) = (predicate.table.and_then(|table| self.current[table].as_ref()), Table::default());
        let (mode, span) = predicate.clauses[0].origin.as_ref().expect("no predicate of the library is remembered");
        let is_plain = predicate.clauses.iter().all(|clause| matches!(clause.origin, Some((Mode::Plain, _))));
        let mut print = |term| tell(Found::Printed(term));
        let mut machine = Machine::new(self, case, &mut print);
        machine.steps = *steps;
        let arguments: Vec<_> = (0..predicate.arity).map(|_| machine.heap.variable()).collect();
        let goal = machine.heap.compound(predicate.name, &arguments);
        machine.open(Alternative::Clauses(goal, Context { mode: *mode, span, barrier: 0, depth: 0 }, place as u32, 0));
        while machine.next_answer()? {
            let detached = machine.detach(goal, if is_plain { Mode::Plain } else { Mode::Constraint }, false)?;
            let Some((fact, _)) = detached.filter(|(fact, _)| known.is_none_or(|known| !known.contains(fact))) else {
                continue;
            };
            let size = fact.bytes();
            *bytes += if new.insert(fact) { size } else { 0 };
            if *bytes > MOST_REMEMBERED_BYTES {
                let limit = MOST_REMEMBERED_BYTES >> 20;
                return Err(
                    Undecided::Limit(format!("the facts to remember take more than the limit of {limit} MiB")).into()
                );
            }
        }
        *steps = machine.steps;
        Ok(new)
    }

    /// Tells the answers to a query as they are found, until `tell` returns false.
    pub(crate) fn ask(
        &self,
        query: usize,
        most_answers: usize,
        case: &mut Case,
        tell: &mut dyn FnMut(Found) -> bool,
    ) -> Result<(), Fault> {
        let (query, tell) = (&self.program.queries[query], std::cell::RefCell::new(tell));
        let mut print = |term| tell.borrow_mut()(Found::Printed(term));
        let mut machine = Machine::new(self, case, &mut print);
        let clause = machine.heap.append(&query.term);
        let [variables, goal] = machine.arguments(clause);
        let context = Context { mode: query.mode, span: &query.span, barrier: 0, depth: 0 };
        machine.open(Alternative::Task(Task::Solve(goal, context)));
        // With time, a result often has several proofs that the user has not written.
        let (mut count, mut seen) = (0, Table::default());
        guarded(|| {
            while machine.next_answer()? {
                let Some((fact, certainty)) = machine.detach(variables, query.mode, true)? else { continue };
                let is_settled = query.variables.is_empty() && certainty == Certainty::Solvable;
                let is_new = !self.program.uses_time || seen.insert(fact.clone());
                if is_new && !tell.borrow_mut()(Found::Answer(Answer { fact, certainty })) {
                    break;
                }
                count += usize::from(is_new);
                if is_settled {
                    break;
                }
                if count == most_answers {
                    _ = machine.has_choices() && tell.borrow_mut()(Found::Enough);
                    break;
                }
            }
            Ok(())
        })
    }
}
