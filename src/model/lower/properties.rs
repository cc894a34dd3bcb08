//! Assertions, properties, and the constants given as options.

use std::collections::HashMap;

use super::constraints::{Link, joined};
use super::values::{Scope, Value, Wanted};
use super::{Lowering, Result};
use crate::model::{Goal, ModuleId, Property, Question, Relation, Slot, Term};
use crate::syntax::tree::{Call, Claim, Expression, Kind, Sort, TemporalInfix, TemporalPrefix};
use crate::syntax::{Problem, Span, limits};

impl<'a> Lowering<'a> {
    pub(super) fn assertion(&mut self, expression: &'a Expression) -> Result<Question> {
        let property = self.property(expression, &Scope::default())?;
        Ok(Question { name: self.quotation(expression.span)?, goal: Goal::Assert, property })
    }

    pub fn question(&mut self, name: String, goal: Goal, expression: &'a Expression) -> Result<Question> {
        let property = match goal {
            Goal::Assert => self.rule(&mut Vec::new(), expression)?,
            Goal::Reach => self.property(expression, &Scope::default())?,
        };
        Ok(Question { name, goal, property })
    }

    pub fn claims(&mut self, claims: &'a [Claim]) -> Result<Vec<Question>> {
        if claims.is_empty() {
            let problem = Problem::new(self.sources[0].whole(), "the spec file has no statements");
            return Err(problem.help("write `assert NAME: PROPERTY.` or `reach NAME: PROPERTY.`"));
        }
        let mut seen = HashMap::new();
        let lower = |Claim { keyword, name, property }: &'a Claim| {
            if let Some(first) = seen.insert(name, keyword.span) {
                let problem = Problem::new(keyword.span, format!("there are two properties called `{name}`"));
                return Err(problem.related(first, || "the first is".to_owned()));
            }
            self.question(
                name.to_string(),
                if &*keyword.text == "reach" { Goal::Reach } else { Goal::Assert },
                property,
            )
        };
        claims.iter().map(lower).collect()
    }

    /// Lowers "the premises imply this", such that each result operator is the conclusion of a single implication:
    /// `a => b => next c & d` becomes `(a & b => next c) & (a & b => d)`.
    fn rule(&mut self, premises: &mut Vec<&'a Expression>, expression: &'a Expression) -> Result<Property> {
        self.nested(expression.span, |this| match &expression.kind {
            Kind::And(parts) if looks_ahead(expression) => {
                parts.iter().map(|part| this.rule(premises, part)).collect::<Result<_>>().map(Property::And)
            }
            Kind::Implies(premise, conclusion) if looks_ahead(conclusion) => {
                premises.push(premise);
                let rule = this.rule(premises, conclusion);
                premises.pop();
                rule
            }
            // An assertion is about every instant already.
            Kind::Always(inner) if premises.is_empty() => this.rule(premises, inner),
            _ if premises.is_empty() && !looks_ahead(expression) => this.property(expression, &Scope::default()),
            _ => {
                let lowered = premises.iter().map(|premise| this.property(premise, &Scope::default()));
                let premise = joined(lowered.collect::<Result<_>>()?, Property::And).into();
                let quotations = premises.iter().map(|premise| this.quotation(premise.span));
                let text = quotations.collect::<Result<Vec<_>>>()?.join(" & ");
                Ok(Property::Implies { premise, conclusion: this.result(expression)?.into(), text })
            }
        })
    }

    fn result(&mut self, expression: &'a Expression) -> Result<Property> {
        let scope = &Scope::default();
        self.nested(expression.span, |this| {
            Ok(match &expression.kind {
                Kind::Always(inner) => Property::Always(this.result(inner)?.into()),
                Kind::TemporalPrefix(TemporalPrefix::Next, inner) => Property::Next(this.result(inner)?.into()),
                Kind::TemporalInfix(TemporalInfix::Until, inner, end) => {
                    Property::Until(this.result(inner)?.into(), this.property(end, scope)?.into())
                }
                Kind::TemporalInfix(TemporalInfix::Atnext, inner, moment) => {
                    Property::Atnext(this.result(inner)?.into(), this.property(moment, scope)?.into())
                }
                _ => this.property(expression, scope)?,
            })
        })
    }

    /// A statement about the present and the past.
    pub(super) fn property(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Property> {
        let span = expression.span;
        if let Kind::Call(call) = &expression.kind {
            match (&*call.name.text, &call.arguments) {
                ("fired", Some(_)) => return self.modules_named(call, span, scope).map(Property::Fired),
                ("adopted", Some(_)) => return self.modules_named(call, span, scope).map(Property::Adopted),
                ("true", None) => return Ok(constant(true)),
                ("false", None) => return Ok(constant(false)),
                _ => {}
            }
        }
        if let Some(signal) = self.signal(expression)? {
            return Ok(signal);
        }
        let value = self.value(expression, scope, Wanted::Formula)?;
        self.nested(span, |this| match value {
            Value::Call(call) if this.is_constraint(&call) => this.expand(call, Self::property),
            Value::Written(expression, scope) => this.written_property(expression, &scope),
            _ => Err(this.mismatch("a property", &value, span)),
        })
    }

    fn written_property(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Property> {
        let mut part = |inner| self.property(inner, scope).map(Box::new);
        Ok(match &expression.kind {
            Kind::Truth(truth) => constant(*truth),
            Kind::Not(inner) => Property::Not(part(inner)?),
            Kind::And(parts) => Property::And(parts.iter().map(|it| self.property(it, scope)).collect::<Result<_>>()?),
            Kind::Or(parts) => Property::Or(parts.iter().map(|it| self.property(it, scope)).collect::<Result<_>>()?),
            Kind::Chain(first, rest) => comparisons(self.links(first, rest, scope)?),
            Kind::Implies(premise, conclusion) => Property::Implies {
                premise: part(premise)?,
                conclusion: part(conclusion)?,
                text: self.quotation(premise.span)?,
            },
            _ => return self.past_property(expression, scope),
        })
    }

    fn past_property(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Property> {
        let (span, is_in_model) = (expression.span, self.subject.is_none() || !self.calls.is_empty());
        let mut part = |inner| self.property(inner, scope).map(Box::new);
        Ok(match &expression.kind {
            Kind::Exists(name, inner) => self.existential_property(name, inner, scope)?,
            Kind::Always(_) if is_in_model => {
                return Err(Problem::new(span, "`[]` cannot stand in an assertion or a property").help(
                    "an assertion is checked at every instant; to ask about a module, use `adopted(M)` or `fired(M)`",
                ));
            }
            Kind::TemporalPrefix(..) if is_in_model => return Err(only_in_properties("a temporal operator", span)),
            Kind::TemporalPrefix(TemporalPrefix::Prev, inner) => Property::Prev(part(inner)?),
            Kind::TemporalPrefix(TemporalPrefix::Sofar, inner) => Property::Sofar(part(inner)?),
            Kind::TemporalPrefix(TemporalPrefix::Ever, inner) => Property::Ever(part(inner)?),
            Kind::TemporalInfix(TemporalInfix::Since, left, right) => Property::Since(part(left)?, part(right)?),
            Kind::TemporalInfix(TemporalInfix::After, left, right) => Property::After(part(left)?, part(right)?),
            Kind::TemporalInfix(TemporalInfix::For, inner, steps) => {
                Property::For(part(inner)?, self.steps(steps, scope)?)
            }
            _ if looks_ahead(expression) => {
                return Err(Problem::new(
                    span,
                    "`next`, `always`, `until` and `atnext` can only be the conclusion of an assertion",
                )
                .help("write `F => next G`, or look back with `prev`, `sofar`, `ever` or `since`"));
            }
            _ => return Err(self.mismatch("a property", &Value::Written(expression, scope.clone()), span)),
        })
    }

    fn steps(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<usize> {
        let steps = self.integer(expression, scope)?.to_usize().filter(|steps| (1..=limits::HISTORY).contains(steps));
        let message = || format!("`for` counts phases, from 1 to the limit of {}", limits::HISTORY);
        steps.ok_or_else(|| Problem::new(expression.span, message()))
    }

    /// The modules that `fired(M)`, `adopted(M)` or `count(M)` asks about.
    pub(super) fn modules_named(&mut self, call: &'a Call, span: Span, scope: &Scope<'a>) -> Result<Vec<ModuleId>> {
        let model = self.subject.ok_or_else(|| only_in_properties(&format!("`{}`", call.name.text), span))?;
        let [argument] = call.arguments() else {
            return Err(Problem::new(span, format!("`{}` takes one module", call.name.text)));
        };
        if let Some(modules) = self.definition_in_process(argument) {
            return modules;
        }
        let mut found = Vec::new();
        let family = argument.identifier().filter(|name| {
            scope.get(&name.text).is_none()
                && self.catalogue.callable(name, 0).is_none()
                && self.catalogue.list(name).is_none()
        });
        match family.and_then(|name| self.catalogue.entries.iter().find(|entry| entry.name.text == name.text)) {
            Some(entry) if entry.sort == Sort::Constraint => {
                self.spend(model.modules.len(), span)?;
                let instances =
                    model.modules.iter().enumerate().filter(|(_, it)| is_call_of(&it.name, &entry.name.text));
                found.extend(instances.map(|(index, _)| ModuleId(index)));
            }
            _ => self.program(argument, scope, &mut found)?,
        }
        if found.is_empty() {
            let message = format!("`{}` is not a module of the model", self.snippet(argument.span));
            return Err(Problem::new(argument.span, message).help("`elea check` lists the modules"));
        }
        found.sort_unstable();
        found.dedup();
        Ok(found)
    }

    pub fn assignment(&mut self, expression: &'a Expression) -> Result<(Slot, Term)> {
        if let Kind::Chain(target, rest) = &expression.kind
            && let [(Relation::Equal, value)] = rest.as_slice()
            && let target = self.term(target, &Scope::default())?
            && let Term::Current(slot) = self.symbols.commit(target)?
        {
            return Ok((slot, self.constant(value)?));
        }
        Err(Problem::new(expression.span, "expected a variable, `=` and a value").help("write it like `x'=3/2`"))
    }

    pub fn time_limit(&mut self, expression: &'a Expression) -> Result<Option<Term>> {
        if let Value::Infinity { is_negative: false } = self.scalar(expression, &Scope::default())? {
            return Ok(None);
        }
        match self.constant(expression)? {
            Term::Number(time) if time <= 0 => Err(Problem::new(expression.span, "the time limit must be positive")),
            time => Ok(Some(time)),
        }
    }

    pub fn constant(&mut self, expression: &'a Expression) -> Result<Term> {
        let problem = || Problem::new(expression.span, "expected a constant").help("such as `9.5`, `7/2` or `2*Pi`");
        Some(self.term(expression, &Scope::default())?).filter(Term::is_constant).ok_or_else(problem)
    }
}

/// Tells `HIT(a, b)` from `HIT(a, b) & FREE(a)`.
fn is_call_of(module: &str, definition: &str) -> bool {
    let Some(arguments) = module.strip_prefix(definition).filter(|rest| rest.starts_with('(')) else { return false };
    let mut depth = 0;
    let closing = arguments.bytes().position(|byte| {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        depth == 0
    });
    closing == Some(arguments.len() - 1)
}

fn looks_ahead(expression: &Expression) -> bool {
    match &expression.kind {
        Kind::Always(_) | Kind::TemporalPrefix(TemporalPrefix::Next, _) => true,
        Kind::TemporalInfix(operator, ..) => matches!(operator, TemporalInfix::Until | TemporalInfix::Atnext),
        Kind::Implies(_, conclusion) => looks_ahead(conclusion),
        Kind::And(parts) => parts.iter().any(looks_ahead),
        _ => false,
    }
}

fn comparisons(links: Vec<Link>) -> Property {
    let parts = links.into_iter().map(|link| match link {
        Link::Open(comparison) => Property::Compare(comparison),
        Link::Settled(holds, _) => constant(holds),
    });
    joined(parts.collect(), Property::And)
}

pub(super) fn constant(holds: bool) -> Property {
    if holds { Property::And(Vec::new()) } else { Property::Or(Vec::new()) }
}

fn only_in_properties(what: &str, span: Span) -> Problem {
    Problem::new(span, format!("{what} cannot stand in a model")).help("give the property with `--assert` or `--spec`")
}
