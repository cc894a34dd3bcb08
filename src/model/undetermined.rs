//! Finds variables that no choice of guards and modules can determine.
//!
//! After time 0 each variable needs a constraint of its own under some `[]`. Those that a maximum matching between
//! variables and such constraints leaves over lack one even with every guard on. The converse does not hold: a run may
//! still leave a matched variable open.

use std::collections::VecDeque;

use super::{Constraint, Model, Term};
use crate::syntax::{Problem, Span};

/// Edges that the search may follow. A variable that it had no time for gets no warning.
const SEARCH_BUDGET: usize = 10_000_000;

#[derive(Clone, Default)]
struct Uses {
    is_told: bool,
    /// A recursive call may determine it in ways that are not visible here.
    is_argument: bool,
    /// It is differentiated, or stands alone on the left: the constraint is most likely meant for it.
    is_subject: bool,
    lasting_tells: Vec<usize>,
}

struct Survey {
    uses: Vec<Uses>,
    tells: usize,
}

pub(super) fn warnings(model: &Model, first_uses: &[Span], most: usize) -> Vec<Problem> {
    let mut survey = Survey { uses: vec![Uses::default(); model.variables.len()], tells: 0 };
    model.modules.iter().for_each(|module| survey.visit(&module.body, false));
    model.definitions.iter().for_each(|definition| survey.visit(&definition.body, true));
    let mut order: Vec<usize> = (0..model.variables.len())
        .filter(|&index| model.variables[index].role.is_named() && !survey.uses[index].is_argument)
        .collect();
    order.sort_by_key(|&index| !survey.uses[index].is_subject);
    let mut left_over = survey.unmatched(&order);
    left_over.sort_unstable();
    let warn = |index: usize| {
        let name = &model.variables[index].name;
        if survey.uses[index].is_told {
            Problem::new(first_uses[index], format!("nothing determines `{name}` after time 0"))
                .help(format!("a constraint outside `[]` holds at time 0 only; `[]({name}' = 0)` keeps a value"))
        } else {
            let told = model.named_variables().filter(|(_, other)| survey.uses[other.0].is_told);
            Problem::new(first_uses[index], format!("nothing determines `{name}`"))
                .help("guards, left limits and assertions read a variable, but give it no value")
                .help_if(crate::syntax::nearest(name, told.map(|(name, _)| name)))
        }
    };
    left_over.into_iter().take(most).map(warn).collect()
}

impl Survey {
    fn visit(&mut self, constraint: &Constraint, lasts: bool) {
        match constraint {
            Constraint::Tell(comparison) => {
                comparison.for_each_slot(&mut |slot, is_left_limit| {
                    let uses = &mut self.uses[slot.variable.0];
                    uses.is_told |= !is_left_limit;
                    // Between events a left limit is the value itself, so `[](x' = y-)` relates both.
                    if lasts {
                        uses.is_subject |= slot.order > 0 || comparison.left == Term::Current(slot);
                        uses.lasting_tells.push(self.tells);
                    }
                });
                self.tells += 1;
            }
            Constraint::False(_) | Constraint::Abort { .. } => {}
            Constraint::All(all) => all.iter().for_each(|inner| self.visit(inner, lasts)),
            Constraint::Always(inner) => self.visit(inner, true),
            Constraint::Ask { consequent: inner, .. } | Constraint::Exists(_, inner) => self.visit(inner, lasts),
            Constraint::Call { arguments, .. } => {
                for argument in arguments {
                    argument.for_each_slot(&mut |slot, _| self.uses[slot.variable.0].is_argument = true);
                }
            }
        }
    }

    /// Matches the variables in order, each by a shortest augmenting path, so that the later ones are left over.
    fn unmatched(&self, order: &[usize]) -> Vec<usize> {
        let mut owner: Vec<Option<usize>> = vec![None; self.tells];
        let mut owned: Vec<Option<usize>> = vec![None; self.uses.len()];
        // For each tell, the root of the search that last reached it, and from which variable.
        let mut reached: Vec<Option<(usize, usize)>> = vec![None; self.tells];
        let mut budget = SEARCH_BUDGET;
        let mut left_over = Vec::new();
        for &root in order {
            let mut queue = VecDeque::from_iter(self.uses[root].is_told.then_some(root));
            let mut free = None;
            while let (None, Some(variable)) = (free, queue.pop_front()) {
                for &tell in &self.uses[variable].lasting_tells {
                    let Some(rest) = budget.checked_sub(1) else { return left_over };
                    budget = rest;
                    if reached[tell].is_none_or(|(search, _)| search != root) {
                        reached[tell] = Some((root, variable));
                        queue.extend(owner[tell]);
                        if owner[tell].is_none() {
                            free = Some(tell);
                            break;
                        }
                    }
                }
            }
            left_over.extend(free.is_none().then_some(root));
            while let Some((tell, (_, variable))) = free.and_then(|tell| Some((tell, reached[tell]?))) {
                owner[tell] = Some(variable);
                free = owned[variable].replace(tell);
            }
        }
        left_over
    }
}
