//! The definitions of a model, by name and number of parameters.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::syntax::tree::{Call, Expression, Identifier, Sort, Statement};
use crate::syntax::{Problem, Source, Span, limits};

#[derive(Debug, Default)]
pub(in crate::model) struct Catalogue {
    pub(super) entries: Vec<Entry>,
    /// Lists have no number of parameters, and so a name space of their own.
    index: HashMap<(Arc<str>, Option<usize>), usize>,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub sort: Sort,
    pub name: Identifier,
    pub parameters: Vec<Identifier>,
    pub body: Expression,
}

/// The statements that are not definitions.
#[derive(Default)]
pub(in crate::model) struct Statements {
    pub(super) programs: Vec<Expression>,
    pub(super) assertions: Vec<Expression>,
}

impl Catalogue {
    pub fn collect(all: Vec<Statement>, source: &Source) -> Result<(Catalogue, Statements), Problem> {
        let (mut catalogue, mut statements) = (Catalogue::default(), Statements::default());
        let mut texts = HashMap::new();
        for statement in all {
            match statement {
                Statement::Assert(property) => statements.assertions.push(property),
                Statement::Program(program) => statements.programs.push(program),
                Statement::Define(sort, head, body) => {
                    let entry = Entry { sort, parameters: parameters(sort, &head)?, name: head.name, body };
                    catalogue.add(entry, source, &mut texts)?;
                }
            }
        }
        Ok((catalogue, statements))
    }

    /// `texts` has the text of each entry that has been repeated, by its span.
    fn add(&mut self, entry: Entry, source: &Source, texts: &mut HashMap<Span, String>) -> Result<(), Problem> {
        let key = (entry.name.text.clone(), (entry.sort != Sort::List).then_some(entry.parameters.len()));
        let Some(earlier) = self.index.get(&key).map(|&index| &self.entries[index]) else {
            self.index.insert(key, self.entries.len());
            self.entries.push(entry);
            return Ok(());
        };
        let [first, second] = [earlier, &entry].map(|entry| entry.name.span.to(entry.body.span));
        // All that one macro produces has the span of its use, whose text then tells nothing of the two definitions.
        if first != second && *texts.entry(first).or_insert_with(|| source.snippet(first)) == source.snippet(second) {
            return Ok(());
        }
        Err(Problem::new(entry.name.span, format!("`{}` is defined twice", entry.name.text))
            .related(earlier.name.span, || "the first definition is".to_owned()))
    }

    pub(super) fn callable(&self, name: &Identifier, arguments: usize) -> Option<usize> {
        self.index.get(&(name.text.clone(), Some(arguments))).copied()
    }

    pub(super) fn list(&self, name: &Identifier) -> Option<usize> {
        self.index.get(&(name.text.clone(), None)).copied()
    }
}

fn parameters(sort: Sort, head: &Call) -> Result<Vec<Identifier>, Problem> {
    let Identifier { text, span } = &head.name;
    if !head.name.is_capitalised() {
        let problem = Problem::new(*span, format!("`{text}` cannot name a definition"));
        return Err(problem.help("the name of a definition starts with a capital letter"));
    }
    if sort == Sort::List && head.arguments.is_some() {
        return Err(Problem::new(*span, "a list takes no parameters").help("a constraint is defined with `<=>`"));
    }
    if head.arguments().len() > limits::PARAMETERS {
        return Err(Problem::new(*span, format!("the limit is {} parameters", limits::PARAMETERS)));
    }
    let mut seen = HashSet::new();
    let check = |argument: &Expression| match argument.identifier() {
        Some(name) if !seen.insert(name.text.clone()) => {
            Err(Problem::new(name.span, format!("there are two parameters called `{}`", name.text)))
        }
        Some(name) if !name.is_capitalised() => Ok(name.clone()),
        _ => Err(Problem::new(argument.span, "a parameter is a name that starts with a small letter")),
    };
    head.arguments().iter().map(check).collect()
}
