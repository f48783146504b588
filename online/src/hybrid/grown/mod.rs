//! The default hybrid of a hyper-reduced model: its solution on the changed mesh, with modes grown from the residual.
//!
//! The potential and the temperature are solved in full. The mechanics is integrated on all elements. Each step starts from
//! the model's solution. Its residual is solved for in a region, with a factor that is kept, and the result joins the
//! modes, in which Newton's method corrects the displacement. That is repeated until neither the displacement nor any
//! output moves by much. Nothing is proven; `shadows` has the estimate.

mod body;
mod guide;
mod modes;
mod pass;
mod region;
mod shadows;
mod stepper;
mod trend;
mod work;

use rom_algebra::add_scaled;
use rom_models::mesh::sorted;
use rom_models::physics::{Field, Physics};
use rom_models::tensor::Tangent;
use rom_models::{ErrorKind, Result};

use self::body::{Body, Iterate};
use self::guide::Guide;
use self::modes::Modes;
use self::pass::Query;
use self::region::RegionSolver;
use self::stepper::Stepper;
use super::transfer::Transfer;
use super::{Conducted, Hybrid, LayeredRegion, MOST_CHANGED_SHARE, Solved};
use crate::hyper::TrainedBases;
use crate::points::Flow;
use crate::{Accuracy, Answer};

/// A region starts with so many layers: one to absorb the change, and one to pass it on.
const FIRST_LAYERS: usize = 2;

/// How a solve ended.
pub(super) enum Outcome {
    Solved(Solved),
    /// Plain finite elements should answer, for this reason.
    GaveUp(&'static str),
}

const COSTS_MORE: Outcome = Outcome::GaveUp("by a count of the work, a hybrid would take longer than they do");

/// Answers a query, unless plain finite elements should.
pub(super) fn solve(hybrid: &Hybrid, parameters: &[f64]) -> Result<Outcome> {
    let Some(field) = &hybrid.discretization.equations.fields[Physics::Mechanics] else { return Ok(COSTS_MORE) };
    let trained = hybrid.model.trained_bases(parameters)?;
    let model_answer = hybrid.trusted_model_answer(parameters);
    let is_partial = can_take_a_part(hybrid, &trained, model_answer.as_ref());
    // With no memory, finite elements need only the one factor.
    if !is_partial && !hybrid.discretization.equations.has_memory() {
        return Ok(COSTS_MORE);
    }
    let start = Start { hybrid, parameters, field, trained, model_answer, is_partial };
    match start.solve() {
        Err(error) if error.kind() == ErrorKind::Computation => {
            Ok(Outcome::GaveUp("the hybrid's iterations did not converge"))
        }
        outcome => outcome,
    }
}

/// Whether the region may be a part of the mesh. That takes a local change, and trained modes that can be trusted outside
/// it. In 2D a factor of the whole mesh costs only a few sweeps, so a part would not pay over a history.
fn can_take_a_part(hybrid: &Hybrid, trained: &TrainedBases, model_answer: Option<&Answer>) -> bool {
    let is_known = |answer: &&Answer| answer.outputs.iter().all(|output| output.accuracy != Accuracy::Unknown);
    let modes_suffice = model_answer.filter(is_known).is_some_and(|answer| hybrid.is_enough(answer, &trained.scales));
    let is_flat = hybrid.discretization.mesh.dimension == 2 && hybrid.discretization.equations.has_memory();
    let is_local = !hybrid.core.is_empty() && hybrid.change.removed_share <= MOST_CHANGED_SHARE;
    modes_suffice && is_local && !is_flat
}

/// What a solve starts from.
struct Start<'a> {
    hybrid: &'a Hybrid<'a>,
    parameters: &'a [f64],
    field: &'a Field,
    trained: TrainedBases<'a>,
    /// On the trained mesh.
    model_answer: Option<Answer>,
    /// Whether the first region is a part of the mesh.
    is_partial: bool,
}

impl Start<'_> {
    fn solve(&self) -> Result<Outcome> {
        let Self { hybrid, parameters, field, .. } = *self;
        let conducted = hybrid.solve_conduction(parameters)?;
        let mut body = Body::new(&hybrid.discretization, field);
        let elastic_moduli = body.elastic_moduli(parameters, &conducted.history[0])?;

        let order = |region| RegionSolver::new(hybrid, field, &elastic_moduli, region);
        let (region, guide) = if self.is_partial {
            let guide = self.carry_over(&mut body, &elastic_moduli)?;
            (order(self.yielding_region(&body, &guide, &conducted)?)?, guide)
        } else {
            // Ordering the equations takes one thread, so the model's fields are carried over meanwhile.
            let whole_mesh = LayeredRegion::whole(&hybrid.discretization.mesh);
            let (region, guide) = rayon::join(|| order(whole_mesh), || self.carry_over(&mut body, &elastic_moduli));
            (region?, guide?)
        };

        let scales = &self.trained.scales;
        let mut expected = vec![0.0; scales.len()];
        let mut model_estimates = expected.clone();
        for (index, output) in self.model_answer.iter().flat_map(|answer| answer.outputs.iter().enumerate()) {
            expected[index] = output.value.abs();
            if let Accuracy::Estimate(estimate) = output.accuracy {
                model_estimates[index] = estimate;
            }
        }
        let query =
            Query { hybrid, parameters, body: &body, conducted: &conducted, guide, scales, model_estimates, expected };
        let modes = Modes::new(&field.operator, &elastic_moduli);
        query.take_passes(&mut Stepper::new(hybrid, &body, &elastic_moduli, modes, region))
    }

    /// Takes the model's solution to the changed mesh, and gives the body its supports' motions.
    fn carry_over(&self, body: &mut Body, elastic_moduli: &[Tangent]) -> Result<Guide<'_>> {
        let Self { hybrid, parameters, field, .. } = *self;
        let transfer = Transfer::new(
            &hybrid.model.discretization()?.mesh,
            &hybrid.discretization.mesh,
            &hybrid.change.node_origins,
        );
        body.set_support_motions(transfer.apply(&hybrid.model.bulk()?.support_motions, field.operator.components()));
        let mut guide = Guide::new(hybrid, parameters, field, &self.trained, &transfer, self.is_partial)?;
        guide.measure(field, elastic_moduli);
        Ok(guide)
    }

    /// The layers round the change, and the zone that yields in the model's solution. Flow is so soft that a change moves it
    /// throughout that zone. Only the steps at which the load turns are tried, each in one stride.
    fn yielding_region(&self, body: &Body, guide: &Guide, conducted: &Conducted) -> Result<LayeredRegion> {
        let mut region = self.hybrid.layered_region(FIRST_LAYERS);
        let mut materials = body.virgin_materials();
        let mut iterate = Iterate { displacement: vec![0.0; self.field.operator.unknowns()], ..Iterate::default() };
        let mut start_time = 0.0;
        for (index, frame) in conducted.history.iter().enumerate() {
            add_scaled(&mut iterate.displacement, 1.0, guide.increment(index));
            if !guide.goes_on_after(index) {
                let step = body.step(self.parameters, start_time, frame, 0.0)?;
                body.begin_step(&step, &mut materials)?;
                body.update_stress(&step, &mut materials, Flow::Free, &mut iterate, &mut [])?;
                materials.accept();
                start_time = frame.time;
            }
        }
        region.nodes.extend(self.hybrid.discretization.mesh.nodes_of(&body.yielded_elements(&materials)));
        region.nodes = sorted(region.nodes);
        Ok(region)
    }
}
