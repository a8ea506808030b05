//! Reads a whole recording into memory.

use std::path::Path;

use super::options::Data;
use super::recording::MAX_SAMPLES;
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
        let piece = piece?;
        if (whole.len() + piece.len()) * (whole.channels().count() + whole.interference.len()) > MAX_SAMPLES {
            return Err(source::too_long(path, MAX_SAMPLES));
        }
        if !whole.make_room(piece.len()) {
            let advice = "fit a part with data.start and data.stop, then `track` the whole";
            return Err(Error::input(
                path,
                format_args!("does not fit in memory, though the limit is {MAX_SAMPLES} samples; {advice}"),
            ));
        }
        whole.append(piece);
    }
    Ok(whole)
}
