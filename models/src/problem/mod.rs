//! The problem file, read and checked as far as it can be without its mesh.
//!
//! `top_level` reads the file as a whole, and hands each section to the module of its name. `document` and `values`
//! give them TOML values that know their place in the file. `point` reads the files of the material-point driver.

mod axes;
mod conditions;
mod constraints;
mod document;
mod laws;
mod materials;
mod mesh;
mod outputs;
mod parameters;
mod physics;
mod point;
mod source;
mod time;
mod top_level;
mod values;

use std::path::Path;

pub use conditions::{Condition, Effect, FieldConditions, GroupNames};
pub use constraints::{Constraint, ConstraintKind, EquationTerm, ReferencePoint, TermTarget};
pub use materials::Assignment;
pub use mesh::MeshFile;
pub use outputs::{Effective, OutputKind, OutputRequest, Quantity, Reduction};
pub use parameters::{Parameter, describe_point};
pub use physics::{CellBoundary, Mechanics, NodalTemperature, TemperatureRow};
pub use point::PointProblem;
pub use source::{Attachment, Source};

use crate::expression::Datum;
use crate::kinematics::Kinematics;
use crate::mesh::{ImageOptions, Mesh};
use crate::tensor::Vector;
use crate::{Result, refuse};

/// What a problem file says. Groups of the mesh are still names, since the mesh has not been read.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The file's text, with every table that it names.
    pub source: Source,
    /// The mesh file. Only a problem from [`Problem::parse`] may have none.
    pub mesh_file: Option<MeshFile>,
    /// How the mesh is made if its file is an image.
    pub image: ImageOptions,
    /// The regions whose elements have their fine materials from the start.
    pub fine_regions: Option<GroupNames>,
    /// How a 2D mesh stands for a body. It is absent where the file does not say, as for a 3D mesh.
    pub kinematics: Option<Kinematics>,
    /// The thickness of a plane body, and otherwise 1.
    pub thickness: f64,
    /// The quantities that a query may set, in the file's order.
    pub parameters: Vec<Parameter>,
    /// The materials and their regions, in the file's order.
    pub materials: Vec<Assignment>,
    /// The conditions of electric conduction, if the file has an `[electric]` section.
    pub electric: Option<FieldConditions>,
    /// The conditions of heat conduction, if the file has a `[heat]` section.
    pub heat: Option<FieldConditions>,
    /// The `[mechanics]` section, if there is one.
    pub mechanics: Option<Mechanics>,
    /// The boundary condition of a cell, if `[homogenization]` stands in place of the three sections above.
    pub cell: Option<CellBoundary>,
    /// The two or three translations that repeat a cell that is no box.
    pub lattice: Option<Vec<Vector>>,
    /// The end of each step, rising. Without `[time]` there is one step, to 1.
    pub times: Vec<f64>,
    /// The outputs, in the file's order.
    pub outputs: Vec<OutputRequest>,
    /// The base model's data that depend on the query alone, so that a reduced model can check their ranges too.
    pub query_data: Vec<Datum>,
}

impl Problem {
    /// Reads a problem file. The tables that it names are looked for in its folder.
    pub fn read(path: &Path) -> Result<Self> {
        top_level::read(&Source::read(path)?, path.parent())
    }

    /// Reads a problem from a source that holds all its tables. It need not name a mesh file, or have a `[mesh]` section.
    pub fn parse(source: Source) -> Result<Self> {
        top_level::read(&source, None)
    }

    /// Reads the mesh that the file names, or an `other` in its place.
    pub fn read_mesh(&self, other: Option<&Path>) -> Result<Mesh> {
        match (other, &self.mesh_file) {
            (Some(path), _) => Mesh::read_with(path, &self.image),
            (None, Some(file)) => Mesh::read_with(&file.path, &self.image).map_err(|error| error.at(&file.place)),
            (None, None) => refuse!("{}: the problem names no mesh file", self.source.name),
        }
    }

    /// Returns the time at which the last step ends.
    pub fn end_time(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// Lists the times at which outputs are taken, and the end, in rising order.
    pub fn output_times(&self) -> Vec<f64> {
        let is_wanted = |time: &f64| *time == self.end_time() || self.outputs.iter().any(|output| output.time == *time);
        self.times.iter().copied().filter(is_wanted).collect()
    }

    /// Iterates over the constraints of all fields.
    pub fn constraints(&self) -> impl Iterator<Item = &Constraint> {
        let mechanics = self.mechanics.iter().map(|mechanics| &mechanics.conditions);
        self.electric.iter().chain(&self.heat).chain(mechanics).flat_map(|field| &field.constraints)
    }

    /// Whether a solve by finite elements also estimates what large displacements would change.
    pub fn estimates_large_displacements(&self) -> bool {
        self.mechanics.as_ref().is_some_and(|mechanics| mechanics.estimates_large_displacements)
    }

    /// Whether any material has a `fine` table.
    pub fn has_fine_materials(&self) -> bool {
        self.materials.iter().any(|assignment| assignment.fine.is_some())
    }
}
