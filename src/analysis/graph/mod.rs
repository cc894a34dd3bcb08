//! All runs of a model as a finite graph, whose edges are rounds from generic states.
//!
//! A location stands for the positions that share a discrete part and the signature of the round that led to them.
//! Its edges come from the same step function as any run, applied to a position whose numbers are symbols, so the
//! condition of an edge already says which guards hold and that its set of modules is maximal.
//!
//! Invariant: every position that a run reaches is described by a location, with the location's fixed values, signs
//! and invariants, and every round from it is an edge whose guard it satisfies. The graph may describe more.

mod build;
mod conserved;
mod horn;
mod invariants;
mod unroll;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(super) use horn::horn_guesses;
pub(super) use invariants::{Strengthening, confirm, established, strengthen};
pub(super) use unroll::{Naming, Unrolling};

use super::round::{Advance, Coordinate, Ending, Position};
use crate::algebra::{Constants, Decided, Formula, Real, Substitution, Symbol, Variable};
use crate::phase::Switch;
use crate::region::Region;

#[derive(Clone, Default)]
pub(super) struct Graph {
    /// `Variable::Generic(i)` is the value of coordinate `i` at the start of a round. The time is the first.
    pub coordinates: Vec<Coordinate>,
    pub locations: Vec<Location>,
    /// Those without a source come first.
    pub edges: Vec<Edge>,
}

#[derive(Clone)]
pub(super) struct Location {
    pub position: Position,
    /// For each of its coordinates, its generic symbol or the value that it always has here.
    pub values: BTreeMap<usize, Real>,
    /// What is known of the generic symbols and of the parameters.
    pub region: Arc<Region>,
    /// Further facts about them, which [`confirm`] has proved.
    pub invariants: Vec<Formula>,
}

#[derive(Clone)]
pub(super) struct Edge {
    /// `None` for an entry.
    pub source: Option<usize>,
    pub advance: Advance,
    /// Given the source's region.
    pub guard: Formula,
    /// The next location, with the values of all its coordinates. An edge with a doubt has none.
    pub target: Option<(usize, BTreeMap<usize, Real>)>,
}

pub(super) fn generic(coordinate: usize) -> Symbol {
    Symbol::variable(Variable::Generic(coordinate))
}

impl Location {
    pub(super) fn facts(&self) -> Formula {
        Formula::all(std::iter::once(self.region.formula()).chain(self.invariants.iter().cloned()))
    }

    pub(super) fn generics(&self) -> impl Iterator<Item = usize> {
        self.values.iter().filter(|(place, value)| **value == generic(**place).into()).map(|(place, _)| *place)
    }
}

impl Edge {
    pub(super) fn leads_to(&self) -> Option<usize> {
        self.target.as_ref().map(|(location, _)| *location)
    }

    pub(super) fn is_hit(&self) -> bool {
        matches!(self.advance.end, Ending::Hit(_))
    }

    pub(super) fn is_inconclusive(&self) -> bool {
        self.advance.doubt.is_some()
    }

    /// Whether a run that takes it keeps a property from being proved.
    pub(super) fn is_bad(&self) -> bool {
        self.is_hit() || self.is_inconclusive()
    }

    /// The depth of its last phase in this round of a run from time 0, or of the phase that it fails to have.
    pub(super) fn depth(&self, round: usize) -> usize {
        (2 * round + usize::from(self.advance.midway.is_some())).max(1)
    }

    pub(super) fn is_stuck(&self) -> bool {
        matches!(self.advance.end, Ending::Stuck(_))
    }

    /// A polynomial in the target's generic symbols, in terms of the source's.
    pub(super) fn image(&self, value: &Real) -> Decided<Real> {
        let updates = self.target.iter().flat_map(|(_, updates)| updates);
        updates
            .map(|(place, value)| (generic(*place), value.clone()))
            .collect::<Substitution>()
            .apply(value, &mut Constants)
    }
}

impl std::fmt::Debug for Graph {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "a graph of {} locations and {} edges", self.locations.len(), self.edges.len())
    }
}

impl Graph {
    /// The values in the guards and updates of all edges.
    pub(super) fn values(&self) -> impl Iterator<Item = &Real> {
        self.edges.iter().flat_map(|edge| {
            let updates = edge.target.iter().flat_map(|(_, updates)| updates.values());
            edge.guard.atoms().into_iter().map(|(value, _)| value).chain(updates)
        })
    }

    /// A change inside an interval phase that some edge does not follow.
    pub(super) fn may_switch(&self) -> Option<Switch> {
        self.edges.iter().flat_map(|edge| &edge.advance.phases).find_map(|phase| phase.gaps.may_switch)
    }

    fn is_linear(&self) -> bool {
        self.values().all(|value| value.is_total() && value.numerator().total_degree() <= 1)
    }

    pub(super) fn rigid_parameters(&self) -> BTreeSet<Symbol> {
        let entries = self.edges.iter().filter(|edge| edge.source.is_none());
        let mentioned = |edge: &Edge| {
            let values = edge.target.iter().flat_map(|(_, values)| values.values().flat_map(Real::variables));
            edge.guard.variables().into_iter().chain(values).collect::<Vec<_>>()
        };
        entries.flat_map(mentioned).collect()
    }

    /// Drops the edges whose sources no path from an entry reaches.
    fn drop_unreachable(&mut self) {
        let mut reached: BTreeSet<Option<usize>> = BTreeSet::from([None]);
        loop {
            let further: Vec<_> = self
                .edges
                .iter()
                .filter(|edge| reached.contains(&edge.source))
                .filter_map(Edge::leads_to)
                .map(Some)
                .collect();
            let known = reached.len();
            reached.extend(further);
            if reached.len() == known {
                return self.edges.retain(|edge| reached.contains(&edge.source));
            }
        }
    }
}
