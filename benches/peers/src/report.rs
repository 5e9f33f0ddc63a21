//! Collecting figures, and the table of their medians.

use anyhow::{Context, Result};

use crate::stores::is_tlevel;

/// Starts the line of a figure that belongs in the table of latencies.
const LATENCY: &str = "latency\t";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Better {
    Higher,
    Lower,
    /// Stores are not ranked by it.
    Neither,
}

/// Hands a figure from a part's process to the one that started it.
pub fn emit(row: &str, better: Better, figure: f64) {
    println!("{row}\t{}\t{figure}", better as usize);
}

pub fn emit_latency(row: &str, micros: f64) {
    emit(&format!("{LATENCY}{row}"), Better::Lower, micros);
}

pub struct Row {
    pub name: String,
    pub better: Better,
    is_latency: bool,
    /// Each store's rounds.
    rounds: Vec<Vec<f64>>,
}

pub struct Figures {
    pub stores: Vec<&'static str>,
    pub rows: Vec<Row>,
}

impl Row {
    pub fn median(&self, store: usize) -> Option<f64> {
        let mut rounds = self.rounds[store].clone();
        rounds.sort_by(f64::total_cmp);
        Some((rounds.get(rounds.len() / 2)? + rounds[(rounds.len() - 1) / 2]) / 2.0)
    }

    /// How many times better a store is than the best of those from `first_peer` on.
    fn lead(&self, store: usize, first_peer: usize) -> Option<f64> {
        let own = self.median(store)?;
        let others = (first_peer..self.rounds.len()).filter_map(|store| self.median(store));
        match self.better {
            Better::Higher => Some(own / others.reduce(f64::max)?),
            Better::Lower => Some(others.reduce(f64::min)? / own),
            Better::Neither => None,
        }
    }
}

impl Figures {
    pub fn new(stores: &[&'static str]) -> Self {
        Self { stores: stores.to_vec(), rows: Vec::new() }
    }

    /// Takes in what [`emit`] printed.
    pub fn add(&mut self, store: &str, printed: &str) -> Result<()> {
        let column = self.stores.iter().position(|name| *name == store).context("unknown store")?;
        for line in printed.lines() {
            let is_latency = line.starts_with(LATENCY);
            let fields: Vec<_> = line.trim_start_matches(LATENCY).split('\t').collect();
            let [name, better, figure] = fields[..] else {
                anyhow::bail!("{store} printed {line:?}")
            };
            let better =
                [Better::Higher, Better::Lower, Better::Neither][better.parse::<usize>()?];
            let index = self.rows.iter().position(|row| row.name == name).unwrap_or_else(|| {
                let rounds = vec![Vec::new(); self.stores.len()];
                self.rows.push(Row { name: name.into(), better, is_latency, rounds });
                self.rows.len() - 1
            });
            self.rows[index].rounds[column].push(figure.parse()?);
        }
        Ok(())
    }

    /// The figures, and then the latencies. A table without rows is left out.
    pub fn tables(&self) -> impl Iterator<Item = String> {
        [("Work", false), ("Latency, µs", true)].into_iter().filter_map(|(title, is_latency)| {
            let rows: Vec<_> =
                self.rows.iter().filter(|row| row.is_latency == is_latency).collect();
            (!rows.is_empty()).then(|| self.table(title, &rows))
        })
    }

    fn table(&self, title: &str, rows: &[&Row]) -> String {
        let first_peer = self.stores.iter().take_while(|name| is_tlevel(name)).count().max(1);
        let ranked = if first_peer < self.stores.len() { &self.stores[..first_peer] } else { &[] };
        let line =
            |first: &str, cells: Vec<String>| format!("| {first} | {} |\n", cells.join(" | "));
        let mut names: Vec<_> = self.stores.iter().map(|name| name.to_string()).collect();
        names.extend(ranked.iter().map(|name| match ranked.len() {
            1 => "Against the best peer".into(),
            _ => format!("{name} against the best peer"),
        }));
        let rule = line("---", vec!["--:".into(); names.len()]);
        let mut table = line(title, names) + &rule;
        for row in rows {
            let medians = (0..self.stores.len()).map(|store| row.median(store).map(rounded));
            let leads = (0..ranked.len())
                .map(|store| row.lead(store, first_peer).map(|lead| format!("{lead:.2}x")));
            table +=
                &line(&row.name, medians.chain(leads).map(Option::unwrap_or_default).collect());
        }
        table
    }
}

/// At least three significant digits.
pub fn rounded(figure: f64) -> String {
    match figure {
        ..10.0 => format!("{figure:.2}"),
        ..100.0 => format!("{figure:.1}"),
        _ => format!("{figure:.0}"),
    }
}
