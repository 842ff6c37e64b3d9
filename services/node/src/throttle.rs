//! Limits on guessing, on registering and on mail.

use std::net::{IpAddr, Ipv6Addr};

use ermine_calls::Caller;
use ermine_proto::Folded;

use crate::expiring::Expiring;

const CAPACITY: usize = 50_000;
const MINUTE: u64 = 60_000;
const FAMILIAR_FOR: u64 = 30 * 24 * 60 * MINUTE;

/// An IPv6 customer has a whole /64.
pub fn origin(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

/// Allows a burst, and then one in each interval.
pub struct Allowance<K> {
    /// An entry ends when its key has its whole burst again.
    debts: Expiring<K, ()>,
    burst: u64,
    interval: u64,
}

impl<K: Ord + Clone> Allowance<K> {
    fn new(burst: u64, interval: u64) -> Self {
        Self { debts: Expiring::new(CAPACITY), burst, interval }
    }

    fn debt(&self, key: &K, now: u64) -> u64 {
        self.debts.get(key, now).map_or(0, |(end, ())| end - now)
    }

    pub fn allows(&self, key: &K, now: u64) -> bool {
        self.debt(key, now) <= (self.burst - 1) * self.interval
    }

    pub fn spend(&mut self, key: K, now: u64) {
        let debt = (self.debt(&key, now) + self.interval).min(self.burst * self.interval);
        self.debts.insert(key, (), now + debt);
    }
}

pub struct Throttles {
    failures_from: Allowance<IpAddr>,
    failures_at: Allowance<Folded>,
    /// Applies only while the account has used up its own allowance.
    failures_between: Allowance<(IpAddr, Folded)>,
    familiar: Expiring<(IpAddr, Folded), ()>,
    pub registrations: Allowance<IpAddr>,
    pub mails_from: Allowance<IpAddr>,
    pub mails_to: Allowance<String>,
}

impl Default for Throttles {
    fn default() -> Self {
        Self {
            failures_from: Allowance::new(10, MINUTE / 2),
            failures_at: Allowance::new(20, MINUTE),
            failures_between: Allowance::new(1, 10 * MINUTE),
            familiar: Expiring::new(CAPACITY),
            registrations: Allowance::new(5, 10 * MINUTE),
            mails_from: Allowance::new(5, 10 * MINUTE),
            mails_to: Allowance::new(3, 20 * MINUTE),
        }
    }
}

impl Throttles {
    /// Others' failures never refuse an address that has had none of its own.
    pub fn may_guess(&self, caller: &Caller, account: &Folded, now: u64) -> bool {
        let pair = (origin(caller.address), account.clone());
        caller.is_exempt
            || self.failures_from.allows(&pair.0, now)
                && (self.failures_at.allows(account, now)
                    || self.failures_between.allows(&pair, now)
                    || self.familiar.get(&pair, now).is_some())
    }

    pub fn note_guess(&mut self, caller: &Caller, account: Folded, was_right: bool, now: u64) {
        let pair = (origin(caller.address), account);
        if was_right {
            self.familiar.insert(pair, (), now + FAMILIAR_FOR);
        } else if !caller.is_exempt {
            self.failures_from.spend(pair.0, now);
            self.failures_at.spend(pair.1.clone(), now);
            self.failures_between.spend(pair, now);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allowance_comes_back_one_at_a_time() {
        let mut allowance = Allowance::new(2, 100);
        (0..5).for_each(|_| allowance.spend('a', 1000));
        assert!(!allowance.allows(&'a', 1099) && allowance.allows(&'b', 1099));
        assert!(allowance.allows(&'a', 1100));
        allowance.spend('a', 1100);
        assert!(!allowance.allows(&'a', 1199));
    }

    #[test]
    fn a_full_table_forgets_the_smallest_debt() {
        let mut allowance = Allowance::new(2, 100);
        (0..2).for_each(|_| allowance.spend(0, 0));
        (1..=CAPACITY).for_each(|key| allowance.spend(key, 0));
        assert_eq!(allowance.debts.spent(u64::MAX).count(), CAPACITY);
        assert!(!allowance.allows(&0, 0));
    }
}
