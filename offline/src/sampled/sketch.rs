//! A few random sums that stand for many snapshots in a least-squares fit.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom_algebra::{Matrix, add_scaled};

/// Each snapshot is added, with a random sign, to one of a fixed count of sums (a count sketch). For any linear measure
/// of error, the squares over the sums then add up to those over the snapshots, on average. So memory and the cost of a
/// fit do not grow with the count of snapshots.
pub struct Sketch {
    /// A column for each sum.
    pub sums: Matrix,
    /// The most sums that snapshots go into.
    pub capacity: usize,
    /// The count of snapshots so far.
    pub snapshots: usize,
    random: ChaCha8Rng,
}

impl Sketch {
    /// For snapshots of this length.
    pub fn new(length: usize, capacity: usize, seed: u64) -> Self {
        Self { sums: Matrix::zeros(length, 0), capacity, snapshots: 0, random: ChaCha8Rng::seed_from_u64(seed) }
    }

    /// Takes in one snapshot.
    pub fn add(&mut self, snapshot: &[f64]) {
        self.snapshots += 1;
        if self.sums.columns() < self.capacity {
            return self.sums.push_column(snapshot);
        }
        // A random sum, since a turn-about could give each sum the same step of every history.
        let sum = self.random.random_range(0..self.capacity);
        let sign = if self.random.random() { 1.0 } else { -1.0 };
        add_scaled(self.sums.column_mut(sum), sign, snapshot);
    }

    /// A vector of random direction and unit length.
    pub fn random_direction(&mut self, length: usize) -> Vec<f64> {
        let entry = (length as f64).sqrt().recip();
        (0..length).map(|_| if self.random.random() { entry } else { -entry }).collect()
    }
}
