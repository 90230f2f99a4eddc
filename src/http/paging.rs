//! Lists are paged by cursor, so a page costs the same wherever it is.

use std::str::FromStr;

use serde::Deserialize;
use utoipa::IntoParams;

use super::{ApiError, Result};
use crate::service::Found;

const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 10_000;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct PageQuery {
    /// The `next_cursor` of the page before.
    pub cursor: Option<String>,
    /// The most items on the page. It has fewer if they are large.
    #[param(minimum = 1, maximum = 10_000, default = 100)]
    pub limit: Option<usize>,
}

impl PageQuery {
    /// Where the last page ended.
    pub fn position<T: FromStr>(&self) -> Result<Option<T>> {
        let decode = |cursor: &String| {
            String::from_utf8(hex::decode(cursor).ok()?).ok().filter(|text| !text.contains('\0'))?.parse().ok()
        };
        let invalid = || ApiError::invalid("cursor", "must be the next_cursor of an earlier page");
        self.cursor.as_ref().map(|cursor| decode(cursor).ok_or_else(invalid)).transpose()
    }

    pub fn limit(&self) -> Result<usize> {
        let limit = Some(self.limit.unwrap_or(DEFAULT_LIMIT)).filter(|limit| (1..=MAX_LIMIT).contains(limit));
        limit.ok_or_else(|| ApiError::invalid("limit", format!("must be from 1 to {MAX_LIMIT}")))
    }

    /// One more than a page holds, which shows whether another page follows.
    pub fn fetch_count(&self) -> Result<usize> {
        Ok(self.limit()? + 1)
    }

    /// The page, and the cursor of the next if there is one.
    pub fn page<T, U: From<T>>(
        &self,
        found: impl Into<Found<T>>,
        position: impl Fn(&T) -> String,
    ) -> (Vec<U>, Option<String>) {
        let (Found { mut items, is_cut }, limit) = (found.into(), self.limit.unwrap_or(DEFAULT_LIMIT));
        let has_more = is_cut || items.len() > limit;
        items.truncate(limit);
        let next_cursor = items.last().filter(|_| has_more).map(|last| hex::encode(position(last)));
        (items.into_iter().map(U::from).collect(), next_cursor)
    }
}
