//! A taught model, and its file, model.json.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::classifier::{Classifier, softmax};
use super::edges::Edges;
use super::features::{features, log_odds};
use super::proposal::{Proposal, Scales};
use super::sequence::Sequence;
use crate::data::statistics::argmax;
use crate::fitted::model::{FORMAT_VERSION, TAUGHT, versioned};
use crate::{Agreement, Error, Label, Result, files};

pub const MOST_CLASSES: usize = 200;

/// All that is learned from labels.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Skills {
    pub scales: Scales,
    pub edges: Edges,
    /// Of no call and a call. The listener's log odds are added to the second.
    pub detector: Classifier,
    /// `None` if there are under two classes.
    pub namer: Option<Classifier>,
    pub sequence: Sequence,
}

/// A call as the user would mark it, with the probability of each class.
#[derive(Clone, Debug)]
pub struct Judged {
    pub label: Label,
    pub shares: Vec<f64>,
}

/// A call that stands for itself and some `parts`, as places among those that were judged.
pub struct Whole {
    pub call: usize,
    pub parts: Vec<usize>,
    /// The likeliest, with its probability.
    pub class: Option<(usize, f64)>,
}

impl Skills {
    /// There are so many `classes`.
    pub fn judge(&self, proposal: &Proposal, classes: usize) -> Judged {
        let view = proposal.view();
        let [begin_s, end_s] = self.edges.of(&view, &self.scales);
        let features = features(&view, [begin_s, end_s], &self.scales);
        let mut verdict = self.detector.logits(&features);
        verdict[1] += log_odds(&view);
        softmax(&mut verdict);
        let mut shares = self.namer.as_ref().map_or(vec![0.0; classes], |namer| namer.logits(&features));
        softmax(&mut shares);
        Judged { label: Label { begin_s, end_s, confidence: verdict[1], ..proposal.heard.clone() }, shares }
    }

    /// The `calls` are in the order in which they begin, and so is the result.
    pub fn wholes(&self, calls: &[Judged]) -> Vec<Whole> {
        let labels: Vec<Label> = calls.iter().map(|call| call.label.clone()).collect();
        let mut parts = std::collections::BTreeMap::<usize, Vec<usize>>::new();
        for (call, whole) in self.sequence.wholes(&labels).into_iter().enumerate() {
            parts.entry(whole).or_default().extend((call != whole).then_some(call));
        }
        let (begins, mut shares): (Vec<f64>, Vec<Vec<f64>>) =
            parts.keys().map(|call| (labels[*call].begin_s, calls[*call].shares.clone())).unzip();
        self.sequence.smooth(&begins, &mut shares);
        let likeliest = |shares: &[f64]| {
            (!shares.is_empty()).then(|| argmax(shares.iter().copied())).map(|class| (class, shares[class]))
        };
        parts
            .into_iter()
            .zip(shares)
            .map(|((call, parts), shares)| Whole { call, parts, class: likeliest(&shares) })
            .collect()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Contents {
    format_version: u64,
    program: String,
    kind: String,
    /// Where the listener looks, and the channels that it reads, counted from 1.
    pub band: Option<[f64; 2]>,
    pub channels: Vec<usize>,
    pub interference: Vec<usize>,
    pub classes: Vec<String>,
    pub left_out: Option<Agreement>,
    pub warnings: Vec<String>,
    pub skills: Skills,
}

/// What [`teach`](crate::teach) learns: which calls are the user's, of what class, and where they put the edges.
#[derive(Clone, Debug)]
pub struct Taught(pub(crate) std::sync::Arc<Contents>);

impl std::str::FromStr for Taught {
    type Err = Error;

    fn from_str(json: &str) -> Result<Self> {
        let path = Path::new("the model");
        Self::parse(path, versioned(path, json.as_bytes())?)
    }
}

impl Contents {
    pub fn new(classes: Vec<String>, skills: Skills) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            program: crate::PROGRAM.into(),
            kind: TAUGHT.into(),
            band: None,
            channels: Vec::new(),
            interference: Vec::new(),
            classes,
            left_out: None,
            warnings: Vec::new(),
            skills,
        }
    }
}

impl Taught {
    /// Reads the model.json that `teach` wrote, in this or any earlier release.
    ///
    /// # Errors
    /// If the file is not a sound taught model, or is from a newer release.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(path.as_ref(), versioned(path.as_ref(), &files::read(path.as_ref(), 16)?)?)
    }

    pub(crate) fn parse(path: &Path, json: serde_json::Value) -> Result<Self> {
        if json["kind"] != TAUGHT {
            return Err(Error::input(path, "is not a model from `teach`"));
        }
        let contents: Contents =
            serde_path_to_error::deserialize(json).map_err(|error| Error::input_from(path, "", error))?;
        let Skills { scales: Scales { band, short, usual, longest }, edges, detector, namer, sequence } =
            &contents.skills;
        let classes = contents.classes.len();
        let parts = [
            ("scales", [band[1] - band[0], *short, *usual, *longest].iter().all(|size| (1e-30..1e30).contains(size))),
            ("edges", edges.is_sound()),
            ("detector", detector.is_sound(2)),
            ("namer", namer.as_ref().map_or(classes < 2, |namer| namer.is_sound(classes))),
            ("sequence", sequence.is_sound()),
        ];
        match parts.iter().find(|(_, is_sound)| !is_sound) {
            Some((name, _)) => Err(Error::input(path, format_args!("skills.{name} is damaged"))),
            None => Ok(Self(contents.into())),
        }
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
        serde_json::to_string(&*self.0).expect("a model's keys are strings")
    }

    /// The names of its classes; none if the labels had none.
    pub fn classes(&self) -> &[String] {
        &self.0.classes
    }

    /// How it does on recordings that it has not learned from; `None` if there were too few labels to leave any out.
    pub fn left_out(&self) -> Option<&Agreement> {
        self.0.left_out.as_ref()
    }

    /// What its labels left it short of, in plain words.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }
}
