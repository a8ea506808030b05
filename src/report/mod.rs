//! Results as people and other programs read them.

pub mod agreement;
#[cfg(feature = "cli")]
pub mod calls;
#[cfg(feature = "cli")]
pub mod candidates;
#[cfg(feature = "cli")]
pub mod canvas;
#[cfg(feature = "cli")]
pub mod clip;
pub mod csv;
#[cfg(feature = "cli")]
pub mod curves;
#[cfg(feature = "cli")]
mod events;
#[cfg(feature = "cli")]
pub mod exports;
#[cfg(feature = "cli")]
pub mod extras;
#[cfg(feature = "cli")]
pub mod figure;
#[cfg(feature = "cli")]
pub mod html;
#[cfg(feature = "cli")]
mod order_maps;
#[cfg(feature = "cli")]
pub mod orders;
#[cfg(feature = "cli")]
pub mod plot;
mod posterior;
#[cfg(feature = "cli")]
pub mod posterior_page;
#[cfg(feature = "cli")]
pub mod repeat;
#[cfg(feature = "cli")]
pub mod review;
#[cfg(feature = "cli")]
mod shades;
#[cfg(feature = "cli")]
pub mod sources;
pub mod summary;
#[cfg(feature = "cli")]
pub mod surface;
#[cfg(feature = "cli")]
pub mod wav;

/// A `count` with its `noun`, in the plural unless there is one.
#[cfg(feature = "cli")]
pub fn so_many(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
