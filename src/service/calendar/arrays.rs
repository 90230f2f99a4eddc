//! An array as users see it: the sum of its elements.

use super::CalendarService;
use crate::formats::output::{ElementCounts, JobDocument, JobState};
use crate::scheduling::calendar::{Outcome, State};
use crate::service::Result;
use crate::store::ElementGroup;

impl CalendarService {
    /// Fills in an array's document from its elements. The document of any other job stays as it is.
    pub(super) async fn with_elements_counted(&self, mut document: JobDocument) -> Result<JobDocument> {
        if document.elements.is_some() {
            let groups = self.context.store.read().await?.element_groups(&document.id).await?;
            add_elements(&mut document, &groups);
        }
        Ok(document)
    }
}

fn add_elements(array: &mut JobDocument, groups: &[ElementGroup]) {
    let count = |is_counted: &dyn Fn(&ElementGroup) -> bool| {
        groups.iter().filter(|group| is_counted(group)).map(|group| group.count).sum()
    };
    let counts = ElementCounts {
        waiting: count(&|group| group.state == State::Waiting),
        queued: count(&|group| group.state == State::Queued),
        running: count(&|group| group.state == State::Running),
        ended: count(&|group| group.state == State::Ended),
        succeeded: count(&|group| group.outcome == Some(Outcome::Succeeded)),
        cancelled: count(&|group| group.outcome == Some(Outcome::Cancelled)),
    };
    array.elements = Some(counts);
    if array.state == JobState::Ended {
        array.exit_code = groups.iter().filter_map(|group| group.highest_exit_code).max();
        return;
    }
    array.cancelling = groups.iter().all(|group| group.state == State::Ended || group.is_all_cancel_requested);
    if counts.queued + counts.running > 0 {
        array.state = if counts.running > 0 { JobState::Running } else { JobState::Queued };
        array.reason = None;
    }
}
