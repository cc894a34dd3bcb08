//! Builds the graph by following rounds from generic positions, and widens each location until it covers all that
//! leads to it.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use super::{Edge, Graph, Location, generic};
use crate::algebra::{Constants, Decided, Formula, Oracle, Real, Signs, Substitution, Symbol, Undecided};
use crate::analysis::round::{Advance, Coordinate, Ending, Runner, is_rigid};
use crate::budget;
use crate::model::{Comparison, Term};
use crate::options::Engine;
use crate::phase::Signature;
use crate::phase::{Stepper, formula_of_comparison};
use crate::region::{Case, Region, cases};

const MOST_LOCATIONS: usize = 600;
const MOST_EDGES: usize = 5000;
/// A value that is constant in interval phases gets a location for each of its values, up to this many.
const MOST_MODES: usize = 8;
/// The signs of this many comparisons are kept for each location.
const MOST_PROBES: usize = 120;

impl Graph {
    /// Of all runs from time 0, for the parameter values in `region`.
    pub(in crate::analysis) fn from_start(runner: &Runner, region: &Arc<Region>) -> Decided<Graph> {
        Graph::build(runner, &runner.round(&runner.start(), region))
    }

    /// `entries` lead to the positions from which runs start. Parameters in their regions are rigid.
    pub(in crate::analysis) fn build(runner: &Runner, entries: &[Advance]) -> Decided<Graph> {
        // Enclosures cannot stand for the unbounded values of a generic state.
        let stepper = Stepper { engine: Engine::Exact, ..runner.stepper.clone() };
        let runner = &Runner { stepper: &stepper, ..*runner };
        let mut unbounded = BTreeSet::from([Coordinate::Time]);
        loop {
            let mut builder = Builder::new(runner, unbounded);
            if budget::guarded(|| builder.explore(entries))? {
                return Ok(builder.finish());
            }
            unbounded = builder.unbounded;
        }
    }
}

/// What tells locations apart.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    entry: usize,
    memory: Arc<crate::phase::Memory>,
    observed: (crate::logic::Recall, Vec<bool>),
    signatures: Vec<Signature>,
    /// Each coordinate, with its value if it is a mode.
    modes: Vec<(Coordinate, Option<Real>)>,
}

struct Draft {
    location: Location,
    entry: usize,
    /// For each probe, the signs that it can have here.
    signs: Vec<Signs>,
    edges: Vec<Edge>,
}

struct Builder<'a> {
    runner: &'a Runner<'a>,
    /// The coordinates that are not modes.
    unbounded: BTreeSet<Coordinate>,
    has_widened: bool,
    mode_values: HashMap<Coordinate, Vec<Real>>,
    coordinates: Vec<Coordinate>,
    /// Polynomials in the generic symbols whose signs tend to matter.
    probes: Vec<Real>,
    places: HashMap<Key, usize>,
    drafts: Vec<Draft>,
    entries: Vec<Edge>,
    waiting: VecDeque<usize>,
}

impl<'a> Builder<'a> {
    fn new(runner: &'a Runner<'a>, unbounded: BTreeSet<Coordinate>) -> Builder<'a> {
        let program = runner.stepper.program;
        let values =
            program.named_slots().into_iter().filter(|&slot| program.has_derivative(slot)).map(Coordinate::Value);
        let counts = (0..runner.observer.start().counts.len()).map(Coordinate::Count);
        let mut builder = Builder {
            runner,
            unbounded,
            has_widened: false,
            mode_values: HashMap::new(),
            coordinates: std::iter::once(Coordinate::Time).chain(values).chain(counts).collect(),
            probes: Vec::new(),
            places: HashMap::new(),
            drafts: Vec::new(),
            entries: Vec::new(),
            waiting: VecDeque::new(),
        };
        builder.probes = (0..builder.coordinates.len()).map(|place| generic(place).into()).collect();
        for comparison in program.guard_comparisons() {
            if builder.probes.len() < MOST_PROBES {
                builder.probes.extend(builder.probe(&comparison).filter(|probe| !builder.probes.contains(probe)));
            }
        }
        builder
    }

    fn place(&self, coordinate: Coordinate) -> Option<usize> {
        self.coordinates.iter().position(|known| *known == coordinate)
    }

    fn probe(&self, comparison: &Comparison) -> Option<Real> {
        let mut leaves = |leaf: &Term, _: &mut Case| {
            let coordinate = if let Term::Current(slot) | Term::LeftLimit(slot) = leaf {
                Coordinate::Value(*slot)
            } else {
                Coordinate::Time
            };
            self.place(coordinate).map(|place| generic(place).into()).ok_or(Undecided::Undefined("no such coordinate"))
        };
        match cases(&Arc::default(), |case| formula_of_comparison(comparison, &mut leaves, case)).as_slice() {
            [(_, Ok(Formula::Atom(value, _)))] if value.is_total() => Some(value.numerator().primitive().1.into()),
            _ => None,
        }
    }

    /// Returns false if a mode turned out to have too many values, so that the graph must be built again.
    fn explore(&mut self, entries: &[Advance]) -> Decided<bool> {
        for (entry, advance) in entries.iter().enumerate() {
            let edge = self.edge(None, entry, advance.clone(), &advance.region)?;
            self.entries.push(edge);
        }
        while let Some(place) = self.waiting.pop_front().filter(|_| !self.has_widened) {
            budget::check()?;
            let (entry, base) =
                (self.drafts[place].entry, self.entries[self.drafts[place].entry].advance.region.clone());
            let Some(region) = base.restricted(&self.known_signs(place)?)? else { continue };
            let location = &mut self.drafts[place].location;
            location.region = Arc::new(region);
            location.position = location
                .position
                .with(location.values.iter().map(|(place, value)| (self.coordinates[*place], value.clone())));
            let region = location.region.clone();
            let rounds = self.runner.round(&location.position, &region);
            budget::check()?;
            self.drafts[place].edges = rounds
                .into_iter()
                .map(|advance| self.edge(Some(place), entry, advance, &region))
                .collect::<Decided<_>>()?;
            if self.drafts.len() > MOST_LOCATIONS
                || self.drafts.iter().map(|draft| draft.edges.len()).sum::<usize>() > MOST_EDGES
            {
                return Err(Undecided::Limit("the model has too many modes to treat all its runs at once".to_owned()));
            }
        }
        Ok(!self.has_widened)
    }

    fn known_signs(&self, place: usize) -> Decided<Formula> {
        let draft = &self.drafts[place];
        let mut values: Substitution =
            draft.location.values.iter().map(|(place, value)| (generic(*place), value.clone())).collect();
        let mut known = Vec::new();
        for (probe, &signs) in self.probes.iter().zip(&draft.signs).filter(|(_, signs)| **signs != Signs::ANY) {
            known.push(Formula::atom(values.apply(probe, &mut Constants)?, signs));
        }
        // A run that goes on has not reached the time limit.
        known.extend(
            self.runner
                .stepper
                .time_limit
                .iter()
                .map(|limit| Formula::atom(limit - Real::from(generic(0)), Signs::POSITIVE)),
        );
        known.retain(|fact| fact.variables().iter().any(|variable| !is_rigid(variable)));
        Ok(Formula::all(known))
    }

    fn edge(&mut self, source: Option<usize>, entry: usize, advance: Advance, from: &Region) -> Decided<Edge> {
        let guard = if source.is_some() { advance.region.beyond(from) } else { advance.region.formula() };
        let mut edge = Edge { source, advance, guard, target: None };
        let (Ending::Continues(position), None) = (&edge.advance.end, &edge.advance.doubt) else { return Ok(edge) };
        let coordinates = position.coordinates(self.runner);
        let locals = || Undecided::unsupported("the model makes local variables as it runs");
        let values = coordinates
            .iter()
            .map(|(coordinate, value)| Ok((self.place(*coordinate).ok_or_else(locals)?, value.clone())));
        let values: BTreeMap<usize, Real> = values.collect::<Decided<_>>()?;
        coordinates.iter().for_each(|(coordinate, value)| self.note_value(*coordinate, value, &edge.advance));
        let mode = |(coordinate, value): (Coordinate, Real)| {
            (coordinate, (!self.unbounded.contains(&coordinate)).then_some(value))
        };
        let key = Key {
            entry,
            memory: position.state.memory.clone(),
            observed: (position.history.recall.clone(), position.history.firing.clone()),
            signatures: edge.advance.signatures(),
            modes: coordinates.into_iter().map(mode).collect(),
        };
        let position = position.clone();
        let place = *self.places.entry(key).or_insert(self.drafts.len());
        if place == self.drafts.len() {
            let location =
                Location { position, values: values.clone(), region: Arc::default(), invariants: Vec::new() };
            self.drafts.push(Draft { location, entry, signs: vec![Signs::NONE; self.probes.len()], edges: Vec::new() });
        }
        edge.target = Some((place, values));
        if !self.has_widened && self.widen(place, &edge) && !self.waiting.contains(&place) {
            self.waiting.push_back(place);
        }
        Ok(edge)
    }

    /// A coordinate stops being a mode once it moves, or has a value that is not one of a few rationals.
    fn note_value(&mut self, coordinate: Coordinate, value: &Real, advance: &Advance) {
        if self.unbounded.contains(&coordinate) {
            return;
        }
        let seen = self.mode_values.entry(coordinate).or_default();
        if !seen.contains(value) {
            seen.push(value.clone());
        }
        let moves = |phase: &Arc<crate::phase::Phase>| matches!(coordinate, Coordinate::Value(slot) if phase.values.get(&slot).is_some_and(Real::has_unknowns));
        if seen.len() > MOST_MODES || value.as_rational().is_none() || advance.phases.iter().any(moves) {
            self.has_widened |= self.unbounded.insert(coordinate);
        }
    }

    /// Makes a location cover the positions that an edge leads to. Returns whether it had to change.
    fn widen(&mut self, place: usize, edge: &Edge) -> bool {
        let (draft, updates) = (&mut self.drafts[place], &edge.target.as_ref().expect("the edge leads here").1);
        let before = (draft.location.values.clone(), draft.signs.clone());
        for (place, value) in &mut draft.location.values {
            if *place == 0 || *value != updates[place] || !value.variables().iter().all(is_rigid) {
                *value = generic(*place).into();
            }
        }
        let is_present = |variable: &Symbol| updates.keys().any(|place| generic(*place) == *variable);
        let mut found = cases(&edge.advance.region, |case| {
            let possible = |(probe, known): (&Real, &Signs)| {
                let is_worth_asking = *known != Signs::ANY && probe.variables().iter().all(is_present);
                let signs =
                    is_worth_asking.then(|| edge.image(probe).and_then(|image| case.possible(&image)).ok()).flatten();
                *known | signs.unwrap_or(Signs::ANY)
            };
            Ok(self.probes.iter().zip(&draft.signs).map(possible).collect::<Vec<Signs>>())
        });
        draft.signs = found.remove(0).1.unwrap_or_else(|_| vec![Signs::ANY; self.probes.len()]);
        // That a value is not zero helps little, and would cut every domain in two.
        draft.signs.iter_mut().filter(|signs| **signs == Signs::NON_ZERO).for_each(|signs| *signs = Signs::ANY);
        before != (draft.location.values.clone(), draft.signs.clone())
    }

    fn finish(self) -> Graph {
        let (locations, edges): (Vec<Location>, Vec<Vec<Edge>>) =
            self.drafts.into_iter().map(|draft| (draft.location, draft.edges)).unzip();
        let mut graph = Graph {
            coordinates: self.coordinates,
            locations,
            edges: self.entries.into_iter().chain(edges.into_iter().flatten()).collect(),
        };
        graph.drop_unreachable();
        graph
    }
}
