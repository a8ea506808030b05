//! Runs a tensor function once on burn's capture device, and returns it as a scalar graph.

use std::collections::HashMap;

use burn::tensor::{Device, Tensor};
use burn_capture::CaptureBackend;
use burn_ir::TensorId;
use ndarray::ArrayD;

use super::algebra;
use super::graph::{Graph, Id};
use super::lower::Lowering;
use super::program::ScanError;

/// Hands a function under capture its variables, and takes its results.
pub(super) struct Tracer {
    device: Device,
    graph: Graph,
    variables: HashMap<TensorId, ArrayD<Id>>,
}

impl Tracer {
    /// A row `[1, width]` of new variables, with their nodes.
    pub fn row(&mut self, width: usize) -> (Tensor<2>, Vec<Id>) {
        let tensor = algebra::matrix(&self.device, [1, width], |_, _| 0.0);
        let ids = self.graph.variables(width);
        let nodes = ndarray::arr1(&ids).insert_axis(ndarray::Axis(0)).into_dyn();
        self.variables.extend(identify(tensor.clone()).map(|id| (id, nodes)));
        (tensor, ids)
    }
}

fn identify(tensor: Tensor<2>) -> Option<TensorId> {
    tensor.try_into_primitive::<CaptureBackend>().ok().map(|primitive| primitive.id())
}

/// A captured function: the nodes of each tensor it returned, and whatever else it returned.
pub(super) struct Trace<T, const N: usize> {
    pub graph: Graph,
    pub results: [Vec<Id>; N],
    pub extra: T,
}

pub(super) fn trace<T, const N: usize>(
    function: impl FnOnce(&mut Tracer) -> ([Tensor<2>; N], T),
) -> Result<Trace<T, N>, ScanError> {
    // A process can make only 65 536 capture devices.
    thread_local!(static DEVICE: Device = Device::capture());
    let device = DEVICE.with(Device::clone);
    let mut tracer = Tracer { device: device.clone(), graph: Graph::new(), variables: HashMap::new() };
    let mut returned = None;
    let captured = device
        .capture_scope(|scope| {
            let (results, extra) = function(&mut tracer);
            returned = Some((results.map(identify), extra));
            scope.complete([], [])
        })
        .map_err(|error| ScanError::Compile(error.to_string()))?;
    let (ids, extra) = returned.expect("the capture scope runs its closure");

    let mut lowering = Lowering { graph: tracer.graph, tensors: tracer.variables };
    lowering.lower(&captured)?;
    let mut results = [const { Vec::new() }; N];
    for (result, id) in results.iter_mut().zip(ids) {
        let nodes = id.and_then(|id| lowering.tensors.get(&id));
        let nodes = nodes.ok_or_else(|| ScanError::Shape("a result is not on the device of the inputs".into()))?;
        *result = nodes.iter().copied().collect();
    }
    Ok(Trace { graph: lowering.graph, results, extra })
}
