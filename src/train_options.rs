//! The options of training, their defaults, and which of them go with which method.

use std::path::PathBuf;

use rom_models::refuse;
use rom_offline::snapshots::SnapshotSet;
use rom_offline::{Settings, cms};

use crate::{CmsOptions, Method, Parameter, Result, Rule};

/// The relative tolerance of the outputs unless the user gives one.
const DEFAULT_TOLERANCE: f64 = 1e-4;
/// The same for hyper-reduction. Its problems are nonlinear, so each further digit costs far more.
const DEFAULT_HYPER_TOLERANCE: f64 = 1e-2;
/// The size at which a basis stops growing unless the user gives one. It ends a training whose tolerance is out of
/// reach.
const DEFAULT_MAX_MODES: usize = 150;

/// The options of training. Start from the default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrainOptions {
    /// The method of reduction. By default it is the one that
    /// [`Problem::suggested_method`](crate::Problem::suggested_method) names.
    pub method: Option<Method>,
    /// The error allowed in each output, relative to the output's largest magnitude over the parameters' ranges. By
    /// default it is 1e-4, or 1e-2 for hyper-reduction.
    pub tolerance: Option<f64>,
    /// The relative error allowed in each field, in the energy norm. It is for certified models.
    pub field_tolerance: Option<f64>,
    /// The most modes in any one basis. By default it is 150, or 600 for component mode synthesis.
    pub max_modes: Option<usize>,
    /// The most modes in any one thermal basis. By default it is `max_modes`.
    pub max_thermal_modes: Option<usize>,
    /// Stored solutions to build the bases from, in place of new finite-element runs.
    pub snapshots: Option<Snapshots>,
    /// Makes POD keep exactly this many modes of the snapshots, whatever the tolerance.
    pub modes: Option<usize>,
    /// How hyper-reduction chooses its elements. By default it uses cubature.
    pub rule: Option<Rule>,
    /// The options of component mode synthesis.
    pub cms: CmsOptions,
    /// A folder in which finished work is kept, so that an interrupted training resumes where it stopped.
    pub checkpoint: Option<PathBuf>,
    /// Stops each iterative solve of a certified training after so many iterations, to test that the bounds still hold.
    #[doc(hidden)]
    pub iterations: Option<usize>,
}

/// Where a set of snapshots (stored solutions) is: a CSV file with a column `file`, a folder with a `snapshots.csv`, or
/// a `.npy` matrix with a snapshot in each row.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Snapshots {
    /// The file or the folder.
    pub path: PathBuf,
    /// The table with the parameter values of each row of a `.npy` matrix.
    pub parameters: Option<PathBuf>,
    /// The name of the array to use, where the files hold several.
    pub field: Option<String>,
}

impl Snapshots {
    /// Names the set at this path. Nothing is read until training starts.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), parameters: None, field: None }
    }

    /// Opens the set. Its table must match the problem's parameters, if there is a problem.
    pub(crate) fn open(&self, problem_parameters: Option<&[Parameter]>) -> Result<SnapshotSet> {
        SnapshotSet::open(&self.path, self.parameters.as_deref(), self.field.as_deref(), problem_parameters)
    }
}

impl TrainOptions {
    /// Returns the default options with this tolerance.
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..Self::default() }
    }

    /// Checks the tolerances and the sizes of the bases, and fills in the method's defaults.
    pub(crate) fn settings(&self, method: Method) -> Result<Settings> {
        for tolerance in [self.tolerance, self.field_tolerance].into_iter().flatten() {
            check_tolerance(tolerance)?;
        }
        let default_tolerance = if method == Method::Hyper { DEFAULT_HYPER_TOLERANCE } else { DEFAULT_TOLERANCE };
        let default_max_modes = if method == Method::Cms { cms::MOST_MODES } else { DEFAULT_MAX_MODES };
        let max_modes = self.max_modes.unwrap_or(default_max_modes);
        let max_thermal_modes = self.max_thermal_modes.unwrap_or(max_modes);
        if max_modes == 0 || max_thermal_modes == 0 {
            refuse!("a basis needs at least one mode");
        }
        Ok(Settings {
            tolerance: self.tolerance.unwrap_or(default_tolerance),
            field_tolerance: self.field_tolerance,
            max_modes,
            max_thermal_modes,
            modes: self.modes,
            iterations: self.iterations,
        })
    }

    /// Refuses any option that this method would ignore in training a problem.
    pub(crate) fn check_suits(&self, method: Method) -> Result<()> {
        if self.snapshots.is_some() && matches!(method, Method::ReducedBasis | Method::Cms) {
            refuse!("the method {} takes no snapshots; use pod or hyper", method.name());
        }
        if method == Method::Interpolation {
            refuse!("interpolation takes snapshots and no problem file");
        }
        if self.modes.is_some() && method != Method::Pod {
            refuse!("--modes is for POD; other methods take --max-modes");
        }
        if self.field_tolerance.is_some() && matches!(method, Method::Hyper | Method::Cms) {
            refuse!("--field-tol is for certified models");
        }
        if self.rule.is_some() && method != Method::Hyper {
            refuse!("--rule is for --method hyper");
        }
        let has_cms_options = self.cms.subdomains.is_some()
            || !self.cms.regions.is_empty()
            || self.cms.reduced_duals
            || self.cms.full_duals;
        if has_cms_options && method != Method::Cms {
            refuse!("--subdomains, --regions, --full-duals and --reduced-duals are for --method cms");
        }
        if self.cms.full_duals && self.cms.reduced_duals {
            refuse!("--full-duals and --reduced-duals contradict each other; give one or neither");
        }
        Ok(())
    }
}

/// Refuses a relative tolerance that is not strictly between 0 and 1.
pub(crate) fn check_tolerance(tolerance: f64) -> Result<()> {
    if !(tolerance > 0.0 && tolerance < 1.0) {
        refuse!("a tolerance is relative, so it must lie between 0 and 1, and {tolerance} does not");
    }
    Ok(())
}
