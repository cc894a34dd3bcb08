//! Decides a property by going through all runs, breadth first.

use std::collections::{BTreeSet, HashSet};

use crate::graph::{Graph, Visit};
use crate::model::Term;
use crate::number::Ratio;
use crate::property::{Memory, Property};

const MOST_PHASES: usize = 300;
const MOST_VISITS: usize = 20_000;

/// `-p` and `-t`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Limits {
    pub phases: Option<usize>,
    pub time: Option<Ratio>,
}

impl Limits {
    pub fn admits_time(self, time: Ratio) -> bool {
        self.time.is_none_or(|limit| time < limit)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Truth {
    /// The least number of phases to a finding, and the time from which there is one in such a phase.
    Found(usize, Ratio),
    Absent,
    /// There is no finding as far as the search could go.
    NotFound,
}

/// What is known of the n-th phases of all runs.
struct Layer {
    first_start: Option<Ratio>,
    first_finding: Option<Ratio>,
}

pub struct Search {
    property: Property,
    layers: Vec<Layer>,
    frontier: BTreeSet<(Option<Visit>, Memory)>,
    /// Phases with their memories, and with their times if the property reads `t`.
    seen: HashSet<(usize, Option<Ratio>, Memory)>,
    /// A layer has brought nothing new, so all later ones repeat earlier phases.
    is_closed: bool,
    visits: usize,
}

impl Search {
    pub fn new(property: Property) -> Search {
        let frontier = BTreeSet::from([(None, Memory::new())]);
        Search { property, layers: Vec::new(), frontier, seen: HashSet::new(), is_closed: false, visits: 0 }
    }

    pub fn truth(&mut self, graph: &mut Graph, limits: Limits) -> Truth {
        for depth in 0..limits.phases.unwrap_or(usize::MAX) {
            if self.is_closed && self.layers.iter().all(|layer| layer.first_finding.is_none()) {
                break;
            }
            if depth == self.layers.len() && self.add_layer(graph).is_none() {
                return Truth::NotFound;
            }
            let within = |time: Option<Ratio>| time.filter(|&time| limits.admits_time(time));
            if let Some(time) = within(self.layers[depth].first_finding) {
                return Truth::Found(depth + 1, time);
            }
            if within(self.layers[depth].first_start).is_none() {
                break;
            }
        }
        Truth::Absent
    }

    fn add_layer(&mut self, graph: &mut Graph) -> Option<()> {
        if self.layers.len() == MOST_PHASES || self.visits > MOST_VISITS {
            return None;
        }
        let mut entered = BTreeSet::new();
        for (visit, memory) in &self.frontier {
            entered.extend(graph.after(*visit).ok()?.into_iter().map(|next| (next, memory.clone())));
        }
        let reads_time = self.property.formula.leaves().iter().any(|leaf| matches!(leaf, Term::Time));
        let (known, mut findings) = (self.seen.len(), Vec::new());
        let first_start = entered.iter().map(|(visit, _)| visit.start).min();
        self.visits += entered.len();
        self.frontier.clear();
        for (visit, mut memory) in entered {
            self.seen.insert((visit.phase, reads_time.then_some(visit.start), memory.clone()));
            findings.extend(self.property.follow(graph.phase(visit), visit.start, &mut memory));
            self.frontier.insert((Some(visit), memory));
        }
        self.is_closed |= self.seen.len() == known;
        self.layers.push(Layer { first_start, first_finding: findings.iter().map(|finding| finding.from).min() });
        Some(())
    }
}
