//! Which values a plot shows.

use crate::model::{Model, Slot};
use crate::syntax::{Diagnostic, nearest};

/// The axes of a plot. The default shows the state variables over time.
#[derive(Clone, Debug, Default)]
pub struct View {
    pub(super) horizontal: Option<Slot>,
    pub(super) vertical: Vec<Slot>,
}

impl View {
    /// Plots against a value such as `x` or `x'`, or against `t`.
    pub fn x_axis(self, model: &Model, name: &str) -> Result<View, Diagnostic> {
        Ok(View { horizontal: if name.trim() == "t" { None } else { Some(slot(model, name)?) }, ..self })
    }

    /// Adds a panel for a value such as `y` or `y'`, in place of the default ones.
    pub fn y_axis(mut self, model: &Model, name: &str) -> Result<View, Diagnostic> {
        self.vertical.push(slot(model, name)?);
        Ok(self)
    }
}

fn slot(model: &Model, name: &str) -> Result<Slot, Diagnostic> {
    let slots = crate::phase::Program::new(model).named_slots();
    slots.iter().copied().find(|&slot| model.slot_name(slot) == name.trim()).ok_or_else(|| {
        let names: Vec<String> = slots.iter().map(|&slot| model.slot_name(slot)).collect();
        Diagnostic::error(format!("cannot plot `{name}`: {} has no such value", model.name()))
            .with_help(nearest(name, names.iter().map(String::as_str)))
    })
}
