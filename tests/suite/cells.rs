//! The effective properties of cells, against exact relations.

use rom_models::element::Kind;
use rom_models::mesh::{Draft, Entity, Mesh};

use crate::support::*;

/// An isotropic material of a cell.
struct Phase {
    young: f64,
    poisson: f64,
    expansion: f64,
    conductivity: f64,
}

/// The material of the region `a`.
const STIFF: Phase = Phase { young: 300.0, poisson: 0.2, expansion: 4e-6, conductivity: 30.0 };
/// The material of the region `b`.
const SOFT: Phase = Phase { young: 7.0, poisson: 0.35, expansion: 50e-6, conductivity: 1.0 };

impl Phase {
    fn bulk(&self) -> f64 {
        self.young / (3.0 * (1.0 - 2.0 * self.poisson))
    }

    /// Its table in a problem file, under this name.
    fn table(&self, name: &str) -> String {
        let Self { young, poisson, expansion, conductivity } = self;
        format!(
            "[materials.{name}]\nyoung = {young}\npoisson = {poisson}\nexpansion = {expansion}\nconductivity = {conductivity}\n"
        )
    }
}

fn both_phases() -> String {
    STIFF.table("a") + &SOFT.table("b")
}

/// The effective properties of these names. `kinematics` counts only if the mesh is 2D.
fn effective(mesh: &Mesh, kinematics: &str, materials: &str, boundary: &str, names: &[&str]) -> Vec<f64> {
    let mut text = if mesh.dimension == 2 { format!("kinematics = '{kinematics}'\n") } else { String::new() };
    text += &format!("{materials}[homogenization]\nboundary = '{boundary}'\n[outputs]\n");
    for (index, name) in names.iter().enumerate() {
        text += &format!("o{index} = {{ effective = '{name}' }}\n");
    }
    values(&problem(mesh, &text), &[])
}

/// Levin's relation gives the expansion of a cell of two phases from its compliance `S`:
/// `α_ij = α_b δ_ij + (α_a − α_b) (3 S_ijkk − δ_ij / K_b) / (1 / K_a − 1 / K_b)`.
#[test]
fn levins_relation_holds_on_any_mesh() {
    let is_stiff = |[i, j, k]: [usize; 3]| (i + j) % 4 == 0 || i + 2 * j + k == 3;
    for kind in [Kind::Triangle3, Kind::Quadrilateral8, Kind::Tetrahedron4, Kind::Hexahedron8] {
        let mesh = grid(kind, &[5, 4, 3], is_stiff, |[x, y, z]| [2.0 * x - 7.0, y, z]);
        for (boundary, ij) in [("periodic", "xx"), ("kinematic", "zz"), ("periodic", "xy")] {
            let names = [
                format!("expansion.{ij}"),
                format!("compliance.{ij}xx"),
                format!("compliance.{ij}yy"),
                format!("compliance.{ij}zz"),
            ];
            let names = names.each_ref().map(String::as_str);
            let properties = effective(&mesh, "generalized-plane-strain", &both_phases(), boundary, &names);
            let (&expansion, compliances) = properties.split_first().unwrap();

            let delta = if ij == "xy" { 0.0 } else { 1.0 };
            let excess_compliance = 3.0 * compliances.iter().sum::<f64>() - delta / SOFT.bulk();
            let compliance_contrast = 1.0 / STIFF.bulk() - 1.0 / SOFT.bulk();
            let levin =
                delta * SOFT.expansion + (STIFF.expansion - SOFT.expansion) * excess_compliance / compliance_contrast;
            assert_close(&[expansion], &[levin], 1e-9);
        }
    }
}

#[test]
fn a_uniform_cell_has_its_materials_properties() {
    let phase = Phase { young: 8.0, poisson: 0.25, expansion: 2.0, conductivity: 3.0 };
    let material = phase.table("m") + "regions = 'all'\n";
    let Phase { young, poisson, expansion, conductivity } = phase;

    let names = ["expansion.yy", "young.x", "compliance.xyxy", "conductivity.yy"];
    let shear_compliance = (1.0 + poisson) / (2.0 * young);
    let free_along_z = [expansion, young, shear_compliance, conductivity];
    let held_along_z = [(1.0 + poisson) * expansion, young / (1.0 - poisson * poisson), shear_compliance, conductivity];
    for boundary in ["periodic", "kinematic"] {
        let properties = |kind, kinematics| effective(&unit_grid(kind, 2), kinematics, &material, boundary, &names);
        assert_close(&properties(Kind::Triangle6, "plane-strain"), &held_along_z, 1e-12);
        assert_close(&properties(Kind::Triangle6, "plane-stress"), &free_along_z, 1e-12);
        assert_close(&properties(Kind::Quadrilateral4, "generalized-plane-strain"), &free_along_z, 1e-12);
        assert_close(&properties(Kind::Tetrahedron10, ""), &free_along_z, 1e-12);
    }
}

#[test]
fn layers_conduct_in_series_and_in_parallel() {
    // One of four layers, which are stacked along x, is stiff.
    let layers = grid(Kind::Quadrilateral4, &[4, 1], |[i, ..]| i == 1, |point| point);
    let in_series = 1.0 / (0.25 / STIFF.conductivity + 0.75 / SOFT.conductivity);
    let in_parallel = 0.25 * STIFF.conductivity + 0.75 * SOFT.conductivity;
    let names = ["conductivity.xx", "conductivity.yy", "conductivity.zz"];
    let conductivities = effective(&layers, "generalized-plane-strain", &both_phases(), "periodic", &names);
    assert_close(&conductivities, &[in_series, in_parallel, in_parallel], 1e-12);
}

#[test]
fn pores_count_in_the_cells_volume() {
    // The middle one of nine boxes is empty.
    let unless_middle = |cell| (cell != [1, 1, 0]).then_some((Kind::Triangle3, "b"));
    let porous = Draft::grid(&[3, 3], unless_middle, |point| point).finish().unwrap();
    let solid_fraction = 8.0 / 9.0;
    let names = ["young.z", "conductivity.zz", "expansion.xx"];
    let properties = effective(&porous, "generalized-plane-strain", &SOFT.table("b"), "periodic", &names);
    assert_close(
        &properties,
        &[solid_fraction * SOFT.young, solid_fraction * SOFT.conductivity, SOFT.expansion],
        1e-12,
    );
}

/// A parallelogram with the sides (1, 0) and (0.4, 1), whose lowest layer of four is stiff.
fn leaning_layers() -> Mesh {
    grid(Kind::Triangle6, &[3, 4], |[_, j, _]| j == 0, |[x, y, z]| [x + 0.4 * y, y, z])
}

/// A regular hexagon of six triangles, with corners at x = ±1.
fn hexagon() -> Mesh {
    let mut draft = Draft::default();
    draft.add_node(1, [0.0; 3]);
    for corner in 0..6 {
        let (sine, cosine) = (f64::from(corner) * std::f64::consts::FRAC_PI_3).sin_cos();
        draft.add_node(u64::from(corner) + 2, [cosine, sine, 0.0]);
        let nodes = [0, 1 + corner, 1 + (corner + 1) % 6];
        let element = draft.add_entity(u64::from(corner) + 1, Entity::Element(Kind::Triangle3), nodes);
        draft.group("b").elements.push(element);
    }
    draft.finish().unwrap()
}

fn cell_text(materials: &str, homogenization: &str) -> String {
    format!(
        "kinematics = 'plane-stress'\n{materials}[homogenization]\n{homogenization}\n[outputs]\n\
         young = {{ effective = 'young.x' }}\nalong = {{ effective = 'conductivity.xx' }}\n\
         across = {{ effective = 'conductivity.yy' }}\ncte = {{ effective = 'expansion.yy' }}"
    )
}

#[test]
fn a_cell_that_is_no_box_is_solved_with_its_lattice() {
    let lattice = format!("lattice = [[1.5, {}], [0, {}]]", 0.75f64.sqrt(), 3f64.sqrt());
    for boundary in ["periodic", "kinematic"] {
        let text = cell_text(&SOFT.table("b"), &format!("boundary = '{boundary}'\n{lattice}"));
        let expected = [SOFT.young, SOFT.conductivity, SOFT.conductivity, SOFT.expansion];
        assert_close(&values(&problem(&hexagon(), &text), &[]), &expected, 1e-10);
    }

    // Layers have the same properties however a cell is cut from them.
    let upright = grid(Kind::Triangle6, &[3, 4], |[_, j, _]| j == 0, |point| point);
    let expected = values(&problem(&upright, &cell_text(&both_phases(), "boundary = 'periodic'")), &[]);
    let text = cell_text(&both_phases(), "boundary = 'periodic'\nlattice = [[1, 0], [0.4, 1]]");
    assert_close(&values(&problem(&leaning_layers(), &text), &[]), &expected, 1e-10);

    let varied = text
        .replace("[materials.a]\nyoung = 300", "[parameters]\nE = { range = [1, 500] }\n[materials.a]\nyoung = 'E'");
    let model = problem(&leaning_layers(), &varied).train(&rom::TrainOptions::default()).unwrap();
    crate::bounds::assert_bounds_hold(&model, &[vec![2.0], vec![410.0]], "a lattice");
}

#[test]
fn without_its_lattice_such_a_cell_is_refused_or_warned_of() {
    let refusal = |mesh: &Mesh, homogenization: &str| {
        let materials = SOFT.table("m") + "regions = 'all'\n";
        try_problem(mesh, &cell_text(&materials, homogenization)).err().unwrap().to_string()
    };
    assert!(refusal(&hexagon(), "boundary = 'periodic'").contains("`lattice`"));
    assert!(refusal(&leaning_layers(), "boundary = 'kinematic'").contains("`lattice`"));
    assert!(
        refusal(&leaning_layers(), "boundary = 'periodic'\nlattice = [[1, 0], [0.4, 1.1]]").contains("does not touch")
    );
    assert!(
        refusal(&leaning_layers(), "boundary = 'periodic'\nlattice = [[0.5, 0], [0.4, 1]]").contains("cannot hold")
    );

    // A square pore on the corners cuts all four sides, and leaves no doubt. Corners that are cut off flat do.
    let is_corner = |[i, j, _]: [usize; 3]| i % 2 == 0 && j % 2 == 0;
    let cross = Draft::grid(&[3, 3], |cell| (!is_corner(cell)).then_some((Kind::Triangle3, "b")), |point| point);
    let chamfered = |[x, y, z]: [f64; 3]| {
        let inward = |s: f64| if x * (1.0 - x) + y * (1.0 - y) == 0.0 { s + (0.5 - s) / 3.0 } else { s };
        [inward(x), inward(y), z]
    };
    let octagon = Draft::grid(&[3, 3], |_| Some((Kind::Quadrilateral4, "b")), chamfered);
    for (draft, is_in_doubt) in [(cross, false), (octagon, true)] {
        let text = cell_text(&SOFT.table("b"), "boundary = 'periodic'");
        let run = Scratch::with_problem(&draft.finish().unwrap(), &text).run("solve p.toml");
        assert!(run.code == 0 && run.err.contains("`lattice`") == is_in_doubt, "{}", run.err);
    }
}
