//! What programs may rely on in the public types, beyond their methods.

use std::fmt::Debug;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tlevel::journal::{
    Change, Event, Filter, Follower, Gap, History, Journal, Position, Profile, Reader, Record,
    TransactionSummary, Transactions, VerifyReport,
};
use tlevel::{
    BackupReport, CheckReport, Connection, Database, Error, Interrupter, Key, Node, Options,
    PurgeReport, RecoveryReport, RestoreOptions, RestoreReport, Scan, Settings, Snapshot, Status,
    Timestamp, Transaction, UndoReport,
};

/// These fail to compile if a type loses a trait.
const _: () = {
    const fn shared<T: Clone + Debug + Send + Sync>() {}
    const fn sent<T: Debug + Send>() {}
    const fn error<T: std::error::Error + Send + Sync + 'static>() {}

    shared::<(Database, Snapshot, Interrupter, Options, RestoreOptions, Settings, Key, Node)>();
    shared::<(BackupReport, CheckReport, PurgeReport, RecoveryReport, RestoreReport, UndoReport)>();
    shared::<(Status, Error, Journal, Filter, Record<'_>, Event<'_>, Gap, Position)>();
    shared::<(Change, TransactionSummary, Profile, VerifyReport)>();
    sent::<(Connection, Transaction<'_>, Scan<'_>, Reader, Follower, History, Transactions)>();
    error::<Error>();
};

#[test]
fn a_timestamp_converts_to_and_from_the_system_clock() {
    // Windows counts from 1601, for some 29,000 years.
    let far = if cfg!(windows) { 11_000_000_000_000_000 } else { i64::MAX };
    for micros in [-far, -1, 0, 1_735_689_600_000_030, far] {
        let time = Timestamp::from_unix_micros(micros);
        assert_eq!(Timestamp::from(SystemTime::from(time)), time);
    }
    let micros = |span| Timestamp::from(UNIX_EPOCH + span).unix_micros();
    assert_eq!(micros(Duration::from_nanos(2999)), 2);
    #[cfg(unix)]
    assert_eq!(micros(Duration::from_secs(1 << 60)), i64::MAX);
    let time = |micros| SystemTime::from(Timestamp::from_unix_micros(micros));
    assert!(time(i64::MIN) < time(-far) && time(far) <= time(i64::MAX));
}
