//! Reading small files whole, and writing files so that they appear complete or not at all.

use std::fs;
use std::io::{BufWriter, Read, Write};
use std::path::Path;

use crate::{Error, Result};

/// Opens a file to read, with an error that names it.
pub(crate) fn open(path: &Path) -> Result<fs::File> {
    if path.is_dir() {
        return Err(Error::input(path, "is a folder, not a file"));
    }
    fs::File::open(path).map_err(|error| Error::input(path, format_args!("cannot be read: {error}")))
}

/// The bytes of a file of at most `limit_mb` megabytes.
pub(crate) fn read(path: &Path, limit_mb: u64) -> Result<Vec<u8>> {
    let (file, limit, mut bytes) = (open(path)?, limit_mb << 20, Vec::new());
    let too_large = || Error::input(path, format_args!("is larger than {limit_mb} MB, the limit for such a file"));
    if file.metadata().is_ok_and(|metadata| metadata.len() > limit) {
        return Err(too_large());
    }
    file.take(limit + 1).read_to_end(&mut bytes).map_err(|error| Error::input(path, error))?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// A file that replaces `path` when it is finished, and leaves no trace if it is dropped before.
pub(crate) struct Draft<'a> {
    path: &'a Path,
    pub writer: BufWriter<tempfile::NamedTempFile>,
}

impl<'a> Draft<'a> {
    /// Creates the file's folder if need be.
    pub fn new(path: &'a Path) -> Result<Self> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(folder).map_err(|error| Error::output(folder, error))?;
        // Opened like any other file, so that it gets the user's usual permissions.
        let file = tempfile::Builder::new().prefix(".chirpfit-").make_in(folder, |name| fs::File::create_new(name));
        Ok(Self { path, writer: BufWriter::new(file.map_err(|error| Error::output(path, error))?) })
    }

    pub fn finish(self) -> Result<()> {
        let file = self.writer.into_inner().map_err(|error| Error::output(self.path, error.error()))?;
        file.persist(self.path).map(drop).map_err(|error| Error::output(self.path, error.error))
    }
}

/// Replaces `path` with `bytes` atomically.
pub(crate) fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut draft = Draft::new(path)?;
    draft.writer.write_all(bytes.as_ref()).map_err(|error| Error::output(path, error))?;
    draft.finish()
}
