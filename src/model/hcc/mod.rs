//! From Hybrid CC's syntax tree to agents: each name is tied to its binder, and derived forms are written out.

mod checks;
mod survey;
mod terms;

use std::collections::HashMap;
use std::sync::Arc;

use super::agent::{Action, Agent, AgentId, Procedure, Process, Reference, Trigger};
use super::{Constraint, Module, ModuleId, Variable};
use crate::syntax::hcc::tree::{Ask, Definition, Path, Statement, SyntaxKind};
use crate::syntax::numeral::Digits;
use crate::syntax::tree::Identifier;
use crate::syntax::{Problem, Source, Span, hcc};
use checks::Definitions;

type Result<T> = std::result::Result<T, Problem>;

const SELF: &str = "Self";

pub(super) struct LoweredProcess {
    pub process: Process,
    pub variables: Vec<Variable>,
    /// The statements outside all definitions, and then each closure and class. They only name where an agent is from.
    pub modules: Vec<Module>,
    pub warnings: Vec<Problem>,
}

struct ProcessLowering<'a> {
    definitions: &'a Definitions<'a>,
    process: Process,
    places: HashMap<Reference, usize>,
    codes: HashMap<Arc<str>, usize>,
    modules: Vec<Module>,
    module_places: HashMap<Arc<str>, ModuleId>,
    module: ModuleId,
    /// What each name in scope stands for, innermost last.
    scope: HashMap<Arc<str>, Vec<Reference>>,
    bindings: usize,
    digits: Digits,
    /// The properties and methods that classes have had from their ancestors.
    inherited: usize,
}

pub(super) fn lower(source: &Source) -> Result<LoweredProcess> {
    let program = hcc::parse(source)?;
    if matches!(&program.form, SyntaxKind::Block(statements) if statements.is_empty()) {
        let problem = Problem::new(Span::default(), "the model has no statements");
        return Err(problem.help("a small model is `x = 0, always x' = 1`"));
    }
    let definitions = Definitions::collect(&program)?;
    let mut lowering = ProcessLowering {
        definitions: &definitions,
        process: Process::default(),
        places: HashMap::new(),
        codes: HashMap::new(),
        modules: Vec::new(),
        module_places: HashMap::new(),
        module: ModuleId(0),
        scope: HashMap::new(),
        bindings: 0,
        digits: Digits::default(),
        inherited: 0,
    };
    lowering.module_called(&"main".into(), program.span);
    lowering.statement(&program)?;
    let ProcessLowering { mut process, modules, .. } = lowering;
    process.orders = survey::orders(&program);
    let warnings = checks::warnings(&process);
    Ok(LoweredProcess { variables: survey::variables(&process), process, modules, warnings })
}

impl ProcessLowering<'_> {
    fn add(&mut self, action: Action, span: Span) -> AgentId {
        self.process.agents.push(Agent { action, span, module: self.module });
        self.process.root()
    }

    fn module_called(&mut self, name: &Arc<str>, span: Span) -> ModuleId {
        *self.module_places.entry(name.clone()).or_insert_with(|| {
            let body = Constraint::All(Vec::new());
            self.modules.push(Module { name: name.to_string(), span, body, superiors: Vec::new() });
            ModuleId(self.modules.len() - 1)
        })
    }

    fn statement(&mut self, statement: &Statement) -> Result<AgentId> {
        let action = match &statement.form {
            SyntaxKind::Block(parts) => {
                Action::All(parts.iter().map(|part| self.statement(part)).collect::<Result<_>>()?)
            }
            SyntaxKind::Tell(fact) => {
                let tells = self.comparisons(fact)?.into_iter();
                Action::All(tells.map(|tell| self.add(Action::Tell(tell), statement.span)).collect())
            }
            SyntaxKind::Hence(body) => Action::Hence(self.statement(body)?),
            SyntaxKind::Always(body) => {
                let body = self.statement(body)?;
                Action::All(vec![body, self.add(Action::Hence(body), statement.span)])
            }
            SyntaxKind::If { ask, then, otherwise } => {
                let arms = [(Trigger::If, then), (Trigger::Unless, otherwise)].into_iter();
                let arms = arms.filter_map(|(trigger, body)| Some(self.conditional(trigger, ask, body.as_ref()?)));
                Action::All(arms.collect::<Result<_>>()?)
            }
            SyntaxKind::When(ask, body) => return self.conditional(Trigger::When, ask, body),
            SyntaxKind::Watching(ask, body) => return self.conditional(Trigger::Watching, ask, body),
            SyntaxKind::Trap(ask, body) => return self.conditional(Trigger::Trap, ask, body),
            SyntaxKind::New(names, body) => {
                Action::New(texts(names).collect(), self.within(texts(names).collect(), &[], body)?)
            }
            SyntaxKind::ForAll { class, object, body } => {
                if self.is_global(class) {
                    self.definitions.check_class(class.last())?;
                }
                Action::ForAll {
                    class: self.reference(class)?,
                    body: self.within(vec![object.text.clone()], &[], body)?,
                }
            }
            SyntaxKind::Define(definition) => self.definition(definition)?,
            SyntaxKind::Call(callee, arguments) => {
                if self.is_global(callee) {
                    self.definitions.check_call(callee.last(), arguments, statement.span)?;
                }
                Action::Call { callee: self.reference(callee)?, arguments: self.terms(arguments)? }
            }
            SyntaxKind::Mark(mark, variables) => Action::Mark(*mark, self.terms(variables)?),
        };
        Ok(self.add(action, statement.span))
    }

    fn conditional(&mut self, trigger: Trigger, ask: &Ask, body: &Statement) -> Result<AgentId> {
        let action = Action::Conditional(trigger, self.guard(&ask.logic)?, self.statement(body)?);
        Ok(self.add(action, ask.span))
    }

    fn definition(&mut self, definition: &Definition) -> Result<Action> {
        let Definition { name, parameters, properties, base, body } = definition;
        let is_class = properties.is_some();
        let bound = is_class.then(|| SELF.into()).into_iter().chain(texts(parameters)).collect();
        let properties = self.definitions.properties(definition, &mut self.inherited)?;
        let inner = self.module_called(&name.last().text, name.span());
        let outer = std::mem::replace(&mut self.module, inner);
        let lowered = self.within(bound, &properties, body)?;
        self.module = outer;
        let procedure = Procedure {
            parameters: parameters.iter().map(|parameter| !parameter.is_capitalised()).collect(),
            is_class,
            base: base.as_ref().map(|base| self.reference(base)).transpose()?,
            is_generative: !is_class && is_generative(body),
            body: lowered,
        };
        Ok(Action::Define { name: self.reference(name)?, procedure })
    }

    /// Lowers `body` with further bindings. `properties` belong to the first of them.
    fn within(&mut self, bound: Vec<Arc<str>>, properties: &[Arc<str>], body: &Statement) -> Result<AgentId> {
        let first = self.bindings;
        let members =
            properties.iter().map(|name| (name, Reference { binding: Some(first), path: vec![name.clone()] }));
        let own =
            bound.iter().zip(first..).map(|(name, place)| (name, Reference { binding: Some(place), path: vec![] }));
        members.chain(own).for_each(|(name, meaning)| self.scope.entry(name.clone()).or_default().push(meaning));
        self.bindings += bound.len();
        let lowered = self.statement(body);
        self.bindings = first;
        properties.iter().chain(&bound).for_each(|name| _ = self.scope.get_mut(name).and_then(Vec::pop));
        lowered
    }

    fn meaning(&self, name: &Identifier) -> Option<&Reference> {
        self.scope.get(&name.text)?.last()
    }

    fn is_global(&self, path: &Path) -> bool {
        path.0.len() == 1 && self.meaning(path.last()).is_none()
    }

    fn reference(&mut self, path: &Path) -> Result<usize> {
        let (first, rest) = (&path.0[0], &path.0[1..]);
        let mut reference = match self.meaning(first) {
            Some(meaning) => meaning.clone(),
            None if &*first.text == SELF => return Err(Problem::new(first.span, "`Self` stands only in a class")),
            None => Reference { binding: None, path: vec![first.text.clone()] },
        };
        rest.iter().try_for_each(|property| self.definitions.check_property(property))?;
        reference.path.extend(texts(rest));
        Ok(*self.places.entry(reference).or_insert_with_key(|reference| {
            self.process.references.push(reference.clone());
            self.process.references.len() - 1
        }))
    }
}

fn texts(names: &[Identifier]) -> impl Iterator<Item = Arc<str>> {
    names.iter().map(|name| name.text.clone())
}

/// Whether a `new` or a call stands under something that lasts.
fn is_generative(body: &Statement) -> bool {
    let (mut found, mut searched_to) = (false, 0);
    body.for_each(&mut |outer| {
        if outer.span.start >= searched_to
            && matches!(outer.form, SyntaxKind::Hence(_) | SyntaxKind::Always(_) | SyntaxKind::When(..))
        {
            searched_to = outer.span.end;
            outer.for_each(&mut |inner| found |= matches!(inner.form, SyntaxKind::New(..) | SyntaxKind::Call(..)));
        }
    });
    found
}
