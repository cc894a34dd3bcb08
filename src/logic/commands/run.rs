//! Runs a program on numbers, through every choice. Each refutation is a run that this module has made.

use std::collections::{HashMap, HashSet};

use rug::Integer;

use super::State;
use crate::algebra::{Decided, Undecided};
use crate::budget;
use crate::smt::calculate;
use crate::syntax::Span;
use crate::syntax::commands::{Expression, ExpressionKind, Graph, Instruction, Operator};

/// The states that one exploration remembers may take about this many bytes.
const MOST_BYTES: usize = 1 << 30;
const BYTES_PER_STATE: usize = 200;
const BYTES_PER_VALUE: usize = 100;
const MOST_OUTCOMES: usize = 10_000;
/// An operation on a number of more bits takes longer than a look at the clock.
const SLOW_BITS: u32 = 1000;

#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub inputs: State,
    /// The guards that were taken where another held too.
    pub choices: Vec<Span>,
    pub iterations: usize,
    pub ending: Ending,
    pub state: State,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Ending {
    Normal,
    /// With the part of the postcondition that is false or undefined.
    FalsePostcondition(Span),
    Abort(Span),
    NoGuard(Span),
    ZeroDivisor(Span),
    /// The run has been at this loop in this state before, so it can go on for ever.
    Repetition(Span),
}

#[derive(Default)]
pub(super) struct Plan {
    /// Of all loops together, on one run.
    pub iterations: usize,
    /// The branches to take at the first so many `if`s and iterations.
    pub first_branches: Vec<usize>,
    pub stops_at_failure: bool,
}

#[derive(Default)]
pub(super) struct Exploration {
    pub runs: Vec<Run>,
    /// Some run goes on past the plan's iterations.
    pub is_cut_off: bool,
    /// Why some run within the plan was not followed.
    pub gap: Option<Undecided>,
}

enum Halt {
    Ended(Ending),
    Undecided(Undecided),
}

/// A choice on the present run, with the branches that are still to be tried, last first.
struct Fork {
    place: (usize, State),
    open: Vec<usize>,
    is_free: bool,
    iterations: usize,
    choices: usize,
}

#[derive(Clone, Copy)]
enum Visit {
    OnThisRun,
    /// After so many iterations.
    Earlier(usize),
}

struct Explorer<'a> {
    graph: &'a Graph<'a>,
    inputs: &'a State,
    plan: &'a Plan,
    forks: Vec<Fork>,
    choices: Vec<Span>,
    visits: HashMap<(usize, State), Visit>,
    bytes: usize,
    endings: HashSet<(Ending, State)>,
    found: Exploration,
}

impl Graph<'_> {
    /// Whether the precondition is defined and true.
    pub(super) fn admits(&self, inputs: &State) -> Decided<bool> {
        Ok(unmet(&self.program.precondition, inputs, inputs)?.is_none())
    }

    /// Depth first. A state from which all runs are known already is not followed again.
    pub(super) fn explore(&self, inputs: &State, plan: &Plan) -> Exploration {
        let mut explorer = Explorer {
            graph: self,
            inputs,
            plan,
            forks: Vec::new(),
            choices: Vec::new(),
            visits: HashMap::new(),
            bytes: 0,
            endings: HashSet::new(),
            found: Exploration::default(),
        };
        let mut start = Some((self.entry, inputs.clone(), 0));
        while let Some((step, state, iterations)) = start {
            explorer.follow(step, state, iterations);
            if let Err(reason) = explorer.check_limits() {
                explorer.found.gap = Some(reason);
                break;
            }
            if plan.stops_at_failure && explorer.found.runs.last().is_some_and(Run::fails) {
                break;
            }
            start = explorer.next_branch();
        }
        explorer.found
    }
}

impl Run {
    pub(crate) fn fails(&self) -> bool {
        self.ending != Ending::Normal
    }
}

impl Explorer<'_> {
    fn check_limits(&self) -> Decided<()> {
        if self.bytes > MOST_BYTES {
            return Err(Undecided::Limit(format!("the states take more than the limit of {} MiB", MOST_BYTES >> 20)));
        }
        if self.found.runs.len() >= MOST_OUTCOMES {
            return Err(Undecided::Limit(format!("the limit is {MOST_OUTCOMES} outcomes")));
        }
        budget::check()
    }

    fn next_branch(&mut self) -> Option<(usize, State, usize)> {
        loop {
            let fork = self.forks.last_mut()?;
            if let (Some(branch), Instruction::Choose { branches, exit, .. }) =
                (fork.open.pop(), &self.graph.steps[fork.place.0])
            {
                let (guard, first) = branches[branch];
                self.choices.truncate(fork.choices);
                self.choices.extend(fork.is_free.then_some(guard.span));
                return Some((first, fork.place.1.clone(), fork.iterations + usize::from(exit.is_some())));
            }
            let fork = self.forks.pop()?;
            self.visits.insert(fork.place, Visit::Earlier(fork.iterations));
        }
    }

    fn follow(&mut self, step: usize, mut state: State, iterations: usize) {
        match self.advance(step, &mut state, iterations) {
            Ok(()) => {}
            Err(Halt::Undecided(reason)) => self.found.gap = Some(reason),
            Err(Halt::Ended(ending)) => {
                if self.endings.insert((ending, state.clone())) {
                    self.bytes += self.choices.len() * size_of::<Span>() + bytes_of(&state) + bytes_of(self.inputs);
                    let (inputs, choices) = (self.inputs.clone(), self.choices.clone());
                    self.found.runs.push(Run { inputs, choices, iterations, ending, state });
                }
            }
        }
    }

    /// Runs to the next choice, and makes it a fork.
    fn advance(&mut self, mut step: usize, state: &mut State, iterations: usize) -> Result<(), Halt> {
        loop {
            let (branches, exit, span) = match &self.graph.steps[step] {
                Instruction::End => {
                    let unmet =
                        unmet(&self.graph.program.postcondition, state, self.inputs).map_err(Halt::Undecided)?;
                    return Err(Halt::Ended(unmet.map_or(Ending::Normal, Ending::FalsePostcondition)));
                }
                Instruction::Abort(span) => return Err(Halt::Ended(Ending::Abort(*span))),
                Instruction::Assign(pairs, next, _) => {
                    let values = pairs.iter().map(|(_, value)| evaluate(value, state, self.inputs));
                    for ((target, _), value) in pairs.iter().zip(values.collect::<Result<Vec<_>, _>>()?) {
                        state[*target] = Some(value);
                    }
                    step = *next;
                    continue;
                }
                Instruction::Choose { branches, exit, span } => (branches, exit, *span),
            };
            let mut open = Vec::new();
            for (place, (guard, _)) in branches.iter().enumerate().rev() {
                open.extend((evaluate(guard, state, self.inputs)? != 0).then_some(place));
            }
            if open.is_empty() {
                step = exit.ok_or(Halt::Ended(Ending::NoGuard(span)))?;
                continue;
            }
            let place = (step, state.clone());
            match self.visits.get(&place) {
                Some(Visit::OnThisRun) => {
                    return Err(Halt::Ended(Ending::Repetition(self.outermost_loop(&place).unwrap_or(span))));
                }
                // With fewer iterations spent, a run that was cut off may now get further.
                Some(&Visit::Earlier(then)) if then <= iterations || !self.found.is_cut_off => return Ok(()),
                _ if exit.is_some() && iterations >= self.plan.iterations => self.found.is_cut_off = true,
                _ => self.fork(place, open, iterations),
            }
            return Ok(());
        }
    }

    /// The loop that keeps a run from ending, among those that it has passed since it was last at `place`.
    fn outermost_loop(&self, place: &(usize, State)) -> Option<Span> {
        let cycle = self.forks.iter().skip_while(|fork| fork.place != *place);
        let loops = cycle.filter_map(|fork| match &self.graph.steps[fork.place.0] {
            Instruction::Choose { exit: Some(_), span, .. } => Some(*span),
            _ => None,
        });
        loops.min_by_key(|span| span.start)
    }

    fn fork(&mut self, place: (usize, State), mut open: Vec<usize>, iterations: usize) {
        let is_free = open.len() > 1;
        if let Some(planned) = self.plan.first_branches.get(self.forks.len()) {
            open.retain(|branch| branch == planned);
        }
        self.bytes += bytes_of(&place.1);
        self.visits.insert(place.clone(), Visit::OnThisRun);
        self.forks.push(Fork { place, open, is_free, iterations, choices: self.choices.len() });
    }
}

/// Of the two copies that are kept of a state.
fn bytes_of(state: &State) -> usize {
    let digits = state.iter().flatten().map(|value| value.significant_bits() as usize / 4);
    BYTES_PER_STATE + BYTES_PER_VALUE * state.len() + digits.sum::<usize>()
}

/// The first conjunct of an annotation that is false or undefined.
fn unmet(annotation: &Option<Expression>, state: &State, inputs: &State) -> Decided<Option<Span>> {
    for part in annotation.iter().flat_map(Expression::conjuncts) {
        match evaluate(part, state, inputs) {
            Ok(truth) if truth != 0 => {}
            Err(Halt::Undecided(reason)) => return Err(reason),
            _ => return Ok(Some(part.span)),
        }
    }
    Ok(None)
}

fn evaluate(expression: &Expression, state: &State, inputs: &State) -> Result<Integer, Halt> {
    let read = |value: &Option<Integer>| Ok(value.clone().expect("what may be read unassigned is an input"));
    let (operator, operands) = match &expression.form {
        ExpressionKind::Number(value) => return Ok(value.numer().clone()),
        ExpressionKind::Truth(truth) => return Ok((*truth).into()),
        ExpressionKind::Variable(place) => return read(&state[*place]),
        ExpressionKind::Old(place) => return read(&inputs[*place]),
        ExpressionKind::Apply(operator, operands) => (*operator, operands),
    };
    let left = evaluate(&operands[0], state, inputs)?;
    if operator.stops_at() == Some(left != 0) {
        return Ok((operator != Operator::And).into());
    }
    let right = operands.get(1).map_or(Ok(Integer::new()), |right| evaluate(right, state, inputs))?;
    if left.significant_bits().max(right.significant_bits()) > SLOW_BITS {
        budget::check().map_err(Halt::Undecided)?;
    }
    calculate(operator, &left, &right).map_err(|reason| match reason {
        Undecided::Undefined(_) => Halt::Ended(Ending::ZeroDivisor(expression.span)),
        other => Halt::Undecided(other),
    })
}
