//! Sets of parameter values, and decisions that depend on them.
//!
//! A [`Region`] is a path condition. What it says of one parameter alone is kept as exact intervals, where signs are
//! found without a solver; what ties parameters together is kept as formulas for Z3.

mod case;
mod exists;
mod member;
mod partition;
mod sample;
mod simplify;
mod spread;

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use case::{Case, cases};
pub(crate) use simplify::{describe_union, merged_cases};

use crate::algebra::{Decided, Formula, Real, Signs, Substitution, Symbol, Undecided};
use crate::interval::Interval;
use crate::smt::{self, Script};
use partition::Partition;

/// A set of parameter values that is not known to be empty. A parameter that it does not mention is free.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Region {
    domains: BTreeMap<Symbol, Partition<bool>>,
    relations: Vec<Formula>,
    /// How often it was halved only to make enclosures narrower.
    cuts: usize,
}

impl Region {
    /// The part of this region that satisfies `formula`, or `None` if there is none.
    pub(crate) fn restricted(&self, formula: &Formula) -> Decided<Option<Region>> {
        let mut region = self.clone();
        for part in formula.conjuncts() {
            if !region.add(part)? {
                return Ok(None);
            }
        }
        let mut variables = formula.variables();
        variables.retain(|variable| region.is_related(variable));
        let is_empty = !variables.is_empty() && !smt::is_satisfiable(&region.script(variables))?;
        Ok((!is_empty).then_some(region))
    }

    /// Whether `formula` holds throughout this region.
    pub(crate) fn implies(&self, formula: &Formula) -> Decided<bool> {
        if let Some(truth) = formula.as_bool() {
            return Ok(truth);
        }
        let mut script = self.script(formula.variables());
        script.deny(formula);
        Ok(!smt::is_satisfiable(&script)?)
    }

    /// The bounds of each parameter, earliest first, and then the relations between them.
    pub(crate) fn formula(&self) -> Formula {
        self.beyond(&Region::default())
    }

    /// What this region says that `wider`, from which it was restricted, does not.
    pub(crate) fn beyond(&self, wider: &Region) -> Formula {
        let mut domains: Vec<_> =
            self.domains.iter().filter(|(name, domain)| wider.domains.get(name) != Some(domain)).collect();
        domains.sort_by_key(|(variable, _)| variable.as_variable());
        let relations = self.relations.iter().filter(|relation| !wider.relations.contains(relation)).cloned();
        Formula::all(domains.into_iter().map(|(variable, domain)| domain.formula(variable)).chain(relations))
    }

    /// An interval that contains every value of `value` on this region.
    pub(crate) fn bounds(&self, value: &Real) -> Interval {
        value.bounds(&|variable| self.range(variable))
    }

    pub(crate) fn cuts(&self) -> usize {
        self.cuts
    }

    /// As [`Region::bounds`], but for a constant as narrow as can be had.
    pub(crate) fn tight_bounds(&self, value: &Real) -> Interval {
        if value.is_constant() { value.tight_bounds() } else { self.bounds(value) }
    }

    pub(crate) fn range(&self, variable: &Symbol) -> Interval {
        self.domains.get(variable).map_or(Interval::ENTIRE, Partition::hull)
    }

    /// Replaces parameters that this region fixes, to one value or as a function of others. `None` if there are none.
    pub(crate) fn pins(&self) -> Option<Substitution> {
        let points = self.domains.iter().filter_map(|(variable, domain)| Some((variable, domain.only_point()?)));
        let mut pins: BTreeMap<Symbol, Real> = points.map(|(variable, at)| (variable.clone(), at.clone())).collect();
        // No pinned parameter occurs in the value of another, so applying the pins twice changes nothing more.
        let mut in_values = BTreeSet::new();
        for relation in &self.relations {
            let Formula::Atom(value, Signs::ZERO) = relation else { continue };
            let mut variables = value.variables();
            variables.sort_by_key(Symbol::as_variable);
            let solved = |variable: &Symbol| Some((variable.clone(), value.solved_for(variable)?));
            if !variables.iter().any(|variable| pins.contains_key(variable)) {
                pins.extend(variables.iter().rev().filter(|variable| !in_values.contains(*variable)).find_map(solved));
                in_values.extend(variables);
            }
        }
        (!pins.is_empty()).then(|| pins.into_iter().collect())
    }

    /// Adds a constraint. Returns false if that is seen, without a solver, to leave nothing.
    fn add(&mut self, constraint: &Formula) -> Decided<bool> {
        let variables = constraint.variables();
        let Some(variable) = variables.first() else {
            return crate::algebra::Oracle::holds(&mut crate::algebra::Constants, constraint);
        };
        if variables.len() == 1 {
            match self.domain(variable).satisfying(constraint, variable) {
                Ok(domain) => return Ok(self.set_domain(variable, domain)),
                Err(Undecided::Unsupported(_) | Undecided::NearZero) => {}
                Err(reason) => return Err(reason),
            }
        }
        if !self.relations.contains(constraint) {
            self.relations.push(constraint.clone());
        }
        Ok(true)
    }

    fn domain(&self, variable: &Symbol) -> Partition<bool> {
        self.domains.get(variable).cloned().unwrap_or_else(|| Partition::whole(true))
    }

    /// Returns whether the domain has a member.
    fn set_domain(&mut self, variable: &Symbol, domain: Partition<bool>) -> bool {
        let is_inhabited = domain.cells().contains(&true);
        self.domains.insert(variable.clone(), domain);
        is_inhabited
    }

    fn is_related(&self, variable: &Symbol) -> bool {
        self.relations.iter().any(|relation| relation.depends_on(variable))
    }

    /// Asserts what this region says of `variables` and of all that relations tie to them. The rest is independent
    /// of these, and is taken to be satisfiable.
    pub(crate) fn script(&self, mut variables: BTreeSet<Symbol>) -> Script {
        let mut waiting: Vec<_> = self.relations.iter().map(|relation| (relation, relation.variables())).collect();
        let mut relevant = Vec::new();
        while let Some(place) = waiting.iter().position(|(_, mentioned)| !mentioned.is_disjoint(&variables)) {
            let (relation, mentioned) = waiting.remove(place);
            variables.extend(mentioned);
            relevant.push(relation);
        }
        let mut script = Script::default();
        for variable in &variables {
            script.assert(&self.domain(variable).formula(variable));
        }
        relevant.into_iter().for_each(|relation| script.assert(relation));
        script
    }
}
