//! How results get from the journal into the user's folder.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::files::Draft;
use crate::{Error, Result};

/// Puts a file of the journal at `target`, whole or not at all. The journal keeps it, in case the batch is stopped.
pub fn place(file: &Path, target: &Path) -> Result<()> {
    if fs::hard_link(file, target).is_ok() {
        return Ok(());
    }
    let mut draft = Draft::new(target)?;
    let copied = File::open(file).and_then(|mut file| std::io::copy(&mut file, &mut draft.writer));
    copied.map_err(|error| Error::output(target, error)).and_then(|_| draft.finish())
}

/// A table of the whole batch, which gains each recording's rows at once.
pub struct Growing {
    path: PathBuf,
    header: String,
    /// It is made with its first rows.
    file: Option<File>,
}

impl Growing {
    pub fn new(path: PathBuf, header: String) -> Self {
        Self { path, header, file: None }
    }

    pub fn add(&mut self, rows: &str) -> Result<()> {
        let failed = |error| Error::output(&self.path, error);
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(File::create(&self.path).map_err(failed)?),
        };
        file.write_all((std::mem::take(&mut self.header) + rows).as_bytes()).map_err(failed)
    }
}
