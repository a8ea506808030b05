//! One run of a sweep.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::config::Sections;
use crate::config::evaluation::Truth;
use crate::data::statistics::extent;
use crate::eval::detect::USUAL_CANDIDATES;
use crate::eval::scenario::draw::Draw;
use crate::eval::score::Score;
use crate::eval::sources::SourceScore;
use crate::{Config, Error, Posterior, Result, Sources, files};

/// What a run gave. Its file in the store holds these fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outcome {
    /// `converged`, `not-converged`, `no-tone`, `found`, `failed`, or `lost` for one that never ended.
    pub status: String,
    pub score: Score,
    pub nll: Option<f64>,
    /// Of a run that samples, with its standard error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_evidence: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_out_rmse: Option<f64>,
    /// Of a run of `find`. One that fails has found nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sources: Option<SourceScore>,
    /// Whether `detect` has found the tone that was added to a recording.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub is_detected: Option<bool>,
    /// A detector's statistic, or the SNR.
    pub statistic: Option<f64>,
    /// Why it failed, or cannot be trusted.
    pub note: Option<String>,
    pub seconds: f64,
    /// Whether it failed because this machine could not get at its files, so that it should be tried again.
    #[serde(skip)]
    pub is_passing: bool,
}

impl Outcome {
    pub fn without_result(status: &str, note: String) -> Self {
        Self { status: status.into(), note: Some(note), ..Self::default() }
    }

    pub fn has_result(&self) -> bool {
        self.status.ends_with("converged") || self.status == "found"
    }
}

/// The seeds of the data and of the method. They depend on the trial and on nothing else in the
/// grid, so every method sees the same draws.
pub fn seeds(config: &Config, trial: u64) -> [u64; 2] {
    let data = config.sections.data.seed.unwrap_or(0).wrapping_add(trial);
    [data, data.wrapping_add(config.sections.eval.seed.wrapping_mul(0x9e37_79b9_7f4a_7c15))]
}

/// Whether a candidate is on the added tone, and is rare in noise.
fn is_among(candidates: &serde_json::Value, draw: &Draw) -> bool {
    const FALSE_ALARM: f64 = 0.01;
    let [first, last] = draw.recording.span();
    let [low, high] = extent(draw.truth.iter().copied());
    let near = low - 2.0 / (last - first)..high + 2.0 / (last - first);
    let is_it = |candidate: &serde_json::Value| {
        candidate["frequency_hz"].as_f64().is_some_and(|hertz| near.contains(&hertz))
            && candidate["false_alarm"].as_f64() < Some(FALSE_ALARM)
    };
    candidates.as_array().is_some_and(|all| all.iter().any(is_it))
}

fn attempt(config: &Config) -> Result<Outcome> {
    let Sections { data, eval, score: scoring, .. } = &config.sections;
    // The sweep has read these files once already, so a failure now is this machine's.
    let opened = [&eval.model, &scoring.truth].into_iter().flatten().try_for_each(|path| files::open(path).map(drop));
    let draw = match opened.and_then(|()| config.draw()) {
        Err(error) if data.scenario.is_none() || !matches!(error, Error::Setting { .. }) => {
            let note = format!("{error}; it runs again on the next call");
            return Ok(Outcome { is_passing: true, ..Outcome::without_result("failed", note) });
        }
        other => other?,
    };
    let began = Instant::now();
    if scoring.kind != Truth::Track {
        let found = crate::find(&draw.recording, config);
        let seconds = began.elapsed().as_secs_f64();
        let sources = Some(scoring.of_sources(&draw, found.as_ref().unwrap_or(&Sources::default()))?);
        let status = if found.is_ok() { "found" } else { "failed" }.into();
        return Ok(Outcome {
            status,
            sources,
            note: found.err().map(|error| error.to_string()),
            seconds,
            ..Outcome::default()
        });
    }
    if config.sections.eval.method.is_some() {
        let answer = config.evaluate(&draw)?;
        let seconds = began.elapsed().as_secs_f64();
        let number = |name: &str| answer.report.get(name)?.as_f64();
        let score = scoring.of_answer(&draw, &answer)?;
        let statistic = number("statistic").or(number("snr"));
        return Ok(Outcome {
            status: answer.status().into(),
            score,
            nll: number("nll"),
            statistic,
            is_detected: answer.report.get("candidates").filter(|_| data.inject).map(|listed| is_among(listed, &draw)),
            note: answer.trouble.clone(),
            seconds,
            ..Outcome::default()
        });
    }
    let Posterior { fit, status, log_evidence, warnings, .. } = match config.sections.sample {
        Some(_) => crate::sample(&draw.recording, config)?,
        None => Posterior::of(crate::fit(&draw.recording, config)?),
    };
    let seconds = began.elapsed().as_secs_f64();
    let of_chains = &warnings[fit.model.warnings().len()..];
    Ok(Outcome {
        status: status.to_string(),
        score: scoring.of_track(&draw, &fit.track)?,
        nll: fit.model.nll(),
        log_evidence: log_evidence.map(|evidence| [evidence.value, evidence.std_error]),
        held_out_rmse: fit.model.held_out_rmse(),
        note: (!of_chains.is_empty()).then(|| of_chains.join("; ")),
        seconds,
        ..Outcome::default()
    })
}

/// Whatever goes wrong becomes the outcome.
pub fn perform(config: &Config, trial: u64) -> Outcome {
    let (mut config, [data, method]) = (config.clone(), seeds(config, trial));
    config.sections.data.seed = Some(data);
    config.sections.eval.seed = method;
    if let Some(sample) = &mut config.sections.sample {
        sample.seed = sample.seed.wrapping_add(method);
        sample.paths = 0;
    }
    if config.sections.data.inject {
        config.sections.detect.candidates.get_or_insert(USUAL_CANDIDATES);
    }
    // A simulation must not be stored as the recording that it stands in for.
    config.sections.data.fallback = None;
    let result = catch_unwind(AssertUnwindSafe(|| attempt(&config)))
        .unwrap_or_else(|_| Err(Error::Failed("chirpfit has a bug: the run panicked".into())));
    result.unwrap_or_else(|error| {
        // The same run may read its file by another path, on another machine.
        let name = |file: &str| std::path::Path::new(file).file_name().unwrap_or_default().display().to_string();
        Outcome::without_result(
            "failed",
            if let Error::Input { file, cause, .. } = &error {
                format!("{}: {cause}", name(file))
            } else {
                error.to_string()
            },
        )
    })
}
