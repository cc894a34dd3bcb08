//! Orders equations into blocks that each determine some values, and solves the blocks by Newton's method.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::Numbers;
use super::evaluate::Scope;
use crate::model::{Comparison, Guard, ModuleId, Relation, Slot, Term};
use crate::phase::Node;

const MOST_ITERATIONS: usize = 60;

/// The modules that a value or a conflict rests on.
pub(super) type Grounds = BTreeSet<ModuleId>;

#[derive(Clone)]
pub(super) struct Tell {
    pub node: Rc<Node>,
    /// Its module, and what has switched it on.
    pub grounds: Grounds,
}

/// The values that some tells determine.
#[derive(Clone, Default)]
pub(super) struct Solution {
    pub scope: Scope,
    pub grounds: BTreeMap<Slot, Grounds>,
    /// In the order in which they were solved.
    pub blocks: Vec<Block>,
}

#[derive(Clone)]
pub(super) struct Block {
    unknowns: Vec<Slot>,
    equations: Vec<Comparison>,
}

impl Solution {
    pub(super) fn set(&mut self, slot: Slot, value: f64, grounds: Grounds) {
        self.scope.values.insert(slot, value);
        self.grounds.insert(slot, grounds);
    }

    /// Solves for all that `tells` determine. It does not check that they hold.
    pub(super) fn propagate(&mut self, tells: &[Tell], guesses: &Numbers) {
        let mut waiting: Vec<&Tell> = tells.iter().filter(|tell| equation(tell).is_some()).collect();
        loop {
            let count = self.blocks.len();
            for &tell in &waiting {
                if self.unknowns(&tell.node).len() == 1 {
                    self.solve(&[tell], guesses);
                }
            }
            waiting.retain(|tell| !self.unknowns(&tell.node).is_empty());
            if self.blocks.len() == count && !self.groups(&waiting).iter().any(|group| self.solve(group, guesses)) {
                return;
            }
        }
    }

    /// The grounds of all known values in a tell or a guard.
    pub(super) fn grounds_of(&self, node: &Node) -> Grounds {
        self.variables(node).filter_map(|slot| self.grounds.get(&slot)).flatten().copied().collect()
    }

    fn variables<'a>(&self, node: &'a Node) -> impl Iterator<Item = Slot> + use<'a> {
        let is_flow = self.scope.left_limits.is_none();
        node.current.iter().chain(node.left.iter().filter(move |_| is_flow)).copied()
    }

    fn unknowns(&self, node: &Node) -> BTreeSet<Slot> {
        self.variables(node).filter(|slot| !self.scope.values.contains_key(slot)).collect()
    }

    /// Joins the tells that share an unknown.
    fn groups<'a>(&self, tells: &[&'a Tell]) -> Vec<Vec<&'a Tell>> {
        let mut groups: Vec<(BTreeSet<Slot>, Vec<&Tell>)> = Vec::new();
        for &tell in tells {
            let own = self.unknowns(&tell.node);
            let mut joined = (own.clone(), vec![tell]);
            for (unknowns, members) in groups.extract_if(.., |(unknowns, _)| !unknowns.is_disjoint(&own)) {
                joined.0.extend(unknowns);
                joined.1.extend(members);
            }
            groups.push(joined);
        }
        groups.into_iter().map(|(_, members)| members).collect()
    }

    /// Returns whether the equations determine their unknowns.
    fn solve(&mut self, tells: &[&Tell], guesses: &Numbers) -> bool {
        let unknowns: BTreeSet<Slot> = tells.iter().flat_map(|tell| self.unknowns(&tell.node)).collect();
        let equations = tells.iter().filter_map(|tell| equation(tell).cloned()).collect();
        let block = Block { unknowns: Vec::from_iter(unknowns), equations };
        if !block.solve(&mut self.scope, guesses) {
            return false;
        }
        let grounds: Grounds = tells.iter().flat_map(|tell| &tell.grounds | &self.grounds_of(&tell.node)).collect();
        for &slot in &block.unknowns {
            self.grounds.insert(slot, grounds.clone());
            // What is left of a cancellation would later pass for a sign.
            let found = self.scope.values.insert(slot, 0.0).unwrap_or(f64::NAN);
            let size = |equation| self.scope.difference(equation);
            let is_noise = block.equations.iter().map(size).all(|rest| rest.value.abs() <= 1e-14 * rest.size);
            self.scope.values.insert(slot, if is_noise { 0.0 } else { found });
        }
        self.blocks.push(block);
        true
    }
}

impl Block {
    /// Returns false, and leaves the unknowns without values, if the equations do not determine them.
    pub(super) fn solve(&self, scope: &mut Scope, guesses: &Numbers) -> bool {
        if let Some((slot, term)) = self.as_assignment() {
            let value = scope.term(term).value;
            scope.values.extend((!value.is_nan()).then_some((slot, value)));
            return !value.is_nan();
        }
        scope.values.extend(self.unknowns.iter().map(|slot| (*slot, guesses.get(slot).copied().unwrap_or(0.6))));
        for iteration in 0..MOST_ITERATIONS {
            match self.newton_step(scope) {
                Some(length) if length > 1e-10 => {}
                None if iteration == 0 => {
                    self.unknowns.iter().for_each(|slot| _ = scope.values.remove(slot));
                    return false;
                }
                _ => break,
            }
        }
        true
    }

    fn as_assignment(&self) -> Option<(Slot, &Term)> {
        let (&[slot], [Comparison { left, right, .. }]) = (self.unknowns.as_slice(), self.equations.as_slice()) else {
            return None;
        };
        let is_unknown = |term: &Term| matches!(term, Term::Current(other) | Term::LeftLimit(other) if *other == slot);
        (*left == Term::Current(slot) && !right.contains(&is_unknown)).then_some((slot, right))
    }

    /// Returns the length of the step, against the size of the values. The error that it leaves is far smaller.
    fn newton_step(&self, scope: &mut Scope) -> Option<f64> {
        let residuals =
            |scope: &Scope| self.equations.iter().map(|equation| scope.difference(equation)).collect::<Vec<_>>();
        let here = residuals(scope);
        let mut rows = vec![Vec::new(); here.len()];
        for &slot in &self.unknowns {
            let value = scope.values[&slot];
            let shift = 1e-6 * value.abs().max(1.0);
            scope.values.insert(slot, value + shift);
            for ((row, there), here) in rows.iter_mut().zip(residuals(scope)).zip(&here) {
                let change = there.value - here.value;
                row.push(if change.abs() <= 1e-15 * there.size { 0.0 } else { change / shift });
            }
            scope.values.insert(slot, value);
        }
        rows.iter_mut().zip(&here).for_each(|(row, residual)| row.push(-residual.value));
        let mut length = 0.0f64;
        for (slot, change) in self.unknowns.iter().zip(solve_linear(rows, self.unknowns.len())?) {
            let value = scope.values.get_mut(slot)?;
            *value += change;
            length = length.max(change.abs() / value.abs().max(f64::MIN_POSITIVE));
        }
        // Rounding keeps a value near zero from ever settling.
        Some(if here.iter().all(|residual| residual.value.abs() <= 1e-14 * residual.size) { 0.0 } else { length })
    }
}

pub(super) fn equation(tell: &Tell) -> Option<&Comparison> {
    match &tell.node.condition {
        Guard::Compare(comparison) if comparison.relation == Relation::Equal => Some(comparison),
        _ => None,
    }
}

/// Gaussian elimination on rows that end with their right side. Surplus rows are ignored. `None` if it is singular.
pub(crate) fn solve_linear(mut rows: Vec<Vec<f64>>, unknowns: usize) -> Option<Vec<f64>> {
    for column in 0..unknowns {
        let size = |row: &usize| rows[*row][column].abs();
        let best = (column..rows.len()).filter(|row| size(row) > 0.0).max_by(|a, b| size(a).total_cmp(&size(b)))?;
        rows.swap(column, best);
        let pivot: Vec<f64> = rows[column].iter().map(|entry| entry / rows[column][column]).collect();
        for row in &mut rows {
            let factor = row[column];
            for (place, (entry, above)) in row.iter_mut().zip(&pivot).enumerate() {
                let rest = *entry - factor * above;
                *entry = if place < unknowns && rest.abs() <= 1e-8 * entry.abs() { 0.0 } else { rest };
            }
        }
        rows[column] = pivot;
    }
    rows[..unknowns].iter().map(|row| Some(row[unknowns]).filter(|value| value.is_finite())).collect()
}
