//! Columns of text for a terminal.

use crate::text;

/// A table whose first columns are words, set to the left, and whose others are figures.
pub(super) struct Table {
    words: usize,
    rows: Vec<Vec<String>>,
}

/// A table of more rows than this is cut short. The JSON has them all.
pub(super) const MOST_ROWS: usize = 24;

impl Table {
    pub fn new<T: AsRef<str>>(words: usize, headings: impl IntoIterator<Item = T>) -> Self {
        let mut table = Self { words, rows: Vec::new() };
        table.row(headings);
        table
    }

    pub fn row<T: AsRef<str>>(&mut self, cells: impl IntoIterator<Item = T>) {
        self.rows
            .push(cells.into_iter().map(|it| text::printable(it.as_ref()).into_owned()).collect());
    }

    /// The table under a title, with at most so many rows.
    pub fn titled(mut self, title: &str, most: usize) -> String {
        let hidden = (self.rows.len() - 1).saturating_sub(most);
        self.rows.truncate(self.rows.len() - hidden);
        let width = |column: usize| {
            self.rows.iter().filter_map(|row| row.get(column)).map(|it| it.chars().count()).max()
        };
        let widths: Vec<usize> = (0..).map_while(width).collect();
        let mut text = format!("{title}\n");
        for row in &self.rows {
            let cell = |(column, (cell, &width)): (usize, (&String, &usize))| {
                if column < self.words {
                    format!("  {cell:<width$}")
                } else {
                    format!("  {cell:>width$}")
                }
            };
            text += row.iter().zip(&widths).enumerate().map(cell).collect::<String>().trim_end();
            text.push('\n');
        }
        if hidden > 0 {
            text += &format!("  and {hidden} more in the JSON report\n");
        }
        text
    }
}

/// A share as a percentage.
pub(super) fn percent(share: f64) -> String {
    format!("{:.1}%", share * 100.0)
}

/// A figure with about three significant digits.
pub(super) fn figure(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals.clamp(0.0, 7.0) as usize)
}
