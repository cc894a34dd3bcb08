//! Exact numbers. They are written here so that not even arithmetic is shared with elea.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Div, Mul, Sub};

/// A fraction in lowest terms with a positive denominator. Overflow panics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ratio {
    pub numerator: i64,
    pub denominator: i64,
}

impl Ratio {
    pub const ZERO: Ratio = Ratio::whole(0);
    pub const ONE: Ratio = Ratio::whole(1);

    pub const fn whole(numerator: i64) -> Ratio {
        Ratio { numerator, denominator: 1 }
    }

    pub fn new(numerator: i128, denominator: i128) -> Ratio {
        assert!(denominator != 0, "division by zero");
        let narrow = |number: i128| i64::try_from(number).expect("a number beyond 64 bits");
        if denominator == 1 {
            return Ratio::whole(narrow(numerator));
        }
        let (mut divisor, mut rest) = (denominator.abs(), numerator.abs());
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        divisor *= denominator.signum();
        Ratio { numerator: narrow(numerator / divisor), denominator: narrow(denominator / divisor) }
    }

    /// Reads `12` or `8.093`.
    pub fn from_decimal(text: &str) -> Option<Ratio> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let digits = format!("{whole}{fraction}").parse().ok()?;
        Some(Ratio::new(digits, 10_i128.pow(fraction.len() as u32)))
    }

    fn wide(self) -> (i128, i128) {
        (self.numerator.into(), self.denominator.into())
    }
}

macro_rules! operation {
    ($trait:ident, $method:ident, |$a:ident / $b:ident, $c:ident / $d:ident| $numerator:expr, $denominator:expr) => {
        impl $trait for Ratio {
            type Output = Ratio;

            fn $method(self, other: Ratio) -> Ratio {
                let (($a, $b), ($c, $d)) = (self.wide(), other.wide());
                Ratio::new($numerator, $denominator)
            }
        }
    };
}

operation!(Add, add, |a / b, c / d| a * d + c * b, b * d);
operation!(Sub, sub, |a / b, c / d| a * d - c * b, b * d);
operation!(Mul, mul, |a / b, c / d| a * c, b * d);
operation!(Div, div, |a / b, c / d| a * d, b * c);

impl Ord for Ratio {
    fn cmp(&self, other: &Ratio) -> Ordering {
        let ((a, b), (c, d)) = (self.wide(), other.wide());
        (a * d).cmp(&(c * b))
    }
}

impl PartialOrd for Ratio {
    fn partial_cmp(&self, other: &Ratio) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.denominator {
            1 => write!(out, "{}", self.numerator),
            _ => write!(out, "{}/{}", self.numerator, self.denominator),
        }
    }
}

/// A value from some instant on. The derived order is the order of the values just after that instant, which is how an
/// interval phase judges a guard. At a single instant all slopes are zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Line {
    pub value: Ratio,
    pub slope: Ratio,
}

impl Line {
    pub fn constant(value: Ratio) -> Line {
        Line { value, slope: Ratio::ZERO }
    }

    pub fn after(self, delay: Ratio) -> Line {
        Line { value: self.value + self.slope * delay, slope: self.slope }
    }

    /// The positive delay after which the two lines cross.
    pub fn crossing(self, other: Line) -> Option<Ratio> {
        let delay = (self.slope != other.slope).then(|| (other.value - self.value) / (self.slope - other.slope))?;
        (delay > Ratio::ZERO).then_some(delay)
    }
}
