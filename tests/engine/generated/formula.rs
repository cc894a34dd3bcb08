//! Evaluates the formulas and conditions of a JSON report by the grammar in docs/json.md.

use std::collections::HashMap;

use rug::float::Constant;
use rug::ops::Pow;
use rug::{Assign, Float};
use serde_json::Value;

use super::disguise::Disguise;
use super::model::Slot;

/// Two sides that differ by less than this share of their size are equal. Samples are round numbers, so one that is
/// not on a boundary is far from it.
const TIE: f64 = 1e-10;

/// A disguise with a far origin makes terms cancel by more digits than a double could spare.
const BITS: u32 = 200;

fn float<T>(value: T) -> Float
where
    Float: Assign<T>,
{
    Float::with_val(BITS, value)
}

/// Values for all initial values that a model leaves open.
pub type Sample = Vec<(Slot, rug::Rational)>;

/// The values of the names of one report. A condition is 1 or 0, and what is undefined is NaN.
pub struct Scope(HashMap<String, Float>);

struct Reader<'a> {
    rest: &'a str,
    scope: &'a Scope,
}

impl Scope {
    /// Parameters of later phases are undefined.
    pub fn new(report: &Value, disguise: &Disguise, sample: &Sample) -> Scope {
        let mut scope = Scope([("Pi".to_owned(), float(Constant::Pi)), ("E".to_owned(), float(1).exp())].into());
        for parameter in report["parameters"].as_array().unwrap() {
            let slot = disguise.true_slot(parameter["variable"].as_str().unwrap());
            let given = sample.iter().find(|(open, _)| *open == slot && parameter["phase"] == 1);
            let value = given.map_or(float(f64::NAN), |(_, value)| float(disguise.value(&slot, value)));
            scope.0.insert(parameter["name"].as_str().unwrap().to_owned(), value);
        }
        for (name, formula) in report["definitions"].as_object().unwrap() {
            let value = scope.number(formula);
            scope.0.insert(name.clone(), value);
        }
        scope
    }

    pub fn holds(&self, condition: &Value) -> bool {
        self.number(condition) == 1.0
    }

    /// The ends of a range that holds a reported value.
    pub fn range(&self, value: &Value) -> [f64; 2] {
        let bound = |end: usize, missing: f64| value["bounds"][end].as_f64().unwrap_or(missing);
        let [low, high] = [bound(0, f64::NEG_INFINITY), bound(1, f64::INFINITY)];
        let is_needed = !value["exact"].is_null() && high - low > TIE * low.abs().min(1.0);
        let number = if is_needed { self.number(&value["exact"]).to_f64() } else { f64::NAN };
        if number.is_finite() { [number; 2] } else { [low, high] }
    }

    fn number(&self, formula: &Value) -> Float {
        let text = formula.as_str().unwrap().replace(' ', "");
        let mut reader = Reader { rest: &text, scope: self };
        let value = reader.disjunction();
        assert_eq!(reader.rest, "", "in {text}");
        value
    }
}

impl Reader<'_> {
    fn takes(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    /// Operands of the next level, joined from the left by any of `operators`.
    fn chain(&mut self, operand: fn(&mut Self) -> Float, operators: &[&str]) -> Float {
        let mut value = operand(self);
        while let Some(operator) = operators.iter().find(|operator| self.takes(operator)) {
            value = combined(value, operator, operand(self));
        }
        value
    }

    fn disjunction(&mut self) -> Float {
        self.chain(|reader| reader.chain(Self::comparison, &["&"]), &["|"])
    }

    fn comparison(&mut self) -> Float {
        let (mut left, mut truth) = (self.sum(), None);
        while let Some(relation) = ["<=", ">=", "!=", "<", ">", "="].into_iter().find(|token| self.takes(token)) {
            let right = self.sum();
            let holds = match float(&left - &right).to_f64() {
                gap if gap.is_nan() => false,
                gap if gap.abs() <= TIE * left.to_f64().abs().max(right.to_f64().abs()).max(1e-3) => {
                    ["<=", ">=", "="].contains(&relation)
                }
                gap => relation == "!=" || relation.starts_with(if gap < 0.0 { '<' } else { '>' }),
            };
            (left, truth) = (right, Some(truth.unwrap_or(true) && holds));
        }
        truth.map_or(left, |truth| float(u8::from(truth)))
    }

    fn sum(&mut self) -> Float {
        self.chain(|reader| reader.chain(Self::power, &["*", "/"]), &["+", "-"])
    }

    fn power(&mut self) -> Float {
        if self.takes("-") {
            return -self.power();
        }
        let base = self.atom();
        if self.takes("^") { base.pow(self.power()) } else { base }
    }

    fn atom(&mut self) -> Float {
        let end = self.rest.find(|next: char| !next.is_alphanumeric() && !"_.".contains(next));
        let word;
        (word, self.rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        if !self.takes("(") {
            let truth = word.parse::<bool>().ok().map(|truth| float(u8::from(truth)));
            return truth.or(Float::parse(word).ok().map(float)).unwrap_or_else(|| self.scope.0[word].clone());
        }
        let mut arguments = vec![self.disjunction()];
        while self.takes(",") {
            arguments.push(self.disjunction());
        }
        assert!(self.takes(")"), "before {}", self.rest);
        applied(word, &arguments)
    }
}

fn combined(left: Float, operator: &str, right: Float) -> Float {
    match operator {
        "|" => left.max(&right),
        "&" => left.min(&right),
        // Terms that cancel give a true zero, which a root or a comparison may depend on.
        "+" if float(&left + &right).abs() <= 1e-13 * left.clone().abs() => float(0),
        "+" => left + right,
        "-" => combined(left, "+", -right),
        "*" => left * right,
        _ if right == 0.0 => float(f64::NAN),
        _ => left / right,
    }
}

fn applied(function: &str, arguments: &[Float]) -> Float {
    let first = arguments[0].clone();
    // Rounding may have pushed an argument over the end of a domain.
    let within_one = if (first.to_f64().abs() - 1.0).abs() < 1e-13 { first.clone().signum() } else { first.clone() };
    match function {
        "" => first,
        "sqrt" => first.sqrt(),
        "exp" => first.exp(),
        "log" => first.ln(),
        "sin" => first.sin(),
        "cos" => first.cos(),
        "cosh" => first.cosh(),
        "sinh" => first.sinh(),
        "asin" => within_one.asin(),
        "acos" => within_one.acos(),
        "atan" => first.atan(),
        "root" => {
            let coefficients: Vec<f64> = arguments[1..].iter().map(Float::to_f64).collect();
            float(real_roots(&coefficients).get(first.to_f64() as usize - 1).copied().unwrap_or(f64::NAN))
        }
        _ => panic!("the generated models have no use for {function}"),
    }
}

/// In ascending order. A polynomial is monotone between the roots of its derivative.
fn real_roots(coefficients: &[f64]) -> Vec<f64> {
    let [lower @ .., leading] = coefficients else { return Vec::new() };
    if *leading == 0.0 || lower.is_empty() {
        return real_roots(lower);
    }
    let at = |x: f64| {
        coefficients
            .iter()
            .rev()
            .fold(0.0, |sum, coefficient| combined(float(sum * x), "+", float(*coefficient)).to_f64())
    };
    let slopes: Vec<f64> = coefficients.iter().zip(0..).skip(1).map(|(part, power)| part * f64::from(power)).collect();
    let bound = 1.0 + lower.iter().map(|part| (part / leading).abs()).fold(0.0, f64::max);
    let ends = [vec![-bound], real_roots(&slopes), vec![bound]].concat();
    let root_within = |stretch: &[f64]| {
        let (mut low, mut high) = (stretch[0], stretch[1]);
        if at(low) * at(high) >= 0.0 {
            return (at(high) == 0.0).then_some(high);
        }
        for _ in 0..200 {
            let middle = low.midpoint(high);
            *(if at(middle) * at(low) > 0.0 { &mut low } else { &mut high }) = middle;
        }
        Some(high)
    };
    ends.windows(2).filter_map(root_within).collect()
}
