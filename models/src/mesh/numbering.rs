//! The map from the labels that a file gives its nodes or elements to their indices.

use std::collections::HashMap;

use super::sets::ABSENT;

/// The array may have this many slots per label that is in use, so that a huge label cannot make it huge.
const SLOTS_PER_LABEL: u64 = 8;
/// It may have this many more, for files whose labels start at a round number such as 1000.
const SPARE_SLOTS: u64 = 4096;

/// A map from labels to indices. It is an array while the labels are dense, which is faster, and a hash map for the
/// others.
#[derive(Clone, Default)]
pub(super) struct Numbering {
    dense: Vec<u32>,
    sparse: HashMap<u64, u32>,
    count: u64,
}

impl Numbering {
    /// Records the index of a label. Returns `false`, and changes nothing, if the label has an index already.
    pub fn insert(&mut self, label: u64, index: u32) -> bool {
        if self.get(label).is_some() {
            return false;
        }
        self.count += 1;
        if label < SLOTS_PER_LABEL * self.count + SPARE_SLOTS {
            self.dense.resize(self.dense.len().max(label as usize + 1), ABSENT);
            self.dense[label as usize] = index;
        } else {
            self.sparse.insert(label, index);
        }
        true
    }

    /// Returns the index of a label, if it has one.
    pub fn get(&self, label: u64) -> Option<u32> {
        match self.dense.get(label as usize) {
            Some(&index) if index != ABSENT => Some(index),
            _ => self.sparse.get(&label).copied(),
        }
    }
}
