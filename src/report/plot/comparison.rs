//! The plots of a cross-check and of a trace: a run, and what was compared with it.

use super::drawing::{BLUE, GREEN, GREY, INK, ORANGE, RED};
use super::figure::{Key, Layer};
use super::html::Table;
use super::runs::RunFigure;
use super::{Plot, View, file_name};
use crate::analysis::concrete::{Paths, Point};
use crate::analysis::{Crosscheck, Departure, Difference, TraceCheck};
use crate::model::{Model, Slot};
use crate::report::crosscheck::description;
use crate::report::decimal::decimal;
use crate::report::export::thinned;
use crate::report::settings::assignments;

const MOST_DOTS: usize = 500;

impl Crosscheck {
    /// The first run on which the results part, or else the first that was compared. The arguments are as for
    /// [`Crosscheck::to_text`].
    pub fn plot(&self, model: &Model, command: &str, view: &View) -> Plot {
        let (names, tree) = (self.names(model), &self.symbolic.tree);
        let mut plot = Plot::new("crosscheck", model, self.to_text(model, command));
        plot.verdicts.push((self.status(), self.headline()));
        let mut runs = RunFigure::new(format!("{}: {}", file_name(model), self.headline()), &names, view, tree, &[]);
        if let Some(exhibit) = &self.exhibit {
            let sample = &self.samples[exhibit.sample];
            let run = Paths::new(tree).run_to(exhibit.leaf, Point::exact(sample.parameters.clone()));
            runs.horizon = run.horizon();
            if let Some((enclosed, leaf)) = &exhibit.enclosures {
                // A band would mostly be too thin to see.
                let pen = GREEN.pale(0.35).solid(5.0);
                runs.add_lines(&Paths::new(&enclosed.tree).run_to(*leaf, Point::default()), pen);
                runs.figure.explain(Key::Line(pen), "enclosures");
            }
            runs.add_run(&run, BLUE.solid(1.6));
            runs.figure.explain(Key::Line(BLUE.solid(1.6)), "symbolic tree");
            for flow in &exhibit.floating {
                let positions: Vec<_> = flow
                    .iter()
                    .flat_map(|(time, values)| runs.positions(*time, |slot| values.get(&slot).copied()))
                    .collect();
                for (place, panel) in runs.figure.panels.iter_mut().enumerate() {
                    let line = positions.iter().filter(|(own, _)| *own == place).map(|(_, position)| *position);
                    panel.layers.push(Layer::Curve(line.collect(), ORANGE.dashed(1.6)));
                }
                runs.figure.explain(Key::Line(ORANGE.dashed(1.6)), "floating point");
            }
            runs.figure.subtitle = assignments(&sample.parameters, &names);
            if let Some(parting) = &sample.parting {
                let value = |slot| match &parting.difference {
                    Difference::Value { name, other, .. } if *name == names.slot(slot) => Some(other.mid()),
                    _ => None,
                };
                runs.add_instant(
                    parting.time,
                    value,
                    RED,
                    format!(
                        "t = {}: {}",
                        decimal(parting.time),
                        description(parting, &names).split(": ").next().unwrap_or_default()
                    ),
                );
            }
        }
        plot.drawings.push(runs.figure.draw());
        plot.tables.push(Table { caption: "Samples".to_owned(), rows: self.rows(&names) });
        plot.tables.push(Table::of_phases("Phases", tree, &names));
        plot
    }
}

impl TraceCheck {
    /// The rows of the trace over the run that matches for longest. `model` is the one that it was checked against.
    pub fn plot(&self, model: &Model, view: &View) -> Plot {
        let (names, tree, fit) = (self.names(model), &self.best.simulation.tree, &self.best.fit);
        let mut plot = Plot::new("crosscheck", model, self.to_text(model));
        plot.verdicts.push((self.status(), self.headline()));
        let slots: Vec<Option<Slot>> =
            self.table.columns.iter().map(|(_, name)| names.legend.slot_named(name)).collect();
        let wanted: Vec<Slot> = slots.iter().flatten().copied().collect();
        let mut runs = RunFigure::new(self.headline(), &names, view, tree, &wanted);
        runs.figure.subtitle = assignments(&self.best.parameters, &names);
        if let Some(leaf) = fit.leaf {
            let paths = Paths::new(tree);
            runs.add_run(&paths.continued(paths.run_to(leaf, Point::default())), BLUE.solid(1.6));
            runs.figure
                .explain(Key::Line(BLUE.solid(1.6)), if fit.departure.is_none() { "run" } else { "closest run" });
        }
        let cell =
            |row: usize, slot: Slot| self.table.rows[row].values[slots.iter().position(|own| *own == Some(slot))?];
        for row in thinned(Vec::from_iter(0..self.table.rows.len()), MOST_DOTS) {
            let (key, meaning) = if row < fit.rows {
                (Key::Speck(INK), "trace")
            } else {
                (Key::Speck(ORANGE), "trace from its departure on")
            };
            for (panel, position) in runs.positions(self.table.rows[row].time, |slot| cell(row, slot)) {
                runs.figure.panels[panel].layers.push(Layer::Mark(position, key));
            }
            runs.figure.explain(key, meaning);
        }
        if let Some((row, _)) = self.departure(&names) {
            let (colour, what) = match fit.departure {
                Some(Departure::Unknown { .. }) => (GREY, "not compared from"),
                _ => (RED, "first departure at"),
            };
            runs.add_instant(
                row.time,
                |slot| cell(fit.rows, slot),
                colour,
                format!("{what} t = {}", decimal(row.time)),
            );
        }
        plot.drawings.push(runs.figure.draw());
        plot.tables.push(Table::of_phases("Phases", tree, &names));
        plot
    }
}
