//! What `find` gives: the contours of every source, and the calls that they make.

use crate::data::statistics::{argmax, extent, mean};

/// One row of a contour.
#[derive(Clone, Copy, Debug, PartialEq)]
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
    /// Counted from 1. Contours share it where they never overlap and lie in one range, as those of one voice or machine do.
    pub source: usize,
    /// In order of time. There are at least two.
    pub rows: Vec<ContourRow>,
}

/// A contour, or several that follow each other at once.
#[derive(Clone, Copy, Debug, PartialEq)]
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
    /// The mean over its rows.
    pub confidence: f64,
}

/// Every source in a recording.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sources {
    /// In the order in which they begin.
    pub contours: Vec<Contour>,
    /// Likewise. A contour that lasts throughout the recording is no call.
    pub calls: Vec<Call>,
}

impl ContourRow {
    pub(crate) const NAMES: [&str; 7] =
        ["time_s", "frequency_hz", "lower_hz", "upper_hz", "sd_hz", "amplitude", "confidence"];

    pub(crate) fn fields(&self) -> [f64; 7] {
        [self.time_s, self.frequency_hz, self.lower_hz, self.upper_hz, self.sd_hz, self.amplitude, self.confidence]
    }
}

impl Contour {
    pub(crate) fn first(&self) -> &ContourRow {
        &self.rows[0]
    }

    pub(crate) fn last(&self) -> &ContourRow {
        &self.rows[self.rows.len() - 1]
    }
}

impl Call {
    /// Of rows that are in order of time.
    pub(crate) fn of(source: usize, rows: &[ContourRow]) -> Self {
        let column = |field: fn(&ContourRow) -> f64| rows.iter().map(field);
        let ([begin_s, end_s], [low_hz, high_hz]) =
            (extent(column(|row| row.time_s)), extent(column(|row| row.frequency_hz)));
        let middle = mean(column(|row| row.time_s));
        let mean_hz = mean(column(|row| row.frequency_hz));
        let moment: f64 = rows.iter().map(|row| (row.time_s - middle) * (row.frequency_hz - mean_hz)).sum();
        let loudest = &rows[argmax(column(|row| row.amplitude))];
        Self {
            source,
            begin_s,
            end_s,
            low_hz,
            high_hz,
            start_hz: rows[0].frequency_hz,
            end_hz: rows[rows.len() - 1].frequency_hz,
            peak_hz: loudest.frequency_hz,
            mean_hz,
            slope_hz_s: moment / rows.iter().map(|row| (row.time_s - middle).powi(2)).sum::<f64>(),
            amplitude: loudest.amplitude,
            confidence: mean(column(|row| row.confidence)),
        }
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
        numbers.into_iter().chain(ContourRow::NAMES.iter().enumerate().map(of_field)).collect()
    }
}
