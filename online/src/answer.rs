//! Answers, and what is known of their errors.

/// What is known of a value's distance from the finite-element value on the same mesh. Nothing here covers the
/// discretisation error of that mesh.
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
    /// The signed estimate of the finite-element value less `value`, split into its thermal share and then its elastic
    /// share. Only some methods give these.
    pub shares: Option<[f64; 2]>,
}

impl Value {
    #[doc(hidden)]
    pub fn new(value: f64, accuracy: Accuracy) -> Self {
        Self { value, accuracy, shares: None }
    }
}

/// A proven limit on the error of a field over the entire mesh.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldBound {
    /// The field's name: `temperature` or `displacement`.
    pub field: &'static str,
    /// The error's energy norm is at most this.
    pub energy_norm: f64,
    /// The limit `energy_norm` divided by the energy norm of the field.
    pub relative: f64,
}

/// The expected size of the error of a field over all its entries. It is no proof.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FieldEstimate {
    /// The field's name.
    pub field: String,
    /// The Euclidean length of the error, by cross-validation.
    pub estimate: f64,
    /// The `estimate` divided by the Euclidean length of the field, but at most 1.
    pub relative: f64,
}

/// What one query gives. It holds no names of outputs, so that a certified query can fill it without allocating.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    /// The outputs' values, in the problem's order.
    pub outputs: Vec<Value>,
    /// From a certified model: a bound for each field, in the order in which the fields are solved.
    pub fields: Vec<FieldBound>,
    /// From a model made from snapshots alone: the estimate for its field.
    pub field_estimate: Option<FieldEstimate>,
}

impl Answer {
    /// The answer of the finite elements themselves, whose outputs have these values.
    pub fn reference(values: &[f64]) -> Self {
        let outputs = values.iter().map(|&value| Value::new(value, Accuracy::Reference)).collect();
        Self { outputs, ..Self::default() }
    }

    /// An error unless every value and estimate is a finite number.
    pub(crate) fn require_finite(&self) -> rom_models::Result<()> {
        let is_finite = |output: &Value| match output.accuracy {
            Accuracy::Estimate(estimate) => output.value.is_finite() && estimate.is_finite(),
            _ => output.value.is_finite(),
        };
        if !self.outputs.iter().all(is_finite) {
            rom_models::refuse!(
                "an output is not a finite number; check the parameters' sizes and units, or train the model again"
            );
        }
        Ok(())
    }
}
