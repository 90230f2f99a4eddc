//! Reading shares, and giving them weights.

use std::sync::Arc;

use super::cache::CalendarCache;
use super::{CalendarService, present};
use crate::name::Name;
use crate::scheduling::Time;
use crate::scheduling::calendar::{Calendar, Change, ShareUse};
use crate::service::Result;

fn present_use(calendar: &Calendar, share: &str) -> ShareUse {
    calendar.use_of(share, present(calendar).time)
}

impl CalendarService {
    /// The first `limit` shares whose names come `after` this name.
    pub async fn shares(&self, after: String, limit: usize) -> Result<Vec<(Name, ShareUse)>> {
        let list = move |CalendarCache { calendar, .. }: &mut CalendarCache| {
            let names = calendar.shares_after(&after, limit).into_iter();
            names.map(|name| (name.clone(), present_use(calendar, &name))).collect()
        };
        self.inspect(Time::MAX, list).await
    }

    /// A share's use. A name that no job has had is an idle share.
    pub async fn share(&self, name: Name) -> Result<ShareUse> {
        self.inspect(Time::MAX, move |cache| present_use(&cache.calendar, &name)).await
    }

    pub async fn set_weight(self: &Arc<Self>, name: Name, weight: f64) -> Result<ShareUse> {
        let lock = self.write_lock().await;
        let service = self.clone();
        let write = async move {
            let prepare = async {
                let draft = service.draft().await?;
                let at = draft.present();
                draft.with(Change::Weight(name.clone(), weight), at).await
            };
            let (transaction, draft) = service.begin(&lock, prepare).await?;
            let share = present_use(draft.calendar(), &name);
            service.commit(transaction, draft).await?;
            Ok(share)
        };
        self.context.detach(write).await
    }
}
