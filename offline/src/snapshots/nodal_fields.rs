//! Finds a problem's nodal fields in the results of any solver.

use rom_models::kinematics::Kinematics;
use rom_models::mesh::Mesh;
use rom_models::mesh::vtu::Array;
use rom_models::physics::{Discretization, Physics};
use rom_models::results::Results;
use rom_models::{Result, refuse};

/// By physics, the values at the mesh's nodes with each node's components together. A field that is not there is empty.
type NodalFields = [Vec<f64>; 3];

/// The fields of a problem that `results` hold, at the nodes of its mesh. It is an error if they hold none.
///
/// `chosen` is the user's choice of an array. The name of a field, such as `temperature`, takes only that field. Any
/// other name picks an array of the file, which stands for the field that it fits.
pub(super) fn nodal_fields(
    discretization: &Discretization,
    results: &Results,
    chosen: Option<&str>,
) -> Result<NodalFields> {
    let is_chosen = |physics: &Physics| chosen.is_some_and(|name| name.eq_ignore_ascii_case(physics.field_name()));
    let mut wanted: Vec<Physics> = discretization.physics().collect();
    let mut array_name = chosen;
    if Physics::ALL.iter().any(is_chosen) {
        wanted.retain(is_chosen);
        array_name = None;
    }
    if results.points.is_empty() {
        from_bare_array(&discretization.mesh, results, &wanted)
    } else {
        let is_axisymmetric = discretization.equations.kinematics == Kinematics::Axisymmetric;
        let on_meridian = is_axisymmetric.then(|| results.on_meridian()).flatten();
        from_named_arrays(&discretization.mesh, on_meridian.as_ref().unwrap_or(results), &wanted, array_name)
    }
}

/// The count of a field's values at each node.
fn components(mesh: &Mesh, physics: Physics) -> usize {
    if physics == Physics::Mechanics { mesh.dimension } else { 1 }
}

/// Results with coordinates have their points matched to the nodes, and their arrays are known by name.
fn from_named_arrays(
    mesh: &Mesh,
    results: &Results,
    wanted: &[Physics],
    array_name: Option<&str>,
) -> Result<NodalFields> {
    let point_of_node = results.locate(&mesh.nodes, mesh.dimension)?;
    let picked = array_name.map(|name| results.pick(Some(name))).transpose()?;
    let mut fields = NodalFields::default();
    for &physics in wanted {
        let array = match picked {
            Some(array) if stands_for(array, physics, wanted) => Some(array),
            _ => results.find(physics.field_name()),
        };
        if let Some(array) = array {
            fields[physics] = array.gather(&point_of_node, components(mesh, physics))?;
        }
    }
    if fields.iter().all(Vec::is_empty) {
        let names: Vec<&str> = results.arrays.iter().map(|array| array.name.as_str()).collect();
        refuse!(
            "it has no array `temperature` or `displacement` of this problem, only: {}; choose one with --field",
            names.join(", ")
        );
    }
    Ok(fields)
}

/// A vector array stands for the displacement and a scalar one for the temperature. A scalar one is the potential only
/// where no other field is wanted.
fn stands_for(array: &Array, physics: Physics, wanted: &[Physics]) -> bool {
    let is_scalar = array.components == 1;
    match physics {
        Physics::Electric => is_scalar && wanted.len() == 1,
        Physics::Heat => is_scalar,
        Physics::Mechanics => !is_scalar,
    }
}

/// An array with no coordinates has a row for each node in the mesh's order, and its width tells which fields it holds.
fn from_bare_array(mesh: &Mesh, results: &Results, wanted: &[Physics]) -> Result<NodalFields> {
    let values = &results.pick(None)?.values;
    let node_count = mesh.nodes.len();
    let width = values.len() / node_count;
    let is_flat = results.shape.len() <= 1;
    let has_row_per_node = (is_flat || results.shape[0] == node_count) && values.len() == width * node_count;
    let layout = if has_row_per_node { fields_in_columns(values, width, mesh.dimension, wanted) } else { &[] };
    if layout.is_empty() {
        refuse!(
            "an array of shape {:?} is no temperature or displacement on the {node_count} nodes of the mesh",
            results.shape
        );
    }
    let all_nodes: Vec<usize> = (0..node_count).collect();
    let mut fields = NodalFields::default();
    // Only the last field can have several components, so a field's place in the layout is its first column.
    for (first_column, &physics) in layout.iter().enumerate() {
        let components = components(mesh, physics);
        let field = values.chunks(width).flat_map(|row| &row[first_column..first_column + components]).copied();
        // Gathering refuses values that are not finite.
        fields[physics] =
            Array::new(physics.field_name(), components, field.collect()).gather(&all_nodes, components)?;
    }
    Ok(fields)
}

/// The fields that rows of `width` values hold, from left to right. None if the width fits no choice of fields.
///
/// A row is the last scalar field alone, or the displacement alone, or all scalar fields and then the displacement.
fn fields_in_columns<'a>(values: &[f64], width: usize, dimension: usize, wanted: &'a [Physics]) -> &'a [Physics] {
    let scalar_count = wanted.iter().filter(|&&physics| physics != Physics::Mechanics).count();
    // Many solvers write three components of the displacement in 2D too.
    let fits_displacement = |columns| wanted.contains(&Physics::Mechanics) && (columns == dimension || columns == 3);
    // In 2D, three columns are a displacement if the last is zero, and else a temperature and a displacement.
    let is_displacement_alone =
        fits_displacement(width) && (width == dimension || values.chunks(3).all(|row| row[2] == 0.0));
    if width == 1 && scalar_count > 0 {
        &wanted[scalar_count - 1..scalar_count]
    } else if is_displacement_alone {
        &[Physics::Mechanics]
    } else if fits_displacement(width.saturating_sub(scalar_count)) {
        wanted
    } else {
        &[]
    }
}
