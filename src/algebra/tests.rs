//! Identities and roots whose values are known from mathematics, and comparisons with plain floating point.

use proptest::prelude::*;

use super::*;
use crate::budget;
use crate::model::Function;

fn number(value: i64) -> Real {
    Real::from(value)
}

fn sqrt(value: Real) -> Real {
    value.sqrt(&mut Constants).unwrap()
}

fn sign(value: &Real) -> Sign {
    Constants.sign(value).unwrap()
}

fn roots(coefficients: &[i64]) -> Vec<Real> {
    real_roots(&Univariate::new(coefficients.iter().map(|&value| number(value)).collect()), &mut Constants).unwrap()
}

fn texts(values: &[Real]) -> Vec<String> {
    values.iter().map(|value| format!("{value:?}")).collect()
}

#[test]
fn square_roots_of_rationals_are_written_alike() {
    assert_eq!(sqrt(number(6)), sqrt(number(2)) * sqrt(number(3)));
    assert_eq!(texts(&[sqrt(Real::ratio(338, 25))]), ["13/5*sqrt(2)"]);
}

#[test]
fn nested_roots_are_denested() {
    assert_eq!(sqrt(number(5) + number(2) * sqrt(number(6))), sqrt(number(2)) + sqrt(number(3)));
    assert_eq!(sqrt(number(3) - number(2) * sqrt(number(2))), sqrt(number(2)) - number(1));
}

#[test]
fn a_zero_that_is_not_written_as_one_is_found() {
    // Shanks's identity.
    let left = sqrt(number(5)) + sqrt(number(22) + number(2) * sqrt(number(5)));
    let inner = sqrt(number(55) - number(10) * sqrt(number(29)));
    let right = sqrt(number(11) + number(2) * sqrt(number(29)))
        + sqrt(number(16) - number(2) * sqrt(number(29)) + number(2) * inner);
    assert_eq!(sign(&(&left - &right)), Sign::Zero);
    assert_eq!(sign(&(left - right + Real::ratio(1, 10).pow(400))), Sign::Positive);
}

#[test]
fn cube_roots_cancel_exactly() {
    let cube_root = |value: Real| value.power(&Real::ratio(1, 3), &mut Constants).unwrap();
    let five = sqrt(number(5));
    assert_eq!(sign(&(cube_root(number(2) + &five) + cube_root(number(2) - five) - number(1))), Sign::Zero);
    assert_eq!(sign(&(cube_root(number(2)) * cube_root(number(3)) - cube_root(number(6)))), Sign::Zero);
    let value = cube_root(number(2)) + number(1);
    assert_eq!(Real::one().over(&value) * value, Real::one());
}

#[test]
fn angles_have_their_exact_values() {
    let at = |function, steps, division| {
        (Real::pi() * Real::ratio(steps, division)).apply(function, &mut Constants).unwrap()
    };
    assert_eq!(at(Function::Tan, 1, 3), sqrt(number(3)));
    assert_eq!(at(Function::Cos, 1, 5) * number(4), sqrt(number(5)) + number(1));
    assert_eq!(at(Function::Sin, -7, 6), Real::ratio(1, 2));
    assert_eq!(number(1).apply(Function::Atan, &mut Constants).unwrap(), Real::pi() * Real::ratio(1, 4));
    for (steps, division) in [(1, 7), (4, 7), (5, 9), (11, 12), (3, 8), (13, 10)] {
        let expected = (steps as f64 * std::f64::consts::PI / division as f64).cos();
        assert!((at(Function::Cos, steps, division).tight_bounds().mid() - expected).abs() < 1e-14);
    }
}

#[test]
fn roots_are_distinct_sorted_and_simple_to_read() {
    assert_eq!(texts(&roots(&[-120, 92, -18, 1])), ["2", "6", "10"]);
    // (x - 1)^2 (x^2 - 2)
    assert_eq!(texts(&roots(&[-2, 4, -1, -2, 1])), ["-sqrt(2)", "1", "sqrt(2)"]);
    assert_eq!(texts(&roots(&[-3, 1, 0, 0, 0, 1])), ["root(1, -3, 1, 0, 0, 0, 1)"]);
    assert_eq!(roots(&[1, 1, 0, 0, 1]), []);
}

#[test]
fn common_factors_cancel_over_algebraic_numbers() {
    let (x, y) = (Real::variable(Variable::Generic(0)), Real::variable(Variable::Generic(1)));
    let factor = &x * sqrt(number(3)) + &y;
    assert_eq!((number(3) * x.pow(2) - y.pow(2)).over(&factor), x * sqrt(number(3)) - y);
}

#[test]
fn the_simplest_rational_has_the_least_denominator() {
    let between = |low: Real, high: Real| simplest_rational_between(Some(&low), Some(&high)).unwrap().to_string();
    assert_eq!(between(number(5), number(15)), "6");
    assert_eq!(between(sqrt(number(2)), Real::ratio(3, 2)), "10/7");
    assert_eq!(between(number(-1), Real::ratio(-1, 2)), "-2/3");
}

#[test]
fn an_endless_product_is_refused() {
    let sum: Real = (0..40).map(|number| Real::variable(Variable::Generic(number))).sum();
    assert_eq!(budget::guarded(|| Ok(sum.pow(40))), Err(Undecided::TooLarge));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn roots_of_a_product_are_those_of_its_factors(known in prop::collection::vec(-6i64..6, 1..5), square in 2i64..12) {
        let time = Symbol::local_time();
        let x = Real::from(time.clone());
        let product: Real = known.iter().map(|&root| &x - Real::ratio(root, 3)).chain([x.pow(2) - number(square)]).product();
        let found = zeros(&product, &time, &mut Constants).unwrap().unwrap();
        let irrational = (square as f64).sqrt();
        let mut expected: Vec<f64> = known.iter().map(|&root| root as f64 / 3.0).chain([irrational, -irrational]).collect();
        expected.sort_by(f64::total_cmp);
        expected.dedup();
        prop_assert_eq!(found.len(), expected.len());
        for (root, expected) in found.iter().zip(expected) {
            prop_assert!((root.tight_bounds().mid() - expected).abs() < 1e-12);
        }
    }

    /// With small integer coefficients every zero is a multiple of 1/2, so a grid of quarters meets every cell.
    #[test]
    fn elimination_agrees_with_a_search(atoms in prop::collection::vec((-2i64..3, -3i64..4, 0usize..6), 4), shift in -3i64..4) {
        let (x, y) = (Symbol::variable(Variable::Generic(0)), Symbol::variable(Variable::Generic(1)));
        let relations = [Signs::NEGATIVE, Signs::NON_POSITIVE, Signs::ZERO, Signs::NON_ZERO, Signs::NON_NEGATIVE, Signs::POSITIVE];
        let atom = |place: usize| {
            let (slope, offset, relation) = atoms[place];
            let moved = if place.is_multiple_of(2) { y.clone().into() } else { Real::zero() };
            Formula::atom(number(slope) * Real::from(x.clone()) + number(offset) + moved, relations[relation])
        };
        let formula = Formula::all([atom(0), atom(1), Formula::any([atom(2), atom(3)])]);
        let holds = |formula: &Formula, at: Real| {
            let mut point = Substitution::from_iter([(x.clone(), at), (y.clone(), number(shift))]);
            formula.substitute(&mut point, &mut Constants).unwrap() == Formula::TRUE
        };
        let expected = (-30..=30).any(|quarters| holds(&formula, Real::ratio(quarters, 4)));
        prop_assert_eq!(holds(&eliminate(&formula, &x).unwrap(), Real::zero()), expected);
    }
}
