//! Checks all runs at once, one depth at a time.
//!
//! The graph describes every run. So if no path takes an edge with a hit or a doubt at some depth, no run has one
//! there. The depths count only as far as all before them are discharged too.

use std::sync::Arc;

use rug::Rational;

use super::{Account, Basis, Rest};
use crate::algebra::{Decided, Symbol};
use crate::allowance;
use crate::analysis::graph::{Edge, Graph, Naming, Unrolling};
use crate::analysis::round::{Runner, is_initial};
use crate::budget;
use crate::region::Region;
use crate::smt::{applied, numeral, quoted};

const BISECTIONS: usize = 14;

pub(in crate::analysis::verify) struct UnrollingChecker<'a> {
    graph: &'a Arc<Graph>,
    /// Others may ask questions about these. They only ever grow by rounds.
    pub paths: Unrolling<'a>,
    /// Excludes the parameter values that are known to have a hit.
    excluded: Vec<String>,
    /// So many phases are discharged, from the first on.
    discharged: usize,
    /// No run has more phases.
    longest: Option<usize>,
    account: Account,
}

impl<'a> UnrollingChecker<'a> {
    pub(in crate::analysis::verify) fn new(runner: &Runner<'a>, graph: &'a Arc<Graph>) -> UnrollingChecker<'a> {
        let entries = graph.edges.iter().filter(|edge| edge.source.is_none());
        let starts =
            entries.filter_map(|edge| Some((edge.advance.region.clone(), edge.advance.phases.first()?.clone())));
        let account = Account {
            starts: starts.collect(),
            meets_time_limit: runner.stepper.time_limit.is_some(),
            ..Account::default()
        };
        let paths = Unrolling::from_entries(runner.stepper, graph);
        UnrollingChecker { graph, paths, excluded: Vec::new(), discharged: 0, longest: None, account }
    }

    pub(in crate::analysis::verify) fn discharged(&self) -> usize {
        self.discharged
    }

    /// Lets the paths include the phase at `depth`, which is the next or an earlier one. Returns false if no run has
    /// it, as far as the shape of the graph shows, or the solver too if it `may_ask`.
    pub(in crate::analysis::verify) fn extend_to(&mut self, depth: usize, may_ask: bool) -> Decided<bool> {
        let round = depth / 2;
        if round < self.paths.rounds.len() {
            return Ok(true);
        }
        let asks = may_ask && round > 0;
        if !self.paths.can_go_on() || (asks && !self.is_possible(&self.paths.names.alive(round - 1))?) {
            self.longest = Some(depth - 1);
            return Ok(false);
        }
        self.paths.extend(&|_| None);
        if round == 1 {
            let fresh = self.paths.rounds[round].iter().flat_map(|&edge| self.graph.edges[edge].fresh_parameters());
            let in_run = fresh.filter_map(|it| Some(Symbol::variable(Naming::in_run(it.as_variable()?, round))));
            self.account.late_starts.extend(in_run.filter(is_initial));
        }
        Ok(true)
    }

    /// That `goal` holds for parameter values that are not known to have a hit.
    pub(in crate::analysis::verify) fn unless_hit(&self, goal: &str) -> String {
        format!("(and {goal} true {})", self.excluded.join(" "))
    }

    fn is_possible(&mut self, goal: &str) -> Decided<bool> {
        self.paths.is_possible(&self.unless_hit(goal))
    }

    /// Whether the phases at this depth are free of hits and of doubts.
    pub(in crate::analysis::verify) fn discharge(&mut self, depth: usize) -> Decided<bool> {
        let round = depth / 2;
        let is_bad = |edge: &Edge| edge.is_bad() && edge.depth(round) == depth;
        let is_clear =
            self.paths.takes(round, &is_bad).map_or(Ok(true), |goal| self.is_possible(&goal).map(|it| !it))?;
        if is_clear && depth == self.discharged + 1 {
            self.discharged = depth;
        }
        Ok(is_clear)
    }

    /// Takes the initial values of the runs in `region`, which have a hit, out of all further questions. Returns
    /// false if that cannot be done, or leaves no values.
    pub(in crate::analysis::verify) fn exclude(&mut self, region: &Arc<Region>) -> bool {
        self.account.hits.push(region.clone());
        let Some(shadows) = region.projected(&is_initial).filter(|shadows| !shadows.is_empty()) else { return false };
        for shadow in &shadows {
            let inside = self.paths.script.formula(&shadow.formula());
            self.excluded.push(format!("(not {inside})"));
        }
        shadows.iter().all(|shadow| shadow.formula().as_bool().is_none())
    }

    pub(in crate::analysis::verify) fn close(&mut self) -> Account {
        let has_ended = self.longest.is_some_and(|longest| longest <= self.discharged);
        let rest = if has_ended { None } else { self.rest() };
        let basis = Basis::Unrolling { graph: self.graph.clone(), phases: self.discharged };
        Account { rest, basis: Some(basis), ..std::mem::take(&mut self.account) }
    }

    /// `None` if no run has a phase after those that are discharged.
    fn rest(&mut self) -> Option<Rest> {
        let depth = self.discharged + 1;
        if self.discharged == 0 || self.paths.rounds.len() != self.discharged / 2 + 1 {
            return Some(Rest { depth, time: 0.0 });
        }
        let (goes_on, start) = self.next_phase();
        let wants_time = self.account.hits.is_empty();
        let mut earlier_than = |limit: Option<f64>| {
            let early = limit.and_then(Rational::from_f64).map(|limit| format!("(< {start} {})", numeral(&limit)));
            let goal = self.unless_hit(&format!("(and {goes_on} {})", early.as_deref().unwrap_or("true")));
            let ask =
                || self.paths.solve(&goal)?.map(|values| Ok(values.real(&start)?.tight_bounds().inf())).transpose();
            budget::limited(allowance::DETAIL, ask)
        };
        // No such phase starts before `low`, and one may start at `high`.
        let (mut low, mut high): (f64, f64) = match earlier_than(None) {
            Decided::Ok(None) => return None,
            Ok(Some(time)) if wants_time => (0.0, time),
            _ => (0.0, 0.0),
        };
        for attempt in 0..BISECTIONS {
            if low >= high {
                break;
            }
            let middle = if attempt == 0 { high } else { (low + high) / 2.0 };
            match earlier_than(Some(middle)) {
                Ok(None) => low = middle,
                Ok(Some(time)) => high = time,
                Err(_) => break,
            }
        }
        Some(Rest { depth, time: low })
    }

    /// That a run has a phase after those that are discharged, and the name of the time at which that starts.
    fn next_phase(&mut self) -> (String, String) {
        let (names, round) = (self.paths.names, self.discharged / 2);
        if self.discharged % 2 == 1 {
            return (names.alive(round), names.value(0, round));
        }
        let (start, mut edges) = (quoted(&format!("end of phase {}", self.discharged)), Vec::new());
        self.paths.script.declare(&start, "Real");
        for place in self.paths.rounds[round].clone() {
            let edge = &self.graph.edges[place];
            let Some(end) = edge.advance.phases.first().and_then(|phase| phase.end_time()) else { continue };
            if edge.depth(round) > self.discharged {
                let ends_then = self.paths.script.equation(&start, &end);
                edges.push(format!("(and {} {ends_then})", names.edge(place, round)));
            }
        }
        (applied("or", edges, "false"), start)
    }
}
