//! The loop over the pixels, which sums the forces that each puts on its corners.
//!
//! Each thread takes some *layers* of pixels: planes in 3D, and rows in 2D. The loop is compiled once for each count `C` of
//! components and each count `S` of an element's unknowns.

use std::array::from_fn;

use rayon::prelude::*;
use rom_algebra::{Loop, add_scaled, run_vectorised};

use super::Grid;

/// A thread takes at least so many pixels and so many layers at a time. They are fixed, so that sums do not depend on the
/// count of threads.
const CHUNK_PIXELS: usize = 1 << 13;
const CHUNK_LAYERS: usize = 4;
/// The rows of a factored element that are formed at once. Every element has a multiple of this many quadrature points.
const TILE: usize = 4;

/// What the pixels of one phase do with the values `u` at their corners. Each also adds some numbers to its phase's *sums*.
pub(super) enum Action {
    Nothing,
    /// The forces are `K u + constant`, for a symmetric `K`, and the sums are those of `u`.
    Matrix {
        matrix: Vec<f64>,
        constant: Vec<f64>,
    },
    /// With `r = R u + offsets`, the forces are `Rᵀ r`, and the sums are those of `r`. That is slower than a matrix `Rᵀ R`, but
    /// keeps the digits of a small `r`. `R` is given by rows, and again as tiles of rows by columns.
    Factored {
        rows: Vec<f64>,
        tiles: Vec<[f64; TILE]>,
        offsets: Vec<f64>,
    },
}

impl Action {
    /// `rows` has a row of `R` for each of the `offsets`.
    pub fn factored(rows: Vec<f64>, offsets: Vec<f64>) -> Self {
        let size = rows.len() / offsets.len();
        let by_columns =
            |tile: &[f64]| (0..size).map(|column| from_fn(|row| tile[row * size + column])).collect::<Vec<_>>();
        let tiles = rows.chunks_exact(TILE * size).flat_map(by_columns).collect();
        Self::Factored { rows, tiles, offsets }
    }

    fn zero_sums(&self) -> Vec<f64> {
        match self {
            Self::Nothing => Vec::new(),
            Self::Matrix { constant: summed, .. } | Self::Factored { offsets: summed, .. } => vec![0.0; summed.len()],
        }
    }

    /// Returns the forces, and adds to the sums.
    #[inline(always)]
    fn apply<const S: usize>(&self, values: &[f64; S], sums: &mut [f64]) -> [f64; S] {
        let mut forces = [0.0; S];
        match self {
            Self::Nothing => {}
            Self::Matrix { matrix, constant } => {
                forces.copy_from_slice(constant);
                for (column, &value) in matrix.as_chunks::<S>().0[..S].iter().zip(values) {
                    add_times(&mut forces, value, column);
                }
                add_times(&mut sums.as_chunks_mut::<S>().0[0], 1.0, values);
            }
            Self::Factored { rows, tiles, offsets } => {
                let by_tile = tiles.chunks_exact(S).zip(rows.as_chunks::<S>().0.chunks_exact(TILE));
                let offsets_and_sums = offsets.as_chunks::<TILE>().0.iter().zip(sums.as_chunks_mut::<TILE>().0);
                for ((columns, rows), (offsets, sums)) in by_tile.zip(offsets_and_sums) {
                    let mut results = *offsets;
                    for (column, &value) in columns.iter().zip(values) {
                        add_times(&mut results, value, column);
                    }
                    for (row, &result) in rows.iter().zip(&results) {
                        add_times(&mut forces, result, row);
                    }
                    add_times(sums, 1.0, &results);
                }
            }
        }
        forces
    }
}

#[inline(always)]
fn add_times<const N: usize>(sums: &mut [f64; N], factor: f64, terms: &[f64; N]) {
    for k in 0..N {
        sums[k] += factor * terms[k];
    }
}

impl Grid {
    /// Sets the nodal `forces` from the `nodal` values, by each phase's action. Returns each phase's sums.
    pub(super) fn sweep(&self, actions: &[Action], nodal: &[f64], forces: &mut [f64]) -> Vec<Vec<f64>> {
        assert!(nodal.len() == self.nodal_unknowns() && forces.len() == nodal.len());
        let counts = &self.image.counts;
        let layer_pixels = self.image.phases.len() / counts[counts.len() - 1];
        let layer_length = layer_pixels * self.components;
        let chunk_layers = CHUNK_PIXELS.div_ceil(layer_pixels).max(CHUNK_LAYERS);
        let sweep_chunk = |(index, forces): (usize, &mut [f64])| {
            forces.fill(0.0);
            let mut results = ChunkResults {
                next_layer: vec![0.0; layer_length],
                sums: actions.iter().map(Action::zero_sums).collect(),
            };
            let chunk =
                Chunk { grid: self, actions, nodal, first_layer: index * chunk_layers, forces, results: &mut results };
            match (self.components, self.element.size()) {
                (1, 4) => run_vectorised(SizedChunk::<1, 4>(chunk)),
                (1, _) => run_vectorised(SizedChunk::<1, 8>(chunk)),
                (2, _) => run_vectorised(SizedChunk::<2, 8>(chunk)),
                _ => run_vectorised(SizedChunk::<3, 24>(chunk)),
            }
            results
        };
        let by_chunk: Vec<ChunkResults> =
            forces.par_chunks_mut(chunk_layers * layer_length).enumerate().map(sweep_chunk).collect();

        let mut sums: Vec<Vec<f64>> = actions.iter().map(Action::zero_sums).collect();
        for (index, results) in by_chunk.iter().enumerate() {
            let next_chunk = (index + 1) % by_chunk.len();
            add_scaled(
                &mut forces[next_chunk * chunk_layers * layer_length..][..layer_length],
                1.0,
                &results.next_layer,
            );
            sums.iter_mut().zip(&results.sums).for_each(|(sums, of_chunk)| add_scaled(sums, 1.0, of_chunk));
        }
        sums
    }
}

/// What some layers add beyond their own nodes.
struct ChunkResults {
    /// The forces on the nodes above the last layer.
    next_layer: Vec<f64>,
    sums: Vec<Vec<f64>>,
}

/// Some consecutive layers.
struct Chunk<'a> {
    grid: &'a Grid,
    actions: &'a [Action],
    nodal: &'a [f64],
    first_layer: usize,
    /// At the nodes of these layers.
    forces: &'a mut [f64],
    results: &'a mut ChunkResults,
}

/// A chunk with the sizes that its loop is compiled for.
struct SizedChunk<'a, const C: usize, const S: usize>(Chunk<'a>);

impl<const C: usize, const S: usize> Loop for SizedChunk<'_, C, S> {
    #[inline(always)]
    fn run(self) {
        let Chunk { grid, actions, nodal, first_layer, forces, results } = self.0;
        let counts = &grid.image.counts;
        let width = counts[0];
        let layer_count = counts[counts.len() - 1];
        let layer_pixels = grid.image.phases.len() / layer_count;
        let nodes = nodal.as_chunks::<C>().0;
        let mut remaining = forces.as_chunks_mut::<C>().0;
        // Sums are gathered row by row, since a long run of equal terms would round the same way each time.
        let mut row_sums = results.sums.clone();
        for layer in first_layer..first_layer + remaining.len() / layer_pixels {
            let lower = remaining.split_off_mut(..layer_pixels).expect("the chunk has whole layers");
            let upper = if remaining.is_empty() {
                results.next_layer.as_chunks_mut::<C>().0
            } else {
                &mut remaining[..layer_pixels]
            };
            let values = [&nodes[layer * layer_pixels..], &nodes[(layer + 1) % layer_count * layer_pixels..]];
            let phases = &grid.image.phases[layer * layer_pixels..][..layer_pixels];
            for row in (0..layer_pixels).step_by(width) {
                let next_row = (row + width) % layer_pixels;
                for (column, &phase) in phases[row..][..width].iter().enumerate() {
                    let Some(action @ (Action::Matrix { .. } | Action::Factored { .. })) =
                        actions.get(usize::from(phase))
                    else {
                        continue;
                    };
                    let next_column = if column + 1 == width { 0 } else { column + 1 };
                    // The corners within a layer, of which a 2D pixel has the first two.
                    let places = [row + column, row + next_column, next_row + column, next_row + next_column];
                    let half = S / C / 2;
                    // A translation has no strain, and taking it off first keeps the digits of the differences.
                    let origin = values[0][places[0]];
                    let mut corner_values = [0.0; S];
                    for corner in 0..2 * half {
                        let node = values[corner / half][places[corner % half]];
                        for component in 0..C {
                            corner_values[corner * C + component] = node[component] - origin[component];
                        }
                    }
                    let corner_forces = action.apply(&corner_values, &mut row_sums[usize::from(phase)]);
                    let corner_forces = corner_forces.as_chunks::<C>().0;
                    for corner in 0..half {
                        add_times(&mut lower[places[corner]], 1.0, &corner_forces[corner]);
                        add_times(&mut upper[places[corner]], 1.0, &corner_forces[half + corner]);
                    }
                }
                for (sums, of_row) in results.sums.iter_mut().zip(&mut row_sums) {
                    add_scaled(sums, 1.0, of_row);
                    of_row.fill(0.0);
                }
            }
        }
    }
}
