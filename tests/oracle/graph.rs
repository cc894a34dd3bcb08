//! All runs of a model for one value of its parameter, computed as far as they are asked for.

use std::collections::HashMap;
use std::ops::Range;

use crate::model::{Model, Term};
use crate::number::Ratio;
use crate::phase::{self, OutOfScope, Phase, State};

const MOST_STATES: usize = 600;

/// A phase at its place in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Visit {
    pub phase: usize,
    pub start: Ratio,
}

pub struct Graph<'a> {
    pub model: &'a Model,
    pub parameter: Option<Ratio>,
    phases: Vec<Phase>,
    successors: HashMap<State, Range<usize>>,
    /// Guards compare `t` with constants only, so all times from this one on are alike.
    horizon: Ratio,
}

impl<'a> Graph<'a> {
    pub fn new(model: &'a Model, parameter: Option<Ratio>) -> Graph<'a> {
        let leaves = model.constraints.iter().map(|constraint| constraint.kind.leaves());
        let timed = leaves.filter(|leaves| leaves.iter().any(|leaf| matches!(leaf, Term::Time)));
        let constants =
            timed.flatten().filter_map(|leaf| if let Term::Number(number) = leaf { Some(*number) } else { None });
        let horizon = constants.max().unwrap_or(Ratio::ZERO) + Ratio::ONE;
        Graph { model, parameter, phases: Vec::new(), successors: HashMap::new(), horizon }
    }

    pub fn phase(&self, visit: Visit) -> &Phase {
        &self.phases[visit.phase]
    }

    pub fn end(&self, visit: Visit) -> Option<Ratio> {
        Some(visit.start + self.phase(visit).duration?)
    }

    /// The phases after `visit`, or those at time 0.
    pub fn after(&mut self, visit: Option<Visit>) -> Result<Vec<Visit>, OutOfScope> {
        let state = visit.map_or(Some(State::initial(self.model)), |v| self.phase(v).state_after(self.model, v.start));
        let Some(mut state) = state else { return Ok(Vec::new()) };
        let start = state.time;
        state.time = start.min(self.horizon);
        if !self.successors.contains_key(&state) {
            if self.successors.len() >= MOST_STATES {
                return Err(OutOfScope("too many states"));
            }
            let first = self.phases.len();
            self.phases.extend(phase::successors(self.model, self.parameter, &state)?);
            self.successors.insert(state.clone(), first..self.phases.len());
        }
        Ok(self.successors[&state].clone().map(|phase| Visit { phase, start }).collect())
    }

    /// The phases that are the first of a run, those that are the second, and so on.
    pub fn layers(&mut self, depth: usize) -> Result<Vec<Vec<Visit>>, OutOfScope> {
        let mut layers = vec![self.after(None)?];
        while layers.len() < depth {
            let mut next = Vec::new();
            for &visit in &layers[layers.len() - 1] {
                next.extend(self.after(Some(visit))?);
            }
            next.sort();
            next.dedup();
            layers.push(next);
        }
        Ok(layers)
    }
}
