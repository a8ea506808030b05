//! Batches that are stopped, repeated, and spread over Slurm.
#![cfg(unix)]

use std::collections::BTreeMap;
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::common::*;

const FIND: &str = "find night --band 25000:70000";
const TRACK: &str = "track learned/model.json night";

/// Six recordings in two folders, where they have the same names, and a model of the first.
fn night() -> Folder {
    let folder = Folder::new();
    for seed in 0..6 {
        folder.json(&format!("simulate calls --seed {seed} --out night/{}/20240517_21300{}.wav", seed / 3, seed % 3));
    }
    folder.json("fit night/0/20240517_213000.wav --band 25000:70000 --orders 1,2 --out learned");
    folder
}

/// Every file in a folder, hidden ones too, with its bytes.
fn contents(folder: &Folder, name: &str) -> BTreeMap<String, Option<Vec<u8>>> {
    let entries = std::fs::read_dir(folder.path(name)).into_iter().flatten().flatten();
    entries.map(|entry| (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).ok())).collect()
}

#[test]
fn a_killed_batch_goes_on_to_the_bytes_of_one_that_never_stopped() {
    let folder = night();
    let last = folder.path("night/1/20240517_213002.wav");
    for (command, ending) in [(FIND, "contours.csv"), (TRACK, "track.csv")] {
        let command = format!("{command} last.wav");
        std::fs::copy(&last, folder.path("last.wav")).unwrap();
        folder.json(&format!("{command} --out whole-{ending}"));
        folder.json(&format!("{command} --stop 0.05 --out {ending}"));
        let old = contents(&folder, ending);

        // The last recording is a pipe that nobody writes to, so the batch cannot end.
        std::fs::remove_file(folder.path("last.wav")).unwrap();
        assert!(Command::new("mkfifo").arg(folder.path("last.wav")).status().unwrap().success());
        let mut child =
            folder.command(&format!("{command} --out {ending} --json")).stderr(Stdio::null()).spawn().unwrap();
        let is_new =
            |(name, bytes): &(&String, &Option<Vec<u8>>)| name.ends_with(ending) && old.get(*name) != Some(bytes);
        let has_landed = (0..3000).any(|_| {
            std::thread::sleep(Duration::from_millis(50));
            contents(&folder, ending).iter().filter(is_new).count() == 6
        });
        child.kill().and_then(|()| child.wait()).unwrap();
        let left = contents(&folder, ending);
        assert!(has_landed && left.iter().all(|(name, bytes)| old.get(name) != Some(bytes)), "{:?}", left.keys());

        std::fs::remove_file(folder.path("last.wav")).unwrap();
        std::fs::copy(&last, folder.path("last.wav")).unwrap();
        let again = folder.json(&format!("{command} --out {ending}"));
        assert!(again["stderr"].as_str().unwrap().contains("going on with 1 of 7"), "{again}");
        assert!(contents(&folder, ending) == contents(&folder, &format!("whole-{ending}")), "{command}");
    }
}

#[test]
fn the_summaries_have_a_row_for_each_recording_and_calls_have_their_clock() {
    let folder = night();
    folder.write("night/=bad.wav", "");
    for command in [FIND, TRACK] {
        folder.refuses(&format!("{command} --out {}", &command[..4]), &["1 of 7"]);
    }
    let [found, tracked] = ["find", "trac"].map(|out| folder.table(&format!("{out}/summary.csv")));
    assert_eq!(found.column("calls")[..6], [4.0; 6]);
    let truth = folder.table("night/0/20240517_213001.truth.csv").column("frequency_hz");
    let mut sounding: Vec<f64> = truth.iter().copied().filter(|hertz| *hertz > 0.0).collect();
    sounding.sort_by(f64::total_cmp);
    assert_near(tracked.column("median_hz")[1], sounding[sounding.len() / 2], 0.02);
    assert_near(tracked.column("sounding")[1], sounding.len() as f64 / truth.len() as f64, 0.15);
    assert!(
        folder.read("trac/summary.csv").contains("2024-05-17T21:30:01")
            && folder.read("find/summary.csv").contains("is empty")
    );
    assert!(folder.read("find/calls.txt").lines().last().unwrap().contains("\t2024/05/17\t21:30:02.0"));
}

#[test]
fn results_that_are_not_replaced_move_aside_and_a_wrong_setting_moves_nothing() {
    let folder = night();
    folder.json(&format!("{FIND} --out o"));
    let before = contents(&folder, "o");
    folder.refuses("find night --band 25000:70000 --through 1:2 --out o", &["through"]);
    assert!(contents(&folder, "o") == before);
    folder.json("find night/0 --band 25000:70000 --out o");
    let tables = |name: &str| contents(&folder, name).into_keys().filter(|name| name.ends_with("contours.csv")).count();
    assert_eq!([tables("o"), tables("o/earlier")], [3, 3]);
}

#[test]
fn slurm_gives_the_bytes_of_one_machine() {
    let Some((cluster, _turn)) = local_slurm() else { return };
    let folder = night();
    let line = |command: &str| {
        format!(
            "'{}' {command} --json --slurm --set slurm.runs_per_task=4 --out there-{}\n",
            env!("CARGO_BIN_EXE_chirpfit"),
            &command[..4]
        )
    };
    folder.write("run.sh", format!("set -e\n{}{}", line(FIND), line(TRACK)));
    let output = Command::new("bash").args([&cluster, "bash", "run.sh"]).current_dir(folder.path("")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    for command in [FIND, TRACK] {
        folder.json(&format!("{command} --out here-{}", &command[..4]));
        assert!(
            contents(&folder, &format!("here-{}", &command[..4]))
                == contents(&folder, &format!("there-{}", &command[..4]))
        );
    }
}
