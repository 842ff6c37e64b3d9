//! A channel's new name: the last one wins, and is a claim like that of a new channel.

use ermine_proto::names::ChannelName;
use minicbor::{Decode, Encode};

use crate::{Actor, Change, Channel, ChannelId, Network, Observer, Stamp};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Renaming {
    #[n(0)]
    pub channel: ChannelId,
    #[n(1)]
    pub name: ChannelName,
    /// The age of the claim, if it is not a new one because only the case changes.
    #[n(2)]
    claimed: Option<Stamp>,
    #[n(3)]
    pub by: Actor,
    #[n(4)]
    pub reason: String,
}

impl Renaming {
    /// The claim that it makes, unless a later renaming has overtaken it.
    fn claim(&self, channel: &Channel, stamp: Stamp) -> Option<Stamp> {
        let claimed = self.claimed.unwrap_or(stamp);
        let held = (channel.renamed, channel.claimed, &channel.name);
        ((Some(stamp), claimed, &self.name) > held).then_some(claimed)
    }
}

impl Channel {
    /// About when it was last renamed, in milliseconds since 1970.
    pub fn renamed_at(&self) -> Option<u64> {
        self.renamed.map(|stamp| stamp.clock >> 16)
    }
}

impl Network {
    pub fn renaming(&self, of: &Channel, name: ChannelName, by: Actor, reason: String) -> Renaming {
        let claimed = self.case_mapping().same(&of.name, &name).then_some(of.claimed);
        Renaming { channel: of.id, name, claimed, by, reason }
    }

    /// A renaming may cross a registration, which gives no right to any other name.
    pub(crate) fn is_registered_as(&self, id: ChannelId, name: &str) -> bool {
        self.registration_of(id).is_some_and(|it| self.case_mapping().same(&it.name, name))
    }

    /// The channel that will be outranked when this is applied, if the name is taken.
    pub fn loser_by(&self, renaming: &Renaming, stamp: Stamp) -> Option<ChannelId> {
        let channel = self.channel(renaming.channel)?;
        let holder = self.channel_named(&renaming.name).filter(|it| it.id != channel.id)?;
        let claimed = renaming.claim(channel, stamp)?;
        let claim = (self.is_registered_as(channel.id, &renaming.name).then(Stamp::default))
            .or((channel.visible_members > 0).then_some(claimed))?;
        Some((Some(claim), channel.id).max((holder.live_claim, holder.id)).1)
    }

    pub(crate) fn rename_channel(
        &mut self,
        stamp: Stamp,
        renaming: &Renaming,
        observer: &mut impl Observer,
    ) {
        let id = renaming.channel;
        let Some(channel) = self.facts.channels.get_mut(&id) else { return };
        let Some(claimed) = renaming.claim(channel, stamp) else { return };
        let old = std::mem::replace(&mut channel.name, renaming.name.clone());
        (channel.renamed, channel.claimed) = (Some(stamp), claimed);
        if channel.live_claim.take().is_some() {
            self.indexes.channel_names.remove(&self.facts.case_mapping.fold(&old), id);
        }
        self.review_claim(id, observer);
        if let Some(channel) = self.channel(id).filter(|channel| channel.name != old) {
            observer.see(self, Change::ChannelRenamed { channel, old: &old, renaming });
        }
    }
}
