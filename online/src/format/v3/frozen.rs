//! The stored types of format 3. The order and the types of their fields and variants are the bytes of users' files, so
//! nothing here may change.
//!
//! Format 3 holds a model of an earlier format whose mesh has linear elements with a formulation of their own.

use serde::{Deserialize, Serialize};

use crate::format::{v1, v2};

#[derive(Serialize, Deserialize)]
pub enum Head {
    First(v1::Head),
    Second(v2::Head),
}

#[derive(Serialize, Deserialize)]
pub struct Bulk<'a> {
    /// Its mesh has the plain elements of the same nodes.
    pub plain: v1::Bulk<'a>,
    /// One for each element.
    pub formulations: Vec<Formulation>,
}

#[derive(Serialize, Deserialize)]
pub enum Formulation {
    Plain,
    OnePoint,
    IncompatibleModes,
}
