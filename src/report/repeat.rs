//! The config that repeats a fit, with all that was chosen for it written out.

use toml::{Table, Value};

use crate::config::repeat::note_choices;
use crate::config::{PATHS, assign};
use crate::fitted::structure::Structure;
use crate::{Config, Model, Result};

/// How such a config begins.
pub const HEADING: &str = "# Repeats a fit by";

fn absolute(value: &mut Value) {
    match value {
        Value::String(path) => {
            *path = std::path::absolute(&*path).map_or(path.clone(), |whole| crate::files::text_of(&whole))
        }
        Value::Array(paths) => paths.iter_mut().for_each(absolute),
        _ => {}
    }
}

pub fn config(config: &Config, model: &Model) -> Result<String> {
    let mut table = config.table.clone();
    for (section, key) in PATHS {
        table.get_mut(section).and_then(|section| section.get_mut(key)).into_iter().for_each(absolute);
    }
    if let Some(Structure::Polar(stored)) = &model.0.model {
        let tones = &stored.model.tones;
        let chosen = [
            ("model.kind", Value::try_from("polar").ok()),
            ("model.orders", Value::try_from(&tones[0].orders).ok().filter(|_| tones.len() == 1)),
            ("model.form", Value::try_from(stored.model.form).ok()),
            ("model.smoothness", Value::try_from(stored.model.smoothness).ok()),
            ("model.windows", Value::try_from(stored.windows).ok()),
        ];
        let prepared = Table::try_from(&model.0.preparation)
            .into_iter()
            .flatten()
            .map(|(key, value)| (format!("prepare.{key}"), value));
        let is_open = |key: &str| {
            let given = key.split_once('.').and_then(|(section, key)| config.table.get(section)?.get(key));
            given.is_none_or(|given| given.as_str() == Some("auto"))
        };
        let chosen: Vec<(String, Value)> = chosen
            .into_iter()
            .filter_map(|(key, value)| Some((key.to_owned(), value?)))
            .chain(prepared)
            .filter(|(key, _)| is_open(key))
            .collect();
        chosen.iter().try_for_each(|(key, value)| assign(&mut table, key, value.clone()))?;
        note_choices(&mut table, chosen.into_iter().map(|(key, _)| key).collect());
    }
    Ok(format!("{HEADING} {}, with the choices that it made.\n\n{table}", crate::PROGRAM))
}
