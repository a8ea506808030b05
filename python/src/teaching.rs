//! Labels, taught models and scores.

use std::collections::BTreeMap;
use std::path::PathBuf;

use chirpfit::{Agreement, Label};
use pyo3::prelude::*;

use crate::job::{raised, run};
use crate::{Recording, Settings};

/// A label's begin, end, band, class and confidence, and whether it is required.
pub type Row = (f64, f64, Option<[f64; 2]>, Option<String>, f64, bool);

pub fn row(label: Label) -> Row {
    (label.begin_s, label.end_s, label.band, label.class, label.confidence, label.is_required)
}

fn labels(rows: Vec<Row>) -> Vec<Label> {
    let label = |(begin_s, end_s, band, class, confidence, is_required): Row| {
        let mut label = Label::new(begin_s, end_s);
        label.band = band;
        label.class = class;
        label.confidence = confidence;
        label.is_required = is_required;
        label
    };
    rows.into_iter().map(label).collect()
}

/// The labels, calls, matches and splits; the precision, recall, F1, class accuracy and false calls an hour; the confusions; and all in words.
type Figures = ([usize; 4], [Option<f64>; 5], BTreeMap<String, BTreeMap<String, usize>>, String);

fn figures(all: &Agreement) -> Figures {
    let shares = [all.precision(), all.recall(), all.f1(), all.class_accuracy(), all.false_calls_an_hour()];
    ([all.labels, all.calls, all.matched, all.splits], shares, all.confusions.clone(), all.to_string())
}

#[pyclass(frozen, module = "chirpfit._native")]
pub struct Taught(pub chirpfit::Taught);

#[pymethods]
impl Taught {
    #[new]
    fn new(py: Python, json: &str) -> PyResult<Self> {
        json.parse().map(Self).map_err(|error| raised(py, error))
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        chirpfit::Taught::load(path).map(Self).map_err(|error| raised(py, error))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.0.save(path).map_err(|error| raised(py, error))
    }

    fn json(&self) -> String {
        self.0.to_json()
    }

    fn left_out(&self) -> Option<Figures> {
        self.0.left_out().map(figures)
    }
}

#[pyfunction]
pub fn read_labels(py: Python, recording: PathBuf, table: Option<PathBuf>, class: Option<&str>) -> PyResult<Vec<Row>> {
    let labels = Label::read(recording, table.as_deref(), class).map_err(|error| raised(py, error))?;
    Ok(labels.into_iter().map(row).collect())
}

#[pyfunction]
pub fn load_labels(py: Python, table: PathBuf, class: Option<&str>) -> PyResult<Vec<Row>> {
    Ok(Label::load(table, class).map_err(|error| raised(py, error))?.into_iter().map(row).collect())
}

#[pyfunction]
pub fn parse_labels(py: Python, text: &str, class: Option<&str>) -> PyResult<Vec<Row>> {
    Ok(Label::parse(text, class).map_err(|error| raised(py, error))?.into_iter().map(row).collect())
}

#[pyfunction]
pub fn teach(py: Python, lessons: Vec<(PyRef<Recording>, Vec<Row>)>, settings: &Settings) -> PyResult<Taught> {
    let lessons: Vec<_> = lessons.into_iter().map(|(recording, rows)| (recording.0.clone(), labels(rows))).collect();
    let config = settings.0.clone();
    run(py, move || {
        let lessons: Vec<_> = lessons.iter().map(|(recording, labels)| (&**recording, &labels[..])).collect();
        chirpfit::teach(&lessons, &config).map(Taught)
    })
}

/// Of each recording's calls, labels and seconds.
#[pyfunction]
pub fn score(recordings: Vec<(Vec<Row>, Vec<Row>, f64)>, optional: Vec<String>) -> Figures {
    let of_one = |(calls, marked, seconds)| Agreement::of(&labels(calls), &labels(marked), seconds, &optional);
    figures(&recordings.into_iter().map(of_one).sum())
}
