//! Ways to write a model that change nothing of its behaviour, and the way back from what is reported of them.

use std::collections::BTreeMap;

use fastrand::Rng;
use rug::Rational;
use rug::ops::Pow;

use super::model::{Model, Module, Phrase, Slot, Word};

#[derive(Clone)]
pub struct Disguise {
    variables: BTreeMap<String, Unit>,
    modules: BTreeMap<String, String>,
    /// The written time is this multiple of the model's.
    pub time_scale: Rational,
    /// Seeds the order of statements and of the comparisons in them.
    shuffle: Option<u64>,
}

/// The variable `name` is `factor` times the model's variable, plus `offset`.
#[derive(Clone)]
struct Unit {
    name: String,
    factor: Rational,
    offset: Rational,
}

impl Disguise {
    pub fn none(model: &Model) -> Disguise {
        let unit = |name: String| (name.clone(), Unit { name, factor: 1.into(), offset: 0.into() });
        Disguise {
            variables: model.variables().into_iter().map(unit).collect(),
            modules: model.modules.iter().map(|module| (module.name.clone(), module.name.clone())).collect(),
            time_scale: 1.into(),
            shuffle: None,
        }
    }

    /// Each of the four kinds of change is made in most disguises, and at least one is in all.
    pub fn random(model: &Model, random: &mut Rng) -> Disguise {
        let (mut disguise, certain) = (Disguise::none(model), random.usize(..4));
        let [renames, reorders, rescales_time, rescales_units] =
            [0, 1, 2, 3].map(|kind| kind == certain || random.usize(..3) > 0);
        let mut number = |among: &[&str]| random.choice(among).unwrap().parse::<Rational>().unwrap();
        if rescales_time {
            disguise.time_scale = number(&["2", "1/3", "60", "7/5", "1/1000"]);
        }
        for unit in disguise.variables.values_mut().filter(|_| rescales_units) {
            unit.factor = number(&["1", "3", "1/4", "-1", "100", "-5/9", "1/1000"]);
            unit.offset = number(&["0", "0", "0", "32", "-1/2"]);
        }
        if renames {
            let mut names = |stem: &str, count: usize| {
                let mut names: Vec<String> = (0..count).map(|number| format!("{stem}{number}x")).collect();
                random.shuffle(&mut names);
                names
            };
            let (variables, modules) = (names("q", disguise.variables.len()), names("M", disguise.modules.len()));
            disguise.variables.values_mut().zip(variables).for_each(|(unit, name)| unit.name = name);
            disguise.modules.values_mut().zip(modules).for_each(|(old, name)| *old = name);
        }
        disguise.shuffle = reorders.then(|| random.u64(..));
        disguise
    }

    pub fn text(&self, model: &Model) -> String {
        let mut random = self.shuffle.map(Rng::with_seed);
        let mut joined = |mut parts: Vec<String>, separator: &str| {
            random.iter_mut().for_each(|random| random.shuffle(&mut parts));
            parts.join(separator)
        };
        let mut statements = Vec::new();
        for Module { name, is_initial, guards, tells } in &model.modules {
            let [guards, tells] =
                [guards, tells].map(|parts| joined(parts.iter().map(|part| self.phrase(part)).collect(), " & "));
            let body = if guards.is_empty() { tells } else { format!("{guards} => {tells}") };
            statements.push(format!("{} <=> {}({body}).", self.modules[name], if *is_initial { "" } else { "[]" }));
        }
        statements.push(joined(self.modules.values().cloned().collect(), ", ") + ".");
        for (weaker, stronger) in &model.priorities {
            let stronger = stronger.as_ref().map_or("$TRUE", |name| &self.modules[name]);
            statements.push(format!("{} << {stronger}.", self.modules[weaker]));
        }
        joined(statements, "\n") + "\n"
    }

    pub fn phrase(&self, phrase: &Phrase) -> String {
        let in_model_units = |written: String, (factor, offset): (Rational, Rational)| {
            let shifted = if offset == 0 { written } else { format!("({written} + ({}))", -offset) };
            if factor == 1 { shifted } else { format!("({shifted}/({factor}))") }
        };
        let word = |word: &Word| match word {
            Word::Current(slot) => in_model_units(self.slot(slot), self.conversion(slot)),
            Word::LeftLimit(slot) => in_model_units(self.slot(slot) + "-", self.conversion(slot)),
            Word::Time => in_model_units("t".to_owned(), (self.time_scale.clone(), 0.into())),
            Word::Module(name) => self.modules[name].clone(),
            Word::Plain(text) => text.clone(),
        };
        phrase.0.iter().map(word).collect()
    }

    pub fn slot(&self, slot: &Slot) -> String {
        self.variables[&slot.variable].name.clone() + &"'".repeat(slot.order)
    }

    pub fn value(&self, slot: &Slot, value: &Rational) -> Rational {
        let (factor, offset) = self.conversion(slot);
        factor * value + offset
    }

    /// The model's slot behind one that is reported.
    pub fn true_slot(&self, written: &str) -> Slot {
        let Slot { variable, order } = Slot::parse(written);
        Slot { variable: self.variables.iter().find(|(_, unit)| unit.name == variable).unwrap().0.clone(), order }
    }

    pub fn true_value(&self, slot: &Slot, written: f64) -> f64 {
        let (factor, offset) = self.conversion(slot);
        (written - offset.to_f64()) / factor.to_f64()
    }

    pub fn true_module(&self, written: &str) -> String {
        self.modules.iter().find(|(_, name)| *name == written).map_or(written, |(name, _)| name).to_owned()
    }

    /// The factor and the offset that turn the model's value of a slot into the written one.
    fn conversion(&self, slot: &Slot) -> (Rational, Rational) {
        let unit = &self.variables[&slot.variable];
        let factor = &unit.factor / self.time_scale.clone().pow(slot.order as u32);
        (factor, if slot.order == 0 { unit.offset.clone() } else { 0.into() })
    }
}
