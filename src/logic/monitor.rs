//! Compiles a temporal property to a circuit that remembers one step.
//!
//! Beside true and false, a wire may be unknown or undefined. A comparison on a free variable is unknown, and decides
//! nothing, now or later. One on a missing left limit is undefined, and what is remembered for ever passes over it.

use super::temporal::OneStep;
use crate::model::Property;

/// `None` is not known.
pub(crate) type Truth = Option<bool>;

/// In the order of a conjunction, which has the least value of its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Value {
    False,
    /// It may be any of the others.
    Unknown,
    Undefined,
    True,
}

impl From<bool> for Value {
    fn from(truth: bool) -> Value {
        if truth { Value::True } else { Value::False }
    }
}

impl From<Truth> for Value {
    fn from(truth: Truth) -> Value {
        truth.map_or(Value::Unknown, Value::from)
    }
}

/// The contents of a monitor's registers between two steps.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Recall {
    registers: Vec<Register>,
}

/// For each of `LEVELS`, for how many steps in a row, up to a limit, a wire has had at least that value.
type Register = [usize; 3];

const LEVELS: [Value; 3] = [Value::True, Value::Undefined, Value::Unknown];

pub(crate) struct Monitor<'p> {
    /// The parts of the property that speak of one instant: comparisons, and facts about modules.
    pub inputs: Vec<&'p Property>,
    /// The text of each premise of an `=>`.
    pub premises: Vec<&'p str>,
    /// Each gate reads earlier ones only.
    gates: Vec<Gate>,
    /// For each register, the gate that it takes in and the longest streak that matters.
    feeds: Vec<(Wire, usize)>,
    premise_wires: Vec<Wire>,
    output: Wire,
}

#[derive(Clone, Copy)]
pub(crate) struct Wire(usize);

enum Gate {
    Input(usize),
    Not(Wire),
    /// The wire, but this truth where it is undefined.
    Defined(Wire, bool),
    And(Vec<Wire>),
    /// The register's feed held at each of the steps that the register can count. False at the first step.
    Streak(usize),
}

impl<'p> Monitor<'p> {
    pub(crate) fn new(property: &'p Property) -> Monitor<'p> {
        let mut monitor = Monitor {
            inputs: Vec::new(),
            premises: Vec::new(),
            gates: Vec::new(),
            feeds: Vec::new(),
            premise_wires: Vec::new(),
            output: Wire(0),
        };
        monitor.output = monitor.compile(property);
        monitor
    }

    /// Whether its verdict on an instant depends on that instant alone.
    pub(crate) fn is_memoryless(&self) -> bool {
        self.feeds.is_empty()
    }

    pub(crate) fn start(&self) -> Recall {
        Recall { registers: vec![Register::default(); self.feeds.len()] }
    }

    /// Takes one step. Returns the value of the property, and marks the premises that may hold.
    pub(crate) fn step(&self, recall: &mut Recall, inputs: &[Value], premises_met: &mut [bool]) -> Value {
        let mut wires: Vec<Value> = Vec::with_capacity(self.gates.len());
        for gate in &self.gates {
            wires.push(match gate {
                Gate::Input(place) => inputs[*place],
                Gate::Not(wire) => match wires[wire.0] {
                    Value::True => Value::False,
                    Value::False => Value::True,
                    other => other,
                },
                Gate::Defined(wire, truth) if wires[wire.0] == Value::Undefined => Value::from(*truth),
                Gate::Defined(wire, _) => wires[wire.0],
                Gate::And(parts) => parts.iter().map(|wire| wires[wire.0]).min().unwrap_or(Value::True),
                Gate::Streak(place) => {
                    let level = recall.registers[*place].iter().position(|streak| *streak == self.feeds[*place].1);
                    level.map_or(Value::False, |level| LEVELS[level])
                }
            });
        }
        for (register, (feed, longest)) in recall.registers.iter_mut().zip(&self.feeds) {
            for (streak, level) in register.iter_mut().zip(LEVELS) {
                *streak = if wires[feed.0] >= level { (*streak + 1).min(*longest) } else { 0 };
            }
        }
        premises_met.iter_mut().zip(&self.premise_wires).for_each(|(met, wire)| *met |= wires[wire.0] != Value::False);
        wires[self.output.0]
    }

    /// The same for a monitor that is memoryless.
    pub(crate) fn value_at(&self, truths: &[Truth], premises_met: &mut [bool]) -> Value {
        self.step(&mut self.start(), &Vec::from_iter(truths.iter().copied().map(Value::from)), premises_met)
    }

    fn compile(&mut self, property: &'p Property) -> Wire {
        let is_result =
            matches!(property, Property::Next(_) | Property::Always(_) | Property::Until(..) | Property::Atnext(..));
        if is_result {
            let at_every_step = self.and(Vec::new());
            return self.demand(at_every_step, property);
        }
        if let Property::Implies { premise, conclusion, text } = property {
            let trigger = self.compile(premise);
            self.premises.push(text);
            self.premise_wires.push(trigger);
            return self.demand(trigger, conclusion);
        }
        let operands: Vec<Wire> = property.operands().into_iter().map(|operand| self.compile(operand)).collect();
        match (property, operands.as_slice()) {
            (Property::And(_), _) => self.and(operands),
            (Property::Or(_), _) => self.or(operands),
            (Property::Not(_), &[only]) => self.not(only),
            (Property::Prev(_), &[only]) => self.prev(only),
            (Property::Ever(_), &[only]) => self.ever(only),
            (Property::Sofar(_), &[only]) => self.sofar(only),
            (Property::Since(..), &[kept, begun]) => self.since(kept, begun),
            (Property::After(..), &[happened, begun]) => self.after(happened, begun),
            (Property::For(_, steps), &[only]) => self.held_for(only, *steps),
            _ => {
                self.inputs.push(property);
                self.gate(Gate::Input(self.inputs.len() - 1))
            }
        }
    }

    /// That `result` is met wherever `trigger` has called for it.
    fn demand(&mut self, trigger: Wire, result: &'p Property) -> Wire {
        let (due, inner) = match result {
            Property::Next(inner) => (self.prev(trigger), inner),
            Property::Always(inner) => (self.ever(trigger), inner),
            Property::Until(inner, release) => {
                let release = self.compile(release);
                (self.due_until(trigger, release), inner)
            }
            Property::Atnext(inner, awaited) => {
                let awaited = self.compile(awaited);
                (self.due_atnext(trigger, awaited), inner)
            }
            plain => {
                let (idle, met) = (self.not(trigger), self.compile(plain));
                return self.or(vec![idle, met]);
            }
        };
        self.demand(due, inner)
    }

    fn gate(&mut self, gate: Gate) -> Wire {
        self.gates.push(gate);
        Wire(self.gates.len() - 1)
    }
}

impl OneStep for Monitor<'_> {
    type Signal = Wire;

    fn and(&mut self, wires: Vec<Wire>) -> Wire {
        self.gate(Gate::And(wires))
    }

    fn or(&mut self, wires: Vec<Wire>) -> Wire {
        let negated = wires.into_iter().map(|wire| self.not(wire)).collect();
        let none = self.and(negated);
        self.not(none)
    }

    fn not(&mut self, wire: Wire) -> Wire {
        self.gate(Gate::Not(wire))
    }

    fn streak(&mut self, feed: Wire, steps: usize) -> Wire {
        self.feeds.push((feed, steps));
        self.gate(Gate::Streak(self.feeds.len() - 1))
    }

    /// A register starts false, so for a start that is true it holds the negation.
    fn recurrence<const N: usize>(
        &mut self,
        at_first: bool,
        operands: [(Wire, bool); N],
        define: impl Fn(&mut Self, Wire, [Wire; N]) -> Wire,
    ) -> Wire {
        let (place, held) = (self.feeds.len(), self.streak(Wire(0), 1));
        let before = if at_first { self.not(held) } else { held };
        let defined = operands.map(|(operand, truth)| self.defined(operand, truth));
        let remembered = define(self, before, defined);
        self.feeds[place].0 = if at_first { self.not(remembered) } else { remembered };
        define(self, before, operands.map(|(operand, _)| operand))
    }

    fn defined(&mut self, wire: Wire, truth: bool) -> Wire {
        self.gate(Gate::Defined(wire, truth))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ModuleId;

    /// The truth of `property` at each instant, where module `i` fires as `signals[i]` says.
    fn trace(property: &Property, signals: &[Vec<bool>]) -> Vec<bool> {
        let monitor = Monitor::new(property);
        let mut recall = monitor.start();
        let mut at = |instant: usize| {
            let signal = |input: &&Property| {
                if let Property::Fired(modules) = input { Some(signals[modules[0].0][instant]) } else { None }
            };
            let inputs: Vec<Value> = monitor.inputs.iter().map(signal).map(Value::from).collect();
            monitor.step(&mut recall, &inputs, &mut []) == Value::True
        };
        (0..signals[0].len()).map(&mut at).collect()
    }

    /// Every operator against its definition by quantifiers over instants, on all signals of length 4.
    #[test]
    fn operators_agree_with_their_definitions() {
        let signal = |index: usize| Box::new(Property::Fired(vec![ModuleId(index)]));
        let given =
            |result: Property| Property::Implies { premise: signal(2), conclusion: result.into(), text: String::new() };
        for bits in 0..1u32 << 12 {
            let signals: Vec<Vec<bool>> =
                (0..3).map(|row| (0..4).map(|instant| bits >> (4 * row + instant) & 1 == 1).collect()).collect();
            let (a, b, g) = (&signals[0], &signals[1], &signals[2]);
            let last_b = |now: usize| (0..=now).rfind(|&then| b[then]);
            let check = |property: Property, definition: &dyn Fn(usize) -> bool| {
                assert_eq!(
                    trace(&property, &signals),
                    (0..4).map(definition).collect::<Vec<_>>(),
                    "{property:?} on {signals:?}"
                );
            };
            check(Property::Prev(signal(0)), &|now| now > 0 && a[now - 1]);
            check(Property::Sofar(signal(0)), &|now| !a[..=now].contains(&false));
            check(Property::Ever(signal(0)), &|now| a[..=now].contains(&true));
            check(Property::Since(signal(0), signal(1)), &|now| {
                last_b(now).is_some_and(|then| !a[then..=now].contains(&false))
            });
            check(Property::After(signal(0), signal(1)), &|now| {
                last_b(now).is_some_and(|then| a[then..=now].contains(&true))
            });
            check(Property::For(signal(0), 3), &|now| now >= 2 && !a[now - 2..=now].contains(&false));
            check(given(Property::Next(signal(0))), &|now| now == 0 || !g[now - 1] || a[now]);
            check(given(Property::Always(signal(0))), &|now| !g[..=now].contains(&true) || a[now]);
            check(given(Property::Until(signal(0), signal(1))), &|now| {
                a[now] || !(0..=now).any(|then| g[then] && !b[then..=now].contains(&true))
            });
            check(given(Property::Atnext(signal(0), signal(1))), &|now| {
                a[now] || !b[now] || !(0..=now).any(|then| g[then] && !b[then..now].contains(&true))
            });
        }
    }
}
