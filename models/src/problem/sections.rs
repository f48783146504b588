//! The top level of a problem file, and the rules that join its sections.

use std::path::Path;

use super::document::{Document, Node, Section};
use super::{
    CellBoundary, Mechanics, NodalTemperature, Parameter, Problem, Source, conditions, materials, outputs, parameters,
};
use crate::expression::{Allowed, Datum};
use crate::kinematics::Kinematics;
use crate::mesh::ImageOptions;
use crate::{Result, refuse};

const MOST_STEPS: usize = 1_000_000;

pub(super) fn problem(source: Source, folder: Option<&Path>) -> Result<Problem> {
    let document = Document::parse(&source, folder)?;
    if document.root().has("material") && document.root().has("path") {
        refuse!("{}: this is a material-point file; run it with `rom material`", source.name);
    }
    let keys =
        ["mesh", "parameters", "materials", "electric", "heat", "mechanics", "time", "homogenization", "outputs"];
    let root = document.root().section(&keys)?;
    let parameters = declare_parameters(&document, &root)?;
    let mesh =
        root.require("mesh")?.section(&["file", "kinematics", "thickness", "pixel_size", "pores", "fine_regions"])?;
    let kinematics = kinematics(&mesh, root.get("homogenization").is_some())?;
    let physics = |name, keys| root.optional(name, |node| conditions::read(&node.section(&["conditions"])?, keys));
    let (electric, heat) = (physics("electric", conditions::ELECTRIC)?, physics("heat", conditions::HEAT)?);
    let mechanics = root.optional("mechanics", |node| mechanics(node, heat.is_some()))?;
    let cell = root.optional("homogenization", |node| {
        root.forbid(
            &["electric", "heat", "mechanics"],
            "[homogenization] stands in place of this section; remove one",
        )?;
        let choices = [("periodic", CellBoundary::Periodic), ("kinematic", CellBoundary::Kinematic)];
        node.section(&["boundary"])?.require("boundary")?.choice(&choices)
    })?;
    if electric.is_none() && heat.is_none() && mechanics.is_none() && cell.is_none() {
        refuse!("{}: there is nothing to solve; add [heat], [mechanics], [electric] or [homogenization]", source.name);
    }
    let timed = root.get("time").is_some();
    let mut times = root.optional("time", times)?.unwrap_or(vec![1.0]);
    let outputs =
        root.optional("outputs", |node| outputs::read(node, kinematics, &mut times, timed))?.unwrap_or_default();
    if let Some(output) = outputs.iter().find(|output| parameters.iter().any(|parameter| parameter.name == output.name))
    {
        refuse!("{}: a parameter has this name too, and tables of results hold both; rename one", output.place);
    }
    let (materials, base_data) = materials::read(
        root.require("materials")?,
        mechanics.as_ref().and_then(|own| own.stress_free_temperature.as_ref()),
    )?;

    let thickness = mesh.optional("thickness", |node| node.number(Allowed::Positive))?.unwrap_or(1.0);
    let mesh_file = folder.unwrap_or(Path::new("")).join(mesh.require("file")?.text()?);
    let image = image_options(&mesh, &mesh_file)?;
    let fine_regions = mesh.optional("fine_regions", super::GroupNames::read)?;
    let mesh_place = mesh.require("file")?.place();
    let data = document.data.take();
    if let Some(datum) = data.iter().find(|datum| !timed && datum.expr.uses_time()) {
        refuse!("{} depends on the time t, but there is no [time] section", datum.place);
    }
    let has_temperature = heat.is_some() || mechanics.as_ref().is_some_and(|m| m.stress_free_temperature.is_some());
    if let Some(datum) = data.iter().find(|datum| !has_temperature && datum.expr.uses_temperature()) {
        refuse!("{} depends on T, but the problem has no temperature; give one, or use a parameter", datum.place);
    }
    let given =
        mechanics.as_ref().filter(|own| own.nodal_temperatures.is_empty()).and_then(|own| own.temperature.as_ref());
    let at_given_temperature = |datum: Datum| Datum {
        expr: given.map_or(datum.expr.clone(), |given| datum.expr.with_temperature(&given.expr)),
        ..datum
    };
    let by_query =
        |datum: &Datum| datum.expr.uses_query() && !datum.expr.uses_position() && !datum.expr.uses_temperature();
    let query_data = data.into_iter().take(base_data).map(at_given_temperature).filter(by_query).collect();
    let source = Source { attachments: document.attachments.take(), ..source.clone() };
    Ok(Problem {
        source,
        mesh_file,
        mesh_place,
        image,
        fine_regions,
        kinematics,
        thickness,
        parameters,
        materials,
        electric,
        heat,
        mechanics,
        cell,
        times,
        outputs,
        query_data,
    })
}

pub(super) fn declare_parameters(document: &Document, root: &Section) -> Result<Vec<Parameter>> {
    let parameters = root.optional("parameters", parameters::read)?.unwrap_or_default();
    document.parameters.replace(parameters.iter().map(|parameter| parameter.name.clone()).collect());
    Ok(parameters)
}

fn image_options(mesh: &Section, file: &Path) -> Result<ImageOptions> {
    if !["png", "npy"].contains(&crate::file::extension(file).as_str()) {
        mesh.forbid(&["pixel_size", "pores"], "this is for a mesh made from an image")?;
    }
    let pixel_size = mesh.optional("pixel_size", |node| node.number(Allowed::Positive))?.unwrap_or(1.0);
    Ok(ImageOptions {
        pixel_size,
        pores: mesh.optional("pores", super::GroupNames::read)?.map_or(Vec::new(), |pores| pores.names),
    })
}

fn kinematics(mesh: &Section, is_cell: bool) -> Result<Option<Kinematics>> {
    let choices = [
        ("plane-strain", Kinematics::PlaneStrain),
        ("plane-stress", Kinematics::PlaneStress),
        ("axisymmetric", Kinematics::Axisymmetric),
        ("generalized-plane-strain", Kinematics::GeneralizedPlaneStrain),
    ];
    let kinematics = mesh.optional("kinematics", |node| node.choice(&choices))?;
    match (kinematics, is_cell) {
        (Some(Kinematics::Axisymmetric), true) => mesh.forbid(&["kinematics"], "a cell cannot be axisymmetric")?,
        (Some(Kinematics::GeneralizedPlaneStrain), false) => {
            mesh.forbid(&["kinematics"], "generalized plane strain is for cells, with [homogenization]")?;
        }
        (None | Some(Kinematics::Axisymmetric), _) => {
            mesh.forbid(&["thickness"], "only a plane problem has a thickness")?
        }
        _ => {}
    }
    Ok(kinematics)
}

fn mechanics(node: &Node, has_heat: bool) -> Result<Mechanics> {
    let section = node.section(&["stress_free_temperature", "temperature", "nodal_temperature", "conditions"])?;
    if has_heat {
        section.forbid(
            &["temperature", "nodal_temperature"],
            "[heat] already gives the temperature; remove one of the two",
        )?;
    }
    let nodal = section.optional("nodal_temperature", Node::one_or_many)?.unwrap_or_default();
    let mechanics = Mechanics {
        stress_free_temperature: section.optional_datum("stress_free_temperature", Allowed::Any)?,
        temperature: section.optional_datum("temperature", Allowed::Any)?,
        nodal_temperatures: nodal.iter().map(nodal_temperature).collect::<Result<_>>()?,
        conditions: conditions::read(&section, conditions::MECHANICS)?,
    };
    if (has_heat || mechanics.temperature.is_some() || !nodal.is_empty()) && mechanics.stress_free_temperature.is_none()
    {
        return Err(node.fault("`stress_free_temperature` is missing; the thermal strain is measured from it"));
    }
    if let Some(datum) =
        mechanics.temperature.iter().chain(&mechanics.stress_free_temperature).find(|d| d.expr.uses_temperature())
    {
        refuse!("{} cannot depend on T", datum.place);
    }
    Ok(mechanics)
}

fn nodal_temperature(node: &Node) -> Result<NodalTemperature> {
    let (file, scale) = if node.is_text() {
        (node.clone(), None)
    } else {
        let section = node.section(&["file", "scale"])?;
        (section.require("file")?.clone(), section.optional_datum("scale", Allowed::Any)?)
    };
    let scale = scale.unwrap_or(Datum { place: file.place().into(), ..Datum::fixed(1.0) });
    let rows = file.table(&["node", "temperature"])?;
    if scale.expr.uses_position() || scale.expr.uses_temperature() {
        refuse!("{} may depend on the parameters and t only", scale.place);
    }
    if let Some(row) = rows.iter().find(|row| row[0] < 0.0 || row[0].fract() != 0.0) {
        return Err(file.fault(format!("{} is not the number of a node", row[0])));
    }
    Ok(NodalTemperature { values: rows.iter().map(|row| (row[0] as u64, row[1])).collect(), scale })
}

pub(super) fn times(node: &Node) -> Result<Vec<f64>> {
    let section = node.section(&["end", "steps", "points"])?;
    let Some(points) = section.get("points") else {
        let (end, steps) =
            (section.require("end")?.number(Allowed::Positive)?, section.require("steps")?.count(MOST_STEPS)?);
        return Ok((1..=steps)
            .map(|step| if step == steps { end } else { end * step as f64 / steps as f64 })
            .collect());
    };
    section.forbid(&["end", "steps"], "give either `points`, or `end` and `steps`")?;
    match &points.rising_numbers()?[..] {
        [0.0, later @ ..] | later if later.first().is_some_and(|&first| first > 0.0) => Ok(later.to_vec()),
        _ => Err(points.fault("a history starts at t = 0, and needs a later time")),
    }
}
