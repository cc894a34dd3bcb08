//! The report of `elea check`: what a model consists of once its calls and lists are expanded.

use serde_json::{Value, json};

use super::json::FORMAT;
use super::solver::solver;
use super::wording::counted;
use crate::model::{Model, Module, Role};

/// The variables, modules, priorities and assertions, for a person.
pub fn to_text(model: &Model) -> String {
    let counts = [
        counted(model.modules.len(), "module"),
        counted(model.named_variables().count(), "variable"),
        counted(model.assertions.len(), "assertion"),
        counted(model.warnings().len(), "warning"),
    ];
    let variables: Vec<&str> = model.named_variables().map(|(name, _)| name).collect();
    let (required, optional): (Vec<&Module>, Vec<&Module>) =
        model.modules.iter().partition(|it| it.superiors.is_empty());
    let priority = |module: &Module| match superiors(model, module).as_slice() {
        [only] => format!("{} << {only}", module.name),
        several => format!("{} << ({})", module.name, several.join(", ")),
    };
    let sections = [
        ("Variables", variables.chunks(12).map(|line| line.join(" ")).collect::<Vec<_>>()),
        ("Required modules", required.iter().map(|module| module.name.clone()).collect()),
        ("Modules that may yield, with those directly above them", optional.into_iter().map(priority).collect()),
        ("Assertions", model.assertions.iter().map(|assertion| assertion.name.clone()).collect()),
    ];
    let mut text = format!("{}: {}\n", model.name(), counts.join(", "));
    for (title, lines) in sections.iter().filter(|(_, lines)| !lines.is_empty()) {
        text += &format!("\n{title}\n  {}\n", lines.join("\n  "));
    }
    text
}

/// The same with the warnings, for a script.
pub fn to_json(model: &Model) -> String {
    let variables = model
        .named_variables()
        .map(|(name, variable)| json!({ "name": name, "local": model.variables[variable.0].role == Role::Local }));
    let modules = model.modules.iter().map(|module| {
        json!({
            "name": module.name,
            "line": model.line_of(module.span),
            "required": module.superiors.is_empty(),
            "superiors": superiors(model, module),
        })
    });
    let warnings = model.warnings().iter().map(|warning| {
        let (line, column) = warning.position().map(|(_, line, column)| (line, column)).unzip();
        json!({ "message": warning.message(), "line": line, "column": column, "help": warning.help() })
    });
    let report = json!({
        "format": FORMAT,
        "solver": solver(),
        "model": model.name(),
        "variables": Value::from_iter(variables),
        "modules": Value::from_iter(modules),
        "assertions": Value::from_iter(model.assertions.iter().map(|assertion| assertion.name.as_str())),
        "warnings": Value::from_iter(warnings),
    });
    format!("{report:#}")
}

fn superiors<'a>(model: &'a Model, module: &Module) -> Vec<&'a str> {
    module.superiors.iter().map(|superior| model.modules[superior.0].name.as_str()).collect()
}
