//! Groups a sequence of operands and logical connectives into a tree.
//!
//! From tightest to loosest: the prefixes, the temporal infixes, `&`, `|`, `=>`. A consequent and the scope of a `\x.`
//! run as far right as they can. In a model, a guard runs as far left as its operands have the form of guards, and a
//! `[]` in front of it covers the whole ask: `[](a = 1) & b = 2 => c = 3` is `[]((a = 1 & b = 2) => c = 3)`.

use super::tree::{Expression, Identifier, Kind, TemporalInfix, TemporalPrefix};
use super::{Problem, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Connective {
    Temporal(TemporalInfix),
    And,
    Or,
    Ask,
    Implies,
}

pub(crate) enum Prefix {
    Not,
    Always,
    Exists(Identifier),
    Temporal(TemporalPrefix),
}

pub(crate) struct Operand {
    /// Outermost first, each with the position at which it starts.
    pub prefixes: Vec<(usize, Prefix)>,
    pub body: Expression,
}

/// What follows an operand, last first. It holds no `=>`.
type Tail = Vec<(Connective, Expression)>;

/// Works from the right, so that a long chain of `=>` needs no recursion.
pub(crate) fn group(first: Operand, rest: Vec<(Connective, Operand)>) -> Result<Expression, Problem> {
    let mut current = first;
    let mut earlier = Vec::with_capacity(rest.len());
    for (connective, next) in rest {
        earlier.push((std::mem::replace(&mut current, next), connective));
    }
    let mut tail = Tail::new();
    loop {
        let expression = apply_prefixes(current, &mut tail)?;
        current = match earlier.pop() {
            None => return join(expression, &mut tail),
            Some((last, arrow @ (Connective::Ask | Connective::Implies))) => {
                let consequent = join(expression, &mut tail)?;
                let Operand { prefixes, body: guard } = take_guard(last, &mut earlier, arrow)?;
                let span = guard.span.to(consequent.span);
                Operand { prefixes, body: Expression::new(Kind::Implies(guard.into(), consequent.into()), span)? }
            }
            Some((operand, connective)) => {
                tail.push((connective, expression));
                operand
            }
        };
    }
}

/// Extends a guard leftwards from its last operand. The prefixes of the result cover the consequent too.
fn take_guard(
    mut current: Operand,
    earlier: &mut Vec<(Operand, Connective)>,
    arrow: Connective,
) -> Result<Operand, Problem> {
    let mut tail = Tail::new();
    loop {
        let covers_all = |(_, prefix): &(usize, Prefix)| match prefix {
            Prefix::Exists(_) => true,
            Prefix::Always => arrow == Connective::Ask,
            Prefix::Not | Prefix::Temporal(_) => false,
        };
        let outer = current.prefixes.iter().rposition(covers_all).map_or(0, |last| last + 1);
        let prefixes: Vec<_> = current.prefixes.drain(..outer).collect();
        let expression = apply_prefixes(current, &mut tail)?;
        let continues = |(operand, connective): &mut (Operand, Connective)| match connective {
            _ if !prefixes.is_empty() => false,
            Connective::Ask | Connective::Implies => false,
            Connective::And => arrow == Connective::Implies || has_guard_form(&operand.body),
            Connective::Or | Connective::Temporal(_) => true,
        };
        let Some((operand, connective)) = earlier.pop_if(continues) else {
            return Ok(Operand { prefixes, body: join(expression, &mut tail)? });
        };
        tail.push((connective, expression));
        current = operand;
    }
}

fn has_guard_form(expression: &Expression) -> bool {
    match &expression.kind {
        Kind::And(operands) => operands.iter().all(has_guard_form),
        Kind::Implies(..) | Kind::Always(_) | Kind::Exists(..) | Kind::Truth(_) | Kind::Commands(_) => false,
        _ => true,
    }
}

fn apply_prefixes(Operand { prefixes, mut body }: Operand, tail: &mut Tail) -> Result<Expression, Problem> {
    for (start, prefix) in prefixes.into_iter().rev() {
        if matches!(prefix, Prefix::Exists(_)) {
            body = join(body, tail)?;
        }
        let span = Span { start, end: body.span.end };
        let kind = match prefix {
            Prefix::Not => Kind::Not(body.into()),
            Prefix::Always => Kind::Always(body.into()),
            Prefix::Exists(name) => Kind::Exists(name, body.into()),
            Prefix::Temporal(operator) => Kind::TemporalPrefix(operator, body.into()),
        };
        body = Expression::new(kind, span)?;
    }
    Ok(body)
}

/// Empties the tail.
fn join(mut current: Expression, tail: &mut Tail) -> Result<Expression, Problem> {
    if tail.is_empty() {
        return Ok(current);
    }
    let (mut disjuncts, mut conjuncts) = (Vec::new(), Vec::new());
    while let Some((connective, next)) = tail.pop() {
        if let Connective::Temporal(operator) = connective {
            let span = current.span.to(next.span);
            if let Some((Connective::Temporal(_), third)) = tail.last() {
                return Err(Problem::new(span.to(third.span), "two temporal operators in a row need parentheses"));
            }
            current = Expression::new(Kind::TemporalInfix(operator, current.into(), next.into()), span)?;
            continue;
        }
        conjuncts.push(std::mem::replace(&mut current, next));
        if connective == Connective::Or {
            disjuncts.push(Expression::joined(std::mem::take(&mut conjuncts), Kind::And)?);
        }
    }
    conjuncts.push(current);
    disjuncts.push(Expression::joined(conjuncts, Kind::And)?);
    Expression::joined(disjuncts, Kind::Or)
}
