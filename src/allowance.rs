//! How much [effort](crate::budget) each kind of work may take by default.
//!
//! Under a timeout, a method that ends without an answer after running into one of these is run again with four times
//! as much of each.

use crate::budget::{Effort, MILLION};

// ---- The scheduler

/// The first turn of each method. Its share doubles with each round.
pub(crate) const FIRST_TURN: Effort = 30 * MILLION;
/// For putting together what was found, after all else is spent.
pub(crate) const GRACE: Effort = 400 * MILLION;
/// A walk starts helper threads after this much.
pub(crate) const WORK_BEFORE_HELP: Effort = 2 * MILLION;

/// For rechecking a shortcut the slow way, in a debug build.
pub(crate) const RECHECK: Effort = 5 * MILLION;

// ---- Z3

/// One question, without a timeout.
pub(crate) const QUESTION: Effort = 20_000 * MILLION;
/// The first attempt of each procedure at nonlinear integer arithmetic.
pub(crate) const INTEGER_ATTEMPT: Effort = 250 * MILLION;

// ---- Runs

/// For cutting boxes of parameters, in one walk.
pub(crate) const SUBDIVISION: Effort = 10_000 * MILLION;
/// For a phase in formulas, before enclosures take over: from exact numbers that may swell, and from numbers
/// that are enclosed already.
pub(crate) const SWELLING_PHASE: Effort = 30 * MILLION;
pub(crate) const ENCLOSED_PHASE: Effort = 10 * MILLION;
/// For a phase from formulas in parameters that have swollen, before the walk starts again with enclosures.
pub(crate) const SWOLLEN_PHASE: Effort = 5 * MILLION;
/// For writing a union of regions more shortly: one question, one union, and a condition for the user.
pub(crate) const SIMPLIFYING_QUESTION: Effort = 300 * MILLION;
pub(crate) const SIMPLIFYING_UNION: Effort = 600 * MILLION;
pub(crate) const SIMPLIFYING_CONDITION: Effort = 3000 * MILLION;
/// For a sample of a region, or the exact value of a formula there.
pub(crate) const SAMPLE: Effort = 2000 * MILLION;
/// For runs that only illustrate another result.
pub(crate) const ILLUSTRATION: Effort = 5000 * MILLION;
/// For each simulation that `crosscheck --trace` can use even if it is cut short.
pub(crate) const TRACE_SIMULATION: Effort = 30_000 * MILLION;

// ---- verify

/// In all, for a method that might never end, without a timeout.
pub(crate) const SEARCH: Effort = 12_000 * MILLION;
pub(crate) const INDUCTION: Effort = 60_000 * MILLION;
/// The same for an unrolling without invariants, and for one beside a tree that may yet end.
pub(crate) const PLAIN_UNROLLING: Effort = 3000 * MILLION;
pub(crate) const UNROLLING: Effort = 120_000 * MILLION;
/// Each of the ways to find an induction.
pub(crate) const INDUCTION_STAGE: Effort = 8000 * MILLION;
/// A guessed invariant that needs more to confirm is dropped.
pub(crate) const GUESS: Effort = 500 * MILLION;
/// For each question whose answer only refines a verdict.
pub(crate) const DETAIL: Effort = 2000 * MILLION;
/// For telling whether a proof for all phases reaches all time.
pub(crate) const ZENO_WARNING: Effort = 4000 * MILLION;

// ---- zeno

pub(crate) const ZENO: Effort = 30_000 * MILLION;
/// For one method on one run. The proof of divergence gets the second for each event so far, up to the first.
pub(crate) const ZENO_ATTEMPT: Effort = 5000 * MILLION;
pub(crate) const DIVERGENCE_PER_EVENT: Effort = 100 * MILLION;
/// For comparing stretches of one length.
pub(crate) const STRETCH: Effort = 700 * MILLION;
pub(crate) const RECURRENCES: Effort = 1000 * MILLION;
/// For fitting an exact potential, and for one claim about a potential.
pub(crate) const FITTING: Effort = 2000 * MILLION;
pub(crate) const POTENTIAL_CLAIM: Effort = 800 * MILLION;
/// For the limits of the other parts of a model. With parameters it is a tenth.
pub(crate) const LIMITS: Effort = 10_000 * MILLION;
/// For one look ahead from a walk.
pub(crate) const LOOKAHEAD: Effort = 10_000 * MILLION;

// ---- Guarded commands and rules

/// One question about guarded commands, and one that only improves a bound.
pub(crate) const COMMANDS_PROOF: Effort = 10_000 * MILLION;
pub(crate) const COMMANDS_DEEPENING: Effort = 2000 * MILLION;
/// For the nonlinear constraints of one answer to a query.
pub(crate) const ANSWER: Effort = 5000 * MILLION;
