//! Values for the parameters, and what exact values and conditions come to there.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::algebra::{Constants, Decided, Formula, Oracle, Real, Signs, Substitution, Symbol, Undecided};
use crate::allowance;
use crate::budget;
use crate::interval::Interval;

/// An enclosure that is wider than this, against its size, is computed again with exact arithmetic.
const LOOSE: f64 = 1e-10;

/// One exact value for each parameter, or a box of values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Point {
    /// Empty for a box.
    values: Vec<(Symbol, Real)>,
    ranges: BTreeMap<Symbol, Interval>,
    substitution: RefCell<Substitution>,
}

impl Point {
    pub(crate) fn exact(mut values: Vec<(Symbol, Real)>) -> Point {
        values.sort_by_key(|(parameter, _)| parameter.as_variable());
        let ranges = values.iter().map(|(parameter, value)| (parameter.clone(), value.tight_bounds())).collect();
        Point { substitution: RefCell::new(values.iter().cloned().collect()), values, ranges }
    }

    pub(crate) fn boxed(ranges: impl IntoIterator<Item = (Symbol, Interval)>) -> Point {
        Point { ranges: ranges.into_iter().collect(), ..Point::default() }
    }

    pub(crate) fn values(&self) -> &[(Symbol, Real)] {
        &self.values
    }

    pub(crate) fn range(&self, parameter: &Symbol) -> Interval {
        self.ranges.get(parameter).copied().unwrap_or(Interval::ENTIRE)
    }

    pub(super) fn has(&self, parameter: &Symbol) -> bool {
        self.ranges.contains_key(parameter)
    }

    /// For a value that is known to be defined.
    pub(crate) fn enclose(&self, value: &Real) -> Interval {
        let mut bounds = if value.is_constant() { value.tight_bounds() } else { self.quickly(value) };
        if !value.is_constant() && bounds.wid() > LOOSE * bounds.mig().max(1.0) {
            let exactly = self.exactly(|substitution| Ok(substitution.apply(value, &mut Constants)?.tight_bounds()));
            bounds = exactly.map_or(bounds, |narrow| narrow.intersection(bounds));
        }
        if bounds.is_empty() { Interval::ENTIRE } else { bounds }
    }

    /// `None` if that cannot be told, or is not the same throughout a box.
    pub(crate) fn satisfies(&self, formula: &Formula) -> Option<bool> {
        let (parts, decisive) = match formula {
            Formula::Atom(value, signs) => return self.has_sign(value, *signs),
            Formula::And(parts) => (parts, false),
            Formula::Or(parts) => (parts, true),
        };
        let mut truth = Some(!decisive);
        for part in parts {
            match self.satisfies(part) {
                Some(found) if found == decisive => return Some(decisive),
                Some(_) => {}
                None => truth = None,
            }
        }
        truth
    }

    fn has_sign(&self, value: &Real, signs: Signs) -> Option<bool> {
        let bounds = self.quickly(value);
        if bounds.is_empty() {
            return Some(false);
        }
        Signs::of_interval(bounds).settles(signs).or_else(|| {
            self.exactly(|substitution| match substitution.apply(value, &mut Constants) {
                Ok(number) if number.is_constant() => Constants.test(&number, signs),
                Ok(_) => Err(Undecided::NearZero),
                Err(Undecided::Undefined(_)) => Ok(false),
                Err(reason) => Err(reason),
            })
        })
    }

    fn quickly(&self, value: &Real) -> Interval {
        value.bounds(&|parameter| self.range(parameter))
    }

    fn exactly<T>(&self, work: impl FnOnce(&mut Substitution) -> Decided<T>) -> Option<T> {
        if self.values.is_empty() {
            return None;
        }
        budget::limited(allowance::SAMPLE, || budget::guarded(|| work(&mut self.substitution.borrow_mut()))).ok()
    }
}
