//! Collects libxml2's errors, which it would otherwise print to standard error.

use std::cell::RefCell;
use std::ffi::{CStr, c_void};

use libxml::bindings::{xmlError, xmlErrorLevel_XML_ERR_ERROR, xmlSetStructuredErrorFunc};

thread_local! {
    static FIRST_ERROR: RefCell<Option<String>> = const { RefCell::new(None) };
}

type Handler<Pointer> = unsafe extern "C" fn(*mut c_void, Pointer);

/// Runs `call` and returns the first error that libxml2 reported meanwhile. Warnings are dropped.
pub(super) fn capture<T>(call: impl FnOnce() -> T) -> (T, Option<String>) {
    libxml::init_parser();
    // SAFETY: the handler is thread-local in libxml2 and uses no context. The transmute only
    // changes the constness of a pointer argument, which differs between libxml2 versions.
    unsafe {
        #[allow(clippy::missing_transmute_annotations)]
        let handler = std::mem::transmute(record as Handler<*const xmlError>);
        xmlSetStructuredErrorFunc(std::ptr::null_mut(), handler);
    }
    let result = call();
    // SAFETY: restores the default for whoever else uses libxml2 on this thread.
    unsafe { xmlSetStructuredErrorFunc(std::ptr::null_mut(), None) };
    (result, FIRST_ERROR.take())
}

/// Whether the call that is being captured has reported an error yet.
pub(super) fn has_failed() -> bool {
    FIRST_ERROR.with_borrow(Option::is_some)
}

unsafe extern "C" fn record(_context: *mut c_void, error: *const xmlError) {
    // SAFETY: libxml2 passes an error that lives for this call.
    let Some(error) = (unsafe { error.as_ref() }) else { return };
    if error.level < xmlErrorLevel_XML_ERR_ERROR {
        return;
    }
    FIRST_ERROR.with_borrow_mut(|first| {
        first.get_or_insert_with(|| {
            if error.message.is_null() {
                return format!("libxml2 error {}", error.code);
            }
            // SAFETY: the message is a C string, checked not to be null.
            let message = unsafe { CStr::from_ptr(error.message) }.to_string_lossy();
            let message: String = message.trim().chars().take(200).collect();
            match error.line {
                0 => message,
                line => format!("line {line}: {message}"),
            }
        });
    });
}
