//! More clients than one process may hold: several generator processes, each with channels and a
//! source address of its own, and each checking its own messages.

pub mod generator;

use std::io::{BufRead, BufReader, Write};
use std::net::SocketAddr;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use hdrhistogram::Histogram;

use crate::progress::Progress;
use crate::scenario::{Pace, Scenario};
use generator::{Answer, Order};

/// Time for every generator to see an order before the first is to act on it.
const NOTICE: Duration = Duration::from_millis(40);

pub struct Crowd {
    generators: Vec<Generator>,
    /// Between one message of the whole crowd and the next.
    interval: Duration,
}

pub struct Heard {
    /// In microseconds.
    pub latencies: Histogram<u64>,
    pub generator_time: Duration,
}

impl Crowd {
    /// One generator gathers at a time, so that the server's queue of connections has room.
    pub fn gather(
        address: SocketAddr,
        scenario: &Scenario,
        patience: Duration,
        progress: &Progress,
    ) -> Result<Self> {
        let Scenario { clients, processes, pace: Pace::PerSecond(rate), .. } = *scenario else {
            bail!("a crowd sends by the clock");
        };
        let mut generators = Vec::new();
        for number in 0..processes {
            progress.phase(&format!("connecting, {} of {clients}", number * clients / processes));
            let mut generator = Generator::start(&[
                address.to_string(),
                format!("--number={number}"),
                format!("--channels={}", clients / processes / scenario.group_size()),
                format!("--rate={}", rate.div_ceil(processes)),
                format!("--patience={}", patience.as_secs_f64()),
            ])?;
            generator.answer()?;
            generators.push(generator);
        }
        let interval = Duration::from_secs(1) / rate.next_multiple_of(processes) as u32;
        Ok(Self { generators, interval })
    }

    /// Sends for as long as `meanwhile` takes, then waits for everything to arrive.
    pub fn talk(&mut self, meanwhile: impl FnOnce() -> Result<()>) -> Result<Heard> {
        let start = SystemTime::now() + NOTICE;
        // In turn, since messages that came together would share the server's wake-ups.
        for (generator, turn) in self.generators.iter_mut().zip(0..) {
            generator.order(&Order::Talk(start + self.interval * turn))?;
        }
        std::thread::sleep(NOTICE);
        meanwhile()?;
        let mut heard = Heard { latencies: Histogram::new(3)?, generator_time: Duration::ZERO };
        for answer in self.ask_all(&Order::Report)? {
            heard.generator_time += answer.cpu_time;
            for (micros, count) in answer.latencies {
                heard.latencies.record_n(micros, count)?;
            }
        }
        Ok(heard)
    }

    pub fn settle(&mut self) -> Result<()> {
        self.ask_all(&Order::Settle).map(drop)
    }

    fn ask_all(&mut self, order: &Order) -> Result<Vec<Answer>> {
        self.generators.iter_mut().try_for_each(|generator| generator.order(order))?;
        self.generators.iter_mut().map(Generator::answer).collect()
    }
}

/// Dropping it ends the process.
struct Generator {
    child: Child,
    orders: ChildStdin,
    answers: BufReader<ChildStdout>,
}

const FAILED: &str = "a generator process failed, for the reason above";

impl Generator {
    fn start(arguments: &[String]) -> Result<Self> {
        let mut child = Command::new(std::env::current_exe()?)
            .arg("generate")
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .context("cannot start a generator process")?;
        let (orders, answers) = child.stdin.take().zip(child.stdout.take()).context("no pipes")?;
        Ok(Self { child, orders, answers: BufReader::new(answers) })
    }

    fn order(&mut self, order: &Order) -> Result<()> {
        let line = serde_json::to_string(order)? + "\n";
        self.orders.write_all(line.as_bytes()).context(FAILED)
    }

    /// Needs no deadline, since a generator ends when its own patience does.
    fn answer(&mut self) -> Result<Answer> {
        let mut line = String::new();
        ensure!(self.answers.read_line(&mut line)? > 0, FAILED);
        Ok(serde_json::from_str(&line)?)
    }
}

impl Drop for Generator {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
