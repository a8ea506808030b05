//! How calls agree with labels, in words and tables.

use std::collections::BTreeSet;

use serde_json::json;

use crate::Agreement;
use crate::data::statistics::rounded;
use crate::labels::agreement::{FALSE, MISSED};

/// Columns of text, the first to the left and the rest to the right.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let cell = |(column, (cell, width)): (usize, (&String, &usize))| {
        let cell = cell.replace(char::is_control, " ");
        if column == 0 { format!("{cell:<width$}") } else { format!("  {cell:>width$}") }
    };
    rows.iter().map(|row| row.iter().zip(&widths).enumerate().map(cell).collect::<String>() + "\n").collect()
}

pub fn share(share: Option<f64>) -> String {
    share.map_or(String::new(), |share| format!("{share:.3}"))
}

impl Agreement {
    /// The headings, and a row for each class of the labels with how many of them were given each class.
    pub(crate) fn confusion_rows(&self) -> Vec<Vec<String>> {
        let all = self.confusions.iter().flat_map(|(label, given)| given.keys().chain([label]));
        let classes: BTreeSet<&str> =
            all.map(String::as_str).filter(|class| ![FALSE, MISSED].contains(class)).collect();
        let columns = || classes.iter().copied().chain([MISSED]);
        let row = |label: &str| {
            let count =
                |class: &str| self.confusions.get(label).and_then(|given| given.get(class)).unwrap_or(&0).to_string();
            [label.to_owned()].into_iter().chain(columns().map(count)).collect()
        };
        let headings = ["label"].into_iter().chain(columns()).map(String::from).collect();
        [headings].into_iter().chain(classes.iter().copied().chain([FALSE]).map(row)).collect()
    }

    /// Its counts and its figures.
    pub(crate) fn to_object(&self) -> serde_json::Value {
        let mut object = json!({
            "precision": self.precision(),
            "recall": self.recall(),
            "f1": self.f1(),
            "class_accuracy": self.class_accuracy(),
            "false_calls_an_hour": self.false_calls_an_hour(),
        });
        json!(self).as_object().into_iter().flatten().for_each(|(key, value)| object[key] = value.clone());
        object
    }
}

/// The figures and the confusions, as `score` prints them.
impl std::fmt::Display for Agreement {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { labels, calls, matched, splits, .. } = self;
        let hourly = self
            .false_calls_an_hour()
            .filter(|rate| *rate > 0.0)
            .map_or(String::new(), |rate| format!(", or {} an hour", rounded(rate, 2)));
        let lines = [
            (
                "precision",
                self.precision(),
                format!("{matched} of {calls} calls match a label; {} do not{hourly}", calls - matched),
            ),
            ("recall", self.recall(), format!("{matched} of {labels} labels match a call; {splits} are split")),
            ("F1", self.f1(), String::new()),
            ("class", self.class_accuracy(), "of the matched calls have their label's".into()),
        ];
        for (name, figure, words) in lines.iter().filter(|(_, figure, _)| figure.is_some()) {
            writeln!(formatter, "{}", format!("{name:<11}{}  {words}", share(*figure)).trim_end())?;
        }
        let mut rows = self.confusion_rows();
        let count = rows.len() - 2;
        if count > 1 && self.class_accuracy().is_some() {
            // Numbers stand for the classes above, since their names would not fit.
            rows[0][1..=count].iter_mut().zip(1..).for_each(|(heading, number)| *heading = format!("{number}"));
            rows[1..=count].iter_mut().zip(1..).for_each(|(row, number)| row[0] = format!("{number} {}", row[0]));
            rows[0][0] = "label \\ found as".into();
            write!(formatter, "\n{}", aligned(&rows))?;
        }
        Ok(())
    }
}
