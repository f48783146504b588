//! Training: its options, and the choice of a method.

use std::path::PathBuf;

use rom_models::refuse;
use rom_models::split::Split;
use rom_offline::cluster::Cluster;
use rom_offline::journal::{Journal, Key};
use rom_offline::snapshots::SnapshotSet;
use rom_offline::{Job, Settings, Trained, certified, cms, hyper, interpolation};

use crate::{CmsOptions, Error, Method, Model, Problem, Result, Rule, Watcher, unwatched};

/// How to train. Start from the default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrainOptions {
    /// By default, the one that [`Problem::suggested_method`] names.
    pub method: Option<Method>,
    /// The error allowed in each output, relative to its largest magnitude over the ranges. By default 1e-4, or 1e-2
    /// for hyper-reduction.
    pub tolerance: Option<f64>,
    /// The same for the fields, in the energy norm.
    pub field_tolerance: Option<f64>,
    /// The most modes in any one basis. By default 150, or 600 for component mode synthesis.
    pub max_modes: Option<usize>,
    /// The most modes in any one thermal basis.
    pub max_thermal_modes: Option<usize>,
    /// Snapshots to build the bases from, in place of our own finite-element runs.
    pub snapshots: Option<Snapshots>,
    /// For POD: keep exactly this many modes of the snapshots, whatever the tolerance.
    pub modes: Option<usize>,
    /// For hyper-reduction: how its elements are chosen. By default, by cubature.
    pub rule: Option<Rule>,
    /// For component mode synthesis.
    pub cms: CmsOptions,
    /// A folder in which finished work is kept, so that an interrupted training goes on where it was.
    pub checkpoint: Option<PathBuf>,
}

/// A snapshot set: a CSV file with a column `file`, a folder with a `snapshots.csv`, or a `.npy` matrix.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Snapshots {
    /// The file or the folder.
    pub path: PathBuf,
    /// For a `.npy` matrix: the table of its rows' parameters.
    pub parameters: Option<PathBuf>,
    /// The array to use, where the files hold several.
    pub field: Option<String>,
}

impl Snapshots {
    /// The set at this path.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), parameters: None, field: None }
    }

    fn open(&self, problem: Option<&Problem>) -> Result<SnapshotSet> {
        SnapshotSet::open(
            &self.path,
            self.parameters.as_deref(),
            self.field.as_deref(),
            problem.map(crate::Solve::parameters),
        )
    }
}

impl TrainOptions {
    /// The default options with this tolerance.
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..Self::default() }
    }

    pub(crate) fn settings(&self, method: Method) -> Result<Settings> {
        if let Some(tolerance) =
            self.tolerance.into_iter().chain(self.field_tolerance).find(|&share| !(share > 0.0 && share < 1.0))
        {
            refuse!("a tolerance is relative, so it must lie between 0 and 1, and {tolerance} does not");
        }
        let max_modes = self.max_modes.unwrap_or(if method == Method::Cms { cms::MOST_MODES } else { 150 });
        if max_modes == 0 || self.max_thermal_modes == Some(0) {
            refuse!("a basis needs at least one mode");
        }
        Ok(Settings {
            tolerance: self.tolerance.unwrap_or(if method == Method::Hyper { 1e-2 } else { 1e-4 }),
            field_tolerance: self.field_tolerance,
            max_modes,
            max_thermal_modes: self.max_thermal_modes.unwrap_or(max_modes),
            modes: self.modes,
        })
    }
}

impl Problem {
    /// The method that suits this problem, and why.
    pub fn suggested_method(&self) -> (Method, String) {
        match Split::new(&self.discretization) {
            Ok(_) => (
                Method::ReducedBasis,
                "it is linear and its data split into parameter factors times fixed fields, so it can be certified"
                    .into(),
            ),
            Err(reason) => (Method::Hyper, format!("it cannot be certified: {reason}")),
        }
    }

    /// Builds a reduced model. Where the tolerance cannot be met the result is the best model found, and
    /// [`Model::reached_tolerance`] says so.
    pub fn train(&self, options: &TrainOptions) -> Result<Model> {
        self.train_watched(options, &unwatched)
    }

    /// As [`train`](Self::train), with news of its progress. An error from `watch` stops it.
    pub fn train_watched(&self, options: &TrainOptions, watch: Watcher) -> Result<Model> {
        train(Some(self), options, &rom_offline::cluster::Alone, watch)
    }
}

impl Model {
    /// A model of a field from the options' snapshots alone, with no problem file. Its errors are estimates.
    pub fn from_snapshots(options: &TrainOptions, watch: Watcher) -> Result<Self> {
        train(None, options, &rom_offline::cluster::Alone, watch)
    }
}

/// Trains on several processes, each of which makes this same call.
#[doc(hidden)]
pub fn train(
    problem: Option<&Problem>,
    options: &TrainOptions,
    cluster: &dyn Cluster,
    watch: Watcher,
) -> Result<Model> {
    let set = options.snapshots.as_ref().map(|snapshots| snapshots.open(problem)).transpose()?;
    let job = |method: Method, journal: Journal| {
        Ok::<_, Error>(Job { settings: options.settings(method)?, journal, cluster, watch })
    };
    let Some(discretization) = problem.map(|problem| &problem.discretization) else {
        let set = set.filter(|_| matches!(options.method, None | Some(Method::Pod | Method::Interpolation)));
        let set = set.ok_or_else(|| Error::input("give a problem file; only POD works from snapshots alone"))?;
        return interpolation::train(&set, &job(Method::Interpolation, Journal::default())?).map(Model::from);
    };
    if discretization.equations.materials_in_use().any(|index| index >= discretization.problem.materials.len()) {
        refuse!("models are trained on the base materials; move the `fine` keys into their materials");
    }
    let split = Split::new(discretization).map_err(|reason| {
        Error::input(format!("this problem cannot be certified: {reason}; use --method hyper or cms"))
    });
    let method = options.method.unwrap_or(match (&split, &set) {
        (Err(_), _) => Method::Hyper,
        (Ok(_), Some(_)) => Method::Pod,
        (Ok(_), None) => Method::ReducedBasis,
    });
    match method {
        Method::ReducedBasis | Method::Cms if set.is_some() => {
            refuse!("the method {} takes no snapshots; use pod or hyper", method.name())
        }
        Method::Interpolation => refuse!("interpolation takes snapshots and no problem file"),
        _ if options.modes.is_some() && method != Method::Pod => {
            refuse!("--modes is for POD; other methods take --max-modes")
        }
        Method::Hyper | Method::Cms if options.field_tolerance.is_some() => {
            refuse!("--field-tol is for certified models")
        }
        _ if options.rule.is_some() && method != Method::Hyper => refuse!("--rule is for --method hyper"),
        _ if method != Method::Cms
            && (options.cms.subdomains.is_some() || !options.cms.regions.is_empty() || options.cms.reduced_duals) =>
        {
            refuse!("--subdomains, --regions and --reduced-duals are for --method cms")
        }
        _ => {}
    }
    let mut job = job(method, Journal::default())?;
    let split = if matches!(method, Method::ReducedBasis | Method::Pod) { Some(split?) } else { None };
    job.journal =
        Journal::open(options.checkpoint.as_deref(), &Key::of_problem(discretization), cluster.rank(), watch)?;
    match (&split, &set) {
        (Some(split), Some(set)) => certified::train_from_set(discretization, split, set, &job),
        (Some(split), None) if method == Method::Pod => certified::train_by_sampling(discretization, split, &job),
        (Some(split), None) => certified::train_greedy(discretization, split, &job),
        (None, _) if method == Method::Cms => cms::train(discretization, &options.cms, &job),
        (None, set) => hyper::train(discretization, set.as_ref(), options.rule.unwrap_or(Rule::Cubature), &job),
    }
    .map(Model::from)
}

#[doc(hidden)]
impl From<Trained> for Model {
    fn from(trained: Trained) -> Self {
        Self { inner: trained.model, cost: trained.cost }
    }
}
