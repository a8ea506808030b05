//! The commands and their options.

use std::path::PathBuf;

use clap::{ArgAction, Args, Parser, Subcommand};
use toml::Value;

use super::options::Options;
use crate::Engine;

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
    /// Draw from the posterior; write draws.csv, paths.csv, track.csv, posterior.json and report.html
    #[command(after_help = "\
Examples:
  chirpfit sample configs/gw150914_priors.toml
  chirpfit sample tone.wav --band 190:210 --set model.kind=rbpmf --draws 500")]
    Sample {
        /// A config (.toml) or a recording
        input: PathBuf,
        #[command(flatten)]
        sampling: Sampling,
        /// Where to write [default: out/NAME/sample]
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
        /// Spread the recordings over Slurm, wait, and gather them; --set takes slurm.*
        #[arg(long)]
        slurm: bool,
        #[command(flatten)]
        options: Options,
    },
    /// Follow every source; write contours.csv, calls.txt, summary.csv, plot.png, and report.html to review the calls on
    #[command(after_help = "\
Examples:
  chirpfit find quartet.wav --band 60:1000
  chirpfit find night/ --band 20000:120000 --out calls
  arecord -t raw -f FLOAT_LE -r 48000 | chirpfit find - --rate 48000 --band 1000:10000")]
    Find {
        /// Recordings, folders or a config (.toml); `-` follows standard input, and prints each call when it ends
        #[arg(required = true)]
        inputs: Vec<PathBuf>,
        /// A model.json from `teach`; or one from `fit`, for its band and its channels
        #[arg(long, value_name = "FILE")]
        model: Option<PathBuf>,
        /// Where to write [default: out/NAME/find]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// Spread the recordings over Slurm, wait, and gather them; --set takes slurm.*
        #[arg(long)]
        slurm: bool,
        #[command(flatten)]
        counting: Counting,
        #[command(flatten)]
        options: Options,
    },
    /// Learn which calls are yours, and their classes, from labelled recordings; write model.json for `find`
    #[command(after_help = "\
Examples:
  chirpfit teach labelled/ --band 1000:10000 --out birds
  chirpfit teach night/ --labels reviewed.selections.txt --out bats
  chirpfit find more/ --model birds/model.json")]
    Teach {
        /// Recordings, folders or a config (.toml)
        #[arg(required = true)]
        inputs: Vec<PathBuf>,
        /// A table from Raven, Audacity or a spreadsheet, or a folder of them [default: beside each recording]
        #[arg(long, value_name = "TABLE|FOLDER")]
        labels: Option<PathBuf>,
        #[command(flatten)]
        classes: Classes,
        /// Where to write [default: out/NAME/teach]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        options: Options,
    },
    /// Compare calls with labels; write curve.csv, confusions.csv and misses.txt
    #[command(after_help = "Example:\n  chirpfit score out/night/find/calls.txt --labels night/")]
    Score {
        /// A calls.txt from `find`, or another detector's table
        calls: PathBuf,
        /// A table from Raven, Audacity or a spreadsheet, or a folder of them
        #[arg(long, value_name = "TABLE|FOLDER")]
        labels: PathBuf,
        #[command(flatten)]
        classes: Classes,
        /// Where to write [default: the folder `score` beside the calls]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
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
    /// Print the negative log-likelihood and its gradient, at the starting values or at a model's
    #[command(after_help = "\
Examples:
  chirpfit likelihood configs/gw150914.toml --repeat 20 --json
  chirpfit likelihood out/tone/model.json other.wav")]
    Likelihood {
        /// A config (.toml), a recording, or a model.json from `fit`
        input: PathBuf,
        /// After a model, the recording or the config that names it
        recording: Option<PathBuf>,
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
    /// Say whether a faint wandering tone is there, and list the candidates
    #[command(after_help = "\
Examples:
  chirpfit detect faint.csv --band 0.1:0.3 --set detect.gamma=1e-4
  chirpfit detect east.wav west.wav --band 25:35 --orders 2,4 --veto 60,119.5:120.5 --out lines")]
    Detect {
        /// A config (.toml), or recordings that were made at the same time
        #[arg(required = true)]
        inputs: Vec<PathBuf>,
        /// Lines or ranges in Hz that are not searched, such as 60,119.5:120.5
        #[arg(long, value_delimiter = ',', value_name = "LIST", allow_hyphen_values = true)]
        veto: Vec<String>,
        /// Write candidates.csv, track.csv and plot.png here
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        options: Options,
    },
    /// Run an experiment's grid of settings and trials; write results.csv and summary.md
    #[command(after_help = "\
Examples:
  chirpfit sweep experiments/smoke.toml
  chirpfit sweep experiments/zhao_table1.toml --set trials=1000 --slurm --set slurm.partition=short")]
    Sweep(super::arguments::Sweep),
    /// One task of a Slurm job array, which --slurm submits
    #[command(hide = true)]
    SlurmTask { task: PathBuf },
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

/// How much is drawn.
#[derive(Args)]
pub struct Sampling {
    /// The draws of each chain, after its warm-up [default: 1000]
    #[arg(long, value_name = "N")]
    draws: Option<u32>,
    /// The chains, which run side by side [default: 4]
    #[arg(long, value_name = "N")]
    chains: Option<u32>,
    /// Joint draws of the frequency [default: 100]
    #[arg(long, value_name = "N")]
    paths: Option<u32>,
    /// Which random numbers [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u32>,
}

impl Sampling {
    pub fn overrides(&self) -> impl Iterator<Item = (String, Value)> {
        let keys = [("draws", self.draws), ("chains", self.chains), ("paths", self.paths), ("seed", self.seed)];
        keys.into_iter().filter_map(|(key, value)| Some((format!("sample.{key}"), value?.into())))
    }
}

/// How the labels' classes are read.
#[derive(Args)]
pub struct Classes {
    /// The labels' column that holds the class [default: the one that its heading or its text gives away]
    #[arg(long, value_name = "COLUMN")]
    pub class: Option<String>,
    /// Classes whose labels may be found or not, such as faint,unsure
    #[arg(long, value_delimiter = ',', value_name = "LIST")]
    pub optional: Vec<String>,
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
