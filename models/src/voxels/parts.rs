//! The parts of an image's material matrix, as in `split`, with strain vectors that are stored by what generates them.
//!
//! At eight points a pixel, a strain vector would be sixteen times as long as a displacement. But every strain and stress that
//! training meets is, within each part, `B u` plus a uniform tensor. So a part stores the *generator*: `u` at the nodes of its
//! pixels, and then the uniform tensor's contraction with each of its directions. Sums and multiples of generators stand for those
//! of their strains. An inner product takes a sweep over the pixels: it is `aᵀ G b`, for the part's *metric* `G`.

use std::ops::Range;

use rom_algebra::{add_scaled, dot, norm};

use super::sweep::Action;
use super::{Grid, ImageCell};
use crate::Result;
use crate::physics::Physics;
use crate::split::{Part, Parts, Split};
use crate::tensor::{Tangent, Tensor, add_outer, contract};

/// One part on the pixels.
struct VoxelPart {
    /// For each phase, whether the part covers it.
    covers: Vec<bool>,
    directions: Vec<Tensor>,
    /// The nodes of its pixels, in rising order.
    nodes: Vec<u32>,
    volume: f64,
    /// The rows `√weight · direction : B` of one pixel, by point and then by direction.
    element_rows: Vec<f64>,
    /// Its place in a vector of generators.
    range: Range<usize>,
}

/// All parts of one field.
pub struct VoxelParts<'a> {
    pub grid: &'a Grid,
    /// The same parts on the mesh of phases.
    on_phases: &'a Parts,
    parts: Vec<VoxelPart>,
}

/// A generator `v` in its part's metric.
pub struct InMetric {
    /// `G v`.
    pub product: Vec<f64>,
    /// The norm of its strain, `√(vᵀ G v)`.
    pub norm: f64,
}

impl ImageCell {
    /// The split of the problem, with its nodal fields on the grids and its strains as generators. Its parts are those of the
    /// phases' mesh. The result is `None` if an output is not linear, or if its dual is loaded at the nodes.
    pub fn split(&self) -> Result<Option<Split>> {
        let mut split = Split::new(&self.phases)?;
        for physics in Physics::ALL {
            let (Some(grid), Some(on_phases)) = (&self.grids[physics], &split.parts[physics]) else { continue };
            let parts = VoxelParts::new(grid, on_phases);
            for case in split.cases.iter_mut().filter(|case| case.physics == physics) {
                for term in case.loads.iter_mut().chain(&mut case.liftings) {
                    if term.value[..term.value.len() - grid.means.len()].iter().any(|&value| value != 0.0) {
                        return Ok(None);
                    }
                    term.value = grid.from_phases(&term.value);
                }
                for term in &mut case.initial_strains {
                    let Some(generators) = parts.generators_of_uniform(&term.value) else { return Ok(None) };
                    term.value = generators;
                }
            }
        }
        Ok(split.outputs.iter().all(Option::is_some).then_some(split))
    }
}

impl<'a> VoxelParts<'a> {
    pub fn new(grid: &'a Grid, on_phases: &'a Parts) -> Self {
        let element = &grid.element;
        let pixel_counts = grid.image.pixel_counts();
        let mut parts: Vec<VoxelPart> = Vec::new();
        for Part { points, directions, .. } in &on_phases.parts {
            let mut covers = vec![false; grid.image.regions.len()];
            points.iter().for_each(|point| {
                covers[on_phases.volume.quadrature.points[point.index as usize].element as usize] = true
            });
            let is_node = grid.nodes_touching(|phase| covers.get(usize::from(phase)) == Some(&true));
            let nodes: Vec<u32> = (0u32..).zip(is_node).filter(|(_, is_node)| *is_node).map(|(node, _)| node).collect();
            let pixels: usize =
                covers.iter().zip(pixel_counts).filter(|(is_covered, _)| **is_covered).map(|(_, count)| count).sum();
            let mut element_rows = Vec::new();
            for (columns, direction) in
                element.strains.iter().flat_map(|columns| directions.iter().map(move |direction| (columns, direction)))
            {
                element_rows.extend(columns.iter().map(|column| element.weight.sqrt() * contract(direction, column)));
            }
            let start = parts.last().map_or(0, |last| last.range.end);
            let range = start..start + nodes.len() * grid.components + directions.len();
            parts.push(VoxelPart {
                covers,
                directions: directions.clone(),
                nodes,
                volume: pixels as f64 * element.volume(),
                element_rows,
                range,
            });
        }
        Self { grid, on_phases, parts }
    }

    /// Each part's place in a vector of generators.
    pub fn ranges(&self) -> Vec<Range<usize>> {
        self.parts.iter().map(|part| part.range.clone()).collect()
    }

    fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.parts.last().map_or(0, |last| last.range.end)]
    }

    /// The material matrix of each phase, where the parts have these moduli.
    pub fn phase_moduli(&self, moduli: &[f64]) -> Vec<Tangent> {
        let mut by_phase = vec![[[0.0; 6]; 6]; self.grid.image.regions.len()];
        for (part, &modulus) in self.parts.iter().zip(moduli) {
            for (matrix, _) in by_phase.iter_mut().zip(&part.covers).filter(|(_, is_covered)| **is_covered) {
                part.directions.iter().for_each(|direction| add_outer(matrix, modulus, direction, direction));
            }
        }
        by_phase
    }

    /// The generators of a field's strain.
    pub fn strain(&self, field: &[f64]) -> Vec<f64> {
        let components = self.grid.components;
        let mean = self.grid.mean_of(field);
        let mut generators = Vec::with_capacity(self.parts.last().map_or(0, |last| last.range.end));
        for part in &self.parts {
            generators.extend(part.nodes.iter().flat_map(|&node| &field[node as usize * components..][..components]));
            generators.extend(part.directions.iter().map(|direction| contract(direction, &mean)));
        }
        generators
    }

    /// The generators of a strain vector of the phases' mesh, which must be uniform within each part. Nothing if it is not.
    fn generators_of_uniform(&self, strain: &[f64]) -> Option<Vec<f64>> {
        let mut generators = self.zeros();
        for (part, uniform) in self.parts.iter().zip(uniform_values(self.on_phases, strain)?) {
            generators[part.range.end - uniform.len()..part.range.end].copy_from_slice(&uniform);
        }
        Some(generators)
    }

    /// One part's generator in its metric.
    pub fn metric_times(&self, part: usize, generator: &[f64]) -> InMetric {
        let components = self.grid.components;
        let (forces, resultants) = self.sweep(&self.parts[part], generator);
        let nodal = self.parts[part].nodes.iter().flat_map(|&node| &forces[node as usize * components..][..components]);
        let product: Vec<f64> = nodal.copied().chain(resultants).collect();
        InMetric { norm: dot(generator, &product).abs().sqrt(), product }
    }

    /// The forces `Bᵀ σ` of a stress, at every unknown.
    pub fn forces(&self, stress: &[f64]) -> Vec<f64> {
        let mut forces = vec![0.0; self.grid.unknowns()];
        let (nodal_forces, mean_forces) = forces.split_at_mut(self.grid.nodal_unknowns());
        for part in &self.parts {
            let (of_part, resultants) = self.sweep(part, &stress[part.range.clone()]);
            add_scaled(nodal_forces, 1.0, &of_part);
            for (direction, resultant) in part.directions.iter().zip(resultants) {
                mean_forces
                    .iter_mut()
                    .zip(self.grid.means)
                    .for_each(|(force, &component)| *force += resultant * direction[component]);
            }
        }
        forces
    }

    /// The nodal forces of one part's generator, and the integral of its stress along each direction.
    fn sweep(&self, part: &VoxelPart, generator: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let grid = self.grid;
        let (at_nodes, uniform) = generator.split_at(part.nodes.len() * grid.components);
        let mut nodal = vec![0.0; grid.nodal_unknowns()];
        for (&node, values) in part.nodes.iter().zip(at_nodes.chunks_exact(grid.components)) {
            nodal[node as usize * grid.components..].iter_mut().zip(values).for_each(|(place, &value)| *place = value);
        }
        let root_weight = grid.element.weight.sqrt();
        let offsets =
            uniform.iter().map(|value| root_weight * value).collect::<Vec<_>>().repeat(grid.element.strains.len());
        let action = |&is_covered: &bool| {
            if is_covered { Action::factored(part.element_rows.clone(), offsets.clone()) } else { Action::Nothing }
        };
        let mut forces = vec![0.0; nodal.len()];
        let sums = grid.sweep(&part.covers.iter().map(action).collect::<Vec<_>>(), &nodal, &mut forces);
        let mut resultants = vec![0.0; uniform.len()];
        for at_point in sums.iter().flat_map(|sums| sums.chunks_exact(uniform.len())) {
            add_scaled(&mut resultants, root_weight, at_point);
        }
        (forces, resultants)
    }

    /// A bound on the norm that one part's strain would have if no terms cancelled. It sets the rounding of all that is done with
    /// its generator.
    pub fn magnitude(&self, part: usize, generator: &[f64]) -> f64 {
        let part = &self.parts[part];
        let (at_nodes, uniform) = generator.split_at(part.nodes.len() * self.grid.components);
        // A node is a corner of at most so many pixels.
        let corners = (self.grid.element.size() / self.grid.components) as f64;
        corners.sqrt() * norm(&part.element_rows) * norm(at_nodes) + part.volume.sqrt() * norm(uniform)
    }
}

/// For each part, a strain's contraction with each direction, if that is the same at all its points but for rounding.
fn uniform_values(parts: &Parts, strain: &[f64]) -> Option<Vec<Vec<f64>>> {
    const ROUNDING: f64 = 64.0 * f64::EPSILON;
    let of_part = |part: &Part| {
        let rows = strain[part.rows.clone()].chunks_exact(part.directions.len());
        let by_point: Vec<Vec<f64>> =
            rows.zip(&part.points).map(|(rows, point)| rows.iter().map(|row| row / point.scale).collect()).collect();
        let first = by_point.first()?;
        let is_like_first = |values: &Vec<f64>| {
            values.iter().zip(first).all(|(value, expected)| (value - expected).abs() <= ROUNDING * norm(first))
        };
        by_point.iter().all(is_like_first).then(|| first.clone())
    };
    parts.parts.iter().map(of_part).collect()
}
