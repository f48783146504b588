//! The stored types of format 1. The order and the types of their fields and variants are the bytes of users' files, so
//! nothing here may change. Each has the meaning of the working type that it is converted to.
//!
//! An array of three is by physics: electric, heat, mechanics.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::encoding;

#[derive(Serialize, Deserialize)]
pub struct Head {
    pub source: Option<Source>,
    pub parameters: Vec<Parameter>,
    pub record: Record,
    pub reduced: Reduced,
}

#[derive(Serialize, Deserialize)]
pub struct Bulk<'a> {
    pub mesh: Option<Mesh>,
    pub bases: [Matrix<'a>; 3],
    /// What these are depends on the kind of model:
    ///
    /// - certified: for each elastic load case its liftings and modes, and then its leading equilibrated stresses;
    /// - interpolated: the modes, and a column with each mesh node's point in the snapshots;
    /// - hyper-reduced: a column for each output, with the motion of a reaction's supports;
    /// - component modes: a column with each element's subdomain.
    pub extras: Vec<Matrix<'a>>,
}

#[derive(Serialize, Deserialize)]
pub enum Reduced {
    Certified(Certified),
    Interpolated(Box<Interpolated>),
    Hyper(Box<Hyper>),
    Cms(Cms),
}

/// The values are borrowed while a file is written, so that large bases are not copied.
#[derive(Serialize, Deserialize)]
pub struct Matrix<'a> {
    pub rows: usize,
    pub columns: usize,
    #[serde(serialize_with = "encoding::write_block", deserialize_with = "encoding::read_block")]
    pub values: Cow<'a, [f64]>,
}

// The problem and its training.

#[derive(Serialize, Deserialize)]
pub struct Source {
    pub name: String,
    pub text: String,
    pub attachments: Vec<Attachment>,
}

#[derive(Serialize, Deserialize)]
pub struct Attachment {
    pub name: String,
    pub bytes: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
pub struct Parameter {
    pub name: String,
    pub lower: f64,
    pub upper: f64,
    pub logarithmic: bool,
    pub default: f64,
}

#[derive(Serialize, Deserialize)]
pub enum Method {
    ReducedBasis,
    Pod,
    Interpolation,
    Hyper,
    Cms,
}

#[derive(Serialize, Deserialize)]
pub struct Record {
    pub method: Method,
    pub tolerance: f64,
    pub error: f64,
    pub reached: bool,
    pub rounds: Vec<Round>,
    pub bases: Vec<BasisSize>,
    pub spectra: Vec<Spectrum>,
    pub unknowns: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Round {
    pub modes: usize,
    pub error: f64,
    pub true_error: Option<f64>,
    pub signed_estimate: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct BasisSize {
    pub name: String,
    pub size: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Spectrum {
    pub name: String,
    pub singular_values: Vec<f64>,
}

// Expressions.

#[derive(Serialize, Deserialize)]
pub enum Expr {
    Constant(f64),
    Variable(Variable),
    Call(Function, Operand),
    Binary(Operation, Operand, Operand),
    Table { argument: Operand, knots: Vec<f64>, values: Vec<Operand> },
}

/// An expression inside another. It has the bytes of an `Expr`.
#[derive(Serialize, Deserialize)]
pub struct Operand(#[serde(deserialize_with = "encoding::read_nested")] pub Box<Expr>);

#[derive(Serialize, Deserialize)]
pub enum Variable {
    Parameter(usize),
    Position(usize),
    Time,
    Temperature,
}

#[derive(Serialize, Deserialize)]
pub enum Function {
    Exp,
    Ln,
    Log10,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Tan,
    Atan,
}

#[derive(Serialize, Deserialize)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
}

// Meshes, and the sites at which outputs are read.

#[derive(Serialize, Deserialize)]
pub struct Mesh {
    pub dimension: usize,
    pub nodes: Vec<[f64; 3]>,
    pub node_labels: Vec<u64>,
    pub element_labels: Vec<u64>,
    pub kinds: Vec<Kind>,
    /// Where each element's nodes start in `connectivity`, and where the last ones end.
    pub starts: Vec<usize>,
    pub connectivity: Vec<u32>,
    pub groups: Vec<Group>,
    pub image_extent: Option<[f64; 3]>,
    pub is_piece: bool,
    pub warnings: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub enum Kind {
    Triangle3,
    Triangle6,
    Quadrilateral4,
    Quadrilateral8,
    Quadrilateral9,
    Tetrahedron4,
    Tetrahedron10,
    Hexahedron8,
    Hexahedron20,
    Hexahedron27,
    Wedge6,
    Wedge15,
    Quadrilateral8Reduced,
    Hexahedron20Reduced,
}

#[derive(Serialize, Deserialize)]
pub struct Group {
    pub name: String,
    pub elements: Vec<u32>,
    pub faces: Vec<Face>,
    pub nodes: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
pub struct Face {
    pub element: u32,
    pub side: u8,
}

#[derive(Serialize, Deserialize)]
pub struct Sites {
    pub weights: Vec<f64>,
    pub positions: Vec<[f64; 3]>,
    pub normals: Vec<[f64; 3]>,
    pub nodes: Rows,
    pub points: Rows,
}

#[derive(Serialize, Deserialize)]
pub struct Rows {
    /// Where each row's entries end in `columns` and `values`.
    pub ends: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

// Certified models.

#[derive(Serialize, Deserialize)]
pub struct Certified {
    pub moduli: [Vec<Modulus>; 3],
    pub cases: Vec<ReducedCase>,
    pub primal: [Option<usize>; 3],
    pub poincare: Vec<Poincare>,
    pub outputs: Vec<ReducedOutput>,
}

#[derive(Serialize, Deserialize)]
pub struct Modulus {
    pub place: String,
    pub expr: Expr,
    pub reference: f64,
}

#[derive(Serialize, Deserialize)]
pub enum Physics {
    Electric,
    Heat,
    Mechanics,
}

#[derive(Serialize, Deserialize)]
pub struct ReducedCase {
    pub name: String,
    pub physics: Physics,
    pub driver: Option<usize>,
    pub liftings: Vec<Known>,
    pub modes: Vec<Column>,
    pub initial_strains: Vec<Known>,
    pub load_stresses: Vec<Known>,
    pub stress_modes: Vec<Column>,
    pub work: Work,
}

#[derive(Serialize, Deserialize)]
pub struct Known {
    pub factor: Expr,
    pub driver_column: Option<usize>,
    pub column: Column,
}

#[derive(Serialize, Deserialize)]
pub struct Column {
    pub parts: Vec<Vec<f64>>,
    pub radii: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Work {
    pub values: Matrix<'static>,
    pub magnitudes: Matrix<'static>,
}

#[derive(Serialize, Deserialize)]
pub struct Poincare {
    pub part: usize,
    pub factor: Expr,
    pub constant: f64,
}

#[derive(Serialize, Deserialize)]
pub enum ReducedOutput {
    Linear {
        offsets: Vec<Offset>,
        sensitivities: Vec<Sensitivity>,
        thermal: Option<Box<Pairing>>,
        elastic: Option<Box<Pairing>>,
        scale: f64,
        reciprocal: bool,
    },
    Sampled(Box<Probe>),
}

#[derive(Serialize, Deserialize)]
pub struct Offset {
    pub factor: Expr,
    pub value: f64,
    pub magnitude: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Sensitivity {
    pub factor: Expr,
    pub part_norms: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Pairing {
    pub primal: usize,
    pub dual: usize,
    pub primal_loads_on_dual: Work,
    pub dual_loads_on_primal: Work,
}

#[derive(Serialize, Deserialize)]
pub struct Probe {
    pub sites: Sites,
    pub temperature: Matrix<'static>,
    pub displacement: Matrix<'static>,
    pub points: Vec<ProbePoint>,
    pub point_temperature: Matrix<'static>,
    pub strain: Matrix<'static>,
}

#[derive(Serialize, Deserialize)]
pub struct ProbePoint {
    pub position: [f64; 3],
    pub material: u32,
}

// Models from snapshots alone.

#[derive(Serialize, Deserialize)]
pub struct Interpolated {
    pub field: String,
    pub shape: Vec<usize>,
    pub kernel: Kernel,
    pub centres: Vec<Vec<f64>>,
    pub weights: Matrix<'static>,
    pub sensors: Vec<Sensor>,
    pub estimate: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Kernel {
    pub axes: Vec<Parameter>,
    pub lengths: Vec<f64>,
    pub gaussian: bool,
    pub linear_trend: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Sensor {
    pub index: usize,
    pub component: usize,
    pub position: Option<[f64; 3]>,
}

// Hyper-reduced models.

#[derive(Serialize, Deserialize)]
pub struct Hyper {
    pub rule: Rule,
    pub piece: Mesh,
    pub elements: Vec<u32>,
    pub nodes: Vec<u32>,
    pub weights: Vec<f64>,
    pub tested: Vec<bool>,
    pub fields: [Option<HyperField>; 3],
    pub outputs: Vec<HyperOutput>,
    pub calibration: Vec<Calibration>,
    pub scales: Vec<f64>,
    pub domain: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
pub enum Rule {
    Deim,
    Cubature,
}

#[derive(Serialize, Deserialize)]
pub struct HyperField {
    pub basis: Matrix<'static>,
    pub liftings: usize,
    pub whiteners: Vec<[[f64; 6]; 6]>,
    pub flux_modes: Matrix<'static>,
}

#[derive(Serialize, Deserialize)]
pub enum HyperOutput {
    Sites(Sites),
    Reaction { of_residual: Vec<f64>, of_external_forces: Vec<f64>, of_whitened_stress: Vec<f64> },
}

#[derive(Serialize, Deserialize)]
pub struct Calibration {
    pub slope: f64,
    pub floor: f64,
}

// Component mode synthesis.

#[derive(Serialize, Deserialize)]
pub struct Cms {
    pub fields: [Option<CmsField>; 3],
    pub full_duals: bool,
}

#[derive(Serialize, Deserialize)]
pub struct CmsField {
    pub liftings: usize,
    pub kept: Vec<usize>,
    pub stored: Vec<usize>,
}
