//! The plot of a Zeno analysis: runs that approach their Zeno times, and the parameter values that have one.

use super::drawing::{BLUE, GREY, RED};
use super::html::Table;
use super::parameters::{self, Class};
use super::runs::RunFigure;
use super::simulation::{ZENO_PHASES, illustration};
use super::{Plot, View, file_name};
use crate::algebra::Formula;
use crate::analysis::concrete::{Domain, Paths};
use crate::analysis::{Status, ZenoAnalysis, ZenoVerdict};
use crate::interval::Interval;
use crate::model::Model;
use crate::options::Options;
use crate::report::decimal::{decimal, equation};
use crate::report::export::{thinned, typical_runs};
use crate::report::names::{Names, parameters_of};
use crate::report::wording::parameters_meeting;

const MOST_CASES_SHOWN: usize = 4;

impl ZenoAnalysis {
    /// A run of each case with its Zeno time, and the cases if there are one or two parameters. The model is
    /// simulated for a few seconds at most to show the runs. `model` and `options` are those analysed.
    pub fn plot(&self, model: &Model, options: &Options, view: &View) -> Plot {
        let names = Names::new(model, &self.legend, self.parameters.iter().cloned());
        let mut plot = Plot::new("zeno", model, self.to_text(model));
        let mut printer = names.printer();
        printer.chains_bounds = true;
        for (region, verdict) in &self.cases {
            let (status, mut text) = match verdict {
                ZenoVerdict::Zeno(at) => {
                    (Status::Finding, format!("Zeno at t {}", equation(&at.limit.state.time, region, &mut printer)))
                }
                ZenoVerdict::NonZeno { .. } => (Status::Fine, "not Zeno".to_owned()),
                ZenoVerdict::Unknown(_) => (Status::Undecided, "unknown".to_owned()),
            };
            let condition = parameters_meeting(&region.formula(), |part| printer.formula(part));
            text.extend(condition.map(|condition| format!(", for {condition}")));
            plot.verdicts.push((status, text));
        }
        // The Zeno cases come first, since they are what the picture is for.
        let mut order = Vec::from_iter(0..self.cases.len());
        order.sort_by_key(|&case| !self.cases[case].1.is_zeno());
        order.into_iter().take(MOST_CASES_SHOWN).for_each(|case| self.add_case(&mut plot, case, &names, options, view));
        self.add_regions(&mut plot, &names);
        if plot.drawings.is_empty() {
            plot.drawings
                .push(RunFigure::new(plot.title.clone(), &names, view, &Default::default(), &[]).figure.draw());
        }
        plot
    }

    fn add_case(&self, plot: &mut Plot, case: usize, names: &Names, options: &Options, view: &View) {
        let (region, verdict) = &self.cases[case];
        let region = if let ZenoVerdict::Zeno(accumulation) = verdict { &accumulation.region } else { region };
        let mut parameters = self.parameters.clone();
        parameters.sort();
        parameters.dedup();
        let Some(at) = (Domain { region, proviso: Formula::TRUE, parameters }).typical() else { return };
        let phases = if verdict.is_zeno() { ZENO_PHASES } else { options.phases.unwrap_or(ZENO_PHASES / 3) };
        let options =
            Options { time: None, ..options.clone() }.pinned(at.values()).phases(Some(phases)).past_zeno(false);
        let Some(simulation) = illustration(names.model, options) else { return };
        let (tree, paths) = (&simulation.tree, Paths::new(&simulation.tree));
        let own = Names::new(names.model, &simulation.legend, parameters_of(tree));
        let mut runs =
            RunFigure::new(format!("{}: {}", file_name(names.model), plot.verdicts[case].1), &own, view, tree, &[]);
        runs.figure.subtitle = super::runs::assignments(&at, names);
        let mut candidates = typical_runs(&paths, &thinned(paths.leaves(), 64));
        let limit = if let ZenoVerdict::Zeno(accumulation) = verdict { Some(&accumulation.limit.state) } else { None };
        if let Some(time) = limit.map(|limit| at.enclose(&limit.time).mid()) {
            // Where the model has choices, the run that ends nearest to the Zeno time is the one meant.
            candidates.sort_by(|a, b| (a.horizon() - time).abs().total_cmp(&(b.horizon() - time).abs()));
        }
        candidates.iter().take(1).for_each(|run| runs.add_run(run, BLUE.solid(1.6)));
        if let Some(limit) = limit {
            let time = at.enclose(&limit.time).mid();
            let value = |slot| Some(at.enclose(limit.values.get(&slot)?).mid());
            runs.add_instant(time, value, RED, format!("Zeno time {} and limit state", decimal(time)));
        }
        plot.drawings.push(runs.figure.draw());
        plot.tables.push(Table::of_phases(&format!("Phases of a run that is {}", plot.verdicts[case].1), tree, &own));
    }

    fn add_regions(&self, plot: &mut Plot, names: &Names) {
        let hull = |parameter| {
            self.cases.iter().map(|(region, _)| region.range(parameter)).fold(Interval::EMPTY, Interval::convex_hull)
        };
        let mut axes: Vec<_> = self.parameters.iter().map(|parameter| (parameter.clone(), hull(parameter))).collect();
        axes.sort_by_key(|(parameter, _)| parameter.as_variable());
        axes.dedup();
        let class = |(status, name, colour): (Status, &str, _)| {
            let cases = self.cases.iter().zip(&plot.verdicts).filter(|(_, verdict)| verdict.0 == status);
            let condition = Formula::any(cases.map(|((region, _), _)| region.formula()));
            (condition != Formula::FALSE).then(|| Class { name: name.to_owned(), colour, condition })
        };
        let kinds =
            [(Status::Finding, "Zeno", RED), (Status::Fine, "not Zeno", BLUE), (Status::Undecided, "unknown", GREY)];
        let classes: Vec<Class> = kinds.into_iter().filter_map(class).collect();
        let figure = parameters::figure("Zeno behaviour by parameter".to_owned(), &axes, &classes, None, names);
        plot.drawings.extend(figure.filter(|_| classes.len() > 1).map(|figure| figure.draw()));
    }
}
