//! Tiercast as it is shipped: installed, packaged, and in containers.

mod containers;
mod files;
mod installed;
mod tutorial;
