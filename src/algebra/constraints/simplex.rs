//! The simplex method in exact rationals, for variables with bounds (Dutertre and de Moura's form).
//!
//! Invariant: the values satisfy every row, and each variable that no row solves for is within its bounds. Both
//! choices of a pivot take the least variable that will do, so by Bland's rule no sequence of pivots repeats.

use crate::budget;
use std::collections::BTreeMap;

use rug::Rational;

/// The weights of variables in a sum. None is zero.
pub(crate) type Row = BTreeMap<usize, Rational>;

/// The lower and the upper one.
pub(crate) type Bounds = [Option<Rational>; 2];

pub(crate) struct Simplex {
    /// Each solved variable, in terms of the others.
    rows: BTreeMap<usize, Row>,
    bounds: Vec<Bounds>,
    values: Vec<Rational>,
}

impl Simplex {
    /// `None` if no values within the bounds satisfy the rows. No solved variable occurs in a row.
    pub(crate) fn feasible(rows: BTreeMap<usize, Row>, bounds: Vec<Bounds>) -> Option<Simplex> {
        let mut values: Vec<Rational> =
            bounds.iter().map(|ends| ends.iter().flatten().next().cloned().unwrap_or_default()).collect();
        for (solved, row) in &rows {
            values[*solved] = row.iter().map(|(variable, weight)| Rational::from(weight * &values[*variable])).sum();
        }
        let mut simplex = Simplex { rows, bounds, values };
        loop {
            let mut violations = simplex.rows.keys().flat_map(|&solved| [(solved, false), (solved, true)]);
            let Some((solved, is_upper)) =
                violations.find(|&(solved, is_upper)| simplex.room(solved, is_upper).is_some_and(|room| room < 0))
            else {
                return Some(simplex);
            };
            let (entering, _) = simplex.entering(&simplex.rows[&solved], !is_upper)?;
            let wanted = simplex.bounds[solved][usize::from(is_upper)].clone()?;
            simplex.shift(entering, (wanted - &simplex.values[solved]) / &simplex.rows[&solved][&entering]);
            simplex.pivot(solved, entering);
        }
    }

    /// The greatest or the least value of a variable. `None` if it has none.
    pub(crate) fn extreme(&mut self, variable: usize, is_greatest: bool) -> Option<Rational> {
        loop {
            let itself = Row::from([(variable, Rational::from(1))]);
            let Some((entering, rises)) = self.entering(self.rows.get(&variable).unwrap_or(&itself), is_greatest)
            else {
                return Some(self.values[variable].clone());
            };
            let limits = self.rows.iter().filter_map(|(&solved, row)| {
                let weight = row.get(&entering)?;
                Some((self.room(solved, (*weight > 0) == rises)? / weight.clone().abs(), solved))
            });
            let (distance, leaving) = limits.chain(self.room(entering, rises).map(|room| (room, entering))).min()?;
            self.shift(entering, if rises { distance } else { -distance });
            if leaving != entering {
                self.pivot(leaving, entering);
            }
        }
    }

    /// How far a variable can rise or fall, which is negative beyond its bound. `None` if there is no bound.
    fn room(&self, variable: usize, rises: bool) -> Option<Rational> {
        let distance = Rational::from(self.bounds[variable][usize::from(rises)].as_ref()? - &self.values[variable]);
        Some(if rises { distance } else { -distance })
    }

    /// A variable that can move so that the sum rises or falls as wanted, and whether it must rise for that.
    fn entering(&self, sum: &Row, is_to_rise: bool) -> Option<(usize, bool)> {
        let mut moves = sum.iter().map(|(&variable, weight)| (variable, (*weight > 0) == is_to_rise));
        moves.find(|&(variable, rises)| self.room(variable, rises).is_none_or(|room| room > 0))
    }

    fn shift(&mut self, variable: usize, by: Rational) {
        for (solved, row) in &self.rows {
            if let Some(weight) = row.get(&variable) {
                self.values[*solved] += Rational::from(weight * &by);
            }
        }
        self.values[variable] += by;
    }

    fn pivot(&mut self, leaving: usize, entering: usize) {
        let mut solution = self.rows.remove(&leaving).expect("it was solved");
        let divisor = -solution.remove(&entering).expect("it occurs in the row");
        solution.insert(leaving, Rational::from(-1));
        solution.values_mut().for_each(|weight| *weight /= &divisor);
        for row in self.rows.values_mut() {
            let Some(multiple) = row.remove(&entering) else { continue };
            budget::spend(10 * solution.len() as u64);
            for (variable, weight) in &solution {
                *row.entry(*variable).or_default() += Rational::from(weight * &multiple);
            }
            row.retain(|_, weight| *weight != 0);
        }
        self.rows.insert(entering, solution);
    }
}
