//! The proof that an image's stiffness exceeds a share of its diagonal, by tearing the image into bricks.

use std::array::from_fn;

use rom_algebra::{Elements, FIXED, Matrix, TornMatrix};

use super::{Grid, VoxelSystem};
use crate::mesh::{PORE, Partition};
use crate::tensor::{apply, contract, unit};

/// The pixels along each side of a brick, in 2D and in 3D. It then has about 500 nodes.
const BRICK_SIDES: [usize; 2] = [21, 7];

/// The element matrices of the pixels, with the free mean unknowns after the corners'.
struct PixelMatrices<'a> {
    grid: &'a Grid,
    by_phase: Vec<Matrix>,
}

impl<'a> PixelMatrices<'a> {
    fn new(grid: &'a Grid, system: &VoxelSystem) -> Self {
        let element = &grid.element;
        let means = if grid.is_mean_free { grid.means } else { &[] };
        let size = element.size() + means.len();
        let strain = |point: usize, unknown: usize| {
            element.strains[point].get(unknown).copied().unwrap_or_else(|| unit(means[unknown - element.size()]))
        };
        let matrix_of = |modulus| {
            let at_point =
                |point: usize, i: usize, j: usize| contract(&strain(point, i), &apply(modulus, &strain(point, j)));
            Matrix::from_fn(size, size, |i, j| {
                element.weight * (0..element.strains.len()).map(|point| at_point(point, i, j)).sum::<f64>()
            })
        };
        Self { grid, by_phase: system.moduli().iter().map(matrix_of).collect() }
    }
}

impl Elements for PixelMatrices<'_> {
    fn count(&self) -> usize {
        self.grid.image.phases.len()
    }

    fn equations(&self, pixel: usize, equations: &mut Vec<u32>) {
        let grid = self.grid;
        for node in grid.corners_of(pixel) {
            let unknowns = node * grid.components..(node + 1) * grid.components;
            equations.extend(unknowns.map(|unknown| if grid.is_free[node] { unknown as u32 } else { FIXED }));
        }
        if grid.is_mean_free {
            equations.extend(grid.nodal_unknowns() as u32..grid.unknowns() as u32);
        }
    }

    fn matrix(&self, pixel: usize, matrix: &mut [f64]) {
        matrix.copy_from_slice(self.by_phase[usize::from(self.grid.image.phases[pixel])].values());
    }
}

impl VoxelSystem {
    /// The diagonal of the stiffness, with zeros at the unknowns that are not free.
    pub fn diagonal(&self) -> Vec<f64> {
        let grid = self.grid();
        let elements = PixelMatrices::new(grid, self);
        let is_thin = grid.image.counts.contains(&1);
        let mut diagonal = vec![0.0; grid.unknowns()];
        let mut equations = Vec::new();
        for (pixel, &phase) in grid.image.phases.iter().enumerate().filter(|(_, phase)| **phase != PORE) {
            equations.clear();
            elements.equations(pixel, &mut equations);
            for (local, &equation) in equations.iter().enumerate().filter(|(_, equation)| **equation != FIXED) {
                // A grid that is one pixel thick has each node at two corners.
                let partners = if is_thin { 0..equations.len() } else { local..local + 1 };
                for other in partners.filter(|&other| equations[other] == equation) {
                    diagonal[equation as usize] += elements.by_phase[usize::from(phase)][(local, other)];
                }
            }
        }
        diagonal
    }

    /// Whether the stiffness less a share of its diagonal is proven to be positive definite, up to rounding.
    pub fn exceeds_diagonal(&self, share: f64) -> bool {
        let grid = self.grid();
        let image = &grid.image;
        let position_of = |node: usize| {
            let indices = image.indices(node);
            from_fn(|axis| indices[axis] as f64 * image.spacing[axis])
        };
        let torn = TornMatrix {
            elements: &PixelMatrices::new(grid, self),
            groups: &groups(grid),
            components: grid.components,
            positions: &(0..image.phases.len()).map(position_of).collect::<Vec<_>>(),
            dimension: image.dimension(),
            diagonal_share: share,
        };
        torn.is_proven_positive()
    }
}

/// The solid pixels of each brick, divided further so that those of one group are joined by their sides.
fn groups(grid: &Grid) -> Vec<Vec<u32>> {
    let image = &grid.image;
    let side = BRICK_SIDES[usize::from(image.dimension() == 3)];
    let solid_pixels = || (0..image.phases.len()).filter(|&pixel| image.phases[pixel] != PORE);
    let mut joined = Partition::new(image.phases.len());
    for pixel in solid_pixels() {
        let indices = image.indices(pixel);
        for axis in (0..image.dimension()).filter(|&axis| !indices[axis].is_multiple_of(side)) {
            let before = image.pixel(from_fn(|other| indices[other] - usize::from(other == axis)));
            if image.phases[before] != PORE {
                joined.join(pixel as u32, before as u32);
            }
        }
    }
    let mut by_root: Vec<(u32, u32)> = solid_pixels().map(|pixel| (joined.root(pixel as u32), pixel as u32)).collect();
    by_root.sort_unstable();
    by_root.chunk_by(|(a, _), (b, _)| a == b).map(|group| group.iter().map(|&(_, pixel)| pixel).collect()).collect()
}
