//! `teach`, `score`, the page for review, and sweeps against labels.

use std::process::Stdio;

use crate::common::*;

const BAND: &str = "--band 15000:100000";

/// Those in labelled/, and then new/night.wav.
fn nights(labelled: u64) -> Folder {
    let folder = Folder::new();
    for seed in 1..=labelled {
        folder.json(&format!("simulate night --seed {seed} --set scenario.seconds=1.2 --out labelled/{seed}.wav"));
    }
    folder.json("simulate night --seed 9 --set scenario.seconds=1.2 --out new/night.wav");
    folder
}

fn column(table: &str, name: &str) -> Vec<String> {
    let mut rows = table.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let place = rows.next().unwrap().iter().position(|heading| *heading == name).unwrap();
    rows.map(|cells| cells[place].into()).collect()
}

/// The calls of the pest repeller.
fn pips(table: &str) -> usize {
    column(table, "Peak Freq (Hz)").iter().filter(|hertz| hertz.parse::<f64>().unwrap() < 30e3).count()
}

/// Sorts by pitch, rejects the pips and names two calls by the keyboard, reloads, and saves the table.
const REVIEW: &str = r#"
  const byId = id => document.getElementById(id);
  const press = key => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true, cancelable: true }));
  const choose = (id, value) => { byId(id).value = value; byId(id).dispatchEvent(new Event("change")); };
  const measures = () => document.querySelector(".current .measures").textContent.split(" · ").map(parseFloat);
  if (!sessionStorage.reloaded) {
    const confidences = [...document.querySelectorAll(".measures")].map(line => parseFloat(line.textContent));
    sessionStorage.reloaded = confidences.every((confidence, k) => !k || confidence >= confidences[k - 1]);
    choose("order", "pitch");
    while (measures()[2] < 30) press("r");
    press("r"); press("u"); press(" "); press("n");
    byId("name").value = "=<b>bat</b>";
    press("Enter"); press("1");
    return location.reload();
  }
  choose("verdict", "accepted");
  const pictures = [...document.querySelectorAll("figure img")];
  await Promise.all(pictures.map(picture => picture.decode()));
  const saved = new Promise(done => { URL.createObjectURL = blob => { done(blob.text()); return "about:blank"; }; });
  HTMLAnchorElement.prototype.click = () => {};
  press("s");
  return [sessionStorage.reloaded, pictures.length, document.querySelectorAll("figcaption b *, td *, option *").length,
    document.querySelector(".play").textContent, await saved];
"#;

#[test]
fn a_night_is_reviewed_by_keyboard_and_the_rejected_kind_is_gone_from_another() {
    let folder = nights(2);
    std::fs::rename(folder.path("labelled/2.wav"), folder.path("labelled/<img>&.wav")).unwrap();
    folder.json(&format!("find labelled {BAND} --out first"));
    let Some(seen) = folder.browsed("first/report.html", REVIEW) else { return };
    assert_eq!(seen[..4], ["true", "2", "0", "play ÷10"]);
    let [before, saved] = [folder.read("first/calls.txt"), seen[4].clone()];
    assert!(
        pips(&before) >= 12 && pips(&saved) == 0 && saved.lines().count() + pips(&before) == before.lines().count()
    );
    folder.write("reviewed.txt", &saved);
    assert_eq!(folder.json("score first/calls.txt --labels reviewed.txt")["recall"], 1.0);

    let taught = folder.json(&format!("teach labelled --labels reviewed.txt {BAND} --out taught"));
    assert_eq!(taught["classes"], serde_json::json!(["=<b>bat</b>"]));
    folder.json("find new --model taught/model.json --out second");
    assert_eq!(pips(&folder.read("second/calls.txt")), 0);
    assert!(number(&folder.json("score second/calls.txt --labels new")["recall"]) > 0.9);
}

#[test]
fn a_taught_model_of_format_1_opens_whole_and_names_a_file_and_a_stream() {
    let folder = nights(0);
    let path = project("tests/fixtures/model-v1-taught.json");
    let [stored, again] = [std::fs::read_to_string(&path).unwrap(), chirpfit::Taught::load(&path).unwrap().to_json()];
    assert!(stored.parse::<serde_json::Value>().unwrap() == again.parse::<serde_json::Value>().unwrap());
    folder.json(&format!("find new/night.wav --model {path} --out found"));
    let score = folder.json("score found/calls.txt --labels new/night.selections.txt");
    assert!(number(&score["f1"]) > 0.95 && number(&score["class_accuracy"]) > 0.9, "{score}");

    let sound = std::fs::File::open(folder.path("new/night.wav")).unwrap();
    let live = folder.command(&format!("find - --model {path}")).stdin(Stdio::from(sound)).output().unwrap().stdout;
    assert_eq!(column(&String::from_utf8(live).unwrap(), "Class"), column(&folder.read("found/calls.txt"), "Class"));
    folder.refuses(&format!("track {path} new/night.wav"), &["from `teach`"]);
    folder.write("damaged.json", stored.replacen("\"centres\":[[", "\"centres\":[[1,", 1));
    folder.refuses("find new --model damaged.json", &["skills.detector is damaged"]);
}

#[test]
fn the_edges_go_where_the_user_puts_them() {
    let config: chirpfit::Config = "model.band = [15e3, 100e3]\nscenario.seconds = 1.5".parse().unwrap();
    let [seen, other] = [1, 2].map(|seed| chirpfit::simulate("night", seed, &config).unwrap());
    let loose = |label: &chirpfit::Label| chirpfit::Label::new(label.begin_s, 2.0 * label.end_s - label.begin_s);
    let [seen_labels, other_labels] = [&seen, &other].map(|night| night.labels.iter().map(loose).collect::<Vec<_>>());
    let found =
        chirpfit::teach(&[(&seen.recording, &seen_labels)], &config).unwrap().find(&other.recording, &config).unwrap();
    let is_met = |label: &&chirpfit::Label| {
        found.calls.iter().any(|call| (call.end_s - label.end_s).abs() < 0.2 * (label.end_s - label.begin_s))
    };
    assert!(10 * other_labels.iter().filter(is_met).count() >= 8 * other_labels.len() && found.classes.is_empty());
}

#[test]
fn labels_that_do_not_fit_are_refused_by_name() {
    let folder = nights(2);
    for (name, text, words) in [
        ("other.txt", "0.1\t0.2\ta", &["other.txt", "fits no recording"][..]),
        ("all.csv", "file;start;end\n1.wav;0,1;0,2\n3.wav;0,1;0,2", &["all.csv", "line 3", "3.wav"]),
        ("2.txt", "0.1\t0.2\n100\t200", &["2.txt", "line 2", "beyond the end at 1.2 s"]),
        ("1.csv", "begin,end\n", &["no call"]),
    ] {
        folder.write(name, text);
        folder.refuses(&format!("teach labelled --labels {name} {BAND}"), words);
    }
    folder.refuses("teach labelled --class Art", &["1.selections.txt", "`Art`"]);
    std::fs::remove_file(folder.path("new/night.selections.txt")).unwrap();
    folder.refuses("teach new", &["has no labels", "--labels"]);
    assert!(!folder.path("out").exists());
}

#[test]
fn score_counts_the_recordings_without_a_call_and_lists_the_misses() {
    let folder = Folder::new();
    folder.write("run/calls.txt", "Begin Time (s)\tEnd Time (s)\tConfidence\tBegin File\tClass\n1\t2\t0.95\ta.wav\tx\n3\t4\t0.6\ta.wav\tx\n5\t6\t0.8\ta.wav\ty\n");
    folder.write("run/summary.csv", "recording,duration_s\na.wav,600\nb.wav,1200\nc.wav,50\n");
    folder.write("labels/a.txt", "1\t2\tx\n5\t6\tx\n");
    folder.write("labels/b.txt", "1\t2\ty\n7\t8\tfaint\n");
    let score = folder.json("score run/calls.txt --labels labels --optional faint");
    let figures = ["precision", "recall", "class_accuracy", "false_calls_an_hour"].map(|name| number(&score[name]));
    assert_eq!(figures, [2.0 / 3.0, 2.0 / 3.0, 0.5, 2.0]);
    assert!(score["stderr"].as_str().unwrap().contains("1 of 3 recordings have no labels"));
    assert_eq!(folder.table("run/score/curve.csv").column("recall")[..4], [0.667, 0.667, 0.667, 0.333]);
    assert_eq!(
        column(&folder.read("run/score/misses.txt"), "Fault"),
        ["false, with a confidence of 0.6", "found as y", "missed"]
    );
}

#[test]
fn a_sweep_scores_calls_contours_and_tracks_within_their_recordings() {
    let folder = nights(1);
    wav(
        folder.path("tone.wav"),
        8000,
        phases(&clock(8000, 8000.0), |_| 440.0)
            .iter()
            .zip(std::iter::repeat_with(noise(1)))
            .map(|(phase, noise)| phase.sin() + 0.1 * noise),
    );
    let rows = |row: fn(f64) -> String| clock(200, 100.0).into_iter().map(row).collect::<String>();
    folder.write(
        "contours.csv",
        format!("contour,source,time_s,frequency_hz\n{}", rows(|time| format!("a,b,{time},440\n"))),
    );
    let truth = |time: f64| {
        format!(
            "{time},{}\n",
            if time < 0.2 {
                -1
            } else if time < 1.0 {
                440
            } else {
                300
            }
        )
    };
    folder.write("track.csv", format!("time_s,frequency_hz\n{}", rows(truth)));
    let manifest = r#"[
        { "name": "bats", "files": ["labelled/1.wav", "new/night.wav"], "band": [31000, 100000] },
        { "field": "lines", "kind": "contours", "file": "tone.wav", "truth": "contours.csv", "band": [200, 900] },
        { "field": "tracks", "file": "tone.wav", "truth": "track.csv", "band": [200, 900] }]"#;
    folder.write("manifest.json", manifest);
    folder.json("sweep @/experiments/recordings.toml --set manifest=manifest.json --out o");
    let results = folder.table("o/results.csv");
    assert!(results.column("f1")[..3].iter().all(|f1| *f1 > 0.85), "{}", folder.read("o/results.csv"));
    assert_eq!(
        [results.column("on_track")[3], results.column("false_alarm")[3], results.column("purity")[2]],
        [1.0; 3]
    );
    assert!(["mean F1", "| bats", "| lines"].iter().all(|words| folder.read("o/summary.md").contains(words)));
}
