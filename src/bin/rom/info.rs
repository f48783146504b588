//! `rom info`

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rom::{Model, Parameter, Problem, Result, Solve};
use rom_models::error::{brief, brief_point};
use rom_models::mesh::{Group, Mesh};
use serde_json::{Map, Value, json};

use crate::console::{self, print, table};
use crate::input::{FileKind, open_problem};

#[derive(clap::Args)]
pub struct Options {
    /// A mesh, a problem or a model
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(options: &Options) -> Result<()> {
    let (tree, text) = match FileKind::of(&options.file) {
        FileKind::Mesh => {
            let mesh = Mesh::read(&options.file)?;
            console::warn(&mesh.warnings);
            describe_mesh(&mesh)
        }
        FileKind::Problem => describe_problem(&open_problem(&options.file, None, false)?),
        FileKind::Model => describe_model(&options.file)?,
    };
    if options.json { console::print_json(&tree) } else { print(text) }
}

fn describe_mesh(mesh: &Mesh) -> (Value, String) {
    let mut kinds: BTreeMap<&str, usize> = BTreeMap::new();
    mesh.kinds.iter().for_each(|kind| *kinds.entry(kind.name()).or_default() += 1);
    let faces = |group: &Group| {
        group.faces.len() - mesh.doubled(&group.faces).into_iter().filter(|&doubled| doubled).count() / 2
    };
    let counts: Vec<(&String, [usize; 3])> = mesh
        .groups
        .iter()
        .map(|group| (&group.name, [group.elements.len(), faces(group), group.nodes.len()]))
        .collect();
    let of_kind = |k: usize| {
        counts
            .iter()
            .filter(|group| group.1[k] > 0)
            .map(|(name, counts)| ((*name).clone(), json!(counts[k])))
            .collect::<Map<_, _>>()
    };
    let [low, high] = mesh.bounding_box();
    let tree = json!({
        "kind": "mesh", "dimension": mesh.dimension, "nodes": mesh.nodes.len(), "elements": mesh.element_count(), "element_types": kinds,
        "bounding_box": [low, high], "regions": of_kind(0), "boundaries": of_kind(1), "node_sets": of_kind(2),
    });
    let row = |(name, counts): &(&String, [usize; 3])| {
        [(*name).clone()].into_iter().chain(counts.map(|n| if n > 0 { n.to_string() } else { "-".into() })).collect()
    };
    let kinds: Vec<String> = kinds.iter().map(|(name, count)| format!("{count} × {name}")).collect();
    let text = format!(
        "A {}D mesh from {} to {}, with {} nodes and {}.\n\n{}",
        mesh.dimension,
        brief_point(low),
        brief_point(high),
        mesh.nodes.len(),
        kinds.join(", "),
        table(&["group", "elements", "faces", "nodes"], counts.iter().map(row))
    );
    (tree, text)
}

fn describe_parameters(parameters: &[Parameter]) -> (Value, String) {
    let scale = |parameter: &Parameter| if parameter.logarithmic { "log" } else { "linear" };
    let entry =
        |p: &Parameter| (p.name.clone(), json!({"range": [p.lower, p.upper], "scale": scale(p), "default": p.default}));
    let row = |p: &Parameter| vec![p.name.clone(), brief(p.lower), brief(p.upper), scale(p).into(), brief(p.default)];
    let text = if parameters.is_empty() {
        "It has no parameters.".into()
    } else {
        table(&["parameter", "from", "to", "scale", "default"], parameters.iter().map(row))
    };
    (Value::Object(parameters.iter().map(entry).collect()), text)
}

fn describe_problem(problem: &Problem) -> (Value, String) {
    let (discretization, (method, reason), (parameters, parameter_table)) =
        (&problem.discretization, problem.suggested_method(), describe_parameters(problem.parameters()));
    let unknowns: Map<_, _> = discretization
        .physics()
        .map(|physics| (physics.field_name().to_owned(), json!(discretization.unknowns(physics))))
        .collect();
    let counts: Vec<String> = unknowns.iter().map(|(field, count)| format!("{count} of {field}")).collect();
    let (elements, steps, outputs) =
        (discretization.mesh.element_count(), discretization.problem.times.len(), problem.output_names());
    let text = format!(
        "A problem on {elements} elements. Unknowns: {}. Time steps: {steps}.\nOutputs: {}.\nMethod: {}, since {reason}.\n\n{parameter_table}",
        counts.join(", "),
        outputs.join(", "),
        method.name()
    );
    let tree = json!({
        "kind": "problem", "nodes": discretization.mesh.nodes.len(), "elements": elements, "unknowns": unknowns, "steps": steps,
        "parameters": parameters, "outputs": outputs, "method": method.name(), "reason": reason,
    });
    (tree, text)
}

fn describe_model(path: &Path) -> Result<(Value, String)> {
    let model = Model::load(path)?;
    // Queries never read the bulk, so this is where damage to it shows.
    model.inner.bulk()?;
    let (record, rom_online::PartSizes { head: query_bytes, bulk: bulk_bytes }) =
        (&model.inner.head.record, model.inner.file_sizes().unwrap_or_default());
    let outputs: Vec<(String, &str)> =
        model.output_names().into_iter().zip(model.inner.output_kinds().iter().map(|kind| kind.word())).collect();
    let (parameters, parameter_table) = describe_parameters(model.parameters());
    let mut tree = json!({
        "kind": "model", "format_version": model.inner.format_version(), "method": record.method.name(), "unknowns": record.unknowns,
        "tolerance": record.tolerance, "training_error": record.error, "tolerance_reached": record.reached, "parameters": parameters,
        "outputs": outputs.iter().map(|(name, word)| (name.clone(), json!(word))).collect::<Map<_, _>>(),
        "bases": record.bases.iter().map(|rom_online::BasisSize { name, size }| (name.clone(), json!(size))).collect::<Map<_, _>>(),
        "query_bytes": query_bytes, "bulk_bytes": bulk_bytes,
    });
    let round = |own: &rom_online::Round| json!({"modes": own.modes, "error": own.error, "true_error": own.true_error, "signed_estimate": own.signed_estimate});
    tree["rounds"] = record.rounds.iter().map(round).collect();
    let summary = format!(
        "A model of {} unknowns, by the method {}. Its error over the ranges is {:.1e}, {} the tolerance of {:e}.\nA query reads {} kB of its {} kB.",
        record.unknowns,
        record.method.name(),
        record.error,
        if record.reached { "within" } else { "short of" },
        record.tolerance,
        query_bytes.div_ceil(1000),
        (query_bytes + bulk_bytes).div_ceil(1000)
    );
    let outputs = table(&["output", "error"], outputs.into_iter().map(|(name, word)| vec![name, word.to_owned()]));
    let bases = table(
        &["basis", "size"],
        record.bases.iter().map(|rom_online::BasisSize { name, size }| vec![name.clone(), size.to_string()]),
    );
    if model.sensors().is_empty() {
        return Ok((tree, [summary, parameter_table, outputs, bases].join("\n\n")));
    }
    tree["sensors"] = model
        .sensors()
        .iter()
        .map(|own| json!({"index": own.index, "component": own.component, "position": own.position}))
        .collect();
    let row = |own: &rom::Sensor| {
        vec![own.index.to_string(), own.component.to_string(), own.position.map_or("-".into(), brief_point)]
    };
    Ok((
        tree,
        [
            summary,
            parameter_table,
            bases,
            table(&["sensor's index", "component", "position"], model.sensors().iter().map(row)),
        ]
        .join("\n\n"),
    ))
}
