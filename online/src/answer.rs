//! Answers, and what is known of their errors.

/// What is known of a value's distance from the finite-element value on the same mesh. Nothing here covers the mesh's
/// own discretisation error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accuracy {
    /// This is the finite-element value itself.
    Reference,
    /// The finite-element value is proven to lie in this interval.
    Bound {
        /// The interval's lower end.
        lower: f64,
        /// The interval's upper end.
        upper: f64,
    },
    /// The expected size of the error. It is no proof.
    Estimate(f64),
    /// Nothing is known.
    Unknown,
}

impl Accuracy {
    /// The word for this in JSON: `reference`, `bound`, `estimate` or `unknown`.
    pub fn word(self) -> &'static str {
        match self {
            Self::Reference => "reference",
            Self::Bound { .. } => "bound",
            Self::Estimate(_) => "estimate",
            Self::Unknown => "unknown",
        }
    }
}

/// One output's value.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Value {
    /// The best value that the method has.
    pub value: f64,
    /// What is known of its error.
    pub accuracy: Accuracy,
    /// Where the method gives them: the thermal and the elastic share of the signed estimate, finite elements less `value`.
    pub shares: Option<[f64; 2]>,
}

impl Value {
    #[doc(hidden)]
    pub fn new(value: f64, accuracy: Accuracy) -> Self {
        Self { value, accuracy, shares: None }
    }
}

/// A proven limit on a whole field's error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldBound {
    /// `temperature` or `displacement`.
    pub field: &'static str,
    /// The error's energy norm is at most this.
    pub energy_norm: f64,
    /// That limit over the energy norm of the field.
    pub relative: f64,
}

/// The expected size of a whole field's error. It is no proof.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldEstimate {
    /// The field's name.
    pub field: String,
    /// The Euclidean length of the error, by cross-validation.
    pub estimate: f64,
    /// That over the length of the field.
    pub relative: f64,
}

/// The outputs' values in the problem's order, and the bounds on the fields.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    pub outputs: Vec<Value>,
    pub fields: Vec<FieldBound>,
    pub field_estimate: Option<FieldEstimate>,
}

impl Answer {
    pub fn reference(values: &[f64]) -> Self {
        Self {
            outputs: values.iter().map(|&value| Value::new(value, Accuracy::Reference)).collect(),
            ..Self::default()
        }
    }
}
