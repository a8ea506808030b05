//! What each release wrote still opens and tracks, and their outputs' fields are still there.
//! The last one's programs are the tests named `released_*`, and python/tests/test_released.py.

use serde_json::Value;

use crate::common::*;

#[test]
fn released_models_give_their_tracks_and_a_new_fit_has_all_their_fields() {
    let first = ["auto-long", "auto-short", "gp-sde", "rbpmf", "two-tones"].map(|case| format!("0.1/{case}"));
    let second = ["channels", "harmonics", "polar", "shaft", "through"].map(|case| format!("0.2/{case}"));
    let third =
        ["channels", "gp-sde", "harmonics", "interference", "shaft", "two-tones"].map(|case| format!("0.3/{case}"));
    for case in first.into_iter().chain(second).chain(third) {
        let (folder, stem) = (Folder::new(), format!("tests/fixtures/release-{case}"));
        let read = |name: &str| std::fs::read_to_string(project(&format!("{stem}/{name}"))).unwrap();
        folder.json(&format!("track @{stem}/model.json @{stem}/recording.wav --out ."));
        let (old, new) = (Table::read(project(&format!("{stem}/track.csv"))), folder.table("recording.track.csv"));
        assert_eq!(new.names[..old.names.len()], old.names, "{case}");
        let (errors, hertz) = (new.errors(&old), old.column("frequency_hz"));
        let off = errors.iter().zip(&hertz).filter(|(error, hertz)| error.abs() > 0.01 * *hertz).count();
        assert!(off == 0, "{case}: {off} of {} rows have moved", errors.len());

        let old: Value = serde_json::from_str(&read("model.json")).unwrap();
        let saved: Value =
            serde_json::from_str(&read("model.json").parse::<chirpfit::Model>().unwrap().to_json()).unwrap();
        assert!(old["model"].get("search").is_none_or(|search| *search == saved["model"]["search"]), "{case}");
        let new = folder.json(&format!("fit @{stem}/recording.wav {} --out .", read("flags.txt")));
        for (old, new) in [(&old, &new), (&old["model"], &new["model"]), (&old["source"], &new["source"])] {
            // `search` was never used, and `rivals` are there only if the data leave any.
            assert!(
                old.as_object().unwrap().keys().all(|key| new.get(key).is_some() || key == "search" || key == "rivals"),
                "{case}: {new}"
            );
        }
        let is_kept = |name: &str| old["parameters"].get(name).is_none() || new["parameters"].get(name).is_some();
        assert!(["ell", "sigma", "q", "noise"].into_iter().all(is_kept), "{case}");
    }
}

#[test]
fn a_released_store_is_kept_and_the_sweep_says_why_its_runs_are_done_again() {
    let (folder, entry) =
        (Folder::new(), std::fs::read_to_string(project("tests/fixtures/store-v1/run.json")).unwrap());
    folder.write("store/run.json", &entry);
    folder.write("e.toml", "trials = 1\n[config]\ndata.scenario = 'outliers'\neval.method = 'dpm'");
    let sweep = folder.json("sweep e.toml --out .");
    assert!(sweep["new"] == 1 && sweep["stderr"].as_str().unwrap().contains("chirpfit 0.1.0"), "{sweep}");
    assert_eq!(folder.read("store/run.json"), entry);
    assert!(!folder.json("sweep e.toml --out .")["stderr"].as_str().unwrap().contains("0.1.0"));
}
