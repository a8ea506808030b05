//! The command line and the library, used as a user would.

mod auto;
mod choice;
mod cluster;
mod common;
mod download;
mod errors;
mod eval;
mod faults;
mod fit;
mod formats;
mod input;
mod layout;
mod long;
mod machines;
mod manual;
mod mutations;
mod rbpmf;
mod readers;
mod recordings;
mod reference;
mod released;
mod report;
mod results;
mod safety;
mod sources;
mod sweep;
