//! The queue of a level-by-level walk, in which helper threads work ahead.
//!
//! The walk takes each result in the order in which it gave the task, and is charged its effort then. A task
//! reads nothing that another changes, but for the allowance for subdivision, and is done again if that would have
//! mattered. So a walk goes exactly as it would on one thread.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use super::observe::Observer;
use super::round::Runner;
use crate::budget::{self, Effort, TaskBudget, Usage};
use crate::clock::CancellationToken;
use crate::phase::Stepper;
use crate::{allowance, jobs};

/// No task further back than this is started, since the walk may end before its turn.
const FARTHEST_AHEAD: usize = 512;

pub(super) struct Frontier<'a, T, R> {
    runner: &'a Runner<'a>,
    queue: &'a Queue<'a, T, R>,
    /// Starts one helper, if the program can be shared and the system gives a thread.
    spawn: &'a dyn Fn() -> bool,
    spawned: usize,
    /// The effort that had been spent when it was opened.
    opened: Effort,
    returned: Option<Arc<T>>,
}

struct Queue<'a, T, R> {
    work: &'a (dyn Fn(&Runner, &T) -> R + Sync),
    tasks: Mutex<Tasks<T, R>>,
    has_changed: Condvar,
    cancellation: CancellationToken,
}

struct Tasks<T, R> {
    waiting: VecDeque<Arc<T>>,
    /// For the first so many of `waiting`, which have been started, their results.
    started: VecDeque<Option<Done<R>>>,
    /// How many have left `waiting`.
    gone: usize,
    budget: TaskBudget,
    sleepers: usize,
    is_closed: bool,
}

struct Done<R> {
    result: thread::Result<R>,
    usage: Usage,
}

/// Gives `walk` a queue whose tasks are done by `work`.
pub(super) fn with_frontier<T: Send + Sync, R: Send, Out>(
    runner: &Runner,
    work: &(dyn Fn(&Runner, &T) -> R + Sync),
    walk: impl FnOnce(&mut Frontier<T, R>) -> Out,
) -> Out {
    let (waiting, started, budget) = (VecDeque::new(), VecDeque::new(), TaskBudget::of_this_thread());
    let tasks = Mutex::new(Tasks { waiting, started, gone: 0, budget, sleepers: 0, is_closed: false });
    let queue = &Queue { work, tasks, has_changed: Condvar::new(), cancellation: CancellationToken::default() };
    let copier = &(jobs::helpers() > 0).then(|| runner.stepper.for_other_threads()).flatten();
    let question = runner.observer.question;
    let help = |stepper: &Stepper| {
        let observer = &Observer::new_or_blind(stepper.program, question);
        queue.cancellation.adopt();
        drop(queue.work_until(&Runner { stepper, observer }, |tasks| tasks.is_closed));
    };
    thread::scope(|scope| {
        let spawn = || copier.as_ref().and_then(|with_copy| jobs::start(scope, || with_copy(&help))).is_some();
        walk(&mut Frontier { runner, queue, spawn: &spawn, spawned: 0, opened: budget::spent(), returned: None })
    })
}

impl<T, R> Frontier<'_, T, R> {
    pub(super) fn push(&mut self, task: impl Into<Arc<T>>) {
        let mut tasks = self.queue.tasks();
        tasks.waiting.push_back(task.into());
        // The walk's own thread does a lone task, with all helpers at its disposal.
        if tasks.waiting.len() > 1 {
            self.queue.wake(&tasks);
        }
    }

    /// The tasks that have not had their turn, in order.
    pub(super) fn waiting(&self) -> VecDeque<Arc<T>> {
        self.returned.iter().chain(&self.queue.tasks().waiting).cloned().collect()
    }

    /// The task whose turn it is. The walk then calls [`Frontier::finish`] or [`Frontier::skip`], or ends.
    pub(super) fn first(&self) -> Option<Arc<T>> {
        self.queue.tasks().waiting.front().cloned()
    }

    /// Makes a task the first again, for a walk that ends here and will go on from [`Frontier::waiting`].
    pub(super) fn put_back(&mut self, task: Arc<T>) {
        self.returned = Some(task);
    }

    pub(super) fn skip(&mut self) {
        self.queue.tasks().pop();
    }

    pub(super) fn finish(&mut self) -> R {
        let mut tasks = self.queue.tasks();
        let task = tasks.waiting.front().expect("there is a first task").clone();
        let is_alone = tasks.waiting.len() == 1;
        let wanted = if budget::spent() - self.opened > allowance::WORK_BEFORE_HELP {
            jobs::helpers().min(tasks.waiting.len() - 1)
        } else {
            0
        };
        while self.spawned < wanted && (self.spawn)() {
            self.spawned += 1;
        }
        tasks.budget = tasks.budget.updated();
        let budget = tasks.budget;
        if !tasks.started.is_empty() {
            drop(tasks);
            let is_done = |tasks: &Tasks<T, R>| tasks.started[0].is_some();
            tasks = jobs::with_helpers(0, || self.queue.work_until(self.runner, is_done));
        }
        let done = tasks.pop().filter(|done| done.usage.settle());
        if !is_alone {
            self.queue.wake(&tasks);
        }
        drop(tasks);
        let Some(Done { result, .. }) = done else {
            let idle = jobs::helpers() - if is_alone { 0 } else { self.spawned };
            let (result, usage) = budget.run(|| jobs::with_helpers(idle, || (self.queue.work)(self.runner, &task)));
            usage.settle();
            return result;
        };
        result.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl<T, R> Drop for Frontier<'_, T, R> {
    fn drop(&mut self) {
        self.queue.cancellation.cancel();
        self.queue.tasks().is_closed = true;
        self.queue.has_changed.notify_all();
    }
}

impl<T, R> Queue<'_, T, R> {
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
            let (number, budget) = (tasks.gone + place, tasks.budget);
            drop(tasks);
            let work = || catch_unwind(AssertUnwindSafe(|| (self.work)(runner, &task)));
            let (result, usage) = budget.run(work);

            tasks = self.tasks();
            if let Some(place) = number.checked_sub(tasks.gone) {
                tasks.started[place] = Some(Done { result, usage });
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
