//! Training: chooses a method of reduction, and hands the problem to that method's trainer.

use rom_models::physics::{Discretization, FullOrder};
use rom_models::refuse;
use rom_models::split::Split;
use rom_offline::cluster::{Alone, Cluster};
use rom_offline::journal::{Journal, Key};
use rom_offline::snapshots::SnapshotSet;
use rom_offline::{Job, Trained, certified, cms, hyper, interpolation, speed};

use crate::fine::fine_elements;
use crate::{Method, Model, Problem, Progress, Result, Rule, Solve, SolverChoice, TrainOptions, Watcher, unwatched};

impl Problem {
    /// Returns the method that suits this problem, and the reason in words.
    pub fn suggested_method(&self) -> (Method, String) {
        match Split::new(self.full_order.outline()) {
            Ok(_) => {
                let reason =
                    "it is linear and its data split into parameter factors times fixed fields, so it can be certified";
                (Method::ReducedBasis, reason.into())
            }
            Err(reason) => (Method::Hyper, format!("it cannot be certified: {reason}")),
        }
    }

    /// Builds a reduced model. If the tolerance cannot be met, the result is the best model that training reached, and
    /// [`Model::reached_tolerance`] is false.
    pub fn train(&self, options: &TrainOptions) -> Result<Model> {
        self.train_watched(options, &unwatched)
    }

    /// Builds a reduced model as [`train`](Self::train) does, and reports its progress to `watch`. An error from
    /// `watch` stops the training.
    pub fn train_watched(&self, options: &TrainOptions, watch: Watcher) -> Result<Model> {
        train(Some(self), options, &Alone, watch)
    }
}

impl Model {
    /// Builds a model of one field from the options' snapshots alone, with no problem file. Its errors are estimates.
    pub fn from_snapshots(options: &TrainOptions, watch: Watcher) -> Result<Self> {
        train(None, options, &Alone, watch)
    }
}

/// Builds a model of the problem, or from the options' snapshots alone if there is none. Every process of the cluster
/// must make the same call.
#[doc(hidden)]
pub fn train(
    problem: Option<&Problem>,
    options: &TrainOptions,
    cluster: &dyn Cluster,
    watch: Watcher,
) -> Result<Model> {
    let snapshots = match &options.snapshots {
        Some(snapshots) => Some(snapshots.open(problem.map(Solve::parameters))?),
        None => None,
    };
    let training = Training { options, snapshots, cluster, watch };
    let trained = match problem {
        Some(problem) => training.reduce(&problem.full_order)?,
        None => training.interpolate_snapshots()?,
    };
    Ok(Model::from(trained))
}

/// What every method of training is given, besides the problem.
struct Training<'a> {
    options: &'a TrainOptions,
    /// The options' snapshots, opened.
    snapshots: Option<SnapshotSet>,
    cluster: &'a dyn Cluster,
    watch: Watcher<'a>,
}

impl Training<'_> {
    /// Builds a model without a problem: a POD of the snapshots, whose coefficients are interpolated.
    fn interpolate_snapshots(&self) -> Result<Trained> {
        match (&self.snapshots, self.options.method) {
            (Some(snapshots), None | Some(Method::Pod | Method::Interpolation)) => {
                let settings = self.options.settings(Method::Interpolation)?;
                let job = Job { settings, journal: Journal::default(), cluster: self.cluster, watch: self.watch };
                interpolation::train(snapshots, &job)
            }
            _ => refuse!("give a problem file; only POD works from snapshots alone"),
        }
    }

    /// Builds a model of a problem, by the method that the options name or else by the default one.
    fn reduce(&self, full_order: &FullOrder) -> Result<Trained> {
        require_base_materials(full_order.outline())?;
        // A certified model needs the data split into factors that depend on the parameters, times fixed fields.
        let split = Split::new(full_order.outline());
        let method = self.options.method.unwrap_or(self.default_method(split.is_ok()));
        self.options.check_suits(method)?;
        let settings = self.options.settings(method)?;
        let split = match (method, split) {
            (Method::ReducedBasis | Method::Pod, Ok(split)) => Some(split),
            (Method::ReducedBasis | Method::Pod, Err(reason)) => {
                refuse!("this problem cannot be certified: {reason}; use --method hyper or cms")
            }
            _ => None,
        };
        let key = Key::of_full_order(full_order)?;
        let journal = Journal::open(self.options.checkpoint.as_deref(), &key, self.cluster.rank(), self.watch)?;
        let job = Job { settings, journal, cluster: self.cluster, watch: self.watch };
        match (split, full_order) {
            (Some(split), FullOrder::Mesh(discretization)) => {
                self.train_certified(discretization, &split, method, &job)
            }
            (Some(_), FullOrder::Pixels(_)) => self.train_certified_image(full_order, method, &job),
            (None, _) => self.train_with_estimates(full_order.meshed()?, method, &job),
        }
    }

    /// Builds a hyper-reduced model, or one by component mode synthesis.
    fn train_with_estimates(&self, discretization: &Discretization, method: Method, job: &Job) -> Result<Trained> {
        let trained = if method == Method::Cms {
            // It solves with one matrix thousands of times.
            let solver = if discretization.solver() == SolverChoice::Auto {
                SolverChoice::Direct
            } else {
                discretization.solver()
            };
            cms::train(&discretization.clone().with_solver(solver), &self.options.cms, job)?
        } else {
            hyper::train(discretization, self.snapshots.as_ref(), self.options.rule.unwrap_or(Rule::Cubature), job)?
        };
        speed::report(&trained.model, discretization, job)?;
        Ok(trained)
    }

    /// Builds a certified model of an image: on its pixels where the method and the outputs allow that, and else on its mesh.
    fn train_certified_image(&self, full_order: &FullOrder, method: Method, job: &Job) -> Result<Trained> {
        let on_mesh = |meshed: &Discretization| self.train_certified(meshed, &Split::new(meshed)?, method, job);
        if let Some(cell) = full_order.on_pixels().filter(|_| method == Method::ReducedBasis)
            && let Some(on_pixels) = certified::train_on_pixels(cell, job).transpose()
        {
            return cell.or_directly(on_pixels, on_mesh);
        }
        on_mesh(full_order.meshed()?)
    }

    fn default_method(&self, can_be_certified: bool) -> Method {
        if !can_be_certified {
            Method::Hyper
        } else if self.snapshots.is_some() {
            Method::Pod
        } else {
            Method::ReducedBasis
        }
    }

    /// Builds a certified model. Its bases come from the given snapshots, from sampled solves or from a greedy search.
    fn train_certified(
        &self,
        discretization: &Discretization,
        split: &Split,
        method: Method,
        job: &Job,
    ) -> Result<Trained> {
        let train_on = |discretization: &Discretization| match &self.snapshots {
            Some(snapshots) => certified::train_from_set(discretization, split, snapshots, job),
            None if method == Method::Pod => certified::train_by_sampling(discretization, split, job),
            None => certified::train_greedy(discretization, split, job),
        };
        match train_on(discretization) {
            Err(stall) if stall.is_stall() && discretization.solver() != SolverChoice::Direct => {
                (self.watch)(Progress::Warning(format!("{stall}; trying the direct solver")))?;
                train_on(&discretization.clone().with_solver(SolverChoice::Direct))
            }
            result => result,
        }
    }
}

/// Refuses a problem in which some element has its fine material.
fn require_base_materials(discretization: &Discretization) -> Result<()> {
    if fine_elements(discretization).contains(&true) {
        refuse!("models are trained on the base materials; move the `fine` keys into their materials");
    }
    Ok(())
}

#[doc(hidden)]
impl From<Trained> for Model {
    fn from(trained: Trained) -> Self {
        Self { inner: trained.model, cost: trained.cost }
    }
}
