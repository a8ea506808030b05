use std::io::Cursor;
use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::stream::Stream;
use super::*;

pub fn config(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Default::default() }
}

/// Places in a file, and the bytes to put there. The extreme ones make huge lengths.
pub fn edits() -> impl Strategy<Value = Vec<(usize, u8)>> {
    prop::collection::vec((any::<usize>(), prop_oneof![any::<u8>(), Just(0), Just(255)]), 1..5)
}

pub fn damaged(mut file: Vec<u8>, edits: &[(usize, u8)]) -> Vec<u8> {
    let length = file.len();
    edits.iter().for_each(|(place, byte)| file[place % length] = *byte);
    file
}

/// A UFF file whose set k has `count` values k, k + 1, … that are k + 1 of the `unit` apart.
fn uff_file(sets: &[(usize, bool, bool)], unit: &str) -> Vec<u8> {
    let mut file = Vec::new();
    for (k, (count, is_binary, is_even)) in sets.iter().enumerate() {
        let point = |n: usize| [n * (k + 1), k + n].into_iter().skip(usize::from(*is_even)).map(|value| value as f32);
        let values: Vec<f32> = (0..*count).flat_map(point).collect();
        let number = if *is_binary { format!("58b 1 2 11 {} 0 0 0 0", 4 * values.len()) } else { "58".into() };
        let records =
            format!("2 {count} {} 0 {} 0\n{:>10}    0    0    0 {:<20} {unit}", u8::from(*is_even), k + 1, 17, "Time");
        file.extend(
            format!("    -1\n    {number}\n{}    1 0\n{records}\n{}", "NONE\n".repeat(5), "0\n".repeat(3)).bytes(),
        );
        file.extend(values.iter().flat_map(|value| {
            if *is_binary { value.to_le_bytes().into() } else { format!("{value:e}\n").into_bytes() }
        }));
        file.extend(b"    -1\n");
    }
    file
}

fn all(stream: Stream) -> Vec<f64> {
    stream.blocks.take(100).map_while(Result::ok).flatten().collect()
}

fn read_wav(bytes: Vec<u8>) -> Result<Option<Vec<f64>>, String> {
    Ok(wav::open(Path::new("t.wav"), Cursor::new(bytes))?.map(all))
}

/// A mono file of the samples ½ and −¼, each in `bytes` bytes.
fn wav_file(magic: &[u8; 4], bytes: usize, bits: u64) -> Vec<u8> {
    let number = |value: u64, size: usize| {
        let little = value.to_le_bytes()[..size].to_vec();
        if magic == b"RIFX" { little.into_iter().rev().collect() } else { little }
    };
    let fields = [(16, 4), (1, 2), (1, 2), (8000, 4), (8000 * bytes as u64, 4), (bytes as u64, 2), (bits, 2)];
    let length = if magic == b"RF64" { 0xffff_ffff } else { 2 * bytes as u64 };
    let sizes = [b"ds64".to_vec(), number(16, 4), number(0, 8), number(2 * bytes as u64, 8)].concat();
    let samples = [number(0x40 << (8 * bytes - 8), bytes), number(0xe0 << (8 * bytes - 8), bytes)].concat();
    let format = fields.map(|(value, size)| number(value, size)).concat();
    [
        &magic[..],
        &number(7, 4),
        b"WAVE",
        &sizes,
        b"fmt ",
        &format,
        b"data",
        &number(length, 4),
        &samples,
        b"LIST\0\0\0\0",
    ]
    .concat()
}

fn npy_file(description: &str, body: &[u8]) -> Vec<u8> {
    let header = format!("{{{description}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), body].concat()
}

#[test]
fn every_kind_of_wav_gives_the_same_samples() {
    for magic in [b"RIFF", b"RIFX", b"RF64"] {
        for (bytes, bits) in [(2, 16), (2, 12), (3, 20), (4, 32), (5, 36), (8, 64)] {
            assert_eq!(read_wav(wav_file(magic, bytes, bits)), Ok(Some(vec![0.5, -0.25])));
        }
    }
}

#[test]
fn a_cut_wav_is_read_as_far_as_it_goes() {
    let whole = wav_file(b"RIFF", 2, 16);
    assert_eq!(read_wav(whole[..whole.len() - 9].to_vec()), Ok(Some(vec![0.5])));
    assert!(read_wav(whole[..40].to_vec()).unwrap_err().contains("cut off"));
}

#[test]
fn arrays_in_any_order_and_type_give_interleaved_channels() {
    let read = |description: &str, body: &[u8]| {
        all(npy::open(Path::new("t.npy"), Cursor::new(npy_file(description, body))).unwrap())
    };
    let expected = [1.0, -4.0, 2.0, 5.0, 3.0, 6.0];
    assert_eq!(read("'descr': '|i1', 'fortran_order': False, 'shape': (3, 2)", &[1, 252, 2, 5, 3, 6]), expected);
    assert_eq!(read("'descr': '|i1', 'fortran_order': False, 'shape': (2, 3)", &[1, 2, 3, 252, 5, 6]), expected);
    assert_eq!(read("'descr': '|i1', 'fortran_order': True, 'shape': (3, 2)", &[1, 2, 3, 252, 5, 6]), expected);
    assert_eq!(
        read("'descr': '>c16', 'fortran_order': False, 'shape': (3,)", &expected.map(f64::to_be_bytes).concat()),
        expected
    );
    assert_eq!(read("'descr': '<u2', 'fortran_order': False, 'shape': (2,)", &[1, 0, 255, 255]), [1.0, 65_535.0]);
}

proptest! {
    #![proptest_config(config(20_000))]

    #[test]
    fn a_fuzzed_header_never_gives_more_samples_than_bytes(edits in prop::collection::vec((0usize..100, any::<u8>()), 1..6), kept in 0usize..200) {
        let damaged = |mut bytes: Vec<u8>| {
            for (at, byte) in &edits {
                bytes.get_mut(*at).into_iter().for_each(|old| *old = *byte);
            }
            bytes.truncate(kept);
            bytes
        };
        prop_assert!(read_wav(damaged(wav_file(b"RF64", 3, 20))).ok().flatten().is_none_or(|samples| samples.len() <= kept));
        let array = damaged(npy_file("'descr': '<f4', 'fortran_order': False, 'shape': (2, 3)", &[0; 24]));
        prop_assert!(npy::open(Path::new("t.npy"), Cursor::new(array)).map_or(true, |stream| stream.channels * kept >= all(stream).len()));
    }
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn every_set_of_a_uff_file_is_a_channel_at_its_own_rate(
        sets in prop::collection::vec((16_usize..40, any::<bool>(), any::<bool>()), 1..4),
        (unit, seconds) in prop::sample::select(vec![("s", 1.0), ("NONE", 1.0), ("ms", 1e-3), ("[us]", 1e-6)]),
        edits in edits(),
    ) {
        use crate::data::options::{Channels, Data};
        let file = uff_file(&sets, unit);
        for (k, (count, ..)) in sets.iter().enumerate() {
            let data = Data { channel: Some(Channels::One(k + 1)), ..Data::default() };
            let stream = uff::open(Path::new("t.uff"), &file, &data).unwrap();
            prop_assert!((stream.rate.unwrap() * (k + 1) as f64 * seconds - 1.0).abs() < 1e-9);
            prop_assert_eq!(all(stream), (k..k + count).map(|value| value as f64).collect::<Vec<_>>());
            let broken = uff::open(Path::new("t.uff"), &damaged(file.clone(), &edits), &data);
            prop_assert!(broken.map_or(0, |stream| all(stream).len()) <= file.len());
        }
    }
}
