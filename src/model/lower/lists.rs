//! Lists of terms and of programs.

use std::collections::HashSet;

use rug::Integer;

use super::values::{Invocation, List, Scope, Value, Wanted};
use super::{Lowering, Result};
use crate::model::{Relation, Term};
use crate::syntax::tree::{Condition, Expression, Identifier, Kind};
use crate::syntax::{Problem, Span, limits};

impl<'a> Lowering<'a> {
    fn list(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<List<'a>> {
        let value = match self.value(expression, scope, Wanted::List)? {
            Value::Written(inner, scope) => self.value(inner, &scope, Wanted::List)?,
            other => other,
        };
        match value {
            Value::List(list) => Ok(list),
            other => Err(self.mismatch("a list", &other, expression.span)),
        }
    }

    pub(super) fn named_list(&mut self, entry: usize, span: Span) -> Result<Value<'a>> {
        if let Some(list) = self.lists.get(&entry) {
            return Ok(Value::List(list.clone()));
        }
        // The list is kept for all later uses, so it must not depend on the guards over this one.
        let false_guards = std::mem::take(&mut self.false_guards);
        let list = self.expand(Invocation { entry, arguments: Vec::new(), span }, Self::list)?;
        self.false_guards = false_guards;
        self.lists.insert(entry, list.clone());
        Ok(Value::List(list))
    }

    pub(super) fn length(&mut self, list: &'a Expression, scope: &Scope<'a>) -> Result<Term> {
        let is_variable = list.identifier().is_some_and(|name| !name.is_capitalised());
        let hint = || is_variable.then(|| "`|X|` is the length of a list; an absolute value is `abs(x)`".to_owned());
        Ok(Term::Number(self.list(list, scope).map_err(|problem| problem.help_if(hint()))?.len().into()))
    }

    pub(super) fn element(
        &mut self,
        list: &'a Expression,
        index: &'a Expression,
        scope: &Scope<'a>,
    ) -> Result<Value<'a>> {
        if list
            .identifier()
            .is_some_and(|name| super::functions::is_function(&name.text) && self.catalogue.list(name).is_none())
        {
            return Err(Problem::new(list.span, "a function takes its argument in round brackets"));
        }
        let elements = self.list(list, scope)?;
        let position = self.integer(index, scope)?;
        match position.to_usize().and_then(|position| elements.get(position.checked_sub(1)?)) {
            Some(element) => self.copy(element, index.span),
            None => Err(Problem::new(index.span, format!("there is no element number {position}"))
                .help(format!("the list has {} element(s), counted from 1", elements.len()))),
        }
    }

    pub(super) fn integer(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Integer> {
        match self.term(expression, scope)? {
            Term::Number(value) if *value.denom() == 1 => Ok(value.into_numer_denom().0),
            other => {
                let found = self.describe(&Value::Term(other), expression.span)?;
                Err(Problem::new(expression.span, format!("expected a constant whole number, found `{found}`")))
            }
        }
    }

    fn member(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Value<'a>> {
        Ok(match self.value(expression, scope, Wanted::Formula)? {
            Value::List(_) => Value::Written(expression, scope.clone()),
            other => other,
        })
    }

    pub(super) fn enumeration(&mut self, elements: &'a [Expression], scope: &Scope<'a>) -> Result<List<'a>> {
        elements.iter().map(|element| self.member(element, scope)).collect()
    }

    pub(super) fn range(
        &mut self,
        first: &'a Expression,
        last: &'a Expression,
        span: Span,
        scope: &Scope<'a>,
    ) -> Result<List<'a>> {
        let is_bound_to_number =
            |name: &Identifier| matches!(scope.get(&name.text), Some(Value::Term(Term::Number(_))));
        if let (Some(from), Some(to)) = (first.identifier(), last.identifier())
            && !is_bound_to_number(from)
        {
            return self.range_of_names(from, to, span, scope);
        }
        let (from, to) = (self.integer(first, scope)?, self.integer(last, scope)?);
        let length = self.range_length(&from, &to, span)?;
        Ok((0..length).map(|offset| Value::Term(Term::Number((from.clone() + offset).into()))).collect())
    }

    fn range_of_names(
        &mut self,
        first: &Identifier,
        last: &Identifier,
        span: Span,
        scope: &Scope<'a>,
    ) -> Result<List<'a>> {
        let split = |name: &Identifier| {
            let (prefix, digits) = name.text.split_at(name.text.trim_end_matches(|c: char| c.is_ascii_digit()).len());
            Some((prefix.to_owned(), digits.len(), digits.parse::<Integer>().ok()?))
        };
        let ((prefix, width, from), (_, _, to)) =
            split(first).zip(split(last)).filter(|(from, to)| from.0 == to.0).ok_or_else(|| {
                Problem::new(span, "the ends of a range of names must differ only in their numbers")
                    .help("write it like `{x1..x9}`")
            })?;
        let length = self.range_length(&from, &to, span)?;
        self.spend_text(length.saturating_mul(first.text.len().max(last.text.len())), span)?;
        let name = |offset: usize| format!("{prefix}{:0>width$}", (from.clone() + offset).to_string());
        (0..length)
            .map(|offset| {
                match self.look_up_name(&Identifier { text: name(offset).into(), span }, scope, Wanted::Formula)? {
                    list @ Value::List(_) => Err(self.mismatch("variables or modules", &list, span)),
                    element => Ok(element),
                }
            })
            .collect()
    }

    fn range_length(&mut self, from: &Integer, to: &Integer, span: Span) -> Result<usize> {
        let length = if from > to { Some(0) } else { (to.clone() - from + 1u8).to_usize() };
        let length = length.filter(|&length| length <= limits::LIST_LENGTH).ok_or_else(|| too_long(span))?;
        self.spend(length.saturating_mul(1 + to.significant_bits() as usize / 64), span)?;
        Ok(length)
    }

    pub(super) fn comprehension(
        &mut self,
        member: &'a Expression,
        conditions: &'a [Condition],
        scope: &Scope<'a>,
    ) -> Result<List<'a>> {
        let mut elements = Vec::new();
        self.generate(member, conditions, scope, &mut elements)?;
        Ok(elements.into())
    }

    fn generate(
        &mut self,
        member: &'a Expression,
        conditions: &'a [Condition],
        scope: &Scope<'a>,
        elements: &mut Vec<Value<'a>>,
    ) -> Result<()> {
        self.nested(member.span, |this| {
            match conditions {
                [] if elements.len() == limits::LIST_LENGTH => return Err(too_long(member.span)),
                [] => elements.push(this.member(member, scope)?),
                [Condition::Filter(filter), rest @ ..] => {
                    if this.passes(filter, scope)? {
                        this.generate(member, rest, scope, elements)?;
                    }
                }
                [Condition::Generator(name, list), rest @ ..] => {
                    for element in this.list(list, scope)?.iter() {
                        let binding = (name.text.clone(), this.copy(element, name.span)?);
                        this.generate(member, rest, &scope.with(vec![binding], name.span)?, elements)?;
                    }
                }
            }
            Ok(())
        })
    }

    /// `=` and `!=` ask whether the sides are the same expression. The other relations need numbers.
    fn passes(&mut self, filter: &'a Expression, scope: &Scope<'a>) -> Result<bool> {
        let Kind::Chain(first, rest) = &filter.kind else {
            return Err(Problem::new(
                filter.span,
                "expected a generator such as `i in {1..3}` or a filter such as `i != j`",
            ));
        };
        let mut left = self.member(first, scope)?;
        for (relation, side) in rest {
            let right = self.member(side, scope)?;
            let holds = match (&left, relation, &right) {
                (Value::Term(Term::Number(left)), _, Value::Term(Term::Number(right))) => {
                    super::constraints::admits(*relation, left.cmp(right))
                }
                (_, Relation::Equal | Relation::NotEqual, _) => {
                    let same = self.identity(&left, filter.span)? == self.identity(&right, filter.span)?;
                    same == (*relation == Relation::Equal)
                }
                _ => return Err(Problem::new(filter.span, "a filter can put only rational constants in order")),
            };
            if !holds {
                return Ok(false);
            }
            left = right;
        }
        Ok(true)
    }

    /// The first list, then the elements of the others that are new.
    pub(super) fn union(&mut self, lists: &'a [Expression], span: Span, scope: &Scope<'a>) -> Result<List<'a>> {
        let (mut elements, mut seen) = (Vec::new(), HashSet::new());
        for (index, list) in lists.iter().enumerate() {
            for element in self.operand(list, scope, "\"or\" between guards is written `|`")?.iter() {
                if seen.insert(self.identity(element, span)?) || index == 0 {
                    elements.push(self.copy(element, span)?);
                }
            }
        }
        if elements.len() > limits::LIST_LENGTH { Err(too_long(span)) } else { Ok(elements.into()) }
    }

    /// The elements of the last list that are in all the others.
    pub(super) fn intersection(&mut self, lists: &'a [Expression], span: Span, scope: &Scope<'a>) -> Result<List<'a>> {
        let mut elements = Vec::new();
        let mut allowed: Option<HashSet<String>> = None;
        for list in lists {
            let mut kept = HashSet::new();
            elements.clear();
            for element in self.operand(list, scope, "\"and\" between constraints is written `&`")?.iter() {
                let text = self.identity(element, span)?;
                if allowed.as_ref().is_none_or(|allowed| allowed.contains(&text)) {
                    kept.insert(text);
                    elements.push(self.copy(element, span)?);
                }
            }
            allowed = Some(kept);
        }
        Ok(elements.into())
    }

    fn operand(&mut self, list: &'a Expression, scope: &Scope<'a>, hint: &str) -> Result<List<'a>> {
        match self.value(list, scope, Wanted::List)? {
            Value::List(list) => Ok(list),
            other => Err(self.mismatch("a list", &other, list.span).help(hint)),
        }
    }
}

fn too_long(span: Span) -> Problem {
    Problem::new(span, format!("this list is longer than the limit of {} elements", limits::LIST_LENGTH))
}
