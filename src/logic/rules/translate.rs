//! Rewrites clauses until their only temporal operator is `$prev` on the call of a predicate.

use std::collections::HashSet;
use std::sync::Arc;

use super::Mode;
use super::builtins::goal_arguments;
use crate::logic::temporal::OneStep;
use crate::syntax::rules::{Term, TermKind};
use crate::syntax::{Problem, Span, limits, numeral};

/// What a predicate of the translation takes besides its terms, in parts.
const PARTS_OF_A_HELPER: usize = 20;

pub(super) struct TranslatedClause {
    pub head: Term,
    pub body: Term,
    /// `None` for the mode of the caller.
    pub mode: Option<Mode>,
    /// What the user wrote.
    pub span: Span,
}

pub(super) struct Translator {
    pub clauses: Vec<TranslatedClause>,
    /// The predicates that have clauses of the user's, and the helpers, by name and arity.
    defined: HashSet<(Arc<str>, usize)>,
    /// Of the operator that is being translated, as are the next two.
    mode: Option<Mode>,
    span: Span,
    /// The variables of its operands.
    carried: Vec<Term>,
    /// The parts that the translation has made by copying.
    copied: usize,
}

/// The name and the arguments of each predicate that a head defines.
pub(super) fn results(head: &Term) -> Result<Vec<(&str, &[Term])>, Problem> {
    match head.as_compound() {
        Some(("next" | "always", [result]) | ("until" | "atnext", [result, _])) => results(result),
        Some((",", [first, second])) => Ok([results(first)?, results(second)?].concat()),
        Some((name @ ("prev" | "sofar" | "ever"), [_]) | (name @ ("since" | "after" | "for"), [_, _])) => {
            Err(Problem::new(head.span, format!("`{name}` looks back, so it can stand only in a body"))
                .help("a head takes `next`, `always`, `until` and `atnext`"))
        }
        Some(plain) => Ok(vec![plain]),
        None => Err(Problem::new(head.span, "the head of a clause is an atom or a compound term")),
    }
}

impl Translator {
    pub(super) fn new(defined: HashSet<(Arc<str>, usize)>) -> Translator {
        Translator { clauses: Vec::new(), defined, mode: None, span: Span::default(), carried: Vec::new(), copied: 0 }
    }

    pub(super) fn clause(&mut self, head: &Term, body: &Term, mode: Option<Mode>, span: Span) -> Result<(), Problem> {
        if let Some((",", [_, _])) = head.as_compound() {
            return Err(Problem::new(head.span, "a clause has one head").help("is a `,` written for a `.` or a `:-`?"));
        }
        let body = self.goal(body, mode)?;
        self.head(head, &body, mode, span)
    }

    /// As in `goal`, what a chain of operators recurses through is kept apart, so that its frame is small.
    fn head(&mut self, head: &Term, body: &Term, mode: Option<Mode>, span: Span) -> Result<(), Problem> {
        let Some((",", [first, second])) = head.as_compound() else {
            return self.single_head(head, body.clone(), mode, span);
        };
        self.charge(body, 1)?;
        self.head(first, body, mode, span)?;
        self.head(second, body, mode, span)
    }

    fn single_head(&mut self, head: &Term, body: Term, mode: Option<Mode>, span: Span) -> Result<(), Problem> {
        let (name, result, condition) = match head.as_compound() {
            Some((name @ ("next" | "always"), [result])) => (name, result, None),
            Some((name @ ("until" | "atnext"), [result, condition])) => {
                (name, result, Some(self.goal(condition, mode)?))
            }
            _ => {
                self.clauses.push(TranslatedClause { head: head.clone(), body, mode, span });
                return Ok(());
            }
        };
        self.enter(head, mode)?;
        self.span = span;
        let trigger = self.helper(self.carried.clone(), |_, _| body);
        let due = match (name, condition.map(|condition| self.named(condition))) {
            ("until", Some(release)) => self.due_until(trigger, release),
            (_, Some(awaited)) => self.due_atnext(trigger, awaited),
            ("next", None) => self.prev(trigger),
            (_, None) => self.ever(trigger),
        };
        self.head(result, &due, mode, span)
    }

    pub(super) fn goal(&mut self, goal: &Term, mode: Option<Mode>) -> Result<Term, Problem> {
        let control = goal.as_compound().map(|(name, operands)| (name, goal_arguments(name, operands.len())));
        let Some((name, places @ [_, ..])) = control else { return self.single_goal(goal, mode) };
        let mode = match name {
            "clp_call" => Some(Mode::Constraint),
            "prolog_call" => Some(Mode::Plain),
            _ => mode,
        };
        let mut operands = goal.parts().to_vec();
        for &(place, _) in places {
            operands[place] = self.goal(&operands[place], mode)?;
        }
        Ok(Term::compound(name, operands, goal.span))
    }

    /// One that is no conjunction, negation or the like.
    fn single_goal(&mut self, goal: &Term, mode: Option<Mode>) -> Result<Term, Problem> {
        let (name, operands) = match &goal.form {
            TermKind::Compound(name, operands) => (&**name, &**operands),
            TermKind::Variable(_) => return Ok(Term::compound("call", vec![goal.clone()], goal.span)),
            _ => return Err(Problem::new(goal.span, "a goal is an atom or a compound term")),
        };
        let temporal_operands = match (name, operands) {
            ("prev" | "sofar" | "ever", [only]) | ("for", [only, _]) => std::slice::from_ref(only),
            ("since" | "after", [_, _]) => operands,
            ("next" | "always", [_]) | ("until" | "atnext", [_, _]) => {
                return Err(Problem::new(goal.span, format!("`{name}` looks ahead, so it can stand only in a head"))
                    .help("a body takes `prev`, `sofar`, `ever`, `since`, `after` and `for`"));
            }
            _ => return Ok(goal.clone()),
        };
        let signals =
            temporal_operands.iter().map(|operand| self.goal(operand, mode)).collect::<Result<Vec<_>, _>>()?;
        self.enter(goal, mode)?;
        let mut signals = signals.into_iter().map(|signal| self.named(signal)).collect::<Vec<_>>().into_iter();
        Ok(match (name, signals.next().expect("an operator has an operand"), signals.next()) {
            ("since", kept, Some(begun)) => self.since(kept, begun),
            (_, happened, Some(begun)) => self.after(happened, begun),
            ("prev", only, None) => self.prev(only),
            ("sofar", only, None) => self.sofar(only),
            ("ever", only, None) => self.ever(only),
            (_, only, None) => {
                let steps = instants(&operands[1])?;
                self.charge(&only, 2 * steps)?;
                self.held_for(only, steps)
            }
        })
    }

    fn enter(&mut self, operator: &Term, mode: Option<Mode>) -> Result<(), Problem> {
        (self.mode, self.span, self.carried) = (mode, operator.span, variables(operator));
        // No operator but `for` copies its operands or their variables more often than this.
        self.charge(operator, 8)
    }

    fn charge(&mut self, term: &Term, copies: usize) -> Result<(), Problem> {
        let mut parts = PARTS_OF_A_HELPER;
        term.for_each(&mut |part| match &part.form {
            TermKind::Number(value) => parts += numeral::parts(value),
            _ => parts += 1,
        });
        self.copied = self.copied.saturating_add(parts.saturating_mul(copies));
        if self.copied <= limits::EXPANSION {
            return Ok(());
        }
        Err(Problem::new(term.span, format!("temporal operators expand past the limit of {} parts", limits::EXPANSION)))
    }

    /// A call that is as good as `goal`, so that it can be repeated and remembered, and its cuts stay inside it.
    fn named(&mut self, goal: Term) -> Term {
        let is_call =
            goal.as_compound().is_some_and(|(name, arguments)| self.defined.contains(&(name.into(), arguments.len())));
        if is_call { goal } else { self.helper(variables(&goal), |_, _| goal) }
    }

    /// Defines a new predicate by one clause, whose body may call it.
    fn helper(&mut self, parameters: Vec<Term>, body: impl FnOnce(&mut Self, &Term) -> Term) -> Term {
        let name = format!("${}", self.defined.len());
        self.defined.insert((name.as_str().into(), parameters.len()));
        let head = Term::compound(&name, parameters, self.span);
        let body = body(self, &head);
        self.clauses.push(TranslatedClause { head: head.clone(), body, mode: self.mode, span: self.span });
        head
    }

    fn joined(&self, joint: &str, parts: Vec<Term>) -> Term {
        let joined = parts.into_iter().rev().reduce(|rest, part| Term::compound(joint, vec![part, rest], self.span));
        joined.expect("the translation joins two parts at least")
    }
}

impl OneStep for Translator {
    type Signal = Term;

    fn and(&mut self, parts: Vec<Term>) -> Term {
        self.joined(",", parts)
    }

    fn or(&mut self, parts: Vec<Term>) -> Term {
        self.joined(";", parts)
    }

    fn not(&mut self, goal: Term) -> Term {
        Term::compound("\\+", vec![goal], self.span)
    }

    fn streak(&mut self, goal: Term, steps: usize) -> Term {
        let before = |this: &mut Self, goal: Term| Term::compound("$prev", vec![this.named(goal)], this.span);
        (1..steps).fold(before(self, goal.clone()), |shorter, _| {
            let longer = self.and(vec![shorter, goal.clone()]);
            before(self, longer)
        })
    }

    fn recurrence<const N: usize>(
        &mut self,
        at_first: bool,
        operands: [(Term, bool); N],
        define: impl Fn(&mut Self, Term, [Term; N]) -> Term,
    ) -> Term {
        self.helper(self.carried.clone(), |this, itself| {
            let before = this.prev(itself.clone());
            let first = Term::compound("at", vec![Term::new(TermKind::Number(0.into()), this.span)], this.span);
            let before = if at_first { this.or(vec![first, before]) } else { before };
            define(this, before, operands.map(|(operand, _)| operand))
        })
    }
}

fn variables(term: &Term) -> Vec<Term> {
    term.variables().into_iter().map(|(_, variable)| variable.clone()).collect()
}

fn instants(count: &Term) -> Result<usize, Problem> {
    let whole = match &count.form {
        TermKind::Number(value) if *value.denom() == 1 => value.numer().to_usize(),
        _ => None,
    };
    let wrong = || Problem::new(count.span, format!("`for` takes a whole number from 1 to {}", limits::HISTORY));
    whole.filter(|count| (1..=limits::HISTORY).contains(count)).ok_or_else(wrong)
}
