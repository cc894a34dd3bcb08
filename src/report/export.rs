//! What the formats for other programs have in common.

use crate::analysis::Tree;
use crate::analysis::concrete::{Paths, Run};
use crate::clock;

/// A result in another program's format.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The content of the file.
    pub text: String,
    /// What the file leaves out or only approximates, for the user to read.
    pub notes: Vec<String>,
}

/// At most `most` of `items`, evenly spaced.
pub(super) fn thinned<T>(items: Vec<T>, most: usize) -> Vec<T> {
    let count = items.len();
    items.into_iter().enumerate().filter(|(place, _)| place * most % count < most).map(|(_, item)| item).collect()
}

/// One run for each of `leaves`, at parameter values that are typical of it, for as long as there is time.
pub(super) fn typical_runs<'a>(paths: &Paths<'a>, leaves: &[usize]) -> Vec<Run<'a>> {
    let in_time = leaves.iter().enumerate().take_while(|(place, _)| *place == 0 || !clock::is_time_up());
    in_time.filter_map(|(_, &leaf)| Some(paths.run_to(leaf, paths.domain(leaf).typical()?))).collect()
}

/// The least of 1, 2 and 5 times a power of ten that is at least `size`.
pub(super) fn round_step(size: f64) -> f64 {
    let power = 10f64.powf(size.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power).find(|&step| step >= size).unwrap_or(10.0 * power)
}

/// For a tree in which some run leaps to its Zeno time.
pub(super) fn leap_note(tree: &Tree) -> Option<String> {
    let note = "the last events before a Zeno time are left out; `-p N` spells out N phases";
    tree.nodes.iter().any(|node| node.leap.is_some()).then(|| note.to_owned())
}
