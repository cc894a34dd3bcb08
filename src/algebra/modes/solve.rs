//! Solves x' = A x + b(t) for a constant matrix whose eigenvalues can be written with square roots.
//!
//! Each component of the solution is annihilated by the characteristic polynomial of A times an annihilator of b.
//! So it is a sum of the modes of those two, and is fixed by as many derivatives at the start as there are modes.

use super::{Mode, Modes, is_rate, multiplied};
use crate::algebra::{Constants, Decided, Oracle, Real, Sign, Univariate, real_roots};

/// The most coefficients that a solution may have.
const HIGHEST_ORDER: usize = 12;

/// The solution from `start`, or `None` if it has no such form.
pub(crate) fn solve_linear(matrix: &[Vec<Real>], forcing: &[Modes], start: &[Real]) -> Decided<Option<Vec<Modes>>> {
    if !matrix.iter().flatten().all(is_rate) {
        return Ok(None);
    }
    let Some(eigenvalues) = eigenvalues(&characteristic(matrix))? else { return Ok(None) };
    // Only the rates and the degrees of these modes count.
    let mut shapes = Modes::default();
    for mode in forcing.iter().flat_map(|modes| &modes.0) {
        shapes.add(unit(mode, mode.degree(), false))?;
    }
    for (growth, frequency) in eigenvalues {
        let mode = Mode { growth, frequency, cosine: Univariate::default(), sine: Univariate::default() };
        let degree = shapes.place_of(&mode)?.map_or(0, |place| shapes.0[place].degree() + 1);
        shapes.add(unit(&mode, degree, false))?;
    }
    let mut basis = Vec::new();
    for shape in &shapes.0 {
        let waves: &[bool] = if shape.frequency.is_zero() { &[false] } else { &[false, true] };
        basis.extend(
            (0..=shape.degree()).flat_map(|degree| waves.iter().map(move |&is_sine| unit(shape, degree, is_sine))),
        );
    }
    if basis.len() > HIGHEST_ORDER {
        return Ok(None);
    }
    // Row k says that the derivative k of the sum of the modes is that of each component.
    let mut functions: Vec<Modes> = basis.iter().map(|mode| Modes(vec![mode.clone()])).collect();
    let (mut forcing, mut state, mut rows) = (forcing.to_vec(), start.to_vec(), Vec::new());
    for _ in 0..basis.len() {
        rows.push(functions.iter().map(Modes::at_start).chain(state.iter().cloned()).collect());
        let rate = |(row, force): (&Vec<Real>, &Modes)| dot(row, &state) + force.at_start();
        state = matrix.iter().zip(&forcing).map(rate).collect();
        functions.iter_mut().chain(&mut forcing).for_each(|modes| *modes = modes.derivative());
    }
    eliminate(&mut rows)?;
    let component = |index: usize| {
        Modes::sum(basis.iter().zip(&rows).map(|(mode, row): (&Mode, &Vec<Real>)| {
            let weight = &row[basis.len() + index];
            Mode { cosine: mode.cosine.scaled(weight), sine: mode.sine.scaled(weight), ..mode.clone() }
        }))
    };
    (0..start.len()).map(component).collect::<Decided<_>>().map(Some)
}

/// The mode with the rates of `like` whose one coefficient is a 1.
fn unit(like: &Mode, degree: usize, is_sine: bool) -> Mode {
    let power = Univariate::new((0..=degree).map(|power| Real::from(i64::from(power == degree))).collect());
    let (cosine, sine) = if is_sine { (Univariate::default(), power) } else { (power, Univariate::default()) };
    Mode { cosine, sine, ..like.clone() }
}

fn dot(left: &[Real], right: &[Real]) -> Real {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

/// Gauss-Jordan elimination on the leading square, which is a Wronskian and so regular.
fn eliminate(rows: &mut [Vec<Real>]) -> Decided<()> {
    for column in 0..rows.len() {
        let mut pivot = column;
        while Constants.is_zero(&rows[pivot][column])? {
            pivot += 1;
        }
        rows.swap(column, pivot);
        let unit_row: Vec<Real> = rows[column].iter().map(|entry| entry.over(&rows[column][column])).collect();
        for row in rows.iter_mut() {
            let factor = row[column].clone();
            row.iter_mut().zip(&unit_row).for_each(|(entry, unit)| *entry = &*entry - &factor * unit);
        }
        rows[column] = unit_row;
    }
    Ok(())
}

/// By the recurrence of Faddeev and LeVerrier.
fn characteristic(matrix: &[Vec<Real>]) -> Univariate {
    let size = matrix.len();
    let (mut coefficients, mut columns) = (vec![Real::one(); size + 1], vec![vec![Real::zero(); size]; size]);
    for step in 1..=size {
        for (index, column) in columns.iter_mut().enumerate() {
            column[index] = &column[index] + &coefficients[size + 1 - step];
            *column = matrix.iter().map(|row| dot(row, column)).collect();
        }
        let trace: Real = (0..size).map(|index| columns[index][index].clone()).sum();
        coefficients[size - step] = trace * Real::ratio(-1, step as i64);
    }
    Univariate::new(coefficients)
}

/// The roots of a monic polynomial with their multiplicities, as real and imaginary parts, one for each conjugate
/// pair. After the real roots are divided out, what is left must be a quadratic or have imaginary roots only.
fn eigenvalues(polynomial: &Univariate) -> Decided<Option<Vec<(Real, Real)>>> {
    let (mut rest, mut found) = (polynomial.clone(), Vec::new());
    let mut divide_out = |rest: &mut Univariate, growth: Real, frequency: Real| {
        let line = Univariate::new(vec![-&growth, Real::one()]);
        let factor = match frequency.is_zero() {
            true => line,
            false => super::added(&multiplied(&line, &line), &Univariate::new(vec![frequency.pow(2)])),
        };
        while rest.degree() >= factor.degree() && is_rate(&growth) && is_rate(&frequency) {
            let (quotient, remainder) = rest.divided(&factor);
            if !remainder.trimmed(&mut Constants)?.is_zero() {
                break;
            }
            *rest = quotient;
            found.push((growth.clone(), frequency.clone()));
        }
        Decided::Ok(())
    };
    for root in real_roots(polynomial, &mut Constants)? {
        divide_out(&mut rest, root, Real::zero())?;
    }
    if rest.degree() == 2 {
        let growth = rest.coefficient(1) * Real::ratio(-1, 2);
        let square = rest.coefficient(0) - growth.pow(2);
        if Constants.sign(&square)? == Sign::Positive {
            divide_out(&mut rest, growth, square.sqrt(&mut Constants)?)?;
        }
    } else if let Some(in_square) = rest.in_square() {
        for square in real_roots(&in_square, &mut Constants)?.into_iter().filter(is_rate) {
            if Constants.sign(&square)? == Sign::Negative {
                divide_out(&mut rest, Real::zero(), (-square).sqrt(&mut Constants)?)?;
            }
        }
    }
    Ok((rest.degree() == 0).then_some(found))
}
