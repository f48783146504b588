//! Material models at one point.

use std::array::from_fn;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom_models::expression::Scope;
use rom_models::material::verification::{closed_form_error, tangent_error};
use rom_models::material::{Law, Material, Plasticity, ReturnMapping, Step};
use rom_models::problem::{PointProblem, Source};
use rom_models::tensor::{self, Tensor, apply, change_of_axes, contract, plus, rotation, scaled};

use crate::support::*;

pub const BARLAT: &str = "surface = 'yld2004-18p', exponent = 8, \
    first = [-0.069888, 0.936408, 0.079143, 1.003060, 0.524741, 1.363180, 1.023770, 1.069060, 0.954322], \
    second = [0.981171, 0.476741, 0.575316, 0.866827, 1.145010, -0.079294, 1.051660, 1.147100, 1.404620]";
const SURFACES: [&str; 5] = [
    "surface = 'von-mises'",
    "surface = 'hill', ratios = [1, 1.2, 0.9, 1.1, 0.8, 1.3]",
    "surface = 'hosford', exponent = 8",
    "surface = 'hosford', exponent = 5.5",
    BARLAT,
];
const HARDENING: [&str; 4] = [
    "yield = 200",
    "yield = '200 - T', linear = 900",
    "yield = 200, voce = { saturation = 150, rate = 20 }, rate = { reference = 0.21, exponent = 16.4 }",
    "curve = { plastic_strain = [0, 0.013, 0.5], values = [200, 260, 300] }",
];
const GLASS: &str = "expansion = 9e-6\nviscoelasticity = { rubbery = { bulk = 9e3, shear = 10, expansion = 27e-6 }, \
    volumetric = [[0.1, 0.5], [10, 0.45]], deviatoric = [[1, 0.6], [100, 0.3]], wlf = { c1 = 17, c2 = 350, reference = 460 } }";
const SCOPE: Scope = Scope { parameters: &[], position: [0.0; 3], time: 1.0, temperature: 0.0 };
const STEP: Step = Step { scope: SCOPE, heating: 0.0, duration: 1.0, frozen: false };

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
    let Law::Plastic(law) = &material.law else { panic!() };
    law
}

fn random_tensor(random: &mut ChaCha8Rng, size: f64) -> Tensor {
    from_fn(|_| size * random.random_range(-1.0..1.0))
}

fn stress(material: &Material, strain: &Tensor) -> Tensor {
    material.update(strain, &STEP, &[0.0; 7], &mut [0.0; 7]).unwrap().stress
}

/// The last value of some columns of `rom material`.
fn drive(keys: &str, path: &str, columns: &[&str]) -> Vec<f64> {
    let scratch = Scratch::new();
    scratch.write("m.toml", point_text(keys, path));
    let outputs = &scratch.json("material m.toml")["outputs"];
    columns.iter().map(|name| outputs[name]["value"].as_f64().unwrap()).collect()
}

#[test]
fn tangents_closed_forms_and_dissipation_of_every_plasticity() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for (surface, hardening) in SURFACES.iter().flat_map(|surface| HARDENING.map(|hardening| (surface, hardening))) {
        let (material, context) = (plastic(&format!("{surface}, {hardening}")), format!("{surface}, {hardening}"));
        assert!(
            [0, 3].iter().all(|&component| closed_form_error(&material, component, SCOPE, 10.0).unwrap() < 1e-9),
            "{context}"
        );
        let (mut old, mut new) = ([0.0; 7], [0.0; 7]);
        // Uniaxial and equibiaxial strains give equal eigenvalues.
        let special = [[0.01, 0.0, 0.0, 0.0, 0.0, 0.0], [0.0, 0.03, 0.03, 0.0, 0.0, 0.0]];
        for strain in special.into_iter().chain((0..10).map(|_| random_tensor(&mut random, 0.01))) {
            assert!(tangent_error(&material, &strain, &STEP, &old).unwrap() < 1e-6, "{context}");
            let stress = material.update(&strain, &STEP, &old, &mut new).unwrap().stress;
            let dissipation = contract(&stress, &from_fn(|k| new[k] - old[k]));
            assert!(dissipation > 0.0 && new[6] > old[6], "{context}");
            assert_close(
                &[dissipation],
                &[(new[6] - old[6]) * law(&material).equivalent_stress(&stress, &SCOPE).unwrap().0],
                1e-8,
            );
            old = new;
        }
    }
}

#[test]
fn richer_surfaces_reduce_to_their_simpler_kin() {
    let ones = "surface = 'yld2004-18p', exponent = 8, first = [1, 1, 1, 1, 1, 1, 1, 1, 1], second = [1, 1, 1, 1, 1, 1, 1, 1, 1]";
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (rich, simple) in [
        ("surface = 'hosford', exponent = 2", SURFACES[0]),
        ("surface = 'hosford', exponent = 4", SURFACES[0]),
        ("surface = 'hill', ratios = [1, 1, 1, 1, 1, 1]", SURFACES[0]),
        (ones, SURFACES[2]),
    ] {
        let [rich, simple] = [rich, simple].map(|surface| plastic(&format!("{surface}, {}", HARDENING[2])));
        for strain in (0..20).map(|_| random_tensor(&mut random, 0.02)) {
            assert_close(&stress(&rich, &strain), &stress(&simple, &strain), 1e-7);
        }
    }
}

#[test]
fn anisotropic_surfaces_have_their_published_and_defining_values() {
    let sheet = plastic(&format!("{BARLAT}, yield = 1"));
    let found = [0.0, 45.0, 90.0].map(|degrees| law(&sheet).in_tension(degrees, &SCOPE).unwrap());
    assert_close(found.as_flattened(), &[1.000679, 0.245060, 0.817632, 1.544525, 0.906397, 0.684946], 3e-6);
    let hill = plastic(&format!("{}, yield = 1", SURFACES[1]));
    let multiples = [0, 1, 2, 3, 5, 4].map(|k| {
        law(&hill).yield_multiple(&tensor::unit(k), &SCOPE).unwrap() * if k < 3 { 1.0 } else { 1.5f64.sqrt() }
    });
    assert_close(&multiples, &[1.0, 1.2, 0.9, 1.1, 0.8, 1.3], 1e-12);
}

#[test]
fn turning_material_and_load_together_changes_nothing() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let (plain, axes) = (plastic(&format!("{BARLAT}, yield = 200")), rotation([0.48, 0.6, 0.64], 70.0));
    let oriented = material(&format!(
        "orientation = {{ x = {:?}, y = {:?} }}\nplasticity = {{ {BARLAT}, yield = 200 }}",
        axes[0], axes[1]
    ));
    for (turned, axes) in
        [(oriented, axes), (plastic(&format!("{BARLAT}, yield = 200, angle = 30")), rotation([0.0, 0.0, 1.0], 30.0))]
    {
        let (turn, strain) = (change_of_axes(&axes), random_tensor(&mut random, 0.02));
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
            let trial = scaled(
                random.random_range(1.0..30.0) * law(&material).yield_multiple(&direction, &SCOPE).unwrap(),
                &direction,
            );
            let count = |method| law(&material).count_iterations(&material, &trial, &STEP, method).unwrap();
            assert!(count(ReturnMapping::LineSearch).is_some(), "{surface}: {trial:?}");
            plain_failures += usize::from(sample < 100 && count(ReturnMapping::PlainNewton).is_none());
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
        assert_close(&drive(GLASS, &path, &["stress.xy"]), &[2e-3 * relaxed], 2e-4);
    }
    let (glass, hot) = (material(GLASS), Step { scope: SCOPE.heated_to(450.0), heating: -20.0, ..STEP });
    assert!([0, 3].iter().all(|&component| closed_form_error(&glass, component, hot.scope, 5.0).unwrap() < 1e-12));
    assert!(tangent_error(&glass, &[1e-3; 6], &hot, &vec![1e-4; glass.state_size()]).unwrap() < 1e-8);
}

#[test]
fn faster_cooling_freezes_the_glass_at_a_higher_temperature() {
    let glass = GLASS.replace("0.45", "0.5");
    let cooled = |end: f64| {
        drive(
            &glass,
            &format!("[time]\nend = {end}\nsteps = 600\n[path]\ntemperature = '600 - 600 * t / {end}'"),
            &["fictive_temperature", "strain.xx"],
        )
    };
    let (fast, slow) = (cooled(60.0), cooled(60_000.0));
    assert!(fast[0] > slow[0] + 30.0 && fast[0] < 520.0 && slow[0] > 350.0 && fast[1] > slow[1], "{fast:?} {slow:?}");
    // In the melt it expands as the liquid does.
    assert_close(
        &drive(&glass, "[time]\nend = 1e6\nsteps = 5\n[path]\ntemperature = '600 + t / 1e5'", &["strain.xx"]),
        &[27e-5],
        1e-6,
    );
}

#[test]
fn mixed_control_unloads_elastically_and_stops_at_the_limit() {
    let path = "[time]\nend = 2\nsteps = 8\n[path]\nstress = { xx = '300 * min(t, 2 - t)' }";
    assert_close(
        &drive("plasticity = { yield = 200, linear = 1000 }", path, &["strain.xx", "strain.yy", "stretch.xx"]),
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

#[test]
fn pulling_back_is_the_transpose_of_the_update() {
    let mut random = ChaCha8Rng::seed_from_u64(4);
    let step = Step { scope: SCOPE.heated_to(10.0), ..STEP };
    for material in
        [plastic(&format!("{BARLAT}, {}", HARDENING[2])), plastic(HARDENING[1]), material(&GLASS.replace("460", "0"))]
    {
        let (size, strain) = (material.state_size(), random_tensor(&mut random, 0.02));
        let mut vector = |scale: f64| {
            (0..size).map(|k| if size > 7 && k < 3 { 0.0 } else { scale * random.random::<f64>() }).collect::<Vec<_>>()
        };
        let (old, old_change, mut multipliers) = (vector(1e-3), vector(1.0), vector(1e4));
        let (strain_change, by_stress) = (random_tensor(&mut random, 1.0), random_tensor(&mut random, 1.0));
        let mut new = vec![0.0; size];
        let mut objective = |shift: f64| {
            let old: Vec<f64> = old.iter().zip(&old_change).map(|(value, change)| value + shift * change).collect();
            let response = material.update(&plus(&strain, shift, &strain_change), &step, &old, &mut new).unwrap();
            contract(&by_stress, &response.stress) + rom_algebra::dot(&multipliers, &new)
        };
        let slope = (objective(1e-7) - objective(-1e-7)) / 2e-7;
        let linear = material.linearise(&strain, &step, material.record(&old, &new)).unwrap();
        let by_strain = material.pull_back(&linear, &step, &by_stress, &mut multipliers, true).unwrap();
        assert_close(
            &[contract(&by_strain, &strain_change) + rom_algebra::dot(&multipliers, &old_change)],
            &[slope],
            1e-6,
        );
    }
}
