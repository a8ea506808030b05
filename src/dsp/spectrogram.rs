//! A spectrogram in units of the noise, in which a tone stands out and a burst does not.

use std::f64::consts::PI;

use ndarray::Array2;

use crate::data::statistics::{argmax, extent, quantile};
use crate::dsp::Complex;
use crate::dsp::series::Series;
use crate::dsp::spectrum::Frames;

/// The noise of each frame is measured again over this many cells of 1/window hertz.
const BREADTH: usize = 64;
/// Up to this many samples, frames and bins are taken twice as densely.
pub const SHORT: usize = 12_000;
/// The noise is taken to be at least this share of the power in a frame's lines. Below that, what is
/// measured is the lines' own leakage, which changes erratically with the window.
const LEAST_NOISE: f64 = 1e-3;

/// What a Hann window gathers of noise that begins so many cells away.
const LEAKS: [(f64, f64); 5] = [(1.0, 0.3), (2.0, 0.03), (3.0, 1e-3), (6.0, 5e-5), (15.0, 1e-6)];

#[derive(Clone)]
pub struct Spectrogram {
    /// Seconds.
    pub window: f64,
    pub hop: f64,
    pub times: Vec<f64>,
    /// The frequency of the first bin, and the distance between bins.
    pub axis: [f64; 2],
    /// `[frame, bin]`; noise has a mean of 1.
    pub power: Array2<f32>,
    /// The noise in each bin that the power is relative to.
    pub floor: Vec<f64>,
}

/// A bound on the share of a line's power, and its mirror image's, that a Hann window puts so many cells away.
fn sidelobe(cells: f64) -> f64 {
    if cells < 2.0 { 0.0 } else { 4.0 * (PI * cells * (cells * cells - 1.0)).powi(-2) }
}

/// Divides each stretch of a frame by how far its lower levels lie above the usual noise's.
fn level(frame: &mut [f32], per_cell: usize) {
    let blocks = (frame.len() / (BREADTH * per_cell)).max(1);
    let edge = |block: usize| block * frame.len() / blocks;
    let excess = |block: usize| {
        let lower =
            quantile(frame[edge(block)..edge(block + 1)].iter().step_by(per_cell).map(|power| f64::from(*power)), 0.3);
        (lower / -0.7f64.ln() / 1.3).max(1.0) as f32
    };
    let (excesses, scale): (Vec<f32>, _) = ((0..blocks).map(excess).collect(), blocks as f32 / frame.len() as f32);
    for (bin, power) in frame.iter_mut().enumerate() {
        let at = (bin as f32 * scale - 0.5).max(0.0);
        let [low, high] = [0, 1].map(|offset| excesses[(at as usize + offset).min(blocks - 1)]);
        *power /= low + (high - low) * (at - at as usize as f32);
    }
}

impl Spectrogram {
    /// Of an even series, with frames of `length` samples, over at least the hertz in `range`.
    pub fn new(series: &Series, floor: impl Fn(f64) -> f64, length: usize, [low, high]: [f64; 2]) -> Self {
        let (count, step, density) = (series.len(), series.clock.step(), if series.len() > SHORT { 1 } else { 2 });
        let (size, hop) = ((3 * density * length / 2).next_power_of_two(), (length / (4 * density)).max(1));
        let (spacing, per_cell, half) = ((size as f64 * step).recip(), (size + length / 2) / length, size as i64 / 2);
        let (breadth, least) = ((BREADTH * per_cell) as i64, if series.complex { -half } else { 0 });
        let first = ((low / spacing) as i64).saturating_sub(breadth / 2).min(half - breadth).max(least);
        let last = ((high / spacing) as i64).saturating_add(breadth / 2).max(first + breadth).min(half);
        // Beside a steep fall of the noise, a frame sees what leaks through the window's sidelobes.
        let cell = (length as f64 * step).recip();
        let seen = |hertz: f64| {
            LEAKS.iter().fold(floor(hertz), |level, (cells, share)| {
                level.max(share * floor(hertz - cells * cell)).max(share * floor(hertz + cells * cell))
            })
        };
        let noises: Vec<(usize, f64)> =
            (first..=last).map(|bin| (bin.rem_euclid(size as i64) as usize, seen(bin as f64 * spacing))).collect();
        // The sidelobes of a frame's loudest line are noise too.
        let sidelobes: Vec<f64> =
            (0..size).map(|bins| sidelobe((bins.min(size - bins) * length) as f64 / size as f64)).collect();
        let [from, to] = [low, high].map(|hertz| ((hertz / spacing) as i64).clamp(first, last) - first);
        let asked = from as usize..=to as usize;
        let centres: Vec<usize> = (0..count).step_by(hop).collect();
        let (mut frames, mut power) = (Frames::new(length, size), Array2::zeros((centres.len(), noises.len())));
        for (centre, mut row) in centres.iter().zip(power.rows_mut()) {
            let offset =
                if series.complex { Complex::ZERO } else { frames.mean(*centre, count, |k| series.weighted(k)) };
            let spectrum = frames.at(*centre, count, |k| series.weighted(k) - offset);
            let loudest = argmax(spectrum[..if series.complex { size } else { size / 2 + 1 }].iter().copied());
            let lines = noises[asked.clone()].iter().filter(|(bin, noise)| spectrum[*bin] > 100.0 * noise);
            let least = LEAST_NOISE * lines.map(|(bin, _)| spectrum[*bin]).sum::<f64>() / size as f64;
            let leak = |bin: usize| (spectrum[loudest] * sidelobes[bin.abs_diff(loudest)]).max(least);
            let row = row.as_slice_mut().expect("rows are contiguous");
            row.iter_mut()
                .zip(&noises)
                .for_each(|(power, (bin, noise))| *power = (spectrum[*bin] / noise.max(leak(*bin))).min(1e30) as f32);
            level(row, per_cell);
        }
        let times = centres.into_iter().map(|centre| series.clock.time(centre)).collect();
        Self {
            window: length as f64 * step,
            hop: hop as f64 * step,
            times,
            axis: [first as f64 * spacing, spacing],
            power,
            floor: noises.iter().map(|(_, noise)| *noise).collect(),
        }
    }

    /// The bin below `hertz`, and the share of the way to the next.
    pub fn place(&self, hertz: f64) -> Option<(usize, f32)> {
        let at = (hertz - self.axis[0]) / self.axis[1];
        (at >= 0.0 && at < (self.power.ncols() - 1) as f64).then(|| (at as usize, at.fract() as f32))
    }

    /// `None` outside the range.
    pub fn at(&self, frame: usize, hertz: f64) -> Option<f64> {
        let (bin, share) = self.place(hertz)?;
        Some(f64::from(self.power[(frame, bin)] * (1.0 - share) + self.power[(frame, bin + 1)] * share))
    }

    /// Where the floor changes within a cell, dividing by it moves a line's peak. Gives the fundamental
    /// at the true peak of harmonic `order`, if that is clear and near.
    pub fn summit(&self, frame: usize, fundamental: f64, order: u32) -> f64 {
        let reach = (0.8 / (self.window * self.axis[1])).ceil() as usize;
        let inside = |(bin, _): &(usize, f32)| *bin >= reach && bin + reach + 1 < self.floor.len();
        let Some((bin, _)) = self.place(fundamental * f64::from(order)).filter(inside) else { return fundamental };
        let near = bin - reach..=bin + reach + 1;
        let ([least, most], raw) = (extent(self.floor[near.clone()].iter().copied()), |bin: usize| {
            f64::from(self.power[(frame, bin)]) * self.floor[bin]
        });
        let peak = near.start() + argmax(near.clone().map(raw));
        if most < 3.0 * least || raw(peak) < 2.0 * most || [near.start(), near.end()].contains(&&peak) {
            return fundamental;
        }
        let [before, top, after] = [peak - 1, peak, peak + 1].map(|bin| raw(bin).max(least).ln());
        let offset = 0.5 * (after - before) / (2.0 * top - before - after).max(1e-9);
        (self.axis[0] + (peak as f64 + offset) * self.axis[1]) / f64::from(order)
    }

    /// The summed power of the harmonics of `fundamental`; one that is out of range counts as noise.
    pub fn strength(&self, frame: usize, fundamental: f64, orders: &[u32]) -> f64 {
        orders.iter().map(|order| self.at(frame, fundamental * f64::from(*order)).unwrap_or(1.0)).sum()
    }

    /// Takes a tone's harmonics down to the noise, so that another tone can be found.
    pub fn erase(&mut self, frequencies: &[f64], orders: &[u32]) {
        for (mut frame, fundamental) in self.power.rows_mut().into_iter().zip(frequencies) {
            for order in orders {
                let bin = |cells: f64| {
                    ((fundamental * f64::from(*order) + cells / self.window - self.axis[0]) / self.axis[1]).max(0.0)
                        as usize
                };
                frame.iter_mut().take(bin(2.2) + 1).skip(bin(-2.2)).for_each(|power| *power = power.min(1.0));
            }
        }
    }
}
