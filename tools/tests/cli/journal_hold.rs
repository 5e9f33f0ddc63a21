//! `tlevel journal hold`

use crate::common::Scratch;

#[test]
fn a_hold_is_set_shown_with_its_lag_obeyed_by_a_purge_and_dropped() {
    let scratch = Scratch::new();
    scratch.ok(&["set", "db", "^A", "1"]);
    let hold = scratch.json(0, &["journal", "hold", "db", "search", "--at", "end"]);
    scratch.ok(&["set", "db", "^A", "2"]);
    scratch.ok(&["journal", "switch", "db"]);

    let purge = ["journal", "purge", "db", "--all"];
    assert_eq!(scratch.json(0, &purge)["kept"][0]["kept_by"][0]["reason"], "hold");
    let listed = &scratch.json(0, &["status", "db"])["holds"][0];
    assert!(listed["position"] == hold["position"] && listed["lag_bytes"].as_u64() > Some(20));
    assert!(scratch.ok(&["status", "db"]).contains("hold          search: "));
    let position = hold["position"].as_str().unwrap();
    assert!(scratch.ok(&["journal", "hold", "db"]).contains(position));
    let followed = scratch.ok(&["journal", "follow", "db", "--no-wait", "--after", position]);
    assert_eq!(followed.lines().count(), 2);

    let drop = ["journal", "hold", "db", "search", "--drop"];
    scratch.ok(&drop);
    scratch.fails(1, &drop, &["no hold named \"search\""]);
    assert_eq!(scratch.json(0, &purge)["removed"][0]["number"], 1);
    scratch.fails(1, &["journal", "hold", "db", "search", "--at", position], &["purged"]);
    scratch.fails(2, &["journal", "hold", "db", "search", "--at", "12"], &["position"]);
}
