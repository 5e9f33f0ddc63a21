//! Exports made by real systems, which belong to their authors and so are not in this repository.
//!
//! `TLEVEL_EXPORTS` names their directory. Its `expected.tsv` has a line for each file: the name, the
//! number of nodes, and the SHA-256 of the nodes' lines as GT.M extracts them in M mode.

use std::path::PathBuf;
use std::{env, fs};

use crate::common::{Scratch, body};
use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};
use tlevel_cli::list;

fn directory() -> PathBuf {
    let directory = env::var_os("TLEVEL_EXPORTS").expect("TLEVEL_EXPORTS is not set");
    fs::canonicalize(directory).unwrap()
}

#[test]
#[ignore = "needs the directory that TLEVEL_EXPORTS names"]
fn real_exports_come_out_as_gtm_extracts_them() {
    let directory = directory();
    let expected = fs::read_to_string(directory.join("expected.tsv")).unwrap();
    assert!(!expected.is_empty());
    for row in expected.lines() {
        let name = row.split('\t').next().unwrap();
        let scratch = Scratch::new();
        scratch.ok(&["import", "db", directory.join(name).to_str().unwrap()]);
        let (export, _) = scratch.run(0, &["export", "db", "--charset", "m"]);
        let nodes = body(&export).iter().filter(|&&byte| byte == b'\n').count();
        let digest: String =
            Sha256::digest(body(&export)).iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(format!("{name}\t{nodes}\t{digest}"), row);
    }
}

#[test]
#[ignore = "needs the directory that TLEVEL_EXPORTS names"]
fn real_exports_of_blocks_are_refused_with_the_way_to_xml() {
    let file = directory().join("hospital.gof");
    Scratch::new().fails(1, &["import", "db", file.to_str().unwrap()], &["~%GOF~", "as XML"]);
}

#[test]
#[ignore = "needs the directory that TLEVEL_EXPORTS names"]
fn lists_in_real_exports_are_shown_as_iris_shows_them() {
    let read = |name| fs::read_to_string(directory().join(name)).unwrap();
    let shown = |name| -> Vec<String> {
        let show = |element: &str| {
            let base64: String = element.split('<').next().unwrap().split_whitespace().collect();
            list::show(&BASE64_STANDARD.decode(base64).unwrap())
        };
        read(name).split("<DataBase64>").skip(1).map(show).collect()
    };
    let zwrite = read("multid.txt");
    let lists: Vec<_> =
        zwrite.lines().filter_map(|line| Some(&line[line.find("$lb(")?..])).collect();
    assert_eq!(shown("multid.xml"), lists);

    let places = shown("zipcodes.xml");
    assert!(places.len() > 10_000);
    assert_eq!(places.iter().find(|place| !place.starts_with("$lb(")), None);
}
