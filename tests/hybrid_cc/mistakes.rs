//! Bad programs get a diagnostic, and programs that go wrong as they run get no verdict.

use proptest::prelude::*;

use super::*;

#[test]
fn each_mistake_is_named_at_its_place() {
    let mistakes = [
        ("x = 1\ny = 2", (2, 1), "is a `,` missing"),
        ("x == 1", (1, 4), "equality is written `=`"),
        ("0 <= x <= 1", (1, 8), "x in [0, 1]"),
        ("x != 1", (1, 1), "asked, but not told"),
        ("if x > 0 y = 1", (1, 10), "expected `then`"),
        ("alwys x' = 1", (1, 7), "did you mean `always`"),
        ("always { x = 1", (1, 8), "never closed"),
        ("X = 1", (1, 1), "not a real variable"),
        ("x = 1/0", (1, 5), "division by zero"),
        ("x = sine(1)", (1, 5), "did you mean `sin`"),
        ("x = prev(y)'", (1, 12), "prev(x')"),
        ("Mode = \"on", (1, 8), "not closed"),
        ("Ball = () { x = 1 }, Bal()", (1, 22), "did you mean `Ball`"),
        ("F = (a) { x = a }, F(1, 2)", (1, 20), "takes 1 argument"),
        ("F = (a) { x = a }, F(A)", (1, 22), "expected a real value"),
        ("F = () {}, F = () { P }", (1, 12), "defined twice"),
        ("F = () {}, forall F(X) do P", (1, 19), "not a class"),
        ("C = ()[x] {}, C(O), O.y = 1", (1, 23), "no class has a property `y`"),
        ("C = ()[M] { M = () {} }, D = C()[] { M = () {} }", (1, 38), "redefines an inherited method"),
        ("C = C()[] {}", (1, 5), "inherits from itself"),
        ("Self.x = 1", (1, 1), "only in a class"),
        ("// nothing", (1, 1), "no statements"),
    ];
    for (text, (line, column), words) in mistakes {
        let error = Model::parse("bad.hcc", text.as_bytes()).expect_err(text);
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(error.position(), Some(("bad.hcc", line, column)), "{error}");
    }
}

#[test]
fn a_name_that_is_only_asked_about_gets_a_warning() {
    let model = model("Kick, if Kik then x = 1");
    assert_eq!(
        model.warnings().iter().map(|warning| warning.help()).collect::<Vec<_>>(),
        [Some("did you mean `Kick`?")]
    );
}

#[test]
fn deep_nesting_is_refused() {
    for (opener, middle) in
        [("{", ""), ("hence ", ""), ("(", "x"), ("-", "x"), ("x^", "x"), ("A.", "x"), ("if P then ", "P")]
    {
        let text = opener.repeat(50_000) + middle;
        assert!(Model::parse("deep.hcc", text.as_bytes()).unwrap_err().message().contains("nested deeper"), "{opener}");
    }
}

#[test]
fn a_program_that_goes_wrong_as_it_runs_is_undecided() {
    let programs = [
        ("F = (x) { F(x*x + x) }, F(y)", "too large"),
        ("Run = (F) { F(1) }, G = () { P }, Run(G)", "do not fit"),
        ("F = () { F() }, F()", "statements"),
    ];
    for (text, words) in programs {
        let (stop, why) = ending(text);
        assert!(stop == "undecided" && why.contains(words), "{why}");
    }
    assert!(ending("C = ()[] {}, C(O), C(O)").1.contains("has already"));
}

#[test]
fn other_encodings_and_typeset_symbols_are_read() {
    let text = "\u{feff}x ∈ [1, 1], y’ = −2×x, // größe\r\nif x ≥ 1 ∧ x ≠ 2 then Mode = “an”";
    let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let model = Model::parse("MODEL.HCC", &bytes).unwrap();
    assert_eq!(report(&model, &Options::for_model(&model))["phases"][0]["strings"]["Mode"], "an");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_program_is_read_or_has_its_fault_located(start in 0..1500usize, length in 1..12usize) {
        let mut text = include_bytes!("../../examples/pool.hcc").to_vec();
        text.drain(start..start + length);
        prop_assert!(Model::parse("pool.hcc", &text).err().is_none_or(|error| error.position().is_some()));
    }
}
