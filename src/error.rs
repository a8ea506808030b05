//! The crate's one error type.

use std::fmt::Display;
use std::panic::AssertUnwindSafe;
use std::path::Path;

use crate::scan::ScanError;

/// A result with the crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A file, or data given in memory, cannot be used.
    #[non_exhaustive]
    Input {
        /// The file's path, or the data's name.
        file: String,
        /// What is wrong with it, with the line or key where there is one.
        cause: String,
        /// The error behind it, which [`std::error::Error::source`] gives.
        source: Source,
    },
    /// A setting cannot be used.
    #[non_exhaustive]
    Setting {
        /// The key, as `section.key`.
        key: String,
        /// What is wrong with its value.
        cause: String,
    },
    /// A result could not be written.
    #[non_exhaustive]
    Output {
        /// The file's path.
        file: String,
        /// The operating system's reason.
        cause: String,
        /// The error behind it, which [`std::error::Error::source`] gives.
        source: Source,
    },
    /// The engine refused a program.
    Scan(ScanError),
    /// A computation failed on input that seemed sound.
    Failed(String),
    /// A [`crate::Monitor`] stopped the work.
    Cancelled,
}

/// An error of another crate's, if there was one. It is only ever read, so a panic cannot leave it broken.
#[derive(Debug, Default)]
pub struct Source(AssertUnwindSafe<Option<Box<dyn std::error::Error + Send + Sync>>>);

impl Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Input { file, cause, .. } => write!(formatter, "{file}: {cause}"),
            Self::Setting { key, cause } => write!(formatter, "{key}: {cause}"),
            Self::Output { file, cause, .. } => write!(formatter, "cannot write {file}: {cause}"),
            Self::Scan(error) => error.fmt(formatter),
            Self::Failed(cause) => formatter.write_str(cause),
            Self::Cancelled => formatter.write_str("the work was cancelled"),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let (Self::Input { source, .. } | Self::Output { source, .. }) = self else { return None };
        source.0.as_deref().map(|error| error as _)
    }
}

impl From<ScanError> for Error {
    fn from(error: ScanError) -> Self {
        Self::Scan(error)
    }
}

impl Error {
    /// Whether the user's input is at fault. The command line then exits with 2, and otherwise with 1.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Input { .. } | Self::Setting { .. })
    }

    pub(crate) fn input(file: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::Input { file: file.as_ref().display().to_string(), cause: cause.to_string(), source: Source::default() }
    }

    pub(crate) fn setting(key: impl Display, cause: impl Display) -> Self {
        Self::Setting { key: key.to_string(), cause: cause.to_string() }
    }

    pub(crate) fn output(file: impl AsRef<Path>, error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        let file = file.as_ref().display().to_string();
        let error = error.into();
        Self::Output { file, cause: error.to_string(), source: Source(AssertUnwindSafe(Some(error))) }
    }

    /// The input `file` is as `what` says, because of `error`.
    pub(crate) fn input_from(
        file: impl AsRef<Path>,
        what: &str,
        error: impl std::error::Error + Send + Sync + 'static,
    ) -> Self {
        let file = file.as_ref().display().to_string();
        let cause = format!("{what}{error}");
        Self::Input { file, cause, source: Source(AssertUnwindSafe(Some(Box::new(error)))) }
    }

    /// Names the file that a bad setting came from.
    pub(crate) fn in_file(self, file: impl AsRef<Path>) -> Self {
        match self {
            Self::Setting { .. } => Self::input_from(file, "", self),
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
    let low = range.start();
    let high = range.end();
    require(range.contains(&value), key, format_args!("must be from {low} to {high}, not {value}"))
}
