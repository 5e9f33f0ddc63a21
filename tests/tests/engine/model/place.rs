//! Where the model's database is, and how it is reached.

use tempfile::TempDir;
use tlevel::{Database, Durability, Options, Settings};

use crate::rig::Rig;

pub enum Place {
    Simulated(Rig),
    /// On the real disk, through its owner's socket.
    Served {
        owner: Database,
        _directory: TempDir,
    },
}

impl Place {
    pub fn simulated(seed: u64, settings: Settings) -> Self {
        Self::Simulated(Rig::with_settings(seed, |initial| *initial = settings))
    }

    pub fn served(_seed: u64, mut settings: Settings) -> Self {
        let directory = tempfile::tempdir().unwrap();
        // Real syncs would take most of the time.
        (settings.journal_file_size, settings.checkpoint_size) = (1 << 20, 4 << 20);
        settings.durability = Durability::Buffered;
        let owner = Options::new().serve(true).initial_settings(settings).open(&directory).unwrap();
        Self::Served { owner, _directory: directory }
    }

    pub fn open(&self) -> Database {
        match self {
            Self::Simulated(rig) => rig.open(),
            Self::Served { owner, .. } => Database::attach(owner.path()).unwrap(),
        }
    }
}
