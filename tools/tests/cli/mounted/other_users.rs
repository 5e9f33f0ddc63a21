//! A database that belongs to a service's user, who has fewer rights than root.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use super::server::Server;
use super::volume::{Kind, Volume};

test_on!(ext4: Ext4, xfs: Xfs, btrfs: Btrfs, tmpfs: Tmpfs => [
    commands_run_by_root_leave_a_services_database_usable,
    a_backup_goes_into_a_directory_whose_parent_cannot_be_listed,
]);

/// Both the user's id and its group's. It needs no account.
const SERVICE: u32 = 54_321;
const DB: &str = "mount/home/db";

struct Service(Volume);

impl Service {
    fn with_database(kind: Kind) -> Self {
        let service = Self(Volume::new(kind));
        let scratch = &service.0.scratch;
        set_mode(&scratch.path("."), 0o755);
        // The build may be in a directory that this user cannot enter.
        fs::copy(env!("CARGO_BIN_EXE_tlevel"), scratch.path("tlevel")).unwrap();
        set_mode(&scratch.path("tlevel"), 0o755);
        service.give_directory("home");
        service.ok(&["set", DB, "^A", "1"]);
        service
    }

    fn give_directory(&self, name: &str) {
        fs::create_dir_all(self.0.path(name)).unwrap();
        chown(self.0.path(name), Some(SERVICE), Some(SERVICE)).unwrap();
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.0.scratch.path("tlevel"));
        command.args(arguments).current_dir(self.0.scratch.path(".")).uid(SERVICE).gid(SERVICE);
        command
    }

    #[track_caller]
    fn ok(&self, arguments: &[&str]) -> String {
        let output = self.command(arguments).output().unwrap();
        assert!(output.status.success(), "{arguments:?}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

fn assert_all_belongs_to_the_service(path: &Path, after: &[&str]) {
    let found = path.symlink_metadata().unwrap();
    assert_eq!((found.uid(), found.gid()), (SERVICE, SERVICE), "{path:?} after {after:?}");
    if found.is_dir() {
        for entry in fs::read_dir(path).unwrap() {
            assert_all_belongs_to_the_service(&entry.unwrap().path(), after);
        }
    }
}

fn commands_run_by_root_leave_a_services_database_usable(kind: Kind) {
    let service = Service::with_database(kind);
    let scratch = &service.0.scratch;
    Server::start(service.command(&["serve", DB])).crash();
    // So that root has to make them anew.
    for name in ["lock", "journal/space.reserve"] {
        fs::remove_file(scratch.path(DB).join(name)).unwrap();
    }
    let commands: [&[&str]; 7] = [
        &["recover", DB],
        &["set", DB, "^B", "2"],
        &["config", DB, "log_rollback", "on"],
        &["journal", "switch", DB],
        &["backup", DB, "roots-backup"],
        &["journal", "purge", DB, "--all"],
        &["compact", DB],
    ];
    for command in commands {
        scratch.ok(command);
        assert_all_belongs_to_the_service(&scratch.path(DB), command);
        service.ok(&["set", DB, "^Last", command[0]]);
    }
    // This leaves root's socket behind.
    Server::start(scratch.command(&["serve", DB])).crash();
    assert_eq!(service.ok(&["get", DB, "^B"]), "2\n");
    let server = Server::start(service.command(&["serve", DB]));
    service.ok(&["backup", DB, "mount/home/backup"]);
    server.close();
    assert_eq!(scratch.nodes(DB), [r#"^A="1""#, r#"^B="2""#, r#"^Last="compact""#]);
}

fn a_backup_goes_into_a_directory_whose_parent_cannot_be_listed(kind: Kind) {
    let service = Service::with_database(kind);
    service.give_directory("backups/given");
    // In the first, the user may only enter the parent. In the second, it may add to it too.
    for (mode, name) in [(0o711, "given"), (0o733, "new")] {
        set_mode(&service.0.path("backups"), mode);
        let (backup, restored) = (format!("mount/backups/{name}"), format!("mount/home/{name}"));
        service.ok(&["backup", DB, &backup]);
        service.ok(&["restore", &backup, &restored]);
        assert_eq!(service.ok(&["get", &restored, "^A"]), "1\n");
    }
}
