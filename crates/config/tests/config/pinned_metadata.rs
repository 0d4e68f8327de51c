//! When pinned metadata warns, and when it stops logins.

use std::time::Duration;

use samlgate_config::*;
use samlgate_protocol::Timestamp;

fn hour(number: u64) -> Timestamp {
    Timestamp::from_unix_seconds(1_900_000_000) + Duration::from_secs(number * 3600)
}

/// With a copy that was first read at hour 0.
fn pinned(url: Option<&str>, valid_hours: u64) -> Partner {
    let document = PartnerDocument::<ServiceProviderRole>::default();
    let mut partner = PartnerAs::new("uid".into(), document).unwrap().partner;
    partner.settings.metadata_url = url.map(str::to_owned);
    partner.settings.metadata_signing_certificates = vec!["pinned".into()];
    let validity = MetadataValidity::default().renewed(Some(hour(valid_hours)), hour(0));
    partner.settings.metadata_validity = Some(validity);
    partner
}

fn first_warning(partner: &Partner) -> Option<u64> {
    (0..10_000).find(|number| partner.metadata_warning(hour(*number)) == Some("metadata_expiring"))
}

#[test]
fn a_feed_warns_halfway_but_from_one_to_thirty_days_ahead() {
    let url = Some("https://federation.example/all.xml");
    assert_eq!(first_warning(&pinned(url, 96)), Some(48));
    assert_eq!(first_warning(&pinned(url, 30)), Some(6));
    assert_eq!(first_warning(&pinned(url, 5000)), Some(5000 - 720));
}

#[test]
fn a_file_warns_thirty_days_ahead() {
    assert_eq!(first_warning(&pinned(None, 800)), Some(80));
}

#[test]
fn reading_the_same_copy_again_does_not_put_the_warning_off() {
    let first = MetadataValidity::default().renewed(Some(hour(96)), hour(0));
    assert_eq!(first.renewed(Some(hour(96)), hour(40)), first);
    assert_eq!(first.renewed(Some(hour(136)), hour(40)).first_seen_at, Some(hour(40)));
}

#[test]
fn expiry_stops_logins_unless_it_is_allowed_or_nothing_is_pinned() {
    let mut partner = pinned(None, 10);
    assert_eq!(partner.check_metadata(hour(10)), Ok(()));
    assert_eq!(partner.check_metadata(hour(11)).unwrap_err().code().name, "metadata_expired");

    partner.settings.allow_stale_metadata = true;
    assert_eq!(partner.check_metadata(hour(11)), Ok(()));
    assert_eq!(partner.metadata_warning(hour(11)), Some("metadata_stale"));

    partner.settings.allow_stale_metadata = false;
    partner.settings.metadata_signing_certificates.clear();
    assert_eq!(partner.check_metadata(hour(11)), Ok(()));
}
