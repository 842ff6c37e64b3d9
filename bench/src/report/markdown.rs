//! Tables that read as well in a terminal as in Markdown.

use std::fmt;

/// The heading, then the rows. The first two columns are aligned left, and the rest right.
pub struct Table(pub(super) Vec<Vec<String>>);

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const TEXT_COLUMNS: usize = 2;
        let mut rows = self.0.clone();
        let widths: Vec<_> = (0..rows[0].len())
            .map(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0))
            .collect();
        let rule = widths.iter().enumerate().map(|(column, width)| {
            format!("{:->width$}", if column < TEXT_COLUMNS { "" } else { ":" })
        });
        rows.insert(1, rule.collect());
        for row in rows {
            for (column, (cell, width)) in row.iter().zip(&widths).enumerate() {
                if column < TEXT_COLUMNS {
                    write!(f, "| {cell:<width$} ")?;
                } else {
                    write!(f, "| {cell:>width$} ")?;
                }
            }
            writeln!(f, "|")?;
        }
        Ok(())
    }
}
