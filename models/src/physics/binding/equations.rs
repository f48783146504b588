//! Makes a problem's [`Equations`] on a mesh: its kinematics, its element formulation and its fields.

use std::collections::HashMap;
use std::sync::Arc;

use super::conditions::bind_field;
use super::formulation::relaxations;
use super::groups::GroupLookup;
use super::materials::{assign_base_materials, assign_fine_materials, base_and_fine_materials};
use crate::discrete::{Derivative, Geometry, Operator, Quadrature};

use crate::expression::Datum;
use crate::kinematics::Kinematics;
use crate::material::Material;
use crate::mesh::Mesh;
use crate::physics::{Equations, Field, Physics, TemperatureTable, Temperatures, cell};
use crate::problem::{NodalTemperature, Problem, TemperatureRow};
use crate::{Result, refuse};

/// A node may lie this far beyond the axis of revolution, as a share of the mesh's size, since meshers round.
const AXIS_TOLERANCE: f64 = 1e-9;

impl Equations {
    /// The equations of a problem on its entire mesh.
    pub fn new(problem: &Problem, mesh: &Mesh) -> Result<Self> {
        bind_equations(problem, &GroupLookup::in_mesh(mesh), &[])
    }

    /// The equations of a problem on a piece of its mesh, where a group may be empty. `weights` has a factor on each
    /// element's integrals, or is empty.
    pub fn on_piece(problem: &Problem, piece: &Mesh, weights: &[f64]) -> Result<Self> {
        bind_equations(problem, &GroupLookup::in_piece(piece), weights)
    }
}

fn bind_equations(problem: &Problem, groups: &GroupLookup, weights: &[f64]) -> Result<Equations> {
    let mesh = groups.mesh;
    let kinematics = checked_kinematics(problem, mesh)?;
    let geometry = Geometry { mesh, kinematics, thickness: problem.thickness, weights };
    let materials = base_and_fine_materials(problem);
    let mut material_of = assign_base_materials(problem, groups)?;

    let single_point = is_uniform_within_elements(problem, &materials);
    let volume = Arc::new(Quadrature::on_elements(geometry, &mesh.all_elements(), single_point));
    let gradient = Operator {
        quadrature: Arc::clone(&volume),
        derivative: Derivative::Gradient,
        kinematics,
        node_count: mesh.nodes.len(),
        means: &[],
        relaxations: relaxations(problem, geometry, &volume, &material_of)?,
    };
    let strain = Operator { derivative: Derivative::Strain, ..gradient.clone() };
    assign_fine_materials(problem, groups, &mut material_of)?;

    let fields = match problem.cell {
        Some(boundary) => cell::fields(problem, geometry, boundary, gradient, strain)?,
        None => bind_fields(problem, geometry, groups, gradient, strain)?,
    };
    let tables = problem.mechanics.iter().flat_map(|mechanics| &mechanics.nodal_temperatures);
    let equations = Equations {
        kinematics,
        volume,
        materials,
        material_of,
        fields,
        temperatures: Temperatures::of(problem),
        nodal_temperatures: tables.map(|table| bind_temperature_table(table, mesh)).collect::<Result<_>>()?,
        is_cell: problem.cell.is_some(),
        state_starts: Vec::new(),
    };
    equations.with_materials_checked()
}

/// A field for each physics section that the problem has.
fn bind_fields(
    problem: &Problem,
    geometry: Geometry,
    groups: &GroupLookup,
    gradient: Operator,
    strain: Operator,
) -> Result<[Option<Field>; 3]> {
    let mut fields = [None, None, None];
    if let Some(conditions) = &problem.electric {
        fields[Physics::Electric] = Some(bind_field(geometry, groups, gradient.clone(), conditions)?);
    }
    if let Some(conditions) = &problem.heat {
        fields[Physics::Heat] = Some(bind_field(geometry, groups, gradient, conditions)?);
    }
    if let Some(mechanics) = &problem.mechanics {
        fields[Physics::Mechanics] = Some(bind_field(geometry, groups, strain, &mechanics.conditions)?);
    }
    Ok(fields)
}

/// The problem's kinematics, if they suit the mesh.
fn checked_kinematics(problem: &Problem, mesh: &Mesh) -> Result<Kinematics> {
    let name = &problem.source.name;
    let kinematics = match problem.kinematics {
        None if mesh.dimension == 3 => Kinematics::Spatial,
        None => refuse!(
            "{name}: the mesh is 2D, so [mesh] needs `kinematics`: \"plane-strain\", \"plane-stress\", \
             \"axisymmetric\" or \"generalized-plane-strain\""
        ),
        Some(_) if mesh.dimension == 3 => refuse!("{name}: the mesh is 3D, so remove `kinematics` from [mesh]"),
        Some(kinematics) => kinematics,
    };
    if kinematics == Kinematics::Axisymmetric {
        let least_radius = -AXIS_TOLERANCE * mesh.size();
        if let Some(node) = mesh.nodes.iter().position(|&[radius, ..]| radius < least_radius) {
            refuse!("{name}: x is the radius, but {} has a negative one", mesh.describe_node(node as u32));
        }
    }
    Ok(kinematics)
}

/// Whether all data are constant within each element, so that one point integrates an element of constant strain
/// exactly.
fn is_uniform_within_elements(problem: &Problem, materials: &[Material]) -> bool {
    let varies =
        |datum: &Datum| datum.expr.uses_position() || (problem.heat.is_some() && datum.expr.uses_temperature());
    let material_varies =
        |material: &Material| material.cylinder().is_some() || material.data().into_iter().any(varies);
    let heating_varies = problem.mechanics.as_ref().is_some_and(|mechanics| {
        let mut formulas = mechanics.temperature.iter().chain(&mechanics.stress_free_temperature);
        problem.heat.is_some() || !mechanics.nodal_temperatures.is_empty() || formulas.any(varies)
    });
    // The hoop strain varies with the radius.
    let strain_varies = problem.kinematics == Some(Kinematics::Axisymmetric);
    !strain_varies && !heating_varies && !materials.iter().any(material_varies)
}

/// Puts a table of temperatures by node label into the order of the mesh's nodes. Labels that the mesh lacks are
/// ignored.
fn bind_temperature_table(table: &NodalTemperature, mesh: &Mesh) -> Result<TemperatureTable> {
    let place = &table.scale.place;
    let mut by_label = HashMap::new();
    for &TemperatureRow { node_label: label, temperature } in &table.rows {
        if by_label.insert(label, temperature).is_some_and(|earlier| earlier != temperature) {
            refuse!("{place}: the table gives node {label} two temperatures");
        }
    }
    let mut by_node = Vec::with_capacity(mesh.node_labels.len());
    for (label, node) in mesh.node_labels.iter().zip(0..) {
        let Some(&temperature) = by_label.get(label) else {
            refuse!("{place}: the table has no temperature for {}", mesh.describe_node(node));
        };
        by_node.push(temperature);
    }
    Ok(TemperatureTable { scale: table.scale.clone(), by_node })
}
