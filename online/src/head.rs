//! The small part of a reduced model, which queries read.

use rom_models::problem::{Parameter, Problem, Source};

use crate::certified::Certified;
use crate::cms::Cms;
use crate::hyper::elements::ElementModel;
use crate::hyper::local::HyperModel;
use crate::interpolated::Interpolated;
use crate::record::Record;

/// The part of a model that queries read. It does not grow with the mesh.
#[derive(Clone)]
pub struct Head {
    /// The problem file and its tables. A model made from snapshots alone has none.
    pub source: Option<Source>,
    pub parameters: Vec<Parameter>,
    pub record: Record,
    pub reduced: Reduced,
}

impl Head {
    /// The head of a model of this problem.
    pub fn new(problem: &Problem, record: Record, reduced: Reduced) -> Self {
        Self { source: Some(problem.source.clone()), parameters: problem.parameters.clone(), record, reduced }
    }
}

/// The reduced operators, of whichever method made them.
#[derive(Clone)]
pub enum Reduced {
    Certified(Certified),
    Interpolated(Box<Interpolated>),
    Hyper(HyperModel),
    /// A hyper-reduced model from a file of format 1.
    Elements(Box<ElementModel>),
    Cms(Cms),
}
