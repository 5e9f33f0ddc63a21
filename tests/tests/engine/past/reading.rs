//! Which moment a time or a marker names, and when the past is refused.

use std::time::Duration;

use tlevel::journal::{Filter, Listed, Outcome};
use tlevel::sim::SimDisk;
use tlevel::{
    Address, Database, Isolation, Keeper, PastObstacle, PurgeOptions, PurgeScope, Result, Table,
    Timestamp, When, key,
};

use super::{newest, nodes, past, refusal};
use crate::rig::{PATH, Rig, checked, contents};

const MINUTE: Duration = Duration::from_secs(60);

fn a_minute_on(rig: &Rig) -> Timestamp {
    rig.disk.advance_clock(MINUTE);
    let now = Timestamp::from_unix_micros(rig.disk.now_micros());
    rig.disk.advance_clock(MINUTE);
    now
}

fn purge(db: &Database) -> Result<tlevel::PurgeReport> {
    db.purge_journal(&PurgeOptions::new().scope(PurgeScope::Unneeded))
}

#[test]
fn a_transaction_that_was_open_then_is_left_out_whatever_became_of_it() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conns = [(); 4].map(|()| db.connect());
    db.connect().set(&key!("A"), "old")?;
    for (n, conn) in conns.iter_mut().enumerate() {
        conn.tstart()?;
        (0..2).try_for_each(|part| conn.set(&key!("B", n, part), "open"))?;
    }
    let moment = db.mark("then")?;
    conns[0].tcommit()?;
    conns[1].trollback()?;
    conns[2].set(&key!("A"), "new")?;
    assert_eq!(past(&db, moment)?, ["^A=old"]);
    // Also in the middle of the rollback.
    for address in moment.get()..newest(&db).1.get() {
        assert!(past(&db, Address::new(address))?.iter().all(|node| !node.starts_with("^B(1")));
    }
    let db = rig.reopen_after(SimDisk::kill, (db, conns));
    assert_eq!(past(&db, When::Mark("then".into()))?, ["^A=old"]);
    Ok(())
}

#[test]
fn overlapping_uncommitted_writers_leave_no_trace_in_the_past() -> Result<()> {
    let db = Rig::new(1).open();
    let [mut first, mut second] = [(); 2].map(|()| db.connect());
    [&mut first, &mut second]
        .into_iter()
        .try_for_each(|it| it.set_isolation(Isolation::ReadUncommitted))?;
    first.tstart().and_then(|()| first.set(&key!("A"), "never committed"))?;
    let moment = db.mark("then")?;
    second.set(&key!("A"), "later")?;
    first.trollback()?;
    assert_eq!(past(&db, moment)?, [""; 0]);
    Ok(())
}

#[test]
fn a_marker_is_the_newest_with_its_text_and_a_time_is_read_so_as_to_keep_data() -> Result<()> {
    let rig = Rig::new(1);
    let early = a_minute_on(&rig);
    let db = rig.open();
    let mut conn = db.connect();
    for round in 1..=2 {
        conn.set(&key!("A"), round).and_then(|()| db.mark("deploy"))?;
    }
    conn.set(&key!("A"), 3).and_then(|()| db.mark("deploy 2"))?;
    assert_eq!(past(&db, When::Mark("deploy".into()))?, ["^A=2"]);
    assert_eq!(refusal(past(&db, When::Mark("depl".into()))).obstacle, PastObstacle::NoSuchMarker);
    assert!(matches!(
        refusal(past(&db, Address::new(1 << 30))).obstacle,
        PastObstacle::NotReached(_)
    ));
    assert_eq!(past(&db, early)?, [""; 0]);

    let twice = a_minute_on(&rig);
    conn.set(&key!("B"), "stamped later")?;
    rig.disk.rewind_clock(MINUTE * 3 / 2);
    conn.set(&key!("A"), 4)?;
    rig.disk.advance_clock(10 * MINUTE);
    conn.set(&key!("A"), 5)?;
    assert_eq!(past(&db, twice)?, ["^A=4", "^B=stamped later"]);
    assert_eq!(past(&db, Timestamp::from_unix_micros(i64::MAX))?, contents(&db));
    Ok(())
}

#[test]
fn a_purged_moment_is_refused_and_the_earliest_that_is_named_can_be_read() -> Result<()> {
    let rig = Rig::with_settings(1, |settings| settings.keep_whole_transactions = false);
    let db = rig.open();
    let (mut conn, mut slow) = (db.connect(), db.connect());
    conn.set(&key!("A"), 1)?;
    let (purged, purged_time) = (db.mark("first")?, a_minute_on(&rig));
    slow.tstart().and_then(|()| slow.set(&key!("Slow"), 1))?;
    conn.set(&key!("A"), 2).and_then(|()| db.switch_journal())?;
    let straddled = db.mark("second")?;
    a_minute_on(&rig);
    slow.tcommit()?;
    a_minute_on(&rig);
    conn.set(&key!("A"), 3)?;
    assert_eq!(purge(&db)?.removed.len(), 1);
    for when in [purged.into(), purged_time.into(), When::from(straddled)] {
        let refused = refusal(past(&db, when));
        let earliest = refused.earliest.unwrap();
        assert_eq!(refused.obstacle, PastObstacle::Purged);
        assert_eq!(past(&db, earliest.address)?, ["^A=2", "^Slow=1"]);
        assert_eq!(past(&db, earliest.time)?, ["^A=2", "^Slow=1"]);
        refusal(past(&db, Address::new(earliest.address.get() - 1)));
    }
    Ok(())
}

#[test]
fn damage_refuses_every_moment_that_it_could_hide_and_no_later_one() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut conn, mut times) = (db.connect(), Vec::new());
    for value in ["first", "second", "third", "fourth"] {
        conn.set(&key!(if value == "second" { "B" } else { "A" }), value)?;
        times.push(a_minute_on(&rig));
    }
    rig.spoil("/db/journal/000001", "second");
    for time in &times[..2] {
        let error = past(&db, *time).unwrap_err();
        assert!(error.is_damage());
        let earliest = refusal(Err::<(), _>(error)).earliest.unwrap();
        assert_eq!(past(&db, earliest.address)?, ["^A=first", "^B=second"]);
        assert_eq!(past(&db, earliest.time)?, ["^A=third", "^B=second"]);
    }
    assert_eq!(past(&db, times[2])?, ["^A=third", "^B=second"]);
    Ok(())
}

#[test]
fn an_unjournaled_stretch_that_began_earlier_and_went_on_is_refused_after_any_restart() -> Result<()>
{
    let close = |_: &SimDisk| {};
    for end in [close, SimDisk::kill, SimDisk::power_cut] {
        let rig = Rig::new(1);
        let db = rig.open();
        let mut conn = db.connect();
        conn.set(&key!("Kept"), 1)?;
        conn.suspend_journaling();
        conn.set(&key!("U", 1), 1)?;
        let moments =
            [db.mark("within")?.into(), When::Mark("within".into()), a_minute_on(&rig).into()];
        conn.set(&key!("U", 2), 2)?;
        let check = |db: &Database| {
            for when in &moments {
                let snapshot = db.snapshot_at(when)?;
                assert_eq!(snapshot.get_as(&key!("Kept"))?, Some(1));
                let refused = refusal(snapshot.get(&key!("U", 1)));
                assert_eq!(refused.obstacle, PastObstacle::NotJournaled(key!("U")));
                refusal(snapshot.globals());
                assert_eq!(past(db, refused.earliest.unwrap().time)?, contents(db));
            }
            Ok::<_, tlevel::Error>(())
        };
        check(&db)?;
        check(&rig.reopen_after(end, (conn, db)))?;
    }
    Ok(())
}

#[test]
fn more_unjournaled_globals_than_a_checkpoint_can_name_are_all_refused() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let (mut conn, moment) = (db.connect(), db.mark("before")?);
    conn.suspend_journaling();
    (0..1000).try_for_each(|n| conn.set(&key!(&format!("Global{n}")), n))?;
    let db = rig.reopen_after(|_| {}, (conn, db));
    let snapshot = db.snapshot_at(&moment.into())?;
    assert_eq!(refusal(snapshot.get(&key!("Global0"))).obstacle, PastObstacle::MaybeNotJournaled);
    assert_eq!(past(&db, db.mark("after")?)?.len(), 1000);
    Ok(())
}

#[test]
fn a_snapshot_of_the_past_keeps_its_journal_until_it_has_taken_everything_back() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    let fill = |tx: &mut tlevel::Connection, value| {
        (0..3000).try_for_each(|n| tx.set(&key!("A", n), vec![value; 2000]))
    };
    conn.transact(|tx| fill(tx, 1))?;
    let (before, moment) = (contents(&db), db.mark("full")?);
    // More than one batch of reversals holds.
    (2..5).try_for_each(|value| conn.transact(|tx| fill(tx, value)))?;
    let snapshot = db.snapshot_at(&moment.into())?;
    conn.kill(&key!("A")).and_then(|()| db.switch_journal())?;
    assert_eq!(purge(&db)?.kept[0].kept_by, [Keeper::Snapshot]);
    assert!(nodes(&snapshot)? == before);
    assert_eq!(purge(&db)?.kept.len(), 1);
    db.compact()?;
    assert!(nodes(&snapshot)? == before);
    drop(snapshot);
    db.compact()?;
    let report = checked(&db);
    assert!(report.pages < 20, "{report:?}");
    Ok(())
}

#[test]
fn a_table_is_read_with_the_types_that_it_had_then_also_in_a_crashed_database_read_only()
-> Result<()> {
    const OLD: Table<u32, u32> = Table::new("stock");
    const NEW: Table<u32, String> = Table::new("stock");
    let rig = Rig::new(1);
    let db = rig.open();
    db.transact(|tx| OLD.insert(tx, 1, &10))?;
    let moment = db.mark("old")?;
    db.transact(|tx| {
        NEW.migrate_from(tx, &OLD, |id, count| {
            Ok::<_, tlevel::Error>(Some((id, format!("{count} left"))))
        })
    })?;
    let mut open = db.connect();
    open.tstart().and_then(|()| open.set(&key!("stock", 2), "open")).and_then(|()| db.sync())?;
    rig.disk.power_cut();
    drop((open, db));
    rig.disk.restart();
    let (digest, db) = (rig.disk.digest(), rig.options.clone().read_only(true).open(PATH)?);
    let then = db.snapshot_at(&moment.into())?;
    assert_eq!(OLD.range(&then, ..).collect::<Result<Vec<_>>>()?, [(1, 10)]);
    assert!(NEW.get(&then, 1).is_err());
    assert_eq!(rig.disk.digest(), digest);
    Ok(())
}

#[test]
fn the_history_of_transactions_longer_than_a_batch_has_every_outcome_right() -> Result<()> {
    static VALUE: [u8; 100_000] = [7; _];
    let db = Rig::new(1).open();
    let ([mut nested, mut dropped, mut open], mut expected) =
        ([(); 3].map(|()| db.connect()), Vec::new());
    [&mut nested, &mut dropped, &mut open].into_iter().try_for_each(|conn| conn.tstart())?;
    for n in 0..900 {
        // Short levels and one that spans a batch are rolled back.
        let (begins, ends) = (n % 10 == 3 || n == 200, n % 10 == 4 || n == 700);
        if begins {
            nested.tstart()?;
        }
        nested.set(&key!("A", 1, n), VALUE)?;
        expected.push(if nested.tlevel() > 1 { Outcome::RolledBack } else { Outcome::Committed });
        if ends {
            nested.trollback_one()?;
        }
        dropped.set(&key!("A", 2, n), n).and_then(|()| open.set(&key!("A", 3, n), n))?;
        expected.extend([Outcome::RolledBack, Outcome::Open]);
    }
    nested.tcommit().and_then(|()| dropped.trollback()).and_then(|()| db.sync())?;
    let outcomes = db.journal()?.history(&key!("A"), &Filter::new()).map(|listed| match listed {
        Ok(Listed::Entry(change)) => change.outcome,
        other => panic!("{other:?}"),
    });
    assert!(Vec::from_iter(outcomes) == expected);
    Ok(())
}

#[test]
fn writers_that_overlapped_at_a_moment_and_were_undone_by_a_recovery_leave_nothing_in_it()
-> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conns = [db.connect(), db.connect()];
    for conn in &mut conns {
        conn.set_isolation(tlevel::Isolation::ReadUncommitted).and_then(|()| conn.tstart())?;
    }
    [0, 1, 1].into_iter().try_for_each(|turn| conns[turn].set(&key!("A"), "never committed"))?;
    let moment = db.mark("both are open")?;
    let db = rig.reopen_after(tlevel::sim::SimDisk::power_cut, (conns, db));
    assert_eq!(past(&db, moment)?, [""; 0]);
    Ok(())
}
