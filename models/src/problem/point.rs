//! Material-point files, and the driver that follows their paths.

use std::path::Path;

use super::document::{Document, Node};
use super::{Parameter, Source, materials, sections};
use crate::error::brief;
use crate::expression::{Allowed, Datum, Scope};
use crate::material::{Material, Response, Step};
use crate::tensor::{FROM_MANDEL, component_named};
use crate::{Result, refuse};

/// One material, and a path of strains, stresses and temperature. A component that neither names has no stress.
#[derive(Clone, Debug)]
pub struct PointProblem {
    pub name: String,
    pub parameters: Vec<Parameter>,
    pub material: Material,
    pub times: Vec<f64>,
    strain: [Option<Datum>; 6],
    stress: [Option<Datum>; 6],
    temperature: Option<Datum>,
}

fn components(node: &Node) -> Result<[Option<Datum>; 6]> {
    let mut data: [Option<Datum>; 6] = Default::default();
    for (name, value) in node.section(&["xx", "yy", "zz", "xy", "yz", "zx", "yx", "zy", "xz"])?.entries {
        if component_named(name).is_some_and(|k| data[k].is_some()) {
            return Err(value.fault("this component is given twice"));
        }
        data[component_named(name).unwrap_or_default()] = Some(value.datum(Allowed::Any)?);
    }
    Ok(data)
}

impl PointProblem {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&Source::read(path)?, path.parent())
    }

    pub fn parse(source: &Source, folder: Option<&Path>) -> Result<Self> {
        let document = Document::parse(source, folder)?;
        let root = document.root().section(&["material", "time", "path", "parameters"])?;
        let parameters = sections::declare_parameters(&document, &root)?;
        let material = materials::material("material", &root.require("material")?.section(&materials::KEYS)?)?;
        let path = root.require("path")?.section(&["strain", "stress", "temperature"])?;
        let (strain, stress) = (
            path.optional("strain", components)?.unwrap_or_default(),
            path.optional("stress", components)?.unwrap_or_default(),
        );
        if let Some((_, datum)) =
            strain.iter().zip(&stress).find_map(|(strain, stress)| strain.as_ref().zip(stress.as_ref()))
        {
            refuse!("{}: the strain of this component is given too; control one or the other", datum.place);
        }
        let (temperature, times) =
            (path.optional_datum("temperature", Allowed::Any)?, sections::times(root.require("time")?)?);
        let shifts = matches!(&material.law, crate::material::Law::Viscoelastic(law) if law.wlf.is_some());
        if temperature
            .as_ref()
            .map_or(shifts || document.data.borrow().iter().any(|datum| datum.expr.uses_temperature()), |own| {
                own.expr.uses_temperature()
            })
        {
            refuse!(
                "{}: the material or the path depends on T, so [path] needs a `temperature`, which may depend on t",
                source.name
            );
        }
        Ok(Self { name: source.name.clone(), parameters, material, times, strain, stress, temperature })
    }

    pub fn scope<'a>(&self, parameters: &'a [f64], time: f64) -> Result<Scope<'a>> {
        let scope = Scope::new(parameters, time);
        Ok(scope.heated_to(self.temperature.as_ref().map_or(Ok(0.0), |temperature| temperature.value(&scope))?))
    }

    /// Shows `observe` the unstrained start and the end of each step: its circumstances, the response, and the old and
    /// the new state. The temperature at t = 0 is the stress-free one.
    pub fn drive(
        &self,
        parameters: &[f64],
        mut observe: impl FnMut(&Step, &Response, [&[f64]; 2]) -> Result<()>,
    ) -> Result<()> {
        let (start, mut response) = (Step::at(self.scope(parameters, 0.0)?), Response::default());
        let [mut old, mut new] = [0; 2].map(|_| vec![0.0; self.material.state_size()]);
        observe(&start, &response, [&old, &new])?;
        for (&time, before) in self.times.iter().zip([0.0].iter().chain(&self.times)) {
            let scope = self.scope(parameters, time)?;
            let step = Step {
                scope,
                heating: scope.temperature - start.scope.temperature,
                duration: time - before,
                frozen: false,
            };
            let (mut guess, mut target) = (response.strain, [Some(0.0); 6]);
            for k in 0..6 {
                let mandel = |datum: &Option<Datum>| {
                    datum.as_ref().map(|datum| datum.value(&scope).map(|value| value / FROM_MANDEL[k])).transpose()
                };
                match mandel(&self.strain[k])? {
                    Some(strain) => (guess[k], target[k]) = (strain, None),
                    None => target[k] = Some(mandel(&self.stress[k])?.unwrap_or(0.0)),
                }
            }
            let reached = |error: crate::Error| error.at(format!("after t = {}", brief(*before)));
            response = self.material.update_mixed(&guess, &target, &step, &old, &mut new).map_err(reached)?;
            observe(&step, &response, [&old, &new])?;
            std::mem::swap(&mut old, &mut new);
        }
        Ok(())
    }
}
