use std::collections::HashMap;

use super::{assert_alike, meaning, model, structure};
use crate::model::{Constraint, Function, Guard, Role, Slot, Term, VariableId};

fn slot(variable: usize, order: usize) -> Slot {
    Slot { variable: VariableId(variable), order }
}

fn number(value: impl Into<rug::Rational>) -> Term {
    Term::Number(value.into())
}

/// The term, in a model whose variable 0 is `x`.
#[track_caller]
fn term(text: &str) -> Term {
    match model(&format!("x = {text}.")).modules.remove(0).body {
        Constraint::Tell(comparison) => comparison.right,
        other => panic!("{other:?}"),
    }
}

/// Each module with those directly above it.
fn hierarchy(text: &str) -> Vec<String> {
    let modules = model(text).modules;
    let above = |module: &crate::model::Module| -> String {
        module.superiors.iter().map(|superior| format!(" < {}", modules[superior.0].name)).collect()
    };
    modules.iter().map(|module| module.name.clone() + &above(module)).collect()
}

#[test]
fn constants_are_exact() {
    let cases = [
        ("12.50", (25, 2)),
        ("1e-3", (1, 1000)),
        ("2.5E+2", (250, 1)),
        ("7 - 2 - 1", (4, 1)),
        ("12/2/3*5", (10, 1)),
        ("-2^2", (-4, 1)),
        ("2^3**2", (512, 1)),
        ("2^-1*3", (3, 2)),
        ("3*-2 + -1", (-7, 1)),
        ("(8/27)^(-2/3)", (9, 4)),
        ("(-8)^(1/3)", (-2, 1)),
        ("(-1)^(10^30 + 1)", (-1, 1)),
        ("sqrt(0) + Sqrt(1/4)", (1, 2)),
        ("Abs(-3) + floor(-1/2) + Ceiling(1/2)", (3, 1)),
        ("min(3, 1, 2) + 10*Max({1..4})", (41, 1)),
        ("log2(1/8) + log10(100) + Log(3, 9) + ln(E)", (2, 1)),
        ("cos(0) + ArcSin(0)", (1, 1)),
        ("sum({1..4}) + mul({2..4})", (34, 1)),
        ("sum({2..1}) + mul({}) + sum({5})", (6, 1)),
        ("10 - |{1..3}| - |{1, 2} or {2, 3}|", (4, 1)),
    ];
    for (text, value) in cases {
        assert_eq!(term(text), number(value), "{text}");
    }
    assert_eq!(term("sqrt(2)"), Term::Power(number(2).into(), number((1, 2)).into()));
    assert_eq!(term("E^$t"), Term::Apply(Function::Exp, Term::Time.into()));
}

#[test]
fn a_minus_is_a_left_limit_when_no_factor_follows() {
    let (now, before) = (Term::Current(slot(0, 0)), Term::LeftLimit(slot(0, 0)));
    for text in ["x-1", "x- 1", "x-(1)", "x-{1}[1]", "x-|{7}|"] {
        assert_eq!(term(text), Term::Sum(vec![now.clone(), number(-1)]), "{text}");
    }
    for text in ["x- -1", "x - -1", "x--1"] {
        assert_eq!(term(text), Term::Sum(vec![before.clone(), number(-1)]), "{text}");
    }
    assert_eq!(term("x''-"), Term::LeftLimit(slot(0, 2)));
    assert_alike(&[
        ("x-<=0, x->=2, x-<-1", "(x-) <= 0, (x-) >= 2, (x-) < (-1)"),
        ("y' -= b", "(y'-) = b"),
        ("z = x--y-", "z = (x-) - (y-)"),
        ("z = a- + - b-", "z = (a-) + (-(b-))"),
        ("z = x-^2 + x-+1 + x-*y", "z = (x-)^2 + (x-) + 1 + (x-)*y"),
        ("x = y- | z = 1 => w = 1", "(x = (y-)) \\/ z = 1 => w = 1"),
        ("A <=> a = 1. x = y- | A | A => w = 1", "x = (y-) \\/ a = 1 \\/ a = 1 => w = 1"),
        ("X := {v- | v in {a, b}}. z = X[2]", "z = b-"),
        ("X := {a, b}. X[1]'- = X[2]-", "a'- = b-"),
    ]);
}

#[test]
fn guards_and_boxes_reach_as_in_hylagi() {
    assert_alike(&[
        ("a=1 & b=2 => c=3 & d=4", "(a=1 & b=2) => (c=3 & d=4)"),
        ("p=1 => q=2 => r=3", "p=1 => (q=2 => r=3)"),
        ("p=1 => q=2 & r=3 => s=4", "p=1 => ((q=2 & r=3) => s=4)"),
        ("[]a=1 & b=2", "([](a=1)) & b=2"),
        ("[](a=1) & b=2 => c=3", "[]((a=1 & b=2) => c=3)"),
        ("z=0 & [](a=1) & b=2 => c=3", "z=0 & ([]((a=1 & b=2) => c=3))"),
        ("[](a=1 => b=2) & c=1 => d=2", "([](a=1 => b=2)) & (c=1 => d=2)"),
        ("(a=1 => b=2) & c=1 => d=2", "(a=1 => b=2) & (c=1 => d=2)"),
        ("a=1 | b=2 & !c<3 => d=4", "(a=1 | (b=2 & (!(c<3)))) => d=4"),
        ("a=1 => \\x. x=2 & b=x", "a=1 => (\\x.(x=2 & b=x))"),
        ("a < b = c", "a < b & b = c"),
        ("a=1 & b=2 << c=3, d=4", "((a=1 & b=2) << (c=3)), (d=4)"),
        ("x=1.y=2.5.3<z", "x=1, y=5/2, 3<z"),
    ]);
    assert_ne!(meaning("[](a=1) & b=2 => c=3."), meaning("([](a=1)) & (b=2 => c=3)."));
}

#[test]
fn printed_symbols_mean_their_ascii_forms() {
    assert_alike(&[
        (
            "A ⇔ □(x⁻ ≤ 0 ∧ ¬(y ≥ 1) ∨ y ≠ 2 ⇒ ∃z. x’’ = −z×π). x″ = 1 ≪ A",
            "A <=> [](x- <= 0 & !(y >= 1) | y != 2 => \\z. x'' = -z*Pi). x'' = 1 << A",
        ),
        ("ｘ１　＝　２ /¥ y = 1", "x1 = 2 & y = 1"),
        ("x = 1 + \\\n 2 /\\\n y = /* no // end */ 1 # // z = 1\n", "x = 3 & y = 1"),
    ]);
}

#[test]
fn names_are_special_only_by_position() {
    assert_alike(&[
        ("TRUE <=> 1 = 1. E <=> x = E. E << TRUE", "x = exp(1) << 1 = 1"),
        ("X := {a, b}. X <=> X[2] = |X|. X", "b = 2"),
        ("ASSERT(v) <=> v = 1. (ASSERT(x))", "x = 1"),
        ("in + and = or * sum - mul + p + sin", "(in) + (and) = (or) * (sum) - (mul) + (p) + (sin)"),
        ("F <=> a = 0. F(x) <=> x = 1. F(x, t) <=> x = t. F(), F(b), F(c, 2)", "a = 0, b = 1, c = 2"),
        ("G <=> x = 1. F(x) <=> x = 2 & G. F(top_speed)", "top_speed = 2 & x = 1"),
    ]);
}

#[test]
fn arguments_are_substituted_as_trees() {
    assert_alike(&[
        ("F(a) <=> x = 2*a. F(y + 1)", "x = 2*(y + 1)"),
        ("F(e) <=> x = e- + e'. F(3)", "x = 3"),
        ("F(a) <=> x = a'-. F(y')", "x = y''-"),
        ("F(a) <=> x = a-. F(y + z*t)", "x = y- + z-*t"),
        ("F(a) <=> x = a'. F(y*z + t)", "x = (y'*z + y*z') + 1"),
        ("F(a) <=> x = a'. F(sin(y))", "x = cos(y)*y'"),
        ("G(v) <=> v > 0 | v < -1. G(x) => y = 1", "x > 0 | x < -1 => y = 1"),
        ("F(top) <=> 0 < x < top. F(Infinity)", "0 < x"),
        ("x <= -Infinity", "$FALSE"),
    ]);
    // The division lies under a guard that this call makes false.
    assert_eq!(hierarchy("F(n) <=> n != 0 => x = 1/n. F(0)."), ["F(0)"]);
}

#[test]
fn lists_expand_in_order() {
    assert_alike(&[
        ("X := {x0..x9}. X[1] = |X| & X[2*5] = 0", "x0 = 10 & x9 = 0"),
        ("{ x = i + 10*j | i in {1..3}, j in {i+1..3} }", "x = 21, x = 31, x = 32"),
        ("X := {a, b}. { u < v | u in X, v in X, u != v }", "a < b, b < a"),
        ("{ x = i | i in {1..4}, i > 2 }", "x = 3, x = 4"),
        ("{ v = 0 | v in {b, a} or {a, c} }", "b = 0, a = 0, c = 0"),
        ("{ v = 0 | v in {a, b, c} and {c, d, a} }", "c = 0, a = 0"),
        ("{ v = 0 | v in {a} or {b, c} and {c} }", "a = 0, c = 0"),
        ("X := {a}. Y := {b}. X or Y[2] = 0", "b = 0"),
        ("F(m, n) <=> x = sum({m..n}). F(2, 4)", "x = 9"),
        ("{ v = 1 | v = 2 => w = v | v in {a} }", "a = 1 | a = 2 => w = a"),
        ("A1 <=> a = 1. A2 <=> a = 2. L := {A1..A2}. L[2] << L[1]", "a = 2 << a = 1"),
        ("L := {a = 1 << b = 1, c = 1}. L[1], n = |L|", "a = 1 << b = 1, n = 2"),
        ("L := {a = 1, b = 1}. { M << c = 1 | M in L or {b = 1} }", "a = 1 << c = 1, b = 1 << c = 1"),
        ("{ { u = i | i in {1..2} } | u in {a, b} }", "a = 1, a = 2, b = 1, b = 2"),
        ("a = 1 << { x = i | i in {1..0} } << b = 1", "a = 1 << b = 1"),
    ]);
}

#[test]
fn a_module_named_twice_pools_its_priorities() {
    let definitions = "F(v) <=> [](v' = 0). A <=> a = 1. B <=> b = 1. X := {x1..x2}.";
    let hierarchy = |program: &str| hierarchy(&format!("{definitions} {program}."));
    assert_eq!(hierarchy("F(x1) << A. F(X[1]) << B, F(x2)"), ["F(x1) < A < B", "A", "B", "F(x2)"]);
    assert_eq!(hierarchy("[](x'=1) << A, [] x' = 1 << B"), ["[](x' = 1) < A < B", "A", "B"]);
    assert_eq!(hierarchy("(A, B) << F(y) << $TRUE"), ["A < F(y)", "B < F(y)", "F(y) < $TRUE", "$TRUE"]);
    assert_eq!(hierarchy("P(v) { A << F(v) }. P(y) << B"), ["A < F(y) < B", "F(y) < B", "B"]);
}

#[test]
fn distinct_modules_have_distinct_names_that_read_back() {
    let modules = [
        "B",
        "A & B",
        "x = 1",
        "[](x = 1)",
        "x != 1",
        "x = sin(y)",
        "x = cos(y)",
        "x = (a + b)*c",
        "x = a + b*c",
        "x = a - (b - c)",
        "x = a - b - c",
        "x = a- - b - c",
        "x = a/(b*c)",
        "x = a/b*c",
        "x = (a^b)^c",
        "x = a^(b^c)",
        "x = (-a)^2",
        "x = -a^2",
        "x = (a-)^(-2)",
        "x = -9.8*a",
        "x = a^(1/3)",
        "a = 1 => b = 1 & c = 1",
        "(a = 1 => b = 1) & c = 1",
        "!(a = 1) => b = 1",
        "(a = 1 | b = 1) & c = 1 => x = 1",
        "a = 1 | b = 1 & c = 1 => x = 1",
    ];
    let definitions = "A <=> a = 1. B <=> b = 1.";
    let names = hierarchy(&format!("{definitions} {}.", modules.join(", ")));
    assert_eq!(names.len(), modules.len());
    for (name, written) in names.iter().zip(modules).filter(|(_, written)| *written != "x = a/b*c") {
        assert_eq!(meaning(&format!("{definitions} {name}.")), meaning(&format!("{definitions} {written}.")));
    }
}

#[test]
fn a_hidden_variable_under_no_guard_is_made_once_for_each_use() {
    let model = model("F(v) <=> \\c. [](c' = v). c = 0, F(1), F(2), F(1).");
    let variables: Vec<_> = model.variables.iter().map(|variable| (variable.name.as_str(), variable.role)).collect();
    assert_eq!(variables, [("c", Role::Global), ("c_2", Role::Local), ("c_3", Role::Local)]);
}

#[test]
fn a_guard_may_hide_a_variable() {
    let model = model("(\\k. x = k^2) => y = 1.");
    let Constraint::Ask { guard: Guard::Exists(bound, _), .. } = &model.modules[0].body else { panic!() };
    assert_eq!(model.variables[bound.0].role, Role::Placeholder);
}

#[test]
fn recursion_through_a_guard_is_left_to_the_run() {
    let model = model("EVEN(n) <=> n > 0 => ODD(n - 1). ODD(n) <=> x = n & EVEN(n - 1). EVEN(6).");
    let innermost = |constraint: &Constraint| match constraint {
        Constraint::Ask { consequent, .. } => match &**consequent {
            Constraint::All(parts) => parts[1].clone(),
            other => panic!("{other:?}"),
        },
        other => panic!("{other:?}"),
    };
    let Constraint::Call { definition, arguments, .. } = innermost(&model.modules[0].body) else { panic!() };
    assert_eq!((model.definitions.len(), arguments.as_slice()), (1, [number(4)].as_slice()));
    let definition = &model.definitions[definition.0];
    let instance = definition.body.substitute(&HashMap::from([(definition.parameters[0], number(4))])).unwrap();
    let Constraint::Call { arguments, .. } = innermost(&instance) else { panic!() };
    assert_eq!(arguments, [Term::Sum(vec![Term::Sum(vec![number(4), number(-1)]), number(-1)])]);
}

#[test]
fn substitution_carries_primes_and_left_limits_over() {
    let replacements = HashMap::from([(VariableId(0), term("x'^3"))]);
    assert_eq!(term("x'-").substitute(&replacements).unwrap(), term("3*(x'-)^2*x''-"));
}

/// The value at a time, for terms in `t` alone.
fn evaluate(term: &Term, time: f64) -> f64 {
    use Function::*;
    let value = |term: &Term| evaluate(term, time);
    match term {
        Term::Number(number) => number.to_f64(),
        Term::Time => time,
        Term::Negation(inner) => -value(inner),
        Term::Sum(all) => all.iter().map(value).sum(),
        Term::Product(all) => all.iter().map(value).product(),
        Term::Quotient(top, bottom) => value(top) / value(bottom),
        Term::Power(base, exponent) => value(base).powf(value(exponent)),
        Term::Abs(inner) => value(inner).abs(),
        Term::Floor(inner) => value(inner).floor(),
        Term::Min(left, right) => value(left).min(value(right)),
        Term::Max(left, right) => value(left).max(value(right)),
        Term::Apply(function, inner) => (match function {
            Exp => f64::exp,
            Log => f64::ln,
            Sin => f64::sin,
            Cos => f64::cos,
            Tan => f64::tan,
            Asin => f64::asin,
            Acos => f64::acos,
            Atan => f64::atan,
            Sinh => f64::sinh,
            Cosh => f64::cosh,
            Tanh => f64::tanh,
            Asinh => f64::asinh,
            Acosh => f64::acosh,
            Atanh => f64::atanh,
        })(value(inner)),
        other => panic!("{other:?}"),
    }
}

#[test]
fn derivatives_agree_with_difference_quotients() {
    let calls = crate::model::display::FUNCTION_NAMES
        .map(|(name, function)| format!("{name}(t^2 + {})", i32::from(function == Function::Acosh)));
    let others =
        ["t/(1 + t^3)", "t^t", "sqrt(3*t)", "t/sqrt(2)", "abs(t - 1)", "min(t, t^2)", "max(t, t^2)", "floor(t)"];
    for text in calls.iter().map(String::as_str).chain(others) {
        let function = term(text);
        let quotient = (evaluate(&function, 0.600_001) - evaluate(&function, 0.599_999)) / 2e-6;
        let derivative = evaluate(&crate::model::derivative::of(&function), 0.6);
        assert!((derivative - quotient).abs() < 1e-7, "{text}: {derivative} against {quotient}");
    }
}

#[test]
fn macros_replace_whole_words_throughout_the_file() {
    assert_alike(&[
        ("x = N + N1. // #define N 3\n/* #define N1 N*2 */ y = N", "x = 9, y = 3"),
        ("// #define F(a,b) a*b\n x = F(1 + 2, F(max(1, 3), 5))", "x = 31"),
        ("// #define ONE (1) // in metres\n x = ONE", "x = 1"),
        ("// #define x x + 1\n y = x", "y = x + 1"),
        ("// #define LAST x3\n y = |{x1..LAST}|", "y = 3"),
        ("// a #define isn't \"needed\"\n y = 1", "y = 1"),
    ]);
}

#[test]
fn the_first_hylagi_comment_gives_the_limits() {
    let limits = |comments: &str| {
        let limits = model(&format!("x = 0, [](x' = 1). {comments}")).limits;
        (limits.phases, limits.time)
    };
    assert_eq!(limits(""), (None, None));
    assert_eq!(limits("//#hylagi -p8 --fnd -t 7/2\n//#hylagi -p 3"), (Some(8), Some(number((7, 2)))));
    assert_eq!(limits("/* run with #hylagi --phase=5 --time 9.5*/"), (Some(5), Some(number((19, 2)))));
    assert_eq!(limits("// #hylagi -p -1 -t Infinity"), (None, None));
    assert_eq!(limits("// #hylagi --guards_to_interval_newton -t=Sin[x-] -e 1 -p 2"), (Some(2), None));
}

#[test]
fn omit_wins_over_output() {
    let shown = |comments: &str| {
        let model = model(&format!("[](x' = 1 & y' = 1). {comments}"));
        [slot(0, 0), slot(0, 1), slot(1, 0), slot(1, 1)].map(|slot| model.is_shown(slot))
    };
    assert_eq!(shown(""), [true; 4]);
    assert_eq!(shown("// #output x, y'"), [true, false, false, true]);
    assert_eq!(shown("// #output x\n// #omit x,y'"), [false, true, true, false]);
}

#[test]
fn every_assertion_counts_with_calls_and_lists_expanded() {
    let properties = |text| model(text).assertions.into_iter().map(|it| structure(it.property)).collect::<Vec<_>>();
    let expanded = properties("[](x = 1). ASSERT(x < 3). ASSERT(!(x < 0)).");
    assert_eq!(expanded.len(), 2);
    assert_eq!(properties("X := {x}. LOW(v) <=> v < 3. [](x = 1). ASSERT(LOW(x)). ASSERT(!X[1] < 0)."), expanded);
}

#[test]
fn a_location_points_into_the_file_as_written() {
    let model = model("// #define SPEED 2\r\n/* é */ x' = /* fast */\r\n  SPEED.");
    let location = model.locate(model.modules[0].span);
    assert_eq!((location.line, location.column, location.text.as_str()), (2, 9, "x' = SPEED"));
    assert_eq!(model.slot_name(slot(0, 2)), "x''");
}

#[test]
fn a_mark_on_an_argument_that_jumps_is_warned_of() {
    let warnings = |argument: &str| {
        model(&format!("F(a) <=> [](a- = 1 => a' = 0). F({argument})."))
            .warnings()
            .iter()
            .filter(|it| it.message().contains("jumps"))
            .count()
    };
    assert_eq!([warnings("floor(t)"), warnings("x + floor(Pi)")], [2, 0]);
}

#[test]
fn a_list_cannot_compare_what_only_a_run_knows() {
    for list in ["{i | i in {1..3}, i != n}", "{1} or {n}", "{1, 2} and {n}"] {
        let text = format!("F(n) <=> (n = 2 => y = sum({list})) & (n > 2 => F(n - 1)). F(3).");
        assert!(
            crate::Model::parse("model.hydla", text.as_bytes()).unwrap_err().message().contains("before the run"),
            "{list}"
        );
    }
}
