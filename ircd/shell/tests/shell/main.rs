//! The real shell around a toy core, with the test as its supervisor, listener and worker.

mod management;
mod mesh;
mod panics;
mod recovery;
mod requests;
mod rig;
mod samples;
mod services;
mod toy;
