//! Proofs that no run has a hit, and conditions under which none has.
//!
//! Only the checkers in this module make them. A bounded checker starts with one obligation, that no run from time 0
//! has a hit, and keeps an [`Account`] of what it has not discharged. A phase that nobody asked about, or that
//! was in doubt, simply stays there. [`Account::coverage`] reads off how far the rest reaches, so a search that
//! forgets something loses the proof and cannot make a false one.

mod induction;
mod tree;
mod unrolling;

use std::collections::BTreeSet;
use std::sync::Arc;

pub(crate) use induction::Induction;
pub(super) use induction::{Refuted, by_invariants, by_steps};
pub(super) use tree::{Obligation, Successor, TreeChecker};
pub(super) use unrolling::UnrollingChecker;

use crate::algebra::{Formula, Symbol, Variable};
use crate::analysis::Bounds;
use crate::analysis::graph::Graph;
use crate::analysis::round::is_initial;
use crate::budget;
use crate::phase::Phase;
use crate::region::Region;

/// That no run violates an assertion, or reaches a target.
#[derive(Clone, Debug)]
pub(crate) struct SafetyProof {
    coverage: Coverage,
    basis: Basis,
    /// Whether it was checked without the parts of the model that the property does not depend on.
    is_of_slice: bool,
}

/// How far a proof reaches.
#[derive(Clone, Debug)]
pub(crate) enum Coverage {
    /// Every run was followed to its end or its Zeno time, so no bound matters.
    AllRuns,
    /// Up to the bounds. The time is a lower bound on the end of the shortest run that the phase limit cut off.
    Bounded {
        shortest: Option<f64>,
    },
    AnyDepth(Induction),
}

/// What a proof was checked on.
#[derive(Clone, Debug)]
pub(in crate::analysis) enum Basis {
    /// The runs one by one, of which the longest has so many phases.
    Tree { phases: usize, has_leaps: bool },
    /// The paths of a graph, up to so many phases.
    Unrolling { graph: Arc<Graph>, phases: usize },
    /// A graph whose invariants exclude every hit, alone or after so many rounds without one.
    Induction { graph: Arc<Graph>, rounds: Option<usize> },
}

/// Divides the range of the parameters of time 0.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub range: Arc<Region>,
    /// Within the range, exactly the values that have a violating or reaching run.
    pub with_run: Formula,
    pub without_run: Formula,
    /// Whether more phases would not change it.
    is_final: bool,
}

/// What a bounded checker has found, and what it has left open. Every other phase of every run is free of hits.
#[derive(Clone, Default)]
pub(super) struct Account {
    /// The first phases, each with the parameter values that have it.
    starts: Vec<(Arc<Region>, Arc<Phase>)>,
    /// The parameters of time 0 that arise only when the first interval phase needs them.
    late_starts: BTreeSet<Symbol>,
    /// The parameter values of runs with a hit. Nothing is said of other runs with the same initial values.
    hits: Vec<Arc<Region>>,
    rest: Option<Rest>,
    meets_time_limit: bool,
    basis: Option<Basis>,
}

/// Where the obligations begin that are still open.
#[derive(Clone, Copy)]
struct Rest {
    /// None is about an earlier phase,
    depth: usize,
    /// or about one that starts before this time.
    time: f64,
}

impl SafetyProof {
    fn new(coverage: Coverage, basis: Basis) -> SafetyProof {
        SafetyProof { coverage, basis, is_of_slice: false }
    }

    /// The same for the whole model. Its phases are as many or more, so all that is known of the time that a phase
    /// limit lets them reach is 0.
    pub(super) fn of_slice(self) -> SafetyProof {
        let coverage = if self.is_cut_off() { Coverage::Bounded { shortest: Some(0.0) } } else { self.coverage };
        SafetyProof { coverage, is_of_slice: true, ..self }
    }

    pub(crate) fn is_of_slice(&self) -> bool {
        self.is_of_slice
    }

    pub(crate) fn coverage(&self) -> &Coverage {
        &self.coverage
    }

    pub(in crate::analysis) fn basis(&self) -> &Basis {
        &self.basis
    }

    /// Whether some run goes on beyond the phase limit.
    pub(super) fn is_cut_off(&self) -> bool {
        matches!(self.coverage, Coverage::Bounded { shortest: Some(_) })
    }
}

impl Account {
    /// `None` if something within the bounds is still open.
    fn coverage(&self, bounds: &Bounds) -> Option<Coverage> {
        match self.rest {
            None if self.meets_time_limit => Some(Coverage::Bounded { shortest: None }),
            None => Some(Coverage::AllRuns),
            Some(Rest { depth, time }) => {
                (depth > bounds.phases?.max(1)).then_some(Coverage::Bounded { shortest: Some(time) })
            }
        }
    }

    pub(super) fn proof(&self, bounds: &Bounds) -> Option<SafetyProof> {
        let coverage = self.coverage(bounds).filter(|_| self.hits.is_empty())?;
        Some(SafetyProof::new(coverage, self.basis.clone()?))
    }

    /// `None` if some values may have a hit that is not in the account, or if it cannot be written down.
    pub(super) fn condition(&self, bounds: &Bounds) -> Option<Condition> {
        if !self.can_be_described() {
            return None;
        }
        budget::with_grace(|| {
            let range = Region::hull_of(&self.starts.iter().map(|(region, _)| region.clone()).collect::<Vec<_>>());
            let shadows = self.hits.iter().map(|region| region.projected(&is_initial));
            let (with_run, without_run) = range.divide(&shadows.collect::<Option<Vec<_>>>()?.concat());
            // Where every value has a hit, what is still open cannot add one.
            let is_everything = with_run == Formula::TRUE;
            let is_final = is_everything || self.rest.is_none();
            (is_everything || self.coverage(bounds).is_some()).then_some(Condition {
                range,
                with_run,
                without_run,
                is_final,
            })
        })
    }

    /// A comparison of enclosures has no formula. And a run whose first phase fixes a value says nothing of a parameter
    /// that names this value on other runs only.
    fn can_be_described(&self) -> bool {
        let is_fixed_somewhere = |parameter: &Symbol| {
            let Some(Variable::Parameter { slot, .. }) = parameter.as_variable() else { return false };
            self.starts
                .iter()
                .any(|(_, phase)| phase.values.contains_key(&slot) && !phase.parameters.contains(parameter))
        };
        self.hits.iter().all(|region| region.formula().is_exact()) && !self.late_starts.iter().any(is_fixed_somewhere)
    }
}

impl Condition {
    pub(super) fn is_final(&self) -> bool {
        self.is_final
    }

    pub(super) fn has_safe_side(&self) -> bool {
        self.with_run != Formula::TRUE
    }

    /// For having a run, with the range said too.
    pub(crate) fn formula(&self) -> Formula {
        match budget::guarded(|| self.range.restricted(&self.with_run)) {
            Ok(Some(part)) => part.formula(),
            _ => Formula::all([self.range.formula(), self.with_run.clone()]),
        }
    }

    /// The same condition for any number of phases, if the values without a run so far never get one.
    pub(super) fn for_any_depth(self, prove: &mut dyn FnMut(&Arc<Region>) -> Option<SafetyProof>) -> Option<Condition> {
        let stays_safe = |part: &Formula| match budget::guarded(|| self.range.restricted(part)) {
            Ok(Some(safe)) => prove(&Arc::new(safe)).is_some_and(|proof| !proof.is_cut_off()),
            other => other.is_ok(),
        };
        let is_final = self.is_final || self.without_run.disjuncts().iter().all(stays_safe);
        is_final.then_some(Condition { is_final, ..self })
    }
}
