//! A health record's call to a service. Unknown fields are accepted, and `fhirServer` is one of them: it is never called.

use std::collections::BTreeMap;

use owlrx_base::invalid::{ErrorCode, Invalid};
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::chart::Chart;
use super::service::Hook;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = CdsCall)]
pub struct Call<'a> {
    hook: Hook,
    hook_instance: String,
    #[serde(borrow)]
    #[schema(inline)]
    context: Context<'a>,
    /// By the keys of the service's templates. Null means that there is no such data.
    #[serde(borrow)]
    #[schema(value_type = Option<Object>)]
    prefetch: Option<BTreeMap<String, Option<&'a RawValue>>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Context<'a> {
    patient_id: String,
    /// Kept only by a service with `record_context`.
    #[serde(borrow)]
    #[schema(value_type = Option<String>)]
    user_id: Option<&'a RawValue>,
    /// For `order-select`, as is `draftOrders`.
    selections: Option<Vec<String>>,
    #[serde(borrow)]
    #[schema(value_type = Option<Object>)]
    draft_orders: Option<&'a RawValue>,
}

const MOST_SELECTIONS: usize = 1000;

impl Call<'_> {
    pub fn hook_instance(&self) -> &str {
        &self.hook_instance
    }

    pub fn user(&self) -> Option<String> {
        serde_json::from_str(self.context.user_id?.get()).ok()
    }

    /// `hook` is the service's.
    pub fn chart(self, hook: Hook) -> Result<Chart, Invalid> {
        let malformed = |field: &str, fault: &str| {
            Invalid::field(ErrorCode::InvalidRequest, field, format!("{field} {fault}."))
        };
        if self.hook != hook {
            return Err(malformed("hook", &format!("must be {}, as this service's is", <&str>::from(hook))));
        }
        for (field, text) in
            [("hookInstance", &self.hook_instance), ("context.patientId", &self.context.patient_id)]
        {
            if text.is_empty() {
                return Err(malformed(field, "must not be empty"));
            }
        }
        let mut chart = Chart::of_prefetch(&self.context.patient_id, self.prefetch.unwrap_or_default())?;
        if hook == Hook::OrderSelect {
            let selections = self.context.selections.filter(|all| all.len() <= MOST_SELECTIONS);
            let selections = selections.ok_or_else(|| {
                malformed(
                    "context.selections",
                    &format!("is required, with at most {MOST_SELECTIONS} orders"),
                )
            })?;
            let drafts =
                self.context.draft_orders.ok_or_else(|| malformed("context.draftOrders", "is required"))?;
            chart.select_orders(drafts, selections)?;
        }
        Ok(chart)
    }
}
