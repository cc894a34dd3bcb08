//! Asks Z3 about a script, and reads values back.

use std::rc::Rc;

use super::Script;
use super::reader::read_real;
use super::worker::{Sort, Strategy, Worker};
use crate::algebra::{Decided, Real, Symbol, Undecided};
use crate::allowance;
use crate::budget;

thread_local! {
    /// For easy questions whose answers are yes or no. A new context takes several times as long as they do.
    static SHARED: Worker = Worker::default();
}

/// Values that satisfy a script.
pub(crate) struct Assignment<'a> {
    script: &'a Script,
    worker: Rc<Worker>,
}

/// Answers questions about a script that only grows. While it is linear, Z3 keeps what it has learnt.
#[derive(Default)]
pub(crate) struct Session {
    worker: Rc<Worker>,
    /// The length of the assertions that the worker has read.
    already_read: usize,
    goals: usize,
}

/// How long Z3 takes can depend on what its context was asked before, and so on how threads have shared the work. So
/// the shared context is asked only briefly and at a flat charge, and what is harder goes to a new one.
pub(crate) fn is_satisfiable(script: &Script) -> Decided<bool> {
    let (strategy, text) = (strategy_for(script), question(script, "true"));
    match SHARED.with(|worker| worker.check_if_easy(strategy, text.clone()))? {
        Some(answer) => Ok(answer),
        None => Worker::default().check(strategy, text, None),
    }
}

pub(crate) fn solve(script: &Script) -> Decided<Option<Assignment<'_>>> {
    let worker = Rc::default();
    Ok(check_whole(&worker, script, "true")?.then_some(Assignment { script, worker }))
}

/// Predicates that satisfy these linear Horn clauses, if Z3 finds that there are any: a guess that is yet to be checked.
///
/// Each `(declare-fun NAME (Real ...) Bool)` gets a `(define-fun NAME ((x!0 Real) ...) Bool ...)`.
pub(crate) fn horn_solution(clauses: &str) -> Decided<Option<String>> {
    let worker = Worker::default();
    if !worker.check(Strategy::Horn, clauses.to_owned(), None)? {
        return Ok(None);
    }
    worker.predicates(clauses.to_owned()).map(Some)
}

impl Session {
    /// Values that satisfy the script and make the Boolean term `goal` true.
    pub(crate) fn solve<'a>(&'a mut self, script: &'a Script, goal: &str) -> Decided<Option<Assignment<'a>>> {
        budget::check()?;
        let answer =
            if script.is_nonlinear() { check_whole(&self.worker, script, goal) } else { self.add(script, goal) };
        if answer.is_err() && !self.worker.has_read_last_question() {
            *self = Session::default();
        }
        let is_satisfied = answer?;
        debug_assert!(
            script.is_nonlinear() || !self.goals.is_power_of_two() || agrees_afresh(script, goal, is_satisfied)
        );
        Ok(is_satisfied.then(|| Assignment { script, worker: self.worker.clone() }))
    }

    fn add(&mut self, script: &Script, goal: &str) -> Decided<bool> {
        let ((text, end), switch) = (script.continuation(self.already_read), format!("goal{}", self.goals));
        (self.already_read, self.goals) = (end, self.goals + 1);
        let text = format!("{text}(declare-const {switch} Bool)(assert (=> {switch} {goal}))");
        self.worker.check(Strategy::Incremental, text, Some(switch))
    }
}

/// For `debug_assert!`: that a solver which has learnt nothing gives no other answer.
fn agrees_afresh(script: &Script, goal: &str, answer: bool) -> bool {
    let ask = || budget::limited(allowance::RECHECK, || check_whole(&Worker::default(), script, goal));
    budget::uncounted(ask) != Ok(!answer)
}

fn check_whole(worker: &Worker, script: &Script, goal: &str) -> Decided<bool> {
    worker.check(strategy_for(script), question(script, goal), None)
}

fn question(script: &Script, goal: &str) -> String {
    format!("{}(assert {goal})", script.continuation(0).0)
}

fn strategy_for(script: &Script) -> Strategy {
    match (script.has_quantifiers(), script.is_nonlinear()) {
        (true, _) => Strategy::Quantified,
        (false, true) => Strategy::Nonlinear,
        (false, false) => Strategy::Smt,
    }
}

impl Assignment<'_> {
    /// The exact value of a variable. One that the script does not mention is given zero.
    pub(crate) fn value(&self, variable: &Symbol) -> Decided<Real> {
        self.script.name_of(variable).map_or_else(|| Ok(Real::zero()), |name| self.real(name))
    }

    /// The exact value of a declared constant.
    pub(crate) fn real(&self, name: &str) -> Decided<Real> {
        read_real(&self.text(name, Sort::Real)?)
            .ok_or_else(|| Undecided::Solver("it gave a value that could not be read".to_owned()))
    }

    pub(crate) fn is_true(&self, name: &str) -> bool {
        self.text(name, Sort::Bool).is_ok_and(|truth| truth == "true")
    }

    fn text(&self, name: &str, sort: Sort) -> Decided<String> {
        Ok(self.worker.values(vec![(name.to_owned(), sort)])?.concat())
    }
}
