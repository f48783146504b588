//! Certified models, to and from format 1.
//!
//! Wherever it is asked for, `parameters` is the count of the model's parameters. Loading checks only what each type
//! can check alone, and [`Certified::check`] checks that the pieces fit together.

use rom_models::physics::Physics;
use rom_models::split::{CasePair, RoundedSum, Term};

use super::{frozen, load_all, load_by_physics};
use crate::certified::{
    BoundedOutput, Certified, Column, KnownColumn, Modulus, Pairing, Poincare, Probe, ProbePoint, ReducedCase,
    ReducedOutput, Work,
};
use crate::consistency::Checked;

impl frozen::Certified {
    /// The stored form of a certified model.
    pub fn store(data: &Certified) -> Self {
        Self {
            moduli: data.moduli.each_ref().map(|moduli| moduli.iter().map(frozen::Modulus::store).collect()),
            cases: data.cases.iter().map(frozen::ReducedCase::store).collect(),
            primal: data.primal,
            poincare: data.poincare.iter().map(frozen::Poincare::store).collect(),
            outputs: data.outputs.iter().map(frozen::ReducedOutput::store).collect(),
        }
    }

    /// The inverse of [`store`](Self::store), for a model with this many parameters.
    pub fn load(self, parameters: usize) -> Checked<Certified> {
        Ok(Certified {
            moduli: load_by_physics(self.moduli, |moduli| load_all(moduli, |modulus| modulus.load(parameters)))?,
            cases: load_all(self.cases, |case| case.load(parameters))?,
            primal: self.primal,
            poincare: load_all(self.poincare, |term| term.load(parameters))?,
            outputs: load_all(self.outputs, |output| output.load(parameters))?,
        })
    }
}

impl frozen::Modulus {
    fn store(modulus: &Modulus) -> Self {
        Self { place: modulus.place.clone(), expr: frozen::Expr::store(&modulus.expr), reference: modulus.reference }
    }

    fn load(self, parameters: usize) -> Checked<Modulus> {
        Ok(Modulus { place: self.place, expr: self.expr.load(parameters)?, reference: self.reference })
    }
}

impl frozen::Poincare {
    fn store(term: &Poincare) -> Self {
        Self { part: term.part, factor: frozen::Expr::store(&term.factor), constant: term.constant }
    }

    fn load(self, parameters: usize) -> Checked<Poincare> {
        Ok(Poincare { part: self.part, factor: self.factor.load(parameters)?, constant: self.constant })
    }
}

impl frozen::ReducedCase {
    fn store(case: &ReducedCase) -> Self {
        let known_columns = |columns: &[KnownColumn]| columns.iter().map(frozen::Known::store).collect();
        let columns = |columns: &[Column]| columns.iter().map(frozen::Column::store).collect();
        Self {
            name: case.name.clone(),
            physics: frozen::Physics::store(case.physics),
            driver: case.driver,
            liftings: known_columns(&case.liftings),
            modes: columns(&case.modes),
            initial_strains: known_columns(&case.initial_strains),
            load_stresses: known_columns(&case.load_stresses),
            stress_modes: columns(&case.stress_modes),
            work: frozen::Work::store(&case.work),
        }
    }

    fn load(self, parameters: usize) -> Checked<ReducedCase> {
        let known_columns = |columns: Vec<frozen::Known>| load_all(columns, |known| known.load(parameters));
        let columns = |columns: Vec<frozen::Column>| columns.into_iter().map(frozen::Column::load).collect();
        Ok(ReducedCase {
            name: self.name,
            physics: self.physics.load(),
            driver: self.driver,
            liftings: known_columns(self.liftings)?,
            modes: columns(self.modes),
            initial_strains: known_columns(self.initial_strains)?,
            load_stresses: known_columns(self.load_stresses)?,
            stress_modes: columns(self.stress_modes),
            work: self.work.load()?,
        })
    }
}

impl frozen::Known {
    fn store(known: &KnownColumn) -> Self {
        Self {
            factor: frozen::Expr::store(&known.factor),
            driver_column: known.driver_column,
            column: frozen::Column::store(&known.column),
        }
    }

    fn load(self, parameters: usize) -> Checked<KnownColumn> {
        Ok(KnownColumn {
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
        let pairing = |pairing: &Pairing| Box::new(frozen::Pairing::store(pairing));
        match output {
            ReducedOutput::Sampled(probe) => Self::Sampled(Box::new(frozen::Probe::store(probe))),
            ReducedOutput::Bounded(output) => Self::Linear {
                offsets: output.offsets.iter().map(frozen::Offset::store).collect(),
                sensitivities: output.sensitivities.iter().map(frozen::Sensitivity::store).collect(),
                thermal: output.thermal.as_ref().map(pairing),
                elastic: output.elastic.as_ref().map(pairing),
                scale: output.scale,
                reciprocal: output.reciprocal,
            },
        }
    }

    fn load(self, parameters: usize) -> Checked<ReducedOutput> {
        match self {
            Self::Sampled(probe) => Ok(ReducedOutput::Sampled(Box::new(probe.load()?))),
            Self::Linear { offsets, sensitivities, thermal, elastic, scale, reciprocal } => {
                Ok(ReducedOutput::Bounded(Box::new(BoundedOutput {
                    offsets: load_all(offsets, |offset| offset.load(parameters))?,
                    sensitivities: load_all(sensitivities, |sensitivity| sensitivity.load(parameters))?,
                    thermal: thermal.map(|pairing| pairing.load()).transpose()?,
                    elastic: elastic.map(|pairing| pairing.load()).transpose()?,
                    scale,
                    reciprocal,
                })))
            }
        }
    }
}

impl frozen::Offset {
    fn store(offset: &Term<RoundedSum>) -> Self {
        let RoundedSum { value, magnitude } = offset.value;
        Self { factor: frozen::Expr::store(&offset.factor), value, magnitude }
    }

    fn load(self, parameters: usize) -> Checked<Term<RoundedSum>> {
        let value = RoundedSum { value: self.value, magnitude: self.magnitude };
        Ok(Term { factor: self.factor.load(parameters)?, value })
    }
}

impl frozen::Sensitivity {
    fn store(sensitivity: &Term) -> Self {
        Self { factor: frozen::Expr::store(&sensitivity.factor), part_norms: sensitivity.value.clone() }
    }

    fn load(self, parameters: usize) -> Checked<Term> {
        Ok(Term { factor: self.factor.load(parameters)?, value: self.part_norms })
    }
}

impl frozen::Pairing {
    fn store(pairing: &Pairing) -> Self {
        Self {
            primal: pairing.cases.primal,
            dual: pairing.cases.dual,
            primal_loads_on_dual: frozen::Work::store(&pairing.primal_loads_on_dual),
            dual_loads_on_primal: frozen::Work::store(&pairing.dual_loads_on_primal),
        }
    }

    fn load(self) -> Checked<Pairing> {
        Ok(Pairing {
            cases: CasePair { primal: self.primal, dual: self.dual },
            primal_loads_on_dual: self.primal_loads_on_dual.load()?,
            dual_loads_on_primal: self.dual_loads_on_primal.load()?,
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
                .map(|&ProbePoint { position, material }| frozen::ProbePoint { position, material })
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
            points: self
                .points
                .into_iter()
                .map(|frozen::ProbePoint { position, material }| ProbePoint { position, material })
                .collect(),
            point_temperature: self.point_temperature.load()?,
            strain: self.strain.load()?,
        })
    }
}

impl frozen::Physics {
    /// The stored form of a physics.
    pub fn store(working: Physics) -> Self {
        match working {
            Physics::Electric => Self::Electric,
            Physics::Heat => Self::Heat,
            Physics::Mechanics => Self::Mechanics,
        }
    }

    /// The inverse of [`store`](Self::store).
    pub fn load(self) -> Physics {
        match self {
            Self::Electric => Physics::Electric,
            Self::Heat => Physics::Heat,
            Self::Mechanics => Physics::Mechanics,
        }
    }
}
