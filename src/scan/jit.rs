//! Compiles a listing to machine code, and runs it. All of the crate's `unsafe` is here.
#![allow(unsafe_code)]

use std::sync::Mutex;

use cranelift_codegen::ir::{AbiParam, types};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::emit::{Emitter, Span};
use super::listing::Listing;
use super::program::ScanError;
use super::wide::code::Width;
use super::wide::{self};

/// Takes the addresses of the inputs, of the outputs, and of a table of constants.
type Entry = unsafe extern "C" fn(*const *const f64, *const *mut f64, *const f64);

/// A compiled listing with `I` input buffers and `O` output buffers.
pub(super) struct Kernel<const I: usize, const O: usize> {
    entry: Entry,
    constants: Vec<f64>,
    inputs: [usize; I],
    outputs: [usize; O],
    /// Owns the code that `entry` points to.
    module: Mutex<Option<JITModule>>,
}

fn failed(error: impl ToString) -> ScanError {
    ScanError::Compile(error.to_string())
}

impl<const I: usize, const O: usize> Kernel<I, O> {
    pub fn compile(listing: &Listing) -> Result<Self, ScanError> {
        Self::compile_over(listing, None, Width::available().first().copied())
    }

    /// With a `span`, as a loop on vectors. Without a `width` cranelift compiles it, on its own 128 bits.
    pub fn compile_over(listing: &Listing, span: Option<Span>, width: Option<Width>) -> Result<Self, ScanError> {
        assert!(width.is_none_or(|width| Width::available().contains(&width)), "the processor lacks these vectors");
        assert!(span.is_some() || width.is_none_or(|width| width.lanes() == 1), "vectors need a span");
        if std::env::var_os(wide::code::BACKEND)
            .is_some_and(|name| name != "cranelift" && name != "auto" && !name.is_empty())
        {
            return Err(failed(format_args!("{} must be auto or cranelift", wide::code::BACKEND)));
        }
        let mut inputs: [usize; I] = listing.inputs[..].try_into().map_err(failed)?;
        let mut outputs: [usize; O] = listing.outputs[..].try_into().map_err(failed)?;
        if let Some(Span { points, stride }) = span {
            assert!(
                points > 0 && points % width.map_or(2, Width::lanes) == 0 && points <= stride,
                "the loop would leave its rows"
            );
            inputs[1..].iter_mut().chain(&mut outputs).for_each(|length| *length *= stride);
        }
        if inputs.iter().chain(&outputs).any(|length| *length >= 1 << 28) {
            return Err(failed("a buffer is too long for 32-bit offsets"));
        }
        // The graph is already simplified and ordered; cranelift's optimiser would only undo the order.
        let mut flags = settings::builder();
        flags.set("opt_level", "none").map_err(failed)?;
        flags.set("enable_verifier", "false").map_err(failed)?;
        flags.set("enable_probestack", "true").map_err(failed)?;
        flags.set("probestack_strategy", "inline").map_err(failed)?;
        let isa = cranelift_native::builder().map_err(failed)?.finish(settings::Flags::new(flags)).map_err(failed)?;
        let pointer = isa.pointer_type();
        let frontend = isa.frontend_config();
        let fused = isa.has_native_fma();
        if pointer != types::I64 {
            return Err(failed("only 64-bit processors are supported"));
        }

        let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let mut context = module.make_context();
        context.func.signature.params = vec![AbiParam::new(pointer); 3];
        let id = module.declare_anonymous_function(&context.func.signature).map_err(failed)?;
        let table = if let Some((code, table)) = width.and_then(|width| wide::compile(listing, span, width)) {
            module.define_function_bytes(id, 64, &code, &[]).map_err(failed)?;
            table
        } else {
            tracing::debug!(instructions = listing.instructions.len(), "compiling with cranelift");
            let mut scratch = FunctionBuilderContext::new();
            let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
            let table = Emitter::emit(&mut builder, listing, fused, span);
            builder.finalize(frontend);
            module.define_function(id, &mut context).map_err(failed)?;
            table
        };
        module.finalize_definitions().map_err(failed)?;

        // SAFETY: the function was built above with three pointer parameters, no result, and the
        // platform's C calling convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
        Ok(Self { entry, constants: table, inputs, outputs, module: Mutex::new(Some(module)) })
    }

    /// # Panics
    /// If a buffer is shorter than the listing says.
    #[inline(always)]
    pub fn call(&self, inputs: [&[f64]; I], outputs: [&mut [f64]; O]) {
        let long_enough = inputs.iter().zip(self.inputs).all(|(buffer, length)| buffer.len() >= length)
            && outputs.iter().zip(self.outputs).all(|(buffer, length)| buffer.len() >= length);
        assert!(long_enough, "a buffer is too short for its kernel");
        let inputs = inputs.map(<[f64]>::as_ptr);
        let outputs = outputs.map(<[f64]>::as_mut_ptr);
        // SAFETY: the code touches only its stack, the table of constants, and the places named in
        // the listing, which lie within the lengths just checked. The borrows rule out overlap.
        unsafe { (self.entry)(inputs.as_ptr(), outputs.as_ptr(), self.constants.as_ptr()) }
    }
}

impl<const I: usize, const O: usize> Drop for Kernel<I, O> {
    fn drop(&mut self) {
        if let Ok(Some(module)) = self.module.get_mut().map(Option::take) {
            // SAFETY: `entry` is the only pointer into the module, and no call can outlive `self`.
            unsafe { module.free_memory() }
        }
    }
}
