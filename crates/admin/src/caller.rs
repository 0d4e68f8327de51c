//! Who is calling, and what they may do.

use samlgate_config::{ApiKeySettings, Role, secret_hash};
use samlgate_store::{Kind, Name, Scope};

use crate::{Admin, Problem, codes};

/// Someone who has been authenticated.
#[derive(Clone, Debug)]
pub struct Caller {
    /// The actor that the audit log names.
    pub name: String,
    pub role: Role,
    /// The only tenant that they can see.
    pub tenant: Option<String>,
}

/// What an operation does to the gateway or to a tenant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
    /// Deciding who is logged in, which no customer's administrator may.
    Challenges,
}

impl Caller {
    /// The gateway itself, or whoever runs its command line.
    pub fn system(name: &str) -> Self {
        Self { name: name.to_owned(), role: Role::Operator, tenant: None }
    }

    pub fn is_operator(&self) -> bool {
        self.role == Role::Operator
    }

    pub(crate) fn is_limited_to_a_tenant(&self) -> bool {
        self.tenant.is_some()
    }

    /// Whoever could change the tenant whose users sign in to the console could become the operator.
    pub(crate) fn guard_console_tenant(
        &self,
        access: Access,
        console_tenant: Option<&str>,
    ) -> Result<(), Problem> {
        if access == Access::Write
            && !self.is_operator()
            && self.tenant.as_deref() == console_tenant
        {
            return Err(Problem::forbidden(
                "this tenant's users sign in to the console, so only the operator may change it",
            ));
        }
        Ok(())
    }

    /// Another tenant is answered as if it did not exist.
    pub(crate) fn require(&self, access: Access, scope: Scope<'_>) -> Result<(), Problem> {
        match (scope, &self.tenant) {
            (Scope::Tenant(id), Some(own)) if id != own => {
                return Err(Problem::not_found("tenant", id));
            }
            (Scope::Gateway, Some(_)) => {
                return Err(Problem::forbidden("this key is limited to one tenant"));
            }
            _ => {}
        }
        match (self.role, access) {
            (Role::Operator, _)
            | (Role::ReadOnly, Access::Read)
            | (Role::Tenant, Access::Read | Access::Write)
            | (Role::Logins, Access::Challenges) => Ok(()),
            _ => Err(Problem::forbidden("the role of this key does not allow that")),
        }
    }
}

impl Admin {
    pub async fn authenticate(&self, key: &str) -> Result<Caller, Problem> {
        let unknown = || Problem::new(401, codes::UNAUTHORIZED, "the API key is unknown");
        if key.is_empty() {
            return Err(unknown());
        }
        if self
            .options
            .admin_key
            .as_ref()
            .is_some_and(|known| secret_hash(known) == secret_hash(key))
        {
            return Ok(Caller::system("key:SAMLGATE_ADMIN_KEY"));
        }
        let keys = self.database.resources(Scope::Gateway);
        let id = keys.holder_of(Kind::ApiKey, Name::ApiKey(key)).await?.ok_or_else(unknown)?;
        let ApiKeySettings { role, tenant, .. } =
            keys.get(Kind::ApiKey, &id).await?.ok_or_else(unknown)?.settings()?;
        Ok(Caller { name: format!("key:{id}"), role, tenant })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALLOWED: u16 = 200;
    const ACME: Scope<'static> = Scope::Tenant("acme");

    fn key(role: Role, tenant: Option<&str>) -> Caller {
        Caller { name: "key:test".into(), role, tenant: tenant.map(str::to_owned) }
    }

    fn status(result: Result<(), Problem>) -> u16 {
        result.map_or_else(|problem| problem.status, |()| ALLOWED)
    }

    /// The answers to reading, writing and deciding challenges.
    fn answers(caller: &Caller, scope: Scope<'_>) -> [u16; 3] {
        [Access::Read, Access::Write, Access::Challenges]
            .map(|access| status(caller.require(access, scope)))
    }

    #[test]
    fn each_role_may_do_only_its_own_part() {
        assert_eq!(answers(&key(Role::Operator, None), ACME), [ALLOWED; 3]);
        assert_eq!(answers(&key(Role::ReadOnly, None), ACME), [ALLOWED, 403, 403]);
        assert_eq!(answers(&key(Role::Tenant, Some("acme")), ACME), [ALLOWED, ALLOWED, 403]);
        assert_eq!(answers(&key(Role::Logins, None), ACME), [403, 403, ALLOWED]);
    }

    #[test]
    fn another_tenant_does_not_exist_for_a_limited_key() {
        for role in [Role::ReadOnly, Role::Tenant, Role::Logins] {
            for other in ["globex", "Acme", "acme ", "acme2", ""] {
                assert_eq!(answers(&key(role, Some("acme")), Scope::Tenant(other)), [404; 3]);
            }
        }
    }

    #[test]
    fn a_limited_key_reaches_nothing_of_the_gateway() {
        for role in [Role::ReadOnly, Role::Tenant, Role::Logins] {
            assert_eq!(answers(&key(role, Some("acme")), Scope::Gateway), [403; 3]);
        }
    }

    #[test]
    fn only_the_operator_changes_the_gateway() {
        assert_eq!(answers(&Caller::system("cli"), Scope::Gateway), [ALLOWED; 3]);
        assert_eq!(answers(&key(Role::ReadOnly, None), Scope::Gateway), [ALLOWED, 403, 403]);
    }

    #[test]
    fn only_the_operator_changes_the_console_tenant() {
        let own = key(Role::Tenant, Some("staff"));
        assert_eq!(status(own.guard_console_tenant(Access::Write, Some("staff"))), 403);
        assert_eq!(status(own.guard_console_tenant(Access::Read, Some("staff"))), ALLOWED);
        let operator = key(Role::Operator, None);
        assert_eq!(status(operator.guard_console_tenant(Access::Write, Some("staff"))), ALLOWED);
    }

    #[test]
    fn the_console_tenant_does_not_hinder_other_tenants() {
        let customer = key(Role::Tenant, Some("acme"));
        assert_eq!(status(customer.guard_console_tenant(Access::Write, Some("staff"))), ALLOWED);
        assert_eq!(status(customer.guard_console_tenant(Access::Write, None)), ALLOWED);
    }
}
