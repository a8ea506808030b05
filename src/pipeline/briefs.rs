//! Looks for chirps of a few cycles beside the listener, one stretch of a recording at a time.

use crate::dsp::intake::Intake;
use crate::listener::linker::sound::Sound;
use crate::search::brief::{self, Chirp, MARGIN, STRETCH};
use crate::search::field::Field;

/// A chirp is left to the listener if that has heard a call there with this probability.
const LEAST_SOURCE: f32 = 0.3;

#[derive(Default)]
pub struct Briefs {
    /// The first sample of the next stretch.
    next: usize,
    /// The chirps that wait for the listener to settle their time, and the samples of its calls there.
    waiting: Vec<Chirp>,
    heard: Vec<[f64; 2]>,
}

fn span(chirp: &Chirp) -> [f64; 2] {
    [chirp.rows[0].sample, chirp.rows[chirp.rows.len() - 1].sample]
}

impl Briefs {
    /// The chirps that the listener has not heard, of those before the sample up to which it has `settled` all. `sounds` are its latest.
    pub fn take(&mut self, intake: &Intake, field: &Field, sounds: &[Sound], settled: usize) -> Vec<Chirp> {
        let count = intake.samples.len();
        if !(brief::is_possible(field) && brief::is_wide(field)) {
            self.next = usize::MAX;
            return Vec::new();
        }
        while self.next < count && (self.next + STRETCH + 2 * MARGIN <= count || settled == usize::MAX) {
            self.waiting.extend(brief::chirps_in(field, self.next..self.next + STRETCH));
            self.next += STRETCH;
        }
        self.heard.extend(
            sounds.iter().filter(|sound| sound.verdict.is_call >= LEAST_SOURCE).map(|sound| sound.verdict.span),
        );
        let mut ready: Vec<Chirp> = self.waiting.extract_if(.., |chirp| span(chirp)[1] < settled as f64).collect();
        ready.retain(|chirp| self.heard.iter().all(|[begin, end]| *end < span(chirp)[0] || span(chirp)[1] < *begin));
        let earliest = self.waiting.iter().map(|chirp| span(chirp)[0]).fold(self.needs() as f64, f64::min);
        self.heard.retain(|[_, end]| *end >= earliest);
        ready
    }

    /// The earliest sample that it may need.
    pub fn needs(&self) -> usize {
        self.next.saturating_sub(STRETCH + 2 * MARGIN)
    }
}
