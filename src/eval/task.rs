//! What a method is given, and what it answers.

use super::prior::Prior;
use crate::Recording;
use crate::config::evaluation::DetectOptions;
use crate::config::evaluation::EvalOptions as Options;
use crate::config::settings::Settings;
use crate::dsp::order::Order;
use crate::dsp::series::Series;

/// All that an estimator is given. The truth is not part of it.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub recording: &'a Recording,
    /// Every microphone's recording, where a scenario has several.
    pub microphones: &'a [Recording],
    pub prior: &'a Prior,
    pub settings: &'a Settings,
    pub options: &'a Options,
    pub detect: &'a DetectOptions,
}

impl Task<'_> {
    pub fn series(&self) -> Series {
        self.recording.into()
    }

    pub fn step(&self) -> f64 {
        self.recording.clock.step()
    }

    pub fn orders(&self) -> Vec<Order> {
        self.settings.model.named_tones().swap_remove(0).orders
    }

    /// The band, or all that the highest order allows.
    pub fn band(&self) -> [f64; 2] {
        let limit = 0.5 / (self.step() * f64::from(self.orders().into_iter().max().unwrap_or(Order::ONE)));
        let [low, high] = self.settings.model.each_tone()[0]
            .band
            .unwrap_or([if self.recording.quadrature.is_some() { -limit } else { 0.0 }, limit]);
        [low.clamp(-limit, 0.99 * limit), high.clamp(-0.99 * limit, limit)]
    }
}

/// What a method's curve is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Meaning {
    #[default]
    Frequency,
    /// The frequency at the source, without the Doppler shift.
    SourceFrequency,
    /// A bound on the root-mean-square error of the frequency.
    Bound,
}

#[derive(Clone, Debug, Default)]
pub struct Answer {
    pub meaning: Meaning,
    pub times: Vec<f64>,
    /// In hertz.
    pub values: Vec<f64>,
    /// Their standard deviations, if the method has any.
    pub sds: Vec<f64>,
    /// Further curves at the same times.
    pub others: Vec<(&'static str, Vec<f64>)>,
    pub report: serde_json::Map<String, serde_json::Value>,
    /// Why the result cannot be trusted: a collapsed filter, or chains that have not mixed.
    pub trouble: Option<String>,
    pub chart: Option<Chart>,
}

/// A picture of something other than the frequency along the recording.
#[derive(Clone, Debug)]
pub struct Chart {
    /// Of the x and the y axis.
    pub labels: [&'static str; 2],
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
}

impl Answer {
    pub fn curve(times: Vec<f64>, values: Vec<f64>) -> Self {
        Self { times, values, ..Self::default() }
    }

    pub fn with(mut self, name: &str, value: impl serde::Serialize) -> Self {
        self.report.insert(name.into(), serde_json::json!(value));
        self
    }

    pub fn status(&self) -> &'static str {
        if self.trouble.is_some() { "not-converged" } else { "converged" }
    }
}
