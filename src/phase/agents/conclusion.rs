//! The end of an attempt: whether it has found an extension, and which choices another one would have to avoid.

use std::collections::BTreeSet;

use super::Choices;
use super::attempt::{Attempt, Ending, Interpreter, Told, anticipation, each_alone};
use super::entailment::Entailing;
use crate::algebra::{Decided, Failure, Reasons, Undecided};
use crate::model::agent::Trigger;
use crate::model::{Slot, VariableId};
use crate::phase::evaluate::unknown;
use crate::phase::maximal::closure::{Assumptions, Solution};
use crate::phase::{Culprit, Fault, NodeId, PhaseKind};
use crate::region::Case;

impl<M: Entailing> Interpreter<'_, M> {
    /// Nothing more can run. Checks what was assumed, and says where other extensions may be.
    pub(super) fn conclude(
        &self,
        attempt: &mut Attempt<M::System>,
        told: &Told<M::System>,
        case: &mut Case,
    ) -> Result<Ending<M::System>, Failure> {
        let (mut culprits, mut alternatives, mut overruled) = (Vec::new(), Vec::new(), Choices::default());
        for condition in &attempt.agents.conditions {
            let mut blame = |fault| culprits.push(Culprit::Fault(condition.node, fault));
            let mut support = match (&condition.entailed, condition.trigger) {
                (None, _) if condition.is_default() && !condition.has_run => {
                    blame(Fault::Unentailed);
                    continue;
                }
                (Some(_), Trigger::When | Trigger::Trap) if self.setting.state.kind == PhaseKind::Interval => {
                    blame(Fault::NoFirstInstant);
                    continue;
                }
                (Some(support), _) => support.clone(),
                (None, _) => continue,
            };
            if condition.is_anticipated {
                match self.confirmation(attempt, told, condition.node, case)? {
                    Ok(reasons) => support.add(&attempt.support(&reasons)),
                    Err(reasons) => {
                        blame(Fault::Chattering);
                        // If a default that was chosen later fixed the derivative, it was wrong to look back.
                        let is_later = |choice: &usize| !condition.item.support.labels().contains(choice);
                        let against = attempt.support(&reasons);
                        if against.labels().iter().any(|choice| is_later(choice) && !support.labels().contains(choice))
                        {
                            overruled.add(&Choices::of(anticipation(condition.execution)));
                        }
                        alternatives.extend(each_alone(&against));
                    }
                }
            }
            if condition.is_default() {
                let is_needed = |choice: &Choices| {
                    !attempt.agents.has_rival_origins && condition.item.ancestors.labels().contains(&choice.labels()[0])
                };
                alternatives.extend(each_alone(&support).into_iter().filter(|choice| !is_needed(choice)));
            }
        }
        alternatives.extend((!overruled.labels().is_empty()).then_some(overruled));
        let result = if culprits.is_empty() { Ok(self.extension(attempt, told, case)?) } else { Err(culprits) };
        Ok(Ending { result, alternatives })
    }

    /// The tells by which the flow bears a condition out, or else those by which it does not.
    fn confirmation(
        &self,
        attempt: &Attempt<M::System>,
        told: &Told<M::System>,
        ask: NodeId,
        case: &mut Case,
    ) -> Result<Result<Reasons, Reasons>, Failure> {
        if let Some(reasons) = self.entailed_by_all(attempt, told, ask, case)? {
            return Ok(Ok(reasons));
        }
        let mut reasons = Reasons::default();
        let residue = self.solver.residue(&told.system, ask, &mut reasons, case)?;
        self.solver.holds(&told.system, &residue, &mut reasons, case)?;
        Ok(Err(reasons))
    }

    /// The solutions of the final store, in which the signals that nothing has told are absent.
    fn extension(
        &self,
        attempt: &mut Attempt<M::System>,
        told: &Told<M::System>,
        case: &mut Case,
    ) -> Result<Vec<Solution<M::System>>, Failure> {
        let (program, store) = (self.setting.program, self.solver.store(&told.system));
        let asks: BTreeSet<NodeId> = attempt.agents.conditions.iter().map(|condition| condition.node).collect();
        let mut signals: BTreeSet<VariableId> = program.instances.borrow().named_signals.iter().copied().collect();
        for &ask in &asks {
            signals.extend(program.node(ask).slots().map(|slot| slot.variable).filter(|it| self.is_signal(*it)));
        }
        let mut tells = attempt.agents.tells.clone();
        for variable in signals {
            if store.solution(&unknown(Slot { variable, order: 0 })).is_none_or(|(value, _)| value.has_unknowns()) {
                tells.push(program.absence(variable)?);
            }
        }
        let solutions = match attempt.agents.tells.len() {
            count if count == tells.len() => self.solutions(attempt, told, case)?.to_vec(),
            count => {
                let closed =
                    self.solver.system(&tells, &Assumptions::new(), Some((told.system.clone(), count)), case)?;
                self.solver.solutions(&closed, &tells, case)?
            }
        };
        if self.setting.state.kind == PhaseKind::Interval && solutions.len() > 1 {
            self.check_asks_ignore_choice(&told.system, &asks, case)?;
        }
        let held = attempt.agents.conditions.iter().filter(|it| it.entailed.is_some() && it.trigger != Trigger::Unless);
        let fired: BTreeSet<NodeId> = held.map(|condition| condition.node).collect();
        let agenda = attempt.agents.sequel(program);
        program.instances.borrow_mut().sampled.extend(&attempt.agents.sampled);
        let solution = |system| Solution {
            system,
            tells: tells.clone(),
            asks: asks.iter().copied().collect(),
            fired: fired.iter().copied().collect(),
            agenda: Some(agenda.clone()),
        };
        Ok(solutions.into_iter().map(solution).collect())
    }

    /// Each solution is followed alone, which cannot show when another one stops satisfying a condition.
    fn check_asks_ignore_choice(&self, system: &M::System, asks: &BTreeSet<NodeId>, case: &mut Case) -> Decided<()> {
        let delayed = self.solver.store(system).delayed();
        for &ask in asks {
            for unknown in self.solver.residue(system, ask, &mut Reasons::default(), case)?.unknowns() {
                if self.solver.is_free(system, &unknown) && delayed.iter().any(|(told, _)| told.depends_on(&unknown)) {
                    return Err(Undecided::unsupported(
                        "a condition asks about a value for which the flow has several solutions",
                    ));
                }
            }
        }
        Ok(())
    }
}
