//! Values that are given to parameters: as JSON, as text, and as the options that give them again.

use serde_json::Value;

use super::csv::number;
use super::json::Writer;
use super::names::Names;
use crate::algebra::{Real, Symbol, Variable};
use crate::model::Slot;
use crate::region::Region;
use crate::syntax::numeral;

pub(super) fn parameter_values(parameters: &[(Symbol, Real)], writer: &mut Writer) -> Value {
    let entry = |(parameter, value): &(Symbol, Real)| {
        Some((writer.names.variable(parameter.as_variable()?), writer.value(value, &Region::default())))
    };
    parameters.iter().filter_map(entry).collect()
}

/// `y0 = 9.25, e0 = sqrt(2)/2`
pub(super) fn assignments(parameters: &[(Symbol, Real)], names: &Names) -> String {
    let assignment = |(parameter, value): &(Symbol, Real)| {
        let value = literal(value, names)
            .map_or_else(|| format!("≈ {}", number(value.tight_bounds())), |text| format!("= {text}"));
        Some(format!("{} {value}", names.variable(parameter.as_variable()?)))
    };
    parameters.iter().filter_map(assignment).collect::<Vec<_>>().join(", ")
}

/// The options that fix these values, each after a space. `None` if one cannot be written.
pub(super) fn settings(parameters: &[(Symbol, Real)], names: &Names) -> Option<String> {
    let setting = |(parameter, value): &(Symbol, Real)| {
        let Variable::Parameter { depth, slot } = parameter.as_variable()? else { return None };
        Some(format!(" --set \"{}={}\"", target(depth, slot, names), literal(value, names)?))
    };
    parameters.iter().map(setting).collect()
}

/// What `--set` calls the value that arises at this depth.
pub(super) fn target(depth: usize, slot: Slot, names: &Names) -> String {
    if depth == 1 { names.slot(slot) } else { format!("{}@{depth}", names.slot(slot)) }
}

/// The exact value as a model would write it, as a decimal if it has one.
fn literal(value: &Real, names: &Names) -> Option<String> {
    value.as_rational().and_then(|rational| numeral::decimal(rational, 18)).or_else(|| formula(value, names))
}

/// `None` if the value needs names or roots that a command line cannot give.
fn formula(value: &Real, names: &Names) -> Option<String> {
    let mut printer = names.printer();
    Some(printer.real(value)).filter(|text| printer.definitions.is_empty() && !text.contains("root("))
}

/// The value as one formula, in which nothing is abbreviated. `None` if it is known only by an enclosure.
pub(super) fn spelled_out(value: &Real, names: &Names) -> Option<String> {
    let mut printer = names.printer();
    let text = value.is_exact().then(|| printer.real(value))?;
    // A definition uses only earlier ones, and the later names go first so that `r1` is not found in `r10`.
    let expand = |text: String, (name, definition): &(String, String)| text.replace(name, &format!("({definition})"));
    Some(printer.definitions.iter().rev().fold(text, expand))
}
