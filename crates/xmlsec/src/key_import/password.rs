//! Decrypts with a password, for a bounded cost. A file says itself how many rounds its keys take
//! to derive, and OpenSSL can be neither interrupted nor given a limit.

use std::ffi::{c_char, c_int, c_long, c_void};
use std::ptr::{null, null_mut};
use std::sync::OnceLock;

use openssl::provider::Provider;

use crate::Error;
use crate::ber::Ber;

/// For a whole file. The costliest common exports have two parts of a million rounds each.
const MAX_ROUNDS: usize = 2_500_000;

/// 1.2.840.113549.1.5, the schemes of RFC 8018.
const PKCS5: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x05";
const PBKDF2: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x05\x0c";
const PBES2: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x05\x0d";
/// 1.2.840.113549.1.12.1, the schemes of RFC 7292 appendix C.
const PKCS12_SCHEMES: &[u8] = b"\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x01";

/// A password, with the rounds that its file may still ask for.
pub(super) struct Password<'a> {
    /// PKCS#12 tells an empty password from none.
    text: Option<&'a str>,
    rounds_left: usize,
}

impl<'a> Password<'a> {
    pub(super) fn new(text: Option<&'a str>) -> Self {
        Self { text, rounds_left: MAX_ROUNDS }
    }

    /// `None` for a wrong password, which may also give bytes that mean nothing.
    pub(super) fn decrypt(
        &mut self,
        algorithm: Ber<'_>,
        ciphertext: &[u8],
    ) -> Result<Option<Vec<u8>>, Error> {
        let cure = "export it again with the usual settings";
        let rounds = rounds(algorithm).ok_or_else(|| {
            Error::Key(format!(
                "the file's password scheme, such as scrypt, is not supported; {cure}"
            ))
        })?;
        // Each part counts for something, so that their number is bounded too.
        self.rounds_left = self.rounds_left.checked_sub(rounds.max(2048)).ok_or_else(|| {
            Error::Key(format!("the file takes over {MAX_ROUNDS} iterations to open; {cure}"))
        })?;
        // Windows still exports with RC2, which OpenSSL 3 keeps in a separate provider.
        static LEGACY: OnceLock<Option<Provider>> = OnceLock::new();
        LEGACY.get_or_init(|| Provider::try_load(None, "legacy", true).ok());
        let plaintext = decrypt(algorithm.encoded, self.text, ciphertext);
        // A failure leaves errors on OpenSSL's queue, for the next call to trip over.
        let _ = openssl::error::ErrorStack::get();
        Ok(plaintext)
    }
}

/// The iteration count of an `AlgorithmIdentifier`, if its cost is that and nothing else.
fn rounds(algorithm: Ber<'_>) -> Option<usize> {
    let [id, parameters] = *algorithm.members()? else { return None };
    let id = id.object_id()?;
    let parameters = parameters.members()?;
    let salt_and_rounds = if id == PBES2 {
        let [id, parameters] = *parameters.first()?.members()? else { return None };
        (id.object_id()? == PBKDF2).then(|| parameters.members())??
    } else if id != PBKDF2 && (id.starts_with(PKCS5) || id.starts_with(PKCS12_SCHEMES)) {
        parameters
    } else {
        return None;
    };
    // OpenSSL would take a negative count for a very large one.
    let count = salt_and_rounds.get(1)?;
    count.unsigned().filter(|_| count.octets().is_some_and(|bytes| bytes.first() < Some(&0x80)))
}

// The `openssl` crate decrypts only whole files, which may hide further counts in their ciphertext.
unsafe extern "C" {
    fn d2i_X509_ALGOR(reuse: *mut *mut c_void, der: *mut *const u8, length: c_long) -> *mut c_void;
    fn X509_ALGOR_free(algorithm: *mut c_void);
    fn PKCS12_pbe_crypt(
        algorithm: *const c_void,
        password: *const c_char,
        password_length: c_int,
        input: *const u8,
        input_length: c_int,
        output: *mut *mut u8,
        output_length: *mut c_int,
        encrypt: c_int,
    ) -> *mut u8;
    fn CRYPTO_clear_free(pointer: *mut c_void, length: usize, file: *const c_char, line: c_int);
}

fn decrypt(algorithm: &[u8], password: Option<&str>, ciphertext: &[u8]) -> Option<Vec<u8>> {
    let algorithm_length = c_long::try_from(algorithm.len()).ok()?;
    let password_length = c_int::try_from(password.map_or(0, str::len)).ok()?;
    let ciphertext_length = c_int::try_from(ciphertext.len()).ok()?;
    // SAFETY: each input is valid for the length that goes with it, and OpenSSL keeps no pointer
    // into any. It allocates `parsed` and `output`, which are checked for null and freed once;
    // `output` holds `length` bytes.
    unsafe {
        let parsed = d2i_X509_ALGOR(null_mut(), &mut algorithm.as_ptr(), algorithm_length);
        if parsed.is_null() {
            return None;
        }
        let mut length = 0;
        let output = PKCS12_pbe_crypt(
            parsed,
            password.map_or(null(), |text| text.as_ptr().cast()),
            password_length,
            ciphertext.as_ptr(),
            ciphertext_length,
            null_mut(),
            &raw mut length,
            0,
        );
        X509_ALGOR_free(parsed);
        if output.is_null() {
            return None;
        }
        let length = usize::try_from(length).unwrap_or(0);
        let plaintext = std::slice::from_raw_parts(output, length).to_vec();
        CRYPTO_clear_free(output.cast(), length, c"".as_ptr(), 0);
        Some(plaintext)
    }
}
