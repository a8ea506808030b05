use std::io::Cursor;

use proptest::prelude::*;

use super::*;
use crate::data::format::tests::{config, damaged, edits};

const NAMES: [&str; 3] = ["Accel (m/s^2)", "it's", "z"];

/// How one segment is written: the values in a chunk, the chunks, and its flags.
#[derive(Clone, Debug)]
struct Segment {
    count: usize,
    chunks: usize,
    is_interleaved: bool,
    big_endian: bool,
    /// Which channels it holds, as bits.
    holds: u8,
}

fn segments() -> impl Strategy<Value = Vec<Segment>> {
    let segment = (6_usize..20, 1_usize..4, any::<bool>(), any::<bool>(), 0_u8..8);
    let named = |(count, chunks, is_interleaved, big_endian, holds)| Segment {
        count,
        chunks,
        is_interleaved,
        big_endian,
        holds,
    };
    prop::collection::vec(segment.prop_map(named), 1..6)
}

fn stored(channel: usize, k: usize) -> f64 {
    (100 * channel + k) as f64 - 40.0
}

/// The file, and how many values each channel got. The channels are of 16-bit integers, doubles and singles.
fn written(segments: &[Segment], properties: &[(&str, Property)]) -> (Vec<u8>, [usize; 3]) {
    let mut file = Vec::new();
    let mut counts = [0; 3];
    for segment in segments {
        let ordered =
            |little: &[u8]| if segment.big_endian { little.iter().rev().copied().collect() } else { little.to_vec() };
        let number = |value: u64, size: usize| ordered(&value.to_le_bytes()[..size]);
        let text = |text: &str| [number(text.len() as u64, 4), text.into()].concat();
        let held: Vec<usize> = (0..3).filter(|channel| segment.holds >> channel & 1 == 1).collect();
        let mut metadata = [number(1 + held.len() as u64, 4), text("/'run'"), number(0xffff_ffff, 4)].concat();
        metadata.extend(number(properties.len() as u64, 4));
        for (name, value) in properties {
            metadata.extend(match value {
                Property::Number(value) => [text(name), number(10, 4), number(value.to_bits(), 8)].concat(),
                Property::Text(value) => [text(name), number(0x20, 4), text(value)].concat(),
            });
        }
        for channel in &held {
            metadata.extend(text(&format!("/'run'/'{}'", NAMES[*channel].replace('\'', "''"))));
            let index = [(20, 4), ([2, 10, 9][*channel], 4), (1, 4), (segment.count as u64, 8), (0, 4)];
            metadata.extend(index.map(|(value, size)| number(value, size)).concat());
        }
        let mut order: Vec<(usize, usize)> =
            held.iter().flat_map(|channel| (0..segment.count).map(move |k| (k, *channel))).collect();
        if segment.is_interleaved {
            order.sort_unstable();
        }
        let mut values = Vec::new();
        for (_, channel) in order.repeat(segment.chunks) {
            let value = stored(channel, counts[channel]);
            values.extend(ordered(
                [&(value as i16).to_le_bytes()[..], &value.to_le_bytes(), &(value as f32).to_le_bytes()][channel],
            ));
            counts[channel] += 1;
        }
        let flags = 0b1110 | u32::from(segment.is_interleaved) << 5 | u32::from(segment.big_endian) << 6;
        let sizes =
            [number(4713, 4), number((metadata.len() + values.len()) as u64, 8), number(metadata.len() as u64, 8)];
        file.extend([b"TDSm".to_vec(), flags.to_le_bytes().into(), sizes.concat(), metadata, values].concat());
    }
    (file, counts)
}

fn read(file: Vec<u8>, channel: usize) -> Result<Vec<f64>, String> {
    let data = Data { dataset: Some(format!("run/{}", NAMES[channel])), rate: Some(1.0), ..Data::default() };
    open(Path::new("t.tdms"), Cursor::new(file), &data)?.blocks.next().unwrap()
}

#[test]
fn a_chain_of_scales_is_applied_in_order_and_an_unknown_one_is_refused_by_name() {
    let one = [Segment { count: 16, chunks: 1, is_interleaved: false, big_endian: false, holds: 1 }];
    let mut properties = vec![
        ("NI_Scale[0]_Scale_Type", Property::Text("Polynomial".into())),
        ("NI_Scale[0]_Polynomial_Coefficients[0]", Property::Number(1.0)),
        ("NI_Scale[0]_Polynomial_Coefficients[1]", Property::Number(0.0)),
        ("NI_Scale[0]_Polynomial_Coefficients[2]", Property::Number(0.5)),
        ("NI_Scale[1]_Scale_Type", Property::Text("Linear".into())),
        ("NI_Scale[1]_Linear_Slope", Property::Number(3.0)),
        ("NI_Scale[1]_Linear_Y_Intercept", Property::Number(-7.0)),
        ("NI_Scale[1]_Linear_Input_Source", Property::Number(0.0)),
    ];
    assert_eq!(read(written(&one, &properties).0, 0).unwrap()[0], 3.0 * (1.0 + 0.5 * 1600.0) - 7.0);
    properties[0].1 = Property::Text("Thermocouple".into());
    assert!(read(written(&one, &properties).0, 0).unwrap_err().contains("`Thermocouple`"));
}

#[test]
fn daqmx_channels_are_taken_from_the_buffer_that_they_share() {
    let words = |values: &[u32]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    let mut metadata = words(&[2]);
    for (name, place) in [("/'run'/'a'", 0), ("/'run'/'z'", 2)] {
        let index = words(&[0x1269, 0xffff_ffff, 1, 20, 0, 1, 3, 0, place, 0, 0, 1, 4, 0]);
        metadata.extend([words(&[name.len() as u32]), name.into(), index].concat());
    }
    let values: Vec<u8> = (0..20_i16).flat_map(|k| [k, -k]).flat_map(i16::to_le_bytes).collect();
    let lead = words(&[0b1000_1110, 4713, (metadata.len() + values.len()) as u32, 0, metadata.len() as u32, 0]);
    let expected: Vec<f64> = (0..20).map(|k| -f64::from(k)).collect();
    assert_eq!(read([b"TDSm".to_vec(), lead, metadata, values].concat(), 2), Ok(expected));
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn any_layout_reads_back_whole_and_as_far_as_it_goes_when_cut(segments in segments(), lost in 1_usize..60) {
        let (file, counts) = written(&segments, &[]);
        for channel in (0..3).filter(|channel| counts[*channel] > 0) {
            let expected: Vec<f64> = (0..counts[channel]).map(|k| stored(channel, k)).collect();
            prop_assert_eq!(read(file.clone(), channel), Ok(expected.clone()));
            let cut = read(file[..file.len() - lost].to_vec(), channel).unwrap_or_default();
            prop_assert!(expected.starts_with(&cut) && cut.len() + lost / 2 + 1 >= expected.len());
        }
    }

    #[test]
    fn a_damaged_file_never_gives_more_values_than_bytes(segments in segments(), edits in edits()) {
        let file = damaged(written(&segments, &[]).0, &edits);
        prop_assert!((0..3).all(|channel| read(file.clone(), channel).map_or(0, |values| values.len()) <= file.len()));
    }
}
