//! What `rom train` and `rom campaign` share: the flags that control training, and the messages about its result.

use std::path::Path;
use std::time::Instant;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rom::report::text::training_error_word;
use rom::{Error, Method, Model, Result, Rule, TrainOptions};

use crate::console::{self, print};
use crate::numbers::duration;
use crate::solver::SolverFlag;

/// The values of `--method`. Interpolation is not among them, because it is chosen by giving no problem file.
const METHODS: [Method; 4] = [Method::ReducedBasis, Method::Pod, Method::Cms, Method::Hyper];

/// The flags that control training.
#[derive(clap::Args)]
pub struct TrainingFlags {
    /// Allow this relative error in each output. The default is 1e-4, or 1e-2 for hyper.
    ///
    /// The error is relative to the output's largest magnitude over the parameter ranges,
    /// so TOL lies between 0 and 1. For a bound, the error is half the interval's width.
    #[arg(long, allow_negative_numbers = true, verbatim_doc_comment)]
    tol: Option<f64>,

    /// Also limit the relative error of the fields, measured in the energy norm.
    ///
    /// TOL lies between 0 and 1. The methods hyper and cms do not take this flag.
    #[arg(long, value_name = "TOL", allow_negative_numbers = true, verbatim_doc_comment)]
    field_tol: Option<f64>,

    /// Reduce the problem by this method. `rom info PROBLEM` names the default.
    ///
    /// rb is the reduced basis method, for linear problems. It solves by finite elements
    /// where its error bound is worst, adds modes from that solution, and repeats.
    ///
    /// pod is proper orthogonal decomposition, for linear problems. It extracts the
    /// dominant modes from a set of solutions, or snapshots. It also gives bounds.
    ///
    /// cms is component mode synthesis, for elastic problems. It divides the mesh into
    /// subdomains, and describes each by its eigenmodes. It gives estimates.
    ///
    /// hyper is hyper-reduction, for problems such as plasticity. It uses POD modes, and
    /// evaluates the material law at only a few points. It gives estimates.
    #[arg(long, value_parser = method_parser(), verbatim_doc_comment)]
    method: Option<Method>,

    /// Keep at most this many modes in any one basis.
    /// The default is 150, or 600 for cms.
    #[arg(long, value_name = "N", verbatim_doc_comment)]
    max_modes: Option<usize>,

    /// With the method pod, keep exactly this many modes, whatever the tolerance.
    #[arg(long, value_name = "N", verbatim_doc_comment)]
    modes: Option<usize>,

    /// With the method hyper, choose those points by this rule. The default is cubature.
    ///
    /// cubature picks scattered points, and weights them so that they reproduce the
    /// virtual work of the whole mesh. deim, the discrete empirical interpolation method,
    /// keeps the elements around the places that best tell the modes apart.
    #[arg(long, value_parser = rule_parser(), verbatim_doc_comment)]
    rule: Option<Rule>,

    /// With the method cms, divide the mesh into this many subdomains.
    /// The default is 16.
    #[arg(long, value_name = "N", conflicts_with = "regions", verbatim_doc_comment)]
    subdomains: Option<usize>,

    /// With the method cms, use these groups of the mesh as the subdomains.
    #[arg(long, value_name = "GROUP,…", value_delimiter = ',', verbatim_doc_comment)]
    regions: Vec<String>,

    /// With the method cms, answer each query on the mesh, with the duals solved in full.
    ///
    /// The error estimate needs each output's dual solution, which says how much a load at
    /// each node changes that output. By default the duals are reduced in training, and a
    /// query never touches the mesh. With this flag a query is slower than finite elements,
    /// but its estimate does not depend on the training points.
    #[arg(long, verbatim_doc_comment)]
    full_duals: bool,

    /// With the method cms, reduce the duals too. That is the default.
    #[arg(long, verbatim_doc_comment)]
    reduced_duals: bool,

    /// With the method cms, add modes to all subspaces alike, and not where they help most.
    /// The benchmarks use this for comparison.
    #[arg(long, hide = true, verbatim_doc_comment)]
    even: bool,

    #[command(flatten)]
    pub solver: SolverFlag,
}

fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(METHODS.map(Method::name))
        .map(|name| METHODS.into_iter().find(|method| method.name() == name).unwrap_or(Method::ReducedBasis))
}

fn rule_parser() -> impl TypedValueParser<Value = Rule> {
    PossibleValuesParser::new(["cubature", "deim"]).map(|name| if name == "deim" { Rule::Deim } else { Rule::Cubature })
}

impl TrainingFlags {
    /// Returns the library's options for these flags, with no snapshots and no checkpoint.
    pub fn to_options(&self) -> TrainOptions {
        let mut options = TrainOptions::default();
        options.tolerance = self.tol;
        options.field_tolerance = self.field_tol;
        options.method = self.method;
        options.max_modes = self.max_modes;
        options.modes = self.modes;
        options.rule = self.rule;
        options.cms.subdomains = self.subdomains;
        options.cms.regions = self.regions.clone();
        options.cms.reduced_duals = self.reduced_duals;
        options.cms.full_duals = self.full_duals;
        options.cms.even = self.even;
        options
    }
}

/// Prints the size and the error of a model that was saved to `path`, and the time since the command `started`.
pub fn print_summary(model: &Model, path: &Path, started: Instant) -> Result<()> {
    const BYTES_PER_MEGABYTE: usize = 1_000_000;
    let record = &model.inner.head.record;
    let seconds = started.elapsed().as_secs_f64();
    let mode_count = record.rounds.last().map_or(0, |round| round.modes);
    print(format!(
        "{}: method {}, {mode_count} modes, largest relative {} {:.1e}, trained in {}",
        path.display(),
        record.method.name(),
        training_error_word(model),
        record.error,
        duration(seconds)
    ))?;
    if let Some(cost) = model.training_cost() {
        let percentage = 100.0 * cost.solver_seconds / seconds;
        let megabytes = cost.basis_bytes.div_ceil(BYTES_PER_MEGABYTE);
        console::note(format!(
            "factorisations and solves took {percentage:.0}% of the time; the bases held {megabytes} MB"
        ));
    }
    Ok(())
}

/// Returns an error if the model, which has been saved already, did not reach its tolerance.
pub fn require_tolerance(model: &Model) -> Result<()> {
    let record = &model.inner.head.record;
    if record.reached {
        return Ok(());
    }
    Err(Error::computation(format!(
        "the tolerance {:e} was not reached: the error is {:.1e}. The best model is saved; \
         for a better one raise --max-modes or narrow the ranges, unless this is the level of rounding",
        record.tolerance, record.error
    )))
}
