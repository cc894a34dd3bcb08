//! Modules and their priorities.

use std::collections::HashMap;

use super::values::{Scope, Value, Wanted};
use super::{Lowering, Result};
use crate::model::{Module, ModuleId, Term};
use crate::syntax::tree::{Expression, Kind};
use crate::syntax::{Problem, Span, limits, nearest};

#[derive(Default)]
pub(super) struct Hierarchy {
    pub modules: Vec<Module>,
    by_name: HashMap<String, ModuleId>,
    /// Each `<<` as written, kept to point at one that closes a cycle.
    priorities: Vec<(Vec<ModuleId>, Vec<ModuleId>, Span)>,
}

impl<'a> Lowering<'a> {
    /// Adds the modules of a program to the model, and to `found`.
    pub(super) fn program(
        &mut self,
        expression: &'a Expression,
        scope: &Scope<'a>,
        found: &mut Vec<ModuleId>,
    ) -> Result<()> {
        let value = self.value(expression, scope, Wanted::Formula)?;
        self.program_of(value, expression.span, found)
    }

    pub(super) fn program_of(&mut self, value: Value<'a>, span: Span, found: &mut Vec<ModuleId>) -> Result<()> {
        self.nested(span, |this| match value {
            Value::List(elements) => elements.iter().try_for_each(|element| {
                let element = this.copy(element, span)?;
                this.program_of(element, span, found)
            }),
            Value::Call(call) if !this.is_constraint(&call) => {
                this.expand(call, |this, body, scope| this.program(body, scope, found))
            }
            Value::Call(ref call) => {
                let span = call.span;
                this.module(value, span, found)
            }
            Value::Written(expression, ref scope) => match &expression.kind {
                Kind::Parallel(parts) => parts.iter().try_for_each(|part| this.program(part, scope, found)),
                Kind::Priority(levels) => this.priority(levels, scope, found),
                Kind::Call(_)
                | Kind::List(_)
                | Kind::Range(..)
                | Kind::Comprehension(..)
                | Kind::Union(_)
                | Kind::Intersection(_) => this.program(expression, scope, found),
                _ => this.module(value, expression.span, found),
            },
            _ => Err(this.not_a_module(&value, span)),
        })
    }

    fn not_a_module(&self, value: &Value, span: Span) -> Problem {
        let definitions = self.catalogue.entries.iter().map(|entry| &*entry.name.text);
        let problem = self.mismatch("a module", value, span);
        match value {
            Value::Term(Term::Number(_)) => problem.help("`,` separates modules; a decimal point is `.`"),
            _ => problem.help_if(nearest(&self.snippet(span), definitions)),
        }
    }

    fn priority(&mut self, levels: &'a [Expression], scope: &Scope<'a>, found: &mut Vec<ModuleId>) -> Result<()> {
        let (mut weaker, mut start) = (Vec::new(), levels[0].span);
        for level in levels {
            let mut stronger = Vec::new();
            self.program(level, scope, &mut stronger)?;
            stronger.sort_unstable();
            stronger.dedup();
            found.extend(&stronger);
            // An empty list must not break the order between its neighbours.
            if stronger.is_empty() {
                continue;
            }
            let span = start.to(level.span);
            if !weaker.is_empty() && self.subject.is_none() {
                // A report names each superior of each module.
                let parts = |module: &ModuleId| 1 + self.hierarchy.modules[module.0].name.len() / limits::PART_BYTES;
                self.spend(weaker.len().saturating_mul(stronger.iter().map(parts).sum()), span)?;
                self.hierarchy.priorities.push((weaker, stronger.clone(), span));
            }
            (weaker, start) = (stronger, level.span);
        }
        Ok(())
    }

    fn module(&mut self, value: Value<'a>, span: Span, found: &mut Vec<ModuleId>) -> Result<()> {
        let name = self.describe(&value, span)?;
        if let Some(model) = self.subject {
            self.spend(model.modules.len() / 64, span)?;
            let Some(index) = model.modules.iter().position(|module| module.name == name) else {
                return Err(Problem::new(span, format!("`{name}` is not a module of the model"))
                    .help("`elea check` lists the modules")
                    .help_if(nearest(&name, model.modules.iter().map(|module| module.name.as_str()))));
            };
            found.push(ModuleId(index));
        } else if let Some(&known) = self.hierarchy.by_name.get(&name) {
            found.push(known);
        } else if self.hierarchy.modules.len() == limits::MODULES {
            return Err(Problem::new(
                span,
                format!("the model has more than the limit of {} modules", limits::MODULES),
            ));
        } else {
            let body = self.constraint_of(value, span)?;
            self.spent = self.spent.saturating_sub(limits::FREE_PARTS).max(self.spent_before_module);
            self.spent_before_module = self.spent;
            let module = ModuleId(self.hierarchy.modules.len());
            self.hierarchy.by_name.insert(name.clone(), module);
            self.hierarchy.modules.push(Module { name, span, body, superiors: Vec::new() });
            found.push(module);
        }
        Ok(())
    }
}

impl Hierarchy {
    /// Gives each module its superiors, and refuses a cycle among them.
    pub fn check(&mut self) -> Result<()> {
        for (weaker, stronger, _) in &self.priorities {
            weaker.iter().for_each(|module| self.modules[module.0].superiors.extend(stronger));
        }
        for module in &mut self.modules {
            module.superiors.sort_unstable();
            module.superiors.dedup();
        }
        let Some(cycle) = self.find_cycle() else { return Ok(()) };
        let closing = self
            .priorities
            .iter()
            .find(|(weaker, stronger, _)| weaker.contains(&cycle[cycle.len() - 1]) && stronger.contains(&cycle[0]));
        let names: Vec<&str> =
            cycle.iter().chain(&cycle[..1]).map(|module| self.modules[module.0].name.as_str()).collect();
        let span = closing.expect("every superior comes from a priority").2;
        Err(Problem::new(span, format!("the priorities form a cycle: {}", names.join(" << ")))
            .help("no module can be weaker than itself; a module that is named twice is one module"))
    }

    /// Depth first, with an explicit path, since a chain of priorities may be of any length.
    fn find_cycle(&self) -> Option<Vec<ModuleId>> {
        let mut on_path = vec![false; self.modules.len()];
        let mut followed = vec![0; self.modules.len()];
        let mut path = Vec::new();
        for root in 0..self.modules.len() {
            path.push(ModuleId(root));
            while let Some(&ModuleId(top)) = path.last() {
                let next = self.modules[top].superiors.get(followed[top]);
                on_path[top] = next.is_some();
                match next {
                    None => _ = path.pop(),
                    Some(next) if on_path[next.0] => {
                        return Some(path.into_iter().skip_while(|it| it != next).collect());
                    }
                    Some(&next) => {
                        followed[top] += 1;
                        path.push(next);
                    }
                }
            }
        }
        None
    }
}
