//! Build script of every crate that links libtorch. It records where the library is, so that
//! nobody has to set `LD_LIBRARY_PATH`.

use std::{env, fs, path::PathBuf};

fn main() {
    println!("cargo::rerun-if-env-changed=LIBTORCH");
    // A package carries its own copy beside `bin`.
    println!("cargo::rustc-link-arg=-Wl,-rpath,$ORIGIN/../lib");
    if let Some(root) = env::var_os("LIBTORCH") {
        // Follow the checkout's link, so that a binary outlives the checkout.
        let lib: PathBuf = PathBuf::from(root).join("lib");
        let lib: PathBuf = fs::canonicalize(&lib).unwrap_or(lib);
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", lib.display());
    }
}
