use super::model;
use crate::model::Model;

/// A `§` marks where the diagnostic must point.
#[track_caller]
fn assert_refused(cases: &[(&str, &str)]) {
    for (marked, fragment) in cases {
        let before = marked.split('§').next().unwrap();
        let line = before.matches('\n').count() + 1;
        let column = before.rsplit('\n').next().unwrap().chars().count() + 1;
        let Err(error) = Model::parse("m", marked.replace('§', "").as_bytes()) else { panic!("accepted: {marked}") };
        assert!(
            error.position() == Some(("m", line, column)) && error.to_string().contains(fragment),
            "{marked}\n{error}"
        );
    }
}

#[test]
fn slips_of_syntax() {
    assert_refused(&[
        ("x = §1", "no `.` at its end"),
        ("A <=> x = 1\n§B <=> y = 1.\nA, B.", "missing at the end of the line before"),
        ("[]§(x = 1.", "expected `)`"),
        ("x = 1§).", "closes no `(`"),
        ("x = §{1, 2)[1].", "expected `}`"),
        ("x = 1. §/* y = 2.", "never closed"),
        ("x = §.5.", "`0.5`"),
        ("x = 2§y.", "`*`"),
        ("x = 1,§5.", "decimal point"),
        ("x =§= 1.", "equality is written `=`"),
        ("x =§< 1.", "`<=`"),
        ("x = 1 &§& y = 1.", "written `&`"),
        ("x = §1 and y = 1.", "written `&`"),
        ("x = 1 || y §= 1 => z = 1.", "a single `|`"),
        ("x = |§y|.", "abs(x)"),
        ("§[ ](x = 1).", "without a space"),
        ("x = 1§;", "ends with `.`"),
        ("y§\" = 1.", "two primes"),
        ("□(§θ = 1).", "ASCII letters"),
        ("x = 1 << §$True.", "`$TRUE`"),
        ("x = 1 << §TRUE.", "`$TRUE`"),
        ("§#include \"other.hydla\"", "no `#include`"),
        ("x = §2 - -1.", "`a - (-b)`"),
        ("§(a + b)' = 1.", "a prime can only follow"),
        ("§x-' = 1.", "`x'-`"),
    ]);
}

#[test]
fn expressions_out_of_place() {
    assert_refused(&[
        ("[]§(x = 1 | x = 2).", "only in a guard"),
        ("§!x = 1.", "only in a guard"),
        ("A <=> §[](x = 1). A & y = 1 => z = 1.", "expected a guard"),
        ("[]§(x = 1, y = 2).", "joined by `&`"),
        ("P { x = 1 }. [] §P.", "found a program"),
        ("FALL <=> x = 1. §fall.", "`FALL`"),
        ("x = §Speed.", "small letter"),
        ("x = §a(b + c).", "`a*(...)`"),
        ("x = §sqr(2).", "`sqrt`"),
        ("x = §sin(1, 2).", "2 argument"),
        ("x = §Sin[1].", "round brackets"),
        ("x = 1 + §Infinity.", "only be compared"),
        ("A <=> x = 1. A. ASSERT(§fired(A)).", "--assert"),
        ("(\\§k. k' = x) => y = 1.", "no derivative"),
    ]);
}

#[test]
fn faulty_definitions_and_lists() {
    assert_refused(&[
        ("F(a) <=> a = 1. §F(x, y).", "takes 1 argument"),
        ("A <=> x = 1. §A <=> x = 2. A.", "defined twice"),
        ("§fall <=> x = 1.", "capital letter"),
        ("F(a, §a) <=> a = 1.", "two parameters"),
        ("F(§1) <=> a = 1.", "a parameter is a name"),
        ("A <=> x = 1. §B <=> y = 1.", "`A, B.`"),
        ("A <=> B. B <=> []§A. A.", "A -> B -> A"),
        ("A <=> x = 1 => B. B <=> \\y. §B. A.", "B -> B"),
        ("P { x = 1, §P }. P.", "P -> P"),
        ("X := {|§X|}. x = X[1].", "X -> X"),
        ("x = 1 << y = 1 << z = 1, §z = 1 << x = 1.", "x = 1 << y = 1 << z = 1 << x = 1"),
        ("§x = 1 << x = 1.", "cycle"),
        ("X := {a, b}. X[§0] = 1.", "counted from 1"),
        ("X := {a, b}. X[§3] = 1.", "2 element"),
        ("X := {a, b}. X[§3/2] = 1.", "whole number"),
        ("x = |§{a1..b3}|.", "only in their numbers"),
        ("§{ x = i | i in {1..0} }.", "no modules"),
        ("// #define F(a) a\nx = §F(1, 2).", "takes 1 argument"),
        ("// #define N 1\n// #define §N 2\nx = N.", "defined twice"),
        ("// #define BAD 1/0\nx = §BAD.", "division by zero"),
        ("x = 1. // #hylagi -p §many", "number of phases"),
        ("x = 1. // #hylagi §-t", "needs a value"),
    ]);
}

#[test]
fn constants_without_a_value() {
    assert_refused(&[
        ("x = y/§(2 - 2).", "division by zero"),
        ("x = 1/§(0*y).", "division by zero"),
        ("x = 1/§sin(0).", "division by zero"),
        ("x = §0^(-1).", "division by zero"),
        ("F(m) <=> x = 1/§m.\nF(0).", "in the call of `F` at m:2:1"),
        ("x = §sqrt(1 - 2).", "even root"),
        ("x = §log(0).", "logarithm"),
        ("x = §asin(2).", "from -1 to 1"),
        ("x = 9^§9^9^9.", "limit"),
        ("x = §1e99999999999.", "limit"),
        ("x = §y^1000000.", "limit"),
    ]);
}

fn warnings(text: &str) -> Vec<String> {
    model(text).warnings().iter().map(|warning| warning.message().to_owned()).collect()
}

#[test]
fn likely_mistakes_are_warned_of() {
    let cases = [
        ("A <=> [](x = 1). B <=> [](x = 2). A.", "`B` is defined but never used"),
        ("[](height' = 1), [](hieght- = 0 => height = 1).", "nothing determines `hieght`"),
        ("g = 9.8, y = 1, [](y'' = -g).", "nothing determines `g` after time 0"),
        ("[](x' = 1). ASSERT(z > 0).", "nothing determines `z`"),
        ("[](x' = u), [](x- = 1 => u = 0), [](x- = 0 | x- = 2 => u = 1).", "nothing determines `u` between events"),
        ("[](x' = x - -1).", "this is a left limit followed by a subtraction"),
        ("[](x' = 1). // #omit y", "the model has no variable `y`"),
        ("[](x' = 1). // #hylagi --fast", "`--fast` is not an option that elea knows, and is ignored"),
    ];
    for (text, warning) in cases {
        assert_eq!(warnings(text), [warning], "{text}");
    }
}

#[test]
fn habits_from_other_languages_get_their_own_help() {
    assert_eq!(model("[](x' = pi).").warnings()[0].help(), Some("the constant is written `Pi`"));
    assert!(model("e = 1, [](x' = e).").warnings()[0].help().unwrap().contains("`[](e' = 0)`"));
    let error = crate::model::Model::parse("m", b"[](x- = 1 => x := 0).").unwrap_err();
    assert_eq!(error.help(), Some("a new value is written `x = 0`"));
}

#[test]
fn sound_models_get_no_warning() {
    for text in [
        "[](x + y = 1 & x = 2*t).",
        "[](a + b + c = 0 & a + b = 1 & 2*a = 1).",
        "[](1 < a < 2), [](x' = a).",
        "[](mode' = 0), [](mode- = 1 => y = 2).",
        "[](x' = 1), [](x- = 1 => [](y = 2)).",
        "X := {x1..x9}. F(v, unused) <=> [](v' = v- -1). F(X[1], z).",
    ] {
        assert_eq!(warnings(text), [""; 0], "{text}");
    }
}
