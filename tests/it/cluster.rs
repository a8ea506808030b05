//! Slurm's awkward sides, played by three small scripts. tests/it/sweep.rs has a real one.
#![cfg(unix)]

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use crate::common::*;

/// A job is a file in queue/. Its tasks wait while there is a file `hold`, and run after the script `node`.
const SBATCH: &str = r#"
for word; do case $word in --array=0-*) last=${word#--array=0-} ;; esac; first=$word; done
if [ $(($(cat "$ROOT"/queue/* 2>/dev/null | wc -l) + last + 1)) -gt "$LIMIT" ]; then
    echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1
fi
echo "$*" >> "$ROOT/submitted"; job=$(wc -l < "$ROOT/submitted")
seq 0 $last > "$ROOT/queue/$job"
(while [ -e "$ROOT/hold" ]; do sleep 0.05; done; (cd "$ROOT"; sh node)
 for task in $(seq 0 $last); do SLURM_ARRAY_TASK_ID=$task sh task.sh $first; done; rm -f "$ROOT/queue/$job") >/dev/null 2>&1 &
echo "$job${SBATCH_CLUSTERS:+;$SBATCH_CLUSTERS}"
"#;
const SQUEUE: &str = r#"
[ -n "$SQUEUE_STATES" ] && exit
case "$*" in *"${SBATCH_CLUSTERS:+--clusters=$SBATCH_CLUSTERS}"*) ls "$ROOT/queue" ;; esac
"#;
const SCONTROL: &str = "echo 'MaxArraySize = 1001'; echo 'SchedulerParameters = bf_continue,max_array_tasks=4'";

fn cluster() -> Folder {
    let folder = Folder::new();
    for (name, script) in
        [("bin/sbatch", SBATCH), ("bin/squeue", SQUEUE), ("bin/scontrol", SCONTROL), ("node", ""), ("queue/.keep", "")]
    {
        folder.write(name, format!("#!/bin/sh\n{script}"));
        std::fs::set_permissions(folder.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
    }
    folder.json("simulate wander --out r.csv");
    let slurm = "[slurm]\ntime = 30\nqos = 'low'\nconstraint = 'zen3'\nruns_per_task = 1\ndisk_delay = 20";
    folder.write("e.toml", format!("trials = 6\n[config]\ndata.path = 'r.csv'\neval.method = 'hilbert'\n{slurm}"));
    folder
}

fn sweep(folder: &Folder, limit: usize) -> Command {
    let mut command = folder.command("sweep e.toml --slurm --out o");
    command.env("PATH", format!("{}:{}", folder.path("bin").display(), std::env::var("PATH").unwrap()));
    command.env("ROOT", folder.path("")).env("LIMIT", limit.to_string());
    command.env("SQUEUE_STATES", "PD").env("SBATCH_CLUSTERS", "far").stdout(Stdio::null()).stderr(Stdio::piped());
    command
}

fn logs(child: &mut std::process::Child, word: &str) -> bool {
    use std::io::BufRead;
    std::io::BufReader::new(child.stderr.as_mut().unwrap()).lines().any(|line| line.unwrap().contains(word))
}

#[test]
fn arrays_keep_within_the_users_limit_and_carry_the_options() {
    let folder = cluster();
    assert!(sweep(&folder, 3).output().unwrap().status.success());
    let submitted = folder.read("submitted");
    assert!(
        submitted.lines().count() == 3 && submitted.contains("--qos=low --constraint=zen3 --time=30 --array=0-1"),
        "{submitted}"
    );
}

#[test]
fn a_rerun_waits_for_the_jobs_that_are_still_queued() {
    let folder = cluster();
    folder.write("hold", "");
    let mut first = sweep(&folder, 100).spawn().unwrap();
    assert!(logs(&mut first, "submitted 6 runs"));
    first.kill().and_then(|()| first.wait()).unwrap();
    let mut second = sweep(&folder, 100).spawn().unwrap();
    let is_waiting = logs(&mut second, "an earlier call");
    std::fs::remove_file(folder.path("hold")).unwrap();
    assert!(second.wait().unwrap().success() && is_waiting);
    assert_eq!(folder.read("submitted").lines().map(|line| line.contains("0-3")).collect::<Vec<_>>(), [true, false]);
}

#[test]
fn results_that_show_after_their_jobs_have_ended_are_not_lost() {
    let folder = cluster();
    folder.write("node", "rm -f queue/*; sleep 1.5");
    assert!(sweep(&folder, 100).output().unwrap().status.success());
}

#[test]
fn a_node_without_the_data_stores_neither_a_stand_in_nor_its_failure() {
    use sha2::Digest;
    let (folder, server) = (cluster(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let digest: String = sha2::Sha256::digest(folder.read("r.csv")).iter().map(|byte| format!("{byte:02x}")).collect();
    let url = format!("http://{}/r.csv", server.local_addr().unwrap());
    let data = format!(
        "data = {{ url = '{url}', sha256 = '{digest}', folders = ['.'], fallback = 'wander', timeout = 0.05 }}"
    );
    folder.write("e.toml", format!("[config]\n{data}\neval.method = 'hilbert'"));
    folder.write("node", "mv r.csv away.csv");
    assert_eq!(sweep(&folder, 100).output().unwrap().status.code(), Some(1));
    assert!(folder.read("o/results.csv").contains("cannot be downloaded"));
    std::fs::rename(folder.path("away.csv"), folder.path("r.csv")).unwrap();
    let again = folder.json("sweep e.toml --out o");
    assert!(again["new"] == 1 && again["failed"] == 0);
}
