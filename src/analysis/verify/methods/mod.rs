//! The methods that decide a property, and what they share.

mod deepening;
mod induction;
mod reach;
mod slicing;
mod tree;
mod unrolling;
mod walk;

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt;
use std::sync::Arc;

use super::{Caveat, SafetyProof, UnknownReason, Verdict};
use crate::algebra::{Decided, Undecided};
use crate::allowance;
use crate::analysis::Bounds;
use crate::analysis::graph::Graph;
use crate::analysis::round::Runner;
use crate::budget::{self, Effort, UNLIMITED};
use crate::options::{Engine, Method as Choice, Options};
use crate::phase::Stepper;
use crate::region::Region;
use crate::schedule::{self, Entry, Method, Outcome};
use deepening::Deepening;
use induction::Inductive;
pub(super) use induction::prove as prove_by_induction;
use slicing::OnSlice;
use tree::TreeSearch;
use unrolling::Unrolled;

/// What a method ends with.
pub(super) struct Finding {
    pub verdict: Verdict,
    pub caveats: Vec<Caveat>,
}

/// One property of one model, with what the methods have learnt of it so far.
struct Problem<'a> {
    runner: Runner<'a>,
    /// The same, unless that leaves out parts of the model.
    whole: Runner<'a>,
    /// The stepper of `runner`, but with enclosures throughout.
    enclosing: Stepper<'a>,
    bounds: &'a Bounds,
    is_unbounded: bool,
    /// For these parameter values only.
    region: Arc<Region>,
    graph: OnceCell<Decided<Arc<Graph>>>,
    graph_with_invariants: OnceCell<Arc<Graph>>,
    /// The graph cannot be built with this much effort.
    graph_exceeds: Cell<Effort>,
    /// What the bounded searches have seen on their way.
    caveats: RefCell<Vec<Caveat>>,
    has_witness: Cell<bool>,
    has_induction: Cell<bool>,
    /// Whether a run within the bounds is in doubt for a cause that every search meets.
    is_in_doubt: Cell<bool>,
}

/// The list. An earlier method has its turn first.
fn methods<'a>(problem: &'a Problem<'a>, choice: Choice) -> Vec<Entry<'a, Finding>> {
    let (is_auto, is_unbounded) = (choice == Choice::Auto, problem.is_unbounded);
    let may_unroll = choice == Choice::Unrolling || (is_auto && !problem.bounds.is_past_zeno);
    let most = if is_auto { allowance::UNROLLING } else { UNLIMITED };
    let list = [
        (choice != Choice::Unrolling, search("tree", UNLIMITED, problem, TreeSearch::new)),
        (is_auto || is_unbounded, Entry::new("induction", allowance::INDUCTION, || Inductive::new(problem))),
        (may_unroll, search("unrolling", allowance::PLAIN_UNROLLING, problem, Unrolled::plain)),
        (may_unroll, search("unrolling with invariants", most, problem, Unrolled::with_invariants)),
    ];
    list.into_iter().filter(|(is_wanted, _)| *is_wanted).map(|(_, entry)| entry).collect()
}

/// A method that searches within bounds. For a proof at any depth, they are widened again and again.
fn search<'a, M: Method<Finding> + 'a>(
    name: &str,
    most: Effort,
    problem: &'a Problem<'a>,
    start: fn(&'a Problem<'a>, Bounds) -> M,
) -> Entry<'a, Finding> {
    match problem.is_unbounded {
        true => Entry::new(name, most.min(allowance::SEARCH), move || Deepening::new(problem, start)),
        false => Entry::new(name, most, move || start(problem, problem.bounds.clone())),
    }
}

/// Lets the methods take turns on the whole model, and if it `may_slice`, on the part that the property depends on.
pub(super) fn decide(runner: &Runner, bounds: &Bounds, options: &Options, may_slice: bool) -> Finding {
    let whole = Problem::new(*runner, bounds, options.unbounded);
    let slice = (may_slice && options.method == Choice::Auto).then(|| slicing::slice_for(runner, bounds)).flatten();
    let stepper = slice.as_ref().map(|slice| runner.stepper.on_slice(slice));
    let part = stepper.as_ref().map(|stepper| Problem {
        whole: *runner,
        ..Problem::new(Runner { stepper, ..*runner }, bounds, options.unbounded)
    });
    let mut entries = methods(&whole, options.method);
    if let Some(part) = &part {
        let (whole, of_part) = (&whole, methods(part, options.method).into_iter());
        entries
            .splice(1..1, of_part.map(|it| it.wrapped("on the slice", move |inner| OnSlice::new(inner, part, whole))));
    }
    let mut finding = best_of(schedule::run(entries));
    if let (Verdict::Sometimes { condition, .. }, true) = (&mut finding.verdict, options.unbounded) {
        let mut has_induction = false;
        let mut prove = |safe: &Arc<Region>| {
            has_induction = true;
            // Induction over phases does not pass a Zeno time.
            (!bounds.is_past_zeno).then(|| induction::prove(runner, safe)).flatten()
        };
        *condition = condition.take().and_then(|known| known.for_any_depth(&mut prove));
        finding.caveats.retain(|caveat| caveat.bears_on(condition.as_ref()));
        if has_induction && condition.is_some() {
            reach::caveats(runner, bounds).into_iter().for_each(|caveat| caveat.add_to(&mut finding.caveats));
        }
    }
    if !options.later_values.is_empty() && finding.verdict.has_safe_side() {
        finding.caveats.push(Caveat::LaterValues);
    }
    finding
}

/// The first proof that follows every run within the bounds, for an observer that looks for nothing.
pub(super) fn follow_all_runs(runner: &Runner, bounds: &Bounds) -> Option<SafetyProof> {
    let problem = Problem::new(*runner, bounds, false);
    let mut entries = vec![search("tree", UNLIMITED, &problem, TreeSearch::new)];
    entries
        .extend(bounds.phases.is_none().then(|| search("unrolling", allowance::UNROLLING, &problem, Unrolled::plain)));
    if let Verdict::Never(proof) = best_of(schedule::run(entries)).verdict { Some(proof) } else { None }
}

/// The one that settles the question, or else the doubt that says most.
fn best_of(findings: Vec<Finding>) -> Finding {
    let merit = |finding: &Finding| match &finding.verdict {
        Verdict::Never(_) | Verdict::Sometimes { .. } => (4, 0),
        Verdict::Unknown(UnknownReason::Free { .. } | UnknownReason::Gap { .. }) => (3, 0),
        Verdict::Unknown(UnknownReason::Undecided { reason, .. }) if reason.needs_enclosures() => (1, 1),
        Verdict::Unknown(UnknownReason::Undecided { reason, .. }) if !reason.is_exhaustion() => (3, 0),
        Verdict::Unknown(UnknownReason::OnlyBounded(phases)) => (2, *phases),
        Verdict::Unknown(UnknownReason::Beyond { phases, .. }) if *phases > 0 => (2, *phases),
        Verdict::Unknown(UnknownReason::Undecided { .. }) => (1, 2),
        Verdict::Unknown(UnknownReason::Beyond { .. }) => (1, 0),
        Verdict::Unknown(UnknownReason::NoProof) => (0, 0),
    };
    findings.into_iter().rev().max_by_key(merit).unwrap_or_else(|| UnknownReason::NoProof.into())
}

impl<'a> Problem<'a> {
    fn new(runner: Runner<'a>, bounds: &'a Bounds, is_unbounded: bool) -> Problem<'a> {
        Problem {
            runner,
            whole: runner,
            enclosing: Stepper { engine: Engine::Interval, ..runner.stepper.clone() },
            bounds,
            is_unbounded,
            region: Arc::default(),
            graph: OnceCell::new(),
            graph_with_invariants: OnceCell::new(),
            graph_exceeds: Cell::new(0),
            caveats: RefCell::default(),
            has_witness: Cell::new(false),
            has_induction: Cell::new(false),
            is_in_doubt: Cell::new(false),
        }
    }

    /// The graph of all runs from time 0. `None` if it needs more than `effort`.
    fn graph(&self, effort: Effort) -> Option<Decided<&Arc<Graph>>> {
        if self.graph.get().is_none() {
            // Another method has tried with as much in this round. This one's turn passes as if it had too.
            if effort <= self.graph_exceeds.get() {
                budget::charge(effort);
                return None;
            }
            self.graph_exceeds.set(effort);
            let built = budget::attempt(effort, || Graph::from_start(&self.runner, &self.region))?;
            _ = self.graph.set(built.map(Arc::new));
        }
        self.graph.get().map(|graph| graph.as_ref().map_err(Undecided::clone))
    }

    /// Keeps the first of each kind.
    fn note(&self, caveat: &Caveat) {
        caveat.clone().add_to(&mut self.caveats.borrow_mut());
    }
}

impl From<UnknownReason> for Finding {
    fn from(doubt: UnknownReason) -> Finding {
        Finding { verdict: Verdict::Unknown(doubt), caveats: Vec::new() }
    }
}

impl Outcome for Finding {
    fn is_settled(&self) -> bool {
        !matches!(self.verdict, Verdict::Unknown(_))
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.verdict {
            Verdict::Never(_) => write!(out, "it has a proof"),
            Verdict::Sometimes { .. } => write!(out, "it has a witness"),
            Verdict::Unknown(UnknownReason::Undecided { reason, .. } | UnknownReason::Beyond { reason, .. }) => {
                reason.fmt(out)
            }
            Verdict::Unknown(UnknownReason::Free { .. } | UnknownReason::Gap { .. }) => {
                write!(out, "the model leaves a value free")
            }
            Verdict::Unknown(UnknownReason::OnlyBounded(phases)) => write!(out, "it has searched {phases} phases"),
            Verdict::Unknown(UnknownReason::NoProof) => write!(out, "it has found no proof"),
        }
    }
}
