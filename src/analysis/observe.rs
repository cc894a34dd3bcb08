//! Judges a property at every instant of one phase.
//!
//! An interval phase is cut at the instants at which a comparison of the property changes its truth. On each piece
//! every input of the monitor is constant, so one step of the monitor covers all instants of the piece.

use std::sync::{Mutex, PoisonError};

use crate::algebra::{Decided, Formula, Real, Signs, Symbol, Undecided, Variable};
use crate::logic::{Monitor, Recall, Truth, Value};
use crate::model::{Comparison, Goal, ModuleId, Property, Question, Slot, Term};
use crate::phase::{Phase, PhaseKind, Program, SignOf, State, Timeline, formula_of_comparison};
use crate::region::Case;

pub(super) struct Observer<'a> {
    program: &'a Program<'a>,
    pub question: Option<&'a Question>,
    pub monitor: Monitor<'a>,
    /// The truth of the property that is looked for: false for an assertion, true for a target.
    pub sought: bool,
    /// The modules of each `count`.
    pub counted: Vec<Vec<ModuleId>>,
}

/// What an observer keeps from one phase to the next.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct History {
    pub recall: Recall,
    /// For each `count`, whether its modules fired in the last phase.
    pub firing: Vec<bool>,
    pub counts: Vec<Real>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Observation {
    /// The first piece of the phase on which the property has the sought truth.
    Hit(Piece),
    /// There is none for certain. `open` is a free value on which the truth depended somewhere.
    Miss { history: History, open: Option<Slot> },
}

/// In local time.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Piece {
    Instant(Real),
    Between(Real, Option<Real>),
}

impl Piece {
    pub(super) fn start(&self) -> &Real {
        let (Piece::Instant(start) | Piece::Between(start, _)) = self;
        start
    }
}

/// An input of the monitor, throughout one phase.
enum Input {
    Known(bool),
    /// Needs a left limit that does not exist.
    WithoutLeftLimit,
    /// Depends on a value that the phase leaves free.
    Open(Slot),
    Moving(Formula),
    /// Has no value, for this reason.
    Undefined(Undecided),
}

impl Input {
    fn value(&self, truth: Truth) -> Value {
        if matches!(self, Input::WithoutLeftLimit) { Value::Undefined } else { truth.into() }
    }

    fn truth(&self, sign_of: SignOf) -> Truth {
        match self {
            Input::Known(truth) => Some(*truth),
            Input::WithoutLeftLimit | Input::Open(_) | Input::Undefined(_) => None,
            Input::Moving(formula) => formula.truth(sign_of),
        }
    }
}

impl<'a> Observer<'a> {
    pub(super) fn new(program: &'a Program<'a>, question: &'a Question) -> Observer<'a> {
        let mut counted = Vec::new();
        question.property.for_each_comparison(&mut |comparison| {
            program.observe(comparison);
            [&comparison.left, &comparison.right].into_iter().for_each(|side| collect_counts(side, &mut counted));
        });
        let (monitor, sought) = (Monitor::new(&question.property), question.goal == Goal::Reach);
        Observer { program, question: Some(question), monitor, sought, counted }
    }

    /// One that looks for nothing.
    pub(super) fn blind(program: &'a Program<'a>) -> Observer<'a> {
        static ALWAYS_TRUE: Property = Property::And(Vec::new());
        Observer { program, question: None, monitor: Monitor::new(&ALWAYS_TRUE), sought: false, counted: Vec::new() }
    }

    pub(super) fn new_or_blind(program: &'a Program<'a>, question: Option<&'a Question>) -> Observer<'a> {
        question.map_or_else(|| Observer::blind(program), |question| Observer::new(program, question))
    }

    pub(super) fn is_blind(&self) -> bool {
        self.monitor.inputs.is_empty() && !self.sought
    }

    pub(super) fn start(&self) -> History {
        History {
            recall: self.monitor.start(),
            firing: vec![false; self.counted.len()],
            counts: vec![Real::zero(); self.counted.len()],
        }
    }

    /// `before` is the state from which the phase was reached.
    pub(super) fn observe(
        &self,
        before: &State,
        phase: &Phase,
        history: &History,
        premises_met: &mut [bool],
        case: &mut Case,
    ) -> Decided<Observation> {
        let mut history = history.clone();
        for (place, modules) in self.counted.iter().enumerate() {
            let was_firing = std::mem::replace(&mut history.firing[place], self.fires(modules, phase));
            if history.firing[place] && !was_firing {
                history.counts[place] = &history.counts[place] + Real::one();
            }
        }
        let inputs = self.monitor.inputs.iter().map(|input| self.input(input, before, phase, &history.counts, case));
        let inputs = inputs.collect::<Decided<Vec<Input>>>()?;
        let free = inputs.iter().find_map(|input| if let Input::Open(slot) = input { Some(*slot) } else { None });
        let (mut open, mut is_unknown) = (None, false);
        let mut is_sought = |truths: &[Truth]| {
            let values: Vec<Value> = inputs.iter().zip(truths).map(|(input, truth)| input.value(*truth)).collect();
            let value = self.monitor.step(&mut history.recall, &values, premises_met);
            is_unknown |= value == Value::Unknown;
            value == self.sought.into()
        };
        let moving =
            inputs.iter().filter_map(|input| if let Input::Moving(formula) = input { Some(formula) } else { None });
        let mut timeline = Timeline::new(moving.flat_map(|formula| formula.atoms()).map(|(value, _)| value), case)?;
        let truths = |test: &mut dyn FnMut(&Real, Signs) -> Decided<bool>| -> Decided<Vec<Truth>> {
            let truth = |input: &Input| match input {
                Input::Known(truth) => Ok(Some(*truth)),
                Input::WithoutLeftLimit | Input::Open(_) => Ok(None),
                Input::Moving(formula) => formula.evaluate(test).map(Some),
                Input::Undefined(fault) => Err(fault.clone()),
            };
            self.without_idle_faults(inputs.iter().map(truth).collect())
        };
        let (mut present, end) =
            (truths(&mut |value, signs| timeline.test_after(value, signs, case))?, phase.duration());
        let mut is_found = is_sought(&present);
        // The premises that may hold where the integrator passes by. It asks from several threads.
        let met_unseen = Mutex::new(vec![false; self.monitor.premises.len()]);
        let (monitor, sought, is_memoryless) = (&self.monitor, self.sought, self.monitor.is_memoryless());
        while !is_found {
            // Without a memory, a comparison may change unseen while the others keep the property as it is.
            let is_quiet = |sign_of: SignOf| {
                let truths: Vec<Truth> = inputs.iter().map(|input| input.truth(sign_of)).collect();
                let stays_as_it_is = || {
                    let mut met = met_unseen.lock().unwrap_or_else(PoisonError::into_inner);
                    monitor.value_at(&truths, &mut met) == (!sought).into()
                };
                truths == present || (is_memoryless && stays_as_it_is())
            };
            if is_memoryless {
                timeline.skip_repeats();
            }
            if !timeline.advance_unless(end.as_ref(), &is_quiet, case)? {
                break;
            }
            let at_instant = truths(&mut |value, signs| timeline.test_now(value, signs, case))?;
            let after = truths(&mut |value, signs| timeline.test_after(value, signs, case))?;
            if at_instant == present && after == present && !is_memoryless {
                continue;
            }
            if is_sought(&at_instant) {
                return Ok(Observation::Hit(Piece::Instant(timeline.now().clone())));
            }
            is_found = is_sought(&after);
            present = after;
        }
        let met_unseen = met_unseen.into_inner().unwrap_or_else(PoisonError::into_inner);
        premises_met.iter_mut().zip(met_unseen).for_each(|(known, met)| *known |= met);
        if is_found {
            let from = timeline.now().clone();
            if phase.kind == PhaseKind::Point {
                return Ok(Observation::Hit(Piece::Instant(from)));
            }
            // Only a concrete run needs the end of the piece, and finding it could split the case for nothing.
            let is_concrete = case.region().formula() == Formula::TRUE;
            let is_cut_short = is_concrete
                && match timeline.advance(end.as_ref(), case) {
                    Err(_) if timeline.has_stalled() && *timeline.now() != from => true,
                    other => other?,
                };
            let to = if is_cut_short { Some(timeline.now().clone()) } else { end };
            return Ok(Observation::Hit(Piece::Between(from, to)));
        }
        // A free value can cut an interval phase any number of times, and a monitor with a memory would notice.
        if is_unknown || (free.is_some() && phase.kind == PhaseKind::Interval && !self.monitor.is_memoryless()) {
            open = free.or_else(|| self.first_slot());
        }
        Ok(Observation::Miss { history, open })
    }

    /// A comparison without a value does not matter where the others settle the property, as in `x > 0 => 1/x < 5`.
    fn without_idle_faults(&self, results: Vec<Decided<Truth>>) -> Decided<Vec<Truth>> {
        let has_only_such_faults = results.iter().all(|result| matches!(result, Ok(_) | Err(Undecided::Undefined(_))));
        if has_only_such_faults && results.iter().any(Result::is_err) && self.monitor.is_memoryless() {
            let truths: Vec<Truth> = results.iter().map(|result| result.clone().unwrap_or(None)).collect();
            if self.monitor.value_at(&truths, &mut []) != Value::Unknown {
                return Ok(truths);
            }
        }
        results.into_iter().collect()
    }

    /// To blame when the truth is unknown because of an earlier phase.
    fn first_slot(&self) -> Option<Slot> {
        let mut first = None;
        for input in &self.monitor.inputs {
            input.for_each_comparison(&mut |comparison| {
                comparison.for_each_slot(&mut |slot, _| _ = first.get_or_insert(slot))
            });
        }
        first
    }

    pub(super) fn fires(&self, modules: &[ModuleId], phase: &Phase) -> bool {
        phase.fired.iter().any(|&ask| modules.contains(&self.program.node(ask).module))
    }

    fn input(
        &self,
        input: &Property,
        before: &State,
        phase: &Phase,
        counts: &[Real],
        case: &mut Case,
    ) -> Decided<Input> {
        Ok(match input {
            Property::Compare(comparison) => match self.comparison(comparison, before, phase, counts, case) {
                Err(fault @ Undecided::Undefined(_)) => Input::Undefined(fault),
                input => input?,
            },
            fact => Input::Known(self.fact(fact, phase)),
        })
    }

    /// An input of the monitor that is no comparison.
    pub(super) fn fact(&self, input: &Property, phase: &Phase) -> bool {
        match input {
            Property::Adopted(modules) => modules.iter().all(|&module| phase.is_adopted(module)),
            Property::Fired(modules) => self.fires(modules, phase),
            Property::Aborts(assertion) => {
                phase.fired.iter().any(|&ask| self.program.node(ask).aborts == Some(*assertion))
            }
            _ => unreachable!("only these speak of one instant"),
        }
    }

    fn comparison(
        &self,
        comparison: &Comparison,
        before: &State,
        phase: &Phase,
        counts: &[Real],
        case: &mut Case,
    ) -> Decided<Input> {
        let time = Real::from(Symbol::local_time());
        let (is_point, mut lacks_left_limit) = (phase.kind == PhaseKind::Point, false);
        let mut leaves = |leaf: &Term, _: &mut Case| {
            Ok(match leaf {
                Term::LeftLimit(slot) if is_point => before.values.get(slot).cloned().unwrap_or_else(|| {
                    lacks_left_limit |= before.memory.lacks_left_limits;
                    Real::variable(Variable::LeftLimit(*slot))
                }),
                Term::Current(slot) | Term::LeftLimit(slot) => {
                    let value = phase.values.get(slot).or(phase.free_values.get(slot));
                    value.cloned().unwrap_or_else(|| Real::variable(Variable::Current(*slot)))
                }
                Term::Count(modules) => {
                    counts[self.counted.iter().position(|counted| counted == modules).unwrap_or_default()].clone()
                }
                _ if is_point => phase.start.clone(),
                _ => &phase.start + &time,
            })
        };
        let formula = formula_of_comparison(comparison, &mut leaves, case)?.settled(case)?;
        let formula = formula.try_map(&mut |value, signs| {
            let truth = phase.signs_throughout(value, case)?.settles(signs);
            Decided::Ok(truth.map_or_else(|| Formula::Atom(value.clone(), signs), Formula::from))
        })?;
        let free = formula.unknowns().into_iter().find_map(|symbol| match symbol.as_variable() {
            Some(Variable::Current(slot) | Variable::LeftLimit(slot)) => Some(slot),
            _ => None,
        });
        let Some(slot) = free else {
            return Ok(formula.as_bool().map_or(Input::Moving(formula), Input::Known));
        };
        if lacks_left_limit {
            return Ok(Input::WithoutLeftLimit);
        }
        let mut setting = vec![phase.free_bounds.clone()];
        if !is_point {
            setting.push(Formula::atom(time.clone(), Signs::POSITIVE));
            setting.extend(phase.duration().map(|duration| Formula::atom(duration - &time, Signs::POSITIVE)));
        }
        for (truth, opposite) in [(true, formula.complement()), (false, (!&formula).complement())] {
            if case.is_solvable(&Formula::all(setting.iter().cloned().chain([opposite]))) == Ok(false) {
                return Ok(Input::Known(truth));
            }
        }
        Ok(Input::Open(slot))
    }
}

fn collect_counts(term: &Term, counted: &mut Vec<Vec<ModuleId>>) {
    match term {
        Term::Count(modules) if !counted.contains(modules) => counted.push(modules.clone()),
        _ => term.for_each_operand(&mut |operand| collect_counts(operand, counted)),
    }
}
