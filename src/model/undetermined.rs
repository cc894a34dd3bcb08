//! Finds variables that no choice of guards and modules can determine.
//!
//! After time 0 each variable needs a constraint of its own under some `[]`, and not only under a guard that waits for
//! a moving value to pass a level. Those that a maximum matching between variables and such constraints leaves over
//! lack one even with every guard on. The converse does not hold: a run may still leave a matched variable open.

use std::collections::VecDeque;

use super::{Comparison, Constraint, Guard, Model, Relation, Term};
use crate::syntax::{Problem, Span, limits, nearest};

/// Edges that the search may follow. A variable that it had no time for gets no warning.
const SEARCH_BUDGET: usize = 10_000_000;

#[derive(Clone, Default)]
struct Uses {
    is_told: bool,
    is_told_at_start: bool,
    is_told_at_events: bool,
    /// Some equation under `[]` gives it a rate that is not written as 0.
    moves: bool,
    /// A recursive call may determine it in ways that are not visible here.
    is_argument: bool,
    /// It is differentiated, or stands alone on the left: the constraint is most likely meant for it.
    is_subject: bool,
    lasting_tells: Vec<usize>,
}

/// When a constraint can be in force.
#[derive(Clone, Copy, PartialEq)]
enum Duration {
    Start,
    Events,
    Intervals,
}

struct UseSurvey {
    uses: Vec<Uses>,
    tells: usize,
}

pub(super) fn warnings(model: &Model, first_uses: &[Span]) -> Vec<Problem> {
    let mut survey = UseSurvey { uses: vec![Uses::default(); model.variables.len()], tells: 0 };
    model.modules.iter().for_each(|module| survey.note_motion(&module.body, false));
    model.modules.iter().for_each(|module| survey.visit(&module.body, Duration::Start));
    model.definitions.iter().for_each(|definition| survey.visit(&definition.body, Duration::Intervals));
    let mut order: Vec<usize> = (0..model.variables.len())
        .filter(|&index| model.variables[index].role.is_named() && !survey.uses[index].is_argument)
        .collect();
    order.sort_by_key(|&index| !survey.uses[index].is_subject);
    let mut left_over = survey.unmatched(&order);
    left_over.sort_unstable();
    let warn = |index: usize| {
        let name = &model.variables[index].name;
        let constant =
            [("pi", "Pi"), ("e", "E")].into_iter().find(|(small, _)| small == name && !survey.uses[index].is_subject);
        let constant = constant.map(|(_, capital)| format!("the constant is written `{capital}`"));
        if survey.uses[index].is_told_at_events {
            Problem::new(first_uses[index], format!("nothing determines `{name}` between events"))
                .help(format!("to keep its value, put `[]({name}' = 0)` below the modules that set it"))
        } else if survey.uses[index].is_told {
            Problem::new(first_uses[index], format!("nothing determines `{name}` after time 0"))
                .help(format!("a constraint outside `[]` holds at time 0 only; `[]({name}' = 0)` keeps a value"))
                .help_if(constant.filter(|_| !survey.uses[index].is_told_at_start))
        } else {
            let told = model.named_variables().filter(|(_, other)| survey.uses[other.0].is_told);
            Problem::new(first_uses[index], format!("nothing determines `{name}`"))
                .help("guards, left limits and assertions read a variable, but give it no value")
                .help_if(nearest(name, told.map(|(name, _)| name)))
                .help_if(constant)
        }
    };
    left_over.into_iter().take(limits::WARNINGS).map(warn).collect()
}

impl UseSurvey {
    fn note_motion(&mut self, constraint: &Constraint, lasts: bool) {
        match constraint {
            Constraint::Tell(Comparison { left: Term::Current(slot), relation: Relation::Equal, right, .. }) => {
                self.uses[slot.variable.0].moves |= lasts && slot.order > 0 && *right != Term::Number(0.into());
            }
            Constraint::All(all) => all.iter().for_each(|inner| self.note_motion(inner, lasts)),
            Constraint::Always(inner) => self.note_motion(inner, true),
            Constraint::Ask { consequent: inner, .. } | Constraint::Exists(_, inner) => self.note_motion(inner, lasts),
            _ => {}
        }
    }

    fn is_event(&self, guard: &Guard) -> bool {
        match guard {
            Guard::Compare(Comparison { left: Term::LeftLimit(slot), relation: Relation::Equal, right, .. }) => {
                slot.order == 0 && self.uses[slot.variable.0].moves && right.is_constant()
            }
            Guard::And(parts) => parts.iter().any(|part| self.is_event(part)),
            Guard::Or(parts) => !parts.is_empty() && parts.iter().all(|part| self.is_event(part)),
            _ => false,
        }
    }

    fn visit(&mut self, constraint: &Constraint, duration: Duration) {
        match constraint {
            Constraint::Tell(comparison) => {
                comparison.for_each_slot(&mut |slot, is_left_limit| {
                    let uses = &mut self.uses[slot.variable.0];
                    uses.is_told |= !is_left_limit;
                    uses.is_told_at_start |= !is_left_limit && duration == Duration::Start;
                    uses.is_told_at_events |= duration == Duration::Events && comparison.left == Term::Current(slot);
                    // Between events a left limit is the value itself, so `[](x' = y-)` relates both.
                    if duration == Duration::Intervals {
                        uses.is_subject |= slot.order > 0 || comparison.left == Term::Current(slot);
                        uses.lasting_tells.push(self.tells);
                    }
                });
                self.tells += 1;
            }
            Constraint::False(_) | Constraint::Abort { .. } => {}
            Constraint::All(all) => all.iter().for_each(|inner| self.visit(inner, duration)),
            Constraint::Always(inner) => self.visit(inner, Duration::Intervals),
            Constraint::Ask { guard, consequent, .. } if duration == Duration::Intervals && self.is_event(guard) => {
                self.visit(consequent, Duration::Events);
            }
            Constraint::Ask { consequent: inner, .. } | Constraint::Exists(_, inner) => self.visit(inner, duration),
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
