//! Runs a script through Z3, under the time that is left, and reads values back.

use std::time::Duration;

use rug::Rational;
use z3::ast::Bool;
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

/// Answers questions about a script that only grows. While it is linear, Z3 keeps what it has learnt.
#[derive(Default)]
pub(crate) struct Session {
    /// With the length of the assertions that it has read.
    linear: Option<(Solver, usize)>,
}

pub(crate) fn is_satisfiable(script: &Script) -> Decided<bool> {
    decide(&fresh_solver(script, "true")?, &[])
}

pub(crate) fn solve(script: &Script) -> Decided<Option<Assignment<'_>>> {
    assignment(&fresh_solver(script, "true")?, &[], script)
}

/// Whether predicates exist that satisfy these Horn clauses.
pub(crate) fn has_horn_solution(clauses: &str) -> Decided<bool> {
    let solver = Solver::new_for_logic("HORN").ok_or_else(|| Undecided::Solver("it has no Horn solver".to_owned()))?;
    read(&solver, clauses.to_owned())?;
    decide(&solver, &[])
}

impl Session {
    /// Values that satisfy the script and make the Boolean term `goal` true.
    pub(crate) fn solve<'a>(&mut self, script: &'a Script, goal: &str) -> Decided<Option<Assignment<'a>>> {
        if script.is_nonlinear() {
            return assignment(&fresh_solver(script, goal)?, &[], script);
        }
        let (solver, already_read) = self.linear.get_or_insert_with(|| (Solver::new(), 0));
        let (text, end) = script.continuation(*already_read);
        let switch = format!("goal{}", solver.get_assertions().len());
        read(solver, format!("{text}(declare-const {switch} Bool)(assert (=> {switch} {goal}))"))?;
        *already_read = end;
        assignment(solver, &[Bool::new_const(switch)], script)
    }
}

fn fresh_solver(script: &Script, goal: &str) -> Decided<Solver> {
    let solver = match (script.has_quantifiers(), script.is_nonlinear()) {
        (true, _) => Tactic::new("simplify").and_then(&Tactic::new("nlqsat")).solver(),
        (false, true) => Tactic::new("qfnra-nlsat").solver(),
        (false, false) => Tactic::new("smt").solver(),
    };
    read(&solver, format!("{}(assert {goal})", script.continuation(0).0))?;
    Ok(solver)
}

/// `text` has an assertion. Z3 adds nothing from a text that it cannot read, and would answer without it.
pub(super) fn read(solver: &Solver, text: String) -> Decided<()> {
    budget::check_time()?;
    let before = solver.get_assertions().len();
    solver.from_string(text);
    if solver.get_assertions().len() > before {
        Ok(())
    } else {
        Err(Undecided::Solver("it could not read the question".to_owned()))
    }
}

pub(super) fn decide(solver: &Solver, assumptions: &[Bool]) -> Decided<bool> {
    #[cfg(test)]
    super::faults::count_question()?;
    let mut settings = Params::new();
    let allowed = budget::time_left().unwrap_or(LONGEST_QUERY);
    settings.set_u32("timeout", u32::try_from(allowed.as_millis()).unwrap_or(u32::MAX - 1) + 1);
    // Z3 would take Ctrl-C for itself, and end only this one question.
    settings.set_bool("ctrl_c", false);
    solver.set_params(&settings);
    match super::interrupt::check(solver, assumptions) {
        SatResult::Sat => Ok(true),
        SatResult::Unsat => Ok(false),
        SatResult::Unknown => {
            budget::check_time()?;
            Err(Undecided::Solver(solver.get_reason_unknown().unwrap_or_default()))
        }
    }
}

fn assignment<'a>(solver: &Solver, assumptions: &[Bool], script: &'a Script) -> Decided<Option<Assignment<'a>>> {
    if !decide(solver, assumptions)? {
        return Ok(None);
    }
    let model = solver.get_model().ok_or_else(|| Undecided::Solver("it gave no model".to_owned()))?;
    Ok(Some(Assignment { script, model }))
}

impl Assignment<'_> {
    /// The exact value of a variable. One that the script does not mention is given zero.
    pub(crate) fn value(&self, variable: &Symbol) -> Decided<Real> {
        self.script.name_of(variable).map_or_else(|| Ok(Real::zero()), |name| self.real(name))
    }

    /// The exact value of a declared constant.
    pub(crate) fn real(&self, name: &str) -> Decided<Real> {
        let value = self.model.eval(&z3::ast::Real::new_const(name.trim_matches('|')), true);
        let spaced = value.map(|value| value.to_string()).unwrap_or_default().replace('(', " ( ").replace(')', " ) ");
        read_value(&mut spaced.split_whitespace().peekable())
            .ok_or_else(|| Undecided::Solver("it gave a value that could not be read".to_owned()))
    }

    pub(crate) fn is_true(&self, name: &str) -> bool {
        self.model.eval(&Bool::new_const(name.trim_matches('|')), true).and_then(|truth| truth.as_bool()) == Some(true)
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
