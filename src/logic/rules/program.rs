//! A translated program: its predicates, and the order in which the remembered ones are solved at each instant.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::builtins::{BUILTINS, Builtin, goal_arguments};
use super::read::Item;
use super::translate::{self, TranslatedClause, Translator};
use super::{Block, Mode, Name, Names};
use crate::model::Model;
use crate::syntax::rules::Term;
use crate::syntax::{Problem, Span, limits, nearest};

#[derive(Debug, Default)]
pub(crate) struct Program {
    pub names: Names,
    pub(super) predicates: Vec<Predicate>,
    /// For each name, its procedures with their arities.
    procedures: Vec<Vec<(usize, Procedure)>>,
    pub queries: Vec<Query>,
    /// The remembered predicates, each group after those that it calls.
    pub(super) groups: Vec<Group>,
    /// The predicates that a model supplies and the program mentions, each with its table.
    pub given: Vec<(Given, usize)>,
    pub(super) tables: usize,
    pub uses_time: bool,
    /// The first call of each predicate that has no clauses.
    undefined: BTreeMap<(Arc<str>, usize), Span>,
    /// The first use of each name of a variable.
    variables: BTreeMap<Arc<str>, Span>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Procedure {
    Builtin(Builtin),
    Predicate(usize),
    /// With its table.
    Given(Given, usize),
}

#[derive(Debug)]
pub(super) struct Predicate {
    pub name: Name,
    pub arity: usize,
    pub clauses: Vec<Clause>,
    /// If it is remembered.
    pub table: Option<usize>,
}

#[derive(Debug)]
pub(super) struct Clause {
    /// `Head :- Body`
    pub term: Block,
    /// `None` in the library, which takes both from its caller.
    pub origin: Option<(Mode, Span)>,
}

#[derive(Debug)]
pub(crate) struct Query {
    /// `answer(Variables...) :- Goal`
    pub(super) term: Block,
    pub(super) mode: Mode,
    pub span: Span,
    /// Those that start with `_` are left out.
    pub variables: Vec<Arc<str>>,
}

#[derive(Debug)]
pub(super) struct Group {
    pub predicates: Vec<usize>,
    /// They call each other within one instant.
    pub is_recursive: bool,
}

/// What a model says of a phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Given {
    Phase,
    Time,
    EndTime,
    Value,
    EndValue,
    ValueAt,
    Initial,
    Fired,
    Guard,
    Adopted,
    Stop,
}

const GIVEN: [(&str, usize, Given); 11] = [
    ("phase", 1, Given::Phase),
    ("time", 1, Given::Time),
    ("end_time", 1, Given::EndTime),
    ("value", 2, Given::Value),
    ("end_value", 2, Given::EndValue),
    ("value_at", 3, Given::ValueAt),
    ("initial", 2, Given::Initial),
    ("fired", 1, Given::Fired),
    ("fired", 2, Given::Guard),
    ("adopted", 1, Given::Adopted),
    ("stop", 1, Given::Stop),
];

/// From a predicate to one that it calls at the same instant, with the place of the call if it is under a negation.
type Calls = DiGraph<(), Option<Span>>;

fn head_and_body(clause: &Term) -> (&Term, Term) {
    match clause.as_compound() {
        Some((":-", [head, body])) => (head, body.clone()),
        _ => (clause, Term::compound("true", Vec::new(), clause.span)),
    }
}

impl Program {
    pub(super) fn new(mut clauses: Vec<Item>, library: Vec<Term>, queries: Vec<Item>) -> Result<Program, Problem> {
        let mut program = Program::default();
        BUILTINS.iter().for_each(|&(name, arity, builtin)| program.define(name, arity, Procedure::Builtin(builtin)));
        for (name, variable) in clauses.iter().chain(&queries).flat_map(|item| item.term.variables()) {
            program.variables.entry(name.clone()).or_insert(variable.span);
        }
        let mut mentioned = HashSet::new();
        for item in clauses.iter().chain(&queries) {
            item.term.for_each(&mut |term| mentioned.extend(term.as_compound().map(|(name, _)| name)));
        }
        let defined = program.defined_by(&clauses)?;
        for (name, arity, given) in
            GIVEN.into_iter().filter(|&(name, arity, _)| !defined.contains(&(name.into(), arity)))
        {
            program.define(name, arity, Procedure::Given(given, program.tables));
            program.given.extend(mentioned.contains(name).then_some((given, program.tables)));
            program.tables += 1;
        }
        let is_replaced = |clause: &Term| {
            head_and_body(clause)
                .0
                .as_compound()
                .is_some_and(|(name, arguments)| defined.contains(&(name.into(), arguments.len())))
        };
        clauses.extend(library.into_iter().filter(|clause| !is_replaced(clause)).map(|term| Item { term, mode: None }));

        let (mut translator, mut goals) = (Translator::new(defined), Vec::new());
        for Item { term, mode } in &clauses {
            let (head, body) = head_and_body(term);
            translator.clause(head, &body, *mode, term.span)?;
        }
        for Item { term, mode } in &queries {
            goals.push(translator.goal(term, *mode)?);
            program.add_query(term, &goals[goals.len() - 1], mode.unwrap_or(Mode::Plain))?;
        }
        let callers =
            translator.clauses.iter().map(|clause| program.add_clause(clause)).collect::<Result<Vec<_>, _>>()?;
        let mut calls = Calls::new();
        program.predicates.iter().for_each(|_| _ = calls.add_node(()));
        for (caller, clause) in callers.into_iter().zip(&translator.clauses) {
            program.survey(&clause.body, Some(caller), false, &mut calls);
        }
        goals.iter().for_each(|goal| program.survey(goal, None, false, &mut calls));
        program.groups = program.stratify(&calls)?;
        Ok(program)
    }

    pub(super) fn procedure(&self, name: Name, arity: usize) -> Option<Procedure> {
        let by_arity = self.procedures.get(name.0 as usize)?;
        by_arity.iter().find(|(theirs, _)| *theirs == arity).map(|(_, procedure)| *procedure)
    }

    fn named(&self, name: &str, arity: usize) -> Option<Procedure> {
        self.procedure(self.names.find(name)?, arity)
    }

    fn define(&mut self, name: &str, arity: usize, procedure: Procedure) {
        let place = self.names.intern(name).0 as usize;
        self.procedures.resize_with(self.procedures.len().max(place + 1), Vec::new);
        self.procedures[place].push((arity, procedure));
    }

    fn defined_by(&self, clauses: &[Item]) -> Result<HashSet<(Arc<str>, usize)>, Problem> {
        let mut defined = HashSet::new();
        for Item { term, .. } in clauses {
            let head = head_and_body(term).0;
            for (name, arguments) in translate::results(head)? {
                if name.starts_with('$') || self.named(name, arguments.len()).is_some() {
                    return Err(Problem::new(head.span, format!("`{name}/{}` is built in", arguments.len()))
                        .help("a clause cannot define it, and a query starts with `?-`"));
                }
                defined.insert((name.into(), arguments.len()));
            }
        }
        Ok(defined)
    }

    /// Returns its predicate.
    fn add_clause(&mut self, clause: &TranslatedClause) -> Result<usize, Problem> {
        let (name, arguments) = clause.head.as_compound().expect("heads have been checked");
        let place = match self.named(name, arguments.len()) {
            Some(Procedure::Predicate(place)) => place,
            _ => {
                self.define(name, arguments.len(), Procedure::Predicate(self.predicates.len()));
                let name = self.names.intern(name);
                self.predicates.push(Predicate { name, arity: arguments.len(), clauses: Vec::new(), table: None });
                self.predicates.len() - 1
            }
        };
        let term = Term::compound(":-", vec![clause.head.clone(), clause.body.clone()], clause.span);
        let (term, origin) = (Block::of(&term, &mut self.names)?, clause.mode.map(|mode| (mode, clause.span)));
        self.predicates[place].clauses.push(Clause { term, origin });
        Ok(place)
    }

    fn add_query(&mut self, written: &Term, goal: &Term, mode: Mode) -> Result<(), Problem> {
        let shown = written.variables().into_iter().filter(|(name, _)| !name.starts_with('_'));
        let (variables, terms) = shown.map(|(name, term)| (name.clone(), term.clone())).unzip();
        let span = written.span;
        let term = Term::compound(":-", vec![Term::compound("answer", terms, span), goal.clone()], span);
        self.queries.push(Query { term: Block::of(&term, &mut self.names)?, mode, span, variables });
        Ok(())
    }

    /// Notes what a goal calls, and what it makes remembered.
    fn survey(&mut self, goal: &Term, caller: Option<usize>, is_negated: bool, calls: &mut Calls) {
        let Some((name, arguments)) = goal.as_compound() else { return };
        let mut edge = |procedure: Option<Procedure>| {
            if let (Some(caller), Some(Procedure::Predicate(callee))) = (caller, procedure) {
                calls.add_edge(NodeIndex::new(caller), NodeIndex::new(callee), is_negated.then_some(goal.span));
            }
        };
        let of_argument =
            |extra: usize| arguments[0].as_compound().and_then(|(name, own)| self.named(name, own.len() + extra));
        match (name, self.named(name, arguments.len())) {
            (_, Some(Procedure::Builtin(Builtin::At))) => self.uses_time = true,
            (_, Some(Procedure::Builtin(Builtin::Previous))) => {
                if let Some(Procedure::Predicate(place)) = of_argument(0).filter(|_| arguments.len() == 1)
                    && self.predicates[place].table.is_none()
                {
                    self.predicates[place].table = Some(self.tables);
                    self.tables += 1;
                }
                self.uses_time = true;
            }
            (_, None) => _ = self.undefined.entry((name.into(), arguments.len())).or_insert(goal.span),
            ("call" | "maplist", procedure) if arguments.len() > 1 => {
                edge(procedure);
                edge(of_argument(arguments.len() - 1));
            }
            (_, procedure) => edge(procedure),
        }
        for &(place, negates) in goal_arguments(name, arguments.len()) {
            self.survey(&arguments[place], caller, is_negated || negates, calls);
        }
    }

    fn stratify(&self, calls: &Calls) -> Result<Vec<Group>, Problem> {
        let mut groups = Vec::new();
        for component in kosaraju_scc(calls) {
            let mut predicates: Vec<usize> = component.iter().map(|node| node.index()).collect();
            predicates.retain(|&place| self.predicates[place].table.is_some());
            if predicates.is_empty() {
                continue;
            }
            let members: HashSet<NodeIndex> = component.iter().copied().collect();
            let edges = component.iter().flat_map(|&node| calls.edges(node));
            let inner_edges = edges.filter(|edge| members.contains(&edge.target()));
            let inner: Vec<Option<Span>> = inner_edges.map(|edge| *edge.weight()).collect();
            if let Some(span) = inner.iter().flatten().next() {
                return Err(Problem::new(*span, "this depends on its own negation within one instant")
                    .help("negation must be stratified; did you mean to put `prev` before it?"));
            }
            groups.push(Group { predicates, is_recursive: !inner.is_empty() });
        }
        Ok(groups)
    }

    /// The user's predicates, as `name/arity`, with their numbers of clauses.
    pub(crate) fn listing(&self) -> impl Iterator<Item = (String, usize)> {
        let is_users = |it: &&Predicate| it.clauses[0].origin.is_some() && !self.names.text(it.name).starts_with('$');
        self.predicates
            .iter()
            .filter(is_users)
            .map(|it| (format!("{}/{}", self.names.text(it.name), it.arity), it.clauses.len()))
    }

    /// Why a predicate cannot be called, and what may help.
    pub(super) fn lack(&self, name: &str, arity: usize) -> (String, Option<String>) {
        let others = self.names.find(name).and_then(|name| self.procedures.get(name.0 as usize)?.first());
        let help = match (self.named(name, arity), others) {
            (Some(Procedure::Given(..)), _) => Some("it tells of a phase, so it needs `--model`".to_owned()),
            (_, Some((arity, _))) => Some(format!("did you mean `{name}/{arity}`?")),
            _ => {
                let defined = self.predicates.iter().map(|predicate| self.names.text(predicate.name));
                nearest(name, defined.chain(BUILTINS.iter().map(|it| it.0)).chain(GIVEN.map(|it| it.0)))
            }
        };
        (format!("`{name}/{arity}` is not defined"), help)
    }

    pub(super) fn warnings(&self, model: Option<&Model>) -> Vec<Problem> {
        let missing = self.undefined.iter().map(|((name, arity), span)| {
            let (message, help) = self.lack(name, *arity);
            Problem::new(*span, message).help_if(help)
        });
        let modules = model.iter().flat_map(|model| &model.modules);
        let unquoted =
            modules.filter_map(|module| self.variables.get_key_value(module.name.as_str())).map(|(name, span)| {
                Problem::new(*span, format!("`{name}` is a variable here, and matches every module"))
                    .help(format!("the module is written `'{name}'`"))
            });
        let hidden = GIVEN.into_iter().filter(|_| model.is_some()).filter_map(|(name, arity, _)| {
            let Procedure::Predicate(place) = self.named(name, arity)? else { return None };
            let (_, span) = self.predicates[place].clauses[0].origin?;
            Some(Problem::new(span, format!("this hides the model's `{name}/{arity}`")))
        });
        missing.chain(unquoted).chain(hidden).take(limits::WARNINGS).collect()
    }
}
