//! Decides a property with one growing Z3 query for all runs, instead of walking them one by one.
//!
//! The checker discharges the depths one by one. Where it cannot, Z3's answer is only a lead: it is followed with the
//! step function, and then replayed like any other witness.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::proof::{TIME_FOR_A_DETAIL, UnrollingChecker};
use super::{Caveat, Doubt, Verdict, Witness, witness};
use crate::algebra::{Constants, Decided, Formula, Oracle, Real, Substitution, Symbol, Undecided, Variable, budget};
use crate::analysis::Bounds;
use crate::analysis::graph::{Edge, Graph, Naming, Strengthening, generic, strengthen};
use crate::analysis::round::{Advance, Coordinate, Ending, Runner, Signature};
use crate::phase::{Phase, PhaseKind};
use crate::region::Region;

/// Without a limit on phases, this many rounds are unrolled.
const MOST_ROUNDS: usize = 2000;
/// The condition on the parameters is put together from at most this many runs.
const MOST_RUNS_IN_CONDITION: usize = 40;

/// A run as Z3 found it.
struct Lead {
    parameters: Vec<(Symbol, Real)>,
    /// The signatures of each round, and the coordinates at its end unless it is the last.
    rounds: Vec<(Vec<Signature>, BTreeMap<Coordinate, Real>)>,
}

/// The phases of one run in terms of its parameters, after the region in which they are a run.
type Path = (Arc<Region>, Vec<Arc<Phase>>);

struct Query<'a> {
    runner: &'a Runner<'a>,
    checker: UnrollingChecker<'a>,
    bounds: &'a Bounds,
    witness: Option<Witness>,
    sightings: usize,
    doubt: Option<Doubt>,
}

/// The graph of all runs from time 0, for the parameter values in `region`.
pub(super) fn graph_of(runner: &Runner, region: &Arc<Region>) -> Decided<Graph> {
    Graph::build(runner, &runner.round(&runner.start(), region))
}

pub(super) fn decide(runner: &Runner, bounds: &Bounds, is_strengthened: bool) -> Decided<(Verdict, Vec<Caveat>)> {
    let mut graph = graph_of(runner, &Arc::default())?;
    if is_strengthened {
        // Invariants only speed the solver up, so running out of time for them loses nothing.
        _ = budget::within(Some(TIME_FOR_A_DETAIL), || strengthen(&mut graph, Strengthening::Thorough));
    }
    let graph = Arc::new(graph);
    let checker = UnrollingChecker::new(runner, &graph);
    let mut query = Query { runner, checker, bounds, witness: None, sightings: 0, doubt: None };
    Ok(match query.search() {
        Err(reason) if query.witness.is_none() => {
            (Verdict::Unknown(Doubt::Beyond { phases: query.checker.discharged(), reason }), Vec::new())
        }
        _ => query.conclude(),
    })
}

impl Query<'_> {
    fn search(&mut self) -> Decided<()> {
        for depth in 1..=self.bounds.phases.unwrap_or(2 * MOST_ROUNDS + 1).max(1) {
            budget::check_time()?;
            if !self.checker.extend_to(depth, self.bounds.phases.is_none())? || !self.search_at(depth)? {
                return Ok(());
            }
        }
        if self.bounds.phases.is_none() {
            let reason = Undecided::Limit(format!("some run has more than {MOST_ROUNDS} events before the time limit"));
            self.doubt.get_or_insert(Doubt::Undecided { reason, time: Real::zero() });
        }
        Ok(())
    }

    /// Finds the sightings at one depth, and a doubt. Returns whether deeper ones could add to the answer.
    fn search_at(&mut self, depth: usize) -> Decided<bool> {
        let round = depth / 2;
        loop {
            // With a witness, the rest only refines the condition.
            let time = self.witness.is_some().then_some(TIME_FOR_A_DETAIL);
            if budget::within(time, || self.checker.discharge(depth))? {
                return Ok(true);
            }
            let Some((region, phases)) = budget::within(time, || self.sighting(depth, round))? else { break };
            if self.witness.is_none() {
                self.witness = Some(self.witness(&region, &phases)?);
            }
            self.sightings += 1;
            if !self.checker.exclude(&region) || self.sightings >= MOST_RUNS_IN_CONDITION {
                return Ok(false);
            }
        }
        if self.doubt.is_none() {
            let is_wanted = |edge: &Edge| edge.is_doubtful() && edge.depth(round) == depth;
            let time_of = |edge: &Edge| edge.advance.doubt.as_ref()?.time().cloned();
            let taken = self.edge_taken(round, &is_wanted, &time_of)?;
            self.doubt = taken.and_then(|(edge, time)| Some(edge.advance.doubt.clone()?.at(time)));
        }
        Ok(true)
    }

    fn conclude(mut self) -> (Verdict, Vec<Caveat>) {
        let account = self.checker.close();
        if let Some(witness) = self.witness.take() {
            let verdict = Verdict::Sometimes { witness: Box::new(witness), condition: account.condition(self.bounds) };
            return (verdict, self.caveats_of_steps(&Caveat::bears_on_witnesses));
        }
        match account.proof(self.bounds) {
            Some(proof) => (Verdict::Never(proof), self.caveats()),
            None => (Verdict::Unknown(self.doubt.unwrap_or_else(Doubt::unexplained)), Vec::new()),
        }
    }

    fn goal(&self, round: usize, is_wanted: &dyn Fn(&Edge) -> bool) -> Option<String> {
        self.checker.paths.takes(round, is_wanted).map(|taken| self.checker.unless_sighted(&taken))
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
                other => names.parameter(other.ok_or_else(lost_lead)?, round),
            };
            Ok((symbol, values.real(&name)?))
        };
        let mut point = time.variables().into_iter().map(value).collect::<Decided<Substitution>>()?;
        Ok(Some((edge, budget::guarded(|| point.apply(&time, &mut Constants))?)))
    }

    /// A run with a sighting at this depth, with parameters for numbers, and the region in which it has one.
    fn sighting(&mut self, depth: usize, round: usize) -> Decided<Option<Path>> {
        let is_wanted = |edge: &Edge| edge.is_sighting() && edge.depth(round) == depth;
        let (names, rounds) = (self.checker.paths.names, self.checker.paths.rounds.clone());
        let Some(goal) = self.goal(round, &is_wanted) else { return Ok(None) };
        let Some(values) = self.checker.paths.solve(&goal)? else { return Ok(None) };
        let mut lead = Lead { parameters: Vec::new(), rounds: Vec::new() };
        let mut location = None;
        for round in (0..=round).rev() {
            let is_on_path = |&place: &usize| {
                let edge = &names.graph.edges[place];
                (if lead.rounds.is_empty() { is_wanted(edge) } else { edge.leads_to() == location })
                    && values.is_true(&names.edge(place, round))
            };
            let edge = &names.graph.edges[rounds[round].iter().copied().find(is_on_path).ok_or_else(lost_lead)?];
            let reached = edge.target.iter().flat_map(|(_, updates)| updates.keys());
            let reached =
                reached.map(|&place| Ok((names.graph.coordinates[place], values.real(&names.value(place, round))?)));
            lead.rounds.insert(0, (edge.advance.signatures(), reached.collect::<Decided<_>>()?));
            for parameter in
                edge.advance.phases.iter().flat_map(|phase| &phase.parameters).filter_map(Symbol::as_variable)
            {
                let value = values.real(&names.parameter(parameter, round))?;
                lead.parameters.push((Symbol::variable(Naming::in_run(parameter, round)), value));
            }
            location = edge.source;
        }
        budget::guarded(|| self.follow(&lead)).map(Some)
    }

    /// Takes at each round the branch that the lead lies in.
    fn follow(&self, lead: &Lead) -> Decided<Path> {
        let point: Substitution = lead.parameters.iter().cloned().collect();
        let is_at_point = |formula: &Formula| {
            formula
                .guarded()
                .substitute(&mut point.clone(), &mut Constants)
                .and_then(|formula| Constants.holds(&formula))
                == Ok(true)
        };
        let (mut position, mut region, mut phases) = (self.runner.start(), Arc::<Region>::default(), Vec::new());
        for (signatures, reached) in &lead.rounds {
            let is_the_lead = |round: &Advance| {
                let arrives = match &round.end {
                    Ending::Continues(next) => next.coordinates(self.runner).iter().all(|(coordinate, value)| {
                        reached.get(coordinate).is_some_and(|there| is_at_point(&Formula::equal(value, there)))
                    }),
                    end => reached.is_empty() && matches!(end, Ending::Sighted(_)),
                };
                arrives
                    && round.signatures() == *signatures
                    && round.gap().is_none()
                    && is_at_point(&round.region.beyond(&region))
            };
            let round = self.runner.round(&position, &region).into_iter().find(is_the_lead).ok_or_else(lost_lead)?;
            phases.extend(round.phases);
            region = round.region;
            if let Ending::Continues(next) = round.end {
                position = next;
            }
        }
        Ok((region, phases))
    }

    fn witness(&self, region: &Region, phases: &[Arc<Phase>]) -> Decided<Witness> {
        let parameters =
            region.sample(phases.iter().flat_map(|phase| phase.parameters.clone()).collect())?.ok_or_else(lost_lead)?;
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
            budget::within(Some(TIME_FOR_A_DETAIL), || {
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
        budget::within(Some(TIME_FOR_A_DETAIL), || kinds.into_iter().filter_map(first_of_kind).collect())
    }
}

fn lost_lead() -> Undecided {
    Undecided::unsupported("a run that Z3 suggested could not be followed")
}
