//! The input: records shaped like those of a FileMan file, in order and spelled as GT.M extracts them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::Path;

/// Each record has three nodes of data and one in an index.
const NODES_PER_RECORD: u64 = 4;

pub fn write(path: &Path, count: u64) -> io::Result<()> {
    assert!(count.is_multiple_of(NODES_PER_RECORD), "use a multiple of {NODES_PER_RECORD} nodes");
    let mut out = BufWriter::new(File::create(path)?);
    let mut rng = fastrand::Rng::with_seed(1);
    let mut word = || (0..rng.usize(4..12)).map(|_| rng.uppercase()).collect::<String>();
    let records = 1..=count / NODES_PER_RECORD;
    writeln!(out, "benchmark\n01-JAN-2000  00:00:00 ZWR")?;
    for id in records.clone() {
        let born = 2_400_101 + id * 7919 % 600_000;
        writeln!(out, r#"^DPT({id},0)="{},{}^F^{born}^^2^^{id:09}""#, word(), word())?;
        writeln!(out, r#"^DPT({id},.11)="{} {} ST^^^{}^36""#, id % 900, word(), word())?;
        writeln!(out, r#"^DPT({id},"NOTE",1,0)="said ""{}"""_$C(9)_"{}""#, word(), word())?;
    }
    for id in records {
        writeln!(out, r#"^DPT("SSN","P{id:09}",{id})="""#)?;
    }
    out.flush()
}

/// Compares two ZWR files below their headers.
pub fn assert_same(expected: &Path, found: &Path) {
    let lines =
        |path| BufReader::new(File::open(path).unwrap()).lines().skip(2).map(Result::unwrap);
    assert!(lines(expected).eq(lines(found)), "the nodes that came out are not those that went in");
}
