//! A consumer of the change feed, whose copy of the data must equal each recovered database.
//!
//! It reads forks of the disk, so that it neither meets the faults that are armed nor moves them.

use tlevel::journal::{Event, GapCause, Record};
use tlevel::sim::SimDisk;
use tlevel::{Address, Options};

use super::Trouble;
use super::hazards::DATABASE;
use super::history::describe;
use super::node::{Change, Global, Node, Nodes, up_to_last_set_bit};
use super::trial::Trial;

/// What the consumer keeps between two runs.
#[derive(Clone)]
pub struct Feed {
    nodes: Nodes,
    position: String,
    /// The updates below this address were in the data that it started from.
    start: Address,
    commits: u64,
}

fn options(disk: &SimDisk) -> Options {
    Options::new().simulated_disk(disk).create(false)
}

fn change(node: Node, record: &Record<'_>) -> Change {
    match (record.bit(), record.new_value()) {
        (Some(bit), _) => Change::Bit(bit.position as usize - 1, bit.new),
        // An undo of a bit writes the whole value. It is taken as the database's own is read.
        (_, Some(value)) if node.0 == Global::Bits => {
            up_to_last_set_bit(value).map_or(Change::Remove, Change::Put)
        }
        (_, Some(value)) => Change::Put(value.into()),
        (_, None) => Change::Remove,
    }
}

impl Feed {
    /// `nodes` are those of a database that has just been opened, so no transaction is open.
    fn starting_with(nodes: Nodes, disk: &SimDisk) -> Result<Self, Trouble> {
        let journal = options(disk).open_journal(DATABASE)?;
        let position = journal.follow_new()?.position().to_string();
        Ok(Self { nodes, position, start: journal.addresses()?.end, commits: 0 })
    }

    /// Resumes from the saved position. False if a purge has overtaken it.
    fn catch_up(
        &mut self,
        disk: &SimDisk,
        heeds: fn(&Record<'_>) -> bool,
    ) -> Result<bool, Trouble> {
        let journal = options(disk).open_journal(DATABASE)?;
        let (mut follower, mut held) = (journal.follow_after(self.position.parse()?)?, Vec::new());
        while let Some(event) = follower.next_event()? {
            match event {
                Event::Update(record) if record.address() < self.start || !heeds(&record) => {}
                Event::Update(record) => {
                    let node = record.key().as_ref().and_then(Node::of);
                    let node = node.ok_or_else(|| format!("{record:?} was never made"))?;
                    held.push((node, change(node, &record)));
                }
                Event::Commit(commit) => {
                    self.commits += u64::from(!held.is_empty());
                    held.drain(..).for_each(|(node, change)| change.apply(node, &mut self.nodes));
                    self.position = commit.position.to_string();
                }
                Event::Gap(gap) => match &gap.cause {
                    GapCause::NotJournaled(key) if key.name() == Global::Unjournaled.name() => {}
                    GapCause::Purged => return Ok(false),
                    _ => return Err(gap.to_string().into()),
                },
            }
        }
        // Either kind of position must do: that of the last commit, and that of the present end.
        if self.commits.is_multiple_of(2) {
            self.position = follower.position().to_string();
        }
        Ok(true)
    }

    fn expect(&self, found: &Nodes) -> Result<(), String> {
        let mut all = self.nodes.keys().chain(found.keys());
        all.find(|node| node.0 != Global::Unjournaled && self.nodes.get(node) != found.get(node))
            .map_or(Ok(()), |node| Err(describe(*node, found, &self.nodes)))
    }
}

fn blame(trouble: Trouble) -> String {
    format!("in the change feed, {}", String::from(trouble))
}

impl Trial {
    /// Lets the consumer read what is there now, whether the database is running or has crashed.
    pub fn follow(&mut self) -> Result<(), String> {
        // A disk that lies can take back what the feed has delivered.
        let Some(mut feed) = self.feed.take().filter(|_| !self.harm.lied) else { return Ok(()) };
        let is_whole = feed.catch_up(&self.disk.fork(0), self.feed_heeds).map_err(blame)?;
        self.reach_if(!is_whole, "feed_purged");
        self.feed = is_whole.then_some(feed);
        Ok(())
    }

    /// Checks that the feed adds up to `found`, the data of a database that has just been opened.
    pub fn verify_feed(&mut self, found: &Nodes) -> Result<(), String> {
        self.follow()?;
        match self.feed.clone() {
            Some(feed) => self.compare(feed, found).map_err(blame)?,
            None if self.harm.lied => {}
            None => {
                let feed = Feed::starting_with(found.clone(), &self.disk.fork(0));
                self.feed = Some(feed.map_err(blame)?);
            }
        }
        Ok(())
    }

    /// The last commits are delivered only after later writes, which go to a fork.
    fn compare(&mut self, mut feed: Feed, found: &Nodes) -> Result<(), Trouble> {
        let disk = self.disk.fork(0);
        disk.set_capacity(None);
        let db = options(&disk).accept_rollfail(true).open(DATABASE)?;
        (0..2).try_for_each(|_| db.mark("proof").map(drop))?;
        let is_whole = feed.catch_up(&disk, self.feed_heeds);
        // Spares the work of a close.
        disk.kill();
        if is_whole? {
            self.reach_if(feed.commits > 0, "feed_compared");
            feed.expect(found)?;
        }
        Ok(())
    }
}
