//! The mistakes in a Hybrid CC program that can be seen without running it.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::{Result, texts};
use crate::model::Slot;
use crate::model::agent::{Action, Process};
use crate::syntax::hcc::tree::{Definition, Expression, Operation, Statement, SyntaxKind};
use crate::syntax::tree::Identifier;
use crate::syntax::{Problem, Span, limits, nearest};

/// The definitions of a program, wherever they stand.
pub(super) struct Definitions<'a> {
    /// By the last part of their names.
    by_name: BTreeMap<&'a str, Vec<&'a Definition>>,
    properties: BTreeSet<&'a str>,
    /// Such a name may be defined through the parameter that it is passed to.
    passed: HashSet<&'a str>,
}

impl<'a> Definitions<'a> {
    pub(super) fn collect(program: &'a Statement) -> Result<Definitions<'a>> {
        let mut all = Definitions { by_name: BTreeMap::new(), properties: BTreeSet::new(), passed: HashSet::new() };
        program.for_each(&mut |statement| match &statement.form {
            SyntaxKind::Define(definition) => {
                all.by_name.entry(&definition.name.last().text).or_default().push(definition);
                all.properties.extend(definition.properties.iter().flatten().map(|property| &*property.text));
            }
            SyntaxKind::Call(_, arguments) => {
                all.passed.extend(arguments.iter().filter_map(|argument| match &argument.operation {
                    Operation::Name { path, .. } => Some(&*path.last().text),
                    _ => None,
                }))
            }
            _ => {}
        });
        let mut seen = BTreeMap::new();
        for name in defined_directly_in(program) {
            if let Some(first) = seen.insert(&name.text, name.span) {
                return Err(Problem::new(name.span, format!("`{}` is defined twice", name.text))
                    .related(first, || "the first definition is".to_owned()));
            }
        }
        Ok(all)
    }

    fn named(&self, name: &Identifier) -> Result<&[&'a Definition]> {
        match self.by_name.get(&*name.text) {
            Some(definitions) => Ok(definitions),
            None if self.passed.contains(&*name.text) => Ok(&[]),
            None => Err(Problem::new(name.span, format!("`{}` is never defined", name.text))
                .help_if(nearest(&name.text, self.by_name.keys().copied()))),
        }
    }

    pub(super) fn check_class(&self, name: &Identifier) -> Result<()> {
        match self.named(name)? {
            [only] if only.properties.is_none() => {
                Err(Problem::new(name.span, format!("`{}` is a closure, not a class", name.text))
                    .help("a class lists its properties: `C = (parameters)[properties] { ... }`"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn check_property(&self, name: &Identifier) -> Result<()> {
        if self.properties.contains(&*name.text) {
            return Ok(());
        }
        Err(Problem::new(name.span, format!("no class has a property `{}`", name.text))
            .help_if(nearest(&name.text, self.properties.iter().copied())))
    }

    pub(super) fn check_call(&self, callee: &Identifier, arguments: &[Expression], span: Span) -> Result<()> {
        let [definition] = self.named(callee)? else { return Ok(()) };
        let is_class = definition.properties.is_some();
        let related = |problem: Problem| problem.related(definition.name.span(), || "it is defined".to_owned());
        let wanted = definition.parameters.len() + usize::from(is_class);
        if arguments.len() != wanted {
            let message = format!("`{}` takes {wanted} argument(s), not {}", callee.text, arguments.len());
            let help = is_class.then(|| "the first argument of a class names the new object".to_owned());
            return Err(related(Problem::new(span, message).help_if(help)));
        }
        let sorts =
            is_class.then_some(true).into_iter().chain(definition.parameters.iter().map(Identifier::is_capitalised));
        match arguments.iter().zip(sorts).find(|(argument, is_symbolic)| argument.is_symbolic() != *is_symbolic) {
            Some((argument, true)) => {
                Err(related(Problem::new(argument.span, "expected a capitalised name or a string")))
            }
            Some((argument, false)) => Err(related(Problem::new(argument.span, "expected a real value"))),
            None => Ok(()),
        }
    }

    /// Those of a class and of its ancestors. Adds the members that it inherits to `inherited`.
    pub(super) fn properties(&self, definition: &Definition, inherited: &mut usize) -> Result<Vec<Arc<str>>> {
        let (mut properties, mut class) = (Vec::new(), definition);
        let methods: HashMap<&str, Span> =
            defined_directly_in(&definition.body).map(|it| (&*it.text, it.span)).collect();
        for _ in 0..limits::NESTING {
            properties.extend(texts(class.properties.as_deref().unwrap_or_default()));
            let Some(name) = class.base.as_ref().map(|base| base.last()) else { return Ok(properties) };
            self.check_class(name)?;
            let [base] = self.named(name)? else {
                return Err(Problem::new(name.span, "a base class must have exactly one definition"));
            };
            if std::ptr::eq(*base, definition) {
                return Err(Problem::new(name.span, format!("`{}` inherits from itself", name.text)));
            }
            if base.parameters.len() != class.parameters.len() {
                return Err(Problem::new(name.span, format!("`{}` has another number of parameters", name.text))
                    .help("a class and its base are run with the same arguments"));
            }
            *inherited += 1 + statements_of(&base.body).len() + base.properties.as_ref().map_or(0, Vec::len);
            if *inherited > limits::EXPANSION {
                let message = format!("classes inherit more than the limit of {} parts in all", limits::EXPANSION);
                return Err(Problem::new(name.span, message));
            }
            if let Some((first, own)) =
                defined_directly_in(&base.body).find_map(|it| Some((it, *methods.get(&*it.text)?)))
            {
                return Err(Problem::new(own, format!("`{}` redefines an inherited method", first.text))
                    .related(first.span, || "the first definition is".to_owned()));
            }
            class = base;
        }
        Err(Problem::new(definition.name.span(), "the ancestors of this class form a cycle, or too long a line"))
    }
}

fn statements_of(block: &Statement) -> &[Statement] {
    if let SyntaxKind::Block(statements) = &block.form { statements } else { &[] }
}

fn defined_directly_in(block: &Statement) -> impl Iterator<Item = &Identifier> {
    statements_of(block).iter().filter_map(|statement| match &statement.form {
        SyntaxKind::Define(definition) if definition.name.0.len() == 1 => Some(definition.name.last()),
        _ => None,
    })
}

/// Global names that are asked about but never told, and global definitions that nothing uses.
pub(super) fn warnings(process: &Process) -> Vec<Problem> {
    let (mut supplied, mut used) = (BTreeSet::new(), BTreeSet::new());
    let (mut asked, mut defined) = (BTreeMap::new(), BTreeMap::new());
    for agent in &process.agents {
        let mut supply = |slot: Slot, _| _ = supplied.insert(slot.variable.0);
        match &agent.action {
            Action::Tell(comparison) => comparison.for_each_slot(&mut supply),
            Action::Call { callee, arguments } => {
                used.insert(*callee);
                arguments.iter().for_each(|argument| argument.for_each_slot(&mut supply));
            }
            Action::Conditional(_, guard, _) => {
                guard.for_each_slot(&mut |slot, _| _ = asked.entry(slot.variable.0).or_insert(agent.span))
            }
            Action::Mark(_, terms) => terms.iter().for_each(|term| {
                term.for_each_slot(&mut |slot, _| _ = asked.entry(slot.variable.0).or_insert(agent.span))
            }),
            Action::Define { name, procedure } => {
                defined.insert(*name, agent.span);
                used.extend(procedure.base);
            }
            Action::ForAll { class, .. } => _ = used.insert(*class),
            Action::All(_) | Action::Hence(_) | Action::New(..) => {}
        }
    }
    let global = |place: &usize| match &process.references[*place] {
        reference if reference.binding.is_none() && reference.path.len() == 1 => Some(&*reference.path[0]),
        _ => None,
    };
    let untold = asked.iter().filter(|(place, _)| !supplied.contains(place)).filter_map(|(place, span)| {
        let problem = Problem::new(*span, format!("nothing is ever told of `{}`", global(place)?));
        Some(problem.help_if(nearest(global(place)?, supplied.iter().filter_map(global))))
    });
    let unused = defined.iter().filter(|(place, _)| !used.contains(place) && !supplied.contains(place));
    let unused = unused.filter_map(|(place, span)| {
        Some(Problem::new(*span, format!("`{}` is defined but never used", global(place)?)))
    });
    untold.chain(unused).take(limits::WARNINGS).collect()
}
