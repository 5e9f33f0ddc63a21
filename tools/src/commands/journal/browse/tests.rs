//! The browser on a screen in memory, driven by keys.

use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::KeyCode;
use tlevel::journal::Journal;
use tlevel::sim::SimDisk;
use tlevel::{Database, Options, key};

use super::browser::Browser;
use super::view;
use crate::commands::journal::filters::Filters;

struct Session {
    browser: Browser,
    terminal: Terminal<TestBackend>,
}

fn database() -> (SimDisk, Database) {
    let disk = SimDisk::new(1);
    let db = Options::new().simulated_disk(&disk).open("/db").unwrap();
    (disk, db)
}

fn journal(disk: &SimDisk) -> Journal {
    Options::new().simulated_disk(disk).open_journal("/db").unwrap()
}

/// One transaction that sets `^N(0)` to `v0`, and so on.
fn load(db: &Database, count: u32) {
    let mut conn = db.connect();
    conn.set_label("loader");
    conn.transact(|tx| (0..count).try_for_each(|n| tx.set(&key!("N", n), format!("v{n}"))))
        .unwrap();
}

impl Session {
    fn open(disk: &SimDisk) -> Self {
        let browser = Browser::open(journal(disk), "db".into(), &Filters::default()).unwrap();
        let mut session =
            Self { browser, terminal: Terminal::new(TestBackend::new(100, 24)).unwrap() };
        session.settle();
        session
    }

    fn settle(&mut self) -> String {
        while self.browser.work() {}
        self.terminal.draw(|frame| view::draw(frame, &mut self.browser)).unwrap();
        let buffer = self.terminal.backend().buffer();
        let lines = buffer.content.chunks(usize::from(buffer.area.width).max(1));
        lines.flat_map(|line| line.iter().map(|cell| cell.symbol()).chain(["\n"])).collect()
    }

    /// Types `keys`, and returns the screen.
    fn press(&mut self, keys: &str) -> String {
        for key in keys.chars() {
            let code = match key {
                '\n' => KeyCode::Enter,
                '\x1b' => KeyCode::Esc,
                other => KeyCode::Char(other),
            };
            self.browser.press(code.into());
            self.settle();
        }
        self.settle()
    }

    /// Types `keys`, and returns the record under the cursor.
    fn row_after(&mut self, keys: &str) -> &str {
        self.press(keys);
        self.browser.window.current().unwrap().text.trim()
    }
}

#[track_caller]
fn assert_shows(screen: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(screen.contains(phrase), "{phrase:?} is not on the screen:\n{screen}");
    }
}

#[test]
fn levels_are_indented_and_the_detail_has_who_and_both_values_escaped() {
    let (disk, db) = database();
    let mut conn = db.connect();
    conn.set_label("till\x1b[2J");
    conn.set(&key!("A"), "x".repeat(2040) + "end").unwrap();
    conn.transact(|tx| tx.transact(|inner| inner.set(&key!("A"), "\x1b[2J"))).unwrap();
    let mut session = Session::open(&disk);
    let screen = session.press("kk");
    assert_shows(&screen, &["    BTL", "      SET   ^A", "at level 2", r"till\u{1b}[2J"]);
    assert_shows(&screen, &[" old    \"xxx", "x…", r#" new    $C(27)_"[2J""#]);
    assert!(!screen.contains('\x1b') && !screen.contains("end\""));
    assert_shows(&session.press("\n  "), &["end\""]);
}

#[test]
fn paging_passes_every_record_once_in_both_directions_with_few_rows_held() {
    let (disk, db) = database();
    for _ in 0..2 {
        load(&db, 1000);
        db.switch_journal().unwrap();
    }
    let (mut reader, mut all) = (journal(&disk).read().unwrap(), Vec::new());
    while let Some(item) = reader.next_item().unwrap() {
        all.push(item.address());
    }
    let mut browser = Session::open(&disk).browser;
    for (code, expected) in
        [(KeyCode::Up, all.iter().rev().copied().collect()), (KeyCode::Down, all)]
    {
        for address in expected {
            assert_eq!(browser.window.place(), address);
            assert!(browser.window.rows.len() <= 1200);
            browser.press(code.into());
            browser.window.fill().unwrap();
        }
    }
}

#[test]
fn opening_reads_only_the_end_of_a_long_journal() {
    let (disk, db) = database();
    let mut conn = db.connect();
    conn.transact(|tx| (0..20_000).try_for_each(|n| tx.set(&key!("Big", n), [7; 1000]))).unwrap();
    db.switch_journal().unwrap();
    load(&db, 1000);
    let before = disk.counters().bytes_read();
    assert_eq!(Session::open(&disk).row_after(""), "CT");
    assert!(disk.counters().bytes_read() - before < 2 << 20);
}

#[test]
fn the_record_is_shown_before_a_distant_connection_record_is_found() {
    let (disk, db) = database();
    let mut conn = db.connect();
    conn.set_label("far away");
    conn.transact(|tx| (0..8000).try_for_each(|n| tx.set(&key!("Big", n), [7; 1000]))).unwrap();
    let mut browser = Browser::open(journal(&disk), "db".into(), &Filters::default()).unwrap();
    assert!(browser.work());
    assert_shows(&browser.detail.fields[1].1, &[", ..., "]);
    while browser.work() {}
    assert_shows(&browser.detail.fields[1].1, &["far away"]);
}

#[test]
fn a_search_finds_references_and_values_in_both_directions() {
    let (disk, db) = database();
    load(&db, 1500);
    let mut session = Session::open(&disk);
    assert_eq!(session.row_after("/v14\n"), r#"SET   ^N(1499) = "v1499""#);
    assert_eq!(session.row_after("gn"), r#"SET   ^N(14) = "v14""#);
    assert_eq!(session.row_after("nnN"), r#"SET   ^N(140) = "v140""#);
    assert_eq!(session.row_after("/N(1234)\n"), r#"SET   ^N(1234) = "v1234""#);
    assert_shows(&session.press("n"), &["N(1234) is not found below"]);
}

#[test]
fn a_jump_goes_between_begin_and_end_and_says_when_there_is_none() {
    let (disk, db) = database();
    load(&db, 1500);
    let mut session = Session::open(&disk);
    assert_eq!(session.row_after("%"), "BT");
    assert_eq!(session.row_after("%"), "CT");
    assert_eq!(session.row_after("f^N(7)\n"), r#"SET   ^N(7) = "v7""#);
    assert_shows(&session.press("%"), &["the filter hid this record", "BT at"]);

    let mut conn = db.connect();
    conn.tstart().unwrap();
    conn.set(&key!("Open"), 1).unwrap();
    db.sync().unwrap();
    session.settle();
    assert_shows(&session.press("G%%"), &["no end of this transaction"]);
}

#[test]
fn a_filter_narrows_the_list_and_a_bad_one_leaves_it() {
    let (disk, db) = database();
    load(&db, 3);
    db.connect().kill(&key!("N", 1)).unwrap();
    let mut session = Session::open(&disk);
    for (keys, rows) in
        [("f--type kill,bt\n", 2), ("f--type x\n", 2), ("gt", 5), ("\x1b", 8), ("f-n 3\n", 3)]
    {
        let screen = session.press(keys);
        assert_eq!(session.browser.window.rows.len(), rows, "{screen}");
        assert_eq!(screen.contains("the types are"), keys.contains(" x"), "{screen}");
    }
    assert_shows(&session.press("f^None\n"), &["no records", "filter: ^None"]);
}

#[test]
fn following_stays_on_the_newest_record_until_the_user_moves() {
    let (disk, db) = database();
    let mut session = Session::open(&disk);
    assert_shows(&session.press("F"), &["following", "no records"]);
    for count in [1, 1000] {
        load(&db, count);
        db.switch_journal().unwrap();
        db.mark(&format!("after {count}")).unwrap();
        assert_eq!(session.row_after(""), format!("MARK  after {count}"));
    }
    let before = session.row_after("k").to_owned();
    db.mark("unseen").unwrap();
    assert_eq!(session.row_after(""), before);
}

#[test]
fn a_place_is_an_address_or_a_time() {
    let (disk, db) = database();
    let early = db.mark("early").unwrap();
    disk.advance_clock(std::time::Duration::from_secs(3600));
    db.connect().set(&key!("Late"), 1).unwrap();
    let mut session = Session::open(&disk);
    assert_eq!(session.row_after(&format!(":{early}\n")), "MARK  early");
    assert!(session.row_after(":2025-01-01T00:30Z\nj").contains("^Late"));
    assert_shows(&session.press(":soon\n"), &["expected a time"]);
}

#[test]
fn damage_is_one_row_and_any_size_of_screen_can_be_drawn() {
    let (disk, db) = database();
    for _ in 0..3 {
        load(&db, 1);
        db.switch_journal().unwrap();
    }
    disk.remove_file("/db/journal/000002").unwrap();
    let mut session = Session::open(&disk);
    assert_eq!(session.settle().matches("000002 is damaged").count(), 1);
    for (width, height) in [(0, 0), (1, 1), (9, 3), (30, 6), (200, 70)] {
        session.terminal.backend_mut().resize(width, height);
        session.press("kb \nj\x1b?\x1b/漢字\x1b");
    }
    assert_shows(&session.press("?"), &["follow new records"]);
}

#[test]
fn the_addresses_that_a_salvage_left_out_are_crossed_at_once() {
    let (disk, db) = database();
    db.mark("early").unwrap();
    for _ in 0..2 {
        db.switch_journal().unwrap();
    }
    db.close().unwrap();
    disk.remove_file("/db/journal/000003").unwrap();
    Options::new().simulated_disk(&disk).salvage(true).open("/db").unwrap().mark("late").unwrap();
    let before = disk.counters().ios();
    assert_shows(&Session::open(&disk).settle(), &["early", "000003", "late"]);
    assert!(disk.counters().ios() - before < 2000);
}

#[test]
fn going_to_a_time_passes_a_record_from_a_clock_that_was_ahead() {
    let ((disk, db), hour) = (database(), std::time::Duration::from_secs(3600));
    disk.advance_clock(8 * hour);
    db.mark("ahead").unwrap();
    disk.rewind_clock(8 * hour);
    db.mark("corrected").unwrap();
    disk.advance_clock(2 * hour);
    db.connect().set(&key!("Wanted"), 1).unwrap();
    let mut session = Session::open(&disk);
    let screen = session.press(":2025-01-01T01:00:00Z\n");
    assert!(screen.contains("the clock was set back"), "{screen}");
    assert!(session.row_after("j").contains("^Wanted"), "{screen}");
}
