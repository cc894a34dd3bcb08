//! Runs as a table of samples, for spreadsheets and data frames.

use std::collections::{BTreeMap, BTreeSet};

use super::export::{Export, leap_note, round_step, thinned, typical_runs};
use super::names::{Names, parameters_of};
use crate::algebra::{Symbol, Variable};
use crate::analysis::concrete::{Paths, Point, Run, Segment};
use crate::analysis::{Simulation, Verdict, Verification};
use crate::clock;
use crate::clock::Deadline;
use crate::interval::{Interval, point};
use crate::model::{Model, Slot};
use crate::syntax::Diagnostic;

const MOST_RUNS: usize = 1000;
const MOST_ROWS: f64 = 5e6;
/// The clock is read after so many rows. A flow without a formula is integrated anew for each such batch.
const ROWS_AT_ONCE: usize = 20_000;
/// Without a step, the longest run gets at most this many samples beside those at its events.
const DEFAULT_SAMPLES: f64 = 200.0;
/// A value whose enclosure is wider than this, against its size, gets columns for its bounds.
const NOTABLE_WIDTH: f64 = 1e-11;

impl Simulation {
    /// Each run, sampled every `step` and on both sides of each event. `model` is the one that was simulated.
    ///
    /// # Errors
    /// If `step` is not positive, or gives too many rows.
    pub fn to_csv(&self, model: &Model, step: Option<f64>) -> Result<Export, Diagnostic> {
        let names = Names::new(model, &self.legend, parameters_of(&self.tree));
        let paths = Paths::new(&self.tree);
        let leaves = paths.leaves();
        let runs = typical_runs(&paths, &thinned(leaves.clone(), MOST_RUNS));
        let mut notes = Vec::from_iter(leap_note(&self.tree));
        if runs.len() < leaves.len() {
            notes.push(format!("the table has {} of the {} runs", runs.len(), leaves.len()));
        }
        if !names.parameters.is_empty() {
            notes.push("each case is sampled at one value of its parameters; choose others with `--set`".to_owned());
        }
        let labelled: Vec<_> = runs.into_iter().zip(1..).map(|(run, number)| (number.to_string(), run)).collect();
        table(&labelled, &names, step, notes)
    }
}

impl Verification {
    /// The witnesses, sampled as by [`Simulation::to_csv`] and named after their properties.
    ///
    /// # Errors
    /// If `step` is not positive, or gives too many rows.
    pub fn to_csv(&self, model: &Model, step: Option<f64>) -> Result<Export, Diagnostic> {
        let names = Names::new(model, &self.legend, self.parameters());
        let (mut runs, mut notes) = (Vec::new(), Vec::new());
        for answer in &self.answers {
            if let Verdict::Sometimes { witness, .. } = &answer.verdict {
                let (tree, point) = (witness.run(), Point::exact(witness.parameters().to_vec()));
                runs.push((answer.name.clone(), Paths::new(tree).run_to(tree.nodes.len() - 1, point)));
            } else {
                notes.push(format!("{}: {}, so it has no witness in the table", answer.name, answer.word()));
            }
        }
        table(&runs, &names, step, notes)
    }
}

struct Row {
    depth: usize,
    event: String,
    time: Interval,
    values: BTreeMap<Slot, Interval>,
}

fn table(
    runs: &[(String, Run)],
    names: &Names,
    step: Option<f64>,
    mut notes: Vec<String>,
) -> Result<Export, Diagnostic> {
    let horizon = runs.iter().map(|(_, run)| run.horizon()).fold(0.0, f64::max);
    let step = step.unwrap_or_else(|| if horizon > 0.0 { round_step(horizon / DEFAULT_SAMPLES) } else { 1.0 });
    if !(step > 0.0 && horizon / step * runs.len() as f64 <= MOST_ROWS) {
        return Err(Diagnostic::error(format!("a step of {step:e} would give more than {MOST_ROWS} rows")));
    }
    // Writing the numbers takes longer than finding them.
    let (rows, mut is_cut_short): (Vec<Vec<Row>>, _) = Deadline::of_this_thread()
        .share(3)
        .bound(|| (runs.iter().map(|(_, run)| rows(run, names, step, horizon)).collect(), clock::is_time_up()));
    let cells = || rows.iter().flatten().flat_map(|row| &row.values);
    let slots: BTreeSet<Slot> = cells().map(|(slot, _)| *slot).collect();
    let wide: BTreeSet<Slot> = cells().filter(|(_, value)| is_wide(**value)).map(|(slot, _)| *slot).collect();

    let mut header = vec!["t".to_owned()];
    header.extend(slots.iter().map(|&slot| names.slot(slot)));
    header.extend(wide.iter().flat_map(|&slot| ["low", "high"].map(|side| format!("{} {side}", names.slot(slot)))));
    header.extend(names.parameters.values().cloned());
    for own in ["run", "phase", "event"] {
        header.push(if header.iter().any(|name| name == own) { format!("{own} (elea)") } else { own.to_owned() });
    }
    let mut records = vec![header];
    for ((label, run), rows) in runs.iter().zip(&rows) {
        let parameter = |&(depth, slot): &(usize, Slot)| {
            number(run.point.range(&Symbol::variable(Variable::Parameter { depth, slot })))
        };
        let parameters: Vec<String> = names.parameters.keys().map(parameter).collect();
        for row in rows {
            if clock::is_time_up() {
                is_cut_short = true;
                break;
            }
            let value = |slot: &Slot| row.values.get(slot).copied().unwrap_or(Interval::ENTIRE);
            let mut record = vec![number(row.time)];
            record.extend(slots.iter().map(|slot| number(value(slot))));
            record.extend(wide.iter().flat_map(|slot| [value(slot).inf(), value(slot).sup()].map(double)));
            record.extend(parameters.iter().cloned());
            record.extend([as_text(label), row.depth.to_string(), as_text(&row.event)]);
            records.push(record);
        }
    }
    notes.extend(is_cut_short.then(|| "the time allowed ran out, so the table ends early".to_owned()));
    Ok(Export { text: written(records), notes })
}

/// The limits on either side of an event get rows of their own only where they differ from its values.
fn rows(run: &Run, names: &Names, step: f64, horizon: f64) -> Vec<Row> {
    let mut rows: Vec<Row> = Vec::new();
    let is_covered = |limit: &Row, event: &Row| {
        limit.values.iter().all(|(slot, value)| event.values.get(slot).is_some_and(|other| !value.disjoint(*other)))
    };
    for (place, segment) in run.segments.iter().enumerate().take_while(|_| !clock::is_time_up()) {
        let row = |time, values| Row { depth: segment.node.depth, event: String::new(), time, values };
        let mut first = row(segment.start, segment.initials());
        if segment.is_point() {
            first.event = names.modules(&Vec::from_iter(run.causes(place, names.legend)));
            rows.pop_if(|limit| !limit.time.disjoint(first.time) && is_covered(limit, &first));
            rows.push(first);
            continue;
        }
        if !rows.last().is_some_and(|event| is_covered(&first, event)) {
            rows.push(first);
        }
        let mut grid = grid(segment, step, horizon).peekable();
        while grid.peek().is_some() {
            let times: Vec<Interval> = grid.by_ref().take(ROWS_AT_ONCE).collect();
            let columns = segment.values(&times.iter().map(|&time| time - segment.start).collect::<Vec<_>>());
            for (index, time) in times.into_iter().enumerate() {
                rows.push(row(time, columns.iter().map(|(slot, column)| (*slot, column[index])).collect()));
            }
            if clock::is_time_up() {
                return rows;
            }
        }
        // The enclosure of the event's own time is narrower, and makes both rows show the same time.
        let next = run.segments.get(place + 1).map(|next| next.start);
        let end = segment.end().map(|end| next.filter(|next| !next.disjoint(end)).unwrap_or(end));
        rows.extend(end.map(|end| row(end, segment.end_values())).filter(|last| !last.values.is_empty()));
    }
    rows
}

/// The multiples of `step` that surely lie inside the phase, each without the rounding error of the product.
fn grid(segment: &Segment, step: f64, horizon: f64) -> impl Iterator<Item = Interval> + use<> {
    let (from, to) = (segment.start.sup(), segment.end().map_or(horizon.next_up(), Interval::inf));
    let multiples = (from / step).floor() as u64..=(to / step).ceil() as u64;
    let times = multiples.filter_map(move |count| format!("{:.12e}", count as f64 * step).parse::<f64>().ok());
    times.filter(move |&time| from < time && time < to).map(point)
}

fn is_wide(value: Interval) -> bool {
    value.wid() > NOTABLE_WIDTH * value.mig().max(1.0)
}

/// The shortest decimal inside a narrow enclosure, and the middle of a wide one. Empty if nothing is known.
pub(super) fn number(value: Interval) -> String {
    if !value.is_common_interval() {
        return String::new();
    }
    let rounded = (0..17).filter_map(|places| format!("{:.places$e}", value.mid()).parse().ok());
    let mut candidates = std::iter::once(0.0).chain(rounded).filter(|_| !is_wide(value));
    double(candidates.find(|&candidate| value.contains(candidate)).unwrap_or(value.mid()))
}

fn double(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        1e-5..1e16 => value.to_string(),
        size if size.is_finite() => format!("{value:e}"),
        _ => String::new(),
    }
}

/// A spreadsheet would take a cell that starts like a formula for one.
pub(super) fn as_text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text.to_owned() }
}

/// The records must all be of one length.
pub(super) fn written(records: Vec<Vec<String>>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    records.iter().try_for_each(|record| writer.write_record(record)).expect("writing to memory does not fail");
    String::from_utf8_lossy(&writer.into_inner().expect("writing to memory does not fail")).into_owned()
}
