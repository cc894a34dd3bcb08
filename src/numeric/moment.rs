//! What tells mean at an instant, and just after one.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::Choice;
use super::equations::{Grounds, Solution, Tell};
use super::evaluate::{Scope, truth};
use super::law::Law;
use crate::model::{Comparison, Slot};
use crate::phase::{Node, Program};

pub(super) trait Moment {
    type Solved;

    /// With `by_default`, values that nothing determines are taken to be continuous.
    fn solve(&self, tells: &[Tell], by_default: bool) -> Self::Solved;

    fn solution(solved: &Self::Solved) -> &Solution;

    fn sign(solved: &Self::Solved, comparison: &Comparison) -> Option<Ordering>;

    /// Whether a node needs a left limit where there are none.
    fn is_undefined(&self, node: &Node) -> bool;

    fn judge(solved: &Self::Solved, node: &Node) -> Option<bool> {
        truth(&node.condition, &|comparison| Self::sign(solved, comparison))
    }

    /// The grounds of a tell that fails.
    fn conflict(solved: &Self::Solved, tells: &[Tell]) -> Option<Grounds> {
        let failing = tells.iter().find(|tell| Self::judge(solved, &tell.node) == Some(false))?;
        Some(&failing.grounds | &Self::solution(solved).grounds_of(&failing.node))
    }
}

pub(super) struct Instant<'a> {
    pub program: &'a Program<'a>,
    /// The end of the flow before it.
    pub before: &'a Scope,
    pub choice: &'a Choice,
    pub is_first: bool,
}

pub(super) struct Onset<'a> {
    pub program: &'a Program<'a>,
    pub start: &'a Scope,
    pub choice: &'a Choice,
}

/// The slots below a derivative in some tell, each with the tell that is hardest to drop.
fn continuous(program: &Program, tells: &[Tell], counts_left_limits: bool) -> BTreeMap<Slot, Grounds> {
    let mut slots = BTreeMap::new();
    for tell in tells {
        for slot in tell.node.current.iter().chain(tell.node.left.iter().filter(|_| counts_left_limits)) {
            for lower in (0..slot.order).map(|order| Slot { order, ..*slot }) {
                if !slots.contains_key(&lower) || !program.is_optional(tell.node.module) {
                    slots.insert(lower, tell.grounds.clone());
                }
            }
        }
    }
    slots
}

impl Moment for Instant<'_> {
    type Solved = Solution;

    fn solve(&self, tells: &[Tell], by_default: bool) -> Solution {
        let Scope { time, values: limits, sizes, .. } = self.before;
        let scope = Scope { time: *time, left_limits: Some(limits.clone()), sizes: sizes.clone(), ..Scope::default() };
        let mut solution = Solution { scope, ..Solution::default() };
        for (slot, grounds) in continuous(self.program, tells, false) {
            limits.get(&slot).into_iter().for_each(|&limit| solution.set(slot, limit, grounds.clone()));
        }
        solution.propagate(tells, &self.choice.guesses);
        let defaults = limits.iter().filter(|(slot, _)| self.program.is_differentiated(**slot));
        let parameters = self.choice.parameters.iter().map(|parameter| (parameter, true));
        for ((&slot, &value), is_given) in parameters.chain(defaults.map(|default| (default, false))) {
            if by_default && !solution.scope.values.contains_key(&slot) {
                let mut trial = solution.clone();
                trial.set(slot, value, Grounds::new());
                trial.propagate(tells, &self.choice.guesses);
                if is_given || Self::conflict(&trial, tells).is_none() {
                    solution = trial;
                }
            }
        }
        solution
    }

    fn solution(solved: &Solution) -> &Solution {
        solved
    }

    fn sign(solved: &Solution, comparison: &Comparison) -> Option<Ordering> {
        solved.scope.difference(comparison).sign()
    }

    fn is_undefined(&self, node: &Node) -> bool {
        self.is_first && !node.left.is_empty()
    }
}

impl Moment for Onset<'_> {
    type Solved = Law;

    fn solve(&self, tells: &[Tell], by_default: bool) -> Law {
        let start = |slot: &Slot| self.start.values.get(slot).or(self.choice.guesses.get(slot)).copied();
        let mut states = continuous(self.program, tells, true);
        states.retain(|slot, _| start(slot).is_some());
        let guesses = self.start.values.clone().into_iter().chain(self.choice.guesses.clone()).collect();
        loop {
            let scope = Scope { time: self.start.time, sizes: self.start.sizes.clone(), ..Scope::default() };
            let mut solution = Solution { scope, ..Solution::default() };
            for (slot, grounds) in &states {
                solution.set(*slot, start(slot).unwrap_or(f64::NAN), grounds.clone());
            }
            solution.propagate(tells, &guesses);
            // A state without a rate may still be given by an equation of its own.
            let count = states.len();
            states.retain(|slot, _| solution.scope.values.contains_key(&Slot { order: slot.order + 1, ..*slot }));
            if states.len() < count {
                continue;
            }
            let rate_grounds =
                |slot: &Slot| (*slot, solution.grounds[&Slot { order: slot.order + 1, ..*slot }].clone());
            for (slot, grounds) in states.keys().map(rate_grounds).collect::<Vec<_>>() {
                solution.grounds.entry(slot).or_default().extend(grounds);
            }
            // These are known at the start only, which is enough for a comparison that is off its boundary.
            for (&slot, &value) in self.start.values.iter().filter(|_| by_default) {
                if self.program.is_differentiated(slot) {
                    solution.scope.values.entry(slot).or_insert(value);
                }
            }
            return Law::new(solution, states.into_keys().collect());
        }
    }

    fn solution(solved: &Law) -> &Solution {
        &solved.solution
    }

    fn sign(solved: &Law, comparison: &Comparison) -> Option<Ordering> {
        solved.sign_after(comparison).map(|(sign, _)| sign)
    }

    fn is_undefined(&self, _: &Node) -> bool {
        false
    }
}
