//! Runs one command: results go to standard output or a file, and all else to standard error.

mod arguments;
mod certificate;
mod commands;
mod crosscheck;
mod manual;
mod output;
mod plots;
mod query;
mod timeout;
mod watch;

use std::mem::ManuallyDrop;
use std::num::NonZero;
use std::path::Path;
use std::process::ExitCode;

use arguments::{Bounds, Command, Format, Properties, Request, Route};
use certificate::CertificateFile;
use elea::{Diagnostic, Goal, Model, Options, Question, Status};
use output::{Destination, noted};
use plots::PlotFiles;
use watch::watched;

const BAD_INPUT: u8 = 2;
const UNDECIDED: u8 = 3;
const MOST_DEFAULT_JOBS: NonZero<usize> = NonZero::new(16).unwrap();

pub fn run() -> ExitCode {
    timeout::start_clock();
    let print = |text: String| Destination::StandardOutput.write(&text).map(|()| ExitCode::SUCCESS);
    let outcome = match arguments::parse() {
        (Request::Work(command), ignored_flags) if matches!(*command, Command::Check { .. }) => {
            execute(&command, ignored_flags)
        }
        (Request::Work(command), ignored_flags) => {
            execute(&command, ignored_flags).inspect(|_| output::warn_of_old_z3())
        }
        (Request::Query(query), _) => query::execute(&query).inspect(|_| output::warn_of_old_z3()),
        (Request::Completions { shell }, _) => print(manual::completions(arguments::description(), shell)),
        (Request::Man, _) => print(manual::man_page(arguments::description())),
    };
    outcome.unwrap_or_else(|error| {
        output::diagnose(&error);
        timeout::exit_code(&error)
    })
}

fn execute(command: &Command, mut ignored_flags: Vec<String>) -> Result<ExitCode, Diagnostic> {
    let (common, inputs) = (command.common(), command.inputs());
    timeout::set(command.bounds().and_then(|bounds| bounds.timeout));
    if inputs.iter().filter(|&&path| path == Path::new("-")).count() > 1 {
        return Err(Diagnostic::error("standard input can supply only one file"));
    }
    if !command.has_format(common.format) {
        let help =
            "csv is for `simulate`, `verify` and `crosscheck` without a trace, and hydat for `simulate`".to_owned();
        return Err(Diagnostic::error("this command cannot write that format").with_help(Some(help)));
    }
    match common.model.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "gcl" => return commands::execute(command),
        Some(extension) if extension == "pl" => return query::check(command),
        _ => {}
    }
    let model = timeout::reading(|| Model::read(&common.model))?;
    let destination = Destination::prepare(common.output.as_deref(), &inputs)?;
    let taken = [inputs, Vec::from_iter(common.output.as_deref())].concat();
    let plots = command.pictures().map(|pictures| PlotFiles::prepare(pictures, &model, &taken));
    let plots = plots.transpose()?.unwrap_or_default();
    model.warnings().iter().for_each(output::diagnose);
    ignored_flags.extend_from_slice(model.ignored_flags());
    output::note_ignored(ignored_flags);

    let is_json = matches!(common.format, Format::Json);
    let (report, status) = match command {
        Command::Check { .. } => {
            (if is_json { elea::check::to_json(&model) } else { elea::check::to_text(&model) }, ExitCode::SUCCESS)
        }
        Command::Simulate { bounds, route, sampling, .. } => {
            let options = routed(options(&model, bounds)?, &model, route)?;
            // Freeing a large tree would only delay the end of the process.
            let runs = ManuallyDrop::new(watched("simulating", || elea::simulate(&model, &options))?);
            destination.write(&match common.format {
                Format::Text => runs.to_text(&model),
                Format::Json => runs.to_json(&model),
                Format::Csv => noted(timeout::writing(|| runs.to_csv(&model, sampling.step))?),
                Format::Hydat => noted(timeout::writing(|| runs.to_hydat(&model))?),
            })?;
            return plots.write(|view| runs.plot(&model, &options, view)).map(|()| exit_code(runs.status()));
        }
        Command::Verify { bounds, properties, unbounded, method, certificate, sampling, .. } => {
            let file = CertificateFile::prepare(certificate.as_deref(), &taken)?;
            let options = options(&model, bounds)?.unbounded(*unbounded).method(*method).certify(file.is_wanted());
            let questions = questions(&model, properties)?;
            if questions.is_empty() && !model.has_assertions() {
                let name = model.name();
                return Err(Diagnostic::error(format!("nothing to verify: {name} has no `ASSERT`"))
                    .with_help(Some("give a property with `--assert`, `--reach` or `--spec`".to_owned())));
            }
            let answers = watched("verifying", || elea::verify(&model, &questions, &options))?;
            file.write(answers.certificate())?;
            destination.write(&match common.format {
                Format::Json => answers.to_json(&model),
                Format::Csv => noted(timeout::writing(|| answers.to_csv(&model, sampling.step))?),
                _ => answers.to_text(&model),
            })?;
            return plots.write(|view| answers.plot(&model, &options, view)).map(|()| exit_code(answers.status()));
        }
        Command::Crosscheck { bounds, comparison, .. } => {
            return crosscheck::execute(&model, (bounds, comparison), (common.format, &destination, &plots));
        }
        Command::Zeno { bounds, certificate, .. } => {
            let file = CertificateFile::prepare(certificate.as_deref(), &taken)?;
            let options = options(&model, bounds)?.certify(file.is_wanted());
            let analysis = watched("looking for Zeno runs", || elea::zeno(&model, &options))?;
            file.write(analysis.certificate())?;
            destination.write(&if is_json { analysis.to_json(&model) } else { analysis.to_text(&model) })?;
            return plots.write(|view| analysis.plot(&model, &options, view)).map(|()| exit_code(analysis.status()));
        }
        Command::Encode { bounds, properties, .. } => {
            let (options, questions) = (options(&model, bounds)?, questions(&model, properties)?);
            let encoding = watched("unrolling", || elea::encode(&model, &questions, &options))?;
            (if is_json { encoding.to_json() } else { encoding.to_text().to_owned() }, exit_code(encoding.status()))
        }
    };
    destination.write(&report)?;
    Ok(status)
}

fn exit_code(status: Status) -> ExitCode {
    ExitCode::from(match status {
        Status::Fine => 0,
        Status::Finding => 1,
        _ => UNDECIDED,
    })
}

/// The command line wins over the model's `#hylagi` comment, option by option.
fn options(model: &Model, bounds: &Bounds) -> Result<Options, Diagnostic> {
    bounded(Options::for_model(model), model, bounds)
}

fn bounded(defaults: Options, model: &Model, bounds: &Bounds) -> Result<Options, Diagnostic> {
    output::start_log(bounds.verbose);
    let cores =
        || std::thread::available_parallelism().map_or(NonZero::<usize>::MIN, |cores| cores.min(MOST_DEFAULT_JOBS));
    let jobs = bounds.jobs.unwrap_or_else(cores);
    let mut options = defaults.engine(bounds.engine).past_zeno(bounds.past_zeno).timeout(timeout::left()).jobs(jobs);
    if let Some(phases) = bounds.phase {
        options = options.phases(usize::try_from(phases).ok());
    }
    if let Some(time) = &bounds.time {
        options = options.time(model, time)?;
    }
    bounds.set.iter().try_fold(options, |options, assignment| options.set(model, assignment))
}

fn routed(options: Options, model: &Model, route: &Route) -> Result<Options, Diagnostic> {
    let options = options.choose(&route.choose).leap(&route.leap).ignore_assertions(route.ignore_assertions);
    route.pick.iter().try_fold(options, |options, assignment| options.pick(model, assignment))
}

fn questions(model: &Model, properties: &Properties) -> Result<Vec<Question>, Diagnostic> {
    let asserted = properties.assert.iter().map(|text| model.question(Goal::Assert, text));
    let sought = properties.reach.iter().map(|text| model.question(Goal::Reach, text));
    let mut questions = asserted.chain(sought).collect::<Result<Vec<_>, _>>()?;
    for path in &properties.spec {
        questions.extend(timeout::reading(|| model.read_spec(path))?);
    }
    Ok(questions)
}
