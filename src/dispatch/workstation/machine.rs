//! What this machine has.

use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::io::ErrorKind;
use std::process::Command;

use procfs::{Current, Meminfo};
use rustix::thread::{CpuSet, sched_getaffinity};

use crate::dispatch::error::{Error, Result};
use crate::dispatch::resources::Resources;
use crate::dispatch::system::ClusterDescription;

pub(super) const GPU_VARIABLE: &str = "CUDA_VISIBLE_DEVICES";
/// Where a container finds its limit, with cgroups v2 and v1.
const MEMORY_LIMITS: [&str; 2] = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];

pub(crate) fn describe_machine() -> Result<ClusterDescription> {
    let resources = Resources { processors: cores(), memory: memory()?, gpus: gpu_count()? };
    Ok(ClusterDescription {
        name: node_name(),
        resources,
        max_duration: None,
        nodes: 1,
        largest_node: resources,
        features: BTreeSet::new(),
    })
}

/// The host's name without its domain.
pub(super) fn node_name() -> String {
    let host = rustix::system::uname();
    host.nodename().to_string_lossy().split('.').next().unwrap_or_default().into()
}

/// The machine's id, which unlike the host's name does not change with the network. It is empty in many containers.
pub(super) fn id() -> String {
    fs::read_to_string("/etc/machine-id").unwrap_or_default().trim().into()
}

/// The hardware threads that this process may use, or fewer if a quota says so.
pub(super) fn threads() -> u64 {
    std::thread::available_parallelism().map_or(1, |count| count.get() as u64)
}

/// Counts the cores that this process may use. As on Slurm, a processor is a whole core.
fn cores() -> u64 {
    let Ok(allowed) = sched_getaffinity(None) else { return threads() };
    let core_of = |cpu: usize| {
        let siblings = fs::read_to_string(format!("/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list"));
        siblings.unwrap_or_else(|_| cpu.to_string())
    };
    let cores: HashSet<_> = (0..CpuSet::MAX_CPU).filter(|&cpu| allowed.is_set(cpu)).map(core_of).collect();
    threads().min(cores.len() as u64)
}

/// The machine's memory in MiB, or its container's limit if that is lower.
fn memory() -> Result<u64> {
    let installed = Meminfo::current().map_err(|error| Error::Refused(format!("cannot read the memory: {error}")))?;
    let limits = MEMORY_LIMITS.iter().filter_map(|path| fs::read_to_string(path).ok()?.trim().parse().ok());
    Ok(limits.fold(installed.mem_total, u64::min) >> 20)
}

fn gpu_count() -> Result<u64> {
    if let Some(devices) = visible_gpus() {
        return Ok(devices.len() as u64);
    }
    let failed = |why: &str| {
        Error::Refused(format!("nvidia-smi failed: {why}; name the GPUs in {GPU_VARIABLE}, or set it to -1"))
    };
    let answer = match Command::new("nvidia-smi").arg("--list-gpus").output() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(0),
        other => other.map_err(|error| failed(&error.to_string()))?,
    };
    let listing = String::from_utf8_lossy(&answer.stdout);
    if !answer.status.success() {
        return Err(failed(listing.lines().next().unwrap_or(&answer.status.to_string())));
    }
    Ok(listing.lines().filter(|line| line.starts_with("GPU ")).count() as u64)
}

/// The devices that this process's own `CUDA_VISIBLE_DEVICES` names, if it is set.
pub(super) fn visible_gpus() -> Option<Vec<String>> {
    std::env::var_os(GPU_VARIABLE).map(|list| devices_in(&list.to_string_lossy()))
}

/// CUDA reads the list up to the first entry that is no device, such as -1.
fn devices_in(list: &str) -> Vec<String> {
    let is_device =
        |entry: &&str| entry.parse::<u32>().is_ok() || entry.starts_with("GPU-") || entry.starts_with("MIG-");
    let mut seen = HashSet::new();
    list.split(',').map(str::trim).take_while(is_device).filter(|entry| seen.insert(*entry)).map(String::from).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_devices_ends_at_the_first_that_is_none_and_has_each_once() {
        assert_eq!(devices_in("2, 0,GPU-8932f937,0,MIG-1c,-1,1"), ["2", "0", "GPU-8932f937", "MIG-1c"]);
        for none in ["", "-1", "NoDevFiles"] {
            assert_eq!(devices_in(none), [""; 0]);
        }
    }
}
