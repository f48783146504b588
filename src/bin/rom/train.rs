//! `rom train`: builds a reduced model from a problem file, from a snapshot set, or from both.

use std::path::{Path, PathBuf};
use std::time::Instant;

use rom::{Result, Snapshots};
use rom_models::{file, refuse};
use rom_offline::cluster::Cluster;
use rom_offline::journal::{Journal, Key};

use crate::input::{FileKind, open_problem};
use crate::training::{TrainingFlags, print_summary, require_tolerance};
use crate::{console, progress};

/// The arguments of `rom train`.
#[derive(clap::Args)]
pub struct Options {
    /// Build a model of this problem file.
    ///
    /// With --snapshots, you may leave it out. The model then interpolates one field
    /// between the snapshots.
    #[arg(required_unless_present = "snapshots", verbatim_doc_comment)]
    problem: Option<PathBuf>,

    /// Write the model to this file.
    #[arg(short, long, value_name = "MODEL", verbatim_doc_comment)]
    output: PathBuf,

    /// Take the modes from this set of stored solutions, or snapshots.
    ///
    /// The set is a CSV file that lists the snapshots' files, a folder with such a file
    /// named snapshots.csv (as `rom sample` writes), or a .npy matrix with one snapshot
    /// in each row.
    #[arg(long, value_name = "SET", verbatim_doc_comment)]
    snapshots: Option<PathBuf>,

    /// If the snapshots are a .npy matrix, read their parameter values from this table.
    #[arg(long, value_name = "FILE.csv", requires = "snapshots", verbatim_doc_comment)]
    params: Option<PathBuf>,

    /// If the snapshots' files hold several arrays, use the one of this name.
    #[arg(long, value_name = "NAME", requires = "snapshots", verbatim_doc_comment)]
    field: Option<String>,

    #[command(flatten)]
    training: TrainingFlags,
}

impl Options {
    fn snapshot_set(&self) -> Option<Snapshots> {
        let mut snapshots = Snapshots::new(self.snapshots.as_ref()?);
        snapshots.parameters = self.params.clone();
        snapshots.field = self.field.clone();
        Some(snapshots)
    }
}

/// Runs `rom train`. Every process of the cluster makes this call, and the leading one saves the model.
pub fn run(options: &Options, cluster: &dyn Cluster) -> Result<()> {
    let started = Instant::now();
    check_model_path(&options.output)?;
    let problem =
        options.problem.as_deref().map(|path| open_problem(path, options.training.solver.choice)).transpose()?;

    let checkpoint = options.output.with_added_extension("checkpoint");
    let mut train_options = options.training.to_options();
    train_options.checkpoint = Some(checkpoint.clone());
    train_options.snapshots = options.snapshot_set();
    let model = progress::show_during(|watch| rom::train(problem.as_ref(), &train_options, cluster, watch))
        .inspect_err(|_| Journal::remove_if_empty(&checkpoint))?;

    // The checkpoint may be removed only when every process has finished with it.
    cluster.barrier();
    if !cluster.leads() {
        return Ok(());
    }
    model.save(&options.output)?;
    if let Some(problem) = &problem {
        Journal::remove(&checkpoint, &Key::of_full_order(&problem.full_order)?);
    }
    print_summary(&model, &options.output, started)?;

    // Training cannot add to a snapshot set that it is given, so falling short of the tolerance is no failure.
    if options.snapshots.is_some() && !model.reached_tolerance() {
        console::warn([format!(
            "these snapshots do not reach the tolerance {:e}; add more of them for a better model",
            model.inner.head.record.tolerance
        )]);
        return Ok(());
    }
    require_tolerance(&model)
}

/// Checks that a model can be written to `path`. Only a model or an empty file may be overwritten, so that a mistyped
/// command cannot destroy a problem file or a mesh.
fn check_model_path(path: &Path) -> Result<()> {
    let has_contents = path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0);
    if has_contents && FileKind::of(path) != FileKind::Model {
        refuse!("{} exists and is no model; choose another name with -o", path.display());
    }
    file::check_writable(path)
}
