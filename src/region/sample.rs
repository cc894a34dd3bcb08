//! Picks a point of a region, with simple rationals where it has some.

use std::collections::BTreeSet;

use super::Region;
use crate::algebra::{Decided, Formula, Real, Substitution, Symbol, Undecided, simplest_rational_between};
use crate::smt;

/// Simple rationals are sought at these distances from the solver's value, as negative powers of ten.
const DIGITS_TRIED: [u32; 6] = [0, 1, 2, 4, 8, 16];

impl Region {
    /// Values for `wanted` and for every parameter that this region mentions. `None` if it turns out to be empty.
    pub(crate) fn sample(&self, wanted: BTreeSet<Symbol>) -> Decided<Option<Vec<(Symbol, Real)>>> {
        let mut variables: Vec<Symbol> = self.formula().variables().union(&wanted).cloned().collect();
        variables.sort_by_key(Symbol::as_variable);
        let (mut rest, mut point) = (self.clone(), Vec::new());
        for variable in variables {
            let Some((value, narrower)) = rest.choose(&variable)? else { return Ok(None) };
            point.push((variable, value));
            rest = narrower;
        }
        Ok(Some(point))
    }

    /// A value of `variable`, and what the region then says of the others.
    fn choose(&self, variable: &Symbol) -> Decided<Option<(Real, Region)>> {
        let first_that_fits = |candidates: Vec<Real>| -> Decided<Option<(Real, Region)>> {
            for value in candidates {
                if let Some(narrower) = self.at(variable, &value)? {
                    return Ok(Some((value, narrower)));
                }
            }
            Ok(None)
        };
        let (rational, irrational) =
            self.domain(variable).members()?.into_iter().partition(|member| member.as_rational().is_some());
        if let Some(found) = first_that_fits(rational)? {
            return Ok(Some(found));
        }
        if !self.is_related(variable) {
            return first_that_fits(irrational);
        }
        let script = self.script(BTreeSet::from([variable.clone()]));
        let Some(assignment) = smt::solve(&script)? else { return Ok(None) };
        let exact = assignment.value(variable)?;
        let mut candidates = Vec::new();
        for digits in DIGITS_TRIED {
            let distance = Real::ratio(1, 10).pow(digits);
            candidates
                .push(simplest_rational_between(Some(&(&exact - &distance)), Some(&(&exact + &distance)))?.into());
        }
        candidates.push(exact);
        candidates.dedup();
        first_that_fits(candidates)?
            .map(Some)
            .ok_or_else(|| Undecided::unsupported("no parameter values could be confirmed"))
    }

    /// The region of the other parameters when `variable` has `value`.
    fn at(&self, variable: &Symbol, value: &Real) -> Decided<Option<Region>> {
        let mut rest = self.clone();
        let domain = rest.domains.remove(variable).map(|domain| domain.formula(variable));
        let mentioning: Vec<Formula> =
            rest.relations.extract_if(.., |relation| relation.depends_on(variable)).collect();
        let substitution = Substitution::from_iter([(variable.clone(), value.clone())]);
        let fixed = super::cases(&std::sync::Arc::new(rest), |case| {
            let conditions = Formula::all(domain.iter().chain(&mentioning).cloned());
            conditions.try_map(&mut |value, signs| match substitution.clone().apply(value, case) {
                Err(Undecided::Undefined(_)) => Ok(Formula::FALSE),
                other => Ok(Formula::atom(other?, signs)),
            })
        });
        for (region, constraint) in fixed {
            if let Some(narrower) = region.restricted(&constraint?)? {
                return Ok(Some(narrower));
            }
        }
        Ok(None)
    }
}
