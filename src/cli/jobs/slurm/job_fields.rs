//! All that `squeue`, `sacct` and `scontrol` can show of a job.

use super::field::{Field, Lookup};
use super::names::{account, name, user};
use super::rows::Row;
use super::states::{exit_status, reason};
use super::value::Value;

pub(super) const FIELDS: &[Field<Row>] = &[
    // Who the job is
    field(|row| id(row, row.id())).queue("i", "JobArrayID", "JOBID").sacct("JobID%-12"),
    field(|row| id(row, row.number())).queue("A", "JobID", "JOBID").sacct("JobIDRaw%-12").needs(Lookup::ArrayOutcomes),
    field(|row| id(row, row.job.array_number.unwrap_or(row.number()))).queue("F", "ArrayJobID", "ARRAY_JOB_ID"),
    field(|row| id(row, row.indices().unwrap_or("N/A".into()))).queue("K", "ArrayTaskID", "ARRAY_TASK_ID"),
    field(|row| row.job.external_id.clone().into()).queue("", "ExternalID", "EXTERNAL_ID"),
    field(|row| name(&row.job).into()).queue("j", "Name", "NAME").sacct("JobName%10"),
    field(|row| user(&row.job).into()).queue("u", "UserName", "USER").sacct("User%9"),
    field(|row| account(&row.job).into()).queue("a", "Account", "ACCOUNT").sacct("Account%10"),
    field(|row| row.comment().into()).queue("k", "Comment", "COMMENT").sacct("Comment%14"),
    // How the job stands
    field(|row| row.state.short.into()).queue("t", "StateCompact", "ST"),
    field(|row| row.state.long.into()).queue("T", "State", "STATE").sacct("State%10"),
    field(|row| reason(&row.job).into()).queue("r", "Reason", "REASON").sacct("Reason%22"),
    field(nodes_or_reason).queue("R", "ReasonList", "NODELIST(REASON)"),
    field(|row| row.job.reason.clone().into()).queue("", "system_comment", "SYSTEM_COMMENT").sacct("SystemComment%15"),
    field(exit).queue("", "exit_code", "EXIT_CODE").sacct("ExitCode%8,DerivedExitCode%15"),
    field(dependencies).queue("E", "Dependency", "DEPENDENCY").needs(Lookup::Dependencies),
    field(|row| u32::from(!row.job.held).into()).queue("pQ", "Priority,PriorityLong", "PRIORITY").sacct("Priority%10"),
    field(|row| u32::from(row.job.retries > 0).into()).queue("", "Requeue", "REQUEUE"),
    field(|row| Value::Number(row.job.attempts.len() as u64)).queue("", "RestartCnt", "RESTART_COUNT"),
    // Where the job runs
    field(|row| row.partition().into()).queue("P", "Partition", "PARTITION").sacct("Partition%10"),
    field(|row| row.partition().into()).queue("", "Cluster", "CLUSTER").sacct("Cluster%10"),
    field(|row| row.node_list().unwrap_or_default().into()).queue("N", "NodeList", "NODELIST"),
    field(|row| row.node_list().unwrap_or("None assigned").into()).sacct("NodeList%15"),
    field(|row| row.first_node().unwrap_or("n/a".into()).into()).queue("B", "BatchHost", "EXEC_HOST"),
    field(features).queue("f", "Feature", "FEATURES").sacct("Constraints%19"),
    // What the job asks for
    field(|row| row.job.processors.into()).queue("C", "NumCPUs", "CPUS").sacct("AllocCPUS%10,NCPUS%10,ReqCPUS%8"),
    field(|row| row.nodes().into()).queue("D", "NumNodes", "NODES").sacct("NNodes%8,ReqNodes%8"),
    field(|row| row.start().map_or(0, |_| row.nodes()).into()).sacct("AllocNodes%10"),
    field(|row| row.layout().tasks.into()).queue("", "NumTasks", "TASKS"),
    field(|row| row.processors_per_task().into()).queue("", "cpus-per-task", "CPUS_PER_TASK"),
    field(|row| row.processors_per_task().into()).queue("c", "MinCpus", "MIN_CPUS"),
    field(memory_of_node).queue("m", "MinMemory", "MIN_MEMORY"),
    field(|row| row.job.memory.map_or(Value::Null, Value::Mebibytes)).sacct("ReqMem%10"),
    field(gpus_of_node).queue("b", "tres-per-node,Gres", "TRES_PER_NODE"),
    field(resources).queue("", "tres-alloc", "TRES_ALLOC").sacct("ReqTRES%10"),
    field(|row| row.start().map_or(Value::Null, |_| resources(row))).sacct("AllocTRES%10"),
    field(sharing_of_nodes).queue("h", "OverSubscribe", "OVER_SUBSCRIBE"),
    // The job's times
    field(|row| row.job.submitted_at.into()).queue("V", "SubmitTime", "SUBMIT_TIME").sacct("Submit%19"),
    field(|row| row.eligible().into()).queue("", "EligibleTime", "ELIGIBLE_TIME").sacct("Eligible%19"),
    field(|row| row.start_or_expected().into()).queue("S", "StartTime", "START_TIME").needs(Lookup::ExpectedStarts),
    field(|row| row.end_or_expected().into()).queue("e", "EndTime", "END_TIME").needs(Lookup::ExpectedStarts),
    field(real_start).sacct("Start%19"),
    field(|row| row.job.ended_at().into()).sacct("End%19"),
    field(|row| Value::Seconds(row.job.duration)).queue("l", "TimeLimit", "TIME_LIMIT").sacct("Timelimit%10"),
    field(|row| Value::Number(row.job.duration.div_ceil(60))).sacct("TimelimitRaw%10"),
    field(|row| Value::Seconds(row.elapsed())).queue("M", "TimeUsed", "TIME").sacct("Elapsed%10"),
    field(|row| Value::Number(row.elapsed())).sacct("ElapsedRaw%10"),
    field(|row| Value::Seconds(row.job.duration.saturating_sub(row.elapsed()))).queue("L", "TimeLeft", "TIME_LEFT"),
    field(|row| Value::Number(row.waited(row.job.submitted_at))).queue("", "PendingTime", "PENDING_TIME"),
    field(|row| Value::Seconds(row.waited(row.eligible()))).sacct("Reserved%10,Planned%10"),
    field(|row| Value::Seconds(processor_seconds(row))).sacct("CPUTime%10"),
    field(|row| Value::Number(processor_seconds(row))).sacct("CPUTimeRAW%10"),
    // The job's files
    field(|row| row.job.command.as_ref().map(|words| words.join(" ")).into()).queue("o", "Command", "COMMAND"),
    field(|row| row.job.directory.clone().into()).queue("Z", "WorkDir", "WORK_DIR").sacct("WorkDir%20"),
    field(|row| row.stdout().into()).queue("", "StdOut", "STDOUT"),
    field(|row| row.stderr().into()).queue("", "StdErr", "STDERR"),
    // What only the job's cluster knows. Formats often have these, so they are shown as unset.
    field(null).queue("gG", "GroupName,GroupID", "GROUP"),
    field(null).queue("U", "UserID", "UID"),
    field(null).queue("q", "QOS", "QOS"),
    field(null).queue("v", "Reservation", "RESERVATION"),
    field(null).queue("w", "WCKey", "WCKEY"),
    field(null).queue("W", "Licenses", "LICENSES"),
    field(null).queue("Y", "SchedNodes", "SCHEDNODES"),
    field(|_| "".into()).queue("n", "ReqNodes", "REQ_NODES"),
    field(|_| "".into()).queue("x", "", "EXC_NODES"),
    field(|_| "".into()).queue("s", "", ""),
    field(|_| "0".into()).queue("d", "MinTmpDisk", "MIN_TMP_DISK"),
    field(|_| "0".into()).queue("y", "Nice", "NICE"),
    field(|_| "0".into()).queue("O", "Contiguous", "CONTIGUOUS"),
    field(|_| "N/A".into()).queue("X", "CoreSpec", "CORE_SPEC"),
    field(|_| "*:*:*".into()).queue("z", "SCT", "S:C:T"),
    field(|_| "*".into()).queue("H", "Sockets", "SOCKETS_PER_NODE"),
    field(|_| "*".into()).queue("I", "Cores", "CORES_PER_SOCKET"),
    field(|_| "*".into()).queue("J", "Threads", "THREADS_PER_CORE"),
    field(null).sacct(SETTINGS_OF_SITES),
    field(null).sacct(MEASUREMENTS),
];

const SETTINGS_OF_SITES: &str = "AdminComment%15, AssocID%7, BlockID%16, Container%19, DBIndex%-10, Flags%19, GID%6, \
    Group%9, Layout%9, McsLabel%12, QOS%10, QOSRAW%6, ReqCPUFreq%10, ReqCPUFreqGov%13, ReqCPUFreqMax%13, \
    ReqCPUFreqMin%13, Reservation%20, ReservationId%8, SubmitLine%20, UID%6, WCKey%10, WCKeyID%10";

const MEASUREMENTS: &str = "AveCPU%10, AveCPUFreq%10, AveDiskRead%14, AveDiskWrite%14, AvePages%10, AveRSS%10, \
    AveVMSize%10, ConsumedEnergy%14, ConsumedEnergyRaw%17, MaxDiskRead%12, MaxDiskReadNode%15, MaxDiskReadTask%15, \
    MaxDiskWrite%12, MaxDiskWriteNode%16, MaxDiskWriteTask%16, MaxPages%8, MaxPagesNode%12, MaxPagesTask%14, \
    MaxRSS%10, MaxRSSNode%10, MaxRSSTask%10, MaxVMSize%10, MaxVMSizeNode%14, MaxVMSizeTask%14, MinCPU%10, \
    MinCPUNode%10, MinCPUTask%10, NTasks%8, ResvCPU%10, ResvCPURAW%10, Suspended%10, SystemCPU%10, TotalCPU%10, \
    TRESUsageInAve%14, TRESUsageInMax%14, TRESUsageInMaxNode%18, TRESUsageInMaxTask%18, TRESUsageInMin%14, \
    TRESUsageInMinNode%18, TRESUsageInMinTask%18, TRESUsageInTot%14, TRESUsageOutAve%15, TRESUsageOutMax%15, \
    TRESUsageOutMaxNode%19, TRESUsageOutMaxTask%19, TRESUsageOutMin%15, TRESUsageOutMinNode%19, \
    TRESUsageOutMinTask%19, TRESUsageOutTot%15, UserCPU%10";

const fn field(value: fn(&Row) -> Value) -> Field<Row> {
    Field::new(value)
}

fn null(_: &Row) -> Value {
    Value::Null
}

fn id(row: &Row, text: impl ToString) -> Value {
    Value::Id(row.job.number.unwrap_or_default(), text.to_string())
}

fn nodes_or_reason(row: &Row) -> Value {
    if row.state.needs_reason() {
        return format!("({})", reason(&row.job)).into();
    }
    row.node_list().unwrap_or_default().into()
}

fn exit(row: &Row) -> Value {
    let (code, signal) = exit_status(&row.job);
    Value::Exit(code, signal)
}

fn dependencies(row: &Row) -> Value {
    Some(row.dependencies.join(",")).filter(|list| !list.is_empty()).into()
}

fn features(row: &Row) -> Value {
    row.job.options.features.as_ref().map(|features| features.join("&")).filter(|all| !all.is_empty()).into()
}

fn memory_of_node(row: &Row) -> Value {
    Value::Mebibytes(row.job.memory.unwrap_or(0).div_ceil(row.nodes().max(1).into()))
}

fn gpus_of_node(row: &Row) -> Value {
    match row.job.gpus.div_ceil(row.nodes().max(1)) {
        0 => "N/A".into(),
        gpus => format!("gres:gpu:{gpus}").into(),
    }
}

fn resources(row: &Row) -> Value {
    Value::Resources {
        processors: row.job.processors,
        mebibytes: row.job.memory,
        nodes: row.nodes(),
        gpus: row.job.gpus,
    }
}

fn sharing_of_nodes(row: &Row) -> Value {
    if row.job.options.exclusive { "NO" } else { "OK" }.into()
}

fn real_start(row: &Row) -> Value {
    let will_never_start = row.start().is_none() && row.state.has_ended();
    if will_never_start { "None".into() } else { row.start().into() }
}

fn processor_seconds(row: &Row) -> u64 {
    row.elapsed().saturating_mul(row.job.processors.into())
}
