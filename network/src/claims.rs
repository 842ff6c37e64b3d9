//! Who has a name: of the live claims to it, the oldest.

use std::collections::{BTreeMap, HashMap};

use ermine_proto::Folded;

use crate::Stamp;

#[derive(Clone, Debug)]
pub(crate) struct Claims<Id> {
    /// Never iterated.
    holders: HashMap<Folded, (Stamp, Id)>,
    /// Sorted, oldest first. Only a race or a healed split puts anything here, and not for long.
    rivals: BTreeMap<Folded, Vec<(Stamp, Id)>>,
}

impl<Id> Default for Claims<Id> {
    fn default() -> Self {
        Self { holders: HashMap::new(), rivals: BTreeMap::new() }
    }
}

impl<Id: Copy + Ord> Claims<Id> {
    pub fn holder(&self, name: &Folded) -> Option<Id> {
        self.holders.get(name).map(|claim| claim.1)
    }

    pub fn len(&self) -> usize {
        self.holders.len()
    }

    /// Returns the loser if the name was held: the newcomer or the former holder.
    pub fn add(&mut self, name: Folded, stamp: Stamp, id: Id) -> Option<Id> {
        let Some(held) = self.holders.get_mut(&name) else {
            self.holders.insert(name, (stamp, id));
            return None;
        };
        let loser =
            if (stamp, id) < *held { std::mem::replace(held, (stamp, id)) } else { (stamp, id) };
        let rivals = self.rivals.entry(name).or_default();
        rivals.insert(rivals.partition_point(|rival| *rival < loser), loser);
        Some(loser.1)
    }

    /// Returns the heir, if the name passes to one.
    pub fn remove(&mut self, name: &Folded, id: Id) -> Option<Id> {
        let held = self.holder(name) == Some(id);
        let Some(rivals) = self.rivals.get_mut(name) else {
            if held {
                self.holders.remove(name);
            }
            return None;
        };
        rivals.retain(|rival| rival.1 != id);
        let heir = (held && !rivals.is_empty()).then(|| rivals.remove(0));
        if rivals.is_empty() {
            self.rivals.remove(name);
        }
        self.holders.extend(heir.map(|heir| (name.clone(), heir)));
        heir.map(|heir| heir.1)
    }
}
