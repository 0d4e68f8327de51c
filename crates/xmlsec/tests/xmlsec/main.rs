//! The parser's refusals, and both directions of signing and encryption against the `xmlsec1`
//! and `openssl` programs.
#![cfg(test)]

mod costs;
mod encryption;
mod key_choice;
mod keys;
mod messages;
mod parser;
mod programs;
mod scanning;
mod signatures;
