//! A reduced model of any kind.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use rom_algebra::Matrix;
use rom_models::mesh::Mesh;
use rom_models::physics::{Discretization, Observer};
use rom_models::problem::{Parameter, Problem, Source};
use rom_models::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::certified::{self, Certified};
use crate::interpolated::Interpolated;
use crate::{Accuracy, Answer, Record, file};

/// The part of a model that queries read. It does not grow with the mesh.
#[derive(Clone, Serialize, Deserialize)]
pub struct Head {
    pub source: Option<Source>,
    pub parameters: Vec<Parameter>,
    pub record: Record,
    pub reduced: Reduced,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Reduced {
    Certified(Certified),
    Interpolated(Box<Interpolated>),
}

/// The part that only whole fields need.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Bulk {
    pub mesh: Option<Mesh>,
    /// By physics: the nodal fields that the reduced coefficients multiply.
    pub bases: [Matrix; 3],
    /// What a kind of model needs beyond those, as its own module describes.
    pub extras: Vec<Matrix>,
}

/// A model's data, arranged for queries.
enum Engine {
    Certified(Box<certified::Engine>),
    Interpolated(Box<Interpolated>),
}

/// The memory that one thread's queries work in.
#[derive(Default)]
pub struct Workspace {
    certified: certified::Workspace,
    pub answer: Answer,
}

pub struct Model {
    pub head: Head,
    problem: Option<Arc<Problem>>,
    engine: Engine,
    reader: Option<file::Reader>,
    bulk: OnceLock<Result<Bulk>>,
    whole: OnceLock<Result<Discretization>>,
}

fn no_problem() -> Error {
    Error::input("this model was made from snapshots alone, so it has no problem and no finite elements")
}

impl Model {
    pub fn new(head: Head, bulk: Bulk) -> Result<Self> {
        Self::assemble(head, None, OnceLock::from(Ok(bulk)))
    }

    pub fn load(path: &Path) -> Result<Self> {
        let reader = file::Reader::open(path)?;
        Self::assemble(reader.head()?, Some(reader), OnceLock::new())
    }

    fn assemble(head: Head, reader: Option<file::Reader>, bulk: OnceLock<Result<Bulk>>) -> Result<Self> {
        let problem = head.source.clone().map(Problem::parse).transpose()?.map(Arc::new);
        let own_problem = || problem.clone().ok_or_else(no_problem);
        let engine = match &head.reduced {
            Reduced::Certified(data) => Engine::Certified(Box::new(certified::Engine::new(data, own_problem()?))),
            Reduced::Interpolated(data) => Engine::Interpolated(data.clone()),
        };
        Ok(Self { head, problem, engine, reader, bulk, whole: OnceLock::new() })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        file::write(path, &self.head, self.bulk()?)
    }

    /// The bytes of the head and the bulk, for a model read from a file.
    pub fn file_sizes(&self) -> Option<[u64; 2]> {
        self.reader.as_ref().map(file::Reader::sizes)
    }

    pub fn problem(&self) -> Result<&Arc<Problem>> {
        self.problem.as_ref().ok_or_else(no_problem)
    }

    pub fn output_names(&self) -> Vec<String> {
        self.problem.iter().flat_map(|problem| &problem.outputs).map(|output| output.name.clone()).collect()
    }

    pub fn interpolated(&self) -> Option<&Interpolated> {
        if let Reduced::Interpolated(data) = &self.head.reduced { Some(data) } else { None }
    }

    pub fn is_certified(&self) -> bool {
        matches!(self.head.reduced, Reduced::Certified(_))
    }

    /// What each output's answers will say of their error; the numbers in these mean nothing.
    pub fn output_kinds(&self) -> Vec<Accuracy> {
        match &self.head.reduced {
            Reduced::Certified(data) => data.outputs.iter().map(certified::ReducedOutput::kind).collect(),
            Reduced::Interpolated(_) => Vec::new(),
        }
    }

    pub fn bulk(&self) -> Result<&Bulk> {
        self.bulk
            .get_or_init(|| self.reader.as_ref().map_or_else(|| Ok(Bulk::default()), file::Reader::bulk))
            .as_ref()
            .map_err(Clone::clone)
    }

    /// The finite-element problem that the model stands for.
    pub fn whole(&self) -> Result<&Discretization> {
        // Building it shares work among threads, so it must not happen under the cell's lock.
        if self.whole.get().is_none() {
            let mesh = self.bulk()?.mesh.clone().ok_or_else(no_problem)?;
            _ = self.whole.set(Discretization::new(Arc::clone(self.problem()?), mesh));
        }
        self.whole.wait().as_ref().map_err(Clone::clone)
    }

    /// How the model divides the mesh, for a picture: each element's class, the classes' names, and a caption.
    pub fn element_classes(&self) -> Result<Option<(Vec<u32>, Vec<String>, &'static str)>> {
        Ok(None)
    }

    pub fn workspace(&self) -> Workspace {
        let certified = match &self.engine {
            Engine::Certified(engine) => engine.workspace(),
            _ => certified::Workspace::default(),
        };
        let answer = Answer {
            outputs: Vec::with_capacity(self.output_names().len()),
            fields: Vec::with_capacity(2),
            field_estimate: None,
        };
        Workspace { certified, answer }
    }

    /// Leaves the answer in the workspace. A certified model allocates nothing here.
    pub fn answer(&self, parameters: &[f64], workspace: &mut Workspace) -> Result<()> {
        match &self.engine {
            Engine::Certified(engine) => engine.answer(parameters, &mut workspace.certified, &mut workspace.answer),
            Engine::Interpolated(data) => {
                data.field_estimate(parameters).map(|estimate| workspace.answer.field_estimate = Some(estimate))
            }
        }
    }

    /// Shows the observer the reduced solution on the whole mesh, at each of the given times.
    pub fn rebuild(&self, parameters: &[f64], times: &[f64], observe: Observer) -> Result<()> {
        let (whole, bulk) = (self.whole()?, self.bulk()?);
        match &self.engine {
            Engine::Certified(engine) => times.iter().try_for_each(|&time| {
                observe(&whole.elastic_state(parameters, time, engine.nodal_fields(parameters, time, &bulk.bases)?)?)
            }),
            Engine::Interpolated(_) => Err(no_problem()),
        }
    }
}
