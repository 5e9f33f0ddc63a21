//! Runs the same work on tlevel and its peers. docs/performance.md has the method.

mod archive;
mod chart;
mod report;
mod stores;
mod suites;
mod work;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use clap::Parser;

use crate::report::Figures;
use crate::suites::{Part, Setting, Suite};

/// Runs the same work on tlevel and its peers, and prints the medians as Markdown tables.
#[derive(Parser)]
struct Arguments {
    /// What to measure [default: all]
    suites: Vec<Suite>,
    /// Only these stores
    #[arg(long, value_delimiter = ',')]
    stores: Vec<String>,
    /// Only the rows of reads, values, cold and writers whose names contain one of these; `get$`
    /// must end the name
    #[arg(long, value_delimiter = ',')]
    rows: Vec<String>,
    /// How long each timed row of reads, values and writers runs
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
    millis: u64,
    /// How many times each store takes its turn
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// How many accounts there are
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u32).range(1000..=100_000_000))]
    nodes: u32,
    /// A directory on the disk to measure
    #[arg(long, default_value_os_t = std::env::temp_dir())]
    dir: PathBuf,
    /// Where the chart of the rates goes
    #[arg(long, default_value = "peers.svg")]
    chart: PathBuf,
    /// Runs one part for one store in this process, as a profiler needs, and prints raw figures
    #[arg(long)]
    part: Option<Part>,
    /// Measures the archive beside Litestream instead. PROGRAMS holds minio, litestream and tlevel
    #[arg(long, value_name = "PROGRAMS")]
    archive: Option<PathBuf>,
}

fn main() -> Result<()> {
    let Arguments { suites, stores, rows, millis, rounds, nodes, dir, chart, part, archive } =
        Arguments::parse();
    let (rows, period) = (&rows[..], Duration::from_millis(millis));
    if let Some(programs) = archive {
        return archive::run(&programs, &dir, nodes, rounds);
    }
    if let Some(part) = part {
        let [store] = &stores[..] else { bail!("--part needs exactly one store in --stores") };
        return part.run(&Setting { store, directory: &dir, nodes, rows, period });
    }
    for name in &stores {
        let known = stores::ALL
            .iter()
            .chain(stores::VARIANTS)
            .any(|(known, _)| known.eq_ignore_ascii_case(name));
        ensure!(known, "there is no store named {name}");
    }
    let named = |name: &str| stores.iter().any(|it| it.eq_ignore_ascii_case(name));
    let chosen = |name: &str| {
        stores.is_empty() || named(name) || (stores::is_tlevel(name) && named("tlevel"))
    };
    for suite in if suites.is_empty() { Suite::ALL } else { &suites } {
        let mut names: Vec<_> = suite.stores().into_iter().filter(|name| chosen(name)).collect();
        let mut figures = Figures::new(&names);
        for round in 1..=rounds {
            for store in &names {
                eprintln!("{suite:?}, round {round} of {rounds}: {store}");
                let scratch = tempfile::Builder::new().prefix("tlevel-peers-").tempdir_in(&dir)?;
                for part in suite.parts() {
                    let setting = Setting { store, directory: scratch.path(), nodes, rows, period };
                    figures.add(store, &part.run_in_child(&setting)?)?;
                }
            }
            // So that none always follows the same other.
            names.reverse();
        }
        if figures.rows.is_empty() {
            eprintln!("{suite:?} has none of the chosen rows for the chosen stores");
        }
        figures.tables().for_each(|table| println!("{table}"));
        if *suite == Suite::Rates {
            chart::draw(&figures, &chart)?;
        }
    }
    Ok(())
}
