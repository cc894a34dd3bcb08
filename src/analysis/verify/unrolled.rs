//! Decides a property with one growing Z3 query for all runs, instead of walking them one by one.
//!
//! The graph describes every run, so `unsat` at each depth proves that nothing is sighted. A `sat` answer is only a
//! lead: it is followed with the step function, and then replayed like any other witness.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rug::Rational;

use super::{Caveat, Condition, Coverage, Doubt, Verdict, Witness, witness};
use crate::algebra::{Constants, Decided, Formula, Oracle, Real, Substitution, Symbol, Undecided, Variable, budget};
use crate::analysis::Bounds;
use crate::analysis::graph::{Edge, Graph, Naming, Strengthening, Unrolling, strengthen};
use crate::analysis::round::{Advance, Coordinate, Ending, Runner, Signature, is_initial};
use crate::phase::{Phase, PhaseKind};
use crate::region::Region;
use crate::smt::{Script, numeral};

/// Without a limit on phases, this many rounds are unrolled.
const MOST_ROUNDS: usize = 2000;
/// The condition on the parameters is put together from at most this many runs.
const MOST_RUNS_IN_CONDITION: usize = 40;
/// For each question whose answer only refines a verdict.
const TIME_FOR_A_DETAIL: Duration = Duration::from_secs(2);
const BISECTIONS: usize = 14;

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
    paths: Unrolling<'a>,
    bounds: &'a Bounds,
    /// Excludes the parameter values that are known to have a sighting.
    excluded: Vec<String>,
}

/// The graph of all runs from time 0, for the parameter values in `region`.
pub(super) fn graph_of(runner: &Runner, region: &Arc<Region>) -> Decided<Graph> {
    Graph::build(runner, &runner.round(&runner.start(), region))
}

/// The depth of the last phase of an edge in this round, or of the phase that it fails to have.
pub(super) fn depth_of(edge: &Edge, round: usize) -> usize {
    let advance = &edge.advance;
    let has_failed = matches!(advance.end, Ending::Stuck(_) | Ending::Undecided);
    let is_in_interval = advance.phases.len()
        + usize::from(has_failed && advance.phases.last().is_none_or(|last| last.next.is_some()))
        == 1;
    2 * round + 1 - usize::from(round > 0 && is_in_interval)
}

pub(super) fn decide(runner: &Runner, bounds: &Bounds, is_strengthened: bool) -> Decided<(Verdict, Vec<Caveat>)> {
    let mut graph = graph_of(runner, &Arc::default())?;
    if is_strengthened {
        // Invariants only speed the solver up, so running out of time for them loses nothing.
        _ = budget::within(Some(TIME_FOR_A_DETAIL), || strengthen(&mut graph, Strengthening::Thorough));
    }
    let paths = Unrolling::from_entries(Naming { program: runner.stepper.program, graph: &graph }, Script::default());
    let mut phases = 0;
    let finding = Query { runner, paths, bounds, excluded: Vec::new() }.decide(&mut phases);
    Ok(finding.unwrap_or_else(|reason| (Verdict::Unknown(Doubt::Beyond { phases, reason }), Vec::new())))
}

impl Query<'_> {
    /// Keeps in `settled` the number of phases in which nothing is sighted and nothing is doubtful.
    fn decide(&mut self, settled: &mut usize) -> Decided<(Verdict, Vec<Caveat>)> {
        let (mut witness, mut sightings, mut doubt) = (None, Vec::new(), None);
        let has_parameters = !self.paths.names.graph.rigid_parameters().is_empty();
        let mut is_exhausted = false;
        'depths: for depth in 1..=self.bounds.phases.unwrap_or(2 * MOST_ROUNDS + 1).max(1) {
            if witness.is_none() {
                budget::check_time()?;
            }
            let round = depth / 2;
            if round == self.paths.rounds.len() {
                is_exhausted = !self.paths.can_go_on()
                    || (self.bounds.phases.is_none()
                        && round > 0
                        && !self.paths.is_possible(&self.paths.names.alive(round - 1))?);
                if is_exhausted {
                    break;
                }
                self.paths.extend(&|_| None);
            }
            loop {
                let search = |query: &mut Self| query.sighting(depth, round);
                let found = match if witness.is_some() {
                    budget::within(Some(TIME_FOR_A_DETAIL), || search(self))
                } else {
                    search(self)
                } {
                    Err(reason) if witness.is_some() => {
                        doubt = Some(Doubt::Undecided { reason, time: Real::zero() });
                        break 'depths;
                    }
                    other => other?,
                };
                let Some((region, phases)) = found else { break };
                if witness.is_none() {
                    witness = Some(self.witness(&region, &phases)?);
                }
                let shadows = region.projected(&is_initial).filter(|_| sightings.len() < MOST_RUNS_IN_CONDITION);
                let Some(shadows) = shadows else {
                    return Ok((
                        Verdict::Sometimes { witness: Box::new(witness.expect("it was just made")), condition: None },
                        Vec::new(),
                    ));
                };
                for shadow in &shadows {
                    let inside = self.paths.script.formula(&shadow.formula());
                    self.excluded.push(format!("(not {inside})"));
                }
                sightings.extend(shadows);
                if !has_parameters {
                    break 'depths;
                }
            }
            if doubt.is_none() {
                doubt = self
                    .edge_taken(round, &|edge| edge.is_doubtful() && depth_of(edge, round) == depth)?
                    .and_then(|(edge, time)| Some(edge.advance.doubt.clone()?.at(time)));
            }
            if witness.is_none() && doubt.is_none() {
                *settled = depth;
            }
        }
        let is_cut_off = !is_exhausted && self.paths.can_go_on();
        if is_cut_off && self.bounds.phases.is_none() && (witness.is_none() || has_parameters) {
            let reason = Undecided::Limit(format!("some run has more than {MOST_ROUNDS} events before the time limit"));
            doubt.get_or_insert(Doubt::Undecided { reason, time: Real::zero() });
        }
        Ok(match (witness, doubt) {
            (Some(witness), doubt) => {
                let roots: Vec<Arc<Region>> = self
                    .paths
                    .names
                    .graph
                    .edges
                    .iter()
                    .filter(|edge| edge.source.is_none() && !edge.advance.phases.is_empty())
                    .map(|edge| edge.advance.region.clone())
                    .collect();
                (
                    Verdict::Sometimes {
                        witness: Box::new(witness),
                        condition: Condition::of(&roots, &sightings, doubt.is_none(), !is_cut_off),
                    },
                    Vec::new(),
                )
            }
            (None, Some(doubt)) => (Verdict::Unknown(doubt), Vec::new()),
            (None, None) => (Verdict::Never(self.coverage(is_cut_off)), self.caveats()),
        })
    }

    fn goal(&self, round: usize, is_wanted: &dyn Fn(&Edge) -> bool) -> Option<String> {
        self.paths.takes(round, is_wanted).map(|taken| format!("(and {taken} true {})", self.excluded.join(" ")))
    }

    /// A wanted edge that some run takes in this round, with the time at which that run gets stuck or doubtful.
    fn edge_taken(&mut self, round: usize, is_wanted: &dyn Fn(&Edge) -> bool) -> Decided<Option<(&Edge, Real)>> {
        let (names, edges) = (self.paths.names, self.paths.rounds[round].clone());
        let Some(goal) = self.goal(round, is_wanted) else { return Ok(None) };
        let Some(values) = self.paths.solve(&goal)? else { return Ok(None) };
        let taken = edges
            .into_iter()
            .find(|&edge| is_wanted(&names.graph.edges[edge]) && values.is_true(&names.edge(edge, round)))
            .ok_or_else(|| Undecided::Solver("its values do not satisfy the question".to_owned()))?;
        let edge = &names.graph.edges[taken];
        let last_phase = || edge.advance.phases.last()?.end_time();
        let time = edge.advance.doubt.as_ref().and_then(Doubt::time).cloned().or_else(last_phase);
        let start = if round == 0 { Real::zero() } else { Real::variable(Variable::Generic(0)) };
        let time = time.unwrap_or(start);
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
        let is_wanted = |edge: &Edge| edge.is_sighting() && depth_of(edge, round) == depth;
        let (names, rounds) = (self.paths.names, self.paths.rounds.clone());
        let Some(goal) = self.goal(round, &is_wanted) else { return Ok(None) };
        let Some(values) = self.paths.solve(&goal)? else { return Ok(None) };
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

    /// Finds by bisection a time that every run which is cut off has reached.
    fn coverage(&mut self, is_cut_off: bool) -> Coverage {
        let round = (self.bounds.phases.unwrap_or(0).max(1) - 1) / 2;
        let (alive, time) = (self.paths.names.alive(round), self.paths.names.value(0, round));
        let mut earlier_than = |limit: Option<f64>| {
            let early = limit
                .and_then(Rational::from_f64)
                .map_or("true".to_owned(), |limit| format!("(< {time} {})", numeral(&limit)));
            let goal = format!("(and {alive} {early})");
            budget::within(Some(TIME_FOR_A_DETAIL), || {
                self.paths.solve(&goal)?.map(|values| values.real(&time)).transpose()
            })
        };
        let some_end = if is_cut_off { earlier_than(None) } else { Ok(None) };
        let (mut low, mut high) = match some_end {
            Ok(None) if self.bounds.time.is_none() => return Coverage::AllRuns,
            Ok(None) => return Coverage::Bounded { shortest: None },
            Ok(Some(end)) => (0.0, end.tight_bounds().inf()),
            Err(_) => (0.0, 0.0),
        };
        for attempt in 0..BISECTIONS {
            let middle = if attempt == 0 { high } else { (low + high) / 2.0 };
            match earlier_than(Some(middle)) {
                Ok(None) => low = middle,
                Ok(Some(end)) => high = end.tight_bounds().inf(),
                Err(_) => break,
            }
            if low >= high {
                break;
            }
        }
        Coverage::Bounded { shortest: Some(low) }
    }

    fn caveats(&mut self) -> Vec<Caveat> {
        let (graph, limit) = (self.paths.names.graph, self.bounds.phases.unwrap_or(usize::MAX));
        let mut caveats = Vec::new();
        if graph.edges.iter().all(|edge| edge.advance.phases.is_empty()) {
            caveats.push(Caveat::NoRun);
        }
        budget::within(Some(TIME_FOR_A_DETAIL), || {
            let stuck = (0..self.paths.rounds.len()).find_map(|round| {
                let (edge, time) =
                    self.edge_taken(round, &|edge| edge.is_stuck() && depth_of(edge, round) <= limit).ok()??;
                if let Ending::Stuck(culprits) = &edge.advance.end {
                    Some(Caveat::Stuck { time, culprits: culprits.clone() })
                } else {
                    None
                }
            });
            for (place, premise) in self
                .runner
                .observer
                .monitor
                .premises
                .iter()
                .enumerate()
                .filter(|_| caveats.is_empty())
                .collect::<Vec<_>>()
            {
                if (0..self.paths.rounds.len())
                    .all(|round| matches!(self.edge_taken(round, &|edge| edge.advance.premises_met[place]), Ok(None)))
                {
                    caveats.push(Caveat::PremiseNeverHolds((*premise).to_owned()));
                }
            }
            caveats.extend(stuck);
        });
        caveats
    }
}

fn lost_lead() -> Undecided {
    Undecided::unsupported("a run that Z3 suggested could not be followed")
}
