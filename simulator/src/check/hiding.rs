//! Nobody is hidden while a path to their node has been working.

use super::{Checked, Rule};

/// How many times `split_after` it may take to catch up, or to find that one side must start afresh.
const CATCHING_UP: u64 = 3;

#[derive(Clone, Copy, Default)]
struct Pair {
    /// Since when the path from the far node to the viewer has worked.
    works_since: Option<u64>,
    /// A heartbeat must have come at this time or later, by an earlier path.
    heard: Option<u64>,
    hidden_until: Option<u64>,
}

pub struct Hiding {
    /// By viewer, and then by far node.
    pairs: Vec<Vec<Pair>>,
    split_after: u64,
    /// How long a path must work to be sure of carrying a heartbeat.
    slack: u64,
    /// When a path between any two nodes last began or ceased to work.
    last_change: u64,
}

impl Pair {
    fn heard(&self, now: u64, slack: u64) -> Option<u64> {
        let by_this_path = self.works_since.filter(|since| since + slack < now);
        by_this_path.map(|_| now - slack).or(self.heard)
    }
}

impl Hiding {
    pub fn new(nodes: usize, split_after: u64, slack: u64) -> Self {
        Self {
            pairs: vec![vec![Pair::default(); nodes]; nodes],
            split_after,
            slack,
            last_change: 0,
        }
    }

    /// Call it whenever it changes from which node to which a sound path leads.
    pub fn survey(&mut self, now: u64, works: impl Fn(usize, usize) -> bool) {
        for (viewer, pairs) in self.pairs.iter_mut().enumerate() {
            for (far, pair) in pairs.iter_mut().enumerate() {
                pair.heard = pair.heard(now, self.slack);
                if works(far, viewer) != pair.works_since.is_some() {
                    pair.works_since = pair.works_since.is_none().then_some(now);
                    self.last_change = now;
                }
            }
        }
    }

    /// The node has started cold.
    pub fn forget(&mut self, now: u64, node: usize) {
        for other in 0..self.pairs.len() {
            self.pairs[node][other] = Pair { hidden_until: Some(now), ..Pair::default() };
            self.pairs[other][node].heard = None;
        }
    }

    pub fn is_hidden(&self, viewer: usize, far: usize) -> bool {
        self.was_hidden_since(u64::MAX, viewer, far)
    }

    pub fn was_hidden_since(&self, time: u64, viewer: usize, far: usize) -> bool {
        self.pairs[viewer][far].hidden_until >= Some(time)
    }

    pub fn has_worked_since(&self, time: u64, viewer: usize, far: usize) -> bool {
        self.pairs[viewer][far].works_since.is_some_and(|since| since < time)
    }

    pub fn show(&mut self, now: u64, viewer: usize, far: usize) {
        self.pairs[viewer][far].hidden_until = Some(now);
    }

    pub fn hide(&mut self, now: u64, viewer: usize, far: usize) -> Checked {
        let pair = &mut self.pairs[viewer][far];
        pair.hidden_until = Some(u64::MAX);
        let heard = pair.heard(now, self.slack);
        Rule::Hiding.holds(heard.is_none_or(|heard| now - heard >= self.split_after), || {
            format!("n{viewer} hides n{far}, from which a path worked at {heard:?}")
        })
    }

    /// Catching up takes a path in each direction. If logs may have dropped what it needs, finding
    /// which side must start afresh also takes a steady view of the other nodes.
    pub fn keep_hidden(&self, now: u64, viewer: usize, far: usize, is_log_whole: bool) -> Checked {
        let earliest = if is_log_whole { 0 } else { self.last_change };
        let both = self.pairs[viewer][far].works_since.zip(self.pairs[far][viewer].works_since);
        let lasted = both.map_or(0, |(there, back)| now - there.max(back).max(earliest));
        Rule::Hiding.holds(lasted < CATCHING_UP * self.split_after, || {
            format!("n{viewer} still hides n{far}, after {lasted} ms of a working path")
        })
    }
}
