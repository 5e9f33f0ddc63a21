//! What holds for every format, and the helpers of each format's own tests.

use std::io::{self, Read, Write};
use std::ops::Range;

use flate2::write::GzEncoder;
use proptest::collection::vec;
use proptest::prelude::*;
use tlevel::{Key, MAX_VALUE_BYTES, key};

use super::zwr::Charset;
use super::{Format, Input, ReadError};

pub(super) type Nodes = Vec<(Key, Vec<u8>)>;

/// A file's nodes and notices.
pub(super) fn read_as(
    source: impl Read,
    encoding: Option<&str>,
    format: Option<Format>,
) -> Result<(Nodes, Vec<String>), ReadError> {
    let input = Input::new("f", source, encoding.map(|name| name.parse().unwrap()))?;
    let (mut reader, title) = super::open(input, format)?;
    let mut nodes = Vec::new();
    while let Some((key, value)) = reader.next_node()? {
        nodes.push((key.clone(), value.to_vec()));
    }
    Ok((nodes, title.into_iter().chain(reader.notice()).collect()))
}

pub(super) fn read_from(source: impl Read) -> Result<Nodes, ReadError> {
    Ok(read_as(source, None, None)?.0)
}

#[track_caller]
pub(super) fn read(file: impl AsRef<[u8]>) -> Nodes {
    read_from(file.as_ref()).unwrap()
}

#[track_caller]
pub(super) fn refusal(file: impl AsRef<[u8]>) -> String {
    read_from(file.as_ref()).unwrap_err().to_string()
}

pub(super) fn write(
    nodes: &[(Key, Vec<u8>)],
    format: Format,
    charset: Charset,
) -> io::Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut writer = super::writer(format, charset, &mut file);
    nodes.iter().try_for_each(|(key, value)| writer.write_node(key, value))?;
    writer.finish()?;
    drop(writer);
    Ok(file)
}

pub(super) fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn any_bytes() -> impl Strategy<Value = Vec<u8>> {
    let text = prop_oneof![
        "-?[0-9]{0,25}\\.?[0-9]{0,3}",
        "[\"_$C(),=^\r\n\u{85}\u{2028}é 1]{0,8}",
        ".{0,8}"
    ];
    prop_oneof![text.prop_map(String::into_bytes), vec(any::<u8>(), 0..40)]
}

pub(super) fn any_nodes() -> impl Strategy<Value = Nodes> {
    let key = vec(any_bytes(), 0..4)
        .prop_map(|subscripts| subscripts.iter().fold(key!("A"), |key, next| key.child(next)));
    vec((key, any_bytes()), 0..6)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The same nodes, and a file of them in each format.
fn samples() -> (Nodes, Vec<String>) {
    let nodes = vec![
        (key!("A", "-1.5", "é\"\u{85}"), "😀 ".into()),
        (key!("A", 2), Vec::new()),
        (key!("B"), "^B=1".into()),
    ];
    let file = |&format| String::from_utf8(write(&nodes, format, Charset::Utf8).unwrap()).unwrap();
    let files = Format::ALL.iter().map(file).collect();
    (nodes, files)
}

#[test]
fn a_file_of_any_format_gives_the_same_nodes_after_its_travels() {
    let (nodes, files) = samples();
    for clean in files {
        let marked = format!("\u{FEFF}{}", clean.replace('\n', "\r\n"));
        let titled = format!("Выгрузка, 2026-12-21 10:00\n\n{clean}");
        let (front, back) = clean.as_bytes().split_at(clean.len() / 2);
        for variant in [
            clean.trim_end().into(),
            clean.replace('\n', "\r").into(),
            utf16(&clean, u16::to_le_bytes),
            utf16(&clean, u16::to_be_bytes),
            utf16(&titled, u16::to_le_bytes),
            utf16(&titled, u16::to_be_bytes),
            utf16(&marked, u16::to_be_bytes),
            gzip(&utf16(&marked, u16::to_le_bytes)),
            [gzip(front), gzip(back)].concat(),
            marked.into_bytes(),
            titled.into_bytes(),
        ] {
            let outcome = read_from(&variant[..]).map_err(|error| error.to_string());
            assert_eq!(outcome.as_ref(), Ok(&nodes), "{}", variant.escape_ascii());
        }
    }
}

#[test]
fn a_gzip_stream_that_is_cut_or_damaged_is_refused() {
    let mut packed = gzip("^A=1\n".repeat(10_000).as_bytes());
    for len in 2..packed.len() {
        assert!(refusal(&packed[..len]).contains("gzip stream"), "{len}");
    }
    let checksum = packed.len() - 5;
    packed[checksum] ^= 1;
    assert!(refusal(packed).contains("gzip stream is damaged"));
}

#[test]
fn a_binary_export_is_refused_with_the_way_to_a_readable_one() {
    let blocks = b"\x06\0\0\0~%GOF~\x0F\0\x01\0";
    for file in [blocks.to_vec(), gzip(blocks)] {
        assert!(refusal(&file).contains("~%GOF~") && refusal(&file).contains("as XML"));
    }
    assert!(refusal(b"d\0GDS BINARY EXTRACT LEVEL 6").contains("-format=zwr"));
}

#[test]
fn zeros_may_follow_gzip_but_nothing_else_may() {
    let padded = [gzip(b"^A=1\n"), vec![0; 300_000]].concat();
    assert_eq!(read_from(&padded[..]).unwrap(), [(key!("A"), "1".into())]);
    assert!(refusal([&padded[..], b"^B=2 was added to the file"].concat()).contains("gzip"));
}

#[test]
fn go_records_with_lengths_hold_any_bytes() {
    let records: [&[u8]; 9] =
        [b"x~Format=5.V~", b"", b"^A", b"\r\n\xE9\r", b"", b"^B(1)", b"", b"", b""];
    let file = records.map(|it| [&(it.len() as u16).to_le_bytes(), it].concat()).concat();
    let nodes = |value: &[u8]| vec![(key!("A"), value.to_vec()), (key!("B", 1), vec![])];
    assert_eq!(read_from(&gzip(&file)[..]).unwrap(), nodes(b"\r\n\xE9\r"));
    assert_eq!(read_as(&file[..], Some("latin1"), None).unwrap().0, nodes("\r\né\r".as_bytes()));
    assert!(refusal(&file[..25]).contains("cut short in record 4"));
}

#[test]
fn an_encodings_name_does_not_stand_for_a_windows_code_page() {
    let value = |name| {
        read_as(&b"^A=\"\x80\xD0\""[..], Some(name), None).map(|(mut nodes, _)| nodes.remove(0).1)
    };
    for (name, expected) in
        [("iso-8859-9", "\u{80}Ğ"), ("cp1254", "€Ğ"), ("tis-620", "\u{80}ะ"), ("l1", "\u{80}Ð")]
    {
        assert_eq!(value(name).unwrap(), expected.as_bytes(), "{name}");
    }
    assert!(value("us-ascii").unwrap_err().to_string().contains("not valid ASCII"));
}

#[test]
fn a_status_is_its_bytes_alone_and_in_a_list() {
    let file = r#"^A=$lb("0 "_$lb($lb(5001))/* ERROR #5001 */,1)
^B="0 "_$lb($lb(5001))/* ERROR #5001 */"#;
    let (nodes, status) = (read_from(file.as_bytes()).unwrap(), b"0 \x06\x01\x04\x04\x89\x13");
    assert_eq!(
        (&nodes[0].1[..], &nodes[1].1[..]),
        (&[b"\x0A\x01", &status[..], b"\x03\x04\x01"].concat()[..], &status[..])
    );
    assert_eq!(crate::list::split_first(&nodes[0].1).unwrap().0.value().unwrap(), status);
    assert!(refusal(format!("^A={}", "\"\"_$lb(".repeat(100_000)).as_bytes()).contains("nest"));
}

#[test]
fn an_encoding_also_converts_the_bytes_that_m_mode_escapes() {
    let file = &b"^A(\"\xE9\")=\"5\"_$C(128)"[..];
    let converted = |name| read_as(file, Some(name), None).unwrap();
    assert_eq!(converted("windows-1252"), (vec![(key!("A", "é"), "5€".into())], vec![]));
    assert_eq!(converted("latin1").0, [(key!("A", "é"), "5\u{80}".into())]);
    let error = read_as(&b"^A=$C(130)_\"a\""[..], Some("shift_jis"), None).unwrap_err();
    assert!(error.to_string().starts_with("f:1:4: --encoding cannot convert"));
}

#[test]
fn whatever_is_dropped_or_kept_unconverted_gets_one_notice() {
    for (file, notice) in [
        (&b"Ward 7\n^A=1\n"[..], "f:1: skipped as a title: Ward 7"),
        (b"^A=1\nZWR\n^B=1\n", "f:1: skipped as a title: ^A=1"),
        (
            b"^[\"X\"]A=1\n^[\"Y\"]A=2\n",
            "\"X\" and others, so globals of the same name were merged",
        ),
        (b"a\nb\n^A\n\xE9\n^B\n\xE9\n", "not UTF-8, first on line 4"),
    ] {
        let (_, notices) = read_as(file, None, None).unwrap();
        assert!(notices.len() == 1 && notices[0].contains(notice), "{notices:?}");
    }
}

#[test]
fn a_damaged_file_gives_valid_nodes_or_a_printable_error() {
    const PIECES: [&str; 16] = [
        "\n", "\r", "\"", "^", "=", "(", ")", ",", "_", "$lb(", "$C(", "...", "/*", "ZWR", "\0",
        "é",
    ];
    let (_, mut files) = samples();
    files.push(
        "U>zw\n ^[\"N\"]a.b(1)=$lb(1,,$lb(\"x\"_$c(55357,56832)),$double(.5)) /* c */\n".into(),
    );
    files.push("x~Format=5.S~\n21 Dec 2026 3:34 PM\n^A(\"a\"_$ZCH(255))\n^A\n^B\n\n\n\n".into());
    files.push("\x0D\0x~Format=5.V~\x01\0d\x05\0^A(1)\x02\0\r\n\0\0\0\0".into());
    files.push("^S=$lb(\"0 \"_$lb($lb(1,\"x\"))/* e */)_$lb(2)\n".into());
    fuzz(&files, &PIECES, 10..90);
}

/// Each seed makes a few edits to a good file. A failure names the seed, which replays it.
/// `percent_refused` shows that both outcomes are reached; a stricter format refuses more.
pub(super) fn fuzz(files: &[String], pieces: &[&str], percent_refused: Range<u64>) {
    let seeds = std::env::var("TLEVEL_FUZZ_SEEDS").map_or(3000, |seeds| seeds.parse().unwrap());
    let mut refused = 0;
    for seed in 0..seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut file = files[random.usize(..files.len())].clone().into_bytes();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..=file.len());
            let end = file.len().min(start + random.choice([0, 1, 4, 200]).unwrap());
            let (byte, piece) = ([random.u8(..)], random.choice(pieces).unwrap().as_bytes());
            file.splice(start..end, random.choice([&byte, piece, b""]).unwrap().iter().copied());
        }
        let outcome = std::panic::catch_unwind(|| read_from(&file[..]));
        let is_sound = match outcome.unwrap_or_else(|_| panic!("seed {seed}")) {
            Ok(nodes) => nodes
                .iter()
                .all(|(key, value)| key.validate().is_ok() && value.len() <= MAX_VALUE_BYTES),
            Err(error) => {
                refused += 1;
                !error.to_string().replace('\n', "").contains(char::is_control)
            }
        };
        assert!(is_sound, "seed {seed}: {}", file.escape_ascii());
    }
    assert!(
        percent_refused.contains(&(100 * refused / seeds)),
        "{refused} of {seeds} were refused"
    );
}
