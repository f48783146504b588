//! Writes fields on an image as a `.vti` file, which is VTK's format for a uniform grid.

use std::io::{self, Write};
use std::path::Path;

use crate::mesh::Mesh;
use crate::mesh::vtu::Array;
use crate::tensor::Vector;
use crate::{Result, file, refuse};

/// A uniform grid with one corner at the origin.
#[derive(Clone, Copy)]
pub struct Lattice {
    /// The number of pixels along each axis. A 2D grid has none along z.
    pub counts: [usize; 3],
    pub spacing: Vector,
}

impl Lattice {
    /// The grid of a mesh that was made from an image.
    pub fn of_mesh(mesh: &Mesh) -> Result<Self> {
        let Some(extent) = mesh.image_extent else {
            refuse!("only the fields of an image can be written as .vti; name a .vtu file")
        };
        let first = mesh.coordinates(0);
        let side = |axis: usize| first.iter().map(|corner| (corner[axis] - first[0][axis]).abs()).fold(0.0, f64::max);
        let counts: [usize; 3] = std::array::from_fn(|axis| (extent[axis] / side(axis)).round() as usize);
        Ok(Self {
            counts,
            spacing: std::array::from_fn(
                |axis| if counts[axis] > 0 { extent[axis] / counts[axis] as f64 } else { 1.0 },
            ),
        })
    }

    /// Writes fields that have values at each corner of the grid, and others that have values in each pixel. Both have x running
    /// fastest.
    pub fn write(&self, path: &Path, nodal: &[Array], by_pixel: &[Array]) -> Result<()> {
        file::write_atomically(path, |out| self.write_to(out, nodal, by_pixel))
    }

    /// Writes fields on the mesh that was made from this grid's image. They are zero in the pores.
    pub fn write_mesh_fields(&self, path: &Path, mesh: &Mesh, nodal: &[Array], by_element: &[Array]) -> Result<()> {
        let index_in = |counts: [usize; 3], position: Vector, offset: f64| {
            (0..3)
                .rev()
                .fold(0, |index, axis| index * counts[axis] + (position[axis] / self.spacing[axis] + offset) as usize)
        };
        let spread = |arrays: &[Array], counts: [usize; 3], places: Vec<usize>| -> Vec<Array> {
            let spread_one = |array: &Array| {
                let mut values = vec![0.0; array.components * counts.iter().product::<usize>()];
                for (&place, at_place) in places.iter().zip(array.values.chunks_exact(array.components)) {
                    values[place * array.components..][..array.components].copy_from_slice(at_place);
                }
                Array::new(&array.name, array.components, values)
            };
            arrays.iter().map(spread_one).collect()
        };
        let corners = self.counts.map(|count| count + 1);
        let pixels = self.counts.map(|count| count.max(1));
        let node_places = mesh.nodes.iter().map(|&node| index_in(corners, node, 0.5)).collect();
        let element_places =
            mesh.all_elements().into_iter().map(|element| index_in(pixels, mesh.centre(element), 0.0)).collect();
        self.write(path, &spread(nodal, corners, node_places), &spread(by_element, pixels, element_places))
    }

    /// The values follow the XML as raw bytes, each array after its length. The arrays' names are ours, and need no escaping.
    fn write_to(&self, out: &mut dyn Write, nodal: &[Array], by_pixel: &[Array]) -> io::Result<()> {
        let extent = self.counts.map(|count| format!("0 {count}")).join(" ");
        let spacing = self.spacing.map(|side| format!("{side:e}")).join(" ");
        writeln!(out, r#"<?xml version="1.0"?>"#)?;
        writeln!(out, r#"<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">"#)?;
        writeln!(out, r#"<ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="{spacing}">"#)?;
        writeln!(out, r#"<Piece Extent="{extent}">"#)?;
        let mut offset = 0;
        for (section, arrays) in [("PointData", nodal), ("CellData", by_pixel)] {
            writeln!(out, "<{section}>")?;
            for Array { name, components, values } in arrays {
                let layout = format!(r#"NumberOfComponents="{components}" format="appended" offset="{offset}""#);
                writeln!(out, r#"<DataArray type="Float64" Name="{name}" {layout}/>"#)?;
                offset += size_of::<u64>() + size_of_val(&values[..]);
            }
            writeln!(out, "</{section}>")?;
        }
        write!(out, "</Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">\n_")?;
        for array in nodal.iter().chain(by_pixel) {
            out.write_all(&(size_of_val(&array.values[..]) as u64).to_le_bytes())?;
            for chunk in array.values.chunks(1 << 12) {
                out.write_all(chunk.iter().map(|value| value.to_le_bytes()).collect::<Vec<_>>().as_flattened())?;
            }
        }
        writeln!(out, "\n</AppendedData>\n</VTKFile>")
    }
}
