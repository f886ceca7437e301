//! Karaf's tables.

use tantalus_policy::printable;
use unicode_width::UnicodeWidthStr;

use super::Arg;

/// Rows under a header, in `N` columns.
pub struct Table<const N: usize> {
    header: [String; N],
    rows: Vec<Vec<String>>,
}

/// How a [`Table`] is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableStyle {
    /// With a header and rules, for people.
    Ruled,
    /// Rows alone, with tabs between the cells, for scripts: `--no-format`.
    Plain,
}

/// No column is padded beyond this. A wider cell is printed whole and pushes the rest of its own row
/// to the right, so that one long cell does not lengthen every row.
const MAX_PADDED_WIDTH: usize = 120;

impl TableStyle {
    /// Karaf's `--no-format` option.
    pub fn arg() -> Arg<Self> {
        Arg::switch(&["--no-format"], "Print rows alone, with tabs between the cells", |words| {
            Ok(if words.is_empty() { Self::Ruled } else { Self::Plain })
        })
    }

    /// Lays out a table whose number of columns is not known in advance. Each cell is made
    /// [`printable`].
    pub fn render(self, header: &[String], rows: &[Vec<String>]) -> String {
        TableWriter::new(self, header).lines(rows)
    }
}

/// Lays out a table a few rows at a time, so that a long one need not be held in memory.
pub(crate) struct TableWriter {
    style: TableStyle,
    /// Taken when it has been printed.
    header: Option<Vec<String>>,
    widths: Vec<usize>,
}

impl TableWriter {
    pub(crate) fn new(style: TableStyle, header: &[String]) -> Self {
        Self { style, header: Some(printable_cells(header)), widths: vec![0; header.len()] }
    }

    /// The lines for the next `rows`, which may widen the columns from here on.
    pub(crate) fn lines(&mut self, rows: &[Vec<String>]) -> String {
        let rows: Vec<_> = rows.iter().map(|row| printable_cells(row)).collect();
        let header = self.header.take();
        for row in header.iter().chain(&rows) {
            for (width, cell) in self.widths.iter_mut().zip(row) {
                *width = cell.width().min(MAX_PADDED_WIDTH).max(*width);
            }
        }
        let mut text = String::new();
        if let (TableStyle::Ruled, Some(header)) = (self.style, header) {
            let rules: Vec<_> = self.widths.iter().map(|&width| "-".repeat(width)).collect();
            text = self.line(&header) + &rules.join("-+-") + "\n";
        }
        text.extend(rows.iter().map(|row| self.line(row)));
        text
    }

    fn line(&self, row: &[String]) -> String {
        let pad = |(cell, width): (&String, &usize)| {
            format!("{cell}{}", " ".repeat(width.saturating_sub(cell.width())))
        };
        let cells: Vec<_> = row.iter().zip(&self.widths).map(pad).collect();
        let separator = match self.style {
            TableStyle::Ruled => " | ",
            TableStyle::Plain => "\t",
        };
        format!("{}\n", cells.join(separator).trim_end_matches(' '))
    }
}

fn printable_cells(row: &[String]) -> Vec<String> {
    row.iter().map(|cell| printable(cell)).collect()
}

impl<const N: usize> Table<N> {
    /// A table with no rows.
    pub fn new(header: [&str; N]) -> Self {
        Self { header: header.map(Into::into), rows: Vec::new() }
    }

    /// Adds a row.
    pub fn row(&mut self, cells: [&str; N]) {
        self.rows.push(cells.map(String::from).into());
    }

    /// The table as lines of text.
    pub fn render(&self, style: TableStyle) -> String {
        style.render(&self.header, &self.rows)
    }
}
