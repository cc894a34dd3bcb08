//! Turns a hit into one concrete run, by running the model again with numbers for all parameters.
//!
//! Only this module makes a [`Witness`], so every witness has been replayed.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::algebra::{Decided, Formula, Real, Symbol, Undecided, simplest_rational_between};
use crate::analysis::observe::{Observer, Piece};
use crate::analysis::round::{Ending, Position, Runner};
use crate::analysis::zeno::{Lookahead, Onward};
use crate::analysis::{Accumulation, Bounds, Node, Tree};
use crate::phase::Signature;
use crate::phase::{Branch, Outcome, Phase, Stepper, Values};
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
    choices: Vec<usize>,
    run: Tree,
    time: Real,
    values: Values,
}

/// The choices of a run, from its last phase back.
pub(in crate::analysis::verify) struct Trail {
    earlier: Option<Arc<Trail>>,
    signature: Signature,
    parameters: Vec<Symbol>,
}

impl Witness {
    pub(crate) fn parameters(&self) -> &[(Symbol, Real)] {
        &self.parameters
    }

    /// At each step that several phases could follow, the place of the one that the run takes.
    pub(crate) fn choices(&self) -> &[usize] {
        &self.choices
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
    pub(in crate::analysis::verify) fn extended(earlier: Option<Arc<Trail>>, phase: &Phase) -> Trail {
        Trail { earlier, signature: Signature::of(phase), parameters: phase.parameters.clone() }
    }

    fn steps(&self) -> Vec<&Trail> {
        let mut steps: Vec<&Trail> = std::iter::successors(Some(self), |step| step.earlier.as_deref()).collect();
        steps.reverse();
        steps
    }

    fn matches(&self, phase: &Phase) -> bool {
        self.signature == Signature::of(phase)
    }
}

/// Unlinks one step at a time, since a trail can be longer than the stack is deep.
impl Drop for Trail {
    fn drop(&mut self) {
        while let Some(mut earlier) = self.earlier.take().and_then(Arc::into_inner) {
            self.earlier = earlier.earlier.take();
        }
    }
}

/// A witness that follows `trail` with parameters from `region`. `None` if the region turns out to be empty.
pub(in crate::analysis::verify) fn within(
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

/// A witness for a hit past a Zeno time. A concrete run need not leap where the trail did, so it is not guided.
pub(in crate::analysis::verify) fn past_zeno(
    region: &Region,
    trail: &Trail,
    runner: &Runner,
    bounds: &Bounds,
) -> Decided<Option<Witness>> {
    let wanted = trail.steps().iter().flat_map(|step| step.parameters.iter().cloned()).collect();
    region.sample(wanted)?.map(|parameters| search(parameters, &|_, _| true, runner, bounds)).transpose()
}

/// Searches the runs with these parameter values, through the phases that `is_on_trail` lets pass at their depth.
pub(in crate::analysis::verify) fn replay(
    parameters: Vec<(Symbol, Real)>,
    is_on_trail: &dyn Fn(usize, &Phase) -> bool,
    stepper: &Stepper,
    observer: &Observer,
) -> Decided<Witness> {
    search(parameters, is_on_trail, &Runner { stepper, observer }, &Bounds::default())
}

/// A phase that a replay has yet to look at.
struct Candidate {
    from: Position,
    branch: Branch,
    /// Its place among the phases that could follow, if there were several.
    choice: Option<usize>,
    lookahead: Lookahead,
    leap: Option<Arc<Accumulation>>,
}

fn search(
    parameters: Vec<(Symbol, Real)>,
    is_on_trail: &dyn Fn(usize, &Phase) -> bool,
    runner: &Runner,
    bounds: &Bounds,
) -> Decided<Witness> {
    let mut stepper = runner.stepper.clone();
    stepper.pinned.extend(parameters.iter().filter_map(|(symbol, value)| Some((symbol.as_variable()?, value.clone()))));
    let (runner, nowhere) = (Runner { stepper: &stepper, ..*runner }, Arc::<Region>::default());
    let candidates = |from: Position, lookahead: Lookahead, leap: Option<Arc<Accumulation>>| -> Vec<Candidate> {
        let mut branches = stepper.step(&from.state, &nowhere);
        branches.retain(|branch| matches!(branch.outcome, Outcome::Phase(_)));
        let is_real = |phase: &Phase| phase.parameters.is_empty() && phase.gaps.extra_runs.is_none();
        let (is_choice, places) = (branches.len() > 1, branches.into_iter().enumerate().rev());
        let passing = places.filter(|(_, branch)| matches!(&branch.outcome, Outcome::Phase(phase) if is_real(phase) && is_on_trail(from.state.depth, phase)));
        passing
            .map(|(place, branch)| Candidate {
                from: from.clone(),
                branch,
                choice: is_choice.then_some(place),
                lookahead: lookahead.clone(),
                leap: leap.clone(),
            })
            .collect()
    };
    let (mut waiting, mut run, mut choices) =
        (candidates(runner.start(), Lookahead::default(), None), Tree::default(), Vec::new());
    for _ in 0..MOST_REPLAYED {
        let Some(Candidate { from, branch, choice, mut lookahead, leap }) = waiting.pop() else { break };
        let (depth, advance) = (from.state.depth, runner.observe(&from, branch).remove(0));
        let (parent, phase) = (depth.checked_sub(2), Phase::clone(&advance.phases[0]));
        run.nodes.truncate(depth - 1);
        run.nodes.push(Node {
            parent,
            depth,
            region: nowhere.clone(),
            proviso: Formula::TRUE,
            phase,
            stop: None,
            lacks_member: false,
            leap,
        });
        choices.truncate(depth - 1);
        choices.push(choice);
        match advance.end {
            Ending::Hit(Some(piece)) => {
                let (time, values) = instant_in(&piece, &advance.phases[0])?;
                return Ok(Witness { parameters, choices: choices.into_iter().flatten().collect(), run, time, values });
            }
            Ending::Continues(position) => match lookahead.onward(&runner, &position, &nowhere, bounds).remove(0).1 {
                Onward::Successor => waiting.extend(candidates(position, lookahead, None)),
                Onward::Leap { over, goes_on: true } => {
                    waiting.extend(candidates(over.position_after(&position), Lookahead::default(), Some(over)))
                }
                Onward::Leap { .. } | Onward::GiveUp(_) => {}
            },
            _ => {}
        }
    }
    crate::budget::check()?;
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
