//! One attempt at a phase: asks run as they are entailed, and defaults are chosen as long as any is left that is not
//! barred.

use std::cell::OnceCell;

use super::Choices;
use super::entailment::{Entailing, entailment, without_told};
use super::execute::{Agents, Clash, Setting};
use super::prospect::Prospect;
use crate::algebra::{Decided, Failure, Formula, Reasons, Signs};
use crate::budget;
use crate::model::VariableId;
use crate::model::agent::Trigger;
use crate::phase::maximal::closure::{Assumptions, Judgement, Solution};
use crate::phase::{Culprit, Fault, NodeId, PhaseKind};
use crate::region::Case;

/// One phase may run this many agents.
const MOST_EXECUTIONS: usize = 1_000_000;

#[derive(Clone)]
pub(super) struct Attempt<S> {
    pub agents: Agents,
    /// That of the first so many tells.
    system: Option<(S, usize)>,
    /// The defaults whose bodies have run.
    pub choices: Choices,
    /// For each labelling: the choices before it, whether it wants all solutions, and the place of this one.
    pub labellings: Vec<(Choices, bool, usize)>,
}

/// Where an attempt gets to by itself.
pub(super) enum Progress<S> {
    /// It has reached its first choice, and was asked to wait there.
    Waiting,
    /// A labelling has split it.
    Split(Vec<Attempt<S>>),
    Over(Ending<S>),
}

pub(super) struct Ending<S> {
    pub result: Result<Vec<Solution<S>>, Vec<Culprit>>,
    /// Each other extension that respects the same bars lacks all the choices in one of these.
    pub alternatives: Vec<Choices>,
}

pub(super) struct Interpreter<'a, M> {
    pub setting: &'a Setting<'a>,
    pub solver: &'a M,
}

/// The system of the tells so far.
pub(super) struct Told<S> {
    pub system: S,
    /// Once they are needed. They may be out of reach while tells are still to come.
    solutions: OnceCell<Result<Vec<S>, Failure>>,
}

impl<S> Attempt<S> {
    pub(super) fn new(setting: &Setting) -> Decided<Attempt<S>> {
        let agents = Agents::start(setting)?;
        Ok(Attempt { agents, system: None, choices: Choices::default(), labellings: Vec::new() })
    }

    /// The choices on which these tells rest.
    pub(super) fn support(&self, reasons: &Reasons) -> Choices {
        let mut support = Choices::default();
        Culprit::all(reasons).filter_map(|tell| self.agents.supports.get(&tell.node())).for_each(|it| support.add(it));
        support
    }

    /// The places of the defaults that can still run.
    fn pending(&self, barred: &Choices) -> Vec<usize> {
        let pending = self.agents.conditions.iter().enumerate().filter(|(_, it)| {
            it.is_default() && !it.has_run && it.entailed.is_none() && !barred.labels().contains(&it.execution)
        });
        pending.map(|(place, _)| place).collect()
    }

    /// The places of the conditions that are neither entailed nor known to be false.
    fn open(&self) -> Vec<usize> {
        let conditions = self.agents.conditions.iter().enumerate();
        conditions.filter(|(_, it)| it.entailed.is_none() && !it.is_refuted).map(|(place, _)| place).collect()
    }
}

pub(super) fn each_alone(choices: &Choices) -> Vec<Choices> {
    choices.labels().iter().map(|&choice| Choices::of(choice)).collect()
}

fn failed<S>(clash: &Clash) -> Progress<S> {
    Progress::Over(Ending { result: Err(clash.culprits.clone()), alternatives: each_alone(&clash.support) })
}

impl<M: Entailing> Interpreter<'_, M> {
    /// With `barred` as `None`, the attempt makes only the choices that every extension makes.
    pub(super) fn pursue(
        &self,
        attempt: &mut Attempt<M::System>,
        barred: Option<&Choices>,
        case: &mut Case,
    ) -> Decided<Progress<M::System>> {
        loop {
            budget::check()?;
            attempt.agents.run(MOST_EXECUTIONS, self.setting)?;
            if let Some(clash) = &attempt.agents.clash {
                return Ok(failed(clash));
            }
            match self.round(attempt, barred, case) {
                Ok(None) => {}
                Ok(Some(progress)) => return Ok(progress),
                Err(Failure::Undecided(reason)) => return Err(reason),
                Err(Failure::Conflict(reasons)) => return Ok(failed(&self.clash(attempt, &reasons))),
            }
        }
    }

    fn clash(&self, attempt: &Attempt<M::System>, reasons: &Reasons) -> Clash {
        let support = attempt.support(reasons);
        let defaults = attempt.agents.conditions.iter().filter(|it| support.labels().contains(&it.execution));
        let defaults = defaults.map(|default| Culprit::Fault(default.node, Fault::Unentailed));
        Clash { culprits: Culprit::all(reasons).chain(defaults).collect(), support }
    }

    /// Does the first thing that can be done, in the order of certainty. `None` if the attempt goes on.
    fn round(
        &self,
        attempt: &mut Attempt<M::System>,
        barred: Option<&Choices>,
        case: &mut Case,
    ) -> Result<Option<Progress<M::System>>, Failure> {
        let told = Told { system: self.system(attempt, case)?, solutions: OnceCell::new() };
        let has_news =
            self.judge_plainly(attempt, &told.system, case)? || self.judge_by_solutions(attempt, &told, false, case)?;
        let outcome = match (has_news, self.broken_default(attempt), barred) {
            (_, Some(clash), _) => Some(failed(&clash)),
            (true, ..) => None,
            (_, _, None) => {
                self.refute_the_untellable(attempt)?;
                (!self.choose_the_certain(attempt, &Choices::default())?).then_some(Progress::Waiting)
            }
            (_, _, Some(barred)) => self.decide(attempt, &told, barred, case)?,
        };
        attempt.system = Some((told.system, attempt.agents.tells.len()));
        Ok(outcome)
    }

    fn system(&self, attempt: &mut Attempt<M::System>, case: &mut Case) -> Result<M::System, Failure> {
        let tells = &attempt.agents.tells;
        match attempt.system.take() {
            Some((system, told)) if told == tells.len() => Ok(system),
            earlier => self.solver.system(tells, &Assumptions::new(), earlier, case),
        }
    }

    fn decide(
        &self,
        attempt: &mut Attempt<M::System>,
        told: &Told<M::System>,
        barred: &Choices,
        case: &mut Case,
    ) -> Result<Option<Progress<M::System>>, Failure> {
        if self.choose_the_certain(attempt, barred)? || self.anticipate(attempt, &told.system, barred, case)? {
            return Ok(None);
        }
        let doubtful = attempt.pending(barred);
        if let Some(parts) = self.label(attempt, told, doubtful.is_empty(), case)? {
            return Ok(Some(Progress::Split(parts)));
        }
        // A default on signals is likelier to supply the values that another one asks about than the other way round.
        let asks_values = |place: &usize| self.asks_values(attempt.agents.conditions[*place].node);
        if let Some(place) = doubtful.into_iter().min_by_key(asks_values) {
            return Ok(self.choose(attempt, place).map(|()| None)?);
        }
        if self.judge_by_solutions(attempt, told, true, case)? {
            return Ok(None);
        }
        self.conclude(attempt, told, case).map(|ending| Some(Progress::Over(ending)))
    }

    /// Runs the defaults whose conditions are known to be false. Returns whether there were any.
    fn choose_the_certain(&self, attempt: &mut Attempt<M::System>, barred: &Choices) -> Decided<bool> {
        let mut certain = attempt.pending(barred);
        certain.retain(|&place| attempt.agents.conditions[place].is_refuted);
        certain.iter().try_for_each(|&place| self.choose(attempt, place)).map(|()| !certain.is_empty())
    }

    /// Settles the defaults that wait for something which no statement can tell any more. Where defaults depend on
    /// each other without a cycle, that leaves nothing to search.
    fn refute_the_untellable(&self, attempt: &mut Attempt<M::System>) -> Decided<()> {
        let mut pending = attempt.pending(&Choices::default());
        pending.retain(|&place| !attempt.agents.conditions[place].is_refuted);
        let prospect = if pending.is_empty() { None } else { Prospect::of(&attempt.agents, self.setting)? };
        for (place, prospect) in pending.into_iter().filter_map(|place| Some((place, prospect.as_ref()?))) {
            let condition = &mut attempt.agents.conditions[place];
            condition.is_refuted = !prospect.may_entail(&self.setting.program.node(condition.node).condition);
        }
        Ok(())
    }

    fn choose(&self, attempt: &mut Attempt<M::System>, place: usize) -> Decided<()> {
        let choice = Choices::of(attempt.agents.conditions[place].execution);
        attempt.choices.add(&choice);
        attempt.agents.release(place, &choice, self.setting)
    }

    fn entail(&self, attempt: &mut Attempt<M::System>, place: usize, reasons: &Reasons) -> Decided<()> {
        let support = attempt.support(reasons);
        let condition = &mut attempt.agents.conditions[place];
        condition.entailed = Some(support.clone());
        match (condition.trigger, self.setting.state.kind) {
            (Trigger::If, _) | (Trigger::When, PhaseKind::Point) => {
                attempt.agents.release(place, &support, self.setting)
            }
            _ => Ok(()),
        }
    }

    /// By the solved equations alone. Returns whether a condition is newly entailed, as the next two do.
    fn judge_plainly(&self, attempt: &mut Attempt<M::System>, system: &M::System, case: &mut Case) -> Decided<bool> {
        let mut has_news = false;
        for place in attempt.open() {
            match self.solver.judge(system, attempt.agents.conditions[place].node, case)? {
                Judgement::True(reasons) => {
                    self.entail(attempt, place, &reasons)?;
                    has_news = true;
                }
                Judgement::False => attempt.agents.conditions[place].is_refuted = true,
                Judgement::Open => {}
            }
        }
        Ok(has_news)
    }

    /// With the delayed constraints too. What cannot be decided is passed over, unless this is the last look.
    fn judge_by_solutions(
        &self,
        attempt: &mut Attempt<M::System>,
        told: &Told<M::System>,
        is_final: bool,
        case: &mut Case,
    ) -> Result<bool, Failure> {
        let mut has_news = false;
        for place in attempt.open().into_iter().filter(|_| !self.solver.store(&told.system).delayed().is_empty()) {
            let node = attempt.agents.conditions[place].node;
            match self.entailed_by_all(attempt, told, node, case) {
                Ok(Some(reasons)) => {
                    self.entail(attempt, place, &reasons)?;
                    has_news = true;
                }
                Err(Failure::Undecided(reason)) if !is_final && !reason.is_exhaustion() => {}
                other => _ = other?,
            }
        }
        Ok(has_news)
    }

    pub(super) fn entailed_by_all(
        &self,
        attempt: &Attempt<M::System>,
        told: &Told<M::System>,
        ask: NodeId,
        case: &mut Case,
    ) -> Result<Option<Reasons>, Failure> {
        let (system, mut reasons) = (&told.system, Reasons::default());
        let store = self.solver.store(system);
        let residue = self.solver.residue(system, ask, &mut reasons, case)?;
        let rest = without_told(&residue, store, &mut reasons);
        if self.solver.holds(system, &rest, &mut reasons, case)? {
            return Ok(Some(reasons));
        }
        let unknowns = rest.unknowns();
        if !store.delayed().iter().any(|(tell, _)| unknowns.iter().any(|unknown| tell.depends_on(unknown))) {
            return Ok(None);
        }
        for solution in self.solutions(attempt, told, case)? {
            let Some(why) = entailment(self.solver, solution, ask, case)? else { return Ok(None) };
            reasons.add(&why);
        }
        // Any delayed constraint may have ruled out a solution that fails the condition.
        if store.delayed().iter().any(|(tell, _)| !is_bound(tell)) {
            store.delayed().iter().for_each(|(_, why)| reasons.add(why));
        }
        Ok(Some(reasons))
    }

    pub(super) fn solutions<'s>(
        &self,
        attempt: &Attempt<M::System>,
        told: &'s Told<M::System>,
        case: &mut Case,
    ) -> Result<&'s [M::System], Failure> {
        let solutions = told.solutions.get_or_init(|| self.solver.solutions(&told.system, &attempt.agents.tells, case));
        solutions.as_deref().map_err(Failure::clone)
    }

    /// By the derivatives of the preceding point. That is a choice too, which can be barred.
    fn anticipate(
        &self,
        attempt: &mut Attempt<M::System>,
        system: &M::System,
        barred: &Choices,
        case: &mut Case,
    ) -> Decided<bool> {
        let mut open = attempt.open();
        open.retain(|&place| {
            let condition = &attempt.agents.conditions[place];
            let is_acted_on = !condition.has_run && condition.trigger != Trigger::When;
            is_acted_on && !barred.labels().contains(&anticipation(condition.execution))
        });
        let expected = if open.is_empty() { None } else { self.solver.anticipated(system, case)? };
        let (Some(expected), mut has_news) = (expected, false) else { return Ok(false) };
        for place in open {
            if let Judgement::True(reasons) =
                self.solver.judge(&expected, attempt.agents.conditions[place].node, case)?
            {
                attempt.agents.conditions[place].is_anticipated = true;
                self.entail(attempt, place, &reasons)?;
                has_news = true;
            }
        }
        Ok(has_news)
    }

    fn label(
        &self,
        attempt: &mut Attempt<M::System>,
        told: &Told<M::System>,
        is_final: bool,
        case: &mut Case,
    ) -> Result<Option<Vec<Attempt<M::System>>>, Failure> {
        let Some(label) = attempt.agents.labels.get(attempt.labellings.len()).cloned() else { return Ok(None) };
        let solutions = match self.solutions(attempt, told, case) {
            Err(Failure::Undecided(reason)) if !is_final && !reason.is_exhaustion() => return Ok(None),
            solutions => solutions?.to_vec(),
        };
        let Some(solutions) = self.solver.labelled(solutions, &label, is_final, case)? else { return Ok(None) };
        let part = |(place, solution)| {
            let mut part = Attempt { system: Some((solution, attempt.agents.tells.len())), ..attempt.clone() };
            part.labellings.push((attempt.choices.clone(), label.wants_all, place));
            part
        };
        Ok(Some(solutions.into_iter().enumerate().map(part).collect()))
    }

    /// A default that has run, and whose condition is entailed after all.
    fn broken_default(&self, attempt: &Attempt<M::System>) -> Option<Clash> {
        let mut defaults = attempt.agents.conditions.iter().filter(|it| it.is_default() && it.has_run);
        defaults.find_map(|default| {
            let mut support = default.entailed.clone()?;
            support.add(&Choices::of(default.execution));
            let is_about_flow = self.setting.state.kind == PhaseKind::Interval && self.asks_values(default.node);
            let fault = if is_about_flow { Fault::Chattering } else { Fault::SelfDefeating };
            Some(Clash { culprits: vec![Culprit::Fault(default.node, fault)], support })
        })
    }

    fn asks_values(&self, ask: NodeId) -> bool {
        self.setting.program.node(ask).slots().any(|slot| !self.is_signal(slot.variable))
    }

    pub(super) fn is_signal(&self, variable: VariableId) -> bool {
        self.setting.program.instances.borrow().is_signal(variable)
    }
}

/// The choice to judge a condition by the preceding point. Executions are counted from the other end.
pub(super) fn anticipation(execution: usize) -> usize {
    usize::MAX - execution
}

/// Whether solving a system leaves this constraint as it is.
fn is_bound(told: &Formula) -> bool {
    matches!(told, Formula::Atom(_, signs) if *signs != Signs::ZERO)
}
