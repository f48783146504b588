//! Component mode synthesis.

use rom::{Method, Problem, Solve, TrainOptions};
use rom_algebra::{Matrix, add_scaled, dot};
use rom_models::element::Kind;
use rom_models::newton::Balance;
use rom_models::physics::Physics;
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
    let values = if depends_on_temperature {
        ["'1 - 0.03 * T'", "'0.2 + 0.01 * T'", "'0.01 * atan(T)'"]
    } else {
        ["1", "0.3", "0.01"]
    };
    HEATER.replace("YOUNG", values[0]).replace("POISSON", values[1]).replace("EXPANSION", values[2])
}

fn heater(depends_on_temperature: bool) -> Problem {
    problem(&unit_grid(Kind::Triangle3, 8), &heater_text(depends_on_temperature))
}

fn options(tolerance: f64, max_modes: Option<usize>) -> TrainOptions {
    let mut options = TrainOptions::with_tolerance(tolerance);
    (options.method, options.max_modes, options.cms.subdomains) = (Some(Method::Cms), max_modes, Some(4));
    options
}

/// The signed estimate over the true error, for each output.
fn effectivities(problem: &Problem, options: &TrainOptions) -> Vec<f64> {
    let answer = problem.train(options).unwrap().solve(&[]).unwrap();
    let outputs = answer.outputs.iter().zip(values(problem, &[]));
    outputs.map(|((_, own), truth)| own.shares.unwrap().iter().sum::<f64>() / (truth - own.value)).collect()
}

#[test]
fn with_all_modes_the_answer_is_the_finite_element_one() {
    let problem = heater(true);
    assert_close(&values(&problem.train(&options(1e-13, None)).unwrap(), &[]), &values(&problem, &[]), 1e-9);
}

#[test]
fn with_constant_coefficients_the_estimate_is_the_error() {
    assert_close(&effectivities(&heater(false), &options(1e-9, Some(3))), &[1.0; 3], 1e-8);
}

#[test]
fn the_estimate_follows_the_error_with_varying_properties_and_reduced_duals() {
    let mut options = options(1e-9, Some(8));
    assert_close(&effectivities(&heater(true), &options), &[1.0; 3], 0.1);
    options.cms.reduced_duals = true;
    assert_close(&effectivities(&heater(true), &options), &[1.0; 3], 0.2);
}

#[test]
fn subspaces_are_orthogonal_in_energy_and_eigenvalues_match_a_dense_solve() {
    // Four equal squares, so that eigenvalues repeat.
    let text = "kinematics = 'plane-stress'\n[materials.m]\nregions = ['a', 'b']\nyoung = 1\npoisson = 0.3\n[mechanics]\n\
                conditions = [{ on = ['x0', 'x1', 'y0', 'y1'], displacement = { x = 0, y = 0 } }]";
    let problem = problem(&unit_grid(Kind::Quadrilateral4, 14), text);
    let (discretization, nodal) = (&problem.discretization, final_state(&problem).nodal);
    let quarter = |element| discretization.mesh.centre(element).map(|c| u32::from(c > 0.5));
    let subdomain_of: Vec<u32> =
        discretization.mesh.all_elements().into_iter().map(|own| quarter(own)[0] + 2 * quarter(own)[1]).collect();
    let reference = Reference::all(discretization, &[], &nodal).unwrap().remove(0);
    let interiors = rom_online::cms::interiors(&discretization.mesh, &subdomain_of, reference.field);
    let free: Vec<usize> =
        (0..nodal[Physics::Mechanics].len()).filter(|&own| reference.field.constraints.is_free(own)).collect();
    let mut components = Components::new(&discretization.mesh, &subdomain_of, reference).unwrap();
    components.require(&[2; 5]).unwrap();
    components.require(&[12; 5]).unwrap();
    let unit = Matrix::identity(nodal[Physics::Mechanics].len());
    let stiffness = Matrix::from_columns(
        unit.rows(),
        unit.iter_columns().map(|own| components.reference.tangent.apply_tangent(own)),
    );
    let block = |rows: &[usize], columns: &[usize]| {
        Matrix::from_fn(rows.len(), columns.len(), |i, j| stiffness[(rows[i], columns[j])])
    };
    // Each free node has a ninth of each of its four elements as its mass.
    let mass = 4.0 / 9.0 / (14.0 * 14.0);
    let lowest = |matrix: Matrix| {
        let mut values: Vec<f64> = matrix.symmetric_eigen().unwrap().0.iter().map(|value| value / mass).collect();
        values.sort_by(f64::total_cmp);
        values[..12].to_vec()
    };
    for (own, eigenvalues) in interiors.iter().zip(&components.eigenvalues) {
        assert_close(&eigenvalues[..12], &lowest(block(own, own)), 1e-7);
    }
    let inner = interiors.concat();
    let interface: Vec<usize> = free.into_iter().filter(|own| !inner.contains(own)).collect();
    // The interface modes are those of the Schur complement, with the mass of the extended fields.
    let extension = block(&inner, &inner).solve(&block(&inner, &interface)).unwrap();
    let (mut schur, mut gram) = (block(&interface, &interface), Matrix::identity(interface.len()));
    schur.add_product(-1.0, &block(&interface, &inner), &extension);
    gram.add_product(1.0, &extension.transposed(), &extension);
    let (weights, axes) = gram.symmetric_eigen().unwrap();
    let whitener = Matrix::from_fn(axes.rows(), axes.columns(), |i, j| axes[(i, j)] / weights[j].sqrt());
    assert_close(&components.eigenvalues[4][..12], &lowest(whitener.transposed_times(&schur.times(&whitener))), 1e-7);
    for mode in components.modes[4].iter_columns() {
        let forces = stiffness.combination(mode);
        assert!(inner.iter().all(|&unknown| forces[unknown].abs() < 1e-9 * rom_algebra::norm(&forces)));
    }
}

#[test]
fn the_thermal_duals_load_matches_finite_differences() {
    let (problem, parameters) = (heater(true), [1.5]);
    let (discretization, equations, state) =
        (&problem.discretization, &problem.discretization.equations, final_state(&problem));
    let wave = |count: usize, rate: f64| (0..count).map(|i| (rate * i as f64).sin()).collect::<Vec<_>>();
    let (dual, direction) =
        (wave(state.nodal[Physics::Mechanics].len(), 0.7), wave(discretization.mesh.nodes.len(), 1.3));
    let no_flow = vec![0.0; state.points.strain.len()];
    let reading = rom_models::physics::Reading::new(equations, &parameters, &state, &no_flow);
    for (index, output) in discretization.outputs.iter().enumerate() {
        let lagrangian = |step: f64| {
            let (mut nodal, mut values) = (state.nodal.clone(), [0.0; 3]);
            add_scaled(&mut nodal[Physics::Heat], step, &direction);
            let moved = equations.state_from(&parameters, state.time, nodal, None).unwrap();
            discretization.read_outputs(&parameters, &moved, 0, &mut values).unwrap();
            values[index] + dot(&dual, &moved.residuals[Physics::Mechanics])
        };
        let (own, slopes) = (
            output.sensitivity(equations, &state, &reading).unwrap(),
            equations.thermal_slopes(&parameters, &state).unwrap(),
        );
        let load = equations.thermal_dual_load(&parameters, &state, &slopes, &own, &dual).unwrap();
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
    let (mesh, text) = (unit_grid(Kind::Triangle3, 3), heater_text(true));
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
