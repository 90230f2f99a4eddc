//! A file's jobs: all or nothing, with the same result as one by one.

use super::admission::{Admission, Admitted, StoredJobs};
use super::batch::{Accepted, Intake, JobRecord};
use super::rejection::Rejection;
use crate::formats::input::{ImportReport, JobFile, JobLine};
use crate::formats::output::Label;
use crate::name::Name;
use crate::scheduling::{Cancelled, Cluster, Control, Grid, Policy, Problem, Stage};

/// What a file would make of a batch. Nothing is stored yet.
pub(crate) struct AssignedFile {
    /// The batch with the new jobs counted.
    pub intake: Intake,
    /// Each new job's place among the file's jobs.
    pub new_jobs: Vec<(u32, Accepted)>,
    pub report: ImportReport,
}

impl AssignedFile {
    pub fn record(&self, file: &JobFile, (place, accepted): (u32, Accepted)) -> JobRecord {
        self.intake.record(&file.jobs[place as usize].job, accepted)
    }
}

/// `look_up` finds the stored jobs among some ids. `widest` is of today's clusters, to explain a refusal.
pub(crate) fn assign_file<E: From<Rejection> + From<Cancelled>>(
    mut intake: Intake,
    file: &JobFile,
    widest: Option<&Cluster>,
    mut look_up: impl FnMut(Vec<&Name>) -> Result<Vec<JobRecord>, E>,
    control: &Control,
) -> Result<AssignedFile, E> {
    let (mut new_jobs, mut duplicates) = (Vec::with_capacity(file.jobs.len()), 0);
    let (mut invalid, mut id_conflicts) = (file.invalid.clone(), 0);
    let before = intake.totals;
    let mut admission = Admission::new(&mut intake, file.jobs.len());
    control.begin(Stage::Assigning, file.jobs.len() as u64);
    for piece in before.pieces(0..file.jobs.len()) {
        let ids = || file.jobs[piece.clone()].iter().filter_map(|line| line.job.id.as_ref()).collect();
        let stored = if before.arrivals == 0 { StoredJobs::default() } else { look_up(ids())?.into() };
        for place in control.counting(piece) {
            control.check()?;
            let JobLine { line, job, .. } = &file.jobs[place];
            match admission.admit(job, &stored) {
                Ok(Admitted::New(accepted)) => new_jobs.push((place as u32, accepted)),
                Ok(Admitted::Repeat(_)) => duplicates += 1,
                Err(rejection) if rejection.is_of_the_batch() => return Err(rejection.into()),
                Err(rejection) => {
                    id_conflicts += usize::from(matches!(rejection, Rejection::JobExists { .. }));
                    invalid.add(*line, rejection.given(widest));
                }
            }
        }
    }
    match invalid.count {
        _ if file.skip_invalid => {}
        1.. if invalid.count == id_conflicts => return Err(Rejection::JobsExist(invalid).into()),
        _ => invalid.refuse_if_any().map_err(Rejection::from)?,
    }
    let report = ImportReport::new(&intake.batch, file, new_jobs.len(), duplicates, invalid);
    Ok(AssignedFile { intake, new_jobs, report })
}

/// Imports a file into a batch that exists only in memory.
pub(crate) fn assign_offline<E: From<Rejection> + From<Cancelled>>(
    batch: Name,
    grid: Grid,
    policy: Policy,
    file: &JobFile,
    control: &Control,
) -> Result<(Problem, Vec<Label>, ImportReport), E> {
    let nothing_stored = |_: Vec<&Name>| Ok::<_, E>(Vec::new());
    let assigned = assign_file(Intake::new(batch, grid.clone(), policy), file, None, nothing_stored, control)?;
    let records = assigned.new_jobs.iter().map(|&job| assigned.record(file, job));
    let (labels, jobs) = records.map(|JobRecord { id, metadata, job, .. }| (Label { id, metadata }, job)).unzip();
    let problem = Problem { jobs, proof_holds: !assigned.intake.totals.restricted, ..Problem::new(grid, policy) };
    Ok((problem, labels, assigned.report))
}
