//! Reads a whole recording into memory.

use std::path::Path;

use super::options::{Data, MAX_SAMPLES};
use super::recording::Recording;
use super::source;
use crate::{Error, Result};

impl Recording {
    /// Reads a file, whose first bytes or extension give its format. [`crate::Config::recording`] takes options.
    ///
    /// # Errors
    /// If the file cannot be read, holds no samples, or does not give its sample rate.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        read(path.as_ref(), &Default::default())
    }
}

pub fn read(path: &Path, data: &Data) -> Result<Recording> {
    let mut pieces = source::open(path, data, MAX_SAMPLES)?;
    let mut whole =
        pieces.next().ok_or_else(|| Error::input(path, "has no samples between data.start and data.stop"))??;
    for piece in pieces {
        crate::monitor::checkpoint();
        whole.append(piece?);
        if whole.len() > MAX_SAMPLES {
            return Err(source::too_long(path, MAX_SAMPLES));
        }
    }
    Ok(whole)
}
