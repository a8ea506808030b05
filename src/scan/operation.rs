//! The bridge to burn: the device, conversions, and a whole scan as one autodiff operation.
#![allow(deprecated, reason = "burn-ndarray is our CPU backend, and is named in this file alone")]

use std::sync::{Arc, Mutex};

use burn::tensor::{DType, Device, Tensor, TensorData};
use burn_autodiff::Autodiff;
use burn_autodiff::checkpoint::base::Checkpointer;
use burn_autodiff::checkpoint::strategy::NoCheckpointing;
use burn_autodiff::grads::Gradients;
use burn_autodiff::ops::{Backward, Ops, OpsKind};
use burn_ndarray::{NdArray, NdArrayTensor};
use ndarray::{ArcArray2, Array2, Ix2};

use super::program::ScanError;

/// An `f64` tensor on the device that scans run on: burn-ndarray under burn-autodiff.
pub fn tensor(values: Array2<f64>) -> Tensor<2> {
    let shape = [values.nrows(), values.ncols()];
    let data = TensorData::new(values.into_iter().collect(), shape);
    Tensor::from_data(data, (&Device::ndarray().autodiff(), DType::F64))
}

/// A tensor's values.
pub fn array(tensor: Tensor<2>) -> Array2<f64> {
    let [rows, columns] = tensor.dims();
    let values = tensor.into_data().iter::<f64>().collect();
    Array2::from_shape_vec((rows, columns), values).expect("a tensor's data has its shape")
}

/// The values in row-major order, shared with burn when they already are.
fn unwrap(tensor: NdArrayTensor) -> Option<ArcArray2<f64>> {
    let NdArrayTensor::F64(storage) = tensor else { return None };
    let values = storage.into_shared().into_dimensionality::<Ix2>().ok()?;
    Some(if values.is_standard_layout() { values } else { values.as_standard_layout().into_owned().into_shared() })
}

fn wrap(values: Array2<f64>) -> NdArrayTensor {
    values.into_dyn().into_shared().into()
}

/// The arguments of an operation, and which of them want a gradient.
pub(super) struct Arguments {
    pub parameters: Vec<f64>,
    pub samples: ArcArray2<f64>,
    pub tracked: bool,
    pub samples_tracked: bool,
}

/// From the result's cotangent to those of the parameters and the samples.
pub(super) type Pullback = Box<dyn FnOnce(&[f64]) -> [Array2<f64>; 2] + Send>;

#[derive(Clone)]
struct Pending(Arc<Mutex<Option<Pullback>>>);

impl std::fmt::Debug for Pending {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Pending")
    }
}

#[derive(Debug)]
struct ScanBackward;

impl Backward<NdArray, 2> for ScanBackward {
    type State = Pending;

    fn backward(self, ops: Ops<Pending, 2>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let seed = unwrap(gradients.consume::<NdArray>(&ops.node)).expect("a cotangent has the type of its value");
        let pullback = ops.state.0.lock().ok().and_then(|mut pending| pending.take());
        let pullback = pullback.expect("burn runs each backward step once");
        let cotangents = pullback(seed.as_slice().expect("the layout is standard"));
        for (parent, cotangent) in ops.parents.into_iter().zip(cotangents) {
            if let Some(parent) = parent {
                gradients.register::<NdArray>(parent.id, wrap(cotangent));
            }
        }
    }
}

/// Records `forward` as one operation, whose result is a row. It must return a pullback when its
/// arguments are tracked.
pub(super) fn record(
    parameters: Tensor<2>,
    samples: Tensor<2>,
    forward: impl FnOnce(Arguments) -> Result<(Vec<f64>, Option<Pullback>), ScanError>,
) -> Result<Tensor<2>, ScanError> {
    let foreign = || ScanError::Shape("a scan takes f64 tensors on the device of `scan::tensor`".into());
    let open = |tensor: Tensor<2>| {
        let primitive = tensor.autodiff().try_into_primitive::<Autodiff<NdArray>>().map_err(|_| foreign())?;
        let tracked = primitive.is_tracked();
        let (values, node) = primitive.into_parts();
        Ok((unwrap(values).ok_or_else(foreign)?, node, tracked))
    };
    let (parameters, parameters_node, parameters_tracked) = open(parameters)?;
    let (samples, samples_node, samples_tracked) = open(samples)?;
    let parameters = parameters.iter().copied().collect();
    let tracked = parameters_tracked || samples_tracked;
    let (row, pullback) = forward(Arguments { parameters, samples, tracked, samples_tracked })?;
    let row = wrap(ndarray::Array1::from(row).insert_axis(ndarray::Axis(0)));
    let prepared = ScanBackward.prepare::<NoCheckpointing>([parameters_node, samples_node]).compute_bound();
    Ok(Tensor::from_primitive::<Autodiff<NdArray>>(match prepared.stateful() {
        OpsKind::Tracked(step) => step.finish(Pending(Arc::new(Mutex::new(pullback))), row),
        OpsKind::UnTracked(step) => step.finish(row),
    }))
}
