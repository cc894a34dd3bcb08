//! Removes `\k.` from a property, so that monitors meet only the model's own variables.
//!
//! Each step is an equivalence at one instant. A disjunction is taken part by part, and what does not mention `k` moves
//! out. An equation that gives `k` a value lets that value stand for `k`, wherever it exists. Otherwise each comparison
//! must be a bound on `k`. The bounds cut the line into points and open intervals on which no comparison changes, so
//! it is enough to try each bound, a point just above each, and one below all (Loos and Weispfenning, 1993).

use std::cmp::Ordering;
use std::collections::HashMap;

use indexmap::IndexSet;
use rug::Rational;

use super::constraints::{admits, joined, not_a_function_of_time};
use super::properties::constant;
use super::values::Scope;
use super::{Lowering, Result};
use crate::model::{Comparison, Function, Property, Relation, Slot, Term, VariableId, fold};
use crate::syntax::tree::{Expression, Identifier};
use crate::syntax::{Problem, Span, limits};

/// The domain of a term repeats each divisor and each argument of a root, however deeply they nest.
const LARGEST_SUBJECT: usize = 10_000;

#[derive(Clone, Copy)]
struct Binder<'n> {
    name: &'n Identifier,
    variable: VariableId,
}

/// A value to try for the bound variable.
#[derive(Clone, Copy)]
enum Trial<'t> {
    At(&'t Term),
    JustAbove(&'t Term),
    BelowAll,
}

impl<'a> Lowering<'a> {
    pub(super) fn existential_property(
        &mut self,
        name: &Identifier,
        inner: &'a Expression,
        scope: &Scope<'a>,
    ) -> Result<Property> {
        let (symbol, variable) = self.symbols.transient(name);
        let body = self.property(inner, &scope.with_symbol(name, symbol)?)?;
        let mut is_marked = false;
        body.for_each_comparison(&mut |comparison| {
            comparison.for_each_slot(&mut |slot, is_limit| {
                is_marked |= slot.variable == variable && (slot.order > 0 || is_limit)
            })
        });
        if is_marked {
            return Err(not_a_function_of_time(name, "a property"));
        }
        let property = self.without(Binder { name, variable }, &body)?;
        // Each binder may put a few levels on top of what it has been given.
        if depth(&property) > 2 * limits::NESTING {
            return Err(Problem::too_deep(name.span));
        }
        Ok(property)
    }

    fn without(&mut self, binder: Binder, body: &Property) -> Result<Property> {
        if let Property::Or(parts) = body {
            return parts.iter().map(|part| self.without(binder, part)).collect::<Result<_>>().map(Property::Or);
        }
        let (mut inside, outside): (Vec<_>, Vec<_>) = conjuncts(body).into_iter().partition(|it| binder.is_in(it));
        let definition = inside.iter().enumerate().find_map(|(place, part)| match part {
            Property::Compare(equation) if equation.relation == Relation::Equal => {
                let (_, value) = binder.bound(equation)?;
                Some((place, domain(&value, equation.span)?, value))
            }
            _ => None,
        });
        let mut parts = self.tried(binder, &outside, Trial::BelowAll)?;
        match (definition, inside.as_slice()) {
            (Some((place, conditions, value)), _) => {
                inside.remove(place);
                for condition in conditions {
                    parts.push(self.charged(condition)?);
                }
                parts.extend(self.tried(binder, &inside, Trial::At(&value))?);
            }
            (None, []) => {}
            (None, [choice @ Property::Or(_)]) => parts.push(self.without(binder, choice)?),
            (None, _) => parts.push(self.at_test_points(binder, &inside)?),
        }
        Ok(joined(parts, Property::And))
    }

    fn at_test_points(&mut self, binder: Binder, conjuncts: &[&Property]) -> Result<Property> {
        let mut comparisons = Vec::new();
        conjuncts.iter().for_each(|part| part.for_each_comparison(&mut |comparison| comparisons.push(comparison)));
        let mut bounds = IndexSet::new();
        for comparison in comparisons.into_iter().filter(|it| binder.is_compared(it)) {
            bounds.insert(binder.total_bound(comparison)?.1);
        }
        let near = bounds.iter().flat_map(|bound| [Trial::At(bound), Trial::JustAbove(bound)]);
        let cases = near.chain([Trial::BelowAll]).map(|trial| self.tried(binder, conjuncts, trial).map(Property::And));
        cases.collect::<Result<_>>().map(Property::Or)
    }

    fn tried(&mut self, binder: Binder, parts: &[&Property], trial: Trial) -> Result<Vec<Property>> {
        parts.iter().map(|part| self.tried_part(binder, part, trial)).collect()
    }

    fn tried_part(&mut self, binder: Binder, part: &Property, trial: Trial) -> Result<Property> {
        if !binder.is_in(part) {
            return self.spend(size(part), binder.name.span).map(|()| part.clone());
        }
        self.spend(1, binder.name.span)?;
        Ok(match part {
            Property::Compare(comparison) => self.tried_comparison(binder, comparison, trial)?,
            Property::Not(inner) => Property::Not(self.tried_part(binder, inner, trial)?.into()),
            Property::And(_) => Property::And(self.tried(binder, &part.operands(), trial)?),
            Property::Or(_) => Property::Or(self.tried(binder, &part.operands(), trial)?),
            // No longer an `Implies`, whose premise would be reported for not holding at one of the trials.
            Property::Implies { premise, conclusion, .. } => Property::Or(vec![
                Property::Not(self.tried_part(binder, premise, trial)?.into()),
                self.tried_part(binder, conclusion, trial)?,
            ]),
            _ => {
                let message = format!("`{}` cannot carry a value to another instant", binder.name.text);
                return Err(Problem::new(binder.name.span, message).help("put the `\\x.` inside the temporal operator"));
            }
        })
    }

    fn tried_comparison(&mut self, binder: Binder, comparison: &Comparison, trial: Trial) -> Result<Property> {
        let span = comparison.span;
        if let Trial::At(value) = trial {
            let mut uses = 0;
            comparison.for_each_slot(&mut |slot, _| uses += usize::from(slot.variable == binder.variable));
            self.spend(uses.saturating_mul(value.measure().0), span)?;
            let instance = comparison.substitute(&HashMap::from([(binder.variable, value.clone())]));
            return self.charged(instance.expect("the bound variable carries no prime"));
        }
        let (relation, bound) = binder.total_bound(comparison)?;
        let (holds_below, holds_above) = (admits(relation, Ordering::Less), admits(relation, Ordering::Greater));
        match trial {
            Trial::JustAbove(value) if holds_below != holds_above => {
                let relation = if holds_below { Relation::Less } else { Relation::GreaterOrEqual };
                self.charged(Comparison { left: value.clone(), relation, right: bound, span })
            }
            _ => self.charge_term(&bound, span).map(|()| constant(holds_below)),
        }
    }

    fn charged(&mut self, comparison: Comparison) -> Result<Property> {
        self.spend(3, comparison.span)?;
        self.charge_term(&comparison.left, comparison.span)?;
        self.charge_term(&comparison.right, comparison.span)?;
        Ok(Property::Compare(comparison))
    }
}

impl Binder<'_> {
    fn is_in(self, property: &Property) -> bool {
        let mut found = false;
        property.for_each_comparison(&mut |comparison| found = found || self.is_compared(comparison));
        found
    }

    fn is_compared(self, comparison: &Comparison) -> bool {
        self.is_in_term(&comparison.left) || self.is_in_term(&comparison.right)
    }

    fn is_in_term(self, term: &Term) -> bool {
        term.contains(&|part| *part == Term::Current(Slot { variable: self.variable, order: 0 }))
    }

    /// The comparison as `k RELATION BOUND`, if `k` has a rational coefficient.
    fn bound(self, comparison: &Comparison) -> Option<(Relation, Term)> {
        let difference = Term::Sum(vec![comparison.right.clone(), fold::negation(comparison.left.clone())]);
        let (slope, offset) = self.line(&difference).filter(|(slope, _)| *slope != 0)?;
        let relation = if slope < 0 { comparison.relation } else { mirrored(comparison.relation) };
        Some((relation, fold::quotient(offset, Term::Number(-slope)).ok()?))
    }

    /// A bound that always has a value, since a trial may drop it from the property.
    fn total_bound(self, comparison: &Comparison) -> Result<(Relation, Term)> {
        let is_total = |(_, bound): &(Relation, Term)| domain(bound, comparison.span).is_some_and(|it| it.is_empty());
        self.bound(comparison).filter(is_total).ok_or_else(|| {
            let name = &self.name.text;
            Problem::new(comparison.span, format!("a property cannot solve this for `{name}`"))
                .help(format!("define it with `{name} = ...`, or only bound it by terms that always have a value"))
        })
    }

    /// The slope in the bound variable, and the rest.
    fn line(self, term: &Term) -> Option<(Rational, Term)> {
        Some(match term {
            _ if !self.is_in_term(term) => (Rational::new(), term.clone()),
            Term::Current(_) => (1.into(), Term::Number(0.into())),
            Term::Negation(inner) => self.line(inner).map(|(slope, offset)| (-slope, fold::negation(offset)))?,
            Term::Sum(terms) => {
                let lines =
                    terms.iter().map(|term| self.line(term).map(|(slope, offset)| (Term::Number(slope), offset)));
                let (slopes, offsets) = lines.collect::<Option<(Vec<_>, Vec<_>)>>()?;
                let Ok(Term::Number(slope)) = fold::sum(slopes) else { return None };
                (slope, fold::sum(offsets).ok()?)
            }
            Term::Product(factors) => {
                let [factor @ Term::Number(_), inner] = factors.as_slice() else { return None };
                let (slope, offset) = self.line(inner)?;
                let scaled = |term| fold::product(vec![factor.clone(), term]).ok();
                let Term::Number(slope) = scaled(Term::Number(slope))? else { return None };
                (slope, scaled(offset)?)
            }
            _ => return None,
        })
    }
}

fn conjuncts(property: &Property) -> Vec<&Property> {
    if let Property::And(parts) = property { parts.iter().flat_map(conjuncts).collect() } else { vec![property] }
}

fn depth(property: &Property) -> usize {
    1 + property.operands().into_iter().map(depth).max().unwrap_or(0)
}

fn size(property: &Property) -> usize {
    let own = match property {
        Property::Compare(comparison) => comparison.left.measure().0 + comparison.right.measure().0,
        Property::Adopted(modules) | Property::Fired(modules) => modules.len(),
        Property::Implies { text, .. } => text.len() / limits::PART_BYTES,
        _ => 0,
    };
    1 + own + property.operands().into_iter().map(size).sum::<usize>()
}

fn mirrored(relation: Relation) -> Relation {
    match relation {
        Relation::Less => Relation::Greater,
        Relation::LessOrEqual => Relation::GreaterOrEqual,
        Relation::GreaterOrEqual => Relation::LessOrEqual,
        Relation::Greater => Relation::Less,
        symmetric => symmetric,
    }
}

/// Whether a term plainly has a value for all values of its variables.
pub(super) fn is_total(term: &Term, span: Span) -> bool {
    domain(term, span).is_some_and(|conditions| conditions.is_empty())
}

/// The conditions under which a term has a value, innermost first. `None` if comparisons cannot state them.
fn domain(term: &Term, span: Span) -> Option<Vec<Comparison>> {
    use Relation::{Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    let mut operands = Vec::new();
    term.for_each_operand(&mut |operand| operands.push(operand));
    let mut conditions = operands.into_iter().map(|it| domain(it, span)).collect::<Option<Vec<_>>>()?.concat();
    let (subject, bounds): (&Term, &[(Relation, i32)]) = match term {
        Term::Quotient(_, below) => (below, &[(NotEqual, 0)]),
        Term::Power(base, exponent) => match (&**base, &**exponent) {
            (Term::Number(base), _) if *base > 0 => return Some(conditions),
            (_, Term::Number(power)) => match (*power < 0, power.denom().is_even()) {
                (false, false) => return Some(conditions),
                (false, true) => (base, &[(GreaterOrEqual, 0)]),
                (true, false) => (base, &[(NotEqual, 0)]),
                (true, true) => (base, &[(Greater, 0)]),
            },
            _ => return None,
        },
        Term::Apply(Function::Log, inner) => (inner, &[(Greater, 0)]),
        Term::Apply(Function::Asin | Function::Acos, inner) => (inner, &[(GreaterOrEqual, -1), (LessOrEqual, 1)]),
        Term::Apply(Function::Atanh, inner) => (inner, &[(Greater, -1), (Less, 1)]),
        Term::Apply(Function::Acosh, inner) => (inner, &[(GreaterOrEqual, 1)]),
        Term::Apply(Function::Tan, inner) => (&Term::Apply(Function::Cos, inner.clone()), &[(NotEqual, 0)]),
        _ => return Some(conditions),
    };
    if subject.measure().0 > LARGEST_SUBJECT {
        return None;
    }
    let compare = |&(relation, end): &(Relation, i32)| Comparison {
        left: subject.clone(),
        relation,
        right: Term::Number(end.into()),
        span,
    };
    conditions.extend(bounds.iter().map(compare));
    Some(conditions)
}
