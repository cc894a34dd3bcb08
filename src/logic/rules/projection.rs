//! What the constraints say of one term: the form of an answer, and of a remembered fact.

use std::collections::BTreeSet;

use super::constraints::{Constraints, connected, unknown};
use super::term::{Block, Fact};
use crate::algebra::{
    Decided, Formula, Inequality, Oracle, Real, Reasons, Sign, Signs, Store, Substitution, Symbol, Univariate, project,
};
use crate::region::Case;

/// An intermediate product is written out in an answer while it is at most this large.
const LARGEST_INLINED: u64 = 400;

impl Constraints {
    /// The constraints as seen from the reals of `term`. Waiting equations that are not tied to them are left out if
    /// they are known to be solvable.
    pub(super) fn project(&self, mut term: Block, is_solvable: bool, case: &mut Case) -> Decided<Fact> {
        if !term.reals.iter().any(Real::has_unknowns) && is_solvable {
            return Ok(Fact { term, ..Fact::default() });
        }
        // Each value in turn becomes an unknown of its own, unless the earlier ones determine it.
        let (mut renaming, mut named) = (Store::default(), Vec::new());
        for value in &mut term.reals {
            *value = renaming.reduce(&self.reduce(value, case)?, &mut Reasons::default(), case)?;
            for old in value.unknowns().into_iter().filter(|unknown| !named.contains(unknown)).collect::<Vec<_>>() {
                let line = Univariate::of(value, &old).expect("values are linear");
                if case.is_zero(&line.leading())? {
                    *value = line.coefficient(0);
                    continue;
                }
                named.push(unknown(self.unknowns + named.len()));
                *value = named[named.len() - 1].clone().into();
                renaming.define(
                    old,
                    (&*value - line.coefficient(0)).over(&line.leading()),
                    Reasons::default(),
                    case,
                )?;
                break;
            }
        }
        let equations = self.waiting(case)?.into_iter().map(|value| Formula::Atom(value, Signs::ZERO));
        let all = self.store.delayed().iter().map(|(formula, _)| formula.clone()).chain(equations);
        let mut rename = |value: &Real| renaming.reduce(value, &mut Reasons::default(), case);
        let all = all.map(|formula| formula.try_map_values(&mut rename)).collect::<Decided<Vec<Formula>>>()?;
        let mut unknowns: BTreeSet<Symbol> = named.iter().cloned().collect();
        let is_equation = |formula: &&Formula| matches!(formula, Formula::Atom(_, Signs::ZERO));
        unknowns.extend(all.iter().filter(|it| !is_solvable && is_equation(it)).flat_map(Formula::unknowns));
        let (mut inequalities, mut others) = (Vec::new(), Vec::new());
        for (_, formula) in connected(all.iter(), &mut unknowns) {
            match Inequality::of(formula, case)? {
                Some(inequality) => inequalities.push(inequality),
                None => others.push(formula.clone()),
            }
        }
        let kept: BTreeSet<Symbol> = others.iter().flat_map(Formula::unknowns).chain(named.iter().cloned()).collect();
        let projected = project(inequalities, &|unknown| kept.contains(unknown), case)?;
        let constraints: Vec<Formula> = projected.iter().map(Inequality::formula).chain(others).collect();
        // The other constraints are to stay linear.
        let linear = constraints.iter().filter(|formula| !is_equation(formula));
        let kept = linear.flat_map(Formula::unknowns).chain(named.iter().cloned()).collect();
        numbered(term, inline_products(constraints, &kept, LARGEST_INLINED, case)?, named, case)
    }
}

/// Replaces the unknowns that only stand for a product, by equations up to the size `largest`, unless they are `kept`.
pub(super) fn inline_products(
    mut constraints: Vec<Formula>,
    kept: &BTreeSet<Symbol>,
    largest: u64,
    case: &mut Case,
) -> Decided<Vec<Formula>> {
    let definition = |value: &Real| {
        let mut replaceable = value.unknowns().into_iter().filter(|it| !kept.contains(it));
        replaceable.find_map(|unknown| value.solved_for(&unknown).map(|solution| (unknown, solution)))
    };
    let mut place = 0;
    while let Some(formula) = constraints.get(place) {
        let found = match formula {
            Formula::Atom(value, Signs::ZERO) if value.size() <= largest => definition(value),
            _ => None,
        };
        let Some(definition) = found else {
            place += 1;
            continue;
        };
        constraints.remove(place);
        let mut substitution = Substitution::from_iter([definition]);
        constraints = constraints.iter().map(|it| it.substitute(&mut substitution, case)).collect::<Decided<_>>()?;
    }
    Ok(constraints)
}

/// Numbers the unknowns from 0 and scales the constraints, so that the same fact is mostly written the same way.
fn numbered(mut term: Block, constraints: Vec<Formula>, mut unknowns: Vec<Symbol>, case: &mut Case) -> Decided<Fact> {
    let mut others: BTreeSet<Symbol> = constraints.iter().flat_map(Formula::unknowns).collect();
    unknowns.iter().for_each(|named| _ = others.remove(named));
    unknowns.extend(others);
    let mut renaming: Substitution =
        unknowns.iter().zip(0..).map(|(old, new)| (old.clone(), unknown(new).into())).collect();
    term.reals = term.reals.iter().map(|value| renaming.apply(value, case)).collect::<Decided<_>>()?;
    let mut fact = Fact { term, unknowns: unknowns.len(), ..Fact::default() };
    for formula in constraints.iter().filter(|formula| **formula != Formula::TRUE) {
        let formula = formula.substitute(&mut renaming, case)?.map(&mut |value, signs| match value.as_polynomial() {
            Some(polynomial) => {
                let (content, primitive) = polynomial.primitive();
                Formula::atom(primitive.into(), signs * Sign::from(content.cmp0()))
            }
            None => Formula::Atom(value.clone(), signs),
        });
        match formula {
            Formula::Atom(value, Signs::ZERO) if fact.delayed.contains(&value) => {}
            Formula::Atom(value, Signs::ZERO) if !value.is_linear() => fact.delayed.push(value),
            other => fact.linear.push(other),
        }
    }
    Ok(fact)
}
