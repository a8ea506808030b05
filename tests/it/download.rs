//! Fetching a published file, against a server on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};

use sha2::{Digest, Sha256};

use crate::common::*;

/// A folder with a config for a file on `listener`, and that file.
fn published(listener: &TcpListener, extra: &str) -> (Folder, String) {
    let folder = Folder::new();
    folder.json("simulate wander --set scenario.samples=300 --out origin.csv");
    let (body, address) = (folder.read("origin.csv"), listener.local_addr().unwrap());
    let digest: String = Sha256::digest(&body).iter().map(|byte| format!("{byte:02x}")).collect();
    let data = format!("url = 'http://{address}/tone.csv'\nsha256 = '{digest}'\nfolders = ['local']\n{extra}");
    folder.write("c.toml", format!("[data]\n{data}\n[model]\nkind = 'gp-sde'\n"));
    (folder, body)
}

/// Answers one request, and then holds the port without answering.
fn serve(listener: &TcpListener, body: String) {
    let listener = listener.try_clone().unwrap();
    std::thread::spawn(move || {
        let mut stream = listener.accept().unwrap().0;
        BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
        write!(stream, "HTTP/1.1 200 OK\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}", body.len()).unwrap();
    });
}

fn listener() -> TcpListener {
    TcpListener::bind("127.0.0.1:0").unwrap()
}

#[test]
fn a_file_is_downloaded_once_and_a_local_copy_comes_first() {
    let listener = listener();
    let (folder, body) = published(&listener, "");
    folder.write("local/tone.csv", &body);
    let local = folder.json("likelihood c.toml");
    assert!(!folder.path("cache").exists());
    folder.write("local/tone.csv", "something else");
    serve(&listener, body);
    let [first, second] = [(); 2].map(|()| folder.json("likelihood c.toml"));
    assert!(
        first["stderr"].to_string().contains("downloading") && !second["stderr"].to_string().contains("downloading")
    );
    assert!(first["nll"] == local["nll"] && second["nll"] == local["nll"]);
}

#[test]
fn a_wrong_download_is_refused_and_not_kept() {
    let listener = listener();
    let (folder, body) = published(&listener, "");
    serve(&listener, body + "1,2\n");
    folder.refuses("fit c.toml", &["tone.csv", "SHA-256"]);
    assert!(!folder.path("cache").exists());
}

#[test]
fn a_silent_server_times_out_and_only_an_opt_in_falls_back() {
    let listener = listener();
    let (folder, _) = published(&listener, "timeout = 0.2");
    folder.refuses("fit c.toml", &["tone.csv", "cannot be downloaded"]);
    let fit = folder.json("fit c.toml --set data.fallback=inspiral --out .");
    assert!(fit["stderr"].to_string().contains("SIMULATED"));
    assert!(["SIMULATED", "tone.csv", "data.path"].iter().all(|word| folder.read("model.json").contains(word)));
}

/// Answers each request in turn with a status, and sends the body in `parts` with a pause after each.
fn serve_slowly(listener: &TcpListener, body: String, statuses: &'static [u16], parts: usize) {
    let listener = listener.try_clone().unwrap();
    std::thread::spawn(move || {
        for status in statuses {
            let mut stream = listener.accept().unwrap().0;
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            let body = if *status == 200 { body.as_bytes() } else { &[] };
            write!(stream, "HTTP/1.1 {status} -\r\nContent-Length: {}\r\nConnection: close\r\n\r\n", body.len())
                .unwrap();
            for part in body.chunks(body.len() / parts + 1) {
                stream.write_all(part).unwrap();
                std::thread::sleep(std::time::Duration::from_millis(100));
            }
        }
    });
}

#[test]
fn a_download_is_tried_again_may_be_slow_and_needs_no_cache() {
    let listener = listener();
    let (folder, body) = published(&listener, "timeout = 2");
    serve_slowly(&listener, body, &[503, 200], 25);
    folder.write("cache", "a file where the folder should be");
    assert!(folder.json("likelihood c.toml")["stderr"].to_string().contains("instead"));
}

const HTTPS: &str = "
import http.server, ssl
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain('site.pem', 'site.key')
server = http.server.HTTPServer(('127.0.0.1', 0), http.server.SimpleHTTPRequestHandler)
server.socket = context.wrap_socket(server.socket, server_side=True)
print(server.server_address[1], flush=True)
server.serve_forever()
";

#[test]
fn a_private_authority_is_trusted_through_ssl_cert_file() {
    if !has("openssl", "version") || !has(&python(), "-V") {
        return;
    }
    let listener = listener();
    let (folder, body) = published(&listener, "");
    folder.write("tone.csv", body);
    let site = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    for (name, more) in [("ca", ""), ("site", site)] {
        let arguments =
            format!("req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout {name}.key -out {name}.pem {more}");
        assert!(
            Command::new("openssl")
                .args(arguments.split_whitespace())
                .current_dir(folder.path(""))
                .output()
                .unwrap()
                .status
                .success()
        );
    }
    let mut server = Command::new(python());
    let mut server = server
        .args(["-c", HTTPS])
        .current_dir(folder.path(""))
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let port = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let arguments = format!("likelihood c.toml --set data.url=https://127.0.0.1:{port}/tone.csv");
    let untrusted = folder.run(&arguments);
    let trusted = folder.command(&arguments).env("SSL_CERT_FILE", folder.path("ca.pem")).output().unwrap();
    server.kill().and_then(|()| server.wait()).unwrap();
    assert!(
        String::from_utf8_lossy(&untrusted.stderr).contains("certificate") && trusted.status.success(),
        "{trusted:?}"
    );
}
