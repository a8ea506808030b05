//! Reading small files whole, and writing files so that they appear complete or not at all.

use std::collections::HashMap;
use std::fs;
use std::io::{BufWriter, Read, Write};
use std::path::{Component, Path, PathBuf};

use crate::{Error, Result};

/// Opens a file to read, with an error that names it.
pub(crate) fn open(path: &Path) -> Result<fs::File> {
    if path.is_dir() {
        return Err(Error::input(path, "is a folder, not a file"));
    }
    fs::File::open(path).map_err(|error| Error::input_from(path, "cannot be read: ", error))
}

/// The bytes of a file of at most `limit_mb` megabytes.
pub(crate) fn read(path: &Path, limit_mb: u64) -> Result<Vec<u8>> {
    let file = open(path)?;
    let limit = limit_mb << 20;
    let mut bytes = Vec::new();
    let too_large = || Error::input(path, format_args!("is larger than {limit_mb} MB, the limit for such a file"));
    if file.metadata().is_ok_and(|metadata| metadata.len() > limit) {
        return Err(too_large());
    }
    file.take(limit + 1).read_to_end(&mut bytes).map_err(|error| Error::input_from(path, "cannot be read: ", error))?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// A file that replaces `path` when it is finished, and leaves no trace if it is dropped before.
/// A symbolic link stays, and its target is replaced. A pipe or a device is written as it comes.
pub(crate) struct Draft<'a> {
    path: &'a Path,
    pub writer: BufWriter<fs::File>,
    /// The hidden file that is being written, and the one that it is to replace.
    pending: Option<(tempfile::TempPath, PathBuf)>,
}

impl<'a> Draft<'a> {
    /// Creates the file's folder if need be.
    pub fn new(path: &'a Path) -> Result<Self> {
        /// The operating system follows about as many.
        const MOST_LINKS: usize = 40;
        let failed = |error| Error::output(path, error);
        if fs::metadata(path).is_ok_and(|about| !about.is_file() && !about.is_dir()) {
            let file = fs::OpenOptions::new().write(true).open(path).map_err(failed)?;
            return Ok(Self { path, writer: BufWriter::new(file), pending: None });
        }
        let followed = |link: &PathBuf| Some(link.with_file_name("").join(fs::read_link(link).ok()?));
        let target = std::iter::successors(Some(path.to_owned()), followed).take(MOST_LINKS).last().unwrap_or_default();
        if target.is_symlink() {
            return Err(Error::output(path, "its links go in a circle"));
        }
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::create_dir_all(folder).map_err(|error| Error::output(folder, error))?;
        // Opened like any other file, so that it gets the user's usual permissions.
        let file = tempfile::Builder::new().prefix(".chirpfit-").make_in(folder, |name| fs::File::create_new(name));
        let (file, hidden) = file.map_err(failed)?.into_parts();
        Ok(Self { path, writer: BufWriter::new(file), pending: Some((hidden, target)) })
    }

    pub fn finish(self) -> Result<()> {
        let file = self.writer.into_inner().map_err(|error| Error::output(self.path, error.into_error()))?;
        self.pending.map_or(Ok(()), |(hidden, target)| {
            // After a power cut a result must not have given way to a file that was never written.
            if target.exists() {
                file.sync_data().map_err(|error| Error::output(self.path, error))?;
            }
            hidden.persist(target).map_err(|error| Error::output(self.path, error.error))
        })
    }
}

/// A byte of a name that is not UTF-8 is written as this character, from a range for private use, plus its value.
const ESCAPED_BYTES: u32 = 0x10_fe00;

/// A path as text for a config, from which [`path_of`] gets it back even if it is not UTF-8.
pub(crate) fn text_of(path: &Path) -> String {
    let escaped = |byte: &u8| char::from_u32(ESCAPED_BYTES + u32::from(*byte));
    let chunks = path.as_os_str().as_encoded_bytes().utf8_chunks();
    chunks.flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().filter_map(escaped))).collect()
}

pub(crate) fn path_of(text: &str) -> PathBuf {
    #[cfg(unix)]
    {
        let bytes = |letter: char| match u32::from(letter)
            .checked_sub(ESCAPED_BYTES)
            .and_then(|byte| u8::try_from(byte).ok())
        {
            Some(byte) => vec![byte],
            None => letter.to_string().into_bytes(),
        };
        <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(text.chars().flat_map(bytes).collect()).into()
    }
    #[cfg(not(unix))]
    text.into()
}

/// Replaces `path` with `bytes` atomically.
pub(crate) fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut draft = Draft::new(path)?;
    draft.writer.write_all(bytes.as_ref()).map_err(|error| Error::output(path, error))?;
    draft.finish()
}

/// Refuses a job that would write one of `outputs` over one of its `inputs`, under any name or link.
pub(crate) fn spare(inputs: &[PathBuf], outputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
    // Opening a pipe to compare it would wait for its other end.
    let outputs: Vec<PathBuf> =
        outputs.into_iter().map(|output| plain(output.as_ref())).filter(|output| output.is_file()).collect();
    let size = |path: &Path| fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|about| about.len());
    let mut by_size: HashMap<Option<u64>, Vec<&PathBuf>> = HashMap::new();
    outputs.iter().for_each(|output| by_size.entry(size(output)).or_default().push(output));
    for input in inputs {
        let mut alike = by_size.get(&size(input)).into_iter().flatten();
        if let Some(output) = alike.find(|output| same_file::is_same_file(input, output).unwrap_or(false)) {
            let cause =
                format_args!("would be replaced by the result {}; choose another folder with --out", output.display());
            return Err(Error::input(input, cause));
        }
    }
    Ok(())
}

/// The path without its detours through folders that are yet to be made, as in `new/../file`.
fn plain(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir && plain.file_name().is_some() && !plain.exists() {
            plain.pop();
        } else {
            plain.push(part);
        }
    }
    plain
}
