//! Sending at a scenario's pace.

use std::os::fd::{AsRawFd, OwnedFd};
use std::time::Duration;

use anyhow::Result;
use mio::Interest;
use mio::unix::SourceFd;
use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};

use crate::scenario::Pace;
use crate::swarm::{Swarm, WAKE};

/// Sends until `done` says so of the time that has passed, then waits for everything to arrive.
pub fn flow(swarm: &mut Swarm, pace: Pace, mut done: impl FnMut(Duration) -> bool) -> Result<()> {
    let alarm = Alarm::new(swarm)?;
    let start = swarm.now();
    let mut due = start;
    loop {
        match pace {
            Pace::InFlight(count) => {
                while swarm.in_flight() < count {
                    swarm.speak(swarm.now())?;
                }
            }
            Pace::PerSecond(rate) => {
                let now = swarm.now();
                if due <= now {
                    // Timed from when each was due, so that falling behind cannot hide a delay.
                    while due <= now {
                        swarm.speak(due)?;
                        due += Duration::from_secs(1) / rate as u32;
                    }
                    alarm.ring_in(due.saturating_sub(swarm.now()))?;
                }
            }
        }
        swarm.wait()?;
        if done(swarm.now() - start) {
            break;
        }
    }
    while swarm.in_flight() > 0 {
        swarm.wait()?;
    }
    Ok(())
}

/// Ends the swarm's wait on time. Its own time-out is in whole milliseconds, which is more than
/// the latency being measured.
struct Alarm(OwnedFd);

impl Alarm {
    fn new(swarm: &Swarm) -> Result<Self> {
        let timer = timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?;
        swarm.registry().register(&mut SourceFd(&timer.as_raw_fd()), WAKE, Interest::READABLE)?;
        Ok(Self(timer))
    }

    fn ring_in(&self, delay: Duration) -> Result<()> {
        // Zero would turn the timer off.
        let it_value = delay.max(Duration::from_nanos(1)).try_into()?;
        let once = Itimerspec { it_interval: Timespec::default(), it_value };
        timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once)?;
        Ok(())
    }
}
