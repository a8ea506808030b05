//! The commands and their options.

use std::path::{Path, PathBuf};

use clap::{ArgAction, Args, Parser, Subcommand};
use toml::Value;

use crate::config::assignment;
use crate::config::settings::Export;
use crate::dsp::order::Order;
use crate::files::text_of;
use crate::{Config, Engine, Result};

/// Learns how a signal's frequency wanders, and tracks it with honest error bars.
#[derive(Parser)]
#[command(
    name = "chirpfit",
    version,
    after_help = "\
Examples:
  chirpfit fit call.wav
  chirpfit fit engine.wav --band 14:90 --orders 2,4,6 --out engine
  chirpfit track engine/model.json more/*.wav --out tracks
  chirpfit find night/ --band 20000:120000

Exit status: 0 when a result was written, 2 for bad input or usage, 1 otherwise."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print the result as one JSON object
    #[arg(long, global = true)]
    pub json: bool,
    /// Log what is tried
    #[arg(short, long, global = true, action = ArgAction::SetTrue)]
    pub verbose: bool,
    /// Log errors only, and show no progress
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    pub quiet: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Learn a model; write model.json, track.csv, plot.png, report.html and config.toml
    #[command(after_help = "\
Examples:
  chirpfit fit engine.wav --band 14:90 --orders 2,4,6
  chirpfit fit samples.txt --rate 1000 --set model.kind=rbpmf
  chirpfit fit runs/ --channel 1,2,3 --tacho 4 --pulses 2
  chirpfit fit configs/gw150914.toml --set filter.method=ekf")]
    Fit {
        /// A config (.toml), recordings or folders. Several recordings give one model, and a NAME.track.csv each
        #[arg(required = true)]
        inputs: Vec<PathBuf>,
        /// Where to write [default: out/NAME]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        options: Options,
    },
    /// Apply a model to recordings; write NAME.track.csv for each
    #[command(after_help = "\
Examples:
  chirpfit track out/call/model.json night/ --out tracks
  arecord -t raw -f FLOAT_LE -r 8000 | chirpfit track model.json - --rate 8000")]
    Track {
        /// A model.json from `fit`
        model: PathBuf,
        /// Files or folders; `-` follows WAV or raw samples on standard input
        #[arg(required = true)]
        recordings: Vec<PathBuf>,
        /// Where to write
        #[arg(long, value_name = "DIR", default_value = "out")]
        out: PathBuf,
        #[command(flatten)]
        options: Options,
    },
    /// Follow every source; write contours.csv, calls.txt, plot.png and report.html
    #[command(after_help = "\
Examples:
  chirpfit find quartet.wav --band 60:1000
  chirpfit find night/ --band 20000:120000 --out calls
  arecord -t raw -f FLOAT_LE -r 48000 | chirpfit find - --rate 48000 --band 1000:10000")]
    Find {
        /// Recordings, folders or a config (.toml); `-` follows standard input, and prints each call when it ends
        #[arg(required = true)]
        inputs: Vec<PathBuf>,
        /// A model.json from `fit`, for its band and its channels
        #[arg(long, value_name = "FILE")]
        model: Option<PathBuf>,
        /// Where to write [default: out/NAME/find]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        counting: Counting,
        #[command(flatten)]
        options: Options,
    },
    /// Turn a tachometer's pulses or sine into a speed; write track.csv and plot.png
    #[command(after_help = "Example:\n  chirpfit tacho run.wav --channel 4 --pulses 2")]
    Tacho {
        /// A recording or a config (.toml)
        input: PathBuf,
        /// Where to write [default: out/NAME/tacho]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        options: Options,
    },
    /// Follow the orders of a shaft; write orders.csv, spectrum.csv, map.png, campbell.png and report.html
    #[command(after_help = "\
Examples:
  chirpfit orders run.wav --speed out/run/track.csv
  chirpfit orders run.wav --tacho 4 --pulses 2 --orders 1,2,13.37 --export angle
  chirpfit orders pump.wav --speed 1480rpm --envelope auto --bearing 9:7.94:39.04")]
    Orders {
        /// A recording or a config (.toml)
        input: PathBuf,
        /// A table of times and rpm or Hz, such as a track.csv; or a constant, as 25 or 1500rpm. Give one for each shaft
        #[arg(long, value_name = "FILE|SPEED")]
        speed: Vec<PathBuf>,
        /// How far apart two orders must be to be told apart; a finer one gives fewer rows
        #[arg(long, value_name = "ORDERS")]
        resolution: Option<f64>,
        /// Look for this bearing's defects: its balls, their diameter, the pitch diameter and any contact angle
        #[arg(long, value_name = "N:BALL:PITCH[:DEGREES]")]
        bearing: Option<String>,
        /// Where to write [default: out/NAME/orders]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        options: Options,
    },
    /// Measure the speed and the distance of something that passes by
    #[command(after_help = "Example:\n  chirpfit doppler car.wav --band 60:200")]
    Doppler {
        /// A recording or a config (.toml)
        input: PathBuf,
        /// The speed of the wave, in metres a second
        #[arg(long, value_name = "M/S", default_value_t = 343.0)]
        wave_speed: f64,
        #[command(flatten)]
        options: Options,
    },
    /// Print the negative log-likelihood and its gradient at the starting values
    #[command(after_help = "Example:\n  chirpfit likelihood configs/gw150914.toml --repeat 20 --json")]
    Likelihood {
        /// A config (.toml) or a recording
        input: PathBuf,
        /// How to compute it
        #[arg(long, value_enum, default_value_t)]
        engine: Engine,
        /// Report the best time of this many evaluations
        #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
        repeat: u32,
        #[command(flatten)]
        options: Options,
    },
    /// Run a particle filter, a sampler, a classical method or a bound
    #[command(after_help = "\
Examples:
  chirpfit eval configs/particle_filter.toml
  chirpfit eval engine.wav --band 14:90 --orders 2,4,6 --set eval.method=periodogram --set eval.window=44100")]
    Eval {
        /// A config (.toml) or a recording
        input: PathBuf,
        /// Where to write [default: out/NAME]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        options: Options,
    },
    /// Say whether a faint wandering tone is there
    #[command(after_help = "Example:\n  chirpfit detect faint.csv --band 0.1:0.3 --set detect.gamma=1e-4")]
    Detect {
        /// A recording or a config (.toml)
        input: PathBuf,
        #[command(flatten)]
        options: Options,
    },
    /// Run an experiment's grid of settings and trials; write results.csv and summary.md
    #[command(after_help = "\
Examples:
  chirpfit sweep experiments/smoke.toml
  chirpfit sweep experiments/zhao_table1.toml --set trials=1000 --slurm --set slurm.partition=short")]
    Sweep(super::arguments::Sweep),
    /// One task of a Slurm job array, which `sweep --slurm` submits
    #[command(hide = true)]
    SweepTask { task: PathBuf },
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(chirpfit completions bash)")]
    Completions {
        /// Which shell
        shell: clap_complete::Shell,
    },
    /// Print the licences of the fonts, scripts and crates that this program holds
    Licenses,
    /// Write a simulated signal and its truth
    #[command(after_help = "\
Examples:
  chirpfit simulate chirp --out chirp.csv
  chirpfit simulate chirp --set scenario.amplitude=random --set scenario.harmonics=3 --seed 7 --out chirp.csv")]
    Simulate {
        /// chirp, wander, and the others in docs/evaluation.md
        scenario: String,
        /// Which draw
        #[arg(long, value_name = "N", default_value_t = 0)]
        seed: u64,
        /// The file to write: CSV, or WAV with the truth beside it
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
        #[command(flatten)]
        options: Options,
    },
}

/// What the user counts as a call.
#[derive(Args)]
pub struct Counting {
    /// List a call from this probability [default: 0.5]
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    min_confidence: Option<f64>,
    /// List only the calls that last so many seconds
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    min_duration: Option<f64>,
    /// Make one call of a source's calls that are at most so many seconds apart
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    merge_gap: Option<f64>,
}

impl Counting {
    pub fn overrides(&self) -> impl Iterator<Item = (String, Value)> {
        let keys = [
            ("min_confidence", self.min_confidence),
            ("min_duration", self.min_duration),
            ("merge_gap", self.merge_gap),
        ];
        keys.into_iter().filter_map(|(key, value)| Some((format!("output.{key}"), value?.into())))
    }
}

/// Overrides of a config's keys.
#[derive(Args)]
pub struct Options {
    /// Set any key of the config; may be repeated
    #[arg(long, value_name = "SECTION.KEY=VALUE")]
    set: Vec<String>,
    /// Where the fundamental lies, in Hz, or such as 900:4500rpm or 40:200bpm
    #[arg(long, value_name = "LO:HI", value_parser = band, allow_hyphen_values = true)]
    band: Option<String>,
    /// The multiples of the fundamental that sound, such as 2,4,6 or 1,13.37
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    orders: Option<Vec<Order>>,
    /// A time in seconds and a frequency in Hz that the track passes near; may be repeated
    #[arg(long, value_name = "T:HZ", value_parser = point, allow_hyphen_values = true)]
    through: Vec<[f64; 2]>,
    /// The sample rate, for a file that does not give it
    #[arg(long, value_name = "HZ", allow_negative_numbers = true)]
    rate: Option<f64>,
    /// The channel, counted from 1; or several, such as 1,2,3 or all
    #[arg(long, value_name = "N", value_parser = channels)]
    channel: Option<Value>,
    /// Channels that hear the disturbance and not the tone, such as 3,4,5
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    interference: Option<Vec<u32>>,
    /// A tachometer to learn against: its channel, or its file
    #[arg(long, value_name = "N|FILE")]
    tacho: Option<PathBuf>,
    /// The tachometer's pulses in a turn [default: 1]
    #[arg(long, value_name = "N")]
    pulses: Option<f64>,
    /// A table of the true speed to learn against; {stem} stands for each recording's
    #[arg(long, value_name = "FILE")]
    reference: Option<PathBuf>,
    /// Analyse the envelope of this band in Hz, or of the most impulsive one
    #[arg(long, value_name = "LO:HI|auto", value_parser = envelope, allow_hyphen_values = true)]
    envelope: Option<Value>,
    /// Use the samples from this time on, in seconds
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    start: Option<f64>,
    /// Use the samples before this time, in seconds
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    stop: Option<f64>,
    /// Rows of the track a second
    #[arg(long, value_name = "HZ")]
    row_rate: Option<f64>,
    /// Further files to write
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    export: Option<Vec<Export>>,
}

fn pair(text: &str) -> Option<[f64; 2]> {
    text.split_once(':').and_then(|(first, second)| Some([first.trim().parse().ok()?, second.trim().parse().ok()?]))
}

fn point(text: &str) -> Result<[f64; 2], &'static str> {
    pair(text).ok_or("expected a time in seconds and a frequency in Hz, such as 2.5:440")
}

fn band(text: &str) -> Result<String, &'static str> {
    crate::config::band(text).map(|_| text.into())
}

fn envelope(text: &str) -> Result<Value, &'static str> {
    let band = || pair(&text.to_lowercase().replace("hz", "")).map(|band| band.to_vec().into());
    text.eq_ignore_ascii_case("auto")
        .then(|| "auto".into())
        .or_else(band)
        .ok_or("expected two frequencies in Hz, such as 2000:4000, or auto")
}

fn channels(text: &str) -> Result<Value, &'static str> {
    let numbers: Result<Vec<u32>, _> = text.split(',').map(|number| number.trim().parse()).collect();
    match numbers.as_deref() {
        Ok([number]) => Ok((*number).into()),
        Ok(numbers) => Ok(numbers.to_vec().into()),
        Err(_) if text.eq_ignore_ascii_case("all") => Ok("all".into()),
        Err(_) => Err("expected a number, a list such as 1,2,3, or all"),
    }
}

impl Options {
    pub fn overrides(&self) -> Result<Vec<(String, Value)>> {
        let shortcuts = [
            ("model.band", self.band.clone().map(Value::from)),
            ("model.orders", self.orders.as_ref().and_then(|orders| Value::try_from(orders).ok())),
            ("model.through", Value::try_from(&self.through).ok().filter(|_| !self.through.is_empty())),
            ("data.rate", self.rate.map(Value::from)),
            ("data.channel", self.channel.clone()),
            ("data.interference", self.interference.clone().map(Value::from)),
            (
                "data.tacho",
                self.tacho.as_deref().map(text_of).map(|tacho| tacho.parse::<u32>().map_or(tacho.into(), Value::from)),
            ),
            ("data.pulses", self.pulses.map(Value::from)),
            ("data.reference", self.reference.as_deref().map(text_of).map(Value::from)),
            ("prepare.envelope", self.envelope.clone()),
            ("data.start", self.start.map(Value::from)),
            ("data.stop", self.stop.map(Value::from)),
            ("output.rate", self.row_rate.map(Value::from)),
            ("output.exports", self.export.as_ref().and_then(|exports| Value::try_from(exports).ok())),
        ];
        let shortcuts = shortcuts.into_iter().filter_map(|(key, value)| Some(Ok((key.to_owned(), value?))));
        self.set.iter().map(|text| assignment(text)).chain(shortcuts).collect()
    }

    /// The config in `input`, or the default one for the recording in it, with the overrides.
    pub fn config(&self, input: &Path) -> Result<Config> {
        if input.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            return Config::load_with(input, self.overrides()?);
        }
        let path = ("data.path".to_owned(), text_of(input).into());
        Config::default().with([path].into_iter().chain(self.overrides()?))
    }
}

#[derive(clap::Args)]
pub struct Sweep {
    /// An experiment (.toml)
    pub experiment: PathBuf,
    /// Where to write, and to find finished runs [default: out/NAME]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// How many runs at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub jobs: Option<u16>,
    /// Submit the runs to Slurm, wait, and gather them
    #[arg(long)]
    pub slurm: bool,
    /// Check the grid and list its runs, but run nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Set a key of every config, or trials, manifest, fields, bare, plot.* or slurm.*; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}
