//! The crate's one error type.

use std::fmt::Display;
use std::path::Path;

use crate::scan::ScanError;

/// A result with the crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file, or data given in memory, cannot be used.
    #[error("{file}: {cause}")]
    #[non_exhaustive]
    Input {
        /// The file's path, or the data's name.
        file: String,
        /// What is wrong with it, with the line or key where there is one.
        cause: String,
    },
    /// A setting cannot be used.
    #[error("{key}: {cause}")]
    #[non_exhaustive]
    Setting {
        /// The key, as `section.key`.
        key: String,
        /// What is wrong with its value.
        cause: String,
    },
    /// A result could not be written.
    #[error("cannot write {file}: {cause}")]
    #[non_exhaustive]
    Output {
        /// The file's path.
        file: String,
        /// The operating system's reason.
        cause: String,
    },
    /// The engine refused a program.
    #[error(transparent)]
    Scan(#[from] ScanError),
    /// A computation failed on input that seemed sound.
    #[error("{0}")]
    Failed(String),
}

impl Error {
    /// Whether the user's input is at fault. The command line then exits with 2, and otherwise with 1.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Input { .. } | Self::Setting { .. })
    }

    pub(crate) fn input(file: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::Input { file: file.as_ref().display().to_string(), cause: cause.to_string() }
    }

    pub(crate) fn setting(key: impl Display, cause: impl Display) -> Self {
        Self::Setting { key: key.to_string(), cause: cause.to_string() }
    }

    pub(crate) fn output(file: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::Output { file: file.as_ref().display().to_string(), cause: cause.to_string() }
    }

    /// Names the file that a bad setting came from.
    pub(crate) fn in_file(self, file: impl AsRef<Path>) -> Self {
        match self {
            Self::Setting { .. } => Self::input(file, self),
            other => other,
        }
    }
}

/// Refuses the setting `key` unless `holds`.
pub(crate) fn require(holds: bool, key: impl Display, cause: impl Display) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::setting(key, cause)) }
}

/// Refuses the setting `key` unless `value` is finite and above zero.
pub(crate) fn require_positive(key: impl Display, value: f64) -> Result<()> {
    require(value > 0.0 && value.is_finite(), key, format_args!("must be a positive number, not {value}"))
}

/// Refuses the setting `key` unless `value` lies in `range`.
pub(crate) fn require_within<T: PartialOrd + Display>(
    key: impl Display,
    value: T,
    range: std::ops::RangeInclusive<T>,
) -> Result<()> {
    let (low, high) = (range.start(), range.end());
    require(range.contains(&value), key, format_args!("must be from {low} to {high}, not {value}"))
}
