//! One material point, driven along a path of strains, stresses and temperature.

use std::path::Path;

use rom_models::material::verification::{closed_form_error, tangent_error};
use rom_models::material::{Law, ReturnMapping, Step};
use rom_models::problem::PointProblem;
use rom_models::tensor::{COMPONENT_NAMES, FROM_MANDEL, principal};

use crate::{Error, ErrorKind, Result};

/// The side of the square of trial stresses.
const MAP_SIDE: usize = 150;

/// A material-point file.
pub struct MaterialPoint(pub(crate) PointProblem);

/// A row for the start and for each step that converged.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct History {
    /// `time`, `temperature`, `strain.xx` …, `stress.xx` …, `plastic_strain`, `stretch.xx` … for the strain read as
    /// logarithmic, and for a viscoelastic material `fictive_temperature`.
    pub columns: Vec<String>,
    /// A value for each column.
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
}

impl MaterialPoint {
    /// Reads the file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        PointProblem::read(path.as_ref()).map(Self)
    }

    /// Follows the path. Parameters that are not named take their defaults.
    pub fn drive(&self, settings: &[(&str, f64)]) -> Result<History> {
        let (parameters, material) = (crate::solve::point(&self.0.parameters, settings)?, &self.0.material);
        let viscous = if let Law::Viscoelastic(law) = &material.law { Some(law) } else { None };
        let named = |field: &str, count: usize| {
            COMPONENT_NAMES[..count].iter().map(|name| format!("{field}.{name}")).collect::<Vec<_>>()
        };
        let mut columns = [
            vec!["time".into(), "temperature".into()],
            named("strain", 6),
            named("stress", 6),
            vec!["plastic_strain".into()],
            named("stretch", 3),
        ]
        .concat();
        columns.extend(viscous.map(|_| "fictive_temperature".to_owned()));
        let mut rows = Vec::new();
        let outcome = self.0.drive(&parameters, |step, response, [_, state]| {
            let mut row = vec![step.scope.time, step.scope.temperature];
            row.extend(
                [response.strain, response.stress].iter().flat_map(|tensor| (0..6).map(|k| tensor[k] * FROM_MANDEL[k])),
            );
            row.push(material.cumulated_plastic_strain(state));
            let (strains, axes) = principal(&response.strain);
            row.extend((0..3).map(|i| (0..3).map(|k| strains[k].exp() * axes[k][i] * axes[k][i]).sum::<f64>()));
            row.extend(viscous.map(|law| law.fictive_temperature(step, state)).transpose()?);
            if !row.iter().all(|value| value.is_finite()) {
                return Err(Error::input(format!(
                    "{}: the path overflows at t = {}; strains are pure numbers",
                    self.0.name, step.scope.time
                )));
            }
            rows.push(row);
            Ok(())
        });
        match outcome {
            Err(error) if error.kind() == ErrorKind::Input => Err(error),
            _ => Ok(History { columns, rows, failure: outcome.err() }),
        }
    }

    /// Checks the material against closed forms, its tangent against finite differences along the path, and its return
    /// mapping over trial stresses up to 30 times yield.
    pub fn verify(&self, settings: &[(&str, f64)]) -> Result<Vec<Check>> {
        let (parameters, material) = (crate::solve::point(&self.0.parameters, settings)?, &self.0.material);
        let closed_form = |component| {
            closed_form_error(
                material,
                component,
                self.0.scope(&parameters, 0.0)?,
                self.0.times[self.0.times.len() - 1],
            )
        };
        let mut errors = Vec::new();
        let along_path = self.0.drive(&parameters, |step, response, [old, _]| {
            tangent_error(material, &response.strain, step, old).map(|error| errors.push(error))
        });
        along_path.or_else(|error| if error.kind() == ErrorKind::Input { Err(error) } else { Ok(()) })?;
        errors.sort_by(f64::total_cmp);
        let normal = if matches!(material.law, Law::Viscoelastic(_)) {
            "even swelling against its closed form"
        } else {
            "uniaxial stress against its closed form"
        };
        let mut checks = vec![
            Check { name: normal, error: closed_form(0)?, allowed: 1e-6 },
            Check { name: "pure shear against its closed form", error: closed_form(3)?, allowed: 1e-6 },
            // A step that ends on the yield surface, or on a corner of a hardening curve, has no derivative.
            Check {
                name: "the tangent against finite differences, in nine steps of ten",
                error: errors[(errors.len() - 1) * 9 / 10],
                allowed: 1e-5,
            },
        ];
        let failures = self
            .iteration_map(&parameters, ReturnMapping::LineSearch)?
            .map(|map| map.iter().filter(|count| count.is_infinite()).count());
        checks.extend(failures.map(|failures| Check {
            name: "failed returns from 1 to 30 times yield",
            error: failures as f64,
            allowed: 0.0,
        }));
        Ok(checks)
    }

    pub(crate) fn iteration_map(&self, parameters: &[f64], method: ReturnMapping) -> Result<Option<Vec<f64>>> {
        let step = Step { duration: self.0.times[0], ..Step::at(self.0.scope(parameters, 0.0)?) };
        let Law::Plastic(law) = &self.0.material.law else { return Ok(None) };
        law.iteration_map(&self.0.material, &step, MAP_SIDE, method).map(Some)
    }
}
