//! The plot of a simulation.

use std::time::Duration;

use super::drawing::{GREY, RED};
use super::html::Table;
use super::runs::RunFigure;
use super::{Plot, View, file_name};
use crate::analysis::concrete::Paths;
use crate::analysis::{Simulation, Stop, Tree, simulate};
use crate::model::Model;
use crate::options::Options;
use crate::report::decimal::decimal;
use crate::report::export::{thinned, typical_runs};
use crate::report::names::{Names, parameters_of};

const MOST_MARKED_STOPS: usize = 3;
/// Runs that only illustrate another result may take this long to find.
const ILLUSTRATION_EFFORT: Duration = Duration::from_secs(5);

impl Simulation {
    /// The runs, with bands for ranges of parameters and for enclosures. `model` is the one that was simulated.
    pub fn plot(&self, model: &Model, view: &View) -> Plot {
        let names = Names::new(model, &self.legend, parameters_of(&self.tree));
        let mut plot = Plot::new("simulate", model, self.to_text(model));
        let summary = plot.report.lines().last().unwrap_or_default().to_owned();
        let mut runs = RunFigure::new(file_name(model), &names, view, &self.tree, &[]);
        runs.add_tree(&self.tree);
        mark_stops(&mut runs, &self.tree);
        if runs.figure.subtitle.is_empty() {
            runs.figure.subtitle = summary.trim_end_matches('.').to_owned();
        }
        plot.verdicts.push((self.status(), summary));
        plot.drawings.push(runs.figure.draw());
        plot.tables.push(Table::of_phases("Phases", &self.tree, &names));
        plot
    }
}

/// Runs to show beside the result of an analysis that keeps none. They go on where an assertion fails.
pub(super) fn illustration(model: &Model, options: Options) -> Option<Simulation> {
    let effort = options.timeout.map_or(ILLUSTRATION_EFFORT, |timeout| timeout.min(ILLUSTRATION_EFFORT));
    simulate(&model.without_assertions(), &options.timeout(Some(effort))).ok()
}

fn mark_stops(runs: &mut RunFigure, tree: &Tree) {
    let paths = Paths::new(tree);
    let mut leaves = paths.leaves();
    leaves.retain(|&leaf| !matches!(tree.nodes[leaf].stop, Some(Stop::PhaseLimit | Stop::TimeLimit)));
    for run in typical_runs(&paths, &thinned(leaves, MOST_MARKED_STOPS)) {
        let last = run.last();
        let (what, colour, is_at_start) = match run.stop() {
            Some(Stop::Assertion(_)) => ("an assertion fails", RED, true),
            Some(Stop::Inconsistent(_)) => ("stuck", RED, last.is_point()),
            _ => ("undecided", GREY, last.is_point()),
        };
        let (time, values) = match last.end() {
            Some(end) if !is_at_start => (end.mid(), last.finals()),
            _ => (last.start.mid(), last.initials()),
        };
        let what = format!("{what} at t = {}", decimal(time));
        runs.add_instant(time, |slot| Some(values.get(&slot)?.mid()), colour, what);
    }
}
