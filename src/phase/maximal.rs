//! The maximal consistent sets of modules.
//!
//! The search starts from all modules, and each conflict says which single modules are worth dropping: a consistent
//! subset must lack one of those in the conflict. Candidates are visited by the number of modules that they drop, and
//! one below a consistent set is skipped, so every set that is found is maximal and none is missed.
//!
//! A guard that nothing determines is assumed true and false, and the search goes on under each assumption.
//! A module that contradicts an assumption refutes it, and is spared. But the opposite assumption may cost a module too.
//! So the sets without it are tried last, and those count that no larger consistent set includes.

use std::collections::{BTreeMap, BTreeSet};

use super::closure::{Assumptions, Closer, Closure, Conflict, Moment, Solution};
use super::{Culprit, Fault, NodeId, Yield};
use crate::algebra::{Decided, Undecided};
use crate::model::ModuleId;
use crate::region::Case;

/// This many candidate sets are tried for one phase.
const MOST_CANDIDATES: usize = 20_000;

/// A maximal consistent set, and one solution of it.
pub(super) struct Adoption<S> {
    pub solution: Solution<S>,
    pub dropped: Vec<Yield>,
    pub assumptions: Assumptions,
    /// For each choice of a guarded command that is a rival of this one and has no phase, what stands against it.
    pub stuck_choices: Vec<Vec<Culprit>>,
}

/// At least one, or else what stands against any.
pub(super) type Adoptions<S> = Result<Vec<Adoption<S>>, Vec<Culprit>>;

/// If there is none, the error names the constraints of the last conflict.
pub(super) fn maximal_sets<M: Moment>(closer: &Closer<M>, case: &mut Case) -> Decided<Adoptions<M::System>> {
    let mut search = Search { closer, tried: 0, culprits: BTreeSet::new(), postponed: Vec::new() };
    let found = search.below(Candidate::default(), &Assumptions::new(), &[], case)?;
    let is_beaten = |loser: &Adoption<M::System>| {
        found.iter().any(|winner| winner.adopts_more_than(&loser.dropped) && winner.allows(&loser.assumptions))
    };
    let beaten: Vec<bool> =
        found.iter().map(|adoption| !adoption.assumptions.is_empty() && is_beaten(adoption)).collect();
    let mut maximal: Vec<_> =
        found.into_iter().zip(beaten).filter(|(_, beaten)| !beaten).map(|(adoption, _)| adoption).collect();
    let culprits = search.culprits.iter().copied().collect();
    search.try_postponed(&mut maximal, case)?;
    Ok(if maximal.is_empty() { Err(culprits) } else { Ok(maximal) })
}

impl<S> Adoption<S> {
    fn drops_only_of(&self, dropped: &[Yield]) -> bool {
        self.dropped.iter().all(|ours| dropped.iter().any(|theirs| theirs.module == ours.module))
    }

    fn adopts_more_than(&self, dropped: &[Yield]) -> bool {
        self.dropped.len() < dropped.len() && self.drops_only_of(dropped)
    }

    /// Whether it assumes nothing beyond these.
    fn allows(&self, assumptions: &Assumptions) -> bool {
        self.assumptions.iter().all(|(ask, truth)| assumptions.get(ask) == Some(truth))
    }
}

#[derive(Clone, Default)]
struct Candidate {
    dropped: BTreeSet<ModuleId>,
    yields: Vec<Yield>,
}

/// A guard that a larger set entailed, and whose consequent took part in its conflict.
type Entailed = (BTreeSet<ModuleId>, NodeId);

struct Search<'a, M> {
    closer: &'a Closer<'a, M>,
    tried: usize,
    culprits: BTreeSet<Culprit>,
    /// The sets without a module that was spared.
    postponed: Vec<(Candidate, Assumptions, Vec<Entailed>)>,
}

impl<M: Moment> Search<'_, M> {
    fn try_postponed(&mut self, maximal: &mut Vec<Adoption<M::System>>, case: &mut Case) -> Decided<()> {
        let known = maximal.len();
        let is_covered = |by: &[Adoption<M::System>], dropped: &[Yield], assumptions: &Assumptions| {
            by.iter().any(|it| it.adopts_more_than(dropped) || (it.drops_only_of(dropped) && it.allows(assumptions)))
        };
        while let Some((candidate, assumptions, entailed)) = self.postponed.pop() {
            if is_covered(maximal, &candidate.yields, &assumptions) {
                continue;
            }
            for adoption in self.below(candidate, &assumptions, &entailed, case)? {
                if !is_covered(maximal, &adoption.dropped, &adoption.assumptions) {
                    maximal.extract_if(known.., |earlier| adoption.adopts_more_than(&earlier.dropped)).for_each(drop);
                    maximal.push(adoption);
                }
            }
        }
        Ok(())
    }

    fn below(
        &mut self,
        top: Candidate,
        assumptions: &Assumptions,
        entailed: &[Entailed],
        case: &mut Case,
    ) -> Decided<Vec<Adoption<M::System>>> {
        let mut entailed = entailed.to_vec();
        let mut waiting = BTreeMap::from([((top.dropped.len(), top.dropped), top.yields)]);
        let (mut found, mut consistent): (_, Vec<BTreeSet<ModuleId>>) = (Vec::new(), Vec::new());
        while let Some(((_, dropped), yields)) = waiting.pop_first() {
            if consistent.iter().any(|larger| larger.is_subset(&dropped)) {
                continue;
            }
            self.tried += 1;
            if self.tried > MOST_CANDIDATES {
                return Err(Undecided::Limit(format!(
                    "one phase has more than {MOST_CANDIDATES} candidate sets of modules"
                )));
            }
            let candidate = Candidate { dropped, yields };
            let (adoptions, conflict) = match self.closer.close(&candidate.dropped, assumptions, case)? {
                Closure::Solved(solutions) => {
                    let adopt = |solution| Adoption {
                        solution,
                        dropped: candidate.yields.clone(),
                        assumptions: assumptions.clone(),
                        stuck_choices: Vec::new(),
                    };
                    (solutions.into_iter().map(adopt).collect(), Conflict::default())
                }
                Closure::Conflict(conflict) => {
                    self.culprits = conflict.culprits.clone();
                    (Vec::new(), conflict)
                }
                Closure::Open(ask) => self.assume_both_ways(ask, &candidate, assumptions, &entailed, case)?,
            };
            if !adoptions.is_empty() {
                found.extend(adoptions);
                consistent.push(candidate.dropped);
                continue;
            }
            entailed.extend(conflict.entailed.iter().map(|&ask| (candidate.dropped.clone(), ask)));
            let program = self.closer.program;
            for &module in
                conflict.modules.iter().filter(|it| program.is_optional(**it) && !candidate.dropped.contains(it))
            {
                let smaller = self.without(&candidate, module, &conflict);
                if self.is_spared(module, &conflict, assumptions) {
                    self.postponed.push((smaller, assumptions.clone(), entailed.clone()));
                } else {
                    waiting.entry((smaller.dropped.len(), smaller.dropped)).or_insert(smaller.yields);
                }
            }
        }
        Ok(found)
    }

    /// If neither assumption leads to a run, the candidate is inconsistent, with the conflict that is returned.
    fn assume_both_ways(
        &mut self,
        ask: NodeId,
        candidate: &Candidate,
        assumptions: &Assumptions,
        entailed: &[Entailed],
        case: &mut Case,
    ) -> Decided<(Vec<Adoption<M::System>>, Conflict)> {
        // A guard does not escape a conflict by becoming undetermined.
        let must_hold = entailed.iter().any(|(larger, guard)| *guard == ask && larger.is_subset(&candidate.dropped));
        let (mut adoptions, mut culprits) =
            (Vec::new(), if must_hold { self.culprits.clone() } else { BTreeSet::new() });
        let (mut stuck_choice, postponed) = (None, self.postponed.len());
        for truth in [true, false].into_iter().filter(|&truth| truth || !must_hold) {
            let mut further = assumptions.clone();
            further.insert(ask, truth);
            let found = self.below(candidate.clone(), &further, entailed, case)?;
            if found.is_empty() {
                stuck_choice = self.stuck_choice(ask);
            }
            adoptions.extend(found);
            culprits.append(&mut self.culprits);
        }
        for adoption in &mut adoptions {
            adoption.stuck_choices.extend(stuck_choice.clone());
        }
        self.culprits = culprits;
        let mut conflict = Conflict::default();
        if adoptions.is_empty() && assumptions.is_empty() {
            // All that could help is now tried without an assumption.
            self.postponed.truncate(postponed);
            let nodes = self.closer.connected(BTreeSet::from([ask]), self.closer.standing());
            conflict.modules = nodes.into_iter().map(|id| self.closer.program.node(id).module).collect();
        }
        Ok((adoptions, conflict))
    }

    /// The last conflict, if `ask` picks a branch of a guarded command. The program does not look ahead, so a choice
    /// whose results cannot hold is a stuck run, where a mere assumption that fails is no run at all.
    fn stuck_choice(&self, ask: NodeId) -> Option<Vec<Culprit>> {
        let program = self.closer.program;
        let has_scratch = |id: NodeId| program.node(id).current.iter().any(|slot| program.is_scratch(slot.variable));
        let is_written = |culprit: &Culprit| {
            let span = program.node(culprit.node()).span;
            span.start < span.end
        };
        let written = self.culprits.iter().copied().filter(is_written);
        let conflict: Vec<Culprit> = written.filter(|culprit| !matches!(culprit, Culprit::Guard(_))).collect();
        (has_scratch(ask) && !conflict.is_empty())
            .then(|| [vec![Culprit::Fault(ask, Fault::Choice)], conflict].concat())
    }

    /// No module yields to a mere assumption, only to the consequent of a guard that is assumed.
    fn is_spared(&self, module: ModuleId, conflict: &Conflict, assumptions: &Assumptions) -> bool {
        let module_of = |node: NodeId| self.closer.program.node(node).module;
        let is_assumption = |culprit: &Culprit| matches!(culprit, Culprit::Guard(ask) if assumptions.contains_key(ask));
        let is_consequent = |culprit: &Culprit| {
            !is_assumption(culprit) && conflict.assumed.iter().any(|&ask| module_of(ask) == module_of(culprit.node()))
        };
        conflict.culprits.iter().any(is_assumption)
            && (!conflict.culprits.iter().any(is_consequent) || assumptions.keys().any(|&ask| module_of(ask) == module))
    }

    fn without(&self, candidate: &Candidate, module: ModuleId, conflict: &Conflict) -> Candidate {
        let program = self.closer.program;
        let opponents: BTreeSet<ModuleId> =
            conflict.culprits.iter().map(|culprit| program.node(culprit.node()).module).collect();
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
}
