//! Builds the router and the OpenAPI document together, so that they cannot disagree.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::header::{CACHE_CONTROL, ETAG};
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, on};
use futures_util::FutureExt;
use serde::Serialize;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::PREFIX;
use super::call::{Call, ProblemBody, problem_response};
use crate::input::to_json;
use crate::{Admin, Page, Problem, Tagged};

/// The named schemas of the document.
#[derive(Default)]
pub(super) struct Schemas(Map<String, Value>);

impl Schemas {
    pub(super) fn of<T: ToSchema>(&mut self) -> Value {
        self.named::<T>(&T::name())
    }

    fn named<T: ToSchema>(&mut self, name: &str) -> Value {
        let mut used = vec![(name.to_owned(), T::schema())];
        T::schemas(&mut used);
        self.0.extend(used.into_iter().map(|(name, schema)| (name, to_json(&schema))));
        json!({ "$ref": format!("#/components/schemas/{name}") })
    }
}

/// A view that is answered as JSON.
pub(super) trait View: Serialize + Send + 'static {
    fn schema(schemas: &mut Schemas) -> Value;
}

/// What an operation returns.
pub(super) trait Answer: Send + 'static {
    /// The OpenAPI response, without its description.
    fn describe(schemas: &mut Schemas) -> Value;
    fn respond(self) -> Response;
}

impl Answer for () {
    fn describe(_: &mut Schemas) -> Value {
        json!({})
    }

    fn respond(self) -> Response {
        ().into_response()
    }
}

impl<T: View> Answer for T {
    fn describe(schemas: &mut Schemas) -> Value {
        json!({ "content": { "application/json": { "schema": T::schema(schemas) } } })
    }

    fn respond(self) -> Response {
        axum::Json(self).into_response()
    }
}

impl<T: View> View for Page<T> {
    fn schema(schemas: &mut Schemas) -> Value {
        let properties = json!({ "items": { "type": "array", "items": T::schema(schemas) }, "next_cursor": { "type": ["string", "null"] } });
        json!({ "type": "object", "required": ["items", "next_cursor"], "properties": properties })
    }
}

impl<T: View> Answer for Tagged<T> {
    fn describe(schemas: &mut Schemas) -> Value {
        let mut response = T::describe(schemas);
        json_patch::merge(
            &mut response,
            &json!({ "headers": { "ETag": { "schema": { "type": "string" } } } }),
        );
        response
    }

    fn respond(self) -> Response {
        ([(ETAG, self.etag)], axum::Json(self.view)).into_response()
    }
}

#[derive(Default)]
pub(super) struct Table {
    router: Router<Arc<Admin>>,
    paths: Value,
    /// `None` when only the router is wanted: the schemas are a good part of an idle node's memory.
    schemas: Option<Schemas>,
    /// The heading of the routes that are added next.
    pub(super) tag: &'static str,
}

/// A route that is being described.
pub(super) struct Route<'a> {
    table: &'a mut Table,
    method: Method,
    path: String,
    status: StatusCode,
    operation: Value,
    parameters: Vec<Value>,
}

impl Table {
    pub(super) fn described() -> Self {
        Self { schemas: Some(Schemas::default()), ..Self::default() }
    }

    /// `line` is a method and a path, such as `GET /tenants/{tenant}`.
    pub(super) fn route(&mut self, line: &str, id: &str, summary: &str) -> Route<'_> {
        let (method, path) = line.split_once(' ').unwrap_or_default();
        let in_path =
            path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
        Route {
            operation: json!({ "operationId": id, "summary": summary, "tags": [self.tag] }),
            parameters: in_path.map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } })).collect(),
            table: self,
            method: method.parse().unwrap_or_default(),
            path: format!("{PREFIX}{path}"),
            status: StatusCode::OK,
        }
    }

    pub(super) fn router(self) -> Router<Arc<Admin>> {
        self.router
    }

    pub(super) fn document(self) -> Value {
        let mut schemas = self.schemas.unwrap_or_default();
        let problem = schemas.of::<ProblemBody<'_>>();
        schemas.0.sort_keys();
        json!({
            "openapi": "3.1.0",
            "info": { "title": "samlgate admin API", "version": "1", "license": { "name": "Apache-2.0", "identifier": "Apache-2.0" } },
            "security": [{ "key": [] }],
            "paths": self.paths,
            "components": {
                "securitySchemes": { "key": { "type": "http", "scheme": "bearer" } },
                "responses": { "Problem": { "description": "A refusal", "content": { "application/problem+json": { "schema": problem } } } },
                "schemas": schemas.0,
            },
        })
    }
}

impl Route<'_> {
    pub(super) fn query(mut self, name: &str, description: &str) -> Self {
        self.parameters.push(json!({ "name": name, "in": "query", "description": description, "schema": { "type": "string" } }));
        self
    }

    pub(super) fn paged(mut self) -> Self {
        let schema = json!({ "type": "integer", "minimum": 1, "maximum": 500, "default": 50 });
        self.parameters.push(json!({ "name": "limit", "in": "query", "schema": schema }));
        self.query("cursor", "The next_cursor of the page before")
    }

    pub(super) fn body(mut self, schema: impl FnOnce(&mut Schemas) -> Value) -> Self {
        let Some(schemas) = &mut self.table.schemas else { return self };
        let body = json!({ "required": true, "content": { "application/json": { "schema": schema(schemas) } } });
        json_patch::merge(&mut self.operation, &json!({ "requestBody": body }));
        self
    }

    pub(super) fn creates(self, schema: impl FnOnce(&mut Schemas) -> Value) -> Self {
        Self { status: StatusCode::CREATED, ..self.body(schema) }
    }

    /// Any of the fields that made the resource may appear in the patch.
    pub(super) fn patches(mut self) -> Self {
        let schema = json!({ "type": "object", "description": "A JSON merge patch of the settings. Null restores a default." });
        let content = json!({ "application/merge-patch+json": { "schema": schema }, "application/json": { "schema": schema } });
        json_patch::merge(
            &mut self.operation,
            &json!({ "requestBody": { "required": true, "content": content } }),
        );
        self.versioned()
    }

    pub(super) fn deletes(self) -> Self {
        Self { status: StatusCode::NO_CONTENT, ..self.versioned() }
    }

    fn versioned(mut self) -> Self {
        self.parameters
            .push(json!({ "name": "If-Match", "in": "header", "schema": { "type": "string" } }));
        self
    }

    pub(super) fn to<A: Answer, F: Future<Output = Result<A, Problem>> + Send + 'static>(
        self,
        operation: fn(Call) -> F,
    ) {
        // Boxed, so that axum's machinery is compiled once and not once for each route.
        let handler = move |call| operation(call).map(|answer| answer.map(A::respond)).boxed();
        self.finish(Arc::new(handler), A::describe);
    }

    fn finish(self, handler: Handler, describe: fn(&mut Schemas) -> Value) {
        let Self { table, method, path, status, mut operation, parameters } = self;
        table.add(&path, method.clone(), status, handler);
        let Some(mut response) = table.schemas.as_mut().map(describe) else { return };
        json_patch::merge(&mut response, &json!({ "description": status.canonical_reason() }));
        let responses = json!({ status.as_str(): response, "default": { "$ref": "#/components/responses/Problem" } });
        json_patch::merge(
            &mut operation,
            &json!({ "parameters": parameters, "responses": responses }),
        );
        json_patch::merge(
            &mut table.paths,
            &json!({ &path: { method.as_str().to_lowercase(): operation } }),
        );
    }
}

type Handler = Arc<
    dyn Fn(Call) -> futures_util::future::BoxFuture<'static, Result<Response, Problem>>
        + Send
        + Sync,
>;

impl Table {
    fn add(&mut self, path: &str, method: Method, status: StatusCode, handler: Handler) {
        let serve = move |State(admin): State<Arc<Admin>>, request: Request| async move {
            match async { handler(Call::read(admin.clone(), request).await?).await }.await {
                Ok(response) => (status, [(CACHE_CONTROL, "no-store")], response).into_response(),
                Err(problem) => problem_response(&admin, &problem),
            }
        };
        self.router = std::mem::take(&mut self.router)
            .route(path, on(method.try_into().unwrap_or(MethodFilter::GET), serve));
    }
}
