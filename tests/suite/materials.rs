//! Material models at one point.

mod quick_return;
mod toy_law;

use std::array::from_fn;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom_models::expression::Scope;
use rom_models::material::verification::{compare_with_closed_form, tangent_error};
use rom_models::material::{Material, Plasticity, ReturnMapping, StateReader, Step};
use rom_models::problem::{PointProblem, Source};
use rom_models::tensor::{self, Tensor, apply, change_of_axes, contract, plus, rotation, scaled};

use crate::support::*;

/// The Yld2004-18p surface of a 2090-T3 sheet (Barlat et al. 2005).
pub const BARLAT: &str = "surface = 'yld2004-18p', exponent = 8, \
    first = [-0.069888, 0.936408, 0.079143, 1.003060, 0.524741, 1.363180, 1.023770, 1.069060, 0.954322], \
    second = [0.981171, 0.476741, 0.575316, 0.866827, 1.145010, -0.079294, 1.051660, 1.147100, 1.404620]";
const VON_MISES: &str = "surface = 'von-mises'";
const HILL: &str = "surface = 'hill', ratios = [1, 1.2, 0.9, 1.1, 0.8, 1.3]";
const HOSFORD_8: &str = "surface = 'hosford', exponent = 8";
const SURFACES: [&str; 5] = [VON_MISES, HILL, HOSFORD_8, "surface = 'hosford', exponent = 5.5", BARLAT];

const LINEAR_HARDENING: &str = "yield = '200 - T', linear = 900";
const VISCOUS_HARDENING: &str =
    "yield = 200, voce = { saturation = 150, rate = 20 }, rate = { reference = 0.21, exponent = 16.4 }";
const HARDENING: [&str; 4] = [
    "yield = 200",
    LINEAR_HARDENING,
    VISCOUS_HARDENING,
    "curve = { plastic_strain = [0, 0.013, 0.5], values = [200, 260, 300] }",
];

const GLASS: &str = "expansion = 9e-6\nviscoelasticity = { rubbery = { bulk = 9e3, shear = 10, expansion = 27e-6 }, \
    volumetric = [[0.1, 0.5], [10, 0.45]], deviatoric = [[1, 0.6], [100, 0.3]], wlf = { c1 = 17, c2 = 350, reference = 460 } }";
const SCOPE: Scope = Scope { parameters: &[], position: [0.0; 3], time: 1.0, temperature: 0.0 };
const STEP: Step = Step { scope: SCOPE, heating: 0.0, duration: 1.0, frozen: false };

/// The Mandel components xx and xy.
const XX: usize = 0;
const XY: usize = 3;

/// Writes a material-point file with these further `keys` of the material, and this `[time]` and `[path]`.
fn point_text(keys: &str, path: &str) -> String {
    format!("[material]\nyoung = 70e3\npoisson = 0.25\n{keys}\n{path}")
}

fn material(keys: &str) -> Material {
    let text = point_text(keys, "[time]\npoints = [1]\n[path]\ntemperature = 0");
    PointProblem::parse(&Source { text, ..Source::default() }, None).unwrap().material
}

fn plastic(keys: &str) -> Material {
    material(&format!("plasticity = {{ {keys} }}"))
}

fn law(material: &Material) -> &Plasticity {
    material.law_as().unwrap()
}

fn random_tensor(random: &mut ChaCha8Rng, size: f64) -> Tensor {
    from_fn(|_| size * random.random_range(-1.0..1.0))
}

/// Returns the stress of a virgin point after one step to this strain.
fn stress(material: &Material, strain: &Tensor) -> Tensor {
    let virgin = vec![0.0; material.state_size()];
    material.update(strain, &STEP, &virgin, &mut virgin.clone()).unwrap().stress
}

/// Runs `rom material`, and returns the last value of each of these columns.
fn drive<const N: usize>(keys: &str, path: &str, columns: [&str; N]) -> [f64; N] {
    let scratch = Scratch::new();
    scratch.write("m.toml", point_text(keys, path));
    let outputs = &scratch.json("material m.toml")["outputs"];
    columns.map(|name| outputs[name]["value"].as_f64().unwrap())
}

/// Whether a normal component and a shear both follow their closed forms to within `tolerance`.
fn matches_closed_forms(material: &Material, scope: Scope, duration: f64, tolerance: f64) -> bool {
    let error = |component| compare_with_closed_form(material, component, scope, duration).unwrap().unwrap().error;
    error(XX) < tolerance && error(XY) < tolerance
}

fn plastic_strain(material: &Material, state: &[f64]) -> Tensor {
    *StateReader::new(&state[material.state_range("plastic strain").unwrap()]).tensor()
}

/// Checks the tangent and the dissipation `σ : Δεᵖ = φ(σ) Δp > 0` at each of a sequence of strains.
fn assert_tangents_and_dissipation(material: &Material, strains: impl Iterator<Item = Tensor>, context: &str) {
    let mut old = vec![0.0; material.state_size()];
    let mut new = old.clone();
    for strain in strains {
        assert!(tangent_error(material, &strain, &STEP, &old).unwrap() < 1e-6, "{context}");
        let stress = material.update(&strain, &STEP, &old, &mut new).unwrap().stress;
        let flow = plus(&plastic_strain(material, &new), -1.0, &plastic_strain(material, &old));
        let increment = material.cumulated_plastic_strain(&new) - material.cumulated_plastic_strain(&old);
        let dissipation = contract(&stress, &flow);
        assert!(dissipation > 0.0 && increment > 0.0, "{context}");
        assert_close(&[dissipation], &[increment * law(material).equivalent_stress(&stress, &SCOPE).unwrap()], 1e-8);
        old.copy_from_slice(&new);
    }
}

#[test]
fn tangents_closed_forms_and_dissipation_of_every_plasticity() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    // Uniaxial and equibiaxial strains give equal eigenvalues.
    let special_strains = [[0.01, 0.0, 0.0, 0.0, 0.0, 0.0], [0.0, 0.03, 0.03, 0.0, 0.0, 0.0]];
    for surface in SURFACES {
        for hardening in HARDENING {
            let keys = format!("{surface}, {hardening}");
            let material = plastic(&keys);
            assert!(matches_closed_forms(&material, SCOPE, 10.0, 1e-9), "{keys}");
            let random_strains = (0..10).map(|_| random_tensor(&mut random, 0.01));
            assert_tangents_and_dissipation(&material, special_strains.into_iter().chain(random_strains), &keys);
        }
    }
}

#[test]
fn richer_surfaces_reduce_to_their_simpler_kin() {
    let isotropic_barlat = "surface = 'yld2004-18p', exponent = 8, \
        first = [1, 1, 1, 1, 1, 1, 1, 1, 1], second = [1, 1, 1, 1, 1, 1, 1, 1, 1]";
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (rich, simple) in [
        ("surface = 'hosford', exponent = 2", VON_MISES),
        ("surface = 'hosford', exponent = 4", VON_MISES),
        ("surface = 'hill', ratios = [1, 1, 1, 1, 1, 1]", VON_MISES),
        (isotropic_barlat, HOSFORD_8),
    ] {
        let [rich, simple] = [rich, simple].map(|surface| plastic(&format!("{surface}, {VISCOUS_HARDENING}")));
        for strain in (0..20).map(|_| random_tensor(&mut random, 0.02)) {
            assert_close(&stress(&rich, &strain), &stress(&simple, &strain), 1e-7);
        }
    }
}

#[test]
fn anisotropic_surfaces_have_their_published_and_defining_values() {
    let sheet = plastic(&format!("{BARLAT}, yield = 1"));
    let tensions = [0.0, 45.0, 90.0].map(|degrees| law(&sheet).in_tension(degrees, &SCOPE).unwrap());
    assert_close(&tensions.map(|tension| tension.stress), &[1.000679, 0.817632, 0.906397], 3e-6);
    assert_close(&tensions.map(|tension| tension.r_value), &[0.245060, 1.544525, 0.684946], 3e-6);
    let hill = plastic(&format!("{HILL}, yield = 1"));
    let multiples = ["xx", "yy", "zz", "xy", "xz", "yz"].map(|name| {
        let unit_stress = tensor::unit(tensor::component_named(name).unwrap());
        law(&hill).yield_multiple(&unit_stress, &SCOPE).unwrap() * tensor::von_mises(&unit_stress)
    });
    assert_close(&multiples, &[1.0, 1.2, 0.9, 1.1, 0.8, 1.3], 1e-12);
}

#[test]
fn turning_material_and_load_together_changes_nothing() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let plain = plastic(&format!("{BARLAT}, yield = 200"));
    let oblique_axes = rotation([0.48, 0.6, 0.64], 70.0);
    let [x, y, _] = oblique_axes;
    let oriented =
        material(&format!("orientation = {{ x = {x:?}, y = {y:?} }}\nplasticity = {{ {BARLAT}, yield = 200 }}"));
    let angled = plastic(&format!("{BARLAT}, yield = 200, angle = 30"));
    for (turned, axes) in [(oriented, oblique_axes), (angled, rotation([0.0, 0.0, 1.0], 30.0))] {
        let turn = change_of_axes(&axes);
        let strain = random_tensor(&mut random, 0.02);
        assert_close(&apply(&turn, &stress(&turned, &strain)), &stress(&plain, &apply(&turn, &strain)), 1e-8);
    }
}

#[test]
fn no_return_fails_up_to_thirty_times_yield() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let hosford = ["6", "8", "100", "1.5", "1"].map(|exponent| format!("surface = 'hosford', exponent = {exponent}"));
    let mut plain_failures = 0;
    for surface in hosford.iter().map(String::as_str).chain([BARLAT]) {
        let material = plastic(&format!("{surface}, yield = 200"));
        for sample in 0..3000 {
            let direction = random_tensor(&mut random, 1.0);
            let yield_multiple = law(&material).yield_multiple(&direction, &SCOPE).unwrap();
            let trial = scaled(random.random_range(1.0..30.0) * yield_multiple, &direction);
            let count = |method| law(&material).count_iterations(&material, &trial, &STEP, method).unwrap();
            assert!(count(ReturnMapping::LineSearch).is_some(), "{surface}: {trial:?}");
            if sample < 100 && count(ReturnMapping::PlainNewton).is_none() {
                plain_failures += 1;
            }
        }
    }
    assert!(plain_failures > 0);
}

#[test]
fn prony_relaxation_and_its_shift_match_closed_forms() {
    // The strain comes at once; at 500 degrees time runs faster by the WLF factor.
    let faster = 10f64.powf(17.0 * 40.0 / 390.0);
    for (temperature, end) in [(460.0, 2.0), (500.0, 2.0 / faster)] {
        let path =
            format!("[time]\nend = {end}\nsteps = 4000\n[path]\ntemperature = {temperature}\nstrain = {{ xy = 1e-3 }}");
        let relaxed = 10.0 + (28e3 - 10.0) * (0.6 * (-2.0f64).exp() + 0.3 * (-0.02f64).exp());
        assert_close(&drive(GLASS, &path, ["stress.xy"]), &[2e-3 * relaxed], 2e-4);
    }
    let glass = material(GLASS);
    let hot = Step { scope: SCOPE.heated_to(450.0), heating: -20.0, ..STEP };
    assert!(matches_closed_forms(&glass, hot.scope, 5.0, 1e-12));
    assert!(tangent_error(&glass, &[1e-3; 6], &hot, &vec![1e-4; glass.state_size()]).unwrap() < 1e-8);
}

#[test]
fn faster_cooling_freezes_the_glass_at_a_higher_temperature() {
    let glass = GLASS.replace("0.45", "0.5");
    let cool_within = |end: f64| {
        let path = format!("[time]\nend = {end}\nsteps = 600\n[path]\ntemperature = '600 - 600 * t / {end}'");
        drive(&glass, &path, ["fictive_temperature", "strain.xx"])
    };
    let [fast_fictive, fast_strain] = cool_within(60.0);
    let [slow_fictive, slow_strain] = cool_within(60_000.0);
    assert!(fast_fictive > slow_fictive + 30.0, "{fast_fictive} {slow_fictive}");
    assert!(fast_fictive < 520.0 && slow_fictive > 350.0, "{fast_fictive} {slow_fictive}");
    assert!(fast_strain > slow_strain, "{fast_strain} {slow_strain}");
    // In the melt it expands as the liquid does.
    let slow_heating = "[time]\nend = 1e6\nsteps = 5\n[path]\ntemperature = '600 + t / 1e5'";
    assert_close(&drive(&glass, slow_heating, ["strain.xx"]), &[27e-5], 1e-6);
}

#[test]
fn mixed_control_unloads_elastically_and_stops_at_the_limit() {
    let path = "[time]\nend = 2\nsteps = 8\n[path]\nstress = { xx = '300 * min(t, 2 - t)' }";
    assert_close(
        &drive("plasticity = { yield = 200, linear = 1000 }", path, ["strain.xx", "strain.yy", "stretch.xx"]),
        &[0.1, -0.05, 0.1f64.exp()],
        1e-9,
    );
    let scratch = Scratch::new();
    scratch.write("m.toml", point_text("plasticity = { yield = 200 }", path));
    let run = scratch.run("material m.toml");
    assert!(run.code == 1 && run.err.contains("t = 0.5") && run.out.lines().count() == 4, "{}", run.err);
}

#[test]
fn impossible_constants_are_refused_by_name() {
    let scratch = Scratch::new();
    for (keys, word) in [
        ("plasticity = { yield = -1 }", "plasticity.yield"),
        ("plasticity = { yield = 1, surface = 'hosford', exponent = 0.5 }", "plasticity.exponent"),
        ("plasticity = { yield = 1, surface = 'hill', ratios = [1, 1, 0.4, 1, 1, 1] }", "no yield surface"),
        (
            &format!("plasticity = {{ yield = 1, {} }}", BARLAT.replace("0.954322", "0").replace("1.404620", "0")),
            "no yield surface",
        ),
        (&GLASS.replace("0.45", "-0.45"), "weight"),
        (&GLASS.replace("9e3", "9e5"), "rubbery"),
    ] {
        scratch.write("m.toml", point_text(keys, "[time]\npoints = [1]\n[path]\ntemperature = 0"));
        scratch.fails("material m.toml", 2, &["m.toml:", word]);
    }
}

/// Draws a state, or multipliers of one, with entries from 0 to `scale`. The variables that follow from the temperature
/// alone are left at zero, since pulling back holds them fixed.
fn random_state(material: &Material, random: &mut ChaCha8Rng, scale: f64) -> Vec<f64> {
    let thermal = ["reduced time of the step", "relaxed heating"].map(|name| material.state_range(name));
    let is_thermal = |index: usize| thermal.iter().flatten().any(|range| range.contains(&index));
    (0..material.state_size())
        .map(|index| if is_thermal(index) { 0.0 } else { scale * random.random::<f64>() })
        .collect()
}

/// Differentiates `λ · stress + μ · new state` along a random change of the strain and the old state, both by pulling
/// back and by central differences.
fn assert_pull_back_is_transpose(material: &Material, random: &mut ChaCha8Rng) {
    let step = Step { scope: SCOPE.heated_to(10.0), ..STEP };
    let strain = random_tensor(random, 0.02);
    let old = random_state(material, random, 1e-3);
    let old_change = random_state(material, random, 1.0);
    let mut multipliers = random_state(material, random, 1e4);
    let strain_change = random_tensor(random, 1.0);
    let stress_multiplier = random_tensor(random, 1.0);
    let mut new = vec![0.0; material.state_size()];
    let mut objective = |shift: f64| {
        let old: Vec<f64> = old.iter().zip(&old_change).map(|(value, change)| value + shift * change).collect();
        let response = material.update(&plus(&strain, shift, &strain_change), &step, &old, &mut new).unwrap();
        contract(&stress_multiplier, &response.stress) + rom_algebra::dot(&multipliers, &new)
    };
    let slope = (objective(1e-7) - objective(-1e-7)) / 2e-7;
    let linearisation = material.linearise(&strain, &step, material.record(&old, &new)).unwrap();
    let strain_multiplier =
        material.pull_back(&linearisation, &step, &stress_multiplier, &mut multipliers, true).unwrap();
    let pulled_back = contract(&strain_multiplier, &strain_change) + rom_algebra::dot(&multipliers, &old_change);
    assert_close(&[pulled_back], &[slope], 1e-6);
}

#[test]
fn pulling_back_is_the_transpose_of_the_update() {
    let mut random = ChaCha8Rng::seed_from_u64(4);
    assert_pull_back_is_transpose(&plastic(&format!("{BARLAT}, {VISCOUS_HARDENING}")), &mut random);
    assert_pull_back_is_transpose(&plastic(LINEAR_HARDENING), &mut random);
    assert_pull_back_is_transpose(&material(&GLASS.replace("460", "0")), &mut random);
}
