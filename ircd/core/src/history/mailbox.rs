//! One party's copy of all its private talk, packed in the order of arrival.
//!
//! Far more is said than is ever asked for. So keeping a message is one append, and it is the
//! reader who sorts the mailbox into conversations.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use ermine_calls::history::{Item, Party};
use ermine_ipc::frame;
use ermine_network::{EventId, UserId};
use minicbor::{Decode, Decoder, Encode, Encoder, decode, encode};

use super::conversation::Conversation;

/// A tidy mailbox holds as much as this many full conversations, which bounds the cost of reading it.
const FULL_CONVERSATIONS: usize = 8;
const SLOT_SIZE: usize = 16;

/// It is followed by its item.
#[derive(Encode, Decode)]
pub struct Address<'a> {
    #[n(0)]
    pub other: Party,
    /// The other side's user and nick at the time.
    #[b(1)]
    pub partner: Option<(UserId, &'a str)>,
}

#[derive(Encode, Decode)]
struct Slot {
    /// The latest up to here, so that the oldest are always at the front.
    #[n(0)]
    clock: u64,
    #[n(1)]
    len: usize,
}

#[derive(Default)]
struct Packed(VecDeque<u8>);

#[derive(Default, Encode, Decode)]
pub struct Mailbox {
    #[n(0)]
    packed: Packed,
    #[n(1)]
    slots: VecDeque<Slot>,
    /// When it was last tidied.
    #[n(2)]
    tidy_size: usize,
    /// The event and the clock of the last item that gave way to newer ones.
    #[n(3)]
    forgotten: Option<(EventId, u64)>,
}

impl Mailbox {
    pub fn size(&self) -> usize {
        self.packed.0.len() + self.slots.len() * SLOT_SIZE
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn clock_at(&self, place: usize) -> Option<u64> {
        self.slots.get(place).map(|slot| slot.clock)
    }

    pub fn push(&mut self, address: &Address<'_>, item: &Item, scratch: &mut Vec<u8>) {
        scratch.clear();
        frame::encode(address, scratch);
        frame::encode(item, scratch);
        let (bytes, len) = (&mut self.packed.0, scratch.len());
        if bytes.capacity() - bytes.len() < len {
            // A ring comes to touch all its pages, so doubling would waste half.
            bytes.reserve_exact(len.max(bytes.len() / 3));
        }
        bytes.extend(&scratch[..]);
        let clock = self.slots.back().map_or(0, |last| last.clock).max(item.clock);
        self.slots.push_back(Slot { clock, len });
    }

    /// Puts a mark in the place of the item with its stamp. False if there is none.
    pub fn redact(&mut self, other: Party, mark: &Item) -> bool {
        let Some((place, item)) = self.locate(other, mark) else { return false };
        let (mut bytes, mut encoded) = (Vec::from(std::mem::take(&mut self.packed.0)), Vec::new());
        frame::encode(mark, &mut encoded);
        self.slots[place].len = self.slots[place].len - item.len() + encoded.len();
        bytes.splice(item, encoded);
        self.packed.0 = bytes.into();
        self.tidy_size = self.tidy_size.min(self.size());
        true
    }

    /// The slot and the bytes of the item with the same stamp. It reads none that is older.
    fn locate(&mut self, other: Party, like: &Item) -> Option<(usize, Range<usize>)> {
        let (bytes, mut end) = (self.packed.0.make_contiguous(), 0_usize);
        for (place, slot) in self.slots.iter().enumerate() {
            let start = end;
            end = start.checked_add(slot.len)?;
            let mut decoder = Decoder::new(bytes.get(start..end)?);
            if slot.clock >= like.clock && decoder.decode::<Address>().ok()?.other == other {
                let item = start + decoder.position()..end;
                if decoder.decode::<Item>().ok()?.stamp() == like.stamp() {
                    return Some((place, item));
                }
            }
        }
        None
    }

    /// Offers each address with the bytes of its item.
    fn read(&self, mut take: impl FnMut(Address<'_>, &[u8])) {
        let (front, back) = self.packed.0.as_slices();
        let mut rest = &[front, back].concat()[..];
        for slot in &self.slots {
            let Some(record) = rest.split_off(..slot.len) else { return };
            let mut decoder = Decoder::new(record);
            if let Ok(address) = decoder.decode() {
                take(address, &record[decoder.position()..]);
            }
        }
    }

    pub fn mentions(&self, party: Party) -> bool {
        let mut is_found = false;
        self.read(|address, _| is_found |= address.other == party);
        is_found
    }

    /// By the other party, and each cut to `max_size`.
    pub fn conversations(&self, max_size: usize) -> BTreeMap<Party, Conversation> {
        let mut all = BTreeMap::<Party, Conversation>::new();
        self.read(|Address { other, partner }, item| {
            let Ok(item) = minicbor::decode(item) else { return };
            let conversation = all.entry(other).or_default();
            conversation.insert(item);
            conversation.drop_while(|size, _| size > max_size);
            if let Some((user, nick)) = partner {
                conversation.partner = Some((user, nick.into()));
            }
        });
        all.retain(|_, conversation| {
            conversation.forgotten = later(conversation.forgotten, self.forgotten);
            !conversation.is_empty()
        });
        all
    }

    /// It may double first, so that most messages pay nothing for its bounds.
    pub fn is_due_for_tidying(&self, max_size: usize) -> bool {
        self.size() / 2 > self.tidy_size.max(max_size)
    }

    /// Packs it anew, less what is past its bounds or is talk with `erased`.
    pub fn tidy(&mut self, max_size: usize, erased: Option<Party>) {
        let mut conversations = self.conversations(max_size);
        conversations.retain(|other, _| Some(*other) != erased);
        let mut items = Vec::from_iter(conversations.iter().flat_map(|(other, conversation)| {
            conversation.items().map(move |item| (item, *other, &conversation.partner))
        }));
        items.sort_by_key(|(item, ..)| item.stamp());
        let forgotten = conversations.values().map(|it| it.forgotten).fold(self.forgotten, later);
        *self = Self { forgotten, ..Self::default() };
        let mut scratch = Vec::new();
        for (item, other, partner) in items {
            let partner = partner.as_ref().map(|(user, nick)| (*user, nick.as_str()));
            self.push(&Address { other, partner }, item, &mut scratch);
        }
        self.drop_while(|size, _| size > max_size.saturating_mul(FULL_CONVERSATIONS));
        self.tidy_size = self.size();
    }

    /// Drops from the front, going by its size and the first clock.
    pub fn drop_while(&mut self, is_due: impl Fn(usize, u64) -> bool) {
        let mut last_dropped = Vec::new();
        while let size = self.size()
            && let Some(slot) = self.slots.pop_front_if(|slot| is_due(size, slot.clock))
        {
            let len = slot.len.min(self.packed.0.len());
            let size = size - len - SLOT_SIZE;
            let dropped = self.packed.0.drain(..len);
            if self.slots.front().is_none_or(|next| !is_due(size, next.clock)) {
                last_dropped.extend(dropped);
            }
        }
        let mut decoder = Decoder::new(&last_dropped);
        if let Ok(item) = decoder.skip().and_then(|()| decoder.decode::<Item>()) {
            self.forgotten = later(self.forgotten, Some((item.id, item.clock)));
        }
        self.tidy_size = self.tidy_size.min(self.size());
        self.packed.0.shrink_to(2 * self.packed.0.len());
        self.slots.shrink_to(2 * self.slots.len());
    }
}

fn later(one: Option<(EventId, u64)>, other: Option<(EventId, u64)>) -> Option<(EventId, u64)> {
    one.into_iter().chain(other).max_by_key(|(_, clock)| *clock)
}

impl<C> Encode<C> for Packed {
    fn encode<W: encode::Write>(
        &self,
        encoder: &mut Encoder<W>,
        _: &mut C,
    ) -> Result<(), encode::Error<W::Error>> {
        let (front, back) = self.0.as_slices();
        let writer = encoder.bytes_len(self.0.len() as u64)?.writer_mut();
        writer.write_all(front).and_then(|()| writer.write_all(back)).map_err(encode::Error::write)
    }
}

impl<C> Decode<'_, C> for Packed {
    fn decode(decoder: &mut Decoder<'_>, _: &mut C) -> Result<Self, decode::Error> {
        Ok(Self(decoder.bytes()?.to_vec().into()))
    }
}
