//! Searches in graphs that are given by a function or by shared keys, and are never built.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;

/// `starts`, and all that `successors` leads to from them. It is asked once of each node.
pub(crate) fn reachable<Node: Ord + Clone, Next: IntoIterator<Item = Node>>(
    starts: impl IntoIterator<Item = Node>,
    mut successors: impl FnMut(Node) -> Next,
) -> BTreeSet<Node> {
    let (mut found, mut waiting) = (BTreeSet::new(), Vec::from_iter(starts));
    while let Some(node) = waiting.pop() {
        if found.insert(node.clone()) {
            waiting.extend(successors(node));
        }
    }
    found
}

/// Takes the keys of each item, and gives the places of the items in groups that share no key. Each group ascends,
/// and so do their first places.
pub(crate) fn components<Key: Hash + Eq>(keys: &[BTreeSet<Key>]) -> Vec<Vec<usize>> {
    let (mut sets, mut first_with) = (UnionFind::new(keys.len()), HashMap::new());
    for (place, own) in keys.iter().enumerate() {
        for key in own {
            sets.union(place, *first_with.entry(key).or_insert(place));
        }
    }
    let mut groups: IndexMap<usize, Vec<usize>> = IndexMap::new();
    (0..keys.len()).for_each(|place| groups.entry(sets.find_mut(place)).or_default().push(place));
    groups.into_values().collect()
}

/// The items that shared keys tie to `keys`, in their order. Their keys are added.
pub(crate) fn tied_to<Item, Key: Ord + Clone>(
    keys: &mut BTreeSet<Key>,
    items: impl Iterator<Item = (Item, BTreeSet<Key>)>,
) -> Vec<Item> {
    let mut items: Vec<_> = items.map(|(item, theirs)| (item, theirs, false)).collect();
    let mut join = |(_, theirs, is_tied): &mut (_, BTreeSet<Key>, bool)| {
        let joins = !*is_tied && !theirs.is_disjoint(keys);
        if joins {
            *is_tied = true;
            keys.extend(theirs.iter().cloned());
        }
        usize::from(joins)
    };
    // Passes in both directions follow a chain at once, whichever way it runs.
    while items.iter_mut().rev().map(&mut join).sum::<usize>() + items.iter_mut().map(&mut join).sum::<usize>() > 0 {}
    items.into_iter().filter_map(|(item, _, is_tied)| is_tied.then_some(item)).collect()
}
