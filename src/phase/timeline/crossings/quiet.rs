//! Tells the integrator which signs matter, and when to stop.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{self, AtomicBool};

use super::{CrossingSearch, Stretch};
use crate::algebra::{Real, Sign, Signs, Symbol, Univariate};
use crate::clock::Deadline;
use crate::interval::{Interval, SignObserver, between, horner, point};
use crate::region::{Case, Region};

/// The most steps in one stretch that has an end, and in one that may have none.
const MOST_STEPS: usize = 2_000_000;
const MOST_STEPS_WITHOUT_END: usize = 20_000;

/// The sign of a value, if it is known.
pub(crate) type SignOf<'a> = &'a dyn Fn(&Real) -> Option<Sign>;

/// Whether nothing of interest happens while values have these signs, whatever those are that are not known.
pub(crate) type Quiet<'a> = &'a (dyn Fn(SignOf) -> bool + Sync);

pub(super) struct SignWatch<'a> {
    search: &'a CrossingSearch,
    stretch: &'a Stretch,
    quiet: Quiet<'a>,
    others: &'a HashMap<Real, Sign>,
    region: Arc<Region>,
    /// The signs at the start, if they are quiet.
    usual: Option<Vec<Option<Ordering>>>,
    /// For the threads of a sweep, which have none of their own.
    deadline: Deadline,
    has_seen_the_end: AtomicBool,
}

impl<'a> SignWatch<'a> {
    pub(super) fn new(
        search: &'a CrossingSearch,
        stretch: &'a Stretch,
        quiet: Quiet<'a>,
        others: &'a HashMap<Real, Sign>,
        case: &Case,
    ) -> SignWatch<'a> {
        let deadline = Deadline::of_this_thread();
        let (region, has_seen_the_end) = (case.region().clone(), AtomicBool::new(false));
        let mut observer =
            SignWatch { search, stretch, quiet, others, region, usual: None, deadline, has_seen_the_end };
        let signs: Vec<_> = stretch.problem.watched.iter().map(|watched| watched.sign).collect();
        observer.usual = observer.is_quiet(&signs).then_some(signs);
        observer
    }

    /// Whether the integrator was stopped because all is proved to stay quiet for ever.
    pub(super) fn has_seen_the_end(&self) -> bool {
        self.has_seen_the_end.load(atomic::Ordering::Relaxed)
    }

    fn has_horizon(&self) -> bool {
        self.stretch.problem.watched.len() > self.stretch.watched.len()
    }

    /// For atoms that are formulas in the time, by their bounds on all the time that is left.
    fn stays_quiet_from(&self, time: f64) -> bool {
        let future = between((self.region.bounds(&self.search.now) + point(time)).inf(), f64::INFINITY);
        let sign = |&place: &usize| Signs::of_interval(self.bounds(&self.search.atoms[place].value, future)).only();
        let signs = self.stretch.watched.iter().map(|place| sign(place).filter(|sign| *sign != Sign::Zero));
        self.search.zeros_that_may_end().next().is_none()
            && self.is_quiet(&signs.map(|sign| sign.map(Ordering::from)).collect::<Vec<_>>())
    }

    fn bounds(&self, value: &Real, times: Interval) -> Interval {
        let time = Symbol::local_time();
        match Univariate::of(value, &time) {
            Some(polynomial) => {
                horner(&Vec::from_iter(polynomial.coefficients().iter().map(|part| self.region.bounds(part))), times)
            }
            None if value.is_defined_everywhere() => {
                value.bounds(&|variable| if *variable == time { times } else { self.region.range(variable) })
            }
            None => Interval::ENTIRE,
        }
    }
}

impl SignObserver for SignWatch<'_> {
    fn is_quiet(&self, signs: &[Option<Ordering>]) -> bool {
        if self.usual.as_deref() == Some(signs) {
            return true;
        }
        if self.has_horizon() && signs.last() != Some(&Some(Ordering::Less)) {
            return false;
        }
        (self.quiet)(&|value| {
            let Some(&(place, factor)) = self.search.places.get(value) else { return self.others.get(value).copied() };
            match self.stretch.watched.binary_search(&place) {
                Ok(index) => signs[index].map(|sign| Sign::from(sign) * factor),
                Err(_) => Some(Sign::Zero),
            }
        })
    }

    fn gives_up(&self, steps: usize, time: f64) -> bool {
        if !self.has_horizon()
            && self.search.states.is_empty()
            && steps.is_power_of_two()
            && self.stays_quiet_from(time)
        {
            self.has_seen_the_end.store(true, atomic::Ordering::Relaxed);
            return true;
        }
        steps >= if self.has_horizon() { MOST_STEPS } else { MOST_STEPS_WITHOUT_END } || self.deadline.has_passed()
    }
}
