//! The command line and the library, used as a user would.

mod auto;
mod common;
mod download;
mod eval;
mod fit;
mod formats;
mod input;
mod long;
mod rbpmf;
mod recordings;
mod reference;
mod report;
mod sweep;
