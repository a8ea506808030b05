//! Runs the binary in a folder of its own, and reads what it wrote.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use chirpfit::{Config, Fit, Recording};
use serde_json::Value;

pub fn project(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A file of the reference data, which may lie beside the repository. Without it a test says that it is skipped.
pub fn shared(path: &str) -> Option<String> {
    let path = project(&format!("../shared/{path}"));
    if Path::new(&path).exists() {
        return Some(path);
    }
    if Path::new(&project("../shared")).exists() {
        skip(&format!("{path} is missing"));
    } else {
        say_skipped("there is no reference data in ../shared");
    }
    None
}

/// For what CI installs, and so must not lack.
pub fn skip(reason: &str) {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "{reason}");
    say_skipped(reason);
}

fn say_skipped(reason: &str) {
    // Written directly, because the harness hides what a passing test prints.
    let line = format!("SKIPPED {}: {reason}\n", std::thread::current().name().unwrap_or("a test"));
    let _ = std::io::stderr().write_all(line.as_bytes());
}

fn is_root() -> bool {
    Command::new("id").arg("-u").output().unwrap().stdout == b"0\n"
}

/// The script that runs a command against a throwaway Slurm. Its ports are fixed, so one test has it at a time.
pub fn local_slurm() -> Option<(String, std::sync::MutexGuard<'static, ()>)> {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let script = shared("local-slurm.sh")?;
    if !is_root() {
        skip("the throwaway Slurm needs root");
        return None;
    }
    has("slurmd", "-V").then(|| (script, TURN.lock().unwrap_or_else(std::sync::PoisonError::into_inner)))
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Arguments are split at spaces; `@` stands for the project's folder.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_chirpfit"));
        command.args(arguments.split_whitespace().map(|argument| argument.replace('@', &project(""))));
        command
            .current_dir(self.0.path())
            .env("CHIRPFIT_CACHE", self.path("cache"))
            .env("NO_PROXY", "127.0.0.1")
            .env("TMPDIR", self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// The object that a successful command prints, with what it logged under `stderr`.
    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        let output = self.run(&format!("{arguments} --json"));
        let logged = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{arguments}: {logged}");
        let mut object: Value = serde_json::from_slice(&output.stdout).unwrap();
        object["stderr"] = logged.into();
        object
    }

    /// Checks that a command exits with 2 and says each of `words`.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, words: &[&str]) {
        let output = self.run(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{arguments}: {message}");
        assert!(words.iter().all(|word| message.contains(word)), "{arguments}: {message}");
    }

    /// What the body of an asynchronous JavaScript function returns in a `page`, offline, as texts; `None` without a browser.
    pub fn browsed(&self, page: &str, script: &str) -> Option<Vec<String>> {
        if !has("chromium", "--version") {
            return None;
        }
        let page = self.read(page);
        let (before, after) = page.rsplit_once("</body>").unwrap();
        let report = r#"seen => { if (seen) document.documentElement.textContent = "probe|" + JSON.stringify([seen].flat().map(String)) }"#;
        self.write(
            "probe.html",
            format!("{before}<script>(async () => {{ {script} }})().then({report}, {report})</script></body>{after}"),
        );
        let mut browser = Command::new("chromium");
        browser
            .args("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking".split(' '));
        browser.args(
            "--disable-component-update --disable-sync --window-size=1200,900 --virtual-time-budget=20000 --dump-dom"
                .split(' '),
        );
        browser
            .arg("--host-resolver-rules=MAP * ~NOTFOUND")
            .arg(format!("--user-data-dir={}", self.path("profile").display()));
        // Chromium will not start its sandbox as root.
        let output = browser.args(is_root().then_some("--no-sandbox")).arg(self.path("probe.html")).output().unwrap();
        let seen = String::from_utf8_lossy(&output.stdout);
        let seen =
            seen.split_once("probe|[").and_then(|(_, seen)| seen.split_once("</html>")).expect("the probe ran").0;
        Some(
            serde_json::from_str(&format!("[{seen}").replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&"))
                .unwrap(),
        )
    }

    pub fn table(&self, name: &str) -> Table {
        Table::read(self.path(name))
    }
}

pub struct Table {
    pub names: Vec<String>,
    rows: Vec<Vec<f64>>,
}

impl Table {
    pub fn read(path: impl AsRef<Path>) -> Self {
        let mut reader = csv::ReaderBuilder::new().comment(Some(b'#')).from_path(path).unwrap();
        let names = reader.headers().unwrap().iter().map(String::from).collect();
        let row = |record: csv::StringRecord| record.iter().map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
        Self { names, rows: reader.records().map(|record| row(record.unwrap())).collect() }
    }

    pub fn column(&self, name: &str) -> Vec<f64> {
        let index = self.names.iter().position(|known| known == name).unwrap();
        self.rows.iter().map(|row| row[index]).collect()
    }

    /// A column at any times, by linear interpolation.
    pub fn at(&self, name: &str, wanted: &[f64]) -> Vec<f64> {
        let (times, values) = (self.column("time_s"), self.column(name));
        let value = |time: &f64| {
            let k = times.partition_point(|known| known <= time).clamp(1, times.len() - 1);
            values[k - 1]
                + (values[k] - values[k - 1]) * ((time - times[k - 1]) / (times[k] - times[k - 1])).clamp(0.0, 1.0)
        };
        wanted.iter().map(value).collect()
    }

    /// This track's error at each row of `truth` that has a tone.
    pub fn errors(&self, truth: &Self) -> Vec<f64> {
        let ours = self.at("frequency_hz", &truth.column("time_s"));
        ours.iter()
            .zip(truth.column("frequency_hz"))
            .filter(|(_, truth)| *truth != 0.0)
            .map(|(ours, truth)| ours - truth)
            .collect()
    }

    pub fn coverage(&self, truth: &Self) -> f64 {
        let [lower, upper] = ["lower_hz", "upper_hz"].map(|name| self.at(name, &truth.column("time_s")));
        let truth = truth.column("frequency_hz");
        (0..truth.len()).filter(|k| (lower[*k]..=upper[*k]).contains(&truth[*k])).count() as f64 / truth.len() as f64
    }
}

pub fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

pub fn parameter(fit: &Value, name: &str) -> f64 {
    number(&fit["parameters"][name]["value"])
}

#[track_caller]
pub fn assert_near(ours: f64, theirs: f64, relative: f64) {
    assert!((ours - theirs).abs() <= relative * theirs.abs(), "{ours} is not within {relative} of {theirs}");
}

/// Seeded standard normal numbers.
pub fn noise(seed: u64) -> impl FnMut() -> f64 {
    use rand::{RngExt, SeedableRng};
    let mut generator = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
    move || generator.sample(rand_distr::StandardNormal)
}

/// The phase in radians at each of `times`, of a tone whose frequency is a function of time.
pub fn phases(times: &[f64], frequency: impl Fn(f64) -> f64) -> Vec<f64> {
    let steps =
        times.windows(2).map(|pair| std::f64::consts::TAU * frequency(0.5 * (pair[0] + pair[1])) * (pair[1] - pair[0]));
    [0.0]
        .into_iter()
        .chain(steps)
        .scan(1.0, |phase, step| {
            *phase += step;
            Some(*phase)
        })
        .collect()
}

pub fn wav(path: impl AsRef<Path>, rate: u32, samples: impl IntoIterator<Item = f64>) {
    let specification = hound::WavSpec {
        channels: 1,
        sample_rate: rate,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(path, specification).unwrap();
    samples.into_iter().for_each(|sample| writer.write_sample(sample as f32).unwrap());
    writer.finalize().unwrap();
}

pub fn python() -> String {
    std::env::var("PYTHON").unwrap_or("python3".into())
}

/// Whether `program` runs; if not, the test is skipped.
pub fn has(program: &str, argument: &str) -> bool {
    let runs = Command::new(program).arg(argument).output().is_ok_and(|output| output.status.success());
    if !runs {
        skip(&format!("{program} does not run"));
    }
    runs
}

pub fn clock(count: usize, rate: f64) -> Vec<f64> {
    (0..count).map(|k| k as f64 / rate).collect()
}

pub fn fitted(recording: chirpfit::Result<Recording>, config: &str) -> Fit {
    chirpfit::fit(&recording.unwrap(), &config.parse::<Config>().unwrap()).unwrap()
}

/// Of each row of one tone, in hertz.
pub fn errors(fit: &Fit, tone: usize, truth: impl Fn(f64) -> f64) -> Vec<f64> {
    fit.track.times().iter().zip(fit.track.tone(tone)).map(|(time, row)| row.frequency_hz - truth(*time)).collect()
}
