//! Mesh files of every format are read correctly, and broken ones are refused with the place of the fault.

use rom_models::element::Kind;
use rom_models::mesh::{Mesh, vtu};

use crate::support::*;

/// Asserts that each node lies midway between its corners. That holds for straight edges, unless the order of the nodes
/// is wrong.
pub fn assert_nodes_in_order(mesh: &Mesh) {
    for element in mesh.all_elements() {
        let nodes = mesh.coordinates(element);
        for (node, position) in nodes.iter().enumerate() {
            let parents = mesh.kind(element).parents(node);
            let middle =
                [0, 1, 2].map(|i| parents.iter().map(|&corner| nodes[corner][i]).sum::<f64>() / parents.len() as f64);
            assert!((0..3).all(|i| (middle[i] - position[i]).abs() < 1e-9), "{:?}", mesh.kind(element));
        }
    }
}

#[test]
fn every_gmsh_format_gives_the_same_body() {
    let text = "
        [materials.m]
        regions = 'WHOLE body'
        conductivity = 1
        [heat]
        conditions = [{ on = 'bottom', temperature = 2 }, { on = 'first', source = 6 }]
        [outputs]
        sum = { integral = 'temperature' }
        area = { integral = 'temperature', over = 'bottom' }";
    for (name, cubes) in [("2.2-text", 3.0), ("2.2-binary", 3.0), ("4.1-text", 3.0), ("4.1-binary", 3.0), ("all", 2.0)]
    {
        let mesh = Mesh::read(&repository(&format!("tests/data/blocks-{name}.msh"))).unwrap();
        assert_nodes_in_order(&mesh);
        assert_eq!(mesh.element_count(), 3 + 2 * cubes as usize, "{name}");
        assert_eq!(mesh.group("77").unwrap().nodes.len(), 1, "{name}");
        assert_close(&values(&problem(&mesh, text), &[]), &[2.0 * cubes + 2.0, 2.0 * cubes], 1e-9);
    }
}

#[test]
fn every_element_survives_abaqus_and_vtu_files() {
    let scratch = Scratch::new();
    for kind in Kind::ALL {
        let mesh = unit_grid(kind, 2);
        scratch.write_mesh("m.inp", &mesh);
        assert_eq!(Mesh::read(&scratch.path("m.inp")).unwrap(), mesh);

        // The elements are in the regions 5 and 6 in turn.
        let regions = mesh.all_elements().iter().map(|element| f64::from(element % 2 + 5)).collect();
        vtu::write(&scratch.path("m.vtu"), &mesh, &[], &[vtu::Array::new("Region", 1, regions)]).unwrap();
        let read = Mesh::read(&scratch.path("m.vtu")).unwrap();
        assert!(read.nodes == mesh.nodes && read.element(1) == mesh.element(1));
        assert_eq!(read.group("region_6").unwrap().elements.len(), mesh.element_count() / 2);
    }
}

#[test]
fn a_deck_as_people_write_it() {
    let scratch = Scratch::new();
    scratch.write(
        "nodes.txt",
        "10, 0., 0., 5\r\n20, 1.D0,0,5\r\n** a comment\r\n 35 , 10.-1, +1.E0, 5.,\r\n7,,1,5\r\n99, 9, 9, 9\r\n",
    );
    scratch.write(
        "m.inp",
        "*heading\n\
         A plate\n\
         *node, nset=All Nodes\n\
         *include, input=nodes.txt\n\
         *Element, type=cpe4r,\n elset=plate\n\
         4, 10, 7,\n 35, 20\n\
         *nset,nset=base,generate\n\
         10,20,10\n\
         *NSET, NSET=both\n\
         base, 35,\n\
         *nset,nset=BOTH\n\
         7\n\
         *surface, name=top\n\
         plate, s2\n",
    );
    let mesh = Mesh::read(&scratch.path("m.inp")).unwrap();
    assert_eq!(mesh.nodes.len(), 4);
    assert_eq!(mesh.group("both").unwrap().nodes.len(), 4);
    for node in mesh.face_nodes(mesh.group("TOP").unwrap().faces[0]) {
        let [_, y, _] = mesh.nodes[node as usize];
        assert_eq!(y, 1.0);
    }
    assert_eq!(mesh.kind(0), Kind::Quadrilateral4Reduced);
}

#[test]
fn broken_meshes_are_refused_with_the_place() {
    let scratch = Scratch::new();
    let nodes = "*NODE\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n5,0.2,0.2,0\n";
    for (elements, words) in [
        ("C3D4\n8, 1, 3, 2, 4", &["element 8 near", "inverted"][..]),
        ("CPS3\n1, 1, 2, 3\n2, 2, 5, 3", &["element 1", "element 2", "inverted"]),
        ("CPS3\n1, 1, 2, 4", &["constant z"]),
        ("C3D4\n1, 1, 2, 3, 6", &["m.inp:8", "node 6"]),
        ("C3D5\n1, 1, 2, 3, 4, 5", &["m.inp:7", "C3D5"]),
        ("S3\n1, 1, 2, 3", &["S3 is a shell"]),
    ] {
        scratch.write("m.inp", format!("{nodes}*ELEMENT, TYPE={elements}\n"));
        scratch.fails("info m.inp", 2, words);
    }
    let complete = std::fs::read(repository("tests/data/blocks-4.1-text.msh")).unwrap();
    scratch.write("cut.msh", &complete[..complete.len() / 2]);
    scratch.fails("info cut.msh", 2, &["cut.msh:", "cut short"]);
    scratch.write("old.msh", "$MeshFormat\n4 0 8\n$EndMeshFormat\n");
    scratch.fails("info old.msh", 2, &["4.1 or 2.2"]);
}
