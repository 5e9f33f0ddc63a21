//! `check`, and damage to the data file.

use crate::common::Scratch;

fn filled() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("in", String::from_iter((1..=3000).map(|n| format!("^N({n})=\"<{n}>\"\n"))));
    scratch.ok(&["import", "db", "in"]);
    scratch
}

#[test]
fn a_sound_database_is_clean_and_its_nodes_are_counted() {
    let scratch = filled();
    let report = scratch.json(0, &["check", "db"]);
    assert_eq!((&report["clean"], &report["nodes"]), (&true.into(), &3000.into()));
    assert!(scratch.ok(&["check", "db"]).contains("problems  none"));
}

#[test]
fn every_damaged_page_is_listed_and_the_others_can_be_read() {
    let scratch = filled();
    let pages = ["<7>", "<2900>"].map(|value| scratch.damage("db/data", value) / 8192 * 8192);
    let report = scratch.json(4, &["check", "db"]);
    let listed = report["problems"].as_array().unwrap();
    let text = String::from_utf8(scratch.run(4, &["check", "db"]).0).unwrap();
    for page in pages {
        assert!(listed.iter().any(|problem| problem["offset"] == page), "{report}");
        assert!(text.contains(&format!("db/data is damaged at byte {page}")), "{text}");
    }
    assert_eq!(scratch.ok(&["get", "db", "^N(1500)"]), "<1500>\n");
}

#[test]
fn a_salvage_is_not_advised_for_a_damaged_data_file() {
    let scratch = filled();
    scratch.damage("db/data", "tlevel-d");
    for command in ["check", "status", "recover", "export"] {
        let (_, message) = scratch.run(4, &[command, "db"]);
        assert!(message.contains("restore a backup") && !message.contains("salvage"), "{message}");
    }
    assert_eq!(scratch.json(4, &["check", "db"])["problems"][0]["file"], "db/data");
}
