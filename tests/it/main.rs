//! The command line and the library, used as a user would.

mod auto;
mod choice;
mod common;
mod download;
mod eval;
mod fit;
mod formats;
mod input;
mod layout;
mod long;
mod rbpmf;
mod recordings;
mod reference;
mod released;
mod report;
mod sweep;

mod errors;
