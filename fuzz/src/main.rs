//! Runs targets one after another, and prints a row for each.

use std::fs::{self, File};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use clap::builder::{PossibleValue, PossibleValuesParser};
use ermine_fuzz::{Campaign, Finding, TARGETS, Tally, Target, attempt};

const PATIENCE: Duration = Duration::from_secs(20);
const MAX_SHOWN: usize = 2000;

/// Feeds damaged input to Ermine's parsers, and random conversations to its core.
#[derive(Parser)]
struct Options {
    /// Without any, all of them.
    #[arg(value_parser = names())]
    targets: Vec<String>,
    /// How long to run each target.
    #[arg(long, default_value = "10m", value_parser = humantime::parse_duration)]
    time: Duration,
    /// The first seed. Without it, a random one.
    #[arg(long)]
    from: Option<u64>,
    /// Stop after this many seeds.
    #[arg(long)]
    seeds: Option<u64>,
    /// Run only the first seeds of each target, as `make test` does.
    #[arg(long, conflicts_with_all = ["from", "seeds"])]
    quick: bool,
    /// Run the input in this file, and no other.
    #[arg(long, value_name = "FILE", requires = "targets")]
    replay: Option<PathBuf>,
    /// Where to save the inputs that fail.
    #[arg(long, value_name = "FOLDER", default_value = "target/findings")]
    out: PathBuf,
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(TARGETS.iter().map(|it| PossibleValue::new(it.name).help(it.about)))
}

fn row(name: &str, tally: Tally) -> String {
    let Tally { executions, failures, .. } = tally;
    let (wall, cpu) = (tally.wall.as_secs_f64(), tally.cpu.as_secs_f64());
    let share = 100.0 * tally.accepted as f64 / executions.max(1) as f64;
    format!("{name:<13}{wall:>7.1}s{cpu:>7.1}s{executions:>12}{share:>9.1}%{failures:>10}")
}

fn report(name: &str, Finding { seed, input, fault }: Finding, folder: &Path) {
    let file = folder.join(format!("{name}-{seed}"));
    eprintln!("\n{name} fails at {}: {:.MAX_SHOWN$}", fault.place, fault.message);
    eprintln!("  input: {:.MAX_SHOWN$}", input.escape_ascii().to_string());
    eprintln!("  repeat it with: fuzz {name} --from {seed} --seeds 1");
    match fs::write(&file, input) {
        Ok(()) => eprintln!("  or with: fuzz {name} --replay {}", file.display()),
        Err(error) => eprintln!("  it cannot be saved as {}: {error}", file.display()),
    }
}

fn run(target: &'static Target, options: &Options) -> io::Result<Tally> {
    let name = target.name;
    let from = options.from.unwrap_or_else(|| fastrand::u64(..1 << 48));
    let seeds = match options.quick {
        true => 0..target.quick,
        false => from..from.saturating_add(options.seeds.unwrap_or(u64::MAX)),
    };
    fs::create_dir_all(&options.out)?;
    let path = options.out.join(format!("{name}.seed"));
    let marker = Some(File::create(&path)?);
    let mut shown = Duration::ZERO;
    let show = |tally: Tally| {
        if io::stderr().is_terminal() {
            eprint!("{}\r", row(name, tally));
        } else if tally.wall - shown >= Duration::from_secs(60) {
            shown = tally.wall;
            eprintln!("{} so far", row(name, tally));
        }
    };
    let campaign = Campaign { target, seeds, time: options.time, patience: PATIENCE, marker };
    let tally = campaign.run(show, |finding| report(name, finding, &options.out));
    println!("{}", row(name, tally));
    fs::remove_file(path).map(|()| tally)
}

fn replay(target: &Target, file: &Path) -> io::Result<bool> {
    // Making the samples builds what executions share, which is not to count as their memory.
    (target.samples)();
    let outcome = attempt(target, &fs::read(file)?);
    match &outcome {
        Ok(true) => println!("{} accepts it", target.name),
        Ok(false) => println!("{} refuses it", target.name),
        Err(fault) => eprintln!("{} fails at {}: {}", target.name, fault.place, fault.message),
    }
    Ok(outcome.is_ok())
}

fn all_pass(options: &Options) -> io::Result<bool> {
    let is_wanted = |target: &&Target| {
        options.targets.is_empty() || options.targets.iter().any(|name| name == target.name)
    };
    if options.replay.is_none() {
        println!("target           wall     CPU  executions  accepted  failures");
    }
    let mut passes = true;
    for target in TARGETS.iter().filter(is_wanted) {
        passes &= match &options.replay {
            Some(file) => replay(target, file)?,
            None => match run(target, options)? {
                Tally { has_hung: true, .. } => return Ok(false),
                tally => tally.failures == 0,
            },
        };
    }
    Ok(passes)
}

fn main() -> ExitCode {
    let options = Options::parse();
    match all_pass(&options) {
        Ok(true) => return ExitCode::SUCCESS,
        Ok(false) => {}
        Err(error) => {
            eprintln!("cannot use {}: {error}", options.replay.unwrap_or(options.out).display())
        }
    }
    ExitCode::FAILURE
}
