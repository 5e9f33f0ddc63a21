//! What release 1 has at the top of `tlevel`.

use crate::*;

const _: u64 = MAX_BIT_POSITION;
const _: usize = MAX_KEY_BYTES;
const _: u8 = MAX_LEVEL;
const _: usize = MAX_TEXT_BYTES;
const _: usize = MAX_VALUE_BYTES;

mod address_ {
    use crate::*;
    implements!(Address: Clone + Copy + Debug + Default + Display + Eq + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const fn new(number: u64) -> Address { Address::new(number) }
    const fn get(this: Address) -> u64 { Address::get(this) }
}

mod backup_report_ {
    use crate::*;
    implements!(BackupReport: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(BackupReport, path: PathBuf);
    field!(BackupReport, time: Timestamp);
    field!(BackupReport, address: Address);
    field!(BackupReport, data_bytes: u64);
    field!(BackupReport, journal_bytes: u64);
    field!(BackupReport, open_transaction_count: u64);
}

mod cannot_undo_ {
    use crate::*;
    implements!(CannotUndo: Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
    field!(CannotUndo, target: Address);
    field!(CannotUndo, obstacle: UndoObstacle);
}

mod check_report_ {
    use crate::*;
    implements!(CheckReport: Clone + Debug + Default + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(CheckReport, nodes: u64);
    field!(CheckReport, pages: u64);
    field!(CheckReport, leaf_pages: u64);
    field!(CheckReport, branch_pages: u64);
    field!(CheckReport, overflow_pages: u64);
    field!(CheckReport, free_pages: u64);
    field!(CheckReport, depth: u32);
    field!(CheckReport, problem_count: u64);
    field!(CheckReport, problems: Vec<Damage>);
    fn is_clean(this: &CheckReport) -> bool { CheckReport::is_clean(this) }
}

mod compact_report_ {
    use crate::*;
    implements!(CompactReport: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(CompactReport, bytes_before: u64);
    field!(CompactReport, bytes_after: u64);
}

mod connection_ {
    use crate::*;
    implements!(Connection: Debug + Send + Sync + Unpin);
    fn lock(this: &mut Connection, key: &Key, mode: LockMode, timeout: Option<Duration>) -> Result<bool> { Connection::lock(this, key, mode, timeout) }
    fn lock_all(this: &mut Connection, locks: &[(Key, LockMode)], timeout: Option<Duration>) -> Result<bool> { Connection::lock_all(this, locks, timeout) }
    fn lock_only(this: &mut Connection, locks: &[(Key, LockMode)], timeout: Option<Duration>) -> Result<bool> { Connection::lock_only(this, locks, timeout) }
    fn unlock(this: &mut Connection, key: &Key, mode: LockMode, how: Unlock) -> Result<()> { Connection::unlock(this, key, mode, how) }
    fn unlock_all(this: &mut Connection) -> Result<()> { Connection::unlock_all(this) }
    fn interrupter(this: &Connection) -> Interrupter { Connection::interrupter(this) }
    fn get(this: &mut Connection, key: &Key) -> Result<Option<Vec<u8>>> { Connection::get(this, key) }
    fn get_as<T: FromValue>(this: &mut Connection, key: &Key) -> Result<Option<T>> { Connection::get_as::<T>(this, key) }
    fn get_for_update<T: FromValue>(this: &mut Connection, key: &Key) -> Result<Option<T>> { Connection::get_for_update::<T>(this, key) }
    fn set(this: &mut Connection, key: &Key, value: impl ToValue) -> Result<()> { Connection::set(this, key, value) }
    fn kill(this: &mut Connection, key: &Key) -> Result<()> { Connection::kill(this, key) }
    fn zkill(this: &mut Connection, key: &Key) -> Result<()> { Connection::zkill(this, key) }
    fn merge(this: &mut Connection, to: &Key, from: &Key) -> Result<()> { Connection::merge(this, to, from) }
    fn increment(this: &mut Connection, key: &Key, by: impl Into<Decimal>) -> Result<Decimal> { Connection::increment(this, key, by) }
    fn sequence(this: &mut Connection, key: &Key) -> Result<i64> { Connection::sequence(this, key) }
    fn get_bit(this: &mut Connection, key: &Key, position: u64) -> Result<bool> { Connection::get_bit(this, key, position) }
    fn set_bit(this: &mut Connection, key: &Key, position: u64, bit: bool) -> Result<()> { Connection::set_bit(this, key, position, bit) }
    fn data(this: &mut Connection, key: &Key) -> Result<Data> { Connection::data(this, key) }
    fn order(this: &mut Connection, key: &Key, direction: Direction) -> Result<Option<Key>> { Connection::order(this, key, direction) }
    fn first_child(this: &mut Connection, key: &Key, direction: Direction) -> Result<Option<Key>> { Connection::first_child(this, key, direction) }
    fn query(this: &mut Connection, key: &Key, direction: Direction) -> Result<Option<Key>> { Connection::query(this, key, direction) }
    fn globals(this: &mut Connection) -> Result<Vec<Key>> { Connection::globals(this) }
    fn scan<'s>(this: &'s mut Connection, key: &Key) -> Scan<'s> { Connection::scan(this, key) }
    fn range<'s>(this: &'s mut Connection, range: impl std::ops::RangeBounds<Key>) -> Scan<'s> { Connection::range(this, range) }
    fn transact<T, E: From<Error>>(this: &mut Connection, work: impl FnMut(&mut Connection) -> Result<T, E>) -> Result<T, E> { Connection::transact::<T, E>(this, work) }
    fn begin<'s>(this: &'s mut Connection) -> Result<Transaction<'s>> { Connection::begin(this) }
    fn tlevel(this: &Connection) -> u8 { Connection::tlevel(this) }
    fn tstart(this: &mut Connection) -> Result<()> { Connection::tstart(this) }
    fn tcommit(this: &mut Connection) -> Result<()> { Connection::tcommit(this) }
    fn tcommit_with(this: &mut Connection, durability: Durability) -> Result<()> { Connection::tcommit_with(this, durability) }
    fn trollback(this: &mut Connection) -> Result<()> { Connection::trollback(this) }
    fn trollback_one(this: &mut Connection) -> Result<()> { Connection::trollback_one(this) }
    fn start_transaction(this: &mut Connection) -> Result<()> { Connection::start_transaction(this) }
    fn commit_all(this: &mut Connection) -> Result<()> { Connection::commit_all(this) }
    fn savepoint(this: &mut Connection, name: &str) -> Result<()> { Connection::savepoint(this, name) }
    fn rollback_to_savepoint(this: &mut Connection, name: &str) -> Result<()> { Connection::rollback_to_savepoint(this, name) }
    fn intrans(this: &Connection) -> i32 { Connection::intrans(this) }
    fn id(this: &Connection) -> ConnectionId { Connection::id(this) }
    fn label(this: &Connection) -> String { Connection::label(this) }
    fn set_label(this: &mut Connection, label: &str) { Connection::set_label(this, label) }
    fn isolation(this: &Connection) -> Isolation { Connection::isolation(this) }
    fn set_isolation(this: &mut Connection, isolation: Isolation) -> Result<()> { Connection::set_isolation(this, isolation) }
    fn durability(this: &Connection) -> Durability { Connection::durability(this) }
    fn set_durability(this: &mut Connection, durability: Durability) { Connection::set_durability(this, durability) }
    fn is_read_only(this: &Connection) -> bool { Connection::is_read_only(this) }
    fn set_read_only(this: &mut Connection, read_only: bool) { Connection::set_read_only(this, read_only) }
    fn lock_timeout(this: &Connection) -> Option<Duration> { Connection::lock_timeout(this) }
    fn set_lock_timeout(this: &mut Connection, timeout: Option<Duration>) { Connection::set_lock_timeout(this, timeout) }
    fn is_journaling_suspended(this: &Connection) -> bool { Connection::is_journaling_suspended(this) }
    fn suspend_journaling(this: &mut Connection) { Connection::suspend_journaling(this) }
    fn resume_journaling(this: &mut Connection) -> Result<()> { Connection::resume_journaling(this) }
    fn are_transactions_suspended(this: &Connection) -> bool { Connection::are_transactions_suspended(this) }
    fn set_transactions_suspended(this: &mut Connection, suspended: bool) { Connection::set_transactions_suspended(this, suspended) }
    fn sync(this: &mut Connection) -> Result<()> { Connection::sync(this) }
    fn undo(this: &mut Connection, journal: &journal::Journal, target: Address, options: &UndoOptions) -> Result<UndoReport> { Connection::undo(this, journal, target, options) }
}

mod connection_id_ {
    use crate::*;
    implements!(ConnectionId: Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const fn new(number: u64) -> ConnectionId { ConnectionId::new(number) }
    const fn get(this: ConnectionId) -> u64 { ConnectionId::get(this) }
}

mod connection_info_ {
    use crate::*;
    implements!(ConnectionInfo: Clone + Debug + Send + Sync + Unpin);
    field!(ConnectionInfo, id: ConnectionId);
    field!(ConnectionInfo, process: u32);
    field!(ConnectionInfo, user: String);
    field!(ConnectionInfo, label: String);
    field!(ConnectionInfo, level: u8);
    field!(ConnectionInfo, transaction: Option<Address>);
    field!(ConnectionInfo, pending_rollback: Option<Error>);
}

mod damage_ {
    use crate::*;
    implements!(Damage: Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
    fn path<'s>(this: &'s Damage) -> &'s Path { Damage::path(this) }
    fn offset(this: &Damage) -> u64 { Damage::offset(this) }
    fn problem<'s>(this: &'s Damage) -> &'s str { Damage::problem(this) }
}

mod data_ {
    use crate::*;
    implements!(Data: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(Data, has_value: bool);
    field!(Data, has_children: bool);
    fn literal(it: Data) -> Data { Data { has_value: it.has_value, has_children: it.has_children } }
    fn code(this: Data) -> u8 { Data::code(this) }
}

mod database_ {
    use crate::*;
    implements!(Database: Clone + Debug + Send + Sync + Unpin);
    fn backup(this: &Database, destination: impl AsRef<Path>) -> Result<BackupReport> { Database::backup(this, destination) }
    fn check(this: &Database) -> Result<CheckReport> { Database::check(this) }
    fn compact(this: &Database) -> Result<CompactReport> { Database::compact(this) }
    fn connections(this: &Database) -> Result<Vec<ConnectionInfo>> { Database::connections(this) }
    fn locks(this: &Database) -> Result<Vec<LockInfo>> { Database::locks(this) }
    fn terminate(this: &Database, connection: ConnectionId) -> Result<()> { Database::terminate(this, connection) }
    fn give_up(this: &Database, transaction: Address) -> Result<RollFail> { Database::give_up(this, transaction) }
    fn stop_journal(this: &Database) -> Result<()> { Database::stop_journal(this) }
    fn start_journal(this: &Database) -> Result<()> { Database::start_journal(this) }
    fn is_journal_stopped(this: &Database) -> Result<bool> { Database::is_journal_stopped(this) }
    fn are_transactions_suspended(this: &Database) -> Result<bool> { Database::are_transactions_suspended(this) }
    fn set_transactions_suspended(this: &Database, suspended: bool) -> Result<()> { Database::set_transactions_suspended(this, suspended) }
    fn switch_journal(this: &Database) -> Result<u64> { Database::switch_journal(this) }
    fn mark(this: &Database, text: &str) -> Result<Address> { Database::mark(this, text) }
    fn purge_journal(this: &Database, options: &PurgeOptions) -> Result<PurgeReport> { Database::purge_journal(this, options) }
    fn status(this: &Database) -> Result<Status> { Database::status(this) }
    fn open(path: impl AsRef<Path>) -> Result<Database> { Database::open(path) }
    fn attach(path: impl AsRef<Path>) -> Result<Database> { Database::attach(path) }
    fn serve(this: &Database) -> Result<()> { Database::serve(this) }
    fn is_attached(this: &Database) -> bool { Database::is_attached(this) }
    fn path<'s>(this: &'s Database) -> &'s Path { Database::path(this) }
    fn recovery<'s>(this: &'s Database) -> Option<&'s RecoveryReport> { Database::recovery(this) }
    fn connect(this: &Database) -> Connection { Database::connect(this) }
    fn snapshot(this: &Database) -> Result<Snapshot> { Database::snapshot(this) }
    fn settings(this: &Database) -> Result<Settings> { Database::settings(this) }
    fn set_settings(this: &Database, settings: Settings) -> Result<()> { Database::set_settings(this, settings) }
    fn configure(this: &Database, name: &str, value: &str) -> Result<()> { Database::configure(this, name, value) }
    fn sync(this: &Database) -> Result<()> { Database::sync(this) }
    fn checkpoint(this: &Database) -> Result<()> { Database::checkpoint(this) }
    #[cfg(feature = "sim")]
    fn step_background(this: &Database) -> Result<bool> { Database::step_background(this) }
    fn close(this: Database) -> Result<()> { Database::close(this) }
    fn restore(backup: impl AsRef<Path>, path: impl AsRef<Path>, what: &RestoreOptions) -> Result<RestoreReport> { Database::restore(backup, path, what) }
}

mod database_id_ {
    use crate::*;
    implements!(DatabaseId: Clone + Copy + Debug + Display + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const fn new(number: u128) -> DatabaseId { DatabaseId::new(number) }
    const fn get(this: DatabaseId) -> u128 { DatabaseId::get(this) }
}

mod direction_ {
    use crate::*;
    implements!(Direction: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: Direction = Direction::Forward;
    const _: Direction = Direction::Backward;
    fn exhaustive(it: Direction) { match it { Direction::Forward { .. } | Direction::Backward { .. } => {} } }
    discriminants!(Direction: Forward = 0, Backward = 1);
}

mod durability_ {
    use crate::*;
    implements!(Durability: Clone + Copy + Debug + Default + Display + Eq + FromStr<Err = Error> + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: Durability = Durability::Buffered;
    const _: Durability = Durability::Os;
    const _: Durability = Durability::Sync;
    discriminants!(Durability: Buffered = 0, Os = 1, Sync = 2);
}

mod error_ {
    use crate::*;
    implements!(Error: Clone + Debug + Display + From<Damage> + From<IoFailure> + From<KeyError> + From<RestoreRefusal> + From<RollFail> + Send + Sync + Unpin + std::error::Error);
    const _: fn(IoFailure) -> Error = Error::Io;
    const _: fn(IoFailure) -> Error = Error::DiskFull;
    const _: fn(IoFailure) -> Error = Error::Stopped;
    const _: fn(IoFailure) -> Error = Error::OutcomeUnknown;
    const _: fn(Damage) -> Error = Error::Damaged;
    variant!(Error::NewerFormat { path: PathBuf, version: u32, .. });
    variant!(Error::NotADatabase { path: PathBuf, reason: &'static str, .. });
    variant!(Error::NotABackup { path: PathBuf, reason: &'static str, .. });
    variant!(Error::Occupied { path: PathBuf, .. });
    const _: fn(Box<RestoreRefusal>) -> Error = Error::Restore;
    variant!(Error::SharedJournal { journal: PathBuf, owner: PathBuf, .. });
    variant!(Error::InUse { path: PathBuf, process: Option<u32>, .. });
    variant!(Error::NotServed { path: PathBuf, .. });
    variant!(Error::OwnerGone { path: PathBuf, .. });
    const _: fn(String) -> Error = Error::Protocol;
    const _: fn(String) -> Error = Error::Remote;
    const _: fn(String) -> Error = Error::Settings;
    const _: fn(KeyError) -> Error = Error::Key;
    const _: fn(usize) -> Error = Error::ValueTooLong;
    const _: fn(usize) -> Error = Error::TextTooLong;
    variant!(Error::WrongType { key: Box<Key>, wanted: &'static str, .. });
    const _: fn(Box<Key>) -> Error = Error::Overflow;
    const _: fn(u64) -> Error = Error::BitPosition;
    const _: Error = Error::MergeOverlap;
    const _: Error = Error::TransactionLevel;
    const _: Error = Error::NoTransaction;
    const _: fn(String) -> Error = Error::UnknownSavepoint;
    const _: Error = Error::Unbalanced;
    const _: Error = Error::ReadOnly;
    const _: Error = Error::IsolationInUse;
    const _: Error = Error::Deadlock;
    const _: Error = Error::LockTimeout;
    const _: Error = Error::Interrupted;
    const _: fn(Box<RollFail>) -> Error = Error::RollFail;
    const _: fn(Box<Key>) -> Error = Error::InDoubt;
    const _: fn(Address) -> Error = Error::NotFrozen;
    const _: fn(Box<CannotUndo>) -> Error = Error::CannotUndo;
    const _: fn(&'static str) -> Error = Error::BadPosition;
    const _: fn(ConnectionId) -> Error = Error::NoSuchConnection;
    const _: Error = Error::Terminated;
    const _: Error = Error::Closed;
    fn is_damage(this: &Error) -> bool { Error::is_damage(this) }
}

mod from_value_ {
    use crate::*;
    fn from_value<S: FromValue>(bytes: &[u8]) -> Option<S> { S::from_value(bytes) }
    struct Own;
    impl FromValue for Own { fn from_value(_: &[u8]) -> Option<Self> { unimplemented!() } }
    implements!(Vec<u8>: FromValue);
    implements!(String: FromValue);
    implements!(bool: FromValue);
    implements!(i8: FromValue);
    implements!(i16: FromValue);
    implements!(i32: FromValue);
    implements!(i64: FromValue);
    implements!(i128: FromValue);
    implements!(isize: FromValue);
    implements!(u8: FromValue);
    implements!(u16: FromValue);
    implements!(u32: FromValue);
    implements!(u64: FromValue);
    implements!(u128: FromValue);
    implements!(usize: FromValue);
    implements!(Decimal: FromValue);
}

mod interrupter_ {
    use crate::*;
    implements!(Interrupter: Clone + Debug + Send + Sync + Unpin);
    fn interrupt(this: &Interrupter) { Interrupter::interrupt(this) }
}

mod io_failure_ {
    use crate::*;
    implements!(IoFailure: Clone + Debug + Display + Send + Sync + Unpin + std::error::Error);
    fn path<'s>(this: &'s IoFailure) -> &'s Path { IoFailure::path(this) }
    fn io_error<'s>(this: &'s IoFailure) -> &'s std::io::Error { IoFailure::io_error(this) }
    fn kind(this: &IoFailure) -> std::io::ErrorKind { IoFailure::kind(this) }
}

mod isolation_ {
    use crate::*;
    implements!(Isolation: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: Isolation = Isolation::Serializable;
    const _: Isolation = Isolation::ReadUncommitted;
    discriminants!(Isolation: Serializable = 0, ReadUncommitted = 1);
}

mod journal_file_ {
    use crate::*;
    implements!(JournalFile: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(JournalFile, number: u64);
    field!(JournalFile, path: PathBuf);
    field!(JournalFile, bytes: u64);
    field!(JournalFile, kept_by: Vec<Keeper>);
}

mod keeper_ {
    use crate::*;
    implements!(Keeper: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: Keeper = Keeper::Recovery;
    const _: fn(Address) -> Keeper = Keeper::Transaction;
    const _: Keeper = Keeper::Snapshot;
    const _: Keeper = Keeper::RunningBackup;
    const _: Keeper = Keeper::LastBackup;
    const _: Keeper = Keeper::SizeSetting;
    const _: Keeper = Keeper::TimeSetting;
    const _: Keeper = Keeper::TooRecent;
}

mod key_ {
    use crate::*;
    implements!(Key: Clone + Debug + Display + Eq + FromStr<Err = KeyError> + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    fn new(name: &str) -> Key { Key::new(name) }
    fn push(this: &mut Key, subscript: impl ToSubscript) { Key::push(this, subscript) }
    fn child(this: &Key, subscript: impl ToSubscript) -> Key { Key::child(this, subscript) }
    fn parent(this: &Key) -> Option<Key> { Key::parent(this) }
    fn global(this: &Key) -> Key { Key::global(this) }
    fn name<'s>(this: &'s Key) -> &'s str { Key::name(this) }
    fn depth(this: &Key) -> usize { Key::depth(this) }
    fn subscripts<'s>(this: &'s Key) -> Subscripts<'s> { Key::subscripts(this) }
    fn last(this: &Key) -> Option<Subscript> { Key::last(this) }
    fn is_private(this: &Key) -> bool { Key::is_private(this) }
    fn contains(this: &Key, other: &Key) -> bool { Key::contains(this, other) }
    fn validate(this: &Key) -> std::result::Result<(), KeyError> { Key::validate(this) }
}

mod key_error_ {
    use crate::*;
    implements!(KeyError: Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
    const _: fn(String) -> KeyError = KeyError::BadName;
    const _: KeyError = KeyError::TooManySubscripts;
    const _: KeyError = KeyError::TooLong;
    variant!(KeyError::Syntax { column: usize, expected: &'static str, .. });
}

mod last_backup_ {
    use crate::*;
    implements!(LastBackup: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(LastBackup, path: PathBuf);
    field!(LastBackup, time: Timestamp);
    field!(LastBackup, address: Address);
    field!(LastBackup, restorable_to: Address);
    field!(LastBackup, is_chain_whole: bool);
}

mod lock_info_ {
    use crate::*;
    implements!(LockInfo: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(LockInfo, connection: ConnectionId);
    field!(LockInfo, key: Option<Key>);
    field!(LockInfo, kind: LockKind);
    field!(LockInfo, mode: LockMode);
    field!(LockInfo, count: u64);
    field!(LockInfo, waiting: bool);
}

mod lock_kind_ {
    use crate::*;
    implements!(LockKind: Clone + Copy + Debug + Eq + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: LockKind = LockKind::Advisory;
    const _: LockKind = LockKind::Node;
    const _: LockKind = LockKind::Subtree;
    discriminants!(LockKind: Advisory = 0, Node = 1, Subtree = 2);
}

mod lock_mode_ {
    use crate::*;
    implements!(LockMode: Clone + Copy + Debug + Eq + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: LockMode = LockMode::Shared;
    const _: LockMode = LockMode::Exclusive;
    fn exhaustive(it: LockMode) { match it { LockMode::Shared { .. } | LockMode::Exclusive { .. } => {} } }
    discriminants!(LockMode: Shared = 0, Exclusive = 1);
}

mod node_ {
    use crate::*;
    implements!(Node: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(Node, key: Key);
    field!(Node, value: Vec<u8>);
    fn literal(it: Node) -> Node { Node { key: it.key, value: it.value } }
}

mod options_ {
    use crate::*;
    implements!(Options: Clone + Debug + Default + Send + Sync + Unpin);
    fn new() -> Options { Options::new() }
    fn create(this: Options, create: bool) -> Options { Options::create(this, create) }
    fn initial_settings(this: Options, initial_settings: Settings) -> Options { Options::initial_settings(this, initial_settings) }
    fn cache_size(this: Options, bytes: u64) -> Options { Options::cache_size(this, bytes) }
    fn durability(this: Options, durability: Durability) -> Options { Options::durability(this, durability) }
    fn salvage(this: Options, salvage: bool) -> Options { Options::salvage(this, salvage) }
    fn accept_rollfail(this: Options, accept_rollfail: bool) -> Options { Options::accept_rollfail(this, accept_rollfail) }
    fn automatic_purge(this: Options, automatic_purge: bool) -> Options { Options::automatic_purge(this, automatic_purge) }
    fn serve(this: Options, serve: bool) -> Options { Options::serve(this, serve) }
    fn attach(this: Options, attach: bool) -> Options { Options::attach(this, attach) }
    fn wait(this: Options, wait: Duration) -> Options { Options::wait(this, wait) }
    #[cfg(feature = "sim")]
    fn simulated_disk(this: Options, disk: &sim::SimDisk) -> Options { Options::simulated_disk(this, disk) }
    fn open(this: &Options, path: impl AsRef<Path>) -> Result<Database> { Options::open(this, path) }
    fn restore(this: &Options, backup: impl AsRef<Path>, path: impl AsRef<Path>, what: &RestoreOptions) -> Result<RestoreReport> { Options::restore(this, backup, path, what) }
    fn open_journal(this: &Options, path: impl AsRef<Path>) -> Result<journal::Journal> { Options::open_journal(this, path) }
    fn preview_recovery(this: &Options, path: impl AsRef<Path>) -> Result<Option<RecoveryReport>> { Options::preview_recovery(this, path) }
}

mod parent_ {
    use crate::*;
    implements!(Parent: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(Parent, id: DatabaseId);
    field!(Parent, address: Address);
}

mod purge_options_ {
    use crate::*;
    implements!(PurgeOptions: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    fn new() -> PurgeOptions { PurgeOptions::new() }
    fn scope(this: PurgeOptions, scope: PurgeScope) -> PurgeOptions { PurgeOptions::scope(this, scope) }
    fn break_backup_chain(this: PurgeOptions, break_backup_chain: bool) -> PurgeOptions { PurgeOptions::break_backup_chain(this, break_backup_chain) }
    fn dry_run(this: PurgeOptions, dry_run: bool) -> PurgeOptions { PurgeOptions::dry_run(this, dry_run) }
}

mod purge_report_ {
    use crate::*;
    implements!(PurgeReport: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(PurgeReport, removed: Vec<JournalFile>);
    field!(PurgeReport, kept: Vec<JournalFile>);
    field!(PurgeReport, open_transactions: Vec<TransactionInfo>);
    field!(PurgeReport, broke_backup_chain: bool);
}

mod purge_scope_ {
    use crate::*;
    implements!(PurgeScope: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: PurgeScope = PurgeScope::Settings;
    const _: PurgeScope = PurgeScope::Unneeded;
    const _: fn(Timestamp) -> PurgeScope = PurgeScope::Before;
}

mod recovery_report_ {
    use crate::*;
    implements!(RecoveryReport: Clone + Debug + Display + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(RecoveryReport, from: Address);
    field!(RecoveryReport, to: Address);
    field!(RecoveryReport, records: u64);
    field!(RecoveryReport, committed: u64);
    field!(RecoveryReport, lone_updates: u64);
    field!(RecoveryReport, rolled_back: Vec<RolledBack>);
    field!(RecoveryReport, failed: Vec<RollFail>);
    field!(RecoveryReport, torn: Option<TornTail>);
    field!(RecoveryReport, salvage: Option<Salvage>);
}

mod restore_options_ {
    use crate::*;
    implements!(RestoreOptions: Clone + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    fn new() -> RestoreOptions { RestoreOptions::new() }
    fn journal(this: RestoreOptions, path: impl Into<PathBuf>) -> RestoreOptions { RestoreOptions::journal(this, path) }
    fn until(this: RestoreOptions, until: Until) -> RestoreOptions { RestoreOptions::until(this, until) }
    fn global(this: RestoreOptions, pattern: impl Into<String>) -> RestoreOptions { RestoreOptions::global(this, pattern) }
    fn skip_transaction(this: RestoreOptions, transaction: Address) -> RestoreOptions { RestoreOptions::skip_transaction(this, transaction) }
    fn accept_unjournaled(this: RestoreOptions, accept_unjournaled: bool) -> RestoreOptions { RestoreOptions::accept_unjournaled(this, accept_unjournaled) }
}

mod restore_refusal_ {
    use crate::*;
    implements!(RestoreRefusal: Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
    variant!(RestoreRefusal::BeforeBackup { until: Until, address: Address, time: Timestamp, .. });
    variant!(RestoreRefusal::NotReached { until: Until, end: Address, .. });
    variant!(RestoreRefusal::OtherDatabase { path: PathBuf, found: DatabaseId, expected: DatabaseId, .. });
    variant!(RestoreRefusal::Diverged { path: PathBuf, how: String, reached: Option<Address>, .. });
    variant!(RestoreRefusal::MissingFile { path: PathBuf, reached: Address, .. });
    variant!(RestoreRefusal::Damaged { damage: Damage, reached: Address, .. });
    variant!(RestoreRefusal::NotJournaled { address: Address, global: Key, .. });
    variant!(RestoreRefusal::CannotSkip { transaction: Address, why: String, .. });
    const _: fn(String) -> RestoreRefusal = RestoreRefusal::NoSuchGlobal;
    fn reached(this: &RestoreRefusal) -> Option<Address> { RestoreRefusal::reached(this) }
}

mod restore_report_ {
    use crate::*;
    implements!(RestoreReport: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(RestoreReport, id: DatabaseId);
    field!(RestoreReport, parent: Parent);
    field!(RestoreReport, time: Timestamp);
    field!(RestoreReport, reached_end: bool);
    field!(RestoreReport, torn_bytes: u64);
    field!(RestoreReport, replay: RecoveryReport);
    field!(RestoreReport, in_doubt: Vec<Key>);
    field!(RestoreReport, skipped: Vec<Address>);
    field!(RestoreReport, dropped: Vec<Key>);
    field!(RestoreReport, nodes: u64);
}

mod result_ {
    use crate::*;
    fn alias<T, E>(it: Result<T, E>) -> std::result::Result<T, E> { it }
    fn default<T>(it: Result<T>) -> std::result::Result<T, Error> { it }
}

mod roll_fail_ {
    use crate::*;
    implements!(RollFail: Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::error::Error);
    field!(RollFail, transaction: Address);
    field!(RollFail, connection: ConnectionId);
    field!(RollFail, cause: RollFailCause);
    field!(RollFail, globals: Vec<Key>);
    field!(RollFail, open: bool);
}

mod roll_fail_cause_ {
    use crate::*;
    implements!(RollFailCause: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: RollFailCause = RollFailCause::NotJournaled;
    const _: RollFailCause = RollFailCause::DiskFull;
    const _: RollFailCause = RollFailCause::Damaged;
    discriminants!(RollFailCause: NotJournaled = 0, DiskFull = 1, Damaged = 2);
}

mod rolled_back_ {
    use crate::*;
    implements!(RolledBack: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(RolledBack, transaction: Address);
    field!(RolledBack, connection: ConnectionId);
    field!(RolledBack, updates: u64);
}

mod salvage_ {
    use crate::*;
    implements!(Salvage: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(Salvage, damage: Damage);
    field!(Salvage, lost_commits: u64);
    field!(Salvage, kept: Vec<PathBuf>);
}

mod scan_ {
    use crate::*;
    implements!(Scan<'static>: Debug + DoubleEndedIterator + Iterator<Item = std::result::Result<Node, Error>> + Send + Unpin);
    fn next_borrowed<'s, 'a>(this: &'s mut Scan<'a>) -> Result<Option<(&'s Key, &'s [u8])>> { Scan::next_borrowed(this) }
}

mod settings_ {
    use crate::*;
    implements!(Settings: Clone + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(Settings, durability: Durability);
    field!(Settings, cache_size: u64);
    field!(Settings, checkpoint_size: u64);
    field!(Settings, journal_directory: PathBuf);
    field!(Settings, journal_file_size: u64);
    field!(Settings, keep_journal_size: u64);
    field!(Settings, keep_journal_time: Duration);
    field!(Settings, keep_journal_since_backup: bool);
    field!(Settings, journal_state: bool);
    field!(Settings, freeze_on_error: bool);
    field!(Settings, log_rollback: bool);
    fn entries(this: &Settings) -> Vec<(&'static str, String)> { Settings::entries(this) }
    fn get(this: &Settings, name: &str) -> Result<String> { Settings::get(this, name) }
    fn set(this: &mut Settings, name: &str, value: &str) -> Result<()> { Settings::set(this, name, value) }
}

mod snapshot_ {
    use crate::*;
    implements!(Snapshot: Clone + Debug + Send + Sync + Unpin);
    fn get(this: &Snapshot, key: &Key) -> Result<Option<Vec<u8>>> { Snapshot::get(this, key) }
    fn get_as<T: FromValue>(this: &Snapshot, key: &Key) -> Result<Option<T>> { Snapshot::get_as::<T>(this, key) }
    fn get_bit(this: &Snapshot, key: &Key, position: u64) -> Result<bool> { Snapshot::get_bit(this, key, position) }
    fn data(this: &Snapshot, key: &Key) -> Result<Data> { Snapshot::data(this, key) }
    fn order(this: &Snapshot, key: &Key, direction: Direction) -> Result<Option<Key>> { Snapshot::order(this, key, direction) }
    fn first_child(this: &Snapshot, key: &Key, direction: Direction) -> Result<Option<Key>> { Snapshot::first_child(this, key, direction) }
    fn query(this: &Snapshot, key: &Key, direction: Direction) -> Result<Option<Key>> { Snapshot::query(this, key, direction) }
    fn globals(this: &Snapshot) -> Result<Vec<Key>> { Snapshot::globals(this) }
    fn scan(this: &Snapshot, key: &Key) -> Scan<'static> { Snapshot::scan(this, key) }
    fn range(this: &Snapshot, range: impl std::ops::RangeBounds<Key>) -> Scan<'static> { Snapshot::range(this, range) }
}

mod status_ {
    use crate::*;
    implements!(Status: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(Status, id: DatabaseId);
    field!(Status, parent: Option<Parent>);
    field!(Status, data_bytes: u64);
    field!(Status, pages: u64);
    field!(Status, free_pages: u64);
    field!(Status, journal_directory: PathBuf);
    field!(Status, journal_files: u64);
    field!(Status, journal_bytes: u64);
    field!(Status, first_address: Address);
    field!(Status, last_address: Address);
    field!(Status, checkpoint_address: Address);
    field!(Status, checkpoint_time: Timestamp);
    field!(Status, journal_stopped: bool);
    field!(Status, open_transactions: Vec<TransactionInfo>);
    field!(Status, oldest_journal_file: Option<JournalFile>);
    field!(Status, last_backup: Option<LastBackup>);
    field!(Status, data_disk_free_bytes: u64);
    field!(Status, journal_disk_free_bytes: u64);
}

mod subscript_ {
    use crate::*;
    implements!(Subscript: Clone + Debug + Display + Eq + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + ToValue + Unpin + UnwindSafe);
    fn new(value: impl ToSubscript) -> Subscript { Subscript::new(value) }
    fn as_bytes<'s>(this: &'s Subscript) -> &'s [u8] { Subscript::as_bytes(this) }
    fn is_number(this: &Subscript) -> bool { Subscript::is_number(this) }
}

mod subscripts_ {
    use crate::*;
    implements!(Subscripts<'static>: Clone + Debug + Iterator<Item = Subscript> + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod timestamp_ {
    use crate::*;
    implements!(SystemTime: From<Timestamp>);
    implements!(Timestamp: Clone + Copy + Debug + Default + Eq + From<SystemTime> + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const fn from_unix_micros(micros: i64) -> Timestamp { Timestamp::from_unix_micros(micros) }
    const fn unix_micros(this: Timestamp) -> i64 { Timestamp::unix_micros(this) }
}

mod to_subscript_ {
    use crate::*;
    implements!(str: ToSubscript);
    implements!(String: ToSubscript);
    implements!([u8]: ToSubscript);
    implements!([u8; 3]: ToSubscript);
    implements!(Vec<u8>: ToSubscript);
    implements!(Decimal: ToSubscript);
    implements!(Subscript: ToSubscript);
    implements!(i8: ToSubscript);
    implements!(i16: ToSubscript);
    implements!(i32: ToSubscript);
    implements!(i64: ToSubscript);
    implements!(i128: ToSubscript);
    implements!(isize: ToSubscript);
    implements!(u8: ToSubscript);
    implements!(u16: ToSubscript);
    implements!(u32: ToSubscript);
    implements!(u64: ToSubscript);
    implements!(u128: ToSubscript);
    implements!(usize: ToSubscript);
    const _: () = { fn needs<S: ?Sized + ToSubscript + ToValue>() {} fn holds<T: ToSubscript + ?Sized>() { needs::<T>(); needs::<&T>() } };
    fn object(_: &dyn ToSubscript) {}
}

mod to_value_ {
    use crate::*;
    fn to_value<'s, S: ToValue>(this: &'s S) -> std::borrow::Cow<'s, [u8]> { S::to_value(this) }
    struct Own;
    impl ToValue for Own { fn to_value(&self) -> std::borrow::Cow<'_, [u8]> { unimplemented!() } }
    fn object(_: &dyn ToValue) {}
    const _: () = { fn needs<S: ?Sized + ToValue>() {} fn holds<T: ToValue + ?Sized>() { needs::<&T>() } };
    const _: () = { fn needs<S: ?Sized + ToValue>() {} fn holds<const N: usize>() { needs::<[u8; N]>() } };
    implements!(str: ToValue);
    implements!(String: ToValue);
    implements!([u8]: ToValue);
    implements!(Vec<u8>: ToValue);
    implements!(bool: ToValue);
    implements!(i8: ToValue);
    implements!(i16: ToValue);
    implements!(i32: ToValue);
    implements!(i64: ToValue);
    implements!(i128: ToValue);
    implements!(isize: ToValue);
    implements!(u8: ToValue);
    implements!(u16: ToValue);
    implements!(u32: ToValue);
    implements!(u64: ToValue);
    implements!(u128: ToValue);
    implements!(usize: ToValue);
    implements!(Decimal: ToValue);
}

mod torn_tail_ {
    use crate::*;
    implements!(TornTail: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(TornTail, bytes: u64);
    field!(TornTail, kept_in: PathBuf);
}

mod transaction_ {
    use crate::*;
    implements!(Transaction<'static>: Debug + Send + Sync + Unpin + std::ops::Deref<Target = Connection> + std::ops::DerefMut);
    fn commit<'a>(this: Transaction<'a>) -> Result<()> { Transaction::commit(this) }
    fn commit_with<'a>(this: Transaction<'a>, durability: Durability) -> Result<()> { Transaction::commit_with(this, durability) }
    fn rollback<'a>(this: Transaction<'a>) -> Result<()> { Transaction::rollback(this) }
}

mod transaction_info_ {
    use crate::*;
    implements!(TransactionInfo: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(TransactionInfo, id: Address);
    field!(TransactionInfo, began: Option<Timestamp>);
    field!(TransactionInfo, connection: ConnectionId);
    field!(TransactionInfo, process: u32);
    field!(TransactionInfo, user: String);
    field!(TransactionInfo, label: String);
}

mod undo_obstacle_ {
    use crate::*;
    implements!(UndoObstacle: Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: fn(UndoReport) -> UndoObstacle = UndoObstacle::Changed;
    const _: UndoObstacle = UndoObstacle::NoRecord;
    const _: fn(journal::Kind) -> UndoObstacle = UndoObstacle::NoUpdate;
    const _: fn(Address) -> UndoObstacle = UndoObstacle::PartOf;
    const _: fn(Address) -> UndoObstacle = UndoObstacle::Purged;
    const _: UndoObstacle = UndoObstacle::OtherDatabase;
    const _: UndoObstacle = UndoObstacle::Open;
    const _: UndoObstacle = UndoObstacle::RolledBack;
    const _: UndoObstacle = UndoObstacle::RollFail;
    const _: fn(Key) -> UndoObstacle = UndoObstacle::NotJournaled;
    const _: UndoObstacle = UndoObstacle::JournalingSuspended;
    const _: UndoObstacle = UndoObstacle::InTransaction;
}

mod undo_options_ {
    use crate::*;
    implements!(UndoOptions: Clone + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    fn new() -> UndoOptions { UndoOptions::new() }
    fn dry_run(this: UndoOptions, dry_run: bool) -> UndoOptions { UndoOptions::dry_run(this, dry_run) }
    fn force(this: UndoOptions, force: bool) -> UndoOptions { UndoOptions::force(this, force) }
}

mod undo_report_ {
    use crate::*;
    implements!(UndoReport: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(UndoReport, target: Address);
    field!(UndoReport, time: Timestamp);
    field!(UndoReport, nodes: u64);
    field!(UndoReport, changed_nodes: u64);
    field!(UndoReport, changed: Vec<Key>);
}

mod unlock_ {
    use crate::*;
    implements!(Unlock: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: Unlock = Unlock::Deferred;
    const _: Unlock = Unlock::Immediate;
    const _: Unlock = Unlock::AsBefore;
    discriminants!(Unlock: Deferred = 0, Immediate = 1, AsBefore = 2);
}

mod until_ {
    use crate::*;
    implements!(Until: Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: fn(Address) -> Until = Until::Address;
    const _: fn(Timestamp) -> Until = Until::Time;
    const _: fn(String) -> Until = Until::Mark;
}
