//! `compact`

use std::fs;

use crate::common::Scratch;

#[test]
fn compact_gives_back_the_space_of_killed_nodes_and_keeps_the_rest() {
    let scratch = Scratch::new();
    let line =
        |row: usize| format!("^{}({row})=\"{row:0200}\"\n", ["Kept", "Gone", "Gone"][row % 3]);
    fs::write(scratch.path("rows.zwr"), String::from_iter((0..6000).map(line))).unwrap();
    scratch.ok(&["import", "db", "rows.zwr"]);
    scratch.ok(&["kill", "db", "^Gone"]);
    let size = || fs::metadata(scratch.path("db/data")).unwrap().len();
    let nodes = || Vec::from_iter(scratch.ok(&["export", "db"]).lines().skip(2).map(str::to_owned));
    let (size_before, nodes_before) = (size(), nodes());

    let report = scratch.json(0, &["compact", "db"]);
    assert_eq!(report["bytes_before"], size_before);
    assert_eq!(report["bytes_after"], size());
    assert!(size() < size_before / 2, "{report}");
    assert_eq!((nodes().len(), nodes()), (2000, nodes_before));
    assert!(scratch.ok(&["compact", "db"]).starts_with("the data file went from "));
}
