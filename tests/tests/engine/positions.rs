//! A follower's position belongs to one history, which copies of a database share only for a while.

use tlevel::journal::{Event, Follower, Journal, Position};
use tlevel::sim::SimDisk;
use tlevel::{Database, Error, Options, Result, key};

use crate::rig::{PATH, Rig, idle};

fn journal(rig: &Rig) -> Journal {
    rig.options.open_journal(PATH).unwrap()
}

/// The same files and the same clock, so that like work gets like addresses and times.
fn twin(rig: &Rig) -> Rig {
    let disk = rig.disk.fork(7);
    Rig { options: Options::new().simulated_disk(&disk), disk }
}

fn commit(db: &Database, first: &str) {
    let mut conn = db.connect();
    conn.transact(|tx| tx.set(&key!("A"), first).and_then(|()| tx.set(&key!("B"), "same")))
        .unwrap();
    idle(db, 3);
}

/// The positions of the commits that are left, read back from their text.
fn drain(follower: &mut Follower) -> Result<Vec<Position>> {
    let mut positions = Vec::new();
    while let Some(event) = follower.next_event()? {
        match event {
            Event::Commit(commit) => positions.push(commit.position.to_string().parse()?),
            Event::Update(_) => {}
            Event::Gap(gap) => panic!("{gap}"),
        }
    }
    Ok(positions)
}

fn started() -> Rig {
    let rig = Rig::new(1);
    commit(&rig.open(), "shared");
    rig
}

#[test]
fn a_copy_that_has_diverged_refuses_all_but_the_positions_that_it_shares() -> Result<()> {
    for theirs in ["west", "w", "a value that is much longer"] {
        let rig = started();
        let copy = twin(&rig);
        commit(&rig.open(), "east");
        let db = copy.open();
        commit(&db, theirs);
        commit(&db, "more");
        let mut follower = journal(&rig).follow()?;
        let [shared, parted] = drain(&mut follower)?[..] else { panic!("not two commits") };
        for position in [parted, follower.position(), journal(&rig).follow_new()?.position()] {
            assert_eq!(drain(&mut journal(&rig).follow_after(position)?)?, []);
            let refusal = journal(&copy).follow_after(position).unwrap_err();
            assert!(refusal.to_string().contains("diverged"), "{theirs}: {refusal}");
        }
        assert_eq!(drain(&mut journal(&copy).follow_after(shared)?)?.len(), 2);
    }
    Ok(())
}

#[test]
fn a_copy_that_is_older_than_a_position_refuses_it() -> Result<()> {
    let rig = started();
    let copy = twin(&rig);
    commit(&rig.open(), "later");
    let position = drain(&mut journal(&rig).follow()?)?[1];
    assert!(matches!(journal(&copy).follow_after(position), Err(Error::BadPosition(_))));
    Ok(())
}

#[test]
fn a_running_follower_stops_when_a_diverged_copy_replaces_its_files() -> Result<()> {
    let rig = started();
    let copy = twin(&rig);
    commit(&rig.open(), "east");
    let mut follower = journal(&rig).follow()?;
    assert_eq!(drain(&mut follower)?.len(), 2);
    ["west", "more"].into_iter().for_each(|value| commit(&copy.open(), value));
    for file in copy.files_in(PATH) {
        rig.disk.put_file(&file, &copy.disk.read_file(&file).unwrap()).unwrap();
    }
    assert!(matches!(drain(&mut follower), Err(Error::BadPosition(_))));
    Ok(())
}

#[test]
fn a_position_without_a_digest_is_taken_and_the_next_one_has_one() -> Result<()> {
    let rig = started();
    let db = rig.open();
    commit(&db, "later");
    let positions = drain(&mut journal(&rig).follow()?)?;
    let text = positions[0].to_string();
    let plain = format!("{}-{}", db.status()?.id, text.rsplit('-').next().unwrap());
    assert_ne!(plain, text);
    assert_eq!(plain.parse::<Position>()?.to_string(), plain);
    assert_eq!(drain(&mut journal(&rig).follow_after(plain.parse()?)?)?, positions[1..]);
    Ok(())
}

#[test]
fn a_position_outlives_a_recovery_that_moves_its_commit_to_a_new_file() -> Result<()> {
    let rig = started();
    let db = rig.open();
    db.connect().transact(|tx| tx.set(&key!("A"), "moved"))?;
    let crashed = twin(&rig);
    idle(&db, 3);
    let position = drain(&mut journal(&rig).follow()?)?[1];

    let db = crashed.reopen_after(SimDisk::kill, ());
    let newest = crashed.disk.read_file(crashed.journal_files().last().unwrap()).unwrap();
    assert!(crashed.journal_files().len() > 1 && newest.windows(5).any(|it| it == b"moved"));
    commit(&db, "next");
    assert_eq!(drain(&mut journal(&crashed).follow_after(position)?)?.len(), 1);
    Ok(())
}

#[test]
fn a_position_outlives_the_purge_of_its_transaction() -> Result<()> {
    let rig = Rig::new(1);
    let db = rig.open();
    let mut conn = db.connect();
    conn.tstart()?;
    conn.set(&key!("A"), 1)?;
    db.switch_journal()?;
    conn.tcommit()?;
    db.switch_journal()?;
    let mut follower = journal(&rig).follow()?;
    let position = drain(&mut follower)?[0];
    commit(&db, "next");
    db.close()?;
    for position in [position, follower.position()] {
        rig.disk.remove_file(&rig.journal_files()[0]).unwrap();
        assert_eq!(drain(&mut journal(&rig).follow_after(position)?)?.len(), 1);
    }
    Ok(())
}
