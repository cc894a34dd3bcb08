//! The positive zeros of a sum of modes, where formulas for them exist.
//!
//! They do in three cases, each up to a factor exp(a t): a polynomial in t; a polynomial of low degree in exp(r t);
//! and A cos(b t) + B sin(b t) + C.

use rug::{Integer, Rational};

use super::non_splitting::NonSplitting;
use super::{Mode, Modes};
use crate::algebra::{Constants, Decided, Oracle, Real, Sign, Signs, Univariate, real_roots};
use crate::model::Function;

/// The highest multiple of a rate whose exponential or wave is written as a polynomial in those of the rate.
const HIGHEST_MULTIPLE: u32 = 12;

/// A local time, with what is known there beyond what its formula shows.
#[derive(Clone, Debug)]
pub(crate) struct Instant {
    pub time: Real,
    known: Known,
}

#[derive(Clone, Debug)]
enum Known {
    Nothing,
    /// The value of exp(rate t).
    Growth {
        rate: Real,
        value: Real,
    },
    /// The values of cos(frequency t) and sin(frequency t).
    Turn {
        frequency: Real,
        cosine: Real,
        sine: Real,
    },
}

/// The zeros that are still to come, in ascending order.
#[derive(Clone, Debug)]
pub(crate) struct Roots {
    coming: Vec<Instant>,
    /// Each zero comes again after this time.
    period: Option<Real>,
}

impl Instant {
    pub(crate) fn plain(time: Real) -> Instant {
        Instant { time, known: Known::Nothing }
    }

    /// Whether it was not found by inverting an exponential or a wave.
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self.known, Known::Nothing)
    }

    /// exp(rate t).
    pub(super) fn growth(&self, wanted: &Real, oracle: &mut dyn Oracle) -> Decided<Real> {
        if let Known::Growth { rate, value } = &self.known
            && let Some(multiple) = small_multiple(wanted, rate)
        {
            let power = value.pow(multiple.unsigned_abs());
            return Ok(if multiple < 0 { Real::one().over(&power) } else { power });
        }
        (wanted * &self.time).apply(Function::Exp, oracle)
    }

    /// cos(frequency t) and sin(frequency t).
    pub(super) fn turn(&self, wanted: &Real, oracle: &mut dyn Oracle) -> Decided<(Real, Real)> {
        if let Known::Turn { frequency, cosine, sine } = &self.known
            && let Some(multiple) = small_multiple(wanted, frequency)
        {
            let rotate = |(x, y): (Real, Real), _| (&x * cosine - &y * sine, x * sine + y * cosine);
            return Ok((0..multiple).fold((Real::one(), Real::zero()), rotate));
        }
        if wanted.is_zero() {
            return Ok((Real::one(), Real::zero()));
        }
        let angle = wanted * &self.time;
        Ok((angle.apply(Function::Cos, oracle)?, angle.apply(Function::Sin, oracle)?))
    }
}

fn small_multiple(value: &Real, unit: &Real) -> Option<i32> {
    let ratio = value.over(unit);
    let whole = ratio.as_rational().filter(|ratio| *ratio.denom() == 1)?;
    whole.numer().to_i32().filter(|multiple| multiple.unsigned_abs() <= HIGHEST_MULTIPLE)
}

impl Roots {
    /// `None` if there are no formulas. A function that is zero throughout is given no zeros.
    pub(crate) fn of(function: &Modes, oracle: &mut dyn Oracle) -> Decided<Option<Roots>> {
        let modes = function.0.as_slice();
        let is_steady = |mode: &Mode| mode.frequency.is_zero();
        match modes {
            [] => Ok(Some(Roots { coming: Vec::new(), period: None })),
            [mode] if is_steady(mode) => {
                let times = roots_above(&mode.cosine, &Real::zero(), oracle)?;
                Ok(times.map(|times| Roots { coming: times.into_iter().map(Instant::plain).collect(), period: None }))
            }
            _ if modes.iter().any(|mode| mode.degree() > 0) => Ok(None),
            _ if modes.iter().all(is_steady) => Roots::of_exponentials(modes, oracle),
            [wave] => Roots::of_wave(wave, &Real::zero(), oracle).map(Some),
            [wave, level] | [level, wave] if is_steady(level) && level.growth == wave.growth => {
                Roots::of_wave(wave, &level.cosine.coefficient(0), oracle).map(Some)
            }
            _ => Ok(None),
        }
    }

    pub(crate) fn first(&self) -> Option<&Instant> {
        self.coming.first()
    }

    pub(crate) fn period(&self) -> Option<&Real> {
        self.period.as_ref().filter(|_| !self.coming.is_empty())
    }

    pub(crate) fn take_first(&mut self) -> Instant {
        let passed = self.coming.remove(0);
        if let Some(period) = &self.period {
            self.coming.push(Instant { time: &passed.time + period, ..passed.clone() });
        }
        passed
    }

    fn of_exponentials(modes: &[Mode], oracle: &mut dyn Oracle) -> Decided<Option<Roots>> {
        let mut lowest = &modes[0].growth;
        for mode in modes {
            if Constants.compare(&mode.growth, lowest)? == Sign::Negative {
                lowest = &mode.growth;
            }
        }
        let gaps: Vec<Real> = modes.iter().map(|mode| &mode.growth - lowest).collect();
        let Some(some_gap) = gaps.iter().find(|gap| !gap.is_zero()) else { return Ok(None) };
        let mut divisions = Integer::from(1);
        for gap in &gaps {
            let Some(ratio) = gap.over(some_gap).as_rational().cloned() else { return Ok(None) };
            divisions.lcm_mut(ratio.denom());
        }
        let rate = some_gap.over(&Rational::from(divisions).into());
        let mut coefficients = vec![Real::zero(); HIGHEST_MULTIPLE as usize + 1];
        for (mode, gap) in modes.iter().zip(&gaps) {
            let Some(power) = small_multiple(gap, &rate) else { return Ok(None) };
            coefficients[power as usize] = mode.cosine.coefficient(0);
        }
        let Some(values) = roots_above(&Univariate::new(coefficients), &Real::one(), oracle)? else { return Ok(None) };
        let instant = |value: Real| {
            let time = value.apply(Function::Log, oracle)?.over(&rate);
            Ok(Instant { time, known: Known::Growth { rate: rate.clone(), value } })
        };
        Ok(Some(Roots { coming: values.into_iter().map(instant).collect::<Decided<_>>()?, period: None }))
    }

    /// The zeros are where the line A x + B y + C = 0 meets the unit circle.
    fn of_wave(wave: &Mode, level: &Real, oracle: &mut dyn Oracle) -> Decided<Roots> {
        let (a, b) = (wave.cosine.coefficient(0), wave.sine.coefficient(0));
        let oracle = &mut NonSplitting(oracle);
        let square = a.pow(2) + b.pow(2);
        let room = &square - level.pow(2);
        let offsets = match oracle.sign(&room)? {
            _ if oracle.is_zero(&square)? => Vec::new(),
            Sign::Negative => Vec::new(),
            Sign::Zero => vec![Real::zero()],
            // A zero at the start gives the square root without a new symbol, so that it is seen to be at the start.
            Sign::Positive if oracle.is_zero(&(&a + level))? => vec![b.clone(), -&b],
            Sign::Positive => room.sqrt(oracle).map(|root| vec![-&root, root])?,
        };
        let (circle, mut coming) = (Real::from(2) * Real::pi(), Vec::new());
        for offset in offsets {
            let (cosine, sine) =
                ((&b * &offset - &a * level).over(&square), (-(&a * offset) - &b * level).over(&square));
            let angle = match oracle.sign(&sine)? {
                Sign::Zero if oracle.test(&cosine, Signs::POSITIVE)? => circle.clone(),
                Sign::Zero => Real::pi(),
                Sign::Positive => cosine.apply(Function::Acos, oracle)?,
                Sign::Negative => &circle - cosine.apply(Function::Acos, oracle)?,
            };
            let known = Known::Turn { frequency: wave.frequency.clone(), cosine, sine };
            coming.push(Instant { time: angle.over(&wave.frequency), known });
        }
        if let [first, second] = coming.as_slice()
            && oracle.compare(&first.time, &second.time)? == Sign::Positive
        {
            coming.reverse();
        }
        Ok(Roots { coming, period: Some(circle.over(&wave.frequency)) })
    }
}

/// The roots above `start` in ascending order, if they are of degree two at most once those at `start` are removed.
fn roots_above(polynomial: &Univariate, start: &Real, oracle: &mut dyn Oracle) -> Decided<Option<Vec<Real>>> {
    let mut rest = polynomial.clone();
    while rest.degree() > 0 && oracle.is_zero(&rest.at(start))? {
        rest = rest.divided(&Univariate::new(vec![-start, Real::one()])).0;
    }
    if rest.degree() > 2 {
        return Ok(None);
    }
    let mut above = Vec::new();
    for root in real_roots(&rest, oracle)? {
        if oracle.compare(&root, start)? == Sign::Positive {
            above.push(root);
        }
    }
    Ok(Some(above))
}
