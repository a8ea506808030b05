//! The command line and the library, used as a user would.

mod common;
mod download;
mod fit;
mod input;
mod rbpmf;
mod reference;
