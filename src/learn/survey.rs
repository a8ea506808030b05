//! A first look at a series: is there a tone, which harmonics has it, and roughly where does it go?

use std::borrow::Cow;

use rayon::prelude::*;

use super::harmonics::{CANDIDATES, sounding};
use super::settings::ToneSettings;
use crate::Result;
use crate::error::require;
use crate::model::Tone;
use crate::signal::Complex;
use crate::signal::baseband::Guide;
use crate::signal::beneath::Beneath;
use crate::signal::floor::Floor;
use crate::signal::ridge::{Ridge, common_divisor};
use crate::signal::series::Series;
use crate::signal::spectrogram::{SHORT, Spectrogram};
use crate::signal::spectrum::hann;
use crate::signal::statistics::{argmax, extent, interpolate, mean, median, quantile};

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
        (width * window >= 4.0 || 24.0 * window > duration)
            && !is_drift
            && ridges[0].evidence(tones[0].orders.len(), 15.0) > needed
    }

    /// The mean power of the harmonics when they are demodulated along `ridge`, from a sample of its frames.
    fn power_along(&self, ridge: &Ridge, orders: &[u32]) -> f64 {
        let (series, guide) = (&self.series, Guide::new(ridge.times.clone(), ridge.frequencies.clone()));
        let window = hann(((ridge.window / series.clock.step()).round() as usize).min(series.len()));
        let frames = ((1 << 18) / window.len()).clamp(4, 200);
        let of_frame = |frame: usize| {
            let (first, mut sums) =
                (frame * (series.len() - window.len()) / (frames - 1), vec![Complex::ZERO; orders.len()]);
            for (k, weight) in (first..).zip(&window) {
                let (value, turn) = (series.weighted(k) * weight, Complex::cis(-guide.phase(series.clock.time(k))));
                sums.iter_mut().zip(orders).for_each(|(sum, order)| *sum += value * turn.powu(*order));
            }
            sums.iter().map(Complex::norm_sqr).sum::<f64>() / (window.len() as f64).powi(2)
        };
        mean((0..frames).map(of_frame))
    }

    /// The window whose ridges stand out most, unless that has taken a vibrato for a carrier and its
    /// sidebands. A shorter window then gathers much more power, along a ridge of even height.
    pub fn best(&self, all: &[Ridges], tones: &[Sought]) -> usize {
        let contrast =
            |ridges: &Ridges| mean(ridges.iter().zip(tones).map(|(ridge, tone)| ridge.contrast(tone.orders.len())));
        // Where the harmonics run together, what stands out is only the sound's loudness.
        let resolved = |ridges: &Ridges| ridges[0].resolves && self.is_tone(ridges, tones);
        let first = all.iter().position(resolved).filter(|_| tones[0].orders.len() > 1).unwrap_or(0);
        let (highest, orders) = (first + argmax(all[first..].iter().map(contrast)), &tones[0].orders);
        let is_even = |index: &usize| {
            let ridge = &all[*index][0];
            let [low, high] = [0.1, 0.9].map(|share| quantile(ridge.strengths.iter().copied(), share));
            let cycles = quantile(ridge.frequencies.iter().map(|frequency| frequency.abs() * ridge.window), 0.1);
            (high < 3.5 * low || ridge.flicker() < 0.6) && low > 2.0 * Ridge::chance(orders.len()) && cycles >= 3.0
        };
        let measured = |index: usize| (index, self.power_along(&all[index][0], orders));
        let even: Vec<(usize, f64)> =
            (0..highest).rev().filter(is_even).filter(|_| tones.len() == 1).map(measured).collect();
        let least = 1.25 * measured(highest).1;
        // The longest window beyond which a shorter one gains little more.
        let has_all = |(index, power): &&(usize, f64)| {
            let is_next = |shorter: usize| shorter < *index && all[shorter][0].window > 0.45 * all[*index][0].window;
            *power > least && even.iter().all(|(other, more)| !is_next(*other) || *more < 1.12 * power)
        };
        even.iter().find(has_all).map_or(highest, |(index, _)| *index)
    }

    /// Fills in the orders that the settings leave out, from the lines beside the strongest.
    pub fn sought(&self, tones: &[ToneSettings]) -> Result<Vec<Sought>> {
        let mut sought = Vec::new();
        for ToneSettings { orders, band } in tones {
            let mut tone = Sought { orders: orders.clone().unwrap_or(vec![1]), band: *band };
            self.check(&tone)?;
            // The harmonics of one tone among several cannot be told from the others.
            if orders.is_none() && tones.len() == 1 {
                let trial = [Sought {
                    orders: if band.is_some() { (1..=CANDIDATES / 2).collect() } else { vec![1] },
                    band: *band,
                }];
                let all = self.all_ridges(&trial);
                let best = &all[self.best(&all, &trial)][0];
                // A window that holds the fundamental together may split a high harmonic into sidebands.
                let shorter =
                    [0.3, 0.08].map(|ratio| all.iter().rfind(|ridges| ridges[0].window < ratio * best.window));
                let agrees = |ridge: &&Ridge| {
                    let gaps =
                        best.times.iter().zip(&best.frequencies).map(|(time, own)| (ridge.at(*time) - own).abs());
                    median(gaps) * ridge.window < 0.5
                };
                let ridges =
                    std::iter::once(best).chain(shorter.into_iter().flatten().map(|ridges| &ridges[0]).filter(agrees));
                let heard = |ridge: &Ridge| {
                    let whole = self.spectrogram(&[Sought { orders: vec![1], band: None }], ridge.window);
                    sounding(&whole, ridge, band.is_none())
                };
                let mut found: Vec<(Vec<u32>, f64)> = ridges.map(heard).collect();
                // A voice's strongest line hops among its harmonics, which a comb follows all at once.
                if band.is_none() && best.hops(1) > 2 {
                    let comb = [Sought { orders: (1..=6).collect(), band: None }];
                    let windows = all
                        .iter()
                        .map(|ridges| ridges[0].window)
                        .filter(|window| (1.5..9.0).contains(&(window / best.window)));
                    let combed = |window: f64| {
                        let whole = self.spectrogram(&trial, window);
                        sounding(&whole, &Ridge::find(&whole, &comb[0].orders, self.band(&comb[0], window)), false)
                    };
                    let more = found.iter().map(|(orders, _)| orders.len()).max().unwrap_or(0) + 2;
                    let combs: Vec<_> = windows.collect::<Vec<_>>().into_par_iter().map(combed).collect();
                    found.extend(
                        combs.into_iter().filter(|(orders, _)| orders.len() >= more && common_divisor(orders) == 1),
                    );
                }
                tone.orders = found.swap_remove(argmax(found.iter().map(|(_, worth)| *worth))).0;
            }
            sought.push(tone);
        }
        Tone::check(&sought.iter().map(|tone| Tone { orders: tone.orders.clone() }).collect::<Vec<_>>())
            .map(|()| sought)
    }
}

/// The frames in which a ridge's tone sounds; all of them, if it seems to in none.
pub fn sounding_frames(ridge: &Ridge, harmonics: usize) -> Vec<usize> {
    let presence = ridge.presence(harmonics);
    let frames: Vec<usize> = (0..presence.len()).filter(|k| presence[*k] > 0.5).collect();
    if frames.len() < 2 { (0..presence.len()).collect() } else { frames }
}

/// The shortest window, from `from` down, that still holds the harmonics apart, shows the tone
/// well above chance, and gathers about as much of its energy as any such window.
pub fn finest(all: &[Ridges], tones: &[Sought], from: usize, complex: bool, floor: &Floor) -> usize {
    let harmonics = tones[0].orders.len();
    let is_clear = |index: &usize| {
        let (ridge, coarse) = (&all[*index][0], &all[from][0]);
        let frames = sounding_frames(coarse, harmonics);
        let share = if harmonics == 1 { 0.5 } else { 0.1 };
        let cycles = quantile(frames.iter().map(|k| coarse.frequencies[*k].abs() * ridge.window), share);
        let strength = median(frames.iter().map(|k| interpolate(&ridge.times, &ridge.strengths, coarse.times[*k])));
        // Where a sweep is too fast for the longer window, it is that one's ridge which strays.
        let stray = |k: &usize| {
            let (time, own) = (coarse.times[*k], interpolate(&ridge.times, &ridge.strengths, coarse.times[*k]));
            let noise = |hertz: f64| floor.at(hertz * f64::from(tones[0].orders[0]));
            let ratio = (noise(coarse.frequencies[*k]) / noise(ridge.at(time))).max(1.0);
            if own > ratio * coarse.strengths[*k] {
                0.0
            } else {
                (ridge.at(time) - coarse.frequencies[*k]).abs() * ridge.window
            }
        };
        let stray = quantile(frames.iter().map(stray), 0.85);
        stray < 1.0
            && (cycles >= 3.0 || (complex && harmonics == 1))
            && strength > 2.0 * Ridge::chance(harmonics)
            && 17.0 * ridge.window > coarse.window
    };
    let clear: Vec<usize> = (0..from).rev().take_while(is_clear).filter(|_| tones.len() == 1).collect();
    let energy = |index: &usize| all[*index][0].evidence(harmonics, f64::INFINITY);
    let most = extent(clear.iter().chain([&from]).map(energy))[1];
    let shortest = clear.into_iter().rfind(|index| energy(index) > 0.85 * most).unwrap_or(from);
    // If no frame gains by halving a window, halving it again would only cost rows.
    let half = |index: usize| (0..index).rev().find(|shorter| all[*shorter][0].window < 0.55 * all[index][0].window);
    let gains_nothing = |long: &Ridge, short: &Ridge| {
        let gain = |(time, strength): (&f64, &f64)| strength / interpolate(&long.times, &long.strengths, *time);
        quantile(short.times.iter().zip(&short.strengths).map(gain), 0.999) * long.window < 1.5 * short.window
    };
    let ample = (shortest..=from)
        .rev()
        .find_map(|index| half(index).filter(|half| gains_nothing(&all[index][0], &all[*half][0])));
    ample.map_or(shortest, |ample| ample.max(shortest))
}

/// The shortest window, from `from` up, that holds two cycles of nearly all of a real tone.
pub fn slowest(all: &[Ridges], tones: &[Sought], from: usize) -> usize {
    let holds = |index: &usize| {
        let (ridge, lowest) = (&all[*index][0], order_range(&tones[0].orders)[0]);
        let frames = sounding_frames(ridge, tones[0].orders.len());
        quantile(frames.iter().map(|k| ridge.frequencies[*k] * lowest * ridge.window), 0.05) >= 2.0
    };
    (from..all.len().min(from + 5)).find(holds).unwrap_or(from)
}
