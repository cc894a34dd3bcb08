//! A model's constraints as numbered tells and asks, to which copies with fresh local variables are added on demand.
//!
//! The copies are shared by all runs: the n-th copy of an ask is the same on every branch.

pub(crate) mod agenda;
pub(crate) mod instances;
mod tables;

use std::cell::{Ref, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::Memory;
use crate::algebra::graph::reachable;
use crate::algebra::{Decided, Undecided};
use crate::model::{Comparison, Constraint, Guard, Model, ModuleId, Role, Slot, Term, VariableId};
use crate::syntax::Span;
pub(crate) use agenda::Agenda;
pub(crate) use instances::Instances;
pub(super) use tables::Consequent;
pub(crate) use tables::{Block, Node, NodeId};
use tables::{Place, Tables, VariableEntry};

/// Copies may add this many tells and asks.
const MOST_COPIED_NODES: usize = 200_000;

/// What a report needs to name the variables and constraints of a program, copies included.
#[derive(Clone, Debug)]
pub(crate) struct Legend {
    pub variables: Vec<String>,
    pub nodes: Vec<(ModuleId, Span)>,
    /// The slots of the variables that the model itself names.
    pub named: Vec<Slot>,
    /// Those that `sample` has picked for the text report.
    pub sampled: BTreeSet<Slot>,
    /// For a process, what each node says, with its current slots and its left limits.
    conditions: Vec<(Guard, Vec<Slot>, Vec<Slot>)>,
}

#[derive(Clone)]
pub(crate) struct Program<'m> {
    pub model: &'m Model,
    pub(crate) top: Block,
    /// For each module, those directly below it.
    inferiors: Vec<Vec<ModuleId>>,
    own_nodes: usize,
    /// Whether some constraints of the model are left out.
    pub(super) is_part: bool,
    tables: Rc<RefCell<Tables>>,
    pub(super) instances: Rc<RefCell<Instances>>,
}

impl Legend {
    pub(crate) fn slot_name(&self, slot: Slot) -> String {
        self.variables[slot.variable.0].clone() + &"'".repeat(slot.order)
    }

    pub(crate) fn slot_named(&self, name: &str) -> Option<Slot> {
        let stem = name.trim_end_matches('\'');
        let variable = self.variables.iter().position(|known| known == stem)?;
        Some(Slot { variable: VariableId(variable), order: name.len() - stem.len() })
    }
}

impl<'m> Program<'m> {
    pub(crate) fn new(model: &'m Model) -> Program<'m> {
        let entry = |variable: &crate::model::Variable| VariableEntry {
            name: variable.name.clone(),
            is_placeholder: !variable.role.is_named(),
            is_scratch: variable.role == Role::Scratch,
            birth: None,
            differential_order: 0,
            highest_order: model.process.as_ref().map_or(0, |process| process.order_of(&variable.name)),
        };
        let mut tables = Tables::default();
        tables.variables.extend(model.variables.iter().map(entry));
        let (mut top, mut inferiors) = (Block::default(), vec![Vec::new(); model.modules.len()]);
        model.definitions.iter().for_each(|definition| tables.note_orders(&definition.body));
        for (index, module) in model.modules.iter().enumerate() {
            module.superiors.iter().for_each(|superior| inferiors[superior.0].push(ModuleId(index)));
            tables.note_orders(&module.body);
            tables
                .add(&module.body, &Place { model, module: ModuleId(index), birth: None, is_always: false }, &mut top)
                .expect("calls stand under guards, and so none is expanded yet");
        }
        let (own_nodes, instances) = (tables.nodes.len(), Rc::new(RefCell::new(Instances::of(model))));
        let tables = Rc::new(RefCell::new(tables));
        let program = Program { model, top, inferiors, own_nodes, is_part: false, tables, instances };
        for assertion in &model.assertions {
            assertion.property.for_each_comparison(&mut |comparison| program.observe(comparison));
        }
        program
    }

    /// The variables and nodes that the agents of a process had made when `legend` was taken. It cannot take steps.
    pub(crate) fn restored(model: &'m Model, legend: &Legend) -> Program<'m> {
        let program = Program::new(model);
        let known = program.tables.borrow().variables.len();
        legend.variables[known..].iter().for_each(|name| _ = program.add_variable(name.clone()));
        let node = |(&(module, span), (condition, current, left)): (_, (_, _, _))| {
            Rc::new(Node { module, span, condition, current, left, consequent: None, aborts: None })
        };
        program.tables.borrow_mut().nodes = legend.nodes.iter().zip(legend.conditions.clone()).map(node).collect();
        program
    }

    /// Makes equal programs on other threads. `None` if steps add to this one, since what they add is numbered in
    /// the order in which it is first needed.
    pub(super) fn maker(&self) -> Option<impl Fn() -> Program<'m> + Sync + use<'m>> {
        let (model, top, is_part, tables) = (self.model, self.top.clone(), self.is_part, self.tables.borrow());
        if model.process.is_some() || tables.nodes.iter().any(|node| node.is_copied()) {
            return None;
        }
        let mentioned: Vec<Slot> = (0..tables.variables.len()).flat_map(|it| self.slots_of(VariableId(it))).collect();
        let observed = tables.observed_left_limits.clone();
        Some(move || {
            let program = Program { top: top.clone(), is_part, ..Program::new(model) };
            mentioned.iter().for_each(|&slot| program.mention(slot));
            program.tables.borrow_mut().observed_left_limits.clone_from(&observed);
            program
        })
    }

    pub(crate) fn legend(&self) -> Legend {
        let tables = self.tables.borrow();
        Legend {
            variables: tables.variables.iter().map(|entry| entry.name.clone()).collect(),
            nodes: tables.nodes.iter().map(|node| (node.module, node.span)).collect(),
            named: self.named_slots(),
            conditions: (tables.nodes.iter().filter(|_| self.model.process.is_some()))
                .map(|node| (node.condition.clone(), node.current.clone(), node.left.clone()))
                .collect(),
            sampled: self.instances.borrow().sampled.clone(),
        }
    }

    pub(crate) fn node(&self, id: NodeId) -> Rc<Node> {
        self.tables.borrow().nodes[id.0].clone()
    }

    /// By their numbers. No node may be added while this is held.
    pub(super) fn nodes(&self) -> Ref<'_, [Rc<Node>]> {
        Ref::map(self.tables.borrow(), |tables| tables.nodes.as_slice())
    }

    /// Makes phases give a value to a derivative that the model does not mention, where they can.
    pub(crate) fn mention(&self, slot: Slot) {
        let highest = &mut self.tables.borrow_mut().variables[slot.variable.0].highest_order;
        *highest = slot.order.max(*highest);
    }

    /// Notes what a comparison in a property reads.
    pub(crate) fn observe(&self, comparison: &Comparison) {
        comparison.for_each_slot(&mut |slot, is_left_limit| {
            self.mention(slot);
            self.tables.borrow_mut().observed_left_limits.extend(is_left_limit.then_some(slot));
        });
    }

    pub(super) fn observed_left_limits(&self) -> BTreeSet<Slot> {
        self.tables.borrow().observed_left_limits.clone()
    }

    pub(crate) fn slot_name(&self, slot: Slot) -> String {
        self.tables.borrow().variables[slot.variable.0].name.clone() + &"'".repeat(slot.order)
    }

    /// Whether some tell constrains a higher derivative, so that this value is continuous by default.
    pub(crate) fn is_differentiated(&self, slot: Slot) -> bool {
        slot.order < self.tables.borrow().variables[slot.variable.0].differential_order
    }

    /// Whether an interval phase may depend on this value of the point phase before it. An agent may also read a
    /// highest derivative there, to judge an ask.
    pub(crate) fn is_carried_over(&self, slot: Slot) -> bool {
        self.has_derivative(slot) || (self.model.process.is_some() && slot.order > 0)
    }

    /// Whether a higher derivative is mentioned anywhere, so that an interval phase may start from this value.
    pub(crate) fn has_derivative(&self, slot: Slot) -> bool {
        slot.order < self.tables.borrow().variables[slot.variable.0].highest_order
    }

    /// The comparisons in the model's own guards.
    pub(crate) fn guard_comparisons(&self) -> Vec<Comparison> {
        let tables = self.tables.borrow();
        let asks = tables.nodes[..self.own_nodes].iter().filter(|node| node.is_ask());
        asks.flat_map(|ask| ask.condition.comparisons()).cloned().collect()
    }

    /// The program after time 0 with only these of its `[]` constraints. It shares its numbering with this one.
    pub(super) fn restricted(&self, always: Vec<NodeId>, is_part: bool) -> Program<'m> {
        Program { top: Block { now: Vec::new(), always }, is_part: is_part || self.is_part, ..self.clone() }
    }

    /// The constraints under `[]` that stand whatever the guards do.
    pub(super) fn standing<'a>(&'a self, memory: &'a Memory) -> impl Iterator<Item = NodeId> + use<'a> {
        self.top.always.iter().chain(&memory.latched).copied()
    }

    /// The variables in a node and in all that it can switch on.
    pub(super) fn variables_in(&self, id: NodeId) -> BTreeSet<VariableId> {
        let node = self.node(id);
        let mut variables: BTreeSet<VariableId> = node.slots().map(|slot| slot.variable).collect();
        match &node.consequent {
            Some(Consequent::Fixed(block)) => {
                variables.extend(block.nodes().flat_map(|inner| self.variables_in(inner)))
            }
            Some(Consequent::Template(_)) => {
                variables.extend((0..self.tables.borrow().variables.len()).map(VariableId))
            }
            None => {}
        }
        variables
    }

    /// The variables that `tells` tie to these, directly or through others, and the tells that have any of them.
    pub(super) fn tied_to(
        &self,
        mut variables: BTreeSet<VariableId>,
        tells: &[NodeId],
    ) -> (BTreeSet<VariableId>, BTreeSet<NodeId>) {
        let mut tied = BTreeSet::new();
        loop {
            let known = variables.len();
            for &tell in tells.iter().filter(|_| known > 0) {
                let node = self.node(tell);
                if node.slots().any(|slot| variables.contains(&slot.variable)) && tied.insert(tell) {
                    variables.extend(node.slots().map(|slot| slot.variable));
                }
            }
            if variables.len() == known {
                return (variables, tied);
            }
        }
    }

    pub(super) fn slots_of(&self, variable: VariableId) -> impl Iterator<Item = Slot> + use<> {
        (0..=self.tables.borrow().variables[variable.0].highest_order).map(move |order| Slot { variable, order })
    }

    /// The slots of the variables that the model itself names.
    pub(crate) fn named_slots(&self) -> Vec<Slot> {
        let is_named = |variable: &VariableId| !self.tables.borrow().variables[variable.0].is_placeholder;
        let named = (0..self.model.variables.len()).map(VariableId).filter(is_named);
        named.flat_map(|variable| self.slots_of(variable)).collect()
    }

    /// Whether the variable was there in the phase that left this memory.
    pub(crate) fn existed(&self, variable: VariableId, memory: &Memory) -> bool {
        let birth = self.tables.borrow().variables[variable.0].birth;
        birth.is_none_or(|(ask, number)| memory.copies.get(&ask).is_some_and(|(made, _)| number < *made))
    }

    pub(crate) fn is_optional(&self, module: ModuleId) -> bool {
        !self.model.modules[module.0].superiors.is_empty()
    }

    /// A module and all that are below it.
    pub(crate) fn with_inferiors(&self, module: ModuleId) -> BTreeSet<ModuleId> {
        reachable([module], |module| self.inferiors[module.0].iter().copied())
    }

    /// A module and all that are above it.
    pub(super) fn with_superiors(&self, module: ModuleId) -> BTreeSet<ModuleId> {
        reachable([module], |module| self.model.modules[module.0].superiors.iter().copied())
    }

    /// What an ask switches on. A guard that was true in the last phase keeps its copy.
    pub(crate) fn consequent(&self, ask: NodeId, memory: &Memory) -> Decided<Rc<Block>> {
        let node = self.node(ask);
        let template = match node.consequent.as_ref().expect("only an ask has a consequent") {
            Consequent::Fixed(block) => return Ok(block.clone()),
            Consequent::Template(template) => template,
        };
        let copy = (ask, memory.copies.get(&ask).map_or(0, |&(made, is_on)| made - usize::from(is_on)));
        let mut tables = self.tables.borrow_mut();
        if let Some(block) = tables.copies.get(&copy) {
            return Ok(block.clone());
        }
        self.check_room(&tables)?;
        let mut block = Block::default();
        tables.add(
            template,
            &Place { model: self.model, module: node.module, birth: Some(copy), is_always: false },
            &mut block,
        )?;
        Ok(tables.copies.entry(copy).or_insert(Rc::new(block)).clone())
    }

    fn check_room(&self, tables: &Tables) -> Decided<()> {
        if tables.nodes.len() > self.own_nodes + MOST_COPIED_NODES {
            return Err(Undecided::Limit(format!("recursion has made more than {MOST_COPIED_NODES} constraints")));
        }
        Ok(())
    }

    /// A variable that an agent has made. It is never continuous by default.
    pub(super) fn add_variable(&self, name: String) -> VariableId {
        let variables = &mut self.tables.borrow_mut().variables;
        variables.push(VariableEntry { name, ..VariableEntry::default() });
        VariableId(variables.len() - 1)
    }

    /// A tell that an agent has made, or a condition, whose body stays with the agent.
    pub(super) fn add_node(
        &self,
        (module, span): (ModuleId, Span),
        condition: Guard,
        [current, left]: [BTreeSet<Slot>; 2],
        is_ask: bool,
    ) -> Decided<NodeId> {
        condition.for_each_slot(&mut |slot, _| self.mention(slot));
        let mut tables = self.tables.borrow_mut();
        self.check_room(&tables)?;
        let (current, left) = (current.into_iter().collect(), left.into_iter().collect());
        let consequent = is_ask.then(|| Consequent::Fixed(Rc::default()));
        tables.nodes.push(Rc::new(Node { module, span, condition, current, left, consequent, aborts: None }));
        Ok(NodeId(tables.nodes.len() - 1))
    }

    /// Whether nothing of a copy outlives its phase. The first copy then serves for ever, and states can recur.
    fn is_transient(&self, template: &Constraint) -> bool {
        match template {
            Constraint::Exists(bound, body) => self.is_scratch(*bound) && self.is_transient(body),
            Constraint::Call { definition, .. } => self.model.definitions[definition.0].is_transient,
            Constraint::All(parts) => parts.iter().all(|part| self.is_transient(part)),
            Constraint::Always(_) => false,
            Constraint::Tell(_) | Constraint::False(_) | Constraint::Abort { .. } | Constraint::Ask { .. } => true,
        }
    }

    /// Whether this is the tell that has one solution for each true guard of a guarded command.
    pub(crate) fn is_choice(&self, node: &Node) -> bool {
        let is_product = matches!(&node.condition, Guard::Compare(it) if matches!(it.left, Term::Product(_)));
        is_product && !node.is_ask() && node.current.iter().any(|slot| self.is_scratch(slot.variable))
    }

    pub(super) fn is_scratch(&self, variable: VariableId) -> bool {
        self.tables.borrow().variables[variable.0].is_scratch
    }

    /// The assertion of an abort among the asks that have fired.
    pub(super) fn first_abort(&self, fired: &[NodeId]) -> Option<usize> {
        fired.iter().find_map(|&ask| self.node(ask).aborts)
    }

    /// The memory after a phase in which the guards of `fired` held.
    pub(crate) fn remember(&self, before: &Memory, fired: &[NodeId]) -> Decided<Memory> {
        let copies: BTreeMap<_, _> = before.copies.iter().map(|(&ask, &(made, _))| (ask, (made, false))).collect();
        let mut after = Memory { has_started: true, latched: before.latched.clone(), copies, ..Memory::default() };
        for &ask in fired {
            after.latched.extend(&self.consequent(ask, before)?.always);
            if matches!(&self.node(ask).consequent, Some(Consequent::Template(it)) if !self.is_transient(it)) {
                let made = before.copies.get(&ask).map_or(1, |&(made, was_on)| made + usize::from(!was_on));
                after.copies.insert(ask, (made, true));
            }
        }
        Ok(after)
    }
}
