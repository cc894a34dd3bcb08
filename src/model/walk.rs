//! Visiting the parts of terms, guards and constraints, and substituting into them.

use std::collections::{BTreeSet, HashMap};

use super::{Comparison, Constraint, Guard, Slot, Term, VariableId, derivative};
use crate::syntax::numeral;

impl Term {
    pub(crate) fn for_each_operand<'a>(&'a self, visit: &mut impl FnMut(&'a Term)) {
        use Term::*;
        match self {
            Number(_) | Pi | Time | Current(_) | LeftLimit(_) | Count(_) => {}
            Negation(only) | Apply(_, only) | Abs(only) | Floor(only) => visit(only),
            Sum(all) | Product(all) => all.iter().for_each(visit),
            Quotient(left, right) | Power(left, right) | Min(left, right) | Max(left, right) => {
                visit(left);
                visit(right);
            }
        }
    }

    /// Visits the terms that have no operands.
    pub(crate) fn for_each_leaf_mut(&mut self, visit: &mut impl FnMut(&mut Term)) {
        use Term::*;
        match self {
            Number(_) | Pi | Time | Current(_) | LeftLimit(_) | Count(_) => visit(self),
            Negation(only) | Apply(_, only) | Abs(only) | Floor(only) => only.for_each_leaf_mut(visit),
            Sum(all) | Product(all) => all.iter_mut().for_each(|operand| operand.for_each_leaf_mut(visit)),
            Quotient(left, right) | Power(left, right) | Min(left, right) | Max(left, right) => {
                left.for_each_leaf_mut(visit);
                right.for_each_leaf_mut(visit);
            }
        }
    }

    /// Visits each use of a variable. The flag is true for a left limit.
    pub(crate) fn for_each_slot(&self, visit: &mut impl FnMut(Slot, bool)) {
        match self {
            Term::Current(slot) => visit(*slot, false),
            Term::LeftLimit(slot) => visit(*slot, true),
            _ => self.for_each_operand(&mut |operand| operand.for_each_slot(visit)),
        }
    }

    /// Whether the test holds of this term or of one inside it.
    pub(crate) fn contains(&self, test: &impl Fn(&Term) -> bool) -> bool {
        let mut found = test(self);
        self.for_each_operand(&mut |operand| found = found || operand.contains(test));
        found
    }

    /// The number of its parts, long numbers counting for more, and its depth.
    pub(crate) fn measure(&self) -> (usize, usize) {
        let (mut size, mut depth) = (1, 1);
        match self {
            Term::Number(value) => size = numeral::parts(value),
            Term::Count(modules) => size += modules.len(),
            _ => self.for_each_operand(&mut |operand| {
                let (operand_size, operand_depth) = operand.measure();
                size += operand_size;
                depth = depth.max(operand_depth + 1);
            }),
        }
        (size, depth)
    }

    pub(crate) fn mentions_time(&self) -> bool {
        self.contains(&|term| matches!(term, Term::Time))
    }

    /// Whether the value is the same at all times and in all runs.
    pub(crate) fn is_constant(&self) -> bool {
        !self.contains(&|term| matches!(term, Term::Time | Term::Current(_) | Term::LeftLimit(_) | Term::Count(_)))
    }

    /// Replaces all the variables at once. Primes and left limits carry over to the replacements. `None` if one of
    /// them is too large to differentiate.
    pub(crate) fn substitute(&self, replacements: &HashMap<VariableId, Term>) -> Option<Term> {
        let (mut result, mut fits) = (self.clone(), true);
        result.for_each_leaf_mut(&mut |leaf| {
            let (Term::Current(slot) | Term::LeftLimit(slot)) = *leaf else { return };
            let Some(replacement) = replacements.get(&slot.variable).filter(|_| fits) else { return };
            match (0..slot.order).try_fold(replacement.clone(), |term, _| derivative::within_limit(&term)) {
                Some(value) if matches!(leaf, Term::LeftLimit(_)) => *leaf = derivative::left_limit(value),
                Some(value) => *leaf = value,
                None => fits = false,
            }
        });
        fits.then_some(result)
    }
}

impl Comparison {
    pub(crate) fn for_each_slot(&self, visit: &mut impl FnMut(Slot, bool)) {
        self.left.for_each_slot(visit);
        self.right.for_each_slot(visit);
    }

    pub(crate) fn substitute(&self, replacements: &HashMap<VariableId, Term>) -> Option<Comparison> {
        Some(Comparison {
            left: self.left.substitute(replacements)?,
            right: self.right.substitute(replacements)?,
            ..*self
        })
    }
}

impl Guard {
    /// Those that stand under no binder.
    pub(crate) fn comparisons(&self) -> Vec<&Comparison> {
        match self {
            Guard::Compare(comparison) => vec![comparison],
            Guard::Not(inner) => inner.comparisons(),
            Guard::And(parts) | Guard::Or(parts) => parts.iter().flat_map(Guard::comparisons).collect(),
            _ => Vec::new(),
        }
    }

    /// Placeholders that an `Exists` binds are visited too.
    pub(crate) fn for_each_slot(&self, visit: &mut impl FnMut(Slot, bool)) {
        match self {
            Guard::Compare(comparison) => comparison.for_each_slot(visit),
            Guard::Not(inner) | Guard::Exists(_, inner) => inner.for_each_slot(visit),
            Guard::And(all) | Guard::Or(all) => all.iter().for_each(|guard| guard.for_each_slot(visit)),
        }
    }

    /// The slots whose current values it reads, and those whose left limits it reads.
    pub(crate) fn slots(&self) -> [BTreeSet<Slot>; 2] {
        let mut slots = [BTreeSet::new(), BTreeSet::new()];
        self.for_each_slot(&mut |slot, is_left_limit| _ = slots[usize::from(is_left_limit)].insert(slot));
        slots
    }

    pub(crate) fn substitute(&self, replacements: &HashMap<VariableId, Term>) -> Option<Guard> {
        let each = |all: &[Guard]| all.iter().map(|guard| guard.substitute(replacements)).collect::<Option<_>>();
        Some(match self {
            Guard::Compare(comparison) => Guard::Compare(comparison.substitute(replacements)?),
            Guard::Not(inner) => Guard::Not(inner.substitute(replacements)?.into()),
            Guard::And(all) => Guard::And(each(all)?),
            Guard::Or(all) => Guard::Or(each(all)?),
            Guard::Exists(bound, inner) => Guard::Exists(*bound, inner.substitute(replacements)?.into()),
        })
    }
}

impl Constraint {
    /// Every binder has a placeholder of its own, so none needs renaming. To instantiate an `Exists`, substitute into
    /// its body.
    pub(crate) fn substitute(&self, replacements: &HashMap<VariableId, Term>) -> Option<Constraint> {
        let inside = |inner: &Constraint| inner.substitute(replacements);
        Some(match self {
            Constraint::Tell(comparison) => Constraint::Tell(comparison.substitute(replacements)?),
            Constraint::False(_) | Constraint::Abort { .. } => self.clone(),
            Constraint::All(all) => Constraint::All(all.iter().map(inside).collect::<Option<_>>()?),
            Constraint::Always(inner) => Constraint::Always(inside(inner)?.into()),
            Constraint::Ask { guard, consequent, span } => Constraint::Ask {
                guard: guard.substitute(replacements)?,
                consequent: inside(consequent)?.into(),
                span: *span,
            },
            Constraint::Exists(bound, inner) => Constraint::Exists(*bound, inside(inner)?.into()),
            Constraint::Call { definition, arguments, span } => {
                let arguments =
                    arguments.iter().map(|argument| argument.substitute(replacements)).collect::<Option<_>>()?;
                Constraint::Call { definition: *definition, arguments, span: *span }
            }
        })
    }
}
