//! Proves that no run from a position has infinitely many events in finite time.
//!
//! Such a run would end up going round in one strongly connected part of the graph of rounds. Each part is refuted by
//! showing that time diverges in it, or is cut by removing edges that such a run could take only finitely often.
//! Both arguments need some constant to exist, and only get weaker as it grows, so one huge constant serves for all.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rug::{Integer, Rational};

use crate::algebra::{Decided, Formula, Real, Sign, Signs};
use crate::allowance;
use crate::analysis::certificate::{Obligation, Writer};
use crate::analysis::graph::{Edge, Graph, Naming, Strengthening, Unrolling, established, strengthen};
use crate::analysis::round::{Advance, Coordinate, Position, Runner};
use crate::budget;
use crate::phase::Independence;
use crate::phase::Switch;
use crate::region::Region;
use crate::smt::numeral;

/// Stretches of up to this many rounds are compared with the next stretch of the same length.
const LONGEST_STRETCH: usize = 12;

/// Why some rounds cannot pile up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Divergence {
    /// They take a least time.
    Dwell,
    /// The same, by enclosures of a cycle that keeps to a box.
    EnclosedDwell,
    /// Each moves this coordinate by a least amount towards a bound, and it moves back only as time passes.
    Exhausts(Coordinate),
    /// A stretch of this many rounds takes no less time than the one before it, or else a least time.
    NeverFaster(usize),
    /// Stretches of this many rounds shorten no faster than the terms of the harmonic series.
    Harmonic(usize),
}

/// A proof that covers all runs from a position.
#[derive(Debug, Default)]
pub(crate) struct Diverging {
    pub arguments: BTreeSet<Divergence>,
    /// Whether a run may get stuck or abort.
    pub may_end: bool,
    /// The proof is of the runs that make no such change between events.
    pub may_switch: Option<Switch>,
    /// That of the position.
    pub depth: usize,
    /// The graph from there, unless the proof is by enclosures, and the obligations about its cycles.
    pub(super) graph: Option<Graph>,
    pub(super) obligations: Vec<Obligation>,
}

pub(super) fn prove(
    runner: &Runner,
    independence: Option<&Independence>,
    from: &Position,
    region: &Arc<Region>,
) -> Decided<Option<Diverging>> {
    let mut graph = Graph::build(runner, &[Advance::to(from, region)])?;
    for effort in [None, Some(Strengthening::Guards), Some(Strengthening::Thorough)] {
        effort.map_or(Ok(()), |effort| strengthen(&mut graph, effort))?;
        if !graph.edges.iter().any(Edge::is_inconclusive)
            && let Some(proof) =
                budget::guarded(|| refute_cycles(Naming { program: runner.stepper.program, graph: &graph }))?
        {
            let is_admitted = |independence| graph.edges.iter().all(|edge| is_admitted(edge, &graph, independence));
            let is_admitted = independence.is_none_or(is_admitted);
            return Ok(is_admitted.then_some(Diverging { depth: from.state.depth, graph: Some(graph), ..proof }));
        }
    }
    Ok(None)
}

fn is_admitted(edge: &Edge, graph: &Graph, independence: &Independence) -> bool {
    let (Some(source), Some(flow)) = (edge.source, edge.advance.phases.first()) else { return true };
    independence.admits(&graph.locations[source].position.state.memory, flow)
}

fn refute_cycles(names: Naming) -> Decided<Option<Diverging>> {
    let (graph, huge) = (names.graph, huge_constant(names.graph));
    let margins = margins(graph);
    let may_end = graph.edges.iter().any(|edge| edge.advance.may_end());
    let mut proof = Diverging { may_end, may_switch: graph.may_switch(), ..Diverging::default() };
    let mut parts = strongly_connected(graph, &(0..graph.edges.len()).collect::<Vec<_>>());
    while let Some(part) = parts.pop() {
        budget::check()?;
        let measures = (1..graph.coordinates.len()).flat_map(|place| [1, -1].map(|sign| Some((place, sign))));
        let measures = std::iter::once(None).chain(measures);
        let mut measures = margins.iter().flat_map(|margin| measures.clone().map(move |measure| (measure, margin)));
        if let Some((measure, (rest, obligations))) = measures
            .find_map(|(measure, margin)| Some((measure, without_rare_edges(names, &part, measure, &huge, margin)?)))
        {
            proof
                .arguments
                .insert(measure.map_or(Divergence::Dwell, |(place, _)| Divergence::Exhausts(graph.coordinates[place])));
            proof.obligations.extend(obligations);
            parts.extend(strongly_connected(graph, &rest));
        } else if let Some((argument, obligation)) =
            margins.iter().find_map(|margin| stretches_diverge(names, &part, &huge, margin))
        {
            proof.arguments.insert(argument);
            proof.obligations.push(obligation);
        } else {
            return Ok(None);
        }
    }
    Ok(Some(proof))
}

/// A step, with the values of the time and of a measure before and after it.
struct Measured<'a> {
    names: Naming<'a>,
    place: usize,
    times: [&'a Real; 2],
    measures: [Real; 2],
    huge: &'a Real,
}

impl Measured<'_> {
    /// That the measure less `huge` times the time falls by `least` or more, and if that is given, from above `-huge`.
    fn obligation(&self, least: Option<&Real>) -> Option<Obligation> {
        let (names, edge) = (self.names, &self.names.graph.edges[self.place]);
        let premise = Formula::all([names.graph.locations[edge.source?].facts(), edge.guard.clone()]);
        let values = self.times.into_iter().chain(&self.measures).chain(least);
        let variables = values.flat_map(Real::variables).chain(premise.variables());
        let mut writer = Writer::new(variables, names.program, &|place| names.coordinate(place) + " before");
        writer.assume_formula("What is known before the step, and its condition.", &premise);
        let (began, ended) = (writer.define("the start", self.times[0]), writer.define("the end", self.times[1]));
        let before = writer.define("the measure at the start", &self.measures[0]);
        let after = writer.define("the measure at the end", &self.measures[1]);
        let huge = writer.script.real(self.huge);
        let fall = format!("(+ (- {before} {after}) (* {huge} (- {ended} {began})))");
        let (claim, conclusion) = match least.map(|least| writer.define("the least amount", least)) {
            Some(least) => (
                "takes a least time, or lowers a bounded measure by a least amount",
                format!("(and (> {least} 0.0) (>= {fall} {least}) (>= {before} (- {huge})))"),
            ),
            None => ("raises the measure only as time passes", format!("(>= {fall} 0.0)")),
        };
        writer.deny(format!("Successor {} {claim}.", self.place), &conclusion)
    }
}

/// Positive factors for a least amount, which may depend on the parameters: 1, and how far they are from the open ends
/// of their range, since a least time may vanish there.
fn margins(graph: &Graph) -> Vec<Real> {
    let range = graph.edges.first().map_or(Formula::TRUE, |entry| entry.guard.clone());
    let distance = |bound: &Formula| match bound {
        Formula::Atom(value, signs) if value.is_total() => signs
            .only()
            .filter(|&sign| sign != Sign::Zero)
            .map(|sign| if sign == Sign::Negative { -value } else { value.clone() }),
        _ => None,
    };
    let product: Real = range.conjuncts().iter().filter_map(distance).product();
    if product.is_constant() { vec![Real::one()] } else { vec![Real::one(), product.clone(), product.pow(2)] }
}

/// Far beyond every number in the graph, and beyond the reciprocal of each.
fn huge_constant(graph: &Graph) -> Rational {
    let coefficients = graph.values().flat_map(|value| value.numerator().terms()).map(|(_, coefficient)| coefficient);
    let bits = coefficients
        .map(|number| number.numer().significant_bits() + number.denom().significant_bits())
        .max()
        .unwrap_or(0);
    (Integer::from(1) << (2 * bits + 64)).into()
}

/// Let `f` be the measure, a coordinate with a sign or else zero, less `huge` times the time. If no edge raises `f`, then
/// in finite time an edge that lowers it by a least amount, from above a bound, is taken only finitely often. Returns
/// the other edges, unless there is no such edge.
fn without_rare_edges(
    names: Naming,
    part: &[usize],
    measure: Option<(usize, i64)>,
    huge: &Rational,
    margin: &Real,
) -> Option<(Vec<usize>, Vec<Obligation>)> {
    let (tiny, huge) = (margin * Real::from(huge.clone().recip()), Real::from(huge.clone()));
    let (graph, mut rest, mut obligations) = (names.graph, Vec::new(), Vec::new());
    for &place in part {
        let edge = &graph.edges[place];
        let (source, updates) = (&graph.locations[edge.source?], &edge.target.as_ref()?.1);
        let of = |values: &BTreeMap<usize, Real>| {
            measure.map_or(Some(Real::zero()), |(place, sign)| Some(values.get(&place)? * Real::from(sign)))
        };
        let (before, after) = (of(&source.values)?, of(updates)?);
        let times = [&source.values[&0], &updates[&0]];
        let fall = &before - &after + &huge * (times[1] - times[0]);
        let is_rare = Formula::all([
            Formula::atom(&fall - &tiny, Signs::NON_NEGATIVE),
            Formula::atom(&before + &huge, Signs::NON_NEGATIVE),
        ]);
        let step = Measured { names, place, times, measures: [before, after], huge: &huge };
        let invariants = Formula::all(source.invariants.iter().cloned());
        let is_proved = |claim: Formula| established(&edge.advance.region, &invariants, &[claim]) == [true];
        if is_proved(is_rare) {
            obligations.extend(step.obligation(Some(&tiny)));
            continue;
        }
        rest.push(place);
        if measure.is_some() {
            is_proved(Formula::atom(fall, Signs::NON_NEGATIVE)).then_some(())?;
            obligations.extend(step.obligation(None));
        }
    }
    (rest.len() < part.len()).then_some((rest, obligations))
}

/// Let `a` and `b` be the durations of any two consecutive stretches. If always `b >= min(a, margin / huge)`, they never
/// fall below the first or that bound. If always `1/b <= 1/a + huge`, they dominate a harmonic series.
fn stretches_diverge(
    names: Naming,
    part: &[usize],
    huge: &Rational,
    margin: &Real,
) -> Option<(Divergence, Obligation)> {
    let locations: BTreeSet<_> = part.iter().map(|&edge| names.graph.edges[edge].source).collect();
    let lengths: BTreeSet<usize> = (1..=locations.len().min(4))
        .chain([locations.len(), 2 * locations.len()])
        .filter(|&length| length <= LONGEST_STRETCH)
        .collect();
    let refutation = |length: usize, is_harmonic: bool| {
        let mut paths = Unrolling::from_anywhere(names, |edge| part.contains(&edge));
        (0..2 * length).for_each(|_| paths.extend(&|_| None));
        let duration = |from: usize| format!("(- {} {})", names.value(0, from + length), names.value(0, from));
        let (first, second, huge) = (duration(0), duration(length), numeral(huge));
        let shortens = if is_harmonic {
            paths.script.mark_nonlinear();
            format!("(> {first} (+ {second} (* {huge} {first} {second})))")
        } else {
            format!("(and (< {second} {first}) (< (* {huge} {second}) {}))", paths.script.real(margin))
        };
        let goal = format!("(and {} {shortens})", names.alive(2 * length));
        (budget::limited(allowance::STRETCH, || paths.is_possible(&goal)) == Ok(false)).then_some(())?;
        paths.script.assert_term(&goal);
        let claim = format!(
            "In the cycles of steps {part:?}, no stretch of {length} events is too much shorter than the one before."
        );
        let argument = if is_harmonic { Divergence::Harmonic(length) } else { Divergence::NeverFaster(length) };
        Some((argument, Obligation { claim, script: paths.script }))
    };
    [false, true]
        .into_iter()
        .filter(|is_harmonic| !is_harmonic || margin.is_constant())
        .find_map(|is_harmonic| lengths.iter().find_map(|&length| refutation(length, is_harmonic)))
}

/// The edges that lie on cycles, grouped by the strongly connected part that they lie in.
fn strongly_connected(graph: &Graph, edges: &[usize]) -> Vec<Vec<usize>> {
    let ends = |edge: &usize| Some((graph.edges[*edge].source?, graph.edges[*edge].leads_to()?));
    let mut successors: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
    edges.iter().filter_map(ends).for_each(|(source, target)| _ = successors.entry(source).or_default().insert(target));
    let reachable = |first: usize| {
        let (mut found, mut waiting) = (BTreeSet::from([first]), vec![first]);
        while let Some(location) = waiting.pop() {
            waiting.extend(successors.get(&location).into_iter().flatten().filter(|&&next| found.insert(next)));
        }
        found
    };
    let reach: BTreeMap<usize, BTreeSet<usize>> =
        successors.keys().map(|&location| (location, reachable(location))).collect();
    // Locations are in one part exactly if they reach the same locations.
    let mut parts: BTreeMap<&BTreeSet<usize>, Vec<usize>> = BTreeMap::new();
    for (edge, (source, target)) in edges.iter().filter_map(|edge| Some((*edge, ends(edge)?))) {
        if reach.get(&target).is_some_and(|reached| reached.contains(&source)) {
            parts.entry(&reach[&source]).or_default().push(edge);
        }
    }
    parts.into_values().collect()
}
