//! The inverse of a uniform medium's stiffness, by fast transforms.
//!
//! On a periodic grid that stiffness is a convolution, so the Fourier transform turns it into a small matrix at each wave
//! vector: its *symbol*. Where the faces are held, the sine transform does the same for the Laplacian. The first axis is
//! transformed as real numbers, the last runs across the layers, and a 3D grid has a middle one.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rom_algebra::Matrix;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::Grid;
use crate::problem::CellBoundary;
use crate::tensor::{Matrix3, cofactors, dot3};

/// So many lines across the layers are gathered at a time, which fills whole cache lines from each layer.
const LINES_PER_BLOCK: usize = 16;

/// The transform along one axis, of complex lines.
struct Axis {
    length: usize,
    is_sine: bool,
    forward: Arc<dyn Fft<f64>>,
    backward: Arc<dyn Fft<f64>>,
}

impl Axis {
    fn new(length: usize, is_sine: bool) -> Self {
        let mut planner = FftPlanner::new();
        let extended = if is_sine { 2 * length } else { length };
        Self {
            length,
            is_sine,
            forward: planner.plan_fft_forward(extended),
            backward: planner.plan_fft_inverse(extended),
        }
    }

    /// Transforms lines that follow one another. The sine transform is `i` times the Fourier transform of a line's odd
    /// extension, and is its own inverse.
    fn transform(&self, lines: &mut [Complex64], is_forward: bool) {
        if !self.is_sine {
            return if is_forward { self.forward.process(lines) } else { self.backward.process(lines) };
        }
        let mut extended = vec![Complex64::ZERO; 2 * lines.len()];
        for (line, extended) in lines.chunks_exact(self.length).zip(extended.chunks_exact_mut(2 * self.length)) {
            for (index, &value) in line.iter().enumerate().skip(1) {
                extended[index] = value;
                extended[2 * self.length - index] = -value;
            }
        }
        self.forward.process(&mut extended);
        for (line, extended) in lines.chunks_exact_mut(self.length).zip(extended.chunks_exact(2 * self.length)) {
            line.iter_mut().zip(extended).for_each(|(value, wave)| *value = Complex64::I * wave);
        }
    }

    /// The phase that a wave gains from one node to the next.
    fn angle(&self, wave: usize) -> f64 {
        (if self.is_sine { PI } else { TAU }) * wave as f64 / self.length as f64
    }
}

/// One coupling of a node to a neighbour, or to itself.
struct StencilEntry {
    /// Along each axis: 0 for the node before, 1 for the same, and 2 for the one after.
    offset: [usize; 3],
    block: Matrix3,
}

/// The inverse of one uniform medium on a grid.
pub(super) struct UniformInverse {
    components: usize,
    /// The first, the middle and the last. The middle one has a length of 1 in 2D.
    axes: [Axis; 3],
    real_forward: Arc<dyn RealToComplex<f64>>,
    real_backward: Arc<dyn ComplexToReal<f64>>,
    /// The count of waves along the first axis.
    first_waves: usize,
    /// The lower triangle of the inverse symbol, over the transforms' factor, for each wave. The last axis runs fastest.
    inverse_symbols: Vec<f64>,
    /// By layer, by wave of the first axis, by component and by wave of the middle axis. It is kept between calls.
    spectrum: Mutex<Vec<Complex64>>,
}

impl UniformInverse {
    /// The inverse of the matrix that has this `element` matrix in every pixel. It ignores a uniform load on a periodic grid.
    pub fn new(grid: &Grid, element: &Matrix) -> Self {
        let counts = &grid.image.counts;
        let is_sine = grid.boundary == CellBoundary::Kinematic;
        let width = counts[0];
        let middle = if counts.len() == 3 { Axis::new(counts[1], is_sine) } else { Axis::new(1, false) };
        let mut planner = RealFftPlanner::new();
        let mut inverse = Self {
            components: grid.components,
            axes: [Axis::new(width, is_sine), middle, Axis::new(counts[counts.len() - 1], is_sine)],
            real_forward: planner.plan_fft_forward(width),
            real_backward: planner.plan_fft_inverse(width),
            first_waves: if is_sine { width } else { width / 2 + 1 },
            inverse_symbols: Vec::new(),
            spectrum: Mutex::default(),
        };
        inverse.inverse_symbols = inverse.invert_symbols(&stencil(grid, element));
        inverse
    }

    fn triangle(&self) -> usize {
        self.components * (self.components + 1) / 2
    }

    /// A pixel is symmetric about its centre, so the symbol `Σ block · cos(wave · offset)` is real. The blocks sum to zero, so
    /// `cos − 1` serves as well, and loses no digits for long waves.
    fn invert_symbols(&self, stencil: &[StencilEntry]) -> Vec<f64> {
        let [_, middle, last] = &self.axes;
        let factor: f64 = self.axes.iter().map(|axis| axis.forward.len() as f64).product();
        let half_turns =
            |axis: &Axis, wave: usize| [-0.5, 0.0, 0.5].map(|share| Complex64::cis(share * axis.angle(wave)));
        let last_turns: Vec<[Complex64; 3]> = (0..last.length).map(|wave| half_turns(last, wave)).collect();
        let mut inverses = vec![0.0; self.first_waves * middle.length * last.length * self.triangle()];
        inverses.par_chunks_mut(last.length * self.triangle()).enumerate().for_each(|(line, inverses)| {
            let line_waves = [line / middle.length, line % middle.length];
            let [first_turns, middle_turns] = from_fn(|axis| half_turns(&self.axes[axis], line_waves[axis]));
            for (wave, inverse) in inverses.chunks_exact_mut(self.triangle()).enumerate() {
                let waves = [line_waves[0], line_waves[1], wave];
                if waves == [0; 3] || self.axes.iter().zip(waves).any(|(axis, wave)| axis.is_sine && wave == 0) {
                    continue;
                }
                let mut symbol: Matrix3 = from_fn(|i| from_fn(|j| f64::from(i == j && i >= self.components)));
                for StencilEntry { offset: [x, y, z], block } in stencil {
                    let half_sine = (first_turns[*x] * middle_turns[*y] * last_turns[wave][*z]).im;
                    symbol = from_fn(|i| from_fn(|j| symbol[i][j] - 2.0 * half_sine * half_sine * block[i][j]));
                }
                let adjugate = cofactors(symbol);
                let divisor = factor * dot3(symbol[0], adjugate[0]);
                let lower = (0..self.components).flat_map(|i| (0..=i).map(move |j| adjugate[i][j] / divisor));
                inverse.iter_mut().zip(lower).for_each(|(entry, value)| *entry = value);
            }
        });
        inverses
    }

    /// Sets the nodal `responses` to the inverse times the nodal `forces`.
    pub fn apply(&self, forces: &[f64], responses: &mut [f64]) {
        let [first, middle, last] = &self.axes;
        let layer_length = first.length * middle.length * self.components;
        let layer_waves = self.first_waves * self.components * middle.length;
        let kept = || self.spectrum.lock().unwrap_or_else(PoisonError::into_inner);
        let mut spectrum = std::mem::take(&mut *kept());
        spectrum.resize(layer_waves * last.length, Complex64::ZERO);
        spectrum.par_chunks_mut(layer_waves).zip(forces.par_chunks(layer_length)).for_each(|(waves, forces)| {
            self.transform_rows(forces, waves);
            middle.transform(waves, true);
        });
        self.solve_across_layers(&mut spectrum);
        spectrum.par_chunks_mut(layer_waves).zip(responses.par_chunks_mut(layer_length)).for_each(
            |(waves, responses)| {
                middle.transform(waves, false);
                self.restore_rows(waves, responses);
            },
        );
        *kept() = spectrum;
    }

    /// Transforms each component of each row of a layer along the first axis.
    fn transform_rows(&self, values: &[f64], layer_waves: &mut [Complex64]) {
        let [first, middle, _] = &self.axes;
        let mut line = vec![0.0; first.length];
        let mut waves = vec![Complex64::ZERO; self.first_waves];
        let mut scratch = self.real_forward.make_scratch_vec();
        for (row, values) in values.chunks_exact(first.length * self.components).enumerate() {
            for component in 0..self.components {
                let values = values[component..].iter().step_by(self.components);
                if first.is_sine {
                    waves.iter_mut().zip(values).for_each(|(wave, &value)| *wave = value.into());
                    first.transform(&mut waves, true);
                } else {
                    line.iter_mut().zip(values).for_each(|(entry, &value)| *entry = value);
                    self.real_forward
                        .process_with_scratch(&mut line, &mut waves, &mut scratch)
                        .expect("the lengths are the plan's");
                }
                let places =
                    layer_waves[component * middle.length + row..].iter_mut().step_by(self.components * middle.length);
                places.zip(&waves).for_each(|(place, &wave)| *place = wave);
            }
        }
    }

    /// The reverse of [`transform_rows`](Self::transform_rows).
    fn restore_rows(&self, layer_waves: &[Complex64], values: &mut [f64]) {
        let [first, middle, _] = &self.axes;
        let mut line = vec![0.0; first.length];
        let mut waves = vec![Complex64::ZERO; self.first_waves];
        let mut scratch = self.real_backward.make_scratch_vec();
        for (row, values) in values.chunks_exact_mut(first.length * self.components).enumerate() {
            for component in 0..self.components {
                let places =
                    layer_waves[component * middle.length + row..].iter().step_by(self.components * middle.length);
                waves.iter_mut().zip(places).for_each(|(wave, &place)| *wave = place);
                if first.is_sine {
                    first.transform(&mut waves, false);
                    line.iter_mut().zip(&waves).for_each(|(entry, wave)| *entry = wave.re);
                } else {
                    // The longest and the shortest wave of a real line are real, but for rounding.
                    waves[0].im = 0.0;
                    if first.length.is_multiple_of(2) {
                        waves[first.length / 2].im = 0.0;
                    }
                    self.real_backward
                        .process_with_scratch(&mut waves, &mut line, &mut scratch)
                        .expect("the line is real");
                }
                values[component..]
                    .iter_mut()
                    .step_by(self.components)
                    .zip(&line)
                    .for_each(|(value, &entry)| *value = entry);
            }
        }
    }

    /// Transforms along the last axis, multiplies by the inverse symbols, and transforms back.
    fn solve_across_layers(&self, spectrum: &mut [Complex64]) {
        let [_, middle, last] = &self.axes;
        let wave_length = self.components * middle.length;
        let waves_per_task = LINES_PER_BLOCK.div_ceil(middle.length);
        // Each task gets the same stretch of every layer.
        let mut tasks: Vec<Vec<&mut [Complex64]>> = Vec::new();
        tasks.resize_with(self.first_waves.div_ceil(waves_per_task), Vec::new);
        for layer in spectrum.chunks_exact_mut(self.first_waves * wave_length) {
            tasks
                .iter_mut()
                .zip(layer.chunks_mut(waves_per_task * wave_length))
                .for_each(|(task, stretch)| task.push(stretch));
        }
        tasks.into_par_iter().enumerate().for_each(|(task, mut stretches)| {
            let line_count = stretches[0].len() / self.components;
            let mut lines = Vec::new();
            for first_line in (0..line_count).step_by(LINES_PER_BLOCK) {
                let block = first_line..(first_line + LINES_PER_BLOCK).min(line_count);
                let place_of = |line: usize, component: usize| {
                    line / middle.length * wave_length + component * middle.length + line % middle.length
                };
                let places: Vec<usize> = block
                    .flat_map(|line| (0..self.components).map(move |component| place_of(line, component)))
                    .collect();
                lines.resize(places.len() * last.length, Complex64::ZERO);
                for (layer, stretch) in stretches.iter().enumerate() {
                    lines[layer..]
                        .iter_mut()
                        .step_by(last.length)
                        .zip(&places)
                        .for_each(|(entry, &place)| *entry = stretch[place]);
                }
                last.transform(&mut lines, true);
                self.multiply_by_inverses(task * waves_per_task * middle.length + first_line, &mut lines);
                last.transform(&mut lines, false);
                for (layer, stretch) in stretches.iter_mut().enumerate() {
                    lines[layer..]
                        .iter()
                        .step_by(last.length)
                        .zip(&places)
                        .for_each(|(&entry, &place)| stretch[place] = entry);
                }
            }
        });
    }

    /// `lines` has each component of some consecutive lines across the layers.
    fn multiply_by_inverses(&self, first_line: usize, lines: &mut [Complex64]) {
        let length = self.axes[2].length;
        let mut inverses = self.inverse_symbols[first_line * length * self.triangle()..].chunks_exact(self.triangle());
        for line in lines.chunks_exact_mut(self.components * length) {
            for (wave, inverse) in inverses.by_ref().take(length).enumerate() {
                match *inverse {
                    [xx] => line[wave] *= xx,
                    [xx, xy, yy] => {
                        let [x, y] = [line[wave], line[length + wave]];
                        line[wave] = xx * x + xy * y;
                        line[length + wave] = xy * x + yy * y;
                    }
                    [xx, xy, yy, xz, yz, zz] => {
                        let [x, y, z] = [line[wave], line[length + wave], line[2 * length + wave]];
                        line[wave] = xx * x + xy * y + xz * z;
                        line[length + wave] = xy * x + yy * y + yz * z;
                        line[2 * length + wave] = xz * x + yz * y + zz * z;
                    }
                    _ => unreachable!("a field has one, two or three components"),
                }
            }
        }
    }
}

/// The couplings of a node in a grid whose pixels all have this element matrix.
fn stencil(grid: &Grid, element: &Matrix) -> Vec<StencilEntry> {
    let components = grid.components;
    // The second axis of a 2D grid is the last of the three.
    let position = |corner: usize| {
        if grid.image.dimension() == 3 { from_fn(|axis| corner >> axis & 1) } else { [corner & 1, 0, corner >> 1] }
    };
    let mut entries: Vec<StencilEntry> = Vec::new();
    for (row, column) in (0..element.rows()).flat_map(|row| (0..element.columns()).map(move |column| (row, column))) {
        let [from, to]: [[usize; 3]; 2] = [row, column].map(|unknown| position(unknown / components));
        let offset = from_fn(|axis| 1 + to[axis] - from[axis]);
        let index = entries.iter().position(|entry| entry.offset == offset).unwrap_or_else(|| {
            entries.push(StencilEntry { offset, block: [[0.0; 3]; 3] });
            entries.len() - 1
        });
        entries[index].block[row % components][column % components] += element[(row, column)];
    }
    entries
}
