//! What release 1 has in `tlevel::journal`.

mod bit_update_ {
    use crate::*;
    implements!(journal::BitUpdate: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(journal::BitUpdate, position: u64);
    field!(journal::BitUpdate, old: bool);
    field!(journal::BitUpdate, new: bool);
}

mod change_ {
    use crate::*;
    implements!(journal::Change: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(journal::Change, address: Address);
    field!(journal::Change, time: Timestamp);
    field!(journal::Change, kind: journal::Kind);
    field!(journal::Change, connection: ConnectionId);
    field!(journal::Change, who: Option<journal::Who>);
    field!(journal::Change, transaction: Option<Address>);
    field!(journal::Change, level: u8);
    field!(journal::Change, outcome: journal::Outcome);
    field!(journal::Change, key: Key);
    field!(journal::Change, ancestor: Option<Key>);
    field!(journal::Change, old: Option<Vec<u8>>);
    field!(journal::Change, new: Option<Vec<u8>>);
    field!(journal::Change, bit: Option<journal::BitUpdate>);
    field!(journal::Change, nodes: u64);
    field!(journal::Change, is_increment: bool);
    field!(journal::Change, is_compensation: bool);
    field!(journal::Change, is_begin_missing: bool);
    fn undo_id(this: &journal::Change) -> Option<Address> { journal::Change::undo_id(this) }
}

mod commit_ {
    use crate::*;
    implements!(journal::Commit: Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(journal::Commit, position: journal::Position);
    field!(journal::Commit, transaction: Option<Address>);
    field!(journal::Commit, connection: ConnectionId);
    field!(journal::Commit, time: Timestamp);
    field!(journal::Commit, unjournaled: bool);
}

mod event_ {
    use crate::*;
    implements!(journal::Event<'static>: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: fn(journal::Record<'static>) -> journal::Event<'static> = journal::Event::Update;
    const _: fn(journal::Commit) -> journal::Event<'static> = journal::Event::Commit;
    const _: fn(Box<journal::Gap>) -> journal::Event<'static> = journal::Event::Gap;
    fn exhaustive(it: journal::Event<'static>) { match it { journal::Event::Update { .. } | journal::Event::Commit { .. } | journal::Event::Gap { .. } => {} } }
}

mod filter_ {
    use crate::*;
    implements!(journal::Filter: Clone + Debug + Default + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    fn new() -> journal::Filter { journal::Filter::new() }
    fn subtree(this: journal::Filter, key: Key) -> journal::Filter { journal::Filter::subtree(this, key) }
    fn global(this: journal::Filter, pattern: &str) -> journal::Filter { journal::Filter::global(this, pattern) }
    fn kind(this: journal::Filter, kind: journal::Kind) -> journal::Filter { journal::Filter::kind(this, kind) }
    fn transaction(this: journal::Filter, id: Address) -> journal::Filter { journal::Filter::transaction(this, id) }
    fn connection(this: journal::Filter, connection: ConnectionId) -> journal::Filter { journal::Filter::connection(this, connection) }
    fn from(this: journal::Filter, address: Address) -> journal::Filter { journal::Filter::from(this, address) }
    fn to(this: journal::Filter, address: Address) -> journal::Filter { journal::Filter::to(this, address) }
    fn since(this: journal::Filter, time: Timestamp) -> journal::Filter { journal::Filter::since(this, time) }
    fn until(this: journal::Filter, time: Timestamp) -> journal::Filter { journal::Filter::until(this, time) }
    fn containing(this: journal::Filter, text: impl AsRef<[u8]>) -> journal::Filter { journal::Filter::containing(this, text) }
    fn last(this: journal::Filter, count: u64) -> journal::Filter { journal::Filter::last(this, count) }
    fn matches(this: &journal::Filter, record: &journal::Record<'_>) -> bool { journal::Filter::matches(this, record) }
}

mod follower_ {
    use crate::*;
    implements!(journal::Follower: Debug + Send + Sync + Unpin);
    fn position(this: &journal::Follower) -> journal::Position { journal::Follower::position(this) }
    fn next_event<'s>(this: &'s mut journal::Follower) -> Result<Option<journal::Event<'s>>> { journal::Follower::next_event(this) }
}

mod gap_ {
    use crate::*;
    implements!(journal::Gap: Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(journal::Gap, start: Address);
    field!(journal::Gap, cause: journal::GapCause);
}

mod gap_cause_ {
    use crate::*;
    implements!(journal::GapCause: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: fn(Damage) -> journal::GapCause = journal::GapCause::Damaged;
    const _: journal::GapCause = journal::GapCause::Purged;
    const _: fn(PathBuf) -> journal::GapCause = journal::GapCause::Salvaged;
    const _: fn(Key) -> journal::GapCause = journal::GapCause::NotJournaled;
}

mod history_ {
    use crate::*;
    implements!(journal::History: Debug + Iterator<Item = std::result::Result<journal::Listed<journal::Change>, Error>> + Send + Sync + Unpin);
    fn only_node(this: journal::History, only_node: bool) -> journal::History { journal::History::only_node(this, only_node) }
    fn each_killed_node(this: journal::History, each_killed_node: bool) -> journal::History { journal::History::each_killed_node(this, each_killed_node) }
}

mod item_ {
    use crate::*;
    implements!(journal::Item<'static>: Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: fn(journal::Record<'static>) -> journal::Item<'static> = journal::Item::Record;
    const _: fn(Box<journal::Gap>) -> journal::Item<'static> = journal::Item::Gap;
    fn exhaustive(it: journal::Item<'static>) { match it { journal::Item::Record { .. } | journal::Item::Gap { .. } => {} } }
    fn address<'t>(this: &journal::Item<'t>) -> Address { journal::Item::address(this) }
}

mod journal_ {
    use crate::*;
    implements!(journal::Journal: Clone + Debug + Send + Sync + Unpin);
    fn follow(this: &journal::Journal) -> Result<journal::Follower> { journal::Journal::follow(this) }
    fn follow_new(this: &journal::Journal) -> Result<journal::Follower> { journal::Journal::follow_new(this) }
    fn follow_after(this: &journal::Journal, position: journal::Position) -> Result<journal::Follower> { journal::Journal::follow_after(this, position) }
    fn history(this: &journal::Journal, key: &Key, filter: &journal::Filter) -> journal::History { journal::Journal::history(this, key, filter) }
    fn profile(this: &journal::Journal, filter: &journal::Filter) -> Result<journal::Profile> { journal::Journal::profile(this, filter) }
    fn select(this: &journal::Journal, filter: &journal::Filter) -> Result<journal::Reader> { journal::Journal::select(this, filter) }
    fn addresses(this: &journal::Journal) -> Result<std::ops::Range<Address>> { journal::Journal::addresses(this) }
    fn transactions(this: &journal::Journal, filter: &journal::Filter) -> journal::Transactions { journal::Journal::transactions(this, filter) }
    fn verify(this: &journal::Journal) -> Result<journal::VerifyReport> { journal::Journal::verify(this) }
    fn open(path: impl AsRef<Path>) -> Result<journal::Journal> { journal::Journal::open(path) }
    fn directory<'s>(this: &'s journal::Journal) -> &'s Path { journal::Journal::directory(this) }
    fn read(this: &journal::Journal) -> Result<journal::Reader> { journal::Journal::read(this) }
    fn read_from(this: &journal::Journal, address: Address) -> Result<journal::Reader> { journal::Journal::read_from(this, address) }
}

mod kind_ {
    use crate::*;
    implements!(journal::Kind: Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: journal::Kind = journal::Kind::Begin;
    const _: journal::Kind = journal::Kind::BeginLevel;
    const _: journal::Kind = journal::Kind::Commit;
    const _: journal::Kind = journal::Kind::CommitLevel;
    const _: journal::Kind = journal::Kind::Rollback;
    const _: journal::Kind = journal::Kind::Set;
    const _: journal::Kind = journal::Kind::ZKill;
    const _: journal::Kind = journal::Kind::Kill;
    const _: journal::Kind = journal::Kind::KillDescendant;
    const _: journal::Kind = journal::Kind::Bit;
    const _: journal::Kind = journal::Kind::NotJournaled;
    const _: journal::Kind = journal::Kind::RollFail;
    const _: journal::Kind = journal::Kind::Mark;
    const _: journal::Kind = journal::Kind::Connection;
    discriminants!(journal::Kind: Begin = 1, BeginLevel = 2, Commit = 3, CommitLevel = 4, Rollback = 5, Set = 6, ZKill = 7, Kill = 8, KillDescendant = 9, Bit = 10, NotJournaled = 11, RollFail = 12, Mark = 13, Connection = 14);
    const _: &[journal::Kind] = journal::Kind::ALL;
    fn name(this: journal::Kind) -> &'static str { journal::Kind::name(this) }
}

mod listed_ {
    use crate::*;
    const _: fn(u8) -> journal::Listed<u8> = journal::Listed::Entry;
    const _: fn(Box<journal::Gap>) -> journal::Listed<u8> = journal::Listed::Gap;
    fn exhaustive(it: journal::Listed<u8>) { match it { journal::Listed::Entry { .. } | journal::Listed::Gap { .. } => {} } }
    const _: () = { fn needs<S: ?Sized + Send>() {} fn holds<T>() where T: Send { needs::<journal::Listed<T>>() } };
    const _: () = { fn needs<S: ?Sized + Sync>() {} fn holds<T>() where T: Sync { needs::<journal::Listed<T>>() } };
    const _: () = { fn needs<S: ?Sized + Unpin>() {} fn holds<T>() where T: Unpin { needs::<journal::Listed<T>>() } };
    const _: () = { fn needs<S: ?Sized + UnwindSafe>() {} fn holds<T>() where T: UnwindSafe { needs::<journal::Listed<T>>() } };
    const _: () = { fn needs<S: ?Sized + RefUnwindSafe>() {} fn holds<T>() where T: RefUnwindSafe { needs::<journal::Listed<T>>() } };
    const _: () = { fn needs<S: ?Sized + Clone>() {} fn holds<T: Clone>() { needs::<journal::Listed<T>>() } };
    const _: () = { fn needs<S: ?Sized + Debug>() {} fn holds<T: Debug>() { needs::<journal::Listed<T>>() } };
    const _: () = { fn needs<S: ?Sized + PartialEq>() {} fn holds<T: PartialEq>() { needs::<journal::Listed<T>>() } };
    const _: () = { fn needs<S: ?Sized + Eq>() {} fn holds<T: Eq>() { needs::<journal::Listed<T>>() } };
}

mod outcome_ {
    use crate::*;
    implements!(journal::Outcome: Clone + Copy + Debug + Display + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: journal::Outcome = journal::Outcome::Committed;
    const _: journal::Outcome = journal::Outcome::RolledBack;
    const _: journal::Outcome = journal::Outcome::Open;
    const _: journal::Outcome = journal::Outcome::RollFail;
    const _: journal::Outcome = journal::Outcome::Unknown;
    discriminants!(journal::Outcome: Committed = 0, RolledBack = 1, Open = 2, RollFail = 3, Unknown = 4);
    fn name(this: journal::Outcome) -> &'static str { journal::Outcome::name(this) }
}

mod position_ {
    use crate::*;
    implements!(journal::Position: Clone + Copy + Debug + Display + Eq + FromStr<Err = Error> + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
}

mod profile_ {
    use crate::*;
    implements!(journal::Profile: Clone + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(journal::Profile, total: journal::Usage);
    field!(journal::Profile, kinds: Vec<(journal::Kind, journal::Usage)>);
    field!(journal::Profile, globals: Vec<(Key, journal::Usage)>);
    field!(journal::Profile, other_globals: journal::Usage);
    field!(journal::Profile, activity: Vec<(Timestamp, journal::Usage)>);
    field!(journal::Profile, interval: Duration);
    field!(journal::Profile, gaps: Vec<journal::Gap>);
}

mod reader_ {
    use crate::*;
    implements!(journal::Reader: Debug + Send + Sync + Unpin);
    fn next_item<'s>(this: &'s mut journal::Reader) -> Result<Option<journal::Item<'s>>> { journal::Reader::next_item(this) }
    fn torn_bytes(this: &journal::Reader) -> u64 { journal::Reader::torn_bytes(this) }
}

mod record_ {
    use crate::*;
    implements!(journal::Record<'static>: Clone + Copy + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    fn address<'a>(this: &journal::Record<'a>) -> Address { journal::Record::address(this) }
    fn time<'a>(this: &journal::Record<'a>) -> Timestamp { journal::Record::time(this) }
    fn connection<'a>(this: &journal::Record<'a>) -> ConnectionId { journal::Record::connection(this) }
    fn kind<'a>(this: &journal::Record<'a>) -> journal::Kind { journal::Record::kind(this) }
    fn transaction<'a>(this: &journal::Record<'a>) -> Option<Address> { journal::Record::transaction(this) }
    fn level<'a>(this: &journal::Record<'a>) -> u8 { journal::Record::level(this) }
    fn ends_transaction<'a>(this: &journal::Record<'a>) -> bool { journal::Record::ends_transaction(this) }
    fn is_update<'a>(this: &journal::Record<'a>) -> bool { journal::Record::is_update(this) }
    fn is_compensation<'a>(this: &journal::Record<'a>) -> bool { journal::Record::is_compensation(this) }
    fn is_increment<'a>(this: &journal::Record<'a>) -> bool { journal::Record::is_increment(this) }
    fn key<'a>(this: &journal::Record<'a>) -> Option<Key> { journal::Record::key(this) }
    fn old_value<'a>(this: &journal::Record<'a>) -> Option<&'a [u8]> { journal::Record::old_value(this) }
    fn new_value<'a>(this: &journal::Record<'a>) -> Option<&'a [u8]> { journal::Record::new_value(this) }
    fn bit<'a>(this: &journal::Record<'a>) -> Option<journal::BitUpdate> { journal::Record::bit(this) }
    fn marker<'a>(this: &journal::Record<'a>) -> Option<&'a str> { journal::Record::marker(this) }
    fn who<'a>(this: &journal::Record<'a>) -> Option<journal::Who> { journal::Record::who(this) }
}

mod transaction_summary_ {
    use crate::*;
    implements!(journal::TransactionSummary: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(journal::TransactionSummary, id: Address);
    field!(journal::TransactionSummary, outcome: journal::Outcome);
    field!(journal::TransactionSummary, connection: ConnectionId);
    field!(journal::TransactionSummary, who: Option<journal::Who>);
    field!(journal::TransactionSummary, began: Option<Timestamp>);
    field!(journal::TransactionSummary, last_address: Address);
    field!(journal::TransactionSummary, last_time: Timestamp);
    field!(journal::TransactionSummary, depth: u8);
    field!(journal::TransactionSummary, updates: u64);
    field!(journal::TransactionSummary, unjournaled: bool);
    fn duration(this: &journal::TransactionSummary) -> Option<Duration> { journal::TransactionSummary::duration(this) }
}

mod transactions_ {
    use crate::*;
    implements!(journal::Transactions: Debug + Iterator<Item = std::result::Result<journal::Listed<journal::TransactionSummary>, Error>> + Send + Sync + Unpin);
    fn only_open(this: journal::Transactions, only_open: bool) -> journal::Transactions { journal::Transactions::only_open(this, only_open) }
}

mod usage_ {
    use crate::*;
    implements!(journal::Usage: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + std::ops::AddAssign);
    field!(journal::Usage, records: u64);
    field!(journal::Usage, bytes: u64);
}

mod verify_report_ {
    use crate::*;
    implements!(journal::VerifyReport: Clone + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(journal::VerifyReport, files: u64);
    field!(journal::VerifyReport, records: u64);
    field!(journal::VerifyReport, transactions: u64);
    field!(journal::VerifyReport, open_transaction_count: u64);
    field!(journal::VerifyReport, torn_bytes: u64);
    field!(journal::VerifyReport, problem_count: u64);
    field!(journal::VerifyReport, problems: Vec<Damage>);
    field!(journal::VerifyReport, removed: Vec<journal::Gap>);
    fn is_clean(this: &journal::VerifyReport) -> bool { journal::VerifyReport::is_clean(this) }
}

mod who_ {
    use crate::*;
    implements!(journal::Who: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(journal::Who, process: u32);
    field!(journal::Who, user: String);
    field!(journal::Who, label: String);
}
