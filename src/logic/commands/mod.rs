//! Stand-alone guarded commands: every outcome for given inputs, and total correctness for all of them.

mod obligations;
mod run;
mod verify;

use std::path::Path;
use std::sync::Arc;

use rug::Integer;

pub(crate) use obligations::Duty;
pub(crate) use run::{Ending, Run};
pub(crate) use verify::{Breach, Proof, Searched, Verdict};

use crate::algebra::Undecided;
use crate::clock::Deadline;
use crate::options::Options;
use crate::syntax::commands::{Graph, Program, parse_commands};
use crate::syntax::{Diagnostic, Problem, Source, limits, nearest};

/// Without a limit from the user, a simulated run may repeat its loops this often.
const DEFAULT_ITERATIONS: usize = 1_000_000;

/// The value of each variable that has one. A boolean is 0 or 1.
pub(crate) type State = Vec<Option<Integer>>;

/// A program in guarded commands, read and checked.
///
/// ```
/// let text = b"if n > 0 -> r := n [] n < 0 -> r := -n fi {post r >= 0}";
/// let program = elea::Commands::parse("abs.gcl", text)?;
/// let options = elea::Options::default();
/// assert_eq!(program.verify(&options).status(), elea::Status::Finding);
/// assert_eq!(program.set("n = -3")?.simulate(&options)?.status(), elea::Status::Fine);
/// # Ok::<(), elea::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Commands {
    pub(crate) program: Arc<Program>,
    pub(crate) source: Arc<Source>,
    /// The inputs that the user has fixed.
    pub(crate) given: State,
}

/// Every way in which a program can end from one initial state.
#[derive(Clone, Debug)]
pub struct Outcomes {
    pub(crate) commands: Commands,
    /// One run for each pair of an ending and a final state.
    pub(crate) runs: Vec<Run>,
    /// Why there may be further outcomes.
    pub(crate) gap: Option<Undecided>,
}

/// Whether a program ends without aborting, and in its postcondition, from all inputs that meet its precondition.
#[derive(Clone, Debug)]
pub struct Correctness {
    pub(crate) commands: Commands,
    pub(crate) verdict: Verdict,
}

impl Commands {
    /// Reads a `.gcl` file. The path `-` is standard input.
    pub fn read(path: impl AsRef<Path>) -> Result<Commands, Diagnostic> {
        let (name, bytes) = Source::load(path.as_ref())?;
        Commands::parse(&name, &bytes)
    }

    /// Reads guarded commands in any common encoding. Diagnostics call the text `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Commands, Diagnostic> {
        let source = Source::decode(name, bytes, 0)?;
        let program = parse_commands(&source).map_err(|problem| problem.into_error(&[&source]))?;
        Ok(Commands { given: vec![None; program.variables.len()], program: program.into(), source: source.into() })
    }

    /// Fixes an input, as in `n = -3` or `ready = true`. A later value replaces an earlier one.
    pub fn set(mut self, assignment: &str) -> Result<Commands, Diagnostic> {
        let fault = |message: String, help| Diagnostic::error(message).with_help(help);
        let Some((name, text)) = assignment.split_once('=').map(|(name, text)| (name.trim(), text.trim())) else {
            return Err(fault(format!("`--set {assignment}` has no `=`"), Some("write `--set n=3`".to_owned())));
        };
        let Some(place) = self.inputs().find(|&place| self.name(place) == name) else {
            let names: Vec<&str> = self.inputs().map(|place| self.name(place)).collect();
            let listing = (!names.is_empty()).then(|| format!("its inputs are `{}`", names.join("`, `")));
            return Err(fault(format!("the program has no input `{name}`"), nearest(name, names).or(listing)));
        };
        let (value, wanted) = if self.program.variables[place].is_boolean {
            (text.parse::<bool>().ok().map(Integer::from), "`true` or `false`")
        } else {
            let is_plain = text.len() <= limits::DIGITS && !text.contains([' ', '_']);
            (text.parse().ok().filter(|_| is_plain), "an integer")
        };
        self.given[place] = Some(value.ok_or_else(|| fault(format!("`{name}` takes {wanted}, not `{text}`"), None))?);
        Ok(self)
    }

    /// Follows every choice. Of `options` it uses the timeout, and the phase limit as a limit on iterations.
    ///
    /// # Errors
    /// If an input has no value, or the inputs do not meet the precondition.
    pub fn simulate(&self, options: &Options) -> Result<Outcomes, Diagnostic> {
        let missing: Vec<&str> = self.open_inputs().into_iter().map(|place| self.name(place)).collect();
        if let Some(first) = missing.first() {
            return Err(Diagnostic::error(format!("the program needs a value for `{}`", missing.join("`, `")))
                .with_help(Some(format!("a variable read before it is assigned is an input: `--set {first}=...`"))));
        }
        let graph = Graph::new(&self.program);
        if let (Some(precondition), Ok(false)) = (&self.program.precondition, graph.admits(&self.given)) {
            let problem = Problem::new(precondition.span, "the inputs do not meet the precondition");
            return Err(problem.into_error(&[&self.source]));
        }
        let plan = run::Plan { iterations: options.phases.unwrap_or(DEFAULT_ITERATIONS), ..run::Plan::default() };
        let found = Deadline::after(options.timeout).bound(|| graph.explore(&self.given, &plan));
        let cut_off = || Undecided::Limit(format!("a run goes on past the limit of {} iterations", plan.iterations));
        Ok(Outcomes { commands: self.clone(), runs: found.runs, gap: found.gap.or(found.is_cut_off.then(cut_off)) })
    }

    /// Of `options` it uses the timeout, the phase limit as a limit on iterations, and whether bounds are acceptable.
    pub fn verify(&self, options: &Options) -> Correctness {
        Correctness {
            commands: self.clone(),
            verdict: Deadline::after(options.timeout).bound(|| verify::decide(self, options)),
        }
    }

    pub(crate) fn name(&self, place: usize) -> &str {
        &self.program.variables[place].name.text
    }

    pub(crate) fn inputs(&self) -> impl Iterator<Item = usize> {
        (0..self.given.len()).filter(|&place| self.program.variables[place].is_input)
    }

    fn open_inputs(&self) -> Vec<usize> {
        self.inputs().filter(|&place| self.given[place].is_none()).collect()
    }
}
