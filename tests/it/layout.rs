//! Each module uses only those above it in docs/architecture.md, and no files use each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::common::project;

const LAYERS: [&str; 20] = [
    "listener",
    "scan",
    "data",
    "dsp",
    "model",
    "filter",
    "optimise",
    "fitted",
    "config",
    "labels",
    "search",
    "sources",
    "learn",
    "teach",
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

/// A module's path from the crate's root, without `crate`.
type Module = Vec<String>;

/// Each path that the braces of a `use` stand for.
fn expanded(tree: &str) -> Vec<String> {
    let Some((stem, rest)) = tree.split_once('{') else { return vec![tree.trim().into()] };
    let mut depth = 0;
    let is_between = |letter: char| {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        letter == ',' && depth == 0
    };
    let branches = rest[..rest.rfind('}').unwrap()].split(is_between).filter(|branch| !branch.trim().is_empty());
    branches.flat_map(expanded).map(|branch| format!("{}{branch}", stem.trim())).collect()
}

/// What a file names: the paths that it uses, and those that it only hands on with `pub use`.
#[derive(Default)]
struct Names {
    used: Vec<String>,
    handed_on: Vec<String>,
}

fn names(code: &str) -> Names {
    let lines: Vec<&str> = code.lines().map(|line| line.split("//").next().unwrap().trim()).collect();
    let (mut names, mut lines) = (Names::default(), lines.into_iter());
    while let Some(line) = lines.next() {
        let Some((visibility, tree)) =
            line.split_once("use ").filter(|(before, _)| ["", "pub ", "pub(crate) "].contains(before))
        else {
            let words = line.split(|letter: char| !letter.is_alphanumeric() && !"_:".contains(letter));
            names.used.extend(words.filter(|word| word.contains("::")).map(String::from));
            continue;
        };
        let mut tree = tree.to_owned();
        while !tree.ends_with(';') {
            tree += lines.next().unwrap();
        }
        let list = if visibility.is_empty() { &mut names.used } else { &mut names.handed_on };
        list.extend(expanded(tree.trim_end_matches(';')));
    }
    names
}

/// The module whose file defines what `path` names in `from`. A name that is handed on is followed to its source.
fn defining(files: &BTreeMap<Module, Names>, from: &Module, path: &str) -> Module {
    let mut module = from.clone();
    for part in path.split(" as ").next().unwrap().split("::") {
        let child = [&module[..], &[part.into()]].concat();
        match part {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            "self" => (),
            _ if files.contains_key(&child) => module = child,
            _ => {
                let source = files[&module]
                    .handed_on
                    .iter()
                    .find(|own| own.rsplit([':', ' ']).next() == Some(part) && *own != part);
                return source.map_or(module.clone(), |source| defining(files, &module, source));
            }
        }
    }
    module
}

/// Each file with those that it uses, of the files that are in a circle or lie between two.
fn circles(sources: Vec<(Module, String)>) -> BTreeMap<Module, BTreeSet<Module>> {
    let files: BTreeMap<Module, Names> = sources.into_iter().map(|(module, code)| (module, names(&code))).collect();
    let used = |(module, names): (&Module, &Names)| {
        // The root's own functions and constants are the crate's front door, which any file may knock on.
        let others = names.used.iter().map(|path| defining(&files, module, path));
        (module.clone(), others.filter(|other| other != module && !other.is_empty()).collect())
    };
    let mut left: BTreeMap<Module, BTreeSet<Module>> = files.iter().map(used).collect();
    loop {
        let before = left.clone();
        let is_used = |module: &Module| before.values().any(|used| used.contains(module));
        left.values_mut().for_each(|used| used.retain(|other| before.contains_key(other)));
        left.retain(|module, used| !used.is_empty() && is_used(module));
        if left == before {
            return left;
        }
    }
}

#[test]
fn no_files_use_each_other_in_a_circle() {
    let root = project("src/");
    let module = |(file, code): (String, String)| {
        let parts = file[root.len()..].trim_end_matches(".rs").split('/');
        (parts.filter(|part| !["mod", "lib"].contains(part)).map(String::from).collect(), code)
    };
    let circles = circles(sources(root.as_ref()).into_iter().map(module).collect());
    assert!(circles.is_empty(), "{circles:?}");
}

#[test]
fn a_circle_is_seen_through_a_name_that_is_handed_on() {
    let found = |second: &str| {
        let files = [("", "pub use a::Thing;"), ("a", "use super::{b::Other, b::{self}};"), ("b", second)];
        circles(files.map(|(name, code)| (name.split_terminator('/').map(String::from).collect(), code.into())).into())
            .len()
    };
    assert_eq!(["fn own(_: crate::Thing) {}", "// crate::Thing"].map(found), [2, 0]);
}
