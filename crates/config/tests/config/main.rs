//! Settings, mapping, claims and the resolver, without a store.
#![cfg(test)]

mod file;
mod mapping;
mod pinned_metadata;
mod profile;
mod resolver;
mod settings;
