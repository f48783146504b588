//! The nonlinear solver.

use std::f64::consts::PI;

use rom_models::element::Kind;
use rom_models::mesh::{Mesh, vtu};

use crate::support::*;

const STEEL: &str = "[materials.a]\nyoung = 2e5\npoisson = 0.3\nplasticity = { yield = 300 }\n";

/// A quarter of a ring with radii 1 and 2, or its section, with what holds it in plane strain.
fn cylinder(kind: Kind, axisymmetric: bool, count: usize) -> (Mesh, String) {
    if axisymmetric {
        let section = grid(kind, &[count, 1], |_| true, |[s, t, z]| [1.0 + s, 0.1 * t, z]);
        return (
            section,
            format!(
                "kinematics = 'axisymmetric'\n{STEEL}[mechanics]\nconditions = [{{ on = ['y0', 'y1'], displacement = {{ y = 0 }} }}"
            ),
        );
    }
    let ring = grid(
        kind,
        &[count, 12, 1],
        |_| true,
        |[s, t, z]| [(1.0 + s) * (t * PI / 2.0).cos(), (1.0 + s) * (t * PI / 2.0).sin(), z],
    );
    let ends = if kind.dimension() == 3 { ", { on = 'all', displacement = { z = 0 } }" } else { "" };
    let text = format!(
        "{}{STEEL}[mechanics]\nconditions = [{{ on = 'y0', displacement = {{ y = 0 }} }}, {{ on = 'y1', displacement = {{ x = 0 }} }}{ends}",
        plane_strain(&ring)
    );
    (ring, text)
}

#[test]
fn the_plastic_thick_cylinder_matches_its_closed_form() {
    // Without compressibility the plastic zone reaches c under p = k (2 ln c + 1 − c²/4), and the outside moves k c² / 4G.
    let (shear_yield, front) = (300.0 / 3f64.sqrt(), 1.5f64);
    let pressure = shear_yield * (2.0 * front.ln() + 1.0 - front * front / 4.0);
    let (mesh, text) = cylinder(Kind::Quadrilateral4, true, 80);
    let text = format!(
        "{}, {{ on = 'x0', pressure = '{pressure} * t' }}]\n[time]\nend = 1\nsteps = 4\n[outputs]\nu = {{ mean = 'displacement.x', over = 'x1' }}",
        text.replace("0.3", "0.49999")
    );
    assert_close(&values(&problem(&mesh, &text), &[]), &[shear_yield * front * front * 3.0 / (4.0 * 2e5)], 5e-4);
}

#[test]
fn linear_boxes_do_not_lock_at_the_limit_load() {
    for kind in [Kind::Quadrilateral4, Kind::Hexahedron8] {
        let (mesh, text) = cylinder(kind, false, 10);
        let text = format!(
            "{text}, {{ on = 'x0', displacement = {{ x = '0.2 * t * x', y = '0.2 * t * y' }} }}]\n[time]\nend = 1\nsteps = 10\n[outputs]\ncut = {{ mean = 'stress.yy', over = 'y0' }}\nhoop = {{ mean = 'von_mises' }}"
        );
        // The cut carries the limit pressure, 2k ln 2, over a wall as thick as the bore.
        assert_close(&values(&problem(&mesh, &text), &[]), &[600.0 / 3f64.sqrt() * 2f64.ln(), 300.0], 1e-2);
    }
    let (mesh, text) = cylinder(Kind::Triangle3, false, 2);
    assert!(problem(&mesh, &format!("{text}]")).warnings()[0].contains("locks"));
}

#[test]
fn newton_converges_quadratically() {
    let (mesh, text) = cylinder(Kind::Quadrilateral8, false, 6);
    let text = format!(
        "{}, {{ on = 'x0', pressure = '400 + 200 * x' }}]",
        text.replace("yield = 300", "yield = 300, linear = 2e3, surface = 'hosford', exponent = 6")
    );
    let imbalances = final_state(&problem(&mesh, &text)).imbalances;
    let tail: Vec<f64> = imbalances.iter().copied().filter(|&imbalance| imbalance < 1e-2).collect();
    assert!(
        tail.len() >= 3 && tail.windows(2).all(|pair| pair[1] < (100.0 * pair[0] * pair[0]).max(1e-12)),
        "{imbalances:?}"
    );
}

#[test]
fn a_reversal_in_plane_stress_follows_the_uniaxial_law() {
    let text = format!(
        "kinematics = 'plane-stress'\n{}[time]\npoints = [1, 3]\n[mechanics]\nconditions = [{{ on = 'x0', displacement = {{ x = 0 }} }}, \
         {{ on = 'y0', displacement = {{ y = 0 }} }}, {{ on = 'x1', displacement = {{ x = '0.0115 * min(t, 2 - t)' }} }}]\n[outputs]\n\
         pulled = {{ reaction = 'x', over = 'x1', time = 1 }}\npushed = {{ reaction = 'x', over = 'x1' }}\n\
         flow = {{ point = 'plastic_strain', at = [0.3, 1] }}\nthickness = {{ mean = 'strain.zz', time = 1 }}",
        STEEL.replace("yield = 300", "yield = 300, linear = 5e4")
    );
    let found = values(&problem(&grid(Kind::Triangle6, &[2, 2], |_| true, |point| point), &text), &[]);
    assert_close(&found, &[700.0, -1340.0, 0.0208, -0.004 - 0.3 * 700.0 / 2e5], 1e-8);
}

#[test]
fn past_the_limit_load_the_converged_steps_are_saved() {
    let (mesh, text) = cylinder(Kind::Quadrilateral4, true, 20);
    let limit = 600.0 / 3f64.sqrt() * 2f64.ln();
    let scratch = Scratch::with_problem(
        &mesh,
        &format!("{text}, {{ on = 'x0', pressure = '{limit} * t' }}]\n[time]\nend = 1.2\nsteps = 4"),
    );
    scratch.fails("solve p.toml --fields f.vtu", 1, &["limit load", "beyond t = "]);
    let frames = vtu::read_collection(&scratch.path("f.pvd")).unwrap();
    assert_close(&frames.iter().map(|frame| frame.0).collect::<Vec<_>>(), &[0.3, 0.6, 0.9, 1.0], 5e-3);
    assert!(frames.iter().all(|frame| vtu::Grid::read(&frame.1).is_ok()));
    // A load that does not change with time is cut too.
    scratch.write("p.toml", scratch.read("p.toml").replace(" * t", " * 2").replace("steps = 4", "steps = 1"));
    scratch.fails("solve p.toml", 1, &["beyond t = 0.6"]);
}

#[test]
fn conductivities_that_depend_on_the_temperature() {
    let bar = grid(Kind::Quadrilateral9, &[40, 1], |_| true, |point| point);
    // With k = 1 + T, T + T²/2 is linear between the ends.
    let text = "kinematics = 'plane-strain'\n[materials.a]\nconductivity = '1 + T'\nelectric_conductivity = 3\n[outputs]\nmiddle = { point = 'temperature', at = [0.5, 0] }\n";
    let heated =
        format!("{text}[heat]\nconditions = [{{ on = 'x0', temperature = 0 }}, {{ on = 'x1', temperature = 4 }}]");
    assert_close(&values(&problem(&bar, &heated), &[]), &[13f64.sqrt() - 1.0], 1e-6);
    assert!(final_state(&problem(&bar, &heated)).imbalances.len() <= 7);
    // Kohlrausch: whatever the conductivities, the integral of k/σ up to the hottest point is V²/8.
    let circuit = "[electric]\nconditions = [{ on = 'x0', potential = 0 }, { on = 'x1', potential = 4 }]\n[heat]\nconditions = [{ on = ['x0', 'x1'], temperature = 0 }]";
    assert_close(&values(&problem(&bar, &format!("{text}{circuit}")), &[]), &[13f64.sqrt() - 1.0], 1e-5);
    let resistive = text.replace("'1 + T'", "1").replace("= 3", "= '3 / (1 + T)'");
    assert_close(&values(&problem(&bar, &format!("{resistive}{circuit}")), &[]), &[13f64.sqrt() - 1.0], 1e-5);
    let radiating = "[heat]\nconditions = [{ on = 'x0', temperature = 3 }, { on = 'x1', flux = '-T^4 / 32', convection = { coefficient = 'T / 8', ambient = 0 } }]";
    assert_close(&values(&problem(&bar, &format!("{resistive}{radiating}")), &[]), &[2.5], 1e-8);
    let floating = try_problem(
        &bar,
        &format!("{text}{}", circuit.replace("{ on = 'x0', potential = 0 }, { on = 'x1', potential = 4 }", "")),
    )
    .err()
    .unwrap();
    assert!(floating.to_string().contains("no potential fixed"));
    let negative =
        problem(&bar, &heated.replace("'1 + T'", "'3 - T'")).discretization.solve(&[]).unwrap_err().to_string();
    assert!(
        negative.contains("conductivity is")
            && negative.contains("at the temperature T = ")
            && negative.contains("at the point"),
        "{negative}"
    );
}
