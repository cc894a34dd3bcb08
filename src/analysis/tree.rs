//! The tree of runs: each node is a phase, and each path from a root to a node with a stop is a run.

use std::sync::Arc;

use super::Accumulation;
use crate::algebra::{Formula, Undecided};
use crate::phase::{Branch, Culprit, End, EndCause, Fault, Outcome, Phase};
use crate::region::Region;

#[derive(Clone, Debug, Default)]
pub(crate) struct Tree {
    /// A parent comes before its children.
    pub nodes: Vec<Node>,
    /// The parameter values for which there is not even a first phase.
    pub unstarted: Vec<(Arc<Region>, Stop)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub parent: Option<usize>,
    /// From 1.
    pub depth: usize,
    pub region: Arc<Region>,
    /// Narrows `region` where a twin of this node, which has a stop, takes the rest.
    pub proviso: Formula,
    pub phase: Phase,
    pub stop: Option<Stop>,
    /// Whether its stop would be a finding, but no parameter values are known to be in its region.
    pub lacks_member: bool,
    /// The infinitely many events between the parent and this point phase, which is at their Zeno time.
    pub leap: Option<Arc<Accumulation>>,
}

/// Why a run has no further phase.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Stop {
    PhaseLimit,
    /// Also when no event is left.
    TimeLimit,
    /// With its place among the model's assertions.
    Assertion(usize),
    Inconsistent(Vec<Culprit>),
    /// The node holds the limit state.
    Zeno,
    Undecided(Undecided),
}

impl Stop {
    /// Its name in JSON and in rules.
    pub(crate) fn word(&self) -> &'static str {
        match self {
            Stop::PhaseLimit => "phase-limit",
            Stop::TimeLimit => "time-limit",
            Stop::Assertion(_) => "assertion",
            Stop::Inconsistent(_) => "inconsistent",
            Stop::Zeno => "zeno",
            Stop::Undecided(_) => "undecided",
        }
    }

    pub(super) fn is_finding(&self) -> bool {
        matches!(self, Stop::Assertion(_) | Stop::Inconsistent(_) | Stop::Zeno)
    }

    /// The stop that a phase at this depth brings with it.
    pub(super) fn of(phase: &Phase, depth: usize, phase_limit: Option<usize>) -> Option<Stop> {
        match (phase.failed_assertion, &phase.end, &phase.next) {
            (Some(place), _, _) => Some(Stop::Assertion(place)),
            (_, End::After { cause: EndCause::Undecided(reason), .. }, _) => Some(Stop::Undecided(reason.clone())),
            (_, _, None) => Some(Stop::TimeLimit),
            _ => phase_limit.is_some_and(|limit| depth >= limit).then_some(Stop::PhaseLimit),
        }
    }
}

impl Node {
    pub(crate) fn condition(&self) -> Formula {
        Formula::all([self.region.formula(), self.proviso.clone()])
    }

    /// Whether only some of the values in the exact part of its condition may have it, or none.
    pub(crate) fn is_only_possible(&self) -> bool {
        self.lacks_member || !self.condition().is_exact()
    }
}

impl Tree {
    /// Hangs the result of a step under `parent`. Returns the new nodes, one for each branch that is a phase.
    pub(super) fn grow(
        &mut self,
        parent: Option<usize>,
        branches: Vec<Branch>,
        phase_limit: Option<usize>,
    ) -> std::ops::Range<usize> {
        let depth = parent.map_or(1, |parent| self.nodes[parent].depth + 1);
        let (first_child, mut stops) = (self.nodes.len(), Vec::new());
        for Branch { region, outcome } in branches {
            match outcome {
                Outcome::Phase(phase) => {
                    let stop = Stop::of(&phase, depth, phase_limit);
                    self.nodes.push(Node {
                        parent,
                        depth,
                        region,
                        proviso: Formula::TRUE,
                        phase: *phase,
                        stop,
                        lacks_member: false,
                        leap: None,
                    });
                }
                Outcome::Stuck(culprits) => stops.push((region, Stop::Inconsistent(culprits))),
                Outcome::Undecided(reason) => stops.push((region, Stop::Undecided(reason))),
            }
        }
        let children = first_child..self.nodes.len();
        match parent {
            Some(parent) => self.stop_in_parts(parent, stops, children.clone()),
            None => self.unstarted = stops,
        }
        children
    }

    /// The last phase of a run carries its stop. So a node that stops for some parameter values only gets a twin.
    fn stop_in_parts(&mut self, node: usize, mut stops: Vec<(Arc<Region>, Stop)>, children: std::ops::Range<usize>) {
        let whole = self.nodes[node].region.clone();
        if children.is_empty() {
            let Some((region, stop)) = stops.pop() else { return };
            (self.nodes[node].region, self.nodes[node].stop) = (region, Some(stop));
        } else if !stops.is_empty() {
            let unstopped = Formula::all(stops.iter().map(|(region, _)| region.beyond(&whole).complement()));
            // Where a model has a choice, one alternative may be undecided or stuck while another goes on.
            let may_overlap = stops.iter().any(|(_, stop)| match stop {
                Stop::Inconsistent(culprits) => matches!(culprits.first(), Some(Culprit::Fault(_, Fault::Choice))),
                other => matches!(other, Stop::Undecided(_)),
            });
            let children = if may_overlap { &self.nodes[children] } else { &[] };
            let continued = Formula::any(children.iter().map(|child| child.region.beyond(&whole)));
            // Whatever does not stop has a child, so their conditions suffice where they can be judged at this node.
            let suffices =
                may_overlap && continued.is_exact() && children.iter().all(|child| child.phase.parameters.is_empty());
            self.nodes[node].proviso = if suffices { continued } else { Formula::any([unstopped, continued]) };
        }
        for (region, stop) in stops {
            self.nodes.push(Node { region, proviso: Formula::TRUE, stop: Some(stop), ..self.nodes[node].clone() });
        }
    }

    /// A finding needs a member. Those of cases that are proved empty go, and those of doubtful cases are marked.
    pub(super) fn check_findings(&mut self) {
        let mut is_empty = vec![false; self.nodes.len()];
        for (node, is_empty) in self.nodes.iter_mut().zip(&mut is_empty) {
            if node.stop.as_ref().is_some_and(Stop::is_finding) {
                let is_inhabited = node.region.is_inhabited();
                (*is_empty, node.lacks_member) = (is_inhabited == Ok(false), is_inhabited.is_err());
            }
        }
        if is_empty.contains(&true) {
            self.remove_runs(&is_empty);
        }
        self.unstarted.retain_mut(|(region, stop)| {
            let is_inhabited = if stop.is_finding() { region.is_inhabited() } else { Ok(true) };
            is_inhabited.map_err(|reason| *stop = Stop::Undecided(reason)).unwrap_or(true)
        });
    }

    /// Removes the marked ends of runs, and the nodes that no other run goes through.
    fn remove_runs(&mut self, is_marked: &[bool]) {
        let mut is_kept = vec![false; self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate().rev() {
            is_kept[index] |= node.stop.is_some() && !is_marked[index];
            if let Some(parent) = node.parent {
                is_kept[parent] |= is_kept[index];
            }
        }
        let mut new_places = Vec::new();
        for (mut node, is_kept) in std::mem::take(&mut self.nodes).into_iter().zip(is_kept) {
            new_places.push(self.nodes.len());
            node.parent = node.parent.map(|parent| new_places[parent]);
            self.nodes.extend(is_kept.then_some(node));
        }
    }

    /// For each node its children, and last the roots.
    pub(crate) fn children(&self) -> Vec<Vec<usize>> {
        let mut children = vec![Vec::new(); self.nodes.len() + 1];
        for (index, node) in self.nodes.iter().enumerate() {
            children[node.parent.unwrap_or(self.nodes.len())].push(index);
        }
        children
    }

    pub(crate) fn stops(&self) -> impl Iterator<Item = &Stop> {
        self.nodes.iter().filter_map(|node| node.stop.as_ref()).chain(self.unstarted.iter().map(|(_, stop)| stop))
    }
}
