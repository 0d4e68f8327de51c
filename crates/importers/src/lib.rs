//! Converts other products' configuration into tenants, with one module for each product.
//!
//! An importer reads files and stores nothing. The `samlgate import` command stores what it
//! returns, and is the only intended caller.

#[doc(hidden)]
pub mod componentspace;

/// A fault in the files, as one line that names the file and the option.
#[doc(hidden)]
pub type Failure = Box<dyn std::error::Error + Send + Sync>;
