//! Reading a database's last checkpoint from its files, and loading it for updates.

use std::sync::Arc;

use log::Level;
use tlevel_btree::file::DataFile;
use tlevel_btree::page::Stamp;
use tlevel_btree::pager::{Pager, TreeId};
use tlevel_btree::tree::Tree;
use tlevel_disk::{Access, IoFailure};
use tlevel_journal::{Directory, JournalWriter};
use tlevel_recovery::{Ledger, Start};

use crate::data::error::Result;
use crate::data::options::Options;
use crate::data::past::Moment;
use crate::data::settings::{Settings, journal_place};
use crate::running::Engine;
use crate::running::checkpoint::{Checkpointer, STAMP_LEASE, SavedState};
use crate::running::header::{DataHeader, FoundHeader, HeaderSlots};
use crate::running::home::{Home, STANDBY, metadata};
use crate::running::replay::Replay;
use crate::running::reserve::{LEAST_BYTES, MOST_BYTES};
use crate::running::state::State;
use crate::running::stretches::Stretches;

/// What the files say. Nothing has been written.
pub(crate) struct Stored {
    pub home: Home,
    pub settings: Settings,
    file: Arc<DataFile>,
    found: FoundHeader,
    pub saved: SavedState,
}

/// The tree of the last checkpoint, ready for updates, with no journal yet.
pub(crate) struct Loaded {
    pub home: Home,
    pub settings: Settings,
    pager: Pager,
    tree: Tree,
    checkpointer: Checkpointer,
    stretches: Option<Stretches>,
}

impl Stored {
    pub fn read(mut home: Home, data_file: &str) -> Result<Self> {
        let path = home.path.join(data_file);
        // The locked handle serves, since a program may have hundreds of databases open.
        let file = home.held_lock(&path).map_or_else(|| home.disk.open(&path, Access::Write), Ok);
        let file = file.map_err(IoFailure::of("write to", &path))?;
        // First, so that a newer format is reported as that and not as a strange setting.
        let found = HeaderSlots::read(&*file, &path)?;
        let settings = home.read_settings()?;
        home.hold_journal(&settings)?;
        let file = Arc::new(DataFile::new(file, path, found.header.page_salt));
        let saved = SavedState::read(&file, &found.header)?;
        Ok(Self { home, settings, file, found, saved })
    }

    pub fn header(&self) -> &DataHeader {
        &self.found.header
    }

    pub fn is_standby(&self) -> bool {
        self.file.path.ends_with(STANDBY)
    }

    pub fn journal(&self) -> Directory {
        self.home.journal(&self.settings)
    }

    /// The first journal file that a recovery needs, even if the newer header turns out not to be
    /// on the disk: a crash may have come between the writes of the two.
    pub fn oldest_needed_file(&self) -> u64 {
        self.found.oldest_first_file
    }

    /// Says where space is to be kept for a full disk. It takes none yet.
    pub fn plan_reserve(&self) -> Result<()> {
        let (home, Directory { disk, path }) = (&self.home, self.journal());
        let bytes = (self.settings.journal_file_size / 16).clamp(LEAST_BYTES, MOST_BYTES);
        let Some(journal) = metadata(&*disk, &path)? else { return Ok(()) };
        home.reserve.add(disk, &path, bytes);
        if home.metadata(&home.path)?.is_some_and(|own| own.id.device != journal.id.device) {
            home.reserve.add(home.disk.clone(), &home.path, LEAST_BYTES);
        }
        Ok(())
    }

    pub fn start(&self) -> Start {
        self.saved.start(self.header())
    }

    /// Makes the chosen header durable in both places before any page is written: after a failed
    /// sync, the OS may show one that the disk lacks.
    pub fn load(self, options: &Options) -> Result<Loaded> {
        let Self {
            home,
            settings,
            file,
            found: FoundHeader { header, mut slots, bad_copy, .. },
            saved,
        } = self;
        let cache_bytes = options.cache_size.unwrap_or(settings.cache_size);
        let mut pager = Pager::new(file.clone(), saved.free, header.stamp_limit, cache_bytes)?;
        // The process that named these files may have died before it synced their names.
        home.sync()?;
        let header = DataHeader {
            closed: false,
            journal_place: journal_place(&settings.journal_directory),
            stamp_limit: Stamp(header.stamp_limit.0 + STAMP_LEASE),
            ..header
        };
        slots.write(&file, &header)?;
        if let Some(page) = bad_copy {
            let cure = match options.read_only {
                true => "will be rewritten by the next open for writing",
                false => "has been rewritten",
            };
            let message =
                format_args!("the copy of the header in {page} was unreadable, and {cure}");
            home.log(Level::Warn, &message);
        }
        pager.allow_stamps_up_to(header.stamp_limit);
        let frozen = pager.freeze();
        let kept = pager.keep_in_file(frozen);
        pager.free_all(&saved.pages)?;
        let (tree, checkpointer) =
            (Tree::new(header.root, TreeId::Live), Checkpointer::new(slots, header, kept));
        Ok(Loaded { home, settings, pager, tree, checkpointer, stretches: saved.stretches })
    }
}

impl Loaded {
    pub fn replay(&mut self) -> Replay<'_> {
        Replay { pager: &mut self.pager, tree: &mut self.tree }
    }

    pub fn into_engine(
        self,
        journal: JournalWriter,
        ledger: Ledger,
        highest_connection: u64,
    ) -> Engine {
        let mut state = State::new(self.pager, self.tree, ledger, self.settings.journal_state);
        state.stretches = self.stretches.unwrap_or_else(|| {
            let unrecorded_before = Moment { address: journal.end(), time: self.home.now() };
            Stretches { unrecorded_before, ..Stretches::default() }
        });
        let next_connection =
            self.checkpointer.durable.next_connection.max(highest_connection.saturating_add(1));
        Engine::new(self.home, self.settings, journal, state, self.checkpointer, next_connection)
    }
}
