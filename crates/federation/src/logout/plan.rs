//! Works out which partners a logout must tell, and under which names.

use samlgate_config::{Partner, PartnerKind, Tenant};
use samlgate_protocol::new_id;

use crate::logout::state::{Initiator, Leg};
use crate::session::record::Session;

/// One leg for each name that a partner knows the user by, and the partners that know none.
pub(crate) fn plan_legs<'a>(
    tenant: &'a Tenant,
    initiator: &Initiator,
    sessions: &[Session],
) -> (Vec<(&'a Partner, Leg)>, Vec<String>) {
    let mut legs = Vec::<(&Partner, Leg)>::new();
    let mut nameless = Vec::new();
    for session in sessions {
        // Another user's login at the identity provider is not this browser's any more.
        let was_displaced = sessions.iter().any(|other| {
            other.displaced.as_ref() == Some(&session.id) && !other.has_user_of(session)
        });
        for partner in tenant.partners().filter(|partner| session.has_partner(&partner.uid)) {
            let is_initiator =
                matches!(initiator, Initiator::Partner { uid, .. } if *uid == partner.uid);
            if is_initiator || (was_displaced && partner.kind == PartnerKind::IdentityProvider) {
                continue;
            }
            if session.known_to(&partner.uid).next().is_none() {
                nameless.push(partner.display_name().to_owned());
            }
            for (name_id, index) in session.known_to(&partner.uid) {
                match legs
                    .iter_mut()
                    .find(|(_, leg)| leg.partner_uid == partner.uid && leg.name_id == *name_id)
                {
                    Some((_, leg)) => leg.cover(index),
                    None => legs.push((
                        partner,
                        Leg {
                            partner_uid: partner.uid.clone(),
                            label: partner.display_name().to_owned(),
                            name_id: name_id.clone(),
                            session_indexes: index.map(str::to_owned).into_iter().collect(),
                            request_id: new_id(),
                        },
                    )),
                }
            }
        }
    }
    (legs, nameless)
}
