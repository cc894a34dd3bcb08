//! Asks the queries of a program: once, at each instant up to a horizon, or at each phase of each run of a model.
//!
//! With a model, the search treats parameters as numbers and leaves each comparison of them to a case. So every
//! parameter value gets the answers that it would get alone, cuts and negations included.

use std::sync::Arc;

use super::facts::Vocabulary;
use super::{Simulation, Status, Stop};
use crate::algebra::{Formula, Undecided};
use crate::budget;
use crate::logic::rules::{Answer, Certainty, Fact, Fault, Found, Instant, Rules, Subjects, Tables};
use crate::model::Model;
use crate::region::{Case, Region, cases, describe_union, merged_cases};
use crate::syntax::{Diagnostic, Problem};

/// Where an answer holds.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    /// `None` if the program has no time.
    pub instant: Option<usize>,
    /// The place of a phase in the tree of runs, and the parameter values.
    pub phase: Option<(usize, &'a Region)>,
}

pub(crate) enum Event<'a> {
    /// The only argument of the fact, or `None` for the end of a line.
    Printed(Option<&'a Fact>),
    /// Only for a program without time, whose queries are asked one after the other.
    Asking(usize),
    Answer(usize, Place<'a>, &'a Answer),
    Concluded(usize, &'a Conclusion),
}

#[derive(Default)]
pub(crate) struct Conclusion {
    pub answers: usize,
    /// Some answer is known to have a solution.
    pub is_true: bool,
    /// The search stopped at the limit on answers.
    pub has_more: bool,
    /// Why answers may be missing, or may not be real.
    pub doubt: Option<Undecided>,
    /// With a model, the parameter values that are known to have an answer at some instant.
    pub condition: Option<Formula>,
    regions: Vec<Arc<Region>>,
}

/// Takes each event as it happens, and returns whether to go on.
pub(crate) type Listener<'a> = dyn FnMut(Event) -> bool + 'a;

struct Inquiry<'a, 'b> {
    rules: &'a Rules,
    listener: &'a mut Listener<'b>,
    is_heard: bool,
    conclusions: Vec<Conclusion>,
}

/// What one case of one instant gives. Cases with equal results are joined again.
#[derive(Clone, PartialEq)]
enum Product {
    Output(Vec<Found>),
    Found(Found),
    Tables(Tables),
    Fault(Fault),
}

impl Conclusion {
    /// A query that has no answer is a finding, as an unreachable target is.
    fn status(&self) -> Status {
        match (&self.doubt, self.is_true) {
            (Some(_), _) => Status::Undecided,
            (None, true) => Status::Fine,
            (None, false) => Status::Finding,
        }
    }
}

pub(crate) fn query(
    rules: &Rules,
    runs: Option<(&Model, &Simulation, &Vocabulary)>,
    listener: &mut Listener,
) -> Result<Status, Diagnostic> {
    let conclusions = rules.program.queries.iter().map(|_| Conclusion::default()).collect();
    let mut inquiry = Inquiry { rules, listener, is_heard: true, conclusions };
    match runs {
        Some((model, runs, vocabulary)) => inquiry.over_runs(model, runs, vocabulary)?,
        None => match cases(&Arc::default(), |case| Ok(inquiry.over_instants(case))).remove(0).1 {
            Ok(outcome) => outcome?,
            Err(reason) => inquiry.note(None, Fault::Undecided(reason))?,
        },
    }
    if runs.is_some() || rules.program.uses_time {
        for (number, conclusion) in inquiry.conclusions.iter_mut().enumerate() {
            conclusion.condition = runs.map(|_| describe_union(&Region::default(), &conclusion.regions));
            (inquiry.listener)(Event::Concluded(number, conclusion));
        }
    }
    Ok(inquiry.conclusions.iter().map(Conclusion::status).max().unwrap_or(Status::Fine))
}

impl Inquiry<'_, '_> {
    /// A limit leaves one query in doubt, or all of them. A mistake ends the inquiry.
    fn note(&mut self, query: Option<usize>, fault: Fault) -> Result<(), Diagnostic> {
        match fault {
            Fault::Mistake { span, message, help } => {
                return Err(self.rules.error(Problem::new(span, message).help_if(help)));
            }
            Fault::Undecided(_) if !self.is_heard => {}
            Fault::Undecided(reason) => {
                let affected =
                    self.conclusions.iter_mut().enumerate().filter(|(number, _)| query.is_none_or(|it| it == *number));
                affected.for_each(|(_, conclusion)| _ = conclusion.doubt.get_or_insert_with(|| reason.clone()));
            }
        }
        Ok(())
    }

    fn tell(&mut self, query: usize, place: Place, found: &Found) -> bool {
        let event = match found {
            Found::Printed(term) => Event::Printed(term.as_ref()),
            Found::Enough => {
                self.conclusions[query].has_more = true;
                return true;
            }
            Found::Answer(answer) => {
                let conclusion = &mut self.conclusions[query];
                conclusion.answers += 1;
                match &answer.certainty {
                    Certainty::Open(reason) => _ = conclusion.doubt.get_or_insert_with(|| reason.clone()),
                    _ => conclusion.is_true = true,
                }
                Event::Answer(query, place, answer)
            }
        };
        self.is_heard &= (self.listener)(event);
        self.is_heard
    }

    fn over_instants(&mut self, case: &mut Case) -> Result<(), Diagnostic> {
        let (rules, program, subjects) = (self.rules, &*self.rules.program, &Subjects::default());
        let (mut previous, mut is_given_up) = (program.no_tables(), vec![false; program.queries.len()]);
        for number in 0..=if program.uses_time { rules.horizon } else { 0 } {
            let place = Place { instant: program.uses_time.then_some(number), phase: None };
            let (names, current) = (&program.names, program.no_tables());
            let mut instant = Instant { program, names, subjects, number, previous: &previous, current };
            let remembered = budget::check()
                .map_err(Fault::from)
                .and_then(|()| instant.remember(case, &mut |it| self.tell(0, place, &it)));
            if let Err(fault) = remembered {
                return self.note(None, fault);
            }
            // A query that has run into a limit would do so at each further instant.
            for (query, is_given_up) in is_given_up.iter_mut().enumerate().filter(|(_, is_given_up)| !**is_given_up) {
                self.is_heard &= program.uses_time || (self.listener)(Event::Asking(query));
                if !self.is_heard {
                    return Ok(());
                }
                if let Err(fault) =
                    instant.ask(query, rules.most_answers, case, &mut |found| self.tell(query, place, &found))
                {
                    *is_given_up = true;
                    self.note(Some(query), fault)?;
                }
                self.is_heard &=
                    program.uses_time || (self.listener)(Event::Concluded(query, &self.conclusions[query]));
            }
            previous = instant.current;
        }
        Ok(())
    }

    /// Depth first, so that one run follows another and only the tables at forks are kept.
    fn over_runs(&mut self, model: &Model, runs: &Simulation, vocabulary: &Vocabulary) -> Result<(), Diagnostic> {
        let (program, tree) = (&*self.rules.program, &runs.tree);
        for stop in tree.stops() {
            if let Stop::Undecided(reason) = stop {
                self.note(None, Undecided::Limit(format!("a run could not be followed: {reason}")).into())?;
            }
        }
        let (children, start) = (tree.children(), Arc::new(program.no_tables()));
        let roots = children[tree.nodes.len()].iter().rev();
        let mut waiting: Vec<_> = roots.map(|&root| (root, Formula::TRUE, start.clone())).collect();
        while let Some((index, narrowing, previous)) = waiting.pop().filter(|_| self.is_heard) {
            let node = &tree.nodes[index];
            if let Some(slot) = node.phase.gaps.extra_runs.or(node.phase.gaps.missing_runs) {
                let name = runs.legend.slot_name(slot);
                self.note(
                    None,
                    Undecided::Limit(format!("the runs depend on `{name}`, which the model leaves free")).into(),
                )?;
            }
            let narrowing = Formula::all([narrowing, node.proviso.clone()]);
            let region = match budget::guarded(|| budget::check().and_then(|()| node.region.restricted(&narrowing))) {
                Ok(Some(region)) if node.phase.gaps.extra_runs.is_none() => Arc::new(region),
                Ok(_) => continue,
                Err(reason) => {
                    self.note(None, reason.into())?;
                    continue;
                }
            };
            let (names, subjects, number) = (&vocabulary.names, &vocabulary.subjects, node.depth - 1);
            let instant = |current| Instant { program, names, subjects, number, previous: &previous, current };
            let remembered = merged_cases(&region, |case| {
                let mut instant = instant(vocabulary.facts(program, model, runs, index, case)?);
                let (mut products, outcome) = gathered(|tell| instant.remember(case, tell));
                products.extend(outcome.then_some(Product::Tables(instant.current)));
                Ok(products)
            });
            let mut continued = Vec::new();
            for (region, tables) in self.absorb(None, number, index, remembered)? {
                let (instant, most) = (instant(tables), self.rules.most_answers);
                for query in 0..program.queries.len() {
                    let found =
                        merged_cases(&region, |case| Ok(gathered(|tell| instant.ask(query, most, case, tell)).0));
                    self.absorb(Some(query), number, index, found)?;
                }
                let (narrowing, tables) = (region.beyond(&node.region), Arc::new(instant.current));
                continued.extend(children[index].iter().map(|&child| (child, narrowing.clone(), tables.clone())));
            }
            waiting.extend(continued.into_iter().rev());
        }
        Ok(())
    }

    /// Tells what has been found, and returns the tables.
    fn absorb(
        &mut self,
        query: Option<usize>,
        instant: usize,
        node: usize,
        products: Vec<(Arc<Region>, Result<Product, Undecided>)>,
    ) -> Result<Vec<(Arc<Region>, Tables)>, Diagnostic> {
        let mut tables = Vec::new();
        for (region, product) in products {
            let place = Place { instant: Some(instant), phase: Some((node, &region)) };
            match product.unwrap_or_else(|reason| Product::Fault(reason.into())) {
                Product::Fault(fault) => self.note(query, fault)?,
                Product::Tables(remembered) => tables.push((region, remembered)),
                Product::Output(output) => output.iter().for_each(|printed| _ = self.tell(0, place, printed)),
                Product::Found(mut found) => {
                    if let Found::Answer(answer) = &mut found
                        && region.is_inhabited() != Ok(true)
                    {
                        let reason = "it is not known whether any parameter values meet its condition";
                        answer.certainty = Certainty::Open(Undecided::unsupported(reason));
                    }
                    let query = query.expect("only a query has answers");
                    self.tell(query, place, &found);
                    let regions = &mut self.conclusions[query].regions;
                    if matches!(found, Found::Answer(Answer { certainty: Certainty::Solvable, .. }))
                        && !regions.contains(&region)
                    {
                        regions.push(region);
                    }
                }
            }
        }
        Ok(tables)
    }
}

/// All that `work` tells, and whether it came to its end. The output stays in one piece, so that it keeps its order.
fn gathered(work: impl FnOnce(&mut dyn FnMut(Found) -> bool) -> Result<(), Fault>) -> (Vec<Product>, bool) {
    /// Output waits until its case is known.
    const MOST_PRINTED: usize = 1_000_000;
    let mut all = Vec::new();
    let fault = work(&mut |found| {
        all.push(found);
        all.len() < MOST_PRINTED || !matches!(all.last(), Some(Found::Printed(_)))
    })
    .err();
    let (output, rest): (Vec<Found>, Vec<Found>) =
        all.into_iter().partition(|found| matches!(found, Found::Printed(_)));
    let is_complete = fault.is_none();
    let output = (!output.is_empty()).then_some(Product::Output(output));
    (
        output.into_iter().chain(rest.into_iter().map(Product::Found)).chain(fault.map(Product::Fault)).collect(),
        is_complete,
    )
}
