//! Which solutions of which sets of modules are runs, as docs/semantics.md defines it.
//!
//! The search starts from all modules, and each conflict says which single modules are worth dropping: a consistent
//! subset must lack one of those in the conflict. Where guards are open, each way of assuming them has its own conflict,
//! and the search goes on under those assumptions.
//!
//! Why no run is missed. Take a run, and a candidate with more modules whose assumptions it meets. It meets one of the
//! ways of that candidate. If that way had a solution, it would beat the run. So it has a conflict, the run lacks one of
//! the modules in it, and the candidate without that module is visited.

pub(crate) mod closure;
pub(crate) mod partial;
pub(crate) mod ranges;
pub(crate) mod screen;

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use super::{Culprit, Fault, NodeId, Yield};
use crate::algebra::{Decided, Undecided, consistent};
use crate::model::ModuleId;
use crate::region::Case;
use closure::{Assumptions, Conflict, GuardClosure, PhaseSolver, Solution};

/// This many candidate sets are tried for one phase.
const MOST_CANDIDATES: usize = 20_000;

/// A set of modules, and a solution of it that is a run.
pub(crate) struct Adoption<S> {
    pub solution: Solution<S>,
    pub dropped: Vec<Yield>,
    pub assumptions: Assumptions,
    /// For each choice of a guarded command that is a rival of this one and has no phase, what stands against it.
    pub stuck_choices: Vec<Vec<Culprit>>,
}

/// At least one, or else what stands against any.
pub(crate) type Adoptions<S> = Result<Vec<Adoption<S>>, Vec<Culprit>>;

type Modules = BTreeSet<ModuleId>;

/// If there is none, the error names the constraints of the last conflict under each assumption.
pub(crate) fn maximal_sets<M: PhaseSolver>(guards: &GuardClosure<M>, case: &mut Case) -> Decided<Adoptions<M::System>> {
    let mut search = CandidateSearch {
        guards,
        waiting: BTreeMap::new(),
        found: Vec::new(),
        dead_ends: BTreeMap::new(),
        rivals: BTreeMap::new(),
    };
    search.enqueue(Candidate::default());
    search.run(case)?;
    if search.found.is_empty() {
        return Ok(Err(BTreeSet::from_iter(search.dead_ends.into_values().flatten()).into_iter().collect()));
    }
    let stuck_choices = search.stuck_choices(case)?;
    let mut runs: Vec<_> = search.found.into_iter().filter(|found| !found.is_beaten).collect();
    discard_evasive_sets(&mut runs, guards, case)?;
    let adopt = |Found { candidate, solution, .. }| Adoption {
        solution,
        dropped: candidate.yields,
        assumptions: candidate.assumptions,
        stuck_choices: stuck_choices.clone(),
    };
    // The runs in which a guard holds come before those in which it does not.
    runs.sort_by_cached_key(|run| Vec::from_iter(run.candidate.assumptions.iter().map(|(&ask, &truth)| (ask, !truth))));
    Ok(Ok(runs.into_iter().map(adopt).collect()))
}

fn check_count(candidates: usize) -> Decided<()> {
    let limit = || Undecided::Limit(format!("one phase has more than {MOST_CANDIDATES} candidate sets of modules"));
    (candidates <= MOST_CANDIDATES).then_some(()).ok_or_else(limit)
}

/// A set of modules, for the values that meet some assumptions.
#[derive(Clone, Default)]
struct Candidate {
    dropped: Modules,
    assumptions: Assumptions,
    yields: Vec<Yield>,
}

impl Candidate {
    /// Whether it has all the modules of `other`, and allows all its values.
    fn covers(&self, other: &Candidate) -> bool {
        self.dropped.is_subset(&other.dropped)
            && self.assumptions.iter().all(|(ask, truth)| other.assumptions.get(ask) == Some(truth))
    }
}

struct Found<S> {
    candidate: Candidate,
    solution: Solution<S>,
    is_beaten: bool,
}

/// How a solution fares against those of larger sets.
enum Standing {
    Run,
    Beaten,
    /// That depends on a guard which the solution leaves open.
    DependsOn(NodeId),
}

struct CandidateSearch<'a, M: PhaseSolver> {
    guards: &'a GuardClosure<'a, M>,
    /// Larger sets come first, so all that could beat a solution are known when it is found.
    waiting: BTreeMap<(usize, Modules, Assumptions), Candidate>,
    found: Vec<Found<M::System>>,
    /// Conflicts in which no module may be dropped.
    dead_ends: BTreeMap<Assumptions, BTreeSet<Culprit>>,
    /// For the sets that have been solved without any assumption, all their solutions.
    rivals: BTreeMap<Modules, Vec<Solution<M::System>>>,
}

impl<M: PhaseSolver> CandidateSearch<'_, M> {
    fn enqueue(&mut self, candidate: Candidate) {
        let place = (candidate.dropped.len(), candidate.dropped.clone(), candidate.assumptions.clone());
        self.waiting.entry(place).or_insert(candidate);
    }

    fn run(&mut self, case: &mut Case) -> Decided<()> {
        let mut tried = 0;
        while let Some((_, candidate)) = self.waiting.pop_first() {
            if self.found.iter().any(|found| found.candidate.covers(&candidate)) {
                continue;
            }
            tried += 1;
            check_count(tried)?;
            let closure = self.guards.close(&candidate.dropped, &candidate.assumptions, case)?;
            let known = self.found.len();
            for (assumptions, solutions) in closure.solved {
                let way = Candidate { assumptions, ..candidate.clone() };
                if !self.found[..known].iter().any(|found| found.candidate.covers(&way)) {
                    self.record(way, solutions, case)?;
                }
            }
            for (assumptions, conflict) in closure.conflicts {
                self.resolve(Candidate { assumptions, ..candidate.clone() }, conflict);
            }
        }
        Ok(())
    }

    fn record(&mut self, candidate: Candidate, solutions: Vec<Solution<M::System>>, case: &mut Case) -> Decided<()> {
        let mut found = Vec::new();
        self.solve_larger_sets(&candidate, case)?;
        for solution in solutions {
            let standing = self.standing(&candidate, &solution, case)?;
            if let Standing::DependsOn(ask) = standing {
                for truth in [true, false] {
                    let mut part = candidate.clone();
                    part.assumptions.insert(ask, truth);
                    self.enqueue(part);
                }
                return Ok(());
            }
            found.push(Found {
                candidate: candidate.clone(),
                solution,
                is_beaten: matches!(standing, Standing::Beaten),
            });
        }
        self.found.extend(found);
        Ok(())
    }

    /// Under assumptions the search has seen only some solutions of the larger sets, and any of them may beat this one.
    /// The choices of guarded commands are exempt: each is a run, whichever modules the others keep.
    fn solve_larger_sets(&mut self, candidate: &Candidate, case: &mut Case) -> Decided<()> {
        let program = self.guards.program;
        if candidate.assumptions.keys().all(|&ask| self.is_choice(ask)) {
            return Ok(());
        }
        let mut waiting = vec![Modules::new()];
        let mut seen = BTreeSet::from([candidate.dropped.clone()]);
        while let Some(dropped) = waiting.pop() {
            if !seen.insert(dropped.clone()) {
                continue;
            }
            check_count(self.rivals.len())?;
            let fewer = candidate.dropped.difference(&dropped);
            waiting.extend(fewer.map(|&module| &dropped | &program.with_inferiors(module)));
            if let Entry::Vacant(entry) = self.rivals.entry(dropped) {
                let closure = self.guards.close(entry.key(), &Assumptions::new(), case)?;
                entry.insert(closure.solved.into_values().flatten().collect());
            }
        }
        Ok(())
    }

    fn is_choice(&self, ask: NodeId) -> bool {
        let program = self.guards.program;
        program.node(ask).current.iter().any(|slot| program.is_scratch(slot.variable))
    }

    fn standing(&self, candidate: &Candidate, solution: &Solution<M::System>, case: &mut Case) -> Decided<Standing> {
        let found = self.found.iter().map(|found| (&found.candidate.dropped, &found.solution));
        let others = self.rivals.iter().flat_map(|(dropped, solutions)| solutions.iter().map(move |it| (dropped, it)));
        let is_larger =
            |dropped: &Modules| dropped.len() < candidate.dropped.len() && dropped.is_subset(&candidate.dropped);
        let mut standing = Standing::Run;
        for (_, rival) in found.chain(others).filter(|(dropped, _)| is_larger(dropped)) {
            match self.against(rival, candidate, solution, case)? {
                Standing::Run => {}
                Standing::Beaten => return Ok(Standing::Beaten),
                depends => standing = depends,
            }
        }
        Ok(standing)
    }

    /// The rival beats the solution, unless that has a guard true which the rival has false and could have true.
    fn against(
        &self,
        rival: &Solution<M::System>,
        candidate: &Candidate,
        solution: &Solution<M::System>,
        case: &mut Case,
    ) -> Decided<Standing> {
        let solver = self.guards.solver;
        let Some(told) = consistent(solver.system(&rival.tells, &Assumptions::new(), None, case))? else {
            return Ok(Standing::Run);
        };
        let (mut agreed, mut ours_alone, mut open) = (Assumptions::new(), Vec::new(), None);
        for &ask in &rival.asks {
            if solver.judge(&told, ask, case)?.truth().is_some() {
                continue;
            }
            let truth = match candidate.assumptions.get(&ask) {
                Some(&truth) => Some(truth),
                None if solution.asks.contains(&ask) => Some(solution.fired.contains(&ask)),
                None => solver.judge(&solution.system, ask, case)?.truth(),
            };
            match truth {
                // To agree is what helps the solution least, so it is a run either way if it is one then.
                None => {
                    open = open.or(Some(ask));
                    agreed.insert(ask, rival.fired.contains(&ask));
                }
                Some(truth) if truth == rival.fired.contains(&ask) => _ = agreed.insert(ask, truth),
                Some(true) => ours_alone.push(ask),
                Some(false) => {}
            }
        }
        for ask in ours_alone {
            let mut truths = agreed.clone();
            truths.insert(ask, true);
            if self.guards.admits(&rival.tells, &truths, case)? {
                return Ok(Standing::Run);
            }
        }
        Ok(open.map_or(Standing::Beaten, Standing::DependsOn))
    }

    /// Goes on without each module of the conflict in turn.
    fn resolve(&mut self, candidate: Candidate, conflict: Conflict) {
        let program = self.guards.program;
        let may_drop = |module: &ModuleId| program.is_optional(*module) && !candidate.dropped.contains(module);
        let droppable: Vec<ModuleId> = conflict.modules.iter().copied().filter(may_drop).collect();
        for &module in &droppable {
            self.enqueue(self.without(&candidate, module, &conflict));
        }
        if droppable.is_empty() {
            self.dead_ends.insert(candidate.assumptions, conflict.culprits);
        }
    }

    fn without(&self, candidate: &Candidate, module: ModuleId, conflict: &Conflict) -> Candidate {
        let program = self.guards.program;
        let opponents: Modules = conflict.culprits.iter().map(|culprit| program.node(culprit.node()).module).collect();
        let mut smaller = candidate.clone();
        for lost in program.with_inferiors(module).into_iter().filter(|&lost| smaller.dropped.insert(lost)) {
            let to = if lost == module {
                opponents.iter().copied().filter(|&other| other != module).collect()
            } else {
                vec![module]
            };
            smaller.yields.push(Yield { module: lost, to, is_below_dropped: lost != module });
        }
        smaller.yields.sort_by_key(|lost| lost.module);
        smaller
    }

    /// The conflicts of the choices of guarded commands that no solution makes. The program does not look ahead, so a
    /// choice whose results cannot hold is a stuck run, where a mere assumption that fails is no run at all.
    fn stuck_choices(&self, case: &mut Case) -> Decided<Vec<Vec<Culprit>>> {
        let program = self.guards.program;
        let is_written_tell = |culprit: &Culprit| {
            let span = program.node(culprit.node()).span;
            span.start < span.end && !matches!(culprit, Culprit::Guard(_))
        };
        let mut stuck = BTreeMap::new();
        for (assumptions, culprits) in &self.dead_ends {
            let choices: Vec<(&NodeId, &bool)> = assumptions.iter().filter(|(ask, _)| self.is_choice(**ask)).collect();
            let Some(&(&last, _)) = choices.last() else { continue };
            let makes_them = |found: &Found<M::System>| {
                choices.iter().all(|(ask, truth)| found.solution.fired.contains(ask) == **truth)
            };
            let conflict: Vec<Culprit> = culprits.iter().copied().filter(is_written_tell).collect();
            let is_own = |culprit: &Culprit| program.node(culprit.node()).module == program.node(last).module;
            let is_assumed = |culprit: &Culprit| matches!(culprit, Culprit::Guard(ask) if self.is_choice(*ask));
            // No choice takes two branches, or none: there the assumptions fail, and not the results. Results may also
            // conflict only through what they switch on in other modules.
            let is_of_results =
                conflict.iter().any(is_own) || !(conflict.is_empty() || culprits.iter().any(is_assumed));
            if is_of_results && !self.found.iter().any(makes_them) && self.guards.admits(&[], assumptions, case)? {
                stuck.insert(choices, [vec![Culprit::Fault(last, Fault::Choice)], conflict].concat());
            }
        }
        Ok(stuck.into_values().collect())
    }
}

/// A module is not dropped just to leave a guard open: takes out the sets all of whose runs evade an ask.
fn discard_evasive_sets<M: PhaseSolver>(
    runs: &mut Vec<Found<M::System>>,
    guards: &GuardClosure<M>,
    case: &mut Case,
) -> Decided<()> {
    if runs.iter().all(|run| run.candidate.assumptions.is_empty()) {
        return Ok(());
    }
    let mut kept = BTreeSet::new();
    for run in runs.iter() {
        if !kept.contains(&run.candidate.dropped) && !is_evasive(run, runs, guards, case)? {
            kept.insert(run.candidate.dropped.clone());
        }
    }
    let count = runs.len();
    runs.retain(|run| kept.is_empty() || kept.contains(&run.candidate.dropped));
    // If every set of another part evades an ask, then so does every set of the whole, and none is taken out.
    if guards.program.is_part && runs.len() < count {
        return Err(Undecided::other_parts());
    }
    Ok(())
}

fn is_evasive<M: PhaseSolver>(
    run: &Found<M::System>,
    runs: &[Found<M::System>],
    guards: &GuardClosure<M>,
    case: &mut Case,
) -> Decided<bool> {
    let Found { candidate, solution, .. } = run;
    for &ask in solution.asks.iter().filter(|ask| !candidate.assumptions.is_empty() && !solution.fired.contains(ask)) {
        let is_rival = |other: &&Found<M::System>| {
            other.solution.fired.contains(&ask) && !candidate.dropped.is_subset(&other.candidate.dropped)
        };
        let rivals: Vec<_> = runs.iter().filter(is_rival).collect();
        let is_left_open = !rivals.is_empty()
            && can_vary(solution, ask, guards.solver, case)?
            && guards.admits(&solution.tells, &Assumptions::from([(ask, true)]), case)?;
        for rival in rivals.into_iter().filter(|_| is_left_open) {
            if !guards.admits(&rival.solution.tells, &Assumptions::from([(ask, false)]), case)? {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// Whether the values that a guard reads can vary while the same asks fire. The solution itself may be narrower, by an
/// assumption about an ask that is not active, or by being one piece of a disjunction.
fn can_vary<M: PhaseSolver>(solution: &Solution<M::System>, ask: NodeId, solver: &M, case: &mut Case) -> Decided<bool> {
    let Solution { system, tells, asks, fired, .. } = solution;
    let Some(told) = consistent(solver.system(tells, &Assumptions::new(), None, case))? else { return Ok(false) };
    let mut truths = Assumptions::new();
    for &active in asks {
        if solver.judge(&told, active, case)?.truth().is_none() {
            truths.insert(active, fired.contains(&active));
        }
    }
    let is_open_here = solver.judge(system, ask, case)?.truth().is_none();
    let mut openness = |assumptions: &Assumptions| {
        let solutions = solver.system(tells, assumptions, None, case);
        let solutions = consistent(solutions.and_then(|it| solver.solutions_assuming(&it, tells, assumptions, case)))?;
        let is_open = |solution| Ok(solver.judge(solution, ask, case)?.truth().is_none());
        solutions.iter().flatten().map(is_open).collect::<Decided<Vec<bool>>>()
    };
    Ok(is_open_here || (!openness(&Assumptions::new())?.contains(&false) && openness(&truths)?.contains(&true)))
}
