//! The audit must object to each way in which a database can be wrong.

use std::fs;

use tempfile::TempDir;
use tlevel::{Database, Durability, Key, key};

use super::audit::Audit;
use super::script::{self, WRITERS};
use super::writers::{self, News};

const SEED: u64 = 7;
const COMMITS: u64 = 10;

struct Case {
    db: Database,
    audit: Audit,
    directory: TempDir,
}

impl Case {
    /// Each writer has made its commits, and the audit has heard of them and is content.
    fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let db = writers::options().open(directory.path()).unwrap();
        let mut audit = Audit::new(SEED, Durability::Os);
        for (number, writer) in (1..=COMMITS).flat_map(|n| (0..WRITERS).map(move |w| (n, w))) {
            let news = writers::commit(&db, &mut db.connect(), SEED, writer, number).unwrap();
            audit.hear(news.to_string().parse().unwrap()).unwrap();
        }
        audit.verify(&db).unwrap();
        Self { db, audit, directory }
    }

    fn claim(&mut self, commits: u64, durability: Option<Durability>) -> anyhow::Result<()> {
        self.audit.hear(News { writer: 0, commits, durability })
    }

    fn commit_unheard(&self, number: u64) {
        writers::commit(&self.db, &mut self.db.connect(), SEED, 0, number).unwrap();
    }

    fn some_node(&self) -> Key {
        self.db.snapshot().unwrap().scan(&key!("Data")).next().unwrap().unwrap().key
    }

    #[track_caller]
    fn objects(&mut self, phrase: &str) {
        let objection = self.audit.verify(&self.db).unwrap_err().to_string();
        assert!(objection.contains(phrase), "{objection}");
    }
}

#[test]
fn a_lost_commit_is_caught_unless_it_was_too_weak_for_the_crash() {
    let mut case = Case::new();
    case.claim(COMMITS + 1, Some(Durability::Buffered)).unwrap();
    case.audit.verify(&case.db).unwrap();
    assert_eq!(case.audit.tally.lost_as_allowed, 1);
    case.claim(COMMITS + 1, Some(Durability::Os)).unwrap();
    case.objects("a commit is lost");
}

#[test]
fn a_writer_that_starts_from_too_few_commits_is_caught() {
    let objection = Case::new().claim(COMMITS - 1, None).unwrap_err();
    assert!(objection.to_string().contains("a commit is lost"));
}

#[test]
fn one_unacknowledged_commit_may_be_there_but_not_two() {
    let mut case = Case::new();
    case.commit_unheard(COMMITS + 1);
    case.audit.verify(&case.db).unwrap();
    case.commit_unheard(COMMITS + 2);
    case.commit_unheard(COMMITS + 3);
    case.objects("never made");
}

#[test]
fn a_gap_among_the_commits_is_caught() {
    let mut case = Case::new();
    case.db.connect().increment(&script::total(), 1).unwrap();
    case.objects("not a prefix");
}

#[test]
fn a_wrong_rolled_back_missing_or_extra_node_is_caught() {
    let mut case = Case::new();
    let (mut connection, node) = (case.db.connect(), case.some_node());
    connection.set(&node, "commit 1").unwrap();
    case.objects("has a wrong value");
    connection.set(&node, script::DOOMED).unwrap();
    case.objects("a rolled-back update shows");
    connection.zkill(&node).unwrap();
    case.objects("is missing");
    connection.set(&key!("Stray"), 1).unwrap();
    case.objects("should not be there");
}

#[test]
fn damage_that_no_read_meets_is_caught() {
    use std::io::Write;

    let mut case = Case::new();
    let mut data =
        fs::File::options().write(true).open(case.directory.path().join("data")).unwrap();
    data.write_all(&[0xFF; 64]).unwrap();
    case.objects("check found");
}
