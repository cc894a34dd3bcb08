//! What can be known of a program's variables before it runs.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

use crate::model::agent::{Action, AgentId, Procedure, Process, is_symbolic};
use crate::model::{Role, Slot, Term, Variable};
use crate::syntax::hcc::tree::{Expression, Fact, Logic, Mark, Operation, Statement, SyntaxKind};

/// The survey follows calls for this many agents. A variable that it misses is still made when a run needs it.
const MOST_VISITS: usize = 400_000;
/// And through objects that are properties of objects to this depth.
const DEEPEST_OBJECT: usize = 4;

/// For each binding, the global name that it stands for, if it stands for one.
type Bindings = Rc<[Option<Arc<str>>]>;

/// The variables that are global, or properties of an object with a global name. A user can ask about these.
pub(super) fn variables(process: &Process) -> Vec<Variable> {
    let mut survey =
        Survey { process, procedures: HashMap::new(), names: Vec::new(), known: HashSet::new(), visits: 0 };
    for agent in &process.agents {
        if let Action::Define { name, procedure } = &agent.action {
            survey.procedures.entry(*name).or_default().push(procedure);
        }
    }
    // Two rounds, since a call may come before its definition, whose bindings the first round finds.
    let (mut homes, mut calls) = (HashMap::new(), HashSet::new());
    for _ in 0..2 {
        let mut waiting = vec![(process.root(), Bindings::default())];
        while let Some((agent, bindings)) = waiting.pop().filter(|_| survey.visits < MOST_VISITS) {
            survey.visits += 1 + bindings.len() / 16;
            waiting.extend(survey.visit(agent, bindings, &mut homes, &mut calls).into_iter().rev());
        }
    }
    survey.names.into_iter().map(|name| Variable { name: name.to_string(), role: Role::Global }).collect()
}

struct Survey<'a> {
    process: &'a Process,
    /// By the reference that they define.
    procedures: HashMap<usize, Vec<&'a Procedure>>,
    names: Vec<Arc<str>>,
    known: HashSet<Arc<str>>,
    /// Long bindings count for more.
    visits: usize,
}

impl Survey<'_> {
    fn name(&self, reference: usize, bindings: &Bindings) -> Option<Arc<str>> {
        let reference = &self.process.references[reference];
        let first = reference.binding.map_or(Some(None), |place| bindings[place].clone().map(Some))?;
        let name = first.iter().chain(&reference.path).map(|part| &**part).collect::<Vec<_>>().join(".");
        (name.matches('.').count() <= DEEPEST_OBJECT).then(|| name.into())
    }

    fn note(&mut self, slot: Slot, bindings: &Bindings) {
        let name = self.name(slot.variable.0, bindings);
        self.names.extend(name.filter(|name| self.known.insert(name.clone())));
    }

    /// Returns what is to be visited next. `homes` has the bindings around each procedure, by its body.
    fn visit(
        &mut self,
        agent: AgentId,
        bindings: Bindings,
        homes: &mut HashMap<AgentId, Bindings>,
        calls: &mut HashSet<(AgentId, Bindings)>,
    ) -> Vec<(AgentId, Bindings)> {
        let under = |count: usize, body: &AgentId| vec![(*body, [&bindings[..], &vec![None; count]].concat().into())];
        match &self.process.agent(agent).action {
            Action::All(parts) => return parts.iter().map(|part| (*part, bindings.clone())).collect(),
            Action::Tell(comparison) => comparison.for_each_slot(&mut |slot, _| self.note(slot, &bindings)),
            Action::Conditional(_, guard, body) => {
                guard.for_each_slot(&mut |slot, _| self.note(slot, &bindings));
                return under(0, body);
            }
            // The agent that `always` repeats is visited through the block that holds this one.
            Action::Hence(body) if calls.insert((*body, bindings.clone())) => return under(0, body),
            Action::Hence(_) => {}
            Action::New(names, body) => return under(names.len(), body),
            Action::ForAll { body, .. } => return under(1, body),
            Action::Define { procedure, .. } => {
                homes.entry(procedure.body).or_insert_with(|| vec![None; bindings.len()].into());
                return under(procedure.parameters.len() + usize::from(procedure.is_class), &procedure.body);
            }
            Action::Mark(_, terms) => {
                terms.iter().for_each(|term| term.for_each_slot(&mut |slot, _| self.note(slot, &bindings)))
            }
            Action::Call { callee, arguments } => {
                let passed: Bindings = arguments.iter().map(|argument| self.passed(argument, &bindings)).collect();
                let mut bodies = Vec::new();
                let mut callees = vec![*callee];
                while let Some(callee) = callees.pop() {
                    for procedure in self.procedures.get(&callee).into_iter().flatten() {
                        let home = homes.get(&procedure.body);
                        self.visits += 1 + (home.map_or(0, |home| home.len()) + passed.len()) / 16;
                        let Some(home) = home.filter(|_| self.visits < MOST_VISITS) else { continue };
                        let call = (procedure.body, Bindings::from([&home[..], &passed].concat()));
                        let fits = procedure.parameters.len() + usize::from(procedure.is_class) == passed.len();
                        if fits && calls.insert(call.clone()) {
                            bodies.push(call);
                            callees.extend(procedure.base);
                        }
                    }
                }
                return bodies;
            }
        }
        Vec::new()
    }

    /// A capitalised name is passed on, since only its use tells whether it is a variable.
    fn passed(&mut self, argument: &Term, bindings: &Bindings) -> Option<Arc<str>> {
        if let Term::Current(slot) = argument
            && let Some(name) = self.name(slot.variable.0, bindings).filter(|name| is_symbolic(name))
        {
            return Some(name);
        }
        argument.for_each_slot(&mut |slot, _| self.note(slot, bindings));
        None
    }
}

/// By the last part of a name, the most primes that it may come to carry. An interval phase must work out these
/// derivatives even if it does not mention them, because the next point phase may want their left limits.
pub(super) fn orders(program: &Statement) -> HashMap<Arc<str>, usize> {
    let (mut orders, mut passed, mut parameters) = (HashMap::new(), Vec::new(), HashSet::new());
    let mut previous: HashMap<Arc<str>, usize> = HashMap::new();
    program.for_each(&mut |statement| {
        let mut note = |name: &Arc<str>, primes: usize, is_previous: bool| {
            raise(&mut orders, name, primes);
            raise(&mut previous, name, if is_previous { primes } else { 0 });
        };
        match &statement.form {
            SyntaxKind::Tell(fact) => in_fact(fact, &mut note),
            SyntaxKind::If { ask, .. }
            | SyntaxKind::When(ask, _)
            | SyntaxKind::Watching(ask, _)
            | SyntaxKind::Trap(ask, _) => in_logic(&ask.logic, &mut note),
            // An interval phase starts from a value that is right-continuous, as it does from one with a derivative.
            SyntaxKind::Mark(mark, variables) => variables.iter().for_each(|variable| {
                let added = usize::from(matches!(mark, Mark::Continuous { right: true, .. }));
                in_expression(variable, true, &mut |name, primes, _| note(name, primes + added, true))
            }),
            SyntaxKind::Call(_, arguments) => arguments.iter().for_each(|argument| {
                in_expression(argument, false, &mut note);
                in_expression(argument, false, &mut |name, primes, _| passed.push((name.clone(), primes)));
            }),
            SyntaxKind::Define(definition) => parameters.extend(super::texts(&definition.parameters)),
            _ => {}
        }
    });
    let added = parameters.iter().filter_map(|parameter| previous.get(parameter)).copied().max().unwrap_or(0);
    passed.iter().for_each(|(name, primes)| raise(&mut orders, name, primes + added));
    orders
}

fn raise(orders: &mut HashMap<Arc<str>, usize>, name: &Arc<str>, order: usize) {
    let known = orders.entry(name.clone()).or_default();
    *known = order.max(*known);
}

/// Takes a name, its primes, and whether its left limit is meant.
type Note<'a> = dyn FnMut(&Arc<str>, usize, bool) + 'a;

fn in_logic(logic: &Logic, note: &mut Note) {
    match logic {
        Logic::Fact(fact) => in_fact(fact, note),
        Logic::And(parts) | Logic::Or(parts) => parts.iter().for_each(|part| in_logic(part, note)),
    }
}

fn in_fact(fact: &Fact, note: &mut Note) {
    let sides = match fact {
        Fact::Compare(left, _, right) => vec![left, right],
        Fact::Within { variable, low, high, .. } => vec![variable, low, high],
        Fact::Signal(_) => Vec::new(),
    };
    sides.into_iter().for_each(|side| in_expression(side, false, note));
}

fn in_expression(expression: &Expression, is_previous: bool, note: &mut Note) {
    let operands: Vec<&Expression> = match &expression.operation {
        Operation::Number(_) | Operation::String(_) => return,
        Operation::Name { path, primes } => return note(&path.last().text, *primes, is_previous),
        Operation::Previous(variable) => return in_expression(variable, true, note),
        Operation::Apply(_, only) | Operation::Negation(only) => vec![only],
        Operation::Sum(terms) => terms.iter().collect(),
        Operation::Product(factors, divisors) => factors.iter().chain(divisors).collect(),
        Operation::Power(base, exponent) => vec![base, exponent],
    };
    operands.into_iter().for_each(|operand| in_expression(operand, is_previous, note));
}
