//! VTK's XML unstructured grids, and collections of them over time.

use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

use vtkio::model::{
    Attribute, Attributes, ByteOrder, CellType, Cells, DataSet, Piece, UnstructuredGridPiece, Version, VertexNumbers,
    Vtk,
};

use super::{Draft, Entity, Mesh};
use crate::element::{Family, Kind, physical_shapes};
use crate::tensor::Vector;
use crate::{Error, Result, file, refuse};

/// Names of a cell array that gives the regions, in the order of preference.
const REGION_ARRAYS: [&str; 9] = [
    "region",
    "regions",
    "regionid",
    "material",
    "materialid",
    "materialids",
    "gmsh:physical",
    "cellentityids",
    "cell_tags",
];

/// Values by node or by cell, with the components of each together.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub name: String,
    pub components: usize,
    pub values: Vec<f64>,
}

impl Array {
    pub fn new(name: &str, components: usize, values: Vec<f64>) -> Self {
        Self { name: name.to_owned(), components, values }
    }
}

fn cell_type(kind: Kind) -> CellType {
    match kind {
        Kind::Triangle3 => CellType::Triangle,
        Kind::Triangle6 => CellType::QuadraticTriangle,
        Kind::Quadrilateral4 => CellType::Quad,
        Kind::Quadrilateral8 | Kind::Quadrilateral8Reduced => CellType::QuadraticQuad,
        Kind::Quadrilateral9 => CellType::BiquadraticQuad,
        Kind::Tetrahedron4 => CellType::Tetra,
        Kind::Tetrahedron10 => CellType::QuadraticTetra,
        Kind::Hexahedron8 => CellType::Hexahedron,
        Kind::Hexahedron20 | Kind::Hexahedron20Reduced => CellType::QuadraticHexahedron,
        Kind::Hexahedron27 => CellType::TriquadraticHexahedron,
        Kind::Wedge6 => CellType::Wedge,
        Kind::Wedge15 => CellType::QuadraticWedge,
    }
}

pub fn write(path: &Path, mesh: &Mesh, nodal: &[Array], by_element: &[Array]) -> Result<()> {
    let attributes = |arrays: &[Array]| {
        arrays
            .iter()
            .map(|array| Attribute::generic(&array.name, array.components as u32).with_data(array.values.clone()))
            .collect()
    };
    let piece = UnstructuredGridPiece {
        points: mesh.nodes.concat().into(),
        cells: Cells {
            cell_verts: VertexNumbers::XML {
                connectivity: mesh.connectivity.iter().map(|&node| node.into()).collect(),
                offsets: mesh.starts[1..].iter().map(|&end| end as u64).collect(),
            },
            types: mesh.kinds.iter().map(|&kind| cell_type(kind)).collect(),
        },
        data: Attributes { point: attributes(nodal), cell: attributes(by_element) },
    };
    let (version, byte_order) = (Version::new_xml(1, 0), ByteOrder::LittleEndian);
    let vtk = Vtk { version, title: String::new(), byte_order, data: DataSet::inline(piece), file_path: None };
    file::write_atomically(path, |out| vtk.write_xml(out).map_err(|cause| io::Error::other(cause.to_string())))
}

/// A `.pvd` file, which ParaView plays: the names of files beside it, each with its time.
pub fn write_collection(path: &Path, frames: &[(f64, String)]) -> Result<()> {
    let escaped = |name: &str| name.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;");
    let entries: String = frames
        .iter()
        .map(|(time, name)| format!("<DataSet timestep=\"{time}\" file=\"{}\"/>\n", escaped(name)))
        .collect();
    let head = "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>\n";
    file::write_text(path, &format!("{head}{entries}</Collection>\n</VTKFile>\n"))
}

/// The times and files of a `.pvd` collection.
pub fn read_collection(path: &Path) -> Result<Vec<(f64, PathBuf)>> {
    let frame = |entry: &str| {
        let attribute = |name: &str| Some(entry.split_once(&format!("{name}=\""))?.1.split_once('"')?.0);
        let name = attribute("file")?.replace("&quot;", "\"").replace("&lt;", "<").replace("&amp;", "&");
        Some((crate::table::parse_real(attribute("timestep")?)?, path.with_file_name("").join(name)))
    };
    let frames: Option<Vec<_>> = file::read_text(path)?.split("<DataSet").skip(1).map(frame).collect();
    frames.ok_or_else(|| Error::input(format!("{}: each DataSet needs a timestep and a file", path.display())))
}

/// A file's contents, with its points as it numbers them.
pub struct Grid {
    pub points: Vec<Vector>,
    pub nodal: Vec<Array>,
    by_cell: Vec<Array>,
    cells: Cells,
}

impl Grid {
    pub fn read(path: &Path) -> Result<Self> {
        let fault = |cause: String| Error::input(format!("{}: not a readable VTU file: {cause}", path.display()));
        let input = BufReader::new(std::fs::File::open(path).map_err(|cause| Error::file("read", path, cause))?);
        // The parser trusts the lengths that a file claims, and panics where they are false.
        let parsed = std::panic::catch_unwind(|| Vtk::parse_xml(input).map_err(|cause| cause.to_string()));
        let vtk = parsed.unwrap_or_else(|_| Err("its arrays are damaged".to_owned())).map_err(fault)?;
        let DataSet::UnstructuredGrid { pieces, .. } = vtk.data else {
            return Err(fault("it is no unstructured grid".into()));
        };
        let Ok([Piece::Inline(piece)]) = <[_; 1]>::try_from(pieces) else {
            return Err(fault("it must have exactly one piece; merge its blocks".into()));
        };
        let arrays = |attributes: Vec<Attribute>| {
            let array = |attribute| match attribute {
                Attribute::DataArray(array) => Some(Array::new(&array.name, array.num_comp(), array.data.cast_into()?)),
                Attribute::Field { .. } => None,
            };
            attributes.into_iter().filter_map(array).collect()
        };
        let points = piece.points.cast_into::<f64>().unwrap_or_default().as_chunks().0.to_vec();
        Ok(Self { points, nodal: arrays(piece.data.point), by_cell: arrays(piece.data.cell), cells: piece.cells })
    }

    /// A region numbered 3 becomes the group `region_3`, or `boundary_3` for cells of a lower dimension.
    pub fn into_draft(self) -> Result<Draft> {
        let mut draft = Draft::default();
        self.points.iter().zip(0..).for_each(|(&point, label)| _ = draft.add_node(label, point));
        let (connectivity, ends) = self.cells.cell_verts.into_xml();
        let mut start = 0;
        for ((&code, end), label) in self.cells.types.iter().zip(ends).zip(0..) {
            let (entity, count) = match (code, Kind::ALL.into_iter().find(|&kind| cell_type(kind) == code)) {
                (_, Some(kind)) => (Entity::Element(kind), kind.node_count()),
                (CellType::Vertex, _) => (Entity::Point, 1),
                (CellType::Line, _) => (Entity::Line, 2),
                (CellType::QuadraticEdge, _) => (Entity::Line, 3),
                _ => refuse!("cell {label} has the type {code:?}, which is not supported"),
            };
            let nodes = connectivity.get(start..end as usize).unwrap_or_default();
            if nodes.len() != count || nodes.iter().any(|&node| node >= self.points.len() as u64) {
                refuse!("cell {label} has the wrong number of points, or points that do not exist");
            }
            let mut nodes: Vec<u32> = nodes.iter().map(|&node| node as u32).collect();
            // VTK's releases disagree on the sense of a wedge's base.
            if let Entity::Element(kind) = entity
                && kind.family() == Family::Wedge
            {
                let corners: Vec<Vector> = nodes.iter().map(|&node| self.points[node as usize]).collect();
                if physical_shapes(kind, &corners, &mut kind.shapes(kind.family().centre())).2 < 0.0 {
                    nodes = kind.mirrored().iter().map(|&k| nodes[k]).collect();
                }
            }
            draft.add_entity(label, entity, nodes);
            start = end as usize;
        }
        let whole = |array: &&Array| {
            array.values.len() == draft.entities.len() && array.values.iter().all(|v| v.fract() == 0.0)
        };
        let candidates: Vec<&Array> = self.by_cell.iter().filter(whole).collect();
        let named =
            REGION_ARRAYS.iter().find_map(|name| candidates.iter().find(|array| array.name.eq_ignore_ascii_case(name)));
        let top = draft.entities.iter().map(|entity| entity.dimension()).max();
        for (number, cell) in named
            .or(candidates.first().filter(|_| candidates.len() == 1))
            .iter()
            .flat_map(|array| &array.values)
            .zip(0..)
        {
            let kind = if Some(draft.entities[cell as usize].dimension()) == top { "region" } else { "boundary" };
            draft.group(&format!("{kind}_{number}")).elements.push(cell);
        }
        Ok(draft)
    }
}
