//! Asks Z3's Horn solver for invariants of a linear graph that rule out its bad edges.

use super::{Graph, generic};
use crate::algebra::{Decided, Formula, Real, Symbol};
use crate::smt::{self, Definitions, Script, applied};

/// For each location, what the solver takes to hold there. `None` if it offers nothing, or the graph is not linear.
pub(in crate::analysis) fn horn_guesses(graph: &Graph) -> Decided<Option<Vec<Vec<Formula>>>> {
    let rigid: Vec<Symbol> = graph.rigid_parameters().into_iter().collect();
    let state_of = |location: usize| graph.locations[location].generics().map(generic).chain(rigid.iter().cloned());
    let mut clauses = String::new();
    for location in 0..graph.locations.len() {
        clauses += &format!("(declare-fun at{location} ({}) Bool)\n", "Real ".repeat(state_of(location).count()));
    }
    for edge in graph.edges.iter().filter(|edge| edge.target.is_some() || edge.is_bad()) {
        let (mut script, mut binders) = (Script::default(), String::new());
        let all = (0..graph.coordinates.len()).map(generic).chain(rigid.iter().cloned()).chain(edge.fresh_parameters());
        for (number, variable) in all.enumerate() {
            binders += &format!("(v{number} Real)");
            script.call(variable, format!("v{number}"));
        }
        let mut body = Vec::new();
        if let Some(source) = edge.source {
            let arguments: Vec<String> = state_of(source).map(|variable| script.real(&variable.into())).collect();
            body.push(format!("(at{source} {})", arguments.join(" ")));
            body.push(script.formula(&Formula::all(graph.locations[source].invariants.iter().cloned())));
        }
        body.push(script.formula(&edge.advance.region.formula()));
        let head = match edge.leads_to() {
            Some(target) => {
                let arguments = state_of(target).map(|variable| Ok(script.real(&edge.image(&variable.into())?)));
                format!("(at{target} {})", arguments.collect::<Decided<Vec<String>>>()?.join(" "))
            }
            None => "false".to_owned(),
        };
        // Anything that the script had to declare is a root or a function.
        if script.is_nonlinear() || !script.text().is_empty() {
            return Ok(None);
        }
        clauses += &format!("(assert (forall ({binders}) (=> {} {head})))\n", applied("and", body, "true"));
    }
    let Some(solution) = smt::horn_solution(&clauses)? else { return Ok(None) };
    let Some(definitions) = Definitions::read(&solution) else { return Ok(None) };
    let guesses = |location: usize| {
        let state: Vec<Real> = state_of(location).map(Real::from).collect();
        definitions.applied(&format!("at{location}"), &state).map_or_else(Vec::new, |it| it.conjuncts().to_vec())
    };
    Ok(Some((0..graph.locations.len()).map(guesses).collect()))
}
