//! What `find` gives: the contours of every source, and the calls that they make.

use serde::{Deserialize, Serialize};

/// One row of a contour.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ContourRow {
    /// In seconds.
    pub time_s: f64,
    /// The fundamental.
    pub frequency_hz: f64,
    /// The lower end of its 95 % interval.
    pub lower_hz: f64,
    /// The upper end.
    pub upper_hz: f64,
    /// Its standard deviation.
    pub sd_hz: f64,
    /// The root of the sum of its harmonics' squared peak amplitudes, in the samples' unit.
    pub amplitude: f64,
    /// The probability that a source is there.
    pub confidence: f64,
}

/// One unbroken stretch of a fundamental.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contour {
    /// Counted from 1. Contours share it unless they sound together or are nothing alike.
    pub source: usize,
    /// The call that it is a part of, counted from 1 among [`Sources::calls`].
    pub call: Option<usize>,
    /// In order of time. There are at least two.
    pub rows: Vec<ContourRow>,
}

/// One whole sound with a beginning and an end. It has a contour, or several with jumps between them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Call {
    /// That of its first contour.
    pub source: usize,
    /// In seconds.
    pub begin_s: f64,
    /// In seconds.
    pub end_s: f64,
    /// The lowest frequency of the fundamental.
    pub low_hz: f64,
    /// The highest.
    pub high_hz: f64,
    /// The first.
    pub start_hz: f64,
    /// The last.
    pub end_hz: f64,
    /// That where the call is loudest.
    pub peak_hz: f64,
    /// The mean.
    pub mean_hz: f64,
    /// The slope of the straight line that fits it best.
    pub slope_hz_s: f64,
    /// Where it is loudest.
    pub amplitude: f64,
    /// The probability that it is a call.
    pub confidence: f64,
    /// How far its strongest harmonic stands over the noise at most, in the window that suits it, in decibels.
    pub snr_db: f64,
    /// The channel that hears it best, counted from 1.
    pub channel: usize,
    /// Its place among [`Sources::classes`], if a model was taught any.
    pub class: Option<usize>,
    /// The probability of that class, given that it is a call.
    pub class_confidence: f64,
}

/// Every source in a recording.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sources {
    /// In the order in which they begin.
    pub contours: Vec<Contour>,
    /// Likewise. A steady line is no call, and nor is an echo.
    pub calls: Vec<Call>,
    /// The names of a taught model's classes.
    pub classes: Vec<String>,
}

impl ContourRow {
    pub(crate) const NAMES: [&str; 7] =
        ["time_s", "frequency_hz", "lower_hz", "upper_hz", "sd_hz", "amplitude", "confidence"];

    fn fields(&self) -> [f64; 7] {
        [self.time_s, self.frequency_hz, self.lower_hz, self.upper_hz, self.sd_hz, self.amplitude, self.confidence]
    }
}

impl Contour {
    pub(crate) fn first(&self) -> &ContourRow {
        &self.rows[0]
    }
}

impl Sources {
    /// The columns of contours.csv, each with its name.
    pub fn columns(&self) -> Vec<(String, Vec<f64>)> {
        let rows = || {
            self.contours
                .iter()
                .zip(1..)
                .flat_map(|(contour, number)| contour.rows.iter().map(move |row| (number, contour, row)))
        };
        let numbers = [
            ("contour".to_owned(), rows().map(|(number, ..)| f64::from(number)).collect()),
            ("source".to_owned(), rows().map(|(_, contour, _)| contour.source as f64).collect()),
        ];
        let of_field =
            |(field, name): (usize, &&str)| (name.to_string(), rows().map(|(.., row)| row.fields()[field]).collect());
        let calls = ("call".to_owned(), rows().map(|(_, contour, _)| contour.call.unwrap_or(0) as f64).collect());
        numbers.into_iter().chain(ContourRow::NAMES.iter().enumerate().map(of_field)).chain([calls]).collect()
    }
}
