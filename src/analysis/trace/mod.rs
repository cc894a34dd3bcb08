//! Decides whether some run of a model matches another simulator's output.
//!
//! A match is one run, simulated with numbers for all parameters, whose enclosures lie within the tolerance of every
//! row. A mismatch needs every run to leave the tolerance somewhere: with parameters, that is shown box by box. What
//! the search finds decides nothing by itself, so if neither can be shown, the answer is undecided.

mod fit;
mod follow;
mod refute;

use std::rc::Rc;

use rug::Rational;

use super::concrete::{Paths, Point};
use super::{Simulation, Status, Stop, simulate};
use crate::algebra::{Real, Symbol};
use crate::allowance;
use crate::budget;
use crate::clock::Deadline;
use crate::model::{Model, Term};
use crate::options::Options;
use crate::phase::Program;
use crate::syntax::Diagnostic;
use crate::trace::{Table, Trace};
pub(crate) use follow::{Departure, Fit};
use follow::{Follower, Standard};

const DEFAULT_TOLERANCE: f64 = 1e-3;
/// Runs are simulated to this many phases, and to four times as many for as long as they match.
const FIRST_PHASES: usize = 16;
const MOST_PHASES: usize = 1 << 18;
/// How often the tree of all runs is made, each time deeper.
const MOST_DEEPENINGS: usize = 4;
/// Once no run can match, the search only looks for a close one to show.
const FEW_STARTS: usize = 3;

/// Whether a trace is a run of a model.
#[derive(Clone, Debug)]
pub struct TraceCheck {
    pub(crate) file: String,
    pub(crate) table: Table,
    /// The rows at or after the user's time limit, which are not in `table`.
    pub(crate) rows_beyond: usize,
    pub(crate) tolerance: f64,
    /// The run that matches for longest.
    pub(crate) best: Attempt,
    /// Whether it is proved that no run matches.
    pub(crate) is_refuted: bool,
}

/// How the runs for some parameter values fit the trace.
#[derive(Clone, Debug)]
pub(crate) struct Attempt {
    pub parameters: Vec<(Symbol, Real)>,
    pub simulation: Simulation,
    pub fit: Fit,
    /// Whether all these runs surely leave the tolerance.
    is_excluded: bool,
}

/// Looks for a run that passes through every row of `trace`, within the tolerance of `options`. The model's
/// assertions play no part.
///
/// # Errors
/// If the trace cannot be read in just one way, or `options` do not fit the model.
pub fn check_trace(model: &Model, trace: &Trace, options: &Options) -> Result<TraceCheck, Diagnostic> {
    let (model, deadline) = (&model.without_assertions(), Deadline::after(options.timeout));
    let until = |time: Rational| Options { time: Some(Term::Number(time)), ..options.clone() };
    // The columns can be told only by the start of a run, so a short timeout must not cut that off.
    let start = simulate(
        model,
        &Options { timeout: None, ..until(Rational::from((1, 1_000_000))) }.phases(Some(2)).past_zeno(false),
    )?;
    let determined = start.tree.nodes.iter().flat_map(|node| node.phase.values.keys());
    let slots: std::collections::BTreeSet<_> = start.legend.named.iter().chain(determined).collect();
    let names: Vec<String> = slots.into_iter().map(|&slot| start.legend.slot_name(slot)).collect();
    let mut table = deadline.with_grace_period().bound(|| trace.table(&names))?;
    let total = table.rows.len();
    if let Some(limit) = super::prepare(&Program::new(model), options)?.1.time {
        table.rows.retain(|row| row.time < limit.tight_bounds().mid());
    }
    let Some(last) = table.rows.last() else {
        return Err(Diagnostic::error(format!("{} has no row before the time limit", trace.name)));
    };
    let tolerance = options.tolerance.unwrap_or(DEFAULT_TOLERANCE);
    let horizon = Rational::from_f64(((last.time + 2.0 * tolerance) * 1024.0).ceil() / 1024.0).unwrap_or_default();
    let options = until(horizon);
    let matcher = Matcher { model, options: &options, table: &table, tolerance, deadline };
    let (best, is_refuted) = deadline.with_grace_period().bound(|| matcher.decide(&start))?;
    Ok(TraceCheck {
        file: trace.name.clone(),
        rows_beyond: total - table.rows.len(),
        table,
        tolerance,
        best,
        is_refuted,
    })
}

impl TraceCheck {
    /// A trace that no run matches is a finding.
    pub fn status(&self) -> Status {
        match self.best.fit.departure {
            None => Status::Fine,
            Some(_) if self.is_refuted => Status::Finding,
            Some(_) => Status::Undecided,
        }
    }
}

struct Matcher<'a> {
    model: &'a Model,
    /// With a time limit just past the last row.
    options: &'a Options,
    table: &'a Table,
    tolerance: f64,
    deadline: Deadline,
}

impl Matcher<'_> {
    /// The best attempt, and whether no run matches. `start` has the first phases of all runs.
    fn decide(&self, start: &Simulation) -> Result<(Attempt, bool), Diagnostic> {
        let mut best = self.attempt(self.first_guess(start))?;
        if best.fit.departure.is_none() || (best.parameters.is_empty() && best.is_excluded) {
            let is_refuted = best.is_excluded;
            return Ok((best, is_refuted));
        }
        best = self.descend(best, &fit::ranges(&Paths::new(&start.tree)))?;
        let (mut phases, mut is_refuted) = (0, false);
        for _ in 0..MOST_DEEPENINGS {
            if best.fit.departure.is_none() || is_refuted || self.deadline.has_passed() {
                break;
            }
            phases = (2 * phases).max(best.depth() + 5);
            let is_zeno = matches!(best.fit.departure, Some(Departure::Zeno { .. }));
            let options = if is_zeno { self.options.clone() } else { self.spelled_out(phases) };
            let general = self.simulate_in_part(options)?;
            is_refuted = self.refute(&general, &mut best)?;
            best = self.search(&general, best, if is_refuted { FEW_STARTS } else { fit::MOST_STARTS })?;
            if general.tree.stops().all(|stop| *stop != Stop::PhaseLimit) {
                break;
            }
        }
        Ok((self.rounded(best)?, is_refuted))
    }

    fn attempt(&self, parameters: Vec<(Symbol, Real)>) -> Result<Attempt, Diagnostic> {
        let (mut phases, mut reached) = (FIRST_PHASES, f64::NEG_INFINITY);
        let here = Rc::new(Point::default());
        loop {
            let simulation =
                simulate(self.model, &self.spelled_out(phases).pinned(&parameters).timeout(self.deadline.left()))?;
            let follower = self.follower(&simulation);
            let (mut fit, mut possible) = (follower.follow(&here, Standard::Sure, 0), None);
            if fit.departure.is_some() {
                possible = Some(follower.follow(&here, Standard::Possible, 0));
            }
            let is_cut_off = possible.as_ref().is_some_and(|possible| possible.is_at_phase_limit);
            let end =
                fit.leaf.and_then(|leaf| Paths::new(&simulation.tree).run_to(leaf, Point::default()).last().end());
            let end = end.map_or(f64::INFINITY, |end| end.mid());
            let has_stalled = fit.is_at_phase_limit && end - reached < 0.1 * self.tolerance;
            if is_cut_off && !has_stalled && phases < self.options.phases.unwrap_or(MOST_PHASES) {
                (phases, reached) = (4 * phases, end);
                continue;
            }
            let mut is_excluded = possible.is_some_and(|possible| possible.is_excluded);
            if has_stalled && let Some((beyond, excluded)) = self.past_zeno_time(&parameters, fit.rows)? {
                (fit, is_excluded) = (
                    Fit { leaf: fit.leaf, largest_error: fit.largest_error.max(beyond.largest_error), ..beyond },
                    excluded,
                );
            }
            return Ok(Attempt { parameters, simulation, fit, is_excluded });
        }
    }

    /// How the rows from `first` on fit a run that leaps to its Zeno time, if there is just the one run.
    fn past_zeno_time(&self, parameters: &[(Symbol, Real)], first: usize) -> Result<Option<(Fit, bool)>, Diagnostic> {
        let simulation = self.simulate_in_part(self.options.clone().pinned(parameters))?;
        let (follower, here) = (self.follower(&simulation), Rc::default());
        let mut leaps = simulation.tree.nodes.iter().filter_map(|node| node.leap.as_ref());
        let is_one_run = simulation.tree.stops().count() == 1 && leaps.next().is_some_and(|leap| leap.is_only_run);
        let follow = |standard| follower.follow(&here, standard, first);
        Ok(is_one_run.then(|| (follow(Standard::Sure), follow(Standard::Possible).is_excluded)))
    }

    /// Without a leap to a Zeno time.
    fn spelled_out(&self, phases: usize) -> Options {
        let phases = self.options.phases.map_or(phases, |limit| limit.min(phases));
        self.options.clone().phases(Some(phases)).past_zeno(false)
    }

    /// For a simulation that might never end, and that is of use even if cut short.
    fn simulate_in_part(&self, options: Options) -> Result<Simulation, Diagnostic> {
        let simulation = || simulate(self.model, &options);
        self.deadline.bound(|| budget::limited_without_timeout(allowance::TRACE_SIMULATION, simulation))
    }

    fn follower<'a>(&'a self, simulation: &'a Simulation) -> Follower<'a> {
        Follower::new(simulation, self.table, self.tolerance)
    }
}

impl Attempt {
    fn depth(&self) -> usize {
        self.fit.leaf.map_or(0, |leaf| self.simulation.tree.nodes[leaf].depth)
    }

    fn is_better_than(&self, other: &Attempt) -> bool {
        self.fit.merit() > other.fit.merit()
    }

    pub(crate) fn stop(&self) -> Option<&Stop> {
        self.simulation.tree.nodes[self.fit.leaf?].stop.as_ref()
    }
}
