//! Speed and memory, each beside its baseline in the same run. See docs/performance.md.
//!
//! `cargo bench` runs every group; `cargo bench -- detect long` runs those named. The group `jax`
//! needs the reference data beside the repository, and JAX in the Python that `PYTHON` names.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// What a command printed, its wall time in seconds, and its peak memory in MB where Linux tells it.
struct Run {
    json: Value,
    seconds: f64,
    megabytes: f64,
}

impl Run {
    /// The time that the command itself reports.
    fn own(&self) -> f64 {
        self.json["seconds"].as_f64().expect("the command reports its time")
    }
}

fn run(arguments: &str) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_chirpfit"));
    command
        .args(arguments.split_whitespace().map(|word| word.replace('@', PROJECT)))
        .args(["--json", "--quiet"])
        .stdout(Stdio::piped());
    let (began, mut child, mut megabytes) = (Instant::now(), command.spawn().expect("the binary starts"), f64::NAN);
    while child.try_wait().expect("the child can be waited for").is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok());
        megabytes = peak.map_or(megabytes, |kilobytes| kilobytes * 1024e-6);
        std::thread::sleep(Duration::from_millis(4));
    }
    let (seconds, output) = (began.elapsed().as_secs_f64(), child.wait_with_output().expect("the child has ended"));
    Run {
        json: serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("`{arguments}` failed")),
        seconds,
        megabytes,
    }
}

fn best(times: usize, measure: impl Fn() -> f64) -> f64 {
    (0..times).map(|_| measure()).fold(f64::INFINITY, f64::min)
}

/// Prints a figure; `target` is a floor if positive, and a ceiling if negative.
fn report(what: &str, figure: f64, unit: &str, target: Option<f64>) {
    let verdict = target.map_or(String::new(), |target| {
        let (word, met) = if target > 0.0 { ("at least", figure >= target) } else { ("at most", figure <= -target) };
        format!("{word} {}: {}", target.abs(), if met { "met" } else { "MISSED" })
    });
    println!("{what:<62}{figure:>10.3} {unit:<3}{verdict}");
}

fn jax() {
    let (script, python) =
        (format!("{PROJECT}/../shared/baselines/jax_filters.py"), std::env::var("PYTHON").unwrap_or("python3".into()));
    let baseline = |arguments: &[&str]| {
        serde_json::from_slice::<Value>(&Command::new(&python).arg(&script).args(arguments).output().ok()?.stdout).ok()
    };
    let Some(fitted) = baseline(&["--fit", "gw-gauss-hermite"]) else {
        return println!("SKIPPED jax: {python} cannot run {script}");
    };
    let gw = |method: &str| format!("@/configs/gw150914.toml --set filter.method={method}");
    let harmonics = "@/../shared/reference/three_harmonics.txt --orders 1,2,3 --set model.kind=gp-sde --set filter.method=cubature \
                     --set parameters={lambda=0.3,b=0.1,delta=0.5,ell=1,sigma=5,m0=8,noise=0.1}";
    let grid = |file: &str, orders: &str| {
        format!(
            "@/../shared/reference/wandering_{file}.txt --orders {orders} --band 1:16 --set model.kind=rbpmf --set model.grid=250 --set parameters={{q=0.02,b=0.2,delta=0.5,noise=0.06}}"
        )
    };
    let cases = [
        ("marginal", "gw-gauss-hermite", gw("marginal"), 60.0, None),
        ("ekf", "gw-ekf", gw("ekf"), 30.0, None),
        ("cubature", "harmonics-cubature", harmonics.into(), 8.0, None),
        ("gauss-hermite", "gw-gauss-hermite", gw("gauss-hermite"), 4.0, None),
        ("rbpmf", "rbpmf-tone", grid("tone", "1"), 20.0, Some(2000.0 * 250.0)),
        ("rbpmf", "rbpmf-harmonics", grid("harmonics", "1,2,3"), 20.0, Some(1000.0 * 250.0)),
    ];
    for (name, case, arguments, target, point_samples) in cases {
        let theirs = baseline(&[case]).and_then(|result| result["seconds"].as_f64()).expect("the baseline runs");
        let ours = best(3, || run(&format!("likelihood {arguments} --repeat 15")).own());
        report(
            &format!("{name}, {:.2} ms, against {case}, {:.0} ms", 1e3 * ours, 1e3 * theirs),
            theirs / ours,
            "×",
            Some(target),
        );
        point_samples
            .into_iter()
            .for_each(|count| report("  for one grid point and sample", 1e9 * ours / count, "ns", None));
    }
    let (ours, theirs) = (
        best(3, || run("fit @/configs/gw150914.toml").seconds),
        fitted["fit"]["seconds"].as_f64().expect("the baseline fits"),
    );
    report(&format!("the whole fit of GW150914, {ours:.2} s, against {theirs:.1} s"), theirs / ours, "×", Some(30.0));
    report("  its memory", run("fit @/configs/gw150914.toml").megabytes, "MB", Some(-100.0));
}

fn grid() {
    let long = run(
        "likelihood @/configs/wandering_tone.toml --set scenario.samples=100000 --set scenario.q=0.001 --set model.grid=500",
    );
    report("an rbpmf gradient over 100 000 samples and 500 points", long.megabytes, "MB", Some(-300.0));
}

fn detect() {
    run("simulate liu --out liu.csv");
    let detect = |options: &str| best(5, || run(&format!("detect liu.csv --set detect.gamma=1e-4 {options}")).own());
    report("detect on 1000 samples", detect(""), "s", Some(-0.03));
    report(
        "100 000 MCMC iterations with 20 knots",
        detect("--set detect={method='mcmc',gamma=1e-4,chains=1,iterations=100000}"),
        "s",
        Some(-1.0),
    );
    let filters = ["sir", "regularised", "auxiliary", "optimal", "rb-optimal"]
        .map(|method| (method, "tsakonas"))
        .into_iter()
        .chain([("rbpf", "wander"), ("t-rbpf", "wander")]);
    for (method, scenario) in filters {
        let options = format!(
            "--set data.scenario={scenario} --set scenario.samples=100 --set eval.method={method} --set eval.particles=10000"
        );
        report(
            &format!("{method}, for one particle and sample"),
            1e3 * best(2, || run(&format!("eval @/configs/particle_filter.toml {options}")).own()),
            "ns",
            None,
        );
    }
}

fn sweep() {
    let fresh = |arguments: &str| {
        let _ = std::fs::remove_dir_all("swept");
        run(&format!("sweep {arguments} --out swept")).seconds
    };
    let [one, two] =
        [1, 2].map(|jobs| best(2, || fresh(&format!("@/experiments/smoke.toml --set trials=16 --jobs {jobs}"))));
    report(&format!("two jobs, {two:.1} s, against one, {one:.1} s"), one / two, "×", Some(1.8));
    let trivial =
        "trials = 10000\n[config]\ndata.scenario = 'outliers'\nscenario.samples = 16\neval.method = 'hilbert'";
    std::fs::write("trivial.toml", trivial).expect("the folder is writable");
    report("each of 10 000 trivial runs", fresh("trivial.toml") / 10.0, "ms", Some(-2.0));
}

/// A wandering tone with two harmonics in noise, at 8 kHz.
fn write_sound(name: &str, seconds: usize) {
    use rand::{RngExt, SeedableRng};
    let (mut file, mut random) = (
        std::io::BufWriter::new(std::fs::File::create(name).expect("the folder is writable")),
        rand::rngs::ChaCha8Rng::seed_from_u64(1),
    );
    for t in (0..8000 * seconds).map(|k| k as f64 / 8000.0) {
        let phase = std::f64::consts::TAU * (440.0 * t + 60.0 * (0.5 * t).sin() + (3.1 * t).sin());
        let sample =
            phase.sin() + 0.5 * (2.0 * phase).cos() + 0.5 * random.sample::<f64, _>(rand_distr::StandardNormal);
        file.write_all(&(sample as f32).to_le_bytes()).expect("the disk has room");
    }
}

fn long() {
    write_sound("short.f32", 180);
    write_sound("long.f32", 1800);
    let [short, long] = ["short", "long"].map(|name| run(&format!("fit {name}.f32 --rate 8000")));
    report(
        &format!("fit of 30 minutes, {:.1} s, against 3 minutes, {:.1} s", long.seconds, short.seconds),
        long.seconds / short.seconds,
        "×",
        Some(-12.0),
    );
    let [short, long] =
        ["short", "long"].map(|name| run(&format!("track out/short/model.json {name}.f32 --rate 8000")));
    report(
        &format!("track of 30 minutes, {:.1} s, against 3 minutes, {:.1} s", long.seconds, short.seconds),
        long.seconds / short.seconds,
        "×",
        Some(-12.0),
    );
    report("  against real time", 1800.0 / long.seconds, "×", Some(100.0));
    report("  its memory", long.megabytes, "MB", Some(-500.0));
}

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    std::env::set_current_dir(folder.path()).expect("the folder exists");
    let groups: [(&str, fn()); 5] =
        [("jax", jax), ("grid", grid), ("detect", detect), ("sweep", sweep), ("long", long)];
    groups
        .into_iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
        .for_each(|(_, group)| group());
}
