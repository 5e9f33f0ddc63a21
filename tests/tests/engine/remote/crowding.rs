//! An operator gets in, and can end what a client has begun.

use std::io::Read;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use tlevel::{Error, HealthLimits, Result, key};

use super::{Pair, eventually};

#[test]
fn a_socket_that_never_says_hello_is_dropped() {
    let pair = Pair::new();
    let mut silent = UnixStream::connect(pair.owner.path().join("socket")).unwrap();
    silent.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    assert_eq!(silent.read(&mut [0]).unwrap(), 0);
    assert!(pair.client.status().is_ok());
}

#[test]
fn terminating_a_connection_stops_what_it_supervises_and_nothing_else() -> Result<()> {
    let Pair { client, owner, directory } = Pair::new();
    owner.transact(|tx| (0..1000).try_for_each(|n| tx.set(&key!("A", n), [0; 100])))?;
    let (patron, backup) = (client.connect(), directory.path().join("backup"));
    let (tied, free) = (patron.supervise(|| client.snapshot())?, client.snapshot()?);
    assert!(patron.supervise(|| client.check())?.is_clean());
    owner.terminate(patron.id())?;
    eventually(|| tied.get(&key!("A", 1)).is_err());
    assert!(free.get(&key!("A", 1))?.is_some() && client.check()?.is_clean());

    let local = owner.connect();
    owner.terminate(local.id())?;
    for (patron, db) in [(&patron, &client), (&local, &owner)] {
        let outcomes = patron.supervise(|| {
            [db.check().map(drop), db.compact().map(drop), db.backup(&backup).map(drop)]
        });
        assert!(outcomes.iter().all(|it| matches!(it, Err(Error::Terminated))), "{outcomes:?}");
    }
    assert!(
        !backup.exists()
            && client.health(&HealthLimits::new().min_free_bytes(0))?.findings.is_empty()
    );
    Ok(())
}
