//! Input that is deep, long or explosive gives an answer or a diagnostic. These tests call the library on the 2 MB
//! stack of a test thread. HydLa's own nesting is tested beside its lowering.

use std::fmt::Debug;
use std::time::Duration;

use elea::{Commands, Diagnostic, Goal, Model, Options, Rules, Status, Trace};

fn numbered(count: usize, joint: &str, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect::<Vec<_>>().join(joint)
}

fn wrapped(before: &str, core: &str, after: &str, depth: usize) -> String {
    format!("{}{core}{}", before.repeat(depth), after.repeat(depth))
}

fn hydla(text: &str) -> Result<Model, Diagnostic> {
    Model::parse("m.hydla", text.as_bytes())
}

fn hybrid_cc(text: &str) -> Result<Model, Diagnostic> {
    Model::parse("m.hcc", text.as_bytes())
}

fn rules(text: &str) -> Result<Rules, Diagnostic> {
    Rules::parse("p.pl", text.as_bytes(), None)
}

fn commands(text: &str) -> Result<Commands, Diagnostic> {
    Commands::parse("p.gcl", text.as_bytes())
}

/// A model in which `x` is the time.
fn clock() -> Model {
    hydla("x = 0, [](x' = 1).").unwrap()
}

fn trace(text: &str, maps: &[(&str, &str)]) -> Result<Status, Diagnostic> {
    let trace = maps.iter().fold(Trace::parse("t.csv", text.as_bytes())?, |trace, (from, to)| trace.map(from, to));
    elea::check_trace(&clock(), &trace, &Options::default()).map(|check| check.status())
}

fn first_line(model: &Model) -> String {
    elea::check::to_text(model).lines().next().unwrap().to_owned()
}

#[track_caller]
fn assert_refused(outcome: Result<impl Debug, Diagnostic>, cause: &str) {
    let Err(error) = outcome else { panic!("accepted, in spite of: {cause}") };
    assert!(error.message().contains(cause), "{error}");
    assert!(error.to_string().len() < 3000);
}

/// Each form is a text with `@`, and what goes around a core in its place. Near the limit either outcome is right.
#[track_caller]
fn assert_nesting_is_limited<T: Debug>(forms: &[[&str; 4]], read: impl Fn(&str) -> Result<T, Diagnostic>) {
    for [frame, before, core, after] in forms {
        let at_depth = |depth| read(&frame.replace('@', &wrapped(before, core, after, depth)));
        at_depth(20).unwrap_or_else(|error| panic!("{error}"));
        for depth in [49, 65, 98, 150, 195, 198, 990, 997] {
            assert!(at_depth(depth).err().is_none_or(|error| error.message().contains("limit")), "{before}");
        }
        assert_refused(at_depth(5000), "limit");
    }
}

#[test]
fn nesting_in_hybrid_cc_is_limited() {
    let forms = [
        ["x = @", "(", "1", ")"],
        ["x = @", "1 + y/sin(", "y", ")"],
        ["x = @", "-", "y", ""],
        ["x = @", "y^", "y", ""],
        ["x = @", "", "y", "'"],
        ["if @ then X", "(X && ", "X", " || X)"],
        ["@", "{", "X", "}"],
        ["@", "always ", "X", ""],
        ["@", "if X then X else ", "X", ""],
        ["@", "new a in ", "X", ""],
        ["@", "do ", "X", " trap X"],
        ["@", "F = (){", "X", "}"],
        ["C = ()[P]{}, @", "", "A", ".P"],
    ];
    assert_nesting_is_limited(&forms, hybrid_cc);
}

#[test]
fn nesting_in_rules_is_limited() {
    let forms = [
        ["p(@).", "f(", "a", ")"],
        ["p(@).", "[", "a", "]"],
        ["p(@).", "[a|", "a", "]"],
        ["p(@).", "a + ", "a", ""],
        ["p(@).", "a ^ ", "a", ""],
        ["p :- @.", "(", "q", ")"],
        ["p :- @.", "q, ", "q", ""],
        ["p :- @.", "q -> q ; ", "q", ""],
        ["p :- @.", "\\+ ", "q", ""],
        ["p :- @.", "prev ", "q", ""],
        ["p :- @.", "(q since ", "q", ")"],
        ["@ :- q.", "next ", "p", ""],
        ["next (@) :- q.", "p, ", "p", ""],
    ];
    assert_nesting_is_limited(&forms, rules);
}

#[test]
fn nesting_in_guarded_commands_is_limited() {
    let forms = [
        ["x := @", "abs(", "y", ")"],
        ["x := @", "-", "y", ""],
        ["x := @", "y + ", "y", ""],
        ["x := @", "", "y", "'"],
        ["x := @", "y > 0 ==> ", "true", ""],
        ["@", "if y > 0 -> ", "skip", " fi"],
        ["@", "do y > 0 -> ", "y := 1/y", " od"],
    ];
    assert_nesting_is_limited(&forms[..6], commands);
    assert_nesting_is_limited(&forms, |text| hydla(&format!("[](c = 1 => gcl {{ {text} }}).")));
}

#[test]
fn nesting_in_properties_is_limited() {
    let forms = [
        ["@", "prev ", "x > 0", ""],
        ["@", "(x > 0 since ", "x > 0", ")"],
        ["x > 0 => @", "next ", "x > 0", ""],
        ["x > 0 => @", "(", "x > 0", " until x > 1)"],
        ["@", "x > 0 => ", "next x > 0", ""],
        ["@", "\\k. k = sin(x) & ", "k > 0", ""],
        ["\\k. k > x & @", "!", "k > 0", ""],
    ];
    assert_nesting_is_limited(&forms, |text| clock().question(Goal::Assert, text));
}

#[test]
fn the_derivative_of_a_nest_of_minima_does_not_double() {
    let model = hydla(&format!("F(v) <=> v' = 1. F({}).", wrapped("min(a, ", "b", ")", 40))).unwrap();
    assert!(first_line(&model).contains("1 module, 2 variables"));
}

#[test]
fn text_that_is_copied_counts_towards_the_expansion() {
    let (comment, name) = (format!("/*{}*/", "-".repeat(1_000_000)), "v".repeat(1000));
    let doubling = |last: &str| numbered(30, "", |i| format!("A{i} <=> A{0} & A{0}.", i + 1)) + "A30 <=> " + last;
    let texts = [
        doubling(&format!("x {comment} = 1 => x = 1. x = 1. ASSERT(A0).")),
        doubling(&format!("\\{name}. {name} = 1. A0.")),
        doubling(&format!("x = {}1. A0.", "0".repeat(9000))),
        format!("// #define A(q) {}\nx = 1. A({comment} 1)", "ASSERT(x = 1).".repeat(1000)),
        format!("{{ [](x = i => gcl {{ {comment} skip }}) | i in {{1..1000}} }}."),
        format!("{{ {name} = i | i in {{1..500}} }} << {{ {name} = -i | i in {{1..500}} }}."),
    ];
    texts.iter().for_each(|text| assert_refused(hydla(text), "expand past the limit"));
    let property = format!("x {comment} > 0 => {}", numbered(1000, " & ", |_| "next x > 0".to_owned()));
    assert_refused(clock().question(Goal::Assert, &property), "expand past the limit");
}

#[test]
fn small_modules_do_not_count_towards_the_expansion() {
    // Each module takes about 120 parts, and so all of them more than the limit of ten million.
    let model = hydla(&format!("F(i) <=> x = i{}. {{ F(i) | i in {{1..90000}} }}.", " + y".repeat(112))).unwrap();
    assert!(first_line(&model).contains("90000 modules"));
}

#[test]
fn two_definitions_from_one_macro_are_not_taken_for_one() {
    assert_refused(hydla("// #define BOTH A <=> x = 1. A <=> x = 2\nBOTH. A."), "`A` is defined twice");
}

#[test]
fn long_numbers_are_limited_in_all() {
    let numbers = |joint| numbered(5100, joint, |_| "1e9999".to_owned());
    assert_refused(hybrid_cc(&format!("x = y*{}", numbers(" + y*"))), "digits in all");
    assert_refused(rules(&format!("p([{}]).", numbers(", "))), "digits in all");
    assert_refused(commands(&format!("x := {}", numbers("; x := "))), "digits in all");
    assert_refused(hydla(&format!("c = 1 => gcl {{x := {}}}.", numbers("} & gcl {x := "))), "digits in all");
}

#[test]
fn guarded_commands_in_a_model_cannot_nest_its_constraints_without_limit() {
    let assigning = |count, value: &str| {
        let (names, values) = (numbered(count, ", ", |i| format!("a{i}")), vec![value; count].join(", "));
        hydla(&format!("[](c = 1 => gcl {{ {names} := {values} }})."))
    };
    for value in ["c > 1", "1/c"] {
        assert!(first_line(&assigning(1000, value).unwrap()).contains("1001 variables"));
        assert_refused(assigning(20_000, value), "limit of 1000 intermediate values");
    }
}

#[test]
fn files_of_guarded_commands_are_read_once_and_limited_in_all() {
    let folder = tempfile::tempdir().unwrap();
    let read = |names: &[&str]| {
        let text = numbered(names.len(), " & ", |place| format!("gcl \"{}.gcl\"", names[place]));
        Model::parse(folder.path().join("m.hydla").to_str().unwrap(), format!("x = 1. A <=> {text}.").as_bytes())
    };
    for name in ["a", "b", "c"] {
        std::fs::write(folder.path().join(format!("{name}.gcl")), format!("y := 9e9999 /*{}*/", "-".repeat(3 << 20)))
            .unwrap();
    }
    assert!(first_line(&read(&["a"; 6000]).unwrap()).contains("1 module"));
    assert_refused(read(&["a", "b", "c"]), "8 MiB in all");
}

#[test]
fn inheritance_is_limited_in_all() {
    let heirs = numbered(2100, ", ", |i| format!("B{i} = A()[]{{}}"));
    assert_refused(hybrid_cc(&format!("A = ()[]{{ {} }}, {heirs}", "X, ".repeat(5000))), "inherit more than the limit");
}

#[test]
fn temporal_rules_are_limited_in_what_they_copy() {
    let variables = numbered(2000, ", ", |i| format!("A{i}"));
    assert_refused(rules(&format!("p :- q({variables}) for 10000.")), "temporal operators expand past the limit");
    assert_eq!(rules("q. p :- q for 10000.").unwrap().warnings(None).len(), 0);
}

#[test]
fn a_program_without_loops_heeds_the_timeout() {
    let program = commands("x := 1e9000; y := x + 1").unwrap();
    let status = |timeout| program.simulate(&Options::default().timeout(timeout)).unwrap().status();
    assert_eq!((status(None), status(Some(Duration::ZERO))), (Status::Fine, Status::Undecided));
}

#[test]
fn wide_tables_are_read_up_to_a_limit() {
    let table = |heading: &str, others| format!("t,{}x\n2,{}2\n", heading.repeat(others), "7,".repeat(others));
    assert_eq!(trace(&table("X,", 20_000), &[]).unwrap(), Status::Fine);
    assert_eq!(trace(&table("c,", 20_000), &[("20002", ""), ("2", "x")]).unwrap(), Status::Finding);
    assert_refused(trace(&table("c,", 100_000), &[]), "limit of 100000 columns");
    assert_refused(trace(&format!("t;x\n0;0\n1;1.{}\n", "0".repeat(10_000)), &[]), "is not a finite number");
    assert_eq!(trace(&format!("t,x,y{}\n2,2,7\n", "dot".repeat(100_000)), &[]).unwrap(), Status::Fine);
}

#[test]
fn a_time_near_the_largest_double_is_no_mismatch() {
    assert_eq!(trace("t,x\n0,0\n1e300,1e300\n", &[]).unwrap(), Status::Fine);
    assert_refused(trace("t,x\n0,0\n1e308,1e308\n", &[]), "t.csv:3: this time is beyond the limit");
}

#[test]
fn a_chain_of_consulted_files_is_limited() {
    let folder = tempfile::tempdir().unwrap();
    let path = |number: usize| folder.path().join(format!("f{number}.pl"));
    for number in 0..201 {
        std::fs::write(path(number), format!(":- clp_consult(f{number}). :- clp_consult(f{}).", number + 1)).unwrap();
    }
    std::fs::write(path(201), format!("p({}).", wrapped("f(", "a", ")", 195))).unwrap();
    assert_eq!(Rules::read(path(2), None).unwrap().consulted().len(), 199);
    assert_refused(Rules::read(path(0), None), "limit of 200 levels");
}

#[test]
fn an_argument_that_explodes_during_a_run_leaves_it_undecided() {
    let primes = "'".repeat(20);
    let models = [
        hybrid_cc(&format!("F = (a){{ a{primes} = 1 }}, F(p*q*r*s*u)")),
        hydla(&format!("R(v) <=> x = 1 => v{primes} = 1 & R(a*b*c*d*v). x = 1, R(y).")),
        hydla("R(v) <=> x = 1 => R(v + v). x = 1, R(y)."),
    ];
    for model in models.map(Result::unwrap) {
        let runs = elea::simulate(&model, &Options::default().phases(Some(1))).unwrap();
        assert_eq!(runs.status(), Status::Undecided);
        assert!(runs.to_text(&model).contains("an argument that is too large"), "{}", runs.to_text(&model));
    }
}
