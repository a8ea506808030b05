//! Speeds, tachometers, order analyses and pass-bys.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::job::{raised, run};
use crate::{Array, Given, Recording, Rows, Settings, copied, rows};

/// A value and its standard error.
type Measured = (f64, Option<f64>);

#[pyclass(frozen, module = "chirpfit._native")]
pub struct Speed(pub chirpfit::Speed);

#[pymethods]
impl Speed {
    /// `cycles` is empty unless a track has counted them.
    #[new]
    fn new(py: Python, times: Given, hertz: Given, cycles: Given) -> PyResult<Self> {
        chirpfit::Speed::counted(copied(&times), copied(&hertz), &copied(&cycles))
            .map(Self)
            .map_err(|error| raised(py, error))
    }

    #[staticmethod]
    fn constant(py: Python, hertz: f64, recording: &Recording) -> PyResult<Self> {
        chirpfit::Speed::constant(hertz, &recording.0).map(Self).map_err(|error| raised(py, error))
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf, settings: &Settings) -> PyResult<Self> {
        let config = settings.0.clone();
        run(py, move || chirpfit::Speed::read_with(path, &config).map(Self))
    }
}

#[pyclass(frozen, module = "chirpfit._native")]
pub struct Analysis(chirpfit::OrderAnalysis);

#[pymethods]
impl Analysis {
    #[new]
    fn new(py: Python, recording: &Recording, speeds: Vec<PyRef<Speed>>, settings: &Settings) -> PyResult<Self> {
        let recording = recording.0.clone();
        let config = settings.0.clone();
        let speeds: Vec<_> = speeds.iter().map(|speed| speed.0.clone()).collect();
        run(py, move || chirpfit::orders_with(&recording, &speeds, &config).map(Self))
    }

    /// The columns of orders.csv, and the warnings.
    fn rows<'py>(&self, py: Python<'py>) -> Rows<'py> {
        (
            self.0.columns().into_iter().map(|(name, values)| (name, values.into_pyarray(py))).collect(),
            self.0.warnings.clone(),
        )
    }

    /// The first shaft's orders, and the band of any envelope.
    fn choices(&self) -> (Vec<f64>, Option<(f64, f64)>) {
        (self.0.orders.clone(), self.0.envelope_hz.map(Into::into))
    }

    /// The spectrum's orders and its amplitudes.
    fn spectrum<'py>(&self, py: Python<'py>) -> [Array<'py>; 2] {
        [0, 1].map(|part| PyArray1::from_iter(py, self.0.spectrum.iter().map(|pair| pair[part])))
    }

    fn defects(&self) -> Vec<(&'static str, f64, f64, f64, bool)> {
        self.0
            .defects
            .iter()
            .map(|defect| (defect.part, defect.order, defect.seen_order, defect.contrast, defect.is_found))
            .collect()
    }

    /// Each order's own signal at the recording's times.
    fn waveforms<'py>(&self, py: Python<'py>, recording: &Recording) -> Vec<Array<'py>> {
        let of_cut = |cut| PyArray1::from_iter(py, recording.0.times().map(|time| self.0.waveform(cut, time)));
        self.0.cuts.iter().map(of_cut).collect()
    }
}

#[pyfunction]
pub fn tacho<'py>(py: Python<'py>, recording: &Recording, pulses: f64) -> PyResult<Rows<'py>> {
    let recording = recording.0.clone();
    Ok(rows(py, &run(py, move || chirpfit::tacho(&recording, pulses))?.track))
}

/// The speed, the distance, the time and the frequency of a pass-by, and the warnings.
#[pyfunction]
pub fn doppler(
    py: Python,
    recording: &Recording,
    settings: &Settings,
    wave_speed: f64,
) -> PyResult<([Measured; 4], Vec<String>)> {
    let recording = recording.0.clone();
    let config = settings.0.clone();
    let pass = run(py, move || chirpfit::doppler(&chirpfit::fit(&recording, &config)?.track, wave_speed))?;
    Ok((
        [pass.speed_m_s, pass.distance_m, pass.nearest_s, pass.rest_hz]
            .map(|learned| (learned.value, learned.std_error)),
        pass.warnings,
    ))
}
