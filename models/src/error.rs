//! The one error type, and the wording that errors share.

use std::fmt::{self, Display};
use std::path::Path;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose turn it is: the input must be mended, or the computation fell short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, an option or a value is wrong. The command line exits with 2.
    Input,
    /// The input is sound but no answer was reached. The command line exits with 1.
    Computation,
}

/// A message for the user: the cause, the place and, where there is one, the remedy.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// Whether the input or the computation is at fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    #[doc(hidden)]
    pub fn input(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Input, message: message.into() }
    }

    #[doc(hidden)]
    pub fn computation(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Computation, message: message.into() }
    }

    #[doc(hidden)]
    pub fn file(action: &str, path: &Path, cause: impl Display) -> Self {
        Self::input(format!("cannot {action} {}: {cause}", path.display()))
    }

    /// Puts the place before the message.
    #[doc(hidden)]
    pub fn at(self, place: impl Display) -> Self {
        Self { kind: self.kind, message: format!("{place}: {}", self.message) }
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Returns an input error with a formatted message.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::input(format!($($message)*)))
    };
}

/// From 0 for nothing in common to 1 for the same name in any case.
pub fn likeness(a: &str, b: &str) -> f64 {
    strsim::normalized_damerau_levenshtein(&a.to_lowercase(), &b.to_lowercase())
}

/// Says that `name` is not a `what`, with the nearest of the `known` names and a list of them.
pub fn unknown_name<S: AsRef<str>>(what: &str, name: &str, known: impl IntoIterator<Item = S>) -> String {
    const LISTED: usize = 40;
    let known: Vec<String> = known.into_iter().map(|name| name.as_ref().to_owned()).collect();
    let closeness = |other: &str| likeness(name, other) + strsim::jaro_winkler(name, other);
    let name: String = name.chars().take(80).collect();
    let Some(nearest) = known.iter().max_by(|a, b| closeness(a).total_cmp(&closeness(b))) else {
        return format!("unknown {what} `{name}`; there are none here");
    };
    let more = if known.len() > LISTED { format!(" and {} more", known.len() - LISTED) } else { String::new() };
    let list = known[..known.len().min(LISTED)].join(", ");
    format!("unknown {what} `{name}`; did you mean `{nearest}`? The choices are: {list}{more}")
}

/// A number for a message: six digits at most, and an exponent only where it helps.
pub fn brief(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e7).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

pub fn brief_point(position: [f64; 3]) -> String {
    format!("({})", position.map(brief).join(", "))
}
