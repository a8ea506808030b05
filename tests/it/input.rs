//! Bad input exits with 2, and names the file and the cause.

use crate::common::*;

#[test]
fn a_bad_config_names_its_key_or_line() {
    let folder = Folder::new();
    for (text, word) in [
        ("kind = 'gp-sde'\nsmothness = 1.5", "model.smothness"),
        ("orders = 'one'", "model.orders"),
        ("orders = [0]", "model.orders"),
        ("smoothness = 2", "model.smoothness"),
        ("band = [9, 3]", "model.band"),
        ("kind = ", "line 4"),
        ("kind = 'gp-sde'\n[parameters]\nell = -1", "parameters.ell"),
        ("kind = 'gp-sde'\n[parameters]\nell = nan", "parameters.ell"),
        ("kind = 'gp-sde'\n[parameters]\nq = 1", "parameters.q"),
        ("kind = 'gp-sde'\n[parameters]\nsigma = 1e300", "parameters"),
        ("kind = 'gp-sde'\norders = [1, 2, 3]\n[filter]\nmethod = 'gauss-hermite'", "marginal"),
        ("kind = 'rbpmf'\n[filter]\nmethod = 'ekf'", "filter.method"),
        ("kind = 'rbpmf'\ngrid = 100000000", "model.grid"),
        ("[output]\nrate = 1e12", "output.rate"),
    ] {
        folder.write("bad.toml", format!("[data]\nscenario = 'chirp'\n[model]\n{text}\n"));
        folder.refuses("fit bad.toml", &["bad.toml", word]);
    }
    assert!(!folder.path("out").exists());
}

#[test]
fn a_bad_recording_is_named() {
    let folder = Folder::new();
    folder.write("empty.csv", "");
    folder.write("short.csv", "0,1\n1,2\n2,1.5\n");
    folder.write(
        "words.csv",
        (0..50).map(|k| if k == 30 { "30,abc\n".into() } else { format!("{k},0.5\n") }).collect::<String>(),
    );
    folder.write("column.txt", "0.5\n".repeat(50));
    folder.refuses("fit absent.csv", &["absent.csv"]);
    folder.refuses("fit empty.csv", &["empty.csv", "empty"]);
    folder.refuses("fit short.csv", &["short.csv", "too short"]);
    folder.refuses("fit words.csv", &["words.csv", "line 31", "abc"]);
    folder.refuses("fit column.txt", &["column.txt", "--rate"]);
    folder.refuses("fit column.txt --rate 10 --start 99", &["column.txt", "--start"]);
    folder.refuses("fit column.txt --rate -1", &["data.rate"]);
}

#[test]
fn a_model_from_a_newer_release_or_with_a_hole_is_refused() {
    let folder = Folder::new();
    folder.json("simulate chirp --out chirp.csv");
    folder.json("fit chirp.csv --set model.kind=gp-sde --out .");
    let model = folder.read("model.json");
    folder.write("newer.json", model.replace("\"format_version\": 1", "\"format_version\": 99"));
    folder.write("hole.json", model.replace("\"ell\"", "\"elle\""));
    folder.write("cut.json", &model[..200]);
    folder.refuses("track newer.json chirp.csv", &["newer.json", "format_version", "newer release"]);
    folder.refuses("track hole.json chirp.csv", &["hole.json", "parameters.ell"]);
    folder.refuses("track cut.json chirp.csv", &["cut.json", "line"]);
}
