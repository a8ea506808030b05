//! Every method by name, with what it needs.

use super::bounds;
use super::classical::{batches, doppler, kalman, phase, prior_filters};
use super::covariance;
use super::detect::{self, Method as Detector};
use super::particle::{phasors, tsakonas};
use super::prior::Prior;
use super::scenario::draw::Draw;
use super::task::{Answer, Task};
use crate::config::settings::Settings;
use crate::{Error, Result};

/// What a method can work on.
#[derive(Clone, Copy, PartialEq)]
enum Needs {
    Even,
    /// Even and real.
    Real,
    Any,
    Tsakonas,
    PriorDraws,
    /// Either of those two.
    Model,
    Microphones,
    /// Real samples with their truth.
    Truth,
    Liu,
}

#[derive(Clone, Copy)]
enum Run {
    Estimator(fn(&Task) -> Result<Answer>),
    /// A yardstick, which is shown the truth.
    Reference(fn(&Task, &Draw) -> Result<Answer>),
}

const METHODS: &[(&str, Needs, Run)] = {
    use Run::{Estimator, Reference};
    use batches::Rule;
    use tsakonas::Proposal;
    &[
        ("sir", Needs::Tsakonas, Estimator(|task| tsakonas::run(task, Proposal::Prior))),
        ("regularised", Needs::Tsakonas, Estimator(|task| tsakonas::run(task, Proposal::Regularised))),
        ("auxiliary", Needs::Tsakonas, Estimator(|task| tsakonas::run(task, Proposal::Auxiliary))),
        ("optimal", Needs::Tsakonas, Estimator(|task| tsakonas::run(task, Proposal::Optimal))),
        ("rb-optimal", Needs::Tsakonas, Estimator(|task| tsakonas::run(task, Proposal::RaoBlackwellised))),
        ("ekf", Needs::Model, Estimator(prior_filters::extended)),
        ("ghf", Needs::PriorDraws, Estimator(prior_filters::gauss_hermite)),
        ("spectrogram-peak", Needs::Even, Estimator(phase::spectrogram_peak)),
        ("rbpf", Needs::Any, Estimator(|task| phasors::rbpf(task, false))),
        ("t-rbpf", Needs::Any, Estimator(|task| phasors::rbpf(task, true))),
        ("model-pf", Needs::Even, Estimator(phasors::on_model)),
        ("periodogram", Needs::Even, Estimator(|task| batches::run(task, Rule::Periodogram))),
        ("shs", Needs::Real, Estimator(|task| batches::run(task, Rule::Subharmonic))),
        ("dpm", Needs::Even, Estimator(|task| batches::run(task, Rule::Discrete))),
        ("katkovnik-real", Needs::Real, Estimator(|task| batches::run(task, Rule::Katkovnik { complex: false }))),
        ("katkovnik-complex", Needs::Even, Estimator(|task| batches::run(task, Rule::Katkovnik { complex: true }))),
        ("student-em", Needs::Even, Estimator(|task| batches::run(task, Rule::StudentEm))),
        ("fast-nls", Needs::Even, Estimator(|task| batches::run(task, Rule::LeastSquares { chirps: false }))),
        ("fhc", Needs::Even, Estimator(|task| batches::run(task, Rule::LeastSquares { chirps: true }))),
        ("source-frequency", Needs::Microphones, Estimator(|task| doppler::source_frequency(task, track))),
        ("snr", Needs::Truth, Reference(doppler::snr)),
        ("hilbert", Needs::Even, Estimator(phase::hilbert)),
        ("spectrogram-moment", Needs::Even, Estimator(phase::spectrogram_moment)),
        ("polynomial", Needs::Real, Estimator(phase::polynomial)),
        ("anf", Needs::Even, Estimator(phase::adaptive_notch)),
        ("la-scala", Needs::Any, Estimator(kalman::la_scala)),
        ("kpt", Needs::Real, Estimator(kalman::pitch_tracker)),
        ("detect", Needs::Any, Estimator(|task| detect::run(task, task.detect.method))),
        ("mcmc", Needs::Any, Estimator(|task| detect::run(task, Detector::Mcmc))),
        ("hmm", Needs::Any, Estimator(|task| detect::run(task, Detector::Hmm))),
        ("laplace", Needs::Any, Estimator(|task| detect::run(task, Detector::Laplace))),
        ("knot-entropy", Needs::Any, Estimator(detect::knot_entropy)),
        ("omniscient", Needs::Liu, Reference(detect::omniscient)),
        ("crlb", Needs::Model, Estimator(bounds::cramer_rao)),
        ("covariance", Needs::PriorDraws, Reference(covariance::given_frequency)),
        ("mse-bound", Needs::PriorDraws, Reference(bounds::mean_square_error)),
    ]
};

impl Needs {
    fn is_met(self, Draw { recording, truth, prior, .. }: &Draw) -> bool {
        let is_real = recording.clock.is_even() && recording.quadrature.is_none();
        let wants_rate = matches!(prior, Prior::Tsakonas(model) if !model.scores_frequency());
        match self {
            _ if wants_rate => matches!(self, Self::Tsakonas | Self::Model),
            Self::Even => recording.clock.is_even(),
            Self::Real => is_real,
            Self::Any => true,
            Self::Tsakonas => matches!(prior, Prior::Tsakonas(_)),
            Self::PriorDraws => matches!(prior, Prior::GpSde(_)),
            Self::Model => matches!(prior, Prior::Tsakonas(_) | Prior::GpSde(_)),
            Self::Microphones => matches!(prior, Prior::Doppler(_)),
            Self::Truth => is_real && !truth.is_empty(),
            Self::Liu => matches!(prior, Prior::Liu { .. }),
        }
    }
}

fn find(key: &str, name: Option<&str>, draw: &Draw) -> Result<Run> {
    let found = METHODS.iter().find(|method| Some(method.0) == name);
    found.filter(|method| method.1.is_met(draw)).map(|method| method.2).ok_or_else(|| {
        let fitting: Vec<&str> = METHODS.iter().filter(|method| method.1.is_met(draw)).map(|method| method.0).collect();
        let fault = name.map_or("is missing".into(), |name| {
            format!("`{name}` {}", if found.is_some() { "does not fit these data" } else { "is not a method" })
        });
        Error::setting(key, format_args!("{fault}; those that fit {} are {}", draw.recording.name, fitting.join(", ")))
    })
}

/// Whether a method uses no samples after the time that it estimates.
pub fn is_filter(name: &str) -> bool {
    ["sir", "regularised", "auxiliary", "optimal", "rb-optimal", "ekf", "ghf", "rbpf", "t-rbpf", "model-pf", "anf"]
        .contains(&name)
}

/// Refuses a method that is not known or does not fit `draw`.
pub fn check(options: &super::Options, draw: &Draw) -> Result<()> {
    find("eval.method", options.method.as_deref(), draw).map(drop)
}

/// Runs the estimator `name` on one microphone.
fn track(name: &str, task: &Task) -> Result<Answer> {
    match find("eval.tracker", Some(name), &Draw::new(task.recording.clone(), Vec::new()))? {
        Run::Estimator(estimator) => estimator(task),
        Run::Reference(_) => Err(Error::setting("eval.tracker", "must be an estimator")),
    }
}

pub fn run(draw: &Draw, settings: &Settings, options: &super::Options, detect: &detect::Options) -> Result<Answer> {
    draw.recording.check().and_then(|()| settings.refuse_envelope())?;
    let task = Task {
        recording: &draw.recording,
        microphones: &draw.microphones,
        prior: &draw.prior,
        settings,
        options,
        detect,
    };
    let answer = match find("eval.method", options.method.as_deref(), draw)? {
        Run::Estimator(estimator) => estimator(&task),
        Run::Reference(reference) => reference(&task, draw),
    }?;
    if answer.values.iter().chain(&answer.sds).any(|value| !value.is_finite()) {
        return Err(Error::input(
            &draw.recording.name,
            "gives this method no finite result; it may be silent, or the settings may not suit its scale",
        ));
    }
    Ok(answer)
}

#[cfg(test)]
#[test]
fn the_manual_lists_every_method() {
    let manual = include_str!("../../docs/evaluation.md");
    assert!(METHODS.iter().all(|(name, ..)| manual.contains(&format!("`{name}`"))));
}
