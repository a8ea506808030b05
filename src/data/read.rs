//! Reads a whole recording into memory.

use std::path::Path;

use super::options::{Data, MAX_SAMPLES};
use super::recording::Recording;
use crate::{Error, Result};

impl Recording {
    /// Reads a file, whose extension gives its format. [`crate::Config::recording`] takes options.
    ///
    /// # Errors
    /// If the file cannot be read, holds no samples, or does not give its sample rate.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read(path.as_ref(), &Default::default())
    }
}

pub fn read(path: &Path, data: &Data) -> Result<Recording> {
    let mut pieces = crate::data::source::open(path, data)?;
    let mut whole = pieces.next().ok_or_else(|| Error::input(path, "has no samples between --start and --stop"))??;
    for piece in pieces {
        whole.append(piece?);
        if whole.len() > MAX_SAMPLES {
            let cause = format_args!(
                "has more than {MAX_SAMPLES} samples; fit a part with --start and --stop, then `track` the whole"
            );
            return Err(Error::input(path, cause));
        }
    }
    Ok(whole)
}
