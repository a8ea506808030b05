//! Real recordings, through their configs.

use crate::common::*;

/// The errors of a config's track against a truth.
fn errors(config: &str, truth: &str) -> Option<(Vec<f64>, Vec<f64>)> {
    let (truth, folder) = (Table::read(shared(&format!("data/{truth}.truth.csv"))?), Folder::new());
    folder.json(&format!("fit @configs/{config}.toml --out ."));
    Some((
        folder.table("track.csv").errors(&truth),
        truth.column("frequency_hz").into_iter().filter(|f| *f != 0.0).collect(),
    ))
}

#[test]
fn the_engine_is_followed_as_well_as_by_the_best_ridge() {
    let Some((errors, _)) = errors("engine", "engine/accel_with_rpm") else { return };
    assert!(rms(&errors) <= 0.15, "{}", rms(&errors));
}

#[test]
fn the_engine_is_followed_in_a_part_of_its_run_and_without_its_orders() {
    let (Some(stem), folder) = (shared("data/engine"), Folder::new()) else { return };
    let truth = Table::read(format!("{stem}/accel_with_rpm.truth.csv"));
    for options in ["--orders 2,4,6 --start 6.2 --stop 11.4", "--orders 2,4,6 --stop 10.4", ""] {
        folder.json(&format!("fit {stem}/accel_with_rpm.wav --band 14:90 {options} --out ."));
        let errors = truth.errors(&folder.table("track.csv"));
        assert!(rms(&errors) < 0.3, "{} with {options:?}", rms(&errors));
    }
}

#[test]
fn the_mains_hum_is_followed_and_its_absence_is_seen() {
    let Some((mut errors, _)) = errors("mains_hum", "mains/hum") else { return };
    errors.sort_by(f64::total_cmp);
    let errors: Vec<f64> = errors.iter().map(|error| error - errors[errors.len() / 2]).collect();
    assert!(rms(&errors) <= 0.0023, "{}", rms(&errors));
    assert_eq!(Folder::new().json("fit @configs/mains_no_hum.toml")["status"], "no-tone");
}

#[test]
fn the_singing_is_within_50_cents() {
    let Some((errors, truth)) = errors("singing", "singing/vocadito_1") else { return };
    let near =
        errors.iter().zip(&truth).filter(|(error, f)| (1200.0 * (1.0 + *error / *f).log2()).abs() < 50.0).count();
    assert!(near as f64 >= 0.988 * truth.len() as f64, "{near} of {}", truth.len());
}

#[test]
fn the_bats_weak_fundamental_and_the_radio_carrier_are_found_without_options() {
    let (Some(bat), folder) = (shared("data/bats/three_harmonics.wav"), Folder::new()) else { return };
    folder.json(&format!("fit {bat} --out ."));
    assert_near(folder.table("track.csv").at("frequency_hz", &[0.006])[0], 35_400.0, 0.02);
    folder.json("fit @configs/radio.toml --out .");
    let carrier = folder.table("track.csv").at("frequency_hz", &[900.0, 1900.0, 2800.0, 3550.0]);
    assert!(carrier.iter().zip([0.06, -0.1, 0.3, 0.58]).all(|(ours, seen)| (ours - seen).abs() < 0.07), "{carrier:?}");
}

#[test]
fn leakage_into_an_empty_band_is_not_taken_for_a_harmonic() {
    let (Some(_), folder) = (shared("data/bats/rhinolophus.wav"), Folder::new()) else { return };
    folder.json("fit @configs/bat_rhinolophus.toml --out .");
    assert_near(folder.table("track.csv").at("frequency_hz", &[0.03])[0], 96_700.0 / 2.0, 0.01);
}

#[test]
fn the_big_brown_bats_fundamental_falls_all_the_way() {
    let (Some(_), folder) = (shared("data/bats/big_brown_bat.txt"), Folder::new()) else { return };
    folder.json("fit @configs/bat_big_brown.toml --out .");
    let fall = folder.table("track.csv").at("frequency_hz", &[0.0002, 0.0007, 0.0012, 0.0017, 0.0022]);
    assert!(fall.is_sorted_by(|a, b| a > b) && fall[0] > 34_000.0 && fall[4] < 16_000.0, "{fall:?}");
}

#[test]
fn the_raw_strain_agrees_with_the_band_passed_file() {
    let (Some(_), folder) = (shared("data/gw150914"), Folder::new()) else { return };
    folder.json("fit @configs/gw150914.toml --out figure");
    assert_eq!(folder.json("fit @configs/gw150914_raw.toml --out raw")["status"], "converged");
    let times: Vec<f64> = (0..=16).map(|k| 0.35 + 0.005 * f64::from(k)).collect();
    let ends = |name: &str, shift: f64| {
        ["lower_hz", "upper_hz"].map(|end| {
            folder.table(&format!("{name}/track.csv")).at(end, &times.iter().map(|t| t + shift).collect::<Vec<_>>())
        })
    };
    let (figure, raw) = (ends("figure", 0.0), ends("raw", 16.0));
    assert!((0..times.len()).all(|k| figure[0][k] < raw[1][k] && raw[0][k] < figure[1][k]), "{figure:?} {raw:?}");
}
