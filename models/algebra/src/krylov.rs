//! Iterative solution with the factor of a nearby matrix as the preconditioner.

use crate::{add_scaled, dot, norm};

/// Where an iteration ended.
pub struct KrylovSolution {
    /// The best solution found. It is empty if no step was taken.
    pub solution: Vec<f64>,
    /// Whether the residual fell as far as was asked.
    pub converged: bool,
}

/// A search direction `p` and its image `A p`, scaled so that the image has unit length.
struct Direction {
    vector: Vec<f64>,
    image: Vec<f64>,
}

/// Solves `A x = right_side` by the generalised conjugate residual method, which finds the least residual over the
/// preconditioned Krylov space, for any regular `A`.
///
/// It converges when the residual has fallen to `tolerance` times its start. It gives up after `max_iterations`, or
/// earlier if its rate so far will not get there. Only an error of `precondition` is an error here.
pub fn minimal_residual<E>(
    multiply: impl Fn(&[f64]) -> Vec<f64>,
    precondition: impl Fn(&[f64]) -> Result<Vec<f64>, E>,
    right_side: &[f64],
    tolerance: f64,
    max_iterations: usize,
) -> Result<KrylovSolution, E> {
    let mut solution = Vec::new();
    let mut residual = right_side.to_vec();
    let mut directions: Vec<Direction> = Vec::new();
    let goal = tolerance * norm(right_side);
    while norm(&residual) > goal && directions.len() < max_iterations {
        let vector = precondition(&residual)?;
        let image = multiply(&vector);
        let Some(direction) = orthonormalised(Direction { vector, image }, &directions) else { break };
        let step = dot(&residual, &direction.image);
        solution.resize(direction.vector.len(), 0.0);
        add_scaled(&mut solution, step, &direction.vector);
        add_scaled(&mut residual, -step, &direction.image);
        directions.push(direction);

        let rate_is_known = directions.len() >= 2.max(max_iterations / 4);
        let forecast = (norm(&residual) / norm(right_side)).powf(max_iterations as f64 / directions.len() as f64);
        if rate_is_known && forecast > tolerance {
            break;
        }
    }
    Ok(KrylovSolution { solution, converged: norm(&residual) <= goal })
}

/// Makes a direction's image orthogonal to the earlier ones and of unit length. Nothing if no image is left.
fn orthonormalised(mut direction: Direction, earlier: &[Direction]) -> Option<Direction> {
    for other in earlier {
        let overlap = dot(&direction.image, &other.image);
        add_scaled(&mut direction.image, -overlap, &other.image);
        add_scaled(&mut direction.vector, -overlap, &other.vector);
    }
    let length = norm(&direction.image);
    for entry in direction.image.iter_mut().chain(&mut direction.vector) {
        *entry /= length;
    }
    length.is_normal().then_some(direction)
}
