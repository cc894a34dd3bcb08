//! Whether a region has a member.
//!
//! The solver sees a transcendental or enclosed value only through its bounds, so a case that rests on one may be
//! empty. That is harmless to a proof about all its values, but a finding needs a member.

use std::sync::Arc;

use super::spread::bounds_at;
use super::{Region, cases};
use crate::algebra::{Constants, Decided, Formula, Oracle, Real, Signs, Substitution, Symbol, Undecided, Variable};
use crate::budget;

impl Region {
    /// Both answers are proved.
    pub(crate) fn is_inhabited(&self) -> Decided<bool> {
        let related = Formula::And(self.relations.clone()).variables();
        // A domain is never left empty, and a relation is added only if the solver finds values for it.
        if self.relations.is_empty() || !self.script(related.clone()).is_relaxed() {
            return Ok(true);
        }
        let parameters: Vec<Symbol> = related.into_iter().collect();
        let domains = parameters.iter().map(|parameter| self.domain(parameter).formula(parameter));
        let condition = Formula::all(domains.chain(self.relations.iter().cloned()));
        budget::guarded(|| {
            if self.spread(&parameters).iter().any(|point| is_met_at(&condition, point)) {
                return Ok(true);
            }
            if !condition.is_exact() {
                return Err(may_be_empty());
            }
            has_solution(&condition, &parameters).map_err(|_| may_be_empty())
        })
    }
}

fn may_be_empty() -> Undecided {
    Undecided::unsupported("no parameter values are known to meet the conditions of the case")
}

/// Whether the condition is proved to hold at a point that has values for all its parameters.
fn is_met_at(condition: &Formula, point: &[(Symbol, Real)]) -> bool {
    let mut substitution: Substitution = point.iter().cloned().collect();
    // There is no negation, so taking an open comparison as false can only lose a member.
    let mut is_met = |value: &Real, signs: Signs| {
        Ok(if value.is_exact() {
            substitution.apply(value, &mut Constants).and_then(|value| Constants.test(&value, signs)) == Ok(true)
        } else {
            let bounds = bounds_at(value, point);
            !bounds.is_empty() && Signs::of_interval(bounds).is_within(signs)
        })
    };
    condition.guarded().evaluate(&mut is_met) == Ok(true)
}

/// Takes the parameters as unknowns, for which there are interval methods.
fn has_solution(condition: &Formula, parameters: &[Symbol]) -> Decided<bool> {
    let unknowns = (0..).map(|number| Real::variable(Variable::Bound(number)));
    let renaming: Substitution = parameters.iter().cloned().zip(unknowns).collect();
    let mut answers = cases(&Arc::default(), |case| {
        let renamed = condition.substitute(&mut renaming.clone(), case)?;
        case.is_solvable(&renamed)
    });
    answers.remove(0).1
}
