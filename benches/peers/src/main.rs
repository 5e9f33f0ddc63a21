//! Runs the same work on tlevel and its peers. docs/performance.md has the method.

mod chart;
mod report;
mod stores;
mod suites;
mod work;

use std::path::PathBuf;

use anyhow::{Result, ensure};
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
    /// Runs one part for one store in this process
    #[arg(long, hide = true)]
    part: Option<Part>,
}

fn main() -> Result<()> {
    let Arguments { suites, stores, rounds, nodes, dir, chart, part } = Arguments::parse();
    if let (Some(part), [store]) = (part, &stores[..]) {
        return part.run(&Setting { store, directory: &dir, nodes });
    }
    for name in &stores {
        let known = stores::ALL.iter().any(|(known, _)| known.eq_ignore_ascii_case(name));
        ensure!(known, "there is no store named {name}");
    }
    let chosen =
        |name: &str| stores.is_empty() || stores.iter().any(|it| it.eq_ignore_ascii_case(name));
    for suite in if suites.is_empty() { Suite::ALL } else { &suites } {
        let mut names: Vec<_> = suite.stores().into_iter().filter(|name| chosen(name)).collect();
        let mut figures = Figures::new(&names);
        for round in 1..=rounds {
            for store in &names {
                eprintln!("{suite:?}, round {round} of {rounds}: {store}");
                let scratch = tempfile::Builder::new().prefix("tlevel-peers-").tempdir_in(&dir)?;
                for part in suite.parts() {
                    let setting = Setting { store, directory: scratch.path(), nodes };
                    figures.add(store, &part.run_in_child(&setting)?)?;
                }
            }
            // So that none always follows the same other.
            names.reverse();
        }
        println!("{}", figures.table());
        if *suite == Suite::Rates {
            chart::draw(&figures, &chart)?;
        }
    }
    Ok(())
}
