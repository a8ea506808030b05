//! A folder holds one run's results, whatever goes wrong, and no small file can take all the memory.

use std::io::Write;
use std::process::Command;

use crate::common::*;

fn with_chirps() -> Folder {
    let folder = Folder::new();
    folder.json("simulate chirp --seed 1 --out one.csv");
    folder.json("simulate chirp --seed 2 --out two.csv");
    folder
}

/// Every file under `name`, hidden ones too, with its bytes.
fn contents(folder: &Folder, name: &str) -> Vec<(std::ffi::OsString, Option<Vec<u8>>)> {
    let entries = std::fs::read_dir(folder.path(name)).unwrap().flatten();
    let mut files: Vec<_> = entries.map(|entry| (entry.file_name(), std::fs::read(entry.path()).ok())).collect();
    files.sort();
    files
}

#[test]
fn a_run_that_fails_at_its_last_file_leaves_the_earlier_results_whole() {
    let folder = with_chirps();
    folder.json("fit one.csv --out result");
    std::fs::remove_file(folder.path("result/report.html")).unwrap();
    std::fs::create_dir(folder.path("result/report.html")).unwrap();
    let before = contents(&folder, "result");
    assert_eq!(folder.run("fit two.csv --out result").status.code(), Some(1));
    assert!(contents(&folder, "result") == before);
}

#[test]
#[cfg(unix)]
fn ctrl_c_leaves_the_earlier_results_whole_and_nothing_else() {
    let folder = with_chirps();
    folder.json("fit one.csv --out result");
    let before = contents(&folder, "result");
    assert!(Command::new("mkfifo").arg(folder.path("slow.csv")).status().unwrap().success());
    let mut child = folder.command("fit slow.csv --out result").spawn().unwrap();
    // This returns when the command has opened its input, by which time it has made room for its results.
    let _pipe = std::fs::OpenOptions::new().write(true).open(folder.path("slow.csv")).unwrap();
    assert!(contents(&folder, "result").len() > before.len());
    Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status().unwrap();
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&child.wait().unwrap()), Some(2));
    assert!(contents(&folder, "result") == before);
}

#[test]
fn a_folder_that_cannot_be_written_is_noticed_before_the_recording_is_read() {
    let folder = Folder::new();
    folder.write("file", "");
    for command in ["fit", "find", "tacho"] {
        let output = folder.run(&format!("{command} missing.wav --out file/result"));
        assert!(
            output.status.code() == Some(1)
                && String::from_utf8_lossy(&output.stderr).contains("cannot write file/result")
        );
    }
}

#[test]
fn eval_leaves_a_fits_track_alone() {
    let folder = with_chirps();
    folder.json("fit one.csv");
    let track = folder.read("out/one/track.csv");
    let result = folder.json("eval one.csv --band 2:15 --set eval.method=periodogram --set eval.window=400");
    assert!(result["out"] == "out/one/eval" && folder.path("out/one/eval/track.csv").exists());
    assert!(folder.read("out/one/track.csv") == track);
}

#[test]
#[cfg(unix)]
fn simulate_writes_through_a_link_and_a_pipe() {
    let folder = with_chirps();
    std::os::unix::fs::symlink("two.csv", folder.path("link.csv")).unwrap();
    folder.json("simulate chirp --seed 1 --out link.csv");
    assert!(folder.path("link.csv").is_symlink() && folder.read("two.csv") == folder.read("one.csv"));
    assert!(Command::new("mkfifo").arg(folder.path("pipe.csv")).status().unwrap().success());
    let mut child = folder.command("simulate chirp --seed 1 --out pipe.csv").spawn().unwrap();
    assert!(folder.read("pipe.csv") == folder.read("one.csv") && child.wait().unwrap().success());
    assert!(!folder.path("pipe.csv").is_file());
}

#[test]
#[cfg(target_os = "linux")]
fn a_name_that_is_not_utf8_is_fitted_and_its_config_repeats_the_fit_exactly() {
    let (folder, name) = (with_chirps(), <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(b"caf\xe9.csv"));
    std::fs::rename(folder.path("one.csv"), folder.path("").join(name)).unwrap();
    assert!(folder.command("fit --out first --json").arg(name).output().unwrap().status.success());
    folder.json("fit first/config.toml --out again");
    assert!(folder.read("again/track.csv") == folder.read("first/track.csv"));
    folder.write("edited.toml", folder.read("first/config.toml").replace("orders = [1]", "orders = [2]"));
    assert_eq!(folder.json("fit edited.toml --out edited")["model"]["tones"][0]["orders"], serde_json::json!([2]));
}

#[test]
#[cfg(target_os = "linux")]
fn small_files_that_unpack_to_too_much_are_refused_within_a_gigabyte() {
    let folder = Folder::new();
    let mut rows = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    rows.write_all(&b"0\n".repeat(1_000_000)).unwrap();
    folder.write("rows.csv.gz", rows.finish().unwrap().repeat(200));

    let header = "{'descr': '|i1', 'fortran_order': False, 'shape': (25000000, 16), }\n";
    folder.write(
        "wide.npy",
        [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat(),
    );
    std::fs::OpenOptions::new().write(true).open(folder.path("wide.npy")).unwrap().set_len(400_000_100).unwrap();

    let mut book = zip::ZipWriter::new(std::fs::File::create(folder.path("strings.xlsx")).unwrap());
    book.start_file("xl/sharedStrings.xml", zip::write::SimpleFileOptions::default().compression_level(Some(1)))
        .unwrap();
    (0..20).for_each(|_| book.write_all(&b"<si/>".repeat(1_000_000)).unwrap());
    book.finish().unwrap();

    for (input, limit) in
        [("rows.csv.gz", "50000000 rows"), ("wide.npy --channel all", "200000000 samples"), ("strings.xlsx", "64 MB")]
    {
        let script = format!("ulimit -v 1048576; exec '{}' fit {input} --rate 100", env!("CARGO_BIN_EXE_chirpfit"));
        let output = Command::new("sh").args(["-c", &script]).current_dir(folder.path("")).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(limit), "{input}: {message}");
    }
}
