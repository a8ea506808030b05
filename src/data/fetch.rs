//! Finds a published file: in local folders, in the user's cache, or by a verified download.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use sha2::{Digest, Sha256};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::data::options::Data;
use crate::error::require;
use crate::{Error, Result, files};

const LIMIT_MB: u64 = 1024;
/// The seconds to wait before each further try.
const PAUSES: [f64; 2] = [0.3, 1.5];

pub fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Where downloads are kept. The last serves where the others cannot be written.
fn cache_folders() -> Vec<PathBuf> {
    let own =
        std::env::var_os("CHIRPFIT_CACHE").map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("chirpfit")));
    let user = std::env::var("USER").or_else(|_| std::env::var("USERNAME")).unwrap_or_default();
    own.into_iter().chain([std::env::temp_dir().join(format!("chirpfit-cache-{user}"))]).collect()
}

/// The system's certificates, or those that SSL_CERT_FILE and SSL_CERT_DIR name. Without any, Mozilla's.
fn roots() -> RootCerts {
    let found = rustls_native_certs::load_native_certs();
    found.errors.iter().for_each(|error| tracing::warn!("some certificates cannot be used: {error}"));
    let own: Vec<Certificate> = found.certs.iter().map(|der| Certificate::from_der(der).to_owned()).collect();
    if own.is_empty() { RootCerts::WebPki } else { RootCerts::new_with_certs(&own) }
}

/// One try, which may take any time as long as it never stalls for `patience`.
fn download_once(url: &str, patience: Duration) -> Result<Vec<u8>, ureq::Error> {
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange; the files are public, and checked by their SHA-256"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let agent = ureq::Agent::config_builder()
        .tls_config(TlsConfig::builder().unversioned_rustls_crypto_provider(provider).root_certs(roots()).build())
        .timeout_resolve(Some(patience))
        .timeout_connect(Some(patience))
        .timeout_recv_response(Some(patience))
        .build()
        .new_agent();
    let mut body = agent.get(url).call()?.into_body().into_with_config().limit(LIMIT_MB << 20).reader();
    // ureq can limit only the whole body's time, so another thread reads it and this one watches.
    let (sender, receiver) = mpsc::sync_channel(4);
    std::thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while sender.send(body.read(&mut buffer).map(|count| buffer[..count].to_vec())).is_ok() {}
    });
    let mut bytes = Vec::new();
    loop {
        match receiver.recv_timeout(patience).map_err(|_| ureq::Error::Timeout(ureq::Timeout::RecvBody))?? {
            more if more.is_empty() => return Ok(bytes),
            more => bytes.extend(more),
        }
    }
}

fn download(url: &str, patience: Duration) -> Result<Vec<u8>, ureq::Error> {
    for pause in PAUSES {
        match download_once(url, patience) {
            Err(
                error @ (ureq::Error::StatusCode(408 | 429 | 500..)
                | ureq::Error::Io(_)
                | ureq::Error::Timeout(_)
                | ureq::Error::Protocol(_)),
            ) => tracing::debug!("trying again: {error}"),
            other => return other,
        }
        std::thread::sleep(Duration::from_secs_f64(pause));
    }
    download_once(url, patience)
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
    let bytes = download(url, Duration::from_secs_f64(data.timeout.unwrap_or(20.0)));
    let bytes = bytes.map_err(|error| Error::input(url, format_args!("cannot be downloaded ({error})")))?;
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
