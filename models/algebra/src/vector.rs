//! Loops over long vectors, with the processor's vector instructions chosen at run time.

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

/// So many rows of a few columns stay in the nearest cache.
pub(crate) const PANEL_ROWS: usize = 512;
/// Below this length, choosing the vector instructions costs more than they save.
const MIN_SIMD_LENGTH: usize = 16;
/// A long sum is split at a multiple of this, so that its first half fills the vector registers without a remainder.
const SPLIT_MULTIPLE: usize = 16;

/// The inner product `Σ a[i] b[i]` of two vectors of equal length.
///
/// It sums pairwise, so that the rounding error grows with the logarithm of the length.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    if a.len() < MIN_SIMD_LENGTH {
        scalar_dot(a, b)
    } else if a.len() <= PANEL_ROWS {
        Arch::new().dispatch(Dot { a, b })
    } else {
        let half = a.len() / (2 * SPLIT_MULTIPLE) * SPLIT_MULTIPLE;
        dot(&a[..half], &b[..half]) + dot(&a[half..], &b[half..])
    }
}

/// The Euclidean length of a vector.
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// Computes `target += factor * source`, for vectors of equal length.
#[inline]
#[track_caller]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    assert_eq!(target.len(), source.len());
    for (sum, term) in target.iter_mut().zip(source) {
        *sum += factor * term;
    }
}

/// Zeros to which threads will add. Fresh zero pages would be mapped twice, once as they are read and again as they are written,
/// and the second time stops every thread.
pub fn written_zeros(length: usize) -> Vec<f64> {
    (0..length).into_par_iter().with_min_len(1 << 16).map(|_| 0.0).collect()
}

/// Numbers between −½ and ½ with no pattern, which are the same at every call. Such a vector has a share of every eigenvector.
pub fn rough_values(length: usize) -> Vec<f64> {
    // A multiplicative hash by 2⁶⁴ over the golden ratio, twice, with the well-mixed high bits brought down in between.
    let mix = |word: u64| word.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (1..=length as u64).map(|index| mix(mix(index) ^ (mix(index) >> 29)) as f64 / u64::MAX as f64 - 0.5).collect()
}

/// Divides each entry of a vector by `divisor`.
#[inline]
pub(crate) fn divide(vector: &mut [f64], divisor: f64) {
    for entry in vector {
        *entry /= divisor;
    }
}

#[inline(always)]
fn scalar_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

/// The inner product in the vector instructions `simd`. It must be inlined into a kernel that `Arch` dispatches.
#[inline(always)]
pub(crate) fn simd_dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (a_registers, a_scalars) = S::as_simd_f64s(a);
    let (b_registers, b_scalars) = S::as_simd_f64s(b);
    let (a_groups, a_ungrouped) = a_registers.as_chunks::<4>();
    let (b_groups, b_ungrouped) = b_registers.as_chunks::<4>();
    // With four independent sums, no addition waits for the one before it.
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_groups.iter().zip(b_groups) {
        for k in 0..4 {
            sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
        }
    }
    for (&a, &b) in a_ungrouped.iter().zip(b_ungrouped) {
        sums[0] = simd.mul_add_e_f64s(a, b, sums[0]);
    }
    let total = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
    simd.reduce_sum_f64s(total) + scalar_dot(a_scalars, b_scalars)
}

/// The arguments of [`simd_dot`], in the form that `Arch` dispatches.
struct Dot<'a> {
    a: &'a [f64],
    b: &'a [f64],
}

impl WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        simd_dot(simd, self.a, self.b)
    }
}
