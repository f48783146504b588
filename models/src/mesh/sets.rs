//! Sets of nodes or elements, as sorted lists and as flags.

/// In a map from old indices to new ones, this stands for something that has no new index.
pub(super) const ABSENT: u32 = u32::MAX;

/// Returns the items in rising order, and each only once.
pub fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}

/// Returns, for each index below `count`, whether it is among the `members`.
pub fn marks(count: usize, members: &[u32]) -> Vec<bool> {
    let mut is_member = vec![false; count];
    for &member in members {
        is_member[member as usize] = true;
    }
    is_member
}

/// Returns the new index of each member, and leaves out those that are [`ABSENT`].
pub(super) fn renumbered(members: &[u32], new_indices: &[u32]) -> Vec<u32> {
    members.iter().map(|&member| new_indices[member as usize]).filter(|&index| index != ABSENT).collect()
}
