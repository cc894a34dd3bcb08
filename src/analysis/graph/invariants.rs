//! Finds facts that hold at each location of a graph, by guessing many and keeping those that support each other.
//!
//! A guess is dropped unless every edge into its location establishes it, given the guesses that still stand at the
//! edge's source. What remains when nothing more is dropped is inductive, so no guess needs to be right.

use std::collections::VecDeque;

use super::conserved::conserved_quantities;
use super::{Edge, Graph, generic};
use crate::algebra::{Decided, Formula, Real, Signs, Symbol, Univariate};
use crate::allowance;
use crate::analysis::round::is_rigid;
use crate::budget;
use crate::region::Region;
use crate::smt;

const MOST_GUESSES: usize = 160;
const MOST_THRESHOLDS: usize = 10;

/// How hard to look.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::analysis) enum Strengthening {
    /// The comparisons in the guards of a location's edges.
    Guards,
    /// Also those one round later, bounds on each value, and conserved quantities.
    Thorough,
}

/// Guesses invariants from the graph itself, and confirms them.
pub(in crate::analysis) fn strengthen(graph: &mut Graph, effort: Strengthening) -> Decided<()> {
    let guesses = budget::guarded(|| guesses(graph, effort))?;
    confirm(graph, guesses)
}

/// Of the guesses for each location, makes invariants of those that are inductive together, and drops the edges that
/// they rule out. Nothing else adds an invariant. If it fails, the graph is as it was.
pub(in crate::analysis) fn confirm(graph: &mut Graph, mut standing: Vec<Vec<Formula>>) -> Decided<()> {
    budget::guarded(|| {
        let mut waiting: VecDeque<usize> = (0..graph.edges.len()).collect();
        while let Some(place) = waiting.pop_front() {
            budget::check()?;
            let edge = &graph.edges[place];
            let Some(target) = edge.leads_to() else { continue };
            let premise = premise(graph, edge, &standing);
            let images = standing[target]
                .iter()
                .map(|guess| guess.try_map(&mut |value, signs| Ok(Formula::atom(edge.image(value)?, signs))));
            let holding = established(&edge.advance.region, &premise, &images.collect::<Decided<Vec<_>>>()?);
            if holding.contains(&false) {
                let mut holding = holding.into_iter();
                standing[target].retain(|_| holding.next() == Some(true));
                let affected: Vec<usize> = (0..graph.edges.len())
                    .filter(|other| graph.edges[*other].source == Some(target) && !waiting.contains(other))
                    .collect();
                waiting.extend(affected);
            }
        }
        budget::check()?;
        let possible: Vec<bool> = graph
            .edges
            .iter()
            .map(|edge| !follows(&edge.advance.region, &premise(graph, edge, &standing), &Formula::FALSE))
            .collect();
        let mut possible = possible.into_iter();
        graph.edges.retain(|_| possible.next() == Some(true));
        graph.drop_unreachable();
        for (location, found) in graph.locations.iter_mut().zip(standing) {
            location.invariants = Formula::all(location.invariants.drain(..).chain(found)).conjuncts().to_vec();
        }
        Ok(())
    })
}

fn premise(graph: &Graph, edge: &Edge, standing: &[Vec<Formula>]) -> Formula {
    let at_source =
        edge.source.iter().flat_map(|&source| graph.locations[source].invariants.iter().chain(&standing[source]));
    Formula::all(at_source.cloned())
}

/// Which of the conclusions are proved to follow from the premise in the region. They are asked all at once, and in halves where that fails.
pub(in crate::analysis) fn established(region: &Region, premise: &Formula, conclusions: &[Formula]) -> Vec<bool> {
    let all_follow = follows(region, premise, &Formula::all(conclusions.iter().cloned()));
    if all_follow || conclusions.len() <= 1 {
        return vec![all_follow; conclusions.len()];
    }
    let (first, second) = conclusions.split_at(conclusions.len() / 2);
    [established(region, premise, first), established(region, premise, second)].concat()
}

fn follows(region: &Region, premise: &Formula, conclusion: &Formula) -> bool {
    if *conclusion == Formula::TRUE {
        return true;
    }
    let mut script = region.script(premise.variables().into_iter().chain(conclusion.variables()).collect());
    script.assert(premise);
    script.deny(conclusion);
    budget::limited(allowance::GUESS, || smt::is_satisfiable(&script)) == Ok(false)
}

fn guesses(graph: &Graph, effort: Strengthening) -> Decided<Vec<Vec<Formula>>> {
    let mut boundaries: Vec<Vec<Real>> = vec![Vec::new(); graph.locations.len()];
    let mut by_danger: Vec<&Edge> = graph.edges.iter().collect();
    by_danger.sort_by_key(|edge| edge.target.is_some());
    for edge in &by_danger {
        boundaries.iter_mut().enumerate().filter(|(place, _)| edge.source == Some(*place)).for_each(|(_, known)| {
            edge.guard.atoms().into_iter().for_each(|(value, _)| add_boundary(value, known));
        });
    }
    let mut equations = vec![Vec::new(); graph.locations.len()];
    if effort == Strengthening::Thorough {
        let own = boundaries.clone();
        for edge in &graph.edges {
            if let (Some(source), Some(target)) = (edge.source, edge.leads_to()) {
                own[target].iter().try_for_each(|value| {
                    edge.image(value).map(|image| add_boundary(&image, &mut boundaries[source]))
                })?;
            }
        }
        let thresholds = thresholds(graph, &own);
        for (location, known) in graph.locations.iter().zip(&mut boundaries) {
            let generics: Vec<Symbol> = location.generics().map(generic).collect();
            let applies = |value: &&Real| {
                value.variables().iter().all(|variable| is_rigid(variable) || generics.contains(variable))
            };
            own.iter().flatten().chain(&thresholds).filter(applies).for_each(|value| add_boundary(value, known));
        }
        equations = conserved_quantities(graph)?;
    }
    let sides = [Signs::POSITIVE, Signs::NON_NEGATIVE, Signs::NEGATIVE, Signs::NON_POSITIVE];
    let at_location = |(boundaries, equations): (Vec<Real>, Vec<Real>)| {
        let inequalities = sides.into_iter().flat_map(|signs| {
            boundaries.iter().take(MOST_GUESSES / 4).map(move |value| Formula::atom(value.clone(), signs))
        });
        equations.into_iter().map(|value| Formula::atom(value, Signs::ZERO)).chain(inequalities).collect()
    };
    Ok(boundaries.into_iter().zip(equations).map(at_location).collect())
}

/// Adds a polynomial in the generic symbols and the parameters that is zero where `value` is.
fn add_boundary(value: &Real, known: &mut Vec<Real>) {
    let Some(polynomial) = value.numerator().without_radicals() else { return };
    let boundary = Real::from(polynomial.primitive().1);
    let variables = boundary.variables();
    let is_generic = |variable: &Symbol| matches!(variable.as_variable(), Some(crate::algebra::Variable::Generic(_)));
    if variables.iter().any(is_generic)
        && variables.iter().all(|variable| is_generic(variable) || is_rigid(variable))
        && !known.contains(&boundary)
    {
        known.push(boundary);
    }
}

/// Each coordinate less each of the extreme values that some edge gives it.
fn thresholds(graph: &Graph, boundaries: &[Vec<Real>]) -> Vec<Real> {
    let mut thresholds = Vec::new();
    for place in 1..graph.coordinates.len() {
        let symbol = generic(place);
        let in_guards = boundaries.iter().flatten().filter_map(|boundary| {
            let line =
                Univariate::of(boundary, &symbol).filter(|line| line.degree() == 1 && line.leading().is_constant())?;
            Some(-line.coefficient(0).over(&line.leading())).filter(Real::is_constant)
        });
        let assigned = graph.edges.iter().filter_map(|edge| Some((edge, edge.target.as_ref()?.1.get(&place)?)));
        let assigned = assigned.flat_map(|(edge, value)| {
            let bounds = edge.advance.region.bounds(value);
            let ends = [bounds.inf(), bounds.sup()].map(|end| rug::Rational::from_f64(end).map(Real::from));
            if value.variables().iter().all(is_rigid) && value.is_total() { [Some(value.clone()), None] } else { ends }
        });
        let mut values: Vec<Real> = Vec::new();
        for value in assigned.flatten().chain(in_guards) {
            if values.len() < MOST_THRESHOLDS && !values.contains(&value) {
                values.push(value);
            }
        }
        thresholds.extend(values.into_iter().map(|value| Real::from(symbol.clone()) - value));
    }
    thresholds
}
