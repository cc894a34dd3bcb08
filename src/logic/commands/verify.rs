//! Decides total correctness: by the annotations, by running small inputs, and by unrolling the loops.
//!
//! A proof needs every obligation of one encoding to be unsatisfiable, or every admitted input to have been run to its
//! end. A refutation is always a run of the interpreter, whatever suggested its inputs.

use std::cell::RefCell;
use std::fmt;

use rug::Integer;

use super::obligations::{Duty, Encoding};
use super::run::{Plan, Run};
use super::{Commands, DEFAULT_ITERATIONS, State};
use crate::algebra::{Decided, Undecided};
use crate::allowance;
use crate::budget::{self, Effort};
use crate::options::Options;
use crate::schedule::{self, Entry, Outcome};
use crate::smt::{Gate, Valuation};
use crate::syntax::Span;
use crate::syntax::commands::{Action, Graph, Operator};
use crate::syntax::tree::Relation;

/// Without a limit from the user, each loop is unrolled this often.
const DEFAULT_UNROLLING: usize = 32;
/// Small inputs are tried in at most this many combinations, and up to this magnitude.
const MOST_INPUTS: usize = 4000;
const LARGEST_INPUT: usize = 100;

#[derive(Clone, Debug)]
pub(crate) enum Verdict {
    Proved(Proof),
    Refuted(Run),
    AnnotationFails(Breach),
    /// With what stood in the way of a proof, unless it was only the bounds.
    HoldsWithinBounds(Searched, Option<Undecided>),
    Unknown(Undecided),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Proof {
    Total,
    /// It is not proved that the loops end.
    Partial,
    /// No input meets the precondition.
    Vacuous,
}

#[derive(Clone, Debug)]
pub(crate) struct Breach {
    pub duty: Duty,
    pub span: Span,
    pub state: State,
}

/// The runs that are known not to fail.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Searched {
    /// For all inputs, as long as no loop repeats more often than this.
    pub unrolled: Option<usize>,
    /// For integer inputs up to this magnitude, for this many iterations in all.
    pub small_inputs: Option<(usize, usize)>,
}

struct Prover<'a> {
    commands: &'a Commands,
    graph: Graph<'a>,
    options: &'a Options,
    searched: Searched,
    doubt: Option<Undecided>,
}

pub(super) fn decide(commands: &Commands, options: &Options) -> Verdict {
    let graph = Graph::new(&commands.program);
    let prover = Prover { commands, graph, options, searched: Searched::default(), doubt: None };
    let start = Encoding::of_inputs(commands);
    if let Ok(None) = prover.satisfy(&start, start.admitted, allowance::COMMANDS_DEEPENING) {
        return Verdict::Proved(Proof::Vacuous);
    }
    let mut is_annotated = false;
    for statement in &commands.program.body {
        statement.for_each(&mut |it| is_annotated |= matches!(&it.action, Action::Do(it) if it.is_annotated()));
    }
    let (prover, start) = (&RefCell::new(prover), &RefCell::new(start));
    let annotations = || Found(prover.borrow_mut().deepen(Prover::try_annotations));
    let methods = [
        is_annotated.then(|| Entry::in_one_turn("annotations", annotations)),
        Some(Entry::in_one_turn("small inputs", || {
            Found(prover.borrow_mut().run_small_inputs(&mut start.borrow_mut()))
        })),
        Some(Entry::in_one_turn("unrolling", || Found(prover.borrow_mut().deepen(Prover::try_unrolling)))),
    ];
    let (mut last, mut breach) = (None, None);
    for Found(verdict) in schedule::run(methods.into_iter().flatten().collect()) {
        match verdict {
            Some(Verdict::AnnotationFails(found)) => breach = Some(found),
            other => last = other,
        }
    }
    let prover = prover.borrow();
    match (last, breach) {
        (Some(refuted @ Verdict::Refuted(_)), _) => refuted,
        (_, Some(breach)) => Verdict::AnnotationFails(breach),
        (Some(verdict), None) => verdict,
        (None, None) => {
            let Searched { unrolled, small_inputs } = prover.searched;
            if options.unbounded || (unrolled.is_none() && small_inputs.is_none()) {
                let only_bounded = || Undecided::unsupported("no run within the bounds fails, and no proof was found");
                return Verdict::Unknown(prover.doubt.clone().or(budget::check().err()).unwrap_or_else(only_bounded));
            }
            Verdict::HoldsWithinBounds(prover.searched, prover.doubt.clone())
        }
    }
}

/// What one method ends with.
struct Found(Option<Verdict>);

impl Outcome for Found {
    /// A failing run says more than an annotation that fails.
    fn is_settled(&self) -> bool {
        !matches!(self.0, None | Some(Verdict::AnnotationFails(_)))
    }

    /// Under a timeout each question has had half of the time.
    fn may_improve(&self) -> bool {
        false
    }
}

impl fmt::Display for Found {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self.0 {
            Some(Verdict::Proved(_)) => "it has a proof",
            Some(Verdict::Refuted(_)) => "it has a run that fails",
            Some(Verdict::AnnotationFails(_)) => "an annotation fails",
            _ => "it has no verdict",
        })
    }
}

impl Prover<'_> {
    fn satisfy(&self, encoding: &Encoding, goal: Gate, allowed: Effort) -> Decided<Option<Valuation>> {
        budget::limited_without_timeout(allowed, || encoding.circuit.satisfy(goal))
    }

    /// Doubles the unrolling until an attempt gives a verdict or gives up.
    fn deepen(&mut self, attempt: fn(&mut Self, usize) -> Decided<Option<Verdict>>) -> Option<Verdict> {
        let limit = self.options.phases.unwrap_or(DEFAULT_UNROLLING);
        let doubled = |&iterations: &usize| (iterations < limit).then(|| iterations.saturating_mul(2).min(limit));
        for iterations in std::iter::successors(Some(1), doubled) {
            match attempt(self, iterations) {
                Ok(None) => {}
                Ok(verdict) => return verdict,
                Err(reason) => {
                    self.doubt.get_or_insert(reason);
                    break;
                }
            }
        }
        None
    }

    fn try_annotations(&mut self, iterations: usize) -> Decided<Option<Verdict>> {
        let encoding = Encoding::new(self.commands, true, iterations)?;
        let (mut ends_in_time, mut doubt) = (true, None);
        for obligation in encoding.obligations.iter().filter(|it| it.duty != Duty::NoRepetition) {
            match self.satisfy(&encoding, obligation.breach, allowance::COMMANDS_PROOF) {
                Ok(None) => {}
                Err(reason) => doubt = Some(reason),
                Ok(Some(_)) if obligation.duty == Duty::EndsInTime => ends_in_time = false,
                Ok(Some(values)) => {
                    let state = concrete(&obligation.values, &values);
                    let breach = Breach { duty: obligation.duty, span: obligation.span, state };
                    let run = self.replay(&encoding, &values, Vec::new());
                    return Ok(Some(run.map_or(Verdict::AnnotationFails(breach), Verdict::Refuted)));
                }
            }
        }
        let proof = if encoding.is_partial { Proof::Partial } else { Proof::Total };
        doubt.map_or(Ok(ends_in_time.then_some(Verdict::Proved(proof))), Err)
    }

    fn try_unrolling(&mut self, iterations: usize) -> Decided<Option<Verdict>> {
        let mut encoding = Encoding::new(self.commands, false, iterations)?;
        let is_wanted = iterations == 1 || self.options.phases.is_some();
        let allowed = if is_wanted { allowance::COMMANDS_PROOF } else { allowance::COMMANDS_DEEPENING };
        let [mut fails, mut goes_on] = [encoding.circuit.truth(false); 2];
        for obligation in &encoding.obligations {
            let any = if obligation.duty == Duty::EndsInTime { &mut goes_on } else { &mut fails };
            *any = encoding.circuit.or(*any, obligation.breach);
        }
        if let Some(values) = self.satisfy(&encoding, fails, allowed)? {
            let taken = encoding.branches.iter().filter(|(is_taken, _)| values.holds(*is_taken));
            let run = self.replay(&encoding, &values, taken.map(|(_, branch)| *branch).collect());
            let unconfirmed = || Undecided::unsupported("a run that seems to fail could not be replayed");
            return run.map(|run| Some(Verdict::Refuted(run))).ok_or_else(unconfirmed);
        }
        self.searched.unrolled = Some(iterations);
        Ok(self.satisfy(&encoding, goes_on, allowed)?.is_none().then_some(Verdict::Proved(Proof::Total)))
    }

    fn replay(&self, encoding: &Encoding, values: &Valuation, first_branches: Vec<usize>) -> Option<Run> {
        let inputs = concrete(&encoding.inputs, values);
        if self.commands.inputs().any(|place| inputs[place].is_none()) || self.graph.admits(&inputs) != Ok(true) {
            return None;
        }
        let plan =
            Plan { iterations: first_branches.len() + DEFAULT_ITERATIONS / 10, first_branches, stops_at_failure: true };
        budget::limited(allowance::COMMANDS_DEEPENING, || self.graph.explore(&inputs, &plan))
            .runs
            .pop()
            .filter(Run::fails)
    }

    /// Finds the simplest witnesses, and needs no solver. If the precondition admits no other input, it is a proof.
    fn run_small_inputs(&mut self, start: &mut Encoding) -> Option<Verdict> {
        let (magnitude, mut candidates) = small_inputs(self.commands)?;
        candidates.retain(|inputs| self.graph.admits(inputs) != Ok(false));
        let iterations = self.options.phases.unwrap_or(DEFAULT_ITERATIONS / candidates.len().max(1));
        let plan = Plan { iterations, first_branches: Vec::new(), stops_at_failure: true };
        let (mut is_covered, mut is_cut_off) = (!candidates.is_empty(), false);
        let refutation = budget::limited_without_timeout(allowance::COMMANDS_PROOF, || {
            candidates.iter().find_map(|inputs| {
                let mut found = self.graph.explore(inputs, &plan);
                let is_admitted = self.graph.admits(inputs) == Ok(true);
                is_covered &= found.gap.is_none() && is_admitted;
                is_cut_off |= found.is_cut_off;
                found.runs.pop().filter(|run| run.fails() && is_admitted)
            })
        });
        if refutation.is_some() || !is_covered {
            return refutation.map(Verdict::Refuted);
        }
        self.searched.small_inputs = Some((magnitude, iterations));
        let (circuit, variables) = (&mut start.circuit, &self.commands.program.variables);
        let (mut is_large, largest) = (circuit.truth(false), circuit.constant(magnitude.into(), false));
        for place in self.commands.open_inputs().into_iter().filter(|&place| !variables[place].is_boolean) {
            let input = start.inputs[place]?;
            let size = circuit.apply(Operator::Abs, input, input);
            let exceeds = circuit.compare(size, Relation::Greater, largest);
            is_large = circuit.or(is_large, exceeds);
        }
        let is_missed = circuit.and(start.admitted, is_large);
        let is_exhaustive =
            !is_cut_off && matches!(self.satisfy(start, is_missed, allowance::COMMANDS_DEEPENING), Ok(None));
        is_exhaustive.then_some(Verdict::Proved(Proof::Total))
    }
}

fn concrete(gates: &[Option<Gate>], values: &Valuation) -> State {
    gates.iter().map(|gate| values.get((*gate)?).cloned()).collect()
}

/// A magnitude, and all inputs up to it, the smallest first. `None` if there are too many even for magnitude 1.
fn small_inputs(commands: &Commands) -> Option<(usize, Vec<State>)> {
    let open = commands.open_inputs();
    let choices = |place: usize, magnitude: usize| {
        if commands.program.variables[place].is_boolean { 2 } else { 2 * magnitude + 1 }
    };
    let count = |magnitude| open.iter().fold(1usize, |count, &place| count.saturating_mul(choices(place, magnitude)));
    let magnitude = (1..=LARGEST_INPUT).take_while(|&magnitude| count(magnitude) <= MOST_INPUTS).last()?;
    let numbered = |mut number: usize| {
        let mut inputs = commands.given.clone();
        for &place in &open {
            // 0, 1, -1, 2, -2, ...
            let digit = number % choices(place, magnitude);
            let size = Integer::from(digit.div_ceil(2));
            inputs[place] = Some(if digit % 2 == 1 { size } else { -size });
            number /= choices(place, magnitude);
        }
        inputs
    };
    let mut all: Vec<State> = (0..count(magnitude)).map(numbered).collect();
    all.sort_by_cached_key(|inputs| inputs.iter().flatten().map(|value| value.clone().abs()).sum::<Integer>());
    Some((magnitude, all))
}
