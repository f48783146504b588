//! Finds an image's *main body*: the largest set of solid pixels that are joined through their sides.
//!
//! A loose grain would be free to move, and one that is held only at a corner or an edge would be free to turn.

use std::collections::HashMap;

use super::{Image, PORE};
use crate::mesh::Partition;

/// How many times a path has gone round a periodic cell, along each axis.
type Winding = [i64; 3];

/// Where a grain meets another across the faces of a periodic cell.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Crossing {
    neighbour: u32,
    axis: usize,
    /// 1 through the upper face, and −1 through the lower one.
    sense: i64,
}

/// Grains that are joined across the faces of a periodic cell.
struct Body {
    grains: Vec<u32>,
    pixels: usize,
    /// The windings of closed paths within the body.
    loops: Vec<Winding>,
}

/// What became of an image's solid.
pub(super) struct MainBody {
    /// The count of solid pixels that were not part of it, and are pores now.
    pub loose_pixels: usize,
    /// The count of independent directions in which it runs through a periodic cell and its copies without end.
    pub periodic_directions: usize,
}

impl Image {
    /// Makes pores of all but the main body. With `is_periodic`, opposite faces of the image touch.
    pub(super) fn keep_main_body(&mut self, is_periodic: bool) -> MainBody {
        if !self.has_pores() {
            return MainBody { loose_pixels: 0, periodic_directions: self.dimension() };
        }
        let is_solid = |pixel: usize| self.phases[pixel] != PORE;
        let mut grains = Partition::new(self.phases.len());
        let mut across_faces = Vec::new();
        for (axis, &count) in self.counts.iter().enumerate() {
            let stride: usize = self.counts[..axis].iter().product();
            for pixel in (0..self.phases.len()).filter(|&pixel| is_solid(pixel)) {
                let is_last = pixel / stride % count + 1 == count;
                let next = if is_last { pixel - (count - 1) * stride } else { pixel + stride };
                if is_solid(next) && !is_last {
                    grains.join(pixel as u32, next as u32);
                } else if is_solid(next) && is_periodic {
                    across_faces.push((pixel as u32, Crossing { neighbour: next as u32, axis, sense: 1 }));
                }
            }
        }
        let mut sizes = vec![0u32; self.phases.len()];
        for pixel in (0..self.phases.len()).filter(|&pixel| is_solid(pixel)) {
            sizes[grains.root(pixel as u32) as usize] += 1;
        }
        let mut crossings: HashMap<u32, Vec<Crossing>> = HashMap::new();
        for (pixel, crossing) in across_faces {
            let [lower, upper] = [pixel, crossing.neighbour].map(|pixel| grains.root(pixel));
            crossings.entry(lower).or_default().push(Crossing { neighbour: upper, ..crossing });
            crossings.entry(upper).or_default().push(Crossing { neighbour: lower, sense: -1, ..crossing });
        }

        let solid_pixels: usize = sizes.iter().map(|&size| size as usize).sum();
        let mut largest = Body { grains: Vec::new(), pixels: 0, loops: Vec::new() };
        for root in 0..sizes.len() {
            if sizes[root] > 0 {
                let body = gather_body(root as u32, &crossings, &mut sizes);
                largest = if body.pixels >= largest.pixels { body } else { largest };
            }
        }
        largest.grains.sort_unstable();
        for (pixel, phase) in (0u32..).zip(&mut self.phases) {
            if *phase != PORE && largest.grains.binary_search(&grains.root(pixel)).is_err() {
                *phase = PORE;
            }
        }
        MainBody { loose_pixels: solid_pixels - largest.pixels, periodic_directions: rank(largest.loops) }
    }
}

/// The body that has a grain. The `sizes` of its grains are taken, and left as zero.
fn gather_body(first: u32, crossings: &HashMap<u32, Vec<Crossing>>, sizes: &mut [u32]) -> Body {
    let mut body = Body { grains: vec![first], pixels: 0, loops: Vec::new() };
    let mut windings = HashMap::from([(first, [0; 3])]);
    let mut next = 0;
    while let Some(&grain) = body.grains.get(next) {
        next += 1;
        body.pixels += std::mem::take(&mut sizes[grain as usize]) as usize;
        for &Crossing { neighbour, axis, sense } in crossings.get(&grain).into_iter().flatten() {
            let mut winding: Winding = windings[&grain];
            winding[axis] += sense;
            let known = *windings.entry(neighbour).or_insert_with(|| {
                body.grains.push(neighbour);
                winding
            });
            body.loops.push(std::array::from_fn(|axis| winding[axis] - known[axis]));
        }
    }
    body
}

/// The count of independent vectors, by Gaussian elimination in whole numbers.
fn rank(mut vectors: Vec<Winding>) -> usize {
    let mut rank = 0;
    for axis in 0..3 {
        let Some(&pivot) = vectors.iter().find(|vector| vector[axis] != 0) else { continue };
        for vector in &mut vectors {
            *vector = std::array::from_fn(|k| vector[k] * pivot[axis] - pivot[k] * vector[axis]);
        }
        rank += 1;
    }
    rank
}
