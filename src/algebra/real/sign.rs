//! Signs, and the one question that all decisions come down to: which sign has this value?

use std::cmp::Ordering;
use std::ops::{BitAnd, BitOr, Mul, Neg, Not};

use crate::algebra::{Decided, Formula, Real};
use crate::interval::Interval;
use crate::model::Relation;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sign {
    Negative,
    Zero,
    Positive,
}

/// A set of signs. A comparison with zero is the set of signs that satisfy it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Signs(u8);

/// Answers questions about values that contain no unknowns.
///
/// Where the answer depends on parameters, an oracle may choose one case and hold to it from then on. Whoever made
/// the oracle then sees to the other cases.
pub(crate) trait Oracle {
    /// Whether the sign of `value` is among `signs`.
    fn test(&mut self, value: &Real, signs: Signs) -> Decided<bool>;

    /// A set that includes every sign that `value` takes. This never chooses a case.
    fn possible(&mut self, value: &Real) -> Decided<Signs>;

    /// An interval that contains every value that `value` takes.
    fn bounds(&self, value: &Real) -> Interval;

    /// `fresh`, a new enclosed symbol, or the one that was made for the same number before this work was started
    /// again for another case. That case is defined by the earlier symbol. `meaning` and the enclosure together
    /// must fix the number.
    fn recalled(&mut self, _meaning: Vec<Real>, fresh: Real) -> Real {
        fresh
    }

    fn sign(&mut self, value: &Real) -> Decided<Sign> {
        if let Some(sign) = self.possible(value)?.only() {
            return Ok(sign);
        }
        Ok(if self.test(value, Signs::POSITIVE)? {
            Sign::Positive
        } else if self.test(value, Signs::NEGATIVE)? {
            Sign::Negative
        } else {
            Sign::Zero
        })
    }

    fn is_zero(&mut self, value: &Real) -> Decided<bool> {
        Ok(value.is_zero() || self.test(value, Signs::ZERO)?)
    }

    /// The sign of `left - right`.
    fn compare(&mut self, left: &Real, right: &Real) -> Decided<Sign> {
        if left == right {
            return Ok(Sign::Zero);
        }
        match Signs::of_interval(self.bounds(left) - self.bounds(right)).only() {
            Some(sign) => Ok(sign),
            None => self.sign(&(left - right)),
        }
    }

    fn holds(&mut self, formula: &Formula) -> Decided<bool> {
        formula.evaluate(&mut |value, signs| self.test(value, signs))
    }
}

impl Sign {
    pub(crate) const ALL: [Sign; 3] = [Sign::Negative, Sign::Zero, Sign::Positive];
}

impl From<Ordering> for Sign {
    fn from(ordering: Ordering) -> Sign {
        match ordering {
            Ordering::Less => Sign::Negative,
            Ordering::Equal => Sign::Zero,
            Ordering::Greater => Sign::Positive,
        }
    }
}

impl From<Sign> for Ordering {
    fn from(sign: Sign) -> Ordering {
        (sign as i8).cmp(&(Sign::Zero as i8))
    }
}

impl Neg for Sign {
    type Output = Sign;
    fn neg(self) -> Sign {
        self * Sign::Negative
    }
}

impl Mul for Sign {
    type Output = Sign;
    fn mul(self, other: Sign) -> Sign {
        match (self, other) {
            (Sign::Zero, _) | (_, Sign::Zero) => Sign::Zero,
            _ if self == other => Sign::Positive,
            _ => Sign::Negative,
        }
    }
}

impl Signs {
    pub(crate) const NONE: Signs = Signs(0b000);
    pub(crate) const NEGATIVE: Signs = Signs(0b001);
    pub(crate) const ZERO: Signs = Signs(0b010);
    pub(crate) const POSITIVE: Signs = Signs(0b100);
    pub(crate) const NON_POSITIVE: Signs = Signs(0b011);
    pub(crate) const NON_ZERO: Signs = Signs(0b101);
    pub(crate) const NON_NEGATIVE: Signs = Signs(0b110);
    pub(crate) const ANY: Signs = Signs(0b111);

    /// The signs of the members of `interval`. An empty one stands for an undefined value, and tells nothing.
    pub(crate) fn of_interval(interval: Interval) -> Signs {
        if interval.is_empty() {
            return Signs::ANY;
        }
        let (low, high) = (interval.inf(), interval.sup());
        Signs(u8::from(low < 0.0) | u8::from(low <= 0.0 && 0.0 <= high) << 1 | u8::from(high > 0.0) << 2)
    }

    pub(crate) fn contains(self, sign: Sign) -> bool {
        Signs::from(sign).is_within(self)
    }

    pub(crate) fn is_within(self, other: Signs) -> bool {
        self & other == self
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Sign> {
        Sign::ALL.into_iter().filter(move |&sign| self.contains(sign))
    }

    pub(crate) fn only(self) -> Option<Sign> {
        self.iter().next().filter(|_| self.0.is_power_of_two())
    }

    /// Whether a value whose sign is in this set satisfies `wanted`, if that follows.
    pub(crate) fn settles(self, wanted: Signs) -> Option<bool> {
        if self.is_within(wanted) { Some(true) } else { (self & wanted == Signs::NONE).then_some(false) }
    }

    /// The operator that compares a value with zero. Not for the empty or the full set.
    pub(crate) fn operator(self) -> &'static str {
        ["", "<", "=", "<=", ">", "!=", ">=", ""][usize::from(self.0)]
    }
}

impl From<Sign> for Signs {
    fn from(sign: Sign) -> Signs {
        Signs(1 << sign as u8)
    }
}

impl From<Relation> for Signs {
    fn from(relation: Relation) -> Signs {
        match relation {
            Relation::Less => Signs::NEGATIVE,
            Relation::LessOrEqual => Signs::NON_POSITIVE,
            Relation::Equal => Signs::ZERO,
            Relation::NotEqual => Signs::NON_ZERO,
            Relation::GreaterOrEqual => Signs::NON_NEGATIVE,
            Relation::Greater => Signs::POSITIVE,
        }
    }
}

impl FromIterator<Sign> for Signs {
    fn from_iter<I: IntoIterator<Item = Sign>>(signs: I) -> Signs {
        signs.into_iter().fold(Signs::NONE, |all, sign| all | sign.into())
    }
}

impl Mul<Sign> for Signs {
    type Output = Signs;
    fn mul(self, factor: Sign) -> Signs {
        self.iter().map(|sign| sign * factor).collect()
    }
}

impl Mul for Signs {
    type Output = Signs;
    fn mul(self, factors: Signs) -> Signs {
        factors.iter().fold(Signs::NONE, |all, factor| all | (self * factor))
    }
}

impl BitAnd for Signs {
    type Output = Signs;
    fn bitand(self, other: Signs) -> Signs {
        Signs(self.0 & other.0)
    }
}

impl BitOr for Signs {
    type Output = Signs;
    fn bitor(self, other: Signs) -> Signs {
        Signs(self.0 | other.0)
    }
}

impl Not for Signs {
    type Output = Signs;
    fn not(self) -> Signs {
        Signs(!self.0 & Signs::ANY.0)
    }
}
