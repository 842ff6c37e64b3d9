//! Small databases, and what becomes of them.

mod accounts;
mod channels;
mod files;

use std::path::Path;

use ermine_atheme::{Kind, Options, Report};
use ermine_proto::CaseMapping;
use ermine_services::{Config, Import, Services, Status};

const HASH: &str = "$1$saltsalt$uIXtOY5mkJqObSO1h8YRp0";
const OPTIONS: Options = Options { case_mapping: CaseMapping::Rfc1459, is_dry: true };

fn account(name: &str, flags: &str) -> String {
    format!("MU AAAAAAAAB {name} {HASH} noemail 1500000000 0 +C{flags} default \n")
}

/// A whole file with the accounts ann, bob and cy, whose `rows` start at line 6.
fn file(rows: &str) -> String {
    let accounts = ["ann", "bob", "cy"].map(|name| account(name, "")).concat();
    format!("GRVER 1 \nDBV 12 \n{accounts}{rows}\nKID 0 \n")
}

#[track_caller]
fn convert(rows: &str) -> (Import, Report) {
    let (import, report) = ermine_atheme::read(file(rows).as_bytes(), OPTIONS).unwrap();
    assert_accepted([import.clone()]);
    (import, report)
}

/// By real services with an empty store.
fn assert_accepted(imports: impl IntoIterator<Item = Import>) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let storage = ermine_storage::open("memory:", Path::new("")).await.unwrap();
        let services = Services::start(storage, Config::default(), OPTIONS.case_mapping).unwrap();
        services.status().wait_for(|status| *status != Status::Starting).await.unwrap();
        for import in imports {
            services.check_import(import).await.unwrap();
        }
    });
}

fn omitted(report: &Report) -> Vec<(usize, Kind)> {
    report.omissions.iter().map(|omission| (omission.line, omission.kind)).collect()
}
