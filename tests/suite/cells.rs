//! Effective properties against exact relations.

use rom_models::element::Kind;
use rom_models::mesh::{Draft, Mesh};

use crate::support::*;

const PHASES: &str = "[materials.a]\nyoung = 300\npoisson = 0.2\nexpansion = 4e-6\nconductivity = 30\n\
                      [materials.b]\nyoung = 7\npoisson = 0.35\nexpansion = 50e-6\nconductivity = 1\n";

fn effective(mesh: &Mesh, kinematics: &str, materials: &str, boundary: &str, names: &[&str]) -> Vec<f64> {
    let outputs: String =
        names.iter().enumerate().map(|(k, name)| format!("o{k} = {{ effective = '{name}' }}\n")).collect();
    let kinematics = if mesh.dimension == 2 { format!("kinematics = '{kinematics}'\n") } else { String::new() };
    values(
        &problem(
            mesh,
            &format!("{kinematics}{materials}[homogenization]\nboundary = '{boundary}'\n[outputs]\n{outputs}"),
        ),
        &[],
    )
}

#[test]
fn levins_relation_holds_on_any_mesh() {
    let (bulk_a, bulk_b) = (300.0 / (3.0 * 0.6), 7.0 / (3.0 * 0.3));
    for kind in [Kind::Triangle3, Kind::Quadrilateral8, Kind::Tetrahedron4, Kind::Hexahedron8] {
        let mesh = grid(
            kind,
            &[5, 4, 3],
            |[i, j, k]| (i + j) % 4 == 0 || i + 2 * j + k == 3,
            |[x, y, z]| [2.0 * x - 7.0, y, z],
        );
        for (boundary, pair) in [("periodic", "xx"), ("kinematic", "zz"), ("periodic", "xy")] {
            let names = [
                format!("expansion.{pair}"),
                format!("compliance.{pair}xx"),
                format!("compliance.{pair}yy"),
                format!("compliance.{pair}zz"),
            ];
            let found =
                effective(&mesh, "generalized-plane-strain", PHASES, boundary, &names.each_ref().map(String::as_str));
            let normal = f64::from(pair != "xy");
            let levin = normal * 50e-6
                + (4e-6 - 50e-6) * (3.0 * found[1..].iter().sum::<f64>() - normal / bulk_b)
                    / (1.0 / bulk_a - 1.0 / bulk_b);
            assert_close(&found[..1], &[levin], 1e-9);
        }
    }
}

#[test]
fn a_uniform_cell_has_its_materials_properties() {
    let material = "[materials.m]\nregions = 'all'\nyoung = 8\npoisson = 0.25\nexpansion = 2\nconductivity = 3\n";
    let names = ["expansion.yy", "young.x", "compliance.xyxy", "conductivity.yy"];
    for boundary in ["periodic", "kinematic"] {
        let of = |kind, kinematics| effective(&unit_grid(kind, 2), kinematics, material, boundary, &names);
        assert_close(&of(Kind::Triangle6, "plane-strain"), &[2.5, 8.0 / 0.9375, 1.25 / 16.0, 3.0], 1e-12);
        for found in [
            of(Kind::Triangle6, "plane-stress"),
            of(Kind::Quadrilateral4, "generalized-plane-strain"),
            of(Kind::Tetrahedron10, ""),
        ] {
            assert_close(&found, &[2.0, 8.0, 1.25 / 16.0, 3.0], 1e-12);
        }
    }
}

#[test]
fn layers_conduct_in_series_and_in_parallel_and_pores_count() {
    let layers = grid(Kind::Quadrilateral4, &[4, 1], |[i, ..]| i == 1, |point| point);
    let names = ["conductivity.xx", "conductivity.yy", "conductivity.zz"];
    assert_close(
        &effective(&layers, "generalized-plane-strain", PHASES, "periodic", &names),
        &[1.0 / (0.25 / 30.0 + 0.75), 8.25, 8.25],
        1e-12,
    );
    let porous = Draft::grid(&[3, 3], |cell| (cell != [1, 1, 0]).then_some((Kind::Triangle3, "b")), |point| point)
        .finish()
        .unwrap();
    let solid = &PHASES[PHASES.find("[materials.b]").unwrap()..];
    let found = effective(
        &porous,
        "generalized-plane-strain",
        solid,
        "periodic",
        &["young.z", "conductivity.zz", "expansion.xx"],
    );
    assert_close(&found, &[7.0 * 8.0 / 9.0, 8.0 / 9.0, 50e-6], 1e-12);
}
