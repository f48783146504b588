//! One material point, driven along a path of strains, stresses and temperature.

use std::path::Path;

use rom_models::material::verification::{compare_with_closed_form, tangent_error};
use rom_models::material::{DrivenStep, Plasticity, RampControl, ReturnMapping, Step, Viscoelasticity};
use rom_models::problem::PointProblem;
use rom_models::tensor::{COMPONENT_NAMES, FROM_MANDEL, PrincipalAxes, Tensor, principal};

use crate::{Error, ErrorKind, Result};

/// The side, in pixels, of the square of trial stresses that the return mapping is tried on.
const MAP_SIDE: usize = 150;
/// The tensor components that are compared with closed forms: a normal one and a shear.
const XX: usize = 0;
const XY: usize = 3;
/// The closed forms solve the discrete equations exactly, so this covers only solver tolerances and rounded edges.
const CLOSED_FORM_TOLERANCE: f64 = 1e-6;
/// This covers the error of the finite differences themselves.
const TANGENT_TOLERANCE: f64 = 1e-5;

/// A material-point file.
pub struct MaterialPoint {
    pub(crate) problem: PointProblem,
}

/// The path of a material point, as a table with a row for the start and for each step that converged.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct History {
    /// `time`, `temperature`, `strain.xx` …, `stress.xx` …, `plastic_strain`, `stretch.xx` … for the strain read as
    /// logarithmic, and for a viscoelastic material `fictive_temperature`.
    pub columns: Vec<String>,
    /// The rows, each with a value for each column.
    pub rows: Vec<Vec<f64>>,
    /// Why the path ends early, if it does.
    pub failure: Option<Error>,
}

/// One result of the verification suite.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// What was compared.
    pub name: &'static str,
    /// A relative error, or a count of failures.
    pub error: f64,
    /// The most that passes.
    pub allowed: f64,
}

impl Check {
    /// Whether the error is within what is allowed.
    pub fn passed(&self) -> bool {
        self.error <= self.allowed
    }

    /// The headings of a table of checks.
    #[doc(hidden)]
    pub const HEADINGS: [&'static str; 3] = ["check", "error", ""];

    /// Returns the check's row of a table under [`HEADINGS`](Self::HEADINGS).
    #[doc(hidden)]
    pub fn table_row(&self) -> Vec<String> {
        let verdict = if self.passed() { "passed" } else { "FAILED" };
        vec![self.name.to_owned(), format!("{:.1e}", self.error), verdict.to_owned()]
    }
}

impl MaterialPoint {
    /// Reads the file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { problem: PointProblem::read(path.as_ref())? })
    }

    /// Follows the path. Parameters that are not named take their defaults.
    pub fn drive(&self, settings: &[(&str, f64)]) -> Result<History> {
        let parameters = crate::point::point(&self.problem.parameters, settings)?;
        let mut rows = Vec::new();
        let failure = self.follow_path(&parameters, |driven| {
            rows.push(self.row(&driven)?);
            Ok(())
        })?;
        Ok(History { columns: self.columns(), rows, failure })
    }

    /// Checks the material against closed forms, its tangent against finite differences along the path, and its return
    /// mapping over trial stresses up to 30 times yield.
    pub fn verify(&self, settings: &[(&str, f64)]) -> Result<Vec<Check>> {
        let parameters = crate::point::point(&self.problem.parameters, settings)?;
        let tangent_check = self.check_tangent(&parameters)?;
        let mut checks = Vec::new();
        checks.extend(self.check_closed_form(&parameters, XX)?);
        checks.extend(self.check_closed_form(&parameters, XY)?);
        checks.push(tangent_check);
        if let Some(map) = self.iteration_map(&parameters, ReturnMapping::LineSearch)? {
            let error = count_failures(&map) as f64;
            checks.push(Check { name: "failed returns from 1 to 30 times yield", error, allowed: 0.0 });
        }
        Ok(checks)
    }

    /// Returns the [`Plasticity::iteration_map`] for the path's first step, or nothing if the material has no such law.
    pub(crate) fn iteration_map(&self, parameters: &[f64], method: ReturnMapping) -> Result<Option<Vec<f64>>> {
        let PointProblem { material, path, .. } = &self.problem;
        let first_step = Step { duration: path.times[0], ..Step::at(path.scope(parameters, 0.0)?) };
        let Some(law) = material.law_as::<Plasticity>() else { return Ok(None) };
        law.iteration_map(material, &first_step, MAP_SIDE, method).map(Some)
    }

    /// Shows `observe` each step as far as the path converges, and returns why it ends early, if it does. Only wrong
    /// input is an error.
    fn follow_path(&self, parameters: &[f64], observe: impl FnMut(DrivenStep) -> Result<()>) -> Result<Option<Error>> {
        match self.problem.path.drive(&self.problem.material, parameters, observe) {
            Err(error) if error.kind() == ErrorKind::Input => Err(error),
            outcome => Ok(outcome.err()),
        }
    }

    /// Names the values of a [`row`](Self::row).
    fn columns(&self) -> Vec<String> {
        let mut columns = vec!["time".to_owned(), "temperature".to_owned()];
        columns.extend(COMPONENT_NAMES.map(|name| format!("strain.{name}")));
        columns.extend(COMPONENT_NAMES.map(|name| format!("stress.{name}")));
        columns.push("plastic_strain".to_owned());
        columns.extend(["xx", "yy", "zz"].map(|name| format!("stretch.{name}")));
        if self.problem.material.law_as::<Viscoelasticity>().is_some() {
            columns.push("fictive_temperature".to_owned());
        }
        columns
    }

    fn row(&self, driven: &DrivenStep) -> Result<Vec<f64>> {
        let DrivenStep { step, response, new_state, .. } = driven;
        let material = &self.problem.material;
        let mut row = vec![step.scope.time, step.scope.temperature];
        for tensor in [&response.strain, &response.stress] {
            row.extend((0..6).map(|k| tensor[k] * FROM_MANDEL[k]));
        }
        row.push(material.cumulated_plastic_strain(new_state));
        row.extend(normal_stretches(&response.strain));
        if let Some(law) = material.law_as::<Viscoelasticity>() {
            row.push(law.fictive_temperature(step, new_state)?);
        }
        if !row.iter().all(|value| value.is_finite()) {
            return Err(Error::input(format!(
                "{}: the path overflows at t = {}; strains are pure numbers",
                self.problem.name, step.scope.time
            )));
        }
        Ok(row)
    }

    /// Compares a ramp of one component with the closed form of the material's law, if it has one.
    fn check_closed_form(&self, parameters: &[f64], component: usize) -> Result<Option<Check>> {
        let PointProblem { material, path, .. } = &self.problem;
        let scope = path.scope(parameters, 0.0)?;
        let Some(comparison) = compare_with_closed_form(material, component, scope, path.end_time())? else {
            return Ok(None);
        };
        let name = match comparison.control {
            RampControl::EvenSwelling => "even swelling against its closed form",
            RampControl::OneComponent if component == XX => "uniaxial stress against its closed form",
            RampControl::OneComponent => "pure shear against its closed form",
        };
        Ok(Some(Check { name, error: comparison.error, allowed: CLOSED_FORM_TOLERANCE }))
    }

    /// Compares the tangent with finite differences at each step of the path. The worst tenth of the steps is left out,
    /// since a step that ends on the yield surface, or on a corner of a hardening curve, has no derivative.
    fn check_tangent(&self, parameters: &[f64]) -> Result<Check> {
        let mut errors = Vec::new();
        self.follow_path(parameters, |DrivenStep { step, response, old_state, .. }| {
            errors.push(tangent_error(&self.problem.material, &response.strain, step, old_state)?);
            Ok(())
        })?;
        errors.sort_by(f64::total_cmp);
        Ok(Check {
            name: "the tangent against finite differences, in nine steps of ten",
            error: errors[(errors.len() - 1) * 9 / 10],
            allowed: TANGENT_TOLERANCE,
        })
    }
}

/// Counts the returns that failed in an iteration map.
pub(crate) fn count_failures(iteration_map: &[f64]) -> usize {
    iteration_map.iter().filter(|iterations| iterations.is_infinite()).count()
}

/// Returns the components xx, yy and zz of the stretch `exp(strain)`, for a `strain` that is read as logarithmic.
fn normal_stretches(strain: &Tensor) -> [f64; 3] {
    let PrincipalAxes { values: principal_strains, directions: axes } = principal(strain);
    std::array::from_fn(|i| (0..3).map(|k| principal_strains[k].exp() * axes[k][i] * axes[k][i]).sum())
}
