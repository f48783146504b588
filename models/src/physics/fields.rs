//! Whole fields, as arrays and as files for ParaView.

use std::path::{Path, PathBuf};

use super::{Discretization, Physics, State};
use crate::expression::Scope;
use crate::mesh::vtu::{self, Array};
use crate::tensor::{FROM_MANDEL, Tensor, dot3, to_matrix, von_mises};
use crate::{Result, file, refuse};

impl Discretization {
    /// Potential, temperature and displacement. In a cell the mean part is added to the fluctuation.
    pub fn nodal_arrays(&self, parameters: &[f64], state: &State) -> Result<Vec<Array>> {
        let (equations, nodes) = (&self.equations, &self.mesh.nodes);
        let mut arrays = Vec::new();
        for physics in Physics::ALL {
            let (values, operator) =
                (&state.nodal[physics], equations.fields[physics].as_ref().map(|field| &field.operator));
            let mut mean: Tensor = [0.0; 6];
            if let Some(operator) = operator {
                operator
                    .means
                    .iter()
                    .zip(&values[operator.nodal_unknowns()..])
                    .for_each(|(&k, &value)| mean[k] = value);
            }
            let (components, found) = if physics == Physics::Mechanics {
                let (dimension, mean) = (self.mesh.dimension, to_matrix(&mean));
                let own = |node: usize, axis: usize| {
                    if axis < dimension { values[node * dimension + axis] + dot3(mean[axis], nodes[node]) } else { 0.0 }
                };
                (3, operator.map(|_| (0..3 * nodes.len()).map(|k| own(k / 3, k % 3)).collect()))
            } else {
                let given = equations.temperatures.given.as_ref().filter(|_| physics == Physics::Heat);
                let own = |(node, &position): (usize, _)| {
                    let given =
                        given.map_or(Ok(0.0), |given| given.value(&Scope::new(parameters, state.time).at(position)))?;
                    Ok(given + values.get(node).unwrap_or(&0.0) + dot3([mean[0], mean[1], mean[2]], position))
                };
                (
                    1,
                    (given.is_some() || !values.is_empty())
                        .then(|| nodes.iter().enumerate().map(own).collect::<Result<_>>())
                        .transpose()?,
                )
            };
            arrays.extend(found.map(|values| Array::new(physics.field_name(), components, values)));
        }
        Ok(arrays)
    }

    /// Each element's material, and its means of strain and stress (xx, yy, zz, xy, yz, zx), von Mises stress and plastic strain.
    pub fn element_arrays(&self, state: &State) -> Vec<Array> {
        let (equations, points) = (&self.equations, &state.points);
        let means = |name: &str, components: usize, value: &dyn Fn(usize, usize) -> f64| {
            let of_patch = |patch: &crate::discrete::Patch, k: usize| {
                let weighted = |of: &dyn Fn(usize) -> f64| {
                    patch.points.clone().map(|q| equations.volume.points[q].weight * of(q)).sum::<f64>()
                };
                weighted(&|q| value(q, k)) / weighted(&|_| 1.0)
            };
            Array::new(
                name,
                components,
                equations
                    .volume
                    .patches
                    .iter()
                    .flat_map(|patch| (0..components).map(move |k| of_patch(patch, k)))
                    .collect(),
            )
        };
        let materials =
            equations.material_of.iter().map(|&index| (index as usize % self.problem.materials.len() + 1) as f64);
        let mut arrays = vec![Array::new("material", 1, materials.collect())];
        if equations.fields[Physics::Mechanics].is_some() {
            arrays.push(means("strain", 6, &|q, k| FROM_MANDEL[k] * points.strain[q][k]));
            arrays.push(means("stress", 6, &|q, k| FROM_MANDEL[k] * points.stress[q][k]));
            arrays.push(means("von_mises", 1, &|q, _| von_mises(&points.stress[q])));
            if equations.materials_in_use().any(|index| equations.materials[index].is_plastic()) {
                let plastic_strain = points.plastic_strains(equations);
                arrays.push(means("plastic_strain", 1, &|q, _| plastic_strain[q]));
            }
        }
        arrays
    }
}

/// Writes `NAME.vtu`; for a history that is the last step, beside a file for each step and `NAME.pvd`, which plays them.
pub struct FieldWriter {
    path: PathBuf,
    series: bool,
    frames: Vec<(f64, String)>,
}

impl FieldWriter {
    pub fn new(path: &Path, series: bool) -> Result<Self> {
        if !["vtu", "pvd"].contains(&file::extension(path).as_str()) {
            refuse!("{}: fields are written as VTU, so the name must end in .vtu", path.display());
        }
        file::check_writable(path)?;
        Ok(Self { path: path.to_owned(), series: series || file::extension(path) == "pvd", frames: Vec::new() })
    }

    pub fn write_state(&mut self, discretization: &Discretization, parameters: &[f64], state: &State) -> Result<()> {
        self.write(
            &discretization.mesh,
            state.time,
            &discretization.nodal_arrays(parameters, state)?,
            &discretization.element_arrays(state),
        )
    }

    pub fn write(&mut self, mesh: &crate::mesh::Mesh, time: f64, nodal: &[Array], by_element: &[Array]) -> Result<()> {
        if self.series {
            let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
            let name = format!("{stem}_{:04}.vtu", self.frames.len() + 1);
            vtu::write(&self.path.with_file_name(&name), mesh, nodal, by_element)?;
            self.frames.push((time, name));
            vtu::write_collection(&self.path.with_extension("pvd"), &self.frames)?;
        }
        if file::extension(&self.path) == "vtu" { vtu::write(&self.path, mesh, nodal, by_element) } else { Ok(()) }
    }
}
