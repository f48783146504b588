//! The transpose of a material update's derivative, for adjoints that run backward through a history.

use std::array::from_fn;

use super::{Law, Material, ReturnMapping, Step};
use crate::Result;
use crate::tensor::{
    IDENTITY, Tangent, Tensor, apply, apply_transposed, contract, deviator, isotropic, plus, positive_inverse, scaled,
    trace,
};

/// One update, linearised.
pub struct Linearisation {
    /// Of the stress in the strain, with no component released.
    pub tangent: Tangent,
    memory: Memory,
}

enum Memory {
    None,
    /// In an elastic step the sensitivity is zero.
    Plastic {
        compliance: Box<Tangent>,
        sensitivity: Tensor,
        give: f64,
        by_history: f64,
    },
    Viscous {
        reduced_time: f64,
        relaxing: [f64; 2],
    },
}

impl Material {
    /// What `linearise` needs of a step's states. A Prony series needs one number, however long it is.
    pub fn record<'a>(&self, old: &'a [f64], new: &'a [f64]) -> &'a [f64] {
        if let Law::Viscoelastic(_) = self.law { &new[..1] } else { old }
    }

    pub fn record_size(&self) -> usize {
        if let Law::Viscoelastic(_) = self.law { 1 } else { self.state_size() }
    }

    pub fn linearise(&self, strain: &Tensor, step: &Step, record: &[f64]) -> Result<Linearisation> {
        let stiffness = self.stiffness(&step.scope)?;
        Ok(match &self.law {
            Law::Elastic => Linearisation { tangent: stiffness.matrix, memory: Memory::None },
            Law::Viscoelastic(law) => {
                let [mut moduli, relaxing] = law.moduli(self, &step.scope)?;
                for (k, terms) in [&law.volumetric, &law.deviatoric].into_iter().enumerate() {
                    for term in terms {
                        let (weight, kept) = term.after(record[0], &step.scope)?;
                        moduli[k] += weight * kept * relaxing[k];
                    }
                }
                Linearisation {
                    tangent: isotropic(moduli[0], moduli[1]),
                    memory: Memory::Viscous { reduced_time: record[0], relaxing },
                }
            }
            Law::Plastic(law) => {
                let thermal = self.thermal_strain(step)?;
                let trial = apply(&stiffness.matrix, &from_fn(|k| strain[k] - thermal[k] - record[k]));
                let (tangent, sensitivity, give, by_history) =
                    match law.project(&stiffness, &trial, step, record[6], ReturnMapping::LineSearch)? {
                        Some(returned) => (returned.tangent, returned.sensitivity, returned.give, returned.by_history),
                        None => (stiffness.matrix, [0.0; 6], 0.0, 0.0),
                    };
                let compliance = Box::new(if give == 0.0 {
                    [[0.0; 6]; 6]
                } else {
                    positive_inverse(&stiffness.matrix).unwrap_or_default()
                });
                Linearisation { tangent, memory: Memory::Plastic { compliance, sensitivity, give, by_history } }
            }
        })
    }

    /// Given multipliers of the stress and of the new state, returns that of the strain. With `commit`, the state's
    /// multipliers become those of the old state.
    pub fn pull_back(
        &self,
        linear: &Linearisation,
        step: &Step,
        stress: &Tensor,
        state: &mut [f64],
        commit: bool,
    ) -> Result<Tensor> {
        let mut strain = apply_transposed(&linear.tangent, stress);
        match (&linear.memory, &self.law) {
            (Memory::Plastic { compliance, sensitivity, give, by_history }, _) => {
                let mut history = 0.0;
                if *give != 0.0 {
                    // The new plastic strain is the old one, plus the trial elastic strain, less the compliance times the stress.
                    let flow: Tensor = from_fn(|k| state[k]);
                    let stress = plus(stress, -1.0, &apply(compliance, &flow));
                    strain = plus(
                        &plus(&apply_transposed(&linear.tangent, &stress), 1.0, &flow),
                        give * state[6],
                        sensitivity,
                    );
                    history = give * by_history * (contract(&stress, sensitivity) - state[6]);
                }
                if commit {
                    (0..6).for_each(|k| state[k] -= strain[k]);
                    state[6] += history;
                }
            }
            (&Memory::Viscous { reduced_time, relaxing }, Law::Viscoelastic(law)) => {
                let (volumes, distortions) = state[1 + law.volumetric.len()..].split_at_mut(law.volumetric.len());
                for (term, multiplier) in law.volumetric.iter().zip(volumes) {
                    let (weight, kept) = term.after(reduced_time, &step.scope)?;
                    strain = plus(&strain, (1.0 - kept) * *multiplier, &IDENTITY);
                    if commit {
                        *multiplier = kept * (*multiplier - weight * relaxing[0] * trace(stress));
                    }
                }
                for (term, multiplier) in law.deviatoric.iter().zip(distortions.as_chunks_mut::<6>().0) {
                    let (weight, kept) = term.after(reduced_time, &step.scope)?;
                    strain = plus(&strain, 1.0 - kept, &deviator(multiplier));
                    if commit {
                        *multiplier = scaled(kept, &plus(multiplier, -2.0 * weight * relaxing[1], stress));
                    }
                }
            }
            _ => {}
        }
        Ok(strain)
    }
}
