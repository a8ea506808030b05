//! One convolution with its weights, and the file that holds a list of them.

use super::sheet::{Finish, Offset, Sheet};

/// The taps of a layer that looks at each place alone.
pub const HERE: &[Offset] = &[[0, 0]];

/// y[t, p] = bias + Σ over taps of x[t + dt, p + dp] · weights[tap].
#[derive(Clone, Debug)]
pub struct Layer {
    pub taps: Vec<Offset>,
    /// Of shape `[taps, inputs, outputs]`.
    pub weights: Vec<f32>,
    pub bias: Vec<f32>,
}

impl Layer {
    pub fn zeros(taps: &[Offset], inputs: usize, outputs: usize) -> Self {
        Self { taps: taps.to_vec(), weights: vec![0.0; taps.len() * inputs * outputs], bias: vec![0.0; outputs] }
    }

    pub fn outputs(&self) -> usize {
        self.bias.len()
    }

    /// The layer's bias, and nothing else.
    pub fn plain(&self) -> Finish<'_> {
        Finish { bias: &self.bias, ..Finish::default() }
    }

    /// Its bias, and then zero in place of what is negative.
    pub fn rectifying(&self) -> Finish<'_> {
        Finish { rectifies: true, ..self.plain() }
    }

    /// Writes the layer's output at one frame.
    pub fn apply(&self, input: &Sheet, frame: usize, finish: Finish, out: &mut [f32]) {
        input.convolve(frame, &self.taps, &self.weights, finish, out);
    }

    pub fn linear(&self, input: &Sheet) -> Sheet {
        self.of_all(input, self.plain())
    }

    /// The output, with its negative numbers set to zero.
    pub fn rectified(&self, input: &Sheet) -> Sheet {
        self.of_all(input, self.rectifying())
    }

    fn of_all(&self, input: &Sheet, finish: Finish) -> Sheet {
        let mut out = Sheet::zeros(input.frames, input.places, self.outputs());
        (0..input.frames).for_each(|frame| self.apply(input, frame, finish, out.frame_mut(frame)));
        out
    }
}

/// Three by three taps, so many frames and places apart. A spacing of zero leaves a single row or column.
pub fn square(frames: isize, places: isize) -> Vec<Offset> {
    let steps = |spacing: isize| if spacing == 0 { vec![0] } else { vec![-spacing, 0, spacing] };
    steps(frames).into_iter().flat_map(|later| steps(places).into_iter().map(move |higher| [later, higher])).collect()
}

/// Fills `layers` from little-endian `f32`: each layer's weights, then its bias. `None` if the count is wrong.
pub fn load<'a>(layers: impl IntoIterator<Item = &'a mut Layer>, bytes: &[u8]) -> Option<()> {
    let mut numbers = bytes.as_chunks::<4>().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
    for layer in layers {
        for value in layer.weights.iter_mut().chain(&mut layer.bias) {
            *value = numbers.next()?;
        }
    }
    numbers.next().is_none().then_some(())
}
