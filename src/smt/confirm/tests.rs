//! `scripts/test-old-z3` runs these with a Z3 that has the fault.

use super::*;
use crate::smt::worker::{Sort, Strategy, Worker};

/// True at g = 1/2, h = 0, a = 1, b = -1.
const SATISFIABLE: [&str; 4] = [
    "(and (< 0.0 g 9.0) (< (- 9.0) h 9.0))",
    "(= (* a a) (+ 1.0 (* h h)))",
    "(= (* b b) (+ 1.0 (* h h)))",
    "(= (* g (- a b)) 1.0)",
];

/// The 24 orders of four things.
fn orders<T: Copy>(things: [T; 4]) -> impl Iterator<Item = [T; 4]> {
    (0..24).map(move |number| {
        let mut order = things;
        for (place, distance) in [number / 6, number / 2 % 3, number % 2].into_iter().enumerate() {
            order.swap(place, place + distance);
        }
        order
    })
}

fn script(constants: &[&str], sort: &str, assertions: &[&str]) -> String {
    let declarations = constants.iter().map(|name| format!("(declare-const {name} {sort})"));
    declarations.chain(assertions.iter().map(|assertion| format!("(assert {assertion})"))).collect()
}

fn read(text: String) -> Vec<Bool> {
    let reader = Solver::new();
    reader.from_string(text);
    reader.get_assertions()
}

fn check(solver: &Solver, effort: u32) -> Decided<SatResult> {
    let mut settings = Params::new();
    settings.set_u32("rlimit", effort);
    solver.set_params(&settings);
    Ok(solver.check())
}

fn problems() -> impl Iterator<Item = String> {
    let by_constants = orders(["g", "h", "a", "b"]).map(|constants| script(&constants, "Real", &SATISFIABLE));
    by_constants.chain(orders(SATISFIABLE).map(|assertions| script(&["g", "h", "a", "b"], "Real", &assertions)))
}

#[test]
fn no_strategy_denies_a_solution_in_any_order() {
    use Strategy::*;
    for (text, strategy) in problems().flat_map(|text| [Nonlinear, Quantified].map(|way| (text.clone(), way))) {
        let worker = Worker::default();
        assert_eq!(worker.check(strategy, text.clone(), None), Ok(true), "{text}");
        let values = worker.values(vec![("a".to_owned(), Sort::Real), ("b".to_owned(), Sort::Real)]).unwrap();
        assert_ne!(values[0], values[1], "{text}");
    }
    for (text, strategy) in problems().step_by(8).zip([Smt, SolvedFirst, Incremental].into_iter().cycle()) {
        assert_ne!(Worker::default().check(strategy, text.clone(), None), Ok(false), "{text}");
    }
}

#[test]
fn a_false_unsat_is_refuted_in_any_order() {
    for text in problems() {
        let opinion = second_opinion(&read(text.clone()), Some(Procedure::Decomposition), &check);
        assert!(matches!(opinion, Ok(Some(_))), "{text}");
    }
}

#[test]
fn a_true_unsat_is_confirmed() {
    let unsatisfiable = [
        script(&["x", "y"], "Real", &["(> x 1.0)", "(> y 1.0)", "(< (* x y) 1.0)"]),
        script(&["x", "y"], "Int", &["(> x 1)", "(> y 1)", "(< (* x y) 4)"]),
        script(&["x"], "Real", &["(forall ((y Real)) (< y x))"]),
    ];
    for text in unsatisfiable {
        assert!(matches!(second_opinion(&read(text.clone()), None, &check), Ok(None)), "{text}");
    }
}

#[test]
fn one_procedure_cannot_confirm_itself() {
    let assertions = read(script(&["x"], "Real", &["(< (* x x) 0.0)"]));
    let attempts = std::cell::RefCell::new(ATTEMPTS.into_iter().cycle());
    let only_nlsat_answers = |_: &Solver, _| match attempts.borrow_mut().next() {
        Some((Procedure::Decomposition, _)) => Ok(SatResult::Unsat),
        _ => Ok(SatResult::Unknown),
    };
    assert!(second_opinion(&assertions, Some(Procedure::Decomposition), &only_nlsat_answers).is_err());
}

/// Only `nlsat` knows irrational numbers, so a procedure that finds this one has called it.
#[test]
fn the_other_procedures_do_not_call_nlsat() {
    let assertions = read(script(&["x"], "Real", &["(= (* x x) 2.0)"]));
    for (procedure, seed) in ATTEMPTS {
        let solver = procedure.solver(seed);
        solver.assert(&assertions[0]);
        let is_found = check(&solver, EFFORT) == Ok(SatResult::Sat);
        assert_eq!(is_found, procedure == Procedure::Decomposition);
    }
}

#[test]
fn products_and_quantifiers_need_a_second_opinion() {
    let is_linear = |sort, assertion| are_linear(&read(script(&["x", "y"], sort, &[assertion])));
    assert!(is_linear("Real", "(< (* (- (/ 1.0 3.0)) (+ x y)) (ite (< x 0.0) y 2.0))"));
    assert!(is_linear("Int", "(or (< (* x 3) y) (distinct x y))"));
    assert!(!is_linear("Real", "(< (* x y) 1.0)") && !is_linear("Real", "(< (/ 1.0 x) y)"));
    assert!(!is_linear("Int", "(< (* x x) y)") && !is_linear("Real", "(forall ((z Real)) (< (+ z x) y))"));
}
