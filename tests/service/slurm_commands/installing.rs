//! `slurm-commands`

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::*;

fn install(folder: &Path) {
    assert!(program(&["slurm-commands"]).arg(folder).output().unwrap().status.success());
}

/// What a script prints, on both outputs.
fn sh(script: &str, path: &[&Path], variables: &[(&str, &str)]) -> String {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", script]).env_clear().env("PATH", std::env::join_paths(path).unwrap());
    let output = command.envs(variables.iter().copied()).output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[test]
fn the_commands_run_from_any_folder_and_some_need_no_service() {
    let temporary = TempDir::new().unwrap();
    let folder = temporary.path().join("it's new/bin");
    install(&folder);
    install(&folder);
    for command in ["sbatch", "squeue", "sacct", "scancel", "scontrol", "sinfo", "srun"] {
        assert!(sh(&format!("{command} --version"), &[&folder], &[]).starts_with("slurm 22.05.8 (stripsched "));
    }
    assert_eq!(sh("scontrol show hostnames", &[&folder], &[("SLURM_JOB_NODELIST", "n[09-10]")]), "n09\nn10\n");
    assert!(sh("scontrol show config", &[&folder], &[]).contains("\nMinJobAge               = 86400 sec\n"));
    assert!(sh("scontrol show job", &[&folder], &[]).contains("STRIPSCHED_SERVER"));
}

#[test]
fn slurms_own_commands_are_never_replaced_and_a_job_reaches_them() {
    let [ours, theirs] = [(); 2].map(|()| TempDir::new().unwrap());
    for command in ["srun", "sinfo"] {
        let file = theirs.path().join(command);
        fs::write(&file, "#!/bin/sh\necho \"theirs $*\"\n").unwrap();
        fs::set_permissions(file, fs::Permissions::from_mode(0o755)).unwrap();
    }
    assert!(failure(&["slurm-commands", theirs.path().to_str().unwrap()]).contains("sinfo is another program"));
    assert_eq!(fs::read_dir(&theirs).unwrap().count(), 2);

    install(ours.path());
    let path = [ours.path(), ours.path(), theirs.path()];
    let reached = |variables| sh("srun a; sinfo b", &path, variables).matches("theirs").count();
    assert_eq!([&[][..], &[("SLURM_JOB_ID", "1")], &[("STRIPSCHED_JOB_ID", "j")]].map(reached), [0, 1, 2]);
}
