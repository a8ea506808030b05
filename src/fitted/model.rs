//! The learned model, and its file, model.json.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::alternative::Alternative;
use super::local_optimum::LocalOptimum;
use super::track::Track;
use crate::data::options::Column;
use crate::dsp::prepare::Preparation;
use crate::fitted::structure::{Kind, Structure};
use crate::model::parameter::{Parameter, Role};
use crate::optimise::errors::SigmaPoint;
use crate::optimise::minimise::{Optimum, Stop};
use crate::{Error, Recording, Result, files};

pub(crate) const FORMAT_VERSION: u64 = 1;
/// The `kind` of a model.json from `teach`.
pub(crate) const TAUGHT: &str = "taught";

/// The JSON of any model.json, if this release reads its format.
pub(crate) fn versioned(path: &Path, bytes: &[u8]) -> Result<serde_json::Value> {
    let json: serde_json::Value = serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes))
        .map_err(|error| Error::input_from(path, "is not a model.json: ", error))?;
    match json["format_version"].as_u64() {
        Some(FORMAT_VERSION) => {}
        Some(version) if version > FORMAT_VERSION => {
            let cause = format_args!(
                "format_version {version} is from a newer release; this one reads up to {FORMAT_VERSION}, so upgrade chirpfit"
            );
            return Err(Error::input(path, cause));
        }
        _ => return Err(Error::input(path, "is not a model.json: it has no valid format_version")),
    }
    Ok(json)
}

/// How a fit ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The likelihood is at a maximum, which may lie on a bound.
    Converged,
    /// The search stopped while the likelihood could still rise.
    NotConverged,
    /// The recording holds no tone.
    NoTone,
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.serialize(formatter)
    }
}

/// One parameter of a fitted model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Learned {
    /// Its value, in `unit`.
    pub value: f64,
    /// From the Hessian, checked against the likelihood; `None` if it was fixed or is not determined.
    pub std_error: Option<f64>,
    /// Whether it was held at its value.
    pub fixed: bool,
    /// Whether it was learned, but the data hardly constrain it or it ended on a bound.
    pub undetermined: bool,
    /// Its unit, where "signal" is that of the prepared samples.
    pub unit: String,
}

/// The recording that a model was learned from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    pub name: String,
    pub samples: usize,
    pub rate_hz: f64,
    pub span_s: [f64; 2],
    /// Set if a simulation stood in for the real recording.
    pub simulated: Option<String>,
    pub input_column: Option<Column>,
    /// The channels of I and of Q, if it was sound that holds those, as `track` then expects.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub iq_channels: Option<[usize; 2]>,
    /// The channels that `track` reads, counted from 1, if there were several or a tachometer.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub channels: Vec<usize>,
    /// The channels that `track` and `find` take for interference.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub interference: Vec<usize>,
    /// All that were learned from, if that was not just one. The other fields are of the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub recordings: Vec<String>,
}

/// How a model that was learned against a reference tracks without it, on data that the fit left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Validation {
    /// The root mean square error.
    pub rmse_hz: f64,
    /// The median error, as a share of the speed.
    pub median_error: f64,
    /// The share of the time in which the error is at most 1 %.
    pub within_1_percent: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Contents {
    format_version: u64,
    program: String,
    pub status: Status,
    /// `None` if there was no tone.
    pub model: Option<Structure>,
    pub parameters: BTreeMap<String, Learned>,
    /// Points of the parameters' posterior, which the intervals are averaged over.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sigma_points: Vec<SigmaPoint>,
    pub preparation: Preparation,
    /// The time between the rows of a long track.
    pub row_step_s: f64,
    pub source: Source,
    pub nll: Option<f64>,
    pub evaluations: usize,
    /// Why the fit ended, while the model has not been saved.
    #[serde(skip)]
    pub stop: Option<Stop>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub optima: Vec<LocalOptimum>,
    pub warnings: Vec<String>,
    /// Where the prediction errors are not as the model expects, without harm to the track.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub checks: Vec<String>,
    /// `None` in a model of the first release.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alternatives: Option<Vec<Alternative>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub validation: Option<Validation>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub held_out_rmse: Option<f64>,
    /// Whether summaries and plots give turns a minute.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub rpm: bool,
    /// Whether they give beats a minute.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub bpm: bool,
}

/// What was learned, before it is exported.
pub(crate) struct Outcome {
    pub structure: Structure,
    pub preparation: Preparation,
    pub optimum: Optimum,
    pub optima: Vec<LocalOptimum>,
}

/// What [`crate::fit`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// What was learned.
    pub model: Model,
    /// The recording, tracked with that model.
    pub track: Track,
}

/// A learned model: all that is needed to track another recording.
#[derive(Clone, Debug)]
pub struct Model(pub(crate) Contents);

impl std::str::FromStr for Model {
    type Err = Error;

    fn from_str(json: &str) -> Result<Self> {
        let path = Path::new("the model");
        Self::parse(path, versioned(path, json.as_bytes())?)
    }
}

impl Model {
    /// The model of a recording without a tone.
    pub(crate) fn empty(recording: &Recording) -> Self {
        let source = Source {
            name: recording.name.clone(),
            samples: recording.len(),
            rate_hz: recording.clock.step().recip(),
            span_s: recording.span(),
            simulated: recording.stand_in.clone(),
            input_column: None,
            iq_channels: None,
            channels: if recording.others.is_empty() && recording.interference.is_empty() {
                Vec::new()
            } else {
                recording.numbers.clone()
            },
            interference: recording.interference.iter().flat_map(|sensor| sensor.numbers.clone()).collect(),
            recordings: Vec::new(),
        };
        Self(Contents {
            format_version: FORMAT_VERSION,
            program: crate::PROGRAM.into(),
            status: Status::NoTone,
            model: None,
            parameters: BTreeMap::new(),
            sigma_points: Vec::new(),
            preparation: Preparation::default(),
            row_step_s: recording.clock.step(),
            source,
            nll: None,
            evaluations: 0,
            stop: None,
            optima: Vec::new(),
            warnings: Vec::new(),
            checks: Vec::new(),
            alternatives: Some(Vec::new()),
            validation: None,
            held_out_rmse: None,
            rpm: false,
            bpm: false,
        })
    }

    /// The same recording's model, with what was learned.
    pub(crate) fn with(self, Outcome { structure, preparation, optimum, optima }: Outcome) -> Self {
        let learned = |(parameter, std_error): (&Parameter, &Option<f64>)| {
            let Parameter { name, value, fixed, unit, .. } = parameter.clone();
            (
                name,
                Learned {
                    value,
                    std_error: *std_error,
                    fixed,
                    undetermined: !fixed && std_error.is_none(),
                    unit: unit.into(),
                },
            )
        };
        Self(Contents {
            status: if optimum.converged { Status::Converged } else { Status::NotConverged },
            model: Some(structure),
            parameters: optimum.parameters.iter().zip(&optimum.std_errors).map(learned).collect(),
            preparation,
            sigma_points: optimum.sigma_points,
            nll: Some(optimum.nll),
            evaluations: optimum.evaluations,
            stop: Some(optimum.stop),
            optima,
            ..self.0
        })
    }

    /// Reads a model.json of this or any earlier release.
    ///
    /// # Errors
    /// If the file is not a sound model, or is from a newer release.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(path.as_ref(), versioned(path.as_ref(), &files::read(path.as_ref(), 16)?)?)
    }

    pub(crate) fn parse(path: &Path, json: serde_json::Value) -> Result<Self> {
        if json["kind"] == TAUGHT {
            return Err(Error::input(
                path,
                "is a model from `teach`, which is for `find --model`; `fit` makes one to track with",
            ));
        }
        let model = Self(serde_path_to_error::deserialize(json).map_err(|error| Error::input_from(path, "", error))?);
        let sound = model
            .0
            .preparation
            .check("preparation")
            .and_then(|()| crate::error::require_positive("row_step_s", model.0.row_step_s));
        let sound =
            sound.and(crate::error::require_within("the number of sigma_points", model.0.sigma_points.len(), 0..=16));
        sound.map_err(|error| error.in_file(path))?;
        if let Some(structure) = &model.0.model {
            structure.check().and_then(|()| model.ordered(structure)).map_err(|error| error.in_file(path))?;
        }
        Ok(model)
    }

    /// Writes the model as JSON, atomically.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::write(path.as_ref(), self.to_json() + "\n")
    }

    /// The text of its model.json, which [`str::parse`] reads back.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(&self.0).expect("a model's keys are strings")
    }

    /// The kind that it is, which for `auto` is the polar; `None` if there was no tone.
    pub fn kind(&self) -> Option<Kind> {
        Some(match self.0.model.as_ref()? {
            Structure::GpSde { .. } => Kind::GpSde,
            Structure::Polar(_) => Kind::Polar,
            Structure::Rbpmf(_) => Kind::Rbpmf,
        })
    }

    /// The multiples that sound of one fundamental, counted from 0; none if there is no such tone.
    pub fn orders(&self, tone: usize) -> Vec<f64> {
        let tone = self.0.model.as_ref().and_then(|structure| structure.tones().get(tone));
        tone.iter().flat_map(|tone| &tone.orders).map(|order| order.0).collect()
    }

    /// How the fit ended.
    pub fn status(&self) -> Status {
        self.0.status
    }

    /// The negative log-likelihood of the prepared series; `None` if there was no tone.
    pub fn nll(&self) -> Option<f64> {
        self.0.nll
    }

    /// The parameters by name.
    pub fn parameters(&self) -> &BTreeMap<String, Learned> {
        &self.0.parameters
    }

    /// The parameter with `role` of one fundamental, counted from 0. Where each order has its own, it is the lowest's.
    pub fn parameter(&self, role: Role, tone: usize) -> Option<&Learned> {
        let all = self.0.model.as_ref()?.blank_parameters();
        self.0.parameters.get(&all.iter().find(|parameter| parameter.is(role, tone))?.name)
    }

    /// What the checks after the fit found wrong, in plain words.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// The other tones that the fit could have chosen.
    pub fn alternatives(&self) -> &[Alternative] {
        self.0.alternatives.as_deref().unwrap_or_default()
    }

    /// The optima that the fit of a GP-SDE model or an RBPMF met, from the best.
    pub fn optima(&self) -> &[LocalOptimum] {
        &self.0.optima
    }

    /// How it tracks without the reference that it was learned against, if there was one.
    pub fn validation(&self) -> Option<Validation> {
        self.0.validation
    }

    /// How far the track's signal is from the samples that `score.held_out` hid from the fit, in the recording's unit.
    pub fn held_out_rmse(&self) -> Option<f64> {
        self.0.held_out_rmse
    }

    /// The parameters in the order of the structure's program.
    pub(crate) fn ordered(&self, structure: &Structure) -> Result<Vec<Parameter>> {
        let filled = |parameter: Parameter| {
            let missing = || Error::setting(format_args!("parameters.{}", parameter.name), "is missing");
            let value = self.0.parameters.get(&parameter.name).ok_or_else(missing)?.value;
            let parameter = Parameter { value, fixed: true, ..parameter };
            parameter.check().map(|()| parameter)
        };
        structure.blank_parameters().into_iter().map(filled).collect()
    }
}
