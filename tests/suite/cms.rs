//! Component mode synthesis.

use rom::{Method, Problem, Solve, TrainOptions};
use rom_algebra::{Eigenpairs, Matrix, add_scaled, dot};
use rom_models::element::Kind;
use rom_models::newton::Balance;
use rom_models::physics::{MAIN_LOADING, Physics};
use rom_offline::cms::Components;
use rom_offline::reference::Reference;

use crate::support::*;

const HEATER: &str = "kinematics = 'plane-strain'
[parameters]
voltage = { range = [1, 2] }
[materials.m]
regions = ['a', 'b']
young = YOUNG
poisson = POISSON
expansion = EXPANSION
conductivity = '0.1 + 0.1 * y'
electric_conductivity = 1
[electric]
conditions = [{ on = 'x0', potential = 0 }, { on = 'x1', potential = 'voltage' }]
[heat]
conditions = [{ on = 'x0', temperature = 1 }, { on = 'y1', convection = { coefficient = 0.3, ambient = 2 } }]
[mechanics]
stress_free_temperature = 0.7
conditions = [{ on = 'x0', displacement = { x = 0, y = '0.01 * y' } }, { on = 'y1', pressure = 0.01 }]
[outputs]
tip = { mean = 'displacement.y', over = 'x1' }
warmth = { mean = 'temperature', over = 'a' }
stress = { mean = 'stress.xx', over = 'a' }
";

fn heater_text(depends_on_temperature: bool) -> String {
    let [young, poisson, expansion] = if depends_on_temperature {
        ["'1 - 0.03 * T'", "'0.2 + 0.01 * T'", "'0.01 * atan(T)'"]
    } else {
        ["1", "0.3", "0.01"]
    };
    HEATER.replace("YOUNG", young).replace("POISSON", poisson).replace("EXPANSION", expansion)
}

fn heater(depends_on_temperature: bool) -> Problem {
    problem(&unit_grid(Kind::Triangle3, 8), &heater_text(depends_on_temperature))
}

fn options(tolerance: f64, max_modes: Option<usize>) -> TrainOptions {
    let mut options = TrainOptions::with_tolerance(tolerance);
    options.method = Some(Method::Cms);
    options.max_modes = max_modes;
    options.cms.subdomains = Some(4);
    options
}

fn with_full_duals(mut options: TrainOptions) -> TrainOptions {
    options.cms.full_duals = true;
    options
}

/// The signed estimate over the true error, for each output.
fn effectivities(problem: &Problem, options: &TrainOptions) -> Vec<f64> {
    let answer = problem.train(options).unwrap().solve(&[]).unwrap();
    let outputs = answer.outputs.iter().zip(values(problem, &[]));
    outputs.map(|((_, output), truth)| output.shares.unwrap().iter().sum::<f64>() / (truth - output.value)).collect()
}

#[test]
fn with_all_modes_the_answer_is_the_finite_element_one() {
    let problem = heater(true);
    for options in [options(1e-13, None), with_full_duals(options(1e-13, None))] {
        assert_close(&values(&problem.train(&options).unwrap(), &[]), &values(&problem, &[]), 1e-9);
    }
}

#[test]
fn with_constant_coefficients_the_estimate_is_the_error() {
    assert_close(&effectivities(&heater(false), &with_full_duals(options(1e-9, Some(3)))), &[1.0; 3], 1e-8);
}

#[test]
fn the_estimate_follows_the_error_with_varying_properties_and_reduced_duals() {
    let mut options = options(1e-9, Some(8));
    assert_close(&effectivities(&heater(true), &with_full_duals(options.clone())), &[1.0; 3], 0.1);
    assert_close(&effectivities(&heater(true), &options), &[1.0; 3], 0.1);
    options.cms.reduced_duals = true;
    assert_close(&effectivities(&heater(true), &options), &[1.0; 3], 0.1);
}

#[test]
fn a_query_does_not_touch_the_mesh() {
    let scratch = Scratch::with_problem(&unit_grid(Kind::Triangle3, 8), &heater_text(true));
    scratch.fails("train p.toml --method cms --full-duals --reduced-duals -o m.rom", 2, &["--full-duals"]);
    for (flag, code) in [("", 0), ("--reduced-duals", 0), ("--full-duals", 2)] {
        scratch.ok(&format!("train p.toml --method cms {flag} -o m.rom"));
        let mut bytes = scratch.bytes("m.rom");
        *bytes.last_mut().unwrap() ^= 1;
        scratch.write("m.rom", bytes);
        assert_eq!(scratch.run("solve m.rom").code, code, "{flag}");
    }
}

#[test]
fn subspaces_are_orthogonal_in_energy_and_eigenvalues_match_a_dense_solve() {
    // Four equal squares, so that eigenvalues repeat.
    let text = "kinematics = 'plane-stress'\n[materials.m]\nregions = ['a', 'b']\nyoung = 1\npoisson = 0.3\n[mechanics]\n\
                conditions = [{ on = ['x0', 'x1', 'y0', 'y1'], displacement = { x = 0, y = 0 } }]";
    let problem = problem(&unit_grid(Kind::Quadrilateral4, 14), text);
    let discretization = problem.discretization().unwrap();
    let nodal = final_state(&problem).nodal;
    let quarter = |element: u32| {
        let [x, y, _] = discretization.mesh.centre(element);
        u32::from(x > 0.5) + 2 * u32::from(y > 0.5)
    };
    let subdomain_of: Vec<u32> = discretization.mesh.all_elements().into_iter().map(quarter).collect();
    let reference = Reference::all(discretization, &[], &nodal).unwrap().remove(0);
    let interiors = rom_online::cms::interiors(&discretization.mesh, &subdomain_of, reference.field);
    let unknowns = nodal[Physics::Mechanics].len();
    let free: Vec<usize> = (0..unknowns).filter(|&unknown| reference.field.constraints.is_free(unknown)).collect();
    let mut components = Components::new(&discretization.mesh, &subdomain_of, &reference).unwrap();
    components.require(&[2; 5]).unwrap();
    components.require(&[12; 5]).unwrap();
    let identity = Matrix::identity(unknowns);
    let stiffness =
        Matrix::from_columns(unknowns, identity.iter_columns().map(|unit| reference.tangent.apply_tangent(unit)));
    let block = |rows: &[usize], columns: &[usize]| {
        Matrix::from_fn(rows.len(), columns.len(), |i, j| stiffness[(rows[i], columns[j])])
    };
    // Each free node has a ninth of each of its four elements as its mass.
    let mass = 4.0 / 9.0 / (14.0 * 14.0);
    let lowest = |matrix: Matrix| {
        let mut values: Vec<f64> = matrix.symmetric_eigen().unwrap().values.iter().map(|value| value / mass).collect();
        values.sort_by(f64::total_cmp);
        values[..12].to_vec()
    };
    for (interior, eigenvalues) in interiors.iter().zip(&components.eigenvalues) {
        assert_close(&eigenvalues[..12], &lowest(block(interior, interior)), 1e-7);
    }
    let inner = interiors.concat();
    let interface: Vec<usize> = free.into_iter().filter(|unknown| !inner.contains(unknown)).collect();
    // The interface modes are those of the Schur complement, with the mass of the extended fields.
    let extension = block(&inner, &inner).solve(&block(&inner, &interface)).unwrap();
    let mut schur = block(&interface, &interface);
    let mut gram = Matrix::identity(interface.len());
    schur.add_product(-1.0, &block(&interface, &inner), &extension);
    gram.add_product(1.0, &extension.transposed(), &extension);
    let Eigenpairs { values: weights, vectors: axes } = gram.symmetric_eigen().unwrap();
    let whitener = Matrix::from_fn(axes.rows(), axes.columns(), |i, j| axes[(i, j)] / weights[j].sqrt());
    assert_close(&components.eigenvalues[4][..12], &lowest(whitener.transposed_times(&schur.times(&whitener))), 1e-7);
    for mode in components.modes[4].iter_columns() {
        let forces = stiffness.combination(mode);
        assert!(inner.iter().all(|&unknown| forces[unknown].abs() < 1e-9 * rom_algebra::norm(&forces)));
    }
}

#[test]
fn the_thermal_duals_load_matches_finite_differences() {
    let problem = heater(true);
    let parameters = [1.5];
    let discretization = problem.discretization().unwrap();
    let equations = &discretization.equations;
    let state = final_state(&problem);
    let wave = |count: usize, rate: f64| (0..count).map(|i| (rate * i as f64).sin()).collect::<Vec<_>>();
    let dual = wave(state.nodal[Physics::Mechanics].len(), 0.7);
    let direction = wave(discretization.mesh.nodes.len(), 1.3);
    let no_flow = vec![0.0; state.points.strain.len()];
    let reading = rom_models::physics::Reading::new(equations, &parameters, &state, &no_flow);
    for (index, output) in discretization.outputs.iter().enumerate() {
        let lagrangian = |step: f64| {
            let mut nodal = state.nodal.clone();
            let mut values = [0.0; 3];
            add_scaled(&mut nodal[Physics::Heat], step, &direction);
            let moved = equations.state_from(&parameters, state.time, nodal, None).unwrap();
            discretization.read_outputs(&parameters, &moved, MAIN_LOADING, &mut values).unwrap();
            values[index] + dot(&dual, &moved.residuals[Physics::Mechanics])
        };
        let sensitivity = output.sensitivity(equations, &state, &reading).unwrap();
        let slopes = equations.thermal_slopes(&parameters, &state).unwrap();
        let load = equations.thermal_dual_load(&parameters, &state, &slopes, &sensitivity, &dual).unwrap();
        assert_close(&[dot(&load, &direction)], &[(lagrangian(1e-4) - lagrangian(-1e-4)) / 2e-4], 1e-6);
    }
}

#[test]
fn a_model_by_regions_is_handled_like_any_other() {
    let scratch = Scratch::with_problem(&unit_grid(Kind::Triangle3, 8), &heater_text(true));
    scratch.ok("train p.toml --method cms --regions a,b --tol 1e-3 -o m.rom");
    let outputs = &scratch.json("verify m.rom --samples 4")["outputs"];
    assert!(outputs["tip"]["error"] == "estimate" && outputs["tip"]["largest_error"].as_f64().unwrap() < 1e-3);
    scratch.ok("report m.rom -o m.html");
    assert!(scratch.ok("info m.rom").contains("interface") && scratch.read("m.html").contains("<svg"));
}

#[test]
fn faults_are_named() {
    let mesh = unit_grid(Kind::Triangle3, 3);
    let text = heater_text(true);
    let circuit = "{ on = 'x0', potential = 0 }, { on = 'x1', potential = 'voltage' }";
    for (old, new, command, words) in [
        (circuit, "", "solve p.toml", &["no potential fixed"][..]),
        ("0.03 * T", "0.9 * T", "solve p.toml", &["young", "at the point", "T = "]),
        ("0.1 * y", "0.1 * T", "train p.toml --method cms -o m.rom", &["`conductivity`", "depends on T"]),
        ("", "", "train p.toml --method cms --subdomains 19 -o m.rom", &["19 subdomains", "18 elements"]),
    ] {
        Scratch::with_problem(&mesh, &text.replacen(old, new, 1)).fails(command, 2, words);
    }
}
