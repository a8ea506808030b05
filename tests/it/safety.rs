//! Nothing that was there is lost, and nothing stale passes for a result.

use chirpfit::Recording;

use crate::common::*;

#[test]
fn no_command_writes_over_its_input_under_any_name() {
    let folder = Folder::new();
    folder.json("simulate chirp --out tone.wav");
    folder.json("simulate chirp --out track.csv");
    folder.json("fit tone.wav --out model");
    std::fs::copy(folder.path("track.csv"), folder.path("results.csv")).unwrap();
    std::fs::hard_link(folder.path("track.csv"), folder.path("linked.csv")).unwrap();
    folder.write("tone.track.csv", folder.read("track.csv"));
    folder.write("e.toml", "[config]\ndata.path = 'results.csv'\neval.method = 'hilbert'");
    let names = ["tone.wav", "track.csv", "results.csv", "tone.track.csv"];
    let contents = || names.map(|name| std::fs::read(folder.path(name)).unwrap());
    let before = contents();
    let mut commands = vec![
        "fit tone.wav --export tone --out .",
        "fit track.csv --out new/..",
        "fit linked.csv --out .",
        "eval track.csv --set eval.method=hilbert --out .",
        "eval tone.wav --set eval.method=hilbert --set score.truth=track.csv --out .",
        "track model/model.json tone.wav tone.track.csv --out .",
        "sweep e.toml --out .",
    ];
    #[cfg(unix)]
    commands.extend(std::os::unix::fs::symlink("track.csv", folder.path("soft.csv")).map(|()| "fit soft.csv --out ."));
    commands.iter().for_each(|command| folder.refuses(command, &["would be replaced", "--out"]));
    assert!(contents() == before);
}

#[test]
fn a_rerun_removes_the_earlier_exports_but_no_file_of_the_users() {
    let folder = Folder::new();
    folder.json("simulate chirp --out chirp.wav");
    wav(folder.path("noise.wav"), 1000, std::iter::repeat_with(noise(2)).take(4000));
    folder.json("fit chirp.wav --export f0,tone,residual --out o");
    folder.write("o/residual.wav", "edited");
    let rerun = folder.json("fit noise.wav --out o");
    assert!(rerun["status"] == "no-tone" && !folder.path("o/f0.txt").exists() && !folder.path("o/tone.wav").exists());
    assert!(folder.read("o/residual.wav") == "edited" && rerun["stderr"].to_string().contains("not from this run"));
}

#[test]
fn wav_files_keep_their_time_at_any_rate() {
    let folder = Folder::new();
    for rate in [2.5, 7.31] {
        let mut noise = noise(3);
        folder.write(
            "slow.txt",
            (0..600).map(|k| format!("{}\n", (2.0 * f64::from(k) / rate).sin() + 0.05 * noise())).collect::<String>(),
        );
        folder.json(&format!("fit slow.txt --rate {rate} --export tone --out ."));
        let tone = Recording::read(folder.path("tone.wav")).unwrap();
        let errors: Vec<f64> = tone.times().zip(tone.samples()).map(|(time, y)| y - (2.0 * time).sin()).collect();
        assert!(rms(&errors) < 0.05 && (tone.times().last().unwrap() * rate - 600.0).abs() < 2.0, "{rate}");
    }
    folder.json("simulate chirp --out x.csv");
    folder.json("simulate chirp --out x.wav");
    let (table, sound) = (folder.table("x.csv").column("signal"), Recording::read(folder.path("x.wav")).unwrap());
    assert!(folder.read("x.truth.csv").starts_with("time_s,frequency_hz") && table.len() == sound.samples().len());
    assert!(table.iter().zip(sound.samples()).all(|(a, b)| *a as f32 == *b as f32));
    folder.refuses("simulate chirp --out x.flac", &["x.flac", ".wav"]);
}
