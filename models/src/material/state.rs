//! The state of a material point: its internal variables, laid end to end in one slice of numbers.
//!
//! A law declares its variables by name and size. It builds its named views of a state with [`StateReader`] and
//! [`StateWriter`], which hand out the variables in the declared order, so that no offset is ever written down.

use std::ops::Range;

use crate::tensor::Tensor;

/// The name of the scalar `p`, the cumulated plastic strain. A law that declares it has it in outputs and fields.
pub const CUMULATED_PLASTIC_STRAIN: &str = "cumulated plastic strain";

const TENSOR_SIZE: usize = 6;
const TOO_SHORT: &str = "the state is shorter than the variables that are taken from it";

/// One internal variable of a law, or a list of like ones, such as one backstress per term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StateVariable {
    /// The name by which [`Material::state_range`](super::Material::state_range) finds the variable.
    pub name: &'static str,
    /// How many numbers the variable takes.
    pub size: usize,
}

impl StateVariable {
    /// Declares `count` scalars under one name.
    pub fn scalars(name: &'static str, count: usize) -> Self {
        Self { name, size: count }
    }

    /// Declares `count` symmetric tensors under one name.
    pub fn tensors(name: &'static str, count: usize) -> Self {
        Self { name, size: TENSOR_SIZE * count }
    }
}

/// Returns where a state made of these `variables` holds the one called `name`.
pub(super) fn range_of(name: &str, variables: &[StateVariable]) -> Option<Range<usize>> {
    let mut start = 0;
    for variable in variables {
        if variable.name == name {
            return Some(start..start + variable.size);
        }
        start += variable.size;
    }
    None
}

/// Hands out the variables of a state one after another, for reading.
pub struct StateReader<'a> {
    remaining: &'a [f64],
}

impl<'a> StateReader<'a> {
    /// Starts at the first variable.
    #[inline]
    pub fn new(state: &'a [f64]) -> Self {
        Self { remaining: state }
    }

    /// Takes the next `count` scalars.
    #[inline]
    pub fn scalars(&mut self, count: usize) -> &'a [f64] {
        self.remaining.split_off(..count).expect(TOO_SHORT)
    }

    /// Takes the next scalar.
    #[inline]
    pub fn scalar(&mut self) -> f64 {
        *self.remaining.split_off_first().expect(TOO_SHORT)
    }

    /// Takes the next `count` tensors.
    #[inline]
    pub fn tensors(&mut self, count: usize) -> &'a [Tensor] {
        let (tensors, _) = self.scalars(TENSOR_SIZE * count).as_chunks();
        tensors
    }

    /// Takes the next tensor.
    #[inline]
    pub fn tensor(&mut self) -> &'a Tensor {
        &self.tensors(1)[0]
    }
}

/// Hands out the variables of a state one after another, for writing. It serves the state's adjoint multipliers too,
/// which have the same layout.
pub struct StateWriter<'a> {
    remaining: &'a mut [f64],
}

impl<'a> StateWriter<'a> {
    /// Starts at the first variable.
    #[inline]
    pub fn new(state: &'a mut [f64]) -> Self {
        Self { remaining: state }
    }

    /// Takes the next `count` scalars.
    #[inline]
    pub fn scalars(&mut self, count: usize) -> &'a mut [f64] {
        self.remaining.split_off_mut(..count).expect(TOO_SHORT)
    }

    /// Takes the next scalar.
    #[inline]
    pub fn scalar(&mut self) -> &'a mut f64 {
        self.remaining.split_off_first_mut().expect(TOO_SHORT)
    }

    /// Takes the next `count` tensors.
    #[inline]
    pub fn tensors(&mut self, count: usize) -> &'a mut [Tensor] {
        let (tensors, _) = self.scalars(TENSOR_SIZE * count).as_chunks_mut();
        tensors
    }

    /// Takes the next tensor.
    #[inline]
    pub fn tensor(&mut self) -> &'a mut Tensor {
        &mut self.tensors(1)[0]
    }
}
