//! `rom info`: describes a mesh, a problem or a model, as text or as JSON.

use std::collections::BTreeMap;
use std::path::PathBuf;

use rom::report::text::{BASIS_COLUMNS, SENSOR_COLUMNS, basis_row, sensor_row, tolerance_verdict};
use rom::{Model, Parameter, Problem, Result, Sensor, Solve, SolverChoice};
use rom_models::error::{brief, brief_point};
use rom_models::mesh::{BoundingBox, Group, Image, ImageOptions, Mesh, is_image};
use rom_models::tensor::AXIS_NAMES;
use rom_online::Round;
use serde_json::{Map, Value, json};

use crate::console::{self, print, table};
use crate::input::{FileKind, open_problem};

const BYTES_PER_KILOBYTE: u64 = 1000;

/// The arguments of `rom info`.
#[derive(clap::Args)]
pub struct Options {
    /// Describe this mesh, problem file or model file.
    #[arg(verbatim_doc_comment)]
    file: PathBuf,

    /// Print JSON instead of text.
    #[arg(long, verbatim_doc_comment)]
    json: bool,
}

/// What is said about a file, in both of the forms in which it can be printed.
struct Description {
    json: Value,
    text: String,
}

/// Runs `rom info`.
pub fn run(options: &Options) -> Result<()> {
    let description = match FileKind::of(&options.file) {
        FileKind::Mesh if is_image(&options.file) => {
            let image = Image::read(&options.file, &ImageOptions::default(), &|_| 0)?;
            console::warn(&image.warnings);
            describe_mesh(&MeshSize::of_image(&image))
        }
        FileKind::Mesh => {
            let mesh = Mesh::read(&options.file)?;
            console::warn(&mesh.warnings);
            describe_mesh(&MeshSize::of(&mesh))
        }
        FileKind::Problem => describe_problem(&open_problem(&options.file, SolverChoice::Auto)?),
        FileKind::Model => {
            let model = Model::load(&options.file)?;
            // Queries never read the bulk (the part of the file that grows with the mesh), so damage to it shows here.
            model.inner.bulk()?;
            Description { json: model_json(&model), text: model_text(&model) }
        }
    };
    if options.json { console::print_json(&description.json) } else { print(description.text) }
}

/// How many elements, faces and nodes a named group of a mesh has.
#[derive(Default)]
struct GroupSize {
    name: String,
    elements: usize,
    faces: usize,
    nodes: usize,
}

impl GroupSize {
    fn of(group: &Group, mesh: &Mesh) -> Self {
        // An interior face may be listed from both of its sides, and counts once.
        let listed_from_both_sides = mesh.doubled(&group.faces).into_iter().filter(|&is_doubled| is_doubled).count();
        Self {
            name: group.name.clone(),
            elements: group.elements.len(),
            faces: group.faces.len() - listed_from_both_sides / 2,
            nodes: group.nodes.len(),
        }
    }

    fn row(&self) -> Vec<String> {
        let cell = |count: usize| if count > 0 { count.to_string() } else { "-".into() };
        vec![self.name.to_owned(), cell(self.elements), cell(self.faces), cell(self.nodes)]
    }
}

/// A JSON object from each group's name to its `count`, without the groups whose count is zero.
fn nonzero_counts(groups: &[GroupSize], count: impl Fn(&GroupSize) -> usize) -> Map<String, Value> {
    groups.iter().filter(|group| count(group) > 0).map(|group| (group.name.to_owned(), json!(count(group)))).collect()
}

/// What a mesh consists of.
struct MeshSize {
    dimension: usize,
    nodes: usize,
    /// The count of the elements of each type.
    type_counts: BTreeMap<&'static str, usize>,
    bounds: BoundingBox,
    groups: Vec<GroupSize>,
}

impl MeshSize {
    fn of(mesh: &Mesh) -> Self {
        let mut type_counts = BTreeMap::new();
        for kind in &mesh.kinds {
            *type_counts.entry(kind.name()).or_default() += 1;
        }
        let groups = mesh.groups.iter().map(|group| GroupSize::of(group, mesh)).collect();
        Self { dimension: mesh.dimension, nodes: mesh.nodes.len(), type_counts, bounds: mesh.bounding_box(), groups }
    }

    /// That of the mesh of an image with no pores, which may be far too large to make.
    fn of_image(image: &Image) -> Self {
        let regions = image.regions.iter().zip(image.pixel_counts());
        let mut groups: Vec<GroupSize> = regions
            .map(|(name, elements)| GroupSize { name: name.clone(), elements, ..GroupSize::default() })
            .collect();
        let nodes: usize = image.counts.iter().map(|count| count + 1).product();
        for end in 0..2 {
            for (axis, count) in AXIS_NAMES.iter().zip(&image.counts) {
                groups.push(GroupSize {
                    name: format!("{axis}{end}"),
                    nodes: nodes / (count + 1),
                    ..GroupSize::default()
                });
            }
        }
        let type_counts = BTreeMap::from([(image.kind().name(), image.element_count())]);
        Self {
            dimension: image.dimension(),
            nodes,
            type_counts,
            bounds: BoundingBox { low: [0.0; 3], high: image.extent() },
            groups,
        }
    }
}

fn describe_mesh(mesh: &MeshSize) -> Description {
    let MeshSize { type_counts, groups, .. } = mesh;
    let BoundingBox { low: low_corner, high: high_corner } = mesh.bounds;

    let json = json!({
        "kind": "mesh",
        "dimension": mesh.dimension,
                "nodes": mesh.nodes,
        "elements": type_counts.values().sum::<usize>(),
        "element_types": type_counts,
        "bounding_box": [low_corner, high_corner],
        "regions": nonzero_counts(groups, |group| group.elements),
        "boundaries": nonzero_counts(groups, |group| group.faces),
        "node_sets": nonzero_counts(groups, |group| group.nodes),
    });
    let element_types: Vec<String> = type_counts.iter().map(|(name, count)| format!("{count} × {name}")).collect();
    let text = format!(
        "A {}D mesh from {} to {}, with {} nodes and {}.\n\n{}",
        mesh.dimension,
        brief_point(low_corner),
        brief_point(high_corner),
        mesh.nodes,
        element_types.join(", "),
        table(&["group", "elements", "faces", "nodes"], groups.iter().map(GroupSize::row))
    );
    Description { json, text }
}

fn scale_name(parameter: &Parameter) -> &'static str {
    if parameter.logarithmic { "log" } else { "linear" }
}

fn parameters_json(parameters: &[Parameter]) -> Map<String, Value> {
    let mut by_name = Map::new();
    for parameter in parameters {
        let entry = json!({
            "range": [parameter.lower, parameter.upper],
            "scale": scale_name(parameter),
            "default": parameter.default,
        });
        by_name.insert(parameter.name.clone(), entry);
    }
    by_name
}

fn parameters_text(parameters: &[Parameter]) -> String {
    if parameters.is_empty() {
        return "It has no parameters.".into();
    }
    let rows = parameters.iter().map(|parameter| {
        vec![
            parameter.name.clone(),
            brief(parameter.lower),
            brief(parameter.upper),
            scale_name(parameter).into(),
            brief(parameter.default),
        ]
    });
    table(&["parameter", "from", "to", "scale", "default"], rows)
}

fn describe_problem(problem: &Problem) -> Description {
    let discretization = problem.full_order.outline();
    let [node_count, element_count] = problem.full_order.node_and_element_counts();
    let step_count = discretization.problem.times.len();
    let output_names = problem.output_names();
    let (method, reason) = problem.suggested_method();
    let unknowns_by_field: Map<_, _> = discretization
        .physics()
        .map(|physics| (physics.field_name().to_owned(), json!(problem.full_order.unknowns(physics))))
        .collect();

    let json = json!({
        "kind": "problem",
        "nodes": node_count,
        "elements": element_count,
        "unknowns": unknowns_by_field,
        "steps": step_count,
        "parameters": parameters_json(problem.parameters()),
        "outputs": output_names,
        "method": method.name(),
        "reason": reason,
    });
    let unknowns: Vec<String> = unknowns_by_field.iter().map(|(field, count)| format!("{count} of {field}")).collect();
    let text = format!(
        "A problem on {element_count} elements. Unknowns: {}. Time steps: {step_count}.\n\
         Outputs: {}.\n\
         Method: {}, since {reason}.\n\n{}",
        unknowns.join(", "),
        output_names.join(", "),
        method.name(),
        parameters_text(problem.parameters())
    );
    Description { json, text }
}

/// Each output's name, with the word for what the model knows about its error, such as `bound`.
fn error_words_by_output(model: &Model) -> impl Iterator<Item = (String, &'static str)> {
    let words = model.inner.output_kinds().into_iter().map(|kind| kind.word());
    model.output_names().into_iter().zip(words)
}

fn model_json(model: &Model) -> Value {
    let record = &model.inner.head.record;
    let file_sizes = model.inner.file_sizes().unwrap_or_default();
    let outputs: Map<_, _> = error_words_by_output(model).map(|(name, word)| (name, json!(word))).collect();
    let bases: Map<_, _> = record.bases.iter().map(|basis| (basis.name.clone(), json!(basis.size))).collect();
    let rounds: Vec<Value> = record.rounds.iter().map(round_json).collect();
    let mut json = json!({
        "kind": "model",
        "format_version": model.inner.format_version(),
        "method": record.method.name(),
        "unknowns": record.unknowns,
        "tolerance": record.tolerance,
        "training_error": record.error,
        "tolerance_reached": record.reached,
        "parameters": parameters_json(model.parameters()),
        "outputs": outputs,
        "bases": bases,
        "query_bytes": file_sizes.head,
        "bulk_bytes": file_sizes.bulk,
        "rounds": rounds,
    });
    if !model.sensors().is_empty() {
        json["sensors"] = model.sensors().iter().map(sensor_json).collect();
    }
    json
}

fn round_json(round: &Round) -> Value {
    json!({
        "modes": round.modes,
        "error": round.error,
        "true_error": round.true_error,
        "signed_estimate": round.signed_estimate,
    })
}

fn sensor_json(sensor: &Sensor) -> Value {
    json!({"index": sensor.index, "component": sensor.component, "position": sensor.position})
}

fn model_text(model: &Model) -> String {
    let record = &model.inner.head.record;
    let file_sizes = model.inner.file_sizes().unwrap_or_default();
    let summary = format!(
        "A model of {} unknowns, by the method {}. Its error over the ranges is {:.1e}, {}.\n\
         A query reads {} kB of its {} kB.",
        record.unknowns,
        record.method.name(),
        record.error,
        tolerance_verdict(record),
        file_sizes.head.div_ceil(BYTES_PER_KILOBYTE),
        (file_sizes.head + file_sizes.bulk).div_ceil(BYTES_PER_KILOBYTE)
    );
    let parameters = parameters_text(model.parameters());
    let bases = table(&BASIS_COLUMNS, record.bases.iter().map(basis_row));

    // Only a model made from snapshots alone has sensors. Its answer is a field, so it has no outputs to list.
    let sections = if model.sensors().is_empty() {
        let output_rows = error_words_by_output(model).map(|(name, word)| vec![name, word.to_owned()]);
        [summary, parameters, table(&["output", "error"], output_rows), bases]
    } else {
        [summary, parameters, bases, table(&SENSOR_COLUMNS, model.sensors().iter().map(sensor_row))]
    };
    sections.join("\n\n")
}
