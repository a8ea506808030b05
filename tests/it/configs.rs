//! The example configs and the experiments run in a fresh clone, where no real recording is.

use crate::common::*;

/// A folder with a copy of each config of the project's `folder`, and their names.
fn cloned(folder: &str) -> (Folder, Vec<String>) {
    let clone = Folder::new();
    let files = std::fs::read_dir(project(folder)).unwrap().map(|entry| entry.unwrap().file_name());
    let names: Vec<String> = files.filter_map(|name| Some(name.to_str()?.strip_suffix(".toml")?.into())).collect();
    for name in &names {
        let text = std::fs::read_to_string(project(&format!("{folder}/{name}.toml"))).unwrap();
        // Nothing listens there, so the download fails as it does without a network.
        clone.write(&format!("clone/{folder}/{name}.toml"), text.replace("https://gwosc.org", "http://127.0.0.1:9"));
    }
    (clone, names)
}

#[test]
fn every_config_runs_and_one_without_its_recording_says_that_it_is_simulated() {
    let (folder, names) = cloned("configs");
    assert!(names.len() > 15);
    for name in names {
        let config = format!("clone/configs/{name}.toml");
        let text = folder.read(&config);
        let result = folder.json(&format!("{} {config}", if text.contains("[eval]") { "eval" } else { "fit" }));
        assert_eq!(result["status"], if name == "mains_no_hum" { "no-tone" } else { "converged" }, "{name}");
        let is_labelled = result["source"]["simulated"].as_str().is_some_and(|note| note.contains("data.path=FILE"));
        assert_eq!(is_labelled, text.contains("fallback"), "{name}");
    }
    folder.refuses("fit clone/configs/engine.toml --set data.path=mine.wav", &["mine.wav"]);
}

#[test]
fn the_papers_pictures_are_drawn() {
    let folder = Folder::new();
    for name in ["zhao_figure2", "zhao_figure3", "liu_figure3"] {
        folder.json(&format!("eval @experiments/{name}.toml"));
        assert!(folder.path(&format!("out/{name}/chart.png")).exists(), "{name}");
    }
}
