//! What is true of a source at any sample, and which window suits it there.

use std::ops::Range;

use super::STEPS;
use super::cast::{Member, Role};

/// A window suits a source whose strong partials sweep over at most so many cells in it.
const MOST_SWEPT: f32 = 1.25;
/// A sound lasts at least so many windows, and a window spans at most so many of the pauses beside it.
const WINDOWS_IN_A_SOUND: f32 = 3.0;
const PAUSES_IN_A_WINDOW: f32 = 1.5;
/// A window need not be longer than gives so many cycles of its strong partials, and this amplitude over the noise.
const AMPLE_CYCLES: f32 = 128.0;
const AMPLE_LOUDNESS: f32 = 5.0;
/// It holds at least so many cycles: of a lone line, and of a fundamental with harmonics to part.
const LEAST_CYCLES: [f32; 2] = [2.5, 3.5];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nature {
    Call,
    /// It repeats or accompanies a call.
    Echo,
    /// It sounds all through the recording.
    Steady,
}

/// A source at one moment. Time is in samples.
#[derive(Clone, Copy, Debug)]
pub struct Truth {
    pub frequency: f32,
    pub slope: f32,
    /// Which of the source's sounds this is, how long ago that began, and how soon it ends. What the recording cuts off is infinite.
    pub event: usize,
    pub since: f32,
    pub until: f32,
    pub nature: Nature,
    /// Whether noise has taken the tone's place.
    pub is_harsh: bool,
}

pub struct Track {
    /// The sample at which its steps begin, and the samples in one.
    first: usize,
    per_step: f32,
    cells: Vec<f32>,
    /// The sums of the cells before each step.
    sums: Vec<f64>,
    is_harsh: Vec<bool>,
    /// The steps of each sound.
    events: Vec<Range<usize>>,
    /// The samples in the recording.
    recording: usize,
    pub role: Role,
    is_lasting: bool,
    /// The mean order of its partials, by their power.
    pub order: f32,
    /// Its amplitude over the noise in one of its own windows, and that of each sound at its loudest.
    loudness: f32,
    peaks: Vec<f32>,
}

impl Track {
    pub fn new(member: &Member, recording: usize) -> Self {
        let source = &member.source;
        let mut events: Vec<Range<usize>> = Vec::new();
        for step in (0..source.cells.len()).filter(|step| source.sounds[*step]) {
            match events.last_mut() {
                Some(event) if event.end == step && source.breaks.binary_search(&step).is_err() => event.end += 1,
                _ => events.push(step..step + 1),
            }
        }
        let running = source.cells.iter().scan(0.0, |sum, cell| {
            *sum += f64::from(*cell);
            Some(*sum)
        });
        let peak =
            |event: &Range<usize>| source.levels[event.clone()].iter().fold(0.0, |most, level| level.abs().max(most));
        Self {
            peaks: events.iter().map(|event| member.loudness * peak(event)).collect(),
            first: member.first,
            per_step: member.recorder.per_step as f32,
            cells: source.cells.clone(),
            sums: [0.0].into_iter().chain(running).collect(),
            is_harsh: source
                .harshness
                .iter()
                .zip(&source.levels)
                .map(|(noise, tone)| *noise > 3.0 * tone.abs())
                .collect(),
            events,
            recording,
            role: member.role,
            is_lasting: source.is_lasting,
            order: source.timbre.mean_order(source.range()[1].abs(), member.recorder.rate() / 2.0),
            loudness: member.loudness,
        }
    }

    /// The samples of each sound.
    pub fn events(&self) -> impl Iterator<Item = Range<usize>> {
        let sample = |step: usize| self.recording.min(self.first + step * self.per_step as usize);
        self.events.iter().map(move |event| sample(event.start)..sample(event.end))
    }

    /// The amplitude over plain noise that one of its sounds reaches in a window of so many `samples`, if that suits it.
    pub fn loudness_in(&self, event: usize, samples: f32) -> f32 {
        self.peaks[event] * (samples / (self.per_step * STEPS)).sqrt()
    }

    /// The step at `sample`, and the sound that holds it.
    fn step(&self, sample: usize) -> Option<(f32, usize)> {
        let step = sample.checked_sub(self.first)? as f32 / self.per_step;
        let event = self.events.partition_point(|event| event.end as f32 <= step);
        (self.events.get(event)?.start as f32 <= step).then_some((step, event))
    }

    /// `None` where it does not sound. The slope is taken over about `span` samples.
    pub fn at(&self, sample: usize, span: f32) -> Option<Truth> {
        let (step, event) = self.step(sample)?;
        let Range { start, end } = self.events[event];
        let cell = |step: f32| {
            let step = step.clamp(start as f32, (end - 1) as f32);
            let [from, to] = [step as usize, (step as usize + 1).min(end - 1)].map(|step| self.cells[step]);
            from + (to - from) * step.fract()
        };
        let reach = (span / self.per_step / 2.0).max(1.0);
        let [before, after] = [(step - reach).max(start as f32), (step + reach).min(end as f32)];
        // Of the two sides the gentler counts, since a jump is no slope.
        let sides = [(before, step), (step, after)].into_iter().filter(|(from, to)| to - from > 0.4 * reach);
        let slopes: Vec<f32> = sides.map(|(from, to)| (cell(to) - cell(from)) / (to - from)).collect();
        let gentler = slopes.iter().copied().min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
        let mean = slopes.iter().sum::<f32>() / slopes.len().max(1) as f32;
        let slope = if (mean - gentler).abs() * reach > 0.012 * cell(step).abs() + 0.3 { gentler } else { mean };
        let is_cut_before = self.first + start == 0;
        let is_cut_after = self.first + (end + 1) * self.per_step as usize > self.recording;
        let nature = match self.role.accompanies() {
            true => Nature::Echo,
            false if self.is_lasting && is_cut_before && is_cut_after => Nature::Steady,
            false => Nature::Call,
        };
        let rate = self.per_step * STEPS;
        Some(Truth {
            frequency: cell(step) / rate,
            slope: slope / rate / self.per_step,
            event,
            since: if is_cut_before { f32::INFINITY } else { (step - start as f32) * self.per_step },
            until: if is_cut_after { f32::INFINITY } else { (end as f32 - step) * self.per_step },
            nature,
            is_harsh: self.is_harsh[step as usize],
        })
    }

    /// The samples in the window that suits it best at `sample`.
    pub fn suited_window(&self, sample: usize) -> Option<f32> {
        let (step, event) = self.step(sample)?;
        let steps = &self.events[event];
        let cell = self.cells[step as usize].abs().max(0.05);
        let ample = (AMPLE_CYCLES / cell / self.order).max((AMPLE_LOUDNESS / self.loudness).powi(2)) * STEPS;
        let neighbours = &self.events[event.saturating_sub(1)..self.events.len().min(event + 2)];
        let pauses = neighbours.windows(2).map(|pair| pair[1].start - pair[0].end).filter(|pause| *pause > 0);
        let parting = pauses.min().map_or(f32::MAX, |pause| PAUSES_IN_A_WINDOW * pause as f32);
        let longest = (steps.len() as f32 / WINDOWS_IN_A_SOUND).min(parting.max(steps.len() as f32 / 10.0)).min(ample);
        let mut window = longest.min(STEPS / 4.0);
        while window < longest && self.swept(step, steps, window * 1.2) < MOST_SWEPT {
            window *= 1.2;
        }
        let cycles = LEAST_CYCLES[usize::from(self.order > 1.3)] / cell * STEPS;
        let fewest = cycles.min(steps.len() as f32 / 1.5).min(8.0 * STEPS);
        Some(window.min(longest).max(fewest).max(STEPS / 4.0) * self.per_step)
    }

    /// The cells of a `window` that the strong partials pass over in it, about `step`. A single jump does not count.
    fn swept(&self, step: f32, event: &Range<usize>, window: f32) -> f32 {
        let piece = (window / 4.0).round().max(1.0) as usize;
        let pieces = (event.len() / piece).min(8);
        let first = (step as usize).saturating_sub(4 * piece).clamp(event.start, event.end - pieces * piece);
        let mean = |k: usize| (self.sums[first + (k + 1) * piece] - self.sums[first + k * piece]) as f32 / piece as f32;
        let mut moves: Vec<f32> = (1..pieces).map(|k| (mean(k) - mean(k - 1)).abs()).collect();
        moves.sort_unstable_by(f32::total_cmp);
        moves.truncate(moves.len().saturating_sub(2).max(1));
        let slope = moves.iter().sum::<f32>() / (moves.len().max(1) * piece) as f32;
        self.order * slope * window * window / STEPS
    }
}
