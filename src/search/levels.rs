//! Each frame's power over the background: a floor that changes from frame to frame, and steady lines.

use ndarray::{Array3, Axis, s};

use super::tuning::TUNING;
use super::usual::Usual;
use crate::dsp::spectrogram::{Framing, Samples, higher, running_mean, spread_peaks};
use crate::dsp::vectorised;

/// Levels are ln(power / floor), stored as steps from the lowest.
pub const LEVEL_COUNT: usize = 96;
const LOWEST_LEVEL: f32 = -5.0;
const LEVEL_STEP: f32 = 0.125;
/// The level of a bin that another line covers.
pub const HIDDEN: u8 = 254;
/// The level of a frequency that the frames do not hold.
pub const OUT_OF_REACH: u8 = 255;
/// The logarithm of exponential noise lies this far below that of its mean, on average.
pub const EULER: f32 = 0.5772;
/// Bins in a cell of one over the window, and frames in a window.
const PADDING: usize = 3;
pub const HOPS: usize = 4;

/// The ratio of power to floor that a level stands for.
pub fn ratio(level: usize) -> f64 {
    f64::from(LOWEST_LEVEL + LEVEL_STEP * level as f32).exp()
}

/// What the bins that were emptied by taking out a frame's mean count for in its floor, given the `logs` above them.
///
/// The running mean has only one side there, so a low tone lifts its own floor far more than elsewhere, and a dip
/// makes up for that. But the dip also lets noise pass for a tone, so a search that `is_wary` has it only under lines.
#[inline(always)]
fn emptied_level(logs: &[f32], reach: usize, is_wary: bool) -> f32 {
    let level = |from: usize| {
        let own = &logs[from.min(logs.len().saturating_sub(reach))..logs.len().min(from + reach)];
        own.iter().sum::<f32>() / own.len() as f32
    };
    let (near, [slope, most]) = (level(0), TUNING.low_dip);
    near - if is_wary { (slope * (near - level(3 * reach) - TUNING.low_lines)).clamp(0.0, most) } else { most }
}

/// Measures frames against their own floors. Distances are in bins.
struct Gauge {
    /// How far the noise usually stands above its running mean.
    excess: Vec<f32>,
    /// Of that running mean, to either side.
    reach: usize,
    /// From a line to where it should have fallen away.
    flank: usize,
    /// The first bin that taking out a frame's mean has not emptied.
    lowest: usize,
    is_wary: bool,
    /// The nats by which the window's sidelobes fall in a bin.
    slope: f32,
    sums: Vec<f32>,
    floor: Vec<f32>,
    peaks: Vec<f32>,
}

impl Gauge {
    #[inline(always)]
    fn measure(&mut self, logs: &[f32], levels: &mut [u8]) {
        let (Self { excess, reach, flank, lowest, is_wary, slope, sums, floor, peaks }, count) = (self, logs.len());
        peaks.copy_from_slice(logs);
        peaks[..*lowest].fill(emptied_level(&logs[*lowest..], *reach, *is_wary));
        running_mean(peaks, [*reach; 2], sums, floor);
        // The window's own leakage is no evidence, so nothing counts below a line's sidelobes.
        peaks[..*lowest].copy_from_slice(&logs[..*lowest]);
        spread_peaks(peaks, *slope);
        let least = logs.iter().copied().fold(f32::MIN, higher) - TUNING.dynamic_range;
        for ((floor, excess), peak) in floor.iter_mut().zip(&*excess).zip(&*peaks) {
            *floor = higher(higher(*floor + EULER + excess, peak - TUNING.sidelobe_depth), least);
        }
        // A line falls away on both sides. A slope, an edge or a broad hump does not.
        let raise = |floor: &mut f32, flank: f32| *floor = higher(*floor, flank - TUNING.flank_margin);
        let (low, rest) = floor.split_at_mut((*lowest + *flank).min(count));
        low.iter_mut().for_each(|floor| raise(floor, logs[*lowest]));
        rest.iter_mut().zip(&logs[*lowest..]).for_each(|(floor, below)| raise(floor, *below));
        let (rest, high) = floor.split_at_mut(count.saturating_sub(*flank));
        high.iter_mut().for_each(|floor| raise(floor, logs[count - 1]));
        rest.iter_mut().zip(&logs[(*flank).min(count)..]).for_each(|(floor, above)| raise(floor, *above));
        for ((level, log), floor) in levels.iter_mut().zip(logs).zip(&*floor) {
            let steps = higher((log - floor - LOWEST_LEVEL) / LEVEL_STEP, 0.0);
            let steps = -higher(-steps, 1.0 - LEVEL_COUNT as f32);
            // Adding 2²³ rounds it into the lowest bits. A cast would not use SIMD lanes.
            *level = (steps + 8_388_608.0).to_bits() as u8;
        }
    }
}

#[derive(Clone)]
pub struct Levels {
    pub framing: Framing,
    /// In seconds.
    pub window: f64,
    pub times: Vec<f64>,
    /// The shares by which each layer expects the frequency to rise over the window. The first is 0.
    pub glides: Vec<f64>,
    /// `[layer, frame, bin]`, with two more bins: one that is out of reach, and one that is hidden.
    pub levels: Array3<u8>,
    /// Whether each frame holds any samples.
    pub is_seen: Vec<bool>,
    /// Whether much longer frames show a steady line in each bin.
    narrow_lines: Vec<bool>,
}

impl Levels {
    /// With windows of `length` samples, over at least the hertz from `low` to `high`, and for glides up to `steepest`.
    /// See [`emptied_level`] for `is_wary`.
    pub fn new(samples: &Samples, length: usize, [low, high]: [f64; 2], steepest: f64, is_wary: bool) -> Self {
        let window = length as f64 * samples.step;
        let margin = (TUNING.floor_cells + 2.0) / window;
        let framing = Framing::new(samples, length, PADDING, [low - margin, high + margin]);
        let (count, reach) = (framing.bin_count(), (TUNING.floor_cells * framing.bins_a_cell()) as usize);
        let centres: Vec<usize> = (0..samples.len()).step_by((length / HOPS).max(1)).collect();
        let Usual { excess, narrow_lines } = Usual::of(samples, &framing, reach);
        let flank = (TUNING.flank_cells * framing.bins_a_cell()).round() as usize;
        // Taking the mean out of a real frame has emptied its first cell.
        let lowest =
            if samples.complex { 0 } else { (framing.position(window.recip()).round() as usize).min(count - 1) };
        let glides =
            if steepest > 0.0 { [0.0, 0.5, -0.5, 1.0, -1.0].map(|share| share * steepest).to_vec() } else { vec![0.0] };
        let mut levels = Array3::from_elem((glides.len(), centres.len(), count + 2), OUT_OF_REACH);
        levels.slice_mut(s![.., .., count + 1]).fill(HIDDEN);
        // A window that is cut off by an end blurs its lines, so the frames there are taken further in.
        let margin = (((0.5 - TUNING.overhang) * length as f64) as usize).min((samples.len() - 1) / 2);
        let inner: Vec<usize> =
            centres.iter().map(|centre| *centre.max(&margin).min(&(samples.len() - 1 - margin))).collect();
        let mut is_seen = vec![false; centres.len()];
        let [sums, floor, peaks] = [(); 3].map(|()| vec![0.0; count]);
        let slope = TUNING.sidelobe_slope / framing.bins_a_cell() as f32;
        let mut gauge = Gauge { excess, reach, flank, lowest, is_wary, slope, sums, floor, peaks };
        for (layer, glide) in glides.iter().enumerate() {
            framing.log_spectra(samples, &inner, *glide, |frame, logs| {
                let row = levels.slice_mut(s![layer, frame, ..]).into_slice().expect("rows are contiguous");
                vectorised(
                    #[inline(always)]
                    || gauge.measure(logs, row),
                );
                is_seen[frame] |= layer == 0;
            });
        }
        let times = centres.iter().map(|centre| samples.start + samples.step * *centre as f64).collect();
        Self { framing, window, times, glides, levels, is_seen, narrow_lines }
    }

    /// The bin nearest to `hertz`, or the one that is out of reach.
    pub fn bin(&self, hertz: f64) -> usize {
        let (position, count) = (self.framing.position(hertz) + 0.5, self.framing.bin_count());
        if position < 0.0 { count } else { (position as usize).min(count) }
    }

    /// The frame nearest to `time`.
    pub fn frame(&self, time: f64) -> usize {
        let hop = self.times.get(1).map_or(1.0, |second| second - self.times[0]);
        (((time - self.times[0]) / hop + 0.5) as usize).min(self.times.len() - 1)
    }

    /// The power over the floor at one time and frequency; 1 where that is not known.
    pub fn contrast(&self, time: f64, hertz: f64) -> f64 {
        let level = usize::from(self.levels[(0, self.frame(time), self.bin(hertz))]);
        if level < LEVEL_COUNT { ratio(level) } else { 1.0 }
    }

    /// Whether each bin holds a line in most frames.
    fn steady_lines(&self) -> Vec<bool> {
        let loud = (0..LEVEL_COUNT).find(|level| ratio(*level) > TUNING.line_level).unwrap_or(0) as u8;
        let (mut counts, mut seen) = (vec![0u32; self.framing.bin_count()], 0.0);
        for (row, _) in
            self.levels.index_axis(Axis(0), 0).rows().into_iter().zip(&self.is_seen).filter(|(_, is_seen)| **is_seen)
        {
            let row = row.to_slice().expect("rows are contiguous");
            counts.iter_mut().zip(row).for_each(|(count, level)| *count += u32::from(*level >= loud));
            seen += 1.0;
        }
        let is_line = |(count, is_narrow): (u32, &bool)| *is_narrow && f64::from(count) > TUNING.steady_share * seen;
        counts.into_iter().zip(&self.narrow_lines).map(is_line).collect()
    }

    /// The same without the steady lines and their skirts; `None` if there are none.
    pub fn without_steady_lines(&self) -> Option<Self> {
        let lines = self.steady_lines();
        let mut rest = lines.contains(&true).then(|| self.clone())?;
        for (mut layer, glide) in rest.levels.outer_iter_mut().zip(&self.glides) {
            let mut hidden = vec![0; lines.len()];
            for bin in (0..lines.len()).filter(|bin| lines[*bin]) {
                // A layer that follows a glide smears a steady line.
                let smear = 0.3 * (glide * self.framing.hertz(bin)).abs() / self.framing.spacing;
                let skirt = (TUNING.line_skirt * self.framing.bins_a_cell() + smear).round() as usize;
                hidden[bin.saturating_sub(skirt)..lines.len().min(bin + skirt + 1)].fill(HIDDEN);
            }
            for mut row in layer.rows_mut() {
                row.iter_mut().zip(&hidden).for_each(|(level, hidden)| *level = (*level).max(*hidden));
            }
        }
        Some(rest)
    }

    /// Hides the main lobe of a line at `hertz` in one frame.
    pub fn hide(&mut self, frame: usize, hertz: f64) {
        let edge = |cells: f64| (self.framing.position(hertz + cells / self.window) + 0.5) as usize;
        let (from, to) = (edge(-TUNING.main_lobe), self.framing.bin_count().min(edge(TUNING.main_lobe) + 1));
        self.levels.slice_mut(s![.., frame, from.min(to)..to]).mapv_inplace(|level| level.max(HIDDEN));
    }
}
