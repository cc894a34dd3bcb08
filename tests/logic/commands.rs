//! Stand-alone guarded commands.

use serde_json::{Value, json};

use crate::{example, run};

const MAX: &str = "if p >= q -> m := p [] q >= p -> m := q fi";
const GCD: &str = "{pre m > 0 && n > 0} p, q := m, n;
    {inv p > 0 && q > 0 && gcd(p,q) = gcd(m,n)} {bound p + q}
    do p > q -> p := p - q [] q > p -> q := q - p od {post p = gcd(m,n)}";
const EUCLID: &str = "{pre m > 0 && n >= 0} g, h, s, s1, t, t1 := m, n, 1, 0, 0, 1;
    {inv g > 0 && h >= 0 && g = s*m + t*n && h = s1*m + t1*n && gcd(g,h) = gcd(m,n)} {bound h}
    do h > 0 -> k := g div h; g, h, s, s1, t, t1 := h, g - k*h, s1, s - k*s1, t1, t - k*t1 od
    {post g = gcd(m,n) && g = s*m + t*n}";

#[track_caller]
fn verify(text: &str, options: &[&str], verdict: &str) -> Value {
    let outcome = run("verify", "p.gcl", text, &[options, &["--format", "json"]].concat());
    let report = outcome.json();
    let status = match verdict {
        "refuted" | "annotation-fails" => 1,
        "unknown" => 3,
        _ => 0,
    };
    assert_eq!((report["verdict"].as_str(), outcome.status), (Some(verdict), Some(status)), "{report}");
    report
}

fn outcomes(text: &str, inputs: &[&str]) -> Vec<Value> {
    let options: Vec<&str> = inputs.iter().flat_map(|input| ["--set", input]).chain(["--format", "json"]).collect();
    let report = run("simulate", "p.gcl", text, &options).json();
    assert_eq!(report["complete"], true);
    report["outcomes"].as_array().unwrap().clone()
}

fn integer(value: &Value) -> i64 {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
fn correct_programs_are_proved() {
    let maximum = format!("{MAX} {{post m >= p && m >= q && (m = p || m = q)}}");
    let even =
        "{pre n >= 0 && n mod 2 = 0} {inv n >= 0 && n mod 2 = 0} {bound n} do n != 0 -> n := n - 2 od {post n = 0}";
    let swap = "x, y := y, x {post x = old(y) && y = old(x)}";
    let triangle = "{pre n >= 0} i, s := 0, 0; {inv i <= n && 2*s = i*(i + 1)} {bound n - i}
        do i < n -> i := i + 1; s := s + i od {post 2*s = n*(n + 1)}";
    let nested = "{pre a >= 0 && b >= 0} i, s := 0, 0; {inv i <= a && s = i*b} {bound a - i} do i < a -> j := 0;
        {inv j <= b && s = i*b + j} {bound b - j} do j < b -> j, s := j + 1, s + 1 od; i := i + 1 od {post s = a*b}";
    let shipped = std::fs::read_to_string(example("euclid.gcl")).unwrap();
    for text in [&maximum, GCD, EUCLID, even, swap, triangle, nested, &shipped] {
        assert_eq!(verify(text, &[], "proved")["correctness"], "total", "{text}");
    }
}

#[test]
fn simulation_gives_every_outcome() {
    assert_eq!(outcomes(MAX, &["p=2", "q=2"]).len(), 1);
    let gcd = &outcomes(GCD, &["m=391", "n=299"])[0];
    assert_eq!([&gcd["state"]["p"], &gcd["state"]["q"], &gcd["iterations"]], [&json!("23"), &json!("23"), &json!(7)]);
    let euclid = &outcomes(EUCLID, &["m=391", "n=299"])[0];
    assert_eq!(["g", "s", "t"].map(|name| integer(&euclid["state"][name])), [23, -3, 4]);
    assert_eq!(euclid["iterations"], 3);
    let mixed = "if true -> r := 0 [] true -> r := 1 [] b -> abort [] b -> r := 1 div 0 [] b -> if fi
        [] b -> do b -> skip od; r := 2 fi {post r = 0}";
    let endings: Vec<Value> = outcomes(mixed, &["b=true"]).iter().map(|it| it["ending"].clone()).collect();
    assert_eq!(endings, ["normal", "false-postcondition", "abort", "zero-divisor", "no-guard", "repeated-state"]);
    // 2^60 runs share 61 final states.
    let coins = "i, s := 0, 0; do i < 60 -> i := i + 1 [] i < 60 -> i, s := i + 1, s + 1 od";
    assert_eq!(outcomes(coins, &[]).len(), 61);
}

#[test]
fn division_leaves_no_negative_remainder() {
    for (a, b, quotient, remainder) in [(7, 2, 3, 1), (-7, 2, -4, 1), (7, -2, -3, 1), (-7, -2, 4, 1)] {
        let found = outcomes("q, r := a div b, a mod b", &[&format!("a={a}"), &format!("b={b}")]);
        assert_eq!(["q", "r"].map(|name| integer(&found[0]["state"][name])), [quotient, remainder]);
    }
    verify("{pre b != 0} q, r := a div b, a mod b {post a = q*b + r && 0 <= r && r < abs(b)}", &[], "proved");
    verify("ok := b = 0 || a mod b >= 0; ok := ok && (b != 0 ==> a mod b >= 0) {post ok}", &[], "proved");
    let strict = verify("if b = 5000 -> skip [] b != 5000 && 1 div (b - 7000) < 2 -> skip fi", &[], "refuted");
    assert_eq!([&strict["witness"]["ending"], &strict["witness"]["inputs"]["b"]], ["zero-divisor", "7000"]);
}

#[test]
fn refutations_have_witnesses() {
    let witness = |text: &str| verify(text, &[], "refuted")["witness"].clone();
    let gap = witness("if n > 0 -> r := n [] n < 0 -> r := -n fi {post r >= 0}");
    assert_eq!([&gap["ending"], &gap["inputs"]["n"]], ["no-guard", "0"]);
    let wrong = witness(&format!("{MAX} {{post m > q}}"));
    assert!(integer(&wrong["inputs"]["q"]) >= integer(&wrong["inputs"]["p"]));
    let second = witness("if true -> r := 0 [] true -> r := 1 fi {post r = 0}");
    assert_eq!((&second["state"]["r"], &second["choices"][0]["column"]), (&json!("1"), &json!(22)));
    let endless = witness("{pre n >= 0 && n <= 3} i := 0; do i != n -> i := (i + 2) mod 4 od {post i = n}");
    assert_eq!((&endless["ending"], integer(&endless["inputs"]["n"]) % 2), (&json!("repeated-state"), 1));
}

/// From inside it the program is right, and from outside it every run fails.
#[test]
fn weakest_preconditions_are_exact() {
    let absolute = "if n > 0 -> r := n [] n < 0 -> r := -n fi {post r >= 0}";
    verify(&format!("{{pre n != 0}} {absolute}"), &[], "proved");
    verify(absolute, &["--set", "n=0"], "refuted");
    verify(&format!("{{pre p > q}} {MAX} {{post m > q}}"), &[], "proved");
    verify(&format!("{{pre !(p > q)}} {MAX} {{post !(m > q)}}"), &[], "proved");
}

#[test]
fn unrolling_finds_what_small_inputs_miss() {
    let far = verify(
        "{pre n > 1000} i := 0; do n != 5000 && i < 3 -> n, k := n + 1, i; i := (k + 1) mod 4 [] n = 5000 -> k := n od",
        &[],
        "refuted",
    );
    assert_eq!(far["witness"]["ending"], "repeated-state");
    // One sequence of twenty choices in a million fails.
    let needle = "{pre x > 1000} i, s := 0, 0;
        do i < 20 -> i, s := i + 1, 2*s [] i < 20 -> i, s := i + 1, 2*s + 1 od {post s != 699050}";
    assert_eq!(verify(needle, &["-p", "20"], "refuted")["witness"]["state"]["s"], "699050");
    verify("i := 0; do i < 5 -> i, x := i + 1, x + 2 od {post x = old(x) + 10}", &[], "proved");
    verify("i := 0; do i < 5000 -> i := i + 1 od {post i = 5000}", &[], "proved");
}

#[test]
fn a_failed_annotation_names_its_obligation() {
    let down = verify(
        "{pre n >= 0} {inv n >= 0} {bound n} do n != 0 -> n := n - 2 od {post n = 0}",
        &["-p", "8"],
        "annotation-fails",
    );
    assert_eq!([&down["obligation"], &down["state"]["n"]], ["invariant-preserved", "1"]);
    for (annotations, obligation) in [
        ("{inv n > 0} {bound n}", "invariant-on-entry"),
        ("{inv n >= 0} {bound n - 1}", "bound-positive"),
        ("{inv n >= 0} {bound 5}", "bound-lowered"),
        ("{bound n}", "postcondition"),
    ] {
        let text = format!("{{pre n >= 0}} {annotations} do n > 0 -> n := n - 1 od {{post n = 0}}");
        assert_eq!(verify(&text, &["-p", "8"], "annotation-fails")["obligation"], obligation);
    }
    verify(&GCD.replace("p := p - q", "p := p - 1"), &[], "refuted");
}

#[test]
fn what_is_not_proved_is_not_called_proved() {
    let down = "{pre n >= 0} do n != 0 -> n := n - 2 od {post n = 0}";
    assert_eq!(verify(down, &["-p", "6"], "holds-within-bounds")["bounds"]["unrolled"], 6);
    verify(down, &["-p", "6", "--unbounded"], "unknown");
    assert_eq!(verify(&down.replace("do", "{inv true} do"), &[], "proved")["correctness"], "partial");
    assert_eq!(verify("{pre n > n} abort", &[], "proved")["vacuous"], true);
    let growing = run("simulate", "p.gcl", "x := 2; do true -> x := x*x od", &[]);
    assert!(growing.status == Some(3) && growing.stdout.contains("limit of 10000 digits"), "{growing:?}");
}

#[test]
fn mistakes_are_located() {
    let deep = format!("{}skip{}", "if true -> ".repeat(5000), " fi".repeat(5000));
    for (text, message) in [
        ("x, x := 1, 2", "sets this variable twice"),
        ("x, y := 1", "1 value(s) for 2 variable(s)"),
        ("x := 1; if x -> skip fi", "expected a boolean, found a number"),
        ("x := 1 / 2", "divided with `div`"),
        ("x := old(x)", "only in an annotation"),
        ("x = 1", "written `x := 1`"),
        ("x := 1\ny := 2", "`;` missing"),
        ("if true -> skip", "the program ends here"),
        ("", "expected a statement"),
        (&deep, "limit of 200"),
        (&format!("x := {}1", "-".repeat(5000)), "limit of 200"),
    ] {
        let outcome = run("verify", "p.gcl", text, &[]);
        assert!(outcome.status == Some(2) && outcome.stderr.contains(message), "{outcome:?}");
        assert!(outcome.stderr.contains("p.gcl:"), "{outcome:?}");
    }
    for (options, message) in [
        (&["--set", "m=1"][..], "needs a value for `n`"),
        (&["--set", "p=1"], "no input `p`"),
        (&["--set", "m=0", "--set", "n=1"], "do not meet the precondition"),
    ] {
        let outcome = run("simulate", "p.gcl", GCD, options);
        assert!(outcome.status == Some(2) && outcome.stderr.contains(message), "{outcome:?}");
    }
}

#[test]
fn the_endless_loop_is_blamed_and_not_one_inside_it() {
    let text = "i := 0;\ndo i < 1 -> j := 0;\ndo j < 1 -> j := j + 1 od od";
    let printed = run("simulate", "p.gcl", text, &[]).stdout;
    assert!(printed.contains("a state repeats") && printed.contains("p.gcl:2:1"), "{printed}");
}
