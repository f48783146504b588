//! A reduced model of any kind: loading, saving, queries and whole fields.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use rom_models::physics::{Discretization, FullOrder, Observer, State};
use rom_models::problem::{OutputRequest, Problem};
use rom_models::solver::SolverChoice;
use rom_models::voxels::{Grid, ImageCell, ImageState, suits_pixels};
use rom_models::{Error, Result};

use crate::answer::{Accuracy, Answer};
use crate::bulk::Bulk;
use crate::consistency::{Checked, Inconsistent, require};
use crate::format::{self, ModelFile, PartSizes};
use crate::head::{Head, Reduced};
use crate::history::{History, replay};
use crate::hyper::{ReducedRun, TrainedBases, elements, local};
use crate::interpolated::Interpolated;
use crate::{certified, cms, sampled};

/// A model's data, arranged for queries.
enum Engine {
    Certified(Box<certified::Engine>),
    Interpolated,
    Hyper(local::Engine),
    Elements(Box<elements::Engine>),
    Cms {
        mesh_free: Option<Box<cms::MeshFreeEngine>>,
        /// It works on the whole mesh, which is read when it is first needed.
        on_mesh: OnceLock<cms::Engine>,
    },
}

/// The memory that one thread's queries work in. Each kind of model uses its part.
#[derive(Default)]
pub struct Workspace {
    certified: certified::Workspace,
    hyper: local::Workspace,
    mesh_free: sampled::Workspace,
    pub cms: cms::Workspace,
    /// The answer to the last query.
    pub answer: Answer,
}

/// A reduced model. One from a file reads its bulk only when that is first needed.
pub struct Model {
    pub head: Head,
    problem: Option<Arc<Problem>>,
    engine: Engine,
    file: Option<ModelFile>,
    bulk: OnceLock<Result<Bulk>>,
    full_order: OnceLock<Result<FullOrder>>,
    solver: SolverChoice,
}

fn no_problem() -> Error {
    Error::input("this model was made from snapshots alone, so it has no problem and no finite elements")
}

/// The error for data that do not fit together. If they came from no file, training made them so.
fn inconsistent(file: Option<&ModelFile>, fault: Inconsistent) -> Error {
    match file {
        Some(file) => file.inconsistent(fault),
        None => {
            let Inconsistent(reason) = fault;
            Error::computation(format!("the trained model's parts do not fit each other: {reason}"))
        }
    }
}

fn check_head(head: &Head, problem: Option<&Problem>) -> Checked<()> {
    let Some(problem) = problem else {
        let Reduced::Interpolated(data) = &head.reduced else { return require(false, "the problem is missing") };
        return data.check(&head.parameters);
    };
    require(head.parameters == problem.parameters, "the parameters are not the problem's")?;
    match &head.reduced {
        Reduced::Certified(data) => data.check(problem),
        Reduced::Hyper(data) => data.check(problem),
        Reduced::Elements(data) => data.check(problem),
        Reduced::Cms(data) => data.mesh_free.iter().try_for_each(|mesh_free| mesh_free.check(problem)),
        Reduced::Interpolated(_) => require(false, "a model from snapshots alone has a problem"),
    }
}

impl Engine {
    /// The head must have passed its check.
    fn new(head: &Head, problem: Option<&Arc<Problem>>, file: Option<&ModelFile>) -> Result<Self> {
        let problem = || problem.cloned().ok_or_else(no_problem);
        Ok(match &head.reduced {
            Reduced::Certified(data) => Self::Certified(Box::new(certified::Engine::new(data, problem()?))),
            Reduced::Interpolated(_) => Self::Interpolated,
            Reduced::Hyper(data) => Self::Hyper(local::Engine::new(data, problem()?)),
            Reduced::Elements(data) => {
                let engine = elements::Engine::new(data, problem()?)?.map_err(|fault| inconsistent(file, fault))?;
                Self::Elements(Box::new(engine))
            }
            Reduced::Cms(data) => {
                let problem = problem()?;
                let mesh_free = data.mesh_free.as_ref().map(|data| Box::new(cms::MeshFreeEngine::new(data, problem)));
                Self::Cms { mesh_free, on_mesh: OnceLock::new() }
            }
        })
    }
}

impl Model {
    /// A model that was just trained.
    pub fn new(head: Head, bulk: Bulk) -> Result<Self> {
        Self::assemble(head, None, OnceLock::from(Ok(bulk)))
    }

    /// Opens a model file of any released version.
    pub fn load(path: &Path) -> Result<Self> {
        let file = ModelFile::open(path)?;
        Self::assemble(file.head()?, Some(file), OnceLock::new())
    }

    /// The same for the contents of a file.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        let file = ModelFile::from_bytes(bytes)?;
        Self::assemble(file.head()?, Some(file), OnceLock::new())
    }

    fn assemble(head: Head, file: Option<ModelFile>, bulk: OnceLock<Result<Bulk>>) -> Result<Self> {
        let problem = head.source.clone().map(Problem::parse).transpose()?.map(Arc::new);
        check_head(&head, problem.as_deref()).map_err(|fault| inconsistent(file.as_ref(), fault))?;
        let engine = Engine::new(&head, problem.as_ref(), file.as_ref())?;
        Ok(Self { head, problem, engine, file, bulk, full_order: OnceLock::new(), solver: SolverChoice::Auto })
    }

    /// The same model, with another way to solve the finite-element equations of its checks and its hybrid solves.
    pub fn with_solver(self, solver: SolverChoice) -> Self {
        Self { solver, full_order: OnceLock::new(), ..self }
    }

    /// Writes the model file, whole or not at all.
    pub fn save(&self, path: &Path) -> Result<()> {
        let bulk = self.bulk()?;
        rom_models::file::write_atomically(path, |out| format::write(out, &self.head, bulk))
    }

    /// What [`save`](Self::save) would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        format::write(&mut bytes, &self.head, self.bulk()?).map_err(|cause| Error::computation(cause.to_string()))?;
        Ok(bytes)
    }

    /// The sizes of the head and the bulk, for a model read from a file.
    pub fn file_sizes(&self) -> Option<PartSizes> {
        self.file.as_ref().map(ModelFile::sizes)
    }

    /// The version of the format that the model was read in, or would be written in.
    pub fn format_version(&self) -> u32 {
        let of_new_model = || self.bulk().map_or(format::FORMAT_VERSION, |bulk| format::version_for(&self.head, bulk));
        self.file.as_ref().map_or_else(of_new_model, ModelFile::version)
    }

    /// The problem that the model was trained on. A model made from snapshots alone has none.
    pub fn problem(&self) -> Result<&Arc<Problem>> {
        self.problem.as_ref().ok_or_else(no_problem)
    }

    /// In the order of the problem file.
    pub fn output_names(&self) -> Vec<String> {
        self.problem.iter().flat_map(|problem| &problem.outputs).map(|output| output.name.clone()).collect()
    }

    /// The data of a model made from snapshots alone.
    pub fn interpolated(&self) -> Option<&Interpolated> {
        if let Reduced::Interpolated(data) = &self.head.reduced { Some(data) } else { None }
    }

    /// Whether its linear outputs have bounds.
    pub fn is_certified(&self) -> bool {
        matches!(self.head.reduced, Reduced::Certified(_))
    }

    /// What each output's answers will say of their error. The numbers in these mean nothing.
    pub fn output_kinds(&self) -> Vec<Accuracy> {
        match &self.head.reduced {
            Reduced::Certified(data) => data.outputs.iter().map(certified::ReducedOutput::kind).collect(),
            _ => vec![Accuracy::Estimate(0.0); self.output_names().len()],
        }
    }

    /// The part that grows with the mesh. Its bases may be used once [`full_order`](Self::full_order) has checked them.
    pub fn bulk(&self) -> Result<&Bulk> {
        let read = || {
            let Some(file) = &self.file else { return Ok(Bulk::default()) };
            let bulk = file.bulk(&self.head)?;
            if let Some(data) = self.interpolated() {
                data.check_bulk(&bulk).map_err(|fault| file.inconsistent(fault))?;
            }
            Ok(bulk)
        };
        self.bulk.get_or_init(read).as_ref().map_err(Clone::clone)
    }

    /// The finite-element problem that the model stands for.
    pub fn full_order(&self) -> Result<&FullOrder> {
        // Building it shares work among threads, so it must not happen under the cell's lock.
        if self.full_order.get().is_none() {
            _ = self.full_order.set(self.discretize().map(|full_order| full_order.with_solver(self.solver)));
        }
        self.full_order.wait().as_ref().map_err(Clone::clone)
    }

    /// That problem on its mesh. An image is meshed for this.
    pub fn discretization(&self) -> Result<&Discretization> {
        self.full_order()?.meshed()
    }

    fn discretize(&self) -> Result<FullOrder> {
        let problem = Arc::clone(self.problem()?);
        let bulk = self.bulk()?;
        let inconsistent = |fault| inconsistent(self.file.as_ref(), fault);
        if let (Some(image), Reduced::Certified(data)) = (&bulk.image, &self.head.reduced) {
            require(suits_pixels(&problem), "the problem is no cell of an image").map_err(inconsistent)?;
            let cell = ImageCell::new(problem, Arc::clone(image))?;
            data.check_bases(bulk, cell.grids.each_ref().map(|grid| grid.as_ref().map(Grid::unknowns)))
                .map_err(inconsistent)?;
            return Ok(FullOrder::Pixels(Box::new(cell)));
        }
        let mesh = bulk.mesh.clone().ok_or_else(|| inconsistent(Inconsistent("the mesh is missing")))?;
        let discretization = Discretization::new(problem, mesh)?;
        let checked = match &self.head.reduced {
            Reduced::Certified(data) => data.check_bulk(bulk, &discretization),
            Reduced::Hyper(data) => data.check_bulk(bulk, &discretization),
            Reduced::Elements(data) => data.check_bulk(bulk, &discretization),
            Reduced::Cms(data) => data.check_bulk(bulk, &discretization),
            Reduced::Interpolated(_) => Ok(()),
        };
        checked.map_err(inconsistent)?;
        Ok(FullOrder::Mesh(Box::new(discretization)))
    }

    /// Memory for one thread's queries.
    pub fn workspace(&self) -> Workspace {
        let outputs = Vec::with_capacity(self.output_names().len());
        let answer = Answer { outputs, fields: Vec::with_capacity(2), field_estimate: None };
        let mut workspace = Workspace { answer, ..Workspace::default() };
        match &self.engine {
            Engine::Certified(engine) => workspace.certified = engine.workspace(),
            Engine::Hyper(engine) => workspace.hyper = engine.workspace(),
            Engine::Cms { mesh_free: Some(engine), .. } => workspace.mesh_free = engine.workspace(),
            _ => {}
        }
        workspace
    }

    /// Leaves the answer in the workspace. Certified and sampled models allocate nothing here.
    pub fn answer(&self, parameters: &[f64], workspace: &mut Workspace) -> Result<()> {
        let answer = &mut workspace.answer;
        match (&self.engine, &self.head.reduced) {
            (Engine::Certified(engine), _) => engine.answer(parameters, &mut workspace.certified, answer)?,
            (Engine::Elements(engine), _) => engine.answer(parameters, answer)?,
            (Engine::Hyper(engine), Reduced::Hyper(data)) => {
                engine.answer(data, parameters, &mut workspace.hyper, answer)?
            }
            (Engine::Cms { mesh_free: Some(engine), .. }, _) => {
                workspace.cms.estimate_seconds = Some(engine.answer(parameters, &mut workspace.mesh_free, answer)?);
            }
            (Engine::Cms { on_mesh, .. }, Reduced::Cms(data)) => {
                let discretization = self.equip_on_mesh(data, on_mesh, &mut workspace.cms)?;
                answer.outputs = cms::solve(discretization, &mut workspace.cms, parameters, &mut |_| Ok(()))?;
            }
            (_, Reduced::Interpolated(data)) => answer.field_estimate = Some(data.field_estimate(parameters)?),
            _ => unreachable!("an engine is of its head's kind"),
        }
        answer.require_finite()
    }

    fn equip_on_mesh(
        &self,
        data: &cms::Cms,
        engine: &OnceLock<cms::Engine>,
        workspace: &mut cms::Workspace,
    ) -> Result<&Discretization> {
        let discretization = self.discretization()?;
        if engine.get().is_none() {
            _ = engine.set(cms::Engine::new(data, discretization, self.bulk()?));
        }
        engine.wait().equip(discretization, workspace)?;
        Ok(discretization)
    }

    /// For a certified model, [`certified::Engine::output_reach`] of each output. For any other it is zero.
    pub fn output_reaches(&self, parameters: &[f64]) -> Result<Vec<f64>> {
        let outputs = &self.problem()?.outputs;
        let Engine::Certified(engine) = &self.engine else { return Ok(vec![0.0; outputs.len()]) };
        let mut workspace = engine.workspace();
        let reach_of = |(index, output): (usize, &OutputRequest)| {
            engine.solve(parameters, output.time, &mut workspace)?;
            Ok(engine.output_reach(index, &workspace))
        };
        outputs.iter().enumerate().map(reach_of).collect()
    }

    /// The reduced solution at one time, if the model was trained on an image's pixels.
    pub fn image_state<'a>(&'a self, parameters: &'a [f64], time: f64) -> Result<Option<ImageState<'a>>> {
        let (Engine::Certified(engine), FullOrder::Pixels(cell)) = (&self.engine, self.full_order()?) else {
            return Ok(None);
        };
        Ok(Some(ImageState {
            cell,
            parameters,
            time,
            nodal: engine.nodal_fields(parameters, time, &self.bulk()?.bases)?,
        }))
    }

    /// Shows the observer the reduced solution on the whole mesh, at each of the given times.
    pub fn rebuild(&self, parameters: &[f64], times: &[f64], observe: Observer) -> Result<()> {
        let discretization = self.discretization()?;
        let bulk = self.bulk()?;
        let history: History = match (&self.engine, &self.head.reduced) {
            (Engine::Certified(engine), _) => {
                for &time in times {
                    if let Some(on_pixels) = self.image_state(parameters, time)? {
                        observe(&on_pixels.on_mesh(discretization)?)?;
                        continue;
                    }
                    let nodal = engine.nodal_fields(parameters, time, &bulk.bases)?;
                    observe(&discretization.equations.state_from(parameters, time, nodal, None)?)?;
                }
                return Ok(());
            }
            (Engine::Cms { on_mesh, .. }, Reduced::Cms(data)) => {
                let mut workspace = cms::Workspace::default();
                self.equip_on_mesh(data, on_mesh, &mut workspace)?;
                return cms::follow(discretization, &mut workspace.primal, parameters, times, observe);
            }
            _ => self.run(parameters)?.history,
        };
        // The materials need every step, whether or not it is shown.
        let mut observe_some = |state: &State| if times.contains(&state.time) { observe(state) } else { Ok(()) };
        replay(discretization, parameters, &history, &mut observe_some)
    }

    /// Each output's largest magnitude in the training of a hyper-reduced model. Other models have none.
    pub(crate) fn output_scales(&self) -> Vec<f64> {
        match &self.head.reduced {
            Reduced::Hyper(data) => data.outputs.iter().map(|output| output.scale).collect(),
            Reduced::Elements(data) => data.scales.clone(),
            _ => Vec::new(),
        }
    }

    /// A hyper-reduced model's solution on the whole mesh.
    pub(crate) fn run(&self, parameters: &[f64]) -> Result<ReducedRun> {
        self.discretization()?;
        match (&self.engine, &self.head.reduced) {
            (Engine::Hyper(engine), Reduced::Hyper(data)) => engine.run(data, parameters, self.bulk()?),
            (Engine::Elements(engine), _) => engine.run(parameters, &self.bulk()?.bases),
            _ => Err(no_problem()),
        }
    }

    /// What a hybrid solve at this point can start from.
    pub(crate) fn trained_bases(&self, point: &[f64]) -> Result<TrainedBases<'_>> {
        self.discretization()?;
        let bulk = self.bulk()?;
        match &self.head.reduced {
            Reduced::Hyper(data) => Ok(data.trained_bases(bulk, &self.head.parameters, point)),
            Reduced::Elements(data) => Ok(data.trained_bases(bulk)),
            _ => Err(Error::input("only a hyper-reduced model has modes for this kind of solve")),
        }
    }
}
