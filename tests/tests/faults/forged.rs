//! Headers and settings that pass for well formed, and hold wild values.

use std::path::Path;

use fastrand::Rng;
use tlevel::sim::SimDisk;
use tlevel::{Settings, key};

use crate::rig::{PATH, Rig, idle};
use crate::stage::{Case, DATA, SETTINGS, read_journal};
use crate::work::{commit, commit_many, crashed, read_all, survivors};

/// A header with a good checksum is believed, so what it leads to is beyond judging.
#[test]
fn a_wild_number_in_any_field_of_a_header_never_gives_a_panic_or_a_hang() {
    const DATA_FIELDS: &[usize] =
        &[12, 20, 56, 64, 72, 80, 88, 96, 104, 120, 128, 132, 140, 144, 152];
    const JOURNAL_FIELDS: &[usize] = &[44, 52, 76, 84, 92];
    let wild = [0, 1, 1030, u64::from(u32::MAX), (1 << 62) - 1, (1 << 63) - 1, 1 << 63, u64::MAX];
    let (killed, closed) = (crashed(1), Rig::cramped(1));
    commit_many(&closed.open(), 3);
    let (mut opened, mut refused) = (0, 0);
    for start in [killed, closed] {
        let newest = start.journal_files().pop().unwrap();
        for (file, fields) in [(Path::new(DATA), DATA_FIELDS), (&newest, JOURNAL_FIELDS)] {
            for (&at, number) in fields.iter().flat_map(|at| wild.map(|number| (at, number))) {
                let (rig, _case) = (start.fork(0), Case(format!("{file:?}, {number} at {at}")));
                let width =
                    if file == Path::new(DATA) && [12, 20, 128, 140].contains(&at) { 4 } else { 8 };
                let bytes = &number.to_le_bytes()[..width];
                rig.forge_header(file, |header| header[at..at + width].copy_from_slice(bytes));
                match use_in_every_way(&rig) {
                    true => opened += 1,
                    false => refused += 1,
                }
            }
        }
    }
    assert!(opened > 50 && refused > 50, "{opened} opened, {refused} refused");
}

/// Whether it opens. Any call may fail, but a commit that succeeds must last.
fn use_in_every_way(rig: &Rig) -> bool {
    drop(read_journal(&rig.options));
    let Ok(db) = rig.salvaging().open(PATH) else { return false };
    drop((db.recovery().map(ToString::to_string), db.status(), read_all(&db), db.check()));
    let made = commit(&mut db.connect());
    drop((db.switch_journal(), db.step_background(), db.checkpoint()));
    rig.crash(SimDisk::power_cut, db);
    if let Ok(number) = made {
        match rig.options.open(PATH) {
            Ok(db) => assert_eq!(db.connect().get_as(&key!("Last")).unwrap(), Some(number)),
            // A counter that was forged to its last value.
            Err(error) => assert!(error.to_string().contains("has run out"), "{error}"),
        }
    }
    true
}

#[test]
fn mangled_settings_are_refused_or_else_work_and_are_saved_as_they_were_read() {
    const VALUES: &str = "0|1|-1|true|1.5|nan|[[1]]|{a=1}|1979-05-27|9223372036854775807|\"\"|\"os\"|\
        \"4KiB\"|\"1\u{e9}\"|\"16777215TiB\"|\"18446744073709551615\"|\"18446744073709551616\"|\
        \"213503982334601d\"|\"\\u001b[2J\"|\"\\u0000\"|\"data\"|'''|\"";
    let start = Rig::cramped(1);
    commit_many(&start.open(), 2);
    let names: Vec<_> = Settings::default().entries().into_iter().map(|(name, _)| name).collect();
    let (values, mut accepted): (Vec<_>, _) = (VALUES.split('|').collect(), 0);
    let each = names.iter().flat_map(|name| values.iter().map(move |value| (name, value)));
    for (seed, (name, value)) in (0..).zip(each.cycle().take(1500)) {
        let (rig, rng) = (start.fork(seed), &mut Rng::with_seed(seed));
        let mut text = format!("{name} = {value}\n").into_bytes();
        if seed as usize >= names.len() * values.len() {
            let at = rng.usize(..text.len());
            let junk =
                [b"\"\\u001b\".", &b"["[..], b"\n", b"#", &[rng.u8(..)]][rng.usize(..5)].to_vec();
            text.splice(at..at + rng.usize(..2), junk.repeat([1, 1, 1, 3000][rng.usize(..4)]));
        }
        let _case = Case(text.escape_ascii().to_string());
        rig.disk.put_file(SETTINGS, &text).unwrap();
        let db = match rig.options.open(PATH) {
            Ok(db) => db,
            Err(error) => {
                assert!(!error.to_string().contains(['\x1b', '\0']), "{:?}", error.to_string());
                continue;
            }
        };
        let settings = db.settings().unwrap();
        db.set_settings(settings.clone()).unwrap();
        commit_many(&db, 1);
        db.switch_journal().unwrap();
        idle(&db, 2);
        let db = rig.reopen_after(SimDisk::power_cut, db);
        assert_eq!((db.settings().unwrap(), survivors(&db)), (settings, 3));
        accepted += 1;
    }
    assert!(accepted > 50, "{accepted}");
}
