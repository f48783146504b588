//! `rom solve`: answers one query or a table of them, by finite elements, with a model, or with a hybrid of the two.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use rom::batch::{Batch, OnBadInput, Queries};
use rom::{Error, HybridOptions, Model, Problem, Result, Solve};
use rom_models::refuse;
use rom_models::table::Table;

use crate::answer::{print_answer, print_audit};
use crate::console::{self, check_write, print};
use crate::input::{FileKind, Settings, require_problem_file};
use crate::progress;
use crate::solver::SolverFlag;

/// The bytes of results that are gathered for each write. A write for each row would take longer than its query.
const OUTPUT_BUFFER_BYTES: usize = 1 << 16;

/// The arguments of `rom solve`.
#[derive(clap::Args)]
pub struct Options {
    /// Solve this problem file or model file.
    #[arg(verbatim_doc_comment)]
    file: PathBuf,

    #[command(flatten)]
    settings: Settings,

    /// Solve once for each row of this table of parameter values, and print CSV.
    #[arg(long, value_name = "FILE.csv", conflicts_with = "fields", verbatim_doc_comment)]
    params: Option<PathBuf>,

    /// Write the fields on the whole mesh to this file.
    ///
    /// A load history also gets a file for each step, and a .pvd file that ParaView plays.
    /// The fields of an image may go to a .vti file instead.
    #[arg(long, value_name = "OUT.vtu", verbatim_doc_comment)]
    fields: Option<PathBuf>,

    /// Print JSON instead of a table. With --params, print one object per line.
    #[arg(long, verbatim_doc_comment)]
    json: bool,

    #[command(flatten)]
    solver: SolverFlag,

    /// Solve a problem with the better material models of its `fine` tables.
    #[arg(long, verbatim_doc_comment)]
    fine: bool,

    /// Solve on this mesh instead of the original one.
    ///
    /// With a model, this is a hybrid solve. It uses the model's modes, and finite elements
    /// where those fall short. The mesh need share no node with the trained one.
    #[arg(long, value_name = "CHANGED", verbatim_doc_comment)]
    mesh: Option<PathBuf>,

    /// Solve this group of the mesh by finite elements, and the rest with the model.
    ///
    /// The group is a region of interest, and joins the finite-element region of a hybrid
    /// solve. Repeat the flag to name several groups.
    #[arg(long, value_name = "GROUP", verbatim_doc_comment)]
    roi: Vec<String>,

    /// In a hybrid solve, add exactly this many layers of elements around the
    /// finite-element region, and do not grow it further.
    #[arg(long, value_name = "N", conflicts_with = "tol", verbatim_doc_comment)]
    layers: Option<usize>,

    /// Sharpen a model's answer on the mesh until each output's error is within this
    /// fraction of its value. With --mesh or --roi the default is 2e-2.
    #[arg(long, verbatim_doc_comment)]
    tol: Option<f64>,

    /// Check a model's answer on the whole mesh, and estimate each error with its sign.
    ///
    /// The estimate weights the unbalanced nodal forces by the adjoint solution, which
    /// says how much a force at each node changes an output.
    #[arg(long, conflicts_with = "params", verbatim_doc_comment)]
    audit: bool,

    /// With --audit, pass over the load history this many times, from 1 to 100.
    /// More passes give a sharper estimate, and take longer.
    #[arg(long, value_name = "N", default_value_t = 1, requires = "audit", verbatim_doc_comment)]
    sweeps: usize,

    /// Fit a field to the sensor readings in this table, and write it with --fields OUT.
    ///
    /// The table has the columns `index` and `value`, and `rom info MODEL` lists the best
    /// sensors' indices. The model must have been trained from snapshots (stored
    /// solutions) alone, with no problem file.
    #[arg(
        long,
        value_name = "FILE.csv",
        requires = "fields",
        conflicts_with_all = ["values", "params", "json"],
        verbatim_doc_comment
    )]
    readings: Option<PathBuf>,
}

/// Runs `rom solve`.
pub fn run(options: &Options) -> Result<()> {
    if let (Some(readings_path), Some(field_path)) = (&options.readings, &options.fields) {
        fit_field_to_readings(&Model::load(&options.file)?, readings_path, field_path)
    } else if FileKind::of(&options.file) == FileKind::Model {
        solve_model(options)
    } else {
        solve_problem(options)
    }
}

fn solve_problem(options: &Options) -> Result<()> {
    if options.audit || options.tol.is_some() || options.layers.is_some() || !options.roi.is_empty() {
        refuse!("--audit, --roi, --layers and --tol are for a model, and {} is a problem", options.file.display());
    }
    require_problem_file(&options.file)?;
    let mut problem = match &options.mesh {
        Some(mesh) => Problem::open_with_mesh(&options.file, mesh)?,
        None => Problem::open(&options.file)?,
    }
    .with_solver(options.solver.choice);
    if options.fine {
        problem = problem.fine()?;
    }
    console::warn(problem.warnings());
    answer_queries(&problem, options)
}

fn solve_model(options: &Options) -> Result<()> {
    let model = Model::load(&options.file)?.with_solver(options.solver.choice);
    if options.fine {
        refuse!("a model has the base materials; use `rom model-error`, or give the problem file");
    }
    if options.mesh.is_some() || !options.roi.is_empty() || options.tol.is_some() {
        return solve_hybrid(&model, options);
    }
    if options.layers.is_some() {
        refuse!("--layers is for a hybrid solve, with --mesh or --roi");
    }
    answer_queries(&model, options)
}

/// Solves with the model's modes and finite elements. If those have only a region of the mesh, it notes how large that became.
fn solve_hybrid(model: &Model, options: &Options) -> Result<()> {
    let mut hybrid_options = HybridOptions::default();
    if let Some(tolerance) = options.tol {
        hybrid_options.tolerance = tolerance;
    }
    hybrid_options.regions = options.roi.clone();
    hybrid_options.layers = options.layers;

    let hybrid = model.hybrid(options.mesh.as_deref(), &hybrid_options)?;
    answer_queries(&hybrid, options)?;

    let (layers, node_fraction) = hybrid.region();
    let percentage = 100.0 * node_fraction;
    if 0.0 < node_fraction && node_fraction < 1.0 {
        console::note(format!("finite elements at {percentage:.1}% of the nodes, {layers} layers round the region"));
    }
    Ok(())
}

/// Answers the one query of `--set`, or the table of `--params`. `subject` is a problem, a model or a hybrid.
fn answer_queries(subject: &dyn Solve, options: &Options) -> Result<()> {
    if let Some(table_path) = &options.params {
        return answer_table(subject, table_path, options);
    }
    let settings = options.settings.pairs();
    if options.audit {
        // An audit writes no fields, so they take a solve of their own.
        if let Some(path) = &options.fields {
            subject.solve_with_fields(&settings, path)?;
        }
        return print_audit(&subject.audit(&settings, options.sweeps)?, options.json);
    }
    let answer = match &options.fields {
        Some(path) => subject.solve_with_fields(&settings, path)?,
        None => subject.solve(&settings)?,
    };
    print_answer(&answer, options.json)
}

/// Answers a query for each row of a table, and streams the results to standard output.
fn answer_table(subject: &dyn Solve, table_path: &Path, options: &Options) -> Result<()> {
    let queries = Queries::open(table_path, subject.parameters(), &options.settings.pairs())?;
    if subject.subject().estimates_large_displacements() {
        console::note(
            "note: what large displacements would change is estimated for single queries, and not for a table",
        );
    }
    let batch = Batch::new(subject.subject(), options.json);
    let extra_columns = queries.extra_names();
    queries.notes().iter().for_each(|note| console::note(format!("note: {note}")));

    let mut stdout = BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, io::stdout().lock());
    check_write(stdout.write_all(batch.header(&extra_columns).as_bytes()))?;
    let outcome = progress::show_during(|watch| {
        batch.run(
            queries,
            OnBadInput::GoOn,
            &mut |_query, _outputs, line| check_write(stdout.write_all(line.as_bytes())),
            watch,
        )
    });
    // The rows that were answered are printed even if others were not.
    check_write(stdout.flush())?;
    require_no_failed_queries(outcome?)
}

/// Returns an error if any queries of a table failed. Their rows have been written, with empty outputs.
pub fn require_no_failed_queries(failure_count: usize) -> Result<()> {
    if failure_count > 0 {
        return Err(Error::computation(format!("{failure_count} of the queries failed; their outputs are empty")));
    }
    Ok(())
}

/// Writes the combination of the model's modes that best fits a table of sensor readings.
fn fit_field_to_readings(model: &Model, readings_path: &Path, field_path: &Path) -> Result<()> {
    let readings = Readings::read(readings_path)?;
    let field = model
        .field_from_readings(&readings.indices, &readings.values)
        .map_err(|error| error.at(readings_path.display()))?;
    let flat_field: Vec<f64> = field.into_iter().collect();
    if let Some(interpolated) = model.inner.interpolated() {
        interpolated.write(model.inner.bulk()?, &flat_field, field_path)?;
    }
    print(format!("{}: fitted to {} readings; its error is unknown", field_path.display(), readings.values.len()))
}

/// Measured values of a field at some of its entries.
#[derive(Default)]
struct Readings {
    /// The place of each value in the flattened field, counted from 0.
    indices: Vec<usize>,
    values: Vec<f64>,
}

impl Readings {
    /// Reads a table with the columns `index` and `value`.
    fn read(path: &Path) -> Result<Self> {
        const COLUMNS: [&str; 2] = ["index", "value"];
        let mut readings = Self::default();
        for row in Table::open(path, &COLUMNS)?.numbers(&COLUMNS)? {
            let [index, value] = row[..] else { unreachable!("a row has a number for each column that was asked for") };
            if index < 0.0 || index.fract() != 0.0 {
                refuse!("{}: {index} is no index; `rom info MODEL` lists the sensors", path.display());
            }
            readings.indices.push(index as usize);
            readings.values.push(value);
        }
        Ok(readings)
    }
}
