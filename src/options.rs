//! The settings of an analysis.

use std::num::NonZero;
use std::time::Duration;

use crate::algebra::{Real, Symbol, Variable};
use crate::model::{Constant, Model, Slot, Term};
use crate::syntax::Diagnostic;

/// How far and by which means a model is analysed. The settings belong to the model they were made for.
///
/// ```
/// let model = elea::Model::parse("rise.hydla", b"0 < x < 2, [](x' = 1). // #hylagi -p 4")?;
/// let options = elea::Options::for_model(&model).time(&model, "7/2")?.set(&model, "x = 1")?;
/// assert!(options.set(&model, "y = 1").is_err());
/// # Ok::<(), elea::Diagnostic>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) phases: Option<usize>,
    /// A constant.
    pub(crate) time: Option<Term>,
    /// Constants, at most one for each slot.
    pub(crate) initial_values: Vec<(Slot, Term)>,
    /// Constants for the parameters that arise at these depths.
    pub(crate) later_values: Vec<(usize, Slot, Term)>,
    /// The time limit and the values as they were given, for a command that gives them again.
    pub(crate) written_time: Option<String>,
    pub(crate) written_values: Vec<String>,
    pub(crate) choices: Vec<usize>,
    pub(crate) picks: Vec<Pick>,
    pub(crate) leaps: Vec<usize>,
    pub(crate) ignores_assertions: bool,
    pub(crate) method: Method,
    pub(crate) timeout: Option<Duration>,
    pub(crate) engine: Engine,
    pub(crate) past_zeno: bool,
    pub(crate) unbounded: bool,
    pub(crate) certifies: bool,
    /// Values for parameters, which need not have a term.
    pub(crate) pinned: Vec<(Variable, Real)>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) samples: Option<usize>,
    pub(crate) seed: u64,
    /// The threads beside that of the caller.
    pub(crate) helpers: usize,
}

/// A value for the parameter that arises at a depth.
#[derive(Clone, Debug)]
pub(crate) struct Pick {
    pub name: String,
    /// `None` for a variable that a run makes on its way.
    pub slot: Option<Slot>,
    pub depth: usize,
    pub value: Constant,
}

/// The kind of arithmetic that answers the questions of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Engine {
    /// Exact for as long as that is possible
    #[default]
    Auto,
    /// Exact algebraic numbers only
    Exact,
    /// Validated enclosures only
    Interval,
}

/// How a property is decided within the bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Method {
    /// The tree while there are few runs, and otherwise the unrolling
    #[default]
    Auto,
    /// Walk the runs one by one
    Tree,
    /// Ask Z3 about all runs at once
    Unrolling,
}

impl Options {
    /// The defaults, with the limits of the model's `#hylagi` comment.
    pub fn for_model(model: &Model) -> Options {
        Options { phases: model.limits.phases, time: model.limits.time.clone(), ..Options::default() }
    }

    /// The most phases on a run, point and interval phases both counted. `None` lifts the limit.
    #[must_use]
    pub fn phases(self, phases: Option<usize>) -> Options {
        Options { phases, ..self }
    }

    /// Considers only the times before a constant such as `7/2` or `2*Pi`. `Infinity` lifts the limit.
    pub fn time(self, model: &Model, expression: &str) -> Result<Options, Diagnostic> {
        Ok(Options { time: model.time_limit(expression)?, written_time: Some(expression.to_owned()), ..self })
    }

    /// Fixes an initial value that the model leaves open, as in `x' = 3/2`. A later value replaces an earlier one.
    /// `c@3 = 30` fixes the value that phase 3 leaves open for `c`.
    pub fn set(mut self, model: &Model, assignment: &str) -> Result<Options, Diagnostic> {
        let later = assignment.split_once('=').and_then(|(left, value)| {
            let (name, depth) = left.split_once('@')?;
            Some((depth.trim().parse::<usize>().ok()?, format!("{name}={value}")))
        });
        let (slot, value) = model.assignment(later.as_ref().map_or(assignment, |(_, plain)| plain))?;
        self.written_values.push(assignment.to_owned());
        if let Some((depth, _)) = later.filter(|(depth, _)| *depth > 1) {
            self.later_values.push((depth, slot, value));
            return Ok(self);
        }
        self.initial_values.retain(|(other, _)| *other != slot);
        self.initial_values.push((slot, value));
        Ok(self)
    }

    /// Makes a simulation take, at each of the first steps that have several cases, only the one with this number.
    /// Cases are numbered from 1.
    #[must_use]
    pub fn choose(self, choices: &[usize]) -> Options {
        Options { choices: choices.to_vec(), ..self }
    }

    /// Gives a simulation a value that a phase leaves open, as in `w#2@5 = root(1, -1, -1, 0, 1)`. Unlike
    /// [`Options::set`], it takes the names and the numbers of reports, and has no effect where the value is not open.
    pub fn pick(mut self, model: &Model, assignment: &str) -> Result<Options, Diagnostic> {
        let parts = assignment.split_once('=').and_then(|(left, value)| {
            let (name, depth) = left.split_once('@')?;
            Some((name.trim(), depth.trim().parse::<NonZero<usize>>().ok()?.get(), value))
        });
        let (name, depth, value) = parts.ok_or_else(|| {
            Diagnostic::error("`--pick` expects a variable, `@`, a phase, `=` and a value")
                .with_help(Some("write it like `w#1@3=1/2`".to_owned()))
        })?;
        let stem = name.trim_end_matches('\'');
        let variable = model.named_variables().find(|(known, _)| *known == stem);
        let slot = variable.map(|(_, variable)| Slot { variable, order: name.len() - stem.len() });
        // Agents also make variables under plain names.
        if slot.is_none() && !name.contains('#') && model.process.is_none() {
            return Err(Diagnostic::error(format!("the model has no variable `{stem}`")));
        }
        self.picks.push(Pick { name: name.to_owned(), slot, depth, value: model.constant("--pick", value)? });
        Ok(self)
    }

    /// Makes a simulation that goes past Zeno times leap to them at the phases with these numbers, and at no others.
    #[must_use]
    pub fn leap(self, phases: &[usize]) -> Options {
        Options { leaps: phases.to_vec(), ..self }
    }

    /// Whether a simulation goes on where an `ASSERT` of the model fails. An abort ends a run in any case.
    #[must_use]
    pub fn ignore_assertions(self, ignores_assertions: bool) -> Options {
        Options { ignores_assertions, ..self }
    }

    /// Chooses between the tree of runs and their unrolling.
    #[must_use]
    pub fn method(self, method: Method) -> Options {
        Options { method, ..self }
    }

    /// After this long, an analysis reports what it knows and calls the rest unknown.
    #[must_use]
    pub fn timeout(self, timeout: Option<Duration>) -> Options {
        Options { timeout, ..self }
    }

    /// Lets this many threads work on branches and on boxes of parameters at once. The default is one. The result
    /// does not depend on it, unless a limit on time runs out.
    #[must_use]
    pub fn jobs(self, jobs: NonZero<usize>) -> Options {
        Options { helpers: jobs.get() - 1, ..self }
    }

    /// Chooses between exact arithmetic and enclosures.
    #[must_use]
    pub fn engine(self, engine: Engine) -> Options {
        Options { engine, ..self }
    }

    /// Whether a run continues from its limit state at a Zeno time.
    #[must_use]
    pub fn past_zeno(self, past_zeno: bool) -> Options {
        Options { past_zeno, ..self }
    }

    /// Whether a property must be decided for any number of phases.
    #[must_use]
    pub fn unbounded(self, unbounded: bool) -> Options {
        Options { unbounded, ..self }
    }

    /// Whether `verify` and `zeno` also write the obligations of their proofs, and have Z3 confirm them.
    #[must_use]
    pub fn certify(self, certifies: bool) -> Options {
        Options { certifies, ..self }
    }

    /// How far floating point or a trace may be off in a cross-check: by this much, or by this share of a value
    /// beyond 1.
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Options {
        Options { tolerance: Some(tolerance), ..self }
    }

    /// At how many parameter values a cross-check compares.
    #[must_use]
    pub fn samples(self, samples: usize) -> Options {
        Options { samples: Some(samples), ..self }
    }

    /// The same seed gives a cross-check the same samples.
    #[must_use]
    pub fn seed(self, seed: u64) -> Options {
        Options { seed, ..self }
    }

    pub(crate) fn pinned(self, values: &[(Symbol, Real)]) -> Options {
        let pinned = values.iter().filter_map(|(parameter, value)| Some((parameter.as_variable()?, value.clone())));
        Options { pinned: pinned.collect(), ..self }
    }
}
