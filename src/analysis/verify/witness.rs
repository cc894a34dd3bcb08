//! Turns a sighting into one concrete run, by running the model again with numbers for all parameters.
//!
//! Only this module makes a [`Witness`], so every witness has been replayed.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use crate::algebra::{Decided, Formula, Real, Symbol, Undecided, simplest_rational_between};
use crate::analysis::observe::{History, Observer, Piece, Sighting};
use crate::analysis::{Node, Tree};
use crate::model::ModuleId;
use crate::phase::{NodeId, Outcome, Phase, State, Stepper, Values};
use crate::region::{Region, cases};

/// A replay may try this many phases that look like those of its trail.
const MOST_REPLAYED: usize = 1_000_000;

/// So many points are tried in a region that cannot be sampled exactly.
const MOST_GUESSES: usize = 6;
/// The time of a witness is known at least this well.
const WIDEST_TIME: f64 = 1e-6;

#[derive(Clone, Debug)]
pub(crate) struct Witness {
    parameters: Vec<(Symbol, Real)>,
    run: Tree,
    time: Real,
    values: Values,
}

/// The choices of a run, from its last phase back.
pub(super) struct Trail {
    earlier: Option<Rc<Trail>>,
    dropped: Vec<ModuleId>,
    fired: Vec<NodeId>,
    parameters: Vec<Symbol>,
}

impl Witness {
    pub(crate) fn parameters(&self) -> &[(Symbol, Real)] {
        &self.parameters
    }

    /// A single path.
    pub(crate) fn run(&self) -> &Tree {
        &self.run
    }

    /// An instant of the last phase at which the property has the sought truth.
    pub(crate) fn time(&self) -> &Real {
        &self.time
    }

    /// At that instant.
    pub(crate) fn values(&self) -> &Values {
        &self.values
    }
}

impl Trail {
    pub(super) fn extended(earlier: Option<Rc<Trail>>, phase: &Phase) -> Trail {
        let dropped = phase.dropped.iter().map(|lost| lost.module).collect();
        Trail { earlier, dropped, fired: phase.fired.clone(), parameters: phase.parameters.clone() }
    }

    fn steps(&self) -> Vec<&Trail> {
        let mut steps: Vec<&Trail> = std::iter::successors(Some(self), |step| step.earlier.as_deref()).collect();
        steps.reverse();
        steps
    }

    fn matches(&self, phase: &Phase) -> bool {
        self.fired == phase.fired && self.dropped.iter().copied().eq(phase.dropped.iter().map(|lost| lost.module))
    }
}

/// Unlinks one step at a time, since a trail can be longer than the stack is deep.
impl Drop for Trail {
    fn drop(&mut self) {
        while let Some(mut earlier) = self.earlier.take().and_then(Rc::into_inner) {
            self.earlier = earlier.earlier.take();
        }
    }
}

/// A witness that follows `trail` with parameters from `region`. `None` if the region turns out to be empty.
pub(super) fn within(
    region: &Region,
    trail: &Trail,
    stepper: &Stepper,
    observer: &Observer,
) -> Decided<Option<Witness>> {
    let steps = trail.steps();
    let wanted: BTreeSet<Symbol> = steps.iter().flat_map(|step| step.parameters.iter().cloned()).collect();
    let is_on_trail = |depth: usize, phase: &Phase| steps.get(depth - 1).is_some_and(|step| step.matches(phase));
    if !region.formula().atoms().into_iter().all(|(value, _)| value.is_algebraic()) {
        let parameters: Vec<Symbol> = wanted.union(&region.formula().variables()).cloned().collect();
        let mut points = region.spread(&parameters).into_iter().take(MOST_GUESSES);
        let cause = "enclosures allow a run that settles the question, but none was found".to_owned();
        let found = points.find_map(|point| replay(point, &is_on_trail, stepper, observer).ok());
        return found.map(Some).ok_or(Undecided::Enclosure { cause, suspect: Vec::new() });
    }
    let Some(parameters) = region.sample(wanted)? else { return Ok(None) };
    replay(parameters, &is_on_trail, stepper, observer).map(Some)
}

/// Searches the runs with these parameter values, through the phases that `is_on_trail` lets pass at their depth.
pub(super) fn replay(
    parameters: Vec<(Symbol, Real)>,
    is_on_trail: &dyn Fn(usize, &Phase) -> bool,
    stepper: &Stepper,
    observer: &Observer,
) -> Decided<Witness> {
    let mut stepper = stepper.clone();
    stepper.pinned.extend(parameters.iter().filter_map(|(symbol, value)| Some((symbol.as_variable()?, value.clone()))));
    let nowhere: Arc<Region> = Arc::default();
    let next_phases = |state: &State, history: &History| -> Vec<(State, History, Phase)> {
        let phases = stepper.step(state, &nowhere).into_iter().rev().filter_map(|branch| match branch.outcome {
            Outcome::Phase(phase) if phase.parameters.is_empty() && phase.gaps.extra_runs.is_none() => Some(*phase),
            _ => None,
        });
        phases
            .filter(|phase| is_on_trail(state.depth, phase))
            .map(|phase| (state.clone(), history.clone(), phase))
            .collect()
    };
    let (mut waiting, mut run) = (next_phases(&State::initial(), &observer.start()), Tree::default());
    for _ in 0..MOST_REPLAYED {
        let Some((state, history, phase)) = waiting.pop() else { break };
        let (depth, mut premises_met) = (state.depth, Vec::new());
        let sighting =
            cases(&nowhere, |case| observer.observe(&state, &phase, &history, &mut premises_met, case)).remove(0).1?;
        if let (Sighting::Passed { history, .. }, Some(next)) = (&sighting, &phase.next) {
            waiting.extend(next_phases(next, history));
        }
        run.nodes.truncate(depth - 1);
        run.nodes.push(Node {
            parent: depth.checked_sub(2),
            depth,
            region: nowhere.clone(),
            proviso: Formula::TRUE,
            phase,
            stop: None,
        });
        if let Sighting::Found(piece) = sighting {
            let (time, values) = instant_in(&piece, &run.nodes[depth - 1].phase)?;
            return Ok(Witness { parameters, run, time, values });
        }
    }
    crate::algebra::budget::check_time()?;
    Err(Undecided::unsupported("a run that seems to settle the question could not be replayed"))
}

fn instant_in(piece: &Piece, phase: &Phase) -> Decided<(Real, Values)> {
    let time = match piece {
        Piece::Instant(local) => &phase.start + local,
        Piece::Between(from, to) => {
            let to = to.as_ref().map(|to| &phase.start + to);
            simplest_rational_between(Some(&(&phase.start + from)), to.as_ref())?.into()
        }
    };
    let values = cases(&Arc::default(), |case| phase.values_at(&(&time - &phase.start), case)).remove(0).1?;
    if !time.is_exact() && time.tight_bounds().wid() > WIDEST_TIME {
        return Err(Undecided::unsupported("a run settles the question, but its enclosure is too wide to show when"));
    }
    Ok((time, values))
}
