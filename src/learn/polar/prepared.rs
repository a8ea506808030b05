//! A recording made ready for the polar model, and the search of it.

use crate::dsp::floor::Floor;
use crate::dsp::prepare::Preparation;
use crate::dsp::samples::Samples;
use crate::dsp::series::Series;
use crate::search::found::Found;
use crate::search::sought::Sought;
use crate::{Recording, Result};

pub struct Prepared {
    pub series: Series,
    /// The recording's units in one of the series'.
    pub unit: f64,
    /// Whether a constant was taken out of complex samples.
    pub had_constant: bool,
    pub(super) floor: Floor,
    /// Further sensors.
    pub(super) others: Vec<Series>,
    pub(super) other_units: Vec<f64>,
    /// Sensors that hear only what disturbs the tone.
    interference: Vec<Series>,
    /// Where the recordings lie, if this is several laid end to end.
    pub spans: Vec<[f64; 2]>,
    /// What multiplies the usual time between baseband rows.
    pub(super) coarseness: f64,
}

impl Prepared {
    /// `top` is the highest frequency that can matter, if that is known.
    pub fn new(recording: &Recording, preparation: &Preparation, top: Option<f64>) -> Self {
        let prepared = |other: &Recording| {
            let Self { series, unit, .. } = Self::new(other, preparation, top);
            (series, unit)
        };
        let [(others, other_units), (interference, _)]: [(Vec<_>, Vec<_>); 2] =
            [&recording.others, &recording.interference].map(|sensors| sensors.iter().map(prepared).unzip());
        Self { others, other_units, interference, ..Self::of_series(Series::from(recording), preparation, top) }
    }

    /// The same for one sensor.
    pub fn of_series(mut series: Series, preparation: &Preparation, top: Option<f64>) -> Self {
        if preparation.bursts {
            series.mark_missing();
        }
        let had_constant = preparation.detrend && series.complex && series.remove_constant();
        let unit = series.condition(preparation);
        if let Some(band) = preparation.band {
            series = series.gridded().into_owned();
            series.limit(band);
        }
        if let Some(top) = top.filter(|_| preparation.thins()) {
            series = series.decimated(top);
        }
        let floor = Floor::of(&series.gridded());
        if preparation.bursts {
            series.weigh_bursts(&floor);
        }
        let (others, other_units, interference, spans) = Default::default();
        Self { series, unit, had_constant, floor, others, other_units, interference, spans, coarseness: 1.0 }
    }

    /// The sensors that are not dead.
    fn sensors(&self) -> Vec<&Series> {
        std::iter::once(&self.series).chain(&self.others).filter(|series| series.power() > 0.0).collect()
    }

    /// `None` if nothing changes, or if `needs_tone` and there is only background.
    pub fn search(&mut self, sought: &[Sought], needs_tone: bool) -> Result<Option<Vec<Found>>> {
        let Some(samples) = self.samples() else { return Ok(None) };
        let found = crate::sources::each_tone(&samples, sought)?
            .filter(|found| found.iter().any(|found| found.is_tone) || !needs_tone);
        if let Some([found]) = found.as_deref() {
            self.remove_line(found);
        }
        Ok(found)
    }

    /// Takes out a steady line that the tone passes, if there is one.
    pub fn remove_line(&mut self, found: &Found) {
        std::iter::once(&mut self.series)
            .chain(&mut self.others)
            .for_each(|series| crate::learn::lines::remove(series, found));
    }

    /// What the search reads; `None` if every sensor is dead.
    fn samples(&self) -> Option<Samples> {
        let sensors = self.sensors();
        let mut samples = Samples::of(sensors.first()?);
        samples.signal.channels.extend(sensors[1..].iter().map(|series| Samples::channel(series)));
        samples.signal.interference =
            self.interference.iter().filter(|series| series.power() > 0.0).map(Samples::channel).collect();
        Some(samples)
    }
}
