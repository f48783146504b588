//! The small part of a reduced model, which queries read.

use rom_models::problem::{Parameter, Source};

use crate::certified::Certified;
use crate::cms::Cms;
use crate::hyper::Hyper;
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

/// The reduced operators, of whichever method made them.
#[derive(Clone)]
pub enum Reduced {
    Certified(Certified),
    Interpolated(Box<Interpolated>),
    Hyper(Box<Hyper>),
    Cms(Cms),
}
