//! Scripts, and what they print.

mod classic;
mod fuzz;
mod language;
mod limits;
mod long_strings;
mod standard;
mod system;
mod transactions;

use tlevel::{Database, Durability, Options};

use super::Interpreter;

struct Rig {
    db: Database,
    _directory: tempfile::TempDir,
}

impl Rig {
    fn new() -> Rig {
        let directory = tempfile::tempdir().unwrap();
        let db = Options::new().durability(Durability::Buffered).open(directory.path().join("db"));
        Rig { db: db.unwrap(), _directory: directory }
    }

    /// What a script prints on a new connection, then the name of the error that it ends with.
    fn run(&self, script: &str) -> String {
        let mut output = Vec::new();
        let mut interpreter = Interpreter::new(&self.db, self.db.connect(), &mut output).unwrap();
        let error = interpreter.run_script("test", script).err();
        drop(interpreter);
        String::from_utf8_lossy(&output).into_owned() + error.map_or("", |error| error.name())
    }
}

/// Runs each script, with the globals `^a` and `^b` empty, and compares what it prints.
#[track_caller]
fn check(cases: &[(&str, &str)]) {
    let rig = Rig::new();
    let wrong = cases.iter().filter_map(|(script, expected)| {
        rig.run("kill ^a,^b");
        let printed = rig.run(script);
        (printed != *expected)
            .then(|| format!("{script:.300}\n  printed {printed:?}, not {expected:?}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}
