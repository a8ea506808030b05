//! Takes the band about each order out of a recording of any length, as its pieces pass, so that nothing else leaks in.

use std::f64::consts::{PI, TAU};

use ndarray::{Array1, ArrayView1};

use crate::config::evaluation::DetectOptions;
use crate::config::settings::Settings;
use crate::dsp::Complex;
use crate::dsp::series::Series;
use crate::error::require;
use crate::{Recording, Result};

/// The most Fourier bins that are searched, in all orders and channels.
const MOST_BINS: usize = 1 << 21;
/// So many bins on each side of the band show the noise about it.
const MARGIN_BINS: f64 = 128.0;
/// The filter's window is exp(β(√(1 − x²) − 1)), which leaves e^−β of what lies beyond its transition: 180 dB less.
const BETA: f64 = 21.0;
/// The filter is at most this share of the recording long.
const LONGEST_FILTER: f64 = 0.05;

/// What is searched for, and in samples of what kind.
#[derive(Clone)]
pub struct Plan {
    /// Of the fundamental, in hertz.
    pub band: [f64; 2],
    pub orders: Vec<f64>,
    /// So many hertz are kept on each side of an order's middle.
    pub half_width: f64,
    /// The recording's.
    pub step: f64,
    pub is_complex: bool,
    /// One sample in so many is kept, after a low-pass filter with these taps.
    pub factor: usize,
    taps: Vec<f64>,
}

impl Plan {
    /// For so many `channels` that begin like `first`, and last so many `seconds`.
    pub fn new(
        first: &Series,
        seconds: f64,
        channels: usize,
        settings: &Settings,
        options: &DetectOptions,
    ) -> Result<Self> {
        let step = first.clock.step();
        let tones = settings.model.each_tone();
        require(tones.len() == 1, "model.tones", "is not for `detect`, which lists every candidate itself")?;
        let orders: Vec<f64> =
            tones[0].orders.as_ref().map_or(vec![1.0], |orders| orders.iter().map(|order| order.0).collect());
        let highest = orders.iter().copied().fold(0.0, f64::max);
        let limit = 0.5 / (step * highest);
        let whole = [if first.complex { -limit } else { 0.0 }, limit];
        let [low, high] = tones[0].band.unwrap_or(whole);
        // A complex band may be given from 0 to the sample rate.
        let band = if first.complex { [low, high.min(low + 2.0 * limit)] } else { [low.max(0.0), high.min(limit)] };
        let cause =
            format_args!("lies outside {} to {} Hz, which the samples hold with these orders", whole[0], whole[1]);
        require(band[0] < band[1] && band[0].abs() < 2.0 * limit, "model.band", cause)?;

        let margin = (3.0 * highest * options.gamma.unwrap_or(0.0) * seconds.sqrt()).max(MARGIN_BINS / seconds);
        let half_width = (0.5 * highest * (band[1] - band[0]) + margin).min(0.5 / step);
        let bins = (2.0 * half_width * seconds) as usize * orders.len() * channels;
        let cause = format_args!(
            "holds {bins} frequencies in all orders and channels, and the limit is {MOST_BINS}; narrow it, or use data.start and data.stop"
        );
        require(bins <= MOST_BINS, "model.band", cause)?;

        let transition = (2.0 * half_width).max(2.0 * BETA / (PI * LONGEST_FILTER * seconds));
        let factor = ((step * (2.0 * half_width + transition)).recip() as usize).max(1);
        let reach = if factor > 1 { (BETA / (PI * transition * step)) as isize } else { 0 };
        let tap = |k: isize| {
            let angle = TAU * (half_width + 0.5 * transition) * step * k as f64;
            let window = BETA * ((1.0 - (k as f64 / reach as f64).powi(2)).sqrt() - 1.0);
            if k == 0 { 1.0 } else { window.exp() * angle.sin() / angle }
        };
        let sum: f64 = (-reach..=reach).map(tap).sum();
        let taps = (-reach..=reach).map(|k| tap(k) / sum).collect();
        Ok(Self { band, orders, half_width, step, is_complex: first.complex, factor, taps })
    }

    pub fn centre(&self) -> f64 {
        0.5 * (self.band[0] + self.band[1])
    }
}

/// One order of one channel, at the plan's lower rate.
#[derive(Clone, Default)]
pub struct Narrowed {
    pub order: f64,
    /// The frequency that has been moved to zero.
    pub shift: f64,
    pub values: Vec<Complex>,
    /// For each value, the share of the filter's span that had samples.
    pub known: Vec<f32>,
    /// The variance of the whole channel.
    pub variance: f64,
}

/// One channel's samples that are still needed. A missing one repeats the last, and so do those beyond the ends.
#[derive(Default)]
struct Held {
    parts: [Vec<f64>; 2],
    is_known: Vec<bool>,
    /// The first known sample, and the count, the sum and the summed squares of all, less that.
    origin: Option<Complex>,
    sums: (f64, Complex, f64),
}

impl Held {
    fn push(&mut self, value: Option<Complex>) {
        if let Some(value) = value {
            if self.origin.is_none() {
                self.parts.iter_mut().zip([value.re, value.im]).for_each(|(part, value)| part.fill(value));
            }
            let change = value - *self.origin.get_or_insert(value);
            self.sums = (self.sums.0 + 1.0, self.sums.1 + change, self.sums.2 + change.norm_sqr());
        }
        for (part, value) in self.parts.iter_mut().zip([value.map(|value| value.re), value.map(|value| value.im)]) {
            part.push(value.or(part.last().copied()).unwrap_or(0.0));
        }
        self.is_known.push(value.is_some());
    }
}

pub struct Narrower<'a> {
    plan: &'a Plan,
    /// For each order, the real and the imaginary parts of the taps that pass its band.
    taps: Vec<[Array1<f64>; 2]>,
    held: Vec<Held>,
    /// Channel by channel, and in each order by order.
    narrowed: Vec<Narrowed>,
}

impl<'a> Narrower<'a> {
    /// The recording begins so many samples after the first of those that it goes with.
    pub fn new(plan: &'a Plan, channels: usize, delay: usize) -> Self {
        let shift = |order: &f64| if plan.factor > 1 { order * plan.centre() } else { 0.0 };
        let reach = plan.taps.len() / 2;
        let turned = |order: &f64| {
            let tap = |(k, tap): (usize, &f64)| {
                tap * Complex::cis(-TAU * shift(order) * plan.step * (k as f64 - reach as f64))
            };
            let taps: Array1<Complex> = plan.taps.iter().enumerate().map(tap).collect();
            [taps.map(|tap| tap.re), taps.map(|tap| tap.im)]
        };
        let before = |_| {
            let mut held = Held::default();
            (0..reach + delay).for_each(|_| held.push(None));
            held
        };
        let of_order = |order: &f64| Narrowed { order: *order, shift: shift(order), ..Narrowed::default() };
        Self {
            plan,
            taps: plan.orders.iter().map(turned).collect(),
            held: (0..channels).map(before).collect(),
            narrowed: (0..channels).flat_map(|_| plan.orders.iter().map(of_order)).collect(),
        }
    }

    pub fn take(&mut self, piece: &Recording) {
        crate::monitor::checkpoint();
        for (held, channel) in self.held.iter_mut().zip(piece.channels()) {
            let series = Series::from(channel);
            let series = series.gridded();
            series
                .values
                .iter()
                .zip(&series.weights)
                .for_each(|(value, weight)| held.push((*weight > 0.0).then_some(*value)));
        }
        self.filter();
    }

    fn filter(&mut self) {
        let Plan { factor, step, is_complex, .. } = *self.plan;
        let length = self.plan.taps.len();
        for (held, outputs) in self.held.iter_mut().zip(self.narrowed.chunks_mut(self.taps.len())) {
            // One sample stays, to be repeated if the next is missing.
            let count = held.is_known.len().saturating_sub(length.max(2) - factor) / factor;
            for span in (0..count).map(|k| k * factor..k * factor + length) {
                let known =
                    held.is_known[span.clone()].iter().filter(|is_known| **is_known).count() as f32 / length as f32;
                for (output, taps) in outputs.iter_mut().zip(&self.taps) {
                    let filtered = |part: &[f64]| {
                        let [real, imaginary] =
                            taps.each_ref().map(|taps| taps.dot(&ArrayView1::from(&part[span.clone()])));
                        Complex::new(real, imaginary)
                    };
                    let value = filtered(&held.parts[0])
                        + if is_complex { Complex::I * filtered(&held.parts[1]) } else { Complex::ZERO };
                    let cycles = output.shift * step * (output.values.len() * factor) as f64;
                    output.values.push(value * Complex::cis(-TAU * cycles.fract()));
                    output.known.push(known);
                }
            }
            held.parts.iter_mut().for_each(|part| drop(part.drain(..count * factor)));
            held.is_known.drain(..count * factor);
        }
    }

    pub fn finish(mut self) -> Vec<Narrowed> {
        let beyond = (self.plan.taps.len() / 2).max(1);
        self.held.iter_mut().for_each(|held| (0..beyond).for_each(|_| held.push(None)));
        self.filter();
        for (Held { sums: (count, sum, squares), .. }, outputs) in
            self.held.iter().zip(self.narrowed.chunks_mut(self.taps.len()))
        {
            outputs
                .iter_mut()
                .for_each(|output| output.variance = (squares / count - (sum / count).norm_sqr()).max(0.0));
        }
        self.narrowed
    }
}

#[cfg(test)]
#[test]
fn a_tone_in_the_band_passes_whole_in_any_pieces_and_one_a_million_times_louder_does_not() {
    let sample = |k: u32| (TAU * 0.2003 * f64::from(k)).cos() + 1e6 * (TAU * 0.03 * f64::from(k)).cos();
    let recording = Recording::even((0..40_000).map(sample).collect(), 1.0).unwrap();
    let config: crate::Config = "model = { band = [0.0995, 0.1005], orders = [2] }".parse().unwrap();
    let plan = Plan::new(&(&recording).into(), 40_000.0, 1, &config.settings(), &DetectOptions::default()).unwrap();
    let [whole, pieces] = [40_000, 777].map(|size| {
        let mut narrower = Narrower::new(&plan, 1, 0);
        (0..40_000).step_by(size).for_each(|first| narrower.take(&recording.part(first..40_000.min(first + size))));
        narrower.finish().remove(0)
    });
    assert!(
        whole.values == pieces.values && whole.values.len().abs_diff(40_000 / plan.factor) <= 1 && plan.factor > 10
    );
    let inside = (0..whole.values.len()).filter(|k| whole.known[*k] == 1.0);
    let errors: Vec<f64> = inside
        .map(|k| (whole.values[k] - 0.5 * Complex::cis(TAU * 0.0003 * (k * plan.factor) as f64)).norm())
        .collect();
    assert!(errors.len() > whole.values.len() * 9 / 10 && errors.iter().all(|error| *error < 1e-3));
}
