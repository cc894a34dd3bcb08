//! Axes: which values they span, where those lie on the page, and their ticks.

use crate::report::export::round_step;

#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    low: f64,
    high: f64,
    /// The pixels of `low` and of `high`.
    pub from: f64,
    pub to: f64,
}

impl Axis {
    /// Spans the finite ones of `values`, and `margin` of their range more on either side.
    pub(super) fn spanning(values: impl Iterator<Item = f64>, margin: f64, from: f64, to: f64) -> Axis {
        let finite = values.filter(|value| value.abs() < 1e300);
        let (low, high) =
            finite.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let size = low.abs().max(high.abs());
        let is_flat = high - low <= 1e-11 * size || size < 1e-13;
        let room = if is_flat { (0.1 * size).max(1.0) } else { margin * (high - low) };
        Axis { low: low - room, high: high + room, from, to }
    }

    /// A value beyond the axis lies at its end.
    pub(super) fn pixel(&self, value: f64) -> f64 {
        self.from + (self.to - self.from) * ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    pub(super) fn contains(&self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// Round values about `spacing` pixels apart, with their labels.
    pub(super) fn ticks(&self, spacing: f64) -> Vec<(f64, String)> {
        let step = round_step((self.high - self.low) * spacing / (self.to - self.from).abs());
        let (grain, size) = (step.log10().floor(), self.low.abs().max(self.high.abs()).log10().floor());
        let label = |value: f64| {
            let text = match value {
                0.0 => "0".to_owned(),
                _ if (-4.0..6.0).contains(&size) => format!("{value:.*}", (-grain).max(0.0) as usize),
                _ => format!("{value:.*e}", (size - grain).max(0.0) as usize),
            };
            text.replace('-', "−")
        };
        let multiples = (self.low / step - 1e-4).ceil() as i64..=(self.high / step + 1e-4).floor() as i64;
        multiples.map(|count| count as f64 * step).map(|value| (self.pixel(value), label(value))).collect()
    }
}
