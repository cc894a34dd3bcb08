//! The answers to queries, as text and as JSON. They are written as they are found, so a long horizon needs no memory.

use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::decimal::equation;
use super::json::{FORMAT, parameters};
use super::names::{Names, parameters_of};
use super::solver::solver;
use super::terms::{Binding, TermWriter};
use super::wording::{counted, parameters_meeting};
use crate::algebra::{Printer, Real, Variable};
use crate::analysis::{Conclusion, Event, Place, Simulation, Status, Vocabulary, query, simulate};
use crate::clock::Deadline;
use crate::logic::rules::{self, Answer, Certainty, Rules};
use crate::model::Model;
use crate::options::Options;
use crate::phase::PhaseKind;
use crate::region::Region;
use crate::syntax::Diagnostic;

/// The text report gives only the decimal of a number with a longer formula.
const LONGEST_EXACT: usize = 60;
const DIGITS: usize = 13;

struct Report<'a> {
    rules: &'a Rules,
    atoms: &'a rules::Names,
    runs: Option<(&'a Simulation, &'a Names<'a>)>,
    parameter: &'a dyn Fn(Variable) -> String,
    queries: Vec<String>,
    out: &'a mut dyn Write,
    /// What has been printed has not ended its line, or the list of JSON events has an element.
    is_open: bool,
    conclusions: Vec<Value>,
}

impl Rules {
    /// The predicates and the queries, for a person.
    pub fn to_text(&self) -> String {
        let line = |(name, clauses)| format!("  {name}: {}\n", counted(clauses, "clause"));
        let predicates: String = self.program.listing().map(line).collect();
        let queries: String = self.queries().iter().map(|query| format!("  ?- {query}.\n")).collect();
        let sections =
            [("Predicates", predicates), ("Queries", queries)].into_iter().filter(|(_, lines)| !lines.is_empty());
        format!("{}: rules\n", self.sources[0].name)
            + &sections.map(|(title, lines)| format!("\n{title}\n{lines}")).collect::<String>()
    }

    /// The same for a script.
    pub fn to_json(&self) -> String {
        let predicates = self.program.listing().map(|(name, clauses)| json!({ "name": name, "clauses": clauses }));
        let (name, predicates) = (&self.sources[0].name, Value::from_iter(predicates));
        json!({ "format": FORMAT, "solver": solver(), "program": name, "predicates": predicates, "queries": self.queries() }).to_string()
    }

    /// Answers the queries, for a person. With a model, each phase of each run within `options` is an instant.
    ///
    /// # Errors
    /// If there is no query, if a goal has a mistake such as an undefined predicate, or if `out` fails. A reader that
    /// has gone away only ends the search.
    pub fn write_text(
        &self,
        model: Option<&Model>,
        options: &Options,
        out: &mut dyn Write,
    ) -> Result<Status, Diagnostic> {
        self.write(model, options, out, false)
    }

    /// The same for a script.
    ///
    /// # Errors
    /// As for [`Rules::write_text`]. A mistake in a goal still leaves a whole JSON object.
    pub fn write_json(
        &self,
        model: Option<&Model>,
        options: &Options,
        out: &mut dyn Write,
    ) -> Result<Status, Diagnostic> {
        self.write(model, options, out, true)
    }

    fn queries(&self) -> Vec<String> {
        self.program.queries.iter().map(|query| self.text(query.span)).collect()
    }

    fn write(
        &self,
        model: Option<&Model>,
        options: &Options,
        out: &mut dyn Write,
        is_json: bool,
    ) -> Result<Status, Diagnostic> {
        if self.program.queries.is_empty() {
            return Err(Diagnostic::error(format!("nothing to ask: {} has no query", self.sources[0].name))
                .with_help(Some("add `?- Goal.` to it, or give the goal after its name".to_owned())));
        }
        Deadline::after(options.timeout).bound(|| {
            // The queries need some of the time too.
            let for_runs = options.clone().timeout(options.timeout.map(|timeout| timeout / 2));
            let runs = model.map(|model| simulate(model, &for_runs)).transpose()?;
            let subject = model.zip(runs.as_ref());
            let names = subject.map(|(model, runs)| Names::new(model, &runs.legend, parameters_of(&runs.tree)));
            let vocabulary = subject.map(|(model, runs)| Vocabulary::new(&self.program, model, runs));
            let mut report = Report {
                rules: self,
                atoms: vocabulary.as_ref().map_or(&self.program.names, |vocabulary| &vocabulary.names),
                runs: runs.as_ref().zip(names.as_ref()),
                parameter: &|variable| names.as_ref().map(|names| names.variable(variable)).unwrap_or_default(),
                queries: self.queries(),
                out,
                is_open: false,
                conclusions: Vec::new(),
            };
            let mut written = if is_json { report.open_json() } else { Ok(()) };
            let subject = subject.zip(vocabulary.as_ref()).map(|((model, runs), vocabulary)| (model, runs, vocabulary));
            let status = query(self, subject, &mut |event| {
                if written.is_ok() {
                    written = if is_json { report.json(event) } else { report.text(event) };
                }
                written.is_ok()
            });
            let closed = written
                .and_then(|()| if is_json { report.close_json(status.as_ref().err()) } else { report.end_line() });
            match closed.and_then(|()| report.out.flush()) {
                Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                    Err(Diagnostic::error(format!("cannot write the report: {cause}")))
                }
                _ => status,
            }
        })
    }
}

fn verdict(conclusion: &Conclusion) -> &'static str {
    match (conclusion.is_true, &conclusion.doubt) {
        (true, _) => "yes",
        (false, None) => "no",
        (false, Some(_)) => "unknown",
    }
}

fn decimal(value: &Real) -> Option<String> {
    let middle = Some(value).filter(|value| value.is_constant())?.tight_bounds().mid();
    let rounded: f64 = format!("{middle:.0$e}", DIGITS - 1).parse().ok().filter(|_| middle.abs() < f64::MAX / 2.0)?;
    Some(if (1e-5..1e15).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") })
}

impl Report<'_> {
    fn end_line(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.is_open) { writeln!(self.out) } else { Ok(()) }
    }

    fn printed(&self, term: Option<&rules::Fact>) -> String {
        term.map_or_else(|| "\n".to_owned(), |term| TermWriter::new(term, &[], self.atoms, self.parameter).printed())
    }

    fn text(&mut self, event: Event) -> io::Result<()> {
        let has_time = self.runs.is_some() || self.rules.program.uses_time;
        let lines = match event {
            Event::Printed(term) => {
                let text = self.printed(term);
                self.is_open = if text.is_empty() { self.is_open } else { !text.ends_with('\n') };
                return self.out.write_all(text.as_bytes());
            }
            Event::Asking(query) => vec![format!("{}?- {}.", if query > 0 { "\n" } else { "" }, self.queries[query])],
            Event::Answer(query, place, answer) => vec![self.answer_text(query, place, answer)],
            Event::Concluded(query, conclusion) if has_time => {
                let gap = if query > 0 || conclusion.answers > 0 || self.queries.len() > 1 { "\n" } else { "" };
                [vec![format!("{gap}?- {}.", self.queries[query]), self.summary(conclusion)], self.remarks(conclusion)]
                    .concat()
            }
            Event::Concluded(_, conclusion) => [
                Vec::from_iter((conclusion.answers == 0).then(|| verdict(conclusion).to_owned())),
                self.remarks(conclusion),
            ]
            .concat(),
        };
        self.end_line()?;
        lines.iter().try_for_each(|line| writeln!(self.out, "{line}"))?;
        // The next answer may be long in coming. With time there may be millions, so they wait in the buffer.
        if has_time { Ok(()) } else { self.out.flush() }
    }

    fn answer_text(&self, query: usize, place: Place, answer: &Answer) -> String {
        let variables = &self.rules.program.queries[query].variables;
        let mut writer = TermWriter::new(&answer.fact, variables, self.atoms, self.parameter);
        let everywhere = Region::default();
        let region = place.phase.map_or(&everywhere, |(_, region)| region);
        let binding = |Binding { name, text, value }: Binding| {
            if let Some(enclosed) = value.as_ref().filter(|value| !value.is_exact()) {
                return format!("{name} {}", equation(enclosed, region, &mut Printer::new(self.parameter)));
            }
            let is_plain = text.chars().all(|it| it.is_ascii_digit() || "-.".contains(it));
            match value.as_ref().filter(|_| !is_plain).and_then(decimal) {
                Some(decimal) if text.len() > LONGEST_EXACT => format!("{name} ≈ {decimal}"),
                Some(decimal) => {
                    format!("{name} = {text} ≈ {decimal}")
                }
                _ => format!("{name} = {text}"),
            }
        };
        let mut parts: Vec<String> = writer.bindings(variables).into_iter().map(binding).collect();
        parts.extend(writer.constraints().concat());
        let mut text = if parts.is_empty() { "yes".to_owned() } else { parts.join(", ") };
        if let Some(condition) = parameters_meeting(&region.formula(), |part| writer.condition(part)) {
            text += &format!(", for {condition}");
        }
        text += &defined(writer.definitions());
        match &answer.certainty {
            Certainty::Open(_) if !region.formula().is_exact() && answer.fact.delayed.is_empty() => {}
            Certainty::Open(reason) => text += &format!("  (conditional, and may have no solution: {reason})"),
            _ if !answer.fact.delayed.is_empty() => {
                text += "  (conditional on nonlinear constraints, which have a solution)"
            }
            _ => {}
        }
        let Some(instant) = place.instant else { return text };
        let phase = place.phase.zip(self.runs).map_or(String::new(), |((node, region), (runs, names))| {
            let (phase, mut printer) = (&runs.tree.nodes[node].phase, names.printer());
            let time = equation(&phase.start, region, &mut printer) + &defined(&printer.definitions);
            format!(
                " (phase {}, {} t {time})",
                runs.tree.nodes[node].depth,
                if phase.kind == PhaseKind::Point { "at" } else { "from" }
            )
        });
        let query = if self.queries.len() > 1 { format!("{}: ", self.queries[query]) } else { String::new() };
        format!("at {instant}{phase}: {query}{text}")
    }

    fn summary(&self, conclusion: &Conclusion) -> String {
        let scope = match self.runs {
            None => format!("at the instants 0 to {}", self.rules.horizon),
            Some((runs, _)) => {
                let longest = runs.tree.nodes.iter().map(|node| node.depth).max().unwrap_or(0);
                format!("on runs of up to {}", counted(longest, "phase"))
            }
        };
        let mut printer = Printer::new(self.parameter);
        printer.chains_bounds = true;
        let condition = conclusion.condition.as_ref().filter(|condition| condition.as_bool().is_none());
        let condition = condition
            .map_or(String::new(), |it| format!(", for {}", printer.formula(it)) + &defined(&printer.definitions));
        format!("{}{condition}: {} {scope}", verdict(conclusion), counted(conclusion.answers, "answer"))
    }

    fn remarks(&self, conclusion: &Conclusion) -> Vec<String> {
        let limit = counted(self.rules.most_answers, "answer");
        let more = conclusion.has_more.then(|| format!("stopped after {limit}; `--answers` sets this limit"));
        more.into_iter().chain(conclusion.doubt.iter().map(|reason| format!("undecided: {reason}"))).collect()
    }

    fn open_json(&mut self) -> io::Result<()> {
        let parameters = self.runs.map_or(json!([]), |(_, names)| parameters(names));
        write!(self.out, "{{\"format\":{FORMAT},\"solver\":{},\"parameters\":{parameters},\"events\":[", solver())
    }

    fn close_json(&mut self, error: Option<&Diagnostic>) -> io::Result<()> {
        let (queries, error) =
            (Value::from(std::mem::take(&mut self.conclusions)), Value::from(error.map(Diagnostic::message)));
        writeln!(self.out, "\n],\"queries\":{queries},\"error\":{error}}}")
    }

    fn json(&mut self, event: Event) -> io::Result<()> {
        let entry = match event {
            Event::Asking(_) => return Ok(()),
            Event::Printed(term) => json!({ "printed": self.printed(term) }),
            Event::Answer(query, place, answer) => self.answer_json(query, place, answer),
            Event::Concluded(query, conclusion) => {
                let mut printer = Printer::new(self.parameter);
                let condition = conclusion.condition.as_ref().map(|condition| printer.formula(condition));
                self.conclusions.push(json!({
                    "goal": self.queries[query],
                    "verdict": verdict(conclusion),
                    "answers": conclusion.answers,
                    "complete": !conclusion.has_more && conclusion.doubt.is_none(),
                    "reason": conclusion.doubt.as_ref().map(ToString::to_string),
                    "condition": condition,
                    "definitions": Value::from_iter(printer.definitions),
                }));
                return Ok(());
            }
        };
        write!(self.out, "{}\n{entry}", if std::mem::replace(&mut self.is_open, true) { "," } else { "" })
    }

    fn answer_json(&self, query: usize, place: Place, answer: &Answer) -> Value {
        let variables = &self.rules.program.queries[query].variables;
        let mut writer = TermWriter::new(&answer.fact, variables, self.atoms, self.parameter);
        let bindings = writer.bindings(variables).into_iter().map(|it| (it.name, it.text));
        let (bindings, [linear, delayed]) = (Value::from_iter(bindings), writer.constraints());
        let mut entry = Map::new();
        let mut put = |key: &str, value: Value| _ = entry.insert(key.to_owned(), value);
        put("query", query.into());
        put("instant", place.instant.into());
        put("bindings", bindings);
        put("constraints", linear.into());
        put("delayed", delayed.into());
        put("solvable", (answer.certainty == Certainty::Solvable).then_some(true).into());
        if let Some((node, region)) = place.phase {
            put("phase", (node + 1).into());
            put("condition", writer.formula(&region.formula().exact_part()).into());
            if !region.formula().is_exact() {
                put("possible", true.into());
            }
        }
        if !writer.definitions().is_empty() {
            put("definitions", writer.definitions().iter().cloned().collect());
        }
        entry.into()
    }
}

fn defined(definitions: &[(String, String)]) -> String {
    definitions.iter().map(|(name, formula)| format!(", where {name} = {formula}")).collect()
}
