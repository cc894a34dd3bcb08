//! Why a question got no answer.

use std::fmt;

use rug::Rational;

/// It never stands for yes or no.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Undecided {
    /// The user's timeout, or an interruption.
    Timeout,
    /// The effort that was allowed is spent.
    OutOfEffort,
    TooLarge,
    /// Z3 answered `unknown`, for this reason.
    Solver(String),
    /// A value lies too near to zero for enclosures, and is of a kind that has no exact test.
    NearZero,
    /// An operation has no real value, such as "a division by zero".
    Undefined(&'static str),
    /// The exact engine has no method for this.
    Unsupported(String),
    /// A stated limit on the size of a search was reached.
    Limit(String),
    /// Validated integration could not go on. The values of parameters, if there are any, are a guess at the run that
    /// goes furthest in the direction of the trouble. Each stands beside the key of its symbol.
    Enclosure {
        cause: String,
        suspect: Vec<(u128, Rational)>,
    },
}

pub(crate) type Decided<T> = Result<T, Undecided>;

impl Undecided {
    pub(crate) const DIVISION_BY_ZERO: Undecided = Undecided::Undefined("a division by zero");

    pub(crate) fn no_formula() -> Undecided {
        Undecided::unsupported("a value that is known only by an enclosure is needed as a formula")
    }

    pub(crate) fn moving_floor() -> Undecided {
        Undecided::unsupported("`floor` is applied to a value that is being integrated")
    }

    pub(crate) fn no_closed_form() -> Undecided {
        Undecided::unsupported("the flow has no closed form, and the engine is to stay exact")
    }

    pub(crate) fn no_event_time() -> Undecided {
        Undecided::unsupported("the time of an event has no formula, and the engine is to stay exact")
    }

    /// Whether it says only that a method which works with formulas does not apply.
    pub(crate) fn needs_enclosures(&self) -> bool {
        *self == Undecided::no_closed_form() || *self == Undecided::no_event_time()
    }

    pub(crate) fn other_parts() -> Undecided {
        Undecided::unsupported("the other parts of the model may act on this one")
    }

    pub(crate) fn unsupported(what: &str) -> Undecided {
        Undecided::Unsupported(what.to_owned())
    }

    /// Whether it says nothing of the question, but only of the budget.
    pub(crate) fn is_exhaustion(&self) -> bool {
        matches!(self, Undecided::Timeout | Undecided::OutOfEffort)
    }
}

impl fmt::Display for Undecided {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Undecided::Timeout => write!(out, "the time allowed ran out, or the work was interrupted"),
            Undecided::OutOfEffort => write!(out, "the effort allowed ran out"),
            Undecided::TooLarge => write!(out, "the exact numbers grew too large"),
            Undecided::Solver(reason) => write!(out, "Z3 could not decide a condition ({reason})"),
            Undecided::NearZero => write!(out, "a value is too near to zero to tell its sign"),
            Undecided::Undefined(operation) => write!(out, "the model has {operation} here"),
            Undecided::Unsupported(what) | Undecided::Limit(what) | Undecided::Enclosure { cause: what, .. } => {
                write!(out, "{what}")
            }
        }
    }
}
