//! Guesses conserved quantities: one polynomial for each location, zero at the entries, whose value no edge changes.
//!
//! The coefficients of such polynomials solve a linear system. What is found here is only a guess until it is checked.

use std::sync::Arc;

use super::{Graph, generic};
use crate::algebra::{Constants, Decided, Real, Reasons, Store, Substitution, Symbol, Variable, match_coefficients};
use crate::region::cases;

/// Quadratic polynomials are tried if they have at most this many coefficients in all, and linear ones otherwise. A
/// linear graph gets linear ones, so that its questions stay linear.
const MOST_COEFFICIENTS: usize = 400;

pub(super) fn conserved_quantities(graph: &Graph) -> Decided<Vec<Vec<Real>>> {
    let rigid = graph.rigid_parameters();
    let monomials = |location: &super::Location, is_quadratic: bool| {
        let symbols = location.generics().map(generic).chain(rigid.iter().cloned()).map(Real::from);
        let factors: Vec<Real> = std::iter::once(Real::one()).chain(symbols).collect();
        let products = factors
            .iter()
            .enumerate()
            .flat_map(|(place, first)| factors[..=place].iter().map(move |second| first * second));
        if is_quadratic { products.collect() } else { factors.clone() }
    };
    let templates = |is_quadratic| {
        graph.locations.iter().map(|location| monomials(location, is_quadratic)).collect::<Vec<Vec<Real>>>()
    };
    let fits = |templates: &Vec<Vec<Real>>| templates.iter().map(Vec::len).sum::<usize>() <= MOST_COEFFICIENTS;
    let Some(templates) = [!graph.is_linear(), false].into_iter().map(templates).find(fits) else {
        return Ok(vec![Vec::new(); graph.locations.len()]);
    };
    let mut unknowns = (0..).map(|number| Real::variable(Variable::Bound(number)));
    let polynomials: Vec<Real> = templates
        .iter()
        .map(|template| template.iter().zip(&mut unknowns).map(|(monomial, unknown)| monomial * unknown).sum())
        .collect();
    let mut store = Store::default();
    for edge in &graph.edges {
        let Some(target) = edge.leads_to() else { continue };
        let change = edge.image(&polynomials[target])?
            - edge.source.map_or_else(Real::zero, |source| polynomials[source].clone());
        let pinned = edge.advance.region.pins().and_then(|pins| {
            cases(&Arc::clone(&edge.advance.region), |case| pins.clone().apply(&change, case)).remove(0).1.ok()
        });
        // A homogeneous system has no conflict.
        match_coefficients(&pinned.unwrap_or(change), &mut store);
    }
    let basis = |polynomial: &Real| -> Decided<Vec<Real>> {
        let general = store.reduce(polynomial, &mut Reasons::default(), &mut Constants)?;
        let free = general.unknowns();
        let only = |chosen: &Symbol| {
            free.iter()
                .map(|unknown| (unknown.clone(), Real::from(i64::from(unknown == chosen))))
                .collect::<Substitution>()
        };
        free.iter()
            .map(|chosen| Ok(only(chosen).apply(&general, &mut Constants)?.numerator().primitive().1.into()))
            .collect()
    };
    polynomials.iter().map(basis).collect()
}
