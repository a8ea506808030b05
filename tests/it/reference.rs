//! The numbers of the papers' own implementations.

use serde_json::Value;

use crate::common::*;

fn config(case: &Value) -> String {
    let mut text = format!("[data]\npath = '{}'\n", project(&format!("../shared/{}", case["data"].as_str().unwrap())));
    text += &format!("[filter]\nmethod = {}\n[model]\nkind = {}\n", case["method"], case["model"]);
    for key in ["orders", "band", "grid", "restart"].into_iter().filter(|key| !case[*key].is_null()) {
        text += &format!("{key} = {}\n", case[key]);
    }
    text += "[parameters]\n";
    case["parameters"].as_object().unwrap().iter().fold(text, |text, (name, value)| format!("{text}{name} = {value}\n"))
}

#[test]
fn every_reference_case_matches() {
    let Some(path) = shared("reference/likelihoods.json") else { return };
    let (folder, cases) = (Folder::new(), serde_json::from_slice::<Value>(&std::fs::read(path).unwrap()).unwrap());
    assert!(cases.as_object().unwrap().len() >= 9);
    for case in cases.as_object().unwrap().values() {
        folder.write("case.toml", config(case));
        let ours = folder.json("likelihood case.toml");
        assert_near(number(&ours["nll"]), number(&case["nll"]), 1e-9);
        for (name, slope) in case["gradient"].as_object().unwrap() {
            assert_near(number(&ours["gradient"][name]), number(slope), 1e-6);
        }
        let Some(samples) = case["smoothed_v"]["sample"].as_array() else { continue };
        folder.json("fit case.toml --set optimizer.max_iterations=0 --out .");
        // The interval is the softplus of V ± 1.96 sd, so it gives V's mean and variance back.
        let track = folder.table("track.csv");
        let [lower, upper] = ["lower_hz", "upper_hz"].map(|name| track.column(name));
        for (k, sample) in samples.iter().enumerate() {
            let [low, high] =
                [&lower, &upper].map(|column| column[number(sample) as usize]).map(|f| f + (-(-f).exp_m1()).ln());
            assert_near(0.5 * (low + high), number(&case["smoothed_v"]["mean"][k]), 1e-6);
            assert_near(
                ((high - low) / 2.0 / 1.959_963_984_540_054).powi(2),
                number(&case["smoothed_v"]["variance"][k]),
                1e-6,
            );
        }
    }
}

#[test]
fn gw150914_converges_to_the_papers_track() {
    let Some(_) = shared("data/gw150914/fig1-observed-H.txt") else { return };
    let folder = Folder::new();
    assert_near(number(&folder.json("likelihood @configs/gw150914.toml")["nll"]), 1_296.838_439_393_257_9, 1e-12);
    let fit = folder.json("fit @configs/gw150914.toml --out .");
    assert!(fit["status"] == "converged" && fit["source"]["simulated"].is_null());
    let ours = folder.table("track.csv").at("frequency_hz", &[0.38, 0.41, 0.42, 0.43]);
    ours.into_iter().zip([49.5, 76.2, 126.8, 231.2]).for_each(|(ours, theirs)| assert_near(ours, theirs, 0.15));

    let fit = folder.json("fit @configs/gw150914.toml --set filter.method=gauss-hermite");
    assert!(fit["status"] == "converged" && (number(&fit["nll"]) - 1266.71).abs() < 0.05);
    for (name, published) in [("lambda", 15.96), ("b", 2.122), ("ell", 0.0421), ("sigma", 130.5)] {
        assert_near(parameter(&fit, name), published, 0.01);
    }
}
