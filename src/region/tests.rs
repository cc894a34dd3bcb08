//! Case splits whose boundaries are known in closed form.

use std::sync::Arc;

use super::*;
use crate::algebra::{Oracle, Printer, Sign, Univariate, Variable, real_roots};
use crate::model::{Function, Slot, VariableId};

fn parameter(number: usize) -> Real {
    Real::variable(Variable::Generic(number))
}

fn boxed(ranges: &[(i64, i64)]) -> Arc<Region> {
    let bounds = ranges.iter().enumerate().flat_map(|(number, &(low, high))| {
        [parameter(number) - Real::from(low), Real::from(high) - parameter(number)]
            .map(|gap| Formula::atom(gap, Signs::NON_NEGATIVE))
    });
    Arc::new(Region::default().restricted(&Formula::all(bounds)).unwrap().unwrap())
}

fn text(formula: &Formula) -> String {
    let mut printer = Printer::new(|variable| if variable == Variable::Generic(0) { "a" } else { "b" }.to_owned());
    printer.chains_bounds = true;
    printer.formula(formula)
}

#[test]
fn one_parameter_splits_at_an_exact_point() {
    // sqrt(a) + sqrt(a + 1) = 3 at a = 16/9.
    let found = cases(&boxed(&[(0, 5)]), |case| {
        let sum = parameter(0).sqrt(case)? + (parameter(0) + Real::one()).sqrt(case)?;
        case.sign(&(sum - Real::from(3)))
    });
    let described: Vec<_> =
        found.iter().map(|(region, sign)| (text(&region.formula()), sign.clone().unwrap())).collect();
    let expected = [("16/9 < a <= 5", Sign::Positive), ("0 <= a < 16/9", Sign::Negative), ("a = 16/9", Sign::Zero)];
    assert_eq!(described, expected.map(|(condition, sign)| (condition.to_owned(), sign)));
}

#[test]
fn a_cubic_has_three_roots_where_its_discriminant_says_so() {
    // x^3 - 3x + a has three real roots exactly for |a| < 2.
    let whole = boxed(&[(-5, 5)]);
    let cubic = Univariate::new(vec![parameter(0), Real::from(-3), Real::zero(), Real::one()]);
    let found = cases(&whole, |case| real_roots(&cubic, case).map(|roots| roots.len()));
    let with = |count| {
        found.iter().filter(|(_, found)| *found == Ok(count)).map(|(region, _)| region.clone()).collect::<Vec<_>>()
    };
    assert_eq!(text(&describe_union(&whole, &with(3))), "-2 < a < 2");
    assert_eq!(text(&describe_union(&whole, &with(2))), "a = -2 | a = 2");
}

#[test]
fn needless_splits_are_undone() {
    let whole = boxed(&[(1, 4), (1, 4)]);
    let found = cases(&whole, |case| {
        case.sign(&(parameter(0) - parameter(1)))?;
        case.test(&(parameter(0) * parameter(1) - Real::from(6)), Signs::POSITIVE)
    });
    let above: Vec<_> = found.into_iter().filter(|(_, above)| *above == Ok(true)).map(|(region, _)| region).collect();
    assert_eq!(above.len(), 3);
    assert_eq!(text(&describe_union(&whole, &above)), "a*b > 6");
}

#[test]
fn solvability_splits_on_parameters() {
    // x^2 + a <= 0 has a solution exactly for a <= 0.
    let whole = boxed(&[(-1, 1)]);
    let unknown = Real::variable(Variable::Current(Slot { variable: VariableId(0), order: 0 }));
    let found =
        cases(&whole, |case| case.is_solvable(&Formula::atom(unknown.pow(2) + parameter(0), Signs::NON_POSITIVE)));
    let solvable: Vec<_> =
        found.into_iter().filter(|(_, found)| *found == Ok(true)).map(|(region, _)| region).collect();
    assert_eq!(text(&describe_union(&whole, &solvable)), "-1 <= a <= 0");
}

#[test]
fn a_sample_is_irrational_only_where_it_must_be() {
    let on_circle = Formula::atom(parameter(0).pow(2) + parameter(1).pow(2) - Real::from(3), Signs::ZERO);
    let region = boxed(&[(1, 2), (0, 2)]).restricted(&on_circle).unwrap().unwrap();
    let point = region.sample(BTreeSet::new()).unwrap().unwrap();
    assert_eq!(point.iter().map(|(_, value)| format!("{value:?}")).collect::<Vec<_>>(), ["1", "sqrt(2)"]);
}

#[test]
fn a_transcendental_case_has_a_member_only_if_one_is_proved() {
    // 2 sin(a) cos(a) = sin(2a) is at most 1, and the solver knows only that each factor is.
    let with_reach_above = |bound: Real| {
        let found = cases(&boxed(&[(0, 1), (0, 1)]), |case| {
            let angle = parameter(0) + parameter(1);
            let [sine, cosine] = [Function::Sin, Function::Cos].map(|function| angle.apply(function, case));
            case.test(&(Real::from(2) * sine? * cosine? - &bound), Signs::POSITIVE)
        });
        found.into_iter().find(|(_, is_above)| *is_above == Ok(true)).map(|(region, _)| region)
    };
    assert_eq!(with_reach_above(Real::ratio(9, 10)).unwrap().is_inhabited(), Ok(true));
    if let Some(empty) = with_reach_above(Real::ratio(11, 10)) {
        assert_ne!(empty.is_inhabited(), Ok(true));
        assert!(empty.projected(&|_| false).is_none_or(|shadows| shadows.is_empty()));
    }
}
