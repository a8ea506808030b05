//! Scores `find` against labelled calls or contours.

use serde::{Deserialize, Serialize};

use super::scenario::draw::Draw;
use crate::config::evaluation::{HALF_A_SEMITONE, Scoring, Truth};
use crate::labels::contours::{self, Comparison, Curve};
use crate::{Agreement, Label, Result, Sources};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SourceScore {
    /// Of the calls, or of the contours' points.
    pub agreement: Agreement,
    pub purity: Option<f64>,
    pub pieces: Option<f64>,
}

impl Scoring {
    /// Only the truth that lies within the recording counts. Without a table, a recording holds nothing, and a scenario its own labels.
    pub fn of_sources(&self, draw: &Draw, found: &Sources) -> Result<SourceScore> {
        let [first, last] = draw.recording.span();
        let span = [first.max(self.start.unwrap_or(first)), last.min(self.stop.unwrap_or(last))];
        if self.kind == Truth::Contours {
            let truth = self.truth.as_deref().map_or(Ok(Vec::new()), contours::read)?;
            let found: Vec<Curve> = found.contours.iter().map(Curve::from).collect();
            let Comparison { points, purity, pieces } =
                contours::compare(&found, &truth, self.tolerance.unwrap_or(HALF_A_SEMITONE), span);
            return Ok(SourceScore { agreement: points, purity, pieces });
        }
        let labels = match &self.truth {
            Some(path) => Label::load(path, self.class.as_deref())?,
            None => draw.labels.clone(),
        };
        let within = |all: Vec<Label>| all.into_iter().filter(|label| label.fault(span).is_none()).collect::<Vec<_>>();
        let agreement = Agreement::of(&within(found.labels()), &within(labels), span[1] - span[0], &self.optional);
        Ok(SourceScore { agreement, purity: None, pieces: None })
    }
}
