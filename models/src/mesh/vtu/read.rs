//! Reads a `.vtu` file, for its mesh or for its fields.

use std::path::Path;

use super::array::Array;
use super::cell_type::entity_of;
use super::xml::{Document, Fault};
use crate::mesh::draft::Draft;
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
    /// The arrays `connectivity`, `offsets` and `types`.
    cells: Vec<Array>,
}

impl Grid {
    /// Reads a file that holds an unstructured grid in one piece.
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&file::read_bytes(path)?)
            .map_err(|cause| Error::input(format!("{}: not a readable VTU file: {cause}", path.display())))
    }

    fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        let document = Document::parse(bytes)?;
        if document.file.get("type") != Some("UnstructuredGrid") {
            return Err("it is no unstructured grid".into());
        }
        let [piece] = &document.pieces[..] else {
            return Err("it must have exactly one piece; merge its blocks".into());
        };
        let arrays_in = |parent: &str| -> Result<Vec<Array>, Fault> {
            let declared = document.arrays.iter().filter(|array| array.parent == parent);
            declared.filter_map(|array| document.decode(array).transpose()).collect()
        };
        let coordinates = arrays_in("Points")?.pop().ok_or("it has no points")?;
        let (points, remainder) = coordinates.values.as_chunks();
        let grid = Self {
            points: points.to_vec(),
            nodal: arrays_in("PointData")?,
            by_cell: arrays_in("CellData")?,
            cells: arrays_in("Cells")?,
        };
        let cell_count = grid.cell_array("types").len();
        let has_all_points = remainder.is_empty() && piece.count("NumberOfPoints") == Some(points.len());
        if !has_all_points
            || piece.count("NumberOfCells").unwrap_or(0) != cell_count
            || grid.cell_array("offsets").len() != cell_count
        {
            return Err("it does not have as many points or cells as it announces".into());
        }
        Ok(grid)
    }

    fn cell_array(&self, name: &str) -> &[f64] {
        self.cells.iter().find(|array| array.name == name).map_or(&[], |array| &array.values)
    }

    /// Makes a draft of the points and cells, whose labels count from 0 as in VTK.
    ///
    /// The cells with the region number 3 become the group `region_3`, or `boundary_3` if they are of a lower dimension.
    pub fn into_draft(self) -> Result<Draft> {
        let mut draft = Draft::default();
        for (label, &point) in (0..).zip(&self.points) {
            draft.add_node(label, point);
        }
        let connectivity = self.cell_array("connectivity");
        let mut start = 0;
        for (&code, &end) in self.cell_array("types").iter().zip(self.cell_array("offsets")) {
            add_cell(&mut draft, code as u8, connectivity.get(start..end as usize).unwrap_or_default())?;
            start = end as usize;
        }
        if let Some(regions) = region_array(&self.by_cell, draft.entities.len()) {
            add_regions(&mut draft, regions);
        }
        Ok(draft)
    }
}

/// Checks the next cell, and appends it to the draft.
fn add_cell(draft: &mut Draft, code: u8, points: &[f64]) -> Result<()> {
    let label = draft.entities.len() as u64;
    let position_of = |&point: &f64| draft.nodes.get(point as usize).filter(|_| point >= 0.0).copied();
    let Some(positions) = points.iter().map(position_of).collect::<Option<Vec<Vector>>>() else {
        refuse!("cell {label} has points that do not exist");
    };
    let Some((entity, order)) = entity_of(code, &positions) else {
        refuse!(
            "cell {label} has VTK's type {code} with {} points, which is not supported; elements are linear or quadratic, and no pyramids",
            points.len()
        );
    };
    draft.add_entity(label, entity, order.into_iter().map(|node| points[node] as u32));
    Ok(())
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
