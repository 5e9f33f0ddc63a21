//! The file that keeps what was typed. It is in the database's directory, since it holds its data.

use std::path::Path;
use std::{fs, io};

use crate::destination::{protected, system};

pub const FILE: &str = "shell_history";

/// Fails if `path` is another name for a file of a database.
pub fn check(path: &Path) -> io::Result<()> {
    let is_taken = match fs::symlink_metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => false,
        Err(error) => return Err(error),
        Ok(link) if link.is_symlink() => protected::links(path)
            .nth(1)
            .is_some_and(|next| protected::is_protected_besides(&next, path)),
        Ok(_) => system::link_count(path)? > 1,
    };
    if is_taken { Err(io::Error::other("it is a link to a file with another use")) } else { Ok(()) }
}

/// Gives the file the owner, group and mode of `data`, so that root's shell locks nobody out.
pub fn share_like_data(path: &Path) -> io::Result<()> {
    if path.is_symlink() || !path.exists() {
        return Ok(());
    }
    let data = fs::metadata(path.with_file_name("data"))
        .or_else(|_| fs::metadata(path.with_file_name(crate::database::STANDBY_DATA)))?;
    system::share_like(path, &data)
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs::Permissions;
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

    use super::*;

    #[test]
    fn the_history_is_shared_like_the_data_and_never_written_through_a_link_to_it() {
        let directory = tempfile::tempdir().unwrap();
        let db = directory.path().join("db");
        tlevel::Database::open(&db).unwrap().close().unwrap();
        let (data, history) = (db.join("data"), db.join(FILE));
        fs::set_permissions(&data, Permissions::from_mode(0o640)).unwrap();
        if fs::metadata(&data).unwrap().uid() == 0 {
            chown(&data, Some(4321), Some(8765)).unwrap();
        }
        fs::write(&history, "").unwrap();
        check(&history).and_then(|()| share_like_data(&history)).unwrap();
        let access = |path| fs::metadata(path).map(|it| (it.uid(), it.gid(), it.mode())).unwrap();
        assert_eq!(access(&history), access(&data));

        fs::write(db.join("../mine"), "").unwrap();
        for (target, is_fine) in [("data", false), ("last_backup", false), ("../mine", true)] {
            fs::remove_file(&history).unwrap();
            symlink(target, &history).unwrap();
            assert_eq!(check(&history).is_ok(), is_fine, "{target}");
        }
        fs::remove_file(&history).unwrap();
        fs::hard_link(&data, &history).unwrap();
        assert!(check(&history).is_err());
    }
}
