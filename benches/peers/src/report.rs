//! Collecting figures, and the table of their medians.

use anyhow::{Context, Result};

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

pub struct Row {
    pub name: String,
    pub better: Better,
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

    /// How many times better the first store is than the best of the others.
    fn lead(&self) -> Option<f64> {
        let own = self.median(0)?;
        let others = (1..self.rounds.len()).filter_map(|store| self.median(store));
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
            let fields: Vec<_> = line.split('\t').collect();
            let [name, better, figure] = fields[..] else {
                anyhow::bail!("{store} printed {line:?}")
            };
            let better =
                [Better::Higher, Better::Lower, Better::Neither][better.parse::<usize>()?];
            let index = self.rows.iter().position(|row| row.name == name).unwrap_or_else(|| {
                let rounds = vec![Vec::new(); self.stores.len()];
                self.rows.push(Row { name: name.into(), better, rounds });
                self.rows.len() - 1
            });
            self.rows[index].rounds[column].push(figure.parse()?);
        }
        Ok(())
    }

    pub fn table(&self) -> String {
        let ranked = self.stores.len() > 1;
        let line = |first: &str, mut cells: Vec<String>, last: String| {
            cells.extend(ranked.then_some(last));
            format!("| {first} | {} |\n", cells.join(" | "))
        };
        let names = self.stores.iter().map(|name| name.to_string()).collect();
        let mut table = line("Work", names, "Against the best peer".into());
        table += &line("---", vec!["--:".into(); self.stores.len()], "--:".into());
        for row in &self.rows {
            let cell = |store| row.median(store).map_or(String::new(), rounded);
            let lead = row.lead().map_or(String::new(), |lead| format!("{lead:.2}x"));
            table += &line(&row.name, (0..self.stores.len()).map(cell).collect(), lead);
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
