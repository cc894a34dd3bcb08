//! The plot of a verification: each witness, the parameter values that have one, and the runs of what holds.

use super::drawing::{BLUE, Colour, GREEN, GREY, INK, RED};
use super::figure::{Key, Layer};
use super::html::Table;
use super::parameters::{self, Class};
use super::runs::{RunFigure, assignments};
use super::simulation::illustration;
use super::{Plot, View, file_name};
use crate::algebra::Formula;
use crate::analysis::concrete::{Paths, Point};
use crate::analysis::{Answer, Condition, Verdict, Verification, Witness};
use crate::interval::enclose;
use crate::model::{Goal, Model, Slot, Term};
use crate::options::Options;
use crate::report::decimal::decimal;
use crate::report::names::{Names, parameters_of};

/// More would make an image that no viewer opens. The page lists all verdicts anyway.
const MOST_WITNESSES: usize = 12;

impl Verification {
    /// The witnesses, and the safe region if there are one or two parameters. Where a property has no witness, the
    /// model is simulated for a few seconds at most to show its runs. `model` and `options` are those verified.
    pub fn plot(&self, model: &Model, options: &Options, view: &View) -> Plot {
        let names = Names::new(model, &self.legend, self.parameters());
        let mut plot = Plot::new("verify", model, self.to_text(model));
        plot.verdicts = self.answers.iter().map(|answer| (answer.status(), heading(answer))).collect();
        let mut others = Vec::new();
        for answer in &self.answers {
            match &answer.verdict {
                Verdict::Sometimes { witness, condition } if plot.tables.len() < MOST_WITNESSES => {
                    add_witness(&mut plot, answer, witness, &names, view);
                    if let Some(condition) = condition {
                        self.add_region(&mut plot, answer, witness, condition, &names);
                    }
                }
                Verdict::Sometimes { .. } => {}
                _ => others.push(answer),
            }
        }
        if !others.is_empty() || plot.drawings.is_empty() {
            add_runs(&mut plot, &others, model, options, view);
        }
        plot
    }

    fn add_region(&self, plot: &mut Plot, answer: &Answer, witness: &Witness, condition: &Condition, names: &Names) {
        let Condition { range: whole, with_run, without_run, .. } = condition;
        let mut axes: Vec<_> = self.initial_parameters.iter().map(|name| (name.clone(), whole.range(name))).collect();
        axes.sort_by_key(|(parameter, _)| parameter.as_variable());
        axes.dedup();
        let rest = if answer.goal == Goal::Assert { ("safe", BLUE) } else { ("unreachable", GREY) };
        let classes =
            [((answer.word(), colour(answer)), with_run), (rest, without_run)].map(|((name, colour), part)| Class {
                name: name.to_owned(),
                colour,
                condition: Formula::all([whole.formula(), part.clone()]),
            });
        let at = Point::exact(witness.parameters().to_vec());
        let title = format!("{}: by parameter", answer.name);
        let figure = parameters::figure(title, &axes, &classes, Some((&at, INK, "witness")), names);
        plot.drawings.extend(figure.map(|figure| figure.draw()));
    }
}

fn heading(answer: &Answer) -> String {
    format!("{}: {}", answer.name, answer.word())
}

fn colour(answer: &Answer) -> Colour {
    if answer.goal == Goal::Assert { RED } else { GREEN }
}

fn add_witness(plot: &mut Plot, answer: &Answer, witness: &Witness, names: &Names, view: &View) {
    let tree = witness.run();
    let run = Paths::new(tree).run_to(tree.nodes.len() - 1, Point::exact(witness.parameters().to_vec()));
    let mut runs = RunFigure::new(heading(answer), names, view, tree, &mentioned(&[answer]));
    let time = witness.time().tight_bounds().mid();
    runs.horizon = 1.25 * time;
    add_levels(&mut runs, &[answer]);
    runs.add_run(&run, BLUE.solid(1.6));
    let with = assignments(&run.point, names);
    runs.figure
        .explain(Key::Line(BLUE.solid(1.6)), format!("witness{}{with}", if with.is_empty() { "" } else { ", " }));
    let what = format!("{} at t = {}", if answer.goal == Goal::Assert { "violated" } else { "reached" }, decimal(time));
    runs.add_instant(time, |slot| Some(witness.values().get(&slot)?.tight_bounds().mid()), colour(answer), what);
    plot.drawings.push(runs.figure.draw());
    plot.tables.push(Table::of_phases(&format!("Witness of {}", answer.name), tree, names));
}

fn add_runs(plot: &mut Plot, answers: &[&Answer], model: &Model, options: &Options, view: &View) {
    let Some(simulation) = illustration(model, options.clone()) else { return };
    let names = Names::new(model, &simulation.legend, parameters_of(&simulation.tree));
    let title = answers.iter().map(|answer| heading(answer)).collect::<Vec<_>>().join(";  ");
    let mut runs = RunFigure::new(title, &names, view, &simulation.tree, &mentioned(answers));
    runs.figure.subtitle = format!("runs of {}", file_name(model));
    add_levels(&mut runs, answers);
    runs.add_tree(&simulation.tree);
    plot.drawings.push(runs.figure.draw());
    plot.tables.push(Table::of_phases("Phases", &simulation.tree, &names));
}

fn mentioned(answers: &[&Answer]) -> Vec<Slot> {
    let mut slots = std::collections::BTreeSet::new();
    for answer in answers {
        answer
            .property
            .for_each_comparison(&mut |comparison| comparison.for_each_slot(&mut |slot, _| _ = slots.insert(slot)));
    }
    slots.into_iter().collect()
}

/// A line wherever a property compares a plotted value with a number.
fn add_levels(runs: &mut RunFigure, answers: &[&Answer]) {
    let pen = GREY.dashed(1.0);
    for answer in answers {
        answer.property.for_each_comparison(&mut |comparison| {
            for sides in [(&comparison.left, &comparison.right), (&comparison.right, &comparison.left)] {
                if let (Term::Current(slot) | Term::LeftLimit(slot), Term::Number(level)) = sides
                    && let Some(panel) = runs.slots.iter().position(|shown| shown == slot)
                {
                    runs.figure.panels[panel].layers.push(Layer::Level(enclose(level).mid(), pen));
                    runs.figure.explain(Key::Line(pen), "bound in the property");
                }
            }
        });
    }
}
