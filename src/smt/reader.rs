//! Reads Z3's models: the values of constants as reals, and the predicates that it defines as formulas.
//!
//! A predicate is only ever a guess, so anything beyond Boolean combinations of polynomial comparisons is refused.

use std::collections::HashMap;

use rug::Rational;

use crate::algebra::{Constants, Formula, Real, Signs, Symbol, Univariate, real_roots};

enum Expression<'a> {
    Word(&'a str),
    List(Vec<Expression<'a>>),
}

#[derive(Clone)]
enum Value {
    Number(Real),
    Truth(Formula),
}

type Scope<'a> = HashMap<&'a str, Value>;

/// The `define-fun` commands of a text.
pub(crate) struct Definitions<'a>(Vec<Expression<'a>>);

/// Reads a rational number, or `(root-obj POLYNOMIAL INDEX)`.
pub(super) fn read_real(text: &str) -> Option<Real> {
    parse(text)?.first()?.value(&Scope::new())?.number()
}

fn parse(text: &str) -> Option<Vec<Expression<'_>>> {
    let mut lists = vec![Vec::new()];
    for piece in text.split_inclusive(['(', ')']) {
        let words = piece.trim_end_matches(['(', ')']).split_whitespace();
        lists.last_mut()?.extend(words.map(Expression::Word));
        if piece.ends_with('(') {
            lists.push(Vec::new());
        } else if piece.ends_with(')') {
            let list = Expression::List(lists.pop()?);
            lists.last_mut()?.push(list);
        }
    }
    lists.pop().filter(|_| lists.is_empty())
}

impl<'a> Definitions<'a> {
    pub(crate) fn read(text: &'a str) -> Option<Definitions<'a>> {
        parse(text).map(Definitions)
    }

    /// The body of the predicate `name`, with these values for its parameters.
    pub(crate) fn applied(&self, name: &str, arguments: &[Real]) -> Option<Formula> {
        use Expression::{List, Word};
        let (parameters, body) = self.0.iter().find_map(|command| match command.as_list()? {
            [Word("define-fun"), Word(defined), List(parameters), _, body] if *defined == name => {
                Some((parameters, body))
            }
            _ => None,
        })?;
        let bind = |(parameter, value): (&Expression<'a>, &Real)| match parameter.as_list()? {
            [Word(name), _] => Some((*name, Value::Number(value.clone()))),
            _ => None,
        };
        body.value(&parameters.iter().zip(arguments).map(bind).collect::<Option<_>>()?)?.truth()
    }
}

impl<'a> Expression<'a> {
    fn as_list(&self) -> Option<&[Expression<'a>]> {
        if let Expression::List(parts) = self { Some(parts) } else { None }
    }

    fn value(&self, scope: &Scope<'a>) -> Option<Value> {
        use Expression::{List, Word};
        let parts = match self {
            Word(word @ ("true" | "false")) => return Some(Value::Truth((*word == "true").into())),
            Word(word) => {
                let numeral = || word.trim_end_matches(".0").parse::<Rational>().ok();
                return scope.get(word).cloned().or_else(|| Some(Value::Number(numeral()?.into())));
            }
            List(parts) => parts,
        };
        match parts.as_slice() {
            [Word("let"), List(bindings), body] => {
                let mut inner = scope.clone();
                for binding in bindings {
                    let [Word(name), bound] = binding.as_list()? else { return None };
                    inner.insert(name, bound.value(scope)?);
                }
                body.value(&inner)
            }
            [Word("!" | "to_real"), inner, ..] => inner.value(scope),
            [Word("root-obj"), polynomial, Word(index)] => {
                let x = Symbol::local_time();
                let polynomial = polynomial.value(&Scope::from([("x", Value::Number(x.clone().into()))]))?.number()?;
                let roots = real_roots(&Univariate::of(&polynomial, &x)?, &mut Constants).ok()?;
                roots.into_iter().nth(index.parse::<usize>().ok()?.checked_sub(1)?).map(Value::Number)
            }
            [Word("^"), base, Word(exponent)] => {
                Some(Value::Number(base.value(scope)?.number()?.pow(exponent.parse().ok()?)))
            }
            [Word(operator), operands @ ..] => {
                let operands = operands.iter().map(|operand| operand.value(scope)).collect::<Option<Vec<Value>>>()?;
                match operands.iter().cloned().map(Value::number).collect::<Option<Vec<Real>>>() {
                    Some(numbers) => of_numbers(operator, &numbers),
                    None => of_truths(operator, operands.into_iter().map(Value::truth).collect::<Option<_>>()?),
                }
            }
            _ => None,
        }
    }
}

impl Value {
    fn number(self) -> Option<Real> {
        if let Value::Number(number) = self { Some(number) } else { None }
    }

    fn truth(self) -> Option<Formula> {
        if let Value::Truth(formula) = self { Some(formula) } else { None }
    }
}

fn of_numbers(operator: &str, operands: &[Real]) -> Option<Value> {
    Some(Value::Number(match (operator, operands) {
        ("+", _) => operands.iter().cloned().sum(),
        ("*", _) => operands.iter().cloned().product(),
        ("-", [only]) => -only,
        ("-", [left, right]) => left - right,
        ("/", [left, right]) if right.as_rational().is_some_and(|divisor| *divisor != 0) => left.over(right),
        (_, [left, right]) => {
            let relations = [Signs::NEGATIVE, Signs::NON_POSITIVE, Signs::ZERO, Signs::NON_NEGATIVE, Signs::POSITIVE];
            let signs = relations.into_iter().find(|signs| signs.operator() == operator)?;
            return Some(Value::Truth(Formula::atom(left - right, signs)));
        }
        _ => return None,
    }))
}

fn of_truths(operator: &str, operands: Vec<Formula>) -> Option<Value> {
    let choice = |test: &Formula, then: &Formula, otherwise: &Formula| {
        Formula::any([Formula::all([test.clone(), then.clone()]), Formula::all([!test, otherwise.clone()])])
    };
    Some(Value::Truth(match (operator, operands.as_slice()) {
        ("and", _) => Formula::all(operands),
        ("or", _) => Formula::any(operands),
        ("not", [only]) => !only,
        ("=>", [premise, conclusion]) => Formula::any([!premise, conclusion.clone()]),
        ("=", [left, right]) => choice(left, right, &!right),
        ("ite", [test, then, otherwise]) => choice(test, then, otherwise),
        _ => return None,
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_predicate_is_read_with_its_bindings_and_refused_with_a_quantifier() {
        let text = "(define-fun p ((x!0 Real) (x!1 Real)) Bool
              (let ((a!1 (+ x!0 (* (- (/ 1.0 2.0)) x!1)))) (and (not (<= a!1 10.0)) (=> (= x!1 4.0) (>= x!0 20.0)))))
            (define-fun q ((x!0 Real)) Bool (exists ((y Real)) (< y x!0)))";
        let definitions = Definitions::read(text).unwrap();
        let at = |x: i64, y: i64| definitions.applied("p", &[x.into(), y.into()]).and_then(|it| it.as_bool());
        assert_eq!([at(12, 2), at(11, 2), at(19, 4), at(20, 4)], [true, false, false, true].map(Some));
        assert!(definitions.applied("q", &[Real::zero()]).is_none());
    }

    #[test]
    fn a_value_is_read_as_a_fraction_or_a_root() {
        assert_eq!(read_real("(- (/ 3.0 4.0))"), Some(Real::ratio(-3, 4)));
        assert_eq!(read_real("(root-obj (+ (^ x 2) (- 2)) 2)"), Real::from(2).sqrt(&mut Constants).ok());
        assert_eq!(read_real("(root-obj (+ (^ x 2) (- 2)) 3)"), None);
    }
}
