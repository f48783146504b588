//! The inner loops of a query, written once for whatever vector instructions the processor has.

use pulp::{Arch, Simd, WithSimd};

/// Rows are handled in blocks of this many, a multiple of any vector's length.
pub const BLOCK: usize = 8;

pub fn padded(length: usize) -> usize {
    length.next_multiple_of(BLOCK)
}

/// The count of numbers in a vector of the instruction set that is chosen at run time.
pub fn lanes(arch: Arch) -> usize {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    arch.dispatch(Lanes)
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block([f64; BLOCK]);

/// A matrix in blocks of rows, without the blocks that are zero. Frames grow with training, so half of them are.
#[derive(Default)]
pub struct BlockMatrix {
    ends: Vec<u32>,
    columns: Vec<u32>,
    blocks: Vec<Block>,
}

impl BlockMatrix {
    /// Appends rows, padded to whole blocks. Each column comes with its index, and may be short.
    pub fn push_rows(&mut self, rows: usize, columns: &[(usize, &[f64])]) {
        for start in (0..rows).step_by(BLOCK) {
            let first = self.blocks.len();
            for &(index, column) in columns {
                let block = std::array::from_fn(|i| column.get(start + i).copied().unwrap_or(0.0));
                if block != [0.0; BLOCK] {
                    self.columns.push(index as u32);
                    self.blocks.push(Block(block));
                }
            }
            // The kernel takes two columns at a time.
            if (self.blocks.len() - first) % 2 == 1 {
                self.columns.push(self.columns[first]);
                self.blocks.push(Block([0.0; BLOCK]));
            }
            self.ends.push(self.blocks.len() as u32 / 2);
        }
    }

    pub fn rows(&self) -> usize {
        self.ends.len() * BLOCK
    }

    #[inline(always)]
    pub fn multiply<S: Simd>(&self, simd: S, input: &[f64], output: &mut [f64]) {
        let (columns, blocks) = (self.columns.as_chunks::<2>().0, self.blocks.as_chunks::<2>().0);
        let mut start = 0;
        for (&end, output) in self.ends.iter().zip(output.as_chunks_mut::<BLOCK>().0) {
            let mut sums = [[simd.splat_f64s(0.0); BLOCK]; 2];
            for (columns, blocks) in columns[start..end as usize].iter().zip(&blocks[start..end as usize]) {
                for k in 0..2 {
                    let factor = simd.splat_f64s(input[columns[k] as usize]);
                    for (sum, &entry) in sums[k].iter_mut().zip(S::as_simd_f64s(&blocks[k].0).0) {
                        *sum = simd.mul_add_e_f64s(entry, factor, *sum);
                    }
                }
            }
            for (k, output) in S::as_mut_simd_f64s(output).0.iter_mut().enumerate() {
                *output = simd.add_f64s(sums[0][k], sums[1][k]);
            }
            start = end as usize;
        }
    }
}

/// For lengths that are whole blocks.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let mut sums = [simd.splat_f64s(0.0); BLOCK];
    for (a, b) in a.as_chunks::<BLOCK>().0.iter().zip(b.as_chunks::<BLOCK>().0) {
        for ((sum, &a), &b) in sums.iter_mut().zip(S::as_simd_f64s(a).0).zip(S::as_simd_f64s(b).0) {
            *sum = simd.mul_add_e_f64s(a, b, *sum);
        }
    }
    let mut total = sums[0];
    for &sum in &sums[1..BLOCK / S::F64_LANES] {
        total = simd.add_f64s(total, sum);
    }
    simd.reduce_sum_f64s(total)
}

/// Small symmetric positive systems, one in each lane of a vector. A single one would leave the processor waiting on
/// its own results.
pub struct Systems {
    pub size: usize,
    parts: usize,
    /// By column of the lower triangle, by row, by part, by lane.
    matrices: Vec<f64>,
}

impl Systems {
    /// `entry(lane, part, row, column)` is asked within the lane's own size; beyond it the matrix is diagonal.
    pub fn new(sizes: &[usize], lanes: usize, parts: usize, entry: impl Fn(usize, usize, usize, usize) -> f64) -> Self {
        let size = sizes.iter().copied().max().unwrap_or(0);
        let mut matrices = Vec::new();
        for (row, column) in (0..size).flat_map(|column| (column..size).map(move |row| (row, column))) {
            for (part, lane) in (0..parts).flat_map(|part| (0..lanes).map(move |lane| (part, lane))) {
                let inside = sizes.get(lane).is_some_and(|&own| row < own);
                matrices.push(if inside { entry(lane, part, row, column) } else { f64::from(row == column) });
            }
        }
        Self { size, parts, matrices }
    }

    /// The vectors that `solve` works in.
    pub fn scratch(&self) -> usize {
        self.size * (self.size + 1)
    }

    /// Solves `(Σ weight · matrix) x = right` in place, by `L D Lᵀ` with the right side as one more row.
    #[inline(always)]
    pub fn solve<S: Simd>(&self, simd: S, weights: &[f64], right: &mut [f64], scratch: &mut [f64]) {
        let (size, height) = (self.size, self.size + 1);
        let weights = &S::as_simd_f64s(weights).0[..self.parts];
        let right = &mut S::as_mut_simd_f64s(right).0[..size];
        let factor = &mut S::as_mut_simd_f64s(scratch).0[..size * height];
        let mut entries = S::as_simd_f64s(&self.matrices).0.chunks_exact(self.parts);
        for j in 0..size {
            let (done, rest) = factor.split_at_mut(j * height);
            let column = &mut rest[j..height];
            for (target, parts) in column[..size - j].iter_mut().zip(&mut entries) {
                *target = simd.splat_f64s(0.0);
                for (&entry, &weight) in parts.iter().zip(weights) {
                    *target = simd.mul_add_e_f64s(entry, weight, *target);
                }
            }
            column[size - j] = right[j];
            // Four earlier columns at a time, so that this one is loaded and stored a quarter as often.
            // A finished column's diagonal holds the negated reciprocal of its pivot.
            let mut earlier = done.chunks_exact(4 * height);
            for (group, four) in (&mut earlier).enumerate() {
                let [a, b, c, d] = [0, 1, 2, 3].map(|k| &four[k * height + j..][..height - j]);
                let pivots = [0, 1, 2, 3].map(|k| four[k * height + 4 * group + k]);
                let shares = [
                    simd.mul_f64s(a[0], pivots[0]),
                    simd.mul_f64s(b[0], pivots[1]),
                    simd.mul_f64s(c[0], pivots[2]),
                    simd.mul_f64s(d[0], pivots[3]),
                ];
                for i in 0..height - j {
                    let first = simd.mul_add_e_f64s(b[i], shares[1], simd.mul_add_e_f64s(a[i], shares[0], column[i]));
                    column[i] = simd.mul_add_e_f64s(d[i], shares[3], simd.mul_add_e_f64s(c[i], shares[2], first));
                }
            }
            for (k, one) in (j / 4 * 4..).zip(earlier.remainder().chunks_exact(height)) {
                let share = simd.mul_f64s(one[j], one[k]);
                for (target, &entry) in column.iter_mut().zip(&one[j..]) {
                    *target = simd.mul_add_e_f64s(entry, share, *target);
                }
            }
            column[0] = simd.div_f64s(simd.splat_f64s(-1.0), column[0]);
        }
        for (j, column) in factor.chunks_exact(height).enumerate().rev() {
            let mut sum = simd.neg_f64s(column[size]);
            for (&entry, &solved) in column[j + 1..size].iter().zip(&right[j + 1..]).rev() {
                sum = simd.mul_add_e_f64s(entry, solved, sum);
            }
            right[j] = simd.mul_f64s(sum, column[j]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<S: Simd>(simd: S) {
        let (lanes, sizes) = (S::F64_LANES, [11, 3, 0, 7]);
        let sizes = &sizes[..lanes.min(4)];
        let entry = |lane: usize, part: usize, i: usize, j: usize| {
            if part == 0 { f64::from(i == j) } else { 1.0 / (1 + i + j + lane) as f64 }
        };
        let systems = Systems::new(sizes, lanes, 2, entry);
        let weights = [vec![0.5; lanes], vec![3.0; lanes]].concat();
        let mut solution: Vec<f64> = (0..11 * lanes).map(|k| (k / lanes) as f64).collect();
        systems.solve(simd, &weights, &mut solution, &mut vec![0.0; systems.scratch() * lanes]);
        for (lane, i) in sizes.iter().enumerate().flat_map(|(lane, &size)| (0..size).map(move |i| (lane, i))) {
            let row = (0..sizes[lane])
                .map(|j| (0.5 * entry(lane, 0, i, j) + 3.0 * entry(lane, 1, i, j)) * solution[j * lanes + lane]);
            assert!((row.sum::<f64>() - i as f64).abs() < 1e-12);
        }
        let (mut matrix, mut product) = (BlockMatrix::default(), [9.0; 16]);
        matrix.push_rows(10, &[(2, &[1.0; 10]), (0, &[3.0; 4]), (1, &[])]);
        matrix.multiply(simd, &[1.0, 7.0, 2.0], &mut product);
        assert_eq!(dot(simd, &product, &[1.0; 16]), 32.0);
    }

    #[test]
    fn scalar_and_vector_kernels_are_right() {
        struct Check;
        impl WithSimd for Check {
            type Output = ();

            fn with_simd<S: Simd>(self, simd: S) {
                check(simd);
            }
        }
        check(pulp::Scalar::new());
        Arch::new().dispatch(Check);
    }
}
