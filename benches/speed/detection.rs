//! `detect` beside a plain Viterbi search of the same band, its false alarms, and long recordings.

use std::f64::consts::TAU;
use std::io::Write;
use std::time::Instant;

use chirpfit::{Config, Recording};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::measure::{report, run};

const RATE: f64 = 256.0;
const BAND: [f64; 2] = [45.0, 55.0];
/// In Hz/√s.
const GAMMA: f64 = 0.005;

/// A wandering tone of that matched signal-to-noise ratio, in white noise.
fn recording(count: usize, snr: f64, seed: u64) -> impl Iterator<Item = f64> {
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(seed);
    let mut hertz = random.random_range(47.0..53.0);
    let mut phase = 0.0;
    (0..count).map(move |_| {
        let mut normal = || random.sample::<f64, _>(rand_distr::StandardNormal);
        hertz += GAMMA * normal() / RATE.sqrt();
        phase += TAU * hertz / RATE;
        snr * (2.0 / count as f64).sqrt() * phase.cos() + normal()
    })
}

/// The most power along a path that moves by at most a bin between blocks, whose length suits the wander.
fn viterbi(samples: &[f64]) -> f64 {
    let length = (RATE * (2.0 * GAMMA).powf(-2.0 / 3.0)) as usize;
    let plan = realfft::RealFftPlanner::<f64>::new().plan_fft_forward(length);
    let mut spectrum = plan.make_output_vec();
    let [first, last] = BAND.map(|hertz| (hertz * length as f64 / RATE) as usize);
    let mut scores = vec![0.0; last - first];
    for block in samples.chunks_exact(length) {
        plan.process(&mut block.to_vec(), &mut spectrum).expect("the lengths are the plan's");
        let best =
            |bin: usize| scores[bin.saturating_sub(1)..scores.len().min(bin + 2)].iter().copied().fold(0.0, f64::max);
        scores = (0..scores.len()).map(|bin| best(bin) + spectrum[first + bin].norm_sqr() / length as f64).collect();
    }
    scores.into_iter().fold(0.0, f64::max)
}

fn detected(samples: Vec<f64>, settings: &str) -> chirpfit::Detection {
    let config: Config = format!("model.band = {BAND:?}\n{settings}").parse().expect("it is a config");
    chirpfit::detect(&Recording::even(samples, RATE).expect("the rate is positive"), &config).expect("it suits")
}

/// The SNR at which half of the tones have a `statistic` that noise passes once in a hundred, and the seconds of one search.
fn faintest(statistic: impl Fn(Vec<f64>) -> f64 + Sync) -> [f64; 2] {
    const COUNT: usize = 1 << 15;
    let draws = |snr: f64, count: u64| {
        let mut all: Vec<f64> =
            (0..count).into_par_iter().map(|seed| statistic(recording(COUNT, snr, seed).collect())).collect();
        all.sort_by(f64::total_cmp);
        all
    };
    let threshold = draws(0.0, 300)[296];
    let mut snrs = [4.0, 12.0];
    for _ in 0..6 {
        let middle = 0.5 * (snrs[0] + snrs[1]);
        snrs[usize::from(draws(middle, 41)[20] > threshold)] = middle;
    }
    let samples = recording(COUNT, 0.0, 0).collect();
    let began = Instant::now();
    statistic(samples);
    [0.5 * (snrs[0] + snrs[1]), began.elapsed().as_secs_f64()]
}

pub fn lines() {
    let told = format!("detect = {{ gamma = {GAMMA}, method = 'sequential', candidates = 1 }}");
    let [ours, theirs] =
        [faintest(|samples| detected(samples, &told).log_bayes_factor), faintest(|samples| viterbi(&samples))];
    report(
        &format!("the faintest tone in 128 s: SNR {:.1}, and Viterbi's {:.1}", ours[0], theirs[0]),
        ours[0] / theirs[0],
        "×",
        Some(-1.0),
    );
    report(
        &format!("  its time, {:.0} ms, over Viterbi's {:.1}", 1e3 * ours[1], 1e3 * theirs[1]),
        ours[1] / theirs[1],
        "×",
        None,
    );

    let [short, long] = [1800, 18_000].map(|seconds| {
        let mut file = std::io::BufWriter::new(std::fs::File::create("line.f32").expect("the folder is writable"));
        recording(seconds * RATE as usize, 0.0, 1)
            .for_each(|sample| file.write_all(&(sample as f32).to_le_bytes()).expect("the disk has room"));
        drop(file);
        run("detect line.f32 --rate 256 --band 49:51")
    });
    report(
        &format!("five hours, {:.1} CPU s, over half an hour", long.cpu_seconds),
        long.cpu_seconds / short.cpu_seconds,
        "×",
        Some(-11.0),
    );
}

pub fn false_alarms() {
    type Shape = fn(usize, f64, &mut [f64; 3]) -> f64;
    let steep: Shape =
        |_, sample, sums| sums.iter_mut().fold(sample, |input, sum| std::mem::replace(sum, 0.999 * *sum + input));
    let swelling: Shape = |k, sample, _| sample * (1.5 * (k as f64 / 900.0).sin()).exp();
    for (name, shape) in
        [("white", (|_, sample, _| sample) as Shape), ("steeply coloured", steep), ("swelling", swelling)]
    {
        let is_false = |seed: &u64| {
            let mut sums = [0.0; 3];
            detected(
                recording(4096, 0.0, *seed).enumerate().map(|(k, sample)| shape(k, sample, &mut sums)).collect(),
                "",
            )
            .false_alarm
                < 0.01
        };
        report(
            &format!("false_alarm is under 0.01 in {name} noise"),
            (0..1000).into_par_iter().filter(is_false).count() as f64 / 10.0,
            "%",
            Some(-2.0),
        );
    }
}
