//! Sweeps: the same results however they are run, and what happens when things go wrong.

use std::process::{Command, Stdio};

use crate::common::*;

const SMOKE: &str = "sweep @experiments/smoke.toml";

fn stored(folder: &Folder, out: &str) -> usize {
    let entries = std::fs::read_dir(folder.path(out).join("store")).into_iter().flatten().flatten();
    entries.filter(|entry| entry.path().extension().is_some_and(|extension| extension == "json")).count()
}

#[test]
fn results_are_the_same_with_one_job_two_a_kill_or_a_rival() {
    let folder = Folder::new();
    assert_eq!(folder.json(&format!("{SMOKE} --jobs 1 --out one"))["failed"], 0);
    let spawn = |options: &str| {
        folder.command(&format!("{SMOKE} {options}")).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    };
    let mut killed = spawn("--jobs 1 --out killed");
    while stored(&folder, "killed") < 3 && killed.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    killed.kill().and_then(|()| killed.wait()).unwrap();
    let resumed = folder.json(&format!("{SMOKE} --jobs 2 --out killed"));
    assert!(number(&resumed["reused"]) >= 3.0 && number(&resumed["new"]) > 0.0);
    for mut rival in [spawn("--jobs 2 --out shared"), spawn("--jobs 2 --out shared")] {
        assert!(rival.wait().unwrap().success());
    }
    assert!(
        ["killed", "shared"]
            .iter()
            .all(|out| folder.read(&format!("{out}/results.csv")) == folder.read("one/results.csv"))
    );
}

const SMALL: &str = "trials = 2\n[config]\ndata.scenario = 'outliers'\neval.method = 'dpm'\n[axes]\n";

#[test]
fn an_edited_sweep_runs_only_what_is_new_and_a_failure_is_a_row() {
    let folder = Folder::new();
    folder.write("e.toml", format!("{SMALL}'eval.window' = [50, 100]"));
    assert_eq!(folder.json("sweep e.toml --dry-run")["runs"].as_array().unwrap().len(), 4);
    assert!(!folder.path("out").exists());
    folder.json("sweep e.toml --out .");
    let before = folder.table("results.csv").column("rmse_hz");
    folder.write("e.toml", format!("{SMALL}eval.window = [5000, 100, 50]"));
    let edited = folder.json("sweep e.toml --out .");
    assert!(edited["reused"] == 4 && edited["new"] == 2 && edited["failed"] == 2);
    assert_eq!(folder.table("results.csv").column("rmse_hz")[4..], before[..2]);
    assert!(
        folder.read("results.csv").contains("failed")
            && folder.read("summary.md").contains("2 without a result: eval.window")
    );
}

#[test]
fn a_changed_recording_is_run_again_and_labels_stay_text() {
    let folder = Folder::new();
    folder.write("e.toml", "[config]\ndata.path = 'r.csv'\nscore.truth = 'r.csv'\n[axes]\nmethod = [{ label = '=1+1', eval.method = 'hilbert' }]");
    for (seed, new) in [(1, 1), (1, 0), (2, 1)] {
        folder.json(&format!("simulate wander --seed {seed} --out r.csv"));
        assert_eq!(folder.json("sweep e.toml --out .")["new"], new);
    }
    assert!(folder.read("results.csv").contains("\n'=1+1,") && folder.table("results.csv").column("rmse_hz")[0] > 0.0);
}

#[test]
fn the_whole_grid_is_checked_before_any_run() {
    let folder = Folder::new();
    for (axis, word) in [
        ("'eval.method' = ['dpm', 'sir']", "sir"),
        ("'scenario.noise' = [1, 'x']", "scenario.noise"),
        ("'eval.windwo' = [5]", "windwo"),
        ("'eval.hop' = []", "eval.hop"),
    ] {
        folder.write("e.toml", format!("{SMALL}{axis}"));
        folder.refuses("sweep e.toml", &["e.toml", word]);
    }
    assert!(!folder.path("out").exists());
    folder.json("simulate chirp --out c.wav");
    folder.write("list.json", r#"[{ "name": "c", "field": "rigs", "file": "c.wav", "truth": "c.truth.csv", "band": [1, 20], "tolerance": 0.05 }]"#);
    for experiment in
        std::fs::read_dir(project("experiments")).unwrap().flatten().filter(|entry| entry.path().is_file())
    {
        let path = experiment.path().display().to_string();
        let text = std::fs::read_to_string(&path).unwrap();
        // A file without a title is one evaluation, and not a sweep.
        if !text.contains("title = ") {
            folder.json(&format!("eval {path} --out ."));
            assert!(std::fs::remove_file(folder.path("chart.png")).is_ok(), "{path}");
            continue;
        }
        let list = if text.contains("\nmanifest = ") { "--set manifest=list.json" } else { "" };
        assert!(folder.json(&format!("sweep {path} --dry-run --set trials=1 {list}"))["runs"][0]["finished"] == false);
    }
}

#[test]
fn slurm_gives_the_same_results_in_chunks_and_names_a_lost_task() {
    let Some((cluster, _turn)) = local_slurm() else { return };
    let folder = Folder::new();
    folder.json(&format!("{SMOKE} --out here"));
    folder.write(
        "cluster.sh",
        std::fs::read_to_string(cluster)
            .unwrap()
            .replace("MpiDefault=none", "MpiDefault=none\nSchedulerParameters=max_array_tasks=4"),
    );
    let sweep = format!(
        "'{}' sweep '{}' --slurm --out there --set slurm.partition=main --set slurm.time=5 --set slurm.disk_delay=1",
        env!("CARGO_BIN_EXE_chirpfit"),
        project("experiments/smoke.toml")
    );
    // The partition is held until the first task has been cancelled.
    let script = format!(
        "scontrol update PartitionName=main State=DOWN\nSQUEUE_STATES=R {sweep} 2> first.log &\n\
         for _ in $(seq 300); do grep -q submitted first.log && break; sleep 0.2; done\n\
         squeue --noheader --format=%l > limits.txt\nscancel 1_0\nscontrol update PartitionName=main State=UP\n\
         wait $! && exit 9\n{sweep} 2> second.log\n"
    );
    folder.write("run.sh", script);
    let output =
        Command::new("bash").args(["cluster.sh", "bash", "run.sh"]).current_dir(folder.path("")).output().unwrap();
    let first = folder.read("first.log");
    assert!(output.status.success(), "{output:?} {first}");
    assert!(
        first.contains("6 tasks of the job arrays 1, 2") && first.contains("task 1_0 was lost with 6 runs"),
        "{first}"
    );
    assert!(folder.read("limits.txt").starts_with("5:00") && folder.read("second.log").contains("30 already finished"));
    assert_eq!(folder.read("there/results.csv"), folder.read("here/results.csv"));
}
