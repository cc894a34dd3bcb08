//! The real line cut at exact points, with a label on each point and on each open interval between them.

use crate::algebra::{
    Constants, Decided, Formula, Oracle, Real, Sign, Signs, Symbol, Undecided, critical_points,
    simplest_rational_between,
};
use crate::interval::{Interval, between};

/// Cell `2i + 1` is point `i`. The even cells are the intervals around the points, which ascend.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Partition<T> {
    points: Vec<Real>,
    cells: Vec<T>,
}

impl<T: Copy + PartialEq> Partition<T> {
    pub(super) fn whole(label: T) -> Partition<T> {
        Partition { points: Vec::new(), cells: vec![label] }
    }

    pub(super) fn cells(&self) -> &[T] {
        &self.cells
    }

    /// Labels each place with `combine` of its labels in the two partitions.
    pub(super) fn overlay<U: Copy, V: Copy + PartialEq>(
        &self,
        other: &Partition<U>,
        combine: impl Fn(T, U) -> V,
    ) -> Decided<Partition<V>> {
        let mut result = Partition::whole(combine(self.cells[0], other.cells[0]));
        let (mut ours, mut theirs) = (0, 0);
        loop {
            let (point, order) = match (self.points.get(ours), other.points.get(theirs)) {
                (None, None) => return Ok(result),
                (Some(point), None) => (point, Sign::Negative),
                (None, Some(point)) => (point, Sign::Positive),
                (Some(first), Some(second)) => match Constants.compare(first, second)? {
                    Sign::Positive => (second, Sign::Positive),
                    order => (first, order),
                },
            };
            let (we_step, they_step) = (usize::from(order != Sign::Positive), usize::from(order != Sign::Negative));
            let at = combine(self.cells[2 * ours + we_step], other.cells[2 * theirs + they_step]);
            (ours, theirs) = (ours + we_step, theirs + they_step);
            let after = combine(self.cells[2 * ours], other.cells[2 * theirs]);
            if at != after || result.cells.last() != Some(&at) {
                result.points.push(point.clone());
                result.cells.extend([at, after]);
            }
        }
    }

    /// The point of an odd cell, or the simplest rational in an even one.
    fn member(&self, cell: usize) -> Decided<Real> {
        if cell % 2 == 1 {
            return Ok(self.points[cell / 2].clone());
        }
        let low = (cell / 2).checked_sub(1).map(|place| &self.points[place]);
        simplest_rational_between(low, self.points.get(cell / 2)).map(Real::from)
    }
}

impl Partition<bool> {
    /// The sign of `value`, a function of `variable` alone, on the cells of this set where it is defined.
    pub(super) fn signs_of(&self, value: &Real, variable: &Symbol) -> Decided<Partition<Option<Sign>>> {
        let mut cut = Partition {
            points: self.points.clone(),
            cells: self.cells.iter().map(|&inside| (inside, false)).collect(),
        };
        let criticals =
            if self.only_point().is_some() { Vec::new() } else { critical_points(value, variable, &mut Constants)? };
        for critical in criticals {
            cut.insert(critical.point, critical.is_zero)?;
        }
        let sign_in = |cell: usize| match value.substitute(variable, &cut.member(cell)?, &mut Constants) {
            Err(Undecided::Undefined(_)) => Ok(None),
            at_member => Constants.sign(&at_member?).map(Some),
        };
        let mut cells = vec![None; cut.cells.len()];
        for cell in (0..cells.len()).step_by(2).filter(|&cell| cut.cells[cell].0) {
            cells[cell] = sign_in(cell)?;
        }
        for cell in (1..cells.len()).step_by(2).filter(|&cell| cut.cells[cell].0) {
            // A value without a denominator is continuous between two cells on which it is defined.
            let beside = cells[cell - 1].zip(cells[cell + 1]).filter(|_| value.denominator().is_none());
            let must_vanish = beside.is_some_and(|(below, above)| below != above || below == Sign::Zero);
            cells[cell] = if cut.cells[cell].1 || must_vanish { Some(Sign::Zero) } else { sign_in(cell)? };
        }
        Ok(Partition { points: cut.points, cells })
    }

    /// The part of this set that satisfies a formula in `variable` alone.
    pub(super) fn satisfying(&self, formula: &Formula, variable: &Symbol) -> Decided<Partition<bool>> {
        match formula {
            Formula::Atom(value, signs) => self.with_signs(&self.signs_of(value, variable)?, *signs),
            Formula::And(parts) => parts.iter().try_fold(self.clone(), |set, part| set.satisfying(part, variable)),
            Formula::Or(parts) => parts.iter().try_fold(Partition::whole(false), |set, part| {
                set.overlay(&self.satisfying(part, variable)?, |first, second| first || second)
            }),
        }
    }

    pub(super) fn with_signs(&self, signs: &Partition<Option<Sign>>, wanted: Signs) -> Decided<Partition<bool>> {
        self.overlay(signs, |inside, sign| inside && sign.is_some_and(|sign| wanted.contains(sign)))
    }

    pub(super) fn only_point(&self) -> Option<&Real> {
        self.points.first().filter(|_| self.cells == [false, true, false])
    }

    pub(super) fn hull(&self) -> Interval {
        let end = |point: Option<&Real>, is_unbounded: bool| {
            point.filter(|_| !is_unbounded).map_or(Interval::ENTIRE, |point| Constants.bounds(point))
        };
        between(
            end(self.points.first(), self.cells[0]).inf(),
            end(self.points.last(), self.cells[self.cells.len() - 1]).sup(),
        )
    }

    /// One member of each cell, the simplest to write first.
    pub(super) fn members(&self) -> Decided<Vec<Real>> {
        let cells = (0..self.cells.len()).filter(|&cell| self.cells[cell]);
        let mut members = cells.map(|cell| self.member(cell)).collect::<Decided<Vec<Real>>>()?;
        members.sort_by_key(|member| {
            let rational = member.as_rational();
            (rational.is_none(), rational.map(|rational| (rational.denom().clone(), rational.clone().abs())))
        });
        Ok(members)
    }

    /// That `variable` is in this set, as a disjunction of intervals.
    pub(super) fn formula(&self, variable: &Symbol) -> Formula {
        let bound =
            |point: usize, signs: Signs| Formula::atom(Real::from(variable.clone()) - &self.points[point], signs);
        let (mut intervals, mut first) = (Vec::new(), 0);
        for run in self.cells.chunk_by(|left, right| left == right) {
            let last = first + run.len() - 1;
            if run[0] {
                let low = (first > 0).then(|| {
                    bound((first - 1) / 2, if first % 2 == 1 { Signs::NON_NEGATIVE } else { Signs::POSITIVE })
                });
                let high = (last + 1 < self.cells.len())
                    .then(|| bound(last / 2, if last % 2 == 1 { Signs::NON_POSITIVE } else { Signs::NEGATIVE }));
                intervals.push(Formula::all(low.into_iter().chain(high)));
            }
            first = last + 1;
        }
        Formula::any(intervals)
    }
}

/// Labelled with whether a cell is in the set, and whether a value is known to be zero there.
impl Partition<(bool, bool)> {
    fn insert(&mut self, point: Real, is_zero: bool) -> Decided<()> {
        let mut place = 0;
        while place < self.points.len() {
            match Constants.compare(&point, &self.points[place])? {
                Sign::Positive => place += 1,
                Sign::Negative => break,
                Sign::Zero => {
                    self.cells[2 * place + 1].1 |= is_zero;
                    return Ok(());
                }
            }
        }
        if self.cells[2 * place].0 {
            self.points.insert(place, point);
            self.cells.splice(2 * place + 1..2 * place + 1, [(true, is_zero), (true, false)]);
        }
        Ok(())
    }
}
