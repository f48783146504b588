//! Iterative solution with the factor of a nearby matrix.

use crate::{add_scaled, dot, norm};

pub type Map<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// The generalised conjugate residual method: the least residual over the preconditioned Krylov space, for any
/// regular matrix. Also says whether the residual fell to `slack` times its start within `most` iterations; it gives
/// up early where its rate will not get there.
pub fn minimal_residual(multiply: Map, precondition: Map, right: &[f64], slack: f64, most: usize) -> (Vec<f64>, bool) {
    let (mut solution, mut residual) = (Vec::new(), right.to_vec());
    let mut earlier: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
    let goal = slack * norm(right);
    while norm(&residual) > goal && earlier.len() < most {
        let mut direction = precondition(&residual);
        let mut image = multiply(&direction);
        for (old_direction, old_image) in &earlier {
            let overlap = dot(&image, old_image);
            add_scaled(&mut image, -overlap, old_image);
            add_scaled(&mut direction, -overlap, old_direction);
        }
        let length = norm(&image);
        if !length.is_normal() {
            break;
        }
        image.iter_mut().chain(&mut direction).for_each(|value| *value /= length);
        let step = dot(&residual, &image);
        solution.resize(direction.len(), 0.0);
        add_scaled(&mut solution, step, &direction);
        add_scaled(&mut residual, -step, &image);
        earlier.push((direction, image));
        if earlier.len() >= 2.max(most / 4)
            && (norm(&residual) / norm(right)).powf(most as f64 / earlier.len() as f64) > slack
        {
            break;
        }
    }
    (solution, norm(&residual) <= goal)
}
