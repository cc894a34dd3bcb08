//! The settings of an analysis.

use std::num::NonZero;
use std::time::Duration;

use crate::algebra::{Real, Symbol, Variable};
use crate::model::{Model, Slot, Term};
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
    pub(crate) choices: Vec<usize>,
    pub(crate) method: Method,
    pub(crate) timeout: Option<Duration>,
    pub(crate) engine: Engine,
    pub(crate) past_zeno: bool,
    pub(crate) unbounded: bool,
    /// Values for parameters, which need not have a term.
    pub(crate) pinned: Vec<(Variable, Real)>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) samples: Option<usize>,
    pub(crate) seed: u64,
    /// The threads beside that of the caller.
    pub(crate) helpers: usize,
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
        Ok(Options { time: model.time_limit(expression)?, ..self })
    }

    /// Fixes an initial value that the model leaves open, as in `x' = 3/2`. A later value replaces an earlier one.
    /// `c@3 = 30` fixes the value that phase 3 leaves open for `c`.
    pub fn set(mut self, model: &Model, assignment: &str) -> Result<Options, Diagnostic> {
        let later = assignment.split_once('=').and_then(|(left, value)| {
            let (name, depth) = left.split_once('@')?;
            Some((depth.trim().parse::<usize>().ok()?, format!("{name}={value}")))
        });
        let (slot, value) = model.assignment(later.as_ref().map_or(assignment, |(_, plain)| plain))?;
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
