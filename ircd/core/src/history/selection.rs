//! What the subcommands of CHATHISTORY select.

use ermine_calls::history::{Item, Stretch};
use ermine_network::{EventId, NodeId, Stamp};
use minicbor::{Decode, Encode};

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub enum Point {
    #[n(0)]
    Time(#[n(0)] u64),
    /// None for an id that this network cannot have given out.
    #[n(1)]
    Message(#[n(0)] Option<EventId>),
    #[n(2)]
    Clock(#[n(0)] u64),
}

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub enum Selection {
    #[n(0)]
    Latest(#[n(0)] Option<Point>),
    #[n(1)]
    Before(#[n(0)] Point),
    #[n(2)]
    After(#[n(0)] Point),
    #[n(3)]
    Around(#[n(0)] Point),
    #[n(4)]
    Between(#[n(0)] Point, #[n(1)] Point),
}

/// A point that has been looked up.
#[derive(Clone, Copy)]
struct Edge {
    time: u64,
    stamp: Option<Stamp>,
}

impl Edge {
    fn before(self, stretch: Stretch) -> Stretch {
        match self.stamp {
            Some(end) => Stretch { end, ..stretch },
            None => Stretch { end_time: self.time, ..stretch },
        }
    }

    fn from(self, stretch: Stretch) -> Stretch {
        match self.stamp {
            Some(first) => Stretch { first, ..stretch },
            None => Stretch { first_time: self.time, ..stretch },
        }
    }

    fn after(self, stretch: Stretch) -> Stretch {
        Self { time: self.time.saturating_add(1), stamp: self.stamp.map(Stamp::next) }.from(stretch)
    }

    fn precedes(self, other: Self) -> bool {
        self.stamp.zip(other.stamp).map_or(self.time <= other.time, |(own, other)| own <= other)
    }
}

impl Selection {
    pub(super) fn ids(self) -> Vec<EventId> {
        let points = match self {
            Self::Latest(point) => [point, None],
            Self::Before(point) | Self::After(point) | Self::Around(point) => [Some(point), None],
            Self::Between(from, to) => [Some(from), Some(to)],
        };
        let id = |point| if let Some(Point::Message(id)) = point { id } else { None };
        points.into_iter().filter_map(id).collect()
    }

    /// Earliest first. None if it names a message that is not among `known`.
    pub(super) fn stretches(self, limit: usize, known: &[Item]) -> Option<Vec<Stretch>> {
        let edge = |point| match point {
            Point::Time(time) => Some(Edge { time, stamp: None }),
            Point::Clock(clock) => {
                Some(Edge { time: clock >> 16, stamp: Some(Stamp { clock, node: NodeId(0) }) })
            }
            Point::Message(id) => (known.iter().find(|item| Some(item.id) == id))
                .map(|item| Edge { time: item.time, stamp: Some(item.stamp()) }),
        };
        let latest = Stretch::latest(limit);
        let earliest = Stretch { backwards: false, ..latest };
        Some(match self {
            Self::Latest(None) => vec![latest],
            Self::Latest(Some(point)) => vec![edge(point)?.after(latest)],
            Self::Before(point) => vec![edge(point)?.before(latest)],
            Self::After(point) => vec![edge(point)?.after(earliest)],
            Self::Around(point) => vec![
                edge(point)?.before(Stretch { limit: limit / 2, ..latest }),
                edge(point)?.from(Stretch { limit: limit.div_ceil(2), ..earliest }),
            ],
            Self::Between(from, to) => match (edge(from)?, edge(to)?) {
                (from, to) if from.precedes(to) => vec![from.after(to.before(earliest))],
                (from, to) => vec![to.after(from.before(latest))],
            },
        })
    }
}
