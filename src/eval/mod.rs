//! All that is not differentiated.

pub mod random;
pub mod scenario;
