//! A first look at a series: is there a tone, which harmonics has it, and roughly where does it go?

mod orders;
mod windows;

use std::borrow::Cow;

use rayon::prelude::*;

pub use windows::{finest, slowest};

use crate::Result;
use crate::data::statistics::{extent, median};
use crate::dsp::beneath::Beneath;
use crate::dsp::floor::Floor;
use crate::dsp::series::Series;
use crate::dsp::spectrogram::{SHORT, Spectrogram};
use crate::error::require;
use crate::search::ridge::Ridge;

/// The frames that the noise is measured in: a few times as long as a spectrogram's.
const FLOOR_SIZES: [usize; 3] = [256, 1024, 4096];

/// A tone to look for.
#[derive(Clone, Debug)]
pub struct Sought {
    pub orders: Vec<u32>,
    pub band: Option<[f64; 2]>,
}

/// The ridge of each tone, for one window.
pub type Ridges = Vec<Ridge>;

pub struct Survey<'a> {
    series: Cow<'a, Series>,
    /// For each of [`FLOOR_SIZES`].
    floors: [Floor; 3],
    beneath: Option<Beneath>,
}

fn order_range(orders: &[u32]) -> [f64; 2] {
    extent(orders.iter().map(|order| f64::from(*order)))
}

/// Where two ridges meet, the Viterbi paths may have bounced. Swaps their tails if that is straighter.
fn untangle(a: &mut Ridge, b: &mut Ridge) {
    let gap = |a: &Ridge, b: &Ridge, k: usize| (a.frequencies[k] - b.frequencies[k]) * a.window;
    let (count, mut k) = (a.times.len(), 0);
    let reach = a.times.partition_point(|time| *time < a.times[0] + 0.7 * a.window).max(1);
    while k < count {
        let end = (k..count).find(|k| gap(a, b, *k).abs() > 4.0).unwrap_or(count);
        if end > k && k > reach && end + reach < count {
            let (before, after) = (k - 1, end);
            let closing = (gap(a, b, before) - gap(a, b, before - reach)) / reach as f64;
            let crosses = closing.abs() * (after - before) as f64 > 0.7 * gap(a, b, before).abs()
                && closing * gap(a, b, before) < 0.0;
            if crosses != (gap(a, b, before) * gap(a, b, after) < 0.0) {
                a.frequencies[after..].swap_with_slice(&mut b.frequencies[after..]);
                a.strengths[after..].swap_with_slice(&mut b.strengths[after..]);
            }
            for ridge in [&mut *a, &mut *b] {
                let [from, to] = [before, after].map(|k| ridge.frequencies[k]);
                (k..end).for_each(|j| {
                    ridge.frequencies[j] = from + (to - from) * (j - before) as f64 / (after - before) as f64
                });
            }
        }
        k = end + 1;
    }
}

impl<'a> Survey<'a> {
    pub fn new(series: &'a Series) -> Self {
        let series = series.gridded();
        Self { floors: FLOOR_SIZES.map(|size| Floor::with_size(&series, size)), beneath: Beneath::of(&series), series }
    }

    pub fn nyquist(&self) -> f64 {
        0.5 / self.series.clock.step()
    }

    /// Refuses a band that the sample rate cannot hold.
    pub fn check(&self, tone: &Sought) -> Result<()> {
        let Some([low, high]) = tone.band else { return Ok(()) };
        let (limit, complex) = (self.nyquist() / order_range(&tone.orders)[0], self.series.complex);
        require(complex || low >= 0.0, "model.band", "cannot be negative for real samples")?;
        let cause = format_args!(
            "{low} to {high} Hz is out of reach: with this sample rate and these orders the limit is {limit} Hz"
        );
        require(low < limit && high > -limit, "model.band", cause)
    }

    /// Where the fundamental is looked for with a window of so many seconds.
    fn band(&self, tone: &Sought, window: f64) -> [f64; 2] {
        let lowest = order_range(&tone.orders)[0];
        let limit = self.nyquist() / lowest;
        let whole = [if self.series.complex { -limit } else { (1.0 / (window * lowest)).min(0.5 * limit) }, limit];
        tone.band.map_or(whole, |[low, high]| [low.max(-limit), high.min(limit)])
    }

    /// The spectrogram that holds the harmonics of all `tones`.
    pub fn spectrogram(&self, tones: &[Sought], window: f64) -> Spectrogram {
        let corners =
            |tone: &Sought| self.band(tone, window).map(|edge| order_range(&tone.orders).map(|order| order * edge));
        let length = ((window / self.series.clock.step()).round() as usize).clamp(8, 2 * self.series.len());
        let own = &self.floors[FLOOR_SIZES[..2].iter().filter(|size| **size < 3 * length).count()];
        // Resonances of the noise are flattened, but not one so high and narrow that it is the tone itself.
        let flat = |hertz: f64| self.floors[2].at(hertz).min(10.0 * own.at(hertz));
        let holds = |tone: &Sought, line: f64| {
            let [least, most] = order_range(&tone.orders);
            tone.band.is_none_or(|[low, high]| {
                ((low * least).min(low * most)..(high * least).max(high * most)).contains(&line)
            })
        };
        let beneath = self.beneath.as_ref().filter(|beneath| tones.iter().any(|tone| holds(tone, beneath.line)));
        // In a stop band deeper than this, a frame sees only leakage.
        let least = 1e-8 * self.floors[2].mean();
        let floor = |hertz: f64| beneath.map_or(f64::INFINITY, |beneath| beneath.at(hertz)).min(flat(hertz)).max(least);
        Spectrogram::new(&self.series, floor, length, extent(tones.iter().flat_map(corners).flatten()))
    }

    pub fn ridges(&self, tones: &[Sought], window: f64) -> Ridges {
        let (mut spectrogram, mut ridges) = (self.spectrogram(tones, window), Ridges::new());
        for tone in tones {
            let mut ridge = Ridge::find(&spectrogram, &tone.orders, self.band(tone, window));
            if ridges.len() + 1 < tones.len() {
                spectrogram.erase(&ridge.frequencies, &tone.orders);
            }
            ridges
                .iter_mut()
                .zip(tones)
                .filter(|(_, other)| other.orders == tone.orders)
                .for_each(|(other, _)| untangle(other, &mut ridge));
            ridges.push(ridge);
        }
        ridges
    }

    /// The ridges of the shorter window, backed by those of windows up to the longer.
    pub fn backed_ridges(&self, tones: &[Sought], [shortest, longest]: [f64; 2]) -> Ridges {
        let steps = ((longest / shortest).ln() / 3f64.ln() - 0.01).ceil().clamp(0.0, 8.0) as i32;
        let window = |step: i32| shortest * (longest / shortest).powf(f64::from(step) / f64::from(steps.max(1)));
        let finest = self.ridges(tones, shortest);
        let stands_alone =
            finest.iter().zip(tones).all(|(ridge, tone)| ridge.is_clear(tone.orders.len(), self.series.complex));
        if stands_alone {
            return finest;
        }
        let mut ladder: Vec<Ridges> =
            (0..steps).into_par_iter().map(|step| self.ridges(tones, window(steps - step))).collect();
        ladder.push(finest);
        let back = |coarse: Ridges, fine: Ridges| {
            fine.into_iter()
                .zip(coarse)
                .zip(tones)
                .map(|((fine, coarse), tone)| fine.backed_by(&coarse, tone.orders.len(), self.series.complex))
                .collect()
        };
        let backed = ladder.into_iter().reduce(back).unwrap_or_default();
        backed.into_iter().zip(tones).map(|(ridge, tone)| ridge.bridged(tone.orders.len())).collect()
    }

    /// The ridges for every window worth trying, from the shortest.
    pub fn all_ridges(&self, tones: &[Sought]) -> Vec<Ridges> {
        let (count, step) = (self.series.len(), self.series.clock.step());
        let shortest = |tone: &Sought| {
            let ([low, high], [least, most]) = (tone.band.unwrap_or([0.0, self.nyquist()]), order_range(&tone.orders));
            (0.7 / ((high - low) * most)).max(if self.series.complex { 0.0 } else { 2.0 / (high * least) })
        };
        let longest = (count as f64 / 2.5).clamp(8.0, 262_144.0);
        let shortest = (extent(tones.iter().map(shortest))[1] / step).max(16.0).min(longest);
        let ratio = if count > SHORT { 2f64 } else { 2f64.sqrt() };
        let lengths = std::iter::successors(Some(8.0), |length| Some(length * ratio));
        let lengths: Vec<f64> = lengths
            .skip_while(|length| *length * ratio <= shortest)
            .take_while(|length| *length <= longest + 0.1)
            .collect();
        tracing::trace!(target: crate::PROGRESS, "looking for ridges with {} windows", lengths.len());
        lengths.par_iter().map(|length| self.ridges(tones, length.round() * step)).collect()
    }

    /// Whether the first tone's ridge is more than the best of many paths through noise. A window
    /// too short to resolve the band cannot tell a tone in it from a passing sound beside it.
    pub fn is_tone(&self, ridges: &Ridges, tones: &[Sought]) -> bool {
        let (window, duration) = (ridges[0].window, self.series.duration());
        let [low, high] = self.band(&tones[0], window);
        let width = (high - low) * order_range(&tones[0].orders)[1];
        let needed = 20.0 + 2.0 * (duration * width).max(10.0).ln();
        // A drift presses the ridge against the lowest frequency that the window allows.
        let is_drift = tones[0].band.is_none()
            && !self.series.complex
            && median(sounding_frames(&ridges[0], tones[0].orders.len()).into_iter().map(|k| ridges[0].frequencies[k]))
                < 1.05 * low;
        // With so few cells in a frame, a gust of noise cannot be told from a line.
        let is_blind = self.nyquist() * window < 12.0 && duration > 64.0 * window;
        (width * window >= 4.0 || 24.0 * window > duration)
            && !is_drift
            && !is_blind
            && ridges[0].evidence(tones[0].orders.len(), 15.0) > needed
    }
}

/// The frames in which a ridge's tone sounds; all of them, if it seems to in none.
pub fn sounding_frames(ridge: &Ridge, harmonics: usize) -> Vec<usize> {
    let presence = ridge.presence(harmonics);
    let frames: Vec<usize> = (0..presence.len()).filter(|k| presence[*k] > 0.5).collect();
    if frames.len() < 2 { (0..presence.len()).collect() } else { frames }
}
