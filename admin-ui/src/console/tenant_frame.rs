//! The navigation of a tenant's pages: its tabs, or the breadcrumbs that lead back to them.

use samlgate_admin::operations::TenantView;
use samlgate_admin::{Problem, Tagged};

use super::Context;
use crate::view::Page;

const TABS: [(&str, &str); 7] = [
    ("Overview", ""),
    ("Logins", "/logins"),
    ("Setup links", "/setup-links"),
    ("Certificates", "/certificates"),
    ("Sessions", "/sessions"),
    ("Audit log", "/audit"),
    ("Settings", "/settings"),
];

/// One of the tabs of the path's tenant.
pub(super) async fn tab(context: &Context) -> Result<(Page, Tagged<TenantView>), Problem> {
    let tenant = context.operations.get_tenant(&context.tenant).await?;
    let mut page = Page::new(tenant.view.settings.name.as_ref().unwrap_or(&context.tenant));
    page.crumbs = vec![context.link("Tenants", "/tenants")];
    page.tabs =
        TABS.iter().map(|(label, path)| context.link(label, &context.in_tenant(path))).collect();
    Ok((page, tenant))
}

/// A page below one of those tabs.
pub(super) fn below(context: &Context, title: impl ToString, parent: Option<(&str, &str)>) -> Page {
    let crumbs = [
        context.link("Tenants", "/tenants"),
        context.link(&context.tenant, &context.in_tenant("")),
    ];
    let parent = parent.map(|(label, path)| context.link(label, &context.in_tenant(path)));
    Page { crumbs: crumbs.into_iter().chain(parent).collect(), ..Page::new(title) }
}
