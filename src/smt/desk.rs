//! Z3 on a thread of its own, so that a deadline holds even where Z3 overlooks its timeout.
//!
//! Each desk has its own context, so no answer depends on what was asked elsewhere. One that is late is left behind,
//! and its thread ends when Z3 returns.

use std::cell::{Cell, RefCell};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use z3::ast::{Bool, Int, Real};
use z3::{Model, Params, SatResult, Solver, Tactic};

use super::confirm::{self, Procedure};
use super::{horn, version};
use crate::algebra::{Decided, Undecided, budget};
use crate::jobs;

/// Without a deadline, one question may take this long.
const LONGEST_QUERY: Duration = Duration::from_secs(20);
/// Z3 is waited for this long after its timeout.
const COURTESY: Duration = Duration::from_millis(60);
/// A thread that waits for Z3 looks this often whether it has been interrupted.
const WAKING: Duration = Duration::from_millis(20);
/// As Z3's `rlimit`.
const UNLIMITED_EFFORT: u32 = 0;

#[derive(Clone, Copy)]
pub(super) enum Strategy {
    Smt,
    /// Eliminates equations first.
    SolvedFirst,
    Nonlinear,
    Quantified,
    Horn,
    /// Adds to the last question of this kind, and keeps what was learnt from it.
    Incremental,
}

#[derive(Clone, Copy)]
pub(super) enum Sort {
    Bool,
    Int,
    Real,
}

/// What stays on the thread.
#[derive(Default)]
struct Papers {
    solver: Option<Solver>,
    model: Option<Model>,
    /// Whether an `unsat` from `solver` needs a second opinion.
    is_in_doubt: bool,
}

type Order = Box<dyn FnOnce(&mut Papers) + Send>;

/// Starts its thread at the first question, and another after a late answer.
#[derive(Default)]
pub(super) struct Desk {
    clerk: RefCell<Option<(Sender<Order>, JoinHandle<()>)>>,
    has_model: Cell<bool>,
}

impl Desk {
    /// Whether `text`, which has an assertion, can be satisfied with the Boolean constant `switch` true.
    pub(super) fn check(&self, strategy: Strategy, text: String, switch: Option<String>) -> Decided<bool> {
        self.has_model.set(false);
        budget::check_time()?;
        #[cfg(test)]
        super::faults::count_question()?;
        let deadline = Instant::now() + budget::time_left().unwrap_or(LONGEST_QUERY);
        let is_late =
            || Instant::now() > deadline + COURTESY || (Instant::now() < deadline && budget::check_time().is_err());
        let answer = self
            .order(&is_late, move |papers| papers.check(strategy, text, switch, deadline))
            .and_then(|answer| answer);
        self.has_model.set(answer == Ok(true));
        answer.or_else(|reason| budget::check_time().and(Err(reason)))
    }

    /// As SMT-LIB, the values of these constants in the model of the last question.
    pub(super) fn values(&self, constants: Vec<(String, Sort)>) -> Decided<Vec<String>> {
        self.read_model(move |model| constants.iter().map(|(name, sort)| value(model, name, *sort)).collect())
    }

    /// As SMT-LIB, the predicates of `clauses`, which were the last question.
    pub(super) fn predicates(&self, clauses: String) -> Decided<String> {
        self.read_model(move |model| horn::definitions(&clauses, model))
    }

    fn read_model<T: Send + 'static>(&self, read: impl FnOnce(&Model) -> Option<T> + Send + 'static) -> Decided<T> {
        let look_up = move |papers: &mut Papers| read(papers.model()?);
        let found = if self.has_model.get() { self.order(&|| false, look_up)? } else { None };
        found.ok_or_else(|| failure("it gave no model"))
    }

    fn order<T: Send + 'static>(
        &self,
        is_late: &dyn Fn() -> bool,
        work: impl FnOnce(&mut Papers) -> T + Send + 'static,
    ) -> Decided<T> {
        let (orders, thread) = self.clerk.take().map_or_else(hire, Ok)?;
        let (reply, answer) = mpsc::channel();
        _ = orders.send(Box::new(move |papers| _ = reply.send(work(papers))));
        loop {
            match answer.recv_timeout(WAKING) {
                Ok(result) => {
                    self.clerk.replace(Some((orders, thread)));
                    return Ok(result);
                }
                Err(RecvTimeoutError::Timeout) if is_late() => {
                    super::interrupt::interrupt(thread.thread().id());
                    return Err(failure("timeout"));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(failure("it failed")),
            }
        }
    }
}

/// Waits for Z3 to be put away, which must not happen while the process ends.
impl Drop for Desk {
    fn drop(&mut self) {
        if let Some((orders, thread)) = self.clerk.take() {
            drop(orders);
            _ = thread.join();
        }
    }
}

fn hire() -> Decided<(Sender<Order>, JoinHandle<()>)> {
    let (orders, inbox) = mpsc::channel::<Order>();
    let thread = jobs::builder().spawn(move || {
        let mut papers = Papers::default();
        inbox.into_iter().for_each(|order| order(&mut papers));
    });
    Ok((orders, thread.map_err(|cause| failure(&format!("it could get no thread: {cause}")))?))
}

fn failure(cause: &str) -> Undecided {
    Undecided::Solver(cause.to_owned())
}

impl Papers {
    fn check(&mut self, strategy: Strategy, text: String, switch: Option<String>, deadline: Instant) -> Decided<bool> {
        self.model = None;
        let earlier = self.solver.take().filter(|_| matches!(strategy, Strategy::Incremental));
        // Only some versions of Z3 remember what a solver has read, and those refuse a second declaration.
        let reader = new_solver(strategy)?;
        reader.from_string(text);
        // Z3 adds nothing from a text that it cannot read, and would answer without it.
        let assertions = reader.get_assertions();
        if assertions.is_empty() {
            return Err(failure("it could not read the question"));
        }
        // From the Horn solver `unsat` only means that there is no proof.
        let is_suspect = !version::is_trusted() && !matches!(strategy, Strategy::Horn);
        self.is_in_doubt = is_suspect && ((earlier.is_some() && self.is_in_doubt) || !confirm::are_linear(&assertions));
        earlier.iter().for_each(|solver| assertions.iter().for_each(|assertion| solver.assert(assertion)));
        let solver = self.solver.insert(earlier.unwrap_or(reader));
        let assumptions = Vec::from_iter(switch.map(Bool::new_const));
        match search(solver, &assumptions, deadline, UNLIMITED_EFFORT) {
            SatResult::Sat => Ok(true),
            SatResult::Unsat if self.is_in_doubt => {
                let first = matches!(strategy, Strategy::Nonlinear | Strategy::Quantified);
                let check = |other: &Solver, effort| {
                    if Instant::now() < deadline {
                        Ok(search(other, &[], deadline, effort))
                    } else {
                        Err(failure("timeout"))
                    }
                };
                let question = [solver.get_assertions(), assumptions].concat();
                self.model = confirm::second_opinion(&question, first.then_some(Procedure::Decomposition), &check)?;
                Ok(self.model.is_some())
            }
            SatResult::Unsat => Ok(false),
            SatResult::Unknown => Err(Undecided::Solver(solver.get_reason_unknown().unwrap_or_default())),
        }
    }

    fn model(&mut self) -> Option<&Model> {
        if self.model.is_none() {
            self.model = self.solver.as_ref()?.get_model();
        }
        self.model.as_ref()
    }
}

fn search(solver: &Solver, assumptions: &[Bool], deadline: Instant, effort: u32) -> SatResult {
    let (mut settings, allowed) = (Params::new(), deadline.saturating_duration_since(Instant::now()));
    settings.set_u32("timeout", u32::try_from(allowed.as_millis()).unwrap_or(u32::MAX).min(u32::MAX - 2) + 1);
    settings.set_u32("rlimit", effort);
    // Z3 would take Ctrl-C for itself, and end only this one question.
    settings.set_bool("ctrl_c", false);
    solver.set_params(&settings);
    super::interrupt::check(solver, assumptions)
}

fn value(model: &Model, name: &str, sort: Sort) -> Option<String> {
    let name = name.trim_matches('|');
    Some(match sort {
        Sort::Bool => model.eval(&Bool::new_const(name), true)?.as_bool()?.to_string(),
        Sort::Int => model.eval(&Int::new_const(name), true)?.to_string(),
        Sort::Real => model.eval(&Real::new_const(name), true)?.to_string(),
    })
}

fn new_solver(strategy: Strategy) -> Decided<Solver> {
    Ok(match strategy {
        Strategy::Smt => Tactic::new("smt").solver(),
        Strategy::SolvedFirst => confirm::solving_equations().and_then(&Tactic::new("smt")).solver(),
        Strategy::Nonlinear => Tactic::new("qfnra-nlsat").solver(),
        Strategy::Quantified => Tactic::new("simplify").and_then(&Tactic::new("nlqsat")).solver(),
        Strategy::Horn => {
            let solver = Solver::new_for_logic("HORN").ok_or_else(|| failure("it has no Horn solver"))?;
            solver.set_params(&horn::keeping_predicates());
            solver
        }
        Strategy::Incremental => Solver::new(),
    })
}
