//! Each module uses only those above it in docs/architecture.md.

use std::path::Path;

use crate::common::project;

const LAYERS: [&str; 18] = [
    "scorer",
    "scan",
    "data",
    "dsp",
    "model",
    "filter",
    "optimise",
    "fitted",
    "config",
    "search",
    "sources",
    "learn",
    "orders",
    "pipeline",
    "eval",
    "report",
    "experiment",
    "cli",
];

/// The code of every file under `folder`, without its tests.
fn sources(folder: &Path) -> Vec<(String, String)> {
    let of_entry = |entry: std::fs::DirEntry| match entry.path() {
        path if path.is_dir() => sources(&path),
        path if path.ends_with("tests.rs") || path.extension().is_none_or(|own| own != "rs") => Vec::new(),
        path => {
            let text = std::fs::read_to_string(&path).unwrap();
            vec![(path.display().to_string(), text.split("#[cfg(test)]\nmod tests {").next().unwrap().into())]
        }
    };
    std::fs::read_dir(folder).unwrap().flatten().flat_map(of_entry).collect()
}

#[test]
fn no_module_uses_one_below_it() {
    for (depth, layer) in LAYERS.iter().enumerate() {
        for (file, code) in sources(project(&format!("src/{layer}")).as_ref()) {
            let used = LAYERS[depth + 1..].iter().find(|below| code.contains(&format!("crate::{below}::")));
            assert_eq!(used, None, "{file}");
        }
    }
}
