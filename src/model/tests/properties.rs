use super::{model, structure};
use crate::model::{Comparison, Goal, Model, ModuleId, Property, Relation, Term};

fn subject() -> Model {
    model(
        "// #define TOP 9
        X := {a, b}. LOW(v) <=> v < 3. HIT(v) <=> [](v- = 0 => v' = 1). PAIR { HIT(a), HIT(b) }.
        FLOW <=> [](a' + b' + c' + count + next + prev + since = 0).
        FLOW << PAIR, [](c = 1), HIT(a) & FLOW.",
    )
}

#[track_caller]
fn property(text: &str) -> Property {
    subject().question(Goal::Assert, text).unwrap_or_else(|error| panic!("{error}")).property
}

#[test]
fn modules_are_named_singly_or_by_their_definition() {
    let modules = |indices: &[usize]| indices.iter().map(|&index| ModuleId(index)).collect::<Vec<_>>();
    assert_eq!(property("adopted(FLOW)"), Property::Adopted(modules(&[0])));
    assert_eq!(property("adopted([](c=1))"), Property::Adopted(modules(&[3])));
    assert_eq!(property("fired(HIT(X[2]))"), Property::Fired(modules(&[2])));
    assert_eq!(property("fired(HIT)"), Property::Fired(modules(&[1, 2])));
    assert_eq!(property("fired(PAIR)"), Property::Fired(modules(&[1, 2])));
    let Property::Compare(comparison) = property("count(HIT(a)) = count") else { panic!() };
    assert_eq!(comparison.left, Term::Count(modules(&[1])));
    assert!(matches!(comparison.right, Term::Current(_)));
}

#[test]
fn each_word_gives_its_operator() {
    use Property::*;
    let (a, b) = (|| Box::new(property("a = 1")), || Box::new(property("b = 1")));
    let past = [
        ("prev a = 1", Prev(a())),
        ("sofar ever a = 1", Sofar(Ever(a()).into())),
        ("a = 1 since b = 1", Since(a(), b())),
        ("a = 1 after b = 1", After(a(), b())),
        ("a = 1 for 1 + 2", For(a(), 3)),
    ];
    for (text, expected) in past {
        assert_eq!(structure(property(text)), structure(expected));
    }
    let results = [
        ("next always a = 1", Next(Always(a()).into())),
        ("(a = 1 until b = 1)", Until(a(), b())),
        ("a = 1 atnext b = 1", Atnext(a(), b())),
    ];
    for (text, result) in results {
        let Implies { premise, conclusion, text } = property(&format!("b  =  1 => {text}")) else { panic!("{text}") };
        assert_eq!((structure((premise, conclusion)), text.as_str()), (structure((b(), result)), "b = 1"));
    }
}

#[test]
fn properties_group_as_in_logic() {
    for (written, plain) in [
        ("!a = 1 since b = 1 & c = 1", "((!(a = 1)) since (b = 1)) & c = 1"),
        ("prev a = 1 | b = 1 => c = 1", "((prev (a = 1)) | b = 1) => c = 1"),
        ("(a = 1 => b = 1) & b = 2 => c = 1", "((a = 1 => b = 1) & b = 2) => c = 1"),
        ("●■◆~a = 1 ⇒ ○□b = 1", "prev sofar ever !a = 1 => next always b = 1"),
        ("a = b- since c = 1", "(a = (b-)) since (c = 1)"),
        (
            "prev prev - next > since- since a - since > 0",
            "(prev ((prev) - (next) > (since-))) since (a - (since) > 0)",
        ),
        ("ever -a > 0", "ever (-a > 0)"),
        ("a = 1 => b = 1 => next c = 1", "a = 1 & b = 1 => next c = 1"),
        ("a = 1 => next b = 1 & c = 1", "(a = 1 => next b = 1) & (a = 1 => c = 1)"),
        ("[](a = 1 => next b = 1)", "a = 1 => next b = 1"),
        ("LOW(X[2]) & sum(X) < TOP", "b < 3 & a + b < 9"),
    ] {
        assert_eq!(structure(property(written)), structure(property(plain)), "{written}");
    }
}

#[test]
fn a_spec_file_names_its_questions() {
    let text = "// limits\r\nassert stays-low: a < 15.\r\n/* later */ reach after_2: t > 2.5.";
    let questions = subject().spec("s", text.as_bytes()).unwrap();
    let heads: Vec<_> = questions.iter().map(|question| (question.name.as_str(), question.goal)).collect();
    assert_eq!(heads, [("stays-low", Goal::Assert), ("after_2", Goal::Reach)]);
    assert_eq!(structure(&questions[0].property), structure(property("a < 15")));
}

#[test]
fn faulty_properties_are_refused() {
    for (text, fragment) in [
        ("assert p: cuont > 0.", "did you mean `count`?"),
        ("assert p: fired(FLOE).", "did you mean `FLOW`?"),
        ("assert p: fired(HIT(c)).", "`HIT(c)` is not a module"),
        ("assert p: fired(LOW).", "`LOW` is not a module"),
        ("assert p: FLOW.", "`adopted(M)`"),
        ("assert p: next a = 1 => b = 1.", "only be the conclusion"),
        ("assert p: !(a = 1 => next b = 1).", "only be the conclusion"),
        ("reach p: a = 1 => always b = 1.", "only be the conclusion"),
        ("assert p: a > b - -1.", "`x - (-y)`"),
        ("assert p: a = 1 for 0.", "from 1"),
        ("assert p: a = 1 since b = 1 since c = 1.", "parentheses"),
        ("assert p: ◇a = 1.", "`reach`"),
        ("assert p: a = 1. reach p: a = 2.", "two properties"),
        ("asert p: a = 1.", "did you mean `assert`?"),
        ("assert a = 1.", "a name and a `:`"),
        ("assert p: a = 1\nassert q: a = 2.", "s:2:1"),
        ("// nothing", "no statements"),
    ] {
        let error = subject().spec("s", text.as_bytes()).expect_err(text).to_string();
        assert!(error.contains(fragment), "{text}\n{error}");
    }
}

#[test]
fn an_assignment_gives_a_slot_and_a_constant() {
    let model = subject();
    let (slot, value) = model.assignment("X[2]' = -TOP/6").unwrap();
    assert_eq!((model.slot_name(slot).as_str(), value), ("b'", Term::Number((-3, 2).into())));
}

fn value(term: &Term, at: &[f64]) -> f64 {
    match term {
        Term::Number(number) => number.to_f64(),
        Term::Current(slot) => at[slot.variable.0],
        Term::Negation(inner) => -value(inner, at),
        Term::Sum(terms) => terms.iter().map(|term| value(term, at)).sum(),
        Term::Product(factors) => factors.iter().map(|factor| value(factor, at)).product(),
        other => panic!("{other:?}"),
    }
}

fn truth(property: &Property, at: &[f64]) -> bool {
    match property {
        Property::Compare(Comparison { left, relation, right, .. }) => {
            let (left, right) = (value(left, at), value(right, at));
            match relation {
                Relation::Less => left < right,
                Relation::LessOrEqual => left <= right,
                Relation::Equal => left == right,
                Relation::NotEqual => left != right,
                Relation::GreaterOrEqual => left >= right,
                Relation::Greater => left > right,
            }
        }
        Property::Not(inner) => !truth(inner, at),
        Property::And(parts) => parts.iter().all(|part| truth(part, at)),
        Property::Or(parts) => parts.iter().any(|part| truth(part, at)),
        Property::Implies { premise, conclusion, .. } => !truth(premise, at) || truth(conclusion, at),
        other => panic!("{other:?}"),
    }
}

fn random_formula(dice: &mut fastrand::Rng, depth: usize) -> String {
    if depth == 0 {
        let left = dice.choice(["k", "-k", "2*k", "k/2 + y", "x - 2*(k + 1)", "3*k - k", "y"]).unwrap();
        let relation = dice.choice(["<", "<=", "=", "!=", ">=", ">"]).unwrap();
        return format!("{left} {relation} {}", dice.choice(["x", "y", "1", "x*y"]).unwrap());
    }
    let (first, second) = (random_formula(dice, depth - 1), random_formula(dice, depth - 1));
    let joint = dice.choice(["&", "&", "&", "|", "=>"]).unwrap();
    format!("{}({first} {joint} {second})", dice.choice(["", "", "", "!"]).unwrap())
}

#[test]
fn a_bound_variable_means_that_some_value_fits() {
    // With x and y from -1 to 1, each bound is a multiple of 1/2 from -4 to 4, so quarters reach every cell.
    let (subject, mut dice, mut fitting) = (model("x = 0, y = 0, k = 0."), fastrand::Rng::with_seed(1), 0);
    for round in 0..600 {
        let text = random_formula(&mut dice, round % 4);
        let [open, closed] =
            [text.clone(), format!("\\k. {text}")].map(|text| subject.question(Goal::Reach, &text).unwrap().property);
        for (x, y) in (0..9).map(|point| (f64::from(point / 3 - 1), f64::from(point % 3 - 1))) {
            let fits = (-20..=20).any(|quarters| truth(&open, &[x, y, f64::from(quarters) / 4.0]));
            assert_eq!(truth(&closed, &[x, y]), fits, "{text} at {x}, {y}");
            fitting += usize::from(fits);
        }
    }
    assert!((1000..4800).contains(&fitting), "{fitting} of 5400");
}

#[test]
fn a_bound_variable_that_cannot_be_removed_is_refused() {
    let cases = [
        ("\\k. a = k^2", "cannot solve this for `k`"),
        ("\\k. a*k = 1", "cannot solve this for `k`"),
        ("\\k. k < sqrt(a)", "cannot solve this for `k`"),
        ("\\k. k = a^b", "cannot solve this for `k`"),
        ("\\k. k = a & prev a < k", "cannot carry a value to another instant"),
        ("\\k. k = a & k' > 0", "no derivative or left limit"),
        ("\\a. a = b & fired(HIT(a))", "is not a module"),
        ("(\\k. k = a) & k > 0", "no variable `k`"),
    ];
    for (text, cause) in cases {
        let error = subject().question(Goal::Assert, text).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}
