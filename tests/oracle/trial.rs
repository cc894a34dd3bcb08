//! Puts questions about one model to elea, each in a new spelling, and keeps count of the answers.

use fastrand::Rng;

use crate::command::{Call, Judgement, Objection, is_satisfiable, require};
use crate::graph::Graph;
use crate::model::Model;
use crate::phase::OutOfScope;
use crate::property::Property;
use crate::report::{Report, list};
use crate::search::{Limits, Search, Truth};
use crate::spelling::Spelling;
use crate::verdicts::{Answer, Sample};
use crate::{questions, runs};

/// A model is used only if the oracle can enumerate this many phases of it.
const LEAST_DEPTH: usize = 13;

#[derive(Debug, Default)]
pub struct Tally {
    pub confirmed: usize,
    pub undecided: usize,
    pub unchecked: usize,
    pub wrong: usize,
}

pub struct Trial<'a> {
    pub model: &'a Model,
    pub random: Rng,
    /// One for each sample of the parameter.
    graphs: Vec<Graph<'a>>,
    /// Each property with a search of each graph.
    properties: Vec<(Property, Vec<Search>)>,
    tally: &'a mut Tally,
    /// The first wrong answer, with its command.
    pub failure: Option<String>,
}

/// A command under way, and the samples that its `--set` leaves.
struct Question<'a> {
    spelling: Spelling<'a>,
    call: Call,
    samples: std::ops::Range<usize>,
}

impl<'a> Trial<'a> {
    pub fn new(model: &'a Model, random: Rng, tally: &'a mut Tally) -> Result<Trial<'a>, OutOfScope> {
        let mut graphs: Vec<Graph> =
            questions::samples(model).into_iter().map(|value| Graph::new(model, value)).collect();
        for graph in &mut graphs {
            graph.layers(LEAST_DEPTH)?;
        }
        Ok(Trial { model, random, graphs, properties: Vec::new(), tally, failure: None })
    }

    /// Lets `choose` look at the runs of some sample.
    pub fn inspect<T>(&mut self, choose: impl FnOnce(&mut Graph, &mut Rng) -> T) -> T {
        let sample = self.random.usize(..self.graphs.len());
        choose(&mut self.graphs[sample], &mut self.random)
    }

    /// Adds a property to those that `verify` is asked, and returns its number.
    pub fn add(&mut self, choose: impl FnOnce(&mut Graph, &mut Rng) -> Property) -> usize {
        let property = self.inspect(choose);
        let searches = self.graphs.iter().map(|_| Search::new(property.clone())).collect();
        self.properties.push((property, searches));
        self.properties.len() - 1
    }

    /// The phase and the time of the shortest finding among the samples.
    pub fn first_finding(&mut self, property: usize) -> Option<(usize, crate::number::Ratio)> {
        let mut samples = samples(&mut self.graphs, &mut self.properties[property].1);
        let found = |truth| if let Truth::Found(phases, time) = truth { Some((phases, time)) } else { None };
        samples.iter_mut().filter_map(|sample| found(sample.truth(Limits::default()))).min()
    }

    pub fn simulate(&mut self, limits: Limits) {
        let question = self.question("simulate", limits, &[]);
        let judgement = question.call.run().and_then(|(_, json)| {
            let report = Report { json: &json, spelling: &question.spelling };
            self.graphs[question.samples.clone()].iter_mut().try_for_each(|graph| runs::check(&report, graph, limits))
        });
        self.record(&question.call, judgement);
    }

    /// Asks for all properties at once. Without a phase limit and with `is_unbounded`, that is `--unbounded`.
    pub fn verify(&mut self, method: &str, limits: Limits, is_unbounded: bool) {
        let numbers: Vec<usize> = (0..self.properties.len()).collect();
        let mut question = self.question("verify", limits, &numbers);
        let texts: Vec<String> =
            question.call.arguments[1..].iter().skip(1).step_by(2).take(numbers.len()).cloned().collect();
        question
            .call
            .arguments
            .extend(["--method", method].into_iter().chain(is_unbounded.then_some("--unbounded")).map(str::to_owned));
        let json = match question.call.run() {
            Ok((_, json)) => json,
            Err(objection) => return self.record(&question.call, Err(objection)),
        };
        let report = Report { json: &json, spelling: &question.spelling };
        let limits = Limits { phases: limits.phases.filter(|_| !is_unbounded), ..limits };
        for (number, text) in texts.iter().enumerate() {
            let (property, searches) = &mut self.properties[number];
            let entry = list(&json["properties"]).iter().find(|entry| entry["name"] == *text);
            let answer =
                Answer { report: &report, entry: entry.expect("an entry for each property"), property, limits };
            let judgement = answer.check(&mut samples(&mut self.graphs, searches)[question.samples.clone()]);
            self.record(&question.call, judgement.map_err(|objection| objection.about(text)));
        }
    }

    pub fn encode(&mut self, property: usize, limits: Limits) {
        let question = self.question("encode", limits, &[property]);
        let is_exhaustive = question.samples.len() == 1;
        let mut samples = samples(&mut self.graphs, &mut self.properties[property].1);
        let truths: Vec<Truth> = samples[question.samples].iter_mut().map(|sample| sample.truth(limits)).collect();
        let judgement = check_encoding(&question.call, &truths, is_exhaustive);
        self.record(&question.call, judgement);
    }

    fn question(&mut self, command: &str, limits: Limits, properties: &[usize]) -> Question<'a> {
        let mut spelling = Spelling::random(self.model, &mut self.random);
        let mut arguments = vec![command.to_owned()];
        for (property, _) in properties.iter().map(|&number| &self.properties[number]) {
            let flag = if property.is_assertion { "--assert" } else { "--reach" };
            arguments.extend([flag.to_owned(), spelling.formula(&property.formula)]);
        }
        arguments.extend(limits.phases.iter().flat_map(|phases| ["-p".to_owned(), phases.to_string()]));
        arguments.extend(limits.time.iter().flat_map(|time| ["-t".to_owned(), time.to_string()]));
        let mut samples = 0..self.graphs.len();
        if let Some((variable, ..)) = self.model.parameter.filter(|_| self.random.u32(..3) == 0) {
            let sample = self.random.usize(samples);
            let value = self.graphs[sample].parameter.unwrap();
            arguments.extend(["--set".to_owned(), format!("{}={value}", spelling.variables[variable])]);
            samples = sample..sample + 1;
        }
        Question { call: Call { arguments, model: spelling.text() }, spelling, samples }
    }

    fn record(&mut self, call: &Call, judgement: Judgement) {
        match judgement {
            Ok(()) => self.tally.confirmed += 1,
            Err(Objection::Undecided) => self.tally.undecided += 1,
            Err(Objection::Unchecked) => self.tally.unchecked += 1,
            Err(Objection::Wrong(complaint)) => {
                self.tally.wrong += 1;
                self.failure.get_or_insert_with(|| format!("{complaint}\n{}", call.for_a_shell()));
            }
        }
    }
}

fn samples<'a, 'm>(graphs: &'a mut [Graph<'m>], searches: &'a mut [Search]) -> Vec<Sample<'a, 'm>> {
    graphs.iter_mut().zip(searches).map(|(graph, search)| Sample { graph, search }).collect()
}

/// A script that comes with exit status 0 must be satisfiable exactly if there is a finding.
fn check_encoding(call: &Call, truths: &[Truth], is_exhaustive: bool) -> Judgement {
    let (status, json) = call.run()?;
    require((status == 0) == (json["complete"] == true), || {
        format!("status {status} with complete: {}", json["complete"])
    })?;
    if status != 0 {
        return Err(Objection::Undecided);
    }
    let finding = truths.iter().find(|truth| matches!(truth, Truth::Found(..)));
    match (is_satisfiable(json["smtlib"].as_str().expect("a script"))?, finding) {
        (false, Some(Truth::Found(phases, time))) => Err(Objection::Wrong(format!(
            "the script is unsat, but there is a finding in phase {phases}, from t = {time}"
        ))),
        (true, None) if is_exhaustive && truths == [Truth::Absent] => {
            Err(Objection::Wrong("the script is sat, but there is no finding".to_owned()))
        }
        (true, None) => Err(Objection::Unchecked),
        _ => Ok(()),
    }
}
