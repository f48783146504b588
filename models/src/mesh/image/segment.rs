//! Turns an image's values into labels: it crops them, applies the thresholds, and coarsens the result.

use std::ops::Range;

use super::ImageOptions;
use super::stack::{FIRST_COLOUR, Label, Stack, TRANSPARENT};
use crate::tensor::AXIS_NAMES;
use crate::{Result, refuse};

/// Each label needs a material. An image with more than this is a photograph, or was smoothed after segmentation.
pub const MAX_LABELS: usize = 64;
/// The integers of an array may have this magnitude at most.
const MAX_INTEGER_LABEL: f64 = 1e9;

/// The part of a file's pixels that is used.
pub(super) struct Window {
    /// Along x, along y from the top row, and along z. Each is a whole number of blocks long.
    ranges: [Range<usize>; 3],
    /// The pixels along each axis that become one.
    block: [usize; 3],
    /// The number of pixels that result, along each axis that the image has.
    pub counts: Vec<usize>,
    pub warnings: Vec<String>,
}

/// The labels of an image.
pub(super) struct Segmented {
    /// In the order in which they were met.
    pub labels: Vec<Label>,
    /// For each pixel the index of its label, with x running fastest and the bottom row of each layer first.
    pub indices: Vec<u8>,
}

impl Window {
    /// The window that the options cut from an image with so many pixels.
    pub fn new(file_counts: &[usize], options: &ImageOptions) -> Result<Self> {
        if file_counts.len() == 2 && options.crop[2].is_some() {
            refuse!("the image is 2D, so `crop` has no z");
        }
        let mut window = Self { ranges: [0..1, 0..1, 0..1], block: [1; 3], counts: Vec::new(), warnings: Vec::new() };
        for (axis, &count) in file_counts.iter().enumerate() {
            let name = AXIS_NAMES[axis];
            let range = options.crop[axis].clone().unwrap_or(0..count);
            if range.end > count {
                refuse!("`crop` goes up to {} along {name}, where the image has {count} pixels", range.end);
            }
            let blocks = range.len() / options.coarsen;
            let remainder = range.len() % options.coarsen;
            if blocks == 0 {
                refuse!(
                    "the image has {} pixels along {name}, which is less than a block of {}",
                    range.len(),
                    options.coarsen
                );
            } else if remainder > 0 {
                window.warnings.push(format!(
                    "the last {remainder} pixels along {name} fill no block of `coarsen`, and are left out"
                ));
            }
            window.ranges[axis] = range.start..range.end - remainder;
            window.block[axis] = options.coarsen;
            window.counts.push(blocks);
        }
        Ok(window)
    }

    /// Reads the window's layers.
    pub fn segment(&self, stack: &mut Stack, thresholds: &[f64]) -> Result<Segmented> {
        let [columns, rows, layers] = &self.ranges;
        let mut segmented = Segmented { labels: Vec::new(), indices: Vec::with_capacity(self.counts.iter().product()) };
        for first_layer in layers.clone().step_by(self.block[2]) {
            let mut slab = Vec::new();
            for layer in first_layer..first_layer + self.block[2] {
                let values = (stack.read_layer)(layer)?;
                for row in rows.clone().rev() {
                    for &value in &values[row * stack.counts[0]..][columns.clone()] {
                        slab.push(segmented.index_of(label_of(value, thresholds)?)?);
                    }
                }
            }
            segmented.indices.extend(self.coarsened(slab, first_layer));
        }
        Ok(segmented)
    }

    /// Gives each block of a slab the label that most of its pixels have. Ties go to each label in turn, or the one that won
    /// them would grow.
    fn coarsened(&self, slab: Vec<u8>, first_layer: usize) -> Vec<u8> {
        let [side, _, depth] = self.block;
        if side == 1 {
            return slab;
        }
        let [width, height] = [self.ranges[0].len(), self.ranges[1].len()];
        let mut ties = first_layer / depth;
        let mut coarse = Vec::new();
        for (y, x) in (0..height).step_by(side).flat_map(|y| (0..width).step_by(side).map(move |x| (y, x))) {
            let mut votes = [0; MAX_LABELS];
            for row in (0..depth).flat_map(|layer| layer * height + y..layer * height + y + side) {
                slab[row * width + x..][..side].iter().for_each(|&index| votes[usize::from(index)] += 1);
            }
            let most = votes.iter().max();
            let winners = (0u8..).zip(&votes).filter(|(_, count)| Some(*count) == most).map(|(index, _)| index);
            let winner_count = winners.clone().count();
            ties += usize::from(winner_count > 1);
            coarse.extend(winners.skip(ties % winner_count).take(1));
        }
        coarse
    }
}

impl Segmented {
    /// The index of a label, which is added if it is new.
    fn index_of(&mut self, label: Label) -> Result<u8> {
        if let Some(index) = self.labels.iter().position(|&known| known == label) {
            return Ok(index as u8);
        } else if self.labels.len() == MAX_LABELS {
            refuse!(
                "the image has more than {MAX_LABELS} different values; give [mesh] `thresholds`, or segment it first, with no smoothing"
            );
        }
        self.labels.push(label);
        Ok(self.labels.len() as u8 - 1)
    }
}

/// A value's label is the count of the thresholds that it reaches. Without thresholds it is the value itself.
fn label_of(value: f64, thresholds: &[f64]) -> Result<Label> {
    let is_colour = (FIRST_COLOUR as f64..=TRANSPARENT as f64).contains(&value);
    if thresholds.is_empty() || value == TRANSPARENT as f64 {
        if value.fract() != 0.0 || (value.abs() > MAX_INTEGER_LABEL && !is_colour) {
            refuse!("an image must be a 2D or 3D array of whole numbers, unless [mesh] gives `thresholds`");
        }
        Ok(value as Label)
    } else if is_colour || !value.is_finite() {
        refuse!("`thresholds` are for grey values, and the image has a colour or a value that is not finite");
    } else {
        Ok(thresholds.partition_point(|&threshold| threshold <= value) as Label)
    }
}
