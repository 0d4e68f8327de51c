//! XML encryption of one element, in the form of SAML Core section 2.2.4.

mod cipher;
mod decrypt;
mod encrypt;
mod key_choice;
mod oaep;

pub use decrypt::{Decrypted, Recipient, decrypt, decrypt_as};
pub use encrypt::Encrypter;
