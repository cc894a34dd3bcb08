//! From HydLa's syntax trees to the core model: calls and lists are expanded, and each expression is checked against
//! its place.
//!
//! Every recursion passes through [`Lowering::nested`], and all work is charged by [`Lowering::spend`], so no input
//! can exhaust the stack or run for long.

mod binders;
mod catalogue;
mod commands;
mod constraints;
mod functions;
mod lists;
mod names;
mod processes;
mod programs;
mod properties;
mod symbols;
mod terms;
mod values;

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};

pub(super) use catalogue::Catalogue;
use catalogue::Statements;
pub(super) use functions::no_such_function;
use names::Naming;
use programs::Hierarchy;
use symbols::Symbols;
use values::{List, Scope};

use super::{Definition, DefinitionId, Model, Module, Question, Variable};
use crate::syntax::tree::Sort;
use crate::syntax::{Problem, Source, Span, limits};

type Result<T> = std::result::Result<T, Problem>;

pub(super) struct Lowered {
    pub variables: Vec<Variable>,
    /// One for each variable.
    pub first_uses: Vec<Span>,
    pub modules: Vec<Module>,
    pub definitions: Vec<Definition>,
    pub assertions: Vec<Question>,
    pub warnings: Vec<Problem>,
}

pub(super) struct Lowering<'a> {
    catalogue: &'a Catalogue,
    sources: [&'a Source; 2],
    /// The finished model that a property is read against. No variable or module can be added to it.
    subject: Option<&'a Model>,
    symbols: Symbols,
    hierarchy: Hierarchy,
    /// By catalogue entry, as are the next two.
    used: Vec<bool>,
    lists: HashMap<usize, List<'a>>,
    definition_ids: HashMap<usize, DefinitionId>,
    /// The entries that a `Constraint::Call` names, in the order of their `DefinitionId`s. `None` for a continuation.
    recursive: Vec<Option<usize>>,
    /// The definitions that guarded commands have made.
    continuations: HashMap<DefinitionId, Definition>,
    /// The assertion for each place at which guarded commands can abort.
    aborts: IndexMap<Span, Question>,
    /// The primes and left limits that have been put on an argument with a `floor`.
    marks_on_jumps: IndexSet<Span>,
    naming: Naming,
    /// The entries being expanded, each with the value of `guards` when it was entered.
    calls: Vec<(usize, usize)>,
    /// How many guards stand over the present place.
    guards: usize,
    /// How many of those are false whatever the run does.
    false_guards: usize,
    depth: usize,
    spent: usize,
    /// What had been spent when the last module was made.
    spent_before_module: usize,
}

pub(super) fn model<'a>(catalogue: &'a Catalogue, statements: &'a Statements, source: &'a Source) -> Result<Lowered> {
    let mut lowering = Lowering::new(catalogue, [source, source]);
    for program in &statements.programs {
        lowering.program(program, &Scope::default(), &mut Vec::new())?;
    }
    if lowering.hierarchy.modules.is_empty() {
        return Err(lowering.nothing_to_run(statements));
    }
    lowering.hierarchy.check()?;
    let definitions = lowering.recursive_definitions()?;
    let aborts = std::mem::take(&mut lowering.aborts).into_values().map(Ok);
    let assertions =
        aborts.chain(statements.assertions.iter().map(|it| lowering.assertion(it))).collect::<Result<_>>()?;
    let unused = catalogue.entries.iter().zip(&lowering.used).filter(|(_, used)| !**used);
    let warnings = unused
        .map(|(entry, _)| Problem::new(entry.name.span, format!("`{}` is defined but never used", entry.name.text)));
    let blind_to_jumps = |span: &Span| {
        Problem::new(*span, "this does not see the jumps of the `floor` or `ceiling` in its argument")
            .help("give the argument a variable of its own, as in `[](n = floor(x))`")
    };
    let warnings = warnings.chain(lowering.marks_on_jumps.iter().map(blind_to_jumps)).collect();
    let (variables, first_uses) = lowering.symbols.finish();
    Ok(Lowered { variables, first_uses, modules: lowering.hierarchy.modules, definitions, assertions, warnings })
}

impl<'a> Lowering<'a> {
    fn new(catalogue: &'a Catalogue, sources: [&'a Source; 2]) -> Self {
        Lowering {
            catalogue,
            sources,
            subject: None,
            symbols: Symbols::default(),
            hierarchy: Hierarchy::default(),
            used: vec![false; catalogue.entries.len()],
            lists: HashMap::new(),
            definition_ids: HashMap::new(),
            recursive: Vec::new(),
            continuations: HashMap::new(),
            aborts: IndexMap::new(),
            marks_on_jumps: IndexSet::new(),
            naming: Naming::default(),
            calls: Vec::new(),
            guards: 0,
            false_guards: 0,
            depth: 0,
            spent: 0,
            spent_before_module: 0,
        }
    }

    pub fn against(model: &'a Model, catalogue: &'a Catalogue, sources: [&'a Source; 2]) -> Self {
        Lowering { subject: Some(model), symbols: Symbols::of(model), ..Lowering::new(catalogue, sources) }
    }

    fn nested<T>(&mut self, span: Span, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > limits::NESTING {
            return Err(Problem::too_deep(span));
        }
        self.spend(1, span)?;
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    fn spend(&mut self, steps: usize, span: Span) -> Result<()> {
        self.spent = self.spent.saturating_add(steps);
        if self.spent <= limits::EXPANSION {
            return Ok(());
        }
        Err(Problem::new(span, format!("calls and lists expand past the limit of {} parts", limits::EXPANSION)))
    }

    fn spend_text(&mut self, bytes: usize, span: Span) -> Result<()> {
        self.spend(bytes / limits::PART_BYTES, span)
    }

    /// A snippet that is kept, and may be wanted any number of times.
    fn quotation(&mut self, span: Span) -> Result<String> {
        self.spend_text(span.end - span.start, span).map(|()| self.snippet(span))
    }

    fn snippet(&self, span: Span) -> String {
        self.sources.iter().find(|source| source.contains(span)).map(|source| source.snippet(span)).unwrap_or_default()
    }

    fn nothing_to_run(&self, statements: &Statements) -> Problem {
        if let Some(program) = statements.programs.first() {
            return Problem::new(program.span, "the model has no modules, because its lists are empty");
        }
        let entries = self.catalogue.entries.iter().filter(|entry| entry.sort != Sort::List);
        let Some(last) = entries.clone().next_back() else {
            let problem = Problem::new(Span::default(), "the model has no constraints");
            return problem.help("a small model is `x = 0, [](x' = 1).`");
        };
        let names = entries
            .map(|entry| format!("{}{}", entry.name.text, if entry.parameters.is_empty() { "" } else { "(...)" }));
        Problem::new(last.name.span, "the model has definitions, but no statement puts them to use")
            .help(format!("list its modules, with `<<` for priorities: `{}.`", names.collect::<Vec<_>>().join(", ")))
    }
}
