//! Gives the methods of an analysis turns of doubling effort, until one of them settles the question.
//!
//! The turns follow from counted effort alone, so which method wins does not depend on timing. A method keeps its state
//! between turns, so each of `n` methods gets about an `n`-th of the work, whichever is the best.

use std::fmt::Display;

use crate::allowance;
use crate::budget::{self, Effort, MILLION, UNLIMITED};
use crate::clock;
use crate::undecided::Undecided;

/// Under a timeout, a method that was short of some allowance starts again with this many times as much.
const GROWTH: u64 = 4;

/// One way to answer a question.
pub(crate) trait Method<T> {
    /// Works for about `effort`. Returns the result if it has come to its end.
    fn resume(&mut self, effort: Effort) -> Option<T>;

    /// What it has to show if it gets no further turn.
    fn stop(&mut self, reason: Undecided) -> Option<T>;

    /// False once what other methods have found leaves it nothing to add.
    fn is_wanted(&self) -> bool {
        true
    }
}

/// What a method ends with. It is displayed as the reason why the method stopped.
pub(crate) trait Outcome: Display {
    fn is_settled(&self) -> bool;

    /// Whether larger allowances could give a better one.
    fn may_improve(&self) -> bool {
        true
    }
}

/// A line in the list of an analysis.
pub(crate) struct Entry<'a, T> {
    name: String,
    /// The effort after which it is stopped, unless there is a timeout.
    most: Effort,
    can_pause: bool,
    start: Box<dyn Fn() -> Box<dyn Method<T> + 'a> + 'a>,
}

/// A method under way.
struct Contestant<'a, T> {
    entry: Entry<'a, T>,
    method: Box<dyn Method<T> + 'a>,
    spent: Effort,
    scale: u64,
    was_short: bool,
}

impl<'a, T: 'a> Entry<'a, T> {
    pub(crate) fn new<M: Method<T> + 'a>(name: impl Into<String>, most: Effort, start: impl Fn() -> M + 'a) -> Self {
        Entry { name: name.into(), most, can_pause: true, start: Box::new(move || Box::new(start())) }
    }

    /// For a method that cannot pause, and keeps to allowances of its own.
    pub(crate) fn in_one_turn(name: &str, work: impl Fn() -> T + Copy + 'a) -> Self {
        struct InOneTurn<F>(F);
        impl<T, F: Fn() -> T> Method<T> for InOneTurn<F> {
            fn resume(&mut self, _: Effort) -> Option<T> {
                Some(self.0())
            }

            fn stop(&mut self, _: Undecided) -> Option<T> {
                None
            }
        }
        Entry { can_pause: false, ..Entry::new(name, UNLIMITED, move || InOneTurn(work)) }
    }

    /// The same method inside another.
    pub(crate) fn wrapped<M: Method<T> + 'a>(
        self,
        name: &str,
        wrap: impl Fn(Box<dyn Method<T> + 'a>) -> M + 'a,
    ) -> Self {
        Entry::new(format!("{} {name}", self.name), self.most, move || wrap((self.start)()))
    }
}

/// The results in the order in which they came. If one settles the question, it is the last. The first method always
/// has a turn, even if no time is left.
pub(crate) fn run<'a, T: Outcome>(entries: Vec<Entry<'a, T>>) -> Vec<T> {
    let start =
        |entry: Entry<'a, T>| Contestant { method: (entry.start)(), entry, spent: 0, scale: 1, was_short: false };
    let mut running: Vec<Contestant<T>> = entries.into_iter().map(start).collect();
    let (mut results, mut share, mut place) = (Vec::<T>::new(), allowance::FIRST_TURN, 0);
    while !running.is_empty() && !results.last().is_some_and(T::is_settled) {
        if place >= running.len() {
            (share, place) = (share.saturating_mul(2), 0);
        }
        let is_alone = running.iter().filter(|other| other.method.is_wanted()).count() == 1;
        match running[place].take_turn(if is_alone { UNLIMITED } else { share }, &mut results) {
            true => place += 1,
            false => drop(running.remove(place)),
        }
        if let Err(reason) = budget::check() {
            for mut contestant in running.drain(..) {
                if !results.last().is_some_and(T::is_settled) {
                    contestant.stop(reason.clone(), &mut results);
                }
            }
        }
    }
    results
}

/// Runs one step of a larger method within an allowance, and tells the log.
pub(crate) fn logged<T>(name: &str, allowance: Effort, work: impl FnOnce() -> T) -> T {
    let (before, shortfalls) = (budget::spent(), budget::shortfalls());
    let result = budget::limited(allowance, work);
    let end = if budget::shortfalls() > shortfalls { ", and was short of effort" } else { "" };
    if budget::spent() > before {
        log::debug!("  {name}: took {}{end}", shown(budget::spent() - before));
    }
    result
}

impl<T: Outcome> Contestant<'_, T> {
    /// Lets it work until it has had `share` in all. Returns whether it wants another turn.
    fn take_turn(&mut self, share: Effort, results: &mut Vec<T>) -> bool {
        let (name, most) = (&self.entry.name, if clock::has_timeout() { UNLIMITED } else { self.entry.most });
        if !self.method.is_wanted() {
            log::info!("{name}: is not needed any more");
            return false;
        }
        if self.spent >= most {
            self.stop(Undecided::OutOfEffort, results);
            return false;
        }
        let Some(effort) = share.min(most).checked_sub(self.spent).filter(|&effort| effort > 0) else { return true };
        match self.entry.can_pause && effort < UNLIMITED / 2 {
            true => log::info!("{name}: runs with {}", shown(effort)),
            false => log::info!("{name}: runs to its end"),
        }
        let (before, shortfalls) = (budget::spent(), budget::shortfalls());
        let result = budget::with_scale(self.scale, || self.method.resume(effort));
        self.spent = self.spent.saturating_add(budget::spent() - before);
        self.was_short |= budget::shortfalls() > shortfalls;
        let Some(result) = result else {
            log::info!("{name}: pauses after {}", shown(self.spent));
            return true;
        };
        log::info!("{name}: ends after {}: {result}", shown(self.spent));
        let tries_again = !result.is_settled() && result.may_improve() && self.was_short && clock::has_timeout();
        results.push(result);
        if tries_again {
            (self.method, self.scale, self.was_short) =
                ((self.entry.start)(), self.scale.saturating_mul(GROWTH), false);
            log::info!("{name}: starts again with {} times its allowances", self.scale);
        }
        tries_again
    }

    fn stop(&mut self, reason: Undecided, results: &mut Vec<T>) {
        log::info!("{}: is stopped after {}: {reason}", self.entry.name, shown(self.spent));
        results.extend(self.method.stop(reason));
    }
}

fn shown(effort: Effort) -> String {
    format!("effort {:.3}", effort as f64 / MILLION as f64)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::time::Duration;

    use super::*;
    use crate::clock::Deadline;

    impl Outcome for bool {
        fn is_settled(&self) -> bool {
            *self
        }
    }

    /// Succeeds after so much effort in all, and tells how much it has had.
    struct Needs<'a>(Effort, &'a Cell<Effort>);

    impl Method<bool> for Needs<'_> {
        fn resume(&mut self, effort: Effort) -> Option<bool> {
            let used = effort.min(self.0 - self.1.get());
            budget::charge(used);
            self.1.set(self.1.get() + used);
            (self.1.get() == self.0).then_some(true)
        }

        fn stop(&mut self, _: Undecided) -> Option<bool> {
            Some(false)
        }
    }

    const AN_HOUR: Option<Duration> = Some(Duration::from_secs(3600));

    #[test]
    fn no_method_gets_more_than_twice_what_the_best_needs() {
        let (needed, had) = (1000 * allowance::FIRST_TURN, [0, 0, 0].map(Cell::new));
        let entry = |place: usize, needs| {
            let had = &had[place];
            Entry::new("", UNLIMITED, move || Needs(needs, had))
        };
        assert_eq!(run(vec![entry(0, UNLIMITED), entry(1, needed), entry(2, UNLIMITED)]), [true]);
        assert!(had[0].get() <= 2 * needed && had[2].get() <= needed, "{had:?}");
    }

    #[test]
    fn a_timeout_lifts_the_limit_of_a_method() {
        let settles = || {
            let had = Cell::new(0);
            run(vec![Entry::new("", MILLION, || Needs(2 * MILLION, &had))]) == [true]
        };
        assert!(!settles() && Deadline::after(AN_HOUR).bound(settles));
    }

    #[test]
    fn a_timeout_multiplies_the_allowances_inside_a_method() {
        let work = || {
            budget::limited(MILLION, || {
                budget::charge(10 * MILLION);
                budget::check().is_ok()
            })
        };
        assert_eq!(run(vec![Entry::in_one_turn("", work)]), [false]);
        assert_eq!(Deadline::after(AN_HOUR).bound(|| run(vec![Entry::in_one_turn("", work)])), [false, false, true]);
    }
}
