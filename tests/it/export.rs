//! A model.json gives its likelihood again: by `likelihood`, and by a program that knows only docs/outputs.md.

use std::process::Command;

use crate::common::*;

const MODELS: [&str; 4] = [
    "--set model.kind=gp-sde",
    "--set model.kind=gp-sde --set model.smoothness=2.5 --set model.link=exp --orders 1,2",
    "--set model.kind=rbpmf",
    "--set model.kind=rbpmf --set filter.method=standard --set parameters={lambda=0.1,m0=8} --orders 1,2",
];

/// With a recording that has an offset.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.json("simulate wander --set scenario.samples=600 --set scenario.orders=[1,2] --out plain.csv");
    let table = folder.table("plain.csv");
    let rows = table.column("time_s").into_iter().zip(table.column("signal"));
    folder.write(
        "raised.csv",
        rows.fold("time_s,signal\n".to_owned(), |text, (time, y)| text + &format!("{time},{}\n", y + 3.0)),
    );
    folder
}

#[test]
fn the_example_in_numpy_and_the_command_give_the_fits_likelihood() {
    let folder = folder();
    let has_numpy = has(&python(), "-cimport numpy");
    for model in MODELS {
        let nll = number(&folder.json(&format!("fit raised.csv {model} --out fit"))["nll"]);
        let again = folder.json("likelihood fit/model.json raised.csv");
        assert!((number(&again["nll"]) - nll).abs() < 1e-9 && again["gradient"]["noise"].is_number(), "{model}");
        if has_numpy {
            let files =
                [project("examples/likelihood.py").into(), folder.path("fit/model.json"), folder.path("raised.csv")];
            let output = Command::new(python()).args(files).output().unwrap();
            let printed = String::from_utf8_lossy(&output.stdout).trim().parse::<f64>();
            assert!(printed.is_ok_and(|theirs| (theirs - nll).abs() < 1e-6), "{model}: {nll}, {output:?}");
        }
    }
}

#[test]
fn a_polar_model_is_likelier_on_its_own_recording_and_a_models_settings_stay() {
    let folder = folder();
    folder.json("fit raised.csv --out fit");
    folder.json(
        "simulate wander --set scenario.samples=600 --set scenario.orders=[1,2] --set scenario.q=3 --out wild.csv",
    );
    let [own, wild] =
        ["raised", "wild"].map(|name| number(&folder.json(&format!("likelihood fit/model.json {name}.csv"))["nll"]));
    assert!(own < wild, "{own} {wild}");
    folder.refuses("likelihood fit/model.json", &["model.json", "name a recording"]);
    folder.refuses("likelihood fit/model.json raised.csv --orders 1", &["model.orders", "learned model"]);
}
