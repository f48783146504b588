//! The problem file, checked as far as it can be without its mesh.

mod conditions;

mod document;
mod materials;
mod outputs;
mod parameters;
mod point;
mod sections;

use std::path::{Path, PathBuf};

pub use conditions::{Condition, Effect, GroupNames};

pub use outputs::{Effective, OutputKind, OutputRequest, Quantity, Reduction};
pub use parameters::{Parameter, describe_point};
pub use point::PointProblem;

use crate::expression::Datum;
use crate::kinematics::Kinematics;
use crate::material::Material;
use crate::mesh::{ImageOptions, Mesh};
use crate::{Result, file};

/// A problem's text and the tables that it names: with the mesh, all that is needed to build it again.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Source {
    pub name: String,
    pub text: String,
    pub attachments: Vec<Attachment>,
}

/// A table that the problem file names, as it was read.
#[derive(Clone, Debug, PartialEq)]
pub struct Attachment {
    /// The name by which the problem file knows it.
    pub name: String,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellBoundary {
    Periodic,
    Kinematic,
}

/// A temperature given at each node by its number in the mesh file, times a scale.
#[derive(Clone, Debug)]
pub struct NodalTemperature {
    pub values: Vec<(u64, f64)>,
    pub scale: Datum,
}

#[derive(Clone, Debug, Default)]
pub struct Mechanics {
    pub stress_free_temperature: Option<Datum>,
    pub temperature: Option<Datum>,
    pub nodal_temperatures: Vec<NodalTemperature>,
    pub conditions: Vec<Condition>,
}

/// A material of the file, the regions that it fills, and the same with the keys of its `fine` table.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub regions: GroupNames,
    /// Whether its regions may be absent from the mesh, as for an inclusion that only a changed mesh has.
    pub optional: bool,
    pub base: Material,
    pub fine: Option<Material>,
}

#[derive(Clone, Debug)]
pub struct Problem {
    pub source: Source,
    pub mesh_file: PathBuf,
    pub mesh_place: String,
    pub image: ImageOptions,
    /// The elements that have their fine materials from the start.
    pub fine_regions: Option<GroupNames>,
    /// Nothing where the file does not say, as for a 3D mesh.
    pub kinematics: Option<Kinematics>,
    pub thickness: f64,
    pub parameters: Vec<Parameter>,
    pub materials: Vec<Assignment>,
    pub electric: Option<Vec<Condition>>,
    pub heat: Option<Vec<Condition>>,
    pub mechanics: Option<Mechanics>,
    pub cell: Option<CellBoundary>,
    /// The end of each step, rising. Without `[time]` there is one step, to 1.
    pub times: Vec<f64>,
    pub outputs: Vec<OutputRequest>,
    /// The base model's data that depend on the query alone, so that a reduced model can check them too.
    pub query_data: Vec<Datum>,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { name: path.display().to_string(), text: file::read_text(path)?, attachments: Vec::new() })
    }
}

impl Problem {
    pub fn read(path: &Path) -> Result<Self> {
        sections::problem(Source::read(path)?, path.parent())
    }

    /// From a source that holds all its tables.
    pub fn parse(source: Source) -> Result<Self> {
        sections::problem(source, None)
    }

    /// The mesh that the file names, or another.
    pub fn read_mesh(&self, other: Option<&Path>) -> Result<Mesh> {
        match other {
            Some(path) => Mesh::read_with(path, &self.image),
            None => Mesh::read_with(&self.mesh_file, &self.image).map_err(|error| error.at(&self.mesh_place)),
        }
    }

    pub fn end_time(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// The times at which outputs are taken, and the end.
    pub fn output_times(&self) -> Vec<f64> {
        let wanted = |time: &f64| *time == self.end_time() || self.outputs.iter().any(|output| output.time == *time);
        self.times.iter().copied().filter(wanted).collect()
    }

    pub fn has_fine_materials(&self) -> bool {
        self.materials.iter().any(|assignment| assignment.fine.is_some())
    }
}
