//! Simulation-based calibration of `sample` (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).
//!
//! Parameters are drawn from a prior, a recording from them, and then the posterior under that prior. If that is right, the
//! truth's rank among the draws is uniform. `cargo run --release --example ranks -- [RECORDINGS] [PICTURE.png]`

mod plot;

use std::error::Error;
use std::f64::consts::TAU;

use chirpfit::{Config, Recording};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;
use rustfft::num_complex::Complex64;

const SAMPLES: usize = 200;
const RATE: f64 = 100.0;
const BAND: [f64; 2] = [7.0, 10.0];
const SAMPLING: &str = "sample = { chains = 1, warmup = 150, draws = 300, paths = 50 }";

/// What was claimed, against how often it came true.
pub type Curve = (String, Vec<[f64; 2]>);

/// A recording with its frequencies.
type Simulated = chirpfit::Result<(Recording, Vec<f64>)>;

struct Kind {
    name: &'static str,
    /// The rest of the model, which is the truth's.
    config: &'static str,
    /// The name, the median and the spread of each lognormal prior.
    priors: &'static [(&'static str, f64, f64)],
    /// From the values of those.
    simulate: fn(&[f64], &mut ChaCha8Rng) -> Simulated,
}

const KINDS: [Kind; 2] = [
    Kind {
        name: "gp-sde",
        config: "parameters.lambda = { value = 0.1, fixed = true }
                 parameters.delta = { value = 1, fixed = true }
                 parameters.m0 = { value = 8, fixed = true }",
        priors: &[("ell", 3.0, 0.4), ("sigma", 1.0, 0.4), ("b", 0.3, 0.5), ("noise", 0.1, 0.5)],
        simulate: gp_sde,
    },
    Kind {
        name: "rbpmf",
        config: "model.band = [7, 10]
                 model.grid = 64
                 parameters.delta = { value = 1, fixed = true }",
        priors: &[("q", 0.2, 0.7), ("b", 0.3, 0.5), ("noise", 0.1, 0.5)],
        simulate: rbpmf,
    },
];

fn gp_sde(values: &[f64], random: &mut ChaCha8Rng) -> Simulated {
    let drawn: String =
        KINDS[0].priors.iter().zip(values).map(|((name, ..), value)| format!("{name} = {value}\n")).collect();
    let scenario = format!("[scenario]\nsamples = {SAMPLES}\nrate = {RATE}\nlambda = 0.1\ndelta = 1\nm0 = 8\n{drawn}");
    let simulation = chirpfit::simulate("gp-sde", random.random::<u32>().into(), &scenario.parse()?)?;
    Ok((simulation.recording, simulation.truth_hz))
}

/// The frequency starts anywhere in the band, and is reflected at its ends.
fn rbpmf(values: &[f64], random: &mut ChaCha8Rng) -> Simulated {
    let [q, b, noise] = [values[0], values[1], values[2]];
    let mut hertz = random.random_range(BAND[0]..BAND[1]);
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let mut phasor = Complex64::new(normal(), normal());
    let sample = |_| {
        phasor = phasor * Complex64::cis(TAU * hertz / RATE) + Complex64::new(normal(), normal()) * b / RATE.sqrt();
        hertz += (q / RATE).sqrt() * normal();
        hertz = 2.0 * hertz.clamp(BAND[0], BAND[1]) - hertz;
        (phasor.re + noise.sqrt() * normal(), hertz)
    };
    let (samples, truth) = (0..SAMPLES).map(sample).unzip();
    Ok((Recording::even(samples, RATE)?, truth))
}

/// The share of the draws below the truth: of each parameter, and then of the frequency in the middle.
fn ranks(kind: &Kind, seed: u64) -> chirpfit::Result<Vec<f64>> {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let values: Vec<f64> = kind
        .priors
        .iter()
        .map(|(_, median, spread)| median * (spread * random.sample::<f64, _>(StandardNormal)).exp())
        .collect();
    let (recording, truth) = (kind.simulate)(&values, random)?;
    let stated = |(name, median, spread): &(&str, f64, f64)| {
        format!("parameters.{name} = {{ prior = 'lognormal', median = {median}, spread = {spread} }}\n")
    };
    let priors: String = kind.priors.iter().map(stated).collect();
    let config: Config = format!("model.kind = '{}'\n{}\n{priors}{SAMPLING}", kind.name, kind.config).parse()?;
    let posterior = chirpfit::sample(&recording, &config)?;
    let mut rank = |draws: Vec<f64>, truth: f64| {
        (draws.iter().filter(|draw| **draw < truth).count() as f64 + random.random::<f64>()) / (draws.len() + 1) as f64
    };
    let draws =
        |name: &str| posterior.parameter(name).map_or(Vec::new(), |marginal| marginal.draws.iter().copied().collect());
    let mut ranks: Vec<f64> =
        kind.priors.iter().zip(values).map(|((name, ..), value)| rank(draws(name), value)).collect();
    ranks.push(rank(posterior.paths[0].column(SAMPLES / 2).to_vec(), truth[SAMPLES / 2]));
    Ok(ranks)
}

/// Prints a row for each quantity. A run that fails has the worst rank.
fn curves(kind: &Kind, count: u64) -> Vec<Curve> {
    let runs: Vec<_> = (0..count).into_par_iter().map(|seed| ranks(kind, seed).ok()).collect();
    let failed = runs.iter().filter(|run| run.is_none()).count();
    let names = kind.priors.iter().map(|(name, ..)| *name).chain(["frequency"]);
    let curve = |(column, name): (usize, &str)| {
        let below = |claim: f64| {
            runs.iter().filter(|run| run.as_ref().map_or(1.0, |ranks| ranks[column]) <= claim).count() as f64
                / count as f64
        };
        let points: Vec<[f64; 2]> = (0..=20).map(|k| f64::from(k) / 20.0).map(|claim| [claim, below(claim)]).collect();
        let gap = points.iter().map(|[claim, share]| (claim - share).abs()).fold(0.0, f64::max);
        println!("| {} | {name} | {:.0} | {gap:.3} | {failed} |", kind.name, 100.0 * (below(0.95) - below(0.05)));
        (name.to_owned(), points)
    };
    names.enumerate().map(curve).collect()
}

fn main() -> Result<(), Box<dyn Error>> {
    let count =
        std::env::args().nth(1).map_or(Ok(200), |count| count.parse::<std::num::NonZero<u64>>().map(u64::from))?;
    println!("| kind | quantity | in the 90 % interval | largest gap | failed |");
    let [first, second] = KINDS.each_ref().map(|kind| curves(kind, count));
    println!("By chance alone, one gap in twenty is over {:.3}.", 1.36 / (count as f64).sqrt());
    std::env::args()
        .nth(2)
        .map_or(Ok(()), |path| plot::save(&path, [(KINDS[0].name, &first), (KINDS[1].name, &second)]))
}
