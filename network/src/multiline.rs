//! The lines of a message that has several.

use crate::Message;

impl Message {
    pub fn is_multiline(&self) -> bool {
        !self.splits.is_empty() || self.text.contains('\n')
    }

    /// The text of each protocol line, and whether it continues the one before.
    pub fn lines(&self) -> Vec<(&str, bool)> {
        let (mut lines, mut start) = (Vec::new(), 0);
        let mut splits = self.splits.iter().map(|at| *at as usize).peekable();
        for whole in self.text.split('\n') {
            let (mut from, end) = (start, start + whole.len());
            while let Some(at) = splits.next_if(|at| *at < end) {
                if let Some(piece) = self.text.get(from..at).filter(|piece| !piece.is_empty()) {
                    lines.push((piece, from > start));
                    from = at;
                }
            }
            lines.push((&self.text[from..end], from > start));
            start = end + 1;
        }
        lines
    }
}
