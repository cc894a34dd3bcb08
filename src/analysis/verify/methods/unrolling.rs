//! Decides a property with one growing Z3 query for all runs, instead of walking them one by one.
//!
//! The checker discharges the depths one by one. Where it cannot, Z3's answer is only a candidate: it is followed with the
//! step function, and then replayed like any other witness.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Finding, Problem};
use crate::algebra::{Constants, Decided, Formula, Oracle, Real, Substitution, Symbol, Undecided, Variable};
use crate::allowance;
use crate::analysis::Bounds;
use crate::analysis::graph::{Edge, Graph, Naming, Strengthening, generic, strengthen};
use crate::analysis::round::{Advance, Coordinate, Ending, Runner};
use crate::analysis::verify::proof::UnrollingChecker;
use crate::analysis::verify::{Caveat, UnknownReason, Verdict, Witness, witness};
use crate::budget::{self, Effort};
use crate::phase::Signature;
use crate::phase::{Phase, PhaseKind};
use crate::region::Region;
use crate::schedule::Method;

/// Without a limit on phases, this many rounds are unrolled.
const MOST_ROUNDS: usize = 2000;
/// The condition on the parameters is put together from at most this many runs.
const MOST_RUNS_IN_CONDITION: usize = 40;

/// A run as Z3 found it.
struct CandidateRun {
    parameters: Vec<(Symbol, Real)>,
    /// The signatures of each round, and the coordinates at its end unless it is the last.
    rounds: Vec<(Vec<Signature>, BTreeMap<Coordinate, Real>)>,
}

/// The phases of one run in terms of its parameters, after the region in which they are a run.
type Path = (Arc<Region>, Vec<Arc<Phase>>);

pub(super) struct Unrolled<'a> {
    problem: &'a Problem<'a>,
    bounds: Bounds,
    wants_invariants: bool,
    /// `None` until there is a graph.
    query: Option<Query<'a>>,
}

struct Query<'a> {
    runner: &'a Runner<'a>,
    checker: UnrollingChecker<'a>,
    bounds: Bounds,
    /// The next to ask about.
    depth: usize,
    witness: Option<Witness>,
    hits: usize,
    doubt: Option<UnknownReason>,
}

impl<'a> Unrolled<'a> {
    pub(super) fn plain(problem: &'a Problem<'a>, bounds: Bounds) -> Unrolled<'a> {
        Unrolled { problem, bounds, wants_invariants: false, query: None }
    }

    /// Invariants take effort to find, and may save the solver much more.
    pub(super) fn with_invariants(problem: &'a Problem<'a>, bounds: Bounds) -> Unrolled<'a> {
        Unrolled { wants_invariants: true, ..Unrolled::plain(problem, bounds) }
    }

    /// `None` if its graph needs more than `effort`.
    fn start(&self, effort: Effort) -> Option<Decided<Query<'a>>> {
        let problem = self.problem;
        let mut graph = match problem.graph(effort)? {
            Ok(graph) => graph,
            Err(reason) => return Some(Err(reason)),
        };
        if self.wants_invariants {
            if problem.graph_with_invariants.get().is_none() {
                let mut stronger = Graph::clone(graph);
                // They only speed the solver up, so running out of effort for them loses nothing.
                let strengthen = || _ = strengthen(&mut stronger, Strengthening::Thorough);
                budget::attempt(effort, || budget::limited(allowance::DETAIL, strengthen))?;
                _ = problem.graph_with_invariants.set(Arc::new(stronger));
            }
            graph = problem.graph_with_invariants.get()?;
        }
        let (runner, bounds) = (&problem.runner, self.bounds.clone());
        let checker = UnrollingChecker::new(runner, graph);
        Some(Ok(Query { runner, checker, bounds, depth: 1, witness: None, hits: 0, doubt: None }))
    }

    fn conclude(&mut self, search: Decided<()>) -> Finding {
        let finding = match (self.query.take(), search) {
            (Some(query), Ok(())) => query.conclude(),
            (Some(query), Err(_)) if query.witness.is_some() => query.conclude(),
            (query, search) => {
                let phases = query.map_or(0, |query| query.checker.discharged());
                UnknownReason::Beyond { phases, reason: search.err().unwrap_or(Undecided::OutOfEffort) }.into()
            }
        };
        finding.caveats.iter().for_each(|caveat| self.problem.note(caveat));
        finding
    }
}

impl Method<Finding> for Unrolled<'_> {
    fn resume(&mut self, effort: Effort) -> Option<Finding> {
        let until = budget::spent().saturating_add(effort);
        if self.query.is_none() {
            match self.start(effort)? {
                Ok(query) => self.query = Some(query),
                Err(reason) => return Some(self.conclude(Err(reason))),
            }
        }
        while budget::spent() < until {
            let query = self.query.as_mut()?;
            let goes_on = budget::attempt(effort, || query.search());
            self.problem.has_witness.set(self.problem.has_witness.get() || query.witness.is_some());
            match goes_on? {
                Ok(true) => query.depth += 1,
                ended => return Some(self.conclude(ended.map(drop))),
            }
        }
        None
    }

    fn stop(&mut self, reason: Undecided) -> Option<Finding> {
        // One that only refines a condition must not end the turns of those that may finish it.
        let is_early = reason == Undecided::OutOfEffort && !self.wants_invariants;
        (!is_early).then(|| self.conclude(Err(reason)))
    }

    fn is_wanted(&self) -> bool {
        !self.problem.is_in_doubt.get() || self.query.as_ref().is_some_and(|query| query.witness.is_some())
    }
}

impl Query<'_> {
    /// Asks about the next depth. Returns whether there is a deeper one to ask about.
    fn search(&mut self) -> Decided<bool> {
        budget::check()?;
        let (depth, limit) = (self.depth, self.bounds.phases);
        if !self.checker.extend_to(depth, limit.is_none())? || !self.search_at(depth)? {
            return Ok(false);
        }
        if limit.is_none() && depth > 2 * MOST_ROUNDS {
            let reason = Undecided::Limit(format!("some run has more than {MOST_ROUNDS} events before the time limit"));
            self.doubt.get_or_insert(UnknownReason::Undecided { reason, time: Real::zero() });
        }
        Ok(depth < limit.unwrap_or(2 * MOST_ROUNDS + 1))
    }

    /// Finds the hits at one depth, and a doubt. Returns whether deeper ones could add to the answer.
    fn search_at(&mut self, depth: usize) -> Decided<bool> {
        let round = depth / 2;
        loop {
            // With a witness, the rest only refines the condition.
            let effort = if self.witness.is_some() { allowance::DETAIL } else { budget::UNLIMITED };
            if budget::limited(effort, || self.checker.discharge(depth))? {
                return Ok(true);
            }
            let Some((region, phases)) = budget::limited(effort, || self.hit(depth, round))? else { break };
            if self.witness.is_none() {
                self.witness = Some(self.witness(&region, &phases)?);
            }
            self.hits += 1;
            if !self.checker.exclude(&region) || self.hits >= MOST_RUNS_IN_CONDITION {
                return Ok(false);
            }
        }
        if self.doubt.is_none() {
            let is_wanted = |edge: &Edge| edge.is_inconclusive() && edge.depth(round) == depth;
            let time_of = |edge: &Edge| edge.advance.doubt.as_ref()?.time().cloned();
            let taken = self.edge_taken(round, &is_wanted, &time_of)?;
            self.doubt = taken.and_then(|(edge, time)| Some(edge.advance.doubt.clone()?.at(time)));
        }
        Ok(true)
    }

    fn conclude(mut self) -> Finding {
        let account = self.checker.close();
        if let Some(witness) = self.witness.take() {
            let condition = account.condition(&self.bounds).filter(|it| !self.bounds.is_past_zeno || it.is_final());
            let caveats = self.caveats_of_steps(&|caveat| caveat.bears_on(condition.as_ref()));
            return Finding { verdict: Verdict::Sometimes { witness: Box::new(witness), condition }, caveats };
        }
        match account.proof(&self.bounds) {
            Some(proof) if self.bounds.is_past_zeno && proof.is_cut_off() => {
                let reason = Undecided::unsupported("an unrolling does not pass a Zeno time; `--method tree` does");
                UnknownReason::Beyond { phases: self.checker.discharged(), reason }.into()
            }
            Some(proof) => Finding { verdict: Verdict::Never(proof), caveats: self.caveats() },
            None => self.doubt.unwrap_or_else(UnknownReason::unexplained).into(),
        }
    }

    fn goal(&self, round: usize, is_wanted: &dyn Fn(&Edge) -> bool) -> Option<String> {
        self.checker.paths.takes(round, is_wanted).map(|taken| self.checker.unless_hit(&taken))
    }

    /// A wanted edge that some run takes in this round, with the value that its `time_of` has in that run.
    fn edge_taken(
        &mut self,
        round: usize,
        is_wanted: &dyn Fn(&Edge) -> bool,
        time_of: &dyn Fn(&Edge) -> Option<Real>,
    ) -> Decided<Option<(&Edge, Real)>> {
        let (names, edges) = (self.checker.paths.names, self.checker.paths.rounds[round].clone());
        let Some(goal) = self.goal(round, is_wanted) else { return Ok(None) };
        let Some(values) = self.checker.paths.solve(&goal)? else { return Ok(None) };
        let taken = edges
            .into_iter()
            .find(|&edge| is_wanted(&names.graph.edges[edge]) && values.is_true(&names.edge(edge, round)))
            .ok_or_else(|| Undecided::Solver("its values do not satisfy the question".to_owned()))?;
        let edge = &names.graph.edges[taken];
        let time = time_of(edge).unwrap_or_else(Real::zero);
        let value = |symbol: Symbol| {
            let name = match symbol.as_variable() {
                Some(Variable::Generic(place)) => names.value(place, round - 1),
                other => names.parameter(other.ok_or_else(lost_candidate)?, round),
            };
            Ok((symbol, values.real(&name)?))
        };
        let mut point = time.variables().into_iter().map(value).collect::<Decided<Substitution>>()?;
        Ok(Some((edge, budget::guarded(|| point.apply(&time, &mut Constants))?)))
    }

    /// A run with a hit at this depth, with parameters for numbers, and the region in which it has one.
    fn hit(&mut self, depth: usize, round: usize) -> Decided<Option<Path>> {
        let is_wanted = |edge: &Edge| edge.is_hit() && edge.depth(round) == depth;
        let (names, rounds) = (self.checker.paths.names, self.checker.paths.rounds.clone());
        let Some(goal) = self.goal(round, &is_wanted) else { return Ok(None) };
        let Some(values) = self.checker.paths.solve(&goal)? else { return Ok(None) };
        let mut candidate = CandidateRun { parameters: Vec::new(), rounds: Vec::new() };
        let mut location = None;
        for round in (0..=round).rev() {
            let is_on_path = |&place: &usize| {
                let edge = &names.graph.edges[place];
                (if candidate.rounds.is_empty() { is_wanted(edge) } else { edge.leads_to() == location })
                    && values.is_true(&names.edge(place, round))
            };
            let edge = &names.graph.edges[rounds[round].iter().copied().find(is_on_path).ok_or_else(lost_candidate)?];
            let reached = edge.target.iter().flat_map(|(_, updates)| updates.keys());
            let reached =
                reached.map(|&place| Ok((names.graph.coordinates[place], values.real(&names.value(place, round))?)));
            candidate.rounds.insert(0, (edge.advance.signatures(), reached.collect::<Decided<_>>()?));
            for parameter in
                edge.advance.phases.iter().flat_map(|phase| &phase.parameters).filter_map(Symbol::as_variable)
            {
                let value = values.real(&names.parameter(parameter, round))?;
                candidate.parameters.push((Symbol::variable(Naming::in_run(parameter, round)), value));
            }
            location = edge.source;
        }
        budget::guarded(|| self.follow(&candidate)).map(Some)
    }

    /// Takes at each round the branch that the candidate lies in.
    fn follow(&self, candidate: &CandidateRun) -> Decided<Path> {
        let point: Substitution = candidate.parameters.iter().cloned().collect();
        let is_at_point = |formula: &Formula| {
            formula
                .guarded()
                .substitute(&mut point.clone(), &mut Constants)
                .and_then(|formula| Constants.holds(&formula))
                == Ok(true)
        };
        let (mut position, mut region, mut phases) = (self.runner.start(), Arc::<Region>::default(), Vec::new());
        for (signatures, reached) in &candidate.rounds {
            let is_the_candidate = |round: &Advance| {
                let arrives = match &round.end {
                    Ending::Continues(next) => next.coordinates(self.runner).iter().all(|(coordinate, value)| {
                        reached.get(coordinate).is_some_and(|there| is_at_point(&Formula::equal(value, there)))
                    }),
                    end => reached.is_empty() && matches!(end, Ending::Hit(_)),
                };
                arrives
                    && round.signatures() == *signatures
                    && round.gap().is_none()
                    && is_at_point(&round.region.beyond(&region))
            };
            let round =
                self.runner.round(&position, &region).into_iter().find(is_the_candidate).ok_or_else(lost_candidate)?;
            phases.extend(round.phases);
            region = round.region;
            if let Ending::Continues(next) = round.end {
                position = next;
            }
        }
        Ok((region, phases))
    }

    fn witness(&self, region: &Region, phases: &[Arc<Phase>]) -> Decided<Witness> {
        let parameters = region
            .sample(phases.iter().flat_map(|phase| phase.parameters.clone()).collect())?
            .ok_or_else(lost_candidate)?;
        let point: Substitution = parameters.iter().cloned().collect();
        let is_on_trail = |depth: usize, phase: &Phase| {
            let Some(guide) = phases.get(depth - 1).filter(|guide| Signature::of(guide) == Signature::of(phase)) else {
                return false;
            };
            let agrees = |(slot, value): (_, &Real)| {
                let gap = phase
                    .values
                    .get(slot)
                    .map(|ours| point.clone().apply(value, &mut Constants).map(|theirs| theirs - ours));
                gap.is_some_and(|gap| gap.and_then(|gap| Constants.is_zero(&gap)) == Ok(true))
            };
            phase.kind == PhaseKind::Interval || guide.values.iter().all(agrees)
        };
        budget::guarded(|| witness::replay(parameters.clone(), &is_on_trail, self.runner.stepper, self.runner.observer))
    }

    fn caveats(&mut self) -> Vec<Caveat> {
        let mut caveats = self.caveats_of_steps(&|_| true);
        if self.checker.paths.names.graph.edges.iter().all(|edge| edge.advance.phases.is_empty()) {
            caveats.push(Caveat::NoRun);
        } else {
            budget::limited(allowance::DETAIL, || {
                for (place, premise) in self.runner.observer.monitor.premises.iter().enumerate() {
                    let mut rounds = 0..self.checker.paths.rounds.len();
                    let is_met = |edge: &Edge| edge.advance.premises_met[place];
                    if rounds.all(|round| matches!(self.edge_taken(round, &is_met, &|_| None), Ok(None))) {
                        caveats.push(Caveat::PremiseNeverHolds((*premise).to_owned()));
                    }
                }
            });
        }
        caveats.sort_by_key(Caveat::rank);
        caveats
    }

    /// The first of each kind that some run within the bounds has.
    fn caveats_of_steps(&mut self, is_wanted: &dyn Fn(&Caveat) -> bool) -> Vec<Caveat> {
        let limit = self.bounds.phases.unwrap_or(usize::MAX);
        let of_edge =
            |edge: &Edge| Caveat::all_of(&edge.advance, &edge.source.map_or_else(Real::zero, |_| generic(0).into()));
        let mut kinds = Vec::new();
        for caveat in self.checker.paths.names.graph.edges.iter().flat_map(of_edge).filter(is_wanted) {
            kinds.extend(Some(std::mem::discriminant(&caveat)).filter(|kind| !kinds.contains(kind)));
        }
        let first_of_kind = |kind| {
            let of_kind = |edge: &Edge| of_edge(edge).into_iter().find(|it| std::mem::discriminant(it) == kind);
            let time_of = |edge: &Edge| of_kind(edge)?.time_mut().cloned();
            (0..self.checker.paths.rounds.len()).find_map(|round| {
                let has_kind = |edge: &Edge| edge.depth(round) <= limit && of_kind(edge).is_some();
                let edges = &self.checker.paths.names.graph.edges;
                let Ok(taken) = self.edge_taken(round, &has_kind, &time_of) else {
                    // That a run gets stuck is a statement, but this is only a warning that it might switch.
                    return edges.iter().filter_map(of_kind).find(|it| matches!(it, Caveat::MaySwitch(_)));
                };
                let (edge, time) = taken?;
                let mut caveat = of_kind(edge)?;
                caveat.time_mut().into_iter().for_each(|generic| *generic = time.clone());
                Some(caveat)
            })
        };
        budget::limited(allowance::DETAIL, || kinds.into_iter().filter_map(first_of_kind).collect())
    }
}

fn lost_candidate() -> Undecided {
    Undecided::unsupported("a run that Z3 suggested could not be followed")
}
