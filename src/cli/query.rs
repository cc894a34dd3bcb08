//! `query`, and `check` for rules.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use elea::{Diagnostic, Model, Options, Rules};

use super::arguments::{Bounds, Command, Format};
use super::output::{self, Destination};
use super::timeout;
use super::watch::interruptible;
use super::{exit_code, options};

pub const EXAMPLES: &str = "\
Examples:
  elea query loan.pl
  elea query loan.pl 'loan(1000, 3, 0.1, Pay, 0)'
  elea query alarm.pl --horizon 100
  elea query bounces.pl --model ball.hydla -p 8

The exit status is 1 if a query has no answer, and 3 if a search ran into a limit.";

#[derive(Args)]
pub struct Query {
    /// A file of rules, or - for standard input
    rules: PathBuf,
    /// A goal to ask instead of the file's queries
    goal: Option<String>,
    /// Make each phase of each run of this model an instant
    #[arg(long, value_name = "MODEL")]
    model: Option<PathBuf>,
    /// The last instant, for rules that use time and have no model [default: 10]
    #[arg(long, value_name = "N", conflicts_with = "model")]
    horizon: Option<usize>,
    /// At most N answers to one query at one instant [default: 100]
    #[arg(long, value_name = "N")]
    answers: Option<std::num::NonZeroUsize>,
    #[command(flatten)]
    bounds: Bounds,
    /// The form of the report
    #[arg(long, value_parser = ["text", "json"], default_value = "text", help_heading = "Output")]
    format: String,
    /// Write the report to FILE, whole or not at all
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
}

pub fn execute(query: &Query) -> Result<ExitCode, Diagnostic> {
    let Query { bounds, .. } = query;
    if query.rules == Path::new("-") && query.model.as_deref() == Some(Path::new("-")) {
        return Err(Diagnostic::error("standard input can supply only one file"));
    }
    if query.model.is_none()
        && (bounds.phase.is_some() || bounds.time.is_some() || !bounds.set.is_empty() || bounds.past_zeno)
    {
        return Err(Diagnostic::error("`--phase`, `--time`, `--set` and `--past-zeno` need `--model`")
            .with_help(Some("without a model, `--horizon` sets the last instant".to_owned())));
    }
    timeout::set(bounds.timeout);
    output::start_log(bounds.verbose);
    let mut rules = timeout::reading(|| Rules::read(&query.rules, query.goal.as_deref()))?;
    if let Some(horizon) = query.horizon {
        rules = rules.horizon(horizon);
    }
    if let Some(answers) = query.answers {
        rules = rules.answers(answers.get());
    }
    let model = timeout::reading(|| query.model.as_ref().map(Model::read).transpose())?;
    let options =
        model.as_ref().map_or(Ok(Options::default().timeout(timeout::left())), |model| options(model, bounds))?;
    let inputs: Vec<&Path> =
        query.model.iter().chain([&query.rules]).chain(rules.consulted()).map(PathBuf::as_path).collect();
    let destination = Destination::prepare(query.output.as_deref(), &inputs)?;
    model.iter().flat_map(Model::warnings).chain(&rules.warnings(model.as_ref())).for_each(output::diagnose);
    let write = if query.format == "json" { Rules::write_json } else { Rules::write_text };
    destination.stream(|out| interruptible(|| write(&rules, model.as_ref(), &options, out))).map(exit_code)
}

/// The other commands, given a file of rules.
pub fn check(command: &Command) -> Result<ExitCode, Diagnostic> {
    let Command::Check { common } = command else {
        let help = format!("ask its queries with `elea query {}`", command.common().model.display());
        return Err(Diagnostic::error("a `.pl` file holds rules, not a model").with_help(Some(help)));
    };
    let rules = Rules::read(&common.model, None)?;
    let inputs: Vec<&Path> = rules.consulted().iter().chain([&common.model]).map(PathBuf::as_path).collect();
    let destination = Destination::prepare(common.output.as_deref(), &inputs)?;
    rules.warnings(None).iter().for_each(output::diagnose);
    destination.write(&if common.format == Format::Json { rules.to_json() } else { rules.to_text() })?;
    Ok(ExitCode::SUCCESS)
}
