//! Interval Newton on as many equations as variables, in Krawczyk's form.
//!
//! Why it is sound. Let f be smooth on a box X with a member m, let J enclose its Jacobian on X, and let Y be any
//! matrix. K = m - Y f(m) + (I - Y J)(X - m) encloses x - Y f(x) for every x in X, so every zero in X is in K. If K
//! lies in the interior of X, then Y and all members of J are regular and X holds exactly one zero (Krawczyk, Moore).
//! A constant that is only enclosed takes part with its whole interval, so both statements hold for its true value.

use super::propagate::Compiled;
use crate::interval::{Interval, point};

/// The dense preconditioner takes cubic time, and is used for up to this many equations.
const MOST_DENSE: usize = 600;

/// The entries that are not zero, by row.
type Sparse<T> = Vec<Vec<(usize, T)>>;

/// Returns K, and adds to `work`. `None` if the equations are not smooth on the box, or seem singular.
pub(super) fn krawczyk(equations: &[&Compiled], ranges: &[Interval], work: &mut usize) -> Option<Vec<Interval>> {
    let (mut values, mut jacobian) = (Vec::new(), Sparse::new());
    for equation in equations {
        equation.code.evaluate(ranges, &mut values);
        *work += 3 * values.len();
        let mut row = std::collections::BTreeMap::new();
        equation.code.is_smooth(&values).then_some(())?;
        equation.code.gradient(&values, |variable, part| *row.entry(variable).or_insert(point(0.0)) += part);
        row.values().all(|entry| entry.is_common_interval()).then_some(())?;
        jacobian.push(row.into_iter().collect());
    }
    let middle: Vec<Interval> = ranges.iter().map(|range| point(range.mid())).collect();
    let mut residual = |equation: &&Compiled| {
        let forms = std::iter::once(&equation.code).chain(&equation.other_form);
        forms.fold(Interval::ENTIRE, |known, form| known.intersection(form.evaluate(&middle, &mut values)))
    };
    let residuals: Vec<Interval> = equations.iter().map(&mut residual).collect();
    let preconditioner = by_dominant_entries(&jacobian).or_else(|| by_inverse(&jacobian, work))?;
    let (mut row, mut touched) = (vec![None; ranges.len()], Vec::new());
    let mut image = Vec::new();
    for (variable, weights) in preconditioner.iter().enumerate() {
        let mut shift = point(0.0);
        row[variable] = Some(point(1.0));
        touched.push(variable);
        for &(equation, weight) in weights {
            shift -= point(weight) * residuals[equation];
            *work += jacobian[equation].len();
            for &(other, slope) in &jacobian[equation] {
                touched.extend(row[other].is_none().then_some(other));
                row[other] = Some(point(-weight).mul_add(slope, row[other].unwrap_or(point(0.0))));
            }
        }
        for other in touched.drain(..) {
            shift = row[other].take()?.mul_add(ranges[other] - middle[other], shift);
        }
        image.push(middle[variable] + shift);
    }
    image.iter().all(|range| range.is_common_interval()).then_some(image)
}

/// Where each equation is ruled by a variable of its own, scaling is enough, and the step takes linear time.
fn by_dominant_entries(jacobian: &Sparse<Interval>) -> Option<Sparse<f64>> {
    let mut rows = vec![Vec::new(); jacobian.len()];
    for (equation, row) in jacobian.iter().enumerate() {
        let &(variable, largest) =
            row.iter().max_by(|first, second| first.1.mid().abs().total_cmp(&second.1.mid().abs()))?;
        let total: f64 = row.iter().map(|(_, entry)| entry.mid().abs()).sum();
        if !rows[variable].is_empty() || total >= 1.5 * largest.mid().abs() {
            return None;
        }
        rows[variable].push((equation, 1.0 / largest.mid()));
    }
    Some(rows)
}

/// Gauss-Jordan elimination on the midpoints, with rows scaled to their largest entry. Its errors only cost width.
fn by_inverse(jacobian: &Sparse<Interval>, work: &mut usize) -> Option<Sparse<f64>> {
    let size = Some(jacobian.len()).filter(|&size| size <= MOST_DENSE)?;
    *work += size.pow(3) / 32;
    let mut rows = vec![vec![0.0; 2 * size]; size];
    for (equation, (row, entries)) in rows.iter_mut().zip(jacobian).enumerate() {
        let scale = 1.0 / entries.iter().map(|(_, entry)| entry.mid().abs()).fold(0.0, f64::max);
        entries.iter().for_each(|(variable, entry)| row[*variable] = scale * entry.mid());
        row[size + equation] = scale;
    }
    for column in 0..size {
        let best = (column..size)
            .max_by(|&first, &second| rows[first][column].abs().total_cmp(&rows[second][column].abs()))?;
        rows.swap(column, best);
        let pivot: Vec<f64> = rows[column].iter().map(|entry| entry / rows[column][column]).collect();
        for row in &mut rows {
            let multiple = row[column];
            row.iter_mut().zip(&pivot).for_each(|(entry, part)| *entry -= multiple * part);
        }
        rows[column] = pivot;
    }
    let sparse = |row: &Vec<f64>| row[size..].iter().copied().enumerate().filter(|(_, entry)| *entry != 0.0).collect();
    rows.iter().flatten().all(|entry| entry.is_finite()).then(|| rows.iter().map(sparse).collect())
}
