//! All that is known of each tool's columns and words.

use Field::*;
use Form::*;
use Tool::*;

use super::units::{MILLISECONDS, MINUTES, SECONDS, Unit, words};

pub(crate) const SACCT_COMMAND: &str = "sacct -a -X -P --noconvert -o JobID,Cluster,User,State,Submit,Eligible,Start,Elapsed,Timelimit,NCPUS,ReqCPUS,AllocTRES";
pub(crate) const SQUEUE_COMMAND: &str = "squeue -r -t PENDING -o '%i|%C|%l'";
pub(crate) const SINFO_COMMAND: &str = "sinfo -e -o '%R|%C|%l|%a|%D|%m|%G'";

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Field {
    Id,
    Processors,
    RequestedProcessors,
    Nodes,
    ProcessorsPerNode,
    Tasks,
    TasksPerNode,
    ProcessorsPerTask,
    CpusPerNode,
    CoresPerCpu,
    SocketsPerNode,
    CoresPerSocket,
    ActualTime,
    RequestedTime,
    Start,
    End,
    Submit,
    /// When a logged job was first free to start, after its dependencies, its holds and its begin time.
    Eligible,
    Wait,
    User,
    /// All that a job was given, as in `cpu=8,mem=4G,gres/gpu=1`.
    Resources,
    RequestedResources,
    State,
    Clusters,
    Copies,
    Metadata,
    /// The cluster that a logged job ran on.
    RanOn,
    /// Which task of an array a job is, where its id does not say.
    ArrayIndex,
    JobName,
    /// Text that users write, which may hold anything.
    FreeText,
    /// A value that is empty in the rows of job steps.
    OfWholeJob,
    /// A title that is known to mean nothing that is read.
    Unused,
    ClusterName,
    NodeNames,
    Speed,
    MaxDuration,
    Drained,
    Available,
    Memory,
    Gpus,
}

/// The tool that has a certain name for a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tool {
    Any,
    Slurm,
    Pbs,
    Condor,
    /// Any other tool that records what jobs used.
    Accounting,
    // The names of the following tools count only in a header with the tool's signature.
    Squeue,
    Sinfo,
    Nextflow,
    Archive,
    Lsf,
}

/// How a column's values are to be taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Values are taken as they stand. A plain number of time is seconds by custom.
    Plain,
    /// A count is that of all nodes together.
    Total,
    /// An amount is that of one node.
    PerNode,
    /// An amount is that of one processor.
    PerProcessor,
    /// A plain number of time has this unit.
    In(Unit),
    /// A plain number of time is read as seconds, though people mean hours as often.
    Unstated,
    /// A plain number of time is refused, since Slurm would read minutes.
    NeedsUnit,
}

/// A column's meaning, and its names as `normalise` leaves them, split by spaces.
pub(crate) struct Term(pub Field, pub Tool, pub Form, pub &'static str);

/// For each field, a term outranks those after it, and two columns of one term are ambiguous.
#[rustfmt::skip]
pub(crate) const TERMS: &[Term] = &[
    Term(Id, Any, Plain, "jobid"),
    Term(Id, Any, Plain, "id jobnumber jobno jobidraw"),
    Term(Id, Any, Plain, "job"),

    Term(Processors, Sinfo, Total, "cpusaiot"),
    Term(Processors, Any, Plain, "processors"),
    Term(Processors, Slurm, Plain, "ncpus"),
    Term(Processors, Slurm, Total, "alloccpus"),
    Term(Processors, Any, Total, "totalcpus totalcores totalprocessors cpustotal corestotal"),
    Term(Processors, Any, Plain, "processor procs nprocs numprocs numprocessors processorcount cpus cpu ncpu numcpus \
        cpucount cpucores cores ncores numcores corecount slots"),
    Term(Processors, Slurm, Total, "alloctres tresalloc"),
    Term(Processors, Pbs, Total, "resourcesusedncpus"),
    Term(Processors, Condor, Total, "cpusprovisioned"),
    Term(Processors, Lsf, Total, "nallocslot"),
    Term(Processors, Any, Plain, "numberofprocessors numberofcpus numberofcores numberofallocatedprocessors"),
    Term(RequestedProcessors, Slurm, Total, "reqcpus"),
    Term(RequestedProcessors, Any, Plain, "requestednumberofresources width"),
    Term(RequestedProcessors, Slurm, Total, "reqtres"),
    Term(RequestedProcessors, Pbs, Total, "resourcelistncpus"),
    Term(RequestedProcessors, Condor, Total, "requestcpus"),
    Term(RequestedProcessors, Any, Total, "reqnprocs requestedcpus requestedcores requestedprocessors"),
    Term(RequestedProcessors, Any, Total, "requestednumberofprocessors nreqslot minreqproc"),
    Term(Nodes, Any, Plain, "nodes nnodes numnodes nodecount numberofnodes nodect allocnodes nodesaiot"),
    Term(Nodes, Any, Plain, "reqnodes hosts machines servers nexechost"),
    Term(ProcessorsPerNode, Any, Plain, "ppn processorspernode procspernode cpuspernode ncpuspernode corespernode \
        slotspernode cpusnode coresnode procsnode processorsnode cpusperhost coresperhost"),
    Term(TasksPerNode, Any, Plain, "ntaskspernode taskspernode"),
    Term(Tasks, Any, Plain, "ntasks tasks numtasks"),
    Term(ProcessorsPerTask, Any, Plain, "cpuspertask corespertask cpustask"),
    Term(CpusPerNode, Any, Plain, "cpuspernode processorspernode cpusnode processorsnode cpusperhost"),
    Term(CoresPerCpu, Any, Plain, "corespercpu coresperprocessor corescpu coresprocessor"),
    Term(SocketsPerNode, Any, Plain, "socketspernode socketsnode socketsperhost"),
    Term(CoresPerSocket, Any, Plain, "corespersocket coressocket"),

    // Nextflow's duration includes the wait in the queue.
    Term(ActualTime, Nextflow, In(MILLISECONDS), "realtime"),
    Term(ActualTime, Any, Plain, "duration"),
    Term(ActualTime, Slurm, Plain, "elapsed"),
    Term(ActualTime, Slurm, In(SECONDS), "elapsedraw"),
    Term(ActualTime, Any, Plain, "runtime elapsedtime executiontime exectime actualtime actualruntime"),
    Term(ActualTime, Any, In(SECONDS), "seconds"),
    Term(ActualTime, Pbs, In(SECONDS), "resourcesusedwalltime"),
    Term(ActualTime, Pbs, Unstated, "walltimeused usedwalltime actualwalltime walltimeactual"),
    Term(ActualTime, Condor, In(SECONDS), "remotewallclocktime"),
    Term(ActualTime, Accounting, In(SECONDS), "ruwallclock wallduration"),
    Term(ActualTime, Accounting, Unstated, "realtime timeused usedtime wallclockused actualduration"),
    Term(RequestedTime, Slurm, NeedsUnit, "timelimit timelimi"),
    Term(RequestedTime, Slurm, In(MINUTES), "timelimitraw"),
    Term(RequestedTime, Archive, In(SECONDS), "reqtime"),
    Term(RequestedTime, Any, Unstated, "walltime wallclock requestedtime requestedruntime reqtime"),
    Term(RequestedTime, Pbs, In(SECONDS), "resourcelistwalltime"),
    Term(RequestedTime, Any, Unstated, "walltimerequested requestedwalltime walltimereq reqwalltime walltimelimit"),
    Term(RequestedTime, Lsf, In(MINUTES), "runtimelimit"),
    Term(RequestedTime, Nextflow, In(MILLISECONDS), "time"),
    Term(Start, Any, Plain, "start starttime started startedat startingtime startdate timestart begin begintime"),
    Term(Start, Condor, Plain, "jobcurrentstartdate jobstartdate"),
    Term(End, Any, Plain, "end endtime ended endedat enddate timeend finish finishtime finished finishedat stop stoptime"),
    Term(End, Any, Plain, "complete completed completedat completiontime completiondate"),
    Term(Submit, Any, Plain, "submit submittime submitted submittedat submission submissiontime submitdate timesubmit \
        arrival arrivaltime"),
    Term(Submit, Any, Plain, "qtime qdate queuedat created createdat"),
    Term(Eligible, Any, Plain, "eligible eligibletime"),
    Term(Wait, Any, Plain, "wait waittime waitingtime waited"),
    Term(User, Any, Plain, "user username userid"),
    Term(User, Any, Plain, "owner uid"),
    Term(Resources, Slurm, Total, "alloctres tresalloc"),
    Term(RequestedResources, Slurm, Total, "reqtres"),

    Term(State, Any, Plain, "state jobstate jobstatus st"),
    Term(State, Any, Plain, "status stat"),
    Term(Clusters, Any, Plain, "clusters allowedclusters"),
    Term(Copies, Any, Plain, "copies numcopies ncopies"),
    Term(ArrayIndex, Lsf, Plain, "jobindex"),
    Term(Metadata, Any, Plain, "metadata"),
    Term(RanOn, Any, Plain, "cluster clustername"),
    Term(JobName, Any, Plain, "jobname name"),
    Term(FreeText, Any, Plain, "jobname name constraints features comment admincomment systemcomment extra submitline \
        command workdir stdin stdout stderr reason nodelistreason"),
    Term(OfWholeJob, Slurm, Plain, "user partition timelimit timelimitraw"),
    Term(Unused, Any, Plain, "allocatedprocessors mincpus"),

    Term(ClusterName, Any, Plain, "name clustername"),
    Term(ClusterName, Any, Plain, "cluster"),
    Term(ClusterName, Any, Plain, "clusterid site partition"),
    Term(ClusterName, Any, Plain, "queue partitionname"),
    Term(ClusterName, Any, Plain, "system systemname machine"),
    Term(NodeNames, Sinfo, Plain, "nodelist hostnames"),
    Term(Speed, Any, Plain, "speed relativespeed speedfactor"),
    Term(MaxDuration, Any, Plain, "maxduration"),
    Term(MaxDuration, Any, NeedsUnit, "maxtime timelimit maxwalltime maxruntime"),
    Term(Drained, Any, Plain, "drained isdrained drain"),
    Term(Available, Any, Plain, "avail"),
    Term(Memory, Any, Total, "totalmemory totalmem totalram memorytotal"),
    Term(Memory, Any, PerNode, "memorypernode mempernode rampernode memorynode ramnode nodememory memorygbpernode"),
    Term(Memory, Any, Plain, "memory mem ram"),
    Term(Memory, Archive, PerProcessor, "reqmemory"),
    Term(Memory, Any, Total, "reqmem requestmemory requestedmemory"),
    Term(Memory, Pbs, Total, "resourcelistmem"),
    Term(Memory, Pbs, PerProcessor, "resourcelistpmem"),
    Term(Memory, Any, PerProcessor, "mempercpu memorypercpu mempercore memorypercore memoryperprocessor"),
    Term(Gpus, Any, Total, "totalgpus gpustotal"),
    Term(Gpus, Any, PerNode, "gpuspernode gpupernode gpusnode gres"),
    Term(Gpus, Any, Plain, "gpus ngpus numgpus gpucount"),
    Term(Gpus, Any, Total, "requestgpus requestedgpus resourcelistngpus allocgres"),
];

/// The fields for which `columns` can choose a column.
pub(crate) const CHOOSABLE: [Field; 13] =
    [Id, Processors, ActualTime, Clusters, Nodes, ProcessorsPerNode, Start, End, State, Copies, Metadata, Submit, User];
/// The fields whose titles may end in a unit of time.
pub(crate) const TIMES: [Field; 5] = [ActualTime, RequestedTime, MaxDuration, Submit, Wait];
/// The fields that a job can do without, and those that a cluster can.
pub(crate) const OF_JOBS: [Field; 8] = [Id, ArrayIndex, RequestedProcessors, Clusters, State, RanOn, Copies, Metadata];
pub(crate) const OF_CLUSTERS: [Field; 4] = [Speed, MaxDuration, Available, Drained];

/// The columns whose product is the number of processors, where no single one has it. The first that is whole wins.
pub(crate) const PRODUCTS: [&[Field]; 6] = [
    &[Nodes, CpusPerNode, CoresPerCpu],
    &[Nodes, ProcessorsPerNode],
    &[Nodes, TasksPerNode, ProcessorsPerTask],
    &[Nodes, TasksPerNode],
    &[Nodes, SocketsPerNode, CoresPerSocket],
    &[Tasks, ProcessorsPerTask],
];

/// Words that suggest that a column with an unknown title bears on a field, and words that show that it does not.
#[rustfmt::skip]
pub(crate) const HINTS: [(Field, &str, &str); 7] = [
    (Processors, "threads thread threading sockets socket cores cpus processors procs processes slots nodes ranks tasks \
        workers smt ht omp openmp mpi", "gpu cuda mem memory"),
    (ActualTime, "unit units scale setup overhead", "cpu core node gpu wait queue submit submission mem memory"),
    (Start, "date day tz timezone zone", "submit submission"),
    (Copies, "count quantity qty repeat repeats repetitions replicas replicates instances jobs runs array multiplier \
        multiplicity iterations times n", "gpu retry restart id"),
    (State, "enabled disabled active offline", "gpu"),
    (Memory, "memory mem ram", "gpu bandwidth type free"),
    (Gpus, "gpu gpus accelerators", "memory mem ram type model"),
];

/// A header is a tool's if it has one name from each of the two lists. Capitals have to match.
pub(crate) const SIGNATURES: [(Tool, [&str; 2]); 6] = [
    (Squeue, ["JOBID CPUS", "TIME_LIMIT TIME_LIMI TIME_LEFT NODELIST(REASON)"]),
    (Sinfo, ["PARTITION", "CPUS AVAIL NODELIST nodesaiot"]),
    (Sinfo, ["cpusaiot", "cpusaiot"]),
    (Nextflow, ["taskid hash nativeid process", "realtime"]),
    (Archive, ["WaitTime", "NProcs"]),
    (Lsf, ["JOBID nallocslot nreqslot", "STAT JOBINDEX RUNTIMELIMIT nallocslot nreqslot"]),
];

/// How far a logged job has come. Of a job's runs, one in a later state stands for it better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum JobState {
    Waiting,
    Running,
    /// The job was stopped, and may be run again.
    Interrupted,
    /// The job ended without completing, or the log does not say.
    Other,
    Completed,
}

/// The words for each state. A tool's short codes count only in its own logs.
pub(crate) const STATES: [(JobState, Tool, &[&str]); 14] = [
    (JobState::Completed, Any, &["completed"]),
    (JobState::Running, Any, &["running", "suspended", "configuring"]),
    (JobState::Waiting, Any, &["pending", "queued", "held", "waiting", "requeue_hold"]),
    (JobState::Interrupted, Any, &["node_fail", "boot_fail", "preempted", "requeued", "resizing", "revoked"]),
    (JobState::Completed, Slurm, &["cd"]),
    (JobState::Running, Slurm, &["r", "cf"]),
    (JobState::Waiting, Slurm, &["pd", "rh"]),
    (JobState::Interrupted, Slurm, &["nf", "bf", "pr", "rq", "rs", "rv"]),
    (JobState::Running, Pbs, &["r"]),
    (JobState::Waiting, Pbs, &["q", "h", "w"]),
    (JobState::Running, Condor, &["2", "7", "r"]),
    (JobState::Waiting, Condor, &["1", "5", "i", "h"]),
    (JobState::Running, Lsf, &["run", "ususp", "ssusp"]),
    (JobState::Waiting, Lsf, &["pend", "psusp", "wait", "prov"]),
];

/// The states in which squeue still lists a job that has ended, cut to eight letters as by `squeue -l`.
#[rustfmt::skip]
pub(crate) const ENDED: &[&str] = &[
    "complete", "completi", "cancelle", "failed", "timeout", "deadline", "out_of_m", "node_fai", "boot_fai", "preempte",
    "revoked", "stage_ou", "cd", "cg", "ca", "f", "to", "dl", "oom", "nf", "bf", "pr", "rv", "so",
];

/// What tools write in place of a value that they do not have.
pub(crate) const UNKNOWN: &[&str] = &["-", "--", "-1", "n/a", "none", "(null)", "unknown", "undefined", "invalid"];
/// What tools write in place of a time limit.
pub(crate) const NO_LIMIT: &[&str] =
    &["", "unlimited", "infinite", "partition_limit", "partition_+", "partition+", "not_set"];

pub(crate) const MEMORY_UNITS: [&str; 8] = ["kb", "kib", "mb", "mib", "gb", "gib", "tb", "tib"];
pub(crate) const YES: &[&str] = &["true", "yes", "y", "1", "1.0", "x", "drained"];
pub(crate) const NO: &[&str] = &["false", "no", "n", "0", "0.0"];
/// The states of a partition.
pub(crate) const UP: &[&str] = &["up"];
pub(crate) const DOWN: &[&str] = &["down", "drain", "inact", "inactive"];

pub(crate) fn is_one_of(words: &[&str], text: &str) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

impl Field {
    /// The name that reports and `columns` have for the field, so renaming a variant changes the API.
    pub fn name(self) -> String {
        match self {
            ActualTime => "duration".into(),
            Available => "drained".into(),
            _ => words(&format!("{self:?}")).join("_"),
        }
    }
}

impl JobState {
    /// Reads a cell's first word, since Slurm may add others, as in `CANCELLED by 1000`.
    pub fn read(cell: &str, tool: Tool) -> Self {
        let word = cell.split([' ', '+']).next().unwrap_or_default();
        let known = STATES.iter().find(|(_, owner, words)| [Any, tool].contains(owner) && is_one_of(words, word));
        known.map_or(Self::Other, |&(state, ..)| state)
    }
}
