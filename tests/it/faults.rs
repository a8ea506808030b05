//! Small inputs that once went wrong, each with the right answer: tests/fixtures/faults/cases.json.

use std::process::Output;

use serde_json::Value;

use crate::common::*;

/// Whether a column is within the tolerance at each of the `[time, value]` pairs, with times counted from `origin`.
fn is_near(track: &Table, column: &str, pairs: &Value, tolerance: &Value, origin: f64) -> bool {
    let is_right = |pair: &Value| {
        (track.at(column, &[origin + number(&pair[0])])[0] / number(&pair[1]) - 1.0).abs() <= number(tolerance)
    };
    pairs.as_array().unwrap().iter().all(is_right)
}

fn holds(expected: &Value, output: &Output, track: Option<&Table>) -> bool {
    let parts = |key: &str| expected[key].as_array().map(|parts| parts.iter().map(|part| holds(part, output, track)));
    if let Some(mut parts) = parts("any_of") {
        return parts.any(|holds| holds);
    }
    if let Some(mut parts) = parts("all_of") {
        return parts.all(|holds| holds);
    }
    if let Some(word) = expected["mentions"].as_str() {
        let said = String::from_utf8_lossy(&output.stderr).to_lowercase();
        return output.status.code().map(i64::from) == expected["exit"].as_i64() && said.contains(&word.to_lowercase());
    }
    let Some((track, times)) = track.map(|track| (track, track.column("time_s"))).filter(|(_, times)| times.len() > 1)
    else {
        return false;
    };
    if let Some(seconds) = expected["lasts_s"].as_f64() {
        return ((times[times.len() - 1] - times[0]) / seconds - 1.0).abs() <= 0.05;
    }
    let origin = if expected["from_start"] == true { times[0] } else { 0.0 };
    match expected["column"].as_str() {
        Some(column) => is_near(track, column, &expected["at"], &expected["tolerance"], origin),
        None => is_near(track, "frequency_hz", &expected["frequency_hz"], &expected["tolerance"], origin),
    }
}

fn assert_mended(topic: &str) {
    let cases: Vec<Value> =
        serde_json::from_slice(&std::fs::read(project("tests/fixtures/faults/cases.json")).unwrap()).unwrap();
    let failure = |case: &Value| {
        let words: Vec<&str> = case["args"].as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect();
        let (folder, command) =
            (Folder::new(), format!("fit @tests/fixtures/faults/{} --out result", words[1..].join(" ")));
        let output = folder.run(&command);
        let track = output.status.success().then(|| folder.table("result/track.csv"));
        (!holds(&case["expect"], &output, track.as_ref())).then_some(command)
    };
    let own: Vec<&Value> = cases.iter().filter(|case| case["topic"] == topic).collect();
    assert!(own.len() > 5);
    assert_eq!(own.into_iter().filter_map(failure).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn what_instruments_write_is_read_rightly() {
    assert_mended("formats");
}

#[test]
fn a_flawed_log_gives_the_clean_result_or_names_the_cause() {
    assert_mended("logs");
}

#[test]
fn tones_that_once_misled_the_search_are_followed() {
    assert_mended("search");
}
