//! What happens between a source and the samples: echoes, the sensor's response and faults of the recorder.

use realfft::RealFftPlanner;

use rustfft::num_complex::Complex32;

use super::filter::{self, Filter};
use super::noise::{Decoy, hiss};
use super::render::Recorder;
use crate::random::Random;

/// A few distinct reflections, or many that die away together, within at most `longest` windows.
/// They are from `faintest` to `loudest` decibels louder than the source.
pub fn echo(
    random: &mut Random,
    recorder: Recorder,
    longest: f32,
    [faintest, loudest]: [f32; 2],
    parts: &mut [Vec<f32>],
) {
    let reach = (random.spread(0.05 * longest, longest) * recorder.rate()).min(parts[0].len() as f32) as usize + 2;
    let count = random.pick(&[(1.0, 1), (1.0, 3), (2.0, 30), (5.0, 1000)]);
    let mut response = vec![0.0_f32; reach];
    let earliest = random.spread(0.005, 0.2);
    for _ in 0..count {
        let share = random.between(earliest, 0.999);
        response[(share * reach as f32) as usize] += random.normal() * (-4.5 * share).exp();
    }
    let power: f32 = response.iter().map(|gain| gain * gain).sum();
    let scale = random.decibels(faintest, if count > 3 { loudest } else { -5.0 }) / power.sqrt().max(1e-9);
    response.iter_mut().for_each(|gain| *gain *= scale);
    response[0] += 1.0;
    let size = (parts[0].len() + reach).next_power_of_two();
    let gains = spectrum(&response, size);
    parts.iter_mut().for_each(|part| multiply_spectrum(part, &gains));
}

thread_local!(static PLANNER: std::cell::RefCell<RealFftPlanner<f32>> = RealFftPlanner::new().into());

fn spectrum(samples: &[f32], size: usize) -> Vec<Complex32> {
    let plan = PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size));
    let mut padded = samples.to_vec();
    padded.resize(size, 0.0);
    let mut spectrum = plan.make_output_vec();
    plan.process(&mut padded, &mut spectrum).expect("the lengths are the plan's");
    spectrum
}

/// `gains` go from zero to half the rate.
fn multiply_spectrum(samples: &mut [f32], gains: &[Complex32]) {
    let size = 2 * (gains.len() - 1);
    let plan = PLANNER.with_borrow_mut(|planner| planner.plan_fft_inverse(size));
    let mut product: Vec<_> = spectrum(samples, size).iter().zip(gains).map(|(a, b)| a * b).collect();
    let mut filtered = plan.make_output_vec();
    plan.process(&mut product, &mut filtered).expect("the spectrum is of real samples");
    samples.iter_mut().zip(filtered).for_each(|(sample, filtered)| *sample = filtered / size as f32);
}

/// Keeps what lies between two shares of the highest frequency, with edges as sheer as an editor's or a codec's.
fn cut(random: &mut Random, [low, high]: [f32; 2], parts: &mut [Vec<f32>]) {
    let half = parts[0].len().next_power_of_two() / 2;
    let width = random.spread(0.003, 0.15);
    let gain = |bin: usize| {
        let share = bin as f32 / half as f32;
        let outside = (1.0 - share / low).max(share / high - 1.0).max(0.0) / width;
        Complex32::from((-9.0 * outside.min(1.0).powi(2)).exp())
    };
    let gains: Vec<Complex32> = (0..=half).map(gain).collect();
    parts.iter_mut().for_each(|part| multiply_spectrum(part, &gains));
}

/// The response of the path and the sensor, which colours sources and noise alike. Its filters spare the cells from
/// `low` to `high`, and their edges are decoys.
pub fn colour(random: &mut Random, recorder: Recorder, [low, high]: [f32; 2], parts: &mut [Vec<f32>]) -> Vec<Decoy> {
    let nyquist = recorder.rate() / 2.0;
    let mut filters = Vec::new();
    let mut edges = Vec::new();
    for _ in 0..random.pick(&[(4.0, 0), (3.0, 1), (2.0, 2), (1.0, 4)]) {
        let centre = random.spread(low, nyquist.max(low));
        let damping = random.spread(0.04, 1.5).max(2.5 / centre);
        filters.push(Filter::bell(centre / nyquist, damping, random.decibels(-10.0, 18.0)));
    }
    if random.chance(0.3) {
        filters.push(Filter::slope(random.spread(1.0, high) / nyquist));
    }
    let sections = [(3.0, 1), (2.0, 2), (1.5, 4), (1.5, 9)];
    if random.chance(0.3) {
        let count = random.pick(&sections);
        let centre = low * random.spread(0.4, if count > 2 { 1.0 } else { 1.5 });
        filters.extend(Filter::steep(Filter::high_pass, centre / nyquist, count));
        edges.extend((count > 2).then_some(centre));
    }
    if random.chance(0.25) {
        let count = random.pick(&sections);
        let centre = random.spread(high, nyquist.max(high));
        filters.extend(Filter::steep(Filter::low_pass, centre / nyquist, count));
        edges.extend((count > 2).then_some(centre));
    }
    parts.iter_mut().for_each(|part| filter::apply(&filters, part));
    if random.chance(0.08) {
        let ends = [low * random.spread(0.5, 1.0), random.spread(high, 2.0 * nyquist.max(high))];
        cut(random, ends.map(|cells| cells / nyquist), parts);
        edges.extend(ends.into_iter().filter(|cells| *cells < nyquist));
    }
    if !edges.is_empty() && random.chance(0.8) {
        let rounding = random.decibels(-70.0, -15.0);
        hiss(random, &[rounding], parts);
    }
    edges.into_iter().map(|centre| Decoy { sample: None, centre, width: 0.15 * centre }).collect()
}

/// Clipping, which has that `probability`, and lost samples; in a receiver, a spike at zero and a mirror image.
pub fn spoil(random: &mut Random, probability: f32, parts: &mut [Vec<f32>]) {
    let size = (parts[0].iter().map(|sample| sample * sample).sum::<f32>() / parts[0].len() as f32).sqrt();
    if let [real, imaginary] = parts {
        let [spike, imbalance] = [size * random.sometimes(0.5, 0.05, 5.0), random.sometimes(0.5, 0.01, 0.3)];
        real.iter_mut().for_each(|sample| *sample += spike);
        imaginary.iter_mut().for_each(|sample| *sample *= 1.0 + imbalance);
    } else if random.chance(probability) {
        let peak = parts[0].iter().fold(0.0, |peak: f32, sample| peak.max(sample.abs()));
        let top = (peak * random.spread(0.06, 0.8)).max(0.4 * size);
        let bottom = -top * random.pick(&[(2.0, 1.0), (1.0, 0.8)]);
        parts[0].iter_mut().for_each(|sample| *sample = sample.clamp(bottom, top));
    }
    if random.chance(0.04) {
        let run = random.spread(1.0, 600.0) as usize;
        let share = random.between(0.03, 0.9);
        for first in (0..parts[0].len()).step_by(run).filter(|_| random.chance(share)) {
            parts.iter_mut().for_each(|part| part.iter_mut().skip(first).take(run).for_each(|sample| *sample = 0.0));
        }
    }
}
