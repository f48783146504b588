//! No bound is ever violated, and the bounds are sharp.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom::{Accuracy, Model, Problem, Solve, TrainOptions, unwatched};
use rom_models::element::Kind;
use rom_models::mesh::Mesh;
use rom_offline::verify::verify_at;

use crate::support::*;

/// Lengths, stresses and conductivities: mm and MPa, or SI.
const UNITS: [[f64; 3]; 2] = [[10.0, 1e5, 0.1], [0.01, 1e11, 100.0]];

fn random_mesh(random: &mut ChaCha8Rng, length: f64, shift: f64, skew: f64) -> Mesh {
    let kind = Kind::ALL[random.random_range(0..10)];
    let counts = if kind.dimension() == 2 { [random.random_range(3..7), 4, 1] } else { [3, 2, 2] };
    let pattern: u64 = random.random::<u64>() & !2 | 1;
    let aspect = random.random_range(0.2..1.5);
    let place = |[x, y, z]: [f64; 3]| [length * (shift + x), length * aspect * y * (1.0 + skew * x), length * z];
    grid(kind, &counts, |[i, j, k]| pattern >> (i + 7 * j + 28 * k) & 1 == 1, place)
}

fn materials(random: &mut ChaCha8Rng, [length, stress, conductivity]: [f64; 3]) -> String {
    let contrast = 10f64.powi(random.random_range(1..=4));
    let low = if random.random() { 1.0 / contrast } else { 1.0 };
    let high = low * contrast;
    let stiffness = match random.random_range(0..4) {
        0 => format!(
            "young = {{ x = '{stress} * E', y = '{stress} * 0.3 * E', z = 'E * {stress} / 2' }}\npoisson = {{ xy = 0.3, xz = 0.2, yz = 0.1 }}\n\
             shear = {{ xy = 'E * {stress} / 5', xz = 'E * {stress} / 6', yz = 'E * {stress} / 7' }}\norientation = {{ x = [2, 1, 0], y = [0, 1, 0] }}\n\
             expansion = {{ x = 'alpha', y = 2e-5, z = '2 * alpha' }}\nconductivity = {{ x = '{conductivity} * k', y = {conductivity}, z = {conductivity} }}"
        ),
        _ => format!(
            "young = '{stress} * E * (1 + y / {length})'\npoisson = 'nu'\nexpansion = 'alpha + 1e-6 * x / {length}'\nconductivity = '{conductivity} * k'"
        ),
    };
    format!(
        "[parameters]\nE = {{ range = [{low}, {high}], scale = 'log' }}\nk = {{ range = [{low}, {high}], scale = 'log' }}\n\
         nu = {{ range = [0.1, 0.42] }}\nalpha = {{ range = [-2e-6, 3e-5] }}\nload = {{ range = [0.1, 3], scale = 'log' }}\n\
         [materials.a]\n{stiffness}\n[materials.b]\nyoung = {stress}\npoisson = 0.3\nexpansion = 1.2e-5\nconductivity = {conductivity}\n"
    )
}

pub fn random_body(random: &mut ChaCha8Rng) -> Problem {
    let units @ [length, stress, conductivity] = UNITS[random.random_range(0..2)];
    let mesh = random_mesh(random, length, 0.5, 0.3);
    let kinematics = ["plane-strain", "plane-stress", "axisymmetric"][random.random_range(0..3)];
    let (kinematics, z) =
        if mesh.dimension == 2 { (format!("kinematics = '{kinematics}'\n"), "") } else { (String::new(), ", z = 0") };
    let (film, pull) = (conductivity / length, 1e-4 * stress);
    let held = if random.random() { "{ on = 'x0', temperature = '300 + 20 * load' }," } else { "" };
    let (heat, given) = match random.random_range(0..4) {
        0 => (String::new(), format!("temperature = '300 + 30 * load * t * x / {length}'")),
        _ => (
            format!(
                "[heat]\nconditions = [{held} {{ on = 'y1', convection = {{ coefficient = '{film} * load', ambient = '290 + t' }} }},\n\
                 {{ on = 'a', source = '{film} * 40 / {length}' }}, {{ on = 'x1', flux = '{film} * (5 + load * y / {length})' }}]\n"
            ),
            String::new(),
        ),
    };
    let text = format!(
        "{kinematics}{}[time]\nend = 2\nsteps = 2\n{heat}[mechanics]\nstress_free_temperature = 293\n{given}\n\
         conditions = [{{ on = 'x0', displacement = {{ x = 0, y = '1e-4 * load * y'{z} }} }}, {{ on = 'y1', pressure = '{pull} * t' }},\n\
         {{ on = 'x1', traction = {{ y = '{pull} / load' }} }}, {{ on = 'b', body_force = {{ x = '{pull} / {length}' }} }}]\n[outputs]\n\
         warmth = {{ mean = 'temperature', over = 'x1' }}\nlift = {{ integral = 'displacement.y', weight = 'x + load * y', time = 1 }}\n\
         shear = {{ mean = 'stress.xy', over = 'y0' }}\nacross = {{ mean = 'stress.zz', over = 'a' }}\nthinning = {{ mean = 'strain.zz' }}\n\
         probe = {{ point = 'stress.xx', at = [{}, 0, 0] }}\nsupport = {{ reaction = 'x', over = 'x0' }}",
        materials(random, units),
        0.9 * length
    );
    problem(&mesh, &text)
}

pub fn random_cell(random: &mut ChaCha8Rng) -> Problem {
    let units = UNITS[random.random_range(0..2)];
    let mesh = random_mesh(random, units[0], 0.0, 0.0);
    let kinematics = ["plane-strain", "plane-stress", "generalized-plane-strain"][random.random_range(0..3)];
    let kinematics = if mesh.dimension == 2 { format!("kinematics = '{kinematics}'\n") } else { String::new() };
    let outputs: String =
        ["expansion.xx", "expansion.xy", "compliance.xxyy", "young.y", "conductivity.xx", "conductivity.xy"]
            .map(|name| format!("'{name}' = {{ effective = '{name}' }}\n"))
            .concat();
    let boundary = if random.random() { "periodic" } else { "kinematic" };
    let text = format!(
        "{kinematics}{}[homogenization]\nboundary = '{boundary}'\n[outputs]\n{outputs}inner = {{ mean = 'stress.xx', over = 'a' }}",
        materials(random, units)
    );
    problem(&mesh, &text)
}

/// Half of the points lie outside the ranges.
pub fn random_points(random: &mut ChaCha8Rng, subject: &dyn Solve, count: usize) -> Vec<Vec<f64>> {
    let point = |index: usize| {
        let beyond = if index.is_multiple_of(2) { 0.0 } else { 0.2 };
        subject.parameters().iter().map(|parameter| parameter.at(random.random_range(-beyond..1.0 + beyond))).collect()
    };
    (0..count).map(point).collect()
}

#[track_caller]
fn assert_bounds_hold(model: &Model, points: &[Vec<f64>], context: &str) {
    let result = verify_at(&model.inner, points, &unwatched).unwrap();
    for comparison in result.outputs.iter().chain(&result.fields) {
        assert!(comparison.violations == 0 && comparison.claims.len() == points.len(), "{context}: {comparison:?}");
    }
}

fn never_violated(make: fn(&mut ChaCha8Rng) -> Problem) {
    for seed in 0..seeds() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let problem = make(&mut random);
        let sizes = (1..=if seed < 1 { 12 } else { 3 }).map(|modes| (modes, modes));
        for (modes, thermal_modes) in sizes.chain([(15, 1), (20, 20)]) {
            let mut options = TrainOptions::with_tolerance(1e-12);
            (options.max_modes, options.max_thermal_modes) = (Some(modes), Some(thermal_modes));
            let model = problem.train(&options).unwrap();
            assert_bounds_hold(
                &model,
                &random_points(&mut random, &problem, 8),
                &format!("seed {seed}, {modes} and {thermal_modes} modes"),
            );
        }
    }
}

#[test]
fn bounds_hold_for_random_bodies() {
    never_violated(random_body);
}

#[test]
fn bounds_hold_for_random_cells() {
    never_violated(random_cell);
}

#[test]
fn bounds_keep_falling_to_1e_10() {
    let problem = problem(&unit_grid(Kind::Triangle6, 6), STRIP);
    let mut options = TrainOptions::with_tolerance(1e-10);
    options.field_tolerance = Some(1e-10);
    let model = problem.train(&options).unwrap();
    assert!(model.reached_tolerance(), "{}", model.training_error());
    let result = model.verify(30, 0, &unwatched).unwrap();
    assert_eq!(result.violations(), 0);
    assert!(result.outputs.iter().chain(&result.fields).all(|comparison| comparison.largest_claim().unwrap() < 2e-10));
}

#[test]
fn the_energy_bound_on_the_plate_is_sharp() {
    let model =
        Problem::open(repository("examples/plate/problem.toml")).unwrap().train(&TrainOptions::default()).unwrap();
    let result = model.verify(31, 0, &unwatched).unwrap();
    let displacement = result.fields.iter().find(|field| field.name == "displacement").unwrap();
    let [least, median, _] = displacement.effectivities().unwrap();
    assert!(result.violations() == 0 && least >= 1.0 && median <= 1.5, "{least}, {median}");
}

#[test]
fn the_thermal_bases_are_sized_by_what_they_contribute() {
    let sizes = |expansion: &str| {
        let text = STRIP
            .replace("expansion = 1e-", &format!("expansion = {expansion}e-"))
            .replace("warmth = { mean = \"temperature\" }", "");
        let model = problem(&unit_grid(Kind::Triangle6, 6), &text).train(&TrainOptions::with_tolerance(1e-7)).unwrap();
        model.inner.head.record.bases[0].size
    };
    assert!(sizes("0.000001") < sizes("1"));
}

#[test]
fn outputs_that_are_not_linear_are_answered_and_marked() {
    let extra = "peak = { max = 'von_mises', over = 'b' }\nmises = { mean = 'von_mises' }\nhot = { max = 'temperature', over = 'x1' }\n\
                 wave = { integral = 'displacement.y', weight = 'sin(biot * x)' }\nzero = { reaction = 'y', over = 'x0' }";
    let problem = problem(&unit_grid(Kind::Quadrilateral8, 9), &format!("{STRIP}{extra}"));
    let model = problem.train(&TrainOptions::with_tolerance(1e-6)).unwrap();
    assert!(model.reached_tolerance());
    let query = [("stiffness", 37.0), ("biot", 0.9), ("pull", -3e-4)];
    assert!(model.solve(&query).unwrap().outputs[2..6].iter().all(|output| output.1.accuracy == Accuracy::Unknown));
    assert_close(&values(&model, &query)[..6], &values(&problem, &query)[..6], 1e-4);
}

#[test]
fn bounds_survive_data_that_strain_floating_point() {
    let mesh = grid(Kind::Quadrilateral4, &[20, 2], |[i, ..]| i < 9, |[x, y, z]| [4.0 + 0.04 * x, 0.002 * y, z]);
    for (temperature, support, traction) in [
        ("293.15 + exp((p - x) / 0.011)", "0", "0"),
        ("293.16 + 1e-3 * (p - 4) + 0.01 * x", "0", "0"),
        ("293.15 + p * x * exp(-15 * t)", "0", "0"),
        ("293.15", "333", "1e-3"),
        ("293.15", "0", "p * (2 - t)"),
    ] {
        let text = format!(
            "kinematics = 'plane-strain'\n[parameters]\np = {{ range = [3.99, 4] }}\n[time]\npoints = [1, 2]\n\
             [materials.a]\nyoung = 1.7\npoisson = 0.3\nexpansion = 0.1\n[materials.b]\nyoung = 1e4\npoisson = 0.2\nexpansion = 0\n\
             [mechanics]\nstress_free_temperature = 293.15\ntemperature = '{temperature}'\n\
             conditions = [{{ on = 'x0', displacement = {{ x = {support}, y = 0 }} }}, {{ on = 'x1', traction = {{ x = '{traction}', y = '{traction}' }} }}]\n\
             [outputs]\nshear = {{ mean = 'stress.xy', time = 1 }}\nacross = {{ mean = 'stress.zz' }}\nheld = {{ reaction = 'x', over = 'x0' }}\n\
             stretch = {{ mean = 'strain.xx' }}\ntip = {{ mean = 'displacement.x', over = 'x1' }}"
        );
        let model = problem(&mesh, &text).train(&TrainOptions::with_tolerance(1e-9)).unwrap();
        assert_bounds_hold(&model, &[vec![3.99], vec![3.9937], vec![4.0]], &text);
    }
}

#[test]
fn a_model_refuses_what_finite_elements_refuse() {
    for (poisson, traction, p) in
        [("T / 700", "1", 390.0), ("0.3", "x / (p - 300)", 300.0), ("0.3", "sqrt(p * y)", -1.0)]
    {
        let text = format!(
            "kinematics = 'plane-stress'\n[parameters]\np = {{ range = [10, 20] }}\n[materials.m]\nregions = 'all'\nyoung = 1\npoisson = '{poisson}'\n\
             expansion = 1\n[mechanics]\nstress_free_temperature = 0\ntemperature = 'p'\n\
             conditions = [{{ on = 'x1', displacement = {{ x = 0, y = 0 }} }}, {{ on = 'x0', traction = {{ x = '{traction}' }} }}]"
        );
        let problem = problem(&unit_grid(Kind::Triangle3, 2), &text);
        assert!(
            problem.solve(&[("p", p)]).is_err()
                && problem.train(&TrainOptions::default()).unwrap().solve(&[("p", p)]).is_err(),
            "{text}"
        );
    }
}
