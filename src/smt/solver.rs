//! Asks Z3 about a script, and reads values back.

use std::rc::Rc;

use rug::Rational;

use super::Script;
use super::desk::{Desk, Sort, Strategy};
use crate::algebra::{Constants, Decided, Real, Symbol, Undecided, Univariate, real_roots};

thread_local! {
    /// For the questions whose answers are yes or no. Which model Z3 finds can depend on what it was asked before.
    static SHARED: Desk = Desk::default();
}

/// Values that satisfy a script.
pub(crate) struct Assignment<'a> {
    script: &'a Script,
    desk: Rc<Desk>,
}

/// Answers questions about a script that only grows. While it is linear, Z3 keeps what it has learnt.
#[derive(Default)]
pub(crate) struct Session {
    desk: Rc<Desk>,
    /// The length of the assertions that the desk has read.
    already_read: usize,
    goals: usize,
}

pub(crate) fn is_satisfiable(script: &Script) -> Decided<bool> {
    SHARED.with(|desk| check_whole(desk, script, "true"))
}

pub(crate) fn solve(script: &Script) -> Decided<Option<Assignment<'_>>> {
    let desk = Rc::default();
    Ok(check_whole(&desk, script, "true")?.then_some(Assignment { script, desk }))
}

/// Predicates that satisfy these linear Horn clauses, if Z3 finds that there are any: a guess that is yet to be checked.
///
/// Each `(declare-fun NAME (Real ...) Bool)` gets a `(define-fun NAME ((x!0 Real) ...) Bool ...)`.
pub(crate) fn horn_solution(clauses: &str) -> Decided<Option<String>> {
    let desk = Desk::default();
    if !desk.check(Strategy::Horn, clauses.to_owned(), None)? {
        return Ok(None);
    }
    desk.predicates(clauses.to_owned()).map(Some)
}

impl Session {
    /// Values that satisfy the script and make the Boolean term `goal` true.
    pub(crate) fn solve<'a>(&'a mut self, script: &'a Script, goal: &str) -> Decided<Option<Assignment<'a>>> {
        let answer = if script.is_nonlinear() { check_whole(&self.desk, script, goal) } else { self.add(script, goal) };
        // The desk may not have read the question, or may have lost the earlier ones.
        let is_satisfied = answer.inspect_err(|_| *self = Session::default())?;
        Ok(is_satisfied.then(|| Assignment { script, desk: self.desk.clone() }))
    }

    fn add(&mut self, script: &Script, goal: &str) -> Decided<bool> {
        let ((text, end), switch) = (script.continuation(self.already_read), format!("goal{}", self.goals));
        (self.already_read, self.goals) = (end, self.goals + 1);
        let text = format!("{text}(declare-const {switch} Bool)(assert (=> {switch} {goal}))");
        self.desk.check(Strategy::Incremental, text, Some(switch))
    }
}

fn check_whole(desk: &Desk, script: &Script, goal: &str) -> Decided<bool> {
    let strategy = match (script.has_quantifiers(), script.is_nonlinear()) {
        (true, _) => Strategy::Quantified,
        (false, true) => Strategy::Nonlinear,
        (false, false) => Strategy::Smt,
    };
    desk.check(strategy, format!("{}(assert {goal})", script.continuation(0).0), None)
}

impl Assignment<'_> {
    /// The exact value of a variable. One that the script does not mention is given zero.
    pub(crate) fn value(&self, variable: &Symbol) -> Decided<Real> {
        self.script.name_of(variable).map_or_else(|| Ok(Real::zero()), |name| self.real(name))
    }

    /// The exact value of a declared constant.
    pub(crate) fn real(&self, name: &str) -> Decided<Real> {
        let spaced = self.text(name, Sort::Real)?.replace('(', " ( ").replace(')', " ) ");
        read_value(&mut spaced.split_whitespace().peekable())
            .ok_or_else(|| Undecided::Solver("it gave a value that could not be read".to_owned()))
    }

    pub(crate) fn is_true(&self, name: &str) -> bool {
        self.text(name, Sort::Bool).is_ok_and(|truth| truth == "true")
    }

    fn text(&self, name: &str, sort: Sort) -> Decided<String> {
        Ok(self.desk.values(vec![(name.to_owned(), sort)])?.concat())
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
