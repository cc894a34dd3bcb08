//! `elea crosscheck`, with and without a trace.

use std::process::ExitCode;

use elea::{Diagnostic, Model, Options, Trace};

use super::arguments::{Bounds, Comparison, Format};
use super::output::Destination;
use super::plots::PlotFiles;
use super::watch::watched;
use super::{bounded, exit_code};

pub fn execute(
    model: &Model,
    (bounds, comparison): (&Bounds, &Comparison),
    (format, destination, plots): (Format, &Destination, &PlotFiles),
) -> Result<ExitCode, Diagnostic> {
    let tolerant = |options: Options| comparison.tolerance.into_iter().fold(options, Options::tolerance);
    if let Some(path) = &comparison.trace {
        // The trace says how far to go, so the limits of the `#hylagi` comment would only leave rows unchecked.
        let trace = super::timeout::reading(|| Trace::read(path))?;
        let options = tolerant(bounded(Options::default(), model, bounds)?);
        let trace = comparison.map.iter().fold(trace, |trace, (column, value)| trace.map(column, value));
        let trace = comparison.decimal.into_iter().fold(trace, Trace::decimal_mark);
        let check = watched("matching", || elea::check_trace(model, &trace, &options))?;
        destination.write(&if format == Format::Json { check.to_json(model) } else { check.to_text(model) })?;
        return plots.write(|view| check.plot(model, view)).map(|()| exit_code(check.status()));
    }
    let options = tolerant(bounded(Options::for_model(model), model, bounds)?);
    let options = options.samples(comparison.samples.into()).seed(comparison.seed);
    let (check, command) = (watched("comparing", || elea::crosscheck(model, &options))?, command_line());
    destination.write(&match format {
        Format::Json => check.to_json(model, &command),
        Format::Csv => check.to_csv(model),
        _ => check.to_text(model, &command),
    })?;
    plots.write(|view| check.plot(model, &command, view)).map(|()| exit_code(check.status()))
}

/// As it was typed, quoted for a POSIX shell, without what only says where the result goes.
fn command_line() -> String {
    const OUTPUT_OPTIONS: [&str; 6] = ["-o", "--output", "--format", "--plot", "--x-axis", "--y-axis"];
    let mut words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    let mut kept = vec!["elea".to_owned()];
    while let Some(word) = words.next() {
        let has_value =
            word.starts_with("-o") || word.split_once('=').is_some_and(|(name, _)| OUTPUT_OPTIONS.contains(&name));
        if OUTPUT_OPTIONS.contains(&word.as_str()) {
            words.next();
        } else if !has_value {
            kept.push(word);
        }
    }
    elea::command_line(&kept)
}
