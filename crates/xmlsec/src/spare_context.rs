//! Keeps an OpenSSL context between signatures, so that it is not set up again for each.

use std::sync::{Mutex, MutexGuard, PoisonError};

use openssl::pkey::PKeyRef;
use openssl::pkey_ctx::PkeyCtx;
use openssl::rsa::Padding;
use openssl::sign::RsaPssSaltlen;

use crate::{Error, SignatureAlgorithm};

type Prepared<T> = Option<(SignatureAlgorithm, PkeyCtx<T>)>;

/// For one key, and either for signing or for verifying.
pub(crate) struct SpareContext<T>(Mutex<Prepared<T>>);

impl<T> Default for SpareContext<T> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<T> SpareContext<T> {
    /// Lends the context to `call`. A thread that finds it gone, or set to another algorithm,
    /// makes one with `init`.
    pub(crate) fn with<R>(
        &self,
        key: &PKeyRef<T>,
        algorithm: SignatureAlgorithm,
        init: impl FnOnce(&mut PkeyCtx<T>) -> Result<(), openssl::error::ErrorStack>,
        call: impl FnOnce(&mut PkeyCtx<T>) -> Result<R, openssl::error::ErrorStack>,
    ) -> Result<R, Error> {
        let spare = self.spare().take();
        let mut context = match spare {
            Some((prepared_for, context)) if prepared_for == algorithm => context,
            _ => {
                let mut context = PkeyCtx::new(key)?;
                init(&mut context)?;
                configure(&mut context, algorithm)?;
                context
            }
        };
        let result = call(&mut context);
        // A wrong signature is an error too, and leaves the context fit for the next one.
        *self.spare() = Some((algorithm, context));
        Ok(result?)
    }

    fn spare(&self) -> MutexGuard<'_, Prepared<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn configure<T>(context: &mut PkeyCtx<T>, algorithm: SignatureAlgorithm) -> Result<(), Error> {
    context.set_signature_md(algorithm.digest().md())?;
    if algorithm.is_pss() {
        // RFC 6931 section 2.3.10: MGF1 over the same hash, and a salt as long as the hash.
        context.set_rsa_padding(Padding::PKCS1_PSS)?;
        context.set_rsa_mgf1_md(algorithm.digest().md())?;
        context.set_rsa_pss_saltlen(RsaPssSaltlen::DIGEST_LENGTH)?;
    }
    Ok(())
}
