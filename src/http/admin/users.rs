//! Accounts, for admins.

use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::domain::identity::Role;
use crate::guard::Access;
use crate::guard::accounts::{AccountEdit, LastAdmin, generated_password};
use crate::http::api::accounts::DEADLINE;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::{Page, Reply};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, boolean, handler};
use crate::store::guard::accounts::{Account, AccountSearch};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewAccount {
    username: String,
    role: Role,
    email: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AccountChange {
    role: Option<Role>,
    disabled: Option<bool>,
}

#[derive(Serialize, JsonSchema)]
pub struct AccountWithPassword {
    #[serde(flatten)]
    account: Account,
    /// It is generated, and shown only this once.
    password: String,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Admin, "/admin/users", handler!(list))
            .describe("adminListUsers", "List accounts. `q` is the start of a name, and `staff` leaves out shoppers")
            .optional_query("q", json!({ "type": "string" }))
            .optional_query("staff", boolean())
            .paged::<Account>(),
        Route::post(Access::Admin, "/admin/users", handler!(add))
            .describe("adminAddUser", "Make an account, with a generated password")
            .example(json!({ "username": "desk", "role": "support" }))
            .refuses(&[Code::AlreadyExists])
            .takes::<NewAccount>()
            .gives::<AccountWithPassword>(201, "Made")
            .logs_only(&["username", "role"])
            .deadline(DEADLINE),
        Route::patch(Access::Admin, "/admin/users/{username}", handler!(change))
            .describe("adminChangeUser", "Change an account's role, or disable or enable it. That ends its sessions")
            .example(json!({ "disabled": true }))
            .refuses(&[Code::InvalidState])
            .takes::<AccountChange>()
            .ok::<Account>()
            .logs_only(&["role", "disabled"]),
        Route::post(Access::Admin, "/admin/users/{username}/reset-password", handler!(reset_password))
            .describe("adminResetPassword", "Give an account a generated password. That ends its sessions")
            .ok::<AccountWithPassword>()
            .logs_only(&[])
            .deadline(DEADLINE),
        Route::delete(Access::Admin, "/admin/users/{username}", handler!(remove))
            .describe("adminRemoveUser", "Remove an account, unless it is the last admin. Its orders stay")
            .refuses(&[Code::InvalidState])
            .gives::<Account>(200, "The account as it was"),
    ]
}

async fn list(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let search = AccountSearch {
        staff_only: request.query("staff", "true or false")?.unwrap_or(false),
        start_of_name: request.query("q", "text without NUL")?.unwrap_or_default(),
    };
    let (cursor, limit) = request.page::<String>()?;
    let accounts = gateway.store.accounts(&search, &cursor.unwrap_or_default(), limit as i64 + 1).await?;
    reply::ok(&Page::of(accounts, limit, |account| account.username.clone()))
}

async fn add(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (NewAccount { username, role, email }, password) = (request.json()?, generated_password());
    let account = gateway.accounts.create(&username, email.as_deref(), password.clone(), role).await?;
    Ok(reply::json(StatusCode::CREATED, &AccountWithPassword { account, password }))
}

async fn apply(gateway: &Gateway, request: &ApiRequest<'_>, edit: AccountEdit) -> Result<Account, Problem> {
    let account = gateway.accounts.edit(&request.param("username"), edit, LastAdmin::Stays).await?;
    gateway.guard.notice_ended_sessions().await;
    Ok(account)
}

async fn change(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let AccountChange { role, disabled } = request.json()?;
    reply::ok(&apply(gateway, request, AccountEdit { role, disabled, password: None }).await?)
}

async fn reset_password(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let password = generated_password();
    let edit = AccountEdit { password: Some(password.clone()), ..AccountEdit::default() };
    reply::ok(&AccountWithPassword { account: apply(gateway, request, edit).await?, password })
}

async fn remove(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let account = gateway.accounts.remove(&request.param("username")).await?;
    gateway.guard.notice_ended_sessions().await;
    reply::ok(&account)
}
