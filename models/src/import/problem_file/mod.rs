//! Writes the model of a deck as the text of a problem file, with a function for each section of that file.

mod analysis;
mod batches;
mod conditions;
mod constraints;
mod groups;
mod materials;
mod suggestions;
mod temperatures;

use analysis::Analysis;
use conditions::condition_lists;
use constraints::{AdjustedTie, WrittenConstraints};
use materials::material_sections;
use suggestions::Suggestions;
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

/// A problem file, and the files besides the mesh that it refers to.
pub struct ProblemFile {
    /// The text of the problem file.
    pub text: String,
    /// The temperatures by node, if the deck gives a field that is not uniform.
    pub temperature_tables: Vec<TemperatureTable>,
    /// The ties whose gaps are to be closed in the mesh.
    pub adjusted_ties: Vec<AdjustedTie>,
    /// The names of the parameters that the text suggests.
    pub suggested_parameters: Vec<String>,
}

/// Writes the problem file. Where a condition acts on no set of the deck, this adds a group for it to the assembly.
pub fn write(
    deck_name: &str,
    model: &Model,
    procedure: Procedure,
    estimates_large_displacements: bool,
    assembly: &mut Assembly,
) -> Result<ProblemFile> {
    let analysis = Analysis::new(model, procedure)?;
    let mut suggestions = Suggestions::default();
    let materials = material_sections(&analysis, assembly, &mut suggestions)?;
    let conditions = condition_lists(&analysis, &mut assembly.draft, &mut suggestions)?;
    let constraints = WrittenConstraints::new(&analysis, &mut assembly.draft);
    let constraints_key =
        |entries: &str| if entries.is_empty() { String::new() } else { format!("constraints = [\n{entries}]\n") };
    let mut temperature_tables = Vec::new();

    let mut text =
        format!("# Imported from {}, as a deck for {}. Units are the deck's.\n", quoted(deck_name), model.dialect);
    text += &mesh_section(model)?;
    text += &suggestions.comment();
    text += &materials;
    if analysis.is_time_dependent {
        text += &time_section(model);
    }
    if procedure.solves_heat {
        text += &format!("\n[heat]\nconditions = [\n{}]\n", conditions.thermal);
        text += &constraints_key(&constraints.lists.thermal);
    }
    if procedure.solves_mechanics {
        text += "\n[mechanics]\n";
        if estimates_large_displacements {
            text += "estimate_large_displacements = true\n";
        }
        if analysis.has_temperature {
            text += &stress_free_temperature_key(&analysis);
            if !procedure.solves_heat {
                text += &given_temperature_key(&analysis, &assembly.draft.node_labels, &mut temperature_tables);
            }
        }
        text += &constraints.points;
        text += &format!("conditions = [\n{}]\n", conditions.mechanical);
        text += &constraints_key(&constraints.lists.mechanical);
    }
    text += &outputs_section(&analysis);
    Ok(ProblemFile {
        text,
        temperature_tables,
        adjusted_ties: constraints.adjusted_ties,
        suggested_parameters: suggestions.names(),
    })
}

fn mesh_section(model: &Model) -> Result<String> {
    let mut text = format!("[mesh]\nfile = \"{MESH_FILE}\"\n");
    text += match model.kinematics {
        Kinematics::Spatial => "",
        Kinematics::PlaneStress => "kinematics = \"plane-stress\"\n",
        Kinematics::PlaneStrain => "kinematics = \"plane-strain\"\n",
        Kinematics::GeneralizedPlaneStrain => "kinematics = \"generalized-plane-strain\"\n",
        Kinematics::Axisymmetric => "kinematics = \"axisymmetric\"\n",
    };
    if let Some(thickness) = model.sections.thickness()? {
        text += &format!("thickness = {}\n", number(thickness));
    }
    Ok(text)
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
