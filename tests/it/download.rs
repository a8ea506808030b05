//! Fetching a published file, against a server on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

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
