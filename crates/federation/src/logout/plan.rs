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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::{Scene, participant};

    fn plan(scene: &Scene, initiator: &Initiator, sessions: &[Session]) -> Vec<String> {
        let (legs, nameless) = plan_legs(&scene.tenant, initiator, sessions);
        let describe = |(_, leg): (_, Leg)| {
            format!("{} {} {}", leg.label, leg.name_id.value, leg.session_indexes.join(","))
        };
        legs.into_iter().map(describe).chain(nameless).collect()
    }

    async fn at_wiki(scene: &mut Scene, user: &str, index: &str) -> Session {
        let authentication = scene.authentication(user);
        scene.log_in_with(authentication, Some(participant("wiki", user, index))).await.session
    }

    #[tokio::test]
    async fn all_are_told_but_the_initiator() {
        let mut scene = Scene::new();
        let sessions = [at_wiki(&mut scene, "alice", "w1").await];
        let wiki =
            Initiator::Partner { uid: "wiki".into(), request_id: "_1".into(), relay_state: None };
        assert_eq!(
            plan(&scene, &Initiator::Administrator, &sessions),
            ["corp alice index-of-alice", "wiki alice w1"]
        );
        assert_eq!(plan(&scene, &wiki, &sessions), ["corp alice index-of-alice"]);
    }

    #[tokio::test]
    async fn one_request_covers_all_sessions_under_one_name() {
        let mut scene = Scene::new();
        let first = at_wiki(&mut scene, "alice", "w1").await;
        scene.change_browser();
        let sessions = [first, at_wiki(&mut scene, "alice", "w2").await];
        assert_eq!(
            plan(&scene, &Initiator::Administrator, &sessions),
            ["corp alice index-of-alice", "wiki alice w1,w2"]
        );
    }

    #[tokio::test]
    async fn a_displaced_user_is_logged_out_at_service_providers_only() {
        let mut scene = Scene::new();
        let displaced = at_wiki(&mut scene, "alice", "w1").await;
        let sessions = [scene.log_in("bob").await.session, displaced];
        assert_eq!(
            plan(&scene, &Initiator::Administrator, &sessions),
            ["corp bob index-of-bob", "wiki alice w1"]
        );
    }

    #[tokio::test]
    async fn a_source_that_gave_no_name_cannot_be_told() {
        let mut scene = Scene::new();
        let mut authentication = scene.authentication("alice");
        authentication.upstream = None;
        let sessions = [scene.log_in_with(authentication, None).await.session];
        assert_eq!(plan(&scene, &Initiator::Administrator, &sessions), ["corp"]);
    }
}
