//! Finds a published file: in local folders, in the user's cache, or by a verified download.

use std::path::{Path, PathBuf};

use std::time::Duration;

use sha2::{Digest, Sha256};

#[cfg(feature = "download")]
use super::download::download;
use crate::data::options::Data;
use crate::error::require;
use crate::{Error, Result, files};

const LIMIT_MB: u64 = 1024;

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Where downloads are kept. The last serves where the others cannot be written.
fn cache_folders() -> Vec<PathBuf> {
    let local =
        std::env::var_os("CHIRPFIT_CACHE").map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("chirpfit")));
    let user = std::env::var("USER").or_else(|_| std::env::var("USERNAME")).unwrap_or_default();
    local.into_iter().chain([std::env::temp_dir().join(format!("chirpfit-cache-{user}"))]).collect()
}

#[cfg(not(feature = "download"))]
fn download(_: &str, _: Duration, _: u64) -> std::io::Result<Vec<u8>> {
    Err(std::io::Error::other("this build lacks the feature `download`"))
}

/// A local copy of the file at `url` whose SHA-256 is the config's.
///
/// A bad setting is an [`Error::Setting`]; a file that cannot be had is any other error.
pub fn fetch(url: &str, data: &Data) -> Result<PathBuf> {
    let digest = data.sha256.as_deref().unwrap_or_default().to_ascii_lowercase();
    let is_digest = digest.len() == 64 && digest.bytes().all(|byte| byte.is_ascii_hexdigit());
    require(is_digest, "data.sha256", "data.url needs the file's SHA-256, as 64 hexadecimal digits")?;
    let name = url.split(['?', '#']).next().map(Path::new).and_then(Path::file_name);
    let name = name.filter(|_| url.starts_with("http://") || url.starts_with("https://"));
    let name = name.ok_or_else(|| Error::setting("data.url", "must be the http or https address of a file"))?;

    let cached: Vec<PathBuf> = cache_folders().iter().map(|folder| folder.join(&digest[..16]).join(name)).collect();
    for path in data.folders.iter().map(|folder| folder.join(name)).chain(cached.clone()).filter(|path| path.is_file())
    {
        if files::read(&path, LIMIT_MB).is_ok_and(|bytes| sha256(&bytes) == digest) {
            return Ok(path);
        }
        tracing::warn!("{} is not used: its SHA-256 is not data.sha256", path.display());
    }

    tracing::info!("downloading {url}");
    let bytes = download(url, Duration::from_secs_f64(data.timeout.unwrap_or(20.0)), LIMIT_MB << 20);
    let bytes = bytes.map_err(|error| Error::input_from(url, "cannot be downloaded: ", error))?;
    if sha256(&bytes) != digest {
        return Err(Error::input(url, "the download's SHA-256 is not data.sha256"));
    }
    let kept = |path: &PathBuf| files::write(path, &bytes).map(|()| path.clone());
    kept(&cached[0]).or_else(|error| {
        let path = kept(&cached[cached.len() - 1])?;
        tracing::warn!("{error}; the download is kept as {} instead", path.display());
        Ok(path)
    })
}
