//! Hyper-reduced models that keep whole elements, as the files of format 1 hold them. A query takes the finite-element
//! solver's own steps, on a piece of the mesh and in a space of modes.

use std::sync::Arc;

use rom_algebra::{Matrix, dot, norm};
use rom_models::Result;
use rom_models::discrete::Sites;
use rom_models::mesh::Mesh;
use rom_models::physics::{Discretization, Equations, Functional, Physics, Reading, State};
use rom_models::problem::Problem;
use rom_models::tensor::{Tangent, Tensor, apply};

use super::{Calibration, FieldBasis, ReducedRun, Rule, TrainedBases};
use crate::answer::{Accuracy, Answer, Value};
use crate::bulk::Bulk;
use crate::consistency::{Checked, are_below, require};
use crate::projection::{Extension, Projection, follow};

/// One field on the piece.
#[derive(Clone, Debug)]
pub struct ElementField {
    pub basis: FieldBasis,
    /// For each point, the map from a stress or flux to components whose squares sum to its complementary energy.
    pub whiteners: Vec<Tangent>,
    /// An orthonormal basis of the stress or flux modes, in those components.
    pub flux_modes: Matrix,
}

/// How one output is read from the piece.
#[derive(Clone, Debug)]
pub enum ElementOutput {
    Sites(Sites),
    /// A reaction is the sum of the products of these weights with what they name. Any of them may be empty.
    Reaction {
        of_residual: Vec<f64>,
        of_external_forces: Vec<f64>,
        of_whitened_stress: Vec<f64>,
    },
}

/// The data of a model. Its bulk has the liftings and modes on the whole mesh.
#[derive(Clone, Debug)]
pub struct ElementModel {
    pub rule: Rule,
    pub piece: Mesh,
    /// The piece's elements in the whole mesh.
    pub elements: Vec<u32>,
    /// The piece's nodes in the whole mesh.
    pub nodes: Vec<u32>,
    /// The cubature weight of each element; empty if all are 1.
    pub weights: Vec<f64>,
    /// Whether the equations are tested at each node; empty if all are.
    pub tested: Vec<bool>,
    /// By physics.
    pub fields: [Option<ElementField>; 3],
    pub outputs: Vec<ElementOutput>,
    /// By output.
    pub calibration: Vec<Calibration>,
    /// Each output's largest magnitude in training.
    pub scales: Vec<f64>,
    /// The reduced integration domain in the whole mesh, whichever rule is used. Hybrid solves build on it.
    pub domain: Vec<u32>,
}

impl ElementModel {
    /// The bases on the whole mesh.
    pub(crate) fn trained_bases(&self, bulk: &Bulk) -> TrainedBases<'_> {
        let basis = |physics: Physics| {
            let liftings = self.fields[physics].as_ref()?.basis.liftings;
            Some(FieldBasis { columns: bulk.bases[physics].clone(), liftings })
        };
        let fields = Physics::ALL.map(basis);
        TrainedBases { fields, domain: &self.domain }
    }

    /// Checks the lengths that need nothing but the problem.
    pub(crate) fn check(&self, problem: &Problem) -> Checked<()> {
        let counts = [self.outputs.len(), self.calibration.len(), self.scales.len()];
        require(counts == [problem.outputs.len(); 3] && problem.cell.is_none(), "the outputs are not the problem's")?;
        require(self.nodes.len() == self.piece.nodes.len(), "the piece's nodes are not listed")?;
        require(self.elements.len() == self.piece.element_count(), "the piece's elements are not listed")
    }

    /// Checks the fields and the outputs against the equations on the piece.
    fn check_against(&self, equations: &Equations) -> Checked<()> {
        let points = equations.volume.points.len();
        for physics in Physics::ALL {
            match (&equations.fields[physics], &self.fields[physics]) {
                (None, None) => {}
                (Some(field), Some(ElementField { basis, whiteners, flux_modes })) => {
                    require(basis.columns.rows() == field.operator.unknowns(), "a basis does not fit the piece")?;
                    require(basis.liftings <= basis.columns.columns(), "a basis lacks its liftings")?;
                    require(
                        whiteners.len() == points && flux_modes.rows() == 6 * points,
                        "the stress modes do not fit the piece",
                    )?;
                }
                _ => return require(false, "the fields are not the problem's"),
            }
        }
        let displacements = equations.fields[Physics::Mechanics].as_ref().map_or(0, |field| field.operator.unknowns());
        for output in &self.outputs {
            let fits = match output {
                ElementOutput::Sites(sites) => crate::consistency::sites_fit(sites, self.nodes.len(), points),
                ElementOutput::Reaction { of_residual, of_external_forces, of_whitened_stress } => {
                    of_residual.len().max(of_external_forces.len()) <= displacements
                        && of_whitened_stress.len() <= 6 * points
                }
            };
            require(fits, "an output does not fit the piece")?;
        }
        Ok(())
    }

    /// Checks what whole fields and hybrid solves rely on.
    pub(crate) fn check_bulk(&self, bulk: &Bulk, discretization: &Discretization) -> Checked<()> {
        let mesh = &discretization.mesh;
        let is_inside = are_below(&self.nodes, mesh.nodes.len())
            && are_below(&self.elements, mesh.element_count())
            && are_below(&self.domain, mesh.element_count());
        require(is_inside && self.piece.dimension == mesh.dimension, "the piece is not part of the mesh")?;
        for physics in Physics::ALL {
            if let (Some(field), Some(stored)) = (&discretization.equations.fields[physics], &self.fields[physics]) {
                let basis = &bulk.bases[physics];
                let fits =
                    basis.rows() == field.operator.unknowns() && basis.columns() == stored.basis.columns.columns();
                require(fits, "a basis does not fit the mesh")?;
            }
        }
        bulk.check_support_motions(discretization)
    }
}

/// The constitutive-relation error of a history so far.
///
/// The stress modes are in equilibrium and the computed stress obeys the material, so the distance between them in the
/// compliance norm indicates the error. It is taken at far more points than there are modes.
#[derive(Default)]
struct Indicator {
    /// By physics: the largest such distance so far.
    misfits: [f64; 3],
    /// By physics: the largest norm of the stress or flux so far.
    sizes: [f64; 3],
}

impl Indicator {
    fn include(&mut self, physics: Physics, field: &ElementField, fluxes: &[Tensor]) {
        let whitened = field.whitened(fluxes);
        let mut misfit = whitened.clone();
        misfit.add_product(-1.0, &field.flux_modes, &field.flux_modes.transposed_times(&whitened));
        self.misfits[physics] = self.misfits[physics].max(norm(misfit.values()));
        self.sizes[physics] = self.sizes[physics].max(norm(whitened.values()));
    }

    fn value(&self) -> f64 {
        self.misfits.iter().zip(self.sizes).map(|(misfit, size)| misfit / size.max(f64::MIN_POSITIVE)).sum()
    }
}

impl ElementField {
    /// The fluxes in whitened components, as one column.
    fn whitened(&self, fluxes: &[Tensor]) -> Matrix {
        let rows: Vec<Tensor> =
            self.whiteners.iter().zip(fluxes).map(|(whitener, flux)| apply(whitener, flux)).collect();
        Matrix::from_columns(6 * rows.len(), [rows.as_flattened()])
    }
}

/// A model arranged for queries.
pub(crate) struct Engine {
    problem: Arc<Problem>,
    data: ElementModel,
    equations: Equations,
    projections: [Option<Projection>; 3],
}

impl Engine {
    /// The inner result says whether the data fit the problem.
    pub fn new(data: &ElementModel, problem: Arc<Problem>) -> Result<Checked<Self>> {
        let equations = Equations::on_piece(&problem, &data.piece, &data.weights)?;
        if let Err(fault) = data.check_against(&equations) {
            return Ok(Err(fault));
        }
        let mut projections = [None, None, None];
        for physics in Physics::ALL {
            if let (Some(field), Some(ElementField { basis, .. })) = (&equations.fields[physics], &data.fields[physics])
            {
                projections[physics] = Some(Projection::new(field, &basis.columns, basis.liftings, &data.tested, &[])?);
            }
        }
        Ok(Ok(Self { problem, data: data.clone(), equations, projections }))
    }

    /// Each output's value, with the estimate that the indicator up to its time gives.
    pub fn answer(&self, parameters: &[f64], answer: &mut Answer) -> Result<()> {
        let times = if self.equations.has_memory() { self.problem.times.clone() } else { self.problem.output_times() };
        let mut indicator = Indicator::default();
        answer.outputs = vec![Value::new(0.0, Accuracy::Unknown); self.data.outputs.len()];
        follow(&self.equations, &self.projections, parameters, &times, &mut |state| {
            for physics in Physics::ALL {
                if let Some(field) = &self.data.fields[physics] {
                    indicator.include(physics, field, state.flux(physics));
                }
            }
            for (index, request) in self.problem.outputs.iter().enumerate() {
                if request.time == state.time {
                    let estimate = self.data.calibration[index].estimate(indicator.value());
                    answer.outputs[index] =
                        Value::new(self.output(index, parameters, state)?, Accuracy::Estimate(estimate));
                }
            }
            Ok(())
        })
    }

    fn output(&self, index: usize, parameters: &[f64], state: &State) -> Result<f64> {
        match (&self.data.outputs[index], Functional::requested(&self.problem.outputs[index].kind)) {
            (ElementOutput::Sites(sites), Some(functional)) => {
                let plastic_strain = state.points.plastic_strains(&self.equations);
                functional.evaluate(sites, &Reading::new(&self.equations, parameters, state, &plastic_strain))
            }
            (ElementOutput::Reaction { of_residual, of_external_forces, of_whitened_stress }, None) => {
                let Some(field) = &self.data.fields[Physics::Mechanics] else { return Ok(0.0) };
                let work = |weights: &[f64], forces: &[f64]| dot(weights, &forces[..weights.len()]);
                Ok(work(of_residual, &state.residuals[Physics::Mechanics])
                    + work(of_external_forces, &state.external)
                    + work(of_whitened_stress, field.whitened(&state.points.stress).values()))
            }
            _ => rom_models::refuse!(
                "the model's output `{}` is not of its problem's kind",
                self.problem.outputs[index].name
            ),
        }
    }

    /// The solution on the whole mesh, from the bulk's `bases`.
    pub fn run(&self, parameters: &[f64], bases: &[Matrix; 3]) -> Result<ReducedRun> {
        let extensions = Physics::ALL.map(|physics| {
            let components = self.equations.fields[physics].as_ref()?.operator.components();
            Some(Extension::new(&bases[physics], &self.data.nodes, components, &[]))
        });
        let mut run = ReducedRun { history: Vec::new(), outputs: vec![0.0; self.data.outputs.len()] };
        follow(&self.equations, &self.projections, parameters, &self.problem.times, &mut |state| {
            run.history.push(Extension::frame(&extensions, state));
            for (index, _) in self.problem.outputs.iter().enumerate().filter(|(_, request)| request.time == state.time)
            {
                run.outputs[index] = self.output(index, parameters, state)?;
            }
            Ok(())
        })?;
        Ok(run)
    }
}
