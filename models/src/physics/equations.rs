//! A problem's equations on a mesh, or on a piece of one: its fields, and the material at each point.
//!
//! `binding` makes them from a problem and a mesh.

use std::ops::Range;
use std::sync::Arc;

use super::{Field, Loading, MAIN_LOADING, Physics, TemperatureTable, Temperatures};
use crate::axes::Axes;
use crate::discrete::{Patch, Quadrature};
use crate::expression::Datum;
use crate::kinematics::Kinematics;
use crate::material::{ANISOTROPIC_ENTRIES, Material, Principal};
use crate::mesh::marks;
use crate::tensor::{COMPONENT_AXES, Vector, dot3};
use crate::{Result, refuse};

/// A unit vector lies along an axis if its cosine with that axis is this close to 1, which allows for rounding alone.
const ALIGNMENT_TOLERANCE: f64 = 1e-12;

/// All that is needed to evaluate a problem's residuals and tangents. It holds no mesh and no matrix.
#[derive(Clone)]
pub struct Equations {
    pub kinematics: Kinematics,
    /// The quadrature on all elements, in their order. Its points are those of every array "by point".
    pub volume: Arc<Quadrature>,
    /// The base materials in the file's order, and then the fine version of each in the same order. A material with no
    /// `fine` table is its fine version too.
    pub materials: Vec<Material>,
    /// For each element, the index of its material in `materials`.
    pub material_of: Vec<u32>,
    /// For each [`Physics`] its field, if the problem has one.
    pub fields: [Option<Field>; 3],
    /// The temperatures that are given by formulas.
    pub temperatures: Temperatures,
    /// The tables whose sum is the temperature, where that is given by node.
    pub nodal_temperatures: Vec<TemperatureTable>,
    /// Whether the problem is a cell for homogenization.
    pub is_cell: bool,
    /// Where each point's internal variables start in the array of all of them, and then where the last ones end.
    pub state_starts: Vec<usize>,
}

/// Changing the materials.
impl Equations {
    /// The same equations with the fine material in the chosen elements and the base one elsewhere.
    pub fn with_fine(&self, is_chosen: impl Fn(usize) -> bool) -> Result<Self> {
        let base_count = self.materials.len() as u32 / 2;
        let mut equations = self.clone();
        for (element, material) in equations.material_of.iter_mut().enumerate() {
            let base = *material % base_count;
            *material = if is_chosen(element) { base_count + base } else { base };
        }
        equations.with_materials_checked()
    }

    /// The same equations with every inelastic law left out.
    pub fn elastic(&self) -> Result<Self> {
        let materials = self.materials.iter().map(Material::elastic_part).collect();
        Self { materials, ..self.clone() }.with_materials_checked()
    }

    /// Checks that the materials in use have what the fields need, and lays out their internal variables.
    pub(super) fn with_materials_checked(mut self) -> Result<Self> {
        for index in self.materials_in_use() {
            self.check_material(&self.materials[index])?;
        }
        self.state_starts = vec![0];
        for point in 0..self.volume.points.len() {
            self.state_starts.push(self.state_starts[point] + self.material_at(point).state_size());
        }
        Ok(self)
    }

    fn check_material(&self, material: &Material) -> Result<()> {
        for physics in Physics::CONDUCTION {
            if self.fields[physics].is_some() {
                physics.conductivity(material)?;
            }
        }
        if let Some(field) = &self.fields[Physics::Mechanics] {
            material.elasticity()?;
            if self.is_heated(&field.loadings[MAIN_LOADING]) {
                material.expansion()?;
            }
            if self.is_cell && !material.is_elastic() {
                refuse!("{}: a cell's effective properties are elastic; remove the inelastic keys", material.place);
            }
        }
        if self.kinematics != Kinematics::Spatial {
            check_mirror_symmetry(material)?;
        }
        Ok(())
    }
}

/// A 2D model stands for a body only if its material is the same when mirrored in the plane.
fn check_mirror_symmetry(material: &Material) -> Result<()> {
    let is_along_z = |axis: &Vector| dot3(*axis, [0.0, 0.0, 1.0]).abs() > 1.0 - ALIGNMENT_TOLERANCE;
    let axes = material.axes.unwrap_or(Axes::MODEL);
    if axes.cylinder.is_some_and(|cylinder| !is_along_z(&cylinder.direction)) {
        refuse!("{}: in 2D the `axis` of the `orientation` must lie along z", material.place);
    }
    let Some(normal) = axes.rotation.iter().position(is_along_z) else {
        refuse!("{}: in 2D one axis of the `orientation` must lie along z", material.place);
    };
    let changes_sign =
        |component: usize| (COMPONENT_AXES[component].0 == normal) != (COMPONENT_AXES[component].1 == normal);
    let mut couplings: Vec<&Datum> = Vec::new();
    let stiffnesses = material.elasticity.iter().flat_map(|elasticity| elasticity.anisotropic_data());
    couplings.extend(
        stiffnesses
            .zip(ANISOTROPIC_ENTRIES)
            .filter(|(_, [i, j])| changes_sign(*i) != changes_sign(*j))
            .map(|(datum, _)| datum),
    );
    for property in [&material.expansion, &material.conductivity, &material.electric_conductivity] {
        if let Some(Principal::Components(data)) = property {
            couplings.extend((0..6).filter(|&component| changes_sign(component)).map(|component| &data[component]));
        }
    }
    match couplings.into_iter().find(|datum| datum.expr.constant() != Some(0.0)) {
        Some(datum) => refuse!("{} couples the plane with the direction across it, which needs a 3D mesh", datum.place),
        None => Ok(()),
    }
}

/// The materials and their internal variables.
impl Equations {
    /// The index of each material that some element has, in rising order.
    pub fn materials_in_use(&self) -> impl Iterator<Item = usize> + use<> {
        let is_used = marks(self.materials.len(), &self.material_of);
        (0..is_used.len()).filter(move |&index| is_used[index])
    }

    /// The material of an element.
    #[inline]
    pub fn element_material(&self, element: u32) -> &Material {
        &self.materials[self.material_of[element as usize] as usize]
    }

    /// The material at one of the volume's points.
    #[inline]
    pub fn material_at(&self, point: usize) -> &Material {
        self.element_material(self.volume.points[point].element)
    }

    /// Where one point's internal variables lie in the array of all of them.
    #[inline]
    pub fn internal_range(&self, point: usize) -> Range<usize> {
        self.state_starts[point]..self.state_starts[point + 1]
    }

    /// The count of the internal variables of all points.
    pub fn internal_count(&self) -> usize {
        self.state_starts[self.volume.points.len()]
    }

    /// Whether an answer depends on the path that led to it, as with plastic or viscoelastic materials.
    pub fn has_memory(&self) -> bool {
        self.fields[Physics::Mechanics].is_some() && self.internal_count() > 0
    }
}

/// The temperature.
impl Equations {
    /// Whether the temperature can differ from the stress-free one under this loading of the mechanics.
    pub fn is_heated(&self, loading: &Loading) -> bool {
        if self.is_cell {
            return loading.heated;
        }
        let Temperatures { given, stress_free } = &self.temperatures;
        self.has_nodal_temperature()
            || given.as_ref().map(|datum| &datum.expr) != stress_free.as_ref().map(|datum| &datum.expr)
    }

    /// Whether the nodes carry a temperature, solved or from tables. A cell's heat field is only a response to a unit
    /// gradient, and does not count.
    pub fn has_nodal_temperature(&self) -> bool {
        !self.is_cell && (self.fields[Physics::Heat].is_some() || !self.nodal_temperatures.is_empty())
    }

    /// Whether any conductivity, convection condition or load of a conduction field depends on the temperature.
    pub fn depends_on_temperature(&self, physics: Physics) -> bool {
        let Some(field) = &self.fields[physics] else { return false };
        let conductivities = self.materials_in_use().flat_map(|index| physics.conductivity(&self.materials[index]));
        let conductivity_data = conductivities.flat_map(|conductivity| conductivity.data());
        let film_data = field.films.iter().flat_map(|film| [&film.coefficient, &film.ambient]);
        let load_data = field.loadings[MAIN_LOADING].loads.iter().map(|load| &load.density);
        conductivity_data.chain(film_data).chain(load_data).any(|datum: &Datum| datum.expr.uses_temperature())
    }

    /// The values of a scalar nodal field at the volume's points. An empty field gives zeros.
    pub fn at_points(&self, nodal: &[f64]) -> Vec<f64> {
        if nodal.is_empty() {
            return vec![0.0; self.volume.points.len()];
        }
        let interpolate = |(patch, point): (&Patch, usize)| {
            self.volume.shape_values(patch, point).map(|(node, shape)| shape * nodal[node as usize]).sum()
        };
        self.volume.each_point().map(interpolate).collect()
    }
}
