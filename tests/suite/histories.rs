//! The nonlinear solver: plastic histories against closed forms, and conduction that depends on the temperature.

use std::f64::consts::PI;

use rom_models::element::Kind;
use rom_models::mesh::{Mesh, vtu};

use crate::support::*;

/// A perfectly plastic material, whose numbers the next constants repeat.
const STEEL: &str = "[materials.a]\nyoung = 2e5\npoisson = 0.3\nplasticity = { yield = 300 }\n";
const YOUNG: f64 = 2e5;
const POISSON: f64 = 0.3;
const YIELD_STRESS: f64 = 300.0;

/// The yield stress `k` in pure shear, by von Mises.
fn shear_yield() -> f64 {
    YIELD_STRESS / 3f64.sqrt()
}

/// The inner pressure `2 k ln(b / a)` at which a [`Cylinder`] collapses.
fn limit_pressure() -> f64 {
    2.0 * shear_yield() * 2f64.ln()
}

/// A long steel cylinder in plane strain, with the radii `a = 1` and `b = 2`. Its bore is `x0` and its outside `x1`.
struct Cylinder {
    mesh: Mesh,
    /// The line that gives the kinematics, if the mesh needs one.
    kinematics: &'static str,
    /// The conditions that hold it.
    supports: Vec<&'static str>,
}

impl Cylinder {
    /// Its axisymmetric section, with so many elements through the wall.
    fn section(kind: Kind, radial_count: usize) -> Self {
        Self {
            mesh: grid(kind, &[radial_count, 1], |_| true, |[s, t, z]| [1.0 + s, 0.1 * t, z]),
            kinematics: "kinematics = 'axisymmetric'\n",
            supports: vec!["{ on = ['y0', 'y1'], displacement = { y = 0 } }"],
        }
    }

    /// A quarter of its ring, with so many elements through the wall. The cuts are `y0` and `y1`.
    fn quarter(kind: Kind, radial_count: usize) -> Self {
        let bend = |[s, t, z]: [f64; 3]| {
            let radius = 1.0 + s;
            let angle = t * PI / 2.0;
            [radius * angle.cos(), radius * angle.sin(), z]
        };
        let mesh = grid(kind, &[radial_count, 12, 1], |_| true, bend);
        let mut supports = vec!["{ on = 'y0', displacement = { y = 0 } }", "{ on = 'y1', displacement = { x = 0 } }"];
        if kind.dimension() == 3 {
            supports.push("{ on = 'all', displacement = { z = 0 } }");
        }
        Self { kinematics: plane_strain(&mesh), mesh, supports }
    }

    /// The problem's text with this material, and with these conditions after the supports.
    fn text(&self, material: &str, loads: &[&str]) -> String {
        let conditions = [&self.supports[..], loads].concat().join(", ");
        format!("{}{material}[mechanics]\nconditions = [{conditions}]\n", self.kinematics)
    }
}

#[test]
fn the_plastic_thick_cylinder_matches_its_closed_form() {
    // Without compressibility the plastic zone reaches the radius c under the pressure k (2 ln c + 1 − c²/4). The
    // outside then moves by k c² / 4G, where G = E / 3.
    let front: f64 = 1.5;
    let pressure = shear_yield() * (2.0 * front.ln() + 1.0 - front * front / 4.0);
    let outer_displacement = shear_yield() * front * front * 3.0 / (4.0 * YOUNG);

    let cylinder = Cylinder::section(Kind::Quadrilateral4, 80);
    let incompressible = STEEL.replace("poisson = 0.3", "poisson = 0.49999");
    let text = cylinder.text(&incompressible, &[&format!("{{ on = 'x0', pressure = '{pressure} * t' }}")])
        + "[time]\nend = 1\nsteps = 4\n[outputs]\nu = { mean = 'displacement.x', over = 'x1' }";
    assert_close(&values(&problem(&cylinder.mesh, &text), &[]), &[outer_displacement], 5e-4);
}

#[test]
fn linear_boxes_do_not_lock_at_the_limit_load() {
    let widened_bore = "{ on = 'x0', displacement = { x = '0.2 * t * x', y = '0.2 * t * y' } }";
    for kind in [Kind::Quadrilateral4, Kind::Hexahedron8] {
        let cylinder = Cylinder::quarter(kind, 10);
        let text = cylinder.text(STEEL, &[widened_bore])
            + "[time]\nend = 1\nsteps = 10\n\
               [outputs]\ncut = { mean = 'stress.yy', over = 'y0' }\nhoop = { mean = 'von_mises' }";
        // The cut carries the limit pressure, since the wall is as thick as the bore's radius.
        assert_close(&values(&problem(&cylinder.mesh, &text), &[]), &[limit_pressure(), YIELD_STRESS], 1e-2);
    }
}

#[test]
fn linear_triangles_bring_a_warning_that_they_lock() {
    let cylinder = Cylinder::quarter(Kind::Triangle3, 2);
    assert!(problem(&cylinder.mesh, &cylinder.text(STEEL, &[])).warnings()[0].contains("locks"));
}

#[test]
fn newton_converges_quadratically() {
    let cylinder = Cylinder::quarter(Kind::Quadrilateral8, 6);
    let hardening = STEEL.replace("yield = 300", "yield = 300, linear = 2e3, surface = 'hosford', exponent = 6");
    let text = cylinder.text(&hardening, &["{ on = 'x0', pressure = '400 + 200 * x' }"]);
    let imbalances = final_state(&problem(&cylinder.mesh, &text)).imbalances;

    let near_solution: Vec<f64> = imbalances.iter().copied().filter(|&imbalance| imbalance < 1e-2).collect();
    assert!(near_solution.len() >= 3, "{imbalances:?}");
    for (&before, &after) in near_solution.iter().zip(&near_solution[1..]) {
        assert!(after < (100.0 * before * before).max(1e-12), "{imbalances:?}");
    }
}

#[test]
fn a_reversal_in_plane_stress_follows_the_uniaxial_law() {
    let square = grid(Kind::Triangle6, &[2, 2], |_| true, |point| point);
    let hardening = STEEL.replace("yield = 300", "yield = 300, linear = 5e4");
    let text = format!("kinematics = 'plane-stress'\n{hardening}")
        + "[time]
           points = [1, 3]
           [mechanics]
           conditions = [
               { on = 'x0', displacement = { x = 0 } },
               { on = 'y0', displacement = { y = 0 } },
               { on = 'x1', displacement = { x = '0.0115 * min(t, 2 - t)' } },
           ]
           [outputs]
           pulled = { reaction = 'x', over = 'x1', time = 1 }
           pushed = { reaction = 'x', over = 'x1' }
           flow = { point = 'plastic_strain', at = [0.3, 1] }
           thickness = { mean = 'strain.zz', time = 1 }";
    // The pull flows by 0.008 and the push by 0.0128, and the stress is 300 + 5e4 times the flow so far.
    let pulled = 700.0;
    let pushed = -1340.0;
    let flow = 0.0208;
    // Flow keeps the volume, so the thickness loses half of the pull's flow beside its elastic part.
    let thickness = -0.004 - POISSON * pulled / YOUNG;
    assert_close(&values(&problem(&square, &text), &[]), &[pulled, pushed, flow, thickness], 1e-8);
}

#[test]
fn past_the_limit_load_the_converged_steps_are_saved() {
    let cylinder = Cylinder::section(Kind::Quadrilateral4, 20);
    let rising_pressure = format!("{{ on = 'x0', pressure = '{} * t' }}", limit_pressure());
    let text = cylinder.text(STEEL, &[&rising_pressure]) + "[time]\nend = 1.2\nsteps = 4";
    let scratch = Scratch::with_problem(&cylinder.mesh, &text);
    scratch.fails("solve p.toml --fields f.vtu", 1, &["limit load", "beyond t = "]);

    let collection = scratch.path("f.pvd");
    let frames = vtu::read_collection(&collection).unwrap();
    let times: Vec<f64> = frames.iter().map(|frame| frame.time).collect();
    assert_close(&times, &[0.3, 0.6, 0.9, 1.0], 5e-3);
    assert!(frames.iter().all(|frame| vtu::Grid::read(&frame.path(&collection)).is_ok()));

    // A load that does not change with time is cut too. Twice the limit load fails half way through the one step.
    scratch.write("p.toml", scratch.read("p.toml").replace(" * t", " * 2").replace("steps = 4", "steps = 1"));
    scratch.fails("solve p.toml", 1, &["beyond t = 0.6"]);
}

/// A bar of unit length from `x0` to `x1`.
fn bar() -> Mesh {
    grid(Kind::Quadrilateral9, &[40, 1], |_| true, |point| point)
}

/// The text of a [`bar`] with these conductivities and physics sections. Its output is the temperature in the middle.
fn bar_text(conductivity: &str, electric_conductivity: &str, sections: &str) -> String {
    format!(
        "kinematics = 'plane-strain'\n\
         [materials.a]\nconductivity = {conductivity}\nelectric_conductivity = {electric_conductivity}\n\
         [outputs]\nmiddle = {{ point = 'temperature', at = [0.5, 0] }}\n{sections}"
    )
}

const HOT_END: &str = "[heat]\nconditions = [{ on = 'x0', temperature = 0 }, { on = 'x1', temperature = 4 }]\n";
const COLD_ENDS: &str = "[heat]\nconditions = [{ on = ['x0', 'x1'], temperature = 0 }]\n";
const FOUR_VOLTS: &str = "[electric]\nconditions = [{ on = 'x0', potential = 0 }, { on = 'x1', potential = 4 }]\n";

/// The temperature at which `T + T²/2 = 6`.
fn middle_temperature() -> f64 {
    13f64.sqrt() - 1.0
}

#[test]
fn a_conductivity_that_rises_with_the_temperature_takes_few_iterations() {
    // With k = 1 + T, the sum T + T²/2 is linear between its values 0 and 12 at the ends.
    let heated = problem(&bar(), &bar_text("'1 + T'", "3", HOT_END));
    assert_close(&values(&heated, &[]), &[middle_temperature()], 1e-6);
    assert!(final_state(&heated).imbalances.len() <= 7);
}

#[test]
fn joule_heating_follows_kohlrauschs_relation() {
    // Whatever the conductivities, the integral of k/σ up to the hottest point is V²/8. Here k/σ = (1 + T) / 3.
    for (conductivity, electric_conductivity) in [("'1 + T'", "3"), ("1", "'3 / (1 + T)'")] {
        let text = bar_text(conductivity, electric_conductivity, &format!("{FOUR_VOLTS}{COLD_ENDS}"));
        assert_close(&values(&problem(&bar(), &text), &[]), &[middle_temperature()], 1e-5);
    }
}

#[test]
fn a_flux_and_a_film_may_depend_on_the_temperature() {
    // At T = 2 the end loses 1/2 by radiation and 1/2 by convection, which is what the drop from 3 conducts.
    let radiating = "[heat]\nconditions = [{ on = 'x0', temperature = 3 }, \
                     { on = 'x1', flux = '-T^4 / 32', convection = { coefficient = 'T / 8', ambient = 0 } }]";
    assert_close(&values(&problem(&bar(), &bar_text("1", "'3 / (1 + T)'", radiating)), &[]), &[2.5], 1e-8);
}

#[test]
fn a_floating_potential_is_refused() {
    let text = bar_text("'1 + T'", "3", &format!("[electric]\nconditions = []\n{COLD_ENDS}"));
    let error = try_problem(&bar(), &text).err().unwrap();
    assert!(error.to_string().contains("no potential fixed"));
}

#[test]
fn a_conductivity_that_turns_negative_is_reported_with_its_temperature_and_place() {
    let overheated = problem(&bar(), &bar_text("'3 - T'", "3", HOT_END));
    let message = overheated.discretization().unwrap().solve(&[]).unwrap_err().to_string();
    for words in ["conductivity is", "at the temperature T = ", "at the point"] {
        assert!(message.contains(words), "{message}");
    }
}
