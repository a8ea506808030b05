//! Files that hold other files: NumPy's .npz, and SigMF's archives.

use std::fs::File;
use std::io::Cursor;
use std::path::Path;

use super::arrays::{self, Members};
use super::entry::{Array, Entry};
use super::stream::{Stream, take};
use super::{npy, sigmf};
use crate::data::options::Data;

pub fn open_npz(path: &Path, file: File, data: &Data) -> Result<Stream, String> {
    let unreadable = |error| format!("is not an .npz file that can be read ({error})");
    let mut archive = zip::ZipArchive::new(std::io::BufReader::new(file)).map_err(unreadable)?;
    let numeric = |index: usize| {
        let mut member = archive.by_index(index).ok()?;
        let name = String::from_utf8_lossy(member.name_raw()).strip_suffix(".npy")?.to_owned();
        Some((index, Entry { name, shape: npy::header(&mut member).ok()?.shape }))
    };
    let (indices, entries): (Vec<usize>, Vec<Entry>) = (0..10_000).filter_map(numeric).unzip();
    let load = |k: usize| {
        // No number is longer than 32 bytes.
        let bytes = take(&mut archive.by_index(indices[k]).map_err(unreadable)?, 32 * entries[k].count() + 2048)?;
        let Stream { channels, complex, blocks, .. } = npy::open(path, Cursor::new(bytes))?;
        Ok(Array {
            values: blocks.collect::<Result<Vec<_>, _>>()?.concat(),
            channels,
            complex,
            rate: None,
            unit: Default::default(),
        })
    };
    arrays::stream(path, &entries, Members::Unrelated, data, load)
}

/// A tar file with one or more pairs of a description and its samples.
pub fn open_sigmf(path: &Path, file: File, data: &Data) -> Result<Stream, String> {
    let unreadable = |error| format!("is not a SigMF archive that can be read ({error})");
    let mut descriptions = Vec::new();
    let mut bodies = Vec::new();
    let mut archive = tar::Archive::new(file);
    for member in archive.entries_with_seek().map_err(unreadable)?.take(10_000) {
        let mut member = member.map_err(unreadable)?;
        let name = String::from_utf8_lossy(&member.path_bytes()).into_owned();
        let wanted = |stem: &&str| data.dataset.as_ref().is_none_or(|wanted| stem.ends_with(wanted));
        // macOS adds a hidden file for each.
        let is_hidden = name.rsplit('/').next().is_some_and(|file_name| file_name.starts_with("._"));
        if let Some(stem) = name.strip_suffix(".sigmf-meta").filter(wanted).filter(|_| !is_hidden) {
            descriptions.push((stem.to_owned(), take(&mut member, sigmf::LIMIT_MB << 20)?));
        } else if let Some(stem) = name.strip_suffix(".sigmf-data") {
            bodies.push((stem.to_owned(), member.raw_file_position(), member.size()));
        }
    }
    let [(stem, description)] = &descriptions[..] else {
        let names: Vec<&str> = bodies.iter().take(20).map(|(stem, ..)| stem.as_str()).collect();
        return Err(format!("needs data.dataset=NAME with one of its recordings: [{}]", names.join(", ")));
    };
    let (_, start, size) =
        bodies.iter().find(|(body_name, ..)| body_name == stem).ok_or("has a description but no samples")?;
    sigmf::stream(path, description, path, *start..start.saturating_add(*size), data.start)
}
