//! Numbers the tells and asks of constraints, and makes the copies that local variables and recursion need.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

use crate::algebra::{Decided, Undecided};
use crate::model::{Constraint, Guard, Model, ModuleId, Slot, Term, VariableId};
use crate::syntax::{Span, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub usize);

pub(crate) struct Node {
    pub module: ModuleId,
    pub span: Span,
    /// What a tell imposes, or the guard of an ask.
    pub condition: Guard,
    /// The slots in `condition`, without repeats.
    pub current: Vec<Slot>,
    pub left: Vec<Slot>,
    pub(crate) consequent: Option<Consequent>,
    /// For an abort, which is an ask that always fires: the place of its assertion.
    pub aborts: Option<usize>,
}

pub(crate) enum Consequent {
    Fixed(Rc<Block>),
    /// Has local variables or recursive calls, so it is copied each time its guard turns true.
    Template(Constraint),
}

#[derive(Clone, Default)]
pub(crate) struct Block {
    pub now: Vec<NodeId>,
    /// The constraints under `[]`.
    pub always: Vec<NodeId>,
}

#[derive(Default)]
pub(super) struct Tables {
    pub nodes: Vec<Rc<Node>>,
    pub variables: Vec<VariableEntry>,
    pub copies: HashMap<(NodeId, usize), Rc<Block>>,
    /// The slots whose left limits a property reads.
    pub observed_left_limits: BTreeSet<Slot>,
    copies_of_placeholder: HashMap<VariableId, usize>,
}

#[derive(Default)]
pub(super) struct VariableEntry {
    pub name: String,
    pub is_placeholder: bool,
    pub is_scratch: bool,
    /// The copy of an ask that made it.
    pub birth: Option<(NodeId, usize)>,
    /// The highest derivative that some tell constrains.
    pub differential_order: usize,
    /// The highest derivative that is mentioned anywhere.
    pub highest_order: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Place<'m> {
    pub model: &'m Model,
    pub module: ModuleId,
    pub birth: Option<(NodeId, usize)>,
    pub is_always: bool,
}

impl Node {
    pub(crate) fn is_equation(&self) -> bool {
        matches!(&self.condition, Guard::Compare(told) if told.relation == crate::model::Relation::Equal)
    }

    pub(crate) fn is_ask(&self) -> bool {
        self.consequent.is_some()
    }

    /// Whether it is an ask whose consequent is copied each time its guard turns true.
    pub(crate) fn is_copied(&self) -> bool {
        matches!(self.consequent, Some(Consequent::Template(_)))
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.current.iter().chain(&self.left).copied()
    }
}

impl Block {
    pub(crate) fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.now.iter().chain(&self.always).copied()
    }
}

impl Tables {
    pub fn add(&mut self, constraint: &Constraint, place: &Place, block: &mut Block) -> Decided<()> {
        let (condition, span, consequent) = match constraint {
            Constraint::Tell(comparison) => (Guard::Compare(comparison.clone()), comparison.span, None),
            Constraint::False(span) => (Guard::from(false), *span, None),
            Constraint::Abort { span, .. } => (Guard::from(true), *span, Some(Consequent::Fixed(Rc::default()))),
            Constraint::Ask { guard, consequent, span } => {
                (guard.clone(), *span, Some(self.consequent(consequent, place)?))
            }
            Constraint::All(parts) => return parts.iter().try_for_each(|part| self.add(part, place, block)),
            Constraint::Always(inner) => return self.add(inner, &Place { is_always: true, ..*place }, block),
            Constraint::Exists(placeholder, body) => {
                let local = Term::Current(Slot { variable: self.fresh(*placeholder, place), order: 0 });
                return self.add_instance(body, &HashMap::from([(*placeholder, local)]), place, block);
            }
            Constraint::Call { definition, arguments, .. } => {
                let definition = &place.model.definitions[definition.0];
                let bindings: HashMap<_, _> =
                    definition.parameters.iter().copied().zip(arguments.iter().map(Term::refolded)).collect();
                if bindings.values().any(|argument| argument.measure().0 > limits::ARGUMENT_SIZE) {
                    return Err(Undecided::Limit("recursion builds an argument that is too large".to_owned()));
                }
                return self.add_instance(&definition.body, &bindings, place, block);
            }
        };

        (if place.is_always { &mut block.always } else { &mut block.now }).push(NodeId(self.nodes.len()));
        let [current, left] = condition.slots().map(Vec::from_iter);
        let aborts = if let Constraint::Abort { assertion, .. } = constraint { Some(*assertion) } else { None };
        self.nodes.push(Rc::new(Node { module: place.module, span, condition, current, left, consequent, aborts }));
        Ok(())
    }

    fn add_instance(
        &mut self,
        body: &Constraint,
        bindings: &HashMap<VariableId, Term>,
        place: &Place,
        block: &mut Block,
    ) -> Decided<()> {
        let too_large =
            || Undecided::Limit("recursion builds an argument that is too large to differentiate".to_owned());
        let instance = body.substitute(bindings).ok_or_else(too_large)?;
        self.note_orders(&instance);
        self.add(&instance, place, block)
    }

    fn consequent(&mut self, constraint: &Constraint, place: &Place) -> Decided<Consequent> {
        if needs_copies(constraint) {
            return Ok(Consequent::Template(constraint.clone()));
        }
        let mut block = Block::default();
        self.add(constraint, &Place { is_always: false, ..*place }, &mut block)?;
        Ok(Consequent::Fixed(Rc::new(block)))
    }

    fn fresh(&mut self, placeholder: VariableId, place: &Place) -> VariableId {
        let number = self.copies_of_placeholder.entry(placeholder).or_default();
        *number += 1;
        let stem = format!("{}#{number}", self.variables[placeholder.0].name);
        // Two binders may have one name.
        let is_scratch = self.variables[placeholder.0].is_scratch;
        let is_taken =
            !is_scratch && self.variables[place.model.variables.len()..].iter().any(|entry| entry.name == stem);
        let name = if is_taken { format!("{stem}.{}", placeholder.0) } else { stem };
        self.variables.push(VariableEntry { name, is_scratch, birth: place.birth, ..VariableEntry::default() });
        VariableId(self.variables.len() - 1)
    }

    pub fn note_orders(&mut self, constraint: &Constraint) {
        let mut note = |slot: Slot, is_differential: bool| {
            let entry = &mut self.variables[slot.variable.0];
            entry.highest_order = entry.highest_order.max(slot.order);
            if is_differential {
                entry.differential_order = entry.differential_order.max(slot.order);
            }
        };
        match constraint {
            Constraint::Tell(comparison) => comparison.for_each_slot(&mut |slot, is_left| note(slot, !is_left)),
            Constraint::Ask { guard, consequent, .. } => {
                guard.for_each_slot(&mut |slot, _| note(slot, false));
                self.note_orders(consequent);
            }
            Constraint::All(parts) => parts.iter().for_each(|part| self.note_orders(part)),
            Constraint::Always(inner) | Constraint::Exists(_, inner) => self.note_orders(inner),
            Constraint::False(_) | Constraint::Abort { .. } | Constraint::Call { .. } => {}
        }
    }
}

fn needs_copies(constraint: &Constraint) -> bool {
    match constraint {
        Constraint::Exists(..) | Constraint::Call { .. } => true,
        Constraint::All(parts) => parts.iter().any(needs_copies),
        Constraint::Always(inner) => needs_copies(inner),
        Constraint::Tell(_) | Constraint::False(_) | Constraint::Abort { .. } | Constraint::Ask { .. } => false,
    }
}
