//! What an expression stands for once its names are looked up.

use std::rc::Rc;
use std::sync::Arc;

use super::{Lowering, Result, functions};
use crate::model::{Slot, Term, VariableId, fold};
use crate::syntax::tree::{Call, Expression, Identifier, Kind, Sort};
use crate::syntax::{Problem, Span, limits, nearest};

#[derive(Clone)]
pub(super) enum Value<'a> {
    Term(Term),
    Infinity {
        is_negative: bool,
    },
    List(List<'a>),
    Call(Invocation<'a>),
    /// A formula or a program. It stays unexpanded until its place shows what it is, and whether it is used at all.
    Written(&'a Expression, Scope<'a>),
}

/// Its elements are no `Value::List`s.
pub(super) type List<'a> = Rc<[Value<'a>]>;

/// A call of a constraint or a program definition. The arguments are terms or infinities.
#[derive(Clone)]
pub(super) struct Invocation<'a> {
    pub entry: usize,
    pub arguments: Vec<Value<'a>>,
    pub span: Span,
}

/// Decides between the meanings of a name such as `E`, which may be a constant, a list and a module at once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Term,
    List,
    Formula,
}

/// The parameters, generators and `\x.` in force.
#[derive(Clone, Default)]
pub(super) struct Scope<'a>(Option<Rc<Frame<'a>>>);

struct Frame<'a> {
    bindings: Vec<(Arc<str>, Value<'a>)>,
    outer: Scope<'a>,
    /// The longest chain of frames that this one keeps alive, which dropping it recurses through.
    depth: usize,
    /// The bindings that a search for a name may have to pass.
    width: usize,
}

impl<'a> Scope<'a> {
    pub fn with(&self, bindings: Vec<(Arc<str>, Value<'a>)>, span: Span) -> Result<Scope<'a>> {
        let captured = bindings.iter().map(|(_, value)| match value {
            Value::Written(_, scope) => scope.depth(),
            _ => 0,
        });
        let depth = captured.fold(self.depth(), usize::max) + 1;
        if depth > limits::NESTING {
            return Err(Problem::too_deep(span));
        }
        let width = self.width() + bindings.len();
        Ok(Scope(Some(Rc::new(Frame { bindings, outer: self.clone(), depth, width }))))
    }

    pub fn with_symbol(&self, name: &Identifier, symbol: VariableId) -> Result<Scope<'a>> {
        if name.is_capitalised() {
            return Err(Problem::new(name.span, "the name of a variable starts with a small letter"));
        }
        self.with(vec![(name.text.clone(), Value::symbol(symbol))], name.span)
    }

    fn depth(&self) -> usize {
        self.0.as_ref().map_or(0, |frame| frame.depth)
    }

    fn width(&self) -> usize {
        self.0.as_ref().map_or(0, |frame| frame.width)
    }

    pub fn get(&self, name: &str) -> Option<&Value<'a>> {
        let frames = std::iter::successors(self.0.as_deref(), |frame| frame.outer.0.as_deref());
        frames.flat_map(|frame| &frame.bindings).find(|(bound, _)| **bound == *name).map(|(_, value)| value)
    }
}

impl Value<'_> {
    pub fn symbol(variable: VariableId) -> Self {
        Value::Term(Term::Current(Slot { variable, order: 0 }))
    }
}

impl<'a> Lowering<'a> {
    pub(super) fn value(&mut self, expression: &'a Expression, scope: &Scope<'a>, wanted: Wanted) -> Result<Value<'a>> {
        use Kind::*;
        let span = expression.span;
        self.nested(span, |this| match &expression.kind {
            Call(call) => this.look_up(call, span, scope, wanted),
            Number(text) => this.numeral(text, span).map(Value::Term),
            Negation(operand) => this.negation(operand, scope),
            Sum(first, rest) => this.sum(first, rest, span, scope).map(Value::Term),
            Product(first, rest) => this.product(first, rest, span, scope).map(Value::Term),
            Power(base, exponent) => this.power(base, exponent, span, scope).map(Value::Term),
            Derivative(operand) => this.derivative(operand, span, scope),
            LeftLimit(operand) => this.left_limit(operand, span, scope),
            List(elements) => this.enumeration(elements, scope).map(Value::List),
            Range(first, last) => this.range(first, last, span, scope).map(Value::List),
            Comprehension(member, conditions) => this.comprehension(member, conditions, scope).map(Value::List),
            Union(lists) => this.union(lists, span, scope).map(Value::List),
            Intersection(lists) => this.intersection(lists, span, scope).map(Value::List),
            Element(list, index) => this.element(list, index, scope),
            Length(list) => this.length(list, scope).map(Value::Term),
            Truth(_) | Commands(_) | Chain(..) | Not(_) | And(_) | Or(_) | Implies(..) | Always(_) | Exists(..)
            | TemporalPrefix(..) | TemporalInfix(..) | Parallel(_) | Priority(_) => {
                Ok(Value::Written(expression, scope.clone()))
            }
        })
    }

    /// Copies an argument or an element into a place of use. Since each copy is shallow enough, so is what is built
    /// around it.
    pub(super) fn copy(&mut self, value: &Value<'a>, span: Span) -> Result<Value<'a>> {
        self.charge(value, span)?;
        Ok(value.clone())
    }

    fn charge(&mut self, value: &Value<'a>, span: Span) -> Result<()> {
        match value {
            Value::Term(term) => self.charge_term(term, span),
            Value::Call(call) => call.arguments.iter().try_for_each(|argument| self.charge(argument, span)),
            _ => Ok(()),
        }
    }

    pub(super) fn charge_term(&mut self, term: &Term, span: Span) -> Result<()> {
        match term.measure() {
            (_, depth) if depth > limits::NESTING => Err(Problem::too_deep(span)),
            (size, _) => self.spend(size - 1, span),
        }
    }

    pub(super) fn look_up(
        &mut self,
        call: &'a Call,
        span: Span,
        scope: &Scope<'a>,
        wanted: Wanted,
    ) -> Result<Value<'a>> {
        if call.arguments.is_none() {
            return self.look_up_name(&call.name, scope, wanted);
        }
        let entry = self.catalogue.callable(&call.name, call.arguments().len());
        let is_function = functions::is_function(&call.name.text);
        match entry {
            Some(entry) if wanted != Wanted::Term || !is_function => {
                let arguments = call.arguments().iter().map(|argument| self.scalar(argument, scope));
                Ok(Value::Call(Invocation { entry, arguments: arguments.collect::<Result<_>>()?, span }))
            }
            None if !is_function && wanted != Wanted::Term && call.name.is_capitalised() => {
                Err(self.undefined(&call.name, call.arguments().len(), wanted))
            }
            _ => self.function(call, span, scope).map(Value::Term),
        }
    }

    pub(super) fn look_up_name(&mut self, name: &Identifier, scope: &Scope<'a>, wanted: Wanted) -> Result<Value<'a>> {
        self.spend_text(scope.width() + name.text.len(), name.span)?;
        if let Some(value) = scope.get(&name.text) {
            return self.copy(value, name.span);
        }
        if let Some(value) = self.name_in_process(name)? {
            return Ok(value);
        }
        if !name.is_capitalised() {
            return Ok(if &*name.text == "t" {
                Value::Term(Term::Time)
            } else {
                Value::symbol(self.symbols.global(name))
            });
        }
        let constant = match &*name.text {
            "Pi" => Some(Value::Term(Term::Pi)),
            "E" => Some(Value::Term(fold::euler())),
            "Infinity" => Some(Value::Infinity { is_negative: false }),
            _ => None,
        };
        match (wanted, constant, self.catalogue.callable(name, 0), self.catalogue.list(name)) {
            (Wanted::Term, Some(constant), _, _) | (_, Some(constant), None, None) => Ok(constant),
            (Wanted::List, _, _, Some(entry)) | (_, _, None, Some(entry)) => self.named_list(entry, name.span),
            (_, _, Some(entry), _) => Ok(Value::Call(Invocation { entry, arguments: Vec::new(), span: name.span })),
            (_, None, None, None) => Err(self.undefined(name, 0, wanted)),
        }
    }

    /// Does `work` on the body of a definition, with the arguments bound.
    pub(super) fn expand<T>(
        &mut self,
        call: Invocation<'a>,
        work: impl FnOnce(&mut Self, &'a Expression, &Scope<'a>) -> Result<T>,
    ) -> Result<T> {
        let entry = &self.catalogue.entries[call.entry];
        if self.calls.iter().any(|&(active, _)| active == call.entry) {
            return Err(self.endless(&call));
        }
        self.used[call.entry] = true;
        let names = entry.parameters.iter().map(|parameter| parameter.text.clone());
        let scope = Scope::default().with(names.zip(call.arguments).collect(), call.span)?;
        self.calls.push((call.entry, self.guards));
        let result = work(self, &entry.body, &scope);
        self.calls.pop();
        match entry.sort {
            Sort::List => result,
            _ => result.map_err(|it| it.related(call.span, || format!("in the call of `{}`", entry.name.text))),
        }
    }

    fn endless(&self, call: &Invocation) -> Problem {
        let entries = &self.catalogue.entries;
        let cycle = self.calls.iter().map(|&(entry, _)| entry).skip_while(|&entry| entry != call.entry);
        let cycle: Vec<&str> = cycle.chain([call.entry]).map(|entry| &*entries[entry].name.text).collect();
        let message = format!("`{}` is defined by itself without end: {}", cycle[0], cycle.join(" -> "));
        Problem::new(call.span, message).help("only a constraint can be recursive, in the consequent of a guard")
    }

    pub(super) fn undefined(&self, name: &Identifier, arguments: usize, wanted: Wanted) -> Problem {
        let Identifier { text, span } = name;
        let entries = &self.catalogue.entries;
        if let Some(entry) = entries.iter().find(|entry| entry.name.text == *text) {
            let message = format!("`{text}` takes {} argument(s), but is given {arguments}", entry.parameters.len());
            return Problem::new(*span, message).related(entry.name.span, || "it is defined".to_owned());
        }
        let problem = Problem::new(*span, format!("`{text}` is not defined"));
        match (wanted, &**text) {
            (Wanted::Term, _) => problem
                .help("the name of a variable starts with a small letter")
                .help_if(nearest(text, ["Pi", "Infinity"])),
            (_, "TRUE" | "FALSE" | "True" | "False") => {
                problem.help(format!("did you mean `${}`?", text.to_uppercase()))
            }
            _ => problem.help_if(nearest(text, entries.iter().map(|entry| &*entry.name.text).chain(["ASSERT"]))),
        }
    }

    pub(super) fn mismatch(&self, wanted: &str, found: &Value, span: Span) -> Problem {
        let found = match found {
            Value::Term(Term::Current(_)) => "a variable",
            Value::Term(_) => "a term",
            Value::Infinity { .. } => "`Infinity`, which can only be compared with",
            Value::List(_) => "a list",
            Value::Call(call) if self.catalogue.entries[call.entry].sort == Sort::Constraint => "a constraint",
            Value::Call(_) => "a program",
            Value::Written(expression, _) => match expression.kind {
                Kind::Parallel(_) => "modules joined by `,`",
                Kind::Priority(_) => "modules joined by `<<`",
                Kind::Chain(..) => "a comparison",
                Kind::Commands(_) => "guarded commands",
                Kind::Always(_) => "`[]`",
                Kind::Implies(..) => "`=>`",
                Kind::Truth(_) | Kind::Not(_) | Kind::And(_) | Kind::Or(_) | Kind::Exists(..) => "a formula",
                Kind::TemporalPrefix(..) | Kind::TemporalInfix(..) => "a temporal operator",
                _ => "a list",
            },
        };
        let help = match found {
            "a variable" | "a term" if wanted != "a list" => Some("compare it with something, as in `x = 0`"),
            "modules joined by `,`" => Some("constraints are joined by `&`, and a decimal point is `.`"),
            _ => None,
        };
        Problem::new(span, format!("expected {wanted}, found {found}")).help_if(help)
    }
}
