//! Problems that are posed with arrays and text, and no files.

use rom::{
    Accuracy, ElementKind, ErrorKind, HybridOptions, Mesh, MeshBuilder, Model, Problem, Solve, TrainOptions, unwatched,
};
use rom_models::element::Kind;

use crate::support::*;

const KINDS: [(ElementKind, Kind); 14] = [
    (ElementKind::Triangle3, Kind::Triangle3),
    (ElementKind::Triangle6, Kind::Triangle6),
    (ElementKind::Quadrilateral4, Kind::Quadrilateral4),
    (ElementKind::Quadrilateral8, Kind::Quadrilateral8),
    (ElementKind::Quadrilateral8Reduced, Kind::Quadrilateral8Reduced),
    (ElementKind::Quadrilateral9, Kind::Quadrilateral9),
    (ElementKind::Tetrahedron4, Kind::Tetrahedron4),
    (ElementKind::Tetrahedron10, Kind::Tetrahedron10),
    (ElementKind::Hexahedron8, Kind::Hexahedron8),
    (ElementKind::Hexahedron20, Kind::Hexahedron20),
    (ElementKind::Hexahedron20Reduced, Kind::Hexahedron20Reduced),
    (ElementKind::Hexahedron27, Kind::Hexahedron27),
    (ElementKind::Wedge6, Kind::Wedge6),
    (ElementKind::Wedge15, Kind::Wedge15),
];

/// The nodes of a strip of length 2 and height 1.
const STRIP_NODES: [[f64; 2]; 6] = [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [0.0, 1.0], [1.0, 1.0], [2.0, 1.0]];

/// Two materials in series, which with no lateral contraction extend by `load (1 / 100 + 1 / 25)`.
const SERIES: &str = "mesh.kinematics = 'plane-stress'
parameters.load = { range = [1, 3] }
materials.stiff = { young = 100, poisson = 0, expansion = 0 }
materials.soft = { young = 25, poisson = 0, expansion = 0, fine.young = 50 }
outputs.extension = { mean = 'displacement.x', over = 'pulled' }
[mechanics]
conditions = [{ on = 'held', displacement = { x = 0, y = 0 } }, { on = 'pulled', traction = { x = 'load' } }]
";

/// A problem with no `[mesh]` on a unit square or cube, whose face `end` moves by 1 / 4.
const PULLED_BLOCK: &str = "materials.solid = { regions = 'all', young = 4, poisson = 0, fine.young = 8 }
outputs.extension = { mean = 'displacement.x', over = 'end' }
mechanics.conditions = [{ on = 'x0', displacement = { x = 0, y = 0, z = 0 } }, { on = 'end', pressure = -1 }]
";

/// The strip as a quadrilateral and two triangles, of which the second runs clockwise.
fn strip() -> MeshBuilder {
    Mesh::builder(STRIP_NODES)
        .elements(ElementKind::Quadrilateral4, [[0, 1, 4, 3]])
        .elements(ElementKind::Triangle3, [[1, 2, 5], [1, 4, 5]])
        .element_group("stiff", [0])
        .element_group("soft", [2, 1, 2])
        .node_group("held", [0, 3])
        .face_group("pulled", [[5, 2]])
}

fn indices(members: &[u32]) -> Vec<usize> {
    members.iter().map(|&member| member as usize).collect()
}

/// Copies a grid of one kind of element, whose groups hold either nodes or elements, into arrays.
fn as_arrays(grid: &rom_models::mesh::Mesh, kind: ElementKind) -> MeshBuilder {
    let rows = grid.all_elements().into_iter().map(|element| indices(grid.element(element)));
    let mut builder = Mesh::builder(&grid.nodes).elements(kind, rows);
    for group in &grid.groups {
        builder = if group.elements.is_empty() {
            builder.node_group(&group.name, indices(&group.nodes))
        } else {
            builder.element_group(&group.name, indices(&group.elements))
        };
    }
    builder
}

/// Returns the mesh for [`PULLED_BLOCK`]. The faces of `end` are given by their corners, or by all their nodes.
fn block(kind: ElementKind, reference: Kind, corners_only: bool) -> Mesh {
    let grid = unit_grid(reference, 2);
    let mut rows = Vec::new();
    for face in rom_models::mesh::Sides::new(&grid).of_group(&grid, &grid.group("x1").unwrap()) {
        let nodes: Vec<u32> =
            if corners_only { grid.face_corners(face).collect() } else { grid.face_nodes(face).collect() };
        rows.push(indices(&nodes));
    }
    as_arrays(&grid, kind).face_group("end", rows).build().unwrap()
}

fn field(fields: &[(String, rom::pod::ndarray::ArrayD<f64>)], name: &str) -> Vec<f64> {
    let (_, array) = fields.iter().find(|(field_name, _)| field_name == name).unwrap();
    array.iter().copied().collect()
}

#[track_caller]
fn assert_refused<T>(result: rom::Result<T>, words: &str) {
    let Err(error) = result else { panic!("there was no error, but one should say: {words}") };
    assert!(error.kind() == ErrorKind::Input && error.to_string().contains(words), "{error}");
}

#[test]
fn mixed_elements_give_the_closed_form_in_the_callers_order() {
    let problem = Problem::from_text(SERIES, &strip().build().unwrap()).unwrap();
    assert_close(&values(&problem, &[("load", 2.0)]), &[0.1], 1e-12);
    assert!(problem.warnings().is_empty());

    let fields = problem.fields(&[]).unwrap();
    assert_eq!(fields.points, STRIP_NODES.map(|[x, y]| [x, y, 0.0]));
    assert_eq!(field(&fields.by_element, "material"), [1.0, 2.0, 2.0]);
}

#[test]
fn every_kind_of_element_takes_a_pressure_on_its_faces() {
    let plane_text = format!("mesh.kinematics = 'plane-strain'\n{}", PULLED_BLOCK.replace(", z = 0", ""));
    for (kind, reference) in KINDS {
        let text = if reference.dimension() == 2 { &plane_text } else { PULLED_BLOCK };
        for corners_only in [true, false] {
            let problem = Problem::from_text(text, &block(kind, reference, corners_only)).unwrap();
            assert_eq!(problem.discretization().unwrap().mesh.kind(0), reference);
            assert_close(&values(&problem, &[]), &[0.25], 1e-9);
        }
    }
}

#[test]
fn arrays_and_files_give_the_same_answers_models_and_hybrids() {
    let sound = unit_grid(Kind::Quadrilateral4, 8);
    let changed =
        grid(Kind::Quadrilateral4, &[8, 8], |[i, j, _]| (i + 2 * j) % 3 == 0 || [i, j] == [4, 3], |point| point);
    let scratch = Scratch::with_problem(&sound, STRIP);
    scratch.write_mesh("changed.inp", &changed);
    let [sound, changed] = [sound, changed].map(|grid| as_arrays(&grid, ElementKind::Quadrilateral4).build().unwrap());

    let from_files = Problem::open(scratch.path("p.toml")).unwrap();
    let from_arrays = Problem::from_text(&format!("[mesh]\n{STRIP}"), &sound).unwrap();
    assert_eq!(values(&from_arrays, &[]), values(&from_files, &[]));
    assert_eq!(from_arrays.fields(&[]).unwrap().nodal, from_files.fields(&[]).unwrap().nodal);

    let options = TrainOptions::with_tolerance(1e-2);
    let file_model = from_files.train(&options).unwrap();
    let array_model = from_arrays.train(&options).unwrap();
    assert_close(&values(&array_model, &[]), &values(&file_model, &[]), 1e-10);

    let options = HybridOptions::default();
    let expected = values(&file_model.hybrid(Some(&scratch.path("changed.inp")), &options).unwrap(), &[]);
    assert_ne!(expected, values(&file_model, &[]));
    for model in [&file_model, &array_model] {
        assert_close(&values(&model.hybrid_on(&changed, &options).unwrap(), &[]), &expected, 1e-8);
        let on_file = model.hybrid(Some(&scratch.path("changed.inp")), &options).unwrap();
        assert_close(&values(&on_file, &[]), &expected, 1e-8);
    }
}

#[test]
fn a_saved_model_verifies_reports_and_estimates_its_model_error() {
    let scratch = Scratch::new();
    let problem = Problem::from_text(SERIES, &strip().build().unwrap()).unwrap();
    problem.train(&TrainOptions::default()).unwrap().save(scratch.path("m.rom")).unwrap();

    let model = Model::load(scratch.path("m.rom")).unwrap();
    let extension = model.solve(&[("load", 2.0)]).unwrap().output("extension").unwrap();
    assert!(matches!(extension.accuracy, Accuracy::Bound { lower, upper } if lower <= 0.1 && 0.1 <= upper));
    assert_eq!(model.verify(3, 0, &unwatched).unwrap().violations(), 0);
    assert!(model.report().unwrap().contains("&lt;problem"));
    let estimate = model.model_error(&[("load", 2.0)], 1).unwrap();
    assert_close(&[estimate.changes[0].difference.unwrap()], &[2.0 / 50.0 - 2.0 / 25.0], 1e-9);
    scratch.ok("info m.rom");
    scratch.ok("solve m.rom --fields m.vtu");
}

#[test]
fn an_adapted_problem_with_no_mesh_section_is_saved_as_files() {
    let scratch = Scratch::new();
    let problem = Problem::from_text(PULLED_BLOCK, &block(ElementKind::Hexahedron8, Kind::Hexahedron8, true)).unwrap();
    let (mixed, _) = problem.adapt(&[], 1e-6, 1).unwrap();
    mixed.save_mixed(&scratch.path("mixed")).unwrap();
    assert_close(&values(&Problem::open(scratch.path("mixed/problem.toml")).unwrap(), &[]), &[0.125], 1e-9);
}

#[test]
fn unused_nodes_are_reported_and_tables_keep_the_callers_indices() {
    let nodes = [[9.0, 9.0], [0.0, 0.0], [1.0, 0.0], [0.0, 9.0], [1.0, 1.0], [0.0, 1.0]];
    let mesh = Mesh::builder(nodes)
        .elements(ElementKind::Quadrilateral4, [[1, 2, 4, 5]])
        .node_group("held", [1, 3, 5])
        .face_group("end", [[2, 4]])
        .build()
        .unwrap();
    assert_eq!(mesh.used_nodes(), [1, 2, 4, 5]);

    let text = "mesh.kinematics = 'plane-stress'
        materials.all = { young = 1, poisson = 0, expansion = 1e-3 }
        outputs.warmth = { mean = 'temperature', over = 'end' }
        [mechanics]
        stress_free_temperature = 0
        nodal_temperature = 'measured'
        conditions = [{ on = 'held', displacement = { x = 0, y = 0 } }]";
    let table = ("measured", "node,temperature\n0,0\n1,10\n2,20\n3,30\n4,40\n5,50");
    let problem = Problem::from_text_with_tables(text, &mesh, &[table]).unwrap();
    assert!(problem.warnings()[0].contains("no element uses 2 of the 6 nodes (the first is node 0)"));
    assert_eq!(field(&problem.fields(&[]).unwrap().nodal, "temperature"), [10.0, 20.0, 40.0, 50.0]);
    assert_close(&values(&problem, &[]), &[30.0], 1e-12);

    assert_refused(Problem::from_text(text, &mesh), "<problem>:6: mechanics.nodal_temperature: the table measured");
    assert_refused(Problem::from_text_with_tables(text, &mesh, &[table, table]), "two tables are named `measured`");
}

#[test]
fn errors_count_the_lines_of_the_text_and_a_mesh_file_is_refused() {
    let mesh = strip().build().unwrap();
    let misspelt = SERIES.replace("young = 25", "yuong = 25");
    assert_refused(Problem::from_text(&misspelt, &mesh), "<problem>:4: materials.soft.yuong");
    let with_file = format!("\nmesh.file = 'strip.msh'\n{SERIES}");
    assert_refused(Problem::from_text(&with_file, &mesh), "<problem>:2: mesh.file: the mesh is given as arrays");
    let with_pixels = format!("mesh.pixel_size = 2\n{SERIES}");
    assert_refused(Problem::from_text(&with_pixels, &mesh), "made from an image");
    assert_refused(Problem::from_text(PULLED_BLOCK, &mesh), "needs `kinematics`");
}

#[test]
fn a_problem_file_must_still_name_its_mesh() {
    let scratch = Scratch::new();
    scratch.write("no_file.toml", SERIES);
    scratch.write("no_section.toml", PULLED_BLOCK);
    assert_refused(Problem::open(scratch.path("no_file.toml")), "no_file.toml:1: mesh: `file` is missing");
    assert_refused(Problem::open(scratch.path("no_section.toml")), "no_section.toml: `mesh` is missing");
}

#[test]
fn bad_nodes_are_named() {
    let triangle = |nodes: &[&[f64]]| Mesh::builder(nodes).elements(ElementKind::Triangle3, [[0, 1, 2]]).build();
    assert_refused(triangle(&[]), "the mesh has no nodes");
    assert_refused(triangle(&[&[0.0], &[1.0], &[2.0]]), "node 0: give 2 or 3 coordinates, and not 1");
    assert_refused(triangle(&[&[0.0, 0.0], &[1.0, 0.0, 0.0], &[0.0, 1.0]]), "node 1 has 3 coordinates");
    assert_refused(triangle(&[&[0.0, 0.0], &[1.0, 0.0], &[0.0, f64::NAN]]), "node 2 has the coordinate NaN");
    assert_refused(triangle(&[&[0.0, 0.0], &[1e300, 0.0], &[0.0, 1.0]]), "node 1 at");
    assert_refused(triangle(&[&[0.0, 0.0, 0.0], &[1.0, 0.0, 0.0], &[0.0, 1.0, 0.5]]), "node 2 has z = 0.5");
}

#[test]
fn bad_elements_are_named() {
    let with_triangle = |nodes: &[usize]| strip().elements(ElementKind::Triangle3, [nodes]).build();
    assert_refused(Mesh::builder(STRIP_NODES).build(), "the mesh has no elements");
    assert_refused(with_triangle(&[0, 1]), "element 3: it is a 3-node triangle, but has 2 nodes");
    assert_refused(with_triangle(&[0, 1, 6]), "element 3: there is no node 6");
    assert_refused(with_triangle(&[0, 1, usize::MAX]), "element 3: there is no node");
    assert_refused(with_triangle(&[1, 2, 5]), "element 3 has the same nodes as element 1");
    assert_refused(with_triangle(&[2, 5, 1]), "overlap");
    assert_refused(with_triangle(&[0, 1, 2]), "element 3 near (1, 0, 0) is inverted or flat");
    assert_refused(with_triangle(&[0, 0, 0]), "element 3 near");
    assert_refused(strip().elements(ElementKind::Tetrahedron4, [[0, 1, 3, 4]]).build(), "element 3 is a 4-node tetra");
    let flat_solid = Mesh::builder(STRIP_NODES).elements(ElementKind::Tetrahedron4, [[0, 1, 3, 4]]);
    assert_refused(flat_solid.build(), "needs 3 coordinates");
}

#[test]
fn bad_groups_are_named() {
    let with_face = |nodes: &[usize]| strip().face_group("g", [&[0, 1], nodes]).build();
    assert_refused(strip().element_group("g", [0, 3]).build(), "group `g`, entry 1: there is no element 3");
    assert_refused(strip().node_group("g", [6]).build(), "group `g`, entry 0: there is no node 6");
    assert_refused(with_face(&[0, 9]), "group `g`, entry 1: there is no node 9");
    assert_refused(with_face(&[0, 4]), "group `g`, entry 1: no element has a face with the nodes [0, 4]");
    assert_refused(with_face(&[0, 1, 2]), "no element has a face with the nodes [0, 1, 2]");
    assert_refused(with_face(&[]), "2 or 3 nodes, and not 0");
    assert_refused(strip().node_group("Soft", [0]).build(), "two groups are named `soft` and `Soft`");
    assert_refused(strip().node_group(" g", [0]).build(), "white space");

    let with_empty_group = strip().node_group("nothing", []).build().unwrap();
    assert_refused(Problem::from_text(&SERIES.replace("'held'", "'nothing'"), &with_empty_group), "nothing");
}
