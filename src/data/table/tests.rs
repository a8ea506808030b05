use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn value(k: usize) -> f64 {
    ((k as f64 * 0.7).sin() * 1e4).round() / 1e4
}

fn table(header: &str, row: impl Fn(usize, f64) -> String) -> String {
    (0..60).fold(header.to_owned(), |text, k| text + &row(k, value(k)) + "\n")
}

fn with(text: impl AsRef<[u8]>, options: &str) -> Result<Recording> {
    parse(Path::new("t.csv"), text.as_ref(), &toml::from_str(options).unwrap())
}

#[track_caller]
fn assert_clean(text: impl AsRef<[u8]>, options: &str) {
    let recording = with(text, options).unwrap();
    assert_eq!(recording.samples, (0..60).map(value).collect::<Vec<_>>());
    assert!(recording.clock.is_even() && (recording.clock.step() / 0.004 - 1.0).abs() < 1e-9, "{:?}", recording.clock);
}

fn plain(header: &str, delimiter: &str) -> String {
    table(header, |k, y| format!("{:.3}{delimiter}{y}", 0.004 * k as f64))
}

#[test]
fn delimiters_marks_titles_and_encodings_give_the_clean_result() {
    for delimiter in [",", ", ", ";", "\t", "   "] {
        assert_clean(plain("", delimiter), "");
        assert_clean(plain(&format!("Run 7\n\n# note\nTIME{delimiter}Signal\n"), delimiter).replace('\n', "\r\n"), "");
    }
    for delimiter in [";", "\t", " "] {
        assert_clean(plain("", delimiter).replace('.', ","), "");
    }
    assert_clean(plain("Rate,250\n,\ntime,y\n", ",") + ",\n\n", "");
    assert_clean(table("\"t\",\"y\"\n", |k, y| format!("\"{}\",\"{y}\"", 0.004 * k as f64).replace('.', ",")), "");
    let micro = table("Zeit (µs);Weg\n", |k, y| format!("{};{y}", 4000 * k));
    assert_clean(&micro, "");
    assert_clean(encoding_rs::WINDOWS_1252.encode(&micro).0, "");
    assert_clean(format!("\u{feff}{micro}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(), "");
    assert_clean(format!("\u{feff}{micro}").encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(), "");
}

#[test]
fn a_stated_unit_is_honoured_or_named_and_never_taken_for_seconds() {
    let milli = |header: &str| table(&format!("{header},y\n"), |k, y| format!("{},{y}", 4 * k));
    for header in
        ["Time of day (ms)", "ms_of_day", "timeOfDayMs", "Время (мс)", "時間（ms）", "t [msec.]", "Time (s1) [ms]"]
    {
        assert_clean(milli(header), "");
    }
    for header in ["Time (ticks)", "time_ps", "Zaman (sn)", "x (m)"] {
        assert!(with(milli(header), "").unwrap_err().to_string().contains("data.time_unit"), "{header}");
        assert_clean(milli(header), "time_unit = 'ms'");
    }
    assert!(with(encoding_rs::WINDOWS_1251.encode(&milli("Время мс")).0, "").is_err());
    assert!(with(milli("Frequency (Hz)"), "").unwrap_err().to_string().contains("spectrum"));
    for above in ["Sample Rate,0.25,kHz", "Sample Interval (ms),4", "Increment,4000,us"] {
        assert_clean(table(&format!("{above}\nindex,y\n"), |k, y| format!("{k},{y}")), "");
    }
}

#[test]
fn times_come_as_units_dates_clocks_or_a_rate() {
    assert_clean(table("time_ms,y\n", |k, y| format!("{},{y}", 4 * k)), "");
    assert_clean(table("Time,Volts\n(ms),(V)\n", |k, y| format!("{},{y}", 4 * k)), "");
    assert_clean(table("", |k, y| format!("2024-03-01T10:00:00.{:03}Z,{y}", 4 * k)), "");
    assert_clean(table("", |k, y| format!("2024-03-01 10:00:00.{:03} {y}", 4 * k)), "");
    assert_clean(table("when;y\n", |k, y| format!("25.03.2024 10:00:00,{:03};{y}", 4 * k)), "");
    assert_clean(
        table("", |k, y| {
            if k < 25 { format!("23:59:59.{},{y}", 900 + 4 * k) } else { format!("0:00:00.{:03},{y}", 4 * k - 100) }
        }),
        "",
    );
    assert_clean(table("", |_, y| y.to_string()), "rate = 250");
    assert_clean(table("y\n", |_, y| y.to_string().replace('.', ",")), "rate = 250");
}

#[test]
fn columns_are_chosen_by_name_and_the_truth_is_left_alone() {
    let text = table(",frequency_hz,time_s,signal,other\n", |k, y| format!("{k},8,{},{y},{}", 0.004 * k as f64, -y));
    assert_clean(&text, "");
    assert_eq!(with(&text, "column = 'OTHER'").unwrap().samples[1], -value(1));
    assert!(with(&text, "column = 'absent'").unwrap_err().to_string().contains("frequency_hz, time_s"));
}

#[test]
fn rounded_times_give_an_even_clock_and_jittered_ones_do_not() {
    for places in [3, 4, 6] {
        let text: String = (0..3000).map(|k| format!("{:.places$},{}\n", k as f64 / 4410.0, value(k))).collect();
        assert_eq!(with(text, "").unwrap().clock, Clock::Even { start: 0.0, step: 1.0 / 4410.0 });
    }
    let jittered = table("", |k, y| format!("{:.6},{y}", 0.004 * (k as f64 + 0.2 * value(3 * k))));
    assert!(!with(jittered, "").unwrap().clock.is_even());
}

#[test]
fn empty_cells_and_lost_rows_are_missing_samples() {
    let row = |k, y: f64| match k {
        7 => "0.007,".into(),
        9 => "0.009,NaN".into(),
        30 => String::new(),
        _ => format!("{:.3},{y}", 0.001 * k as f64),
    };
    let samples = with(table("", row), "").unwrap().samples;
    assert_eq!((0..60).filter(|k| samples[*k].is_nan()).collect::<Vec<_>>(), [7, 9, 30]);
    let column = with(table("", |k, y| if k == 5 { String::new() } else { y.to_string() }), "rate = 1").unwrap();
    assert!(column.samples[5].is_nan() && column.samples[6] == value(6));
}

#[test]
fn faults_name_their_line_and_ambiguity_its_option() {
    let message = |text: String| with(text, "").unwrap_err().to_string();
    let broken = |at: usize, row: &'static str| {
        table("t,y\n", move |k, y| if k == at { row.into() } else { format!("{k},{y}") })
    };
    assert!(message(broken(20, "20,oops")).contains("line 22, column 2: `oops`"));
    assert!(message(broken(0, "0,oops")).contains("line 2"));
    assert!(message(broken(0, "oops,0.5")).contains("line 2"));
    assert!(
        message(broken(0, "#DIV/0!,0.5")).contains("line 2") && message(broken(9, "#REF!,0.5")).contains("line 11")
    );
    assert!(message(table("time,y\n", |k, y| format!("{k} s,{y}"))).contains("`0 s` is not a time"));
    assert!(message(broken(2, "oops,oops")).contains("line 4"));

    assert!(message(broken(20, "3,0.5")).contains("line 22"));
    assert!(
        message(table("t,y\n", |k, y| format!("{},{y}", 7_000_000_000_000 + 4_000_000 * k))).contains("data.time_unit")
    );
    assert!(message(broken(20, "20,0,5")).contains("line 22 has 3 cells"));
    assert!(message(table("", |k, _| format!("{},{}", k % 7, k % 9))).contains("data.decimal"));
    assert!(message(table("", |_, y| y.to_string())).contains("data.rate"));
    assert!(message(String::new()).contains("is empty") && message("words\nonly\n".into()).contains("no numbers"));
}

#[test]
fn stamps_since_1970_show_their_unit_and_a_name_may_give_it() {
    for (name, origin, step) in [
        ("timestamp", 1.7e12, 4),
        ("time", 1.7e15, 4000),
        ("t", 1.7e18, 4_000_000),
        ("timestampMs", 0.0, 4),
        ("sensorTimeMicros", 0.0, 4000),
        ("Time (mS)", 0.0, 4),
    ] {
        let recording =
            with(table(&format!("{name},y\n"), |k, y| format!("{},{y}", origin as usize + step * k)), "").unwrap();
        assert!(recording.clock.is_even() && (recording.clock.step() - 0.004).abs() < 1e-7, "{name}");
    }
}

#[test]
fn an_oscilloscope_numbers_its_rows_and_gives_the_step_above() {
    assert_clean(table("X,CH1,Start,Increment,\nSequence,Volt,-6.0e-04,4.0e-03\n", |k, y| format!("{k},{y},")), "");
    assert_clean(table("Model,X1\nSample Interval (ms),4\nPoint,Volt\n", |k, y| format!("{},{y}", k + 1)), "");
    assert_clean(table("Sample Rate,250\nPoint,Volt\n", |k, y| format!("{k},{y}")), "");
}

#[test]
fn odd_rows_of_a_log_give_the_clean_result() {
    let row = |k: usize| format!("{:.3},{}", 0.004 * k as f64, value(k));
    let with_row = |at: usize, odd: String| table("time,y\n", |k, _| if k == at { odd.clone() } else { row(k) });
    assert_clean(with_row(20, format!("{}\n{}", row(20), row(20))), "");
    assert_clean(with_row(20, [20, 18, 19, 20].map(row).join("\n")), "");
    assert_clean(table("time,y\n", |k, _| row(if (20..22).contains(&k) { 41 - k } else { k })), "");
    assert_clean(table("time,y\n", |k, _| row(59 - k)), "");
    assert_clean(with_row(20, format!("time,y\n{}", row(20))), "");
    assert_clean(with_row(59, row(59) + "\n\nSummary\nMean,0.01\nMax,1.0\nEnd of file"), "");
    for at in [0, 20, 59] {
        assert_clean(with_row(at, format!(",{}", value(at))), "");
    }
    assert_clean(
        table("\"time\n(s)\",y,note\n", |k, _| row(k) + if k == 7 { ",\"two\n0.5,lines\"" } else { ",5\" disk" }),
        "",
    );
    assert_clean(table("time,y\n", |k, y| format!("10:15:00:{:03},{y}", 4 * k)), "");
    for word in ["∞", "-Inf", "1.#INF"] {
        let samples = with(with_row(20, format!("0.080,{word}")), "").unwrap().samples;
        assert!(samples[20].is_nan() && samples[21] == value(21));
    }
}

#[test]
fn dates_may_begin_with_the_day_or_the_month() {
    for format in ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%d/%m/%Y %H:%M"] {
        let day = |k: usize| {
            (jiff::civil::datetime(2024, 1, 5, 0, 0, 0, 0) + jiff::Span::new().days(k as i64)).strftime(format)
        };
        let clock = with(table("date,y\n", |k, y| format!("{},{y}", day(k))), "").unwrap().clock;
        assert!(clock.is_even() && (clock.step() - 86_400.0).abs() < 1e-6, "{format}");
    }
}

#[test]
fn stamps_of_packets_are_spread_and_true_bursts_are_kept() {
    let log = |time: &dyn Fn(usize) -> f64, sample: &dyn Fn(usize) -> f64, options: &str| {
        with(
            (0..800)
                .filter(|k| !(400..408).contains(k))
                .map(|k| format!("{:.6},{}\n", time(k), sample(k)))
                .collect::<String>(),
            options,
        )
    };
    let shared = |k: usize| 0.04 * (k / 8) as f64;
    let close = |k: usize| 0.04 * (k / 8) as f64 + 1e-4 * (k % 8) as f64;
    for recording in [log(&shared, &value, ""), log(&close, &value, "")].map(Result::unwrap) {
        assert!(recording.clock.is_even() && (recording.clock.step() - 0.005).abs() < 1e-9);
        assert!(recording.samples[403].is_nan() && recording.samples[799] == value(799));
    }
    let seconds: String = (30..2000).map(|k| format!("{:.3},{}\n", (k as f64 / 49.7).floor(), value(k))).collect();
    assert!((with(seconds, "").unwrap().clock.step() * 49.7 - 1.0).abs() < 1e-3);
    assert!(!log(&close, &|k| (900.0 * close(k)).sin(), "").unwrap().clock.is_even());
    assert!(log(&close, &|k| value(k * k), "").unwrap_err().to_string().contains("data.rate"));
    assert!(!log(&close, &|k| value(k * k), "exact_times = true").unwrap().clock.is_even());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() })]

    #[test]
    fn fuzzed_text_gives_a_sound_recording_or_an_input_error(
        text in "(([0-9]{1,3}|-?[0-9]\\.[0-9]|[0-9]e-?[0-9]{1,3}|1:0[0-9]:00|2024-01-0[1-9]|time|ms|NaN|µ|\"|#|)[,;\t ]?(\n|\r\n|)){0,40}",
        rate: bool,
    ) {
        match with(text, if rate { "rate = 10" } else { "" }) {
            Ok(recording) => prop_assert!(recording.check().is_err() || recording.times().is_sorted_by(|a, b| a < b)),
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }
}
