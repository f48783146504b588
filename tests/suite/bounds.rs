//! No bound is ever violated, and the bounds are sharp.
//!
//! The first tests train small models of random problems, and compare their bounds with finite elements inside and
//! outside the trained ranges. Small bases matter as much as large ones, since they leave every term of a bound large.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom::{Accuracy, Model, Problem, Solve, SolverChoice, TrainOptions, unwatched};
use rom_models::element::Kind;
use rom_models::mesh::Mesh;
use rom_offline::verify::verify_at;

use crate::support::*;

/// The typical sizes of a problem's data in one system of units.
#[derive(Clone, Copy)]
struct Units {
    length: f64,
    stress: f64,
    conductivity: f64,
}

/// Millimetres and megapascals, and SI.
const UNITS: [Units; 2] =
    [Units { length: 10.0, stress: 1e5, conductivity: 0.1 }, Units { length: 0.01, stress: 1e11, conductivity: 100.0 }];

/// How a random mesh departs from a box at the origin. Both are shares of its length along x.
struct Distortion {
    /// How far it is moved along x, which keeps an axisymmetric body off its axis.
    shift: f64,
    /// How much its height grows from one end to the other.
    taper: f64,
}

/// The temperature of a random body. One of the two texts is empty.
struct Heating {
    /// The `[heat]` section, if the temperature is solved for.
    heat_section: String,
    /// The `temperature` line of `[mechanics]`, if a formula gives it.
    given_temperature: String,
}

fn pick<T: Copy>(random: &mut ChaCha8Rng, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

/// The triangles, quadrilaterals, tetrahedra and hexahedra that have no formulation of their own.
fn plain_kinds() -> &'static [Kind] {
    &Kind::ALL[..10]
}

/// A small grid of one of these kinds, whose boxes are dealt at random to `a` and `b`.
fn random_mesh(random: &mut ChaCha8Rng, kinds: &[Kind], length: f64, Distortion { shift, taper }: Distortion) -> Mesh {
    let kind = pick(random, kinds);
    let counts = if kind.dimension() == 2 { [random.random_range(3..7), 4, 1] } else { [3, 2, 2] };
    // A bit for each box. The first box is in `a` and the second in `b`, so that neither region is empty.
    let pattern: u64 = random.random::<u64>() & !0b10 | 0b01;
    let aspect = random.random_range(0.2..1.5);
    let place = |[x, y, z]: [f64; 3]| [length * (shift + x), length * aspect * y * (1.0 + taper * x), length * z];
    grid(kind, &counts, |[i, j, k]| pattern >> (i + 7 * j + 28 * k) & 1 == 1, place)
}

/// The `kinematics` line for a mesh: one of the choices in 2D, and nothing in 3D.
fn random_kinematics(random: &mut ChaCha8Rng, mesh: &Mesh, choices: &[&str]) -> String {
    let kinematics = pick(random, choices);
    if mesh.dimension == 2 { format!("kinematics = '{kinematics}'\n") } else { String::new() }
}

/// The parameters and two materials. `b` is fixed. `a` is up to 1e4 times stiffer or softer, and is orthotropic in a
/// quarter of the problems, and otherwise isotropic and graded.
fn random_materials(random: &mut ChaCha8Rng, Units { length, stress, conductivity }: Units) -> String {
    let contrast = 10f64.powi(random.random_range(1..=4));
    let low = if random.random() { 1.0 / contrast } else { 1.0 };
    let high = low * contrast;
    let is_orthotropic = random.random_range(0..4) == 0;
    let properties_of_a = if is_orthotropic {
        format!(
            "young = {{ x = '{stress} * E', y = '{stress} * 0.3 * E', z = 'E * {stress} / 2' }}
             poisson = {{ xy = 0.3, xz = 0.2, yz = 0.1 }}
             shear = {{ xy = 'E * {stress} / 5', xz = 'E * {stress} / 6', yz = 'E * {stress} / 7' }}
             orientation = {{ x = [2, 1, 0], y = [0, 1, 0] }}
             expansion = {{ x = 'alpha', y = 2e-5, z = '2 * alpha' }}
             conductivity = {{ x = '{conductivity} * k', y = {conductivity}, z = {conductivity} }}"
        )
    } else {
        format!(
            "young = '{stress} * E * (1 + y / {length})'
             poisson = 'nu'
             expansion = 'alpha + 1e-6 * x / {length}'
             conductivity = '{conductivity} * k'"
        )
    };
    format!(
        "[parameters]
         E = {{ range = [{low}, {high}], scale = 'log' }}
         k = {{ range = [{low}, {high}], scale = 'log' }}
         nu = {{ range = [0.1, 0.42] }}
         alpha = {{ range = [-2e-6, 3e-5] }}
         load = {{ range = [0.1, 3], scale = 'log' }}
         [materials.a]
         {properties_of_a}
         [materials.b]
         young = {stress}
         poisson = 0.3
         expansion = 1.2e-5
         conductivity = {conductivity}"
    )
}

/// A temperature that is given by a formula in a quarter of the problems, and otherwise solved for, with or without a
/// boundary that is held at a temperature.
fn random_heating(random: &mut ChaCha8Rng, Units { length, conductivity, .. }: Units) -> Heating {
    let held = if random.random() { "{ on = 'x0', temperature = '300 + 20 * load' }," } else { "" };
    let is_given = random.random_range(0..4) == 0;
    if is_given {
        let given_temperature = format!("temperature = '300 + 30 * load * t * x / {length}'");
        return Heating { heat_section: String::new(), given_temperature };
    }
    let film = conductivity / length;
    let heat_section = format!(
        "[heat]
         conditions = [
             {held}
             {{ on = 'y1', convection = {{ coefficient = '{film} * load', ambient = '290 + t' }} }},
             {{ on = 'a', source = '{film} * 40 / {length}' }},
             {{ on = 'x1', flux = '{film} * (5 + load * y / {length})' }},
         ]"
    );
    Heating { heat_section, given_temperature: String::new() }
}

/// A heated body with every kind of load, and every kind of output that gets a bound.
pub fn random_body(random: &mut ChaCha8Rng) -> Problem {
    random_body_of(plain_kinds(), random)
}

fn random_body_of(kinds: &[Kind], random: &mut ChaCha8Rng) -> Problem {
    let units = pick(random, &UNITS);
    let length = units.length;
    let mesh = random_mesh(random, kinds, length, Distortion { shift: 0.5, taper: 0.3 });
    let kinematics = random_kinematics(random, &mesh, &["plane-strain", "plane-stress", "axisymmetric"]);
    let Heating { heat_section, given_temperature } = random_heating(random, units);
    let materials = random_materials(random, units);
    let held_along_z = if mesh.dimension == 2 { "" } else { ", z = 0" };
    let traction = 1e-4 * units.stress;
    let probe_x = 0.9 * length;
    let text = format!(
        "{kinematics}{materials}
         [time]
         end = 2
         steps = 2
         {heat_section}
         [mechanics]
         stress_free_temperature = 293
         {given_temperature}
         conditions = [
             {{ on = 'x0', displacement = {{ x = 0, y = '1e-4 * load * y'{held_along_z} }} }},
             {{ on = 'y1', pressure = '{traction} * t' }},
             {{ on = 'x1', traction = {{ y = '{traction} / load' }} }},
             {{ on = 'b', body_force = {{ x = '{traction} / {length}' }} }},
         ]
         [outputs]
         warmth = {{ mean = 'temperature', over = 'x1' }}
         lift = {{ integral = 'displacement.y', weight = 'x + load * y', time = 1 }}
         shear = {{ mean = 'stress.xy', over = 'y0' }}
         across = {{ mean = 'stress.zz', over = 'a' }}
         thinning = {{ mean = 'strain.zz' }}
         probe = {{ point = 'stress.xx', at = [{probe_x}, 0, 0] }}
         support = {{ reaction = 'x', over = 'x0' }}"
    );
    problem(&mesh, &text)
}

/// A unit cell of two materials, with every kind of effective property and a mean stress as its outputs.
pub fn random_cell(random: &mut ChaCha8Rng) -> Problem {
    let units = pick(random, &UNITS);
    let mesh = random_mesh(random, plain_kinds(), units.length, Distortion { shift: 0.0, taper: 0.0 });
    let kinematics = random_kinematics(random, &mesh, &["plane-strain", "plane-stress", "generalized-plane-strain"]);
    let boundary = if random.random() { "periodic" } else { "kinematic" };
    let materials = random_materials(random, units);
    let effective_properties =
        ["expansion.xx", "expansion.xy", "compliance.xxyy", "young.y", "conductivity.xx", "conductivity.xy"]
            .map(|name| format!("'{name}' = {{ effective = '{name}' }}"))
            .join("\n");
    let text = format!(
        "{kinematics}{materials}
         [homogenization]
         boundary = '{boundary}'
         [outputs]
         {effective_properties}
         inner = {{ mean = 'stress.xx', over = 'a' }}"
    );
    problem(&mesh, &text)
}

/// Random values of a subject's parameters. Every second point may lie outside the ranges, by up to a fifth of each.
pub fn random_points(random: &mut ChaCha8Rng, subject: &dyn Solve, count: usize) -> Vec<Vec<f64>> {
    let mut points = Vec::new();
    for index in 0..count {
        let beyond = if index.is_multiple_of(2) { 0.0 } else { 0.2 };
        let parameters = subject.parameters();
        points.push(
            parameters.iter().map(|parameter| parameter.at(random.random_range(-beyond..1.0 + beyond))).collect(),
        );
    }
    points
}

/// Asserts that every output and field has a bound at every point, and that finite elements lie within it.
#[track_caller]
pub fn assert_bounds_hold(model: &Model, points: &[Vec<f64>], context: &str) {
    let result = verify_at(&model.inner, points, &unwatched).unwrap();
    for comparison in result.outputs.iter().chain(&result.fields) {
        assert!(comparison.violations == 0 && comparison.claims.len() == points.len(), "{context}: {comparison:?}");
    }
}

/// Checks the bounds of models of many sizes, for a random problem from each seed.
pub fn assert_bounds_hold_for_random_problems(random_problem: fn(&mut ChaCha8Rng) -> Problem) {
    for seed in 0..seeds() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let problem = random_problem(&mut random);
        let mut check_size = |modes: usize, thermal_modes: usize| {
            // The tolerance is out of reach, so the limits decide the sizes.
            let mut options = TrainOptions::with_tolerance(1e-12);
            options.max_modes = Some(modes);
            options.max_thermal_modes = Some(thermal_modes);
            let model = problem.train(&options).unwrap();
            let points = random_points(&mut random, &problem, 8);
            assert_bounds_hold(&model, &points, &format!("seed {seed}, {modes} and {thermal_modes} modes"));
        };
        let largest_small_size = if seed == 0 { 12 } else { 3 };
        for modes in 1..=largest_small_size {
            check_size(modes, modes);
        }
        // With a good displacement and a poor temperature, the bound rests on its coupling term.
        check_size(15, 1);
        check_size(20, 20);
    }
}

#[test]
fn bounds_hold_for_random_bodies() {
    assert_bounds_hold_for_random_problems(random_body);
}

#[test]
fn bounds_hold_with_one_point_and_with_incompatible_modes() {
    for (seed, &kind) in (0..seeds()).zip(Kind::ALL[14..].iter().cycle()) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let problem = random_body_of(&[kind], &mut random);
        let mut options = TrainOptions::with_tolerance(1e-12);
        options.max_modes = Some(if seed % 8 < 4 { 2 } else { 8 });
        let points = random_points(&mut random, &problem, 8);
        assert_bounds_hold(&problem.train(&options).unwrap(), &points, &format!("seed {seed}"));
    }
}

#[test]
fn bounds_hold_for_random_cells() {
    assert_bounds_hold_for_random_problems(random_cell);
}

/// Stops each solve of a training after a few iterations, and holds the model against the direct solver. The fewer the iterations,
/// the wider the bounds must be.
pub fn assert_bounds_survive_early_stops(problem: &Problem, random: &mut ChaCha8Rng, context: &str) {
    let problem = problem.clone().with_solver(SolverChoice::Iterative);
    let points = random_points(random, &problem, 4);
    let mut field_bounds = Vec::new();
    for iterations in [Some(1), Some(3), Some(8), None] {
        let mut options = TrainOptions::with_tolerance(1e-9);
        options.max_modes = Some(6);
        options.iterations = iterations;
        let model = problem.train(&options).unwrap().with_solver(SolverChoice::Direct);
        let result = verify_at(&model.inner, &points, &unwatched).unwrap();
        for comparison in result.outputs.iter().chain(&result.fields) {
            // A Young's modulus has no bound where the interval of its compliance holds zero.
            let is_bounded = comparison.claims.len() == points.len()
                || (comparison.name.starts_with("young") && iterations.is_some());
            assert!(comparison.violations == 0 && is_bounded, "{context}, {iterations:?} iterations: {comparison:?}");
        }
        // The first modes are from the middle of the ranges, so there a bound is only what the iterations left.
        let middle: Vec<_> =
            problem.parameters().iter().map(|parameter| (parameter.name.as_str(), parameter.at(0.5))).collect();
        field_bounds.push(model.solve(&middle).unwrap().fields.iter().map(|field| field.relative).fold(0.0, f64::max));
    }
    assert!(field_bounds[0] > 100.0 * field_bounds[3] && field_bounds[3] < 1e-6, "{context}: {field_bounds:?}");
}

#[test]
fn bounds_hold_for_random_problems_whose_solves_are_stopped_early() {
    for seed in 0..seeds() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let problem = if seed % 4 == 3 { random_cell(&mut random) } else { random_body(&mut random) };
        assert_bounds_survive_early_stops(&problem, &mut random, &format!("seed {seed}"));
    }
}

/// A bound that was expanded into products of modes would stall near 1e-8.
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

/// The effectivity is the ratio of the bound to the true error.
#[test]
fn the_energy_bound_on_the_plate_is_sharp() {
    let plate = Problem::open(repository("examples/plate/problem.toml")).unwrap();
    let model = plate.train(&TrainOptions::default()).unwrap();
    let result = model.verify(31, 0, &unwatched).unwrap();
    let displacement = result.fields.iter().find(|field| field.name == "displacement").unwrap();
    let [least, median, _] = displacement.effectivities().unwrap();
    assert!(result.violations() == 0 && least >= 1.0 && median <= 1.5, "{least}, {median}");
}

/// Where the expansion is tiny and no output reads the temperature, a rough temperature is enough.
#[test]
fn the_thermal_bases_are_sized_by_what_they_contribute() {
    let temperature_modes = |expansion_factor: &str| {
        let text = STRIP
            .replace("expansion = 1e-", &format!("expansion = {expansion_factor}e-"))
            .replace("warmth = { mean = \"temperature\" }", "");
        let model = problem(&unit_grid(Kind::Triangle6, 6), &text).train(&TrainOptions::with_tolerance(1e-7)).unwrap();
        model.inner.head.record.bases.iter().find(|basis| basis.name == "temperature").unwrap().size
    };
    assert!(temperature_modes("0.000001") < temperature_modes("1"));
}

#[test]
fn outputs_that_are_not_linear_are_answered_and_marked() {
    // They follow the strip's two outputs. The last is linear, and must not keep training from its tolerance.
    let further_outputs = "peak = { max = 'von_mises', over = 'b' }
         mises = { mean = 'von_mises' }
         hot = { max = 'temperature', over = 'x1' }
         wave = { integral = 'displacement.y', weight = 'sin(biot * x)' }
         zero = { reaction = 'y', over = 'x0' }";
    let problem = problem(&unit_grid(Kind::Quadrilateral8, 9), &format!("{STRIP}{further_outputs}"));
    let model = problem.train(&TrainOptions::with_tolerance(1e-6)).unwrap();
    assert!(model.reached_tolerance());
    let query = [("stiffness", 37.0), ("biot", 0.9), ("pull", -3e-4)];
    let answer = model.solve(&query).unwrap();
    assert!(answer.outputs[2..6].iter().all(|(_, output)| output.accuracy == Accuracy::Unknown));
    assert_close(&values(&model, &query)[..6], &values(&problem, &query)[..6], 1e-4);
}

/// The body is a slender strip far from the origin, with a high contrast between its two materials.
#[test]
fn bounds_survive_data_that_strain_floating_point() {
    struct Loading {
        temperature: &'static str,
        support: &'static str,
        traction: &'static str,
    }
    let unloaded = Loading { temperature: "293.15", support: "0", traction: "0" };
    let loadings = [
        // A product of a huge factor and a tiny field.
        Loading { temperature: "293.15 + exp((p - x) / 0.011)", ..unloaded },
        // A heating that is a small difference of large temperatures.
        Loading { temperature: "293.16 + 1e-3 * (p - 4) + 0.01 * x", ..unloaded },
        // A heating that decays to the rounding of the temperature.
        Loading { temperature: "293.15 + p * x * exp(-15 * t)", ..unloaded },
        // A large rigid motion with a small strain.
        Loading { support: "333", traction: "1e-3", ..unloaded },
        // A load that is zero at the end.
        Loading { traction: "p * (2 - t)", ..unloaded },
    ];
    let mesh = grid(Kind::Quadrilateral4, &[20, 2], |[i, ..]| i < 9, |[x, y, z]| [4.0 + 0.04 * x, 0.002 * y, z]);
    for Loading { temperature, support, traction } in loadings {
        let text = format!(
            "kinematics = 'plane-strain'
             [parameters]
             p = {{ range = [3.99, 4] }}
             [time]
             points = [1, 2]
             [materials.a]
             young = 1.7
             poisson = 0.3
             expansion = 0.1
             [materials.b]
             young = 1e4
             poisson = 0.2
             expansion = 0
             [mechanics]
             stress_free_temperature = 293.15
             temperature = '{temperature}'
             conditions = [
                 {{ on = 'x0', displacement = {{ x = {support}, y = 0 }} }},
                 {{ on = 'x1', traction = {{ x = '{traction}', y = '{traction}' }} }},
             ]
             [outputs]
             shear = {{ mean = 'stress.xy', time = 1 }}
             across = {{ mean = 'stress.zz' }}
             held = {{ reaction = 'x', over = 'x0' }}
             stretch = {{ mean = 'strain.xx' }}
             tip = {{ mean = 'displacement.x', over = 'x1' }}"
        );
        let model = problem(&mesh, &text).train(&TrainOptions::with_tolerance(1e-9)).unwrap();
        assert_bounds_hold(&model, &[vec![3.99], vec![3.9937], vec![4.0]], &text);
    }
}

/// Asserts that finite elements refuse the query `p`, and that a model trained on sound values of `p` does too.
#[track_caller]
fn assert_both_refuse(poisson: &str, traction: &str, p: f64) {
    let text = format!(
        "kinematics = 'plane-stress'
         [parameters]
         p = {{ range = [10, 20] }}
         [materials.m]
         regions = 'all'
         young = 1
         poisson = '{poisson}'
         expansion = 1
         [mechanics]
         stress_free_temperature = 0
         temperature = 'p'
         conditions = [
             {{ on = 'x1', displacement = {{ x = 0, y = 0 }} }},
             {{ on = 'x0', traction = {{ x = '{traction}' }} }},
         ]"
    );
    let problem = problem(&unit_grid(Kind::Triangle3, 2), &text);
    assert!(problem.solve(&[("p", p)]).is_err(), "{text}");
    assert!(problem.train(&TrainOptions::default()).unwrap().solve(&[("p", p)]).is_err(), "{text}");
}

#[test]
fn a_model_refuses_what_finite_elements_refuse() {
    // Poisson's ratio is above a half.
    assert_both_refuse("T / 700", "1", 390.0);
    // The traction is zero over zero, on a face where its fixed field vanishes.
    assert_both_refuse("0.3", "x / (p - 300)", 300.0);
    // The traction is the root of a negative number.
    assert_both_refuse("0.3", "sqrt(p * y)", -1.0);
}

#[test]
fn the_root_of_two_negative_parts_is_certified_and_mixed_signs_are_refused() {
    let text = "[parameters]
         b = { range = [-2, -1] }
         [materials.m]
         regions = 'all'
         young = 'sqrt(b * z)'
         poisson = 0.3
         [mechanics]
         conditions = [{ on = 'x0', displacement = { x = 0, y = 0, z = 0 } }, { on = 'x1', traction = { y = 'sqrt(b * z)' } }]
         [outputs]
         tip = { mean = 'displacement.y', over = 'x1', weight = 'sqrt(b * z)' }";
    let body_from =
        |lowest: f64| problem(&grid(Kind::Hexahedron8, &[2; 3], |_| true, |[x, y, z]| [x, y, lowest + z]), text);
    let model = body_from(-2.0).train(&TrainOptions::default()).unwrap();
    assert_bounds_hold(&model, &[vec![-2.0], vec![-1.3], vec![-7.0]], "below the plane z = 0");
    assert!(model.solve(&[("b", 1.0)]).is_err() && body_from(-2.0).solve(&[("b", 1.0)]).is_err());
    for across_or_above in [body_from(-0.5), body_from(1.0)] {
        assert!(across_or_above.solve(&[]).is_err() && across_or_above.train(&TrainOptions::default()).is_err());
    }
}
