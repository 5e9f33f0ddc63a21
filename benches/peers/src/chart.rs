//! A panel of bars for each rate.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::report::{Better, Figures, rounded};

const COLUMNS: usize = 3;
const PANEL_WIDTH: i32 = 320;
const BAR_PITCH: i32 = 18;
const BARS_START: i32 = 80;
const LONGEST_BAR: f64 = 185.0;
const OWN_COLOUR: RGBColor = RGBColor(0, 114, 178);
const PEER_COLOUR: RGBColor = RGBColor(176, 182, 190);

pub fn draw(figures: &Figures, path: &Path) -> Result<()> {
    let rows: Vec<_> = figures.rows.iter().filter(|row| row.better == Better::Higher).collect();
    let (lines, stores) = (rows.len().div_ceil(COLUMNS).max(1), figures.stores.len());
    let panel_height = BAR_PITCH * (stores as i32 + 3);
    let size = (PANEL_WIDTH as u32 * COLUMNS as u32, panel_height as u32 * lines as u32);
    let page = SVGBackend::new(path, size).into_drawing_area();
    page.fill(&WHITE)?;
    let text = |side| TextStyle::from(("sans-serif", 15)).pos(Pos::new(side, VPos::Center));
    for (row, panel) in rows.iter().zip(page.split_evenly((lines, COLUMNS))) {
        panel.draw_text(&row.name, &text(HPos::Left), (10, BAR_PITCH))?;
        let medians: Vec<_> = (0..stores).map(|store| row.median(store).unwrap_or(0.0)).collect();
        let highest = medians.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        for (index, (name, median)) in figures.stores.iter().zip(medians).enumerate() {
            let middle = BAR_PITCH * (index as i32 + 2) + 4;
            let end = BARS_START + (median / highest * LONGEST_BAR) as i32;
            let colour = if *name == "tlevel" { OWN_COLOUR } else { PEER_COLOUR };
            panel.draw_text(name, &text(HPos::Right), (BARS_START - 6, middle))?;
            panel.draw(&Rectangle::new(
                [(BARS_START, middle - 7), (end, middle + 7)],
                colour.filled(),
            ))?;
            panel.draw_text(&rounded(median), &text(HPos::Left), (end + 6, middle))?;
        }
    }
    Ok(page.present()?)
}
