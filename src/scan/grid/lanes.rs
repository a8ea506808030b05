//! A listing compiled as a loop over the grid, with neighbouring points on SIMD lanes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::scan::graph::{Graph, Id};
use crate::scan::jit::Kernel;
use crate::scan::listing::{Listing, Output};
use crate::scan::program::ScanError;
use crate::scan::wide::code::Width;

/// A listing whose first input is the same for every point, and whose other buffers are rows.
pub(super) struct Lanes<const I: usize, const O: usize> {
    listing: Listing,
    /// By the rows' length, which is part of the code.
    kernels: Mutex<HashMap<usize, Arc<Kernel<I, O>>>>,
}

impl<const I: usize, const O: usize> Lanes<I, O> {
    pub fn new(graph: &Graph, inputs: &[&[Id]; I], outputs: &[Output; O]) -> Self {
        Self { listing: Listing::new(graph, inputs, outputs), kernels: Mutex::default() }
    }

    /// The machine code for rows of `points` numbers.
    pub fn kernel(&self, points: usize) -> Result<Arc<Kernel<I, O>>, ScanError> {
        let mut kernels = self.kernels.lock().unwrap_or_else(PoisonError::into_inner);
        let span = super::rows::span(points);
        if let Some(kernel) = kernels.get(&span.points) {
            return Ok(kernel.clone());
        }
        let kernel = Arc::new(Kernel::compile_over(&self.listing, Some(span), Width::available().pop())?);
        Ok(kernels.entry(span.points).or_insert(kernel).clone())
    }
}
