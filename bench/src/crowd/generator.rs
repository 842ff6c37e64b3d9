//! One of a crowd's processes. It reads orders from standard input, answers each with a line on
//! standard output, and ends when its input does.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::mpsc::{self, TryRecvError};
use std::thread;
use std::time::{Duration, SystemTime};

use anyhow::{Result, bail};
use clap::{Args, value_parser};
use serde::{Deserialize, Serialize};

use crate::connection::Route;
use crate::scenario::{PACED, Pace, Scenario};
use crate::swarm::Swarm;
use crate::traffic::flow;
use crate::usage::cpu_time_of;

#[derive(Args)]
pub struct Options {
    #[arg(value_parser = crate::loopback)]
    address: SocketAddr,
    /// Which of the crowd's processes this is
    #[arg(long, value_parser = value_parser!(u8).range(..100))]
    number: u8,
    /// Channels to fill, each as in `paced`
    #[arg(long, value_parser = value_parser!(u16).range(1..))]
    channels: u16,
    /// Messages a second
    #[arg(long, value_parser = value_parser!(u16).range(1..))]
    rate: u16,
    #[arg(long, value_parser = crate::seconds)]
    patience: Duration,
}

#[derive(Serialize, Deserialize)]
pub enum Order {
    /// Send from this time until the next order.
    Talk(SystemTime),
    /// Wait until everything has arrived.
    Report,
    Settle,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Answer {
    /// Microseconds, and how many deliveries took that long.
    pub latencies: Vec<(u64, u64)>,
    pub cpu_time: Duration,
}

pub fn run(options: &Options) -> Result<()> {
    let &Options { address, number, channels, rate, patience } = options;
    let clients = usize::from(channels) * PACED.group_size();
    let scenario = Scenario { clients, pace: Pace::PerSecond(rate.into()), ..PACED };
    crate::allow_descriptors(clients)?;
    // One address has too few ports for the whole crowd.
    let route = Route { address, source: Some(Ipv4Addr::new(127, 0, 1, number + 1)), tls: None };
    // Three letters, as in any other swarm, so that lines and names are as long.
    let prefix = ['g', char::from(b'a' + number / 10), char::from(b'a' + number % 10)];
    let prefix = String::from_iter(prefix);
    let mut swarm = Swarm::gather(&[route], prefix, || Ok(()), scenario, patience)?;
    swarm.reseed(number.into());

    let (sender, orders) = mpsc::sync_channel(1);
    thread::spawn(move || io::stdin().lines().try_for_each(|line| sender.send(line).ok()));
    let mut answer = Answer::default();
    loop {
        println!("{}", serde_json::to_string(&answer)?);
        let order = loop {
            match orders.try_recv() {
                Ok(line) => break serde_json::from_str(&line?)?,
                Err(TryRecvError::Empty) => swarm.wait()?,
                Err(TryRecvError::Disconnected) => return Ok(()),
            }
        };
        answer = match order {
            Order::Talk(start) => {
                thread::sleep(start.duration_since(SystemTime::now()).unwrap_or_default());
                talk(&mut swarm, scenario.pace, || {
                    !matches!(orders.try_recv(), Err(TryRecvError::Empty))
                })?
            }
            Order::Settle => swarm.settle().map(|()| Answer::default())?,
            Order::Report => bail!("there is no traffic to report on"),
        };
    }
}

fn talk(swarm: &mut Swarm, pace: Pace, done: impl Fn() -> bool) -> Result<Answer> {
    let before = cpu_time_of(std::process::id())?;
    flow(swarm, pace, |_| done())?;
    let cpu_time = cpu_time_of(std::process::id())? - before;
    let latencies = swarm.take_latencies();
    let latencies =
        latencies.iter_recorded().map(|it| (it.value_iterated_to(), it.count_at_value()));
    Ok(Answer { latencies: latencies.collect(), cpu_time })
}
