//! The noise beneath a strong tone that keeps sweeping over the same band.
//!
//! In long frames such a tone fills its band, and looks like a resonance of the noise. Shorter frames
//! show a line whose height hardly changes from one to the next, which noise would not give.

use crate::data::statistics::{argmax, mean, median};
use crate::dsp::floor::Floor;
use crate::dsp::series::Series;
use crate::dsp::spectrum::{Frames, bin_frequency};

const SIZES: [usize; 6] = [64, 128, 256, 512, 1024, 2048];
/// The pairs of frames that are looked at.
const PAIRS: usize = 60;
/// The usual change in a line's log power from one frame to the next. A peak of noise has about 0.7.
const STEADY: f64 = 0.3;
/// In units of the noise.
const STRONG: f64 = 15.0;

pub struct Beneath {
    floor: Floor,
    /// Below this many hertz, the frames cannot resolve the noise's colour.
    lowest: f64,
    /// Where the tone's strongest line usually is, in hertz.
    pub line: f64,
    /// That line's usual height over the floor.
    height: f64,
}

impl Beneath {
    /// From the frames in which the tone stands highest. `None` if an even series has no such tone.
    pub fn of(series: &Series) -> Option<Self> {
        let sizes = SIZES.into_iter().filter(|size| 10 * size <= series.len());
        sizes.filter_map(|size| Self::with_size(series, size)).max_by(|a, b| a.height.total_cmp(&b.height))
    }

    fn with_size(series: &Series, size: usize) -> Option<Self> {
        let (floor, count) = (Floor::with_size(series, size).valleys(series.complex), series.len());
        let hertz = |bin: usize| bin_frequency(bin, size) / series.clock.step();
        let (bins, mut frames) = (if series.complex { 0..size } else { 3..size / 2 }, Frames::new(size, size));
        let around = |power: &[f64], bin: usize| mean((0..3).map(|k| power[(bin + k + size - 1) % size]));
        let mut peak = |pair: usize| {
            let centre = size / 2 + pair * (count - 2 * size) / (PAIRS - 1);
            let [now, next] = [centre, centre + size].map(|at| frames.at(at, count, |k| series.weighted(k)).to_vec());
            let bin = bins.start + argmax(bins.clone().map(|bin| around(&now, bin) / floor.at(hertz(bin))));
            let later = (0..7).map(|k| around(&next, bin + k + size - 3)).fold(0.0, f64::max);
            [hertz(bin), around(&now, bin) / floor.at(hertz(bin)), (later / around(&now, bin)).ln().abs()]
        };
        let peaks: Vec<[f64; 3]> = (0..PAIRS).map(&mut peak).collect();
        let middle = median(peaks.iter().map(|peak| peak[1]));
        let strong = || peaks.iter().filter(|peak| peak[1] > STRONG.max(0.3 * middle));
        let [line, height, change] = [0, 1, 2].map(|field| median(strong().map(|peak| peak[field])));
        let lowest = if series.complex { 0.0 } else { hertz(2) };
        (3 * strong().count() > PAIRS && change < STEADY).then_some(Self { floor, lowest, line, height })
    }

    /// The most that the noise can be.
    pub fn at(&self, hertz: f64) -> f64 {
        if hertz.abs() < self.lowest { f64::INFINITY } else { 2.0 * self.floor.at(hertz) }
    }
}
