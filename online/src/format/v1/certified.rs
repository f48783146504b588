//! Certified models, to and from format 1. Wherever it is asked for, `parameters` is the count of the model's parameters.

use rom_models::physics::Physics;

use super::{frozen, load_all, load_by_physics};
use crate::certified::{Certified, Column, Known, Modulus, Pairing, Poincare, Probe, ReducedCase, ReducedOutput, Work};
use crate::consistency::Checked;

impl frozen::Certified {
    pub fn store(data: &Certified) -> Self {
        let modulus = |modulus: &Modulus| frozen::Modulus {
            place: modulus.place.clone(),
            expr: frozen::Expr::store(&modulus.expr),
            reference: modulus.reference,
        };
        let poincare = |term: &Poincare| frozen::Poincare {
            part: term.part,
            factor: frozen::Expr::store(&term.factor),
            constant: term.constant,
        };
        Self {
            moduli: data.moduli.each_ref().map(|moduli| moduli.iter().map(modulus).collect()),
            cases: data.cases.iter().map(frozen::ReducedCase::store).collect(),
            primal: data.primal,
            poincare: data.poincare.iter().map(poincare).collect(),
            outputs: data.outputs.iter().map(frozen::ReducedOutput::store).collect(),
        }
    }

    pub fn load(self, parameters: usize) -> Checked<Certified> {
        let modulus =
            |frozen::Modulus { place, expr, reference }| Ok(Modulus { place, expr: expr.load(parameters)?, reference });
        let poincare = |frozen::Poincare { part, factor, constant }| {
            Ok(Poincare { part, factor: factor.load(parameters)?, constant })
        };
        Ok(Certified {
            moduli: load_by_physics(self.moduli, |moduli| load_all(moduli, modulus))?,
            cases: load_all(self.cases, |case| case.load(parameters))?,
            primal: self.primal,
            poincare: load_all(self.poincare, poincare)?,
            outputs: load_all(self.outputs, |output| output.load(parameters))?,
        })
    }
}

impl frozen::ReducedCase {
    fn store(case: &ReducedCase) -> Self {
        let knowns = |knowns: &[Known]| knowns.iter().map(frozen::Known::store).collect();
        let columns = |columns: &[Column]| columns.iter().map(frozen::Column::store).collect();
        Self {
            name: case.name.clone(),
            physics: frozen::Physics::store(case.physics),
            driver: case.driver,
            liftings: knowns(&case.liftings),
            modes: columns(&case.modes),
            initial_strains: knowns(&case.initial_strains),
            load_stresses: knowns(&case.lifts),
            stress_modes: columns(&case.stress_modes),
            work: frozen::Work::store(&case.work),
        }
    }

    fn load(self, parameters: usize) -> Checked<ReducedCase> {
        let knowns = |knowns: Vec<frozen::Known>| load_all(knowns, |known| known.load(parameters));
        let columns = |columns: Vec<frozen::Column>| columns.into_iter().map(frozen::Column::load).collect();
        Ok(ReducedCase {
            name: self.name,
            physics: self.physics.load(),
            driver: self.driver,
            liftings: knowns(self.liftings)?,
            modes: columns(self.modes),
            initial_strains: knowns(self.initial_strains)?,
            lifts: knowns(self.load_stresses)?,
            stress_modes: columns(self.stress_modes),
            work: self.work.load()?,
        })
    }
}

impl frozen::Known {
    fn store(known: &Known) -> Self {
        Self {
            factor: frozen::Expr::store(&known.factor),
            driver_column: known.driver_column,
            column: frozen::Column::store(&known.column),
        }
    }

    fn load(self, parameters: usize) -> Checked<Known> {
        Ok(Known {
            factor: self.factor.load(parameters)?,
            driver_column: self.driver_column,
            column: self.column.load(),
        })
    }
}

impl frozen::Column {
    fn store(column: &Column) -> Self {
        Self { parts: column.parts.clone(), radii: column.radii.clone() }
    }

    fn load(self) -> Column {
        Column { parts: self.parts, radii: self.radii }
    }
}

impl frozen::Work {
    fn store(work: &Work) -> Self {
        Self { values: frozen::Matrix::store(&work.values), magnitudes: frozen::Matrix::store(&work.magnitudes) }
    }

    fn load(self) -> Checked<Work> {
        Ok(Work { values: self.values.load()?, magnitudes: self.magnitudes.load()? })
    }
}

impl frozen::ReducedOutput {
    fn store(output: &ReducedOutput) -> Self {
        match output {
            ReducedOutput::Sampled(probe) => Self::Sampled(Box::new(frozen::Probe::store(probe))),
            ReducedOutput::Linear { offsets, sensitivities, thermal, elastic, scale, reciprocal } => Self::Linear {
                offsets: offsets
                    .iter()
                    .map(|(factor, [value, magnitude])| frozen::Offset {
                        factor: frozen::Expr::store(factor),
                        value: *value,
                        magnitude: *magnitude,
                    })
                    .collect(),
                sensitivities: sensitivities
                    .iter()
                    .map(|(factor, norms)| frozen::Sensitivity {
                        factor: frozen::Expr::store(factor),
                        part_norms: norms.clone(),
                    })
                    .collect(),
                thermal: thermal.as_deref().map(frozen::Pairing::store).map(Box::new),
                elastic: elastic.as_deref().map(frozen::Pairing::store).map(Box::new),
                scale: *scale,
                reciprocal: *reciprocal,
            },
        }
    }

    fn load(self, parameters: usize) -> Checked<ReducedOutput> {
        let pairing =
            |pairing: Option<Box<frozen::Pairing>>| pairing.map(|pairing| pairing.load().map(Box::new)).transpose();
        Ok(match self {
            Self::Sampled(probe) => ReducedOutput::Sampled(Box::new(probe.load()?)),
            Self::Linear { offsets, sensitivities, thermal, elastic, scale, reciprocal } => ReducedOutput::Linear {
                offsets: load_all(offsets, |offset| {
                    Ok((offset.factor.load(parameters)?, [offset.value, offset.magnitude]))
                })?,
                sensitivities: load_all(sensitivities, |term| Ok((term.factor.load(parameters)?, term.part_norms)))?,
                thermal: pairing(thermal)?,
                elastic: pairing(elastic)?,
                scale,
                reciprocal,
            },
        })
    }
}

impl frozen::Pairing {
    fn store(pairing: &Pairing) -> Self {
        let [primal, dual] = pairing.cases;
        let [primal_loads_on_dual, dual_loads_on_primal] = pairing.works.each_ref().map(frozen::Work::store);
        Self { primal, dual, primal_loads_on_dual, dual_loads_on_primal }
    }

    fn load(self) -> Checked<Pairing> {
        Ok(Pairing {
            cases: [self.primal, self.dual],
            works: [self.primal_loads_on_dual.load()?, self.dual_loads_on_primal.load()?],
        })
    }
}

impl frozen::Probe {
    fn store(probe: &Probe) -> Self {
        Self {
            sites: frozen::Sites::store(&probe.sites),
            temperature: frozen::Matrix::store(&probe.temperature),
            displacement: frozen::Matrix::store(&probe.displacement),
            points: probe
                .points
                .iter()
                .map(|&(position, material)| frozen::ProbePoint { position, material })
                .collect(),
            point_temperature: frozen::Matrix::store(&probe.point_temperature),
            strain: frozen::Matrix::store(&probe.strain),
        }
    }

    fn load(self) -> Checked<Probe> {
        Ok(Probe {
            sites: self.sites.load()?,
            temperature: self.temperature.load()?,
            displacement: self.displacement.load()?,
            points: self.points.into_iter().map(|point| (point.position, point.material)).collect(),
            point_temperature: self.point_temperature.load()?,
            strain: self.strain.load()?,
        })
    }
}

impl frozen::Physics {
    pub fn store(working: Physics) -> Self {
        match working {
            Physics::Electric => Self::Electric,
            Physics::Heat => Self::Heat,
            Physics::Mechanics => Self::Mechanics,
        }
    }

    pub fn load(self) -> Physics {
        match self {
            Self::Electric => Physics::Electric,
            Self::Heat => Physics::Heat,
            Self::Mechanics => Physics::Mechanics,
        }
    }
}
