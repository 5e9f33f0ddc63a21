//! The options with which the journal's commands pick records.

use tlevel::journal::{Filter, Journal, Kind};
use tlevel::{Address, ConnectionId, Key, Timestamp, When};

use crate::arguments;
use crate::arguments::when::WhenArgument;

#[derive(Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Filters")]
pub struct Filters {
    /// A global, a subtree, or a pattern of names with * and ?. May be repeated
    #[arg(long, short, value_name = "REF|GLOB", value_parser = nodes)]
    global: Vec<Nodes>,
    /// Types of record, such as SET,KILL
    #[arg(long = "type", value_name = "TYPE", value_delimiter = ',', value_parser = kind)]
    kinds: Vec<Kind>,
    /// One transaction, or the lone update at this address
    #[arg(long, value_name = "ID")]
    txn: Option<u64>,
    /// Connections, such as 3,7
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    connection: Vec<u64>,
    /// From this address on
    #[arg(long, value_name = "ADDRESS")]
    from: Option<u64>,
    /// Up to and including this address
    #[arg(long, value_name = "ADDRESS")]
    to: Option<u64>,
    /// From this time, address or marker on: '10m ago', 14:30, 'yesterday 9:00', or as date prints it
    #[arg(long, value_name = "WHEN")]
    since: Option<WhenArgument>,
    /// Up to this time, or to just before this address or marker
    #[arg(long, value_name = "WHEN")]
    until: Option<WhenArgument>,
    /// Text within an old or new value, or a marker
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    value: Option<std::ffi::OsString>,
    /// Only the newest N
    #[arg(long, short = 'n', value_name = "N")]
    pub last: Option<u64>,
}

#[derive(Clone, PartialEq)]
enum Nodes {
    Subtree(Key),
    Glob(String),
}

impl Filters {
    /// The filter that the options describe. A range that runs backwards is bad usage.
    pub fn to_filter(&self, journal: &Journal) -> anyhow::Result<Filter> {
        ensure_order(self.from, self.to, "--from is after --to")?;
        let (since_time, since) = bound(&self.since, journal)?;
        let (until_time, until) = bound(&self.until, journal)?;
        ensure_order(since_time, until_time, "--since is after --until")?;
        ensure_order(since, until, "--since is after --until")?;
        let last = until.map(|until| until.saturating_sub(1));
        let mut filter = self.global.iter().fold(Filter::new(), |filter, nodes| match nodes {
            Nodes::Subtree(key) => filter.subtree(key.clone()),
            Nodes::Glob(pattern) => filter.global(pattern),
        });
        let connections = self.connection.iter().copied().map(ConnectionId::new);
        filter = connections.fold(filter, Filter::connection);
        filter = self.kinds.iter().copied().fold(filter, Filter::kind);
        filter = self.txn.map(Address::new).into_iter().fold(filter, Filter::transaction);
        filter = self.from.into_iter().chain(since).map(Address::new).fold(filter, Filter::from);
        filter = self.to.into_iter().chain(last).map(Address::new).fold(filter, Filter::to);
        filter = since_time.into_iter().fold(filter, Filter::since);
        filter = until_time.into_iter().fold(filter, Filter::until);
        filter = self.last.into_iter().fold(filter, Filter::last);
        Ok(self.value.iter().map(|text| text.as_encoded_bytes()).fold(filter, Filter::containing))
    }
}

/// A time, or else an address.
fn bound(
    argument: &Option<WhenArgument>,
    journal: &Journal,
) -> anyhow::Result<(Option<Timestamp>, Option<u64>)> {
    Ok(match argument.as_ref().map(|argument| argument.by_looks(journal)).transpose()? {
        None => (None, None),
        Some(When::Time(time)) => (Some(time), None),
        Some(When::Address(address)) => (None, Some(address.get())),
        Some(marker) => (None, Some(journal.address_of(&marker)?.get())),
    })
}

fn ensure_order<T: Ord>(start: Option<T>, end: Option<T>, problem: &str) -> anyhow::Result<()> {
    match start.zip(end).is_some_and(|(start, end)| start > end) {
        true => Err(crate::console::failure::Status::Usage.error(problem)),
        false => Ok(()),
    }
}

fn nodes(argument: &str) -> Result<Nodes, String> {
    let name = argument.split('(').next().unwrap_or_default();
    if !name.contains(['*', '?']) {
        let caret = if argument.starts_with('^') { "" } else { "^" };
        return arguments::reference(&format!("{caret}{argument}")).map(Nodes::Subtree);
    }
    match name == argument {
        true => Ok(Nodes::Glob(argument.into())),
        false => Err("a pattern is for the global's name alone, and takes no subscripts".into()),
    }
}

fn kind(argument: &str) -> Result<Kind, String> {
    let found = Kind::ALL.iter().find(|kind| kind.name().eq_ignore_ascii_case(argument));
    found.copied().ok_or_else(|| {
        let names: Vec<_> = Kind::ALL.iter().map(|kind| kind.name()).collect();
        format!("the types are {}", names.join(", "))
    })
}
