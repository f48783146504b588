//! A solution on an image's pixels: its outputs that read strains and stresses, and its arrays for files and plots.

use std::array::from_fn;
use std::path::Path;

use rayon::prelude::*;

use super::phases::{PhaseResponses, PointResponse};
use super::{Grid, ImageCell};
use crate::Result;
use crate::mesh::vti::Lattice;
use crate::mesh::vtu::Array;
use crate::mesh::{PORE, marks};
use crate::physics::{Discretization, Instant, MAIN_LOADING, Measure, Physics, State};
use crate::problem::Quantity;
use crate::tensor::{FROM_MANDEL, dot3, plus, to_matrix, von_mises};

/// The pixels that one thread sums at a time.
const CHUNK: usize = 4096;

/// The fields of an image's cell under its main loading.
pub struct ImageState<'a> {
    pub cell: &'a ImageCell,
    pub parameters: &'a [f64],
    pub time: f64,
    /// For each [`Physics`], its field on its grid. It is empty if the cell has none.
    pub nodal: [Vec<f64>; 3],
}

/// The displacement, with what turns it into strains and stresses.
struct Deformation<'a> {
    grid: &'a Grid,
    field: &'a [f64],
    responses: PhaseResponses,
}

impl Deformation<'_> {
    /// The state of each quadrature point of a solid pixel.
    fn points_of(&self, pixel: usize) -> impl Iterator<Item = PointResponse> {
        let components = self.grid.components;
        let mut values = [0.0; 24];
        for (at_corner, node) in values.chunks_exact_mut(components).zip(self.grid.corners_of(pixel)) {
            at_corner.copy_from_slice(&self.field[node * components..][..components]);
        }
        let mean = self.grid.mean_of(self.field);
        self.grid.element.strains.iter().map(move |columns| {
            let strain = columns.iter().zip(values).fold(mean, |strain, (column, value)| plus(&strain, value, column));
            self.responses.at(self.grid.image.phases[pixel], &strain)
        })
    }

    /// An array with the mean of a quantity over each of some pixels. It is zero in a pore.
    fn means<const N: usize>(
        &self,
        name: &str,
        pixels: &[usize],
        value: impl Fn(&PointResponse) -> [f64; N] + Sync,
    ) -> Array {
        let share = (self.grid.element.strains.len() as f64).recip();
        let mean_of = |&pixel: &usize| -> [f64; N] {
            if self.grid.image.phases[pixel] == PORE {
                return [0.0; N];
            }
            self.points_of(pixel)
                .map(|point| value(&point))
                .fold([0.0; N], |sums, values| from_fn(|k| sums[k] + share * values[k]))
        };
        Array::new(name, N, pixels.par_iter().map(mean_of).collect::<Vec<_>>().into_flattened())
    }
}

fn quantity_at(quantity: Quantity, point: &PointResponse) -> f64 {
    match quantity {
        Quantity::Strain(component) => FROM_MANDEL[component] * point.strain[component],
        Quantity::Stress(component) => FROM_MANDEL[component] * point.stress[component],
        Quantity::VonMises => von_mises(&point.stress),
        _ => unreachable!("a cell's outputs are checked to read strains and stresses alone"),
    }
}

impl ImageState<'_> {
    fn deformation(&self) -> Result<Option<Deformation<'_>>> {
        let phases = &self.cell.phases;
        let (Some(grid), Some(field)) =
            (&self.cell.grids[Physics::Mechanics], &phases.equations.fields[Physics::Mechanics])
        else {
            return Ok(None);
        };
        let responses = PhaseResponses::new(
            phases,
            field.loadings[MAIN_LOADING].heated,
            Instant::new(self.parameters, self.time, 0.0),
        )?;
        Ok(Some(Deformation { grid, field: &self.nodal[Physics::Mechanics], responses }))
    }

    /// Evaluates the outputs that read strains or stresses at this state's time. The others keep their `values`.
    pub(super) fn read_field_outputs(&self, values: &mut [f64]) -> Result<()> {
        let Some(deformation) = self.deformation()? else { return Ok(()) };
        let phases = &self.cell.phases;
        for (output, value) in phases.outputs.iter().zip(values).filter(|(output, _)| output.time == self.time) {
            let Measure::Field(functional, sites) = &output.measure else { continue };
            // The sites lie in the elements of the phases that are read, and their weights sum to that of all those pixels.
            let site_points = (0..sites.count()).flat_map(|site| sites.points.row(site).map(|(point, _)| point));
            let read_phases: Vec<u32> =
                site_points.map(|point| phases.equations.volume.points[point].element).collect();
            let is_read = marks(usize::from(PORE) + 1, &read_phases);
            let of_chunk = |(chunk, phases): (usize, &[u8])| -> Summary {
                let pixels = (chunk * CHUNK..).zip(phases).filter(|(_, phase)| is_read[usize::from(**phase)]);
                let values = pixels
                    .flat_map(|(pixel, _)| deformation.points_of(pixel))
                    .map(|point| quantity_at(functional.quantity, &point));
                values
                    .map(|value| Summary { count: 1, sum: value, largest: value })
                    .fold(Summary::EMPTY, Summary::joined)
            };
            let by_chunk: Vec<Summary> = self.cell.image.phases.par_chunks(CHUNK).enumerate().map(of_chunk).collect();
            let Summary { count, sum, largest } = by_chunk.into_iter().fold(Summary::EMPTY, Summary::joined);
            *value =
                if functional.is_maximum { largest } else { sites.weights.iter().sum::<f64>() * sum / count as f64 };
        }
        Ok(())
    }

    /// The arrays of [`Discretization::element_arrays`] in some pixels. A pore has zeros, and the material 0.
    pub fn pixel_arrays(&self, pixels: &[usize]) -> Result<Vec<Array>> {
        let material_of = &self.cell.phases.equations.material_of;
        let number_of = |&pixel: &usize| {
            material_of.get(usize::from(self.cell.image.phases[pixel])).map_or(0.0, |&index| f64::from(index + 1))
        };
        let mut arrays = vec![Array::new("material", 1, pixels.iter().map(number_of).collect())];
        if let Some(deformation) = self.deformation()? {
            arrays.push(
                deformation.means::<6>("strain", pixels, |point| from_fn(|k| quantity_at(Quantity::Strain(k), point))),
            );
            arrays.push(
                deformation.means::<6>("stress", pixels, |point| from_fn(|k| quantity_at(Quantity::Stress(k), point))),
            );
            arrays.push(deformation.means("von_mises", pixels, |point| [von_mises(&point.stress)]));
        }
        Ok(arrays)
    }

    /// A field at every corner of the pixels, with the part of its mean. A displacement has three components.
    fn corner_array(&self, physics: Physics, grid: &Grid) -> Array {
        let image = &grid.image;
        let field = &self.nodal[physics];
        let mean = grid.mean_of(field);
        let (components, slopes) =
            if physics == Physics::Mechanics { (3, to_matrix(&mean)) } else { (1, [from_fn(|axis| mean[axis]); 3]) };
        let [width, height, depth] = from_fn(|axis| image.counts.get(axis).map_or(1, |count| count + 1));
        let mut values = vec![0.0; components * width * height * depth];
        for (corner, values) in values.chunks_exact_mut(components).enumerate() {
            let indices = [corner % width, corner / width % height, corner / (width * height)];
            let position = from_fn(|axis| indices[axis] as f64 * image.spacing[axis]);
            let fluctuation = &field[grid.node_at(indices) * grid.components..][..grid.components];
            for ((value, fluctuation), slope) in values.iter_mut().zip(fluctuation).zip(slopes) {
                *value = fluctuation + dot3(slope, position);
            }
        }
        Array::new(physics.field_name(), components, values)
    }

    /// Writes all fields to a `.vti` file.
    pub fn write(&self, path: &Path) -> Result<()> {
        let image = &self.cell.image;
        let grids = Physics::ALL.into_iter().filter_map(|physics| Some((physics, self.cell.grids[physics].as_ref()?)));
        let nodal: Vec<Array> = grids.map(|(physics, grid)| self.corner_array(physics, grid)).collect();
        let lattice =
            Lattice { counts: from_fn(|axis| image.counts.get(axis).copied().unwrap_or(0)), spacing: image.spacing };
        lattice.write(path, &nodal, &self.pixel_arrays(&(0..image.phases.len()).collect::<Vec<_>>())?)
    }

    /// The same state on the image's mesh.
    pub fn on_mesh(&self, meshed: &Discretization) -> Result<State> {
        let on_mesh = |physics: Physics| {
            self.cell.grids[physics]
                .as_ref()
                .map_or(Vec::new(), |grid| grid.on_mesh(&meshed.mesh, &self.nodal[physics]))
        };
        meshed.equations.state_from(self.parameters, self.time, Physics::ALL.map(on_mesh), None)
    }
}

/// Some values of a quantity.
#[derive(Clone, Copy)]
struct Summary {
    count: usize,
    sum: f64,
    largest: f64,
}

impl Summary {
    const EMPTY: Self = Self { count: 0, sum: 0.0, largest: f64::MIN };

    fn joined(self, other: Self) -> Self {
        Self { count: self.count + other.count, sum: self.sum + other.sum, largest: self.largest.max(other.largest) }
    }
}
