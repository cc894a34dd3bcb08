//! The commands and their options. The doc comments are the text of `--help`.

use std::ffi::OsString;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use clap::error::ErrorKind;
use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};
use elea::{DecimalMark, Engine, HylagiFlag, Method};

static VERSION: LazyLock<String> =
    LazyLock::new(|| format!("{} (Z3 {})", env!("CARGO_PKG_VERSION"), elea::z3_version()));

const OVERVIEW: &str = "\
Examples:
  elea check ball.hydla
  elea simulate ball.hydla -p 6
  elea verify ball.hydla --assert 'y >= 0' -t 10
  elea zeno ball.hydla
  elea crosscheck ball.hydla --trace run.csv

Exit status:
  0  all is well
  1  a finding: a violated assertion, an unreachable target, a Zeno or a stuck run, a mismatch
  2  bad input or usage
  3  no finding, but something is undecided";

const SIMULATE_EXAMPLES: &str = "\
Examples:
  elea simulate ball.hydla -p 6
  elea simulate ball.hydla -t 7/2 --set y=10
  elea simulate ball.hydla --format json -o runs.json
  elea simulate ball.hydla -t 5 --format csv --step 0.01
  elea simulate ball.hydla -p 12 --plot ball.svg --x-axis y --y-axis \"y'\"

HyLaGI's other options, such as --fnd, are accepted and change nothing.";

const VERIFY_EXAMPLES: &str = "\
Examples:
  elea verify ball.hydla --assert '0 <= y < 15' -p 100
  elea verify ball.hydla --assert 'count(BOUNCE) >= 1 => y <= 8'
  elea verify ball.hydla --reach 'fired(BOUNCE) & t > 4'
  elea verify ball.hydla --spec ball.spec --plot report.html

A property is a HydLa guard, with =>, adopted(M), fired(M), count(M), the past operators prev, sofar, ever, since, \
after and for, and the conclusions next, always, until and atnext.";

const ZENO_EXAMPLES: &str = "\
Examples:
  elea zeno ball.hydla
  elea zeno ball.hydla --set y=10 --format json
  elea zeno ball.hydla --plot zeno.svg";

const ENCODE_EXAMPLES: &str = "\
Examples:
  elea encode ball.hydla --assert 'y < 15' -p 20 -o ball.smt2
  z3 ball.smt2

The answer is `sat` if some run violates the assertion or reaches the target.";

const CROSSCHECK_EXAMPLES: &str = "\
Examples:
  elea crosscheck ball.hydla -p 20
  elea crosscheck ball.hydla -t 10 --samples 100 --seed 7 --plot crosscheck.html
  elea crosscheck ball.hydla --trace run.csv --map \"v=y'\" --tolerance 1e-6

The tolerance is absolute for values up to 1, and relative for larger ones.";

const CHECK_EXAMPLES: &str = "\
Examples:
  elea check ball.hydla
  echo \"x = 0, [](x' = 1).\" | elea check - --format json";

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  source <(elea completions bash)
  elea completions zsh > ~/.zfunc/_elea
  elea completions fish > ~/.config/fish/completions/elea.fish";

/// Simulates and verifies HydLa models exactly, and finds Zeno behaviour
#[derive(Parser)]
#[command(name = "elea", version = VERSION.as_str(), after_help = OVERVIEW, args_override_self = true, max_term_width = 120)]
struct CommandLine {
    #[command(subcommand)]
    request: Request,
}

#[derive(Subcommand)]
pub enum Request {
    #[command(flatten)]
    Work(Box<Command>),
    /// Answer the queries of a file of rules, alone or over the runs of a model
    #[command(after_help = super::query::EXAMPLES)]
    Query(Box<super::query::Query>),
    /// Print a script that completes elea's commands and options in a shell
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions {
        /// The shell that is to read the script
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Examples:\n  elea man | man -l -")]
    Man,
}

#[derive(Subcommand)]
pub enum Command {
    /// Show all the runs of a model
    #[command(after_help = SIMULATE_EXAMPLES)]
    Simulate {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        bounds: Bounds,
        #[command(flatten)]
        route: Route,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        pictures: Pictures,
    },
    /// Prove or refute the model's ASSERTs and further properties
    #[command(after_help = VERIFY_EXAMPLES)]
    Verify {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        properties: Properties,
        #[command(flatten)]
        bounds: Bounds,
        /// Decide for any number of phases; a proof that only reaches a bound is `unknown`
        #[arg(long)]
        unbounded: bool,
        /// How to go through the runs
        #[arg(long, value_enum, default_value_t)]
        method: Method,
        /// Write the proof obligations to FILE as SMT-LIB; a solver confirms them by answering `unsat` to each
        #[arg(long, value_name = "FILE", help_heading = "Output")]
        certificate: Option<PathBuf>,
        #[command(flatten)]
        sampling: Sampling,
        #[command(flatten)]
        pictures: Pictures,
    },
    /// Tell whether events accumulate, for which parameters, when and in what state
    #[command(after_help = ZENO_EXAMPLES)]
    Zeno {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        bounds: Bounds,
        /// Write the proof obligations to FILE as SMT-LIB; a solver confirms them by answering `unsat` to each
        #[arg(long, value_name = "FILE", help_heading = "Output")]
        certificate: Option<PathBuf>,
        #[command(flatten)]
        pictures: Pictures,
    },
    /// Write all runs up to a number of phases as one SMT-LIB formula
    #[command(after_help = ENCODE_EXAMPLES)]
    Encode {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        properties: Properties,
        #[command(flatten)]
        bounds: Bounds,
    },
    /// Compare exact results, enclosures and floating point, or check another simulator's trace
    #[command(after_help = CROSSCHECK_EXAMPLES)]
    Crosscheck {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        bounds: Bounds,
        #[command(flatten)]
        comparison: Comparison,
        #[command(flatten)]
        pictures: Pictures,
    },
    /// Read a model, and list its variables, modules, priorities and assertions
    #[command(after_help = CHECK_EXAMPLES)]
    Check {
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Args)]
pub struct Common {
    /// A HydLa file, a Hybrid CC file ending in .hcc, guarded commands ending in .gcl, or - for HydLa on standard input
    pub model: PathBuf,
    /// The form of the report; csv is for simulate, verify and crosscheck, and hydat for simulate
    #[arg(long, value_enum, default_value_t = Format::Text, help_heading = "Output")]
    pub format: Format,
    /// Write the report to FILE, whole or not at all
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct Bounds {
    /// At most N phases on a run, points and intervals both counted, or N iterations of guarded commands; -1 for no
    /// limit [default: from the #hylagi comment; 200 with neither -p nor -t]
    #[arg(short, long, value_name = "N", allow_negative_numbers = true, value_parser = phase_count)]
    pub phase: Option<i64>,
    /// Only times before T, a constant such as 10, 7/2 or 2*Pi [default: from the #hylagi comment]
    #[arg(short, long, value_name = "T", allow_negative_numbers = true)]
    pub time: Option<String>,
    /// Fix an initial value that the model leaves open, as in "x'=3/2", or as in c@3=30 one of phase 3; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// Continue from the limit state at a Zeno time
    #[arg(long)]
    pub past_zeno: bool,
    /// The arithmetic to use
    #[arg(long, value_enum, default_value_t)]
    pub engine: Engine,
    /// After this long, report what is known and call the rest `unknown`
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true, value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// How many threads may work on branches and on boxes of parameters; the report does not depend on it [default:
    /// one for each core, and at most 16]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = job_count)]
    pub jobs: Option<NonZero<usize>>,
    /// Tell on standard error which method runs, with what effort, and why it stops
    #[arg(short, long, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

#[derive(Args)]
pub struct Route {
    /// At each of the first steps that have several cases, take only the case with this number, as in 2,1,1
    #[arg(long, value_name = "CASES", value_delimiter = ',')]
    pub choose: Vec<usize>,
    /// Give a value that a phase leaves open, with names and numbers as reports write them, as in "w#1@3=1/2"; may be
    /// repeated
    #[arg(long, value_name = "NAME@PHASE=VALUE")]
    pub pick: Vec<String>,
    /// Leap to a Zeno time at the phases with these numbers, and at no others
    #[arg(long, value_name = "PHASES", value_delimiter = ',', requires = "past_zeno")]
    pub leap: Vec<usize>,
    /// Go on where an ASSERT of the model fails
    #[arg(long)]
    pub ignore_assertions: bool,
}

#[derive(Args)]
pub struct Properties {
    /// A property that must hold at every instant of every run; may be repeated
    #[arg(long, value_name = "PROPERTY", allow_hyphen_values = true, help_heading = "Properties")]
    pub assert: Vec<String>,
    /// A property that must hold at some instant of some run; may be repeated
    #[arg(long, value_name = "PROPERTY", allow_hyphen_values = true, help_heading = "Properties")]
    pub reach: Vec<String>,
    /// A file of statements `assert NAME: PROPERTY.` and `reach NAME: PROPERTY.`; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "Properties")]
    pub spec: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Comparison {
    /// How far floating point or a trace may be off [default: 1e-6; 1e-3 for a trace]
    #[arg(long, value_name = "ERROR", allow_negative_numbers = true, value_parser = positive)]
    pub tolerance: Option<f64>,
    /// At how many parameter values to compare
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..))]
    pub samples: u16,
    /// The same seed gives the same samples
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Look for a run that matches this table of times and values, instead of comparing on samples
    #[arg(long, value_name = "FILE", conflicts_with_all = ["samples", "seed"], help_heading = "Trace")]
    pub trace: Option<PathBuf>,
    /// What a column holds, by its heading or its number, as in "v=y'" or 1=t; may be repeated
    #[arg(long, value_name = "COLUMN=VARIABLE", requires = "trace", value_parser = mapping, help_heading = "Trace")]
    pub map: Vec<(String, String)>,
    /// The decimal mark of the trace, if its numbers do not show it
    #[arg(long, value_enum, value_name = "MARK", requires = "trace", help_heading = "Trace")]
    pub decimal: Option<DecimalMark>,
}

#[derive(Args)]
pub struct Sampling {
    /// The time between two rows of --format csv [default: at most 200 rows beside those at events]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true, value_parser = positive, help_heading = "Output")]
    pub step: Option<f64>,
}

#[derive(Args)]
pub struct Pictures {
    /// Draw the result into an .svg, .png or .html file; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "Plots")]
    pub plot: Vec<PathBuf>,
    /// The value along the horizontal axis [default: t]
    #[arg(long, value_name = "NAME", requires = "plot", help_heading = "Plots")]
    pub x_axis: Option<String>,
    /// The values to draw, one panel each, as in "y,y'" [default: the state variables that change]
    #[arg(long, value_name = "NAMES", requires = "plot", value_delimiter = ',', help_heading = "Plots")]
    pub y_axis: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Csv,
    Hydat,
}

impl Command {
    pub fn common(&self) -> &Common {
        use Command::*;
        let (Simulate { common, .. }
        | Verify { common, .. }
        | Zeno { common, .. }
        | Encode { common, .. }
        | Crosscheck { common, .. }
        | Check { common }) = self;
        common
    }

    pub fn bounds(&self) -> Option<&Bounds> {
        use Command::*;
        match self {
            Simulate { bounds, .. } | Verify { bounds, .. } | Zeno { bounds, .. } => Some(bounds),
            Encode { bounds, .. } | Crosscheck { bounds, .. } => Some(bounds),
            Check { .. } => None,
        }
    }

    pub fn pictures(&self) -> Option<&Pictures> {
        match self {
            Command::Simulate { pictures, .. }
            | Command::Verify { pictures, .. }
            | Command::Zeno { pictures, .. }
            | Command::Crosscheck { pictures, .. } => Some(pictures),
            _ => None,
        }
    }

    pub fn has_format(&self, format: Format) -> bool {
        match format {
            Format::Text | Format::Json => true,
            Format::Csv => match self {
                Command::Crosscheck { comparison, .. } => comparison.trace.is_none(),
                _ => matches!(self, Command::Simulate { .. } | Command::Verify { .. }),
            },
            Format::Hydat => matches!(self, Command::Simulate { .. }),
        }
    }

    /// The files that the command reads.
    pub fn inputs(&self) -> Vec<&Path> {
        let specs = match self {
            Command::Verify { properties, .. } | Command::Encode { properties, .. } => properties.spec.as_slice(),
            Command::Crosscheck { comparison, .. } => comparison.trace.as_slice(),
            _ => &[],
        };
        std::iter::once(&self.common().model).chain(specs).map(PathBuf::as_path).collect()
    }
}

pub fn description() -> clap::Command {
    CommandLine::command()
}

/// The command, and those of HyLaGI's options that deserve a note. Exits on a usage error and after `--help`.
pub fn parse() -> (Request, Vec<String>) {
    let (mut kept, mut ignored) = (Vec::<OsString>::new(), Vec::new());
    let mut words = std::env::args_os();
    while let Some(word) = words.next() {
        match word.to_str().and_then(|text| Some((text, HylagiFlag::recognise(text)?))) {
            Some((text, flag)) => {
                ignored.extend(flag.deserves_note.then(|| text.to_owned()));
                if flag.takes_value {
                    words.next();
                }
            }
            None if word == "--" => kept.extend(std::iter::once(word).chain(words.by_ref())),
            None => kept.push(word),
        }
    }
    // HyLaGI has no commands, so its users will try the file alone.
    if let Some(file) = kept.get(1).and_then(|word| word.to_str()).filter(|word| word.ends_with(".hydla")) {
        let message = format!("a command comes before the model, as in `elea simulate {file}`");
        CommandLine::command().error(ErrorKind::MissingSubcommand, message).exit();
    }
    (CommandLine::parse_from(kept).request, ignored)
}

fn phase_count(text: &str) -> Result<i64, &'static str> {
    text.parse().ok().filter(|&count| count != 0).ok_or("expected a whole number of at least 1, or -1 for no limit")
}

fn job_count(text: &str) -> Result<NonZero<usize>, &'static str> {
    text.parse()
        .ok()
        .filter(|count: &NonZero<usize>| count.get() <= 1024)
        .ok_or("expected a whole number from 1 to 1024")
}

fn mapping(text: &str) -> Result<(String, String), &'static str> {
    let (column, value) = text.rsplit_once('=').ok_or("expected COLUMN=VARIABLE, as in height=y")?;
    Ok((column.to_owned(), value.to_owned()))
}

fn positive(text: &str) -> Result<f64, &'static str> {
    let number = match text.split_once('/') {
        Some((above, below)) => above.parse::<f64>().ok().zip(below.parse::<f64>().ok()).map(|(a, b)| a / b),
        None => text.parse().ok(),
    };
    number.filter(|&number| number > 0.0 && number.is_finite()).ok_or("expected a positive number, such as 0.01")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    // A deadline is this much after now, and must not overflow the clock.
    const CENTURY: f64 = 100.0 * 365.0 * 86400.0;
    let seconds = text.parse::<f64>().ok().filter(|&seconds| seconds > 0.0);
    seconds.map(|seconds| Duration::from_secs_f64(seconds.min(CENTURY))).ok_or("expected a positive number of seconds")
}
