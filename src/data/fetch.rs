//! Finds a published file: in local folders, in the user's cache, or by one verified download.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use sha2::{Digest, Sha256};
use ureq::tls::TlsConfig;

use crate::data::options::Data;
use crate::error::require;
use crate::{Error, Result, files};

const LIMIT_MB: u64 = 1024;

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn cache_folder() -> Option<PathBuf> {
    std::env::var_os("CHIRPFIT_CACHE").map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("chirpfit")))
}

fn download(url: &str, seconds: f64) -> Result<Vec<u8>, ureq::Error> {
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange; the files are public, and checked by their SHA-256"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let agent = ureq::Agent::config_builder()
        .tls_config(TlsConfig::builder().unversioned_rustls_crypto_provider(provider).build())
        .timeout_global(Some(Duration::from_secs_f64(seconds)))
        .build()
        .new_agent();
    agent.get(url).call()?.body_mut().with_config().limit(LIMIT_MB << 20).read_to_vec()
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

    let cached = cache_folder().map(|folder| folder.join(&digest[..16]).join(name));
    for path in data.folders.iter().map(|folder| folder.join(name)).chain(cached.clone()).filter(|path| path.is_file())
    {
        if files::read(&path, LIMIT_MB).is_ok_and(|bytes| sha256(&bytes) == digest) {
            return Ok(path);
        }
        tracing::warn!("{} is not used: its SHA-256 is not data.sha256", path.display());
    }
    let cached =
        cached.ok_or_else(|| Error::input(url, "there is no cache folder to keep it in; set CHIRPFIT_CACHE"))?;
    tracing::info!("downloading {url}");
    let bytes = download(url, data.timeout.unwrap_or(20.0));
    let bytes = bytes.map_err(|error| Error::input(url, format_args!("cannot be downloaded ({error})")))?;
    if sha256(&bytes) != digest {
        return Err(Error::input(url, "the download's SHA-256 is not data.sha256"));
    }
    files::write(&cached, bytes)?;
    Ok(cached)
}
