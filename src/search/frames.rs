//! What the chosen windows say together: at each moment, their readings mixed by the judge's weights.

use rayon::prelude::*;

use super::field::Field;
use super::path::log_odds;
use super::trained::{JUDGE, SCORER};
use crate::data::statistics::mean;
use crate::scorer::grid::step;
use crate::scorer::judge::softmax;
use crate::scorer::ladder::Rung;
use crate::scorer::reading::Peak;

/// Two peaks are one line if they are within so many places of the coarser window.
const SAME_LINE: f64 = 2.5;
const MOST_LINES: usize = 10;
/// The mean power of noise over its lower quartile, which is the scorer's floor.
const MEAN_OVER_FLOOR: f32 = 3.5;
/// In a pause, the windows are still asked where the tone would be, with this weight.
const WEIGHT_OF_SILENCE: f64 = 1e-3;
/// A frame's neighbours are those within so many windows. They do not all err together, so they are worth more than one
/// frame: this factor is set by hand. One frame that sees nothing counts as if it had the least probability here.
const NEIGHBOURS: f64 = 5.0;
const NEIGHBOURS_WORTH: f64 = 1.9;
const LEAST_SHARED: f64 = 0.05;

/// A line is all but silent if it has less than this share of the support of one with that probability, beyond so many nats of noise.
const SILENT_BESIDE: f64 = 0.15;
const LIKELY: f64 = 0.3;
const NOISE_SUPPORT: f64 = 2.0;

/// A likely fundamental.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line {
    pub hertz: f64,
    pub sd: f64,
    /// The probability that the main source is here, if it sounds.
    pub main: f64,
    /// The probability that some source is here.
    pub any: f64,
    /// The logarithm of the likelihood ratio of its harmonics against noise.
    pub support: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// The probability that the main source sounds.
    pub presence: f64,
    /// With the likeliest for the main source first. There is at least one.
    pub lines: Vec<Line>,
}

#[derive(Clone, Debug)]
pub struct Frames {
    /// The windows, and their mean where the tone sounds, in seconds.
    pub windows: Vec<f64>,
    pub window: f64,
    /// The hertz of the fundamental that move its lowest order by a cell of that mean window.
    pub cell: f64,
    /// The time between frames, which is a quarter of the shortest window.
    pub hop: f64,
    pub times: Vec<f64>,
    pub frames: Vec<Frame>,
}

/// A line while peaks are added to it.
struct Gathering {
    line: Line,
    /// The weight behind its frequency, and how near a peak must be to join it.
    weight: f64,
    radius: f64,
}

/// Nats against noise, of lines whose powers over the floor have these logarithms.
pub fn support(peak: &Peak) -> f64 {
    let nats = |log: &f32| {
        let ratio = (log.exp() / MEAN_OVER_FLOOR).max(1.0);
        f64::from(ratio - 1.0 - ratio.ln())
    };
    peak.lines.iter().map(nats).sum()
}

impl Frames {
    /// Reads the whole recording with `rungs`, which are in order from the shortest. `None` if there are none.
    pub fn read(field: &Field, mut rungs: Vec<Rung>) -> Option<Self> {
        let signal = field.signal();
        let target = field.target();
        let samples = field.samples;
        rungs.par_iter_mut().for_each(|rung| rung.read_all(&SCORER, &signal));
        let logits: Vec<Vec<f32>> = rungs.iter().map(|rung| JUDGE.logits(rung, &signal, &target)).collect();
        let count = rungs.first()?.frames.len();
        let hop = rungs[0].view.hop();
        let (mut frames, lengths): (Vec<Frame>, Vec<f64>) =
            (0..count).into_par_iter().map(|frame| mixed(&rungs, &logits, frame * hop, field.hertz_a_cycle())).unzip();
        // The scorer lets a tone go on through lost samples, which the silence before and after a recording is not.
        let [first, last] = samples.heard().map(|sample| sample / hop);
        for (_, frame) in frames.iter_mut().enumerate().filter(|(index, _)| index + 1 < first || *index > last + 1) {
            frame.presence = 0.0;
            frame.lines.iter_mut().for_each(|line| line.any = 0.0);
        }
        let weights = || frames.iter().map(|frame| frame.presence + WEIGHT_OF_SILENCE);
        let length = weights().zip(lengths).map(|(weight, log)| weight * log).sum::<f64>() / weights().sum::<f64>();
        let window = length.exp() * samples.step;
        let hop = hop as f64 * samples.step;
        Some(Self {
            windows: rungs.iter().map(|rung| rung.view.length as f64 * samples.step).collect(),
            window,
            cell: (window * field.lowest_order()).recip(),
            hop,
            times: (0..count).map(|frame| samples.start + frame as f64 * hop).collect(),
            frames,
        })
    }

    /// How many of the scorer's places lie between two frequencies.
    pub fn places(&self, from: f64, to: f64) -> f64 {
        (to - from).abs() / self.cell / f64::from(step((0.5 * (from + to) / self.cell) as f32))
    }

    /// The probabilities along one unbroken line. A frame is right if its neighbours are, so each gets their mean
    /// log-odds where those are higher than its own.
    pub fn shared(&self, probabilities: &[f64]) -> Vec<f64> {
        let reach = (NEIGHBOURS * self.window / self.hop) as usize;
        let own: Vec<f64> = probabilities.iter().map(|probability| log_odds(probability.max(LEAST_SHARED))).collect();
        let near = |k: usize| {
            NEIGHBOURS_WORTH * mean(own[k.saturating_sub(reach)..own.len().min(k + reach + 1)].iter().copied())
        };
        probabilities
            .iter()
            .enumerate()
            .map(|(k, probability)| probability.max((1.0 + (-near(k)).exp()).recip()))
            .collect()
    }

    pub fn are_one_line(&self, from: f64, to: f64) -> bool {
        self.places(from, to) < SAME_LINE
    }
}

/// The frame about `sample`, and the mean logarithm of the windows' lengths there.
fn mixed(rungs: &[Rung], logits: &[Vec<f32>], sample: usize, hertz_a_cycle: f64) -> (Frame, f64) {
    // A longer window has no frame just here, so it shares its say between the two that are nearest.
    let around = |rung: &Rung| {
        let earlier = sample / rung.view.hop();
        let hop = rung.view.hop();
        let share = (sample % hop) as f32 / hop as f32;
        [(earlier, 1.0 - share), ((earlier + 1).min(rung.readings.len() - 1), share)]
    };
    let logit =
        |(rung, logits): (&Rung, &Vec<f32>)| around(rung).iter().map(|(frame, share)| share * logits[*frame]).sum();
    let weights = softmax(&rungs.iter().zip(logits).map(logit).collect::<Vec<f32>>());
    let mut lines = Vec::<Gathering>::new();
    let mut presence = 0.0;
    let mut sounding = 0.0;
    let mut length = 0.0;
    for (rung, weight) in rungs.iter().zip(weights).rev() {
        length += f64::from(weight) * (rung.view.length as f64).ln();
        for (frame, share) in around(rung).into_iter().filter(|(_, share)| *share > 0.0) {
            let reading = &rung.readings[frame];
            let weight = f64::from(weight * share);
            let heard = weight * (f64::from(reading.presence) + WEIGHT_OF_SILENCE);
            (presence, sounding) = (presence + weight * f64::from(reading.presence), sounding + heard);
            // A long window sees only the foot of a wide band. For the rest, the shortest speaks in its place.
            let [top, widest] = [rung, &rungs[0]]
                .map(|rung| f64::from(*rung.view.grid.cells.last().unwrap_or(&0.0)) / rung.view.length as f64);
            let wide = &rungs[0].readings[sample / rungs[0].view.hop()];
            let beyond = wide.peaks.iter().filter(|peak| top < 0.9 * widest && peak.frequency > top);
            let own = reading.peaks.iter().map(|peak| (peak, rung, 1.0));
            let unseen: f32 = beyond.clone().map(|peak| wide.presence * peak.main).sum();
            sounding += heard * f64::from(unseen);
            for (peak, rung, share) in own.chain(beyond.map(|peak| (peak, &rungs[0], f64::from(wide.presence)))) {
                let cell = (peak.frequency * rung.view.length as f64) as f32;
                let radius = SAME_LINE * f64::from(step(cell)) / rung.view.length as f64 * hertz_a_cycle;
                let hertz = peak.frequency * hertz_a_cycle;
                let sd = peak.sd * hertz_a_cycle;
                let main = share * heard * f64::from(peak.main);
                let any = weight * f64::from(peak.any);
                let line = Line { hertz, sd, main, any, support: support(peak) };
                // A finer window says more of the frequency, though not as much more as it thinks.
                gather(&mut lines, Gathering { line, weight: (main + any + 1e-12) / sd, radius });
            }
        }
    }
    let finished = |Gathering { line, .. }: Gathering| Line {
        main: (line.main / sounding).min(1.0),
        any: line.any.min(1.0),
        ..line
    };
    let mut lines: Vec<Line> = lines.into_iter().map(finished).collect();
    favour_sounding(&mut lines);
    lines.sort_by(|a, b| (b.main + b.any).total_cmp(&(a.main + a.any)));
    lines.truncate(MOST_LINES);
    lines.sort_by(|a, b| b.main.total_cmp(&a.main));
    (Frame { presence: presence.min(1.0), lines }, length)
}

/// The scorer lets a steady source go on through a fade. But one that falls silent just as another likely line sounds
/// has more often moved there, as a brief note does.
fn favour_sounding(lines: &mut [Line]) {
    let total = |lines: &[Line]| lines.iter().map(|line| line.main).sum::<f64>();
    let before = total(lines);
    let loudest = lines.iter().filter(|line| line.main > LIKELY).map(|line| line.support).fold(0.0, f64::max);
    for line in lines.iter_mut() {
        line.main *= ((line.support + NOISE_SUPPORT) / (SILENT_BESIDE * loudest)).min(1.0).powi(2);
    }
    let scale = before / total(lines).max(f64::MIN_POSITIVE);
    lines.iter_mut().for_each(|line| line.main = (line.main * scale).min(1.0));
}

/// Joins `new` to the weightiest line that is near it, or else keeps it apart.
fn gather(lines: &mut Vec<Gathering>, new: Gathering) {
    let is_near = |old: &&mut Gathering| (old.line.hertz - new.line.hertz).abs() < old.radius.max(new.radius);
    let Some(old) = lines.iter_mut().filter(is_near).max_by(|a, b| a.weight.total_cmp(&b.weight)) else {
        return lines.push(new);
    };
    let share = new.weight / (old.weight + new.weight);
    let gap = new.line.hertz - old.line.hertz;
    let between = |old: f64, new: f64| old + share * (new - old);
    old.line = Line {
        hertz: between(old.line.hertz, new.line.hertz),
        sd: (between(old.line.sd.powi(2), new.line.sd.powi(2)) + share * (1.0 - share) * gap * gap).sqrt(),
        main: old.line.main + new.line.main,
        any: old.line.any + new.line.any,
        support: between(old.line.support, new.line.support),
    };
    (old.weight, old.radius) = (old.weight + new.weight, between(old.radius, new.radius));
}
