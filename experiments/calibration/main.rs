//! Do the error bars hold? Fits many simulated recordings whose truth is exact, and compares what was claimed with what came true.
//!
//! `cargo run --release --example calibration -- [DRAWS] [PICTURE.png]` prints the tables of docs/calibration.md.

mod draws;
mod plot;

use std::error::Error;

use chirpfit::{Estimate, Fit};
use draws::{Draw, OWN_MODELS, SCENES};
use rayon::prelude::*;

/// The intervals' levels, each with its half-width as a share of the 95 % interval's.
const LEVELS: [(f64, f64); 3] = [(0.5, 0.3441), (0.8, 0.6539), (0.95, 1.0)];
/// Claimed probabilities are sorted into the bins between these.
const EDGES: [f64; 6] = [0.0, 0.1, 0.5, 0.9, 0.99, 1.01];
/// A row is on the right line if it is within this share of the truth: a semitone.
const SAME_LINE: f64 = 0.06;

/// What was claimed, against how often it came true.
pub type Curve = (String, Vec<[f64; 2]>);

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Each draw with its fit. One that fails, or finds no tone, has no rows.
fn fits(draw: fn(u64) -> Draw, count: u64) -> Vec<(Draw, Option<Fit>)> {
    let fitted = |seed: u64| {
        let draw = draw(seed);
        let fit = chirpfit::fit(&draw.recording, &draw.config).ok().filter(|fit| fit.track.tone_count() > 0);
        (draw, fit)
    };
    (0..count).into_par_iter().map(fitted).collect()
}

/// Each row with its true frequency, which is 0 where nothing sounds.
fn rows(fits: &[(Draw, Option<Fit>)]) -> impl Iterator<Item = (&Estimate, f64)> + Clone {
    fits.iter()
        .flat_map(|(draw, fit)| fit.iter().flat_map(|fit| fit.track.tone(0).iter().zip(draw.truth.iter().copied())))
}

/// A fit without a track covers nothing.
fn coverage(fits: &[(Draw, Option<Fit>)]) -> Vec<[f64; 2]> {
    let sounding = fits.iter().flat_map(|(draw, _)| &draw.truth).filter(|hertz| **hertz != 0.0).count();
    let covered = |(level, share): (f64, f64)| {
        let holds = |(row, hertz): &(&Estimate, f64)| {
            let miss = hertz - row.frequency_hz;
            *hertz != 0.0
                && share * (row.lower_hz - row.frequency_hz) <= miss
                && miss <= share * (row.upper_hz - row.frequency_hz)
        };
        [level, rows(fits).filter(holds).count() as f64 / sounding as f64]
    };
    LEVELS.map(covered).into()
}

/// For each bin of claims, their mean and the share that came true.
fn reliability(claims: impl Iterator<Item = (f64, bool)> + Clone) -> Vec<[f64; 2]> {
    let of_bin = |edges: &[f64]| {
        let own = claims.clone().filter(|(claim, _)| (edges[0]..edges[1]).contains(claim));
        [mean(own.clone().map(|(claim, _)| claim)), mean(own.map(|(_, came_true)| f64::from(came_true)))]
    };
    EDGES.windows(2).map(of_bin).filter(|[claim, _]| claim.is_finite()).collect()
}

fn print(heading: &str, curves: &[Curve]) {
    println!("\n{heading} (claimed: true, in per cent)");
    for (name, points) in curves {
        let cells: Vec<String> =
            points.iter().map(|[claim, truth]| format!("{:.1}: {:.1}", 100.0 * claim, 100.0 * truth)).collect();
        println!("| {name} | {} |", cells.join(" | "));
    }
}

/// How often each true parameter is within two standard errors, or is said to be undetermined, and how often the checks warn.
fn print_parameters(name: &str, fits: &[(Draw, Option<Fit>)]) {
    let share = |holds: &dyn Fn(&Fit) -> bool| {
        100.0 * mean(fits.iter().map(|(_, fit)| f64::from(fit.as_ref().is_some_and(holds))))
    };
    let of_parameter = |(parameter, truth): &(&str, f64)| {
        let learned = |fit: &Fit| fit.model.parameters()[*parameter].clone();
        let covers =
            |fit: &Fit| learned(fit).std_error.is_none_or(|error| (learned(fit).value - truth).abs() <= 2.0 * error);
        format!("{parameter} {:.0} ({:.0})", share(&covers), share(&|fit| learned(fit).undetermined))
    };
    let cells: Vec<String> = fits[0].0.parameters.iter().map(of_parameter).collect();
    let is_content = |fit: &Fit| !fit.track.warnings().iter().any(|warning| warning.contains("prediction errors"));
    println!("| {name} | {} | {:.0} |", cells.join(", "), 100.0 - share(&is_content));
}

fn main() -> Result<(), Box<dyn Error>> {
    let count =
        std::env::args().nth(1).map_or(Ok(100), |count| count.parse::<std::num::NonZero<u64>>().map(u64::from))?;
    let [own, scenes] = [&OWN_MODELS[..], &SCENES[..]]
        .map(|kinds| kinds.iter().map(|(name, draw)| (*name, fits(*draw, count))).collect::<Vec<_>>());
    let intervals: Vec<Curve> =
        own.iter().chain(&scenes).map(|(name, fits)| (name.to_string(), coverage(fits))).collect();
    let all = scenes.iter().flat_map(|(_, fits)| rows(fits));
    let is_right =
        |(row, hertz): (&Estimate, f64)| (row.confidence, (row.frequency_hz / hertz - 1.0).abs() < SAME_LINE);
    let claims = [
        ("confidence".to_owned(), reliability(all.clone().filter(|(_, hertz)| *hertz != 0.0).map(is_right))),
        ("presence".to_owned(), reliability(all.map(|(row, hertz)| (row.presence, hertz != 0.0)))),
    ];
    print("Intervals", &intervals);
    print("Probabilities", &claims);
    println!(
        "\nParameters within two standard errors (of which undetermined), and fits that were warned of, in per cent"
    );
    own.iter().for_each(|(name, fits)| print_parameters(name, fits));
    std::env::args()
        .nth(2)
        .map_or(Ok(()), |path| plot::save(&path, [("intervals", &intervals), ("probabilities", &claims)]))
}
