use std::fs;

use super::file::pad_with_zeros;
use super::*;

#[cfg(unix)]
#[test]
fn new_files_and_directories_are_for_their_owner_alone() {
    use std::os::unix::fs::PermissionsExt;

    let root = tempfile::tempdir().unwrap();
    let (directory, file) = (root.path().join("d"), root.path().join("f"));
    RealDisk::default().create_dir(&directory).unwrap();
    RealDisk::default().open(&file, Access::Create).unwrap();
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode(&directory), mode(&file)), (0o700, 0o600));
}

#[test]
fn padding_keeps_the_bytes_that_were_there() {
    let root = tempfile::tempdir().unwrap();
    let path = root.path().join("f");
    fs::write(&path, b"kept").unwrap();
    let file = fs::File::options().write(true).open(&path).unwrap();
    pad_with_zeros(&file, 600_001).unwrap();
    pad_with_zeros(&file, 2).unwrap();
    let mut expected = b"kept".to_vec();
    expected.resize(600_001, 0);
    assert!(fs::read(path).unwrap() == expected);
}

#[test]
fn threads_that_grow_write_and_read_one_file_lose_nothing() {
    let root = tempfile::tempdir().unwrap();
    let file = &RealDisk::default().open(&root.path().join("f"), Access::Create).unwrap();
    let read = |slot: u64| {
        let mut bytes = [0; 8];
        file.read_fully_at(&mut bytes, slot * 8).unwrap();
        u64::from_le_bytes(bytes)
    };
    std::thread::scope(|scope| {
        for first in 1..=4 {
            scope.spawn(move || {
                for slot in (first..=2000u64).step_by(4) {
                    if first > 1 {
                        file.allocate(slot * 8 + 8).unwrap();
                    }
                    file.write_all_at(&slot.to_le_bytes(), slot * 8).unwrap();
                    assert_eq!(read(slot), slot);
                }
            });
        }
    });
    assert!((1..=2000).all(|slot| read(slot) == slot));
}

#[test]
fn a_lock_or_a_claim_keeps_out_its_like_and_no_reader() {
    let root = tempfile::tempdir().unwrap();
    let takers: [fn(&(dyn File + 'static)) -> io::Result<bool>; 2] =
        [File::try_lock, File::try_claim];
    for (name, take) in ["locked", "claimed"].into_iter().zip(takers) {
        let open = |access| RealDisk::default().open(&root.path().join(name), access).unwrap();
        let (first, second) = (open(Access::Create), open(Access::Write));
        assert!(take(&*first).unwrap() && take(&*first).unwrap() && !take(&*second).unwrap());
        first.write_all_at(b"text", 0).unwrap();
        assert_eq!(open(Access::Read).read_fully_at(&mut [0; 10], 0).unwrap(), 4);
        first.unlock();
        assert!(take(&*second).unwrap() && !take(&*first).unwrap());
        drop(second);
        assert!(take(&*first).unwrap());
    }
}

#[test]
fn an_open_file_keeps_its_identity_and_its_bytes_through_a_rename_and_a_removal() {
    let (root, disk) = (tempfile::tempdir().unwrap(), RealDisk::default());
    let [old, new] = ["old", "new"].map(|name| root.path().join(name));
    let file = disk.open(&old, Access::Create).unwrap();
    file.write_all_at(b"text", 0).and_then(|()| disk.rename(&old, &new)).unwrap();
    assert_eq!(disk.metadata(&new).unwrap(), file.metadata().unwrap());
    let other = disk.open(&old, Access::Create).unwrap();
    assert_ne!(other.metadata().unwrap().id, file.metadata().unwrap().id);
    disk.remove(&new).and_then(|()| disk.sync_dir(root.path())).unwrap();
    assert_eq!(file.read_fully_at(&mut [0; 10], 0).unwrap(), 4);
}

#[test]
fn a_file_that_is_open_can_be_replaced_and_its_name_removed() {
    let (root, disk) = (tempfile::tempdir().unwrap(), RealDisk::default());
    let [old, new] = ["old", "new"].map(|name| root.path().join(name));
    let [_replaced, file] = [&old, &new].map(|path| disk.open(path, Access::Create).unwrap());
    disk.rename(&new, &old).unwrap();
    assert_eq!(disk.metadata(&old).unwrap().id, file.metadata().unwrap().id);
    disk.remove(&old).unwrap();
    assert!(disk.list(root.path()).unwrap().is_empty());
}

#[test]
fn a_held_directory_is_found_and_measured_after_a_rename() {
    let (root, disk) = (tempfile::tempdir().unwrap(), RealDisk::default());
    let [old, new] = ["old", "new"].map(|name| root.path().join(name));
    let held = disk.create_dir(&old).and_then(|()| disk.hold(&old, None)).unwrap();
    assert!(held.free_bytes(&old).unwrap() > 0);
    fs::rename(&old, &new).unwrap();
    assert_eq!(disk.free_bytes(&old).unwrap_err().kind(), ErrorKind::NotFound);
    assert!(held.free_bytes(&old).unwrap() > 0);
    assert_eq!(held.resolve(&old).unwrap(), fs::canonicalize(&new).unwrap());
}

#[test]
fn a_spent_quota_reads_as_a_full_disk() {
    #[cfg(unix)]
    let spent = rustix::io::Errno::DQUOT;
    #[cfg(windows)]
    let spent = io::Error::from_raw_os_error(
        windows_sys::Win32::Foundation::ERROR_DISK_QUOTA_EXCEEDED.cast_signed(),
    );
    assert_eq!(quota_as_full(spent).kind(), ErrorKind::StorageFull);
    assert_eq!(disk_full().kind(), ErrorKind::StorageFull);
}

#[test]
fn the_surroundings_are_this_process_s_own() {
    let (id, user) = RealDisk::default().process();
    assert_eq!(id, std::process::id());
    assert!(!user.is_empty());
    assert_ne!(RealDisk::default().random().unwrap(), RealDisk::default().random().unwrap());
    assert!(RealDisk::default().now_micros() > 1_700_000_000_000_000);
}
