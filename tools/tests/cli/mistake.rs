//! One operator's day, from an import to a global killed by mistake and two ways to get it back.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::common::Scratch;

fn is_dic(node: &str) -> bool {
    node.starts_with("^DIC(") || node.starts_with("^DIC=")
}

fn kill_dic_and_get_it_back(scratch: &Scratch, export: &Path, dic_nodes: usize) {
    scratch.ok(&["import", "db", export.to_str().unwrap()]);
    scratch.ok(&["backup", "db", "backup"]);
    scratch.ok(&["set", "db", "^Visit(1)", "before"]);
    scratch.ok(&["set", "db", "^DIC(5,1,0)", "changed after the backup"]);
    let before = scratch.nodes("db");
    assert_eq!(before.iter().filter(|node| is_dic(node)).count(), dic_nodes);
    scratch.ok(&["kill", "db", "^DIC"]);
    scratch.ok(&["set", "db", "^Visit(2)", "after"]);
    assert!(!scratch.nodes("db").iter().any(|node| is_dic(node)));

    let history = scratch.ok(&["journal", "history", "db", "^DIC", "--json"]);
    let kill: Value = serde_json::from_str(history.lines().last().unwrap()).unwrap();
    assert_eq!((&kill["type"], &kill["label"]), (&"KILL".into(), &"tlevel kill".into()));
    assert_eq!(kill["nodes"], dic_nodes);
    let id = kill["txn"].to_string();

    scratch.ok(&["restore", "backup", "skipped", "--journal", "db", "--skip-txn", &id]);
    assert_eq!(scratch.json(0, &["journal", "undo", "db", &id])["nodes"], dic_nodes);
    let mut now = scratch.nodes("db");
    assert!(scratch.nodes("skipped") == now);
    now.remove(now.iter().position(|node| node == r#"^Visit(2)="after""#).unwrap());
    assert!(now == before);

    scratch.ok(&["restore", "backup", "earlier", "--journal", "db", "--until", &id]);
    assert!(scratch.nodes("earlier") == before);
    scratch.ok(&["journal", "verify", "db"]);
}

#[test]
fn a_global_killed_by_mistake_comes_back_by_undo_and_by_restore() {
    let (scratch, mut zwr) = (Scratch::new(), String::new());
    for n in 1..=2000 {
        writeln!(zwr, "^DD({n})=\"field {n}\"\n^DIC(5,{n},0)=\"STATE {n}^\"_$C(9)").unwrap();
    }
    scratch.write("states.zwr", zwr);
    kill_dic_and_get_it_back(&scratch, &scratch.path("states.zwr"), 2000);
}

#[test]
#[ignore = "needs the directory that TLEVEL_EXPORTS names"]
fn real_exports_come_back_after_a_kill_by_mistake() {
    let directory = std::env::var_os("TLEVEL_EXPORTS").expect("TLEVEL_EXPORTS is not set");
    let export = PathBuf::from(directory).join("vista_state.zwr").canonicalize().unwrap();
    kill_dic_and_get_it_back(&Scratch::new(), &export, 10_471);
}
