//! Draws models of the usual kinds of hybrid system, and properties of them.
//!
//! Numbers come from short lists of round values, so that events coincide and bounds are met exactly.

use fastrand::Rng;

use super::model::{Model, Phrase};

type Family = fn(&mut Model, &mut Rng);

const FAMILIES: [Family; 12] = [
    ball,
    collisions,
    tanks,
    relays,
    thermostat,
    sampled_controller,
    timers,
    oscillator,
    saddle,
    nonlinear,
    jumps,
    rivals,
];

/// Consecutive seeds go through all families.
pub fn model(seed: u64, random: &mut Rng) -> Model {
    let mut model = Model::default();
    FAMILIES[(seed % FAMILIES.len() as u64) as usize](&mut model, random);
    if random.usize(..6) == 0 {
        bystander(&mut model, random);
    }
    model
}

/// The option of `verify`, and its property.
pub fn question(model: &Model, random: &mut Rng) -> (&'static str, Phrase) {
    let (gauge, size) = random.choice(&model.gauges).unwrap();
    let rules: Vec<_> = model.modules.iter().filter(|module| !module.guards.is_empty()).collect();
    let rule = &random.choice(rules).unwrap().name;
    let level = format!("({}/2)", random.i32(-size..=2 * size + 1));
    let (relation, moment) = (pick(random, "< <= > >="), pick(random, "1 3/2 2 4"));
    let (goal, property) = match random.usize(..12) {
        0 | 1 => ("--assert", format!("{gauge} {} {size}", pick(random, "< <="))),
        2 => ("--assert", format!("{gauge} {relation} {level}")),
        3 => ("--assert", format!("{gauge} {relation} {level} | t < {moment}")),
        4 => ("--assert", format!("count({rule}) < 2 | {gauge} {relation} {level}")),
        5 => ("--assert", format!("fired({rule}) => next {gauge} {relation} {level}")),
        6 => ("--assert", format!("{gauge} {relation} {level} => ever fired({rule})")),
        7 => ("--assert", format!("fired({rule}) => ({gauge} {relation} {level} until t >= {moment})")),
        8 => ("--assert", format!("adopted({rule}) & abs({gauge}) <= {size} + 1")),
        9 => ("--reach", format!("{gauge} = {level}")),
        10 => ("--reach", format!("count({rule}) = 2 & t {relation} {moment}")),
        _ => ("--reach", format!("fired({rule}) & {gauge} {relation} {level}")),
    };
    (goal, Phrase::parse(&property))
}

fn pick(random: &mut Rng, choices: &'static str) -> &'static str {
    random.choice(choices.split(' ').collect::<Vec<_>>()).unwrap()
}

/// One of the ascending `choices`, or now and then a parameter that ranges over them all.
fn start(model: &mut Model, random: &mut Rng, slot: &str, choices: &'static str) {
    if random.usize(..2 + 4 * model.open_values.len()) == 0 {
        model.start_between(slot, choices.split(' ').next().unwrap(), choices.rsplit(' ').next().unwrap());
    } else {
        model.start(&format!("{slot} = {}", pick(random, choices)));
    }
}

fn constant(model: &mut Model, random: &mut Rng, name: &str, choices: &'static str) {
    start(model, random, name, choices);
    model.always(&format!("FIX{name}"), &format!("{name}' = 0"));
}

fn ball(model: &mut Model, random: &mut Rng) {
    start(model, random, "y", "1 5/4 4 5");
    model.start(&format!("y' = {}", pick(random, "0 0 5 -1")));
    constant(model, random, "e", "1/2 4/5 1 5/4");
    model.always("FALL", &format!("y'' = -{}", pick(random, "10 2 8")));
    model.rule("BOUNCE", "y- = 0", &format!("y' = {}", pick(random, "-e*y'- -e*y'- 1-e*y'-")), &["FALL"]);
    match random.usize(..4) {
        0 => model.rule("ROOF", "y- = 25/4", "y' = -y'-", &["FALL"]),
        1 => {
            model.start("x = 0 & x' = 1");
            model.always("DRIFT", "x'' = 0");
            model.rule("WALL", "(x- = 1 | x- = -1)", "x' = -x'-", &["DRIFT"]);
        }
        _ => {}
    }
    model.gauge("y", 5);
    model.gauge("y'", 10);
}

fn collisions(model: &mut Model, random: &mut Rng) {
    start(model, random, "a", "1 2");
    start(model, random, "a'", "-1 1 2");
    model.start(&format!("b = 3 & b' = {}", pick(random, "-1 0 1")));
    model.always("LEFT", "a'' = 0");
    model.always("RIGHT", "b'' = 0");
    let (kept, given) = random.choice([("0", "1"), ("1/4", "3/4"), ("1/10", "9/10")]).unwrap();
    let exchange = format!("a' = {kept}*a'- + {given}*b'- & b' = {given}*a'- + {kept}*b'-");
    model.rule("HIT", "a- = b-", &exchange, &["LEFT", "RIGHT"]);
    model.rule("NEAR", "a- = 0", "a' = -a'-", &["LEFT"]);
    if random.bool() {
        model.rule("FAR", "b- = 4", "b' = -b'-", &["RIGHT"]);
    }
    model.gauge("b", 4);
    model.gauge("a'", 2);
}

fn tanks(model: &mut Model, random: &mut Rng) {
    start(model, random, "a", "1/2 1 2");
    model.start("b = 1 & hose = 0");
    constant(model, random, "w", "3/4 1 5/4 3/2");
    let [first, second] = [(); 2].map(|()| pick(random, "1/2 1/2 1/4 2/3"));
    model.whenever("FILLA", "hose = 0", &format!("a' = w - {first} & b' = -{second}"));
    model.whenever("FILLB", "hose = 1", &format!("a' = -{first} & b' = w - {second}"));
    model.always("STAY", "hose' = 0");
    model.rule("TOA", "a- = 0 & hose- = 1", "hose = 0", &["STAY"]);
    model.rule("TOB", "b- = 0 & hose- = 0", "hose = 1", &["STAY"]);
    model.gauge("a", 3);
    model.gauge("b", 1);
}

fn relays(model: &mut Model, random: &mut Rng) {
    start(model, random, "x", "1/2 1 2");
    model.start("y = 1 & p = 1 & q = 1");
    let [first, second] = [(); 2].map(|()| pick(random, "-1 -1/2 0 1/2"));
    model.always("STEER", &format!("x' = {first}*p + 2*q & y' = {second}*q - 2*p"));
    model.always("KEEPP", "p' = 0");
    model.always("KEEPQ", "q' = 0");
    model.rule("FLIPP", "x- = 0", "p = -p-", &["KEEPP"]);
    model.rule("FLIPQ", "y- = 0", "q = -q-", &["KEEPQ"]);
    model.gauge("x", 3);
    model.gauge("y", 2);
}

fn thermostat(model: &mut Model, random: &mut Rng) {
    start(model, random, "x", "2 5/2 3");
    model.start("on = 0");
    let (loss, power) = (pick(random, "x x/2 1 2*x"), pick(random, "2 4 5 9"));
    model.is_transcendental = loss.contains('x');
    model.always("HEAT", &format!("x' = {power}*on - {loss}"));
    model.always("HOLD", "on' = 0");
    model.rule("STOP", "x- = 4 & on- = 1", "on = 0", &["HOLD"]);
    if random.bool() {
        model.rule("START", "x- = 1 & on- = 0", "on = 1", &["HOLD"]);
    } else {
        model.start("c = 2");
        model.always("WAIT", "c' = 1");
        model.rule("ORDER", "x- = 1 & on- = 0", "c = 0", &["WAIT"]);
        model.rule("START", "c- = 1/2", "on = 1", &["HOLD"]);
    }
    model.gauge("x", 4);
}

fn sampled_controller(model: &mut Model, random: &mut Rng) {
    start(model, random, "x", "-1 1/2 2");
    model.start("c = 0 & u = 0");
    let period = format!("c- = {}", pick(random, "1/2 1 2"));
    let rate = pick(random, "u u u+1/2 u+x/2");
    model.is_transcendental = rate.contains('x');
    model.always("PLANT", &format!("x' = {rate}"));
    model.always("HOLD", "u' = 0");
    model.always("CLOCK", "c' = 1");
    model.rule("TICK", &period, "c = 0", &["CLOCK"]);
    match random.usize(..3) {
        0 => model.rule("ACT", &period, &format!("u = -{}*x-", pick(random, "1/2 1 2")), &["HOLD"]),
        1 => model.rule("ACT", &period, "u = max(-1, min(1, -x-))", &["HOLD"]),
        _ => {
            model.rule("DOWN", &format!("{period} & x- >= 1"), "u = -1", &["HOLD"]);
            model.rule("UP", &format!("{period} & x- {} 0", pick(random, "< <=")), "u = 1", &["HOLD"]);
        }
    }
    model.gauge("x", 2);
    model.gauge("u", 1);
}

fn timers(model: &mut Model, random: &mut Rng) {
    start(model, random, "d", "1/2 1 2");
    model.start("c = 0 & n = 1");
    model.always("RUN", "c' = 1 & d' = 0 & n' = 0");
    let next = pick(random, "d-/2 d- d-/2+1/4 3*d-/2 max(d-/2,1/4) 1/(n-+1) d-/(1+d-)");
    let guard = format!("c- = d-{}", random.choice(["", "", " & n- < 4", " & t < 3"]).unwrap());
    model.rule("RING", &guard, &format!("c = 0 & d = {next} & n = n- + 1"), &["RUN"]);
    model.gauge("c", 2);
    model.gauge("n", 4);
}

fn oscillator(model: &mut Model, random: &mut Rng) {
    model.is_transcendental = true;
    start(model, random, "x", "1 3/2 2");
    model.start(&format!("x' = {}", pick(random, "0 0 1")));
    model.always("SPRING", &format!("x'' = {}", pick(random, "-x -4*x -(x+x') 1-x -2-x'")));
    let rebound = format!("x' = -{}*x'-", pick(random, "1 1/2"));
    model.rule("STOP", &format!("x- = {}", pick(random, "0 0 1/2 -1")), &rebound, &["SPRING"]);
    model.gauge("x", 2);
    model.gauge("x'", 2);
}

fn saddle(model: &mut Model, random: &mut Rng) {
    model.is_transcendental = true;
    start(model, random, "x", "1/2 3/4 1");
    model.start("y = 0 & n = 0");
    model.always("MOVE", random.choice(["x' = y/2 & y' = x/3", "x' = y & y' = x", "x' = x & y' = 1"]).unwrap());
    model.always("KEEP", "n' = 0");
    let guard = random.choice(["x-*y- = 6/5", "x- + y- = 2", "cosh(y- + 1) = 2", "x-^2 + y-^2 = 4", "y- = 1"]);
    model.rule("PASS", guard.unwrap(), "n = n- + 1", &["KEEP"]);
    model.gauge("x", 3);
    model.gauge("n", 1);
}

fn nonlinear(model: &mut Model, random: &mut Rng) {
    model.is_transcendental = true;
    start(model, random, "x", "1 21/20 11/10");
    if random.usize(..3) == 0 {
        model.always("GROW", &format!("x' = {}", pick(random, "x*(3-x) x^2 sqrt(x) 2+sin(x)")));
        model.rule("CUT", "x- = 2", &format!("x = {}", pick(random, "1 x-/4 3/2")), &["GROW"]);
    } else {
        model.start("x' = 0");
        model.always("SWING", &format!("x'' = {}", pick(random, "-sin(x)-1 -sin(x) -1-x^3 -2-x'*abs(x')/4")));
        model.rule("STOP", "x- = 0", &format!("x' = -{}*x'-", pick(random, "1/2 1/4 1")), &["SWING"]);
    }
    model.gauge("x", 2);
}

/// Rules that may contradict each other, and may leave a value open.
fn jumps(model: &mut Model, random: &mut Rng) {
    model.has_choices = true;
    start(model, random, "x", "-1 0 2");
    model.start("v = 1 & c = 0");
    model.always("CLOCK", "c' = 1");
    model.rule("TICK", "c- = 1", "c = 0", &["CLOCK"]);
    model.always("MOVE", "x' = v & v' = 0");
    let are_optional = random.bool();
    for name in &["FIRST", "SECOND", "THIRD"][..random.usize(1..4)] {
        let level = random.i32(-2..4);
        let guards = ["c- = 1".to_owned(), format!("x- = {level}"), format!("c- = 1 & x- > {level}")];
        let effects = ["v = -v-", "v = v- + 1", "x = x- + 1", "x = 2*x-", "v = 1 & x = 0", "x- + 1 <= x <= x- + 2"];
        model.rule(name, &random.choice(guards).unwrap(), random.choice(effects).unwrap(), &["MOVE"]);
        if are_optional {
            model.optional(name);
        }
    }
    model.gauge("x", 5);
    model.gauge("v", 2);
}

/// Timers that ring together now and then, and whose rules for one value have a random partial order.
fn rivals(model: &mut Model, random: &mut Rng) {
    model.has_choices = true;
    model.start("s = 0");
    model.always("KEEP", "s' = 0");
    let clocks = &["a", "b", "c"][..random.usize(2..4)];
    for (place, clock) in clocks.iter().enumerate() {
        if place == 0 {
            start(model, random, clock, "0 1/2")
        } else {
            model.start(&format!("{clock} = 0"))
        }
        let [run, reset, write] = ["RUN", "RESET", "WRITE"].map(|stem| format!("{stem}{clock}"));
        let ring = format!("{clock}- = {}", pick(random, "1 1 2 3/2"));
        model.always(&run, &format!("{clock}' = 1"));
        model.rule(&reset, &ring, &format!("{clock} = 0"), &[&run]);
        model.rule(&write, &ring, &format!("s = {}", pick(random, "s-+1 1 -s- 2*s- 0")), &["KEEP"]);
        model.optional(&write);
        for earlier in clocks[..place].iter().filter(|_| random.bool()) {
            model.yields(&format!("WRITE{earlier}"), &write);
        }
    }
    model.gauge("s", 3);
}

/// A clock that shares nothing with the rest.
fn bystander(model: &mut Model, random: &mut Rng) {
    model.start("k = 0");
    model.always("COUNT", "k' = 1");
    model.rule("WRAP", &format!("k- = {}", pick(random, "1 2 7/10")), "k = 0", &["COUNT"]);
}
