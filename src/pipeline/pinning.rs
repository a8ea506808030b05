//! Carries the points that a track must pass through across the stretches of a long recording.

use crate::config::settings::Output;
use crate::fitted::structure::Structure;
use crate::learn::polar::tracking::Start;
use crate::{Estimate, Model, Recording, Result, Speed, Track};

/// The points of a known speed that a track is held to, in each run of the shaft.
const POINTS_OF_SPEED: usize = 5;
/// A stretch is read back to front in steps of this share of the longest, and a new point is looked for among so many times.
const STEP_BACK: f64 = 0.5;
const TIMES_TRIED: u32 = 64;
/// A row can stand for the source if it is this sure.
const SURE_ENOUGH: f64 = 0.8;

/// The time and the frequency of each row that can stand for the source.
fn sure_points(track: &Track) -> impl DoubleEndedIterator<Item = [f64; 2]> {
    let is_sure = |(_, row): &(&f64, &Estimate)| row.presence * row.confidence > SURE_ENOUGH;
    track.times.iter().zip(track.tone(0)).filter(is_sure).map(|(time, row)| [*time, row.frequency_hz])
}

impl Model {
    pub(crate) fn through(&self) -> &[[f64; 2]] {
        if let Some(Structure::Polar(stored)) = &self.0.model { &stored.through } else { &[] }
    }

    fn pass_through(&mut self, points: impl IntoIterator<Item = [f64; 2]>) {
        if let Some(Structure::Polar(stored)) = &mut self.0.model {
            let [low, high] = stored.bands[0].unwrap_or([f64::MIN, f64::MAX]);
            stored.through.extend(points.into_iter().filter(|[_, hertz]| (low..high).contains(hertz)));
        }
    }

    /// The same model, held to a few points of a shaft's known `speed` within `span`, so that it takes that multiple.
    pub(crate) fn held_to(&self, speed: &Speed, span: [f64; 2]) -> Self {
        let mut model = self.clone();
        for run in speed.runs(span) {
            let time = |k: usize| run.time_at(run.turns() * (k as f64 + 0.5) / POINTS_OF_SPEED as f64);
            model.pass_through((0..POINTS_OF_SPEED).map(time).map(|time| [time, run.guide.frequency(time)]));
        }
        model
    }

    /// Once a `track` has passed one of the points, the next stretch must pass through its end.
    pub(super) fn go_on_from(&mut self, track: &Track) {
        let Some(end) =
            sure_points(track).next_back().filter(|end| self.through().iter().any(|point| point[0] <= end[0]))
        else {
            return;
        };
        if let Some(Structure::Polar(stored)) = &mut self.0.model {
            stored.through.retain(|point| point[0] > end[0]);
        }
        self.pass_through([end]);
    }

    /// The same model with further points, which lead from the start of a long recording to its first.
    pub(super) fn led_up(&self, recording: &Recording) -> Result<Self> {
        let mut model = self.clone();
        let Some(mut reached) = self.through().iter().map(|point| point[0]).reduce(f64::min) else { return Ok(model) };
        let thinned = self.thinner(&recording.clock, &Output::default()).and_then(|thinner| thinner.whole(recording));
        let recording = thinned.as_ref().unwrap_or(recording);
        let (step, [start, _]) = (STEP_BACK * self.longest_stretch(recording.clock.step())?, recording.span());
        while reached > start + step {
            let [first, end] =
                [reached - 1.1 * step, reached + 0.1 * step].map(|time| recording.clock.before(time, recording.len()));
            let stretch = recording.part(first..end);
            let from = reached - step;
            let times: Vec<f64> =
                (0..TIMES_TRIED).map(|k| from + step * f64::from(k) / f64::from(2 * TIMES_TRIED)).collect();
            let smoothed =
                stretch.check().ok().map(|()| model.smooth(&stretch, &times, Start::Part)).transpose()?.flatten();
            let Some(point) = smoothed.and_then(|smoothed| sure_points(&smoothed.track).next()) else { break };
            model.pass_through([point]);
            reached = point[0];
        }
        Ok(model)
    }
}
