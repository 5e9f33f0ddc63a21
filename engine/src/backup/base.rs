//! A base: one checkpoint as a stream of parts, with the records that undo its open transactions.
//!
//! The first byte of a part says what it is. A head comes first, then runs of journal, then pages.

use std::sync::Arc;

use tlevel_btree::file::DataFile;
use tlevel_btree::page::{PAGE_BYTES, Page, PageNumber};
use tlevel_disk::codec::{Fields, put_bytes};
use tlevel_disk::{Damage, File, IoFailure};
use tlevel_journal::frame::TARGET_BYTES;
use tlevel_journal::{Address, Directory, FileReader, JournalWriter, Run};

use super::pinned::Pinned;
use crate::data::error::{Error, Result};
use crate::data::past::Moment;
use crate::data::settings::Settings;
use crate::open::incoming;
use crate::running::Engine;
use crate::running::header::{DataHeader, HeaderSlots};
use crate::running::home::Home;

const HEAD: u8 = 0;
const JOURNAL: u8 = 1;
const PAGES: u8 = 2;
const PAGES_PER_PART: usize = 512;

/// Where a base, and the journal after it, come from.
pub trait Feed {
    /// The base's next part. `None` after the last.
    fn next_part(&mut self) -> Result<Option<Vec<u8>>>;

    /// The next run after the base, which may overlap it. `None` if there are no more, or no more are needed.
    fn next_run(&mut self) -> Result<Option<Run>>;

    /// Fails if the runs have ended before the history did.
    fn check_end(&mut self, reached: Address) -> Result<()>;
}

pub(crate) struct Packer {
    pinned: Pinned<Arc<Engine>>,
    /// `None` until the head has been given.
    next_frame: Option<Address>,
    next_page: PageNumber,
}

impl Packer {
    pub fn begin(engine: &Arc<Engine>) -> Result<Self> {
        engine.check_running().and_then(|()| engine.check_writable())?;
        let pinned = engine.with_reserve(|| Pinned::take(engine.clone(), None))?;
        Ok(Self { pinned, next_frame: None, next_page: PageNumber::FIRST })
    }

    pub fn moment(&self) -> Moment {
        Moment { address: self.pinned.header.address, time: self.pinned.header.time }
    }

    pub fn next_part(&mut self) -> Result<Option<Vec<u8>>> {
        let part = match self.next_frame {
            None => self.head().map(Some),
            Some(at) if at < self.pinned.header.address => self.journal(at).map(Some),
            Some(_) => self.pages(),
        };
        // After a close, the next owner may reuse the pages and purge the files.
        self.pinned.engine.check_open().and(part.map_err(|error| self.pinned.engine.noted(error)))
    }

    fn head(&mut self) -> Result<Vec<u8>> {
        let (start, mut part) = (self.first_frame()?, vec![HEAD]);
        part.extend(self.pinned.header.encode(0));
        part.extend(start.get().to_le_bytes());
        for (name, value) in self.pinned.engine.settings.read().entries() {
            put_bytes(&mut part, name.as_bytes());
            put_bytes(&mut part, value.as_bytes());
        }
        self.next_frame = Some(start);
        Ok(part)
    }

    /// That of the oldest open transaction's `BT`.
    fn first_frame(&self) -> Result<Address> {
        let Pinned { engine, header, saved, files, .. } = &self.pinned;
        let oldest = saved.ledger.open().first().map(|open| open.id);
        let holder = |id| files.iter().rfind(|file| file.header.start <= id).map(|it| (id, it));
        let Some((id, file)) = oldest.and_then(holder) else { return Ok(header.address) };
        let mut reader = FileReader::open(&*engine.journal.directory().disk, file.clone())?;
        let floor = Address::new(id.get().saturating_sub(TARGET_BYTES as u64));
        let frame = reader.frame_before(id, floor)?.filter(|frame| frame.end > id);
        Ok(frame
            .ok_or_else(|| file.damage(id, "the frame around this record is unreadable"))?
            .start)
    }

    fn journal(&mut self, at: Address) -> Result<Vec<u8>> {
        let Pinned { engine, header, files, .. } = &self.pinned;
        let run = Run::read(&*engine.journal.directory().disk, files, at, header.address)?;
        self.next_frame = Some(run.end);
        Ok([&[JOURNAL], run.bytes()].concat())
    }

    fn pages(&mut self) -> Result<Option<Vec<u8>>> {
        self.pinned.release_journal();
        let Pinned { engine, saved, .. } = &self.pinned;
        let left = saved.free.page_count().saturating_sub(self.next_page.0) as usize;
        let mut part = vec![PAGES; 1 + left.min(PAGES_PER_PART) * PAGE_BYTES];
        let ((pages, _), mut filled) = (part[1..].as_chunks_mut(), 0);
        while let count @ 1.. =
            engine.file.read_used(&saved.free, &mut self.next_page, &mut pages[filled..])?
        {
            filled += count;
        }
        // The checksums go with the file's salt, and would not compress.
        pages[..filled].iter_mut().for_each(|page| page[..4].fill(0));
        part.truncate(1 + filled * PAGE_BYTES);
        Ok((filled > 0).then_some(part))
    }
}

/// A base that is on the disk. Its journal is in the directory of downloads, and takes further runs.
pub(crate) struct Unpacked {
    pub file: DataFile,
    pub header: DataHeader,
    pub settings: Settings,
    pub journal: JournalWriter,
}

impl Unpacked {
    /// The pages go to `file`, which is empty and has this `name` in `home`.
    pub fn from(feed: &mut dyn Feed, home: &Home, name: &str, file: Arc<dyn File>) -> Result<Self> {
        let file = DataFile::new(file, home.path.join(name), home.random()? as u32);
        let malformed =
            || Error::from(Damage::new(&file.path, 0, "the archive's base is malformed"));
        let head = feed.next_part()?.ok_or_else(malformed)?;
        let (header, start, settings) = read_head(&head, &file)?.ok_or_else(malformed)?;
        let size = PageNumber(header.page_count).offset();
        file.file.allocate(size).map_err(IoFailure::of("extend", &file.path))?;
        incoming::clear(home)?;
        let directory: Directory = incoming::directory(home);
        home.create_directory(&directory.path)?;
        let sizes = settings.journal_sizes();
        let journal = JournalWriter::create(directory, header.lineage, 1, start, sizes)?;
        while let Some(mut part) = feed.next_part()? {
            match part.split_first_mut() {
                Some((&mut JOURNAL, run)) => {
                    incoming::extend(&journal, &Run::parse(run.to_vec()).ok_or_else(malformed)?)?
                }
                Some((&mut PAGES, pages)) => {
                    let (pages, rest) = pages.as_chunks_mut();
                    let inside = PageNumber::FIRST.0..header.page_count;
                    let is_inside = |page: &_| inside.contains(&Page(page).link().number.0);
                    if !rest.is_empty() || !pages.iter().all(is_inside) {
                        return Err(malformed());
                    }
                    file.write_out(pages)?;
                }
                _ => return Err(malformed()),
            }
        }
        if journal.boundary() != header.address {
            return Err(malformed());
        }
        let header =
            incoming::bind(DataHeader { page_salt: file.salt, ..header }, &journal.chain());
        HeaderSlots::default().write(&file, &header)?;
        Ok(Self { file, header, settings, journal })
    }

    /// Takes runs until the journal has reached `until`, or they end.
    pub fn extend(&self, feed: &mut dyn Feed, until: Address) -> Result<()> {
        while self.journal.boundary() < until
            && let Some(run) = feed.next_run()?
        {
            incoming::extend(&self.journal, &run)?;
        }
        Ok(self.journal.sync()?)
    }
}

fn read_head(part: &[u8], file: &DataFile) -> Result<Option<(DataHeader, Address, Settings)>> {
    let mut fields = Fields::new(part);
    let (Some(HEAD), Some(header), Some(start)) = (fields.byte(), fields.array(), fields.u64())
    else {
        return Ok(None);
    };
    let mut settings = Settings::default();
    while let (Some(name), Some(value)) = (fields.text(), fields.text()) {
        // A later release may have more. The journal's place is the other machine's.
        if name != "journal_directory" && settings.get(name).is_ok() {
            settings.set(name, value)?;
        }
    }
    let header = DataHeader::decode(&header, &file.path)?.map(|(_, header)| header);
    Ok(header.filter(|it| start <= it.address.get()).map(|it| (it, Address::new(start), settings)))
}
