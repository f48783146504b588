//! The key that marks a campaign's folder.

use rom_online::Method;
use rom_online::hyper::Rule;

use super::key::Key;
use crate::design::Design;

/// All that a campaign's results depend on beside its problem. An option that the user left out is `None`.
pub struct CampaignInputs<'a> {
    /// The method of reduction.
    pub method: Option<Method>,
    /// The tolerance of the outputs.
    pub tolerance: Option<f64>,
    /// The tolerance of the fields.
    pub field_tolerance: Option<f64>,
    /// The most modes in any one basis.
    pub max_modes: Option<usize>,
    /// The fixed count of POD modes.
    pub modes: Option<usize>,
    /// How hyper-reduction chooses its elements.
    pub rule: Option<Rule>,
    /// The count of subdomains of component mode synthesis.
    pub subdomains: Option<usize>,
    /// The groups that are its subdomains instead.
    pub regions: &'a [String],
    /// Whether it solves its duals in a reduced space.
    pub reduced_duals: bool,
    /// Whether its queries work on the mesh. This enters the key only where it is set.
    pub full_duals: bool,
    /// Whether it refines all subspaces alike.
    pub refines_evenly: bool,
    /// How the sweep's points are spread.
    pub design: Design,
    /// The count of the sweep's points or, for a grid, of each parameter's values.
    pub count: usize,
    /// The seed of the sweep's points.
    pub seed: u64,
}

impl Key {
    /// The inputs of a campaign, given the key of its problem.
    pub fn of_campaign(problem: &Self, inputs: &CampaignInputs) -> Self {
        let design: u8 = match inputs.design {
            Design::Sobol => 0,
            Design::LatinHypercube => 1,
            Design::Grid => 2,
            Design::Random => 3,
        };
        let key = problem.clone().with(training_text(inputs)).with(design).with(inputs.count).with(inputs.seed);
        if inputs.full_duals { key.with("full duals") } else { key }
    }
}

/// The training's options go into the key as this text. Its words are part of the format, whatever the working types
/// are called.
pub(super) fn training_text(inputs: &CampaignInputs) -> String {
    let method = optional(inputs.method.map(method_text));
    let tolerance = optional(inputs.tolerance.map(tolerance_text));
    let field_tolerance = optional(inputs.field_tolerance.map(tolerance_text));
    let max_modes = optional(inputs.max_modes);
    let modes = optional(inputs.modes);
    let rule = optional(inputs.rule.map(rule_text));
    let subdomains = optional(inputs.subdomains);
    let CampaignInputs { regions, reduced_duals, refines_evenly, .. } = inputs;
    format!(
        "TrainOptions {{ method: {method}, tolerance: {tolerance}, field_tolerance: {field_tolerance}, \
         max_modes: {max_modes}, max_thermal_modes: None, snapshots: None, modes: {modes}, rule: {rule}, \
         cms: CmsOptions {{ subdomains: {subdomains}, regions: {regions:?}, reduced_duals: {reduced_duals}, \
         even: {refines_evenly} }}, checkpoint: None }}"
    )
}

fn optional(value: Option<impl std::fmt::Display>) -> String {
    value.map_or("None".to_owned(), |value| format!("Some({value})"))
}

/// The fewest digits that read back exactly, with an exponent below 0.0001. A tolerance lies between 0 and 1.
fn tolerance_text(tolerance: f64) -> String {
    if tolerance < 1e-4 { format!("{tolerance:e}") } else { format!("{tolerance}") }
}

fn method_text(method: Method) -> &'static str {
    match method {
        Method::ReducedBasis => "ReducedBasis",
        Method::Pod => "Pod",
        Method::Interpolation => "Interpolation",
        Method::Hyper => "Hyper",
        Method::Cms => "Cms",
        later => later.name(),
    }
}

fn rule_text(rule: Rule) -> &'static str {
    match rule {
        Rule::Deim => "Deim",
        Rule::Cubature => "Cubature",
        _ => unreachable!("a new rule needs a word here"),
    }
}
