//! What settings take, and what a change leaves of `settings.toml`.

use std::time::Duration;

use tlevel::Settings;

use crate::rig::Rig;

const FILE: &str = "/db/settings.toml";

fn saved(rig: &Rig) -> String {
    String::from_utf8(rig.disk.read_file(FILE).unwrap()).unwrap()
}

#[test]
fn a_change_touches_only_its_own_line() {
    let rig = Rig::new(1);
    let db = rig.open();
    let edited =
        "# Ours.\ncache_size = '1 GB'  # for next time\n\nlog_rollback   = false # noisy\n";
    rig.disk.put_file(FILE, edited.as_bytes()).unwrap();
    db.configure("log_rollback", "on").unwrap();
    let expected = edited.replace("false", "true");
    assert_eq!(saved(&rig), expected);

    let mut settings = db.settings().unwrap();
    settings.keep_journal_time = Duration::from_secs(7200);
    db.set_settings(settings).unwrap();
    assert_eq!(saved(&rig), format!("{expected}keep_journal_time = \"2h\"\n"));

    // That it is in force already is no reason to leave the file saying otherwise.
    db.configure("cache_size", "256M").unwrap();
    assert!(saved(&rig).contains("cache_size = \"256MiB\"  # for next time\n"));
}

#[test]
fn a_half_edited_file_is_not_overwritten() {
    let rig = Rig::new(1);
    let db = rig.open();
    rig.disk.put_file(FILE, b"# Ours.\ncache_size = \"1G").unwrap();
    let error = db.configure("log_rollback", "on").unwrap_err().to_string();
    assert!(error.contains("settings.toml: line 2"), "{error}");
    assert_eq!(saved(&rig), "# Ours.\ncache_size = \"1G");
    assert!(!db.settings().unwrap().log_rollback);
}

#[test]
fn a_setting_that_release_1_lacks_is_saved_only_while_it_is_not_the_default() {
    let rig = Rig::new(1);
    let db = rig.open();
    assert!(!saved(&rig).contains("keep_whole"));
    db.configure("keep_whole_transactions", "off").unwrap();
    assert!(saved(&rig).contains("keep_whole_transactions = false\n"));
    for rest in ["", "# Next.\nlog_rollback = true\n"] {
        let text = format!("# Above.\nkeep_whole_transactions = false # Beside.\n{rest}");
        rig.disk.put_file(FILE, text.as_bytes()).unwrap();
        db.configure("keep_whole_transactions", "on").unwrap();
        assert_eq!(saved(&rig), format!("# Above.\n# Beside.\n{rest}"));
    }
}

#[cfg(unix)]
#[test]
fn a_link_to_a_managed_file_stays_a_link() {
    use std::fs;

    use tlevel::Database;

    let directory = tempfile::tempdir().unwrap();
    let (link, managed) = (directory.path().join("db/settings.toml"), directory.path().join("m"));
    let db = Database::open(directory.path().join("db")).unwrap();
    fs::remove_file(&link).unwrap();
    std::os::unix::fs::symlink("../m", &link).unwrap();
    assert!(db.configure("log_rollback", "on").unwrap_err().to_string().contains("is missing"));
    fs::write(&managed, "durability = 'os'\n").unwrap();
    db.configure("log_rollback", "on").unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read_to_string(managed).unwrap(), "durability = 'os'\nlog_rollback = true\n");
}

#[test]
fn any_spelling_is_kept_as_a_whole_number_with_one_unit() {
    for (name, typed, kept) in [
        ("cache_size", "1.5 GiB", "1536MiB"),
        ("cache_size", "64mb", "64MiB"),
        ("cache_size", "376.00 KiB", "376KiB"),
        ("cache_size", "10", "10B"),
        ("cache_size", "18446744073709551615B", "18446744073709551615B"),
        ("keep_journal_time", "2 weeks", "14d"),
        ("keep_journal_time", "1.5D", "36h"),
        ("keep_journal_time", "2d 4h", "52h"),
        ("keep_journal_time", "PT90M", "90m"),
        ("keep_journal_time", "1500ms", "2s"),
        ("keep_journal_time", "7", "7s"),
        ("keep_journal_time", "99999999999d", "99999999999d"),
    ] {
        let mut settings = Settings::default();
        settings.set(name, typed).unwrap();
        assert_eq!(settings.get(name).unwrap(), kept, "{typed}");
    }
    for typed in ["", "-1d", "-0.5s", "3 months", "1h ago", "inf", "99999999999999999999999d"] {
        assert!(Settings::parse_duration(typed).is_err(), "{typed}");
    }
}
