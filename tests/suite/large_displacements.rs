//! The estimate of what large displacements would change, against closed forms.

use std::f64::consts::FRAC_PI_2;

use rom::Solve;
use rom_models::element::Kind;
use rom_models::mesh::Mesh;

use crate::support::*;

const ELASTIC: &str = "[materials.a]\nyoung = 1200\npoisson = 0\n[mechanics]\nestimate_large_displacements = true\n";

/// The estimated change in each output, and whether there is a warning.
fn changes(mesh: &Mesh, kinematics: &str, rest: &str) -> (Vec<f64>, bool) {
    let answer = problem(mesh, &format!("kinematics = '{kinematics}'\n{ELASTIC}{rest}")).solve(&[]).unwrap();
    (answer.large_displacement_changes, !answer.warnings.is_empty())
}

/// With `α = P L² / (E I)`, the elastica's tip rises by `L (α/3 − 4 α³/105)` and comes back by `L α²/15`, to that order.
#[test]
fn a_cantilever_follows_the_elastica() {
    let length = 60.0;
    let mesh = grid(Kind::Quadrilateral9, &[40, 1], |_| true, |[x, y, z]| [length * x, y, z]);
    for (alpha, is_large) in [(0.03, false), (0.7, true)] {
        let rest = format!(
            "conditions = [{{ on = 'x0', displacement = {{ x = 0, y = 0 }} }}, {{ on = 'x1', traction = {{ y = {} }} }}]
             [outputs]
             rise = {{ mean = 'displacement.y', over = 'x1' }}
             reach = {{ mean = 'displacement.x', over = 'x1' }}",
            alpha * 100.0 / (length * length)
        );
        let (changes, has_warning) = changes(&mesh, "plane-stress", &rest);
        assert_close(&changes, &[-length * 4.0 * alpha * alpha * alpha / 105.0, -length * alpha * alpha / 15.0], 0.02);
        assert!(has_warning || !is_large);
    }
}

/// A bar with the nominal stress `s E` has the stretch `λ` for which `λ (λ² − 1) / 2 = s`.
#[test]
fn a_pulled_bar_is_warned_of_above_three_percent() {
    let mesh = grid(Kind::Quadrilateral4, &[2, 1], |_| true, |point| point);
    for (stretch, is_large) in [(1.01, false), (1.03, true)] {
        let strain: f64 = stretch * (stretch * stretch - 1.0) / 2.0;
        let rest = format!(
            "conditions = [{{ on = 'x0', displacement = {{ x = 0, y = 0 }} }}, {{ on = 'x1', traction = {{ x = {} }} }}]
             [outputs]
             end = {{ mean = 'displacement.x', over = 'x1' }}",
            1200.0 * strain
        );
        let (changes, has_warning) = changes(&mesh, "plane-stress", &rest);
        assert_close(&changes, &[stretch - 1.0 - strain], 0.01);
        assert_eq!(has_warning, is_large);
    }
}

/// A thin ring under a pressure that follows it has `(λ² − 1) / 2 = p r / (E t)`. It may only move radially, since the expansion
/// does not converge for bending at a load so far above that of buckling.
#[test]
fn a_pressure_follows_its_face() {
    let quarter =
        |[s, t, z]: [f64; 3]| [(1.0 + 0.002 * s) * (t * FRAC_PI_2).cos(), (1.0 + 0.002 * s) * (t * FRAC_PI_2).sin(), z];
    let wall = |[s, t, z]: [f64; 3]| [1.0 + 0.002 * s, 0.002 * t, z];
    let strain: f64 = 0.02;
    for (kinematics, mesh, frame) in [
        ("plane-strain", grid(Kind::Quadrilateral9, &[1, 60], |_| true, quarter), ", frame = { axis = [0, 0, 1] }"),
        ("axisymmetric", grid(Kind::Quadrilateral9, &[1, 1], |_| true, wall), ""),
    ] {
        let rest = format!(
            "conditions = [
                 {{ on = 'a', displacement = {{ y = 0 }}{frame} }},
                 {{ on = 'x0', pressure = {} }},
             ]
             [outputs]
             growth = {{ point = 'displacement.x', at = [1, 0, 0] }}",
            1200.0 * 0.002 * strain
        );
        assert_close(&changes(&mesh, kinematics, &rest).0, &[(1.0 + 2.0 * strain).sqrt() - 1.0 - strain], 0.02);
    }
}
