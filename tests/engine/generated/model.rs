//! A model as the generator holds it: modules of comparisons in which variables, time and modules are told apart.

use rug::Rational;

#[derive(Clone, Default)]
pub struct Model {
    pub modules: Vec<Module>,
    /// The weaker module first. Without a stronger one it is merely optional.
    pub priorities: Vec<(String, Option<String>)>,
    pub open_values: Vec<OpenValue>,
    /// The variables that properties speak of, each with a whole number that it is unlikely to exceed by much.
    pub gauges: Vec<(String, i32)>,
    /// Whether one start may have several runs.
    pub has_choices: bool,
    /// Whether a flow may be other than a polynomial in time, which the unrolling needs.
    pub is_transcendental: bool,
}

#[derive(Clone)]
pub struct Module {
    pub name: String,
    pub is_initial: bool,
    pub guards: Vec<Phrase>,
    pub tells: Vec<Phrase>,
}

/// An initial value that the model only bounds.
#[derive(Clone)]
pub struct OpenValue {
    pub slot: Slot,
    pub low: Rational,
    pub high: Rational,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot {
    pub variable: String,
    pub order: usize,
}

/// A comparison or a property.
#[derive(Clone)]
pub struct Phrase(pub Vec<Word>);

#[derive(Clone)]
pub enum Word {
    Current(Slot),
    LeftLimit(Slot),
    Time,
    Module(String),
    /// What no disguise changes.
    Plain(String),
}

const RESERVED: [&str; 17] = [
    "sin", "cos", "exp", "cosh", "sqrt", "abs", "min", "max", "fired", "adopted", "count", "next", "ever", "until",
    "since", "always", "prev",
];

impl Slot {
    pub fn parse(text: &str) -> Slot {
        let variable = text.trim_end_matches('\'');
        Slot { variable: variable.to_owned(), order: text.len() - variable.len() }
    }
}

impl Phrase {
    /// Names consist of letters, and a `-` straight after a variable is a left limit.
    pub fn parse(mut text: &str) -> Phrase {
        let mut words = Vec::new();
        while let Some(first) = text.chars().next() {
            let is_name = first.is_alphabetic();
            let end = text.find(|next: char| (next.is_alphabetic() || next == '\'') != is_name);
            let (word, rest) = text.split_at(end.unwrap_or(text.len()));
            text = rest;
            words.push(match rest.strip_prefix('-') {
                _ if !is_name || RESERVED.contains(&word) => Word::Plain(word.to_owned()),
                _ if word == "t" => Word::Time,
                _ if first.is_uppercase() => Word::Module(word.to_owned()),
                Some(after) => {
                    text = after;
                    Word::LeftLimit(Slot::parse(word))
                }
                None => Word::Current(Slot::parse(word)),
            });
        }
        Phrase(words)
    }
}

/// In the arguments of these methods, ` & ` separates the comparisons that may change places.
impl Model {
    pub fn start(&mut self, tells: &str) {
        if !self.modules.iter().any(|module| module.is_initial) {
            self.modules.push(Module { name: "INIT".to_owned(), is_initial: true, guards: vec![], tells: vec![] });
        }
        self.modules.iter_mut().find(|module| module.is_initial).unwrap().tells.extend(conjuncts(tells));
    }

    pub fn start_between(&mut self, slot: &str, low: &str, high: &str) {
        self.start(&format!("{low} <= {slot} & {slot} <= {high}"));
        let [low, high] = [low, high].map(|end| end.parse().unwrap());
        self.open_values.push(OpenValue { slot: Slot::parse(slot), low, high });
    }

    pub fn always(&mut self, name: &str, tells: &str) {
        self.whenever(name, "", tells);
    }

    pub fn whenever(&mut self, name: &str, guards: &str, tells: &str) {
        let (guards, tells) = (conjuncts(guards), conjuncts(tells));
        self.modules.push(Module { name: name.to_owned(), is_initial: false, guards, tells });
    }

    /// A rule to which the modules `weaker` yield.
    pub fn rule(&mut self, name: &str, guards: &str, tells: &str, weaker: &[&str]) {
        self.whenever(name, guards, tells);
        weaker.iter().for_each(|weaker| self.yields(weaker, name));
    }

    pub fn yields(&mut self, weaker: &str, stronger: &str) {
        self.priorities.push((weaker.to_owned(), Some(stronger.to_owned())));
    }

    pub fn optional(&mut self, name: &str) {
        self.priorities.push((name.to_owned(), None));
    }

    pub fn gauge(&mut self, slot: &str, size: i32) {
        self.gauges.push((slot.to_owned(), size));
    }

    /// In alphabetical order.
    pub fn variables(&self) -> Vec<String> {
        let phrases = self.modules.iter().flat_map(|module| module.guards.iter().chain(&module.tells));
        let name = |word: &Word| match word {
            Word::Current(slot) | Word::LeftLimit(slot) => Some(slot.variable.clone()),
            _ => None,
        };
        let names = phrases.flat_map(|phrase| &phrase.0).filter_map(name);
        names.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }
}

fn conjuncts(text: &str) -> Vec<Phrase> {
    text.split(" & ").filter(|part| !part.is_empty()).map(Phrase::parse).collect()
}
