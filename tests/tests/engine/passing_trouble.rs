//! Only a failed write or sync stops a database.

use tlevel::sim::{Fault, SimDisk, Trigger};
use tlevel::{Database, Error, PurgeOptions, PurgeScope, Result, key};

use crate::rig::{Rig, contents};

fn routine(db: &Database, backup: &str) -> Result<()> {
    (0..5).try_for_each(|_| db.connect().set(&key!("A"), [b'1'; 3000]))?;
    db.backup(backup)?;
    db.configure("log_rollback", "on")?;
    db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))?;
    db.status()?;
    (0..20).try_for_each(|_| db.step_background().map(drop))
}

#[test]
fn no_failure_to_open_something_stops_the_database() {
    for step in 0.. {
        let rig = Rig::with_settings(step, |settings| settings.journal_file_size = 8 << 10);
        let db = rig.open();
        rig.disk.arm(Fault::RefuseOpen, Trigger::after(step));
        let outcome = routine(&db, "/first");
        assert!(matches!(outcome, Ok(()) | Err(Error::Io(_))), "step {step}: {outcome:?}");
        if rig.disk.take_fired().is_empty() {
            assert!(step > 100);
            break;
        }
        routine(&db, "/second").unwrap();
        assert_eq!(contents(&rig.reopen_after(SimDisk::power_cut, db)).len(), 1);
    }
}
