//! The variables of which a phase may yet be told something, whichever defaults are chosen.
//!
//! Why it is sound. Every body is run whose condition might come to allow it, so the tells that are met include those
//! of every extension. A comparison is entailed only if each of its variables is in some tell.

use std::collections::BTreeSet;

use super::Choices;
use super::execute::{Agents, Condition, Setting};
use crate::algebra::{Decided, Signs};
use crate::model::{Comparison, Guard, Term, VariableId};

/// The look ahead may run this many agents, and this many times those that have run.
const ALLOWANCE: usize = 2000;
const ALLOWED_GROWTH: usize = 8;

pub(super) struct Prospect(BTreeSet<VariableId>);

impl Prospect {
    /// `None` if running everything goes wrong or takes too long, as an unguarded recursion does.
    pub(super) fn of(agents: &Agents, setting: &Setting) -> Decided<Option<Prospect>> {
        match Prospect::explore(agents.clone(), setting) {
            Err(reason) if reason.is_exhaustion() => Err(reason),
            outcome => Ok(outcome.ok().flatten()),
        }
    }

    fn explore(mut agents: Agents, setting: &Setting) -> Decided<Option<Prospect>> {
        let most_executions = ALLOWANCE + ALLOWED_GROWTH * agents.executions();
        let (mut prospect, mut noted) = (Prospect(BTreeSet::new()), 0);
        loop {
            for &tell in &agents.tells[noted..] {
                let node = setting.program.node(tell);
                prospect.0.extend(node.slots().map(|slot| slot.variable));
                node.condition.for_each_slot(&mut |slot, _| _ = prospect.0.insert(slot.variable));
            }
            noted = agents.tells.len();
            let may_run = |condition: &Condition| match condition.is_default() {
                _ if condition.has_run => false,
                true => condition.entailed.is_none(),
                false => !condition.is_refuted && prospect.may_entail(&setting.program.node(condition.node).condition),
            };
            let places: Vec<usize> =
                (0..agents.conditions.len()).filter(|&place| may_run(&agents.conditions[place])).collect();
            if places.is_empty() || agents.clash.is_some() {
                return Ok(agents.clash.is_none().then_some(prospect));
            }
            places.into_iter().try_for_each(|place| agents.release(place, &Choices::default(), setting))?;
            agents.run(most_executions, setting)?;
        }
    }

    pub(super) fn may_entail(&self, guard: &Guard) -> bool {
        match guard {
            Guard::And(parts) => parts.iter().all(|part| self.may_entail(part)),
            Guard::Or(parts) => parts.iter().any(|part| self.may_entail(part)),
            Guard::Compare(comparison) => self.may_hold(comparison),
            Guard::Not(_) | Guard::Exists(..) => true,
        }
    }

    fn may_hold(&self, comparison: &Comparison) -> bool {
        if let (Term::Number(left), Term::Number(right)) = (comparison.left.refolded(), comparison.right.refolded()) {
            return Signs::from(comparison.relation).contains(left.cmp(&right).into());
        }
        let mut has_values = true;
        comparison.for_each_slot(&mut |slot, is_left| has_values &= is_left || self.0.contains(&slot.variable));
        has_values
    }
}
