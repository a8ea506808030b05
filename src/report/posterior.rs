//! What `sample` prints, and its tables.

use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

use super::csv::{self, number};
use super::summary;
use crate::data::statistics::rounded;
use crate::files::Draft;
use crate::model::parameter::tone_name;
use crate::{Error, Evidence, Marginal, Posterior, Result};

pub const HEADINGS: [&str; 8] = ["parameter", "mean", "sd", "95 % interval", "R-hat", "ESS", "unit", "prior"];

/// A row of [`HEADINGS`].
pub fn parameter_row(marginal: &Marginal) -> [String; 8] {
    let Marginal { name, mean, sd, lower, upper, r_hat, ess, unit, prior, prior_given, .. } = marginal;
    let digits = (mean.abs() / sd).log10().clamp(0.0, 8.0) as usize + 3;
    [
        name.clone(),
        rounded(*mean, digits),
        rounded(*sd, 2),
        format!("{} to {}", rounded(*lower, digits), rounded(*upper, digits)),
        format!("{r_hat:.3}"),
        format!("{ess:.0}"),
        unit.to_string(),
        format!("{prior}{}", if *prior_given { "" } else { ", by default" }),
    ]
}

/// What was found, as labelled lines.
pub fn findings(posterior: &Posterior) -> Vec<(&'static str, String)> {
    let mut lines = summary::findings(&posterior.fit.model, &posterior.fit.track);
    let (chains, draws) = posterior.nll.dim();
    if chains > 0 {
        let status = format!(
            "{}; {chains} chains of {draws} draws, of which {} diverged",
            posterior.status,
            posterior.divergences()
        );
        lines.retain(|(label, _)| *label != "or else");
        lines.iter_mut().filter(|(label, _)| *label == "status").for_each(|(_, line)| line.clone_from(&status));
    }
    if let Some(Evidence { value, std_error }) = posterior.log_evidence {
        lines.push(("evidence", format!("its logarithm is {value:.2} ± {std_error:.2}")));
    }
    if let Some(paths) = posterior.paths.first() {
        let rest = if chains > 0 { "" } else { "; model.kind gp-sde or rbpmf gives draws of the parameters too" };
        lines.push(("paths", format!("{} joint draws of the frequency{rest}", paths.nrows())));
    }
    lines
}

impl Posterior {
    /// What `chirpfit sample` prints of it.
    pub fn describe(&self) -> String {
        let mut text = String::new();
        for (label, line) in findings(self) {
            let _ = writeln!(text, "{label:<9}{line}");
        }
        if !self.parameters.is_empty() {
            let rows: Vec<_> =
                [HEADINGS.map(String::from)].into_iter().chain(self.parameters.iter().map(parameter_row)).collect();
            let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
            text.push('\n');
            for row in &rows {
                let cells = row.iter().enumerate().map(|(column, cell)| format!("  {cell:0$}", width(column)));
                let _ = writeln!(text, "{}", cells.collect::<String>().trim_end());
            }
        }
        text
    }

    /// Writes draws.csv, atomically.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_draws(&self, path: impl AsRef<Path>) -> Result<()> {
        let names: String = self.parameters.iter().map(|marginal| format!("{},", marginal.name)).collect();
        let row = |(index, ((chain, draw), nll)): (usize, ((usize, usize), &f64))| {
            let values: String =
                self.parameters.iter().map(|marginal| number(marginal.draws[(chain, draw)]) + ",").collect();
            format!("{},{},{},{values}{}", chain + 1, draw + 1, index + 1, number(*nll))
        };
        let mut draft = Draft::new(path.as_ref())?;
        let mut lines = [format!(".chain,.iteration,.draw,{names}nll")]
            .into_iter()
            .chain(self.nll.indexed_iter().enumerate().map(row));
        lines
            .try_for_each(|line| writeln!(draft.writer, "{line}"))
            .map_err(|error| Error::output(path.as_ref(), error))?;
        draft.finish()
    }

    /// Writes paths.csv, atomically.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save_paths(&self, path: impl AsRef<Path>) -> Result<()> {
        let names = self.paths.iter().enumerate().flat_map(|(tone, paths)| {
            (1..=paths.nrows()).map(move |number| tone_name(&format!(",path_{number}"), tone))
        });
        let row = |(row, time): (usize, &f64)| {
            [*time].into_iter().chain(self.paths.iter().flat_map(move |paths| paths.column(row).to_vec()))
        };
        let header = format!("time_s{}", names.collect::<String>());
        csv::save(path.as_ref(), &header, ",", self.fit.track.times.iter().enumerate().map(row))
    }
}
