//! Writes a model as HydLa, each time with other names and in another order.

use fastrand::Rng;

use crate::model::{Comparison, Formula, Kind, Model, Relation, Term};
use crate::number::Ratio;
use crate::parse::RELATIONS;

const NAMES: [&str; 14] = ["a", "belt", "c", "flow", "gap", "h", "load", "m", "pump", "q", "rest", "valve", "w", "z"];

pub struct Spelling<'a> {
    pub model: &'a Model,
    pub variables: Vec<String>,
    pub modules: Vec<String>,
    shuffler: Rng,
}

impl<'a> Spelling<'a> {
    pub fn random(model: &'a Model, random: &mut Rng) -> Spelling<'a> {
        let mut names = NAMES;
        random.shuffle(&mut names);
        let variables = names[..model.variables.len()].iter().map(|name| name.to_string()).collect();
        random.shuffle(&mut names);
        let module = |index: usize| format!("{}{}", names[index % names.len()].to_uppercase(), index / names.len());
        let modules = (0..model.modules.len()).map(module).collect();
        Spelling { model, variables, modules, shuffler: random.fork() }
    }

    pub fn text(&mut self) -> String {
        let mut program = self.modules.clone();
        for &(weak, strong) in &self.model.priorities {
            program.push(format!("{} << {}", self.modules[weak], strong.map_or("$TRUE", |m| &self.modules[m])));
        }
        let mut statements = Vec::new();
        for module in 0..self.modules.len() {
            let body = self.body(module, None);
            statements.push(format!("{} <=> {body}", self.modules[module]));
        }
        let separator = if self.shuffler.bool() { ". " } else { ", " };
        statements.push(self.join(program, separator));
        self.join(statements, ".\n") + ".\n"
    }

    fn join(&mut self, mut parts: Vec<String>, separator: &str) -> String {
        self.shuffler.shuffle(&mut parts);
        parts.join(separator)
    }

    fn body(&mut self, module: usize, parent: Option<usize>) -> String {
        let constraints = &self.model.constraints;
        let children =
            (0..constraints.len()).filter(|&i| (constraints[i].module, constraints[i].parent) == (module, parent));
        let parts = children.map(|child| self.constraint(child)).collect();
        self.join(parts, " & ")
    }

    fn constraint(&mut self, index: usize) -> String {
        let constraint = &self.model.constraints[index];
        let name = |variable: &usize| self.variables[*variable].clone();
        match &constraint.kind {
            Kind::OneOf(variable, terms) if terms.len() == 1 => {
                self.relation(name(variable), Relation::Equal, self.term(&terms[0]))
            }
            Kind::OneOf(variable, terms) => {
                let factors =
                    terms.iter().map(|term| format!("({} - {})", name(variable), self.operand(term))).collect();
                let product = self.join(factors, "*");
                self.relation(product, Relation::Equal, "0".to_owned())
            }
            Kind::AtMost(variable, bound) => self.relation(name(variable), Relation::AtMost, bound.to_string()),
            Kind::Rate(variable, rate) => self.relation(name(variable) + "'", Relation::Equal, rate.to_string()),
            Kind::Parameter(variable) => {
                let (_, low, high) = self.model.parameter.unwrap();
                format!("{low} <= {} <= {high}", name(variable))
            }
            Kind::Ask(guard) => format!("({} => {})", self.formula(guard), self.body(constraint.module, Some(index))),
            Kind::Always => format!("[]({})", self.body(constraint.module, Some(index))),
        }
    }

    pub fn formula(&mut self, formula: &Formula) -> String {
        match formula {
            Formula::Compare(Comparison(left, relation, right)) => {
                self.relation(self.term(left), *relation, self.term(right))
            }
            Formula::All(parts) | Formula::Any(parts) if parts.len() == 1 => self.formula(&parts[0]),
            Formula::All(parts) | Formula::Any(parts) => {
                let texts = parts.iter().map(|part| self.formula(part)).collect();
                format!("({})", self.join(texts, if matches!(formula, Formula::All(_)) { " & " } else { " | " }))
            }
            Formula::Not(inner) => format!("!({})", self.formula(inner)),
            Formula::Ever(inner) => format!("ever ({})", self.formula(inner)),
            Formula::Adopted(module) => format!("adopted({})", self.modules[*module]),
            Formula::Fired(module) => format!("fired({})", self.modules[*module]),
            Formula::Count(module, least) => format!("count({}) >= {least}", self.modules[*module]),
        }
    }

    fn relation(&mut self, left: String, relation: Relation, right: String) -> String {
        let (sign, _) = RELATIONS.into_iter().find(|entry| entry.1 == relation).unwrap();
        if !self.shuffler.bool() {
            return format!("{left} {sign} {right}");
        }
        let mirrored = if sign.contains('<') { sign.replace('<', ">") } else { sign.replace('>', "<") };
        format!("{right} {mirrored} {left}")
    }

    fn term(&self, term: &Term) -> String {
        match term {
            Term::Number(number) => number.to_string(),
            Term::Time => "t".to_owned(),
            Term::Current(variable) => self.variables[*variable].clone(),
            Term::LeftLimit(variable) => format!("{}-", self.variables[*variable]),
            Term::Operation(first, '-', second) if matches!(**first, Term::Number(Ratio::ZERO)) => {
                format!("-{}", self.operand(second))
            }
            Term::Operation(first, operator, second) => {
                format!("{} {operator} {}", self.operand(first), self.operand(second))
            }
        }
    }

    fn operand(&self, term: &Term) -> String {
        if matches!(term, Term::Operation(..)) { format!("({})", self.term(term)) } else { self.term(term) }
    }
}
