//! What release 1 has in `tlevel::sim`.

mod counters_ {
    use crate::*;
    implements!(sim::Counters: Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    fn ios(this: &sim::Counters) -> u64 { sim::Counters::ios(this) }
    fn ios_of(this: &sim::Counters, kind: sim::IoKind) -> u64 { sim::Counters::ios_of(this, kind) }
    fn bytes_read(this: &sim::Counters) -> u64 { sim::Counters::bytes_read(this) }
    fn bytes_written(this: &sim::Counters) -> u64 { sim::Counters::bytes_written(this) }
}

mod fault_ {
    use crate::*;
    implements!(sim::Fault: Clone + Copy + Debug + Eq + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: sim::Fault = sim::Fault::PowerCut;
    const _: sim::Fault = sim::Fault::Kill;
    const _: sim::Fault = sim::Fault::DiskFull;
    const _: sim::Fault = sim::Fault::Fail;
    const _: sim::Fault = sim::Fault::Shorten;
    const _: sim::Fault = sim::Fault::DropWrite;
    const _: sim::Fault = sim::Fault::MisplaceWrite;
    const _: sim::Fault = sim::Fault::FlipBit;
    const _: sim::Fault = sim::Fault::SyncDropsPages;
    const _: sim::Fault = sim::Fault::SyncRevertsCache;
    const _: sim::Fault = sim::Fault::SyncFailsLate;
    discriminants!(sim::Fault: PowerCut = 0, Kill = 1, DiskFull = 2, Fail = 3, Shorten = 4, DropWrite = 5, MisplaceWrite = 6, FlipBit = 7, SyncDropsPages = 8, SyncRevertsCache = 9, SyncFailsLate = 10);
}

mod fired_ {
    use crate::*;
    implements!(sim::Fired: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    field!(sim::Fired, fault: sim::Fault);
    field!(sim::Fired, io: u64);
    field!(sim::Fired, kind: sim::IoKind);
    field!(sim::Fired, path: PathBuf);
    field!(sim::Fired, offset: Option<u64>);
}

mod io_kind_ {
    use crate::*;
    implements!(sim::IoKind: Clone + Copy + Debug + Eq + Hash + Ord + PartialEq + PartialOrd + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    const _: sim::IoKind = sim::IoKind::Read;
    const _: sim::IoKind = sim::IoKind::Write;
    const _: sim::IoKind = sim::IoKind::Sync;
    const _: sim::IoKind = sim::IoKind::SyncDir;
    const _: sim::IoKind = sim::IoKind::Allocate;
    const _: sim::IoKind = sim::IoKind::Other;
    discriminants!(sim::IoKind: Read = 0, Write = 1, Sync = 2, SyncDir = 3, Allocate = 4, Other = 5);
}

mod sim_disk_ {
    use crate::*;
    implements!(sim::SimDisk: Clone + Debug + Send + Sync + Unpin);
    fn files(this: &sim::SimDisk) -> Vec<PathBuf> { sim::SimDisk::files(this) }
    fn digest(this: &sim::SimDisk) -> u64 { sim::SimDisk::digest(this) }
    fn read_file(this: &sim::SimDisk, path: impl AsRef<Path>) -> std::io::Result<Vec<u8>> { sim::SimDisk::read_file(this, path) }
    fn put_file(this: &sim::SimDisk, path: impl AsRef<Path>, bytes: &[u8]) -> std::io::Result<()> { sim::SimDisk::put_file(this, path, bytes) }
    fn overwrite_file(this: &sim::SimDisk, path: impl AsRef<Path>, offset: u64, bytes: &[u8]) -> std::io::Result<()> { sim::SimDisk::overwrite_file(this, path, offset, bytes) }
    fn truncate_file(this: &sim::SimDisk, path: impl AsRef<Path>, size: u64) -> std::io::Result<()> { sim::SimDisk::truncate_file(this, path, size) }
    fn remove_file(this: &sim::SimDisk, path: impl AsRef<Path>) -> std::io::Result<()> { sim::SimDisk::remove_file(this, path) }
    fn create_dir_all(this: &sim::SimDisk, path: impl AsRef<Path>) -> std::io::Result<()> { sim::SimDisk::create_dir_all(this, path) }
    fn new(seed: u64) -> sim::SimDisk { sim::SimDisk::new(seed) }
    fn fork(this: &sim::SimDisk, seed: u64) -> sim::SimDisk { sim::SimDisk::fork(this, seed) }
    fn power_cut(this: &sim::SimDisk) { sim::SimDisk::power_cut(this) }
    fn kill(this: &sim::SimDisk) { sim::SimDisk::kill(this) }
    fn restart(this: &sim::SimDisk) { sim::SimDisk::restart(this) }
    fn is_running(this: &sim::SimDisk) -> bool { sim::SimDisk::is_running(this) }
    fn arm(this: &sim::SimDisk, fault: sim::Fault, trigger: sim::Trigger) { sim::SimDisk::arm(this, fault, trigger) }
    fn disarm(this: &sim::SimDisk) { sim::SimDisk::disarm(this) }
    fn take_fired(this: &sim::SimDisk) -> Vec<sim::Fired> { sim::SimDisk::take_fired(this) }
    fn set_capacity(this: &sim::SimDisk, bytes: Option<u64>) { sim::SimDisk::set_capacity(this, bytes) }
    fn used_bytes(this: &sim::SimDisk) -> u64 { sim::SimDisk::used_bytes(this) }
    fn ignore_file_syncs(this: &sim::SimDisk, text: Option<&str>) { sim::SimDisk::ignore_file_syncs(this, text) }
    fn ignore_dir_syncs(this: &sim::SimDisk, text: Option<&str>) { sim::SimDisk::ignore_dir_syncs(this, text) }
    fn counters(this: &sim::SimDisk) -> sim::Counters { sim::SimDisk::counters(this) }
    fn now_micros(this: &sim::SimDisk) -> i64 { sim::SimDisk::now_micros(this) }
    fn advance_clock(this: &sim::SimDisk, span: Duration) { sim::SimDisk::advance_clock(this, span) }
}

mod trigger_ {
    use crate::*;
    implements!(sim::Trigger: Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe);
    fn after(count: u64) -> sim::Trigger { sim::Trigger::after(count) }
    fn of_kind(this: sim::Trigger, kind: sim::IoKind) -> sim::Trigger { sim::Trigger::of_kind(this, kind) }
    fn path_containing(this: sim::Trigger, text: &str) -> sim::Trigger { sim::Trigger::path_containing(this, text) }
}
