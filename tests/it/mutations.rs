//! Damaged files end in a recording or an error: no panic, no hang and no great use of memory.
//!
//! MUTATIONS=100000 runs the whole set, of which this runs a share.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use chirpfit::Config;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::common::*;

const MEMORY_KB: u64 = 6 << 20;
const PATIENCE: Duration = Duration::from_secs(60);

fn mutated(mut bytes: Vec<u8>, generator: &mut ChaCha8Rng) -> Vec<u8> {
    for _ in 0..generator.random_range(1..5) {
        // Headers are where lengths and counts are.
        let reach = if generator.random() { bytes.len().min(600) } else { bytes.len() };
        let (at, other) = (generator.random_range(0..reach), generator.random_range(0..bytes.len()));
        let end = bytes.len().min(at + generator.random_range(1..9));
        match generator.random_range(0..8) {
            0 => bytes[at..end].fill(0xff),
            1 => bytes[at..end].fill(0),
            2 => bytes.truncate(at + 1),
            3 => drop(bytes.splice(at..at, bytes[other..bytes.len().min(other + 40)].to_vec())),
            4 => bytes[at] = b"0123456789,.:-e\"\n"[other % 17],
            5 => bytes[at] ^= 1 << (other % 8),
            _ => bytes[at] = generator.random(),
        }
    }
    bytes
}

/// The half that runs under the cap. It says which case it is at before each.
#[test]
#[ignore = "run by the test below"]
fn read_mutations() {
    let count = std::env::var("MUTATIONS").map_or(3000, |count| count.parse().unwrap());
    let first = std::env::var("FIRST_MUTATION").map_or(0, |first| first.parse().unwrap());
    let folder = Folder::new();
    let mut paths: Vec<_> =
        std::fs::read_dir(project("tests/fixtures/formats")).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let original =
        |path: &std::path::PathBuf| (path.file_name().unwrap().display().to_string(), std::fs::read(path).unwrap());
    let mut originals: Vec<_> = paths.iter().map(original).filter(|(name, _)| name != "make.py").collect();
    originals.push(("a.cs16".into(), vec![7; 400]));
    for case in first..count {
        let (name, bytes) = &originals[case % originals.len()];
        println!("case {case}, {name}");
        folder.write(name, mutated(bytes.clone(), &mut ChaCha8Rng::seed_from_u64(case as u64)));
        let keys = if name.starts_with("types") { "dataset = 'f8'\n" } else { "" }.to_owned()
            + if case % 5 == 0 { "rate = 10" } else { "" };
        let config: Config = format!("[data]\npath = '{}'\n{keys}", folder.path(name).display()).parse().unwrap();
        assert!(
            config.recording().map_or_else(|error| error.is_bad_input() && error.to_string().contains(name), |_| true)
        );
    }
}

#[cfg(unix)]
#[test]
fn no_mutation_of_any_format_panics_hangs_or_exhausts_memory() {
    let script =
        format!("ulimit -v {MEMORY_KB}; exec \"$0\" --ignored --exact mutations::read_mutations --nocapture 2>&1");
    let mut command = Command::new("sh");
    command.args(["-c", &script]).arg(std::env::current_exe().unwrap()).env("RUST_BACKTRACE", "0");
    let (mut child, (sender, receiver)) = (command.stdout(Stdio::piped()).spawn().unwrap(), mpsc::channel());
    let lines = BufReader::new(child.stdout.take().unwrap()).lines().map_while(Result::ok);
    std::thread::spawn(move || lines.for_each(|line| drop(sender.send(line))));
    let lines: Vec<String> = std::iter::from_fn(|| receiver.recv_timeout(PATIENCE).ok()).collect();
    let _ = child.kill();
    child.wait().unwrap();
    assert!(lines.iter().any(|line| line.contains("1 passed")), "{:#?}", &lines[lines.len().saturating_sub(12)..]);
    // Other crates' panics become errors. Ours are bugs.
    let ours = lines.iter().position(|line| line.contains("panicked at src/"));
    assert_eq!(ours.map(|line| &lines[line - 2..line + 2]), None);
}
