//! Reads without a panic or a word: a panic inside another crate's reader becomes an error about the file.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use crate::{Error, Result};

thread_local! {
    static IS_READING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread will be reported as a damaged file, and so need not be printed.
pub fn is_reading() -> bool {
    IS_READING.get()
}

pub fn guarded<T>(path: &Path, read: impl FnOnce() -> T) -> Result<T> {
    let before = IS_READING.replace(true);
    let result = catch_unwind(AssertUnwindSafe(read));
    IS_READING.set(before);
    result.map_err(|_| Error::input(path, "is damaged: its contents contradict each other"))
}

/// Reads without logging, for a file whose warnings have been given or do not matter.
pub fn quietly<T>(read: impl FnOnce() -> T) -> T {
    tracing::subscriber::with_default(tracing::subscriber::NoSubscriber::new(), read)
}
