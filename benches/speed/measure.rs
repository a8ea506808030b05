//! Runs the command, and reports figures.

use std::fs::File;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// What a command printed, and what it cost. The CPU time and the peak memory are known on Linux alone.
pub struct Run {
    json: Value,
    pub seconds: f64,
    pub cpu_seconds: f64,
    pub megabytes: f64,
}

impl Run {
    /// The time that the command itself reports.
    pub fn own(&self) -> f64 {
        self.json["seconds"].as_f64().expect("the command reports its time")
    }
}

/// Of the children that have ended.
fn cpu_seconds() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/stat").ok()?;
    let ticks = status.rsplit_once(')')?.1.split_whitespace().skip(13).take(2);
    ticks.map(|ticks| Some(0.01 * ticks.parse::<f64>().ok()?)).sum()
}

/// `@` stands for the project's folder, and ` < FILE` at the end for standard input.
pub fn run(line: &str) -> Run {
    let (arguments, input) = line.split_once(" < ").map_or((line, None), |(arguments, input)| (arguments, Some(input)));
    let mut command = Command::new(env!("CARGO_BIN_EXE_chirpfit"));
    command.args(arguments.split_whitespace().map(|word| word.replace('@', PROJECT))).arg("--quiet");
    match input {
        Some(input) => command.stdin(File::open(input).expect("the input exists")).stdout(Stdio::null()),
        None => command.arg("--json").stdout(File::create("printed.json").expect("the folder is writable")),
    };
    let began = Instant::now();
    let cpu_before = cpu_seconds();
    let mut megabytes = f64::NAN;
    let mut child = command.spawn().expect("the binary starts");
    while child.try_wait().expect("the child can be waited for").is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok());
        megabytes = peak.map_or(megabytes, |kilobytes| kilobytes * 1024e-6);
        std::thread::sleep(Duration::from_millis(4));
    }
    assert!(child.wait().is_ok_and(|status| status.success()), "`{line}` failed");
    Run {
        seconds: began.elapsed().as_secs_f64(),
        cpu_seconds: cpu_seconds().zip(cpu_before).map_or(f64::NAN, |(after, before)| after - before),
        json: serde_json::from_slice(&std::fs::read("printed.json").unwrap_or_default()).unwrap_or_default(),
        megabytes,
    }
}

/// Those `fields` of the first `event` that a command logs, when it runs on one thread.
pub fn logged<const COUNT: usize>(line: &str, event: &str, fields: [&str; COUNT]) -> [f64; COUNT] {
    let mut command = Command::new(env!("CARGO_BIN_EXE_chirpfit"));
    command.args(line.split_whitespace().map(|word| word.replace('@', PROJECT))).arg("--verbose");
    let log = command.env("RAYON_NUM_THREADS", "1").output().expect("the binary starts").stderr;
    let log = String::from_utf8_lossy(&log);
    let line = log.lines().find(|line| line.starts_with(event)).expect("the event is logged");
    let value =
        |name: &str| line.split(' ').find_map(|field| field.strip_prefix(name)?.strip_prefix('=')?.parse().ok());
    fields.map(|name| value(name).expect("the event has the field"))
}

/// What a script prints under the Python that `PYTHON` names; `None` if it cannot run.
pub fn python(script: &str, arguments: &[&str]) -> Option<Value> {
    let mut command = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    command.arg(format!("{PROJECT}/{script}")).args(arguments.iter().map(|word| word.replace('@', PROJECT)));
    serde_json::from_slice(&command.output().ok()?.stdout).ok()
}

pub fn best(times: usize, measure: impl Fn() -> f64) -> f64 {
    (0..times).map(|_| measure()).fold(f64::INFINITY, f64::min)
}

/// Prints a figure; `target` is a floor if positive, and a ceiling if negative.
pub fn report(what: &str, figure: f64, unit: &str, target: Option<f64>) {
    let verdict = target.map_or(String::new(), |target| {
        let (word, met) = if target > 0.0 { ("at least", figure >= target) } else { ("at most", figure <= -target) };
        format!("{word} {}: {}", target.abs(), if met { "met" } else { "MISSED" })
    });
    println!("{what:<62}{figure:>10.3} {unit:<3}{verdict}");
}
