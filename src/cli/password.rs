//! Reads a new password from the terminal or standard input.

use std::io::{self, BufRead, IsTerminal, Read, Write};

use anyhow::{Context, bail, ensure};
use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex};

const INTERRUPT: u8 = 0x03;

pub fn read(max_len: usize) -> anyhow::Result<String> {
    let line = if io::stdin().is_terminal() {
        let line = prompt("Password: ")?;
        ensure!(line == prompt("Again: ")?, "the passwords differ; try again");
        line
    } else {
        read_line(io::stdin().lock(), max_len).context("cannot read standard input")?
    };
    password(&line, max_len).map(str::to_owned)
}

fn read_line(input: impl BufRead, max_len: usize) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    input.take(2 * max_len as u64).read_until(b'\n', &mut line)?;
    Ok(line)
}

fn password(line: &[u8], max_len: usize) -> anyhow::Result<&str> {
    let text = str::from_utf8(line).ok().filter(|text| !text.contains('\0'));
    let text = text.context("the password is not UTF-8 text; convert it, or type it")?;
    let password = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
    ensure!(!password.is_empty(), "the password is empty; type one, or pipe it in");
    ensure!(password.len() <= max_len, "the password is over {max_len} bytes; use a shorter one");
    Ok(password)
}

fn prompt(question: &str) -> anyhow::Result<Vec<u8>> {
    let stdin = io::stdin();
    let normal = termios::tcgetattr(&stdin).context("cannot control the terminal")?;
    let mut quiet = normal.clone();
    // Ctrl-C ends the line instead of the process, which would leave the terminal without echo.
    quiet.local_modes.remove(LocalModes::ECHO | LocalModes::ISIG);
    quiet.special_codes[SpecialCodeIndex::VEOL] = INTERRUPT;
    termios::tcsetattr(&stdin, OptionalActions::Now, &quiet)?;
    let mut line = vec![0; 4096];
    let read = write!(io::stderr(), "{question}").and_then(|()| stdin.lock().read(&mut line));
    termios::tcsetattr(&stdin, OptionalActions::Now, &normal)?;
    writeln!(io::stderr())?;
    line.truncate(read.context("cannot read the terminal")?);
    if line.contains(&INTERRUPT) {
        bail!("interrupted");
    }
    Ok(line)
}
