//! Downloads a file over HTTP or HTTPS, patiently.

use std::io::Read;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use ureq::tls::{Certificate, RootCerts, TlsConfig};

/// The seconds to wait before each further try.
const PAUSES: [f64; 2] = [0.3, 1.5];

/// The system's certificates, or those that SSL_CERT_FILE and SSL_CERT_DIR name. Without any, Mozilla's.
fn roots() -> RootCerts {
    let found = rustls_native_certs::load_native_certs();
    found.errors.iter().for_each(|error| tracing::warn!("some certificates cannot be used: {error}"));
    let certificates: Vec<Certificate> = found.certs.iter().map(|der| Certificate::from_der(der).to_owned()).collect();
    if certificates.is_empty() { RootCerts::WebPki } else { RootCerts::new_with_certs(&certificates) }
}

/// One try, which may take any time as long as it never stalls for `patience`.
fn download_once(url: &str, patience: Duration, limit: u64) -> Result<Vec<u8>, ureq::Error> {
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
    let mut body = agent.get(url).call()?.into_body().into_with_config().limit(limit).reader();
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

/// At most `limit` bytes.
pub fn download(url: &str, patience: Duration, limit: u64) -> Result<Vec<u8>, ureq::Error> {
    for pause in PAUSES {
        match download_once(url, patience, limit) {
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
    download_once(url, patience, limit)
}
