//! The commands of the README and the how-tos run as they stand, and give what the text says.

use crate::common::*;

fn text(page: &str) -> String {
    std::fs::read_to_string(project(page)).unwrap()
}

/// A page's blocks of code in one language.
fn blocks(page: &str, language: &str) -> Vec<String> {
    text(page).split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap().into()).collect()
}

/// The lines of a page's shell blocks, without their comments.
fn commands(page: &str) -> Vec<String> {
    blocks(page, "sh").concat().lines().map(|line| line.split(" #").next().unwrap().trim().into()).collect()
}

/// Runs the page in a new folder. What builds or installs cannot run inside a test, so .ci/run must have it.
fn followed(page: &str) -> Folder {
    followed_in(Folder::new(), page)
}

fn followed_in(folder: Folder, page: &str) -> Folder {
    let commands = commands(page);
    assert!(!commands.is_empty());
    for command in commands {
        match command.strip_prefix("chirpfit ") {
            Some(arguments) => {
                let output = folder.run(&arguments.replace('\'', ""));
                assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
            }
            None => assert!(text(".ci/run").contains(&command), "nothing runs `{command}`"),
        }
    }
    folder
}

/// The median of a track's errors, as a share of the truth.
fn error(folder: &Folder, track: &str, truth: &str) -> f64 {
    let truth = folder.table(truth);
    let sounding = truth.column("frequency_hz").into_iter().filter(|hertz| *hertz != 0.0);
    let mut errors: Vec<f64> =
        folder.table(track).errors(&truth).iter().zip(sounding).map(|(error, hertz)| (error / hertz).abs()).collect();
    errors.sort_by(f64::total_cmp);
    errors[errors.len() / 2]
}

#[test]
fn the_readme_runs() {
    assert!(error(&followed("README.md"), "out/chirp/track.csv", "chirp.csv") < 0.02);
}

#[test]
fn a_first_fit_follows_the_chirp() {
    let folder = followed("docs/how-to/first-fit.md");
    assert!(error(&folder, "out/chirp/track.csv", "chirp.truth.csv") < 0.02);
    // Its loudest part looks like a lone chirp, and must not be taken for the whole.
    assert!(
        folder.table("out/chirp/track.csv").at("presence", &[0.6, 1.2, 2.5]).iter().all(|presence| *presence > 0.9)
    );
}

#[test]
fn the_orders_decide_which_multiple_is_tracked() {
    let folder = followed("docs/how-to/band-and-orders.md");
    assert_near(error(&folder, "firing/track.csv", "engine.truth.csv"), 1.0, 0.02);
    assert!(error(&folder, "shaft/track.csv", "engine.truth.csv") < 0.005);
}

#[test]
fn two_species_are_taught_and_the_pips_are_not() {
    let folder = followed("docs/how-to/teach.md");
    let [before, after] = ["untaught", "named"].map(|run| folder.json(&format!("score {run}/calls.txt --labels new")));
    assert!(
        number(&before["precision"]) < 0.8 && number(&after["f1"]) > 0.97 && after["class_accuracy"] == 1.0,
        "{after}"
    );
    assert!(
        folder
            .read("named/summary.csv")
            .starts_with("recording,status,started,duration_s,sources,contours,calls,myotis,pipistrelle")
    );
}

#[test]
fn a_faint_line_is_found_and_the_curve_of_sensitivity_rises() {
    let (page, folder) = ("docs/how-to/faint-line.md", Folder::new());
    folder.write("sensitivity.toml", blocks(page, "toml")[0].replace("trials = 40", "trials = 8"));
    let folder = followed_in(folder, page);
    assert!(folder.table("lines/candidates.csv").column("false_alarm")[0] < 1e-3);
    let detected = folder.table("out/sensitivity/results.csv").column("detected");
    assert!(detected[..8].iter().sum::<f64>() <= 2.0 && detected[40..] == [1.0; 8], "{detected:?}");
    assert!(folder.path("out/sensitivity/sensitivity.png").exists());
}

#[test]
fn a_wrong_track_is_mended() {
    let folder = followed("docs/how-to/wrong-track.md");
    assert!(error(&folder, "wrong/track.csv", "gears.truth.csv") > 0.02);
    assert!(error(&folder, "right/track.csv", "gears.truth.csv") < 0.001);
}

#[test]
fn a_machine_is_tracked_without_its_tachometer() {
    let folder = followed("docs/how-to/machine-speed.md");
    assert!(error(&folder, "speed/field.track.csv", "field.truth.csv") < 0.001);
    // The fan passes near a whole order, and must not pull the shaft's orders off theirs.
    assert!(folder.read("orders/orders.csv").contains("order_18,order_36") && folder.path("orders/map.png").exists());
}

#[test]
fn a_rotor_is_balanced() {
    let folder = followed("docs/how-to/balance-a-rotor.md");
    let at_speed = |run: &str, column: &str| folder.table(&format!("{run}/orders.csv")).at(column, &[25.0])[0];
    // The text works with these numbers.
    for (run, amplitude, phase) in [("before", 1.99, 237.0), ("trial", 2.50, 215.0)] {
        assert_near(at_speed(run, "order_1"), amplitude, 0.015);
        assert_near(at_speed(run, "phase_1"), phase, 0.006);
    }
    assert!(at_speed("after", "order_1") < 0.05 * at_speed("before", "order_1"));
}

#[test]
fn a_bearings_defect_is_found() {
    let folder = followed("docs/how-to/bearing-defect.md");
    assert!(folder.read("knocks/report.html").contains("a defect of the outer race"));
    assert!(!folder.read("plain/orders.csv").contains("order_3.5"));
}

#[test]
fn the_pass_by_of_the_manual_is_measured() {
    let pass = followed("docs/measures.md").json("doppler car.csv --band 35:65");
    assert_near(number(&pass["speed_m_s"]["value"]), 25.0, 0.02);
}

#[test]
fn a_batch_of_calls_is_measured() {
    let folder = followed("docs/how-to/animal-calls.md");
    assert!(error(&folder, "tracks/pass2.track.csv", "night/pass2.truth.csv") < 0.002);
    assert_eq!(folder.read("tracks/pass2.events.txt").lines().count(), 1 + 4);
    assert!(folder.table("tracks/quiet.track.csv").column("time_s").is_empty());
}

#[test]
fn each_voice_of_a_folder_has_its_pitch() {
    let folder = followed("docs/how-to/voices.md");
    let summary = folder.read("pitch/summary.csv");
    let column = summary.lines().next().unwrap().split(',').position(|name| name == "median_hz").unwrap();
    for (name, hertz) in [("low", 110.0), ("middle", 160.0), ("high", 230.0)] {
        assert!(error(&folder, &format!("pitch/{name}.track.csv"), &format!("voices/{name}.truth.csv")) < 0.003);
        let row = summary.lines().find(|row| row.contains(&format!("{name}.wav"))).unwrap();
        assert_near(row.split(',').nth(column).unwrap().parse().unwrap(), hertz, 0.06);
        assert!(folder.path(&format!("pitch/{name}.track.PitchTier")).exists());
    }
}

#[test]
fn the_calls_of_a_night_are_counted() {
    let table = followed("docs/how-to/count-calls.md").read("calls/calls.txt");
    assert_eq!(
        ["pass1.wav", "pass2.wav", "quiet.wav"].map(|name| table.lines().filter(|row| row.contains(name)).count()),
        [4, 6, 0]
    );
}

#[test]
fn two_machines_are_separated() {
    let folder = followed("docs/how-to/two-sources.md");
    let (contours, truth) = (folder.table("both/contours.csv"), folder.table("gears.truth.csv"));
    let shaft = truth.at("frequency_hz", &contours.column("time_s"));
    let is_shaft: Vec<bool> = contours
        .column("frequency_hz")
        .iter()
        .zip(shaft)
        .map(|(own, shaft)| (own / shaft - 1.0).abs() < 0.01)
        .collect();
    let share = is_shaft.iter().filter(|is| **is).count() as f64 / is_shaft.len() as f64;
    assert!((0.2..0.7).contains(&share), "{share}");
    assert!(folder.table("together/track.csv").names.contains(&"frequency_hz_tone2".into()));
}

#[test]
fn a_pulse_is_told_from_the_stride() {
    let folder = followed("docs/how-to/pulse.md");
    assert!(error(&folder, "pulse/track.csv", "wrist.truth.csv") < 0.005);
    assert!(error(&folder, "tracks/next.track.csv", "next.truth.csv") < 0.005);
}

#[test]
fn whistles_are_found_as_three_sources() {
    let whistles = followed("docs/sources.md");
    assert_eq!(whistles.table("whistles/contours.csv").column("source").into_iter().fold(0.0, f64::max), 3.0);
    let calls = whistles.read("whistles/calls.txt").lines().count() - 1;
    assert!((7..=9).contains(&calls), "of nine calls that overlap, {calls} are counted");
}

#[test]
fn labelled_recordings_are_scored_by_field() {
    let (folder, page) = (Folder::new(), "docs/how-to/score-your-data.md");
    folder.write("labelled/manifest.json", &blocks(page, "json")[0]);
    folder.write("labelled/score.toml", &blocks(page, "toml")[0]);
    let folder = followed_in(folder, page);
    let results = folder.table("out/score/results.csv");
    assert!(results.column("on_track").iter().all(|share| *share > 0.9) && results.column("misled") == [0.0, 0.0]);
    assert!(results.column("false_alarm")[0] < 0.1 && folder.read("out/score/summary.md").contains("| all "));

    // A truth that is a fifth off must show.
    let truth = folder.table("labelled/chirp.truth.csv");
    let rows = truth.column("time_s").into_iter().zip(truth.column("frequency_hz"));
    let rows: String = rows.map(|(time, hertz)| format!("{time},{}\n", 1.25 * hertz)).collect();
    folder.write("labelled/chirp.truth.csv", format!("time_s,frequency_hz\n{rows}"));
    assert_eq!(folder.json("sweep labelled/score.toml")["new"], 1);
    let results = folder.table("out/score/results.csv");
    assert!(results.column("on_track")[1] < 0.05 && results.column("misled")[1] > 0.7);
    folder.write("labelled/manifest.json", "[{ \"file\": \"bat.wav\" }]");
    folder.refuses("sweep labelled/score.toml", &["manifest.json", "truth"]);
}

#[test]
fn every_link_and_picture_of_the_manual_exists() {
    let pages = ["", "configs/", "docs/", "docs/how-to/"]
        .into_iter()
        .flat_map(|folder| std::fs::read_dir(project(folder)).unwrap());
    for page in pages.map(|entry| entry.unwrap().path()).filter(|path| path.extension().is_some_and(|own| own == "md"))
    {
        let text = std::fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.is_empty() && !target.contains("://")) {
            assert!(page.with_file_name(target).exists(), "{}: {target}", page.display());
        }
    }
}
