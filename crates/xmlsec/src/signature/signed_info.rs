//! The shape that a `SignedInfo` may have. It is canonicalized before any key has vouched for it,
//! so it may hold only what SAML Core section 5.4 needs, and little of that.

use crate::{Canonicalization, DSIG, Element, Error};

/// A usual one has about 20 nodes and 500 bytes, with the white space between its elements.
const MAX_NODES: usize = 64;
const MAX_BYTES: usize = 8 << 10;
const MAX_INHERITED_NAMESPACES: usize = 64;

pub(super) fn check_shape(
    signed_info: Element<'_>,
    method: &Canonicalization,
) -> Result<(), Error> {
    let mut nodes = 0;
    let mut bytes = 0;
    for element in signed_info.subtree() {
        check_names(element)?;
        nodes += element.child_node_count() + element.declarations().count();
        bytes += element.own_bytes();
        if nodes > MAX_NODES {
            return Err(form(format!("SignedInfo has more than {MAX_NODES} nodes")));
        }
    }
    // The inclusive methods copy every namespace in scope into the signed bytes.
    if !method.is_exclusive() {
        let namespaces = signed_info.namespaces_in_scope();
        if namespaces.len() > MAX_INHERITED_NAMESPACES {
            let limit = MAX_INHERITED_NAMESPACES;
            return Err(form(format!("SignedInfo inherits more than {limit} namespaces")));
        }
        bytes += namespaces.iter().map(|(prefix, uri)| prefix.len() + uri.len()).sum::<usize>();
    }
    if bytes > MAX_BYTES {
        return Err(form(format!("SignedInfo has more than {MAX_BYTES} bytes")));
    }
    Ok(())
}

fn check_names(element: Element<'_>) -> Result<(), Error> {
    let name = element.name();
    let (attributes, children): (&[&str], &[&str]) = match name {
        "SignedInfo" => (&["Id"], &["CanonicalizationMethod", "SignatureMethod", "Reference"]),
        "Reference" => (&["URI", "Id", "Type"], &["Transforms", "DigestMethod", "DigestValue"]),
        "Transforms" => (&[], &["Transform"]),
        "CanonicalizationMethod" | "Transform" => (&["Algorithm"], &["InclusiveNamespaces"]),
        "SignatureMethod" | "DigestMethod" => (&["Algorithm"], &[]),
        "InclusiveNamespaces" => (&["PrefixList"], &[]),
        _ => (&[], &[]),
    };
    for attribute in element.all_attributes() {
        if !attribute.namespace.is_empty() || !attributes.contains(&attribute.name) {
            return Err(form(format!("{name} may not have the attribute {}", attribute.name)));
        }
    }
    for child in element.children() {
        // Some signers put the prefix list into the namespace of whichever transform holds it.
        let fits_namespace = child.namespace() == DSIG || child.name() == "InclusiveNamespaces";
        if !fits_namespace || !children.contains(&child.name()) {
            return Err(form(format!("{name} may not hold the element {}", child.name())));
        }
    }
    Ok(())
}

fn form(cause: String) -> Error {
    Error::SignatureForm(cause)
}
