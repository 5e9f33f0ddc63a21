use proptest::prelude::*;
use tlevel::{MAX_VALUE_BYTES, key};

use crate::files::Format;
use crate::files::tests::{Nodes, any_nodes, read, read_as, refusal, write};
use crate::files::zwr::Charset;

const HEADER: &str = "label\n21-DEC-2026  03:34:48\n";

#[test]
fn a_value_is_known_by_its_place_whatever_it_looks_like() {
    for value in
        ["", " ", "^B(1)", "^a=1", "ZWR", "\"q\"", "a\r", "\r", "<?xml encoding='x'?>", "\x1A"]
    {
        let nodes = [1, 2].map(|index| (key!("A", index), Vec::from(value)));
        for closing in ["", "\n", "\n\n", "\n\n\n", "\x1A"] {
            let file = format!("{HEADER}^A(1)\n{value}\n^A(2)\n{value}\n{closing}");
            assert_eq!(read(&file), nodes, "{file:?}");
            assert_eq!(read(file.replace('\n', "\r\n")), nodes, "{file:?} with CRLF");
        }
    }
}

#[test]
fn every_kind_of_header_gives_the_same_nodes() {
    for header in [
        HEADER,
        "\n\n",
        "free\ntext\n",
        "\n21-DEC-2026  03:34:48\n",
        "Our globals~Format=5.S~\n21 Dec 2026   3:34 PM   Cache\n",
        "^A~Format=5.S~\n21 Dec 2026   3:34 PM   Cache\n",
        "^a=1\n21-DEC-2026  03:34:48\n",
        "^A(9)\n21-DEC-2026  03:34:48\n",
        "saved as ZWR\n21-DEC-2026  03:34:48\n",
        "A title\n\nlabel\n21-DEC-2026  03:34:48\n\n",
    ] {
        let nodes = read(format!("{header}^A(1)\n^A(2)\n\n\n^B\nv"));
        assert_eq!(nodes, [(key!("A", 1), b"^A(2)".into()), (key!("B"), b"v".into())], "{header}");
    }
}

#[test]
fn a_header_that_could_be_a_node_needs_the_format_to_be_named() {
    let times = "^A(1)\n21-DEC-2026  03:34:48\n^A(2)\n21-DEC-2026  03:34:49\n";
    for file in ["^A(1)\nx\n^A(2)\ny\n", times] {
        assert!(refusal(file).starts_with("f:1:6: ") && refusal(file).contains("--format go"));
        let (nodes, notices) = read_as(file.as_bytes(), None, Some(Format::Go)).unwrap();
        assert_eq!((nodes.len(), &nodes[0].0), (1, &key!("A", 2)));
        assert_eq!(notices, ["f:1: skipped as a title: ^A(1)"]);
    }
}

#[test]
fn lines_out_of_step_are_refused() {
    for (body, start) in [
        ("^A(1)\nx\n^A(2)\n", "f:5:6: the file ends before this reference's value"),
        ("^A(1)\nx\n^A(2)", "f:5:6: the file ends before"),
        ("^A(1)\nx\n^A(2", "f:5:5: expected `,` or `)`"),
        ("^A(1)\ntwo\nlines\n^A(2)\ny\n", "f:5:1: expected a node's reference"),
        ("^A(1)\nx\n\n^A(2)\ny\n", "f:6:1: the blank line above"),
        ("^A(1)\nx\n^A(2)=2\ny\n", "f:5:6: expected the end of the reference"),
        ("^A(1) \nx \n", "f:3:6: this reference has white space"),
        ("^A(1)\r\r\nx\r\r\n", "f:3:6: this reference has white space"),
        ("  ^A(1)\n  x\n", "f:3:1: this reference has white space"),
        ("A(1)\nx\n^A(2)\ny\n", "f:3:1: expected a node's reference"),
        ("^A(1\nx\n^A(2)\ny\n", "f:3:5: expected `,` or `)`"),
        (&format!("^A\n{}", "v".repeat(MAX_VALUE_BYTES + 1)), "f:4:1: the value is longer"),
    ] {
        let error = refusal(format!("{HEADER}{body}"));
        assert!(error.starts_with(start), "{start}: {error}");
    }
    assert!(refusal("x~Format=5.V~\ndate\n^A\n1\n").contains("not 5.S"));
}

proptest! {
    #[test]
    fn any_nodes_survive_or_are_refused_by_name(nodes in any_nodes()) {
        let has_line_end = |value: &[u8]| value.contains(&b'\n') || value.contains(&b'\r');
        let (refused, kept): (Nodes, Nodes) = nodes.into_iter().partition(|(_, value)| has_line_end(value));
        for charset in [Charset::M, Charset::Utf8] {
            prop_assert_eq!(&read(write(&kept, Format::Go, charset).unwrap()), &kept);
            if let Some((key, _)) = refused.first() {
                let error = write(&refused, Format::Go, charset).unwrap_err();
                prop_assert!(error.to_string().contains(&key.to_string()));
            }
        }
    }
}
