//! Exports made by real systems, which belong to their authors and so are not in this repository.
//!
//! `TLEVEL_EXPORTS` names their directory. Its `expected.tsv` has a line for each file: the name, the
//! number of nodes, and the SHA-256 of the nodes' lines as GT.M extracts them in M mode.

use std::path::PathBuf;
use std::{env, fs};

use crate::common::{Scratch, body};
use sha2::{Digest, Sha256};

#[test]
#[ignore = "needs the directory that TLEVEL_EXPORTS names"]
fn real_exports_in_zwr_come_out_as_gtm_extracts_them() {
    let directory =
        PathBuf::from(env::var_os("TLEVEL_EXPORTS").expect("TLEVEL_EXPORTS is not set"));
    let directory = directory.canonicalize().unwrap();
    let expected = fs::read_to_string(directory.join("expected.tsv")).unwrap();
    let mut checked = 0;
    for entry in fs::read_dir(&directory).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_none_or(|extension| extension != "zwr") {
            continue;
        }
        let scratch = Scratch::new();
        scratch.ok(&["import", "db", path.to_str().unwrap()]);
        let (export, _) = scratch.run(0, &["export", "db", "--charset", "m"]);
        let nodes = body(&export).iter().filter(|&&byte| byte == b'\n').count();
        let digest: String =
            Sha256::digest(body(&export)).iter().map(|byte| format!("{byte:02x}")).collect();
        let row = format!("{}\t{nodes}\t{digest}", path.file_name().unwrap().display());
        assert!(expected.lines().any(|line| line == row), "not in expected.tsv: {row}");
        checked += 1;
    }
    assert!(checked > 0, "no .zwr file in {}", directory.display());
}
