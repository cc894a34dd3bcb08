//! The constraints of one branch of a search, on the engine's linear store.
//!
//! Invariant: the store holds only linear constraints; they are consistent; and every equation that they imply is
//! solved, so a variable that they determine reduces to its value. Their solutions then have full dimension, which is
//! why no disequation can fail unless it is reduced to `0 != 0`. Nonlinear equations wait outside the store.

use std::collections::BTreeSet;

use super::projection::inline_products;
use super::term::Fact;
use crate::algebra::graph::tied_to;
use crate::algebra::{
    Decided, Formula, Inequality, Oracle, Real, Reasons, Shape, Sign, Signs, Store, Substitution, Symbol, Undecided,
    Univariate, Variable, consistent, shape,
};
use crate::allowance;
use crate::budget;
use crate::model::{Slot, VariableId};
use crate::region::Case;
use crate::smt::{self, Script};

/// Z3 is asked whether an unknown has only one value if the nonlinear constraints have at most this many.
const MOST_PINNED: usize = 16;
/// An intermediate product is written out for Z3 while it is at most this large.
const LARGEST_INLINED: u64 = 20_000;

pub(super) struct Constraints {
    pub store: Store,
    pub unknowns: usize,
    /// Values that are zero, each with whether it is still waiting to become linear.
    delayed: Vec<(Real, bool)>,
    /// The places in `delayed` that have stopped waiting, in that order.
    woken: Vec<usize>,
    /// Grows with the time spent here, and is not undone.
    pub work: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Mark {
    changes: u32,
    unknowns: u32,
    delayed: u32,
    woken: u32,
}

/// Whether the constraints have a solution.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Certainty {
    Solvable,
    Unsolvable,
    Open(Undecided),
}

/// The store knows unknowns as the slots of a phase. No phase is being solved here, so the numbers are free.
pub(crate) fn unknown(number: usize) -> Symbol {
    Symbol::variable(Variable::Current(Slot { variable: VariableId(number), order: 0 }))
}

impl Constraints {
    pub(super) fn new() -> Constraints {
        Constraints { store: Store::undoable(), unknowns: 0, delayed: Vec::new(), woken: Vec::new(), work: 0 }
    }

    pub(super) fn mark(&self) -> Mark {
        let counts = [self.store.changes(), self.unknowns, self.delayed.len(), self.woken.len()];
        let [changes, unknowns, delayed, woken] = counts.map(|count| count as u32);
        Mark { changes, unknowns, delayed, woken }
    }

    pub(super) fn undo(&mut self, mark: Mark) {
        self.store.undo(mark.changes as usize);
        self.woken.drain(mark.woken as usize..).for_each(|place| self.delayed[place].1 = true);
        self.delayed.truncate(mark.delayed as usize);
        self.unknowns = mark.unknowns as usize;
    }

    /// How many values it keeps.
    pub(super) fn size(&self) -> usize {
        self.store.changes() + self.delayed.len() + self.unknowns
    }

    pub(super) fn is_linear(&self) -> bool {
        self.woken.len() == self.delayed.len()
    }

    pub(super) fn fresh(&mut self) -> Real {
        self.unknowns += 1;
        unknown(self.unknowns - 1).into()
    }

    pub(super) fn reduce(&self, value: &Real, case: &mut Case) -> Decided<Real> {
        if value.has_unknowns() { self.store.reduce(value, &mut Reasons::default(), case) } else { Ok(value.clone()) }
    }

    /// Records that a reduced, nonlinear value is zero.
    pub(super) fn delay(&mut self, value: Real) {
        self.delayed.push((value, true));
    }

    /// Adds a linear constraint. After `false`, the caller must undo.
    pub(super) fn tell(&mut self, formula: Formula, case: &mut Case) -> Decided<bool> {
        let mut queue = vec![formula];
        // The inequalities from this place on have not been checked against the others.
        let mut checked = self.store.delayed().len();
        loop {
            while let Some(formula) = queue.pop() {
                let (before, is_equation) = (self.store.changes(), matches!(formula, Formula::Atom(_, Signs::ZERO)));
                if consistent(self.store.tell(formula, Reasons::default(), case))?.is_none() {
                    return Ok(false);
                }
                self.work += (20 * (self.store.changes() - before) + 8 * self.store.breadth()) as u64;
                checked = self.store.untouched_since(before, checked);
                if is_equation && !self.wake(&mut queue, case)? {
                    return Ok(false);
                }
            }
            let before = self.store.changes();
            match self.implied_equations(checked, case)? {
                None => return Ok(false),
                Some(equations) if equations.is_empty() => break,
                Some(equations) => queue = equations,
            }
            checked = self.store.untouched_since(before, checked);
        }
        self.drop_weaker_bound(checked);
        Ok(true)
    }

    /// Queues the delayed equations that have become linear. `false` if one has become undefined.
    fn wake(&mut self, queue: &mut Vec<Formula>, case: &mut Case) -> Decided<bool> {
        for place in 0..if self.is_linear() { 0 } else { self.delayed.len() } {
            if self.delayed[place].1 {
                self.work += 20;
                match self.reduce(&self.delayed[place].0, case) {
                    Ok(value) if value.is_linear() => queue.push(Formula::atom(value, Signs::ZERO)),
                    Ok(_) => continue,
                    Err(Undecided::Undefined(_)) => return Ok(false),
                    Err(reason) => return Err(reason),
                }
                self.delayed[place].1 = false;
                self.woken.push(place);
            }
        }
        Ok(true)
    }

    /// Takes out inequalities that can hold only as equations, and returns those. `None` if there is no solution.
    fn implied_equations(&mut self, checked: usize, case: &mut Case) -> Decided<Option<Vec<Formula>>> {
        let all = self.store.delayed();
        let (old, new) = all.split_at(checked);
        // An unknown that nothing else bounds can always satisfy an inequality strictly.
        let has_slack = |value: &Real| {
            let is_unshared = |unknown: &Symbol| !old.iter().any(|(formula, _)| formula.depends_on(unknown));
            value.unknowns().iter().any(|unknown| has_rational_slope(value, unknown) && is_unshared(unknown))
        };
        if new.is_empty() || matches!(new, [(Formula::Atom(value, _), _)] if has_slack(value)) {
            return Ok(Some(Vec::new()));
        }
        let mut unknowns = new.iter().flat_map(|(formula, _)| formula.unknowns()).collect();
        let (mut places, mut inequalities) = (Vec::new(), Vec::new());
        for (place, formula) in connected(all.iter().map(|(formula, _)| formula), &mut unknowns) {
            if let Some(inequality) = Inequality::of(formula, case)? {
                places.push(place);
                inequalities.push(inequality);
            } else if let Formula::Atom(value, _) = formula
                && let Some(trimmed) = Inequality::of(&Formula::Atom(value.clone(), Signs::POSITIVE), case)?
                && !trimmed.value().has_unknowns()
                && case.is_zero(&trimmed.value())?
            {
                // The parameters make every coefficient of this disequation zero.
                return Ok(None);
            }
        }
        self.work += 10 * all.len() as u64;
        let mut flat = match shape(&inequalities, &mut self.work, case)? {
            Shape::Empty => return Ok(None),
            Shape::Flat(flat) => flat,
            Shape::Solid => Vec::new(),
        };
        flat.sort_unstable();
        let equations = flat.into_iter().rev().map(|row| match self.store.take_delayed(places[row]).0 {
            Formula::Atom(value, signs) if signs.contains(Sign::Zero) => Some(Formula::Atom(value, Signs::ZERO)),
            _ => None,
        });
        Ok(equations.collect())
    }

    /// A recursion that tightens one bound at each level would otherwise keep them all.
    fn drop_weaker_bound(&mut self, checked: usize) {
        let (old, [(Formula::Atom(new, signs), _)]) = self.store.delayed().split_at(checked) else { return };
        let gap = |(formula, _): &(Formula, Reasons)| match formula {
            Formula::Atom(value, theirs) if theirs == signs && *signs != Signs::NON_ZERO => {
                (value - new).as_rational().map(|gap| Sign::from(gap.cmp0()))
            }
            _ => None,
        };
        const RECENT: usize = 8;
        if let Some((place, gap)) =
            old.iter().enumerate().rev().take(RECENT).find_map(|(place, it)| Some((place, gap(it)?)))
        {
            let weaker = if signs.contains(gap) { place } else { checked };
            self.store.take_delayed(weaker);
        }
    }

    /// The waiting equations, reduced.
    pub(super) fn waiting(&self, case: &mut Case) -> Decided<Vec<Real>> {
        self.delayed.iter().filter(|(_, waits)| *waits).map(|(value, _)| self.reduce(value, case)).collect()
    }

    /// A formula that has a solution exactly if the waiting equations have one within the linear constraints.
    fn nonlinear_part(&self, case: &mut Case) -> Decided<Formula> {
        let equations: Vec<Formula> =
            self.waiting(case)?.into_iter().map(|it| Formula::atom(it, Signs::ZERO)).collect();
        let mut unknowns = equations.iter().flat_map(Formula::unknowns).collect();
        let linear = connected(self.store.delayed().iter().map(|(formula, _)| formula), &mut unknowns);
        let all: Vec<Formula> = linear.into_iter().map(|(_, formula)| formula.clone()).chain(equations).collect();
        // Z3 does far better on one unknown of a high degree than on a chain of products.
        let inlined = budget::guarded(|| inline_products(all.clone(), &BTreeSet::new(), LARGEST_INLINED, case));
        Ok(Formula::And(inlined.unwrap_or(all)))
    }

    /// Asks Z3 about the waiting equations. With `pins`, it also binds the unknowns that can have only one value.
    pub(super) fn settle(&mut self, pins: bool, case: &mut Case) -> Decided<Certainty> {
        if self.is_linear() {
            return Ok(Certainty::Solvable);
        }
        let formula = budget::limited_without_timeout(allowance::ANSWER, || self.nonlinear_part(case))?;
        let (mut script, unknowns) = (Script::default(), formula.unknowns());
        script.assert(&formula);
        let is_plain = !script.is_relaxed() && formula.variables().len() == unknowns.len();
        let mut pinned = Vec::new();
        let outcome = budget::limited_without_timeout(allowance::ANSWER, || {
            budget::guarded(|| {
                if !is_plain {
                    return case.is_solvable(&formula);
                }
                let Some(solution) = smt::solve(&script)? else { return Ok(false) };
                for unknown in unknowns.iter().filter(|_| pins && unknowns.len() <= MOST_PINNED) {
                    let Ok(value) = solution.value(unknown) else { continue };
                    let (equation, mut other) = (Formula::equal(&unknown.clone().into(), &value), script.clone());
                    other.deny(&equation);
                    pinned.extend((smt::is_satisfiable(&other) == Ok(false)).then_some(equation));
                }
                Ok(true)
            })
        });
        for equation in pinned {
            if !self.tell(equation, case)? {
                return Err(Undecided::Solver("its solution could not be confirmed".to_owned()));
            }
        }
        budget::check()?;
        Ok(match outcome {
            Ok(true) => Certainty::Solvable,
            Ok(false) => Certainty::Unsolvable,
            Err(reason) => Certainty::Open(reason),
        })
    }

    /// Adds the constraints of a fact on fresh unknowns, and returns its reals in terms of those. `None` for failure.
    pub(super) fn assume(&mut self, fact: &Fact, case: &mut Case) -> Decided<Option<Vec<Real>>> {
        let mut renaming: Substitution = (0..fact.unknowns).map(|number| (unknown(number), self.fresh())).collect();
        for value in &fact.delayed {
            self.delay(renaming.apply(value, case)?);
        }
        for formula in &fact.linear {
            if !self.tell(formula.substitute(&mut renaming, case)?, case)? {
                return Ok(None);
            }
        }
        fact.term.reals.iter().map(|value| renaming.apply(value, case)).collect::<Decided<_>>().map(Some)
    }
}

fn has_rational_slope(value: &Real, unknown: &Symbol) -> bool {
    Univariate::line(value, unknown).is_some_and(|line| line.leading().as_rational().is_some())
}

/// The formulas that shared unknowns tie to `unknowns`, each with its place. Their unknowns are added.
pub(super) fn connected<'a>(
    formulas: impl Iterator<Item = &'a Formula>,
    unknowns: &mut BTreeSet<Symbol>,
) -> Vec<(usize, &'a Formula)> {
    tied_to(unknowns, formulas.enumerate().map(|(place, formula)| ((place, formula), formula.unknowns())))
}
