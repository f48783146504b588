//! The default hybrid of a hyper-reduced model: its solution on the changed mesh, with modes grown from the residual.
//!
//! The potential and the temperature are solved in full. The mechanics is integrated on all elements. Each step starts from
//! the model's solution. Its residual is solved for roughly, with a matrix that is kept, and the result joins the modes, in
//! which Newton's method corrects the displacement. That is repeated until neither the displacement nor any output moves by
//! much. Nothing is proven; `shadows` has the estimate.

mod body;
mod guide;
mod modes;
mod pass;
mod responder;
mod shadows;
mod stepper;
mod trend;
mod work;

use rom_models::physics::{Field, Physics};
use rom_models::tensor::Tangent;
use rom_models::{ErrorKind, Result};

use self::body::Body;
use self::guide::Guide;
use self::pass::Query;
use self::responder::Responder;
use self::stepper::Stepper;
use super::transfer::Transfer;
use super::{Hybrid, Solved};

/// How a solve ended.
pub(super) enum Outcome {
    Solved(Solved),
    /// Plain finite elements should answer, for this reason.
    GaveUp(&'static str),
}

const COSTS_MORE: Outcome = Outcome::GaveUp("by a count of the work, a hybrid would take longer than they do");

/// Answers a query, unless plain finite elements should.
pub(super) fn solve(hybrid: &Hybrid, parameters: &[f64]) -> Result<Outcome> {
    let discretization = &hybrid.discretization;
    let Some(field) = &discretization.equations.fields[Physics::Mechanics] else { return Ok(COSTS_MORE) };
    // With no memory, finite elements need only the one factor that the hybrid would.
    if !responder::iterates(discretization) && !discretization.equations.has_memory() {
        return Ok(COSTS_MORE);
    }
    // On a worker thread the many short parallel loops need not wake the pool each time.
    match rayon::scope(|_| grow(hybrid, parameters, field)) {
        Err(error) if error.kind() == ErrorKind::Computation => {
            Ok(Outcome::GaveUp("the hybrid's iterations did not converge"))
        }
        outcome => outcome,
    }
}

fn grow(hybrid: &Hybrid, parameters: &[f64], field: &Field) -> Result<Outcome> {
    let conducted = hybrid.solve_conduction(parameters)?;
    let mut body = Body::new(&hybrid.discretization, field);
    let elastic_moduli = body.elastic_moduli(parameters, &conducted.history[0])?;
    // Each of these keeps about one thread busy.
    let (responder, guide) = rayon::join(
        || Responder::new(&hybrid.discretization, field, &elastic_moduli),
        || carry_over(hybrid, parameters, &mut body, &elastic_moduli),
    );
    let scales = &hybrid.model.output_scales();
    let query = Query { hybrid, parameters, body: &body, conducted: &conducted, guide: guide?, scales };
    query.take_passes(&mut Stepper::new(&body, &elastic_moduli, responder?))
}

/// Takes the model's solution to the changed mesh, and gives the body its supports' motions.
fn carry_over(hybrid: &Hybrid, parameters: &[f64], body: &mut Body, elastic_moduli: &[Tangent]) -> Result<Guide> {
    let Hybrid { model, discretization, change, .. } = hybrid;
    let transfer = Transfer::new(&model.discretization()?.mesh, &discretization.mesh, &change.node_origins);
    let operator = &body.field.operator;
    body.set_support_motions(transfer.apply(&model.bulk()?.support_motions, operator.components()));
    Ok(Guide::new(model.run(parameters)?, &transfer, operator, elastic_moduli))
}
