//! Runs agents as far as that goes without a look at the store: to tells, conditions, and tasks for the next phase.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::Choices;
use crate::algebra::{Decided, Undecided};
use crate::budget;
use crate::model::agent::{Action, AgentId, Mark, Procedure, Trigger};
use crate::model::{Guard, Slot, Term};
use crate::phase::program::agenda::{Agenda, Closure, Object};
use crate::phase::program::instances::{Name, NameId, Numbering, ScopeId, Task, Value};
use crate::phase::{Culprit, Fault, NodeId, PhaseKind, Program, State};

/// What all attempts at one phase share, so that they call the same things by the same numbers.
pub(super) struct Setting<'a> {
    pub program: &'a Program<'a>,
    pub state: &'a State,
    /// A task, the call that it stands in, and whether it resumes a scope.
    executions: RefCell<Numbering<(Task, Option<usize>, bool)>>,
    /// The names that each execution has made.
    made: RefCell<HashMap<usize, Vec<NameId>>>,
    /// For each agent, the first generation of its names that may be unused.
    generations: RefCell<HashMap<AgentId, usize>>,
    handed: BTreeMap<Option<ScopeId>, Handed>,
}

/// What the last phase has left directly in one scope.
#[derive(Default)]
struct Handed {
    tasks: Vec<Task>,
    objects: Vec<NameId>,
    scopes: Vec<ScopeId>,
}

/// A task in this phase.
#[derive(Clone)]
pub(super) struct Item {
    task: Task,
    call: Option<usize>,
    /// It runs in every extension that makes these choices.
    pub support: Choices,
    /// It runs in no extension that lacks one of these.
    pub ancestors: Choices,
}

#[derive(Clone)]
pub(super) struct Condition {
    /// Also the number of the choice, if it is a default.
    pub execution: usize,
    pub item: Item,
    pub node: NodeId,
    pub trigger: Trigger,
    /// It is that of a scope from an earlier phase.
    resumes: bool,
    /// With the choices that this rests on.
    pub entailed: Option<Choices>,
    pub is_refuted: bool,
    /// It is entailed only by the derivatives of the preceding point, so the flow has to confirm it.
    pub is_anticipated: bool,
    pub has_run: bool,
}

#[derive(Clone)]
pub(crate) struct Label {
    pub slots: Vec<Slot>,
    pub wants_all: bool,
}

/// Constraints that exclude each other, and the choices without which they would not all be there.
pub(super) struct Clash {
    pub culprits: Vec<Culprit>,
    pub support: Choices,
}

/// The agents of one attempt at a phase.
#[derive(Clone, Default)]
pub(super) struct Agents {
    ready: Vec<Item>,
    /// The ancestors of each execution so far.
    executed: HashMap<usize, Choices>,
    /// Some task was reached under different defaults, so `ancestors` cannot be trusted.
    pub has_rival_origins: bool,
    pub tells: Vec<NodeId>,
    pub supports: HashMap<NodeId, Choices>,
    pub conditions: Vec<Condition>,
    pub labels: Vec<Label>,
    pub sampled: Vec<Slot>,
    pub clash: Option<std::rc::Rc<Clash>>,
    /// Calls of what has no definition yet.
    suspended: Vec<Item>,
    quantifiers: Vec<(Item, NameId, AgentId)>,
    /// For the definitions and objects that are there in this phase.
    origins: HashMap<NameId, Choices>,
    pub agenda: Agenda,
}

impl<'a> Setting<'a> {
    pub(super) fn new(program: &'a Program<'a>, state: &'a State) -> Setting<'a> {
        let (agenda, mut instances) = (&state.memory.agenda, program.instances.borrow_mut());
        let mut handed: BTreeMap<_, Handed> = BTreeMap::from([(None, Handed::default())]);
        let first = (!state.memory.has_started).then(|| instances.first_task(program.process()));
        for task in agenda.tasks.iter().copied().chain(first) {
            let tasks = &mut handed.entry(task.scope).or_default().tasks;
            tasks.push(task);
            // An interval phase hands this body on itself, but the point at a Zeno time follows no single phase.
            if let (Action::Hence(body), PhaseKind::Point) = (&program.process().agent(task.agent).action, state.kind) {
                tasks.push(Task { agent: *body, ..task });
            }
        }
        for (name, object) in &agenda.objects {
            handed.entry(object.scope).or_default().objects.push(*name);
        }
        for scope in agenda.scopes(&instances) {
            handed.entry(instances.opener(scope).scope).or_default().scopes.push(scope);
        }
        Setting {
            program,
            state,
            executions: RefCell::default(),
            made: RefCell::default(),
            generations: RefCell::default(),
            handed,
        }
    }

    fn execution(&self, item: &Item, resumes: bool) -> usize {
        self.executions.borrow_mut().number((item.task, item.call, resumes))
    }

    /// Names that nothing else has, in this phase or from an earlier one.
    fn fresh(&self, execution: usize, maker: AgentId, texts: &[Arc<str>]) -> Vec<NameId> {
        let (mut made, mut generations) = (self.made.borrow_mut(), self.generations.borrow_mut());
        let (generation, mut instances) = (generations.entry(maker).or_default(), self.program.instances.borrow_mut());
        let names = made.entry(execution).or_insert_with(|| {
            loop {
                let local = |text: &Arc<str>| Name::Local { text: text.clone(), maker, generation: *generation };
                let names: Vec<NameId> = texts.iter().map(|text| instances.name(local(text))).collect();
                *generation += 1;
                if names.iter().all(|name| !self.state.memory.agenda.locals.contains(name)) {
                    return names;
                }
            }
        });
        names.clone()
    }

    fn procedure(&self, (agent, _): Closure) -> &Procedure {
        let Action::Define { procedure, .. } = &self.program.process().agent(agent).action else {
            unreachable!("only a definition makes a closure")
        };
        procedure
    }
}

impl Item {
    fn with_agent(&self, agent: AgentId) -> Item {
        Item { task: Task { agent, ..self.task }, ..self.clone() }
    }

    fn binding(&self, agent: AgentId, values: &[Value], setting: &Setting) -> Item {
        let bindings = setting.program.instances.borrow_mut().extended(self.task.bindings, values, None);
        Item { task: Task { agent, bindings, ..self.task }, ..self.clone() }
    }
}

impl Condition {
    pub(super) fn is_default(&self) -> bool {
        matches!(self.trigger, Trigger::Unless | Trigger::Watching)
    }

    pub(super) fn task(&self) -> Task {
        self.item.task
    }
}

impl Agents {
    pub(super) fn start(setting: &Setting) -> Decided<Agents> {
        let mut agents = Agents::default();
        agents.agenda.definitions = setting.state.memory.agenda.definitions.clone();
        agents.resume(None, &Choices::default(), &Choices::default(), setting)?;
        Ok(agents)
    }

    pub(super) fn executions(&self) -> usize {
        self.executed.len()
    }

    pub(super) fn run(&mut self, most_executions: usize, setting: &Setting) -> Decided<()> {
        while let Some(item) = self.ready.pop().filter(|_| self.clash.is_none()) {
            let execution = setting.execution(&item, false);
            if let Some(ancestors) = self.executed.get(&execution) {
                self.has_rival_origins |=
                    ancestors.labels().iter().any(|choice| !item.ancestors.labels().contains(choice));
                continue;
            }
            if self.executed.len() >= most_executions {
                return Err(Undecided::Limit(format!("one phase runs more than {most_executions} statements")));
            }
            budget::check()?;
            self.executed.insert(execution, item.ancestors.clone());
            self.execute(item, execution, setting)?;
        }
        Ok(())
    }

    /// Starts the body of a condition. `support` is what that rests on, besides the condition's being there.
    pub(super) fn release(&mut self, place: usize, support: &Choices, setting: &Setting) -> Decided<()> {
        self.conditions[place].has_run = true;
        let condition = &self.conditions[place];
        let mut item = condition.item.clone();
        item.support.add(support);
        if condition.is_default() {
            item.ancestors.add(support);
        }
        let Action::Conditional(trigger, _, body) = &setting.program.process().agent(item.task.agent).action else {
            unreachable!("only a conditional has a condition")
        };
        if matches!(trigger, Trigger::Watching | Trigger::Trap) {
            item.task.scope = Some(setting.program.instances.borrow_mut().scope(item.task));
        }
        if condition.resumes {
            return self.resume(item.task.scope, &item.support, &item.ancestors, setting);
        }
        self.ready.push(item.with_agent(*body));
        Ok(())
    }

    fn resume(
        &mut self,
        scope: Option<ScopeId>,
        support: &Choices,
        ancestors: &Choices,
        setting: &Setting,
    ) -> Decided<()> {
        let handed = &setting.handed[&scope];
        let item = |task| Item { task, call: None, support: support.clone(), ancestors: ancestors.clone() };
        self.ready.extend(handed.tasks.iter().rev().copied().map(item));
        for name in &handed.objects {
            let object = &setting.state.memory.agenda.objects[name];
            self.add_object(*name, object.clone(), support, setting)?;
        }
        for &inner in &handed.scopes {
            let opener = item(setting.program.instances.borrow().opener(inner));
            self.add_condition(setting.execution(&opener, true), opener, true, setting)?;
        }
        Ok(())
    }

    fn execute(&mut self, item: Item, execution: usize, setting: &Setting) -> Decided<()> {
        let (program, task, state) = (setting.program, item.task, setting.state);
        match &program.process().agent(task.agent).action {
            Action::All(parts) => self.ready.extend(parts.iter().rev().map(|part| item.with_agent(*part))),
            Action::Tell(comparison) => {
                let node = program.written_node(task, &Guard::Compare(comparison.clone()), false)?;
                let has_limits = || program.node(node).left.iter().all(|slot| state.values.contains_key(slot));
                if state.kind == PhaseKind::Interval || has_limits() {
                    self.tell(node, &item.support);
                }
            }
            Action::Conditional(..) => self.add_condition(execution, item, false, setting)?,
            Action::Hence(body) => {
                self.agenda.tasks.insert(task);
                if state.kind == PhaseKind::Interval {
                    self.agenda.tasks.insert(Task { agent: *body, ..task });
                    self.ready.push(item.with_agent(*body));
                }
            }
            Action::New(texts, body) => {
                let names: Vec<Value> =
                    setting.fresh(execution, task.agent, texts).into_iter().map(Value::Name).collect();
                self.ready.push(item.binding(*body, &names, setting));
            }
            Action::ForAll { class, body } => {
                let quantifier = (item, program.resolve_name(*class, task)?, *body);
                let members = self.agenda.objects.iter().filter(|(_, object)| object.classes.contains(&quantifier.1));
                let bodies: Vec<Item> =
                    members.rev().map(|(name, _)| self.applied(&quantifier, *name, setting)).collect();
                self.ready.extend(bodies);
                self.quantifiers.push(quantifier);
            }
            Action::Define { name, .. } => self.define(program.resolve_name(*name, task)?, &item, setting)?,
            Action::Call { callee, arguments } => self.call(item, execution, *callee, arguments, setting)?,
            Action::Mark(mark, terms) => self.mark(*mark, terms, &item, setting)?,
        }
        Ok(())
    }

    pub(super) fn tell(&mut self, node: NodeId, support: &Choices) {
        self.supports.entry(node).or_insert_with(|| {
            self.tells.push(node);
            support.clone()
        });
    }

    fn add_condition(&mut self, execution: usize, item: Item, resumes: bool, setting: &Setting) -> Decided<()> {
        let Action::Conditional(trigger, guard, _) = &setting.program.process().agent(item.task.agent).action else {
            unreachable!("only a conditional has a condition")
        };
        self.conditions.push(Condition {
            execution,
            node: setting.program.written_node(item.task, guard, true)?,
            item,
            trigger: *trigger,
            resumes,
            entailed: None,
            is_refuted: false,
            is_anticipated: false,
            has_run: false,
        });
        match trigger {
            Trigger::Trap => self.release(self.conditions.len() - 1, &Choices::default(), setting),
            _ => Ok(()),
        }
    }

    fn mark(&mut self, mark: Mark, terms: &[Term], item: &Item, setting: &Setting) -> Decided<()> {
        let (program, is_point, mut slots) = (setting.program, setting.state.kind == PhaseKind::Point, Vec::new());
        for term in terms {
            program.instantiate(term, item.task)?.for_each_slot(&mut |slot, _| slots.push(slot));
        }
        match mark {
            Mark::Sample => self.sampled.extend(slots),
            Mark::Label { all } => self.labels.extend(is_point.then_some(Label { slots, wants_all: all })),
            Mark::Continuous { left, right } => {
                for slot in slots.into_iter().filter(|slot| setting.state.values.contains_key(slot)) {
                    if is_point && left {
                        self.tell(program.left_continuity(item.task.agent, slot)?, &item.support);
                    } else if !is_point && right {
                        self.tell(program.right_continuity(item.task.agent, slot)?, &item.support);
                    }
                }
            }
        }
        Ok(())
    }

    fn define(&mut self, name: NameId, item: &Item, setting: &Setting) -> Decided<()> {
        let closure = (item.task.agent, item.task.bindings);
        match self.agenda.definitions.get(&name) {
            Some(known) if *known == closure => {}
            Some(_) => self.name_taken(name, item.task.agent, &item.support, setting)?,
            None => {
                self.agenda.definitions.insert(name, closure);
                self.origins.insert(name, item.support.clone());
                for call in std::mem::take(&mut self.suspended) {
                    self.executed.remove(&setting.execution(&call, false));
                    self.ready.insert(0, call);
                }
            }
        }
        Ok(())
    }

    fn name_taken(&mut self, name: NameId, agent: AgentId, support: &Choices, setting: &Setting) -> Decided<()> {
        let (node, mut support) = (setting.program.placeholder(agent)?, support.clone());
        support.add(&self.origins.get(&name).cloned().unwrap_or_default());
        self.clash = Some(Clash { culprits: vec![Culprit::Fault(node, Fault::NameTaken)], support }.into());
        Ok(())
    }

    fn call(
        &mut self,
        item: Item,
        execution: usize,
        callee: usize,
        arguments: &[Term],
        setting: &Setting,
    ) -> Decided<()> {
        let (program, mut inside) = (setting.program, Item { call: Some(execution), ..item.clone() });
        let mistake = |what| program.mistake(program.process().agent(item.task.agent).span, what);
        let (mut names, mut closures) = (vec![program.resolve_name(callee, item.task)?], Vec::new());
        while let Some(name) = names.get(closures.len()) {
            let Some(&closure) = self.agenda.definitions.get(name) else {
                self.suspended.push(item);
                return Ok(());
            };
            inside.support.add(&self.origins.get(name).cloned().unwrap_or_default());
            closures.push(closure);
            if let Some(base) = setting.procedure(closure).base {
                let base = program.resolve_name(base, Task { agent: closure.0, bindings: closure.1, scope: None })?;
                if names.contains(&base) {
                    return Err(mistake("calls a class that inherits from itself"));
                }
                names.push(base);
            }
        }
        let values = arguments.iter().map(|term| program.argument(term, item.task)).collect::<Decided<Vec<Value>>>()?;
        let is_class = setting.procedure(closures[0]).is_class;
        for closure in closures {
            let procedure = setting.procedure(closure);
            if procedure.is_class != is_class || !fits(procedure, &values, program) {
                return Err(mistake("has arguments that do not fit the definition"));
            }
            let token = procedure.is_generative.then(|| setting.fresh(execution, item.task.agent, &["".into()])[0]);
            let bindings = program.instances.borrow_mut().extended(closure.1, &values, token);
            self.ready.push(Item { task: Task { agent: procedure.body, bindings, ..item.task }, ..inside.clone() });
        }
        match values.first() {
            Some(Value::Name(name)) if is_class => {
                let object = Object { classes: names, maker: item.task.agent, scope: item.task.scope };
                self.add_object(*name, object, &inside.support, setting)
            }
            _ if is_class => Err(program.not_a_name(item.task)),
            _ => Ok(()),
        }
    }

    fn add_object(&mut self, name: NameId, object: Object, support: &Choices, setting: &Setting) -> Decided<()> {
        if self.agenda.objects.contains_key(&name) {
            return self.name_taken(name, object.maker, support, setting);
        }
        self.origins.insert(name, support.clone());
        let matching = self.quantifiers.iter().filter(|(_, class, _)| object.classes.contains(class));
        let bodies: Vec<Item> = matching.map(|quantifier| self.applied(quantifier, name, setting)).collect();
        self.ready.extend(bodies);
        self.agenda.objects.insert(name, object);
        Ok(())
    }

    fn applied(&self, (item, _, body): &(Item, NameId, AgentId), object: NameId, setting: &Setting) -> Item {
        let mut applied = item.binding(*body, &[Value::Name(object)], setting);
        applied.support.add(&self.origins[&object]);
        applied
    }

    /// What the next phase gets, once all conditions are judged.
    pub(super) fn sequel(&self, program: &Program) -> Agenda {
        let (mut agenda, mut instances, mut ended) =
            (self.agenda.clone(), program.instances.borrow_mut(), BTreeSet::new());
        for condition in &self.conditions {
            match (condition.trigger, &condition.entailed) {
                (Trigger::When, None) => _ = agenda.tasks.insert(condition.task()),
                (Trigger::Trap, Some(_)) => _ = ended.insert(instances.scope(condition.task())),
                _ => {}
            }
        }
        agenda.prune(&ended, &instances);
        agenda
    }
}

fn fits(procedure: &Procedure, values: &[Value], program: &Program) -> bool {
    let Some(values) = values.get(usize::from(procedure.is_class)..) else { return false };
    let fits = |(value, &is_real): (&Value, &bool)| match value {
        Value::Name(name) => program.instances.borrow().is_symbolic(*name) != is_real,
        Value::Term(term) => is_real || matches!(term, Term::Number(_)),
    };
    values.len() == procedure.parameters.len() && values.iter().zip(&procedure.parameters).all(fits)
}
