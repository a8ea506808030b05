//! Matches the sweeps to each brief event. Time is counted in samples, and frequency in cycles a sample.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::sweeps::{EDGES, Event, REACH, Sweep, edge_time, posterior};
use super::tiles::{self, MOST_DELAY, Tile};
use super::whitening::Whitened;
use crate::data::statistics::{argmax, extent, median};
use crate::dsp::Complex;

/// Of more events in one stretch, the loudest are matched.
const MOST_EVENTS: usize = 200;
/// The search ends once clicks outnumber the chirps' allowance by so many.
const MOST_CLICKS: usize = 6;
/// A chirp lies between these multiples of its anchor's frequency, and has at least so many samples in a cycle of that.
const RANGE: [f64; 2] = [1.0 / 6.0, 4.0];
const SAMPLES_A_CYCLE: f64 = 6.0;
/// The energy that is expected of a chirp, over the noise's density.
const USUAL_ENERGY: f64 = 50.0;
/// One chirp explains between these shares of its event's energy. A burst of noise has more, and beside a tone's other cycles it has less.
const EXPLAINED: [f64; 2] = [0.65, 3.0];
/// A click has its energy within so many cycles.
const CLICK_CYCLES: f64 = 1.5;
/// Neither a click nor a steady burst explains this share of what a chirp's sweep does.
const PLAINER: f64 = 0.87;
/// Otherwise it has at most this confidence.
const DOUBTFUL: f64 = 0.3;
/// Every third sweep is enough to tell those apart.
const THINNING: usize = 3;
/// A few clicks look like chirps by chance. So chirps must be this share of the events that have half their power or more.
const LEAST_SHARE: f64 = 0.3;
/// It is as likely as not a chirp with so many nats against noise. Its odds rise at half that rate.
const EVEN_AGAINST_NOISE: f64 = 8.0;
/// The same against a click or a steady burst.
const EVEN_AGAINST_PLAINER: f64 = 5.0;
/// The least ratio of a chirp's highest frequency to its lowest.
const LEAST_SWEEP: f64 = 1.3;
/// The nats that a further channel's delay, sign and size gain by chance.
const CHANNEL_COST: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub sample: f64,
    pub frequency: f64,
    pub sd: f64,
    pub presence: f64,
}

#[derive(Clone, Debug)]
pub struct Chirp {
    /// Three to a cycle of the `anchor`, as far as it may sound.
    pub rows: Vec<Row>,
    pub anchor: f64,
    /// The logarithm of its Bayes factor against noise, anywhere in the stretch; and the energy that it explains.
    pub evidence: f64,
    pub energy: f64,
    /// The probability that it is a chirp, and neither noise nor a click.
    pub confidence: f64,
    /// The channel that hears it best, and the variance of that one's noise at the anchor.
    pub channel: usize,
    pub noise: f64,
}

/// Each channel's analytic signal in the range about one frequency, at one sample in `stride`; and its usual power.
struct View {
    band: [f64; 2],
    stride: usize,
    signals: Vec<Vec<Complex>>,
    usual: f64,
}

impl View {
    fn new(channels: &[Whitened], anchor: f64, [low, high]: [f64; 2]) -> Self {
        let band = [low.max(RANGE[0] * anchor), high.min(RANGE[1] * anchor)];
        let size = channels[0].size;
        let stride = ((((SAMPLES_A_CYCLE * anchor).recip() as usize) + 1).next_power_of_two() / 2).clamp(1, size / 4);
        let bins = band.map(|edge| (edge * size as f64) as usize);
        let signals: Vec<Vec<Complex>> =
            channels.iter().map(|channel| channel.signal(bins[0]..bins[1], |_| 1.0, stride)).collect();
        let whole = channels[0].whole.start / stride..channels[0].whole.end / stride;
        let powers = signals
            .iter()
            .flat_map(|signal| signal[whole.clone()].iter().step_by(whole.len() / 2000 + 1))
            .map(Complex::norm_sqr);
        let usual = median(powers) / 2f64.ln();
        // What sounds for most of the time is noise to an event, whatever the spectrum has made of it.
        let scale = usual.max(1.0).sqrt().recip();
        let signals = signals.iter().map(|signal| signal.iter().map(|value| value * scale).collect()).collect();
        Self { band, stride, usual: usual.min(1.0), signals }
    }

    /// One channel about a `tile`, so many of its own samples later.
    fn event(&self, tile: &Tile, channel: usize, delay: isize) -> Event {
        let cycles = tile.frequency * self.stride as f64;
        let reach = (REACH as f64 / cycles) as isize;
        let middle = (tile.sample / self.stride as f64).round() as isize + delay;
        let value = |k: isize| {
            usize::try_from(middle + k).ok().and_then(|k| self.signals[channel].get(k)).copied().unwrap_or_default()
        };
        Event {
            samples: (-reach..reach).map(|k| (k as f64 * cycles, value(k))).collect(),
            band: self.band.map(|edge| edge / tile.frequency),
        }
    }

    /// All channels as one. Each has the delay, and the gain with its sign, at which it best matches one of the likelier `sweeps`.
    fn combined(&self, tile: &Tile, sweeps: &[Sweep]) -> Event {
        let first = self.event(tile, tile.channel, 0);
        if self.signals.len() == 1 {
            return first;
        }
        let reach = (MOST_DELAY / (tile.frequency * self.stride as f64)) as isize;
        let delayed = |channel: usize| match channel == tile.channel {
            true => vec![self.event(tile, channel, 0)],
            false => (-reach..=reach).map(|delay| self.event(tile, channel, delay)).collect(),
        };
        let choices: Vec<Vec<Event>> = (0..self.signals.len()).map(delayed).collect();
        let matches = |sweep: &Sweep| -> Vec<(&Event, Complex)> {
            let template = sweep.template(&first, sweep.best(&first).0);
            let gain = |event: &Event| {
                event.samples.iter().zip(&template).map(|((_, value), turn)| value * turn).sum::<Complex>()
            };
            let likeliest = |delays: &[Event]| argmax(delays.iter().map(|event| gain(event).norm_sqr()));
            choices.iter().map(|delays| &delays[likeliest(delays)]).map(|event| (event, gain(event))).collect()
        };
        let energy = |matches: &[(&Event, Complex)]| matches.iter().map(|(_, gain)| gain.norm_sqr()).sum::<f64>();
        let all: Vec<_> = sweeps.iter().map(matches).collect();
        let best = &all[argmax(all.iter().map(|matches| energy(matches)))];
        let size = energy(best).sqrt().max(f64::MIN_POSITIVE);
        let value =
            |k: usize| best.iter().map(|(event, gain)| event.samples[k].1 * gain.conj()).sum::<Complex>() / size;
        Event {
            samples: first.samples.iter().enumerate().map(|(k, (time, _))| (*time, value(k))).collect(),
            band: first.band,
        }
    }
}

/// The event at a `tile`, and the share of its sweep's energy that nothing plainer explains; `None` if it is not one chirp.
fn sweeping(view: &View, tile: &Tile, is_alone: bool) -> Option<(Event, f64)> {
    crate::monitor::checkpoint();
    let few = Sweep::family(THINNING);
    let event = Some(view.combined(tile, &few)).filter(|event| event.samples.len() > REACH)?;
    let is_recorded = |(_, value): &&(f64, Complex)| *value != Complex::ZERO;
    let over_noise = |samples: &[(f64, Complex)]| {
        samples.iter().filter(is_recorded).map(|(_, value)| value.norm_sqr() - view.usual).sum::<f64>()
    };
    // Most of a chirp is close to its loudest tile, and noise further off would only blur the count.
    let [first, end] = [-0.5, 0.5].map(|side| event.samples.partition_point(|(time, _)| *time < side * REACH as f64));
    let excess = over_noise(&event.samples[first..end]);
    let click_samples = (CLICK_CYCLES / (event.samples[1].0 - event.samples[0].0)).round().max(1.0);
    let click = event.samples.windows(click_samples as usize).map(over_noise).fold(0.0, f64::max);
    // Most events are plainly clicks, and need no sweeps.
    (click < excess || is_alone).then_some(())?;
    let best_of = |is_steady: bool| {
        few.iter().filter(|sweep| sweep.is_steady() == is_steady).map(|sweep| sweep.best(&event).1).fold(0.0, f64::max)
    };
    let plainer = click.max(best_of(true));
    let best = best_of(false);
    tracing::debug!(tile.sample, tile.power, best, excess, plainer, "brief event");
    let is_chirp =
        (EXPLAINED[0] * excess..EXPLAINED[1] * excess).contains(&best) && (plainer < PLAINER * best || is_alone);
    is_chirp.then_some((event, 1.0 - plainer / best))
}

/// The posterior over the whole family, for an event among so many `samples`; `None` if it hardly sweeps.
fn matched(view: &View, tile: &Tile, (event, margin): (Event, f64), samples: usize) -> Option<Chirp> {
    let sweeps = Sweep::family(1);
    let energies: Vec<f64> = sweeps.par_iter().map(|sweep| sweep.best(&event).1).collect();
    let best = extent(energies.iter().copied())[1];
    // No chirp is quite one of these, and a loud one shows that. So it counts only as a moderate one would.
    let temper = (USUAL_ENERGY / best).min(1.0);
    let likely = sweeps.iter().zip(&energies).filter(|(_, energy)| temper * (best - **energy) < 15.0);
    let (moments, total) = posterior(&event, &likely.map(|(sweep, _)| *sweep).collect::<Vec<_>>(), best, temper);
    let tried = (sweeps.len() * (EDGES / 2).pow(2)) as f64 * samples as f64 / 8.0;
    let evidence = best + (total / tried / USUAL_ENERGY).ln() - CHANNEL_COST * (view.signals.len() - 1) as f64;

    let anchor = (tile.sample / view.stride as f64).round() * view.stride as f64;
    let row = |(edge, [weight, first, second]): (usize, &[f64; 3])| {
        let frequency = first / weight;
        let sd = (second / weight - frequency * frequency).max(0.0).sqrt().hypot(0.01 * frequency);
        let sample = anchor + edge_time(edge as f64 + 0.5) / tile.frequency;
        Row {
            sample,
            frequency: tile.frequency * frequency,
            sd: tile.frequency * sd,
            presence: (weight / total).min(1.0),
        }
    };
    let rows: Vec<Row> =
        moments.iter().enumerate().filter(|(_, [weight, ..])| *weight > 1e-6 * total).map(row).collect();
    let [low, high] = extent(rows.iter().filter(|row| row.presence >= 0.5).map(|row| row.frequency));
    let log_odds = 0.5 * (evidence - EVEN_AGAINST_NOISE).min(margin * best - EVEN_AGAINST_PLAINER);
    let confidence = (1.0 + (-log_odds).exp()).recip().min(if margin > 1.0 - PLAINER { 1.0 } else { DOUBTFUL });
    (high > LEAST_SWEEP * low).then_some(Chirp {
        rows,
        anchor: tile.frequency,
        evidence,
        energy: best,
        confidence,
        channel: tile.channel,
        noise: 0.0,
    })
}

/// The chirps in a `band` of real channels, in order of time. Those whose anchor is at a sample that `is_wanted` are looked for.
pub fn chirps(channels: &[&[f32]], [low, high]: [f64; 2], is_wanted: impl Fn(f64) -> bool) -> Vec<Chirp> {
    let count = channels[0].len();
    let band = [low.max(1.0 / count as f64), high.min(0.5)];
    let anchors = [low.max(8.0 / count as f64), high.min(0.45)];
    let live = channels.iter().enumerate().filter(|_| anchors[0] < anchors[1]);
    let (numbers, channels): (Vec<usize>, Vec<Whitened>) =
        live.filter_map(|(number, samples)| Some((number, Whitened::of(samples, band)?))).unzip();
    if channels.is_empty() {
        return Vec::new();
    }
    let mut tiles = tiles::events(&channels, anchors);
    tiles.truncate(MOST_EVENTS);
    // An event that has no like is followed even if it may be a click. Its confidence says so.
    let is_alone = |tile: &Tile| tiles.iter().filter(|other| 2.0 * other.power > tile.power).count() == 1;
    let mut views = BTreeMap::new();
    let mut events = Vec::new();
    let mut clicks = Vec::new();
    for tile in &tiles {
        if clicks.len() as f64 > MOST_CLICKS as f64 + events.len() as f64 / LEAST_SHARE {
            break;
        }
        let view = views.entry(tile.frequency.to_bits()).or_insert_with(|| View::new(&channels, tile.frequency, band));
        match sweeping(view, tile, is_alone(tile)) {
            Some(event) => events.push((tile, event)),
            None => clicks.push(tile.power),
        }
    }
    let powers: Vec<f64> = events.iter().map(|(tile, _)| tile.power).collect();
    let stands_out = |tile: &Tile| {
        let [chirps, clicks] =
            [&powers, &clicks].map(|all| all.iter().filter(|power| 2.0 * **power > tile.power).count() as f64);
        chirps >= LEAST_SHARE * (chirps + clicks)
    };
    let chirp = |(tile, event): (&Tile, _)| {
        let chirp = matched(&views[&tile.frequency.to_bits()], tile, event, count)?;
        Some(Chirp { channel: numbers[tile.channel], noise: channels[tile.channel].level(tile.frequency), ..chirp })
    };
    let mut chirps: Vec<Chirp> =
        events.into_iter().filter(|(tile, _)| is_wanted(tile.sample) && stands_out(tile)).filter_map(chirp).collect();
    chirps.sort_by(|a, b| a.rows[0].sample.total_cmp(&b.rows[0].sample));
    chirps
}
