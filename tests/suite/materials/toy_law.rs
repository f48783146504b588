//! A law that the library knows nothing of, defined here through its trait alone.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rom::Result;
use rom_models::expression::Datum;
use rom_models::material::verification::{compare_with_closed_form, tangent_error};
use rom_models::material::{
    CUMULATED_PLASTIC_STRAIN, InelasticLaw, Law, Linearisation, Material, Response, StateReader, StateVariable,
    StateWriter, Step,
};
use rom_models::tensor::{Tensor, apply, apply_transposed, plus, scaled, unit};

use super::{SCOPE, STEP, XX, assert_pull_back_is_transpose, material};
use crate::support::assert_close;

const YOUNG: f64 = 70e3;
const RATES: [f64; 2] = [0.1, 0.15];

/// A spring in series with any number of dashpots, each of which creeps at its rate times the elastic strain.
#[derive(Debug)]
struct Dashpots {
    rates: Vec<f64>,
}

/// A named view of a state, or of its multipliers.
struct State<'a> {
    age: &'a mut f64,
    creep_strains: &'a mut [Tensor],
    /// The sum of the creep strains xx, which stands in for a cumulated plastic strain.
    cumulated: &'a mut f64,
}

impl Dashpots {
    fn view<'a>(&self, state: &'a mut [f64]) -> State<'a> {
        let mut writer = StateWriter::new(state);
        State { age: writer.scalar(), creep_strains: writer.tensors(self.rates.len()), cumulated: writer.scalar() }
    }

    /// Returns the share of the trial elastic strain that is still elastic after creeping for this long.
    fn retained(&self, duration: f64) -> f64 {
        1.0 / (1.0 + duration * self.rates.iter().sum::<f64>())
    }
}

impl InelasticLaw for Dashpots {
    fn state_variables(&self) -> Vec<StateVariable> {
        vec![
            StateVariable::scalars("age", 1),
            StateVariable::tensors("creep strains", self.rates.len()),
            StateVariable::scalars(CUMULATED_PLASTIC_STRAIN, 1),
        ]
    }

    fn data(&self) -> Vec<&Datum> {
        Vec::new()
    }

    fn flows_plastically(&self) -> bool {
        true
    }

    fn update(
        &self,
        material: &Material,
        strain: &Tensor,
        step: &Step,
        old: &[f64],
        new: &mut [f64],
    ) -> Result<Response> {
        new.copy_from_slice(old);
        let state = self.view(new);
        let duration = if step.frozen { 0.0 } else { step.duration };
        let mut trial_strain = material.mechanical_strain(strain, step)?;
        for creep_strain in state.creep_strains.iter() {
            trial_strain = plus(&trial_strain, -1.0, creep_strain);
        }
        let elastic_strain = scaled(self.retained(duration), &trial_strain);
        *state.age += step.duration;
        for (creep_strain, rate) in state.creep_strains.iter_mut().zip(&self.rates) {
            *creep_strain = plus(creep_strain, duration * rate, &elastic_strain);
            *state.cumulated += duration * rate * elastic_strain[XX];
        }
        let tangent = material.stiffness(&step.scope)?.matrix.map(|row| scaled(self.retained(duration), &row));
        Ok(Response { strain: *strain, stress: apply(&tangent, &trial_strain), tangent })
    }

    fn linearise(&self, material: &Material, strain: &Tensor, step: &Step, record: &[f64]) -> Result<Linearisation> {
        let response = self.update(material, strain, step, record, &mut record.to_vec())?;
        Ok(Linearisation::from_tangent(response.tangent))
    }

    fn pull_back(
        &self,
        linearisation: &Linearisation,
        step: &Step,
        stress_multiplier: &Tensor,
        state_multipliers: &mut [f64],
        commit: bool,
    ) -> Result<Tensor> {
        let multipliers = self.view(state_multipliers);
        let mut strain_multiplier = apply_transposed(&linearisation.tangent, stress_multiplier);
        for (multiplier, rate) in multipliers.creep_strains.iter().zip(&self.rates) {
            let on_creep = plus(multiplier, *multipliers.cumulated, &unit(XX));
            strain_multiplier =
                plus(&strain_multiplier, step.duration * rate * self.retained(step.duration), &on_creep);
        }
        if commit {
            for multiplier in multipliers.creep_strains {
                *multiplier = plus(multiplier, -1.0, &strain_multiplier);
            }
        }
        Ok(strain_multiplier)
    }
}

fn creeping_material(rates: &[f64]) -> Material {
    Material { law: Some(Law::new(Dashpots { rates: rates.to_vec() })), ..material("") }
}

#[test]
fn the_state_is_laid_out_as_the_law_declares_it() {
    let material = creeping_material(&RATES);
    assert_eq!(material.state_range("age"), Some(0..1));
    assert_eq!(material.state_range("creep strains"), Some(1..13));
    assert_eq!(material.state_range(CUMULATED_PLASTIC_STRAIN), Some(13..14));
    assert_eq!(material.state_range("backstress"), None);
    assert_eq!(material.state_size(), 14);
    assert_eq!(material.record_size(), 14);
    assert_eq!(creeping_material(&[0.1; 5]).state_size(), 32);
    assert!(material.is_plastic() && !material.is_elastic() && material.elastic_part().is_elastic());
}

#[test]
fn a_bar_held_at_a_strain_relaxes_under_mixed_control() {
    let material = creeping_material(&RATES);
    let total_rate: f64 = RATES.iter().sum();
    let held_strain = 1e-3;
    let mut target_stress = [Some(0.0); 6];
    target_stress[XX] = None;
    let mut strain = scaled(held_strain, &unit(XX));
    let mut old = vec![0.0; material.state_size()];
    let mut new = old.clone();
    for number in 1..=4 {
        let response = material.update_mixed(&strain, &target_stress, &STEP, &old, &mut new).unwrap();
        let elastic_strain = held_strain / (1.0 + total_rate).powi(number);
        let creep = held_strain - elastic_strain;
        let [xx, other_stresses @ ..] = response.stress;
        assert_close(&[xx], &[YOUNG * elastic_strain], 1e-10);
        assert!(other_stresses.iter().all(|stress| stress.abs() < 1e-9), "{other_stresses:?}");

        let variable = |name| StateReader::new(&new[material.state_range(name).unwrap()]);
        assert_eq!(variable("age").scalar(), f64::from(number));
        for (creep_strain, rate) in variable("creep strains").tensors(RATES.len()).iter().zip(RATES) {
            assert_close(&[creep_strain[XX]], &[creep * rate / total_rate], 1e-10);
        }
        assert_close(&[material.cumulated_plastic_strain(&new)], &[creep], 1e-10);
        strain = response.strain;
        old.copy_from_slice(&new);
    }
}

#[test]
fn the_checks_and_the_adjoint_take_the_law_as_it_is() {
    let material = creeping_material(&RATES);
    assert!(compare_with_closed_form(&material, XX, SCOPE, 1.0).unwrap().is_none());
    assert!(tangent_error(&material, &[1e-3; 6], &STEP, &vec![1e-4; material.state_size()]).unwrap() < 1e-8);
    assert_pull_back_is_transpose(&material, &mut ChaCha8Rng::seed_from_u64(5));
}
