//! Follows a box of parameters in pieces, on several threads, where it is too wide to follow whole.

use super::tape::{Node, Tape};
use super::taylor_model::{Axis, TaylorModel};
use super::trajectory::{SignObserver, Stall, Trajectory, Watched, Window};
use super::{Interval, between};
use crate::budget;
use crate::jobs;

/// A piece is halved at most this often for each of its axes.
const CUTS_PER_AXIS: usize = 10;

/// All that a [`Trajectory`] starts from.
pub(crate) struct FlowProblem {
    pub tape: Tape,
    pub start: Vec<TaylorModel>,
    pub watched: Vec<Watched>,
    /// Their values are wanted at a crossing.
    pub outputs: Vec<Node>,
    /// Their ranges are wanted.
    pub ranged: Vec<Node>,
}

/// How one set of solutions was followed.
pub(crate) struct Integration {
    pub end: Result<Window, Stall>,
    /// A time up to which nothing happened.
    pub reached: f64,
    pub ranges: Vec<Interval>,
    /// The parameter that does most to widen what stalled.
    pub widest: Option<Axis>,
    /// The effort that it took.
    pub cost: u64,
}

impl FlowProblem {
    /// Follows the solutions whose parameters are within `piece`, where it names them, to their first window.
    pub fn run(&self, piece: &[Axis], observer: &impl SignObserver) -> Integration {
        let range = |key| piece.iter().rfind(|axis| axis.key == key).map_or(Interval::ENTIRE, |axis| axis.range);
        let start: Vec<TaylorModel> = self.start.iter().map(|form| form.narrowed(&range)).collect();
        let mut trajectory = Trajectory::new(self, &start);
        let end = trajectory.next_window(observer);
        Integration {
            widest: end.as_ref().err().and_then(|stall| trajectory.widest_axis(*stall)),
            end,
            reached: trajectory.reached(),
            ranges: trajectory.ranges().to_vec(),
            cost: trajectory.cost(),
        }
    }

    /// Runs of pieces that cover the box, each of which ends with the crossing of watched function `goal` alone.
    /// `None` if some piece ends otherwise, or if `pay` refuses the cost of the next round.
    pub fn sweep(
        &self,
        whole: &Integration,
        goal: usize,
        observer: &(impl SignObserver + Sync),
        pay: &mut dyn FnMut(u64) -> bool,
    ) -> Option<Vec<Integration>> {
        let most_cuts = CUTS_PER_AXIS * TaylorModel::axes_of(&self.start).len();
        let (mut pieces, mut finished) = (halves(&[], whole.widest?).to_vec(), Vec::new());
        // Each half is taken to cost a little more than the piece that it was cut from.
        let mut cost = 3 * whole.cost;
        while let Some(cuts) = pieces.first().map(Vec::len) {
            if cuts > most_cuts || !pay(std::mem::take(&mut cost)) {
                return None;
            }
            let runs = jobs::map(&pieces, |piece| self.run(piece, observer));
            budget::charge_integration(runs.iter().map(|run| run.cost).sum());
            for (piece, run) in std::mem::take(&mut pieces).iter().zip(runs) {
                match &run.end {
                    Ok(window) if window.crossings.iter().all(|crossing| crossing.watched == goal) => {
                        finished.push(run)
                    }
                    Ok(_) | Err(Stall::Interrupted) => return None,
                    Err(_) => {
                        pieces.extend(halves(piece, run.widest?));
                        cost += 3 * run.cost;
                    }
                }
            }
        }
        Some(finished)
    }
}

/// A piece is the list of its cuts, of which the last for each key counts.
fn halves(piece: &[Axis], axis: Axis) -> [Vec<Axis>; 2] {
    let (low, middle, high) = (axis.range.inf(), axis.range.mid(), axis.range.sup());
    [between(low, middle), between(middle, high)].map(|range| [piece, &[Axis { range, ..axis }]].concat())
}
