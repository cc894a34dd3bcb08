//! The queue of a level-by-level walk, in which helper threads work ahead.
//!
//! The walk takes each result in the order in which it gave the task, and all that it decides it decides then. A task
//! reads nothing that another changes, but for the allowance for subdivision, and is done again if that would have
//! mattered. So a walk goes exactly as it would on one thread.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::observe::Observer;
use super::round::Runner;
use crate::algebra::budget::{self, Bill, Commission};
use crate::jobs;

use crate::phase::Stepper;

/// No task further back than this is started, since the walk may end before its turn.
const FARTHEST_AHEAD: usize = 512;
/// Less work than this is not worth a thread.
const WORK_BEFORE_HELP: Duration = Duration::from_millis(2);

pub(super) struct Frontier<'a, T, R> {
    runner: &'a Runner<'a>,
    board: &'a Board<'a, T, R>,
    /// Starts one helper, if the program can be shared and the system gives a thread.
    hire: &'a dyn Fn() -> bool,
    hired: usize,
    pub opened: Instant,
}

struct Board<'a, T, R> {
    work: &'a (dyn Fn(&Runner, &T) -> R + Sync),
    tasks: Mutex<Tasks<T, R>>,
    has_changed: Condvar,
    commission: Commission,
}

struct Tasks<T, R> {
    waiting: VecDeque<Arc<T>>,
    /// For the first so many of `waiting`, which have been started, their results.
    started: VecDeque<Option<Done<R>>>,
    /// How many have left `waiting`.
    gone: usize,
    allowance: u64,
    sleepers: usize,
    is_closed: bool,
}

struct Done<R> {
    result: thread::Result<R>,
    bill: Bill,
}

/// Gives `walk` a queue whose tasks are done by `work`.
pub(super) fn with_frontier<T: Send + Sync, R: Send, Out>(
    runner: &Runner,
    work: &(dyn Fn(&Runner, &T) -> R + Sync),
    walk: impl FnOnce(&mut Frontier<T, R>) -> Out,
) -> Out {
    let (waiting, started, allowance) = (VecDeque::new(), VecDeque::new(), budget::subdivision_left());
    let tasks = Mutex::new(Tasks { waiting, started, gone: 0, allowance, sleepers: 0, is_closed: false });
    let board = &Board { work, tasks, has_changed: Condvar::new(), commission: Commission::of_this_thread() };
    let lender = &(jobs::helpers() > 0).then(|| runner.stepper.lender()).flatten();
    let question = runner.observer.question;
    let help = |stepper: &Stepper| {
        let observer = &Observer::new_or_blind(stepper.program, question);
        board.commission.accept();
        drop(board.work_until(&Runner { stepper, observer }, |tasks| tasks.is_closed));
    };
    thread::scope(|scope| {
        let hire = || lender.as_ref().and_then(|lend| jobs::start(scope, || lend(&help))).is_some();
        walk(&mut Frontier { runner, board, hire: &hire, hired: 0, opened: Instant::now() })
    })
}

impl<T, R> Frontier<'_, T, R> {
    pub(super) fn push(&mut self, task: T) {
        let mut tasks = self.board.tasks();
        tasks.waiting.push_back(Arc::new(task));
        // The walk's own thread does a lone task, with all helpers at its disposal.
        if tasks.waiting.len() > 1 {
            self.board.wake(&tasks);
        }
    }

    pub(super) fn len(&self) -> usize {
        self.board.tasks().waiting.len()
    }

    /// The task whose turn it is. The walk then calls [`Frontier::finish`] or [`Frontier::skip`], or ends.
    pub(super) fn first(&self) -> Option<Arc<T>> {
        self.board.tasks().waiting.front().cloned()
    }

    pub(super) fn skip(&mut self) {
        self.board.tasks().pop();
    }

    pub(super) fn finish(&mut self) -> R {
        let mut tasks = self.board.tasks();
        let task = tasks.waiting.front().expect("there is a first task").clone();
        let is_alone = tasks.waiting.len() == 1;
        let wanted =
            if self.opened.elapsed() > WORK_BEFORE_HELP { jobs::helpers().min(tasks.waiting.len() - 1) } else { 0 };
        while self.hired < wanted && (self.hire)() {
            self.hired += 1;
        }
        tasks.allowance = budget::subdivision_left();
        if !tasks.started.is_empty() {
            drop(tasks);
            let is_done = |tasks: &Tasks<T, R>| tasks.started[0].is_some();
            tasks = jobs::with_helpers(0, || self.board.work_until(self.runner, is_done));
        }
        let done = tasks.pop().filter(|done| done.bill.settle());
        if !is_alone {
            self.board.wake(&tasks);
        }
        drop(tasks);
        let Some(Done { result, .. }) = done else {
            let idle = jobs::helpers() - if is_alone { 0 } else { self.hired };
            return jobs::with_helpers(idle, || (self.board.work)(self.runner, &task));
        };
        result.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl<T, R> Drop for Frontier<'_, T, R> {
    fn drop(&mut self) {
        self.board.commission.dismiss();
        self.board.tasks().is_closed = true;
        self.board.has_changed.notify_all();
    }
}

impl<T, R> Board<'_, T, R> {
    fn tasks(&self) -> MutexGuard<'_, Tasks<T, R>> {
        self.tasks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wake(&self, tasks: &Tasks<T, R>) {
        if tasks.sleepers > 0 {
            self.has_changed.notify_all();
        }
    }

    /// Does the tasks that nobody has started, and sleeps while there are none.
    fn work_until(&self, runner: &Runner, is_over: impl Fn(&Tasks<T, R>) -> bool) -> MutexGuard<'_, Tasks<T, R>> {
        let mut tasks = self.tasks();
        while !is_over(&tasks) {
            let place = tasks.started.len();
            let Some(task) = tasks.waiting.get(place).filter(|_| place < FARTHEST_AHEAD).cloned() else {
                tasks.sleepers += 1;
                tasks = self.has_changed.wait(tasks).unwrap_or_else(PoisonError::into_inner);
                tasks.sleepers -= 1;
                continue;
            };
            tasks.started.push_back(None);
            let (number, allowance) = (tasks.gone + place, tasks.allowance);
            drop(tasks);
            let work = || catch_unwind(AssertUnwindSafe(|| (self.work)(runner, &task)));
            let (result, bill) = Bill::run_up(allowance, work);

            tasks = self.tasks();
            if let Some(place) = number.checked_sub(tasks.gone) {
                tasks.started[place] = Some(Done { result, bill });
                self.wake(&tasks);
            }
        }
        tasks
    }
}

impl<T, R> Tasks<T, R> {
    fn pop(&mut self) -> Option<Done<R>> {
        self.waiting.pop_front();
        self.gone += 1;
        self.started.pop_front().flatten()
    }
}
