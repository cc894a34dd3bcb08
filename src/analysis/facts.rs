//! A phase as the facts of one instant.

use std::collections::BTreeMap;

use super::Simulation;
use crate::algebra::{Decided, Formula, Real, Signs, Symbol};
use crate::logic::rules::{Block, Fact, Given, Name, Names, Program, Subjects, Table, Tables, unknown};
use crate::model::{Model, ModuleId, Slot};
use crate::phase::{End, NodeId, Phase, PhaseKind, Values};
use crate::region::Case;

/// The atoms that stand for the parts of a model.
pub(crate) struct Vocabulary {
    /// Those of the program too.
    pub names: Names,
    slots: BTreeMap<Slot, Name>,
    pub subjects: Subjects,
    guards: BTreeMap<usize, Name>,
    /// For each node of the tree that ends a run.
    stops: BTreeMap<usize, Name>,
}

impl Vocabulary {
    pub(crate) fn new(program: &Program, model: &Model, runs: &Simulation) -> Vocabulary {
        let (mut names, legend, nodes) = (program.names.clone(), &runs.legend, &runs.tree.nodes);
        let slots: BTreeMap<Slot, Name> =
            legend.named.iter().map(|slot| (*slot, names.intern(&legend.slot_name(*slot)))).collect();
        let mut guards = BTreeMap::new();
        let is_written = |ask: &&NodeId| legend.nodes[ask.0].1.end > legend.nodes[ask.0].1.start;
        for ask in nodes.iter().flat_map(|node| &node.phase.fired).filter(is_written) {
            guards.entry(ask.0).or_insert_with(|| names.intern(&model.locate(legend.nodes[ask.0].1).text));
        }
        let stops = nodes.iter().enumerate().filter_map(|(index, node)| Some((index, node.stop.as_ref()?.word())));
        Vocabulary {
            stops: stops.map(|(index, word)| (index, names.intern(&word.replace('-', "_")))).collect(),
            subjects: Subjects {
                modules: model.modules.iter().map(|module| names.intern(&module.name)).collect(),
                kinds: ["point", "interval"].map(|kind| names.intern(kind)).into(),
                variables: slots.values().copied().collect(),
            },
            slots,
            guards,
            names,
        }
    }

    /// The tables of the predicates that the program leaves to the model, for one node of the tree.
    pub(super) fn facts(
        &self,
        program: &Program,
        model: &Model,
        runs: &Simulation,
        index: usize,
        case: &mut Case,
    ) -> Decided<Tables> {
        let (nodes, mut tables) = (&runs.tree.nodes, program.no_tables());
        let phase = &nodes[index].phase;
        let module_of = |ask: usize| self.subjects.modules[runs.legend.nodes[ask].0.0];
        let valued = |values: &Values| {
            self.named(values).map(|(name, value)| fact(&[name], std::slice::from_ref(value))).collect()
        };
        for &(given, place) in &program.given {
            tables[place] = Some(match given {
                Given::Phase => {
                    Table::from([fact(&[self.subjects.kinds[usize::from(phase.kind == PhaseKind::Interval)]], &[])])
                }
                Given::Time => Table::from([fact(&[], std::slice::from_ref(&phase.start))]),
                Given::EndTime => phase.end_time().map(|end| fact(&[], &[end])).into_iter().collect(),
                Given::Value => valued(&phase.values_at(&Real::zero(), case)?),
                Given::EndValue => match &phase.end {
                    End::Instant => valued(&phase.values),
                    End::After { end_values, .. } => valued(end_values),
                    End::Never => Table::default(),
                },
                Given::ValueAt if phase.values.values().any(|value| value.has_unknowns() && !value.is_exact()) => {
                    continue;
                }
                Given::ValueAt => self
                    .named(&phase.values)
                    .map(|(name, value)| course(name, value, phase, case))
                    .collect::<Decided<_>>()?,
                Given::Initial => {
                    let first = std::iter::successors(Some(index), |&index| nodes[index].parent).last();
                    valued(&nodes[first.unwrap_or(index)].phase.values)
                }
                Given::Fired => phase.fired.iter().map(|ask| fact(&[module_of(ask.0)], &[])).collect(),
                Given::Guard => phase
                    .fired
                    .iter()
                    .filter_map(|ask| Some(fact(&[module_of(ask.0), *self.guards.get(&ask.0)?], &[])))
                    .collect(),
                Given::Adopted => {
                    let adopted = (0..model.modules.len()).filter(|&module| phase.is_adopted(ModuleId(module)));
                    adopted.map(|module| fact(&[self.subjects.modules[module]], &[])).collect()
                }
                Given::Stop => self.stops.get(&index).map(|&word| fact(&[word], &[])).into_iter().collect(),
            });
        }
        Ok(tables)
    }

    fn named<'a>(&self, values: &'a Values) -> impl Iterator<Item = (Name, &'a Real)> {
        values.iter().filter_map(|(slot, value)| Some((*self.slots.get(slot)?, value)))
    }
}

/// Only its arguments matter, since a table holds the facts of one predicate.
fn fact(atoms: &[Name], numbers: &[Real]) -> Fact {
    Fact { term: Block::of_arguments(atoms, numbers), ..Fact::default() }
}

/// A variable, a time within the phase, and the value then.
fn course(name: Name, value: &Real, phase: &Phase, case: &mut Case) -> Decided<Fact> {
    if phase.kind == PhaseKind::Point {
        return Ok(fact(&[name], &[phase.start.clone(), value.clone()]));
    }
    let [time, result] = [0, 1].map(|number| Real::from(unknown(number)));
    let elapsed = &time - &phase.start;
    let remaining = phase.duration().map(|duration| duration - &elapsed);
    let equation = &result - value.substitute(&Symbol::local_time(), &elapsed, case)?;
    let mut fact = Fact { unknowns: 2, ..fact(&[name], &[time, result]) };
    fact.linear.extend([Some(elapsed), remaining].into_iter().flatten().map(|it| Formula::atom(it, Signs::POSITIVE)));
    if equation.is_linear() {
        fact.linear.push(Formula::atom(equation, Signs::ZERO));
    } else {
        fact.delayed.push(equation);
    }
    Ok(fact)
}
