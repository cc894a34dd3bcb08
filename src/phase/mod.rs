//! The semantics: from one state, the phases that can follow it.
//!
//! [`Stepper::step`] is the only place that says what a model means. It is written as if parameters were numbers and
//! leaves every decision to a [`Case`](crate::region::Case), so the same code serves a concrete run, a tree of runs
//! with parameters, and a generic state whose values are all symbols.

mod agents;
mod evaluate;
mod flow;
mod interval;
mod maximal;
mod point;
mod program;
mod step;
mod timeline;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(crate) use evaluate::{constant, formula_of_comparison};
pub(crate) use program::{Legend, Node, NodeId, Program};
pub(crate) use step::parts::independence::Independence;
pub(crate) use step::parts::slice::Slice;
pub(crate) use step::{Stepper, steps_taken};
pub(crate) use timeline::Timeline;
pub(crate) use timeline::crossings::SignOf;

use crate::algebra::{Decided, Formula, Oracle, Real, Signs, Symbol, Undecided};
use crate::model::{ModuleId, Slot, VariableId};
use crate::options::Engine;
use crate::region::{Case, Region};
use crate::syntax::Span;

pub(crate) type Values = BTreeMap<Slot, Real>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum PhaseKind {
    Point,
    Interval,
}

/// All that the future of a run depends on, between two phases.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct State {
    /// Of the phase that comes next.
    pub kind: PhaseKind,
    /// Of the phase that comes next, from 1 at time 0.
    pub depth: usize,
    pub time: Real,
    /// The left limits before a point phase, and the values of the point phase before an interval phase.
    pub values: Values,
    pub memory: Arc<Memory>,
}

/// The discrete part of a state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Memory {
    /// Whether a left limit without a value is undefined, as at time 0, rather than free.
    pub lacks_left_limits: bool,
    /// Whether the constraints outside `[]` have had their instant.
    pub has_started: bool,
    /// The `[]` consequents that have been switched on for good.
    pub latched: BTreeSet<NodeId>,
    /// For each ask with local variables, how many copies it has made and whether the last is still on.
    pub copies: BTreeMap<NodeId, (usize, bool)>,
    pub differentiated: Differentiated,
    /// The variables that the last interval phase left free within bounds. What those say of left limits is lost.
    pub bounded: BTreeSet<VariableId>,
    /// What the agents of a process have handed on.
    pub agenda: program::Agenda,
}

/// The derivatives that the last interval phase knew only by differentiating its tells. A point phase does not do that.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Differentiated {
    slots: BTreeSet<Slot>,
    /// All of that phase that were tied to them.
    tells: BTreeSet<NodeId>,
}

/// One way in which a run goes on from a state, for the parameter values in `region`.
#[derive(Clone, Debug)]
pub(crate) struct Branch {
    pub region: Arc<Region>,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Outcome {
    Phase(Box<Phase>),
    /// No set of modules is consistent.
    Stuck(Vec<Culprit>),
    Undecided(Undecided),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Phase {
    pub kind: PhaseKind,
    pub start: Real,
    /// In an interval phase these are functions of the local time.
    pub values: Values,
    /// Values that depend on unknowns which the phase leaves free.
    pub free_values: Values,
    /// What the phase says of its free unknowns.
    pub free_bounds: Formula,
    /// Signs that values keep because the phase would otherwise have ended, where that cannot be read off formulas.
    pub steady: Vec<(Real, Signs)>,
    pub end: End,
    pub dropped: Vec<Yield>,
    /// The asks of adopted modules whose guards hold.
    pub fired: Vec<NodeId>,
    /// What the agents of a process have told. Empty for other models.
    pub tells: Vec<NodeId>,
    /// The parameters that arise here.
    pub parameters: Vec<Symbol>,
    pub gaps: Gaps,
    /// The place among the model's assertions of one that fails here, if the stepper checks them.
    pub failed_assertion: Option<usize>,
    /// Whether the run ends here because its agents hand nothing on.
    pub is_last: bool,
    /// Whether enclosures have taken over from formulas that swelled.
    pub is_handed_over: bool,
    /// `None` if no phase follows.
    pub next: Option<State>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum End {
    /// A point phase.
    Instant,
    Never,
    After {
        duration: Real,
        end_values: Values,
        cause: EndCause,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum EndCause {
    Event(Vec<Trigger>),
    TimeLimit,
    /// The phase is known to last this long, and nothing is known beyond.
    Undecided(Undecided),
}

/// What ends an interval phase by changing its truth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Trigger {
    Guard(NodeId),
    Constraint(NodeId),
    /// A dropped module can be adopted again.
    Return(ModuleId),
    Assertion(usize),
    /// A formula stops describing the values: a `floor` jumps, or a function leaves its domain.
    Break,
}

/// What the modules and guards do in one phase.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Signature {
    pub dropped: Vec<ModuleId>,
    pub fired: Vec<NodeId>,
}

/// A module that was dropped.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Yield {
    pub module: ModuleId,
    /// The modules that it conflicts with, or the dropped module above it.
    pub to: Vec<ModuleId>,
    pub is_below_dropped: bool,
}

/// A constraint that takes part in a conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Culprit {
    Tell(NodeId),
    /// The continuity that the derivatives in this tell imply.
    Continuity(NodeId),
    Guard(NodeId),
    /// Only in a report, never among the reasons of a store.
    Fault(NodeId, Fault),
    /// The run is on the boundary of this comparison in a guard, and each side's flow leads to the other side.
    Surface(NodeId, Span),
}

/// What is wrong with a condition or a statement, in a phase that has no extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    /// The condition of a default is not entailed, so its body has to run.
    Unentailed,
    /// The condition of a default is entailed if its body runs.
    SelfDefeating,
    /// The flow that follows from a condition's truth gives it the other truth.
    Chattering,
    /// The condition of a `when` or a `trap` first holds on an open interval.
    NoFirstInstant,
    /// A definition or an object gets a name that another one has.
    NameTaken,
    /// One choice at this guard of a guarded command has results that cannot hold, while another goes on.
    Choice,
}

/// What keeps a phase from describing the runs exactly.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Gaps {
    /// There may be runs beside these, because this value can end the phase at any time. Nothing universal is proved.
    pub missing_runs: Option<Slot>,
    /// Runs from here on may not be real, because what is known of this value is lost. None is a witness.
    pub extra_runs: Option<Slot>,
    /// Inside this interval phase a run might change to another solution or set of modules, which is not followed.
    /// What is proved holds of the runs that change only at events, and must say so.
    pub may_switch: Option<Switch>,
}

/// What a run might change inside an interval phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Switch {
    /// The constraints may have another solution, in which this value differs.
    Value(Slot),
    /// Another maximal set may adopt this module, which the phase drops.
    Module(ModuleId),
}

impl From<(Arc<Region>, Decided<Outcome>)> for Branch {
    fn from((region, outcome): (Arc<Region>, Decided<Outcome>)) -> Branch {
        Branch { region, outcome: outcome.unwrap_or_else(Outcome::Undecided) }
    }
}

impl Branch {
    /// Whether nothing is known of it, or of how its phase ends.
    fn is_undecided(&self) -> bool {
        match &self.outcome {
            Outcome::Phase(phase) => matches!(phase.end, End::After { cause: EndCause::Undecided(_), .. }),
            Outcome::Stuck(_) => false,
            Outcome::Undecided(_) => true,
        }
    }
}

impl End {
    fn duration(&self) -> Option<Real> {
        match self {
            End::Instant => Some(Real::zero()),
            End::Never => None,
            End::After { duration, .. } => Some(duration.clone()),
        }
    }
}

impl Signature {
    pub(crate) fn of(phase: &Phase) -> Signature {
        Signature { dropped: phase.dropped.iter().map(|lost| lost.module).collect(), fired: phase.fired.clone() }
    }
}

impl State {
    /// Whether it has a long formula with a root or a function of parameters. Each further event multiplies its size,
    /// and its enclosure over a box is far wider than that of a run which was enclosed all along.
    pub(crate) fn has_swollen(&self) -> bool {
        const LARGEST: u64 = 400;
        let is_function =
            |symbol: &Symbol| symbol.is_exact() && !symbol.is_constant() && symbol.as_variable().is_none();
        self.values.values().any(|value| value.symbols().iter().any(is_function) && value.weight() > LARGEST)
    }

    pub(crate) fn initial() -> State {
        let memory = Memory { lacks_left_limits: true, ..Memory::default() };
        State { kind: PhaseKind::Point, depth: 1, time: Real::zero(), values: Values::new(), memory: Arc::new(memory) }
    }
}

impl Phase {
    /// Stands for a Zeno time at which a run ends. Its values are the left limits there.
    pub(crate) fn at_limit(limit: &State) -> Phase {
        Phase {
            kind: PhaseKind::Point,
            start: limit.time.clone(),
            values: limit.values.clone(),
            free_values: Values::new(),
            free_bounds: Formula::TRUE,
            end: End::Instant,
            dropped: Vec::new(),
            fired: Vec::new(),
            tells: Vec::new(),
            parameters: Vec::new(),
            gaps: Gaps::default(),
            failed_assertion: None,
            is_last: false,
            is_handed_over: false,
            steady: Default::default(),
            next: None,
        }
    }

    /// `None` if it never ends.
    pub(crate) fn duration(&self) -> Option<Real> {
        self.end.duration()
    }

    pub(crate) fn end_time(&self) -> Option<Real> {
        self.duration().map(|duration| duration + &self.start)
    }

    pub(crate) fn is_adopted(&self, module: ModuleId) -> bool {
        self.dropped.iter().all(|dropped| dropped.module != module)
    }

    /// The values at a local time of the phase.
    pub(crate) fn values_at(&self, time: &Real, case: &mut Case) -> Decided<Values> {
        let mut timeline = None;
        let mut value_at = |value: &Real| {
            let (Some(motion), value) = value.unfolded(case)? else {
                return value.substitute(&Symbol::local_time(), time, case);
            };
            if timeline.is_none() {
                let along = timeline.insert(Timeline::along(&motion, [], Vec::new(), Engine::Auto, case)?);
                along.advance(Some(time), case)?;
            }
            timeline.as_ref().expect("it was just made").at_present(&value, case)
        };
        self.values.iter().map(|(slot, value)| Ok((*slot, value_at(value)?))).collect()
    }

    /// Includes every sign that a value takes during the phase, as far as that is known without following it.
    pub(crate) fn signs_throughout(&self, value: &Real, case: &mut Case) -> Decided<Signs> {
        let is_bounded = !value.is_exact() && value.is_defined_everywhere();
        let mut signs = if is_bounded { Signs::of_interval(case.bounds(value)) } else { Signs::ANY };
        if !self.steady.is_empty() {
            let (value, factor) = value.unfolded(case)?.1.primitive();
            let known = self.steady.iter().filter(|(steady, _)| *steady == value);
            signs = known.fold(signs, |signs, (_, known)| signs & (*known * factor));
        }
        Ok(signs)
    }

    /// Whether all its times and values have formulas.
    pub(crate) fn is_exact(&self) -> bool {
        let end =
            if let End::After { duration, end_values, .. } = &self.end { Some((duration, end_values)) } else { None };
        let at_end = end.into_iter().flat_map(|(duration, end_values)| end_values.values().chain([duration]));
        self.values.values().chain([&self.start]).chain(at_end).all(Real::is_exact)
    }

    /// Replaces every exact value in it.
    pub(crate) fn try_map<E>(&mut self, replace: &mut dyn FnMut(&Real) -> Result<Real, E>) -> Result<(), E> {
        self.free_bounds = self.free_bounds.try_map_values(&mut *replace)?;
        let mut values: Vec<&mut Real> = vec![&mut self.start];
        values.extend(self.values.values_mut().chain(self.free_values.values_mut()));
        values.extend(self.steady.iter_mut().map(|(value, _)| value));
        if let End::After { duration, end_values, .. } = &mut self.end {
            values.extend(end_values.values_mut().chain([duration]));
        }
        if let Some(next) = &mut self.next {
            values.extend(next.values.values_mut().chain([&mut next.time]));
        }
        values.into_iter().try_for_each(|value| replace(value).map(|replaced| *value = replaced))
    }
}
