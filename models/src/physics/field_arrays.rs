//! A state's fields as named arrays by node and by element, for files, plots and Python.

use super::{Discretization, Physics, State};
use crate::Result;
use crate::expression::Scope;
use crate::mesh::vtu::Array;
use crate::tensor::{FROM_MANDEL, Tensor, dot3, to_matrix, von_mises};

impl Discretization {
    /// The potential, the temperature and the displacement at each node, as far as the problem has them. In a cell the
    /// part of the mean strain or gradient is added to the fluctuation.
    pub fn nodal_arrays(&self, parameters: &[f64], state: &State) -> Result<Vec<Array>> {
        let mut arrays = Vec::new();
        for physics in Physics::CONDUCTION {
            arrays.extend(self.scalar_array(physics, parameters, state)?);
        }
        if self.equations.fields[Physics::Mechanics].is_some() {
            arrays.push(self.displacement_array(state));
        }
        Ok(arrays)
    }

    /// The mean strain or gradient of a cell. It is zero in any other body.
    fn cell_mean(&self, physics: Physics, state: &State) -> Tensor {
        self.equations.fields[physics].as_ref().map_or([0.0; 6], |field| field.operator.mean_of(&state.nodal[physics]))
    }

    /// The potential or the temperature, if there is one. The temperature includes what a formula gives.
    fn scalar_array(&self, physics: Physics, parameters: &[f64], state: &State) -> Result<Option<Array>> {
        let nodal = &state.nodal[physics];
        let formula = if physics == Physics::Heat { self.equations.temperatures.given.as_ref() } else { None };
        if nodal.is_empty() && formula.is_none() {
            return Ok(None);
        }
        let [d_dx, d_dy, d_dz, ..] = self.cell_mean(physics, state);
        let mut values = Vec::with_capacity(self.mesh.nodes.len());
        for (node, &position) in self.mesh.nodes.iter().enumerate() {
            let given_part = match formula {
                Some(formula) => formula.value(&Scope::new(parameters, state.time).at(position))?,
                None => 0.0,
            };
            let nodal_part = nodal.get(node).unwrap_or(&0.0);
            values.push(given_part + nodal_part + dot3([d_dx, d_dy, d_dz], position));
        }
        Ok(Some(Array::new(physics.field_name(), 1, values)))
    }

    /// The displacement, with three components even in 2D.
    fn displacement_array(&self, state: &State) -> Array {
        let dimension = self.mesh.dimension;
        let nodal = &state.nodal[Physics::Mechanics];
        let mean_strain = to_matrix(&self.cell_mean(Physics::Mechanics, state));
        let mut values = vec![[0.0; 3]; self.mesh.nodes.len()];
        for (node, &position) in self.mesh.nodes.iter().enumerate() {
            for axis in 0..dimension {
                values[node][axis] = nodal[node * dimension + axis] + dot3(mean_strain[axis], position);
            }
        }
        Array::new(Physics::Mechanics.field_name(), 3, values.into_flattened())
    }

    /// Each element's material, numbered from 1 in the file's order. With mechanics there follow its means of the
    /// strain and the stress (xx, yy, zz, xy, yz, zx), of the von Mises stress and, if any material flows, of the
    /// plastic strain.
    pub fn element_arrays(&self, state: &State) -> Vec<Array> {
        let equations = &self.equations;
        // A fine material has the number of its base.
        let number_of = |&material: &u32| (material as usize % self.problem.materials.len() + 1) as f64;
        let mut arrays = vec![Array::new("material", 1, equations.material_of.iter().map(number_of).collect())];
        if equations.fields[Physics::Mechanics].is_none() {
            return arrays;
        }
        let points = &state.points;
        arrays.push(self.element_means("strain", 6, |q, k| FROM_MANDEL[k] * points.strain[q][k]));
        arrays.push(self.element_means("stress", 6, |q, k| FROM_MANDEL[k] * points.stress[q][k]));
        arrays.push(self.element_means("von_mises", 1, |q, _| von_mises(&points.stress[q])));
        if equations.materials_in_use().any(|index| equations.materials[index].is_plastic()) {
            let plastic_strain = points.plastic_strains(equations);
            arrays.push(self.element_means("plastic_strain", 1, |q, _| plastic_strain[q]));
        }
        arrays
    }

    /// The mean over each element's volume of a quantity that is given as `value(point, component)`.
    fn element_means(&self, name: &str, components: usize, value: impl Fn(usize, usize) -> f64) -> Array {
        let quadrature = &self.equations.volume;
        let weight = |q: usize| quadrature.points[q].weight;
        let mut means = Vec::with_capacity(components * quadrature.patches.len());
        for patch in &quadrature.patches {
            let volume: f64 = patch.points.clone().map(weight).sum();
            for component in 0..components {
                let integral: f64 = patch.points.clone().map(|q| weight(q) * value(q, component)).sum();
                means.push(integral / volume);
            }
        }
        Array::new(name, components, means)
    }
}
