//! Finds the recordings in folders, and names their results.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::config::settings::Export;
use crate::data::source;
use crate::labels::placing;
use crate::{Error, Result};

/// The files that a list of files and folders comes to.
#[derive(Default)]
pub struct Listing {
    /// In order of name within each folder. A folder without any stands for itself, to be reported like a bad file.
    pub recordings: Vec<PathBuf>,
    /// Files in the folders that are not taken for recordings.
    pub skipped: Vec<PathBuf>,
}

impl Listing {
    pub fn of(paths: &[PathBuf]) -> Result<Self> {
        Self::apart_from(paths, None)
    }

    /// Without a `table` of labels, or the tables in that folder.
    pub fn apart_from(paths: &[PathBuf], table: Option<&Path>) -> Result<Self> {
        let mut listing = Self::default();
        for path in paths {
            let before = listing.recordings.len();
            if path.is_dir() {
                listing.walk(path, 0)?;
            }
            if listing.recordings.len() == before {
                listing.recordings.push(path.clone());
            }
        }
        if let Some(table) = table.and_then(|table| table.canonicalize().ok()) {
            let holds_labels = |path: &PathBuf| !source::is_binary(path) && placing::has_labels(path);
            let is_other = |path: &PathBuf| {
                !(path.canonicalize().is_ok_and(|path| path.starts_with(&table)) && holds_labels(path))
            };
            listing.recordings.retain(is_other);
            listing.skipped.retain(is_other);
        }
        if !listing.skipped.is_empty() {
            let names: Vec<String> = listing.skipped.iter().take(20).map(|path| path.display().to_string()).collect();
            let more = if listing.skipped.len() > names.len() { ", … (--json lists them all)" } else { "" };
            tracing::warn!("skipped, as no recordings that can be read: {}{more}", names.join(", "));
        }
        Ok(listing)
    }

    fn walk(&mut self, folder: &Path, depth: usize) -> Result<()> {
        let entries = std::fs::read_dir(folder).map_err(|error| Error::input(folder, error))?;
        let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
        paths.sort();
        let labels = placing::Folder::of(&paths).label_files();
        for path in paths {
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            let is_ours = name.ends_with("track.csv")
                || name.ends_with("contours.csv")
                || ["calls.txt", "summary.csv", "misses.txt", "curve.csv", "confusions.csv"].contains(&name.as_str())
                || name.ends_with(".selections.txt")
                || name.ends_with(".truth.csv")
                || Export::file_names().iter().any(|ending| name.ends_with(&format!(".{ending}")));
            if name.starts_with('.')
                || labels.contains(&path)
                || (name.ends_with(".sigmf-data") && path.with_extension("sigmf-meta").is_file())
            {
                continue;
            } else if path.is_dir() && !path.is_symlink() && depth < 32 {
                self.walk(&path, depth + 1)?;
            } else if path.is_file() && source::is_recording(&path) && !is_ours {
                self.recordings.push(path);
            } else {
                self.skipped.push(path);
            }
        }
        Ok(())
    }
}

/// Each recording's stem, with a number added where two would be the same in any letter case.
pub fn distinct_stems(paths: &[PathBuf]) -> Vec<String> {
    let stems: Vec<String> =
        paths.iter().map(|path| path.file_stem().unwrap_or_default().to_string_lossy().into()).collect();
    let (plain, mut used): (HashSet<String>, _) =
        (stems.iter().map(|stem| stem.to_lowercase()).collect(), HashSet::new());
    let distinct = |stem: &String| {
        let numbered =
            (2..).map(|number| format!("{stem}-{number}")).filter(|name| !plain.contains(&name.to_lowercase()));
        std::iter::once(stem.clone()).chain(numbered).find(|name| used.insert(name.to_lowercase())).unwrap_or_default()
    };
    stems.iter().map(distinct).collect()
}
