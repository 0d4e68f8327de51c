//! The faults of configuration, and of the stores that hold it.

samlgate_protocol::error_codes! {
    STORE_UNAVAILABLE "store_unavailable"
        "The database or the flow store does not answer."
        "Bring it back. Nobody is let in meanwhile, and service returns by itself.";
    STORED_DATA_UNREADABLE "stored_data_unreadable"
        "A stored record cannot be read."
        "Check that every node has the same master key and version, or restore a backup.";
    METADATA_EXPIRED "metadata_expired"
        "The partner's pinned metadata is past its `validUntil`."
        "Fix the metadata URL or import a newer copy. To go on with the old keys, set `allow_stale_metadata`.";
    METADATA_WITHDRAWN "metadata_withdrawn"
        "The partner's pinned metadata no longer holds the partner."
        "Ask the metadata's publisher why. To go on with the old keys, set `allow_stale_metadata`.";
    ACCESS_DENIED "access_denied"
        "A mapping rule requires a value that this user does not have."
        "Give the user that value at the identity provider, or change the `require` rule.";
}
