//! Disjoint sets (union–find), which tell what is connected to what.

/// A division of the indices `0..count` into sets that can be joined. The lowest member of a set stands for it.
pub struct Partition {
    /// For each member, a lower member of its set, or itself if it is the lowest.
    parents: Vec<u32>,
}

impl Partition {
    /// Puts each of the indices `0..count` into a set by itself.
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).collect() }
    }

    /// Returns the lowest member of the set that has `member`.
    pub fn root(&mut self, mut member: u32) -> u32 {
        while self.parents[member as usize] != member {
            // Linking to the grandparent halves the path for later searches.
            let grandparent = self.parents[self.parents[member as usize] as usize];
            self.parents[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    /// Joins the sets that have `a` and `b`.
    pub fn join(&mut self, a: u32, b: u32) {
        let root_of_a = self.root(a);
        let root_of_b = self.root(b);
        self.parents[root_of_a.max(root_of_b) as usize] = root_of_a.min(root_of_b);
    }
}
