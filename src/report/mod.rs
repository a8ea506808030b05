//! Results as people and other programs read them.

pub mod canvas;
pub mod csv;
pub mod curves;
mod events;
pub mod exports;
pub mod extras;
pub mod figure;
pub mod html;
pub mod orders;
pub mod plot;
pub mod repeat;
mod shades;
pub mod summary;
pub mod wav;
