//! Stores whose process is killed or paused. That process is this program, given a role.

use std::io::{BufRead, BufReader, Lines};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{ChildStdout, Command, Stdio};

use async_trait::async_trait;
use ermine_storage::{Error, Row, Rows, backup, restore};
use rustix::process::{Pid, Signal, kill_process};

use crate::place::{
    Place, Store, assert_says, entries, entry, files_in, numbered, put, take_lead, variable,
};

on!([sled, postgres], [acknowledged_commits_survive_sigkill, a_killed_restore_changes_nothing]);

/// The test that a child runs, and that hands over to `play`.
const STAGE: &str = "processes::a_failed_write_loses_nothing_acknowledged";

struct Child(std::process::Child, Lines<BufReader<ChildStdout>>);

impl Child {
    fn start(place: &Place, role: &str, shell_setup: &str) -> Self {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{shell_setup} exec \"$0\" --exact --nocapture {STAGE}")]);
        Self::spawn(place, role, shell.arg(std::env::current_exe().unwrap()))
    }

    fn spawn(place: &Place, role: &str, command: &mut Command) -> Self {
        let mut child = command
            .envs([("ERMINE_TEST_ROLE", role), ("ERMINE_TEST_URL", &place.url)])
            .current_dir(place.folder.path())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self(child, lines)
    }

    /// None once it has ended, which it does by itself within a minute.
    fn report(&mut self) -> Option<String> {
        self.1.find_map(|line| Some(line.unwrap().split_once("report: ")?.1.into()))
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    /// The last commit that it acknowledged, and the error that stopped it.
    fn ending(&mut self, mut last: u32) -> (u32, String) {
        while let Some(report) = self.report() {
            match report.parse() {
                Ok(number) => last = number,
                Err(_) => return (last, report),
            }
        }
        (last, String::new())
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.0.kill();
        self.0.wait().unwrap();
    }
}

/// Gives one page, and then stalls.
struct Stalling(bool);

#[async_trait]
impl Rows for Stalling {
    fn fence(&self) -> u64 {
        0
    }

    async fn next_page(&mut self) -> Result<Vec<Row>, Error> {
        if std::mem::replace(&mut self.0, true) {
            println!("report: halfway");
            std::future::pending::<()>().await;
        }
        Ok(vec![Row { table: "a".into(), key: "new".into(), value: Vec::new() }])
    }
}

async fn play(role: &str) -> Result<(), Error> {
    let store = ermine_storage::open(&variable("ERMINE_TEST_URL"), Path::new(".")).await?;
    if role == "restorer" {
        return store.load(Box::new(Stalling(false)), true).await;
    }
    take_lead(&store).await;
    let mut number = check_log(&store, 0).await;
    loop {
        number += 1;
        let mut writes = numbered("latest", 20, &number.to_be_bytes());
        writes.push(put("log", number.to_be_bytes(), [0; 1000]));
        store.commit(writes).await?;
        println!("report: {number}");
    }
}

/// Checks that only whole commits are there, without a gap, and counts them.
async fn check_log(store: &Store, acknowledged: u32) -> u32 {
    let count = entries(store, "log").await.len() as u32;
    assert!(count >= acknowledged, "{count} of {acknowledged} commits are left");
    let latest = entries(store, "latest").await;
    assert_eq!(latest.len(), if count == 0 { 0 } else { 20 });
    assert!(latest.iter().all(|(_, value)| *value == count.to_be_bytes()));
    count
}

#[tokio::test]
async fn a_failed_write_loses_nothing_acknowledged() {
    if let Ok(role) = std::env::var("ERMINE_TEST_ROLE") {
        let outcome = tokio::time::timeout(std::time::Duration::from_secs(60), play(&role)).await;
        return println!("report: {outcome:?}");
    }
    let place = Place::sled().await;
    // A limit on the size of files fails a write as a full disk does.
    let mut child = Child::start(&place, "writer", "trap '' XFSZ; ulimit -f 400;");
    let (last, error) = child.ending(0);
    assert_says(error, "Broken(\"a write to ./store failed");
    assert!(last > 0);
    assert_eq!(child.report(), None);
    check_log(&place.lead().await, last).await;
}

#[tokio::test]
async fn a_store_that_cannot_be_written_is_named_and_left_alone() {
    const NOBODY: u32 = 65534;
    let place = Place::sled().await;
    place.lead().await.commit(vec![put("a", "old", "kept")]).await.unwrap();
    let before = files_in(&place.path("store"));
    let chmod = |mode| Command::new("chmod").args(["-R", mode]).arg(place.path("store")).status();
    assert!(chmod("a=rX").unwrap().success());
    std::fs::set_permissions(place.folder.path(), PermissionsExt::from_mode(0o755)).unwrap();

    // Root may write anything. By this path, another user need not get into the build's folder.
    let mut writer = Command::new("/proc/self/exe");
    if rustix::process::geteuid().is_root() {
        writer.uid(NOBODY).gid(NOBODY);
    }
    writer.args(["--exact", "--nocapture", STAGE]);
    let (_, error) = Child::spawn(&place, "writer", &mut writer).ending(0);
    assert!(chmod("u+w").unwrap().success());
    assert_says(error, "cannot use ./store: Permission denied");
    assert!(files_in(&place.path("store")) == before);
    assert_eq!(entries(&place.lead().await, "a").await, [entry("old", "kept")]);
}

async fn acknowledged_commits_survive_sigkill(place: Place) {
    for commits in [1, 300, 40] {
        let mut child = Child::start(&place, "writer", "");
        let reports = std::iter::repeat_with(|| child.report().unwrap().parse().unwrap());
        let seen = reports.take(commits).last().unwrap();
        child.signal(Signal::KILL);
        let (last, _) = child.ending(seen);
        let store = place.lead().await;
        assert!(check_log(&store, last).await <= last + 1);
        store.resign().await.unwrap();
    }
}

async fn a_killed_restore_changes_nothing(place: Place) {
    let store = place.lead().await;
    store.commit(vec![put("a", "old", "kept")]).await.unwrap();
    store.resign().await.unwrap();
    drop(store);
    let mut child = Child::start(&place, "restorer", "");
    assert_eq!(child.report().unwrap(), "halfway");
    match ermine_storage::open(&place.url, place.folder.path()).await {
        Ok(standby) => assert_eq!(standby.lead().await.unwrap(), None),
        Err(error) => assert!(matches!(error, Error::Locked(_))),
    }
    drop(child);
    assert_eq!(entries(&place.lead().await, "a").await, [entry("old", "kept")]);
    assert!(!place.path("store/generation-1").exists());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_paused_leader_is_fenced_out() {
    let place = Place::postgres().await;
    let mut child = Child::start(&place, "writer", "");
    let first = child.report().unwrap().parse().unwrap();
    let (standby, file) = (place.open().await, place.path("backup"));
    let copy = Place::memory().await.open().await;
    backup(&*standby, &file).await.unwrap();
    child.signal(Signal::STOP);
    restore(&*copy, &file, false).await.unwrap();
    check_log(&copy, first).await;

    take_lead(&standby).await;
    let at_takeover = check_log(&standby, first).await;
    child.signal(Signal::CONT);
    let (last, error) = child.ending(first);
    assert!(error.contains("NotLeader") || error.contains("Unreachable"), "{error}");
    assert_eq!(check_log(&standby, last).await, at_takeover);
}
