//! Finds the end of an interval phase while watching only those sleeping guards that could bring it about.

use crate::algebra::{Decided, Oracle, Real, Symbol, Univariate};
use crate::interval::Ball;
use crate::model::Slot;
use crate::options::Engine;
use crate::phase::flow::{self, Flow};
use crate::phase::interval::IntervalSolver;
use crate::phase::interval::germ::Germs;
use crate::phase::interval::ivp::{InitialValueProblem, Watch};
use crate::phase::maximal::Adoption;
use crate::phase::maximal::ranges::Ranges;
use crate::phase::maximal::screen::Screen;
use crate::phase::{End, EndCause, NodeId, Program, Stepper};
use crate::region::Case;

/// About so many sleeping guards are watched at the first try to find the end of an interval phase.
const FIRST_WOKEN: usize = 6;
/// Where a phase has no end in sight, the search for its first guards starts at this time.
const FAR_AHEAD: f64 = 1e12;
/// That search ends when it has narrowed the time to this factor, or after so many tries.
const NARROW_ENOUGH: f64 = 1.1;
const MOST_TRIES: usize = 60;
/// A short list has at most one in so many of the sleepers.
const SHORT_LIST: usize = 8;

impl Stepper<'_> {
    /// Follows the flow with more and more of the sleeping guards watched, until the rest are false throughout.
    pub(super) fn follow(
        &self,
        solver: &IntervalSolver,
        adoption: &Adoption<Germs>,
        screen: &Screen,
        extra: &[Watch],
        case: &mut Case,
    ) -> Decided<(InitialValueProblem, Flow)> {
        let start = &solver.state.time;
        let limit = self.time_limit.as_ref().map(|limit| limit - start);
        let watching = |woken: &[NodeId], case: &mut Case| {
            let ivp = solver.ivp(adoption, woken, extra.to_vec(), case)?;
            let flow = match &self.scale {
                Some(scale) if limit.is_none() => flow::scaled::follow(&ivp, scale, case)?,
                _ => flow::follow(&ivp, start, limit.as_ref(), self.engine, case)?,
            };
            Ok((ivp, flow))
        };
        let (mut sleepers, mut woken) = (screen.sleepers_under(adoption, self.program), Vec::new());
        let is_worth_a_forecast = !sleepers.is_empty() && self.scale.is_none() && self.engine != Engine::Interval;
        if is_worth_a_forecast
            && let Some(forecast) = Forecast::of(&solver.ivp(adoption, &[], Vec::new(), case)?, start, case)
        {
            let latest = |time: Option<&Real>, case: &Case| time.map_or(f64::INFINITY, |time| case.bounds(time).sup());
            let mut end = latest(limit.as_ref(), case);
            loop {
                let first_to_wake = forecast.first_to_wake(self.program, &sleepers, end, FIRST_WOKEN + 3 * woken.len());
                // Both lists are in one order.
                let mut taken = first_to_wake.asks.iter().peekable();
                sleepers.retain(|ask| taken.next_if_eq(&ask).is_none());
                woken.extend(&first_to_wake.asks);
                // What cannot be decided may lie beyond the event of a sleeper.
                let Ok((ivp, flow)) = watching(&woken, case) else { break };
                end = match &flow.end {
                    End::After { cause: EndCause::Undecided(_), .. } => break,
                    End::After { duration, .. } => latest(Some(duration), case).min(end),
                    End::Never | End::Instant => end,
                };
                if end <= first_to_wake.until {
                    let ends_alike = |case: &mut Case| {
                        let (_, with_all) = watching(&[&woken[..], &sleepers].concat(), case)?;
                        match (flow.end.duration(), with_all.end.duration()) {
                            (Some(ours), Some(theirs)) if ours.is_exact() && theirs.is_exact() => {
                                case.is_zero(&(ours - theirs))
                            }
                            (ours, theirs) => Ok(ours.is_some() == theirs.is_some()),
                        }
                    };
                    debug_assert!(case.never_refutes(ends_alike));
                    return Ok((ivp, flow));
                }
            }
        }
        woken.append(&mut sleepers);
        watching(&woken, case)
    }
}

/// The values of an interval phase that are polynomials in the local time, with their coefficients enclosed.
struct Forecast {
    start: Ball,
    polynomials: Vec<(Slot, Vec<Ball>)>,
}

impl Forecast {
    /// `None` unless the flow is a polynomial. Others are too costly to follow for want of a guard that ends them.
    fn of(ivp: &InitialValueProblem, start: &Real, case: &mut Case) -> Option<Forecast> {
        let values = flow::polynomial_values(ivp, case).ok()?;
        let (time, enclose) = (Symbol::local_time(), |value: &Real| Ball::enclosing(case.bounds(value)));
        let polynomial = |(slot, value): (&Slot, &Real)| {
            Some((*slot, Univariate::of(value, &time)?.coefficients().iter().map(enclose).collect()))
        };
        Some(Forecast { start: enclose(start), polynomials: values.iter().filter_map(polynomial).collect() })
    }

    /// Picks about `wanted` of the `sleepers` that may hold first, none of them later than the local time `end`.
    fn first_to_wake(&self, program: &Program, sleepers: &[NodeId], end: f64, wanted: usize) -> Woken {
        // A pass over all sleepers is long unless it is broken off, so the last steps are taken on a short list.
        if sleepers.len() > SHORT_LIST * SHORT_LIST * wanted {
            let listed = self.narrow(program, sleepers, end, sleepers.len() / SHORT_LIST);
            return self.narrow(program, &listed.asks, listed.until, wanted);
        }
        self.narrow(program, sleepers, end, wanted)
    }

    fn narrow(&self, program: &Program, sleepers: &[NodeId], end: f64, wanted: usize) -> Woken {
        let nodes = program.nodes();
        let look = |until: f64, most: usize| {
            let times = Ball::between(0.0, until);
            let values = self.polynomials.iter().map(|(slot, coefficients)| (*slot, times.horner(coefficients)));
            let ranges = Ranges::new(self.start + times, values);
            let asks = sleepers.iter().copied().filter(|id| !ranges.is_off(&nodes[id.0])).take(most).collect();
            Woken { asks, until }
        };
        let (mut none_until, mut many_until, mut tried) = (0.0, end, end);
        for _ in 0..MOST_TRIES {
            let found = look(tried, wanted + 1);
            match found.asks.len() {
                0 if tried < end => none_until = tried,
                count if count > wanted => many_until = tried,
                _ => return found,
            }
            if many_until <= none_until * NARROW_ENOUGH || none_until >= FAR_AHEAD {
                break;
            }
            tried = match many_until {
                f64::INFINITY => FAR_AHEAD,
                _ if none_until > 0.0 => (none_until * many_until).sqrt(),
                _ => many_until / 8.0,
            };
        }
        look(many_until, usize::MAX)
    }
}

/// The other sleepers are false up to and at the local time `until`. `asks` is empty only if that is the end.
struct Woken {
    asks: Vec<NodeId>,
    until: f64,
}
