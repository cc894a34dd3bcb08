//! Reads the generator's modules and properties, and the formulas and conditions of elea's reports.
//!
//! A module is in HydLa, but for three things: each ask stands in parentheses of its own, `x in {a, b}` is a finite
//! choice, and `x in [a, b]` makes `x` the parameter.

use crate::model::{Comparison, Constraint, Formula, Kind, Model, Relation, Term, Valuation};
use crate::number::{Line, Ratio};

/// Longer signs come before their prefixes.
pub const RELATIONS: [(&str, Relation); 6] = [
    ("<=", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("!=", Relation::Unequal),
    ("<", Relation::Less),
    (">", Relation::Greater),
    ("=", Relation::Equal),
];

/// Adds a module to the model, with any variables that are new, and returns its number.
pub fn module(model: &mut Model, name: &str, text: &str) -> usize {
    model.modules.push(name.to_owned());
    whole(model, text, |parser| parser.constraints(None));
    model.modules.len() - 1
}

/// Names that are new become variables of the model.
pub fn formula(model: &mut Model, text: &str) -> Formula {
    whole(model, text, |parser| parser.formula())
}

pub fn term(model: &mut Model, text: &str) -> Term {
    whole(model, text, |parser| parser.sum())
}

fn whole<T>(model: &mut Model, text: &str, read: impl Fn(&mut Parser) -> Option<T>) -> T {
    let mut parser = Parser { model, rest: text };
    let result = read(&mut parser).filter(|_| parser.rest.trim().is_empty());
    result.unwrap_or_else(|| panic!("the oracle cannot read `{text}`"))
}

struct Parser<'a> {
    model: &'a mut Model,
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn expect(&mut self, sign: &str) -> Option<()> {
        self.rest = self.rest.trim_start().strip_prefix(sign)?;
        Some(())
    }

    fn accept(&mut self, sign: &str) -> bool {
        self.expect(sign).is_some()
    }

    /// Goes back to the present place if `read` fails.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let start = self.rest;
        read(self).or_else(|| {
            self.rest = start;
            None
        })
    }

    fn separated<T>(&mut self, sign: &str, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = vec![read(self)?];
        while self.accept(sign) {
            items.push(read(self)?);
        }
        Some(items)
    }

    fn before<T>(&mut self, sign: &str, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let item = read(self)?;
        self.expect(sign).map(|()| item)
    }

    fn word(&mut self) -> Option<&'a str> {
        let text = self.rest.trim_start();
        let length = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
        self.rest = &text[length..];
        (length > 0).then(|| &text[..length])
    }

    fn variable(&mut self, name: &str) -> usize {
        let variables = &mut self.model.variables;
        variables.iter().position(|known| known == name).unwrap_or_else(|| {
            variables.push(name.to_owned());
            variables.len() - 1
        })
    }

    fn module_name(&mut self) -> Option<usize> {
        let name = self.before(")", Self::word)?;
        self.model.modules.iter().position(|known| known == name)
    }

    fn constraints(&mut self, parent: Option<usize>) -> Option<()> {
        self.separated("&", |parser| parser.constraint(parent)).map(drop)
    }

    fn constraint(&mut self, parent: Option<usize>) -> Option<()> {
        let kind = if self.accept("[](") {
            Kind::Always
        } else if self.accept("(") {
            Kind::Ask(self.before("=>", Self::disjunction)?)
        } else {
            self.tell()?
        };
        let (index, has_body) = (self.model.constraints.len(), matches!(kind, Kind::Always | Kind::Ask(_)));
        self.model.constraints.push(Constraint { module: self.model.modules.len() - 1, parent, kind });
        if has_body { self.before(")", |parser| parser.constraints(Some(index))) } else { Some(()) }
    }

    fn tell(&mut self) -> Option<Kind> {
        let name = self.word()?;
        let variable = self.variable(name);
        if self.accept("' =") {
            Some(Kind::Rate(variable, self.constant()?))
        } else if self.accept("<=") {
            Some(Kind::AtMost(variable, self.constant()?))
        } else if self.accept("in {") {
            Some(Kind::OneOf(variable, self.before("}", |parser| parser.separated(",", Self::sum))?))
        } else if self.accept("in [") {
            self.model.parameter =
                Some((variable, self.before(",", Self::constant)?, self.before("]", Self::constant)?));
            Some(Kind::Parameter(variable))
        } else {
            self.expect("=")?;
            Some(Kind::OneOf(variable, vec![self.sum()?]))
        }
    }

    fn formula(&mut self) -> Option<Formula> {
        let premise = self.disjunction()?;
        Some(if self.accept("=>") {
            Formula::Any(vec![Formula::Not(premise.into()), self.formula()?])
        } else {
            premise
        })
    }

    fn disjunction(&mut self) -> Option<Formula> {
        self.separated("|", |parser| parser.separated("&", Self::literal).map(Formula::All)).map(Formula::Any)
    }

    fn literal(&mut self) -> Option<Formula> {
        Some(if self.accept("!") {
            Formula::Not(self.literal()?.into())
        } else if self.accept("ever ") {
            Formula::Ever(self.literal()?.into())
        } else if self.accept("true") {
            Formula::All(Vec::new())
        } else if self.accept("false") {
            Formula::Any(Vec::new())
        } else if self.accept("adopted(") {
            Formula::Adopted(self.module_name()?)
        } else if self.accept("fired(") {
            Formula::Fired(self.module_name()?)
        } else if self.accept("count(") {
            Formula::Count(self.before(">=", Self::module_name)?, self.word()?.parse().ok()?)
        } else if let Some(comparison) = self.attempt(Self::comparison) {
            Formula::Compare(comparison)
        } else {
            self.expect("(")?;
            self.before(")", Self::formula)?
        })
    }

    fn comparison(&mut self) -> Option<Comparison> {
        let left = self.sum()?;
        let (_, relation) = RELATIONS.into_iter().find(|(sign, _)| self.accept(sign))?;
        Some(Comparison(left, relation, self.sum()?))
    }

    fn constant(&mut self) -> Option<Ratio> {
        Some(self.sum()?.value(Valuation { time: Line::constant(Ratio::ZERO), current: &[], left: &[] }).value)
    }

    fn sum(&mut self) -> Option<Term> {
        self.chain(['+', '-'], |parser| parser.chain(['*', '/'], Self::factor))
    }

    fn chain(&mut self, operators: [char; 2], operand: impl Fn(&mut Self) -> Option<Term>) -> Option<Term> {
        let mut term = operand(self)?;
        while let Some(operator) = operators.into_iter().find(|operator| self.accept(&operator.to_string())) {
            term = Term::Operation(term.into(), operator, operand(self)?.into());
        }
        Some(term)
    }

    fn factor(&mut self) -> Option<Term> {
        if self.accept("-") {
            return Some(Term::Operation(Term::Number(Ratio::ZERO).into(), '-', self.factor()?.into()));
        }
        let base = if self.accept("(") { self.before(")", Self::sum)? } else { self.leaf()? };
        let exponent: usize = if self.accept("^") { self.word()?.parse().ok()? } else { 1 };
        std::iter::repeat_n(base, exponent).reduce(|power, base| Term::Operation(power.into(), '*', base.into()))
    }

    fn leaf(&mut self) -> Option<Term> {
        let word = self.word()?;
        if let Some(number) = Ratio::from_decimal(word) {
            return Some(Term::Number(number));
        }
        Some(match word {
            "t" => Term::Time,
            "adopted" | "fired" | "count" | "ever" | "true" | "false" => return None,
            // A subtraction has a space before its sign.
            _ if self.rest.starts_with('-') => self.expect("-").map(|()| Term::LeftLimit(self.variable(word)))?,
            _ => Term::Current(self.variable(word)),
        })
    }
}
