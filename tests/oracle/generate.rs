//! Makes small models from random numbers. Each is put together from parts that read each other's events and values.

use fastrand::Rng;

use crate::model::Model;
use crate::parse;

/// Clocks or alarms, with one to three parts that their events drive.
pub fn timed(random: &mut Rng) -> Model {
    let mut draft = Draft::new(random);
    draft.ticker();
    if draft.chance(4) {
        draft.ticker();
    }
    let first = [Draft::counter, Draft::counter, Draft::odometer, Draft::tank, Draft::rivals];
    draft.pick(&first)(&mut draft);
    let further = [
        Draft::counter,
        Draft::rivals,
        Draft::latch,
        Draft::window,
        Draft::echo,
        Draft::trap,
        Draft::stride,
        Draft::switch,
    ];
    for _ in 0..draft.random.usize(0..=2) {
        draft.pick(&further)(&mut draft);
    }
    draft.finish()
}

/// Those with few variables and asks, since the cost of elea's graph of steps grows quickly with both.
pub fn small(random: &mut Rng) -> Model {
    let is_small = |model: &Model| model.variables.len() <= 4 && model.asks().count_ones() <= 5;
    std::iter::repeat_with(|| timed(random)).find(is_small).unwrap()
}

/// A clock and a counter that keeps reaching new values for dozens of phases, at times with a choice beside it.
pub fn counting(random: &mut Rng) -> Model {
    let mut draft = Draft::with_one_clock(random);
    draft.pick(&[Draft::odometer, Draft::odometer, Draft::tally])(&mut draft);
    if draft.chance(3) {
        let (coin, tick) = (draft.variable("r", "= 0"), draft.tick());
        draft.jump(&[&coin], format!("({tick} => {coin} in {{1 - {coin}-, 2}})"));
    }
    draft.finish()
}

/// One run with a counter that never stops, so that some findings lie hundreds of phases deep.
pub fn endless(random: &mut Rng) -> Model {
    let mut draft = Draft::with_one_clock(random);
    draft.tally();
    draft.finish()
}

/// Modules in a random hierarchy whose guards read values that nothing need determine, at time 0 or at events. At events
/// some of these values have defaults.
pub fn open(random: &mut Rng) -> Model {
    let mut draft = Draft::new(random);
    let instant = draft.pick(&[None, None, Some("t = 1"), Some("t = 1 | t = 2")]);
    let mut names = ["u", "v", "w"].map(str::to_owned)[..draft.random.usize(2..=3)].to_vec();
    let with_defaults = if instant.is_some() { draft.random.usize(..=2) } else { 0 };
    for name in &mut names[..with_defaults] {
        *name = draft.variable(name, "= 0");
        let holder = draft.holder(name);
        draft.priorities.push((holder, None));
    }
    let first = draft.modules.len();
    for _ in 0..draft.random.usize(2..=4) {
        let parts: Vec<String> = (0..draft.pick(&[1, 1, 1, 2])).map(|_| draft.open_constraint(&names)).collect();
        let body = parts.join(" & ");
        draft.module(instant.map_or(body.clone(), |instant| format!("[](({instant} => {body}))")));
    }
    draft.hierarchy(first);
    if let (0, Some(instant)) = (with_defaults, instant) {
        let (n, guard) = (draft.variable("n", "= 0"), draft.open_guard(&names));
        draft.jump(&[&n], format!("({instant} => ({guard} => {n} = {n}- + 1))"));
    }
    draft.finish()
}

struct Draft<'a> {
    random: &'a mut Rng,
    variables: Vec<String>,
    modules: Vec<String>,
    priorities: Vec<(usize, Option<usize>)>,
    /// Guards that hold at single instants.
    ticks: Vec<String>,
    /// Variables that change at events only, each with the module that holds it still.
    held: Vec<(String, usize)>,
    /// Clocks, each with the module that runs it.
    clocks: Vec<(String, usize)>,
    may_take_parameter: bool,
}

impl<'a> Draft<'a> {
    fn new(random: &'a mut Rng) -> Draft<'a> {
        let (variables, modules, priorities, ticks, held, clocks) = Default::default();
        Draft { random, variables, modules, priorities, ticks, held, clocks, may_take_parameter: true }
    }

    fn with_one_clock(random: &'a mut Rng) -> Draft<'a> {
        let mut draft = Draft { may_take_parameter: false, ..Draft::new(random) };
        let period = draft.pick(&["1", "1/2", "2"]);
        draft.clock(period, "0");
        draft
    }

    fn finish(self) -> Model {
        let mut model = Model { variables: self.variables, priorities: self.priorities, ..Model::default() };
        for (index, text) in self.modules.iter().enumerate() {
            parse::module(&mut model, &format!("M{index}"), text);
        }
        model
    }

    fn chance(&mut self, one_in: u32) -> bool {
        self.random.u32(..one_in) == 0
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.random.usize(..options.len())].clone()
    }

    fn tick(&mut self) -> String {
        self.pick(&self.ticks.clone())
    }

    /// A variable that changes at events only. Each model has one before this is asked.
    fn some_held(&mut self) -> String {
        self.pick(&self.held.clone()).0
    }

    fn take_parameter(&mut self) -> bool {
        let is_taken = self.may_take_parameter && self.chance(4);
        self.may_take_parameter &= !is_taken;
        is_taken
    }

    fn module(&mut self, text: String) -> usize {
        self.modules.push(text);
        self.modules.len() - 1
    }

    fn variable(&mut self, stem: &str, start: &str) -> String {
        let name = format!("{stem}{}", self.variables.len());
        self.variables.push(name.clone());
        self.module(format!("{name} {start}"));
        name
    }

    /// The module that holds a variable still. Some hold several, so that the others rest on their defaults.
    fn holder(&mut self, name: &str) -> usize {
        if let Some((_, module)) = self.held.iter().find(|(held, _)| held == name) {
            return *module;
        }
        let shared = self.held.last().or(self.clocks.last()).map(|(_, module)| *module).filter(|_| self.chance(2));
        let text = format!("[]({name}' = 0)");
        let module = shared.inspect(|&module| self.modules[module] += &format!(" & {text}"));
        let module = module.unwrap_or_else(|| self.module(text));
        self.held.push((name.to_owned(), module));
        module
    }

    /// A required module whose asks make the variables jump.
    fn jump(&mut self, names: &[&str], asks: String) {
        let holders: Vec<usize> = names.iter().map(|name| self.holder(name)).collect();
        let module = self.module(format!("[]({asks})"));
        self.priorities.extend(holders.into_iter().map(|holder| (holder, Some(module))));
    }

    /// Orders the modules from `first` on at random, and lets some of them yield to any conflict.
    fn hierarchy(&mut self, first: usize) {
        for weak in first..self.modules.len() {
            for strong in weak + 1..self.modules.len() {
                if self.chance(4) {
                    self.priorities.push((weak, Some(strong)));
                }
            }
            if !self.chance(3) {
                self.priorities.push((weak, None));
            }
        }
    }

    fn ticker(&mut self) {
        if self.chance(6) {
            let alarms =
                self.pick(&["(t = 1 | t = 2)", "(t = 1/2 | t = 2 | t = 3)", "(t = 1 | t = 3/2 | t = 2 | t = 4)"]);
            self.ticks.push(alarms.to_owned());
        } else if self.take_parameter() {
            let period = self.variable("p", "in [1, 2]");
            self.module(format!("[]({period}' = 0)"));
            self.clock(&format!("{period}-"), "0");
        } else {
            let (period, restart) = (self.pick(&["1", "1", "2", "3/2"]), self.pick(&["0", "0", "0", "0", "0, 1/2"]));
            self.clock(period, restart);
        }
    }

    fn clock(&mut self, period: &str, restart: &str) {
        let start = if self.take_parameter() { "in [-1, 1/2]" } else { "= 0" };
        let c = self.variable("c", start);
        let tick = format!("{c}- {} {period}", self.pick(&["=", "=", ">="]));
        let (run, reset) =
            (self.module(format!("[]({c}' = 1)")), self.module(format!("[](({tick} => {c} in {{{restart}}}))")));
        self.priorities.push((run, Some(reset)));
        self.clocks.push((c, run));
        self.ticks.push(tick);
    }

    fn counter(&mut self) {
        let start = if self.take_parameter() { "in [0, 2]" } else { self.pick(&["= 0", "= 0", "in {0, 1}"]) };
        let (n, tick, top) = (self.variable("n", start), self.tick(), self.pick(&[2, 3, 5, 22, 27]));
        let steps =
            self.pick(&["N + 1", "N + 1", "N + 1, N + 2", "N + 1, 0", "N + 1, N"]).replace('N', &format!("{n}-"));
        let count = format!("({tick} & {n}- < {top} => {n} in {{{steps}}})");
        let asks = match self.random.u32(..4) {
            0 => format!("({tick} => {n} in {{{steps}}})"),
            1 => count,
            _ => format!("{count} & ({tick} & {n}- >= {top} => {n} = 0)"),
        };
        self.jump(&[&n], asks);
    }

    fn tally(&mut self) {
        let (n, tick) = (self.variable("n", "= 0"), self.tick());
        self.jump(&[&n], format!("({tick} => {n} = {n}- + 1)"));
    }

    /// Two digits with a carry, whose higher one takes dozens of phases to grow.
    fn odometer(&mut self) {
        let (low, high) = (self.variable("n", "= 0"), self.variable("n", "= 0"));
        let (tick, top) = (self.tick(), self.random.u32(2..=6));
        self.jump(&[&low], format!("({tick} & {low}- < {top} => {low} = {low}- + 1)"));
        self.jump(&[&low, &high], format!("({tick} & {low}- = {top} => {low} = 0 & {high} = {high}- + 1)"));
    }

    /// A level that rises and falls between two marks. Reaching the upper one is a further tick.
    fn tank(&mut self) {
        let start = if self.take_parameter() { "in [0, 2]" } else { "= 1" };
        let (x, start) = (self.variable("x", start), self.pick(&["= 0", "= 1", "in {0, 1}"]));
        let (m, rise, fall) = (self.variable("m", start), self.pick(&["1", "2"]), self.pick(&["-1", "-2", "-1/2"]));
        let (top, (above, below)) = (self.pick(&["2", "3"]), self.pick(&[("=", "="), (">=", "<=")]));
        self.module(format!("[](({m} = 0 => {x}' = {rise}) & ({m} = 1 => {x}' = {fall}))"));
        self.jump(&[&m], format!("({x}- {above} {top} => {m} = 1) & ({x}- {below} 0 => {m} = 0)"));
        self.ticks.push(format!("{x}- = {top}"));
    }

    /// Modules that want different values for one variable, some of them at the same instants.
    fn rivals(&mut self) {
        let r = self.variable("r", "= 0");
        let (holder, first) = (self.holder(&r), self.modules.len());
        for _ in 0..self.random.usize(2..=3) {
            let values = self.pick(&["1", "2", "0, 1", "1, 2", "R", "2 - R", "R + 1"]).replace('R', &format!("{r}-"));
            let tick = self.tick();
            let rival = self.module(format!("[](({tick} => {r} in {{{values}}}))"));
            self.priorities.push((holder, Some(rival)));
        }
        self.hierarchy(first);
    }

    fn occasion(&mut self) -> String {
        let (tick, n) = (self.tick(), self.some_held());
        format!("{tick} & {n}- {} {}", self.pick(&["=", ">=", ">", "!="]), self.random.u32(1..=3))
    }

    /// From some event on a clock stands still, or a level rises.
    fn latch(&mut self) {
        let occasion = self.occasion();
        let stopped = self.clocks.first().cloned().filter(|_| self.chance(2));
        let is_unshared = |(_, run): &(String, usize)| self.held.iter().all(|(_, holder)| holder != run);
        let (x, weak, rate) = match stopped.filter(is_unshared) {
            Some((clock, run)) => (clock, run, self.pick(&["0", "2"])),
            None => {
                let x = self.variable("x", "= 0");
                (x.clone(), self.module(format!("[]({x}' = 0)")), self.pick(&["1", "-1/2"]))
            }
        };
        let latch = self.module(format!("[](({occasion} => []({x}' = {rate})))"));
        self.priorities.push((weak, Some(latch)));
    }

    /// A level that rises only while a guard holds, with open and closed ends.
    fn window(&mut self) {
        let clock = self.clocks.first().map_or("t".to_owned(), |(clock, _)| format!("{clock}-"));
        let (from, to) = (self.pick(&[">", ">="]), self.pick(&["<", "<="]));
        let guard = match self.random.u32(..3) {
            0 => format!("{clock} {from} 1/2 & {clock} {to} 1"),
            1 => format!("!({clock} {to} 1/2)"),
            _ => format!("{clock} {to} 1/2 | {clock} {from} 1"),
        };
        let x = self.variable("x", "= 0");
        let (rest, rise) = (self.module(format!("[]({x}' = 0)")), self.module(format!("[](({guard} => {x}' = 2))")));
        self.priorities.push((rest, Some(rise)));
    }

    /// A guard on a value that another consequent sets in the same instant.
    fn echo(&mut self) {
        let (tick, n, level) = (self.tick(), self.some_held(), self.random.u32(1..=2));
        let e = self.variable("e", "= 0");
        let consequent = self.pick(&[format!("{e} = {e}- + 1"), format!("{e} = {n} + 1"), format!("{e} = 1 - {e}-")]);
        let relation = self.pick(&["=", ">="]);
        self.jump(&[&e], format!("({tick} => ({n} {relation} {level} => {consequent}))"));
    }

    /// A required bound, at which some or all runs get stuck.
    fn trap(&mut self) {
        if self.chance(2) {
            let (n, bound) = (self.some_held(), self.random.u32(1..=4));
            self.module(format!("[]({n} <= {bound})"));
        } else {
            let (x, bound) = (self.variable("x", "= 0"), self.pick(&["2", "5/2", "4"]));
            self.module(format!("[]({x}' = 1 & {x} <= {bound})"));
        }
    }

    /// A sum of the values that another variable had.
    fn stride(&mut self) {
        let (occasion, n) = (self.occasion(), self.some_held());
        let s = self.variable("s", "= 0");
        self.jump(&[&s], format!("({occasion} => {s} = {s}- + {n}-)"));
    }

    /// A value without a default that each phase chooses anew, and a guard on it.
    fn switch(&mut self) {
        let u = format!("u{}", self.variables.len());
        self.variables.push(u.clone());
        self.module(format!("[]({u} in {{0, 1}})"));
        let x = self.variable("x", "= 0");
        let (rest, rise) = (self.module(format!("[]({x}' = 0)")), self.module(format!("[](({u} = 1 => {x}' = 1))")));
        self.priorities.push((rest, Some(rise)));
    }

    fn open_constraint(&mut self, names: &[String]) -> String {
        match self.random.u32(..10) {
            0..=2 => self.open_tell(names),
            3 => format!("({} => ({} => {}))", self.open_guard(names), self.open_guard(names), self.open_tell(names)),
            _ => format!("({} => {})", self.open_guard(names), self.open_tell(names)),
        }
    }

    fn open_tell(&mut self, names: &[String]) -> String {
        format!("{} {}", self.pick(names), self.pick(&["= 0", "= 1", "= 0", "= 1", "in {0, 1}"]))
    }

    fn open_guard(&mut self, names: &[String]) -> String {
        let joint = self.pick(&["", "", "", "", " & ", " | "]);
        let mut literal = || format!("{} {} {}", self.pick(names), self.pick(&["=", "=", "!="]), self.random.u32(..2));
        if joint.is_empty() { literal() } else { literal() + joint + &literal() }
    }
}
