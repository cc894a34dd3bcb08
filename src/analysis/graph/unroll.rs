//! The paths of a graph up to some length, as one growing SMT-LIB script.
//!
//! Each round has a Boolean for each edge and each location. A true edge implies its source, its guard and its
//! updates, and a location is true only if a true edge leads to it. So whatever is true lies on a path from the start,
//! and any path can be made true with all else false.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rug::Rational;

use super::{Edge, Graph, generic};
use crate::algebra::{Decided, Formula, Real, Symbol, Variable};
use crate::analysis::round::{GENERIC_DEPTH, is_initial, is_rigid};
use crate::interval::Interval;
use crate::phase::{Program, Stepper};
use crate::smt::{Assignment, Script, Session, applied, numeral, quoted};

/// Bounds on each coordinate, for each location that a path of the present length can reach.
type Boxes = BTreeMap<usize, BTreeMap<usize, Interval>>;

/// What the constants of a script are called.
#[derive(Clone, Copy)]
pub(in crate::analysis) struct Naming<'a> {
    pub program: &'a Program<'a>,
    pub graph: &'a Graph,
}

pub(in crate::analysis) struct Unrolling<'a> {
    pub names: Naming<'a>,
    pub script: Script,
    session: Session,
    /// For each round, the edges that it can take. Round 0 is that of the entries.
    pub rounds: Vec<Vec<usize>>,
    boxes: Boxes,
    /// The names of the new parameters so far.
    choices: BTreeSet<String>,
    is_allowed: Box<dyn Fn(usize) -> bool + 'a>,
    /// For paths from time 0, the values that the user has given to parameters.
    pinned: Option<&'a HashMap<Variable, Real>>,
    /// The names of the lemmas of each round, if they are to be proved and not asserted.
    lemmas_to_prove: Option<Vec<String>>,
}

impl Naming<'_> {
    pub(in crate::analysis) fn coordinate(&self, place: usize) -> String {
        self.graph.coordinates[place].name(self.program)
    }

    /// A coordinate at the end of a round, which is phase `2 * round + 1`.
    pub(in crate::analysis) fn value(&self, place: usize, round: usize) -> String {
        quoted(&format!("{} @{}", self.coordinate(place), 2 * round + 1))
    }

    pub(in crate::analysis) fn edge(&self, edge: usize, round: usize) -> String {
        quoted(&format!("step {edge} @{}", 2 * round + 1))
    }

    fn location(&self, location: usize, round: usize) -> String {
        quoted(&format!("mode {location} @{}", 2 * round + 1))
    }

    /// That a run goes on after this round.
    pub(in crate::analysis) fn alive(&self, round: usize) -> String {
        quoted(&format!("goes on @{}", 2 * round + 1))
    }

    /// A parameter of an edge in this round, as the run would number it.
    pub(in crate::analysis) fn in_run(variable: Variable, round: usize) -> Variable {
        match variable {
            Variable::Parameter { depth, slot } if depth >= GENERIC_DEPTH - 1 => {
                Variable::Parameter { depth: depth + 2 * round - GENERIC_DEPTH, slot }
            }
            other => other,
        }
    }

    /// A parameter of an edge in this round. The new ones have names of their own, because the paths need not start at
    /// time 0, so that a rigid parameter may have any depth.
    pub(in crate::analysis) fn parameter(&self, variable: Variable, round: usize) -> String {
        let kind = if is_rigid(&Symbol::variable(variable)) { "choice of" } else { "new choice of" };
        let Variable::Parameter { depth, slot } = Naming::in_run(variable, round) else {
            unreachable!("only parameters are named here")
        };
        quoted(&format!("{kind} {} @{depth}", self.program.slot_name(slot)))
    }
}

impl<'a> Unrolling<'a> {
    /// The paths from the entries, which are at time 0, so far of no rounds.
    pub(in crate::analysis) fn from_entries(stepper: &'a Stepper, graph: &'a Graph) -> Unrolling<'a> {
        Unrolling::new(Naming { program: stepper.program, graph }, Box::new(|_| true), Some(&stepper.pinned))
    }

    /// The paths of allowed edges from any position that a location describes.
    pub(in crate::analysis) fn from_anywhere(
        names: Naming<'a>,
        is_allowed: impl Fn(usize) -> bool + 'a,
    ) -> Unrolling<'a> {
        let mut unrolling = Unrolling::new(names, Box::new(is_allowed), None);
        unrolling.rounds.push(Vec::new());
        unrolling.boxes = (0..names.graph.locations.len()).map(|location| (location, BTreeMap::new())).collect();
        unrolling.declare_values(0);
        unrolling.boxes.keys().for_each(|&location| unrolling.script.declare(&names.location(location, 0), "Bool"));
        unrolling.script.declare(&names.alive(0), "Bool");
        unrolling
    }

    fn new(
        names: Naming<'a>,
        is_allowed: Box<dyn Fn(usize) -> bool + 'a>,
        pinned: Option<&'a HashMap<Variable, Real>>,
    ) -> Unrolling<'a> {
        let mut script = Script::default();
        for parameter in names.graph.rigid_parameters() {
            let name = names.parameter(parameter.as_variable().expect("it is a parameter"), 0);
            script.declare(&name, "Real");
            script.call(parameter, name);
        }
        Unrolling {
            names,
            script,
            session: Session::default(),
            rounds: Vec::new(),
            boxes: Boxes::new(),
            choices: BTreeSet::new(),
            is_allowed,
            pinned,
            lemmas_to_prove: None,
        }
    }

    /// Adds a round. `describe` may comment on each of its edges.
    pub(in crate::analysis) fn extend(&mut self, describe: &dyn Fn(&Edge) -> Option<String>) {
        let (names, graph, round) = (self.names, self.names.graph, self.rounds.len());
        let can_take = |(place, edge): &(usize, &Edge)| {
            (self.is_allowed)(*place) && edge.source.map_or(round == 0, |source| self.boxes.contains_key(&source))
        };
        let edges: Vec<(usize, &Edge)> = graph.edges.iter().enumerate().filter(can_take).collect();
        self.enter(round, &edges);
        let mut arrivals: BTreeMap<usize, Vec<String>> = BTreeMap::new();
        for &(place, edge) in &edges {
            let (name, mut parts) = (names.edge(place, round), Vec::new());
            if let Some(description) = describe(edge) {
                self.script.comment(&description);
            }
            parts.extend(edge.source.map(|source| names.location(source, round - 1)));
            parts.extend((edge.guard != Formula::TRUE).then(|| self.script.formula(&edge.guard)));
            if let Some((target, updates)) = &edge.target {
                parts.extend(
                    updates.iter().map(|(&place, value)| self.script.equation(&names.value(place, round), value)),
                );
                arrivals.entry(*target).or_default().push(name.clone());
            }
            self.script.declare(&name, "Bool");
            self.script.assert_term(&format!("(=> {name} {})", applied("and", parts, "true")));
        }
        for (&location, edges) in &arrivals {
            self.script.declare(&names.location(location, round), "Bool");
            self.script.assert_term(&format!(
                "(= {} {})",
                names.location(location, round),
                applied("or", edges.clone(), "false")
            ));
        }
        let somewhere =
            applied("or", arrivals.keys().map(|&location| names.location(location, round)).collect(), "false");
        self.script.declare(&names.alive(round), "Bool");
        self.script.assert_term(&format!("(= {} {somewhere})", names.alive(round)));
        self.add_lemmas(round, &edges);
        self.rounds.push(edges.into_iter().map(|(place, _)| place).collect());
    }

    /// Makes the generic symbols stand for the values at the end of the round before, and says what holds there.
    fn enter(&mut self, round: usize, edges: &[(usize, &Edge)]) {
        let names = self.names;
        self.script.forget(&|variable| !is_rigid(variable));
        self.declare_values(round);
        let Some(before) = round.checked_sub(1) else { return };
        (0..names.graph.coordinates.len())
            .for_each(|place| self.script.call(generic(place), names.value(place, before)));
        let mut fresh: Vec<Symbol> = edges.iter().flat_map(|(_, edge)| edge.fresh_parameters()).collect();
        fresh.sort();
        fresh.dedup();
        for parameter in fresh {
            let name = names.parameter(parameter.as_variable().expect("it is a parameter"), round);
            // A start value that the last round left open has the name that it would have got there. No path
            // has both.
            if self.choices.insert(name.clone()) {
                self.script.declare(&name, "Real");
                self.tie_to_run(&name, &parameter, round);
            }
            self.script.call(parameter, name);
        }
        for &location in self.boxes.keys() {
            let facts = self.script.formula(&names.graph.locations[location].facts());
            self.script.assert_term(&format!(
                "(=> {} (and {} {facts}))",
                names.location(location, before),
                names.alive(before)
            ));
        }
    }

    /// Gives a new parameter the value that the user has chosen. One of time 0 is also given the name that conditions
    /// on the initial values use. That excludes no run, since no path to which it is new has mentioned it before.
    fn tie_to_run(&mut self, name: &str, parameter: &Symbol, round: usize) {
        let (Some(pinned), Some(variable)) = (self.pinned, parameter.as_variable()) else { return };
        let variable = Naming::in_run(variable, round);
        let symbol = Symbol::variable(variable);
        if is_initial(&symbol) && !self.names.graph.rigid_parameters().contains(&symbol) {
            self.script.call(symbol.clone(), name.to_owned());
        }
        let initial = (is_initial(&symbol) && self.script.real(&symbol.clone().into()) != name).then(|| symbol.into());
        for value in pinned.get(&variable).into_iter().chain(&initial) {
            let equation = self.script.equation(name, value);
            self.script.assert_term(&equation);
        }
    }

    fn declare_values(&mut self, round: usize) {
        (0..self.names.graph.coordinates.len())
            .for_each(|place| self.script.declare(&self.names.value(place, round), "Real"));
    }

    /// Bounds that follow from the edges, and spare the solver from finding them again on each of many paths.
    fn add_lemmas(&mut self, round: usize, edges: &[(usize, &Edge)]) {
        let (names, mut boxes) = (self.names, Boxes::new());
        let going_on: Vec<_> = edges.iter().filter_map(|(_, edge)| Some((*edge, edge.target.as_ref()?))).collect();
        for (edge, (target, updates)) in &going_on {
            let range = |variable: &Symbol| {
                let in_box = match (edge.source, variable.as_variable()) {
                    (Some(source), Some(Variable::Generic(place))) => self.boxes[&source].get(&place).copied(),
                    _ => None,
                };
                edge.advance.region.range(variable).intersection(in_box.unwrap_or(Interval::ENTIRE))
            };
            for (&place, value) in updates {
                let known = boxes.entry(*target).or_default().entry(place).or_insert(Interval::EMPTY);
                *known = known.convex_hull(value.bounds(&range));
            }
        }
        self.boxes = boxes;
        let mut lemmas: Vec<String> = round.checked_sub(1).map(|before| names.alive(before)).into_iter().collect();
        for place in (0..names.graph.coordinates.len()).filter(|_| self.pinned.is_some()) {
            let Some(updates) =
                going_on.iter().map(|(_, (_, updates))| updates.get(&place)).collect::<Option<Vec<&Real>>>()
            else {
                continue;
            };
            let (name, hull) = (
                names.value(place, round),
                self.boxes.values().fold(Interval::EMPTY, |hull, known| hull.convex_hull(known[&place])),
            );
            let ends = [(hull.inf(), ">="), (hull.sup(), "<=")];
            lemmas.extend(
                ends.into_iter()
                    .filter_map(|(end, side)| Some(format!("({side} {name} {})", numeral(&Rational::from_f64(end)?)))),
            );
            let Some(base) = updates.first().filter(|base| base.is_total() && !base.is_constant()) else { continue };
            if let Some(offsets) =
                updates.iter().map(|update| (*update - *base).as_rational().cloned()).collect::<Option<Vec<Rational>>>()
            {
                let excess = format!("(- {name} {})", self.script.real(base));
                let ends = [(offsets.iter().min(), ">="), (offsets.iter().max(), "<=")];
                lemmas.extend(
                    ends.into_iter().filter_map(|(end, side)| Some(format!("({side} {excess} {})", numeral(end?)))),
                );
            }
        }
        self.script.comment("Bounds that follow from the steps above.");
        let lemma = format!("(=> {} {})", names.alive(round), applied("and", lemmas, "true"));
        match &mut self.lemmas_to_prove {
            None => self.script.assert_term(&lemma),
            Some(to_prove) => {
                to_prove.push(quoted(&format!("the bounds @{}", 2 * round + 1)));
                self.script.define(&to_prove[to_prove.len() - 1], "Bool", &lemma);
            }
        }
    }

    /// For a script that takes nothing from interval arithmetic. It has no rounds yet.
    pub(in crate::analysis) fn with_lemmas_to_prove(self) -> Unrolling<'a> {
        Unrolling { lemmas_to_prove: Some(Vec::new()), ..self }
    }

    /// The script that some path meets `goal`, or is the first to break a lemma that was to be proved.
    pub(in crate::analysis) fn into_denial(mut self, goal: &str) -> Script {
        let lemmas = self.lemmas_to_prove.take().unwrap_or_default();
        let mut denial = goal.to_owned();
        for (place, lemma) in lemmas.iter().enumerate().rev() {
            let name = quoted(&format!("a failure from round {place} on"));
            self.script.define(&name, "Bool", &format!("(ite {lemma} {denial} true)"));
            denial = name;
        }
        self.script.assert_term(&denial);
        self.script
    }

    /// Whether any path can be longer than the rounds so far.
    pub(in crate::analysis) fn can_go_on(&self) -> bool {
        self.rounds.is_empty() || !self.boxes.is_empty()
    }

    /// That a round takes one of the edges that are wanted. `None` if it has none.
    pub(in crate::analysis) fn takes(&self, round: usize, is_wanted: &dyn Fn(&Edge) -> bool) -> Option<String> {
        let wanted = self.rounds[round].iter().filter(|&&edge| is_wanted(&self.names.graph.edges[edge]));
        let wanted: Vec<String> = wanted.map(|&edge| self.names.edge(edge, round)).collect();
        (!wanted.is_empty()).then(|| applied("or", wanted, "false"))
    }

    pub(in crate::analysis) fn solve(&mut self, goal: &str) -> Decided<Option<Assignment<'_>>> {
        self.session.solve(&self.script, goal)
    }

    pub(in crate::analysis) fn is_possible(&mut self, goal: &str) -> Decided<bool> {
        Ok(self.solve(goal)?.is_some())
    }
}

impl Edge {
    /// The parameters that are new in each round that takes this edge.
    pub(in crate::analysis) fn fresh_parameters(&self) -> impl Iterator<Item = Symbol> {
        self.advance
            .phases
            .iter()
            .flat_map(|phase| phase.parameters.iter().cloned())
            .filter(|parameter| !is_rigid(parameter))
    }
}
