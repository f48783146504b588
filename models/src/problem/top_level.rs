//! The top level of a problem file, and the rules that join its sections.

use std::path::Path;

use super::document::{Document, Section};
use super::physics::{self, Mechanics, PhysicsSections};
use super::{CellBoundary, OutputRequest, Parameter, Problem, Source, materials, mesh, outputs, parameters, time};
use crate::expression::Datum;
use crate::mesh::ImageOptions;
use crate::{Result, refuse};

const SECTIONS: [&str; 9] =
    ["mesh", "parameters", "materials", "electric", "heat", "mechanics", "time", "homogenization", "outputs"];

/// Reads and checks a problem. Tables that the source does not hold are looked for in `folder`.
pub(super) fn read(source: &Source, folder: Option<&Path>) -> Result<Problem> {
    let document = Document::parse(source, folder)?;
    let root = root_section(&document)?;
    let parameters = parameters::declare(&root)?;
    let mesh_section = mesh::section(&root, folder)?;
    let kinematics = mesh::kinematics(&mesh_section, root.has("homogenization"))?;
    let physics = physics::read(&root)?;

    let has_time = root.has("time");
    let mut times = root.optional("time", time::read)?.unwrap_or(vec![1.0]);
    let outputs =
        root.optional("outputs", |node| outputs::read(node, kinematics, &mut times, has_time))?.unwrap_or_default();
    check_output_names(&outputs, &parameters)?;

    // The fine materials are read after all the rest that may vary, so that the base model's data come first.
    let base_materials = materials::read_base(root.require("materials")?, physics.stress_free_temperature())?;
    let base_data_count = document.data.borrow().len();
    let materials = materials::add_fine(base_materials, physics.stress_free_temperature())?;
    let mesh = mesh::read(&mesh_section, folder)?;

    let data = document.data.take();
    check_variables(&data, has_time, physics.has_temperature())?;
    let PhysicsSections { electric, heat, mechanics, cell, lattice } = physics;
    Ok(Problem {
        source: Source { attachments: document.attachments.take(), ..source.clone() },
        mesh_file: mesh.file,
        image: ImageOptions { is_periodic: cell == Some(CellBoundary::Periodic), ..mesh.image },
        fine_regions: mesh.fine_regions,
        kinematics,
        thickness: mesh.thickness,
        parameters,
        materials,
        query_data: query_data(&data[..base_data_count], mechanics.as_ref()),
        electric,
        heat,
        mechanics,
        cell,
        lattice,
        times,
        outputs,
    })
}

fn root_section<'a>(document: &'a Document<'a>) -> Result<Section<'a>> {
    let root = document.root();
    if root.has("material") && root.has("path") {
        return Err(root.fault("this is a material-point file; run it with `rom material`"));
    }
    root.section(&SECTIONS)
}

fn check_output_names(outputs: &[OutputRequest], parameters: &[Parameter]) -> Result<()> {
    for output in outputs {
        if parameters.iter().any(|parameter| parameter.name == output.name) {
            refuse!("{}: a parameter has this name too, and tables of results hold both; rename one", output.place);
        }
    }
    Ok(())
}

/// Refuses data that depend on a time or a temperature that the problem does not have.
fn check_variables(data: &[Datum], has_time: bool, has_temperature: bool) -> Result<()> {
    if !has_time && let Some(datum) = data.iter().find(|datum| datum.expr.uses_time()) {
        refuse!("{} depends on the time t, but there is no [time] section", datum.place);
    }
    if !has_temperature && let Some(datum) = data.iter().find(|datum| datum.expr.uses_temperature()) {
        refuse!("{} depends on T, but the problem has no temperature; give one, or use a parameter", datum.place);
    }
    Ok(())
}

/// Picks the data that depend on the parameters and the time alone. Where one expression gives the temperature, it is
/// put in place of `T` first.
fn query_data(base_data: &[Datum], mechanics: Option<&Mechanics>) -> Vec<Datum> {
    let given_temperature = match mechanics {
        Some(mechanics) if mechanics.nodal_temperatures.is_empty() => mechanics.temperature.as_ref(),
        _ => None,
    };
    let mut query_data = Vec::new();
    for mut datum in base_data.iter().cloned() {
        if let Some(temperature) = given_temperature {
            datum.expr = datum.expr.with_temperature(&temperature.expr);
        }
        if datum.expr.uses_query() && !datum.expr.uses_position() && !datum.expr.uses_temperature() {
            query_data.push(datum);
        }
    }
    query_data
}
