//! Turns terms into exact values and guards into formulas, given values for their leaves.

mod domain;

pub(super) use domain::{is_requirement, substituted_within_domain};

use crate::algebra::{Decided, Formula, Oracle, Real, Signs, Symbol, Undecided, Variable, eliminate};
use crate::model::{Comparison, Guard, Slot, Term};
use crate::region::Case;
use domain::{Requirement, atom_within, requirements};

/// `abs`, `min` and `max` may cut one comparison into this many pieces.
const MOST_PIECES: usize = 4096;

/// Gives the value of the time, a slot, a left limit or a count.
pub(crate) type Leaves<'a> = dyn FnMut(&Term, &mut Case) -> Decided<Real> + 'a;

/// The value of a term without variables.
pub(crate) fn constant(term: &Term, case: &mut Case) -> Decided<Real> {
    value_of(term, &mut |_, _| Err(Undecided::unsupported("a constant is needed here")), case)
}

/// For leaves without unknowns.
pub(super) fn value_of(term: &Term, leaves: &mut Leaves, case: &mut Case) -> Decided<Real> {
    Piece::new(leaves, Vec::new()).value(term, case)
}

/// Where `abs`, `min` or `max` depends on unknowns, this is a disjunction of pieces that exclude each other.
pub(crate) fn formula_of_comparison(comparison: &Comparison, leaves: &mut Leaves, case: &mut Case) -> Decided<Formula> {
    let (mut pieces, mut choices) = (Vec::new(), Vec::new());
    while pieces.len() < MOST_PIECES {
        let mut piece = Piece::new(leaves, choices);
        let difference = piece.value(&comparison.left, case)? - piece.value(&comparison.right, case)?;
        let atom = atom_within(&piece.domains, difference, comparison.relation.into(), case)?;
        if piece.conditions.is_empty() {
            return Ok(atom);
        }
        pieces.push(Formula::all(piece.conditions.into_iter().chain([atom])));
        choices = piece.choices;
        while choices.pop_if(|choice| !*choice).is_some() {}
        match choices.last_mut() {
            Some(last) => *last = false,
            None => return Ok(Formula::any(pieces)),
        }
    }
    Err(Undecided::Limit(format!("`abs`, `min` and `max` cut one comparison into more than {MOST_PIECES} pieces")))
}

/// Combines the formulas that `compare` gives. A part without a value does not matter if another settles the whole.
pub(super) fn formula_of_guard(
    guard: &Guard,
    compare: &mut dyn FnMut(&Comparison, bool, &mut Case) -> Decided<Formula>,
    case: &mut Case,
) -> Decided<Formula> {
    formula_under_binders(guard, false, compare, case)
}

/// `compare` is also told whether the comparison stands under a binder.
fn formula_under_binders(
    guard: &Guard,
    is_bound: bool,
    compare: &mut dyn FnMut(&Comparison, bool, &mut Case) -> Decided<Formula>,
    case: &mut Case,
) -> Decided<Formula> {
    match guard {
        Guard::Compare(comparison) => compare(comparison, is_bound, case),
        Guard::Not(inner) => Ok(!&formula_under_binders(inner, is_bound, compare, case)?),
        Guard::And(parts) | Guard::Or(parts) => {
            let is_conjunction = matches!(guard, Guard::And(_));
            let (mut formulas, mut fault) = (Vec::new(), None);
            for part in parts {
                match formula_under_binders(part, is_bound, compare, case) {
                    Ok(formula) if formula.as_bool() == Some(!is_conjunction) => return Ok(formula),
                    Ok(formula) => formulas.push(formula),
                    Err(undefined @ Undecided::Undefined(_)) => fault = Some(undefined),
                    Err(reason) => return Err(reason),
                }
            }
            let joined = Formula::joined(formulas, is_conjunction);
            let Some(fault) = fault else { return Ok(joined) };
            Some(joined.settled(case)?).filter(|rest| rest.as_bool() == Some(!is_conjunction)).ok_or(fault)
        }
        Guard::Exists(variable, body) => {
            let bound = unknown(Slot { variable: *variable, order: 0 });
            let body = formula_under_binders(body, true, compare, case)?;
            match eliminate(&body, &bound) {
                Some(formula) => Ok(formula),
                None if body.unknowns().len() == 1 => case.is_solvable(&body).map(Formula::from),
                None => Err(Undecided::unsupported("a guard is not linear in its local variable")),
            }
        }
    }
}

/// Decides the constant atoms first, so that a guard which they settle splits no case.
pub(super) fn settle(formula: &Formula, case: &mut Case) -> Decided<Formula> {
    formula.settled_where(Real::is_constant, case)?.settled(case)
}

/// One smooth piece of a term.
struct Piece<'a, 'b> {
    leaves: &'a mut Leaves<'b>,
    /// For each kink that depends on unknowns, in the order of evaluation, whether its argument is taken as non-negative.
    choices: Vec<bool>,
    conditions: Vec<Formula>,
    /// What the operations so far ask of the unknowns in order to have values.
    domains: Vec<Requirement>,
}

impl<'a, 'b> Piece<'a, 'b> {
    fn new(leaves: &'a mut Leaves<'b>, choices: Vec<bool>) -> Self {
        Piece { leaves, choices, conditions: Vec::new(), domains: Vec::new() }
    }

    fn value(&mut self, term: &Term, case: &mut Case) -> Decided<Real> {
        Ok(match term {
            Term::Number(value) => value.clone().into(),
            Term::Pi => Real::pi(),
            Term::Time | Term::Current(_) | Term::LeftLimit(_) | Term::Count(_) => (self.leaves)(term, case)?,
            Term::Negation(inner) => -self.value(inner, case)?,
            Term::Sum(terms) => terms.iter().map(|term| self.value(term, case)).sum::<Decided<Real>>()?,
            Term::Product(terms) => terms.iter().map(|term| self.value(term, case)).product::<Decided<Real>>()?,
            Term::Quotient(above, below) => {
                let (above, below) = (self.value(above, case)?, self.value(below, case)?);
                if below.has_unknowns() {
                    self.domains.push((below.numerator().clone().into(), Signs::NON_ZERO));
                }
                above.divided(&below, case)?
            }
            Term::Power(base, exponent) => {
                let power = self.value(base, case)?.power(&self.value(exponent, case)?, case)?;
                self.with_domain_noted(power)
            }
            Term::Apply(function, argument) => {
                let result = self.value(argument, case)?.apply(*function, case)?;
                self.with_domain_noted(result)
            }
            Term::Floor(argument) => self.value(argument, case)?.floor(case)?,
            Term::Abs(argument) => {
                let value = self.value(argument, case)?;
                if self.is_non_negative(&value, case)? { value } else { -value }
            }
            Term::Min(left, right) | Term::Max(left, right) => {
                let (left, right) = (self.value(left, case)?, self.value(right, case)?);
                if self.is_non_negative(&(&left - &right), case)? == matches!(term, Term::Max(..)) {
                    left
                } else {
                    right
                }
            }
        })
    }

    fn with_domain_noted(&mut self, value: Real) -> Real {
        self.domains.extend(requirements(&value));
        value
    }

    fn is_non_negative(&mut self, value: &Real, case: &mut Case) -> Decided<bool> {
        if !value.has_unknowns() {
            return case.test(value, Signs::NON_NEGATIVE);
        }
        if self.choices.len() == self.conditions.len() {
            self.choices.push(true);
        }
        let choice = self.choices[self.conditions.len()];
        self.conditions.push(Formula::Atom(value.clone(), if choice { Signs::NON_NEGATIVE } else { Signs::NEGATIVE }));
        Ok(choice)
    }
}

/// The value of a slot in the phase that is being solved.
pub(super) fn unknown(slot: Slot) -> Symbol {
    Symbol::variable(Variable::Current(slot))
}

pub(super) fn slot_of(symbol: &Symbol) -> Option<Slot> {
    if let Some(Variable::Current(slot)) = symbol.as_variable() { Some(slot) } else { None }
}
