//! Tells a file's format from its name or its first bytes.

use super::raw::Encoding;

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Sound,
    Hdf5,
    Npy,
    Npz,
    Mat,
    Tdms,
    Uff,
    Sigmf,
    SigmfArchive,
    Table,
    Gzip,
    Workbook,
    /// Samples without a header, and whether they are complex.
    Raw((Encoding, bool)),
    /// One that is not read, with what to do about it.
    Other(&'static str),
}

const SOUND: [&str; 24] = [
    "wav", "wave", "rf64", "bwf", "w64", "flac", "aif", "aiff", "aifc", "caf", "mp3", "mp2", "ogg", "oga", "opus",
    "aac", "m4a", "m4b", "mp4", "m4v", "mov", "mkv", "mka", "webm",
];

pub const TO_WAV: &str = "convert it with `ffmpeg -i FILE -vn sound.wav`";
const PARQUET: Kind = Kind::Other(
    "is Parquet, which chirpfit does not read; convert it with \
     `python -c \"import pandas; pandas.read_parquet('FILE').to_csv('table.csv', index=False)\"`",
);
const ARROW: Kind = Kind::Other(
    "is an Arrow file, which chirpfit does not read; convert it with \
     `python -c \"import pandas; pandas.read_feather('FILE').to_csv('table.csv', index=False)\"`",
);
const OLD_WORKBOOK: Kind = Kind::Other(
    "is a workbook of a kind that chirpfit does not read; convert it with `soffice --headless --convert-to xlsx FILE`",
);
const OTHER_SOUND: Kind = Kind::Other(
    "is sound or video of a kind that chirpfit does not read; convert it with `ffmpeg -i FILE -vn sound.wav`",
);
const PACKED: Kind =
    Kind::Other("is packed in a way that chirpfit does not read; unpack it first, as with `7z x FILE`");
const UNDESCRIBED: Kind =
    Kind::Other("does not say how its samples are stored; give that with data.format=cf32 (or f32, s16, cs16, cu8, …)");

impl Kind {
    /// By an extension in lower case.
    pub fn named(extension: &str) -> Option<Self> {
        Some(match extension {
            sound if SOUND.contains(&sound) => Self::Sound,
            "hdf5" | "h5" | "hdf" | "nc" => Self::Hdf5,
            "npy" => Self::Npy,
            "npz" => Self::Npz,
            "mat" => Self::Mat,
            "tdms" => Self::Tdms,
            "uff" | "unv" | "uff58" => Self::Uff,
            "sigmf-meta" | "sigmf-data" => Self::Sigmf,
            "sigmf" => Self::SigmfArchive,
            "csv" | "tsv" | "txt" | "dat" | "lvm" => Self::Table,
            "gz" => Self::Gzip,
            "xlsx" | "xlsm" => Self::Workbook,
            "parquet" => PARQUET,
            "feather" | "arrow" => ARROW,
            "xls" | "xlsb" | "ods" => OLD_WORKBOOK,
            "wma" | "wmv" | "avi" | "amr" | "3gp" | "ac3" | "wv" | "ape" | "au" | "mpg" | "mts" => OTHER_SOUND,
            "zip" | "7z" | "xz" | "bz2" | "zst" | "rar" | "tar" | "tgz" => PACKED,
            "iq" | "raw" | "pcm" | "bin" => UNDESCRIBED,
            other => Self::Raw(Encoding::named(other)?),
        })
    }

    /// By a signature that plain samples and text are most unlikely to begin with.
    pub fn signed(head: &[u8]) -> Option<Self> {
        let at = |place: usize, mark: &[u8]| head.get(place..).is_some_and(|rest| rest.starts_with(mark));
        let begins = |marks: &[&[u8]]| marks.iter().any(|mark| at(0, mark));
        let holds = |mark: &[u8]| head.windows(mark.len()).any(|window| window == mark);
        let is_wav = begins(&[b"RIFF", b"RIFX", b"RF64", b"BW64"]) && at(8, b"WAVE");
        let is_sound = begins(&[b"riff.\x91", b"fLaC", b"OggS\0", b"caff\0", b"\x1a\x45\xdf\xa3"])
            || begins(&[b"ID3\x02", b"ID3\x03", b"ID3\x04"])
            || at(8, b"AIFF")
            || at(8, b"AIFC")
            || at(4, b"ftyp");
        let signatures = [
            (is_wav || is_sound, Self::Sound),
            (at(0, b"MATLAB ") && (at(126, b"IM") || at(126, b"MI")), Self::Mat),
            (at(0, b"\x89HDF"), Self::Hdf5),
            (at(0, b"\x93NUMPY"), Self::Npy),
            (at(0, b"TDSm"), Self::Tdms),
            (at(0, b"\x1f\x8b\x08"), Self::Gzip),
            (at(0, b"PK\x03\x04") && holds(b".npy"), Self::Npz),
            (
                at(0, b"PK\x03\x04")
                    && [&b"[Content_Types]"[..], b"docProps/", b"xl/", b"_rels/"].into_iter().any(holds),
                Self::Workbook,
            ),
            (begins(&[b"PK\x03\x04", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd"]), PACKED),
            (at(0, b"PAR1\x15"), PARQUET),
            (at(0, b"ARROW1"), ARROW),
            (at(0, b"\xd0\xcf\x11\xe0"), OLD_WORKBOOK),
            (begins(&[b"#!AMR", b"\x30\x26\xb2\x75", b".snd\0", b"wvpk"]) || at(8, b"AVI LIST"), OTHER_SOUND),
        ];
        signatures.into_iter().find_map(|(matches, kind)| matches.then_some(kind))
    }

    /// Of a file whose name says nothing. MP3 and bare AAC have only a frame's header to go by,
    /// whose first bits they share with the mark of UTF-16.
    pub fn guessed(head: &[u8]) -> Self {
        match head {
            [0xff, second, ..] if *second >= 0xe0 && *second != 0xfe => Self::Sound,
            _ => Self::Table,
        }
    }
}
