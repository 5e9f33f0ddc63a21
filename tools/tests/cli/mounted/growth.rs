//! XFS wants free space for all of an `fallocate`, even the part that the file has already.

use tlevel::{Options, Settings, key};

use super::volume::{Kind, Volume};

test_on!(ext4: Ext4, xfs: Xfs, btrfs: Btrfs, tmpfs: Tmpfs => [
    a_database_bigger_than_the_free_space_still_grows,
]);

fn a_database_bigger_than_the_free_space_still_grows(kind: Kind) {
    let (volume, mut settings) = (Volume::new(kind), Settings::default());
    (settings.journal_file_size, settings.journal_state) = (256 << 10, false);
    let options = Options::new().initial_settings(settings);
    let data_bytes = || volume.path("db/data").metadata().unwrap().len();
    let mut rows = 0;
    let mut grow_to = |bytes: u64| {
        let db = options.open(volume.path("db")).unwrap();
        let mut connection = db.connect();
        while data_bytes() < bytes {
            connection.set(&key!("Row", rows), [1; 50_000]).unwrap();
            rows += 1;
        }
        db.close().unwrap();
    };
    grow_to(16 << 20);
    volume.leave(10 << 20);
    assert!(volume.free_bytes() < data_bytes());
    grow_to(data_bytes() + (3 << 20));
    let report = options.open(volume.path("db")).unwrap().check().unwrap();
    assert!(report.is_clean() && report.nodes == rows, "{report:?}");
}
