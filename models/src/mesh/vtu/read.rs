//! Reads a `.vtu` file, for its mesh or for its fields.

use std::io::BufReader;
use std::path::Path;

use vtkio::model::{Attribute, CellType, Cells, DataSet, Piece, UnstructuredGridPiece, Vtk};

use super::array::Array;
use super::cell_type::element_kind;
use crate::element::{Family, Kind, physical_shapes};
use crate::mesh::draft::{Draft, Entity};
use crate::tensor::Vector;
use crate::{Error, Result, file, refuse};

/// The names that meshers give the cell array of the regions, in the order of preference.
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

/// The contents of a `.vtu` file, with all its points in the file's order.
pub struct Grid {
    /// The position of each point.
    pub points: Vec<Vector>,
    /// The arrays with values for each point. Their lengths have not been checked.
    pub nodal: Vec<Array>,
    by_cell: Vec<Array>,
    cells: Cells,
}

impl Grid {
    /// Reads a file that holds an unstructured grid in one piece.
    pub fn read(path: &Path) -> Result<Self> {
        let piece = parse_piece(BufReader::new(file::open(path)?))
            .map_err(|cause| Error::input(format!("{}: not a readable VTU file: {cause}", path.display())))?;
        let coordinates = piece.points.cast_into::<f64>().unwrap_or_default();
        let (points, _) = coordinates.as_chunks();
        Ok(Self {
            points: points.to_vec(),
            nodal: numeric_arrays(piece.data.point),
            by_cell: numeric_arrays(piece.data.cell),
            cells: piece.cells,
        })
    }

    /// Makes a draft of the points and cells, whose labels count from 0 as in VTK.
    ///
    /// The cells with the region number 3 become the group `region_3`, or `boundary_3` if they are of a lower dimension.
    pub fn into_draft(self) -> Result<Draft> {
        let mut draft = Draft::default();
        for (label, &point) in (0..).zip(&self.points) {
            draft.add_node(label, point);
        }
        let (connectivity, ends) = self.cells.cell_verts.into_xml();
        let mut start = 0;
        for (&cell_type, end) in self.cells.types.iter().zip(ends) {
            add_cell(&mut draft, cell_type, connectivity.get(start..end as usize).unwrap_or_default())?;
            start = end as usize;
        }
        if let Some(regions) = region_array(&self.by_cell, draft.entities.len()) {
            add_regions(&mut draft, regions);
        }
        Ok(draft)
    }
}

/// Parses the XML of a file. The error is the cause alone.
fn parse_piece(input: BufReader<std::fs::File>) -> Result<UnstructuredGridPiece, String> {
    // The parser trusts the lengths that a file claims, and panics where they are false.
    let parsed = std::panic::catch_unwind(|| Vtk::parse_xml(input).map_err(|cause| cause.to_string()));
    let vtk = parsed.unwrap_or_else(|_| Err("its arrays are damaged".to_owned()))?;
    let DataSet::UnstructuredGrid { pieces, .. } = vtk.data else {
        return Err("it is no unstructured grid".to_owned());
    };
    match <[_; 1]>::try_from(pieces) {
        Ok([Piece::Inline(piece)]) => Ok(*piece),
        _ => Err("it must have exactly one piece; merge its blocks".to_owned()),
    }
}

/// The attributes that are arrays of numbers.
fn numeric_arrays(attributes: Vec<Attribute>) -> Vec<Array> {
    let numeric = |attribute| match attribute {
        Attribute::DataArray(array) => Some(Array::new(&array.name, array.num_comp(), array.data.cast_into()?)),
        Attribute::Field { .. } => None,
    };
    attributes.into_iter().filter_map(numeric).collect()
}

/// Checks the next cell, and appends it to the draft.
fn add_cell(draft: &mut Draft, cell_type: CellType, points: &[u64]) -> Result<()> {
    let label = draft.entities.len() as u64;
    let (entity, node_count) = match (cell_type, element_kind(cell_type)) {
        (_, Some(kind)) => (Entity::Element(kind), kind.node_count()),
        (CellType::Vertex, _) => (Entity::Point, 1),
        (CellType::Line, _) => (Entity::Line, 2),
        (CellType::QuadraticEdge, _) => (Entity::Line, 3),
        _ => refuse!("cell {label} has the type {cell_type:?}, which is not supported"),
    };
    if points.len() != node_count || points.iter().any(|&point| point >= draft.nodes.len() as u64) {
        refuse!("cell {label} has the wrong number of points, or points that do not exist");
    }
    let mut nodes: Vec<u32> = points.iter().map(|&point| point as u32).collect();
    // VTK's releases disagree on which way round the base of a wedge runs.
    if let Entity::Element(kind) = entity
        && kind.family() == Family::Wedge
        && is_inside_out(draft, kind, &nodes)
    {
        nodes = kind.mirrored().iter().map(|&node| nodes[node]).collect();
    }
    draft.add_entity(label, entity, nodes);
    Ok(())
}

/// Whether an element's Jacobian is negative at its centre.
fn is_inside_out(draft: &Draft, kind: Kind, nodes: &[u32]) -> bool {
    let positions: Vec<Vector> = nodes.iter().map(|&node| draft.nodes[node as usize]).collect();
    physical_shapes(kind, &positions, &mut kind.shapes(kind.family().centre())).determinant < 0.0
}

/// Among the arrays with one integer per cell, the one with the best of the usual names, or else the only one.
fn region_array(arrays: &[Array], cell_count: usize) -> Option<&Array> {
    let has_integer_per_cell =
        |array: &&Array| array.values.len() == cell_count && array.values.iter().all(|value| value.fract() == 0.0);
    let candidates: Vec<&Array> = arrays.iter().filter(has_integer_per_cell).collect();
    if let [only] = candidates[..] {
        return Some(only);
    }
    REGION_ARRAYS.iter().find_map(|name| candidates.iter().copied().find(|array| array.name.eq_ignore_ascii_case(name)))
}

/// Puts each cell into the group of its region number.
fn add_regions(draft: &mut Draft, regions: &Array) {
    let mesh_dimension = draft.highest_dimension();
    for (cell, number) in regions.values.iter().enumerate() {
        let prefix = if draft.entities[cell].dimension() == mesh_dimension { "region" } else { "boundary" };
        draft.group(&format!("{prefix}_{number}")).elements.push(cell as u32);
    }
}
