//! Turns files into lines of text.

mod text;

pub use text::decode_text;
