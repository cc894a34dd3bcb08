//! Runs a script through Z3, under the time that is left, and reads values back.

use std::time::Duration;

use rug::Rational;
use z3::{Params, SatResult, Solver, Tactic};

use super::Script;
use crate::algebra::{Constants, Decided, Real, Symbol, Undecided, Univariate, budget, real_roots};

/// Without a deadline, one question may take this long.
const LONGEST_QUERY: Duration = Duration::from_secs(20);

/// Values that satisfy a script.
pub(crate) struct Assignment<'a> {
    script: &'a Script,
    model: z3::Model,
}

pub(crate) fn is_satisfiable(script: &Script) -> Decided<bool> {
    Ok(run(script)?.is_some())
}

pub(crate) fn solve(script: &Script) -> Decided<Option<Assignment<'_>>> {
    let model = |solver: Solver| solver.get_model().ok_or_else(|| Undecided::Solver("it gave no model".to_owned()));
    run(script)?.map(|solver| Ok(Assignment { script, model: model(solver)? })).transpose()
}

/// The solver, if it found the script satisfiable.
fn run(script: &Script) -> Decided<Option<Solver>> {
    budget::check_time()?;
    let solver = match (script.has_quantifiers(), script.is_nonlinear()) {
        (true, _) => Tactic::new("simplify").and_then(&Tactic::new("nlqsat")).solver(),
        (false, true) => Tactic::new("qfnra-nlsat").solver(),
        (false, false) => Tactic::new("smt").solver(),
    };
    let mut settings = Params::new();
    let allowed = budget::time_left().unwrap_or(LONGEST_QUERY);
    settings.set_u32("timeout", u32::try_from(allowed.as_millis()).unwrap_or(u32::MAX - 1) + 1);
    // Z3 would take Ctrl-C for itself, and end only this one question.
    settings.set_bool("ctrl_c", false);
    solver.set_params(&settings);
    // Z3 adds nothing from a script that it cannot read, and would call the empty set satisfiable.
    solver.from_string(format!("{}(assert true)", script.text()));
    if solver.get_assertions().is_empty() {
        return Err(Undecided::Solver("it could not read the question".to_owned()));
    }
    match super::interrupt::check(&solver) {
        SatResult::Sat => Ok(Some(solver)),
        SatResult::Unsat => Ok(None),
        SatResult::Unknown => {
            budget::check_time()?;
            Err(Undecided::Solver(solver.get_reason_unknown().unwrap_or_default()))
        }
    }
}

impl Assignment<'_> {
    /// The exact value of a variable. One that the script does not mention is given zero.
    pub(crate) fn value(&self, variable: &Symbol) -> Decided<Real> {
        let Some(name) = self.script.name_of(variable) else { return Ok(Real::zero()) };
        let text =
            self.model.eval(&z3::ast::Real::new_const(name), true).map(|value| value.to_string()).unwrap_or_default();
        let spaced = text.replace('(', " ( ").replace(')', " ) ");
        read_value(&mut spaced.split_whitespace().peekable())
            .ok_or_else(|| Undecided::Solver("it gave a value that could not be read".to_owned()))
    }
}

/// Reads a numeral, a polynomial in `x`, or `(root-obj POLYNOMIAL INDEX)`.
fn read_value<'a>(tokens: &mut std::iter::Peekable<impl Iterator<Item = &'a str>>) -> Option<Real> {
    let operator = match tokens.next()? {
        "(" => tokens.next()?,
        "x" => return Some(Symbol::local_time().into()),
        numeral => return numeral.trim_end_matches(".0").parse::<Rational>().ok().map(Real::from),
    };
    let mut operands = Vec::new();
    while tokens.next_if_eq(&")").is_none() {
        operands.push(read_value(tokens)?);
    }
    let whole = |value: &Real| value.as_rational()?.numer().to_u32();
    match (operator, operands.as_slice()) {
        ("+", _) => Some(operands.into_iter().sum()),
        ("*", _) => Some(operands.into_iter().product()),
        ("-", [value]) => Some(-value),
        ("-", [left, right]) => Some(left - right),
        ("/", [left, right]) => left.divided(right, &mut Constants).ok(),
        ("^", [base, exponent]) => Some(base.pow(whole(exponent)?)),
        ("root-obj", [polynomial, index]) => {
            let roots = real_roots(&Univariate::of(polynomial, &Symbol::local_time())?, &mut Constants).ok()?;
            roots.into_iter().nth((whole(index)? as usize).checked_sub(1)?)
        }
        _ => None,
    }
}
