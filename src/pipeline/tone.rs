//! The sound of a model's tones alone.

use super::tracker::Tracker;
use crate::config::settings::Output;
use crate::fitted::structure::Structure;
use crate::orders::overtones::add_overtones;
use crate::{Model, Recording, Result, Speed, Track};

impl Model {
    /// The sum of the tones at each sample of an even recording; 0 where they are absent. Unless their orders were given, they have all their harmonics.
    pub(crate) fn tone_of(&self, recording: &Recording) -> Result<Vec<f64>> {
        let clock = [recording.clock.time(0), recording.clock.step()];
        let mut tone = vec![0.0; recording.len()];
        if self.0.model.is_none() {
            return Ok(tone);
        }
        let mut tracker =
            Tracker::new(self, &Output { rate: Some(clock[1].recip()), ..Output::default() }, &recording.clock, false)?;
        let mut rows = Track::empty();
        let mut add = |track: Track| {
            // Two rows in a cycle are enough to follow its harmonics.
            let cycle = |row: usize| track.tones.iter().map(|rows| (2.0 * rows[row].cycles).floor()).sum::<f64>();
            let kept: Vec<usize> =
                (0..track.times.len()).filter(|row| *row == 0 || cycle(*row) != cycle(row - 1)).collect();
            let tones = track.tones.iter().map(|rows| kept.iter().map(|row| rows[*row]).collect()).collect();
            rows.append(Track::new(kept.iter().map(|row| track.times[*row]).collect(), tones));
            for (time, row) in track.tones.iter().flat_map(|rows| track.times.iter().zip(rows)) {
                tone[(((time - clock[0]) / clock[1]).round() as usize).min(recording.len() - 1)] +=
                    row.signal * (2.0 * row.presence - 0.5).clamp(0.0, 1.0);
            }
        };
        for first in (0..recording.len()).step_by(65_536) {
            add(tracker.take(recording.part(first..recording.len().min(first + 65_536)))?);
        }
        add(tracker.finish()?);
        let is_open = matches!(&self.0.model, Some(Structure::Polar(stored)) if stored.orders_found)
            && self.0.preparation.envelope.is_none();
        for estimates in rows.tones.iter().filter(|_| is_open) {
            let Ok(speed) = Speed::of(&Track::new(rows.times.clone(), vec![estimates.clone()])) else { continue };
            add_overtones(&mut tone, recording, &speed);
        }
        Ok(tone)
    }
}
