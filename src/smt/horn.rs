//! Reads the predicates that Z3's Horn solver has found.

use z3::ast::{Ast, Dynamic};
use z3::{FuncDecl, Model, Params, Sort};

/// These transformations remove predicates or arguments, which Z3 then restores by means of quantifiers.
const TRANSFORMATIONS: [&str; 5] =
    ["inline_linear", "inline_eager", "slice", "subsumption_checker", "compress_unbound"];

/// Settings under which each predicate gets a definition without quantifiers.
pub(super) fn keeping_predicates() -> Params {
    let mut settings = Params::new();
    for transformation in TRANSFORMATIONS {
        settings.set_bool(format!("xform.{transformation}"), false);
    }
    settings
}

/// A `define-fun` for each `(declare-fun NAME (Real ...) Bool)` in `clauses`, one to a line or more.
pub(super) fn definitions(clauses: &str, model: &Model) -> Option<String> {
    let mut text = String::new();
    for declaration in clauses.split("(declare-fun ").skip(1) {
        let (name, rest) = declaration.split_once('(')?;
        let arity = rest.split_once(')')?.0.split_whitespace().count();
        text += &definition(name.trim(), arity, model)?;
    }
    Some(text)
}

fn definition(name: &str, arity: usize, model: &Model) -> Option<String> {
    let real = Sort::real();
    let predicate = FuncDecl::new(name, &vec![&real; arity], &Sort::bool());
    let arguments: Vec<Dynamic> = (0..arity).map(|place| Dynamic::new_const(format!("x!{place}"), &real)).collect();
    let application = predicate.apply(&Vec::from_iter(arguments.iter().map(|argument| argument as &dyn Ast)));
    let value = model.eval(&application, false)?;
    // The model leaves out a predicate that no clause needs.
    let body = if value == application { "false".to_owned() } else { value.to_string() };
    let binders: Vec<String> = arguments.iter().map(|argument| format!("({argument} Real)")).collect();
    Some(format!("(define-fun {name} ({}) Bool {body})\n", binders.join(" ")))
}

#[cfg(test)]
mod tests {
    use crate::smt::horn_solution;
    use crate::smt::worker::{Strategy, Worker};

    /// `at1` could be inlined, `y` could be sliced away, `at2` leads nowhere and `at3` is never used.
    const DECLARATIONS: &str = "(declare-fun at0 (Real Real) Bool) (declare-fun at1 (Real Real) Bool)
        (declare-fun at2 () Bool) (declare-fun at3 (Real) Bool)";
    const STEPS: [&str; 4] = [
        "(=> (= x 0.0) (at0 x y))",
        "(=> (and (at0 x y) (< 0.0 z 1.0)) (at1 (+ x z) y))",
        "(=> (at1 x y) (at0 (+ x 1.0) y))",
        "(=> (at1 x y) at2)",
    ];

    fn solution(safety: &str) -> Option<String> {
        let closed = |clause: &&str| format!("(assert (forall ((x Real) (y Real) (z Real)) {clause}))");
        horn_solution(&format!("{DECLARATIONS}{}", STEPS.iter().chain([&safety]).map(closed).collect::<String>()))
            .unwrap()
    }

    #[test]
    fn the_definitions_satisfy_each_clause() {
        let safety = "(=> (at1 x y) (> x 0.0))";
        let definitions = solution(safety).unwrap();
        assert_eq!(definitions.matches("(define-fun at").count(), 4, "{definitions}");
        assert!(!definitions.contains("exists") && !definitions.contains("forall"), "{definitions}");
        let can_fail = |clause: &str| {
            let constants = "(declare-const x Real) (declare-const y Real) (declare-const z Real)";
            Worker::default()
                .check(Strategy::Smt, format!("{definitions}{constants}(assert (not {clause}))"), None)
                .unwrap()
        };
        assert!(!STEPS.into_iter().chain([safety]).any(can_fail), "{definitions}");
        assert!(can_fail("(=> (at1 x y) (> x 0.5))"));
    }

    #[test]
    fn a_false_claim_has_no_solution() {
        assert_eq!(solution("(=> (at1 x y) (< x 3.0))"), None);
    }
}
