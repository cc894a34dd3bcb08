//! Reads elea's JSON as numbers, for given values of the parameters.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::command::Objection;
use crate::graph::{Graph, Visit};
use crate::model::{Model, Set, Valuation, has, members, set_of};
use crate::number::{Line, Ratio};
use crate::parse;
use crate::phase::OTHER;
use crate::spelling::Spelling;

/// Values of parameters, by name.
pub type Bindings = BTreeMap<String, Ratio>;

/// What a report and the oracle both tell of a phase, apart from its end.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Observation {
    pub is_point: bool,
    pub start: Ratio,
    pub values: Vec<Line>,
    pub dropped: Set,
    pub fired: Set,
}

impl Observation {
    pub fn of(graph: &Graph, visit: Visit) -> Observation {
        let phase = graph.phase(visit);
        let dropped = graph.model.all_modules() & !phase.adopted;
        Observation {
            is_point: phase.is_point,
            start: visit.start,
            values: phase.values.clone(),
            dropped,
            fired: phase.fired,
        }
    }
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub struct Report<'a> {
    pub json: &'a Value,
    pub spelling: &'a Spelling<'a>,
}

impl Report<'_> {
    /// The binding of the model's own parameter.
    pub fn initial_bindings(&self, parameter: Option<Ratio>) -> Bindings {
        let variable =
            self.spelling.model.parameter.map(|(variable, ..)| format!("{}0", self.spelling.variables[variable]));
        variable.into_iter().zip(parameter).collect()
    }

    /// The ways to bind the further parameters in `formulas` under which `condition` holds. They are those of open
    /// variables, or they stand for a finite choice.
    pub fn solutions(&self, condition: &str, formulas: &[&str], bindings: &Bindings) -> Vec<Bindings> {
        let mut scope = Model::default();
        let condition = parse::formula(&mut scope, condition);
        for formula in formulas {
            parse::term(&mut scope, formula);
        }
        let mut solutions = vec![bindings.clone()];
        for name in
            scope.variables.iter().filter(|&name| !bindings.contains_key(name) && self.definition(name).is_none())
        {
            let bind =
                |bindings: &Bindings, value| bindings.clone().into_iter().chain([(name.clone(), value)]).collect();
            let values = [Ratio::ZERO, Ratio::ONE, OTHER];
            solutions = solutions.iter().flat_map(|bindings| values.map(|value| bind(bindings, value))).collect();
        }
        solutions
            .retain(|bindings| self.evaluate(&scope, bindings, Line::constant(Ratio::ZERO), |at| condition.holds(at)));
        solutions
    }

    fn definition(&self, name: &str) -> Option<&str> {
        self.json["definitions"][name].as_str()
    }

    fn evaluate<T>(&self, scope: &Model, bindings: &Bindings, time: Line, judge: impl Fn(Valuation) -> T) -> T {
        let value = |name: &String| match self.definition(name) {
            Some(formula) => self.formula(formula, bindings, time),
            None => Line::constant(*bindings.get(name).unwrap_or_else(|| panic!("`{name}` has no value"))),
        };
        judge(Valuation { time, current: &scope.variables.iter().map(value).collect::<Vec<_>>(), left: &[] })
    }

    fn formula(&self, text: &str, bindings: &Bindings, time: Line) -> Line {
        let mut scope = Model::default();
        let term = parse::term(&mut scope, text);
        self.evaluate(&scope, bindings, time, |at| term.value(at))
    }

    pub fn constant(&self, text: &str, bindings: &Bindings) -> Ratio {
        self.formula(text, bindings, Line::constant(Ratio::ZERO)).value
    }

    pub fn number(&self, value: &Value, bindings: &Bindings) -> Result<Ratio, Objection> {
        Ok(self.constant(exact(value)?, bindings))
    }

    /// One observation for each way to fill in the open variables that the phase leaves undetermined.
    pub fn observations(&self, phase: &Value, bindings: &Bindings) -> Result<Vec<Observation>, Objection> {
        let is_point = phase["kind"] == "point";
        let start = self.number(&phase[if is_point { "time" } else { "start" }], bindings)?;
        let time = Line { value: start, slope: if is_point { Ratio::ZERO } else { Ratio::ONE } };
        let open_values = [Ratio::ZERO, Ratio::ONE, OTHER].map(Line::constant);
        let mut valuations = vec![Vec::new()];
        for (variable, name) in self.spelling.variables.iter().enumerate() {
            let value =
                phase["values"].get(name).map(exact).transpose()?.map(|text| self.formula(text, bindings, time));
            let options = match (value, has(self.spelling.model.state_variables(), variable)) {
                (Some(value), true) => vec![value],
                (Some(value), false) => vec![if open_values.contains(&value) { value } else { open_values[2] }],
                (None, true) => return Err(Objection::Wrong(format!("`{name}` has no value at t = {start}"))),
                (None, false) => open_values.to_vec(),
            };
            let extend = |values: Vec<Line>| options.iter().map(move |&value| [&values[..], &[value]].concat());
            valuations = valuations.into_iter().flat_map(extend).collect();
        }
        let (dropped, fired) = (self.modules(&phase["dropped"]), self.modules(&phase["fired"]));
        Ok(valuations.into_iter().map(|values| Observation { is_point, start, values, dropped, fired }).collect())
    }

    fn modules(&self, names: &Value) -> Set {
        let number = |name: &Value| self.spelling.modules.iter().position(|module| name == module);
        set_of(list(names).iter().map(|name| number(name).unwrap_or_else(|| panic!("{name} is no module"))))
    }

    pub fn describe(&self, phase: &Observation) -> String {
        let value = |(name, line): (&String, &Line)| match line.slope {
            Ratio::ZERO => format!("{name} = {}", line.value),
            slope => format!("{name} = {} at rate {slope}", line.value),
        };
        let values: Vec<String> = self.spelling.variables.iter().zip(&phase.values).map(value).collect();
        let names =
            |set| members(set).map(|module| self.spelling.modules[module].as_str()).collect::<Vec<_>>().join(", ");
        let kind = if phase.is_point { "point at" } else { "interval from" };
        let (dropped, fired) = (names(phase.dropped), names(phase.fired));
        format!("{kind} t = {}: {}; dropped {{{dropped}}}; fired {{{fired}}}", phase.start, values.join(", "))
    }
}

pub fn exact(value: &Value) -> Result<&str, Objection> {
    value["exact"].as_str().ok_or(Objection::Undecided)
}
