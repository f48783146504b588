//! The one error type, and the wording that errors share.

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::Path;

/// The result of anything that can fail in `rom`.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What caused an error: input that must be corrected, or a computation that fell short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, an option or a value is wrong. The command line exits with 2.
    Input,
    /// The input is sound but no answer was reached. The command line exits with 1.
    Computation,
}

/// An error with a message for the user, which gives the cause, the place and, where there is one, the remedy.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    is_stall: bool,
}

impl Error {
    /// Says whether the input or the computation is at fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Makes an error that the user can correct in a file, an option or a value.
    #[doc(hidden)]
    pub fn input(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Input, message: message.into(), is_stall: false }
    }

    /// Makes an error for sound input on which no answer was reached.
    #[doc(hidden)]
    pub fn computation(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Computation, message: message.into(), is_stall: false }
    }

    /// Makes the error of an iterative solver, for a computation that the direct solver could do.
    #[doc(hidden)]
    pub fn stall(message: impl Into<String>) -> Self {
        Self { is_stall: true, ..Self::computation(message) }
    }

    /// Whether [`stall`](Self::stall) made it.
    #[doc(hidden)]
    pub fn is_stall(&self) -> bool {
        self.is_stall
    }

    /// Makes the input error "cannot `action` `path`: `cause`", where `action` is a verb such as "read".
    #[doc(hidden)]
    pub fn file(action: &str, path: &Path, cause: impl Display) -> Self {
        Self::input(format!("cannot {action} {}: {cause}", path.display()))
    }

    /// Puts a place, such as a file and a line, before the message.
    #[doc(hidden)]
    pub fn at(self, place: impl Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Returns from the enclosing function with an input error, whose message is written as for `format!`.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::input(format!($($message)*)))
    };
}

/// Measures how alike two names are, ignoring case: 0 if they have nothing in common, and 1 if they are the same.
pub fn likeness(a: &str, b: &str) -> f64 {
    strsim::normalized_damerau_levenshtein(&a.to_lowercase(), &b.to_lowercase())
}

/// Words the message that `name` is not a `what` (such as "group"), with the nearest of the `known` names and a list
/// of them.
pub fn unknown_name<S: AsRef<str>>(what: &str, name: &str, known: impl IntoIterator<Item = S>) -> String {
    // These keep the message to a few lines.
    const MAX_NAMES_LISTED: usize = 40;
    const MAX_CHARACTERS_QUOTED: usize = 80;

    let known: Vec<String> = known.into_iter().map(|name| name.as_ref().to_owned()).collect();
    let quoted: String = name.chars().take(MAX_CHARACTERS_QUOTED).collect();
    // The second measure favours a common beginning, and tells upper from lower case.
    let closeness = |other: &str| likeness(name, other) + strsim::jaro_winkler(name, other);
    let Some(nearest) = known.iter().max_by(|a, b| closeness(a).total_cmp(&closeness(b))) else {
        return format!("unknown {what} `{quoted}`; there are none here");
    };
    let mut choices = known[..known.len().min(MAX_NAMES_LISTED)].join(", ");
    if known.len() > MAX_NAMES_LISTED {
        choices += &format!(" and {} more", known.len() - MAX_NAMES_LISTED);
    }
    format!("unknown {what} `{quoted}`; did you mean `{nearest}`? The choices are: {choices}")
}

/// Formats a number for a message, with six significant digits at most and an exponent only where it helps.
pub fn brief(value: f64) -> String {
    const READABLE_WITHOUT_EXPONENT: Range<f64> = 1e-3..1e7;

    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    if rounded == 0.0 || READABLE_WITHOUT_EXPONENT.contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// Formats a position for a message as `(x, y, z)`, with each coordinate as [`brief`] writes it.
pub fn brief_point(position: [f64; 3]) -> String {
    format!("({})", position.map(brief).join(", "))
}
