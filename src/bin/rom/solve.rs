//! `rom solve`

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use rom::batch::{Batch, Queries};
use rom::{Answer, Error, HybridOptions, Model, ModelError, Result, Solve};
use rom_models::refuse;
use rom_models::table::Table;

use crate::console::{self, accuracy, number, print, rounded_up, table, written};
use crate::input::{FileKind, Settings, open_problem};

#[derive(clap::Args)]
pub struct Options {
    /// A problem or a model
    file: PathBuf,
    #[command(flatten)]
    settings: Settings,
    /// Answer a query for each row of this table, and print CSV
    #[arg(long, value_name = "FILE.csv", conflicts_with = "fields")]
    params: Option<PathBuf>,
    /// Write the whole fields; a history also gets a file for each step, and a .pvd
    #[arg(long, value_name = "OUT.vtu")]
    fields: Option<PathBuf>,
    /// Print JSON; with --params, an object a line
    #[arg(long)]
    json: bool,
    /// Use the `fine` materials of a problem
    #[arg(long)]
    fine: bool,
    /// Solve on this mesh instead; with a model, by finite elements where it differs and modes elsewhere
    #[arg(long, value_name = "CHANGED")]
    mesh: Option<PathBuf>,
    /// For a hybrid solve: give these groups finite elements too
    #[arg(long, value_name = "GROUP")]
    roi: Vec<String>,
    /// For a hybrid solve: take this many layers of elements round the region, and do not grow it
    #[arg(long, value_name = "N", conflicts_with = "tol")]
    layers: Option<usize>,
    /// For a hybrid solve: grow the region until each output's error is within this share of it [default: 2e-2]
    #[arg(long)]
    tol: Option<f64>,
    /// Add a signed estimate of each output's error, from the adjoint on the whole mesh
    #[arg(long, conflicts_with = "params")]
    audit: bool,
    /// For --audit: linearise this many times, which is sharper and slower
    #[arg(long, value_name = "N", default_value_t = 1, requires = "audit")]
    sweeps: usize,
    /// For a model from snapshots alone: fit the field to this table of `index` and `value`
    #[arg(long, value_name = "FILE.csv", requires = "fields", conflicts_with_all = ["values", "params", "json"])]
    readings: Option<PathBuf>,
}

pub fn run(options: &Options) -> Result<()> {
    if let (Some(readings), Some(path)) = (&options.readings, &options.fields) {
        return fit_readings(&Model::load(&options.file)?, readings, path);
    } else if FileKind::of(&options.file) != FileKind::Model {
        if options.audit || options.tol.is_some() || options.layers.is_some() || !options.roi.is_empty() {
            refuse!("--audit, --roi, --layers and --tol are for a model, and {} is a problem", options.file.display());
        }
        return answer(&open_problem(&options.file, options.mesh.as_deref(), options.fine)?, options);
    }
    let model = Model::load(&options.file)?;
    if options.fine {
        refuse!("a model has the base materials; use `rom model-error`, or give the problem file");
    } else if options.mesh.is_none() && options.roi.is_empty() {
        if options.tol.is_some() || options.layers.is_some() {
            refuse!(
                "--tol and --layers are for a hybrid solve, with --mesh or --roi; a model's own tolerance is set in training"
            );
        }
        return answer(&model, options);
    }
    let mut own = HybridOptions::default();
    (own.tolerance, own.regions, own.layers) =
        (options.tol.unwrap_or(own.tolerance), options.roi.clone(), options.layers);
    let hybrid = model.hybrid(options.mesh.as_deref(), &own)?;
    answer(&hybrid, options)?;
    let (layers, share) = hybrid.region();
    console::note(format!("finite elements at {:.1}% of the nodes, {layers} layers round the region", 100.0 * share));
    Ok(())
}

fn fit_readings(model: &Model, readings: &Path, path: &Path) -> Result<()> {
    let rows = Table::open(readings, &["index", "value"])?.numbers(&["index", "value"])?;
    if let Some(row) = rows.iter().find(|row| row[0] < 0.0 || row[0].fract() != 0.0) {
        refuse!("{}: {} is no index; `rom info MODEL` lists the sensors", readings.display(), row[0]);
    }
    let (entries, values): (Vec<usize>, Vec<f64>) = rows.iter().map(|row| (row[0] as usize, row[1])).unzip();
    let field: Vec<f64> = model
        .field_from_readings(&entries, &values)
        .map_err(|error| error.at(readings.display()))?
        .into_iter()
        .collect();
    model.inner.interpolated().iter().try_for_each(|data| data.write(model.inner.bulk()?, &field, path))?;
    print(format!("{}: fitted to {} readings; its error is unknown", path.display(), values.len()))
}

fn answer(subject: &dyn Solve, options: &Options) -> Result<()> {
    let settings = options.settings.pairs();
    let answer = match (&options.params, &options.fields) {
        (Some(table), _) => return answer_table(subject, table, options),
        (None, Some(path)) => subject.solve_with_fields(&settings, path)?,
        (None, None) if options.audit => return show_audit(&subject.audit(&settings, options.sweeps)?, options.json),
        (None, None) => subject.solve(&settings)?,
    };
    if options.audit {
        show_audit(&subject.audit(&settings, options.sweeps)?, options.json)
    } else {
        show(&answer, options.json)
    }
}

fn show_audit(audit: &ModelError, json: bool) -> Result<()> {
    console::warn(&audit.base.warnings);
    crate::model_error::warn_of_maxima(audit);
    if json {
        let mut tree = audit.base.json();
        for (change, difference) in audit.changes.iter().filter_map(|change| Some((change, change.difference?))) {
            tree["outputs"][&change.name]["audit"] = serde_json::json!({"error": "estimate", "difference": difference, "corrected": change.base.value + difference});
        }
        tree["audit_seconds"] = audit.seconds.into();
        return console::print_json(&tree);
    }
    let row = |change: &rom::Change| {
        let audited =
            change.difference.into_iter().flat_map(|own| [format!("{own:+.2e}"), number(change.base.value + own)]);
        [change.name.clone(), number(change.base.value), accuracy(&change.base)].into_iter().chain(audited).collect()
    };
    print(table(&["output", "value", "error", "audit's estimate", "corrected"], audit.changes.iter().map(row)))
}

fn show(answer: &Answer, json: bool) -> Result<()> {
    console::warn(&answer.warnings);
    if json {
        return console::print_json(&answer.json());
    }
    let outputs = answer.outputs.iter().map(|(name, value)| vec![name.clone(), number(value.value), accuracy(value)]);
    let field = |bound: &rom::FieldBound| {
        vec![
            bound.field.to_owned(),
            "(field)".into(),
            format!("bound {} of its energy norm", rounded_up(bound.relative)),
        ]
    };
    let estimate = answer
        .field_estimate
        .iter()
        .map(|own| vec![own.field.clone(), "(field)".into(), format!("estimate {:.1e} of its length", own.relative)]);
    print(table(&["output", "value", "error"], outputs.chain(answer.fields.iter().map(field)).chain(estimate)))
}

fn answer_table(subject: &dyn Solve, path: &Path, options: &Options) -> Result<()> {
    let (queries, batch) = (
        Queries::open(path, subject.parameters(), &options.settings.pairs())?,
        Batch::new(subject.subject(), options.json),
    );
    let (extras, mut out) = (queries.extra_names(), BufWriter::with_capacity(1 << 16, io::stdout().lock()));
    if !extras.is_empty() {
        console::note(format!(
            "note: these columns are no parameters, and are only carried through: {}",
            extras.join(", ")
        ));
    }
    written(out.write_all(batch.header(&extras).as_bytes()))?;
    let failures =
        console::watched(|watch| batch.run(queries, &mut |_, _, line| written(out.write_all(line.as_bytes())), watch));
    written(out.flush())?;
    match failures? {
        0 => Ok(()),
        failures => Err(Error::computation(format!("{failures} of the queries failed; their outputs are empty"))),
    }
}
