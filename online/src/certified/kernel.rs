//! The inner loops of a query, written once for whatever vector instructions the processor has.
//!
//! A *vector* here is what one such instruction works on, and each of its numbers is a *lane*. The functions that take
//! a `Simd` must be inlined into their caller, since only the caller is compiled for the chosen instruction set.

use pulp::{Arch, Simd, WithSimd};

/// Rows are handled in blocks of this many, which is a multiple of the count of lanes in every instruction set.
pub const BLOCK: usize = 8;

/// A length rounded up to full blocks.
pub fn padded(length: usize) -> usize {
    length.next_multiple_of(BLOCK)
}

/// The count of lanes in a vector of the instruction set that is chosen at run time.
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

/// Views numbers as vectors. Any that do not fill a last vector are left out.
#[inline(always)]
fn vectors<S: Simd>(numbers: &[f64]) -> &[S::f64s] {
    let (vectors, _remainder) = S::as_simd_f64s(numbers);
    vectors
}

/// Views numbers as vectors that can be changed. Any that do not fill a last vector are left out.
#[inline(always)]
pub fn vectors_mut<S: Simd>(numbers: &mut [f64]) -> &mut [S::f64s] {
    let (vectors, _remainder) = S::as_mut_simd_f64s(numbers);
    vectors
}

/// Views a list as groups of `N` items. Any that do not fill a last group are left out.
#[inline(always)]
fn groups<T, const N: usize>(items: &[T]) -> &[[T; N]] {
    let (groups, _remainder) = items.as_chunks();
    groups
}

/// Consecutive entries of one column, aligned so that they fill one cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block {
    entries: [f64; BLOCK],
}

/// The leading entries of a column of a [`BlockMatrix`]. Those that are left out are zero.
pub struct MatrixColumn<'a> {
    /// The index of the input that multiplies this column.
    pub input: usize,
    /// The entries, from the first row that is being appended.
    pub entries: &'a [f64],
}

/// A matrix that is stored in blocks of rows, without the blocks that are zero. Frames grow in training, so early
/// columns are short and about half of the blocks are zero.
#[derive(Default)]
pub struct BlockMatrix {
    /// For each block of rows, where its blocks end in the two lists below, counted in pairs.
    pair_ends: Vec<u32>,
    /// For each block, the index of the input that multiplies it.
    inputs: Vec<u32>,
    blocks: Vec<Block>,
}

impl BlockMatrix {
    /// The matrix with these columns. Its rows are padded with zeros to full blocks.
    pub fn new(rows: usize, columns: &[MatrixColumn]) -> Self {
        let mut matrix = Self::default();
        matrix.push_rows(rows, columns);
        matrix
    }

    /// Appends rows, padded with zeros to full blocks. A product sums the columns in the order given here.
    pub fn push_rows(&mut self, rows: usize, columns: &[MatrixColumn]) {
        for first_row in (0..rows).step_by(BLOCK) {
            let first_block = self.blocks.len();
            for column in columns {
                let entries = std::array::from_fn(|row| column.entries.get(first_row + row).copied().unwrap_or(0.0));
                if entries != [0.0; BLOCK] {
                    self.inputs.push(column.input as u32);
                    self.blocks.push(Block { entries });
                }
            }
            // A product takes blocks in pairs, so an odd one gets a partner of zeros.
            if (self.blocks.len() - first_block) % 2 == 1 {
                self.inputs.push(self.inputs[first_block]);
                self.blocks.push(Block { entries: [0.0; BLOCK] });
            }
            self.pair_ends.push(self.blocks.len() as u32 / 2);
        }
    }

    /// The count of rows, with their padding.
    pub fn rows(&self) -> usize {
        self.pair_ends.len() * BLOCK
    }

    /// Writes this matrix times `input` into the leading `rows()` entries of `output`.
    #[inline(always)]
    pub fn multiply<S: Simd>(&self, simd: S, input: &[f64], output: &mut [f64]) {
        debug_assert!(output.len() >= self.rows());
        let input_pairs = groups::<_, 2>(&self.inputs);
        let block_pairs = groups::<_, 2>(&self.blocks);
        let (output_blocks, _) = output.as_chunks_mut::<BLOCK>();
        let mut start = 0;
        for (&end, output) in self.pair_ends.iter().zip(output_blocks) {
            let end = end as usize;
            // The two blocks of a pair go into separate sums, so that neither waits for the other.
            let mut sums = [[simd.splat_f64s(0.0); BLOCK]; 2];
            for (inputs, blocks) in input_pairs[start..end].iter().zip(&block_pairs[start..end]) {
                for k in 0..2 {
                    let factor = simd.splat_f64s(input[inputs[k] as usize]);
                    for (sum, &entry) in sums[k].iter_mut().zip(vectors::<S>(&blocks[k].entries)) {
                        *sum = simd.mul_add_e_f64s(entry, factor, *sum);
                    }
                }
            }
            let [even_sums, odd_sums] = &sums;
            for (k, output) in vectors_mut::<S>(output).iter_mut().enumerate() {
                *output = simd.add_f64s(even_sums[k], odd_sums[k]);
            }
            start = end;
        }
    }
}

/// The dot product of two lists of the same count of full blocks. Each row of a block has a partial sum to itself.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    debug_assert!(a.len() == b.len() && a.len().is_multiple_of(BLOCK));
    let mut sums = [simd.splat_f64s(0.0); BLOCK];
    for (a, b) in groups::<_, BLOCK>(a).iter().zip(groups::<_, BLOCK>(b)) {
        for ((sum, &a), &b) in sums.iter_mut().zip(vectors::<S>(a)).zip(vectors::<S>(b)) {
            *sum = simd.mul_add_e_f64s(a, b, *sum);
        }
    }
    let mut total = sums[0];
    for &sum in &sums[1..BLOCK / S::F64_LANES] {
        total = simd.add_f64s(total, sum);
    }
    simd.reduce_sum_f64s(total)
}

/// Small symmetric positive definite matrices `Σ weight_p A_p`, one in each lane. They are factorised together, because
/// a single one would leave the processor waiting for each result in turn.
pub struct LaneMatrices {
    /// The size of the largest matrix. The others are extended to it with a diagonal.
    pub size: usize,
    /// The count of the matrices `A_p` in each sum.
    parts: usize,
    /// The lower triangles: by column, then by row, then by part, then by lane.
    entries: Vec<f64>,
}

impl LaneMatrices {
    /// Takes the size of the matrix of each lane that is used. `entry(lane, part, row, column)` is an entry of
    /// `A_part`, and is asked for only within the size of that lane.
    pub fn new(sizes: &[usize], lanes: usize, parts: usize, entry: impl Fn(usize, usize, usize, usize) -> f64) -> Self {
        assert!(sizes.len() <= lanes);
        let size = sizes.iter().copied().max().unwrap_or(0);
        let mut entries = Vec::new();
        for column in 0..size {
            for row in column..size {
                let identity = if row == column { 1.0 } else { 0.0 };
                for part in 0..parts {
                    for lane in 0..lanes {
                        let is_inside = sizes.get(lane).is_some_and(|&lane_size| row < lane_size);
                        entries.push(if is_inside { entry(lane, part, row, column) } else { identity });
                    }
                }
            }
        }
        Self { size, parts, entries }
    }

    /// The count of vectors that `solve` needs for its factor.
    pub fn factor_length(&self) -> usize {
        self.size * (self.size + 1)
    }

    /// Solves `(Σ weight_p A_p) x = b` in every lane. `weights` has a vector for each part, and `unknowns` one for each
    /// row, which holds `b` before and `x` after.
    ///
    /// The matrix is factorised as `L D Lᵀ`, column by column, with `b` as one more row, which makes the forward
    /// substitution part of the factorisation. A finished column of `factor` holds `L D` below its diagonal, and `−1/D`
    /// on it.
    #[inline(always)]
    pub fn solve<S: Simd>(&self, simd: S, weights: &[f64], unknowns: &mut [f64], factor: &mut [f64]) {
        let size = self.size;
        let height = size + 1;
        let weights = &vectors::<S>(weights)[..self.parts];
        let unknowns = &mut vectors_mut::<S>(unknowns)[..size];
        let factor = &mut vectors_mut::<S>(factor)[..size * height];
        let mut entries = vectors::<S>(&self.entries).chunks_exact(self.parts);
        for j in 0..size {
            let (finished, unfinished) = factor.split_at_mut(j * height);
            // Column j, from its diagonal down.
            let column = &mut unfinished[j..height];
            for (sum, part_entries) in column[..size - j].iter_mut().zip(&mut entries) {
                *sum = simd.splat_f64s(0.0);
                for (&entry, &weight) in part_entries.iter().zip(weights) {
                    *sum = simd.mul_add_e_f64s(entry, weight, *sum);
                }
            }
            column[size - j] = unknowns[j];
            eliminate(simd, finished, height, j, column);
            column[0] = simd.div_f64s(simd.splat_f64s(-1.0), column[0]);
        }
        substitute_backwards(simd, factor, unknowns);
    }
}

/// Subtracts from column `j` of a factor what the `finished` columns before it account for. Each of those has `height`
/// rows, and `column` starts at its diagonal.
#[inline(always)]
fn eliminate<S: Simd>(simd: S, finished: &[S::f64s], height: usize, j: usize, column: &mut [S::f64s]) {
    // Four finished columns at a time, so that this one is loaded and stored a quarter as often.
    let mut fours = finished.chunks_exact(4 * height);
    for (group, four) in (&mut fours).enumerate() {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| &four[k * height + j..][..height - j]);
        let [diagonal_a, diagonal_b, diagonal_c, diagonal_d] = [0, 1, 2, 3].map(|k| four[k * height + 4 * group + k]);
        // Each multiplier is an entry of −L in row j.
        let multiplier_a = simd.mul_f64s(a[0], diagonal_a);
        let multiplier_b = simd.mul_f64s(b[0], diagonal_b);
        let multiplier_c = simd.mul_f64s(c[0], diagonal_c);
        let multiplier_d = simd.mul_f64s(d[0], diagonal_d);
        for i in 0..height - j {
            let sum = simd.mul_add_e_f64s(a[i], multiplier_a, column[i]);
            let sum = simd.mul_add_e_f64s(b[i], multiplier_b, sum);
            let sum = simd.mul_add_e_f64s(c[i], multiplier_c, sum);
            column[i] = simd.mul_add_e_f64s(d[i], multiplier_d, sum);
        }
    }
    for (k, earlier) in (j / 4 * 4..).zip(fours.remainder().chunks_exact(height)) {
        let multiplier = simd.mul_f64s(earlier[j], earlier[k]);
        for (sum, &entry) in column.iter_mut().zip(&earlier[j..]) {
            *sum = simd.mul_add_e_f64s(entry, multiplier, *sum);
        }
    }
}

/// Solves `D Lᵀ x = y`, where `y` is the last row of the factor that [`LaneMatrices::solve`] describes.
#[inline(always)]
fn substitute_backwards<S: Simd>(simd: S, factor: &[S::f64s], solution: &mut [S::f64s]) {
    let size = solution.len();
    for (j, column) in factor.chunks_exact(size + 1).enumerate().rev() {
        let mut sum = simd.neg_f64s(column[size]);
        for (&entry, &solved) in column[j + 1..size].iter().zip(&solution[j + 1..]).rev() {
            sum = simd.mul_add_e_f64s(entry, solved, sum);
        }
        solution[j] = simd.mul_f64s(sum, column[j]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each lane solves `(0.5 I + 3 H) x = (0, 1, 2, …)`, where `H` is a Hilbert matrix that differs from lane to lane.
    fn check_solve<S: Simd>(simd: S) {
        let lanes = S::F64_LANES;
        let sizes = &[11, 3, 0, 7][..lanes.min(4)];
        let entry = |lane: usize, part: usize, i: usize, j: usize| {
            if part == 0 { f64::from(i == j) } else { 1.0 / (1 + i + j + lane) as f64 }
        };
        let matrices = LaneMatrices::new(sizes, lanes, 2, entry);
        let weights = [vec![0.5; lanes], vec![3.0; lanes]].concat();
        let mut solution: Vec<f64> = (0..11 * lanes).map(|k| (k / lanes) as f64).collect();
        matrices.solve(simd, &weights, &mut solution, &mut vec![0.0; matrices.factor_length() * lanes]);
        for (lane, &size) in sizes.iter().enumerate() {
            for i in 0..size {
                let row = (0..size)
                    .map(|j| (0.5 * entry(lane, 0, i, j) + 3.0 * entry(lane, 1, i, j)) * solution[j * lanes + lane]);
                assert!((row.sum::<f64>() - i as f64).abs() < 1e-12);
            }
        }
    }

    /// The columns are out of order, and of full, short and zero length. The product must overwrite its padding too.
    fn check_product<S: Simd>(simd: S) {
        let columns = [
            MatrixColumn { input: 2, entries: &[1.0; 10] },
            MatrixColumn { input: 0, entries: &[3.0; 4] },
            MatrixColumn { input: 1, entries: &[] },
        ];
        let mut product = [9.0; 16];
        BlockMatrix::new(10, &columns).multiply(simd, &[1.0, 7.0, 2.0], &mut product);
        assert_eq!(dot(simd, &product, &[1.0; 16]), 32.0);
    }

    #[test]
    fn scalar_and_vector_kernels_are_right() {
        struct Check;
        impl WithSimd for Check {
            type Output = ();

            fn with_simd<S: Simd>(self, simd: S) {
                check_solve(simd);
                check_product(simd);
            }
        }
        Check.with_simd(pulp::Scalar::new());
        Arch::new().dispatch(Check);
    }
}
