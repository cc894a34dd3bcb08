//! `check`, `simulate` and `verify` for guarded commands.

use std::process::ExitCode;

use elea::{Commands, Diagnostic, Options};

use super::arguments::{Bounds, Command, Format};
use super::exit_code;
use super::output::Destination;
use super::watch::watched;

pub fn execute(command: &Command) -> Result<ExitCode, Diagnostic> {
    let common = command.common();
    let program = super::timeout::reading(|| Commands::read(&common.model))?;
    let destination = Destination::prepare(common.output.as_deref(), &command.inputs())?;
    let is_json = common.format == Format::Json;
    if !(is_json || common.format == Format::Text) || command.pictures().is_some_and(|it| !it.plot.is_empty()) {
        return Err(has_no_time("a plot, a table or a .hydat file"));
    }
    let (report, status) = match command {
        Command::Check { .. } => (if is_json { program.to_json() } else { program.to_text() }, ExitCode::SUCCESS),
        Command::Simulate { bounds, .. } => {
            let (program, options) = prepare(program, bounds)?;
            let outcomes = watched("simulating", || program.simulate(&options))?;
            (if is_json { outcomes.to_json() } else { outcomes.to_text() }, exit_code(outcomes.status()))
        }
        Command::Verify { certificate: Some(_), .. } => return Err(has_no_time("a certificate")),
        Command::Verify { bounds, properties, unbounded, .. } => {
            if !(properties.assert.is_empty() && properties.reach.is_empty() && properties.spec.is_empty()) {
                return Err(Diagnostic::error("guarded commands take no `--assert`, `--reach` or `--spec`")
                    .with_help(Some("end the program with `{post ...}`".to_owned())));
            }
            let (program, options) = prepare(program, bounds)?;
            let answer = watched("verifying", || program.verify(&options.unbounded(*unbounded)));
            (if is_json { answer.to_json() } else { answer.to_text() }, exit_code(answer.status()))
        }
        _ => return Err(has_no_time("this command")),
    };
    destination.write(&report)?;
    Ok(status)
}

fn prepare(program: Commands, bounds: &Bounds) -> Result<(Commands, Options), Diagnostic> {
    if bounds.time.is_some() || bounds.past_zeno {
        return Err(has_no_time(if bounds.past_zeno { "`--past-zeno`" } else { "`--time`" }));
    }
    let iterations = bounds.phase.map(|count| usize::try_from(count).unwrap_or(usize::MAX));
    let program = bounds.set.iter().try_fold(program, |program, assignment| program.set(assignment))?;
    Ok((program, Options::default().phases(iterations).timeout(bounds.timeout)))
}

fn has_no_time(what: &str) -> Diagnostic {
    Diagnostic::error(format!("{what} needs a model with time, and guarded commands have none"))
        .with_help(Some("`simulate` and `verify` take them alone, and `-p` limits their iterations".to_owned()))
}
