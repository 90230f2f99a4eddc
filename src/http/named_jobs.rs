//! The parameters `id` and `number`, by which a request names many jobs.

use serde::de::DeserializeOwned;

use super::extract::parse_query;
use super::{ApiError, Result};
use crate::name::Name;

const MAX_NAMED_JOBS: usize = 1000;

/// Returns the ids, the numbers and the rest of the query. `id` and `number` are read by hand because they can be
/// repeated, which serde does not support.
pub(super) fn parse_with_named_jobs<T: DeserializeOwned>(query: &str) -> Result<(Vec<Name>, Vec<u32>, T)> {
    let mut ids = Vec::new();
    let mut numbers = Vec::new();
    let mut others = form_urlencoded::Serializer::new(String::new());
    for (key, value) in form_urlencoded::parse(query.as_bytes()) {
        match &*key {
            "id" => ids.push(Name::new(&value).map_err(|cause| ApiError::invalid("id", cause))?),
            "number" => {
                for number in value.split(',') {
                    numbers.push(number.parse().map_err(|_| ApiError::invalid("number", "must be a job's number"))?);
                }
            }
            _ => drop(others.append_pair(&key, &value)),
        }
    }
    if ids.len() + numbers.len() > MAX_NAMED_JOBS {
        let cause = format!("must name at most {MAX_NAMED_JOBS} jobs; name the others in another request");
        return Err(ApiError::invalid("query", cause).limited_to(MAX_NAMED_JOBS as u64));
    }
    Ok((ids, numbers, parse_query(&others.finish())?))
}
