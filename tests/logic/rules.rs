//! Rules without time: Prolog, constraints and limits.

use std::io::Write;
use std::process::{Command, Stdio};

use rug::Rational;
use rug::ops::Pow;

use crate::common::Workspace;
use crate::{answers, example, query, run};

const LOAN: &str = ":- clp.
    loan(Debt, 0, _, _, Debt).
    loan(Debt, N, Rate, Pay, Left) :- N >= 1, loan(Debt*(1 + Rate) - Pay, N - 1, Rate, Pay, Left).\n";

/// Each answer as its bindings and constraints.
#[track_caller]
fn ask(program: &str, goal: &str) -> Vec<String> {
    let report = query(program, &[goal, "--answers", "20"]);
    assert!(report["error"].is_null() && report["queries"][0]["reason"].is_null(), "{report}");
    let line = |answer: &serde_json::Value| {
        let bindings = answer["bindings"].as_object().unwrap().iter();
        let bindings = bindings.map(|(name, value)| format!("{name} = {}", value.as_str().unwrap()));
        let constraints = ["constraints", "delayed"].into_iter().flat_map(|key| answer[key].as_array().unwrap());
        bindings.chain(constraints.map(|it| it.as_str().unwrap().to_owned())).collect::<Vec<_>>().join(", ")
    };
    answers(&report).map(line).collect()
}

/// A conjunction of comparisons of sums of products, in SMT-LIB.
fn smt(text: &str) -> String {
    let apply = |operator: &str, parts: Vec<String>| format!("({operator} {})", parts.join(" "));
    let factor = |it: &str| it.split_once('/').map_or(it.to_owned(), |(top, bottom)| format!("(/ {top} {bottom})"));
    let product = |it: &str| match it.strip_prefix('-') {
        Some(rest) => apply("* (- 1)", rest.split('*').map(factor).collect()),
        None => apply("* 1", it.split('*').map(factor).collect()),
    };
    let sum = |it: &str| apply("+ 0", it.replace(" - ", " + -").split(" + ").map(product).collect());
    let comparison = |it: &str| {
        let found =
            [" <= ", " >= ", " < ", " > ", " = "].into_iter().find_map(|sign| Some((sign, it.split_once(sign)?)));
        found.map_or("true".to_owned(), |(sign, (left, right))| apply(sign, vec![sum(left), sum(right)]))
    };
    apply("and", text.split(", ").map(comparison).collect())
}

/// Whether the `z3` command finds each formula over `A` to `Z` satisfiable.
fn satisfiable(formulas: &[String]) -> Vec<bool> {
    let mut script: String = ('A'..='Z').map(|name| format!("(declare-const {name} Real)")).collect();
    script.extend(formulas.iter().map(|it| format!("(push)(assert {it})(check-sat-using (then qe smt))(pop)\n")));
    let mut z3 = Command::new("z3").arg("-in").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    z3.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
    let output = String::from_utf8(z3.wait_with_output().unwrap().stdout).unwrap();
    assert!(output.lines().count() == formulas.len() && output.lines().all(|it| it.ends_with("sat")), "{output}");
    output.lines().map(|line| line == "sat").collect()
}

#[track_caller]
fn assert_residue(goal: &str, expected: &str) {
    let found = ask(LOAN, goal);
    assert_eq!(found.len(), 1, "{found:?}");
    assert_eq!(satisfiable(&[format!("(distinct {} {})", smt(&found[0]), smt(expected))]), [false], "{found:?}");
}

#[test]
fn a_loan_runs_in_every_direction() {
    assert_eq!(ask(LOAN, "loan(1000, 3, 0.1, 400, L)"), ["L = 7"]);
    assert_eq!(ask(LOAN, "loan(D, 3, 0.1, 400, 7)"), ["D = 1000"]);
    assert_eq!(ask(LOAN, "L <= 0, loan(1000, N, 0.1, 400, L)")[0], "L = -392.3, N = 4");
    assert_residue("loan(D, 3, 0.1, P, 0)", "P = 1331/3310*D");
    assert_eq!(ask(LOAN, "R > 0, loan(1000, 3, R, 400, 7)"), ["R = 0.1"]);
    let growth = Rational::from((201, 200)).pow(360i32);
    let annuity = growth.clone() * 1000 / (growth - 1);
    assert_eq!(ask(LOAN, "loan(200000, 360, 0.005, P, 0)"), [format!("P = {annuity}")]);
    let shipped = Workspace::with_model("").run(&["query", &example("loan.pl"), "--answers", "1"]);
    assert!(shipped.status == Some(0) && shipped.stdout.contains("Pay ≈ 1199.101050306"), "{shipped:?}");
}

#[test]
fn inequalities_are_complete() {
    assert_residue("X + Y = 10, X - Y <= 2, Y <= 7", "Y = 10 - X, 3 <= X, X <= 6");
    assert_eq!(ask(LOAN, "X <= Y, Y <= 2*X - 4, X <= 4"), ["X = 4, Y = 4"]);
    assert_eq!(ask(LOAN, "X <= Y, Y <= 2*X - 4, X < 4"), [""; 0]);
    assert_eq!(ask(LOAN, "X >= 2, X <= 2, number(X)"), ["X = 2"]);
    assert_eq!(ask(LOAN, "X =\\= Y, X <= Y, Y <= X"), [""; 0]);
    assert_eq!(ask(LOAN, "X >= 1, (X >= 5, X = 3 ; X <= 2, X = 1.5 ; X = 0)"), ["X = 1.5"]);
}

/// `U` and `V` are eliminated from random systems, and Z3 eliminates them too.
#[test]
fn answers_are_the_projections_of_their_systems() {
    let mut seed = 1u64;
    let mut below = |limit: u64| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) % limit
    };
    let mut system = || {
        let count = 3 + below(6);
        let comparison = |_| {
            let sum =
                ["X", "Y", "U", "V"].map(|name| format!("{}*{name}", [0, 0, 0, 1, -1, 1, -1, 2][below(8) as usize]));
            let sign = ["<=", ">=", "<=", ">=", "<=", ">=", "<", ">", "="][below(9) as usize];
            format!("{} {sign} {}", sum.join(" + "), [0, 0, 0, 1, -1][below(5) as usize])
        };
        (0..count).map(comparison).collect::<Vec<_>>().join(", ")
    };
    let systems: Vec<String> = (0..150).map(|_| system()).collect();
    let queries = systems.iter().map(|system| format!("?- {}.\n", system.replace('U', "_U").replace('V', "_V")));
    let report = run("query", "p.pl", ":- clp.\n".to_owned() + &queries.collect::<String>(), &[]).stdout;
    let found: Vec<&str> = report.lines().filter(|line| !line.is_empty() && !line.starts_with("?-")).collect();
    assert_eq!(found.len(), systems.len());
    let differs = |(system, found): (&String, &&str)| {
        let exact: Vec<&str> = found.split(", ").map(|part| part.split(" ≈").next().unwrap()).collect();
        let found = if *found == "no" { "false".to_owned() } else { smt(&exact.join(", ")) };
        format!("(distinct {found} (exists ((U Real) (V Real)) {}))", smt(system))
    };
    let wrong = satisfiable(&systems.iter().zip(&found).map(differs).collect::<Vec<_>>()).iter().position(|&it| it);
    assert_eq!(wrong.map(|place| (&systems[place], found[place])), None);
    assert!(
        found.contains(&"no") && found.iter().any(|it| it.contains(" = ")) && found.iter().any(|it| it.contains('<'))
    );
}

#[test]
fn products_wait_until_they_are_linear() {
    assert_residue("A*B = 12, A + C = 7", "C = 7 - A, A*B = 12");
    assert!(run("query", "p.pl", LOAN, &["A*B = 12, A + C = 7"]).stdout.contains("(conditional"));
    assert_eq!(ask(LOAN, "A*B = 12, A + C = 7, C = 4"), ["A = 3, B = 4, C = 4"]);
    let rate = run("query", "p.pl", LOAN, &["R > 0, loan(1000, 12, R, 100, 0)"]);
    assert!(rate.stdout.contains("≈ 0.0292285407"), "{rate:?}");
    assert_eq!(ask(LOAN, "12/B = 4"), ["B = 3"]);
    assert_eq!(ask(LOAN, "Z*Z = 2, Z > 0"), ["Z = sqrt(2)"]);
    for impossible in ["Z*Z = -1", "_Z*_Z = -1", "A/B = 1, B = 0", "A = 1/0", "findall(Z, Z*Z = -1, [_])"] {
        assert_eq!(ask(LOAN, impossible), [""; 0], "{impossible}");
    }
    assert_eq!(ask(LOAN, "\\+ Z*Z = -1, (Z*Z < 0 -> A = 1 ; A = 2)"), ["A = 2"]);
}

#[test]
fn the_modes_call_each_other() {
    assert_eq!(ask(LOAN, "X >= 2, prolog_call(member(X, [1,2,3]))"), ["X = 2", "X = 3"]);
    assert_eq!(ask(LOAN, "X >= 2, prolog_call(var(X)), \\+ prolog_call(1 + 2 = 3), f(1 + 2) = f(X)"), ["X = 3"]);
    let plain = format!("{LOAN} :- prolog.");
    assert_eq!(ask(&plain, "1 + 2 = 3"), [""; 0]);
    assert_eq!(ask(&plain, "clp_call(loan(1000, 3, 0.1, P, 0), Cs)"), ["P = 133100/331, Cs = []"]);
    assert_eq!(ask(&plain, "clp_call((X > 1, Y = 2*X), Cs), X = a"), ["X = a, Cs = [Y = 2*a, a > 1]"]);
    let workspace = Workspace::with_model("");
    workspace.write("double.pl", "double(X, 2*X). :- clp_consult(main).");
    workspace.write("main.pl", ":- clp_consult(double).\n?- clp_call(double(X, 6), []).");
    assert!(workspace.run(&["query", "main.pl"]).stdout.ends_with("\nX = 3\n"));
}

#[test]
fn plain_prolog() {
    let program = "max(X, Y, X) :- X >= Y, !.  max(_, Y, Y).
        first(X) :- (member(X, [1, 2]), ! ; X = 3).
        queens([], Qs, Qs).
        queens(Free, Placed, Qs) :- select(Q, Free, Rest), \\+ (nth1(D, Placed, P), abs(P - Q) =:= D), queens(Rest, [Q|Placed], Qs).";
    for (goal, expected) in [
        ("max(3, 2, M)", &["M = 3"][..]),
        ("first(X)", &["X = 1"]),
        ("member(X, [1, 2]), call(!)", &["X = 1", "X = 2"]),
        ("append(X, Y, [a])", &["X = [], Y = [a]", "X = [a], Y = []"]),
        ("findall(Q, queens([1,2,3,4,5,6], [], Q), _All), length(_All, N)", &["N = 4"]),
        (
            "A is -7 // 2, B is -7 mod 2, C is 2^70, D is 7/2, E is round(-2.5)",
            &["A = -3, B = 1, C = 1180591620717411303424, D = 3.5, E = -3"],
        ),
        ("msort([b, 2, f(x), a, 2, 0.5], M), sort(M, S)", &["M = [0.5, 2, 2, a, b, f(x)], S = [0.5, 2, a, b, f(x)]"]),
        ("X = 1 - (2 - 3)*Y, Z = ['a b'|Y]", &["X = 1 - (2 - 3)*Y, Z = ['a b'|Y]"]),
        ("findall(N, between(1, 4, N), L), reverse(L, [H|_]), sum_list(L, S)", &["L = [1, 2, 3, 4], H = 4, S = 10"]),
    ] {
        assert_eq!(ask(program, goal), expected, "{goal}");
    }
    let printed = run("query", "p.pl", "?- print(f('A', 1 + 2)), nl, fail.", &[]);
    assert_eq!((printed.status, printed.stdout.lines().skip(1).collect()), (Some(1), vec!["f(A, 1 + 2)", "no"]));
}

#[test]
fn depth_is_bounded_by_a_limit_and_not_by_the_stack() {
    let program = "nest(0, z, 0) :- !.  nest(N, s(T), 1 + S) :- M is N - 1, nest(M, T, S).  loop :- loop, fail.";
    let deep = ask(program, "nest(300000, T, _S), nest(300000, _U, _), T = _U, T == _U, N is _S");
    assert!(deep[0].ends_with("))), N = 300000"));
    for (goal, message) in
        [("loop", "deeper than the limit of 2000000 calls"), ("between(1, inf, X), X < 0", "limit of")]
    {
        let outcome = run("query", "p.pl", program, &[goal]);
        assert!(outcome.status == Some(3) && outcome.stdout.contains(message), "{outcome:?}");
    }
}

#[test]
fn mistakes_are_located() {
    for (text, message) in [
        ("p(X) :- X > 1.\n?- p(_).", "not known yet"),
        ("parent(a, b).\n?- praent(a, X).", "did you mean `parent`?"),
        ("?- X is 1/0.", "division by zero"),
        ("?- X is foo + 1.", "`foo/0` is not a number"),
        ("p :- q\nq.", "missing before this"),
        ("X = 1.", "is built in"),
        ("?- fired(M).", "needs `--model`"),
        (":- clp_consult(absent).", "there is no file"),
        ("◇p :- q.", "eventually"),
        ("p :- next q.", "only in a head"),
        ("prev p :- q.", "only in a body"),
        ("p :- q for N.", "whole number"),
        ("p :- \\+ ever p.", "own negation"),
        (&format!("p({}a{}).", "f(".repeat(5000), ")".repeat(5000)), "limit of 200"),
        (&format!("p :- {}q.", "q, ".repeat(50_000)), "limit of 1000"),
    ] {
        let outcome = run("query", "p.pl", text, &[]);
        assert!(outcome.status == Some(2) && outcome.stderr.contains(message), "{outcome:?}");
        assert!(outcome.stderr.contains("p.pl:"), "{outcome:?}");
    }
}
