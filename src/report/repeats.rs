//! Finds the cases that a report would show twice.
//!
//! Cases that differ only in a comparison of enclosures, such as `< 0` and `= 0`, often go on alike. Each has
//! enclosures of its own, so the analysis cannot join them, and the comparison cannot be written, so they read the same.

use std::collections::{HashMap, HashSet};

use super::json::Writer;
use super::names::Names;
use crate::analysis::Tree;

/// For each node, whether it is in such a case, which reads to its end just as an earlier sibling does.
pub(super) fn repeats(tree: &Tree, names: &Names) -> Vec<bool> {
    let mut repeats = vec![false; tree.nodes.len()];
    let children = tree.children();
    let is_possible = |node: usize| !tree.nodes[node].condition().is_exact();
    if !children.iter().any(|siblings| siblings.len() > 1 && siblings.iter().any(|&node| is_possible(node))) {
        return repeats;
    }
    let mut entries = Writer::new(names).phases(tree);
    // Equal subtrees get equal numbers. Children come after their parents, so they are numbered first.
    let (mut numbers, mut known) = (vec![0; tree.nodes.len()], HashMap::new());
    for node in (0..tree.nodes.len()).rev() {
        let mut entry = entries[node].take();
        (entry["id"], entry["parent"]) = Default::default();
        let (below, unused): (Vec<usize>, _) = (children[node].iter().map(|&it| numbers[it]).collect(), known.len());
        numbers[node] = *known.entry((entry.to_string(), below)).or_insert(unused);
    }
    let mut seen = HashSet::new();
    for (index, node) in tree.nodes.iter().enumerate() {
        repeats[index] = node.parent.is_some_and(|parent| repeats[parent])
            || (is_possible(index) && !seen.insert((node.parent, numbers[index])));
    }
    repeats
}
