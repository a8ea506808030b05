//! The compiled half of the Python package. It takes plain arrays and `key=value` settings;
//! python/chirpfit makes it pleasant. It uses the crate's public API alone.

mod job;
mod machines;
mod posterior;
mod teaching;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use chirpfit::optimiser::Domain;
use chirpfit::{Config, Track};
use job::{raised, run};
use machines::Speed;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

type Array<'py> = Bound<'py, PyArray1<f64>>;
type Given<'py> = PyReadonlyArray1<'py, f64>;
/// A track's columns by name, and its warnings.
type Rows<'py> = (Vec<(String, Array<'py>)>, Vec<String>);

fn copied(array: &Given) -> Vec<f64> {
    array.as_array().to_vec()
}

fn rows<'py>(py: Python<'py>, track: &Track) -> Rows<'py> {
    (
        track.columns().into_iter().map(|(name, values)| (name, values.into_pyarray(py))).collect(),
        track.warnings().to_vec(),
    )
}

/// A config's file, if any, and the settings that go over it.
#[pyclass(frozen, module = "chirpfit._native")]
struct Settings(Config);

#[pymethods]
impl Settings {
    #[new]
    fn new(py: Python, file: Option<PathBuf>, assignments: Vec<String>) -> PyResult<Self> {
        let config = file.map_or(Ok(Config::default()), Config::load).and_then(|config| config.set_all(&assignments));
        config.map(Self).map_err(|error| raised(py, error))
    }
}

#[pyclass(frozen, module = "chirpfit._native")]
struct Recording(Arc<chirpfit::Recording>);

#[pymethods]
impl Recording {
    /// Each channel is its real and its imaginary parts. Without `times` they are `rate` a second.
    #[new]
    fn new(
        py: Python,
        channels: Vec<(Given, Option<Given>)>,
        rate: f64,
        times: Option<Given>,
        input: Option<Given>,
    ) -> PyResult<Self> {
        let sensor = |(real, imaginary): &(Given, Option<Given>)| {
            let recording = match &times {
                Some(times) => chirpfit::Recording::timed(copied(times), copied(real)),
                None => chirpfit::Recording::even(copied(real), rate),
            };
            imaginary.iter().try_fold(recording?, |recording, imaginary| recording.with_quadrature(copied(imaginary)))
        };
        let all = channels.iter().map(sensor).reduce(|all, next| all?.with_channel(next?));
        let all = all.ok_or_else(|| PyValueError::new_err("samples: there are no channels"))?;
        let all = all.and_then(|all| input.iter().try_fold(all, |all, input| all.with_input(copied(input))));
        all.map(|all| Self(Arc::new(all))).map_err(|error| raised(py, error))
    }

    #[staticmethod]
    fn read(py: Python, settings: &Settings) -> PyResult<Self> {
        let config = settings.0.clone();
        run(py, move || config.recording().map(|recording| Self(Arc::new(recording))))
    }

    fn with_interference(&self, py: Python, other: &Self) -> PyResult<Self> {
        let both = (*self.0).clone().with_interference((*other.0).clone());
        both.map(|both| Self(Arc::new(both))).map_err(|error| raised(py, error))
    }

    /// The part between `data.start` and `data.stop`.
    fn cut(&self, py: Python, settings: &Settings) -> PyResult<Self> {
        settings.0.cut((*self.0).clone()).map(|part| Self(Arc::new(part))).map_err(|error| raised(py, error))
    }

    /// Its seconds, with the last sample's share.
    fn duration(&self) -> f64 {
        let mut times = self.0.times();
        let count = times.len() as f64;
        times.next().zip(times.last()).map_or(0.0, |(first, last)| (last - first) * count / (count - 1.0))
    }

    /// The first channel's times, real parts and imaginary parts.
    fn arrays<'py>(&self, py: Python<'py>) -> (Array<'py>, Array<'py>, Option<Array<'py>>) {
        let imaginary = self.0.quadrature().map(|parts| PyArray1::from_slice(py, parts));
        (PyArray1::from_iter(py, self.0.times()), PyArray1::from_slice(py, self.0.samples()), imaginary)
    }
}

#[pyclass(frozen, module = "chirpfit._native")]
struct Model(Arc<chirpfit::Model>);

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python, json: &str) -> PyResult<Self> {
        json.parse().map(|model| Self(Arc::new(model))).map_err(|error| raised(py, error))
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        chirpfit::Model::load(path).map(|model| Self(Arc::new(model))).map_err(|error| raised(py, error))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.0.save(path).map_err(|error| raised(py, error))
    }

    fn json(&self) -> String {
        self.0.to_json()
    }

    /// With a `speed`, the track takes its multiple from that.
    #[pyo3(signature = (recording, settings, speed=None))]
    fn track<'py>(
        &self,
        py: Python<'py>,
        recording: &Recording,
        settings: &Settings,
        speed: Option<&Speed>,
    ) -> PyResult<(Rows<'py>, String)> {
        let model = self.0.clone();
        let recording = recording.0.clone();
        let config = settings.0.clone();
        let speed = speed.map(|speed| speed.0.clone());
        let track = run(py, move || match speed {
            Some(speed) => model.track_against(&recording, &speed, &config),
            None => model.track_with(&recording, &config),
        })?;
        Ok((rows(py, &track), self.0.describe(&track)))
    }

    fn tracker(&self, py: Python, rate: f64, lag: Option<f64>) -> PyResult<Tracker> {
        let tracker = self.0.tracker(rate, lag.unwrap_or_else(|| self.0.usual_lag(rate)));
        tracker.map(|tracker| Tracker(Arc::new(Mutex::new(Some(tracker))))).map_err(|error| raised(py, error))
    }
}

/// Empty once it has finished, failed or been interrupted.
#[pyclass(frozen, module = "chirpfit._native")]
struct Tracker(Arc<Mutex<Option<chirpfit::Tracker>>>);

impl Tracker {
    fn taken(&self) -> PyResult<chirpfit::Tracker> {
        let tracker = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        tracker.ok_or_else(|| PyValueError::new_err("this tracker has ended, or another thread is using it"))
    }
}

#[pymethods]
impl Tracker {
    fn push<'py>(&self, py: Python<'py>, real: Given, imaginary: Option<Given>) -> PyResult<Rows<'py>> {
        let mut tracker = self.taken()?;
        let real = copied(&real);
        let imaginary = imaginary.as_ref().map(copied);
        let (track, tracker) = run(py, move || {
            let track = match imaginary {
                Some(imaginary) => {
                    tracker.push_complex(&real.into_iter().zip(imaginary).map(<[f64; 2]>::from).collect::<Vec<_>>())
                }
                None => tracker.push(&real),
            };
            Ok((track?, tracker))
        })?;
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(tracker);
        Ok(rows(py, &track))
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Rows<'py>> {
        let tracker = self.taken()?;
        Ok(rows(py, &run(py, move || tracker.finish())?))
    }
}

#[pyclass(frozen, module = "chirpfit._native")]
struct Loss {
    loss: Arc<chirpfit::Loss>,
    /// Only the point-mass filter uses threads. The others are quicker than starting any.
    is_parallel: bool,
}

#[pymethods]
impl Loss {
    #[new]
    fn new(py: Python, recording: &Recording, settings: &Settings) -> PyResult<Self> {
        let recording = recording.0.clone();
        let config = settings.0.clone();
        let is_parallel = settings.0.kind() == chirpfit::Kind::Rbpmf;
        run(py, move || Ok(Self { loss: Arc::new(chirpfit::Loss::new(&recording, &config)?), is_parallel }))
    }

    #[staticmethod]
    fn of_model(py: Python, model: &Model, recording: &Recording) -> PyResult<Self> {
        let model = model.0.clone();
        let recording = recording.0.clone();
        let is_parallel = model.kind() == Some(chirpfit::Kind::Rbpmf);
        run(py, move || Ok(Self { loss: Arc::new(model.loss(&recording)?), is_parallel }))
    }

    /// Each one's name, start, whether it is fixed, whether it is positive, and its bounds.
    #[allow(clippy::type_complexity, reason = "it is a plain tuple for Python")]
    fn parameters(&self) -> Vec<(String, f64, bool, bool, Option<f64>, Option<f64>)> {
        let parameters = self.loss.parameters().iter();
        parameters
            .map(|item| {
                (
                    item.name.clone(),
                    item.value,
                    item.fixed,
                    !matches!(item.domain, Domain::Real { .. }),
                    item.min,
                    item.max,
                )
            })
            .collect()
    }

    fn evaluate(&self, py: Python, values: Vec<f64>) -> PyResult<(f64, Vec<f64>)> {
        if self.is_parallel {
            let loss = self.loss.clone();
            return run(py, move || loss.evaluate(&values));
        }
        py.detach(|| self.loss.evaluate(&values)).map_err(|error| raised(py, error))
    }
}

/// The model, the track and the summary.
#[pyfunction]
fn fit<'py>(py: Python<'py>, recording: &Recording, settings: &Settings) -> PyResult<(Model, Rows<'py>, String)> {
    let recording = recording.0.clone();
    let config = settings.0.clone();
    let chirpfit::Fit { model, track, .. } = run(py, move || chirpfit::fit(&recording, &config))?;
    let summary = model.describe(&track);
    Ok((Model(Arc::new(model)), rows(py, &track), summary))
}

/// The columns of contours.csv by name, and each call's source, measures, channel, and class with its probability.
#[pyfunction]
#[allow(clippy::type_complexity, reason = "they are plain lists for Python")]
fn find<'py>(
    py: Python<'py>,
    recording: &Recording,
    settings: &Settings,
    taught: Option<&teaching::Taught>,
) -> PyResult<(Vec<(String, Array<'py>)>, Vec<(usize, [f64; 12], usize, Option<(String, f64)>)>)> {
    let recording = recording.0.clone();
    let config = settings.0.clone();
    let taught = taught.map(|taught| taught.0.clone());
    let sources = run(py, move || match taught {
        Some(taught) => taught.find(&recording, &config),
        None => chirpfit::find(&recording, &config),
    })?;
    let measures = |call: &chirpfit::Call| {
        let measures = [
            call.begin_s,
            call.end_s,
            call.low_hz,
            call.high_hz,
            call.start_hz,
            call.end_hz,
            call.peak_hz,
            call.mean_hz,
            call.slope_hz_s,
            call.amplitude,
            call.confidence,
            call.snr_db,
        ];
        (
            call.source,
            measures,
            call.channel,
            call.class.map(|class| (sources.classes[class].clone(), call.class_confidence)),
        )
    };
    let columns = sources.columns().into_iter().map(|(name, values)| (name, values.into_pyarray(py)));
    Ok((columns.collect(), sources.calls.iter().map(measures).collect()))
}

#[pyfunction]
fn fit_many(
    py: Python,
    recordings: Vec<PyRef<Recording>>,
    references: Vec<PyRef<Speed>>,
    settings: &Settings,
) -> PyResult<Model> {
    let (recordings, config): (Vec<_>, _) =
        (recordings.iter().map(|recording| recording.0.clone()).collect(), settings.0.clone());
    let references = references.iter().map(|speed| speed.0.clone()).collect::<Vec<_>>();
    run(py, move || chirpfit::fit_many(&recordings, &references, &config)).map(|model| Model(Arc::new(model)))
}

/// The probability, each candidate's figures, the first one's track, and any warning. The recordings were made at once.
#[pyfunction]
#[allow(clippy::type_complexity, reason = "it is a plain tuple for Python")]
fn detect<'py>(
    py: Python<'py>,
    recordings: Vec<PyRef<Recording>>,
    settings: &Settings,
) -> PyResult<(f64, Vec<[f64; 4]>, Rows<'py>, Option<String>)> {
    let all =
        recordings.iter().map(|recording| Ok((*recording.0).clone())).reduce(|all, next| all?.with_channel(next?));
    let recording = all
        .ok_or_else(|| PyValueError::new_err("samples: there are no recordings"))?
        .map_err(|error| raised(py, error))?;
    let config = settings.0.clone();
    let found = run(py, move || chirpfit::detect(&recording, &config))?;
    let figures = |one: &chirpfit::Candidate| [one.frequency_hz, one.log_bayes_factor, one.false_alarm, one.gamma];
    Ok((found.probability, found.candidates.iter().map(figures).collect(), rows(py, &found.track), found.warning))
}

/// The recording, the truth, the other channels and the labels.
#[pyfunction]
#[allow(clippy::type_complexity, reason = "it is a plain tuple for Python")]
fn simulate<'py>(
    py: Python<'py>,
    name: String,
    seed: u64,
    settings: &Settings,
) -> PyResult<(Recording, Array<'py>, Vec<Array<'py>>, Vec<teaching::Row>)> {
    let config = settings.0.clone();
    let drawn = run(py, move || chirpfit::simulate(&name, seed, &config))?;
    let others = drawn.other_channels.into_iter().map(|channel| channel.into_pyarray(py)).collect();
    Ok((
        Recording(Arc::new(drawn.recording)),
        drawn.truth_hz.into_pyarray(py),
        others,
        drawn.labels.into_iter().map(teaching::row).collect(),
    ))
}

/// Runs the `chirpfit` command, whose own path is the first of `arguments`, and returns its exit status.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| chirpfit::run_command_line_as(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::machines::{Analysis, Speed, doppler, tacho};
    #[pymodule_export]
    use super::posterior::sample;
    #[pymodule_export]
    use super::teaching::{Taught, load_labels, parse_labels, read_labels, score, teach};
    #[pymodule_export]
    use super::{Loss, Model, Recording, Settings, Tracker, command, detect, find, fit, fit_many, simulate};
}
