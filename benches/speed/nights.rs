//! What a recorder brings home, beside a plain spectrogram of the same samples.

use std::f64::consts::TAU;
use std::hint::black_box;
use std::io::Write;
use std::time::Instant;

use rand::{RngExt, SeedableRng};

use crate::measure::{best, report, run};

const RATE: usize = 250_000;

/// Hiss, and ten times a second a bat's call of that `amplitude`.
fn night(seconds: usize, amplitude: f64) -> impl Iterator<Item = f32> {
    let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(1);
    (0..RATE * seconds).map(move |sample| {
        let since = (sample % (RATE / 10)) as f64 / RATE as f64;
        let level = amplitude * (since.min(0.005 - since) / 0.0005).clamp(0.0, 1.0);
        let call = level * (TAU * (45_000.0 * since - 45.0 * (-since / 0.0015).exp())).sin();
        (call + random.sample::<f64, _>(rand_distr::StandardNormal)) as f32
    })
}

fn write(name: &str, samples: impl Iterator<Item = f32>) {
    let mut file = std::io::BufWriter::new(std::fs::File::create(name).expect("the folder is writable"));
    samples.for_each(|sample| file.write_all(&sample.to_le_bytes()).expect("the disk has room"));
}

/// The seconds that it takes to get the decibels of Hann windows of 512 samples, which overlap by three quarters.
fn spectrogram_seconds(samples: &[f32]) -> f64 {
    const LENGTH: usize = 512;
    let began = Instant::now();
    let plan = realfft::RealFftPlanner::<f32>::new().plan_fft_forward(LENGTH);
    let tapers: Vec<f32> = (0..LENGTH).map(|k| (0.5 * TAU * k as f64 / LENGTH as f64).sin().powi(2) as f32).collect();
    let mut spectrum = plan.make_output_vec();
    let of_frame = |frame: &[f32]| {
        let mut tapered: Vec<f32> = frame.iter().zip(&tapers).map(|(sample, taper)| sample * taper).collect();
        plan.process(&mut tapered, &mut spectrum).expect("the lengths are the plan's");
        spectrum.iter().map(|bin| 10.0 * bin.norm_sqr().log10()).collect::<Vec<f32>>()
    };
    black_box(samples.windows(LENGTH).step_by(LENGTH / 4).map(of_frame).collect::<Vec<_>>());
    began.elapsed().as_secs_f64()
}

pub fn nights() {
    let find = "find night.f32 --rate 250000 --band 20000:120000";
    for (what, amplitude) in [("hiss", 0.0), ("ten bat calls a second", 10.0)] {
        let samples: Vec<f32> = night(20, amplitude).collect();
        write("night.f32", samples.iter().copied());
        let plain = best(3, || spectrogram_seconds(&samples));
        let ours = best(3, || run(find).cpu_seconds);
        report(&format!("find on {what}, {ours:.2} CPU s, over a spectrogram's {plain:.2}"), ours / plain, "×", None);
    }
    write("night.f32", night(600, 10.0));
    report("  its memory over ten minutes at 250 kHz", run(find).megabytes, "MB", Some(-150.0));
}
