//! Constraints and guards.

use std::cmp::Ordering;

use super::binders::is_total;
use super::values::{Invocation, Scope, Value, Wanted};
use super::{Lowering, Result};
use crate::model::{Comparison, Constraint, Definition, DefinitionId, Guard, Relation, Role, Term};
use crate::syntax::tree::{Expression, Identifier, Kind, Sort};
use crate::syntax::{Problem, Span};

/// One link of a chain such as `a < b <= c`.
pub(super) enum Link {
    Open(Comparison),
    /// A side is infinite.
    Settled(bool, Span),
}

pub(super) fn admits(relation: Relation, ordering: Ordering) -> bool {
    match relation {
        Relation::Less => ordering.is_lt(),
        Relation::LessOrEqual => ordering.is_le(),
        Relation::Equal => ordering.is_eq(),
        Relation::NotEqual => ordering.is_ne(),
        Relation::GreaterOrEqual => ordering.is_ge(),
        Relation::Greater => ordering.is_gt(),
    }
}

/// Joins the parts, unless there is just one.
pub(super) fn joined<T>(mut parts: Vec<T>, join: fn(Vec<T>) -> T) -> T {
    if parts.len() == 1 { parts.remove(0) } else { join(parts) }
}

impl<'a> Lowering<'a> {
    pub(super) fn links(
        &mut self,
        first: &'a Expression,
        rest: &'a [(Relation, Expression)],
        scope: &Scope<'a>,
    ) -> Result<Vec<Link>> {
        let rank = |side: &Value| match side {
            Value::Infinity { is_negative: true } => -1,
            Value::Infinity { is_negative: false } => 1,
            _ => 0,
        };
        let mut links = Vec::with_capacity(rest.len());
        let (mut carried, mut start) = (Some(self.scalar(first, scope)?), first.span);
        for (index, (relation, side)) in rest.iter().enumerate() {
            let (right, span) = (self.scalar(side, scope)?, start.to(side.span));
            let left = std::mem::replace(&mut carried, (index + 1 < rest.len()).then(|| right.clone()));
            links.push(match (left.expect("each link but the last carries its right side on"), right) {
                (Value::Term(left), Value::Term(right)) => {
                    let (left, right) = (self.symbols.commit(left)?, self.symbols.commit(right)?);
                    Link::Open(Comparison { left, relation: *relation, right, span })
                }
                (left, right) => {
                    let holds = admits(*relation, rank(&left).cmp(&rank(&right)));
                    match (left, right) {
                        // Compared with itself, the finite side still needs a value.
                        (Value::Term(side), _) | (_, Value::Term(side)) if !is_total(&side, span) => {
                            let (side, relation) =
                                (self.symbols.commit(side)?, if holds { Relation::Equal } else { Relation::NotEqual });
                            Link::Open(Comparison { left: side.clone(), relation, right: side, span })
                        }
                        _ => Link::Settled(holds, span),
                    }
                }
            });
            start = side.span;
        }
        Ok(links)
    }

    fn constraint(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Constraint> {
        let value = self.value(expression, scope, Wanted::Formula)?;
        self.constraint_of(value, expression.span)
    }

    pub(super) fn constraint_of(&mut self, value: Value<'a>, span: Span) -> Result<Constraint> {
        self.nested(span, |this| match value {
            Value::Call(call) if this.is_constraint(&call) => this.constraint_call(call),
            Value::Written(expression, ref scope) => match &expression.kind {
                Kind::Truth(true) => Ok(Constraint::All(Vec::new())),
                Kind::Truth(false) => Ok(Constraint::False(expression.span)),
                Kind::Chain(first, rest) => this.links(first, rest, scope).map(tells),
                Kind::Commands(embedded) => this.commands(embedded, expression.span, scope),
                Kind::And(parts) => this.conjunction(parts, scope),
                Kind::Always(inner) => this.constraint(inner, scope).map(|inner| Constraint::Always(inner.into())),
                Kind::Implies(guard, consequent) => this.ask(guard, consequent, scope),
                Kind::Exists(name, inner) => this.hiding(name, inner, scope),
                Kind::Or(_) => Err(Problem::new(expression.span, "\"or\" can stand only in a guard or a property")
                    .help("for a choice, make each alternative a module that may yield: `(A, B) << $TRUE`")),
                Kind::Not(_) => Err(Problem::new(expression.span, "`!` can stand only in a guard or a property")
                    .help("turn the comparison round, as `x >= 0` for `!(x < 0)`")),
                _ => Err(this.mismatch("a constraint", &value, span)),
            },
            _ => Err(this.mismatch("a constraint", &value, span)),
        })
    }

    pub(super) fn is_constraint(&self, call: &Invocation) -> bool {
        self.catalogue.entries[call.entry].sort == Sort::Constraint
    }

    fn conjunction(&mut self, parts: &'a [Expression], scope: &Scope<'a>) -> Result<Constraint> {
        let mut all = Vec::with_capacity(parts.len());
        for part in parts {
            match self.constraint(part, scope)? {
                Constraint::All(inner) => all.extend(inner),
                other => all.push(other),
            }
        }
        Ok(joined(all, Constraint::All))
    }

    fn ask(&mut self, condition: &'a Expression, consequent: &'a Expression, scope: &Scope<'a>) -> Result<Constraint> {
        let guard = self.guard(condition, scope)?;
        let is_false = usize::from(truth(&guard) == Some(false));
        self.guards += 1;
        self.false_guards += is_false;
        let consequent = self.constraint(consequent, scope)?.into();
        self.guards -= 1;
        self.false_guards -= is_false;
        Ok(Constraint::Ask { guard, consequent, span: condition.span })
    }

    fn hiding(&mut self, name: &Identifier, inner: &'a Expression, scope: &Scope<'a>) -> Result<Constraint> {
        let role = if self.guards == 0 { Role::Local } else { Role::Placeholder };
        self.spend_text(name.text.len(), name.span)?;
        let symbol = self.symbols.fresh(name, role);
        let inner = self.constraint(inner, &scope.with_symbol(name, symbol)?)?;
        Ok(if role == Role::Local { inner } else { Constraint::Exists(self.symbols.variable(symbol)?, inner.into()) })
    }

    /// A call met again under a further guard is left for the run to expand.
    fn constraint_call(&mut self, call: Invocation<'a>) -> Result<Constraint> {
        if !self.calls.iter().any(|&(entry, guards)| entry == call.entry && guards < self.guards) {
            return self.expand(call, Self::constraint);
        }
        let definition = *self.definition_ids.entry(call.entry).or_insert_with(|| {
            self.recursive.push(Some(call.entry));
            DefinitionId(self.recursive.len() - 1)
        });
        let arguments = call.arguments.into_iter().map(|argument| match argument {
            Value::Term(term) => self.symbols.commit(term),
            other => Err(self.mismatch("a number in a recursive call", &other, call.span)),
        });
        let arguments = arguments.collect::<Result<_>>()?;
        Ok(Constraint::Call { definition, arguments, span: call.span })
    }

    /// Lowers each definition that a `Constraint::Call` names, with placeholders for its arguments.
    pub(super) fn recursive_definitions(&mut self) -> Result<Vec<Definition>> {
        let mut definitions = Vec::new();
        // A `Call` stands under a guard, and so will the body that replaces it.
        self.guards += 1;
        while let Some(&index) = self.recursive.get(definitions.len()) {
            let Some(index) = index else {
                let finished = self.continuations.remove(&DefinitionId(definitions.len()));
                definitions.push(finished.expect("guarded commands finish their own definitions"));
                continue;
            };
            let entry = &self.catalogue.entries[index];
            let symbols: Vec<_> = entry.parameters.iter().map(|it| self.symbols.fresh(it, Role::Placeholder)).collect();
            let parameters = symbols.iter().map(|&symbol| self.symbols.variable(symbol)).collect::<Result<_>>()?;
            self.naming.parameters.extend(&symbols);
            let arguments = symbols.into_iter().map(Value::symbol).collect();
            let body = self.expand(Invocation { entry: index, arguments, span: entry.name.span }, Self::constraint)?;
            definitions.push(Definition { parameters, body, is_transient: false });
        }
        self.guards -= 1;
        Ok(definitions)
    }

    fn guard(&mut self, expression: &'a Expression, scope: &Scope<'a>) -> Result<Guard> {
        let (value, span) = (self.value(expression, scope, Wanted::Formula)?, expression.span);
        self.nested(span, |this| match value {
            Value::Call(call) if this.is_constraint(&call) => this.expand(call, Self::guard),
            Value::Written(expression, ref scope) => match &expression.kind {
                Kind::Truth(truth) => Ok(Guard::from(*truth)),
                Kind::Chain(first, rest) => this.links(first, rest, scope).map(comparisons),
                Kind::Not(inner) => this.guard(inner, scope).map(|inner| Guard::Not(inner.into())),
                Kind::And(parts) => this.each_guard(parts, scope).map(Guard::And),
                Kind::Or(parts) => this.each_guard(parts, scope).map(Guard::Or),
                Kind::Exists(name, inner) => this.existential_guard(name, inner, scope),
                _ => Err(this
                    .mismatch("a guard", &value, span)
                    .help("a guard reaches left from `=>` over `&` and `|`; put the ask in parentheses to limit it")),
            },
            _ => Err(this.mismatch("a guard", &value, span)),
        })
    }

    fn each_guard(&mut self, parts: &'a [Expression], scope: &Scope<'a>) -> Result<Vec<Guard>> {
        parts.iter().map(|part| self.guard(part, scope)).collect()
    }

    fn existential_guard(&mut self, name: &Identifier, inner: &'a Expression, scope: &Scope<'a>) -> Result<Guard> {
        self.spend_text(name.text.len(), name.span)?;
        let symbol = self.symbols.fresh(name, Role::Placeholder);
        let guard = self.guard(inner, &scope.with_symbol(name, symbol)?)?;
        let variable = self.symbols.variable(symbol)?;
        let mut is_marked = false;
        guard.for_each_slot(&mut |slot, is_limit| {
            is_marked |= slot.variable == variable && (slot.order > 0 || is_limit)
        });
        if is_marked {
            return Err(not_a_function_of_time(name, "a guard"));
        }
        Ok(Guard::Exists(variable, guard.into()))
    }
}

pub(super) fn not_a_function_of_time(name: &Identifier, place: &str) -> Problem {
    Problem::new(name.span, format!("in {place} `{}` is a single number, with no derivative or left limit", name.text))
}

fn tells(links: Vec<Link>) -> Constraint {
    let tells = links.into_iter().filter_map(|link| match link {
        Link::Open(comparison) => Some(Constraint::Tell(comparison)),
        Link::Settled(holds, span) => (!holds).then_some(Constraint::False(span)),
    });
    joined(tells.collect(), Constraint::All)
}

fn comparisons(links: Vec<Link>) -> Guard {
    let guards = links.into_iter().map(|link| match link {
        Link::Open(comparison) => Guard::Compare(comparison),
        Link::Settled(holds, _) => Guard::from(holds),
    });
    joined(guards.collect(), Guard::And)
}

/// The value of a guard, if its rational constants decide it.
fn truth(guard: &Guard) -> Option<bool> {
    let combine = |parts: &[Guard], decisive: bool| {
        let values: Vec<_> = parts.iter().map(truth).collect();
        if values.contains(&Some(decisive)) { Some(decisive) } else { (!values.contains(&None)).then_some(!decisive) }
    };
    match guard {
        Guard::Compare(Comparison { left: Term::Number(left), relation, right: Term::Number(right), .. }) => {
            Some(admits(*relation, left.cmp(right)))
        }
        Guard::Compare(_) => None,
        Guard::Not(inner) => truth(inner).map(|holds| !holds),
        Guard::And(parts) => combine(parts, false),
        Guard::Or(parts) => combine(parts, true),
        Guard::Exists(_, inner) => truth(inner),
    }
}
