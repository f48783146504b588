//! Finite elements against closed forms.

use std::f64::consts::{PI, SQRT_2};

use rom_models::element::Kind;
use rom_models::mesh::{Draft, Mesh};
use rom_models::physics::Physics;

use crate::support::*;

fn sides(mesh: &Mesh) -> &'static str {
    if mesh.dimension == 2 { "['x0', 'x1', 'y0', 'y1']" } else { "['x0', 'x1', 'y0', 'y1', 'z0', 'z1']" }
}

const MATERIAL: &str = "[materials.m]\nregions = 'all'\nyoung = 2.5\npoisson = 0.25\nconductivity = 2\nexpansion = 0\n";

/// A temperature and a displacement, prescribed on the whole boundary.
fn prescribed(mesh: &Mesh, temperature: &str, [x, y, z]: [&str; 3]) -> rom::Problem {
    let (on, z) = (sides(mesh), if mesh.dimension == 3 { format!(", z = '{z}'") } else { String::new() });
    let text = format!(
        "{}{MATERIAL}[heat]\nconditions = [{{ on = {on}, temperature = '{temperature}' }}]\n\
         [mechanics]\nstress_free_temperature = 0\nconditions = [{{ on = {on}, displacement = {{ x = '{x}', y = '{y}'{z} }} }}]",
        plane_strain(mesh)
    );
    problem(mesh, &text)
}

/// Moves the corners of the boxes irregularly within their layers, and keeps edges straight.
fn distorted([x, y, z]: [f64; 3]) -> [f64; 3] {
    let hat = |s: f64| 1.0 - (2.0 * s - 1.0).abs();
    [
        x + 0.13 * hat(y) + 0.07 * hat(x) + 0.1 * hat(z),
        y - 0.11 * hat(x) + 0.05 * hat(y),
        z * 0.8 + 0.06 * hat(z) * f64::from(z > 0.0),
    ]
}

fn assert_patch(mesh: &Mesh) {
    let spatial = f64::from(mesh.dimension == 3);
    let state = final_state(&prescribed(mesh, "1 + 2*x - 3*y + z", ["x + 2*y + 3*z", "4*x - y", "5*y + 2*z"]));
    let strain = [1.0, -1.0, 2.0 * spatial, 3.0 * SQRT_2, 2.5 * SQRT_2 * spatial, 1.5 * SQRT_2 * spatial];
    let trace = 2.0 * spatial;
    let is_exact =
        |stress: &[f64; 6]| (0..6).all(|k| (stress[k] - 2.0 * strain[k] - f64::from(k < 3) * trace).abs() < 1e-11);
    assert!(state.points.stress.iter().all(is_exact), "{:?}", mesh.kinds[0]);
    for (temperature, [x, y, z]) in state.nodal[Physics::Heat].iter().zip(&mesh.nodes) {
        assert!((temperature - (1.0 + 2.0 * x - 3.0 * y + z)).abs() < 1e-12);
    }
}

#[test]
fn every_element_passes_the_patch_test() {
    for kind in Kind::ALL {
        assert_patch(&grid(kind, &[4, 4, 2], |_| true, distorted));
        // With corners that move in both directions, quadrilaterals are no parallelograms and quadratic edges are curved.
        if kind.dimension() == 2 {
            assert_patch(&grid(kind, &[3, 3], |_| true, |[x, y, z]| [x + 0.3 * x * y, y + 0.2 * x * x, z]));
        }
    }
}

#[test]
fn mixed_and_clockwise_meshes_pass_the_patch_test() {
    let pairs = [
        [Kind::Triangle3, Kind::Quadrilateral4],
        [Kind::Triangle6, Kind::Quadrilateral9],
        [Kind::Wedge15, Kind::Hexahedron20],
    ];
    for pair in pairs {
        let mirror = if pair[0].dimension() == 2 { -1.0 } else { 1.0 };
        let counts = &[4, 4, 2][..pair[0].dimension()];
        let place = |point| distorted(point).map(|c| c * 2.0);
        let mixed = Draft::grid(
            counts,
            |[i, j, _]| Some((pair[(i + j) % 2], "a")),
            |point| [mirror * place(point)[0], place(point)[1], place(point)[2]],
        );
        assert_patch(&mixed.finish().unwrap());
    }
}

#[test]
fn every_element_converges_at_its_rate() {
    for kind in Kind::ALL {
        // The temperature is a harmonic function and the displacement its gradient, so neither needs a source.
        let errors = |count: usize| {
            let mesh = grid(
                kind,
                &[count; 3],
                |_| true,
                |[x, y, z]| [x + 0.1 * x * y, y + 0.1 * y * z + 0.1 * x, z * (1.0 + 0.1 * x)],
            );
            let spatial = f64::from(mesh.dimension == 3);
            let extra = |term: &str| format!("{spatial} * {term}");
            let (temperature, y) = (
                format!("exp(x) * sin(y) + {}", extra("exp(y) * sin(z)")),
                format!("exp(x) * cos(y) + {}", extra("exp(y) * sin(z)")),
            );
            let problem = prescribed(&mesh, &temperature, ["exp(x) * sin(y)", &y, "exp(y) * cos(z)"]);
            let (state, equations) = (final_state(&problem), &problem.discretization.equations);
            let gradients =
                equations.fields[Physics::Heat].as_ref().unwrap().operator.apply(&state.nodal[Physics::Heat]);
            let mut squares = [0.0; 2];
            for (q, point) in equations.volume.points.iter().enumerate() {
                let [x, y, z] = point.position;
                let (a, b, c, d) =
                    (x.exp() * y.sin(), x.exp() * y.cos(), spatial * y.exp() * z.sin(), spatial * y.exp() * z.cos());
                let exact = [[a, b + c, d, 0.0, 0.0, 0.0], [a, c - a, -c, SQRT_2 * b, SQRT_2 * d, 0.0]];
                for (k, found) in [gradients[q], state.points.strain[q]].iter().enumerate() {
                    squares[k] += point.weight
                        * found.iter().zip(exact[k]).map(|(found, exact)| (found - exact).powi(2)).sum::<f64>();
                }
            }
            squares.map(f64::sqrt)
        };
        let (coarse, fine) = (errors(3), errors(6));
        for rate in [0, 1].map(|k| (coarse[k] / fine[k]).log2()) {
            assert!(rate > if kind.is_linear() { 0.9 } else { 1.85 }, "{kind:?} converges at the rate {rate}");
        }
    }
}

#[test]
fn lame_cylinder_in_every_kinematics() {
    // Radii 1 and 2, an inner pressure of 3: the radial stress is 1 − 4/r² and the hoop stress 1 + 4/r².
    let quarter = |[s, t, z]: [f64; 3]| [(1.0 + s) * (t * PI / 2.0).cos(), (1.0 + s) * (t * PI / 2.0).sin(), z];
    let ring = grid(Kind::Quadrilateral9, &[12, 12], |_| true, quarter);
    let solid = grid(Kind::Hexahedron20, &[12, 12, 1], |_| true, quarter);
    let section = grid(Kind::Triangle6, &[24, 2], |_| true, |[s, t, z]| [1.0 + s, 0.1 * t, z]);
    let symmetry = "{ on = 'y0', displacement = { y = 0 } }, { on = 'y1', displacement = { x = 0 } }";
    let ends = format!("{symmetry}, {{ on = ['z0', 'z1'], displacement = {{ z = 0 }} }}");
    let (open, closed) = ((0.75 + 1.25 * 4.0) / 2.5, 1.25 * (0.5 + 4.0) / 2.5);
    for (mesh, kinematics, supports, hoop, expected) in [
        (&ring, "kinematics = 'plane-stress'\nthickness = 2", symmetry, "yy", [open, -6.0]),
        (&ring, "kinematics = 'plane-strain'", symmetry, "yy", [closed, -3.0]),
        (&solid, "", &ends, "yy", [closed, -3.0]),
        (
            &section,
            "kinematics = 'axisymmetric'",
            "{ on = ['y0', 'y1'], displacement = { y = 0 } }",
            "hoop",
            [closed, -0.5 * 3.0 * PI],
        ),
    ] {
        let text = format!(
            "{kinematics}\n{MATERIAL}[mechanics]\nconditions = [{supports}, {{ on = 'x0', pressure = 3 }}]\n[outputs]\n\
             bore = {{ point = 'displacement.x', at = [1, 0, 0] }}\ncut = {{ reaction = 'y', over = 'y0' }}\n\
             hoop = {{ point = 'stress.{hoop}', at = [1.5, 0, 0] }}"
        );
        let found = values(&problem(mesh, &text), &[]);
        assert_close(&found[..2], &expected, 2e-4);
        assert_close(&found[2..], &[1.0 + 4.0 / 2.25], 3e-3);
    }
}

#[test]
fn a_wall_with_a_source_a_flux_and_convection() {
    // k = 2, a source of 6, an inward flux of 4 at x = 0, and h = 5 to 10 degrees at x = 1: T = 15.5 − 2x − 1.5x².
    for kind in [Kind::Triangle6, Kind::Tetrahedron10, Kind::Hexahedron20] {
        let mesh = unit_grid(kind, 2);
        let text = format!(
            "{}{MATERIAL}[heat]\nconditions = [{{ on = 'all', source = 6 }}, {{ on = 'x0', flux = 4 }}, \
             {{ on = 'x1', convection = {{ coefficient = 5, ambient = 10 }} }}]\n[outputs]\nhot = {{ max = 'temperature' }}\n\
             mean = {{ mean = 'temperature' }}\ncold = {{ integral = 'temperature', over = 'x1', weight = 'y' }}",
            plane_strain(&mesh)
        );
        assert_close(&values(&problem(&mesh, &text), &[]), &[15.5, 14.0, 6.0], 1e-12);
    }
}

#[test]
fn a_bar_under_every_load_over_time() {
    // With no contraction: stress = traction + body force · (1 − x); the point forces sit on the support.
    let text = "kinematics = 'plane-stress'\nthickness = 0.5\n[materials.m]\nregions = 'all'\nyoung = 10\npoisson = 0\nexpansion = 0.01\n\
        [time]\npoints = [0, 1, 4]\n[mechanics]\nstress_free_temperature = 20\ntemperature = { t = [0, 2], values = [20, 40] }\n\
        conditions = [{ on = 'x0', displacement = { x = 0 }, force = { x = 1 } }, { on = 'y0', displacement = { y = 0 } },\
        { on = 'x1', traction = { x = 't' } }, { on = 'all', body_force = { x = 2 } }]\n[outputs]\n\
        early = { mean = 'displacement.x', over = 'x1', time = 0.5 }\nlate = { mean = 'displacement.x', over = 'x1' }\n\
        support = { reaction = 'x', over = 'x0' }\nroot = { mean = 'stress.xx', over = 'x0' }\nthinning = { mean = 'strain.zz' }\n\
        mises = { mean = 'von_mises', time = 1 }";
    let found = values(&problem(&unit_grid(Kind::Quadrilateral8, 2), text), &[]);
    assert_close(&found, &[0.15 + 0.05, 0.5 + 0.2, -3.0 - 5.0, 6.0, 0.2, 2.0], 1e-12);
}
