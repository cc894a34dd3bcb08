//! What a property can name in a Hybrid CC model besides real variables: signals, strings, closures and classes.

use super::values::Value;
use super::{Lowering, Result};
use crate::model::agent::{PRESENT, is_symbolic};
use crate::model::{Comparison, ModuleId, Property, Relation, Term};
use crate::syntax::tree::{Expression, Identifier};
use crate::syntax::{Problem, nearest};

impl<'a> Lowering<'a> {
    /// A string, or a variable that HydLa would take for something else.
    pub(super) fn name_in_process(&mut self, name: &Identifier) -> Result<Option<Value<'a>>> {
        let Some((model, process)) = self.subject.and_then(|model| Some((model, model.process.as_ref()?))) else {
            return Ok(None);
        };
        if let Some(string) = name.text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            let unknown = || {
                Problem::new(name.span, format!("the model has no string {}", name.text))
                    .help_if(nearest(string, process.strings.iter().map(|known| &**known)))
            };
            return Ok(Some(Value::Term(Term::Number(process.code(string).ok_or_else(unknown)?.into()))));
        }
        let is_built_in = matches!(&*name.text, "t" | "Pi" | "E" | "Infinity")
            && model.named_variables().all(|(known, _)| known != &*name.text);
        Ok((!is_built_in).then(|| Value::symbol(self.symbols.global(name))))
    }

    /// That a signal is present, if the expression is the name of one.
    pub(super) fn signal(&mut self, expression: &Expression) -> Result<Option<Property>> {
        let name = expression.identifier().filter(|name| is_symbolic(&name.text));
        let Some(Value::Term(signal)) = name.map_or(Ok(None), |name| self.name_in_process(name))? else {
            return Ok(None);
        };
        let (left, right) = (self.symbols.commit(signal)?, Term::Number(PRESENT.into()));
        Ok(Some(Property::Compare(Comparison { left, relation: Relation::Equal, right, span: expression.span })))
    }

    /// The closure or class that `fired`, `adopted` or `count` names. `None` for a HydLa model.
    pub(super) fn definition_in_process(&self, argument: &Expression) -> Option<Result<Vec<ModuleId>>> {
        let (model, name) = (self.subject.filter(|model| model.process.is_some())?, self.snippet(argument.span));
        let found = model.modules.iter().position(|module| module.name == name).map(|place| vec![ModuleId(place)]);
        Some(found.ok_or_else(|| {
            Problem::new(argument.span, format!("`{name}` is not a closure or a class of the model"))
                .help("`main` stands for the statements outside all definitions")
                .help_if(nearest(&name, model.modules.iter().map(|module| module.name.as_str())))
        }))
    }
}
