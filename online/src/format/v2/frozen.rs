//! The stored types of format 2. The order and the types of their fields and variants are the bytes of users' files, so
//! nothing here may change. Each has the meaning of the working type that it is converted to.
//!
//! Format 2 adds the kinds of model that answer by sampled equations. Its smaller types are those of format 1, and so is their
//! bulk. It also adds certified models of images, which have an [`ImageBulk`].

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::format::v1::frozen::{
    Calibration, Certified, Cms, Expr, Matrix, Parameter, Physics, Record, Rule, Sites, Source,
};

#[derive(Serialize, Deserialize)]
pub struct Head {
    pub source: Option<Source>,
    pub parameters: Vec<Parameter>,
    pub record: Record,
    pub reduced: Reduced,
}

#[derive(Serialize, Deserialize)]
pub enum Reduced {
    Hyper(HyperModel),
    Cms { on_mesh: Cms, mesh_free: Box<MeshFree> },
    CertifiedImage(Certified),
}

#[derive(Serialize, Deserialize)]
pub struct ImageBulk<'a> {
    pub counts: Vec<usize>,
    pub spacing: [f64; 3],
    pub regions: Vec<String>,
    pub phases: Cow<'a, [u8]>,
    pub periodic_directions: usize,
    pub bases: [Matrix<'a>; 3],
}

#[derive(Serialize, Deserialize)]
pub struct HyperModel {
    pub rule: Rule,
    pub locals: Vec<LocalModel>,
    pub outputs: Vec<OutputTrust>,
}

#[derive(Serialize, Deserialize)]
pub struct LocalModel {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub main: SampledModel,
    pub companion: SampledModel,
    pub typical_differences: Vec<f64>,
    pub first_columns: [usize; 3],
    pub elements: Vec<u32>,
    pub domain: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
pub struct OutputTrust {
    pub scale: f64,
    pub calibration: Calibration,
    pub largest_estimate: f64,
}

#[derive(Serialize, Deserialize)]
pub struct MeshFree {
    pub model: SampledModel,
    pub answering_modes: [usize; 3],
    pub allowances: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct SampledModel {
    pub fields: [Option<SampledField>; 3],
    pub stress_points: PointSet,
    pub stress_tests: Option<Matrix<'static>>,
    pub is_elastically_projected: Vec<bool>,
    pub stages: Vec<Stage>,
    pub outputs: Vec<SampledOutput>,
    pub newton_tolerance: f64,
    pub least_step: f64,
}

#[derive(Serialize, Deserialize)]
pub struct SampledField {
    pub liftings: usize,
    pub start: Vec<f64>,
    pub support_sites: Vec<SupportSite>,
    pub support_temperatures: Matrix<'static>,
    pub to_liftings: Matrix<'static>,
    pub form: Form,
}

#[derive(Serialize, Deserialize)]
pub struct SupportSite {
    pub value: Datum,
    pub position: [f64; 3],
}

#[derive(Serialize, Deserialize)]
pub struct Datum {
    pub expr: Expr,
    pub place: String,
    pub allowed: Allowed,
}

#[derive(Serialize, Deserialize)]
pub enum Allowed {
    Any,
    Positive,
    NotNegative,
    AtLeastOne,
    Poisson,
}

#[derive(Serialize, Deserialize)]
pub struct Form {
    pub stiffnesses: Vec<AffineTerm>,
    pub couplings: Vec<AffineTerm>,
    pub loads: Vec<AffineTerm>,
    pub terms: Vec<SampledTerm>,
}

#[derive(Serialize, Deserialize)]
pub struct AffineTerm {
    pub factor: Datum,
    pub matrix: Matrix<'static>,
}

#[derive(Serialize, Deserialize)]
pub struct PointSet {
    pub positions: Vec<[f64; 3]>,
    pub materials: Vec<u32>,
    pub temperatures: Matrix<'static>,
    pub trial: Matrix<'static>,
}

#[derive(Serialize, Deserialize)]
pub struct SampledTerm {
    pub integrand: Integrand,
    pub sites: PointSet,
    pub weighted_tests: Matrix<'static>,
}

#[derive(Serialize, Deserialize)]
pub enum Integrand {
    Load { density: Datum },
    ThermalStress,
    Conduction(Physics),
    Film { coefficient: Datum, ambient: Datum },
    JouleHeat,
}

#[derive(Serialize, Deserialize)]
pub struct Stage {
    pub end: f64,
    pub first_mode: usize,
    pub end_mode: usize,
    pub rule: Vec<WeightedSite>,
}

#[derive(Serialize, Deserialize)]
pub struct WeightedSite {
    pub site: u32,
    pub weight: f64,
}

#[derive(Serialize, Deserialize)]
pub enum SampledOutput {
    Linear { physics: Physics, weights: Vec<f64> },
    Sites { sites: Box<Sites>, nodal: [Matrix<'static>; 3] },
    Reaction { form: Form, stresses: Vec<StressWeight> },
}

#[derive(Serialize, Deserialize)]
pub struct StressWeight {
    pub point: u32,
    pub weight: [f64; 6],
}
