//! A problem's equations on a mesh, or on a part of one: operators, materials and loads.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use super::loading::Binder;
use super::{Loading, Temperatures, cell};
use crate::discrete::{Constraints, Derivative, Geometry, Operator, Quadrature};
use crate::element::Family;
use crate::expression::Datum;
use crate::kinematics::Kinematics;
use crate::material::{Material, Principal};
use crate::mesh::Mesh;
use crate::problem::{NodalTemperature, Problem};
use crate::tensor::{Vector, dot3};
use crate::{Error, Result, refuse};

/// In the order in which they are solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Physics {
    Electric,
    Heat,
    Mechanics,
}

impl Physics {
    pub const ALL: [Self; 3] = [Self::Electric, Self::Heat, Self::Mechanics];

    pub fn field_name(self) -> &'static str {
        ["potential", "temperature", "displacement"][self]
    }

    pub fn conductivity(self, material: &Material) -> Result<&Principal> {
        match self {
            Self::Electric => {
                material.electric_conductivity.as_ref().ok_or_else(|| material.missing("`electric_conductivity`"))
            }
            _ => material.conductivity.as_ref().ok_or_else(|| material.missing("`conductivity`")),
        }
    }
}

impl<T> Index<Physics> for [T; 3] {
    type Output = T;

    fn index(&self, physics: Physics) -> &T {
        &self[physics as usize]
    }
}

impl<T> IndexMut<Physics> for [T; 3] {
    fn index_mut(&mut self, physics: Physics) -> &mut T {
        &mut self[physics as usize]
    }
}

/// Convection: one more region, whose "gradient" is the temperature on its faces.
#[derive(Clone)]
pub struct Film {
    pub operator: Operator,
    pub coefficient: Datum,
    pub ambient: Datum,
}

#[derive(Clone)]
pub struct Field {
    pub operator: Operator,
    pub films: Vec<Film>,
    pub constraints: Constraints,
    /// One, except in a cell.
    pub loadings: Vec<Loading>,
}

/// A temperature for each node, times a scale that may depend on the parameters and the time.
#[derive(Clone)]
pub struct TemperatureTable {
    pub scale: Datum,
    pub by_node: Vec<f64>,
}

#[derive(Clone)]
pub struct Equations {
    pub kinematics: Kinematics,
    pub volume: Arc<Quadrature>,
    /// The base materials in the file's order, and then the fine ones.
    pub materials: Vec<Material>,
    /// By element.
    pub material_of: Vec<u32>,
    pub fields: [Option<Field>; 3],
    pub temperatures: Temperatures,
    /// The tables whose sum is the temperature, where that is given by node.
    pub nodal_temperatures: Vec<TemperatureTable>,
    pub is_cell: bool,
    /// Where each point's internal variables start, and where the last ones end.
    pub state_starts: Vec<usize>,
}

impl Equations {
    pub fn new(problem: &Problem, mesh: &Mesh) -> Result<Self> {
        Self::build(problem, mesh, None)
    }

    /// On a piece of a mesh, where a group may be empty. `weights` scale each element's integrals; empty for none.
    pub fn on_piece(problem: &Problem, mesh: &Mesh, weights: &[f64]) -> Result<Self> {
        Self::build(problem, mesh, Some(weights))
    }

    fn build(problem: &Problem, mesh: &Mesh, piece: Option<&[f64]>) -> Result<Self> {
        let kinematics = kinematics(problem, mesh)?;
        let geometry = Geometry { mesh, kinematics, thickness: problem.thickness, weights: piece.unwrap_or_default() };
        let binder = Binder::new(geometry, piece.is_some());
        let mut material_of = assign_materials(problem, &binder)?;
        let bases = problem.materials.iter().map(|assignment| &assignment.base);
        let fines = problem.materials.iter().map(|assignment| assignment.fine.as_ref().unwrap_or(&assignment.base));
        let materials: Vec<Material> = bases.chain(fines).cloned().collect();
        let volume = Arc::new(Quadrature::on_elements(geometry, &mesh.all_elements(), is_uniform(problem, &materials)));

        let flows =
            |index: u32| materials[index as usize..].iter().step_by(problem.materials.len()).any(Material::is_plastic);
        let locks = |element: u32| {
            let kind = mesh.kind(element);
            let boxlike = kind.is_linear() && matches!(kind.family(), Family::Quadrilateral | Family::Hexahedron);
            boxlike && kinematics != Kinematics::PlaneStress && flows(material_of[element as usize])
        };
        let averaged: Arc<[bool]> = (0..mesh.element_count() as u32).map(locks).collect();
        let operator = |derivative| Operator {
            quadrature: Arc::clone(&volume),
            derivative,
            kinematics,
            nodes: mesh.nodes.len(),
            means: &[],
            averaged: Arc::clone(&averaged),
        };
        let (gradient, strain) = (operator(Derivative::Gradient), operator(Derivative::Strain));
        for element in problem.fine_regions.as_ref().map_or(Ok(Vec::new()), |regions| binder.elements(regions))? {
            material_of[element as usize] += problem.materials.len() as u32;
        }
        let mechanics = problem.mechanics.clone().unwrap_or_default();
        let fields = match problem.cell {
            Some(boundary) => cell::fields(problem, geometry, boundary, gradient, strain)?,
            None => [
                problem.electric.as_ref().map(|conditions| binder.field(gradient.clone(), conditions)).transpose()?,
                problem.heat.as_ref().map(|conditions| binder.field(gradient, conditions)).transpose()?,
                problem.mechanics.as_ref().map(|_| binder.field(strain, &mechanics.conditions)).transpose()?,
            ],
        };
        let nodal = mechanics
            .nodal_temperatures
            .iter()
            .map(|given| Ok(TemperatureTable { scale: given.scale.clone(), by_node: by_node(given, mesh)? }));
        let mut equations = Self {
            kinematics,
            volume,
            materials,
            material_of,
            fields,
            temperatures: Temperatures::of(problem),
            nodal_temperatures: nodal.collect::<Result<_>>()?,
            is_cell: problem.cell.is_some(),
            state_starts: Vec::new(),
        };
        equations.settle_materials()?;
        Ok(equations)
    }

    /// The same with the fine material in the chosen elements and the base one elsewhere.
    pub fn with_fine(&self, chosen: impl Fn(usize) -> bool) -> Result<Self> {
        let (mut equations, bases) = (self.clone(), self.materials.len() as u32 / 2);
        for (element, material) in equations.material_of.iter_mut().enumerate() {
            *material = *material % bases + if chosen(element) { bases } else { 0 };
        }
        equations.settle_materials()?;
        Ok(equations)
    }

    /// The same with every inelastic law left out.
    pub fn elastic(&self) -> Result<Self> {
        let mut equations = self.clone();
        equations.materials.iter_mut().for_each(|material| *material = material.elastic_part());
        equations.settle_materials().map(|()| equations)
    }

    /// Checks that the materials in use have what the fields need, and lays out their internal variables.
    fn settle_materials(&mut self) -> Result<()> {
        for material in self.materials_in_use().map(|index| &self.materials[index]) {
            for physics in
                [Physics::Electric, Physics::Heat].into_iter().filter(|&physics| self.fields[physics].is_some())
            {
                physics.conductivity(material)?;
            }
            if let Some(field) = &self.fields[Physics::Mechanics] {
                material.elasticity()?;
                if self.is_heated(&field.loadings[0]) {
                    material.expansion()?;
                }
                if self.is_cell && !material.is_elastic() {
                    refuse!("{}: a cell's effective properties are elastic; remove the inelastic keys", material.place);
                }
            }
            let along_z = |axis: &Vector| dot3(*axis, [0.0, 0.0, 1.0]).abs() > 1.0 - 1e-12;
            if self.kinematics != Kinematics::Spatial && material.axes.is_some_and(|axes| !axes.iter().any(along_z)) {
                refuse!("{}: in 2D one axis of the `orientation` must lie along z", material.place);
            }
        }
        self.state_starts = vec![0];
        for point in 0..self.volume.points.len() {
            self.state_starts.push(self.state_starts[point] + self.material_at(point).state_size());
        }
        Ok(())
    }

    pub fn materials_in_use(&self) -> impl Iterator<Item = usize> + use<> {
        let used = crate::mesh::marks(self.materials.len(), &self.material_of);
        (0..used.len()).filter(move |&index| used[index])
    }

    #[inline]
    pub fn material_at(&self, point: usize) -> &Material {
        &self.materials[self.material_of[self.volume.points[point].element as usize] as usize]
    }

    /// Whether an answer depends on the path that led to it.
    pub fn has_memory(&self) -> bool {
        self.fields[Physics::Mechanics].is_some() && self.state_starts.last() != Some(&0)
    }

    /// Whether the temperature can differ from the stress-free one.
    pub fn is_heated(&self, loading: &Loading) -> bool {
        let expr = |datum: &Option<Datum>| datum.as_ref().map(|datum| datum.expr.clone());
        let differs =
            self.has_nodal_temperature() || expr(&self.temperatures.given) != expr(&self.temperatures.stress_free);
        if self.is_cell { loading.heated } else { differs }
    }

    pub fn has_nodal_temperature(&self) -> bool {
        !self.is_cell && (self.fields[Physics::Heat].is_some() || !self.nodal_temperatures.is_empty())
    }

    /// A nodal field's values at the volume's points; zeros for an empty one.
    pub fn at_points(&self, nodal: &[f64]) -> Vec<f64> {
        let volume = &self.volume;
        let value = |(patch, point)| {
            volume
                .nodes(patch)
                .iter()
                .zip(volume.shapes(patch, point))
                .map(|(&node, shape)| shape[0] * nodal[node as usize])
                .sum()
        };
        if nodal.is_empty() { vec![0.0; volume.points.len()] } else { volume.each_point().map(value).collect() }
    }
}

fn kinematics(problem: &Problem, mesh: &Mesh) -> Result<Kinematics> {
    let name = &problem.source.name;
    match (problem.kinematics, mesh.dimension) {
        (None, 3) => Ok(Kinematics::Spatial),
        (Some(_), 3) => refuse!("{name}: the mesh is 3D, so remove `kinematics` from [mesh]"),
        (None, _) => refuse!(
            "{name}: the mesh is 2D, so [mesh] needs `kinematics`: \"plane-strain\", \"plane-stress\", \
             \"axisymmetric\" or \"generalized-plane-strain\""
        ),
        (Some(Kinematics::Axisymmetric), _) => {
            let rounding = -1e-9 * mesh.size();
            match mesh.nodes.iter().position(|node| node[0] < rounding) {
                Some(node) => {
                    refuse!("{name}: x is the radius, but {} has a negative one", mesh.describe_node(node as u32))
                }
                None => Ok(Kinematics::Axisymmetric),
            }
        }
        (Some(kinematics), _) => Ok(kinematics),
    }
}

fn assign_materials(problem: &Problem, binder: &Binder) -> Result<Vec<u32>> {
    let mesh = binder.geometry.mesh;
    let mut material_of = vec![u32::MAX; mesh.element_count()];
    for (assignment, index) in problem.materials.iter().zip(0..) {
        let mut regions = assignment.regions.clone();
        regions
            .names
            .retain(|name| !assignment.optional || mesh.group(name).is_ok_and(|group| !group.elements.is_empty()));
        for element in binder.elements(&regions)? {
            if let Some(other) =
                problem.materials.get(std::mem::replace(&mut material_of[element as usize], index) as usize)
            {
                let (place, element) = (&assignment.regions.place, mesh.describe_element(element));
                refuse!("{place}: {element} already has the material `{}`; regions must not overlap", other.base.name);
            }
        }
    }
    let Some(bare) = material_of.iter().position(|&material| material == u32::MAX) else { return Ok(material_of) };
    let holders = mesh.groups.iter().filter(|group| group.elements.binary_search(&(bare as u32)).is_ok());
    let is_bare = |element: &u32| material_of[*element as usize] == u32::MAX;
    let region = holders.max_by_key(|group| (group.elements.iter().all(is_bare), group.elements.len()));
    let (name, element) = (&problem.source.name, mesh.describe_element(bare as u32));
    Err(Error::input(match region {
        Some(region) => format!(
            "{name}: the region `{0}` has no material, as at {element}; add [materials.{0}], or list it under `regions`",
            region.name
        ),
        None => format!(
            "{name}: {element} has no material and is in no group; name its region in the mesh, or use regions = \"all\""
        ),
    }))
}

/// Whether all data are constant within each element, so that one point integrates an element of constant strain exactly.
fn is_uniform(problem: &Problem, materials: &[Material]) -> bool {
    let varies =
        |datum: &Datum| datum.expr.uses_position() || (problem.heat.is_some() && datum.expr.uses_temperature());
    let material_varies = |material: &Material| material.data().into_iter().any(varies);
    let temperature_varies = problem.mechanics.as_ref().is_some_and(|mechanics| {
        let mut given = mechanics.temperature.iter().chain(&mechanics.stress_free_temperature);
        problem.heat.is_some() || !mechanics.nodal_temperatures.is_empty() || given.any(varies)
    });
    problem.kinematics != Some(Kinematics::Axisymmetric)
        && !temperature_varies
        && !materials.iter().any(material_varies)
}

fn by_node(given: &NodalTemperature, mesh: &Mesh) -> Result<Vec<f64>> {
    let (place, mut values) = (&given.scale.place, std::collections::HashMap::new());
    if let Some((label, _)) =
        given.values.iter().find(|&&(label, value)| values.insert(label, value).is_some_and(|other| other != value))
    {
        refuse!("{place}: the table gives node {label} two temperatures");
    }
    let missing =
        |node| Error::input(format!("{place}: the table has no temperature for {}", mesh.describe_node(node)));
    mesh.node_labels
        .iter()
        .zip(0..)
        .map(|(label, node)| values.get(label).copied().ok_or_else(|| missing(node)))
        .collect()
}
