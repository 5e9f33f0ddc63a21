//! `tlevel restore --until TIME`, over a journal whose clock was set back.

use std::fs;
use std::time::Duration;

use tlevel::sim::SimDisk;
use tlevel::{Options, key};

use crate::common::Scratch;

#[test]
fn a_restore_past_a_step_of_the_clock_says_so_and_names_the_other_stop() -> tlevel::Result<()> {
    // The simulated clock starts as 2025 does.
    let (disk, day) = (SimDisk::new(1), Duration::from_secs(86_400));
    let db = Options::new().simulated_disk(&disk).open("/db")?;
    db.backup("/backup")?;
    disk.advance_clock(9 * day);
    db.connect().set(&key!("Ahead"), 1)?;
    disk.rewind_clock(8 * day);
    db.connect().set(&key!("Corrected"), 1)?;
    disk.advance_clock(2 * day);
    db.connect().set(&key!("Mistake"), 1)?;
    db.close()?;
    let scratch = Scratch::new();
    for file in disk.files() {
        let path = scratch.path(&file.to_str().unwrap()[1..]);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, disk.read_file(&file).unwrap()).unwrap();
    }

    let restore = |to, until| ["restore", "backup", to, "--journal", "db", "--until", until];
    let report = scratch.json(0, &restore("one", "2025-01-03T00:00:00Z"));
    assert_eq!(scratch.nodes("one").len(), 2);
    assert!(report["clock_step"]["time"].as_str().unwrap().starts_with("2025-01-10"));
    let (out, notice) = scratch.run(0, &restore("two", "2025-01-03T00:00:00Z"));
    assert!(String::from_utf8(out).unwrap().contains("clock        was set back"));
    assert!(notice.contains(&format!("--until {}", report["clock_step"]["address"])), "{notice}");
    assert!(scratch.json(0, &restore("all", "2025-02-01T00:00:00Z"))["clock_step"].is_null());
    Ok(())
}
