//! Ties, equations, couplings and local frames: against closed forms, and in every method.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rom::{Accuracy, HybridOptions, Method, Problem, Rule, Solve, TrainOptions};
use rom_models::element::Kind;
use rom_models::mesh::{Draft, Mesh};

use crate::bounds::{assert_bounds_hold, assert_bounds_hold_for_random_problems, assert_bounds_survive_early_stops};
use crate::hybrids::{hybrid_on, with_layers};
use crate::hyper::{assert_keeps_its_promises, trained};
use crate::solvers::assert_solvers_agree;
use crate::support::*;

/// Two bars of length 2 and unit section, end to end along x, that share no node. The first is the region `a`, and lacks the
/// boxes in `pores`. The second is the region `b`, and the names of its sides begin with `b_`.
fn two_bars(kind: Kind, first: [usize; 3], second: [usize; 3], pores: &[[usize; 3]]) -> Mesh {
    let dimension = kind.dimension();
    let unless_pore = |cell| (!pores.contains(&cell)).then_some((kind, "a"));
    let mut draft = Draft::grid(&first[..dimension], unless_pore, |[x, y, z]| [2.0 * x, y - 0.5, z]);
    let other = Draft::grid(&second[..dimension], |_| Some((kind, "b")), |[x, y, z]| [2.0 + 2.0 * x, y - 0.5, z]);
    let first_node = draft.nodes.len() as u32;
    for (&position, label) in other.nodes.iter().zip(10_001..) {
        draft.add_node(label, position);
    }
    for (index, &entity) in (0..).zip(&other.entities) {
        let nodes = other.entity_nodes(index).iter().map(|node| first_node + node);
        let element = draft.add_entity(10_001 + u64::from(index), entity, nodes);
        draft.group("b").elements.push(element);
    }
    for side in other.groups.iter().filter(|group| !group.nodes.is_empty()) {
        draft.group(&format!("b_{}", side.name)).nodes.extend(side.nodes.iter().map(|node| first_node + node));
    }
    draft.finish().unwrap()
}

/// The start of a problem with one material that does not contract, and whose section has `E I = 100`.
fn uniform(mesh: &Mesh) -> String {
    let kinematics = if mesh.dimension == 2 { "kinematics = 'plane-stress'" } else { "" };
    format!(
        "{kinematics}\n[materials.m]\nregions = 'all'\nyoung = 1200\npoisson = 0\nconductivity = 2\nexpansion = 0\n"
    )
}

fn clamp(mesh: &Mesh) -> &'static str {
    if mesh.dimension == 2 {
        "{ on = 'x0', displacement = { x = 0, y = 0 } }"
    } else {
        "{ on = 'x0', displacement = { x = 0, y = 0, z = 0 } }"
    }
}

#[test]
fn a_tie_passes_on_a_uniform_stress_and_flux() {
    for kind in [Kind::Triangle3, Kind::Quadrilateral8, Kind::Hexahedron8, Kind::Tetrahedron10] {
        let mesh = two_bars(kind, [2, 1, 1], [3, 3, 3], &[]);
        let text = format!(
            "{}[heat]
             conditions = [{{ on = 'x0', temperature = 1 }}, {{ on = 'b_x1', flux = 3 }}]
             constraints = [{{ tie = 'b_x0', to = 'x1' }}]
             [mechanics]
             stress_free_temperature = 0
             conditions = [{}, {{ on = 'b_x1', traction = {{ x = 6 }} }}]
             constraints = [{{ tie = 'b_x0', to = 'x1' }}]
             [outputs]
             end = {{ mean = 'displacement.x', over = 'b_x1' }}
             peak = {{ max = 'von_mises' }}
             hot = {{ max = 'temperature' }}
             held = {{ reaction = 'x', over = 'x0' }}",
            uniform(&mesh),
            clamp(&mesh)
        );
        assert_close(&values(&problem(&mesh, &text), &[]), &[6.0 * 4.0 / 1200.0, 6.0, 7.0, -6.0], 1e-9);
        let has_warning = |text: &str| problem(&mesh, text).warnings().iter().any(|warning| warning.contains("swap"));
        assert!(!has_warning(&text) && has_warning(&text.replace("'b_x0', to = 'x1'", "'x1', to = 'b_x0'")));
    }
}

#[test]
fn a_coupled_point_bends_a_beam_by_a_moment_or_a_rotation() {
    for kind in [Kind::Quadrilateral8, Kind::Hexahedron27] {
        let mesh = grid(kind, &[3, 2, 2], |_| true, |[x, y, z]| [4.0 * x, y - 0.5, z]);
        let axes = if mesh.dimension == 2 { "" } else { "x = 0, y = 0, " };
        // A moment of 5 turns the end by M L / (E I) = 0.2, and lifts it by M L² / (2 E I) = 0.4.
        for coupling in ["rigid", "distributing"] {
            let solve = |condition: &str, output: &str| {
                let text = format!(
                    "{}[mechanics]
                     points = {{ root = [0, 0, 0.5], grip = [5, 0, 0.5] }}
                     constraints = [{{ rigid = 'x0', to = 'root' }}, {{ {coupling} = 'x1', to = 'grip' }}]
                     conditions = [{}, {{ on = 'root', rotation = {{ {axes}z = 0 }} }}, {{ on = 'grip', {condition} }}]
                     [outputs]
                     tip = {{ mean = 'displacement.y', over = 'x1' }}
                     moment = {{ reaction = 'moment.z', over = '{output}' }}",
                    uniform(&mesh),
                    clamp(&mesh).replace("x0", "root")
                );
                values(&problem(&mesh, &text), &[])
            };
            assert_close(&solve("moment = { z = 5 }", "root"), &[0.4, -5.0], 1e-9);
            assert_close(&solve("rotation = { z = 0.2 }", "grip"), &[0.4, 5.0], 1e-9);
            assert_close(&solve("force = { y = 2 }", "root")[1..], &[-2.0 * 5.0], 1e-9);
        }
    }
}

#[test]
fn a_point_on_the_axis_of_revolution_pulls_a_rod_evenly() {
    let mesh = grid(Kind::Quadrilateral8, &[3, 2], |_| true, |[x, y, z]| [2.0 * x, 4.0 * y, z]);
    for coupling in ["rigid", "distributing"] {
        let pose = |load: &str| {
            let text = format!(
                "{}[mechanics]
                 points.grip = [0, 4]
                 constraints = [{{ {coupling} = 'y1', to = 'grip' }}]
                 conditions = [{{ on = 'y0', displacement = {{ y = 0 }} }}, {{ on = 'grip', {load} }}]
                 [outputs]
                 rim = {{ point = 'displacement.y', at = [2, 4, 0] }}
                 peak = {{ max = 'von_mises' }}",
                uniform(&mesh).replace("plane-stress", "axisymmetric")
            );
            try_problem(&mesh, &text)
        };
        assert_close(&values(&pose("force = { x = 0, y = '12 * pi' }").unwrap(), &[]), &[0.01, 3.0], 1e-10);
        assert!(pose("moment = { z = 1 }").is_err_and(|error| error.to_string().contains("along that axis")));
    }
}

#[test]
fn what_a_point_cannot_pass_on_or_measure_is_refused() {
    let mesh = unit_grid(Kind::Quadrilateral4, 2);
    let assert_refused = |coupling: &str, conditions: &str, reaction: &str, words: &str| {
        let text = format!(
            "{}[mechanics]
             points.grip = [1, 2]
             constraints = [{{ rigid = 'x1', to = 'grip'{coupling} }}]
             conditions = [{}, {conditions}]
             [outputs]
             held = {{ reaction = {reaction} }}",
            uniform(&mesh),
            clamp(&mesh)
        );
        let message = try_problem(&mesh, &text).err().unwrap().to_string();
        assert!(message.contains(words), "{message}");
    };
    let along_x = ", components = ['x']";
    assert_refused(along_x, "{ on = 'grip', force = { y = 1 } }", "'x', over = 'x0'", "nothing carries");
    assert_refused(along_x, "{ on = 'grip', displacement = { y = 1 } }", "'x', over = 'x0'", "moves nothing");
    assert_refused(
        along_x,
        "{ on = 'grip', force = { y = 1 }, displacement = { y = 0 } }",
        "'y', over = 'grip'",
        "straight from",
    );
    assert_refused(", components = ['z']", "{ on = 'grip', force = { x = 1 } }", "'x', over = 'x0'", "no component z");
    let twice_held = "{ on = ['grip', 'y0'], displacement = { y = 0 } }";
    assert_refused("", twice_held, "'y', over = 'grip'", "in any way");
}

/// A ring with the radii 1 and 2 whose hoop modulus is four times its radial one moves by `u = A r² + B / r²`.
#[test]
fn a_sector_of_a_wound_ring_is_held_and_loaded_in_cylindrical_axes() {
    let sector = |[s, t, z]: [f64; 3]| {
        let (sine, cosine) = (0.3 + t * PI / 7.0).sin_cos();
        [3.0 + (1.0 + s) * cosine, (1.0 + s) * sine, z]
    };
    let mesh = grid(Kind::Quadrilateral9, &[16, 6], |_| true, sector);
    let axes = "{ origin = [3, 0, 0], axis = [0, 0, 1] }";
    // With no stress outside, B = 16 A. A pressure of 30 then needs A = 1, so the radii move by 17 and by 8.
    for bore in ["pressure = 30".to_owned(), format!("displacement = {{ x = 17 }}, frame = {axes}")] {
        let text = format!(
            "kinematics = 'plane-stress'
             [materials.a]
             young = {{ x = 1, y = 4, z = 1 }}
             poisson = {{ xy = 0, yz = 0, xz = 0 }}
             shear = {{ xy = 1, yz = 1, xz = 1 }}
             orientation = {axes}
             [mechanics]
             conditions = [{{ on = ['y0', 'y1'], displacement = {{ y = 0 }}, frame = {axes} }}, {{ on = 'x0', {bore} }}]
             [outputs]
             rim = {{ point = 'displacement.y', at = [{}, {}, 0] }}",
            sector([1.0, 0.5, 0.0])[0],
            sector([1.0, 0.5, 0.0])[1]
        );
        assert_close(&values(&problem(&mesh, &text), &[]), &[8.0 * (0.3 + PI / 14.0).sin()], 1e-4);
    }
}

#[test]
fn equations_may_chain_and_repeat_but_not_contradict() {
    let mesh = two_bars(Kind::Quadrilateral4, [2, 1, 1], [2, 1, 1], &[]);
    let equal = |first: &str, second: &str, factor: f64| {
        format!(
            "{{ equation = [{{ on = '{first}', component = 'x', factor = 1 }}, {{ on = '{second}', component = 'x', factor = {} }}] }}",
            -factor
        )
    };
    let pose = |constraints: &[String], condition: &str| {
        let text = format!(
            "{}[mechanics]
             conditions = [{}, {{ on = 'b', displacement = {{ y = 0 }} }}, {condition}]
             constraints = [{}]
             [outputs]
             end = {{ mean = 'displacement.x', over = 'b_x1' }}",
            uniform(&mesh),
            clamp(&mesh),
            constraints.join(", ")
        );
        try_problem(&mesh, &text).and_then(|problem| Ok(problem.solve(&[])?.outputs[0].1.value))
    };
    // The second bar cannot stretch, and a lever gives the first one three times its force.
    let lever = [equal("b_x1", "b_x0", 1.0), equal("b_x0", "x1", 3.0), equal("b_x1", "x1", 3.0)];
    let pulled = "{ on = 'b_x1', traction = { x = 6 } }";
    assert_close(&[pose(&lever, pulled).unwrap()], &[3.0 * 18.0 * 2.0 / 1200.0], 1e-12);

    let moved = |end: f64| {
        format!("{{ on = 'x1', displacement = {{ x = 1 }} }}, {{ on = 'b_x1', displacement = {{ x = {end} }} }}")
    };
    assert_close(&[pose(&lever, &moved(3.0)).unwrap()], &[3.0], 1e-12);
    assert!(pose(&lever, &moved(2.0)).unwrap_err().to_string().contains("contradicts"));
    assert!(pose(&lever[..1], pulled).unwrap_err().to_string().contains("free to move"));
    let far_tie = ["{ tie = 'b_x1', to = 'x1' }".to_owned()];
    assert!(pose(&far_tie, pulled).unwrap_err().to_string().contains("tolerance"));
}

/// A heated assembly of [`two_bars`], whose far end is coupled to a point. That is loaded, and held at a rotation.
fn assembly_text(mesh: &Mesh, coupling: &str) -> String {
    format!(
        "{}[parameters]
         E = {{ range = [200, 5000], scale = 'log' }}
         k = {{ range = [0.2, 5], scale = 'log' }}
         turn = {{ range = [0.002, 0.004] }}
         [materials.a]
         young = 'E'
         poisson = 0.3
         expansion = 1e-4
         conductivity = 'k'
         [materials.b]
         young = 1000
         poisson = 0.2
         expansion = 3e-4
         conductivity = 1
         [heat]
         conditions = [{{ on = 'x0', temperature = 10 }}, {{ on = 'b_y1', convection = {{ coefficient = 2, ambient = 1 }} }}]
         constraints = [{{ tie = 'b_x0', to = 'x1' }}]
         [mechanics]
         stress_free_temperature = 0
         points.grip = [4.5, 0.2, 0.3]
         constraints = [{{ tie = 'b_x0', to = 'x1' }}, {{ {coupling} = 'b_x1', to = 'grip' }}]
         conditions = [
             {},
             {{ on = 'grip', force = {{ x = 'k / 10', y = 0.05 }}, frame = {{ x = [2, 1, 0], y = [0, 1, 0] }} }},
             {{ on = 'grip', rotation = {{ z = 'turn' }} }},
         ]
         [outputs]
         tip = {{ mean = 'displacement.y', over = 'b_x1' }}
         warmth = {{ mean = 'temperature', over = 'b' }}
         shear = {{ mean = 'stress.xy', over = 'b' }}
         moment = {{ reaction = 'moment.z', over = 'grip' }}",
        plane_strain(mesh),
        clamp(mesh)
    )
}

fn random_assembly(random: &mut ChaCha8Rng) -> Problem {
    let kinds = [Kind::Triangle6, Kind::Quadrilateral4Incompatible, Kind::Hexahedron8, Kind::Tetrahedron4];
    let kind = kinds[random.random_range(0..kinds.len())];
    let mesh = two_bars(kind, [3, 2, 2], [2, random.random_range(3..6), 3], &[]);
    problem(&mesh, &assembly_text(&mesh, if random.random() { "rigid" } else { "distributing" }))
}

#[test]
fn bounds_hold_for_tied_and_coupled_assemblies() {
    assert_bounds_hold_for_random_problems(random_assembly);
}

#[test]
fn the_iterative_solver_takes_assemblies_and_keeps_their_bounds() {
    for seed in 0..seeds() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let problem = random_assembly(&mut random);
        assert_solvers_agree(&problem, 0.0, &format!("seed {seed}"));
        assert_bounds_survive_early_stops(&problem, &mut random, &format!("seed {seed}"));
    }
}

/// The temperature of so small a mesh has only a few modes. Further ones are made of what the iterations left.
#[test]
fn a_basis_that_is_exhausted_does_not_spoil_an_iterated_training() {
    let mesh = two_bars(Kind::Hexahedron8, [3, 2, 2], [2, 4, 3], &[]);
    let problem = problem(&mesh, &assembly_text(&mesh, "rigid")).with_solver(rom::SolverChoice::Iterative);
    let mut options = TrainOptions::with_tolerance(1e-7);
    options.field_tolerance = Some(1e-7);
    let model = problem.train(&options).unwrap();
    assert!(model.reached_tolerance(), "{}", model.training_error());
}

fn plane_assembly(pores: &[[usize; 3]]) -> Mesh {
    two_bars(Kind::Quadrilateral4, [16, 7, 1], [12, 9, 1], pores)
}

#[test]
fn a_certified_assembly_is_saved_and_takes_pores() {
    for coupling in ["rigid", "distributing"] {
        let text = assembly_text(&plane_assembly(&[]), coupling);
        let trained = problem(&plane_assembly(&[]), &text).train(&TrainOptions::with_tolerance(1e-6)).unwrap();
        let scratch = Scratch::new();
        scratch.write("m.rom", trained.to_bytes().unwrap());
        let model = rom::Model::load(scratch.path("m.rom")).unwrap();
        assert!(model.reached_tolerance());
        assert_bounds_hold(&model, &[vec![300.0, 4.0, 0.003]], coupling);

        // The second pore lies next to the tie.
        for pore in [[5, 3, 0], [14, 3, 0]] {
            let changed = plane_assembly(&[pore]);
            for options in [with_layers(1), with_layers(3), HybridOptions::default()] {
                let answer = hybrid_on(&model, &changed, &options).solve(&[]).unwrap();
                for ((name, output), truth) in answer.outputs.iter().zip(values(&problem(&changed, &text), &[])) {
                    match output.accuracy {
                        Accuracy::Bound { lower, upper } => {
                            assert!((lower..=upper).contains(&truth), "{name}: {output:?}")
                        }
                        Accuracy::Reference => assert_close(&[output.value], &[truth], 1e-9),
                        _ => panic!("{coupling}, {pore:?}, {name}: {output:?} {:?}", answer.warnings),
                    }
                }
            }
        }
    }
}

#[test]
fn a_hybrid_sees_a_change_that_lies_in_a_constraint_alone() {
    let text = assembly_text(&plane_assembly(&[]), "rigid");
    let model = problem(&plane_assembly(&[]), &text).train(&TrainOptions::default()).unwrap();
    for side in ["b_x0", "b_x1"] {
        let mut changed = plane_assembly(&[]);
        changed.groups.iter_mut().find(|group| group.name == side).unwrap().nodes.truncate(5);
        let truths = values(&problem(&changed, &text), &[]);
        assert!((truths[3] / values(&model, &[])[3] - 1.0).abs() > 0.1, "the change must matter");
        assert_close(&values(&hybrid_on(&model, &changed, &HybridOptions::default()), &[]), &truths, 2e-2);
    }
}

#[test]
fn a_plastic_assembly_is_hyper_reduced_and_takes_a_pore() {
    for (coupling, rule) in [("rigid", Rule::Cubature), ("distributing", Rule::Cubature), ("rigid", Rule::Deim)] {
        let text = assembly_text(&plane_assembly(&[]), coupling)
            .replace("young = 'E'", "young = 1000\nplasticity = { yield = '0.4 + E / 20000', linear = 200 }")
            .replace("[heat]", "[time]\nend = 1\nsteps = 3\n[heat]")
            .replace("'turn' }", "'2 * turn * t' }");
        let sound = problem(&plane_assembly(&[]), &text);
        let elastic = problem(&plane_assembly(&[]), &text.replace("0.4 + E", "400 + E"));
        assert!((values(&sound, &[])[3] / values(&elastic, &[])[3] - 1.0).abs() > 0.1, "the assembly must yield");
        let model = trained(&sound, rule, 1e-2);
        assert_keeps_its_promises(&model, 1e-2);

        let changed = plane_assembly(&[[14, 5, 0]]);
        let truths = values(&problem(&changed, &text), &[]);
        assert_close(&values(&hybrid_on(&model, &changed, &HybridOptions::default()), &[]), &truths, 2e-2);
        assert_close(&values(&hybrid_on(&model, &changed, &with_layers(8)), &[]), &truths, 2e-2);
    }
}

#[test]
fn component_modes_of_an_assembly_meet_their_tolerance() {
    for full_duals in [false, true] {
        let mesh = two_bars(Kind::Quadrilateral4, [8, 4, 1], [6, 5, 1], &[]);
        let problem = problem(&mesh, &assembly_text(&mesh, "rigid"));
        let mut options = TrainOptions::with_tolerance(1e-3);
        options.method = Some(Method::Cms);
        options.cms.subdomains = Some(4);
        options.cms.full_duals = full_duals;
        let model = problem.train(&options).unwrap();
        assert!(model.reached_tolerance());
        for output in model.verify(10, 1, &rom::unwatched).unwrap().outputs {
            assert!(output.largest_error() < 1.5e-3, "{output:?}");
        }
    }
}

#[test]
fn an_anisotropic_solid_is_a_turned_orthotropic_one_and_is_certified() {
    let mesh = unit_grid(Kind::Hexahedron8, 2);
    let pose = |material: &str| {
        let text = format!(
            "[parameters]
             E = {{ range = [1, 9] }}
             [materials.a]
             {material}
             [materials.b]
             young = 3
             poisson = 0.3
             expansion = 0
             [mechanics]
             stress_free_temperature = 0
             temperature = 0.1
             conditions = [{}, {{ on = 'x1', traction = {{ x = 1, z = 0.3 }} }}]
             [outputs]
             sway = {{ mean = 'displacement.y', over = 'x1' }}
             shear = {{ mean = 'stress.xy', over = 'a' }}",
            clamp(&mesh)
        );
        problem(&mesh, &text)
    };
    let turned = pose(
        "stiffness = { xxxx = '8 * E', yyyy = '4 * E', zzzz = '4 * E', xxyy = 0, yyzz = 0, xxzz = 0, xyxy = 'E', yzyz = 'E', xzxz = 'E' }
         expansion = { x = 3, y = 1, z = 1 }
         orientation = { x = [1, 1, 0], y = [0, 1, 0] }",
    );
    // The same tensors, turned by 45 degrees about z.
    let general = pose(
        "stiffness = { xxxx = '4 * E', yyyy = '4 * E', zzzz = '4 * E', xxyy = '2 * E', yyzz = 0, xxzz = 0, xyxy = '3 * E', \
         yzyz = 'E', xzxz = 'E', xxxy = 'E', yyxy = 'E' }
         expansion = { xx = 2, yy = 2, zz = 1, xy = 1, yz = 0, xz = 0 }",
    );
    assert_close(&values(&general, &[]), &values(&turned, &[]), 1e-10);
    assert_bounds_hold(&general.train(&TrainOptions::default()).unwrap(), &[vec![1.3], vec![8.0]], "anisotropy");
}
