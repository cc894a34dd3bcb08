//! Narrows enclosures by the told constraints that the flow does not need.
//!
//! Why it is sound. A phase ends where a constraint stops holding, so each holds throughout it. Only those that are
//! continuous everywhere are used, and with their strictness dropped, so they hold of the limits at its end too.

use crate::algebra::{Formula, Oracle, Real, Symbol, System};
use crate::interval::{Ball, Interval, TaylorModel};
use crate::phase::Trigger;
use crate::phase::interval::ivp::InitialValueProblem;
use crate::region::Case;

pub(super) struct Redundant(System);

impl Redundant {
    pub(super) fn of(ivp: &InitialValueProblem, case: &Case) -> Redundant {
        let told = ivp.watches.iter().filter(|watch| matches!(watch.trigger, Trigger::Constraint(_)) && watch.truth);
        let parts = told.map(|watch| &watch.formula).chain(&ivp.identities).flat_map(Formula::conjuncts);
        let is_continuous = |part: &&Formula| matches!(part, Formula::Atom(value, _) if value.is_defined_everywhere());
        Redundant(System::of(parts.filter(is_continuous), case))
    }

    /// `range` has enclosures of the states and of the local time, and so has the result.
    pub(super) fn narrowed(&self, range: impl Fn(&Symbol) -> Interval) -> Vec<(Symbol, Interval)> {
        let unknowns = self.0.unknowns();
        // An empty box can only come of parameter values that no run has.
        let ranges = self.0.narrowed(unknowns.iter().map(range).collect()).unwrap_or_default();
        unknowns.iter().cloned().zip(ranges).collect()
    }

    /// A plain interval forgets what the error of a form has in common with others. So a form gives way only to one
    /// that has at most this `share` of its width.
    pub(super) fn narrow_forms(
        &self,
        forms: &mut [(Symbol, TaylorModel, Real)],
        known: &[(Symbol, Real)],
        share: f64,
        case: &Case,
    ) {
        let narrowed = self.narrowed(|unknown| {
            let enclosed = forms.iter().find(|(state, ..)| state == unknown).map(|(_, form, _)| form.range());
            let exact = || known.iter().find(|(state, _)| state == unknown).map(|(_, value)| case.bounds(value));
            enclosed.or_else(exact).unwrap_or(Interval::ENTIRE)
        });
        for (state, form, _) in forms {
            let is_worth_it =
                |(unknown, range): &&(Symbol, Interval)| unknown == state && range.wid() < share * form.range().wid();
            if let Some((_, range)) = narrowed.iter().find(is_worth_it) {
                *form = TaylorModel::constant(Ball::enclosing(*range));
            }
        }
    }
}
