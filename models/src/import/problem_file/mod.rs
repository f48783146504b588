//! Writes the model of a deck as the text of a problem file, with a function for each section of that file.

mod analysis;
mod batches;
mod conditions;
mod materials;
mod temperatures;

use analysis::Analysis;
use conditions::condition_lists;
use materials::material_sections;
use temperatures::{TemperatureTable, given_temperature_key};

use super::curve::sorted_distinct;
use super::history::JUMP_FRACTION;
use super::keywords::{Model, Procedure};
use super::toml_text::{number, number_list, quoted};
use crate::Result;
use crate::kinematics::Kinematics;
use crate::mesh::abaqus::Assembly;
use crate::tensor::AXIS_NAMES;

/// The name by which the problem file refers to its mesh.
pub const MESH_FILE: &str = "mesh.inp";

const PARAMETERS_HINT: &str = "
# To vary a value, declare a parameter here and write its name, in quotes, in place of the number:
# [parameters]
# stiffness = { range = [150e3, 250e3] }
";

/// A problem file, and the files besides the mesh that it refers to.
pub struct ProblemFile {
    /// The text of the problem file.
    pub text: String,
    /// The temperatures by node, if the deck gives a field that is not uniform.
    pub temperature_tables: Vec<TemperatureTable>,
}

/// Writes the problem file. Where a condition acts on no set of the deck, this adds a group for it to the assembly.
pub fn write(
    deck_name: &str,
    model: &Model,
    procedure: Procedure,
    kinematics: Kinematics,
    assembly: &mut Assembly,
) -> Result<ProblemFile> {
    let analysis = Analysis::new(model, procedure, kinematics, &assembly.draft)?;
    let conditions = condition_lists(&analysis, &mut assembly.draft)?;
    let mut temperature_tables = Vec::new();

    let mut text = format!("# Imported from {}. Units are the deck's.\n", quoted(deck_name));
    text += &mesh_section(model, kinematics);
    text += PARAMETERS_HINT;
    text += &material_sections(&analysis, assembly)?;
    if analysis.is_time_dependent {
        text += &time_section(model);
    }
    if procedure.solves_heat {
        text += &format!("\n[heat]\nconditions = [\n{}]\n", conditions.thermal);
    }
    if procedure.solves_mechanics {
        text += "\n[mechanics]\n";
        if analysis.has_temperature {
            text += &stress_free_temperature_key(&analysis);
            if !procedure.solves_heat {
                text += &given_temperature_key(&analysis, &assembly.draft.node_labels, &mut temperature_tables);
            }
        }
        text += &format!("conditions = [\n{}]\n", conditions.mechanical);
    }
    text += &outputs_section(&analysis);
    Ok(ProblemFile { text, temperature_tables })
}

fn mesh_section(model: &Model, kinematics: Kinematics) -> String {
    let mut text = format!("[mesh]\nfile = \"{MESH_FILE}\"\n");
    text += match kinematics {
        Kinematics::Spatial => "",
        Kinematics::PlaneStress => "kinematics = \"plane-stress\"\n",
        Kinematics::PlaneStrain => "kinematics = \"plane-strain\"\n",
        Kinematics::GeneralizedPlaneStrain => "kinematics = \"generalized-plane-strain\"\n",
        Kinematics::Axisymmetric => "kinematics = \"axisymmetric\"\n",
    };
    if let Some(thickness) = model.sections.thickness() {
        text += &format!("thickness = {}\n", number(thickness));
    }
    text
}

/// The problem is solved at the end of each increment of the deck, and at each knot of a condition in between.
fn time_section(model: &Model) -> String {
    // A jump is taken in the increment that follows it, so the knot at the end of a jump is no time point.
    const MIN_RELATIVE_GAP: f64 = 10.0 * JUMP_FRACTION;
    let increment_ends = &model.steps.increment_ends;
    let end_time = model.steps.end_time();
    let is_inside_an_increment = |time: &f64| {
        let mut increment_bounds = [0.0].iter().chain(increment_ends);
        *time < end_time && increment_bounds.all(|bound| (time - bound).abs() > MIN_RELATIVE_GAP * end_time)
    };
    let knot_times = model.steps.history.conditions.values().flat_map(|condition| condition.curve.arguments());
    let points = sorted_distinct(increment_ends.iter().copied().chain(knot_times.filter(is_inside_an_increment)));
    format!("\n[time]\npoints = {}\n", number_list(&points))
}

/// A deck is free of stress at its initial temperature.
fn stress_free_temperature_key(analysis: &Analysis) -> String {
    if analysis.is_initial_temperature_uneven {
        "# The initial temperature is uneven, so temperatures here are rises above it.\nstress_free_temperature = 0\n"
            .to_owned()
    } else {
        format!("stress_free_temperature = {}\n", number(analysis.initial_temperature))
    }
}

/// The deck's requests for output are ignored, so these are general outputs for the user to replace.
fn outputs_section(analysis: &Analysis) -> String {
    let mut text = "\n[outputs]\n".to_owned();
    if analysis.procedure.solves_heat {
        text += "mean_temperature = { mean = \"temperature\" }\n";
        text += "peak_temperature = { max = \"temperature\" }\n";
    }
    if analysis.procedure.solves_mechanics {
        for axis in &AXIS_NAMES[..analysis.dimension] {
            text += &format!("mean_u{axis} = {{ mean = \"displacement.{axis}\" }}\n");
        }
        text += "peak_stress = { max = \"von_mises\" }\n";
    }
    text
}
