//! The files that a run writes only sometimes, and that must not outlast it into the next run's results.
//!
//! A hidden list holds their digests. A file is removed only if it is still as it was written, so a
//! user's own file of the same name is safe.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::data::fetch::sha256;
use crate::{Error, Result, files};

fn digest(path: &Path) -> Option<String> {
    std::fs::read(path).ok().map(|bytes| sha256(&bytes))
}

fn list(folder: &Path, prefix: &str) -> PathBuf {
    folder.join(format!(".{prefix}exports.json"))
}

fn digests(list: &Path) -> BTreeMap<String, String> {
    std::fs::read(list).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
}

/// The names of the files that an earlier run wrote, and nobody has changed since.
pub fn earlier(folder: &Path, prefix: &str) -> Vec<String> {
    let named = digests(&list(folder, prefix)).into_iter().map(|(name, digest)| (format!("{prefix}{name}"), digest));
    named.filter(|(name, earlier)| digest(&folder.join(name)).as_ref() == Some(earlier)).map(|(name, _)| name).collect()
}

/// Removes those of the `possible` files that an earlier run wrote and this one did not, unless they
/// are `inputs`. Each name follows `prefix`.
pub fn settle(folder: &Path, prefix: &str, possible: &[&str], written: &[&str], inputs: &[PathBuf]) -> Result<()> {
    let list = list(folder, prefix);
    let path = |name: &str| folder.join(format!("{prefix}{name}"));
    let mut digests = digests(&list);
    for name in possible.iter().filter(|name| !written.contains(name)) {
        let old = path(name);
        let earlier = digests.remove(*name);
        if !old.is_file() || files::spare(inputs, [&old]).is_err() {
            continue;
        }
        if earlier.is_some() && earlier == digest(&old) {
            std::fs::remove_file(&old).map_err(|error| Error::output(&old, error))?;
            tracing::info!("removed {}, which an earlier run wrote", old.display());
        } else {
            tracing::warn!("{} is not from this run; it is left as it is", old.display());
        }
    }
    digests.extend(written.iter().filter_map(|name| Some((name.to_string(), digest(&path(name))?))));
    match (digests.is_empty(), list.exists()) {
        (false, _) => files::write(&list, serde_json::json!(digests).to_string()),
        (true, true) => std::fs::remove_file(&list).map_err(|error| Error::output(&list, error)),
        (true, false) => Ok(()),
    }
}
