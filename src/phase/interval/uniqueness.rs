//! Whether the constraints of an interval phase are known to have only one solution.
//!
//! A differential equation has only one while its right side is smooth (Picard and Lindelöf). Roots and inverse functions
//! are not smooth at the edges of their domains: `x' = sqrt(x)` has the solutions 0 and t^2/4 from 0. The start is checked
//! here. Later on the integrator stops short of such a point, and a flow with a formula has no root of a state that
//! feeds back into it.

use std::collections::BTreeSet;

use super::germ::Germs;
use crate::algebra::{Decided, Formula, Kind, Oracle, Real, Reasons, Sign, Signs, Symbol, Undecided, Univariate};
use crate::model::{Function, Slot};
use crate::phase::evaluate::slot_of;
use crate::phase::point::solve::plainly_exclude;
use crate::region::Case;

pub(crate) fn singular_start() -> Undecided {
    Undecided::unsupported("the flow starts where its right side is not smooth, so it may have several solutions")
}

/// Whether a reduced value starts at a point where it is not smooth in a state that can move.
pub(crate) fn is_singular_at_start(germs: &Germs, value: &Real, case: &mut Case) -> Decided<bool> {
    let mut edges = Vec::new();
    collect_edges(&value.symbols(), &mut edges);
    for edge in edges {
        let mut can_move = false;
        for slot in edge.unknowns().iter().filter_map(slot_of) {
            let rate = germs.value(slot.derivative(), &mut Reasons::default(), case)?;
            can_move |= !rate.is_zero();
        }
        if can_move
            && let Some(start) = germs.at_start(&edge, &mut Reasons::default(), case)?
            && case.is_zero(&start)?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Finds values that are zero wherever one of the symbols has a value and is not smooth.
fn collect_edges(symbols: &[Symbol], edges: &mut Vec<Real>) {
    for symbol in symbols.iter().filter(|symbol| symbol.has_unknowns() && symbol.as_variable().is_none()) {
        match symbol.kind() {
            Kind::Sqrt(radicand) => edges.push(radicand.clone().into()),
            Kind::Apply(Function::Asin | Function::Acos | Function::Acosh, argument) => {
                edges.push(Real::one() - argument.pow(2))
            }
            Kind::Root(root) => {
                let polynomial = Univariate::new(root.coefficients.iter().cloned().map(Real::from).collect());
                edges.push(polynomial.derivative().at(&symbol.clone().into()));
            }
            _ => {}
        }
        collect_edges(&symbol.kind().mentioned(), edges);
    }
}

/// An algebraic unknown in the delayed equations, unless they plainly give one value to one unknown after another.
pub(crate) fn ambiguous_slot(germs: &Germs, case: &mut Case) -> Option<Slot> {
    let has_equation = |formula: &&Formula| formula.atoms().iter().any(|(_, signs)| *signs == Signs::ZERO);
    let mut equations: Vec<&Formula> =
        germs.store.delayed().iter().map(|(formula, _)| formula).filter(has_equation).collect();
    let mut open: BTreeSet<Symbol> = equations.iter().flat_map(|equation| equation.unknowns()).collect();
    open.retain(|unknown| germs.is_algebraic(unknown));
    loop {
        let before = equations.len();
        equations.retain(|equation| match Vec::from_iter(&equation.unknowns() & &open).as_slice() {
            [unknown] if has_one_value(equation, unknown, case) => !open.remove(unknown),
            _ => true,
        });
        if equations.len() == before {
            return open.iter().find_map(slot_of);
        }
    }
}

/// Whether the formula has pieces that exclude each other whatever the unknown is, and each is an equation that is
/// linear or strictly monotonic in it. Where a linear one loses its coefficient, the phase ends.
fn has_one_value(formula: &Formula, unknown: &Symbol, case: &mut Case) -> bool {
    let mut conditions: Vec<Formula> = Vec::new();
    for piece in formula.disjuncts() {
        let (own, others): (Vec<&Formula>, Vec<&Formula>) =
            piece.conjuncts().iter().partition(|part| part.depends_on(unknown));
        let [Formula::Atom(value, Signs::ZERO)] = own.as_slice() else { return false };
        let is_linear = Univariate::line(value, unknown).is_some();
        let condition = Formula::all(others.into_iter().cloned());
        let is_apart = conditions.iter().all(|earlier| plainly_exclude(earlier, &condition));
        if !is_apart || !(is_linear || is_monotonic(value, unknown, case)) {
            return false;
        }
        conditions.push(condition);
    }
    true
}

fn is_monotonic(value: &Real, unknown: &Symbol, case: &mut Case) -> bool {
    let slope = value.derivative(unknown, case);
    value.is_defined_everywhere()
        && slope.is_ok_and(|slope| !Signs::of_interval(case.bounds(&slope)).contains(Sign::Zero))
}
