//! The tests that need PostgreSQL are ignored by default: `make test-postgres` runs them.

/// Runs each case, a function of the enclosing module that takes a `Place`, on each back end.
macro_rules! on {
    ([$($back_end:ident),+], $cases:tt) => { $(on!($back_end, $cases);)+ };
    (postgres, $cases:tt) => { on!(@ postgres, $cases, ignore = "needs PostgreSQL"); };
    ($back_end:ident, $cases:tt) => { on!(@ $back_end, $cases, cfg(test)); };
    (@ $back_end:ident, [$($case:ident),+ $(,)?], $attribute:meta) => {
        mod $back_end {
            $(#[tokio::test]
            #[$attribute]
            async fn $case() {
                super::$case(crate::place::Place::$back_end().await).await;
            })+
        }
    };
}

mod backups;
mod conformance;
mod database;
mod disk;
mod place;
mod processes;
mod urls;
