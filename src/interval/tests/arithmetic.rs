use proptest::prelude::*;
use rug::Rational;

use crate::interval::ball::{Accumulator, Ball, Balls, LANES};
use crate::interval::compensated::Compensated;
use crate::interval::elementary::Primitive;
use crate::interval::series::Coefficient;
use crate::interval::taylor_model::{Axis, TaylorModel};
use crate::interval::{Interval, between, point};
use crate::model::Function;

pub(super) fn primitives() -> Vec<Primitive> {
    use Function::{Acos, Acosh, Asin, Asinh, Atan, Atanh, Cos, Cosh, Exp, Log, Sin, Sinh, Tan, Tanh};
    let named = [Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh];
    [Primitive::Square, Primitive::SquareRoot, Primitive::Reciprocal]
        .into_iter()
        .chain(named.map(Primitive::Named))
        .collect()
}

impl Primitive {
    /// The tightest enclosure, by MPFR, of the values on the part of `x` that lies in the domain.
    pub(super) fn of_interval(self, x: Interval) -> Interval {
        match self {
            Self::Square => x.sqr(),
            Self::SquareRoot => x.sqrt(),
            Self::Reciprocal => point(1.0) / x,
            Self::Named(Function::Exp) => x.exp(),
            Self::Named(Function::Log) => x.ln(),
            Self::Named(Function::Sin) => x.sin(),
            Self::Named(Function::Cos) => x.cos(),
            Self::Named(Function::Tan) => x.tan(),
            Self::Named(Function::Asin) => x.asin(),
            Self::Named(Function::Acos) => x.acos(),
            Self::Named(Function::Atan) => x.atan(),
            Self::Named(Function::Sinh) => x.sinh(),
            Self::Named(Function::Cosh) => x.cosh(),
            Self::Named(Function::Tanh) => x.tanh(),
            Self::Named(Function::Asinh) => x.asinh(),
            Self::Named(Function::Acosh) => x.acosh(),
            Self::Named(Function::Atanh) => x.atanh(),
        }
    }
}

/// Doubles of every size, subnormal and nearly overflowing ones among them, and many of ordinary size.
fn double() -> impl Strategy<Value = f64> {
    use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
    prop_oneof![
        POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO,
        -1.0..1.0,
        -4.0..4.0,
        -800.0..800.0,
        (-1.0..1.0).prop_map(|share| share * f64::MAX),
        (-1.0..1.0).prop_map(|share| share * 1e-160),
    ]
}

fn ball() -> impl Strategy<Value = Ball> {
    prop_oneof![
        double().prop_map(Ball::exact),
        (double(), double()).prop_map(|(mid, radius)| Ball::new(mid, radius.abs())),
        (double(), -17.0..0.5).prop_map(|(mid, digits)| Ball::new(mid, (mid.abs() * 10f64.powf(digits)).min(f64::MAX))),
    ]
}

fn ends(ball: Ball) -> [Rational; 2] {
    let [mid, radius] = [ball.mid(), ball.radius()].map(|part| Rational::from_f64(part).unwrap());
    [mid.clone() - &radius, mid + radius]
}

/// An interval of doubles inside the ball.
fn inside(ball: Ball) -> Interval {
    let (low, high) =
        ((point(ball.mid()) - point(ball.radius())).sup(), (point(ball.mid()) + point(ball.radius())).inf());
    between(low, high)
}

fn holds(ball: Ball, value: &Rational) -> bool {
    !ball.is_finite() || (ends(ball)[0] <= *value && *value <= ends(ball)[1])
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn sums_and_products_contain_those_of_inari(x in ball(), y in ball(), z in ball()) {
        prop_assert!((inside(x) + inside(y)).subset((x + y).interval()));
        prop_assert!((inside(x) - inside(y)).subset((x - y).interval()));
        prop_assert!((inside(x) * inside(y)).subset((x * y).interval()));
        prop_assert!(inside(x).mul_add(inside(y), inside(z)).subset(x.mul_add(y, z).interval()));
        prop_assert!(inside(x).convex_hull(inside(y)).subset(x.hull(y).interval()));
    }

    #[test]
    fn each_lane_of_a_dot_product_holds_the_exact_extremes(
        pairs in prop::collection::vec(prop::array::uniform4((ball(), ball())), 1..8),
    ) {
        let mut sum = Accumulator::new(Balls::<LANES>::ZERO);
        for lanes in &pairs {
            sum.add_product(Balls::from_lanes(lanes.map(|pair| pair.0)), Balls::from_lanes(lanes.map(|pair| pair.1)));
        }
        for lane in 0..LANES {
            let (mut low, mut high) = (Rational::new(), Rational::new());
            for (left, right) in pairs.iter().map(|lanes| lanes[lane]) {
                let corners = ends(left).map(|left| ends(right).map(|right| right * &left)).concat();
                low += corners.iter().min().unwrap();
                high += corners.iter().max().unwrap();
            }
            prop_assert!(holds(sum.total().lane(lane), &low) && holds(sum.total().lane(lane), &high));
        }
    }

    #[test]
    fn compensated_products_hold_the_exact_value(pairs in prop::collection::vec((double(), double()), 1..6)) {
        let (left, right): (Vec<_>, Vec<_>) = pairs.iter().map(|&(a, b)| (Ball::exact(a), Ball::exact(b))).unzip();
        let compensated = |balls: &[Ball]| balls.iter().copied().map(Compensated::of).collect::<Vec<_>>();
        let (mut sum, mut square) = (Compensated::of(Ball::ZERO), Compensated::of(Ball::ZERO));
        sum.set_convolution(&compensated(&left), &compensated(&right));
        square.set_convolution(&[sum], &[sum]);
        let products = left.iter().zip(right.iter().rev()).map(|(a, b)| ends(*a)[0].clone() * &ends(*b)[0]);
        let exact: Rational = products.sum();
        for (ours, exact) in [(sum, exact.clone()), (square, exact.square())] {
            let Some(leading) = Rational::from_f64(ours.leading) else { continue };
            prop_assert!(holds(ours.rest, &(exact - leading)));
        }
    }

    #[test]
    fn functions_contain_those_of_inari(x in ball()) {
        for primitive in primitives() {
            let (ours, theirs) = (primitive.of(x), primitive.of_interval(inside(x)));
            prop_assert!(theirs.subset(ours.interval()), "{primitive:?}: {ours:?} lacks {theirs}");
            let is_defined_at = |end| !primitive.of_interval(point(end)).is_empty();
            prop_assert!(!ours.is_finite() || is_defined_at(inside(x).inf()) && is_defined_at(inside(x).sup()));
        }
    }

    #[test]
    fn functions_of_ordinary_numbers_are_tight(share in 0.05..0.95f64) {
        for primitive in primitives() {
            let x = if primitive == Primitive::Named(Function::Acosh) { 1.0 + share } else { share };
            let value = primitive.of(Ball::exact(x));
            prop_assert!(value.radius() < 1e-14 * (1.0 + value.mid().abs()), "{primitive:?}: {value:?}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, failure_persistence: None, ..ProptestConfig::default() })]

    /// Taylor's theorem ties all coefficients to values that `inari` gives.
    #[test]
    fn series_of_functions_predict_their_values(share in 0.2..0.8f64, offset in -0.02..0.02f64) {
        for primitive in primitives() {
            let x = if primitive == Primitive::Named(Function::Acosh) { 1.0 + share } else { share };
            let (mut series, mut over) = ([Ball::ZERO; 10], [Ball::ZERO; 10]);
            primitive.expand(Ball::exact(x), &mut series);
            primitive.expand(Ball::new(x, offset.abs()), &mut over);
            series[9] = over[9];
            let predicted = Ball::exact(offset).horner(&series);
            prop_assert!(!primitive.of_interval(point(x) + point(offset)).disjoint(predicted.interval()), "{primitive:?}");
            prop_assert!(predicted.radius() < 1e-6, "{primitive:?}: {predicted:?}");
        }
    }

    #[test]
    fn forms_hold_the_value_at_each_point(radius in 1e-6..0.3f64, a in -1.0..1.0f64, b in -1.0..1.0f64) {
        let axis = |key, mid: f64| TaylorModel::parameter(Axis { key, range: between(mid - radius, mid + radius) });
        let (x, y) = (axis(1, 0.6), axis(0, 0.7));
        let at = |form: &TaylorModel, share: f64| {
            let range = form.axes[0].range;
            point(range.mid()) + point(range.rad()) * point(share)
        };
        for primitive in primitives() {
            let shift = if primitive == Primitive::Named(Function::Acosh) { 1.0 } else { 0.0 };
            let argument = TaylorModel::sum(Ball::exact(shift), &[(Ball::exact(0.5), &x.product(&y)), (Ball::exact(0.25), &x)]);
            let exact = point(shift) + point(0.5) * at(&x, a) * at(&y, b) + point(0.25) * at(&x, a);
            let (image, exact) = (argument.apply(primitive), primitive.of_interval(exact));
            prop_assert!(!exact.disjoint(image.range()), "{primitive:?}");
            let distance = (image.polynomial.estimate(&[b, a]) - exact.mid()).abs();
            prop_assert!(distance <= image.polynomial.error + 1e-14 * (1.0 + exact.mag()), "{primitive:?}");
        }
    }
}

#[test]
fn a_form_remembers_what_it_depends_on() {
    let x = TaylorModel::parameter(Axis { key: 0, range: between(0.9, 1.1) });
    let square = |function| x.apply(Primitive::Named(function)).apply(Primitive::Square);
    let one = TaylorModel::sum(Ball::ZERO, &[(Ball::ONE, &square(Function::Sin)), (Ball::ONE, &square(Function::Cos))]);
    assert!(one.range().contains(1.0) && one.range().wid() < 1e-10);
}

#[test]
fn what_is_undefined_stays_undefined() {
    let undefined = Primitive::Named(Function::Log).of(Ball::exact(-1.0));
    let overflowed = Ball::exact(f64::MAX) * Ball::exact(2.0);
    for bad in [undefined, overflowed] {
        assert!(primitives().iter().all(|primitive| !primitive.of(bad).is_finite()));
        assert!([bad * Ball::ZERO, bad - bad, bad.hull(Ball::ONE)].iter().all(|ball| !ball.is_finite()));
        assert_eq!(bad.sign(), None);
    }
}
