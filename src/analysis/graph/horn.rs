//! Asks Z3's Horn solver for invariants of a linear graph that rule out some of its edges.

use super::{Edge, Graph, generic};
use crate::algebra::{Decided, Formula, Symbol};
use crate::smt::{self, Script, applied};

/// Whether invariants exist under which no run takes an edge that `is_bad`. False if the graph is not linear.
pub(in crate::analysis) fn excludes_by_horn_clauses(graph: &Graph, is_bad: &dyn Fn(&Edge) -> bool) -> Decided<bool> {
    let rigid: Vec<Symbol> = graph.rigid_parameters().into_iter().collect();
    let state_of = |location: usize| graph.locations[location].generics().map(generic).chain(rigid.iter().cloned());
    let mut clauses = String::new();
    for location in 0..graph.locations.len() {
        clauses += &format!("(declare-fun at{location} ({}) Bool)\n", "Real ".repeat(state_of(location).count()));
    }
    for edge in graph.edges.iter().filter(|edge| edge.target.is_some() || is_bad(edge)) {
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
        let head = match edge.leads_to().filter(|_| !is_bad(edge)) {
            Some(target) => {
                let arguments = state_of(target).map(|variable| Ok(script.real(&edge.image(&variable.into())?)));
                format!("(at{target} {})", arguments.collect::<Decided<Vec<String>>>()?.join(" "))
            }
            None => "false".to_owned(),
        };
        // Anything that the script had to declare is a root or a function.
        if script.is_nonlinear() || !script.text().is_empty() {
            return Ok(false);
        }
        clauses += &format!("(assert (forall ({binders}) (=> {} {head})))\n", applied("and", body, "true"));
    }
    smt::has_horn_solution(&clauses)
}
