//! Conditions as HyLaGI writes them: alternatives, each of which bounds every parameter from below and above.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::expression::{Expressions, Obstacle};
use crate::algebra::{Formula, Real, Sign, Signs, Symbol, Variable};

const MOST_ALTERNATIVES: usize = 1000;

pub(super) type Alternative = BTreeMap<Variable, Range>;

#[derive(Clone, Default)]
pub(super) struct Range {
    pub lower: Vec<Bound>,
    pub upper: Vec<Bound>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Bound {
    pub value: Real,
    pub is_closed: bool,
}

pub(super) fn alternatives(formula: &Formula) -> Result<Vec<Alternative>, Obstacle> {
    narrowed(vec![Alternative::new()], formula)
}

fn narrowed(mut alternatives: Vec<Alternative>, formula: &Formula) -> Result<Vec<Alternative>, Obstacle> {
    if alternatives.len() > MOST_ALTERNATIVES {
        return Err("it has too many alternatives");
    }
    match formula {
        Formula::And(parts) => parts.iter().try_fold(alternatives, narrowed),
        Formula::Or(parts) => {
            let each = parts.iter().map(|part| narrowed(alternatives.clone(), part));
            Ok(each.collect::<Result<Vec<_>, _>>()?.concat())
        }
        Formula::Atom(value, Signs::NON_ZERO) => {
            let sides = [Signs::NEGATIVE, Signs::POSITIVE].map(|side| Formula::Atom(value.clone(), side));
            narrowed(alternatives, &Formula::Or(sides.into()))
        }
        Formula::Atom(value, signs) => {
            let (variable, signs, bound) = solved(value, *signs).ok_or("it compares constants")?;
            let bound = Bound { value: bound, is_closed: signs.contains(Sign::Zero) };
            for range in alternatives.iter_mut().map(|alternative| alternative.entry(variable).or_default()) {
                range.lower.extend((!signs.contains(Sign::Negative)).then(|| bound.clone()));
                range.upper.extend((!signs.contains(Sign::Positive)).then(|| bound.clone()));
            }
            Ok(alternatives)
        }
    }
}

/// A parameter, the signs of its difference from a bound, and that bound. Where `value` is linear in no parameter,
/// `value > 0` is said as `p > p - value`.
fn solved(value: &Real, signs: Signs) -> Option<(Variable, Signs, Real)> {
    let mut parameters = value.variables();
    parameters.sort_by_key(Symbol::as_variable);
    let linear = |parameter: &Symbol| {
        let (slope, bound) = value.as_bound_on(parameter)?;
        Some((parameter.as_variable()?, signs * slope, bound))
    };
    let last = parameters.last()?;
    let implicit = || Some((last.as_variable()?, signs, Real::from(last.clone()) - value));
    parameters.iter().rev().find_map(linear).or_else(implicit)
}

impl Range {
    pub(super) fn to_json(&self, expressions: &mut Expressions) -> Result<Value, Obstacle> {
        match self.lower.as_slice() {
            [only] if only.is_closed && self.lower == self.upper => {
                Ok(json!({ "unique_value": expressions.real(&only.value)? }))
            }
            _ => self.to_bounds(expressions),
        }
    }

    /// webHydLa takes one bound on each side, so several become their maximum or minimum: (a + b ± |a - b|)/2.
    pub(super) fn to_bounds(&self, expressions: &mut Expressions) -> Result<Value, Obstacle> {
        let mut side = |bounds: &[Bound], sign: &str| {
            let texts = bounds.iter().map(|bound| expressions.real(&bound.value)).collect::<Result<Vec<_>, _>>()?;
            if texts.len() > 8 {
                return Err("it bounds one parameter in too many ways");
            }
            let extreme = |a, b| format!("({a}+{b}+{sign}((({a}+(-1)*({b}))^2)^(1/2)))/2");
            let is_closed = bounds.iter().all(|bound| bound.is_closed);
            let bound = texts.into_iter().reduce(extreme).map(|value| json!({ "closed": is_closed, "value": value }));
            Ok(Value::from_iter(bound))
        };
        Ok(json!({ "lower_bounds": side(&self.lower, "")?, "upper_bounds": side(&self.upper, "(-1)*")? }))
    }

    /// The narrowest range with constant ends that the constant bounds of `ranges` give for all of them.
    pub(super) fn hull(ranges: &[Range]) -> Range {
        let outermost = |side: fn(&Range) -> &Vec<Bound>, direction: f64| {
            let constants = ranges.iter().map(|range| side(range).iter().find(|bound| bound.value.is_constant()));
            let place = |bound: &Bound| (direction * bound.value.tight_bounds().mid(), bound.is_closed);
            let further = |best: &'_ Bound, next: &'_ Bound| place(next) > place(best);
            let all = constants.collect::<Option<Vec<&Bound>>>().unwrap_or_default();
            all.into_iter().cloned().reduce(|best, next| if further(&best, &next) { next } else { best })
        };
        Range {
            lower: Vec::from_iter(outermost(|range| &range.lower, -1.0)),
            upper: Vec::from_iter(outermost(|range| &range.upper, 1.0)),
        }
    }
}
