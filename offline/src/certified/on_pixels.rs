//! One physics on an image's pixels. A strain vector is stored by its generators, as [`VoxelParts`] describes.

use std::ops::Range;

use rom_models::Result;
use rom_models::voxels::{VoxelParts, VoxelSystem};

use super::body::{Body, BodySolver, Effort, ResidualBound, TRUSTED_PART};
use super::frame::Frame;
use super::generator_frame::GeneratorFrame;
use super::shelf::Shelf;

impl Body for VoxelParts<'_> {
    fn unknowns(&self) -> usize {
        self.grid.unknowns()
    }

    fn ranges(&self) -> Vec<Range<usize>> {
        self.ranges()
    }

    fn strain(&self, field: &[f64]) -> Vec<f64> {
        self.strain(field)
    }

    /// A generator holds the nodal values as they are. The frame allows for the rounding of the mean.
    fn strain_rounding(&self, _: &[f64]) -> Vec<f64> {
        vec![0.0; self.ranges().len()]
    }

    fn forces(&self, stress: &[f64]) -> Vec<f64> {
        self.forces(stress)
    }

    fn part_norm(&self, part: usize, generator: &[f64]) -> f64 {
        self.metric_times(part, generator).norm
    }

    fn part_magnitude(&self, part: usize, generator: &[f64]) -> f64 {
        self.magnitude(part, generator)
    }

    fn frame<'a>(&'a self, part: usize, shelf: &'a Shelf) -> Box<dyn Frame + 'a> {
        Box::new(GeneratorFrame::new(self, part, shelf))
    }

    fn is_iterative(&self) -> bool {
        true
    }

    fn solver<'a>(
        &'a self,
        moduli: &[f64],
        spent: Option<Box<dyn BodySolver + 'a>>,
    ) -> Result<Box<dyn BodySolver + 'a>> {
        drop(spent);
        Ok(Box::new(VoxelSystem::new(self.grid, self.phase_moduli(moduli))?))
    }

    /// The uniform medium gives a far sharper bound than the diagonal does, but it is no softer than a pore.
    fn residual_bound<'a>(&'a self, moduli: &[f64]) -> Result<ResidualBound<'a>> {
        let system = VoxelSystem::new(self.grid, self.phase_moduli(moduli))?;
        if self.grid.image.has_pores() {
            return ResidualBound::by_diagonal(
                system.diagonal(),
                |share| system.exceeds_diagonal(share),
                Box::new(|forces| forces),
            );
        }
        let margin = TRUSTED_PART.sqrt().recip();
        let magnification = margin * system.magnification_without_pores();
        Ok(ResidualBound { of: Box::new(move |forces| margin * system.bound_without_pores(forces)), magnification })
    }
}

impl BodySolver for VoxelSystem {
    fn solve(&self, forces: &[Vec<f64>], effort: Effort) -> Result<Vec<Vec<f64>>> {
        let mut fields = forces.to_vec();
        for field in &mut fields {
            match effort {
                Effort::Accuracy(accuracy) => self.solve(field, accuracy)?,
                Effort::Iterations(count) => self.approximate(field, count)?,
            }
        }
        Ok(fields)
    }
}
