//! The figures of a run that are averaged over its trials and plotted.

use super::run::Outcome;
use crate::data::statistics::mean;
use crate::report::curves::Point;

/// A run's figure, and its standard error if it has one.
type Figure = (f64, Option<f64>);

pub struct Measure {
    pub label: &'static str,
    /// That of its plot.
    pub file: &'static str,
    /// Whether only its differences matter.
    pub is_in_nats: bool,
    pub is_logarithmic: bool,
    of_run: fn(&Outcome) -> Option<Figure>,
}

pub const ERROR: Measure = Measure {
    label: "mean RMSE (Hz)",
    file: "error.png",
    is_in_nats: false,
    is_logarithmic: true,
    of_run: |run| Some((run.score.rmse_hz?, None)),
};

pub const SENSITIVITY: Measure = Measure {
    label: "share detected at a false-alarm rate of 0.01",
    file: "sensitivity.png",
    is_in_nats: false,
    is_logarithmic: false,
    of_run: |run| Some((run.is_detected?.into(), None)),
};

/// Those that need no truth.
pub const FITNESS: [Measure; 3] = [
    Measure {
        label: "negative log-likelihood",
        file: "nll.png",
        is_in_nats: true,
        is_logarithmic: false,
        of_run: |run| Some((run.nll?, None)),
    },
    Measure {
        label: "log evidence",
        file: "evidence.png",
        is_in_nats: true,
        is_logarithmic: false,
        of_run: |run| run.log_evidence.map(|[value, std_error]| (value, Some(std_error))),
    },
    Measure {
        label: "held-out RMSE",
        file: "held_out.png",
        is_in_nats: false,
        is_logarithmic: true,
        of_run: |run| Some((run.held_out_rmse?, None)),
    },
];

impl Measure {
    /// The mean over the runs that have it as y, with its standard error. That of a lone run is its own.
    pub fn of_runs(&self, runs: &[Outcome]) -> Option<Point> {
        let figures: Vec<_> = runs.iter().filter_map(self.of_run).collect();
        let y = mean(figures.iter().map(|(figure, _)| *figure));
        let scatter = mean(figures.iter().map(|(figure, _)| (figure - y).powi(2)));
        let error = match figures[..] {
            [] => return None,
            [(_, error)] => error,
            _ => Some((scatter / (figures.len() - 1) as f64).sqrt()),
        };
        Some(Point { y, error, ..Point::default() })
    }
}
