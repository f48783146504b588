//! Loops over long vectors, with the processor's vector instructions chosen at run time.

use pulp::{Arch, Simd, WithSimd};

use crate::Matrix;

/// So many rows of a few columns stay in the nearest cache.
const PANEL: usize = 512;

/// Sums pairwise, so that the rounding error grows with the logarithm of the length.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    match a.len() {
        ..16 => a.iter().zip(b).map(|(x, y)| x * y).sum(),
        16..=PANEL => Arch::new().dispatch(Dot(a, b)),
        _ => {
            let half = a.len() / 32 * 16;
            dot(&a[..half], &b[..half]) + dot(&a[half..], &b[half..])
        }
    }
}

pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// `target += factor * source`, for vectors of equal length.
#[inline]
#[track_caller]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    assert_eq!(target.len(), source.len());
    target.iter_mut().zip(source).for_each(|(t, s)| *t += factor * s);
}

struct Dot<'a>(&'a [f64], &'a [f64]);

impl WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
        let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
        let mut sums = [simd.splat_f64s(0.0); 4];
        for (a, b) in a.iter().zip(b) {
            for k in 0..4 {
                sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
            }
        }
        for (&a, &b) in a_rest.iter().zip(b_rest) {
            sums[0] = simd.mul_add_e_f64s(a, b, sums[0]);
        }
        let total = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
        simd.reduce_sum_f64s(total) + a_tail.iter().zip(b_tail).map(|(x, y)| x * y).sum::<f64>()
    }
}

/// `product += leftᵀ * right`, reading `left` once.
pub(crate) fn overlaps(left: &Matrix, right: &Matrix, product: &mut Matrix) {
    struct Overlaps<'a>(&'a Matrix, &'a Matrix, &'a mut Matrix);
    impl WithSimd for Overlaps<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(left, right, product) = self;
            for start in (0..left.rows()).step_by(PANEL) {
                let rows = start..left.rows().min(start + PANEL);
                for i in 0..left.columns() {
                    for j in 0..right.columns() {
                        product[(i, j)] +=
                            Dot(&left.column(i)[rows.clone()], &right.column(j)[rows.clone()]).with_simd(simd);
                    }
                }
            }
        }
    }
    Arch::new().dispatch(Overlaps(left, right, product));
}

/// `target += factor * left * right`, reading `left` once.
pub(crate) fn add_combinations(target: &mut Matrix, factor: f64, left: &Matrix, right: &Matrix) {
    struct Combinations<'a>(&'a mut Matrix, f64, &'a Matrix, &'a Matrix);
    impl WithSimd for Combinations<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) {
            let Self(target, factor, left, right) = self;
            let last = left.columns().saturating_sub(1);
            for start in (0..left.rows()).step_by(PANEL) {
                let rows = start..left.rows().min(start + PANEL);
                for first in (0..left.columns()).step_by(4) {
                    let [a, b, c, d] = [0, 1, 2, 3].map(|k| &left.column(last.min(first + k))[rows.clone()]);
                    for j in 0..right.columns() {
                        let w = [0, 1, 2, 3].map(|k| factor * right.column(j).get(first + k).unwrap_or(&0.0));
                        for ((((sum, a), b), c), d) in
                            target.column_mut(j)[rows.clone()].iter_mut().zip(a).zip(b).zip(c).zip(d)
                        {
                            *sum += (w[0] * a + w[1] * b) + (w[2] * c + w[3] * d);
                        }
                    }
                }
            }
        }
    }
    Arch::new().dispatch(Combinations(target, factor, left, right));
}
