//! Follows the rows of a trace down a tree of runs.
//!
//! A row matches a phase if its values are those at its time, or those at an end of the phase that lies within the
//! tolerance of its time. So the two rows at an event match, and so does one whose time was rounded.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use crate::algebra::{Formula, Real, Symbol, Variable};
use crate::analysis::concrete::{Paths, Point, Segment};
use crate::analysis::{Simulation, Stop};
use crate::clock;
use crate::interval::{Interval, between, point};
use crate::model::Slot;
use crate::trace::{Row, Table};

/// The clock is read after so many rows.
const ROWS_AT_ONCE: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standard {
    /// A run surely exists, and all of its enclosures are within the tolerance.
    Sure,
    /// A run may exist, and some part of each enclosure is within the tolerance.
    Possible,
}

/// How the best run fits.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    /// How many rows match before the first that does not.
    pub rows: usize,
    /// `None` if all match.
    pub departure: Option<Departure>,
    /// The phase in which that is found.
    pub leaf: Option<usize>,
    /// Among the rows that match, in the measure of the tolerance.
    pub largest_error: f64,
    /// Whether some run matches for as long as it was simulated.
    pub(super) is_at_phase_limit: bool,
    /// Whether every run departs, and none is left unexplored.
    pub(super) is_excluded: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Departure {
    /// In this column and at this depth, the run has this value.
    Value {
        column: usize,
        depth: usize,
        expected: Interval,
        error: f64,
    },
    /// The values that the phase leaves free are outside their bounds.
    OutOfBounds,
    /// No phase follows this time.
    Ended {
        time: f64,
    },
    Zeno {
        time: f64,
    },
    /// The run is not known beyond this time.
    Unknown {
        time: f64,
    },
}

impl Fit {
    /// Greater is better.
    pub(super) fn merit(&self) -> (usize, f64) {
        let error = match self.departure {
            None => self.largest_error,
            Some(Departure::Value { error, .. }) => error,
            Some(Departure::Unknown { .. }) => 0.0,
            Some(_) => f64::MAX,
        };
        (self.rows, -error)
    }
}

pub(super) struct Follower<'a> {
    pub paths: Paths<'a>,
    rows: &'a [Row],
    /// For each column.
    slots: Vec<Option<Slot>>,
    tolerance: f64,
}

/// How far a run has got through the rows.
#[derive(Clone, Default)]
struct Progress {
    /// No phase has been near this row or a later one.
    unseen: usize,
    /// Earlier rows that no phase has matched yet, each with its nearest miss.
    unmatched: BTreeMap<usize, (f64, Departure)>,
    largest_error: f64,
}

impl<'a> Follower<'a> {
    pub(super) fn new(simulation: &'a Simulation, table: &'a Table, tolerance: f64) -> Follower<'a> {
        let slots = table.columns.iter().map(|(_, name)| simulation.legend.slot_named(name)).collect();
        Follower { paths: Paths::new(&simulation.tree), rows: &table.rows, slots, tolerance }
    }

    /// The rows before `first` count as matched.
    pub(super) fn follow(&self, at: &Rc<Point>, standard: Standard, first: usize) -> Fit {
        let is_unknown = |(region, stop): &(std::sync::Arc<crate::region::Region>, Stop)| {
            matches!(stop, Stop::Undecided(_)) && at.satisfies(&region.formula()) != Some(false)
        };
        let mut is_excluded = !self.paths.tree.unstarted.iter().any(is_unknown);
        let departure =
            Some(if is_excluded { Departure::Ended { time: 0.0 } } else { Departure::Unknown { time: 0.0 } });
        let mut best =
            Fit { rows: first, departure, leaf: None, largest_error: 0.0, is_at_phase_limit: false, is_excluded };
        let (mut is_at_phase_limit, start) = (false, Progress { unseen: first, ..Progress::default() });
        let following = |parent, progress: &Progress| {
            let next = self.paths.following(parent, at).into_iter().rev();
            let taken = next.filter(|(_, is_sure)| *is_sure || standard == Standard::Possible);
            taken.map(|(segment, _)| (segment, progress.clone())).collect::<Vec<_>>()
        };
        let mut waiting = following(None, &start);
        while let Some((segment, mut progress)) = waiting.pop() {
            is_excluded &= segment.node.phase.gaps.missing_runs.is_none();
            let mut departure = self.pass(&segment, standard, &mut progress, at);
            let rows = progress.unmatched.keys().next().copied().unwrap_or(progress.unseen);
            if departure.is_none() && rows < self.rows.len() {
                let next = following(Some(segment.index), &progress);
                // Phases without a stop cover the runs that go on, so if none may follow, there is no such run.
                if !next.is_empty() || (standard == Standard::Possible && segment.node.stop.is_none()) {
                    waiting.extend(next);
                    continue;
                }
                is_at_phase_limit |= segment.node.stop == Some(Stop::PhaseLimit);
                departure = Some(at_end(&segment, &progress));
            }
            is_excluded &= !matches!(departure, None | Some(Departure::Unknown { .. }));
            let fit = Fit { rows, departure, leaf: Some(segment.index), largest_error: progress.largest_error, ..best };
            if best.leaf.is_none() || fit.merit() > best.merit() {
                best = fit;
            }
            if best.departure.is_none() {
                break;
            }
        }
        Fit { is_at_phase_limit, is_excluded, ..best }
    }

    /// For each cell of the first `count` rows, by how much it differs from the run through `leaf`.
    pub(super) fn residuals(&self, leaf: usize, count: usize) -> Vec<f64> {
        let run = self.paths.continued(self.paths.run_to(leaf, Point::default()));
        let mut best: Vec<Option<Vec<f64>>> = vec![None; count];
        let size = |residuals: &[f64]| residuals.iter().map(|residual| residual * residual).sum::<f64>();
        for segment in run.segments.iter().take_while(|_| !clock::is_time_up()) {
            let from = self.rows.partition_point(|row| row.time < segment.start.inf() - self.tolerance);
            let near: Vec<usize> = (from..self.rows_until(segment).min(count)).collect();
            let batches = near.chunks(ROWS_AT_ONCE).take_while(|_| !clock::is_time_up());
            for (&place, readings) in batches.flat_map(|near| near.iter().zip(self.readings(segment, near))) {
                for reading in readings {
                    let cells = self.rows[place].values.iter().zip(reading);
                    let residuals: Vec<f64> = cells
                        .map(|(cell, value)| {
                            cell.zip(value).map_or(0.0, |(cell, value)| (value.mid() - cell) / scale(cell))
                        })
                        .collect();
                    if best[place].as_ref().is_none_or(|known| size(&residuals) < size(known)) {
                        best[place] = Some(residuals);
                    }
                }
            }
        }
        best.into_iter().flat_map(|residuals| residuals.unwrap_or_else(|| vec![1.0; self.slots.len()])).collect()
    }

    /// Tries the rows near a phase. Returns the departure of a row that no later phase can match.
    fn pass(&self, segment: &Segment, standard: Standard, progress: &mut Progress, at: &Point) -> Option<Departure> {
        let is_vague = segment.node.phase.gaps.extra_runs.is_some() || segment.start.wid() > self.tolerance;
        if standard == Standard::Sure && is_vague {
            return Some(Departure::Unknown { time: segment.start.mid() });
        }
        if segment.node.leap.is_some() {
            let after_gap = self.rows.partition_point(|row| row.time < segment.start.sup() - self.tolerance);
            if standard == Standard::Sure && (progress.unseen < after_gap || !progress.unmatched.is_empty()) {
                return Some(Departure::Unknown { time: self.rows[progress.unseen.min(self.rows.len() - 1)].time });
            }
            progress.unmatched.clear();
            progress.unseen = progress.unseen.max(after_gap);
        }
        let until = self.rows_until(segment).max(progress.unseen);
        let near: Vec<usize> = progress.unmatched.keys().copied().chain(progress.unseen..until).collect();
        progress.unseen = until;
        let is_past = |place: usize| segment.end().is_none_or(|end| self.rows[place].time < end.inf() - self.tolerance);
        // Most boxes fail on their first rows, so those are tried before the rest is computed.
        let (first, rest) = near.split_at(near.len().min(2));
        for near in std::iter::once(first).chain(rest.chunks(ROWS_AT_ONCE)) {
            if clock::is_time_up() {
                return Some(Departure::Unknown { time: segment.start.mid() });
            }
            for (&place, readings) in near.iter().zip(self.readings(segment, near)) {
                let misses = readings.into_iter().map(|reading| self.miss(segment, place, reading, standard, at));
                let earlier = progress.unmatched.remove(&place);
                let unseen = (f64::INFINITY, Departure::Unknown { time: segment.start.mid() });
                let (error, departure) = misses.chain(earlier).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or(unseen);
                if error <= self.tolerance {
                    progress.largest_error = progress.largest_error.max(error);
                    continue;
                }
                progress.unmatched.insert(place, (error, departure.clone()));
                if is_past(place) {
                    return Some(departure);
                }
            }
        }
        None
    }

    fn rows_until(&self, segment: &Segment) -> usize {
        self.rows.partition_point(|row| segment.end().is_none_or(|end| row.time <= end.sup() + self.tolerance))
    }

    /// For each row, the states of the phase that it may be a record of.
    fn readings(&self, segment: &Segment, rows: &[usize]) -> Vec<Vec<Vec<Option<Interval>>>> {
        if rows.is_empty() {
            return Vec::new();
        }
        let whole = between(0.0, segment.duration.map_or(f64::INFINITY, Interval::sup).max(0.0));
        let inside = |&place: &usize| (point(self.rows[place].time) - segment.start).intersection(whole);
        let times: Vec<Interval> = rows.iter().map(inside).filter(|time| !time.is_empty()).collect();
        let (columns, mut next) = (segment.values(&times), 0);
        let (initials, end_values) =
            (std::cell::LazyCell::new(|| segment.initials()), std::cell::LazyCell::new(|| segment.end_values()));
        let pick =
            |value: &dyn Fn(&Slot) -> Option<Interval>| self.slots.iter().map(|slot| value(slot.as_ref()?)).collect();
        let of_row = |place: &usize| {
            let is_near = |time: Interval| (time - point(self.rows[*place].time)).mig() <= self.tolerance;
            let mut readings = Vec::new();
            if !inside(place).is_empty() && !segment.is_point() {
                readings.push(pick(&|slot| Some(columns.get(slot)?[next])));
            }
            next += usize::from(!inside(place).is_empty());
            if is_near(segment.start) {
                // A value that is undefined for the instant would match anything, and its limits stand in for it.
                let is_whole = self.slots.iter().flatten().all(|slot| initials.contains_key(slot));
                if is_whole || !segment.is_point() || segment.node.stop.is_some() {
                    readings.push(pick(&|slot| initials.get(slot).copied()));
                }
            }
            if !segment.is_point() && segment.end().is_some_and(is_near) {
                let last = |slot: &Slot| {
                    columns.contains_key(slot).then(|| end_values.get(slot).copied().unwrap_or(Interval::ENTIRE))
                };
                readings.push(pick(&last));
            }
            readings
        };
        rows.iter().map(of_row).collect()
    }

    /// The largest error of a row against a state, and the departure that it would be.
    fn miss(
        &self,
        segment: &Segment,
        row: usize,
        reading: Vec<Option<Interval>>,
        standard: Standard,
        at: &Point,
    ) -> (f64, Departure) {
        let mut worst = (0.0, Departure::Unknown { time: self.rows[row].time });
        let mut free = Vec::new();
        for (column, (cell, value)) in self.rows[row].values.iter().zip(reading).enumerate() {
            let Some(cell) = *cell else { continue };
            let Some(expected) = value else {
                let reach = self.tolerance * scale(cell);
                free.extend(
                    self.slots[column]
                        .map(|slot| (Symbol::variable(Variable::Current(slot)), between(cell - reach, cell + reach))),
                );
                continue;
            };
            let gap = expected - point(cell);
            let error = if standard == Standard::Sure { gap.mag() } else { gap.mig() } / scale(cell);
            worst.0 = error.max(worst.0);
            // The first column that is surely wrong is the one to tell of: a position says more than its speed.
            if gap.mig() / scale(cell) > self.tolerance && matches!(worst.1, Departure::Unknown { .. }) {
                worst.1 = Departure::Value { column, depth: segment.node.depth, expected, error };
            }
        }
        if let Departure::Value { error, .. } = &mut worst.1 {
            *error = worst.0;
        }
        match self.allows(segment, self.rows[row].time, free, at) {
            Some(false) => (f64::MAX, Departure::OutOfBounds),
            None if standard == Standard::Sure && worst.0 <= self.tolerance => {
                (f64::MAX, Departure::Unknown { time: self.rows[row].time })
            }
            _ => worst,
        }
    }

    /// Whether values that the phase leaves free meet what it says of them. `None` if one row cannot show that,
    /// because they are tied to a derivative or to a value that is not in the row.
    fn allows(&self, segment: &Segment, time: f64, free: Vec<(Symbol, Interval)>, at: &Point) -> Option<bool> {
        if free.is_empty() {
            return Some(true);
        }
        let phase = &segment.node.phase;
        let ties = phase
            .free_values
            .iter()
            .map(|(slot, value)| Formula::equal(&Real::variable(Variable::Current(*slot)), value));
        let constraints = Formula::all(ties.chain([phase.free_bounds.clone()]));
        let recorded: BTreeSet<Symbol> = free.iter().map(|(unknown, _)| unknown.clone()).collect();
        let known = constraints.variables().into_iter().map(|variable| (variable.clone(), at.range(&variable)));
        let clock = (Symbol::local_time(), point(time) - segment.start + between(-self.tolerance, self.tolerance));
        if Point::boxed(known.chain([clock]).chain(free)).satisfies(&constraints) == Some(false) {
            return Some(false);
        }
        let slot_of = |unknown: &Symbol| {
            if let Some(Variable::Current(slot)) = unknown.as_variable() { Some(slot) } else { None }
        };
        let mentioned: Vec<Slot> = constraints.variables().iter().chain(&recorded).filter_map(slot_of).collect();
        let has_rate = |slot: Slot| mentioned.iter().any(|other| other.variable == slot.variable && *other != slot);
        let is_closed = |part: &Formula| {
            let unknowns: BTreeSet<Symbol> = part.variables().into_iter().filter(|it| slot_of(it).is_some()).collect();
            unknowns.is_disjoint(&recorded) || unknowns.is_subset(&recorded)
        };
        (constraints.conjuncts().iter().all(is_closed) && !recorded.iter().filter_map(slot_of).any(has_rate))
            .then_some(true)
    }
}

/// Why rows are left at the end of a run.
fn at_end(segment: &Segment, progress: &Progress) -> Departure {
    let time = segment.end().unwrap_or(segment.start).mid();
    let missed = progress.unmatched.values().next().map(|(_, departure)| departure.clone());
    match &segment.node.stop {
        None | Some(Stop::PhaseLimit | Stop::Undecided(_)) => Departure::Unknown { time },
        Some(Stop::Zeno) => Departure::Zeno { time },
        Some(_) => missed.unwrap_or(Departure::Ended { time }),
    }
}

/// The tolerance is absolute up to 1, and relative beyond.
fn scale(cell: f64) -> f64 {
    cell.abs().max(1.0)
}
