//! The scalar returns of von Mises plasticity agree with the general update, which solves for all components.

use rom_models::kinematics::Kinematics;

use super::*;

#[test]
fn along_random_paths_in_space_and_in_plane_stress() {
    for hardening in HARDENING {
        let material = plastic(hardening);
        for seed in 0..seeds() {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let is_plane = seed % 2 == 1;
            let kinematics = if is_plane { Kinematics::PlaneStress } else { Kinematics::Spatial };
            let mut state = vec![0.0; material.state_size()];
            for size in [1e-3, 4e-3, 5e-2, 4e-3] {
                let mut strain = random_tensor(&mut random, size);
                strain[XY + 1..].iter_mut().filter(|_| is_plane).for_each(|shear| *shear = 0.0);
                let mut general_state = state.clone();
                let general = if is_plane {
                    material.update_plane_stress(&strain, &STEP, &state, &mut general_state)
                } else {
                    material.update(&strain, &STEP, &state, &mut general_state)
                };
                let general = general.unwrap();
                let quick = material.update_in(kinematics, &strain, &STEP, &state.clone(), &mut state).unwrap();

                let assert_agree = |quick: &[f64], general: &[f64], what: &str| {
                    let largest = general.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
                    let agrees = |(quick, general): (&f64, &f64)| (quick - general).abs() <= 1e-7 * largest;
                    assert!(
                        quick.iter().zip(general).all(agrees),
                        "{hardening}, seed {seed}, {what}: {quick:?} {general:?}"
                    );
                };
                assert_agree(&quick.stress, &general.stress, "stress");
                assert_agree(&quick.strain, &general.strain, "strain");
                assert_agree(quick.tangent.as_flattened(), general.tangent.as_flattened(), "tangent");
                assert_agree(&state, &general_state, "state");
            }
        }
    }
}
