//! `sample`, with its draws as arrays.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use crate::job::run;
use crate::{Model, Recording, Rows, Settings, rows};

type Table<'py> = Bound<'py, PyArray2<f64>>;

/// What becomes a dictionary of the same keys.
#[derive(IntoPyObject)]
pub struct Sampled<'py> {
    model: Model,
    rows: Rows<'py>,
    summary: String,
    /// The text of posterior.json.
    json: String,
    draws: Vec<(String, Table<'py>)>,
    nll: Table<'py>,
    diverged: Bound<'py, PyArray2<bool>>,
    paths: Vec<Table<'py>>,
}

#[pyfunction]
pub fn sample<'py>(py: Python<'py>, recording: &Recording, settings: &Settings) -> PyResult<Sampled<'py>> {
    let recording = recording.0.clone();
    let config = settings.0.clone();
    let posterior = run(py, move || chirpfit::sample(&recording, &config))?;
    Ok(Sampled {
        rows: rows(py, &posterior.fit.track),
        summary: posterior.describe(),
        json: posterior.to_json(),
        model: Model(Arc::new(posterior.fit.model)),
        draws: posterior
            .parameters
            .into_iter()
            .map(|marginal| (marginal.name, marginal.draws.into_pyarray(py)))
            .collect(),
        nll: posterior.nll.into_pyarray(py),
        diverged: posterior.diverged.into_pyarray(py),
        paths: posterior.paths.into_iter().map(|paths| paths.into_pyarray(py)).collect(),
    })
}
