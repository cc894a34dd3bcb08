//! The plot of a simulation.

use super::drawing::{BLUE, GREY, RED};
use super::html::Table;
use super::runs::RunFigure;
use super::{Plot, View, file_name};
use crate::allowance;
use crate::analysis::concrete::Paths;
use crate::analysis::{Simulation, Stop, Tree, simulate};
use crate::budget;
use crate::model::Model;
use crate::options::Options;
use crate::report::decimal::decimal;
use crate::report::export::{thinned, typical_runs};
use crate::report::names::{Names, parameters_of};

/// Enough to see the events pile up.
pub(super) const ZENO_PHASES: usize = 61;
const MOST_MARKED_STOPS: usize = 3;

impl Simulation {
    /// The runs, with bands for ranges of parameters and for enclosures. Where a run leaps to its Zeno time, the
    /// model is simulated with a limited effort to show events on the way. `model` and `options` are those simulated.
    pub fn plot(&self, model: &Model, options: &Options, view: &View) -> Plot {
        let names = Names::new(model, &self.legend, parameters_of(&self.tree));
        let mut plot = Plot::new("simulate", model, self.to_text(model));
        let summary = plot.report.lines().last().unwrap_or_default().to_owned();
        let longest = self.tree.nodes.iter().map(|node| node.depth).fold(ZENO_PHASES, usize::max);
        let has_leap = self.tree.nodes.iter().any(|node| node.leap.is_some());
        let spelled_out = has_leap.then(|| illustration(model, options.clone().phases(Some(longest)).past_zeno(false)));
        // Copies of constraints are numbered as they are made, so the names here may not fit another simulation.
        let spelled_out = spelled_out.flatten().filter(|other| other.legend.nodes == self.legend.nodes);
        let mut runs = RunFigure::new(file_name(model), &names, view, &self.tree, &[]);
        runs.add_tree(spelled_out.as_ref().map_or(&self.tree, |other| &other.tree));
        mark_leaps(&mut runs, &self.tree, spelled_out.is_some());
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
    budget::limited(allowance::ILLUSTRATION, || simulate(&model.without_assertions(), &options)).ok()
}

/// Also draws how runs go on from their first Zeno time, if the figure `lacks_the_rest`.
fn mark_leaps(runs: &mut RunFigure, tree: &Tree, lacks_the_rest: bool) {
    let paths = Paths::new(tree);
    for mut run in typical_runs(&paths, &thinned(paths.leaves(), MOST_MARKED_STOPS)) {
        run.segments.drain(..run.unbroken().len());
        if lacks_the_rest && run.segments.len() > 1 {
            runs.add_run(&run, BLUE.solid(1.6));
        }
        for segment in run.segments.iter().filter(|segment| segment.node.leap.is_some()).take(MOST_MARKED_STOPS) {
            let (time, values) = (segment.start.mid(), segment.initials());
            runs.add_instant(time, |slot| Some(values.get(&slot)?.mid()), RED, format!("Zeno time {}", decimal(time)));
        }
    }
}

fn mark_stops(runs: &mut RunFigure, tree: &Tree) {
    let paths = Paths::new(tree);
    let mut leaves = paths.leaves();
    leaves.retain(|&leaf| !matches!(tree.nodes[leaf].stop, Some(Stop::PhaseLimit | Stop::TimeLimit | Stop::Zeno)));
    for run in typical_runs(&paths, &thinned(leaves, MOST_MARKED_STOPS)) {
        let last = run.last();
        let (what, colour, is_at_start) = match run.stop() {
            Some(Stop::Assertion(_)) => ("an assertion fails", RED, true),
            Some(Stop::Inconsistent(_)) => ("stuck", RED, last.is_point()),
            _ => ("undecided", GREY, last.is_point()),
        };
        let (time, values) = match last.end() {
            Some(end) if !is_at_start => (end.mid(), last.end_values()),
            _ => (last.start.mid(), last.initials()),
        };
        let what = format!("{what} at t = {}", decimal(time));
        runs.add_instant(time, |slot| Some(values.get(&slot)?.mid()), colour, what);
    }
}
