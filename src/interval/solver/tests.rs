use proptest::prelude::*;

use super::{BranchAndPrune, Constraint, ConstraintProblem, Existence, Expression, Unary, narrowed};
use crate::interval::{Interval, between, point};
use crate::model::Function;

fn variable(place: usize) -> Expression {
    Expression::Variable(place)
}

fn sum<const N: usize>(constant: f64, terms: [(f64, Expression); N]) -> Expression {
    Expression::Sum(point(constant), terms.into_iter().map(|(weight, term)| (point(weight), term)).collect())
}

fn product(left: Expression, right: Expression) -> Expression {
    Expression::Product(left.into(), right.into())
}

fn of(unary: Unary, operand: Expression) -> Expression {
    Expression::Unary(unary, operand.into())
}

fn within(value: Expression, low: f64, high: f64) -> Constraint {
    Constraint { value, other_form: None, target: between(low, high) }
}

fn zero(value: Expression) -> Constraint {
    within(value, 0.0, 0.0)
}

fn problem(variables: usize, constraints: impl IntoIterator<Item = Constraint>) -> ConstraintProblem {
    let constraints: Vec<Constraint> = constraints.into_iter().collect();
    ConstraintProblem { own_constraints: constraints.len(), constraints, variables, own_variables: variables }
}

fn boxes<const N: usize>(variables: usize, constraints: [Constraint; N]) -> Vec<(Vec<Interval>, Existence)> {
    BranchAndPrune::new(&problem(variables, constraints), &mut |_| true, &|work| work < 10_000_000).collect()
}

#[test]
fn a_zero_on_every_cut_is_given_once() {
    // x^3 = x and y = x y^2, in a box whose halves and quarters meet at the zeros.
    let cubic = sum(0.0, [(1.0, of(Unary::Power(3), variable(0))), (-1.0, variable(0))]);
    let other = sum(0.0, [(1.0, variable(1)), (-1.0, product(variable(0), of(Unary::Power(2), variable(1))))]);
    let found = boxes(2, [zero(cubic), zero(other), within(variable(0), -2.0, 2.0), within(variable(1), -2.0, 2.0)]);
    let expected = [(-1.0, -1.0), (-1.0, 0.0), (0.0, 0.0), (1.0, 0.0), (1.0, 1.0)];
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (x, y) in expected {
        assert!(
            found.iter().any(|(it, proof)| it[0].contains(x) && it[1].contains(y) && *proof == Existence::OneSolution)
        );
    }
}

#[test]
fn zeros_come_lower_half_first() {
    let found = boxes(1, [zero(of(Unary::Named(Function::Sin), variable(0))), within(variable(0), -4.0, 10.0)]);
    let turns: Vec<f64> = found.iter().map(|(ranges, _)| (ranges[0] / Interval::PI).mid().round()).collect();
    assert_eq!(turns, [-1.0, 0.0, 1.0, 2.0, 3.0]);
}

#[test]
fn a_double_zero_is_kept_without_a_proof() {
    let square = sum(1.0, [(1.0, of(Unary::Power(2), variable(0))), (-2.0, variable(0))]);
    let found = boxes(1, [zero(square), within(variable(0), -5.0, 5.0)]);
    assert!(found.iter().any(|(ranges, _)| ranges[0].contains(1.0)));
    assert!(found.iter().all(|(_, proof)| *proof == Existence::None));
}

#[test]
fn a_zero_on_a_bound_is_not_called_a_solution() {
    let root_of_two = sum(-2.0, [(1.0, of(Unary::Power(2), variable(0)))]);
    let found = boxes(1, [zero(root_of_two), within(variable(0), std::f64::consts::SQRT_2, 3.0)]);
    assert!(found.iter().all(|(_, proof)| *proof == Existence::OneZero), "{found:?}");
}

#[test]
fn a_pole_is_no_zero() {
    let tangent = of(Unary::Named(Function::Tan), variable(0));
    let found = boxes(1, [zero(sum(-1.0, [(1.0, tangent)])), within(variable(0), 1.0, 2.0)]);
    assert!(found.iter().all(|(_, proof)| *proof == Existence::None), "{found:?}");
    assert!(boxes(1, [zero(of(Unary::Reciprocal, variable(0))), within(variable(0), -1.0, 1.0)]).is_empty());
}

#[test]
fn slow_narrowing_yields_to_the_relaxation() {
    let before =
        |first, second| within(sum(-1e-9, [(1.0, variable(second)), (-1.0, variable(first))]), 0.0, f64::INFINITY);
    let constraints = [before(0, 1), before(1, 0), within(variable(0), 0.0, 1000.0), within(variable(1), 0.0, 1000.0)];
    assert_eq!(BranchAndPrune::new(&problem(2, constraints), &mut |_| false, &|work| work < 1000).count(), 0);
}

const FUNCTIONS: [Function; 14] = {
    use Function::*;
    [Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh]
};

fn expressions() -> impl Strategy<Value = Expression> {
    let unary = prop_oneof![
        (2..6u32).prop_map(Unary::Power),
        Just(Unary::Reciprocal),
        Just(Unary::SquareRoot),
        proptest::sample::select(&FUNCTIONS[..]).prop_map(Unary::Named)
    ];
    (0..2usize).prop_map(variable).prop_recursive(3, 10, 2, move |inner| {
        prop_oneof![
            (inner.clone(), inner.clone()).prop_map(|(left, right)| product(left, right)),
            (-2.0..2.0, -2.0..2.0, inner.clone(), inner.clone()).prop_map(|(c, w, a, b)| sum(c, [(w, a), (1.0, b)])),
            (unary.clone(), inner).prop_map(|(unary, operand)| of(unary, operand)),
        ]
    })
}

/// The equation that `expression` has the value which it has at `place`, if it is smooth there.
fn equation_through(expression: Expression, place: [f64; 2]) -> Option<Constraint> {
    let (code, mut values) = (super::expression::Code::new(&expression), Vec::new());
    let value = code.evaluate(&place.map(point), &mut values);
    (value.is_common_interval() && code.is_smooth(&values))
        .then(|| zero(Expression::Sum(-value, vec![(point(1.0), expression)])))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_step_loses_a_planted_solution(first in expressions(), second in expressions(), place in [-2.0..2.0, -2.0..2.0]) {
        let bounds = [within(variable(0), -3.0, 3.0), within(variable(1), -3.0, 3.0)];
        let planted = problem(2, [first, second].into_iter().filter_map(|it| equation_through(it, place)).chain(bounds));
        let holds_it = |ranges: &[Interval]| ranges[0].contains(place[0]) && ranges[1].contains(place[1]);
        prop_assert!(narrowed(vec![Interval::ENTIRE; 2], &planted).is_some_and(|ranges| holds_it(&ranges)));
        let mut relaxation = |_: &mut [Interval]| true;
        prop_assert!(BranchAndPrune::new(&planted, &mut relaxation, &|work| work < 3000).any(|(ranges, _)| holds_it(&ranges)));
    }
}
