//! Which of a job's variables are its submitter's, the dispatcher's or its cluster's.

use std::path::Path;

use crate::formats::Environment;

/// These variables describe the job and its node, so neither the submitter's nor the dispatcher's take their place.
const OF_THE_CLUSTER: [&str; 14] = [
    "SLURM_*",
    "SLURMD_*",
    "STRIPSCHED_JOB_*",
    "PMI_*",
    "PMIX_*",
    "CUDA_VISIBLE_DEVICES",
    "ROCR_VISIBLE_DEVICES",
    "GPU_DEVICE_ORDINAL",
    "ZE_AFFINITY_MASK",
    "ENVIRONMENT",
    "HOSTNAME",
    "OLDPWD",
    "PWD",
    "TMPDIR",
];
/// How bash names an exported function.
const FUNCTIONS: &str = "BASH_FUNC_*";

/// What turns the variables that a job starts with, which are the dispatcher's and the cluster's, into its own.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct EnvironmentChange {
    pub unset: Vec<String>,
    /// Of two variables with one name, the later holds.
    pub set: Vec<(String, String)>,
}

/// Whether a variable's name matches the pattern, which can end in a star.
fn matches(pattern: &str, name: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == name, |beginning| name.starts_with(beginning))
}

fn is_of_the_cluster(name: &str) -> bool {
    OF_THE_CLUSTER.iter().any(|pattern| matches(pattern, name))
}

impl EnvironmentChange {
    /// The variables that match one of the `kept` patterns stay the dispatcher's. So do all that the submitter has not
    /// given, if the job `inherits`.
    pub fn new(submitters: Environment, dispatchers: Environment, inherits: bool, kept: &[String]) -> Self {
        let is_kept = |name: &str| kept.iter().any(|pattern| matches(pattern, name));
        let mut change = Self::default();
        for (name, value) in dispatchers.into_iter().filter(|(name, _)| !is_of_the_cluster(name)) {
            // A job could not find its program without any path.
            if !inherits && !is_kept(&name) && name != "PATH" {
                change.unset.push(name);
            } else if matches(FUNCTIONS, &name) {
                // The launcher's shell may drop exported functions, so they are set again.
                change.set.push((name, value));
            }
        }
        for (name, value) in submitters.into_iter().filter(|(name, _)| !is_kept(name)) {
            // As in Slurm, a submitter's temporary folder holds if it exists.
            if !is_of_the_cluster(&name) || (name == "TMPDIR" && Path::new(&value).is_dir()) {
                change.set.push((name, value));
            }
        }
        change
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(inherits: bool, kept: &[&str]) -> (String, String) {
        let of = |whose: &str, names: &[&str]| names.iter().map(|name| (name.to_string(), whose.into())).collect();
        let submitters = of("s", &["PATH", "OWN", "SLURM_NTASKS", "CUDA_VISIBLE_DEVICES", "TMPDIR", "BASH_FUNC_ml%%"]);
        let dispatchers = of("d", &["PATH", "SITE", "SLURM_CONF", "BASH_FUNC_ml%%"]);
        let kept: Vec<_> = kept.iter().map(|pattern| pattern.to_string()).collect();
        let EnvironmentChange { unset, set } = EnvironmentChange::new(submitters, dispatchers, inherits, &kept);
        (unset.join(" "), set.iter().map(|(name, whose)| format!("{name}={whose}")).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn the_submitters_variables_replace_the_dispatchers_but_not_the_clusters() {
        assert_eq!(change(false, &[]), ("BASH_FUNC_ml%% SITE".into(), "BASH_FUNC_ml%%=s OWN=s PATH=s".into()));
        assert_eq!(change(true, &[]), ("".into(), "BASH_FUNC_ml%%=d BASH_FUNC_ml%%=s OWN=s PATH=s".into()));
    }

    #[test]
    fn the_operator_keeps_some() {
        assert_eq!(change(false, &["PATH", "BASH_FUNC_m*"]), ("SITE".into(), "BASH_FUNC_ml%%=d OWN=s".into()));
    }
}
