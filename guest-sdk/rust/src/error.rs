use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A result whose error rolls the saga back.
pub type Result<T = (), E = Error> = std::result::Result<T, E>;

/// The reason to roll a saga back. `?` makes one from any standard error.
// It does not implement std::error::Error, which would collide with that conversion.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(pub(crate) String);

impl Error {
    /// Makes an error whose text becomes the saga's `reason`.
    pub fn new(reason: impl Into<String>) -> Self {
        Self(reason.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl<E: std::error::Error> From<E> for Error {
    fn from(cause: E) -> Self {
        Self(cause.to_string())
    }
}

/// Why a caught step did not succeed.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Failure {
    /// The step's name.
    pub step: String,
    /// The cause, in words.
    pub reason: String,
    /// If true, the step may have taken effect. If false, it was refused.
    pub timed_out: bool,
    /// The data that came with the refusal, or null.
    pub payload: Value,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = if self.timed_out {
            "timed out"
        } else {
            "failed"
        };
        write!(f, "step {} {verb}: {}", self.step, self.reason)
    }
}

impl std::error::Error for Failure {}
