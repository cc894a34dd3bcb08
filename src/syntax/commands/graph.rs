//! A program as steps that name their successors.

use super::{Action, Expression, Program, Statement};
use crate::syntax::Span;

pub(crate) struct Graph<'p> {
    pub program: &'p Program,
    pub steps: Vec<Instruction<'p>>,
    pub entry: usize,
}

pub(crate) enum Instruction<'p> {
    End,
    Abort(Span),
    Assign(&'p [(usize, Expression)], usize, Span),
    /// A loop has an exit, and its branches lead back to it.
    Choose {
        branches: Vec<(&'p Expression, usize)>,
        exit: Option<usize>,
        span: Span,
    },
}

impl<'p> Graph<'p> {
    pub(crate) fn new(program: &'p Program) -> Graph<'p> {
        let mut graph = Graph { program, steps: vec![Instruction::End], entry: 0 };
        graph.entry = graph.add(&program.body, 0);
        graph
    }

    fn add(&mut self, statements: &'p [Statement], mut next: usize) -> usize {
        for statement in statements.iter().rev() {
            let (place, span) = (self.steps.len(), statement.span);
            self.steps.push(Instruction::End);
            self.steps[place] = match &statement.action {
                Action::Skip => Instruction::Assign(&[], next, span),
                Action::Abort => Instruction::Abort(span),
                Action::Assign(pairs) => Instruction::Assign(pairs, next, span),
                Action::If(_) | Action::Do(_) => {
                    let exit = matches!(statement.action, Action::Do(_)).then_some(next);
                    let after = if exit.is_some() { place } else { next };
                    let branches = statement.branches().iter().map(|it| (&it.guard, self.add(&it.body, after)));
                    Instruction::Choose { branches: branches.collect(), exit, span }
                }
            };
            next = place;
        }
        next
    }
}
