//! No input may panic or overflow the stack. These tests run on the 2 MB stack of a test thread.

use super::model;
use crate::model::{Goal, Model};

fn numbered(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

#[track_caller]
fn assert_past_limit(text: &str) {
    let Err(error) = Model::parse("m", text.as_bytes()) else { panic!("accepted: {text:.100}") };
    assert!(error.message().contains("limit"), "{text:.100}\n{error}");
}

fn nested_forms(depth: usize) -> Vec<String> {
    let wrapped =
        |before: &str, core: &str, after: &str| format!("{}{core}{}", before.repeat(depth), after.repeat(depth));
    let chained =
        |link: &dyn Fn(usize) -> String, last: &str| numbered(depth, link) + &last.replace('@', &depth.to_string());
    vec![
        format!("x = {}.", wrapped("(", "1", ")")),
        format!("x = {}.", wrapped("sin(", "y", ")")),
        format!("x = {}.", wrapped("-", "y", "")),
        format!("x = {}.", wrapped("y^", "y", "")),
        format!("x = {}.", wrapped("", "y", "'")),
        format!("x = {}.", wrapped("1 + y/(", "y", ")")),
        format!("x = {}.", wrapped("{1}[", "1", "]")),
        format!("{}.", wrapped("[]", "x = 1", "")),
        format!("{}.", wrapped("x = 1 => ", "x = 1", "")),
        format!("{}.", wrapped("\\y.", "x = y", "")),
        format!("{} => y = 1.", wrapped("!", "x = 1", "")),
        format!("x = 1. ASSERT({}).", wrapped("x = 1 => ", "x = 1", "")),
        format!("{}.", wrapped("{", "x = 1", "}")),
        format!("{{ x = 1 | {} }}.", wrapped("i in {1}, ", "i in {1}", "")),
        chained(&|i| format!("A{i} <=> A{}.", i + 1), "A@ <=> x = 1. A0."),
        chained(&|i| format!("P{i} {{ P{} }}.", i + 1), "P@ { x = 1 }. P0."),
        chained(&|i| format!("L{i} := {{L{}[1]}}.", i + 1), "L@ := {x}. L0[1] = 1."),
        chained(&|i| format!("L{} := {{sin(L{i}[1])}}. n = |L{i}|.", i + 1), "L0 := {x}. L@[1] = 1."),
        chained(&|i| format!("L{} := {{ []M | M in L{i} }}. n = |L{i}|.", i + 1), "L0 := {x = 1}. L@."),
        chained(&|i| format!("// #define M{i} M{}\n", i + 1), "// #define M@ 1\nx = M0."),
    ]
}

#[test]
fn nesting_is_refused_before_it_exhausts_the_stack() {
    nested_forms(50).iter().for_each(|text| _ = model(text));
    // Around the limit either answer is right, but the deepest accepted input must fit.
    for text in [65, 99, 190, 197, 200].into_iter().flat_map(nested_forms) {
        assert!(Model::parse("m", text.as_bytes()).err().is_none_or(|error| error.message().contains("limit")));
    }
    nested_forms(10_000).iter().for_each(|text| assert_past_limit(text));
}

#[test]
fn long_flat_input_is_not_nesting() {
    let count = 20_000;
    let text = format!(
        "x = 0{}, x = 1{}, x = 1{}, x = 1{} => y = 1, x = max({{y1..y{count}}}), z = 0{}.",
        " + y - 1".repeat(count),
        " * y / z".repeat(count),
        " & x < y".repeat(count),
        " | x < y".repeat(count),
        numbered(count, |i| format!(" << w = {i}")),
    );
    assert_eq!(model(&text).modules.len(), count + 6);
}

#[test]
fn explosive_expansion_is_refused() {
    let doubling = |link: &dyn Fn(usize) -> String, last: &str| numbered(50, link) + last;
    assert_past_limit(&doubling(&|i| format!("A{i}(v) <=> A{}(v*v).", i + 1), "A50(v) <=> v = 1. A0(x)."));
    assert_past_limit(&doubling(&|i| format!("A{i}(v) <=> A{}(v*v).", i + 1), "A50(v) <=> v = x. A0(3)."));
    assert_past_limit(&doubling(&|i| format!("// #define M{i} M{0} M{0}\n", i + 1), "x = M0."));
    assert_past_limit("F(v) <=> v'''''''''''''''''''' = 1. F(a*b*c*d).");
    assert_past_limit("{ x = i | i in {1..5000} } << { y = i | i in {1..5000} }.");
    assert_past_limit("X := {1..10000}. { x = 1 | i in X, j in X, k in {} }.");
    assert_past_limit(&format!("{} = 1.", "x".repeat(2000)));
    assert_past_limit("X := {x1..x9999999999}. X[1] = 0.");
}

#[test]
fn all_pairs_of_a_hundred_balls_load() {
    let model = model(
        "X := {x1..x100}. FREE(b) <=> [](b'' = 0). HIT(l, r) <=> [](l- = r- => l' = r'- & r' = l'-).
        { (FREE(X[i]), FREE(X[j])) << HIT(X[i], X[j]) | i in {1..|X|}, j in {i + 1..|X|} }.",
    );
    assert_eq!(model.modules.len(), 100 + 100 * 99 / 2);
    assert_eq!(model.modules[0].superiors.len(), 99);
}

const SEED_MODEL: &str = "// #define G(k) k * 9.8
    /* #hylagi -p 4 -t 7/2 --fnd */ // #omit y1'
    Y := { y1 .. y3 } . L := { FALL ( v ) << HIT ( v , 1e-1 ) | v in Y or { z } , v != z } .
    FALL ( y ) <=> [] ( y '' = - G ( 1 ) ) . HIT ( y , e ) <=> □ ( y - = 0 | ! y < | Y | => y ' = e - * y ' - ) .
    R ( n ) <=> n > 0 => \\ r . r = sqrt ( n ) ^ 2 & R ( n - 1 ) . P ( h ) { Y [ 1 ] = h , L } .
    P ( 2 ) , R ( 3 ) << $TRUE . ASSERT ( sum ( Y ) < Infinity ) .";

const SEED_SPEC: &str = "assert a : fired ( HIT ) & prev y1 > 0 => ( count ( P ( 2 ) ) < 3 until ever y2 - = 1 ) .
    reach b : ( y1 = 0 for 2 ) since ! adopted ( L [ 1 ] ) .";

/// A linear congruential generator, so that a failure can be repeated.
struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }

    fn mutate(&mut self, text: &str) -> Vec<u8> {
        let pool: Vec<&str> = SEED_MODEL.split(' ').chain(SEED_SPEC.split(' ')).collect();
        let mut words: Vec<&str> = text.split(' ').collect();
        for _ in 0..=self.below(3) {
            let (at, word) = (self.below(words.len()), pool[self.below(pool.len())]);
            match self.below(3) {
                0 => _ = words.remove(at),
                1 => words.insert(at, word),
                _ => words[at] = word,
            }
        }
        let mut bytes = words.join(" ").into_bytes();
        let at = self.below(bytes.len());
        match self.below(10) {
            0 => bytes.truncate(at),
            1 => bytes[at] = self.below(256) as u8,
            _ => {}
        }
        bytes
    }
}

#[test]
fn damaged_input_is_read_or_diagnosed() {
    let subject = model(SEED_MODEL);
    assert_eq!(subject.spec("s", SEED_SPEC.as_bytes()).unwrap().len(), 2);
    let (mut dice, mut accepted) = (Dice(1), 0);
    for _ in 0..10_000 {
        let (text, spec) = (dice.mutate(SEED_MODEL), dice.mutate(SEED_SPEC));
        let property = String::from_utf8_lossy(&spec);
        let property = property.split([':', '.']).nth(1).unwrap_or_default();
        let errors = [
            Model::parse("m", &text).inspect(|_| accepted += 1).err(),
            subject.spec("s", &spec).err(),
            subject.question(Goal::Reach, property).err(),
        ];
        for error in errors.iter().flatten() {
            let is_placed = error.position().is_some() && error.to_string().contains("┌─");
            assert!(is_placed || error.message().contains("not a text file"), "{error}");
        }
    }
    assert!(accepted > 100, "only {accepted} mutants reached the end of lowering");
}
