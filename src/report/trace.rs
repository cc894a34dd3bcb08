//! Whether a trace matches a model, as text and as JSON.

use serde_json::{Value, json};

use super::crosscheck::{enclosure, word};
use super::decimal::decimal;
use super::json::Writer;
use super::names::Names;
use super::settings::{assignments, parameter_values, settings};
use crate::analysis::concrete::{Paths, Point};
use crate::analysis::{Departure, Status, Stop, TraceCheck};
use crate::model::Model;
use crate::trace::Row;

impl TraceCheck {
    /// The report for a person. `model` is the one that the trace was checked against.
    pub fn to_text(&self, model: &Model) -> String {
        let (names, fit) = (self.names(model), &self.best.fit);
        let mut lines = vec![self.headline()];
        let with = assignments(&self.best.parameters, &names);
        if !with.is_empty() {
            lines.push(format!(
                "{} has {with}",
                if fit.departure.is_none() { "the run" } else { "the closest run found" }
            ));
        }
        if fit.rows > 0 {
            let (count, error, until) = (fit.rows, fit.largest_error, decimal(self.table.rows[fit.rows - 1].time));
            let rows = if count == 1 { "1 row matches".to_owned() } else { format!("{count} rows match") };
            lines.push(format!("{rows}, up to t = {until}; the largest error is {error:.1e}"));
        }
        if let Some((row, text)) = self.departure(&names) {
            lines.push(format!("first departure: {}:{}, at t = {}: {text}", self.file, row.line, row.time));
            lines.extend(self.passed_event(&names).map(|(modules, time)| {
                format!("just before, at t = {}, the run has an event of {modules}; the trace misses it or takes it otherwise", decimal(time))
            }));
        }
        if let Some(settings) = settings(&self.best.parameters, &names).filter(|settings| !settings.is_empty()) {
            lines.push(format!("`elea simulate` shows that run with{settings}"));
        }
        let column = |(heading, name): &(String, String)| {
            if heading == name { name.clone() } else { format!("`{heading}` as {name}") }
        };
        let time = (self.table.time_heading.clone(), "t".to_owned());
        lines.push(format!(
            "columns read: {}",
            std::iter::once(&time).chain(&self.table.columns).map(column).collect::<Vec<_>>().join(", ")
        ));
        lines.extend(self.warnings().into_iter().map(|warning| format!("warning: {warning}")));
        lines.join("\n  ") + "\n"
    }

    /// The report for a program. `model` is the one that the trace was checked against.
    pub fn to_json(&self, model: &Model) -> String {
        let (names, fit) = (self.names(model), &self.best.fit);
        let mut writer = Writer::new(&names);
        let departure = self.departure(&names).map(|(row, message)| {
            let event = self.passed_event(&names).map(|(modules, time)| json!({ "modules": modules, "time": time }));
            let mut entry =
                json!({ "line": row.line, "time": row.time, "variable": null, "event": event, "message": message });
            if let Some(Departure::Value { column, depth, expected, .. }) = fit.departure {
                entry["variable"] = self.table.columns[column].1.as_str().into();
                entry["phase"] = depth.into();
                (entry["found"], entry["expected"]) =
                    (row.values[column].into(), json!([expected.inf(), expected.sup()]));
            }
            entry
        });
        let trace = json!({
            "file": self.file,
            "columns": self.table.columns.iter().cloned().collect::<Value>(),
            "ignored": self.table.ignored,
            "rows": self.table.rows.len(),
            "matched": fit.rows,
            "largest_error": fit.largest_error,
            "parameters": parameter_values(&self.best.parameters, &mut writer),
            "departure": departure,
            "warnings": self.warnings(),
        });
        writer.finish([("verdict", word(self.status()).into()), ("tolerance", self.tolerance.into()), ("trace", trace)])
    }

    pub(super) fn names<'a>(&'a self, model: &'a Model) -> Names<'a> {
        Names::new(model, &self.best.simulation.legend, self.best.parameters.iter().map(|(name, _)| name.clone()))
    }

    pub(super) fn headline(&self) -> String {
        let claim = format!("matches {} within the tolerance {:e}", self.file, self.tolerance);
        match self.status() {
            Status::Fine => format!("agree: a run of the model {claim}"),
            Status::Finding => format!("mismatch: no run of the model {claim}"),
            Status::Undecided => format!("unknown: no run was found that {claim}, but there may be one"),
        }
    }

    /// The first row that does not match, and what is wrong with it.
    pub(super) fn departure(&self, names: &Names) -> Option<(&Row, String)> {
        let row = self.table.rows.get(self.best.fit.rows)?;
        let text = match self.best.fit.departure.as_ref()? {
            Departure::Value { column, expected, .. } => {
                let (name, found) = (&self.table.columns[*column].1, row.values[*column].unwrap_or(f64::NAN));
                format!("{name} is {found} in the trace, and {} in the run", enclosure(*expected))
            }
            Departure::OutOfBounds => "a value that the model leaves free is outside its bounds".to_owned(),
            Departure::Zeno { time } => {
                format!("the run ends at its Zeno time {}; `--past-zeno` goes on from there", decimal(*time))
            }
            Departure::Ended { time } => match self.best.stop() {
                Some(Stop::Inconsistent(culprits)) if !culprits.is_empty() => {
                    format!("the run is stuck at t = {}, on {}", decimal(*time), names.conflict(culprits).join("; "))
                }
                _ => format!("the model has no run beyond t = {}", decimal(*time)),
            },
            Departure::Unknown { time } => match self.best.stop() {
                Some(Stop::Undecided(reason)) => {
                    format!("the run is not known beyond t = {}: {reason}", decimal(*time))
                }
                Some(Stop::PhaseLimit) => format!("the run reaches the phase limit at t = {}", decimal(*time)),
                _ => "the run is not known precisely enough there, or the model leaves it free".to_owned(),
            },
        };
        Some((row, text))
    }

    /// The first event of the run since the last row that matches, if the next row has a wrong value.
    fn passed_event(&self, names: &Names) -> Option<(String, f64)> {
        let (fit, tree) = (&self.best.fit, &self.best.simulation.tree);
        let Some(Departure::Value { .. }) = fit.departure else { return None };
        let [before, row] = [fit.rows.checked_sub(1)?, fit.rows].map(|place| self.table.rows[place].time);
        let run = Paths::new(tree).run_to(fit.leaf?, Point::default());
        let since = before - self.tolerance..=row + self.tolerance;
        let events = run
            .segments
            .iter()
            .enumerate()
            .filter(|(_, segment)| segment.is_point() && since.contains(&segment.start.mid()));
        let mut causes =
            events.map(|(place, segment)| (Vec::from_iter(run.causes(place, names.legend)), segment.start.mid()));
        causes.find(|(modules, _)| !modules.is_empty()).map(|(modules, time)| (names.modules(&modules), time))
    }

    fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if !self.table.ignored.is_empty() {
            let ignored =
                self.table.ignored.iter().map(|heading| format!("`{heading}`")).collect::<Vec<_>>().join(", ");
            warnings.push(format!("columns ignored: {ignored}; `--map COLUMN=VARIABLE` has one checked"));
        }
        for (place, (heading, _)) in self.table.columns.iter().enumerate() {
            let peak = self.table.rows.iter().filter_map(|row| row.values[place]).map(f64::abs).fold(0.0, f64::max);
            if self.table.rows.iter().all(|row| row.values[place].is_none()) {
                warnings.push(format!("`{heading}` is empty"));
            } else if 1e-9 * self.tolerance < peak && peak < 10.0 * self.tolerance {
                warnings
                    .push(format!("`{heading}` never exceeds {peak:.1e}, so the tolerance lets almost anything pass"));
            }
        }
        warnings.extend(
            (self.rows_beyond > 0).then(|| format!("{} rows beyond the time limit were not checked", self.rows_beyond)),
        );
        warnings
    }
}
