//! Finite elements against closed-form solutions.

use std::f64::consts::{PI, SQRT_2};

use rom_models::element::Kind;
use rom_models::mesh::{Draft, Mesh};
use rom_models::physics::Physics;
use rom_models::tensor::{IDENTITY, Tensor, Vector};

use crate::support::*;

const YOUNG: f64 = 2.5;
const POISSON: f64 = 0.25;
/// A material with [`YOUNG`] and [`POISSON`], for which both Lamé constants are 1.
const MATERIAL: &str = "[materials.m]\nregions = 'all'\nyoung = 2.5\npoisson = 0.25\nconductivity = 2\nexpansion = 0\n";

/// The factor on the terms of a solution that only a 3D mesh has.
fn one_in_3d(mesh: &Mesh) -> f64 {
    if mesh.dimension == 3 { 1.0 } else { 0.0 }
}

/// The problem in which a temperature and a displacement are prescribed on the entire boundary of a grid.
fn prescribed_on_boundary(mesh: &Mesh, temperature: &str, [x, y, z]: [&str; 3]) -> rom::Problem {
    let is_plane = mesh.dimension == 2;
    let sides = if is_plane { "['x0', 'x1', 'y0', 'y1']" } else { "['x0', 'x1', 'y0', 'y1', 'z0', 'z1']" };
    let displacement =
        if is_plane { format!("x = '{x}', y = '{y}'") } else { format!("x = '{x}', y = '{y}', z = '{z}'") };
    let kinematics = plane_strain(mesh);
    let text = format!(
        "{kinematics}{MATERIAL}
        [heat]
        conditions = [{{ on = {sides}, temperature = '{temperature}' }}]
        [mechanics]
        stress_free_temperature = 0
        conditions = [{{ on = {sides}, displacement = {{ {displacement} }} }}]"
    );
    problem(mesh, &text)
}

/// Moves the corners of the boxes irregularly within their layers, and keeps edges straight.
fn distorted([x, y, z]: Vector) -> Vector {
    let hat = |s: f64| 1.0 - (2.0 * s - 1.0).abs();
    [x + 0.13 * hat(y) + 0.07 * hat(x) + 0.1 * hat(z), y - 0.11 * hat(x) + 0.05 * hat(y), z * 0.8 + 0.06 * hat(z)]
}

/// The patch test: fields that are linear on the boundary must come out exactly so inside.
fn assert_passes_patch_test(mesh: &Mesh) {
    let problem = prescribed_on_boundary(mesh, "1 + 2*x - 3*y + z", ["x + 2*y + 3*z", "4*x - y", "5*y + 2*z"]);
    let state = final_state(&problem);
    let in_3d = one_in_3d(mesh);
    let strain = [1.0, -1.0, 2.0 * in_3d, 3.0 * SQRT_2, 2.5 * SQRT_2 * in_3d, 1.5 * SQRT_2 * in_3d];
    let trace = 2.0 * in_3d;
    let is_exact = |stress: &Tensor| (0..6).all(|k| (stress[k] - 2.0 * strain[k] - IDENTITY[k] * trace).abs() < 1e-11);
    assert!(state.points.stress.iter().all(is_exact), "{:?}", mesh.kinds[0]);
    for (temperature, [x, y, z]) in state.nodal[Physics::Heat].iter().zip(&mesh.nodes) {
        assert!((temperature - (1.0 + 2.0 * x - 3.0 * y + z)).abs() < 1e-12);
    }
}

#[test]
fn every_element_passes_the_patch_test() {
    for kind in Kind::ALL {
        assert_passes_patch_test(&grid(kind, &[4, 4, 2], |_| true, distorted));
        // With corners that move in both directions, quadrilaterals are no parallelograms and quadratic edges are curved.
        if kind.dimension() == 2 {
            let curved = |[x, y, z]: Vector| [x + 0.3 * x * y, y + 0.2 * x * x, z];
            assert_passes_patch_test(&grid(kind, &[3, 3], |_| true, curved));
        }
    }
}

#[test]
fn mixed_and_clockwise_meshes_pass_the_patch_test() {
    for (even_kind, odd_kind) in [
        (Kind::Triangle3, Kind::Quadrilateral4),
        (Kind::Triangle6, Kind::Quadrilateral9),
        (Kind::Wedge15, Kind::Hexahedron20),
    ] {
        let dimension = even_kind.dimension();
        let chequered = |[i, j, _]: [usize; 3]| Some((if (i + j) % 2 == 0 { even_kind } else { odd_kind }, "a"));
        // The mirror image of a plane mesh has clockwise elements.
        let mirror = if dimension == 2 { -1.0 } else { 1.0 };
        let place = |point| {
            let [x, y, z] = distorted(point).map(|coordinate| coordinate * 2.0);
            [mirror * x, y, z]
        };
        assert_passes_patch_test(&Draft::grid(&[4, 4, 2][..dimension], chequered, place).finish().unwrap());
    }
}

/// The L² norms of the errors of a solution's derivatives.
struct Errors {
    temperature_gradient: f64,
    strain: f64,
}

fn squared_distance(a: &Tensor, b: &Tensor) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

/// The errors on a skewed grid with `count` boxes along each axis.
///
/// The temperature is the harmonic function `eˣ sin y`, plus `eʸ sin z` in 3D, and the displacement is its gradient. So
/// neither needs a source.
fn harmonic_errors(kind: Kind, count: usize) -> Errors {
    let skewed = |[x, y, z]: Vector| [x + 0.1 * x * y, y + 0.1 * y * z + 0.1 * x, z * (1.0 + 0.1 * x)];
    let mesh = grid(kind, &[count; 3], |_| true, skewed);
    let in_3d = one_in_3d(&mesh);
    let temperature = format!("exp(x) * sin(y) + {in_3d} * exp(y) * sin(z)");
    let displacement_y = format!("exp(x) * cos(y) + {in_3d} * exp(y) * sin(z)");
    let problem = prescribed_on_boundary(&mesh, &temperature, ["exp(x) * sin(y)", &displacement_y, "exp(y) * cos(z)"]);
    let state = final_state(&problem);
    let equations = &problem.discretization().unwrap().equations;
    let gradients = equations.fields[Physics::Heat].as_ref().unwrap().operator.apply(&state.nodal[Physics::Heat]);

    let mut gradient_error_squared = 0.0;
    let mut strain_error_squared = 0.0;
    for (index, point) in equations.volume.points.iter().enumerate() {
        let [x, y, z] = point.position;
        let ex_sin_y = x.exp() * y.sin();
        let ex_cos_y = x.exp() * y.cos();
        let ey_sin_z = in_3d * y.exp() * z.sin();
        let ey_cos_z = in_3d * y.exp() * z.cos();
        let gradient = [ex_sin_y, ex_cos_y + ey_sin_z, ey_cos_z, 0.0, 0.0, 0.0];
        let strain = [ex_sin_y, ey_sin_z - ex_sin_y, -ey_sin_z, SQRT_2 * ex_cos_y, SQRT_2 * ey_cos_z, 0.0];
        gradient_error_squared += point.weight * squared_distance(&gradients[index], &gradient);
        strain_error_squared += point.weight * squared_distance(&state.points.strain[index], &strain);
    }
    Errors { temperature_gradient: gradient_error_squared.sqrt(), strain: strain_error_squared.sqrt() }
}

#[test]
fn every_element_converges_at_its_rate() {
    for kind in Kind::ALL {
        let coarse = harmonic_errors(kind, 3);
        let fine = harmonic_errors(kind, 6);
        let least_rate = if kind.is_linear() { 0.9 } else { 1.85 };
        for error_ratio in [coarse.temperature_gradient / fine.temperature_gradient, coarse.strain / fine.strain] {
            let rate = error_ratio.log2();
            assert!(rate > least_rate, "{kind:?} converges at the rate {rate}");
        }
    }
}

/// One way to model Lamé's thick cylinder, with the radii 1 and 2 and an inner pressure of 3. Its radial stress is
/// `1 − 4/r²` and its hoop stress `1 + 4/r²`.
struct Cylinder<'a> {
    mesh: &'a Mesh,
    kinematics: &'a str,
    supports: &'a str,
    /// The name of the stress component that is the hoop stress on the x axis.
    hoop_component: &'a str,
    /// The exact radial displacement of the bore.
    bore_displacement: f64,
    /// The exact reaction along y on the side `y0`.
    reaction: f64,
}

impl Cylinder<'_> {
    fn assert_matches_lame(&self) {
        let Self { kinematics, supports, hoop_component, .. } = self;
        let text = format!(
            "{kinematics}\n{MATERIAL}
            [mechanics]
            conditions = [{supports}, {{ on = 'x0', pressure = 3 }}]
            [outputs]
            bore = {{ point = 'displacement.x', at = [1, 0, 0] }}
            cut = {{ reaction = 'y', over = 'y0' }}
            hoop = {{ point = 'stress.{hoop_component}', at = [1.5, 0, 0] }}"
        );
        let [bore, cut, hoop] = values(&problem(self.mesh, &text), &[]).try_into().unwrap();
        assert_close(&[bore, cut], &[self.bore_displacement, self.reaction], 2e-4);
        assert_close(&[hoop], &[1.0 + 4.0 / (1.5 * 1.5)], 3e-3);
    }
}

#[test]
fn lame_cylinder_in_every_kinematics() {
    let quarter = |[s, t, z]: Vector| [(1.0 + s) * (t * PI / 2.0).cos(), (1.0 + s) * (t * PI / 2.0).sin(), z];
    let symmetry = "{ on = 'y0', displacement = { y = 0 } }, { on = 'y1', displacement = { x = 0 } }";
    let plane_strain = Cylinder {
        mesh: &grid(Kind::Quadrilateral9, &[12, 12], |_| true, quarter),
        kinematics: "kinematics = 'plane-strain'",
        supports: symmetry,
        hoop_component: "yy",
        bore_displacement: (1.0 + POISSON) * (1.0 - 2.0 * POISSON + 4.0) / YOUNG,
        reaction: -3.0,
    };
    let plane_stress = Cylinder {
        kinematics: "kinematics = 'plane-stress'\nthickness = 2",
        bore_displacement: (1.0 - POISSON + (1.0 + POISSON) * 4.0) / YOUNG,
        reaction: -6.0,
        ..plane_strain
    };
    let solid = Cylinder {
        mesh: &grid(Kind::Hexahedron20, &[12, 12, 1], |_| true, quarter),
        kinematics: "",
        supports: &format!("{symmetry}, {{ on = ['z0', 'z1'], displacement = {{ z = 0 }} }}"),
        ..plane_strain
    };
    let axisymmetric = Cylinder {
        mesh: &grid(Kind::Triangle6, &[24, 2], |_| true, |[s, t, z]| [1.0 + s, 0.1 * t, z]),
        kinematics: "kinematics = 'axisymmetric'",
        supports: "{ on = ['y0', 'y1'], displacement = { y = 0 } }",
        hoop_component: "hoop",
        // The axial stress 2ν acts on the area 3π.
        reaction: -2.0 * POISSON * 3.0 * PI,
        ..plane_strain
    };
    for cylinder in [plane_stress, plane_strain, solid, axisymmetric] {
        cylinder.assert_matches_lame();
    }
}

#[test]
fn a_wall_with_a_source_a_flux_and_convection() {
    // k = 2, a source of 6, an inward flux of 4 at x = 0, and h = 5 to 10 degrees at x = 1: T = 15.5 − 2x − 1.5x².
    let heat = "
        [heat]
        conditions = [
            { on = 'all', source = 6 },
            { on = 'x0', flux = 4 },
            { on = 'x1', convection = { coefficient = 5, ambient = 10 } },
        ]
        [outputs]
        hot = { max = 'temperature' }
        mean = { mean = 'temperature' }
        cold = { integral = 'temperature', over = 'x1', weight = 'y' }";
    for kind in [Kind::Triangle6, Kind::Tetrahedron10, Kind::Hexahedron20] {
        let mesh = unit_grid(kind, 2);
        let text = format!("{}{MATERIAL}{heat}", plane_strain(&mesh));
        assert_close(&values(&problem(&mesh, &text), &[]), &[15.5, 14.0, 6.0], 1e-12);
    }
}

#[test]
fn a_bar_under_every_load_over_time() {
    // With no contraction: stress = traction + body force · (1 − x). The point forces sit on the support.
    let text = "kinematics = 'plane-stress'
        thickness = 0.5
        [materials.m]
        regions = 'all'
        young = 10
        poisson = 0
        expansion = 0.01
        [time]
        points = [0, 1, 4]
        [mechanics]
        stress_free_temperature = 20
        temperature = { t = [0, 2], values = [20, 40] }
        conditions = [
            { on = 'x0', displacement = { x = 0 }, force = { x = 1 } },
            { on = 'y0', displacement = { y = 0 } },
            { on = 'x1', traction = { x = 't' } },
            { on = 'all', body_force = { x = 2 } },
        ]
        [outputs]
        early = { mean = 'displacement.x', over = 'x1', time = 0.5 }
        late = { mean = 'displacement.x', over = 'x1' }
        support = { reaction = 'x', over = 'x0' }
        root = { mean = 'stress.xx', over = 'x0' }
        thinning = { mean = 'strain.zz' }
        mises = { mean = 'von_mises', time = 1 }";
    let outputs = values(&problem(&unit_grid(Kind::Quadrilateral8, 2), text), &[]);
    assert_close(&outputs, &[0.15 + 0.05, 0.5 + 0.2, -3.0 - 5.0, 6.0, 0.2, 2.0], 1e-12);
}

/// The deflection of a slender cantilever under a moment at its end, over the beam's `M L² / (2 E I)`.
fn deflection_over_exact(kind: Kind, layers: usize) -> f64 {
    let mesh = grid(kind, &[5 * layers, layers, 1], |_| true, |[x, y, z]| [20.0 * x, y - 0.5, z]);
    let (kinematics, along_z) = if mesh.dimension == 2 { ("kinematics = 'plane-stress'", "") } else { ("", ", z = 0") };
    let text = format!(
        "{kinematics}
        [materials.a]
        young = 1200
        poisson = 0
        [mechanics]
        conditions = [
            {{ on = 'x0', displacement = {{ x = 0, y = 0{along_z} }} }},
            {{ on = 'x1', traction = {{ x = '-12 * y' }} }},
        ]
        [outputs]
        tip = {{ mean = 'displacement.y', over = 'x1' }}"
    );
    values(&problem(&mesh, &text), &[])[0] / 2.0
}

#[test]
fn incompatible_modes_that_do_not_suit_the_material_are_warned_of() {
    for (poisson, rest, is_warned_of) in [
        ("0.3", "", false),
        ("'0.3 + p / 100'", "", false),
        ("'0.3 + p / 6'", "", true),
        ("0.3", "fine.poisson = 0.49", true),
        ("0.3", "plasticity = { yield = 1 }", true),
    ] {
        let text = format!(
            "kinematics = 'plane-strain'\n[parameters]\np = {{ range = [-1, 1] }}\n[materials.m]\nregions = 'all'\nyoung = '2 + p'\n\
             poisson = {poisson}\n{rest}\n[mechanics]\nconditions = [{{ on = 'x0', displacement = {{ x = 0, y = 0 }} }}]"
        );
        let warnings = problem(&unit_grid(Kind::Quadrilateral4Incompatible, 2), &text).warnings();
        assert_eq!(warnings.iter().any(|warning| warning.contains("too stiff")), is_warned_of, "{text}");
    }
}

#[test]
fn incompatible_modes_and_single_points_do_not_lock_in_bending() {
    for [plain, one_point, incompatible] in [
        [Kind::Quadrilateral4, Kind::Quadrilateral4Reduced, Kind::Quadrilateral4Incompatible],
        [Kind::Hexahedron8, Kind::Hexahedron8Reduced, Kind::Hexahedron8Incompatible],
    ] {
        assert!(deflection_over_exact(plain, 1) < 0.2);
        assert_close(&[deflection_over_exact(incompatible, 1)], &[1.0], 1e-9);
        // The midpoint rule gives n layers the share 1 − 1/n² of the moment of inertia. The hourglass stiffness adds a little.
        assert_close(&[deflection_over_exact(one_point, 8)], &[64.0 / 63.0], 0.03);
    }
}
