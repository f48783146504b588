//! VTU files that VTK wrote, in each of its forms.

use std::path::Path;

use rom_models::mesh::{Mesh, vtu};

use crate::meshes::assert_nodes_in_order;
use crate::support::*;

/// Asserts that a file holds a mesh of this size, and the array `x + 2 y + 3 z`.
fn assert_holds(path: &Path, volume: f64) {
    let grid = vtu::Grid::read(path).unwrap();
    let heights: Vec<f64> = grid.points.iter().map(|[x, y, z]| x + 2.0 * y + 3.0 * z).collect();
    assert_close(&grid.nodal[0].values, &heights, 1e-14);

    let mesh = Mesh::read(path).unwrap();
    assert_nodes_in_order(&mesh);
    let text = format!(
        "{}[materials.m]\nregions = 'all'\nconductivity = 1\n[heat]\nconditions = [{{ on = 'all', temperature = 1 }}]\n\
         [outputs]\nvolume = {{ integral = 'temperature' }}",
        plane_strain(&mesh)
    );
    assert_close(&values(&problem(&mesh, &text), &[]), &[volume], 1e-12);
}

#[test]
fn every_encoding_and_cell_type_is_read() {
    let sample = |name: &str| repository(&format!("tests/data/vtu/{name}.vtu"));
    for form in ["text", "inline", "appended-zlib", "raw-big-endian", "raw-zlib", "raw-lz4", "raw-lzma"] {
        assert_holds(&sample(&format!("voxels-{form}")), 1.0);
    }
    assert_holds(&sample("pixel"), 1.0);
    for (shape, volume) in [("triangle", 0.5), ("quadrilateral", 1.0), ("tetra", 1.0 / 6.0), ("hexahedron", 1.0)] {
        assert_holds(&sample(&format!("lagrange-{shape}")), volume);
    }
}

#[test]
fn the_byte_order_may_be_missing_but_no_data_may() {
    let scratch = Scratch::new();
    let text = std::fs::read_to_string(repository("tests/data/vtu/voxels-inline.vtu")).unwrap();
    assert!(text.contains("byte_order"));
    scratch.write("m.vtu", text.replace("byte_order=\"LittleEndian\"", ""));
    assert_holds(&scratch.path("m.vtu"), 1.0);

    let raw = std::fs::read(repository("tests/data/vtu/voxels-raw-zlib.vtu")).unwrap();
    scratch.write("cut.vtu", &raw[..raw.len() - 50]);
    scratch.fails("info cut.vtu", 2, &["cut.vtu", "cut short"]);
}
