use std::path::{Path, PathBuf};

use proptest::prelude::*;

use super::agreement::Agreement;
use super::label::Label;
use super::matching::{LEAST_OVERLAP, pairs};
use super::placing::{place, tables};
use super::table::Table;

const RAVEN: &str = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)";

fn two() -> Vec<Label> {
    vec![Label::new(0.5, 0.75).with_class("Great tit"), Label::new(1.25, 2.0).with_class("wren")]
}

#[test]
fn a_table_is_read_however_it_was_saved() {
    for text in [
        "0.5\t0.75\tGreat tit\n1.25\t2\twren\n",
        "0,500000\t0,750000\tGreat tit\n\\\t-1,000000\t-1,000000\n1,25\t2\twren",
        "0.5,0.75,Great tit\n\n1.25,2,wren\n,,\n",
        "BEGIN;END;CLASS\n0,5;0,75;Great tit\n1,25;2;wren\n",
        "sep=;\nstart;stop;Art\n0,5;0,75;Great tit\n1,25;2;wren\n",
        "# notes\n\"Species\",\"onset_ms\",\"duration (ms)\",\"Notes\"\n\"Great tit\",500,250,\"far, faint\"\nwren,1250,750,\n",
        "begin_s, end_s, label\n0.5, 0.75, Great tit\nbegin_s, end_s, label\n1.25, 2, wren\n",
        "Begin Time (s)\tEnd Time (s)\tFile Offset (s)\tAnnotation\tReview\n10.5\t10.75\t0.5\tGreat tit\t\n11\t12\t1\tx\trejected\n11.25\t12\t1.25\twren\taccepted\n",
    ] {
        assert_eq!(Label::parse(text, None).unwrap(), two(), "{text}");
    }
}

#[test]
fn frequencies_and_the_views_of_one_selection_are_kept_together() {
    let views = format!("{RAVEN}\tKind\n1\tWaveform 1\t1\t1\t2\t0\t0\ta\"\n1\tSpectrogram 1\t1\t1\t2\t300\t900\t\n");
    for text in [&views, "1\t2\ta\"\n\\\t300\t900\n", "begin,end,low (kHz),high (kHz),class\n1,2,0.3,0.9,\"a\"\"\""] {
        assert_eq!(Label::parse(text, None).unwrap(), [Label::new(1.0, 2.0).with_band(300.0, 900.0).with_class("a\"")]);
    }
    assert_eq!(Label::parse("1 2\n", None).unwrap(), [Label::new(1.0, 2.0)]);
    assert!(Label::parse(RAVEN, None).unwrap().is_empty());
    let cases = Label::parse("1,2,Wren\n3,4,WREN\n5,6,a\n7,8,A", None).unwrap();
    assert_eq!(cases.iter().flat_map(|label| &label.class).collect::<Vec<_>>(), ["Wren", "Wren", "a", "A"]);
}

#[test]
fn what_is_unclear_is_refused_with_its_cause() {
    let two_texts = "begin,end,Art,Beobachter\n1,2,a,b";
    for (text, class, cause) in [
        ("1\t1\tpoint", None, "line 1 runs from 1 to 1 s"),
        ("begin,end\n1,soon", None, "line 2 has `soon`"),
        ("begin,end\n1,inf", None, "line 2 has no end"),
        ("time,signal\n1,2", None, "not a table of labels"),
        (two_texts, None, "any of Art, Beobachter"),
        (two_texts, Some("kind"), "no column `kind`"),
        ("file,begin,end\na.wav,1,2\nb.wav,1,2", None, "of 2 recordings"),
    ] {
        let message = Label::parse(text, class).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(Label::parse(two_texts, Some("ART")).unwrap()[0].class.as_deref(), Some("a"));
}

/// When each of three recordings of ten seconds has its first label.
fn begins(name: &str, text: &str) -> Result<Vec<Option<f64>>, String> {
    let recordings = ["one/a.wav", "one/B.flac", "two/a.wav"].map(PathBuf::from);
    let placed = place(&[Table::parse(Path::new(name), text, None).unwrap()], &recordings, &|_| Ok(10.0));
    let placed = placed.map_err(|error| error.to_string())?;
    Ok(placed.iter().map(|placed| Some(placed.as_ref()?.labels[0].begin_s)).collect())
}

#[test]
fn each_row_goes_to_its_recording() {
    assert_eq!(begins("x/b.Table.1.selections.txt", "1,2"), Ok(vec![None, Some(1.0), None]));
    assert_eq!(begins("labels/two/A_labels.csv", "1,2"), Ok(vec![None, None, Some(1.0)]));
    assert_eq!(
        begins("all.csv", "path,start,end\nC:\\two\\a.WAV,3,4\nb.wav,1,2"),
        Ok(vec![None, Some(1.0), Some(3.0)])
    );
    let raven = |second: u32| {
        format!("Selection,Begin Time (s),End Time (s),Begin File\n1,1,2,one/a.wav\n2,{second},30,B.flac")
    };
    assert_eq!(
        [3, 13].map(|second| begins("all.txt", &raven(second))),
        [0, 1].map(|_| Ok(vec![Some(1.0), Some(3.0), None]))
    );
    for (name, text, cause) in [
        ("c.txt", "1,2", "c.txt: fits no recording"),
        ("a.txt", "1,2", "any of 2 recordings named a"),
        ("all.csv", "file,start,end\nc.wav,1,2", "line 2 is of c.wav"),
        ("all.txt", &raven(23), "File Offset"),
    ] {
        assert!(begins(name, text).unwrap_err().contains(cause), "{name}");
    }
}

#[test]
fn tables_are_found_beside_their_recordings_and_notes_are_not() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("a.wav", ""),
        ("A.Table.1.selections.txt", RAVEN),
        ("b.wav", ""),
        ("b.txt", "1\t2\tx"),
        ("c.wav", ""),
        ("c.txt", "It rained."),
        ("d.wav", ""),
        ("d.csv", "begin,end\n1,2"),
    ];
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let recordings = ["a.wav", "b.wav", "c.wav"].map(|name| folder.path().join(name));
    for given in [None, Some(folder.path())] {
        let placed = place(&tables(&recordings, given, None).unwrap(), &recordings, &|_| Ok(9.0)).unwrap();
        assert_eq!(
            placed.iter().map(|placed| Some(placed.as_ref()?.labels.len())).collect::<Vec<_>>(),
            [Some(0), Some(1), None]
        );
        let beyond = placed[1].as_ref().unwrap().check(&recordings[1], 0.9).unwrap_err().to_string();
        assert!(beyond.contains("b.txt: line 1") && beyond.contains("beyond the end at 0.9 s"), "{beyond}");
    }
}

#[test]
fn each_call_and_label_counts_where_it_should() {
    let label = |begin: f64, class: &str| Label::new(begin, begin + 1.0).with_band(200.0, 220.0).with_class(class);
    let labels = [label(0.0, "a"), label(2.0, "a"), label(4.0, "b"), label(6.0, "b"), label(8.0, "faint")];
    let half = |begin: f64| Label { end_s: begin + 0.45, ..label(begin, "b") };
    // Right, at half the label's frequency; misnamed; split in two; too high; and one of an optional class.
    let calls = [
        label(0.1, "a").with_band(100.0, 101.0),
        label(2.0, "b"),
        half(4.0),
        half(4.5),
        label(6.0, "b").with_band(300.0, 400.0),
        label(8.0, "a"),
    ];
    let counts = Agreement::of(&calls, &labels, 1800.0, &["Faint".into()]);
    assert_eq!([counts.labels, counts.calls, counts.matched, counts.splits, counts.sure_wrong], [4, 5, 3, 1, 1]);
    let figures = [counts.precision(), counts.recall(), counts.class_accuracy(), counts.false_calls_an_hour()];
    assert_eq!(figures, [0.6, 0.75, 2.0 / 3.0, 4.0].map(Some));
    assert_eq!([counts.clone(), counts].into_iter().sum::<Agreement>().confusions["b"]["(missed)"], 2);
}

/// The most pairs, by trying all.
fn most_pairs(calls: &[Label], labels: &[&Label]) -> usize {
    let Some((call, rest)) = calls.split_first() else { return 0 };
    let taking = |k: usize| 1 + most_pairs(rest, &[&labels[..k], &labels[k + 1..]].concat());
    let allowed = (0..labels.len()).filter(|k| call.overlap(labels[*k]) >= LEAST_OVERLAP);
    allowed.map(taking).fold(most_pairs(rest, labels), usize::max)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn there_are_as_many_pairs_as_can_be(spans in prop::collection::vec((0.0..3.0, 0.3..2.0), 0..12)) {
        let all: Vec<Label> = spans.iter().map(|(begin, length)| Label::new(*begin, begin + length)).collect();
        let (calls, labels) = all.split_at(all.len() / 2);
        let paired: std::collections::BTreeSet<usize> = pairs(calls, labels).into_iter().flatten().collect();
        prop_assert_eq!(paired.len(), most_pairs(calls, &labels.iter().collect::<Vec<_>>()));
    }
}
