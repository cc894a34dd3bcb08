//! Z3 on a thread of its own, so that a timeout holds even where Z3 overlooks it.
//!
//! Each worker has its own context, so no answer depends on what was asked elsewhere. One that is late is left behind,
//! and its thread ends when Z3 returns. Effort is limited and counted by Z3's own count of resources, its `rlimit`.

use std::cell::{Cell, RefCell};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use z3::ast::{Bool, Int, Real};
use z3::{Model, Params, SatResult, Solver, StatisticsValue, Tactic};

use super::confirm::{self, Procedure};
use super::{horn, processor_time, version};
use crate::algebra::{Decided, Undecided};
use crate::budget::{self, Effort, UNLIMITED};
use crate::clock::{self, Deadline, POLLING_INTERVAL, SOLVER_GRACE_PERIOD};
use crate::{allowance, jobs};

/// The effort of a new context, of putting any question, and of each byte in it.
const PER_CONTEXT: Effort = 2_000_000;
const PER_QUESTION: Effort = 700_000;
const PER_BYTE: Effort = 100;
/// A question is easy if it takes at most this many of Z3's resource units.
const EASY: u64 = 4000;
/// So many are not counted. A question that is easy in one context then costs the same in another that takes longer.
const UNCOUNTED: u64 = 4 * EASY;

#[derive(Clone, Copy, Debug)]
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
struct WorkerState {
    solver: Option<Solver>,
    model: Option<Model>,
    /// Whether an `unsat` from `solver` needs a second opinion.
    is_in_doubt: bool,
    /// The resource units that the context has used.
    used: u64,
}

type Job = Box<dyn FnOnce(&mut WorkerState) + Send>;

/// What one question may take.
#[derive(Clone, Copy)]
struct Limit {
    units: u64,
    deadline: Deadline,
}

/// Starts its thread at the first question, and another after a late answer.
#[derive(Default)]
pub(super) struct Worker {
    thread: RefCell<Option<(Sender<Job>, JoinHandle<()>)>>,
    has_model: Cell<bool>,
    has_read: Cell<bool>,
}

impl Strategy {
    /// The effort of one resource unit. The procedures count at different paces.
    fn per_unit(self) -> Effort {
        match self {
            Strategy::Smt | Strategy::SolvedFirst | Strategy::Incremental => 400,
            Strategy::Horn => 600,
            Strategy::Nonlinear | Strategy::Quantified => 1000,
        }
    }
}

impl Worker {
    /// Whether `text`, which has an assertion, can be satisfied with the Boolean constant `switch` true.
    pub(super) fn check(&self, strategy: Strategy, text: String, switch: Option<String>) -> Decided<bool> {
        budget::charge(if self.thread.borrow().is_none() { PER_CONTEXT } else { 0 });
        budget::limited(if clock::has_timeout() { UNLIMITED } else { allowance::QUESTION }, || {
            let units = budget::left() / strategy.per_unit() + UNCOUNTED + 1;
            let (answer, used) = self.ask(strategy, text, switch, units)?;
            // A question that runs out costs the same however Z3 is stopped.
            budget::charge(used.min(units).saturating_sub(UNCOUNTED).saturating_mul(strategy.per_unit()));
            answer.or_else(|reason| budget::check().and(Err(reason)))
        })
    }

    /// `None` if it is not easy.
    pub(super) fn check_if_easy(&self, strategy: Strategy, text: String) -> Decided<Option<bool>> {
        Ok(self.ask(strategy, text, None, EASY)?.0.ok())
    }

    /// Whether it has the last question and the earlier ones, even if it gave no answer.
    pub(super) fn has_read_last_question(&self) -> bool {
        self.has_read.get()
    }

    /// The answer, and the resource units that it took.
    fn ask(
        &self,
        strategy: Strategy,
        text: String,
        switch: Option<String>,
        units: u64,
    ) -> Decided<(Decided<bool>, u64)> {
        self.has_model.set(false);
        self.has_read.set(false);
        budget::check()?;
        budget::charge(PER_QUESTION + PER_BYTE * text.len() as u64);
        #[cfg(test)]
        super::faults::count_question()?;
        let limit = Limit { units, deadline: Deadline::of_this_thread() };
        let due = limit.deadline.left().map(|left| Instant::now() + left);
        let is_late = || match due.and_then(|due| Instant::now().checked_duration_since(due)) {
            Some(overdue) => overdue > SOLVER_GRACE_PERIOD,
            None => clock::is_time_up(),
        };
        let reason_to_stop = |taken: Duration| match is_late() {
            true => Some(Undecided::Timeout),
            false => (taken > clock::solver_overrun(units.saturating_mul(strategy.per_unit())))
                .then_some(Undecided::OutOfEffort),
        };
        let bytes = text.len();
        let job = move |state: &mut WorkerState| {
            let before = state.used;
            (state.check(strategy, text, switch, limit), state.used - before)
        };
        let (answer, used) = match self.submit(&reason_to_stop, job) {
            Err(Undecided::OutOfEffort) => {
                log::debug!("  Z3 overran its effort, and is stopped");
                return Ok((Err(Undecided::OutOfEffort), units));
            }
            other => other?,
        };
        log::trace!("    Z3: {strategy:?} on {bytes} bytes takes {used} of its units: {answer:?}");
        self.has_model.set(answer == Ok(true));
        self.has_read.set(used > 0);
        Ok((answer, used))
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
        let look_up = move |state: &mut WorkerState| read(state.model()?);
        let found = if self.has_model.get() { self.submit(&|_| None, look_up)? } else { None };
        found.ok_or_else(|| failure("it gave no model"))
    }

    /// `reason_to_stop` is given the processor time that the job has had.
    fn submit<T: Send + 'static>(
        &self,
        reason_to_stop: &dyn Fn(Duration) -> Option<Undecided>,
        job: impl FnOnce(&mut WorkerState) -> T + Send + 'static,
    ) -> Decided<T> {
        let (jobs, thread) = self.thread.take().map_or_else(spawn, Ok)?;
        let (reply, answer) = mpsc::channel();
        let (started, before) = (Instant::now(), processor_time::of(&thread));
        _ = jobs.send(Box::new(move |state| _ = reply.send(job(state))));
        loop {
            match answer.recv_timeout(POLLING_INTERVAL) {
                Ok(result) => {
                    self.thread.replace(Some((jobs, thread)));
                    return Ok(result);
                }
                Err(RecvTimeoutError::Timeout) => {
                    let taken = processor_time::of(&thread).zip(before).map(|(now, before)| now - before);
                    if let Some(reason) = reason_to_stop(taken.unwrap_or_else(|| started.elapsed())) {
                        super::interrupt::interrupt(thread.thread().id());
                        return Err(reason);
                    }
                }
                Err(RecvTimeoutError::Disconnected) => return Err(failure("it failed")),
            }
        }
    }
}

/// Waits for Z3 to be put away, which must not happen while the process ends.
impl Drop for Worker {
    fn drop(&mut self) {
        if let Some((jobs, thread)) = self.thread.take() {
            drop(jobs);
            _ = thread.join();
        }
    }
}

fn spawn() -> Decided<(Sender<Job>, JoinHandle<()>)> {
    let (sender, inbox) = mpsc::channel::<Job>();
    let thread = jobs::builder().spawn(move || {
        let mut state = WorkerState::default();
        inbox.into_iter().for_each(|job| job(&mut state));
    });
    Ok((sender, thread.map_err(|cause| failure(&format!("it could get no thread: {cause}")))?))
}

fn failure(cause: &str) -> Undecided {
    Undecided::Solver(cause.to_owned())
}

impl WorkerState {
    fn check(&mut self, strategy: Strategy, text: String, switch: Option<String>, limit: Limit) -> Decided<bool> {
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
        let result = search(solver, &assumptions, limit);
        self.used = self.used.max(units_used(solver));
        match result {
            SatResult::Sat => Ok(true),
            SatResult::Unsat if self.is_in_doubt => {
                let first = matches!(strategy, Strategy::Nonlinear | Strategy::Quantified);
                let check = |other: &Solver, units: u32| match limit.deadline.has_passed() {
                    false => Ok(search(other, &[], Limit { units: units.into(), ..limit })),
                    true => Err(Undecided::Timeout),
                };
                let question = [solver.get_assertions(), assumptions].concat();
                let opinion = confirm::second_opinion(&question, first.then_some(Procedure::Decomposition), &check);
                self.used = self.used.max(units_used(solver));
                self.model = opinion?;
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

/// By the whole context of the solver.
fn units_used(solver: &Solver) -> u64 {
    match solver.get_statistics().value("rlimit count") {
        Some(StatisticsValue::UInt(count)) => count.into(),
        Some(StatisticsValue::Double(count)) => count as u64,
        None => 0,
    }
}

fn search(solver: &Solver, assumptions: &[Bool], limit: Limit) -> SatResult {
    // To Z3, the largest timeout and an `rlimit` of 0 mean none.
    let milliseconds = limit.deadline.left().and_then(|left| u32::try_from(left.as_millis() + 1).ok());
    let mut settings = Params::new();
    settings.set_u32("timeout", milliseconds.unwrap_or(u32::MAX));
    settings.set_u32("rlimit", u32::try_from(limit.units).unwrap_or(0));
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
