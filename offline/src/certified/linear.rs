//! A linear problem in the form that certified training takes: split, and on its mesh or on its image's pixels.

use rom_models::physics::{Discretization, Physics};
use rom_models::split::Split;
use rom_models::voxels::{ImageCell, VoxelParts};
use rom_models::{Result, memory};

use super::body::Body;
use super::on_mesh::MeshBody;
use super::shelf::Shelf;
use crate::Job;

/// A round solves with one matrix for each case's error, and again for its balance.
const SOLVES_PER_CASE: usize = 2;

/// For each case, a round works on about so many strain vectors at once, and the frames' last blocks hold some more.
const STRAIN_VECTORS_PER_CASE: usize = 4;
/// Few trainings end with fewer modes than this for each case. Their nodal values stay in memory.
const LEAST_MODES: usize = 5;
/// The frames may take this share of the memory that is free at the start. The solvers and the nodal fields need the rest.
const FRAMES_SHARE_OF_MEMORY: f64 = 0.3;

/// The finite elements of one physics.
pub enum Elements<'a> {
    Mesh(MeshBody<'a>),
    Pixels(VoxelParts<'a>),
}

impl Elements<'_> {
    pub fn body(&self) -> &dyn Body {
        match self {
            Self::Mesh(body) => body,
            Self::Pixels(parts) => parts,
        }
    }
}

/// What a certified model is trained on.
pub struct LinearProblem<'a> {
    /// The problem on its mesh, or on the mesh of an image's phases.
    pub discretization: &'a Discretization,
    /// The image, if training works on its pixels.
    pub cell: Option<&'a ImageCell>,
    /// Its nodal fields and strain vectors are those of the `elements`.
    pub split: &'a Split,
    /// For each physics that the problem has.
    pub elements: [Option<Elements<'a>>; 3],
    pub shelf: Shelf,
}

impl<'a> LinearProblem<'a> {
    /// A problem on its mesh. It is refused if its training cannot fit in memory.
    pub fn on_mesh(discretization: &'a Discretization, split: &'a Split, job: &Job) -> Result<Self> {
        let mut elements = [None, None, None];
        for physics in Physics::ALL {
            let Some(parts) = &split.parts[physics] else { continue };
            let cases = split.cases_of(physics).count();
            check_memory(cases, parts.unknowns(), parts.rows(), "use a coarser mesh, or ask for fewer outputs")?;
            let dofs = discretization.dofs_for_solves(physics, SOLVES_PER_CASE * cases)?;
            elements[physics] = Some(Elements::Mesh(MeshBody::new(&discretization.mesh, parts, dofs)));
        }
        Ok(Self { discretization, cell: None, split, elements, shelf: new_shelf(job) })
    }

    /// A problem on its pixels, with a split that [`ImageCell::split`] made.
    pub fn on_pixels(cell: &'a ImageCell, split: &'a Split, job: &Job) -> Self {
        let elements = Physics::ALL.map(|physics| {
            Some(Elements::Pixels(VoxelParts::new(cell.grids[physics].as_ref()?, split.parts[physics].as_ref()?)))
        });
        Self { discretization: &cell.phases, cell: Some(cell), split, elements, shelf: new_shelf(job) }
    }

    /// Refuses an image whose training cannot fit in memory, before any vector is made.
    pub fn check_pixels_fit(cell: &ImageCell) -> Result<()> {
        for physics in Physics::ALL {
            let (Some(grid), Some(field)) = (&cell.grids[physics], &cell.phases.equations.fields[physics]) else {
                continue;
            };
            // An elastic phase has two parts, each of which holds the displacement.
            check_memory(
                field.loadings.len(),
                grid.unknowns(),
                2 * grid.unknowns(),
                "give [mesh] `crop` or `coarsen`",
            )?;
        }
        Ok(())
    }

    /// The count of the free unknowns of all fields.
    pub fn unknowns(&self) -> usize {
        let of_cell = |cell: &ImageCell| Physics::ALL.into_iter().map(|physics| cell.unknowns(physics)).sum();
        self.cell.map_or_else(|| self.discretization.total_unknowns(), of_cell)
    }
}

fn check_memory(cases: usize, field_length: usize, strain_length: usize, remedy: &str) -> Result<()> {
    let bytes = cases * (LEAST_MODES * field_length + STRAIN_VECTORS_PER_CASE * strain_length) * size_of::<f64>();
    memory::check_or(bytes, &format!("training {cases} load cases of {field_length} unknowns"), remedy)
}

/// The system's temporary folder may itself be in memory, so the checkpoint's is preferred.
fn new_shelf(job: &Job) -> Shelf {
    let memory_bytes = (FRAMES_SHARE_OF_MEMORY * memory::available() as f64) as usize;
    Shelf::new(memory_bytes, job.journal.folder().unwrap_or_else(std::env::temp_dir))
}
