use proptest::prelude::*;

use super::*;
use crate::data::format::tests::{config, damaged, edits};

fn element(kind: u32, contents: &[u8], big_endian: bool) -> Vec<u8> {
    let word = |value: u32| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() };
    [
        &word(kind)[..],
        &word(contents.len() as u32),
        contents,
        &[0; 7][..contents.len().next_multiple_of(8) - contents.len()],
    ]
    .concat()
}

fn matrix(class: u32, name: &str, shape: [u32; 2], rest: &[u8], big_endian: bool) -> Vec<u8> {
    let words = |values: [u32; 2]| {
        values.map(|value| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() }).concat()
    };
    let head = [(6, words([class, 0])), (5, words(shape)), (1, name.into())]
        .map(|(kind, bytes)| element(kind, &bytes, big_endian));
    element(14, &[&head.concat(), rest].concat(), big_endian)
}

/// A file with the samples 0, 1, 2, … inside structures (`true`) and cells (`false`), and a rate of 250 beside them all.
fn written(count: u32, nesting: &[bool], big_endian: bool, is_packed: bool) -> Vec<u8> {
    let doubles = |name: &str, values: Vec<f64>| {
        let bytes: Vec<u8> = values
            .iter()
            .flat_map(|value| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() })
            .collect();
        matrix(6, name, [values.len() as u32, 1], &element(9, &bytes, big_endian), big_endian)
    };
    let name = |depth: usize| if depth == nesting.len() { "run" } else { "" };
    let mut variable = doubles(name(0), (0..count).map(f64::from).collect());
    for (is_structure, depth) in nesting.iter().zip(1..) {
        let width = if big_endian { 4_u32.to_be_bytes() } else { 4_u32.to_le_bytes() };
        let names = [element(5, &width, big_endian), element(1, b"id\0\0acc\0", big_endian)].concat();
        let members = [if *is_structure { names } else { Vec::new() }, doubles("", vec![7.0]), variable].concat();
        variable =
            matrix(1 + u32::from(*is_structure), name(depth), [1, 2 - u32::from(*is_structure)], &members, big_endian);
    }
    if is_packed {
        let packed =
            take(&mut flate2::read::ZlibEncoder::new(&variable[..], flate2::Compression::fast()), u64::MAX).unwrap();
        variable = element(15, &packed, big_endian)[..8 + packed.len()].to_vec();
    }
    let header = [&[b' '; 124][..], if big_endian { b"\x01\0MI" } else { b"\0\x01IM" }].concat();
    [header, variable, doubles("Fs", vec![250.0])].concat()
}

fn read(file: &[u8]) -> Result<(Option<f64>, Vec<f64>), String> {
    let mut stream = open(Path::new("t.mat"), file, &Data::default())?;
    Ok((stream.rate, stream.blocks.next().unwrap()?))
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn any_nesting_reads_back_and_damage_gives_no_more_values_than_were_written(
        count in 16_u32..60,
        nesting in prop::collection::vec(any::<bool>(), 0..5),
        (big_endian, is_packed) in any::<(bool, bool)>(),
        edits in edits(),
    ) {
        let file = written(count, &nesting, big_endian, is_packed);
        prop_assert_eq!(read(&file), Ok((Some(250.0), (0..count).map(f64::from).collect())));
        prop_assert!(read(&damaged(file, &edits)).map_or(0, |(_, values)| values.len()) <= 8 * count as usize + 512);
    }
}
