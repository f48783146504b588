//! A reduced model of any kind.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use rom_models::physics::{Discretization, Observer};
use rom_models::problem::Problem;
use rom_models::{Error, Result};

use crate::cms::{self, Cms};
use crate::consistency::Inconsistent;
use crate::format::{self, ModelFile, PartSizes};
use crate::interpolated::Interpolated;
use crate::{Accuracy, Answer, Bulk, Head, Reduced, certified, hyper, replay};

/// A model's data, arranged for queries.
enum Engine {
    Certified(Box<certified::Engine>),
    Interpolated(Box<Interpolated>),
    Hyper(Box<hyper::Engine>),
    /// It works on the whole mesh, which is read at the first query.
    Cms(Box<Cms>, OnceLock<cms::Engine>),
}

/// The memory that one thread's queries work in.
#[derive(Default)]
pub struct Workspace {
    certified: certified::Workspace,
    pub cms: cms::Workspace,
    pub answer: Answer,
}

pub struct Model {
    pub head: Head,
    problem: Option<Arc<Problem>>,
    engine: Engine,
    reader: Option<ModelFile>,
    bulk: OnceLock<Result<Bulk>>,
    discretization: OnceLock<Result<Discretization>>,
}

fn no_problem() -> Error {
    Error::input("this model was made from snapshots alone, so it has no problem and no finite elements")
}

impl Model {
    pub fn new(head: Head, bulk: Bulk) -> Result<Self> {
        Self::assemble(head, None, OnceLock::from(Ok(bulk)))
    }

    pub fn load(path: &Path) -> Result<Self> {
        Self::read(ModelFile::open(path)?)
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        Self::read(ModelFile::from_bytes(bytes)?)
    }

    /// Checksums find all accidents. A file that passes them with indices out of range was made by another program.
    fn read(reader: ModelFile) -> Result<Self> {
        let (head, inconsistent) = (reader.head()?, reader.inconsistent(Inconsistent("an index is out of range")));
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| Self::assemble(head, Some(reader), OnceLock::new())))
            .unwrap_or(Err(inconsistent))
    }

    fn assemble(head: Head, reader: Option<ModelFile>, bulk: OnceLock<Result<Bulk>>) -> Result<Self> {
        let problem = head.source.clone().map(Problem::parse).transpose()?.map(Arc::new);
        let own_problem = || problem.clone().ok_or_else(no_problem);
        let engine = match &head.reduced {
            Reduced::Certified(data) => Engine::Certified(Box::new(certified::Engine::new(data, own_problem()?))),
            Reduced::Interpolated(data) => Engine::Interpolated(data.clone()),
            Reduced::Hyper(data) => Engine::Hyper(Box::new(hyper::Engine::new(data, own_problem()?)?)),
            Reduced::Cms(data) => Engine::Cms(Box::new(data.clone()), OnceLock::new()),
        };
        Ok(Self { head, problem, engine, reader, bulk, discretization: OnceLock::new() })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        let bulk = self.bulk()?;
        rom_models::file::write_atomically(path, |out| format::write(out, &self.head, bulk))
    }

    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        format::write(&mut bytes, &self.head, self.bulk()?)
            .map(|()| bytes)
            .map_err(|cause| Error::computation(cause.to_string()))
    }

    /// The bytes of the head and the bulk, for a model read from a file.
    pub fn file_sizes(&self) -> Option<PartSizes> {
        self.reader.as_ref().map(ModelFile::sizes)
    }

    /// The version of the format that the model was read in, or would be written in.
    pub fn format_version(&self) -> u32 {
        self.reader.as_ref().map_or(format::FORMAT_VERSION, ModelFile::version)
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
            _ => vec![Accuracy::Estimate(0.0); self.output_names().len()],
        }
    }

    pub fn bulk(&self) -> Result<&Bulk> {
        self.bulk
            .get_or_init(|| self.reader.as_ref().map_or_else(|| Ok(Bulk::default()), |file| file.bulk(&self.head)))
            .as_ref()
            .map_err(Clone::clone)
    }

    /// The finite-element problem that the model stands for.
    pub fn discretization(&self) -> Result<&Discretization> {
        // Building it shares work among threads, so it must not happen under the cell's lock.
        if self.discretization.get().is_none() {
            let mesh = self.bulk()?.mesh.clone().ok_or_else(no_problem)?;
            _ = self.discretization.set(Discretization::new(Arc::clone(self.problem()?), mesh));
        }
        self.discretization.wait().as_ref().map_err(Clone::clone)
    }

    fn cms_workspace(
        &self,
        data: &Cms,
        engine: &OnceLock<cms::Engine>,
        workspace: &mut cms::Workspace,
    ) -> Result<&Discretization> {
        let (discretization, bulk) = (self.discretization()?, self.bulk()?);
        if engine.get().is_none() {
            _ = engine.set(cms::Engine::new(data, discretization, bulk));
        }
        engine.wait().equip(discretization, workspace).map(|()| discretization)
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
        Workspace { certified, cms: cms::Workspace::default(), answer }
    }

    /// Leaves the answer in the workspace. A certified model allocates nothing here.
    pub fn answer(&self, parameters: &[f64], workspace: &mut Workspace) -> Result<()> {
        match &self.engine {
            Engine::Certified(engine) => engine.answer(parameters, &mut workspace.certified, &mut workspace.answer),
            Engine::Hyper(engine) => engine.answer(parameters, &mut workspace.answer),
            Engine::Cms(data, engine) => {
                let discretization = self.cms_workspace(data, engine, &mut workspace.cms)?;
                cms::solve(discretization, &mut workspace.cms, parameters, &mut |_, _, _, _| Ok(()))
                    .map(|outputs| workspace.answer.outputs = outputs)
            }
            Engine::Interpolated(data) => {
                data.field_estimate(parameters).map(|estimate| workspace.answer.field_estimate = Some(estimate))
            }
        }
    }

    /// Shows the observer the reduced solution on the whole mesh, at each of the given times.
    pub fn rebuild(&self, parameters: &[f64], times: &[f64], observe: Observer) -> Result<()> {
        let (discretization, bulk) = (self.discretization()?, self.bulk()?);
        match &self.engine {
            Engine::Certified(engine) => times.iter().try_for_each(|&time| {
                observe(&discretization.equations.state_from(
                    parameters,
                    time,
                    engine.nodal_fields(parameters, time, &bulk.bases)?,
                    None,
                )?)
            }),
            Engine::Interpolated(_) => Err(no_problem()),
            Engine::Hyper(engine) => {
                let mut observe_some = |state: &rom_models::physics::State| {
                    if times.contains(&state.time) { observe(state) } else { Ok(()) }
                };
                replay(discretization, parameters, &engine.history(parameters, &bulk.bases)?, &mut observe_some)
            }
            Engine::Cms(data, engine) => {
                let mut workspace = cms::Workspace::default();
                cms::follow(
                    self.cms_workspace(data, engine, &mut workspace)?,
                    &mut workspace.primal,
                    parameters,
                    times,
                    observe,
                )
            }
        }
    }
}
