//! A sound that may be a call, with a small spectrogram about it.

use serde::{Deserialize, Serialize};

use crate::Label;
use crate::data::statistics::{argmax, extent, mean, quantile};
use crate::dsp::intake::Intake;
use crate::dsp::spectrum::Frames;
use crate::listener::linker::sound::Sound;
use crate::listener::scorer::lines::Line;
use crate::search::field::Field;

/// The listener proposes a call from this probability.
const LEAST_CONFIDENCE: f32 = 0.02;
/// Nothing is proposed that is so many times longer than every label.
const TOO_LONG: f64 = 4.0;
/// The spectrogram's frames, those of them that the call takes, and its bands.
pub const FRAMES: usize = 64;
pub const CALL_FRAMES: f64 = 16.0;
pub const BANDS: usize = 32;
/// A window is so many frames long, but resolves about a band at least.
const WINDOW_FRAMES: f64 = 1.5;
const WINDOW_BANDS: f64 = 0.75;
/// A band's floor is the power that this share of the frames are under.
const FLOOR_SHARE: f64 = 0.15;
/// Powers over the floor are kept in bytes: so many steps for a factor of e, from this logarithm on.
const STEPS: f64 = 10.0;
const LOWEST: f64 = -3.0;

/// The scales of the user's calls.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Scales {
    /// That of the spectrogram.
    pub band: [f64; 2],
    /// The seconds of a short label, of a usual one and of the longest.
    pub short: f64,
    pub usual: f64,
    pub longest: f64,
}

pub struct Proposal {
    /// As the listener has it.
    pub heard: Label,
    /// The fundamental's lowest, highest, first, last, loudest and mean frequency.
    pub hertz: [f64; 6],
    /// The time at which the first frame's share begins, and the seconds between frames.
    pub start: f64,
    pub hop: f64,
    /// Each band's share of the noise.
    pub floors: [f64; BANDS],
    levels: Vec<[u8; BANDS]>,
}

/// The bands are evenly spaced in the root of the frequency.
fn band_edges([low, high]: [f64; 2]) -> [f64; BANDS + 1] {
    let [low, high] = [low, high].map(|hertz| hertz.abs().sqrt().copysign(hertz));
    std::array::from_fn(|k| low + (high - low) * k as f64 / BANDS as f64).map(|root| root * root.abs())
}

/// The channels' power in each band of the frames about `times`; `None` for a frame outside the samples that are held.
fn powers(intake: &Intake, times: &[f64], window: f64, band: [f64; 2]) -> Vec<Option<[f64; BANDS]>> {
    let samples = &intake.samples;
    let place = |time: f64| (time - samples.start) / samples.step;
    let length = (window / samples.step).clamp(4.0, samples.len().max(4) as f64) as usize;
    let size = (2 * length).max(128).next_power_of_two();
    let first = (place(times[0] - window).max(0.0) as usize).max(samples.signal.first);
    let part = first..(place(times[times.len() - 1] + window) as usize).max(first);
    let channels: Vec<_> = (0..samples.signal.channels.len())
        .map(|channel| samples.part(channel, part.clone()).values(0).collect::<Vec<_>>())
        .collect();
    let half = 0.5 * size as f64;
    let edges = band_edges(band).map(|hertz| (hertz * samples.step * size as f64).clamp(-half, half));
    let mut frames = Frames::new(length, size);
    let frame = |time: &f64| {
        let centre =
            Some(place(*time) - first as f64).filter(|centre| (0.0..channels[0].len() as f64).contains(centre))?;
        let mut bands = [f64::MIN_POSITIVE.sqrt(); BANDS];
        for values in &channels {
            let power = frames.at(centre as usize, values.len(), |k| values[k]);
            for (band, edges) in bands.iter_mut().zip(edges.windows(2)).filter(|(_, edges)| edges[1] > edges[0]) {
                let share = |bin: i64| {
                    (edges[1].min(bin as f64 + 0.5) - edges[0].max(bin as f64 - 0.5)) / (edges[1] - edges[0])
                };
                let bins = edges[0].round() as i64..=edges[1].round() as i64;
                *band += bins.map(|bin| share(bin) * power[bin.rem_euclid(size as i64) as usize]).sum::<f64>();
            }
        }
        Some(bands)
    };
    times.iter().map(frame).collect()
}

impl Proposal {
    /// Of the call that `leader` leads, whose lines are those of its `parts`; `None` if that is not worth a look.
    pub fn of(intake: &Intake, field: &Field, leader: &Sound, parts: &[&Sound], scales: &Scales) -> Option<Self> {
        let [begin, end] = leader.verdict.span.map(|sample| intake.samples.time(sample));
        let is_possible = !leader.goes_on && leader.chain.is_heard() && leader.verdict.is_call >= LEAST_CONFIDENCE;
        if !is_possible || end <= begin || end - begin > TOO_LONG * scales.longest {
            return None;
        }
        let mut lines: Vec<&Line> = parts.iter().flat_map(|part| &part.chain.lines).collect();
        lines.sort_by_key(|line| line.sample);
        let all: Vec<f64> = lines.iter().map(|line| line.frequency * field.hertz_a_cycle()).collect();
        let [low, high] = extent(all.iter().copied());
        let loudest = argmax(lines.iter().map(|line| f64::from(line.level)));

        let hop = (end - begin).max(scales.short) / CALL_FRAMES;
        let start = 0.5 * (begin + end - FRAMES as f64 * hop);
        let times: Vec<f64> = (0..FRAMES).map(|frame| start + (frame as f64 + 0.5) * hop).collect();
        let window = (WINDOW_FRAMES * hop).max(WINDOW_BANDS * BANDS as f64 / (scales.band[1] - scales.band[0]));
        let powers = powers(intake, &times, window, scales.band);
        powers.iter().flatten().next()?;
        let rough: [f64; BANDS] =
            std::array::from_fn(|band| quantile(powers.iter().flatten().map(|frame| frame[band]), FLOOR_SHARE).ln());
        // A band beyond half the sample rate has no floor to share.
        let beside = |band: usize, other: usize| rough[other.min(BANDS - 1)].max(rough[band] + 2.0 * LOWEST);
        let floors: [f64; BANDS] = std::array::from_fn(|band| {
            (0.5 * rough[band] + 0.25 * (beside(band, band.saturating_sub(1)) + beside(band, band + 1))).exp()
        });
        let level = |frame: &[f64; BANDS]| {
            std::array::from_fn(|band| (STEPS * ((frame[band] / floors[band]).ln() - LOWEST)).round() as u8)
        };
        Some(Self {
            heard: Label { confidence: leader.verdict.is_call.into(), ..Label::new(begin, end).with_band(low, high) },
            hertz: [low, high, all[0], all[all.len() - 1], all[loudest], mean(all.iter().copied())],
            start,
            hop,
            floors: floors.map(|floor| floor / floors.iter().sum::<f64>()),
            levels: powers.iter().map(|frame| level(frame.as_ref().unwrap_or(&floors))).collect(),
        })
    }

    pub fn view(&self) -> View<'_> {
        static RATIOS: std::sync::LazyLock<[f64; 256]> =
            std::sync::LazyLock::new(|| std::array::from_fn(|level| (level as f64 / STEPS + LOWEST).exp()));
        let ratios = self.levels.iter().map(|frame| frame.map(|level| RATIOS[usize::from(level)])).collect();
        let mut view = View { proposal: self, ratios, envelopes: [[0.0; FRAMES]; 2] };
        let excess = view.spectrum([self.heard.begin_s, self.heard.end_s]).map(|ratio| (ratio - NOISE).max(0.0) + 1e-3);
        let top = excess.into_iter().fold(0.0, f64::max);
        view.envelopes = [excess.map(|excess| excess / (excess + 0.1 * top)), self.floors].map(|weights| {
            let weighed =
                |frame: &[f64; BANDS]| frame.iter().zip(weights).map(|(ratio, weight)| ratio * weight).sum::<f64>();
            std::array::from_fn(|frame| (weighed(&view.ratios[frame]) / weights.iter().sum::<f64>()).ln_1p())
        });
        view
    }
}

/// Noise reaches about so many times its floor.
pub const NOISE: f64 = 3.0;

/// A proposal, unpacked.
pub struct View<'a> {
    pub proposal: &'a Proposal,
    /// The power over the floor, `[frame][band]`.
    ratios: Vec<[f64; BANDS]>,
    /// The logarithm of that in each frame: in the bands where the call sounds, and in all.
    pub envelopes: [[f64; FRAMES]; 2],
}

impl View<'_> {
    /// In frames from the start.
    pub fn place(&self, time: f64) -> f64 {
        (time - self.proposal.start) / self.proposal.hop
    }

    /// The frames between two times, each with its share. Beyond the spectrogram it is the nearest.
    pub fn shares(&self, span: [f64; 2]) -> impl Iterator<Item = (usize, f64)> + use<> {
        const LEAST: f64 = 1e-3;
        let first = self.place(span[0]).clamp(0.0, FRAMES as f64 - LEAST);
        let last = self.place(span[1]).min(FRAMES as f64).max(first + 0.5 * LEAST);
        let share = move |frame: usize| (last.min(frame as f64 + 1.0) - first.max(frame as f64)) / (last - first);
        (first as usize..last.ceil() as usize).map(move |frame| (frame, share(frame)))
    }

    /// The mean power over the floor between two times.
    pub fn spectrum(&self, span: [f64; 2]) -> [f64; BANDS] {
        let mut spectrum = [0.0; BANDS];
        for (frame, share) in self.shares(span) {
            spectrum.iter_mut().zip(self.ratios[frame]).for_each(|(mean, ratio)| *mean += share * ratio);
        }
        spectrum
    }

    /// The frame in which an `envelope` is highest between two times.
    pub fn peak(&self, envelope: &[f64; FRAMES], span: [f64; 2]) -> usize {
        let frames = self.shares(span).map(|(frame, _)| frame);
        frames.max_by(|a, b| envelope[*a].total_cmp(&envelope[*b])).unwrap_or(FRAMES / 2)
    }
}
