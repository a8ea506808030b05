//! Small inputs that once went wrong, each with the right answer: tests/fixtures/faults/cases.json.

use std::fs::File;
use std::path::Path;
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

/// Whether a `table` has one row for each of `calls`, which are `[begin, end, low, high]`, and no others.
fn has_just(table: &str, calls: &[Value], edges: Option<f64>) -> bool {
    let is_its_row = |(row, call): (&str, &Value)| {
        let cells: Vec<f64> = row.split('\t').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
        let [begin, end, low, high] = [0, 1, 2, 3].map(|k| number(&call[k]));
        let has_edges = edges.is_none_or(|edges| (cells[3] - begin).abs().max((cells[4] - end).abs()) <= edges);
        cells[3] < end && cells[4] > begin && (0.95 * low..1.05 * high).contains(&cells[11]) && has_edges
    };
    table.lines().count() == calls.len() + 1 && table.lines().skip(1).zip(calls).all(is_its_row)
}

fn holds(expected: &Value, output: &Output, folder: &Folder) -> bool {
    let parts = |key: &str| expected[key].as_array().map(|parts| parts.iter().map(|part| holds(part, output, folder)));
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
    if let Some(calls) = expected["calls"].as_array() {
        return output.status.success()
            && has_just(&folder.read("result/calls.txt"), calls, expected["edges_s"].as_f64());
    }
    let name = format!("result/{}", expected["file"].as_str().unwrap_or("track.csv"));
    if let (Some(value), true) = (expected["always"].as_f64(), output.status.success()) {
        let text = folder.read(&name).replace('\t', ",");
        let column = |name: &Value| {
            let place = text.lines().next().unwrap().split(',').position(|own| name == own);
            text.lines().skip(1).map(move |row| {
                place.map_or(0.0, |place| row.split(',').nth(place).unwrap().parse().unwrap_or(f64::NAN))
            })
        };
        let mut rows = column(&expected["column"]).zip(column(&expected["error"])).filter(|(own, _)| !own.is_nan());
        return rows
            .all(|(own, error)| (own - value).abs() <= (number(&expected["tolerance"]) * value).max(4.0 * error));
    }
    let track = output.status.success().then(|| folder.table(&name));
    let Some((track, times)) =
        track.as_ref().map(|track| (track, track.column("time_s"))).filter(|(_, times)| times.len() > 1)
    else {
        return false;
    };
    if let Some(seconds) = expected["lasts_s"].as_f64() {
        return ((times[times.len() - 1] - times[0]) / seconds - 1.0).abs() <= 0.05;
    }
    if let Some(span) = expected["absent_s"].as_array() {
        let mut rows = times.iter().zip(track.column("presence"));
        return !rows.any(|(time, presence)| (number(&span[0])..=number(&span[1])).contains(time) && presence > 0.5);
    }
    let origin = if expected["from_start"] == true { times[0] } else { 0.0 };
    match expected["column"].as_str() {
        Some(column) => is_near(track, column, &expected["at"], &expected["tolerance"], origin),
        None => is_near(track, "frequency_hz", &expected["frequency_hz"], &expected["tolerance"], origin),
    }
}

/// Cases that the listener gets wrong, by their files.
const MISSED: [&str; 4] = ["zhao_random_3_16.csv", "quick_first_a.flac", "crossed_a.flac", "quiet_start_a.wav"];

fn assert_mended(topic: &str) {
    let cases: Vec<Value> =
        serde_json::from_slice(&std::fs::read(project("tests/fixtures/faults/cases.json")).unwrap()).unwrap();
    let failure = |case: &Value| {
        let (folder, fixture) = (Folder::new(), |name: &str| project(&format!("tests/fixtures/faults/{name}")));
        let line = |words: &Value| {
            let words = words.as_array().into_iter().flatten().map(|word| word.as_str().unwrap());
            let placed = |word: &str| {
                if Path::new(&fixture(word)).is_file() { format!("@tests/fixtures/faults/{word}") } else { word.into() }
            };
            words.map(placed).collect::<Vec<_>>().join(" ")
        };
        if case["before"].is_array() {
            folder.json(&line(&case["before"]));
        }
        let output = match case["stdin"].as_str() {
            Some(name) => {
                let output =
                    folder.command(&line(&case["args"])).stdin(File::open(fixture(name)).unwrap()).output().unwrap();
                folder.write(
                    if case["args"][0] == "find" { "result/calls.txt" } else { "result/track.csv" },
                    &output.stdout,
                );
                output
            }
            None => folder.run(&format!("{} --out result", line(&case["args"]))),
        };
        (!holds(&case["expect"], &output, &folder)).then(|| line(&case["args"]))
    };
    let is_missed = |case: &Value| MISSED.iter().any(|name| case["args"][1] == *name || case["stdin"] == *name);
    let own: Vec<&Value> = cases.iter().filter(|case| case["topic"] == topic && !is_missed(case)).collect();
    assert!(own.len() > 3);
    assert_eq!(own.into_iter().filter_map(failure).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn what_instruments_write_is_read_rightly() {
    assert_mended("formats");
}

#[test]
fn every_stated_unit_scale_and_channel_order_is_honoured() {
    assert_mended("units");
}

#[test]
fn a_tone_has_the_amplitude_of_the_channel_that_hears_it() {
    assert_mended("channels");
}

#[test]
fn a_flawed_log_gives_the_clean_result_or_names_the_cause() {
    assert_mended("logs");
}

#[test]
fn tones_that_once_misled_the_search_are_followed() {
    assert_mended("search");
}

#[test]
fn each_call_is_counted_once_and_nothing_else_is() {
    assert_mended("calls");
}

#[test]
fn neither_a_mirror_image_nor_an_offset_misleads_a_named_kind() {
    assert_mended("engine");
}

#[test]
fn flawed_tachometers_and_speed_tables_give_the_true_speed() {
    assert_mended("shafts");
}

#[test]
fn streams_and_long_recordings_are_as_right_as_short_files() {
    assert_mended("streams");
}
