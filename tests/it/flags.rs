//! Each command has only its own flags.

use std::f64::consts::TAU;

use crate::common::*;

/// Those that say how a command is run or where it writes, and not what it finds.
const OF_RUNNING: [&str; 12] = [
    "--out",
    "--json",
    "--verbose",
    "--quiet",
    "--help",
    "--set",
    "--slurm",
    "--jobs",
    "--dry-run",
    "--repeat",
    "--engine",
    "--labels",
];

/// A value for each flag that must change the result on the recordings below. What follows it is given to both runs.
fn changing(command: &str, flag: &str) -> &'static str {
    match (command, flag) {
        ("teach" | "find", "--band") => "150:260",
        ("eval", "--band") => "250:400",
        (_, "--band") => "70:140",
        ("orders", "--orders") => "1,3",
        (_, "--orders") => "1,2,3",
        (_, "--through") => "1.5:310",
        (_, "--rate") => "1950",
        ("tacho", "--channel") => "4",
        (_, "--channel") => "2",
        (_, "--start") => "0.25",
        (_, "--stop") => "2.6",
        (_, "--interference") => "2",
        (_, "--tacho") => "4",
        ("fit", "--pulses") => "2 --tacho 3",
        ("orders", "--pulses") => "2",
        (_, "--pulses") => "2",
        (_, "--reference") => "speed.csv",
        (_, "--envelope") => "50:900",
        (_, "--row-rate") => "37",
        (_, "--export") => "angle",
        (_, "--speed") => "47",
        (_, "--resolution") => "0.05",
        (_, "--bearing") => "9:7.94:39.04",
        (_, "--wave-speed") => "1500",
        (_, "--veto") => "90:110",
        (_, "--model") => "narrow/model.json",
        (_, "--min-confidence") => "1",
        (_, "--min-duration") => "2",
        (_, "--merge-gap") => "1",
        (_, "--class") => "other",
        (_, "--optional") => "a",
        (_, "--paths" | "--seed") => "24",
        (_, "--draws") => "24 --set model.kind=gp-sde --stop 0.1",
        (_, "--chains") => "3 --set model.kind=gp-sde --stop 0.1",
        _ => panic!("{command} {flag} has no value to try"),
    }
}

/// What a command prints and writes, without its timing and its own words.
fn outcome(folder: &Folder, line: &str) -> String {
    let _ = std::fs::remove_dir_all(folder.path("o"));
    let out = match line.split(' ').next() {
        Some("doppler" | "likelihood") => "",
        Some("simulate") => " --out o/x.csv",
        _ => " --out o",
    };
    let mut object = folder.json(&format!("{line}{out}"));
    object
        .as_object_mut()
        .unwrap()
        .retain(|key, _| !["stderr", "recordings"].contains(&key.as_str()) && !key.contains("seconds"));
    let mut files: Vec<_> =
        std::fs::read_dir(folder.path("o")).into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    files.retain(|path| {
        path.extension().is_some_and(|own| own == "csv" || own == "txt" || line.starts_with("teach"))
            && !path.ends_with("summary.csv")
    });
    files.sort();
    files.iter().fold(object.to_string(), |all, path| all + &std::fs::read_to_string(path).unwrap())
}

#[test]
fn every_flag_in_a_commands_help_is_taken_and_changes_its_result() {
    let (folder, mut noise) = (Folder::new(), noise(1));
    let times = clock(6000, 2000.0);
    // A pass-by with a harmonic, beside a fainter line; a second sensor; and two tachometers.
    let passing = phases(&times, |t| 100.0 - 6.0 * (t - 1.5) / (t - 1.5).hypot(0.4));
    let mut table = |is_on: &dyn Fn(f64) -> bool| {
        let row = |(t, phase): (&f64, &f64)| {
            let (tone, line) = (
                f64::from(is_on(*t)) * (phase.sin() + 0.5 * (2.0 * phase).sin()),
                (TAU * (310.0 * t - 2.0 * t * t + 6.0 * t)).sin(),
            );
            let [first, second] = [tone + 0.4 * line, 0.3 * tone + line].map(|value| value + 0.05 * noise());
            format!("{t},{first},{second},{},{}\n", (2.0 * phase).sin(), phase.sin())
        };
        times.iter().zip(&passing).map(row).collect::<String>()
    };
    folder.write("a.csv", table(&|_| true));
    folder.write("calls.csv", table(&|t| (2.0 * t).fract() > 0.6));
    folder.write(
        "speed.csv",
        times.iter().step_by(20).fold("time_s,hz\n".into(), |all: String, t| {
            all + &format!("{t},{}\n", 100.0 - 6.0 * (t - 1.5) / (t - 1.5).hypot(0.4))
        }),
    );
    let label = |k: i32| {
        format!(
            "{},{},{},{}\n",
            0.3 + 0.5 * f64::from(k),
            0.5 + 0.5 * f64::from(k),
            ["a", "b"][k as usize / 3],
            ["c", "d"][k as usize % 2]
        )
    };
    folder.write("labels.csv", "begin,end,class,other\n".to_owned() + &(0..6).map(label).collect::<String>());
    folder.json("fit a.csv --out model");
    folder.json("fit a.csv --band 250:400 --out narrow");
    folder.json("find calls.csv --out found");

    let commands = [
        "fit a.csv",
        "sample a.csv --set sample.draws=20 --set sample.chains=2 --set sample.paths=3",
        "track model/model.json a.csv",
        "find calls.csv",
        "teach calls.csv --labels labels.csv",
        "score found/calls.txt --labels labels.csv",
        "tacho a.csv --set data.channel=3",
        "orders a.csv --set data.tacho=3",
        "doppler a.csv",
        "likelihood a.csv",
        "eval a.csv --set eval.method=periodogram --set eval.window=400 --set model.band=[50,400]",
        "detect a.csv --set model.band=[60,130] --set detect.gamma=3 --set detect.candidates=1",
        "simulate chirp",
    ];
    let mut idle = Vec::new();
    for line in commands {
        let command = line.split(' ').next().unwrap();
        let help = String::from_utf8(folder.run(&format!("{command} --help")).stdout).unwrap();
        let options =
            help.lines().filter(|line| line.trim_start().starts_with('-') && !line.trim_start().starts_with("- "));
        let flags = options.filter_map(|line| line.split([' ', ',']).find(|word| word.starts_with("--")));
        for flag in flags.filter(|flag| !OF_RUNNING.contains(flag)).collect::<Vec<_>>() {
            let (value, beside) = changing(command, flag).split_once(' ').unwrap_or((changing(command, flag), ""));
            let line = format!(
                "{} {beside}",
                if flag == "--reference" { line.trim_end_matches(" --set data.tacho=3") } else { line }
            );
            let plain = if line.starts_with("orders") && flag == "--reference" {
                format!("{line} --speed 90")
            } else {
                line.clone()
            };
            if outcome(&folder, plain.trim()) == outcome(&folder, &format!("{} {flag} {value}", line.trim())) {
                idle.push(format!("{command} {flag}"));
            }
        }
    }
    assert_eq!(idle, [""; 0]);
}

#[test]
fn a_message_names_the_flag_that_was_typed() {
    let folder = Folder::new();
    folder.json("simulate chirp --out a.csv");
    folder.refuses("find a.csv --tacho 2", &["--tacho: is not for `find`"]);
    folder.refuses("detect a.csv --row-rate 5", &["--row-rate: is not for `detect`"]);
    folder.refuses("fit a.csv --row-rate=-5", &["--row-rate (output.rate)"]);
    folder.refuses("find a.csv --min-confidence 2", &["--min-confidence"]);
}
