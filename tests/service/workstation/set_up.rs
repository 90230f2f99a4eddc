//! Describing the machine, and the dispatcher's options.

use std::os::unix::fs::{PermissionsExt, symlink};

use super::*;

#[test]
fn a_command_is_run_only_if_its_owner_or_the_lack_of_one_is_allowed() {
    let tokens = ["admin", "user/ada", "user/eve"].map(|role| format!("{role}:{}", token(role))).join(",");
    let run = |options: &[&str]| {
        let machine = Machine { server: Server::start(&["--tokens", &tokens]), folder: TempDir::new().unwrap() };
        let client = |role| machine.server.with("Authorization", &format!("Bearer {}", token(role)));
        client("admin").add_clusters(&[("a", 4)]);
        let mut command = machine.command();
        command.env("STRIPSCHED_RUN_COMMANDS_WITHOUT_OWNER", "false").env("STRIPSCHED_TOKEN", token("admin"));
        let _dispatcher = machine.start(command.args(options));
        let outcomes = ["admin", "user/ada", "user/eve"].map(|role| {
            let id = role.replace('/', "-");
            client(role).post("/v1/jobs", with(job(&id, 1, 60), json!({"command": ["true"]}))).expect(201);
            client(role).get(&format!("/v1/jobs/{id}?wait=50s")).expect(200)["outcome"].clone()
        });
        (json!(outcomes), machine.read("log").contains("can run any program as you"))
    };
    assert_eq!(run(&["--run-commands-of", "ada"]), (json!(["refused", "succeeded", "refused"]), false));
    assert_eq!(run(&["--run-commands-without-owner"]), (json!(["succeeded", "refused", "refused"]), true));
}

fn token(role: &str) -> String {
    format!("the-token-of-{}-0123456789", role.replace('/', "-"))
}

#[test]
fn only_its_user_can_read_the_state_and_a_link_in_its_place_is_refused() {
    let machine = Machine::new();
    let dry_run = || machine.command().arg("--dry-run").output().unwrap();
    let mode = |path: PathBuf| path.metadata().unwrap().permissions().mode() & 0o777;
    assert!(dry_run().status.success());
    let spool = machine.spool();
    assert_eq!([mode(spool.clone()), mode(machine.path(".local/state/stripsched"))], [0o700; 2]);
    fs::set_permissions(&spool, fs::Permissions::from_mode(0o777)).unwrap();
    assert!(dry_run().status.success());
    assert_eq!(mode(spool.clone()), 0o700);

    fs::rename(&spool, machine.path("elsewhere")).unwrap();
    symlink(machine.path("elsewhere"), spool).unwrap();
    assert!(String::from_utf8(dry_run().stderr).unwrap().contains("it is a link, or belongs to another user"));
}

#[test]
fn the_state_goes_where_the_option_or_else_the_desktops_variable_says() {
    let machine = Machine::new();
    for (options, folder) in [(&["--state-directory", "given"][..], "given"), (&[], "xdg/stripsched")] {
        machine.command().env("XDG_STATE_HOME", machine.path("xdg")).arg("--dry-run").args(options).output().unwrap();
        assert_eq!(fs::read_dir(machine.path(folder)).unwrap().count(), 1);
    }
    assert!(!machine.path(".local").exists());
}

#[test]
fn a_dry_run_prints_the_command_and_runs_nothing() {
    let machine = Machine::new();
    machine.submit("j", "echo \"it's $STRIPSCHED_JOB_ID\" >ran");
    let line = String::from_utf8(machine.command().arg("--dry-run").output().unwrap().stdout).unwrap();
    assert!(!machine.path("ran").exists() && machine.job("j")["state"] == "waiting");
    let (command, input) = line.split_once(" <<<").unwrap();
    assert!(command.ends_with(" /bin/sh") && command.contains(r#"exec \'sh\' \'-c\' \'echo "it"#), "{line}");
    assert!(!input.contains("echo"), "{line}");
}

#[test]
fn a_wrong_set_up_gets_one_clear_line() {
    let cases: [(&[&str], &str); 6] = [
        (&["--local"], "--run-commands-without-owner to try it"),
        (&[], "give --run-commands-of or --script\n"),
        (&["--run-commands-without-owner"], "only for --local"),
        (&["--run-commands-of", "ada", "--state-directory", "here"], "only for --local"),
        (&["--local", "--run-commands-of", "ada", "--partition", "batch"], "are for Slurm"),
        (&["--local", "--run-commands-of", "ada", "--state-directory", "/proc/state"], "cannot use /proc/state/a-"),
    ];
    let machine = Machine::new();
    let server = format!("http://{}", machine.server.address);
    for (options, expected) in cases {
        let message = failure(&[&["dispatch", "--server", &server, "--cluster", "a"], options].concat());
        assert!(message.contains(expected) && message.lines().count() == 1, "{options:?}: {message}");
    }
    assert!(failure(&["cluster-file", "--local", "--partition", "batch"]).contains("is for Slurm"));
    let script = machine.path("job.sh");
    for text in ["#!/bin/sh\ntrue\r\n", "#!/bin/sh\rtrue\r"] {
        fs::write(&script, text).unwrap();
        let options = ["--cluster", "a", "--local", "--dry-run", "--script", script.to_str().unwrap()];
        assert!(failure(&[&["dispatch", "--server", &server], &options[..]].concat()).contains("line ends"));
    }
}

#[test]
fn the_machine_is_described_as_a_cluster_of_one_node() {
    let machine = Machine::new();
    let describe = |name: &str, variables: &[(&str, &str)]| {
        let mut command = program(&["cluster-file", "--local", "--cluster", name]);
        let printed = command.env("PATH", machine.folder.path()).envs(variables.iter().copied()).output().unwrap();
        if !printed.status.success() {
            return json!(String::from_utf8(printed.stderr).unwrap());
        }
        let url = format!("http://{}/v1/import/clusters", machine.server.address);
        let file = String::from_utf8(printed.stdout).unwrap();
        Command::new("curl").args(["--noproxy", "*", &url, "--data-binary", &file]).output().unwrap();
        machine.server.get(&format!("/v1/clusters/{name}")).expect(200)
    };
    let plain = describe("plain", &[]);
    let threads = std::thread::available_parallelism().unwrap().get() as u64;
    assert!((1..=threads).contains(&plain["processors"].as_u64().unwrap()));
    let kibibytes: u64 = machine.read("/proc/meminfo").split_whitespace().nth(1).unwrap().parse().unwrap();
    assert!((256..=kibibytes / 1024).contains(&plain["memory"].as_u64().unwrap()));
    let node = json!({"nodes": 1, "node_processors": plain["processors"], "node_memory": plain["memory"]});
    assert!(includes(&plain, &node) && plain["gpus"].as_u64().unwrap_or(0) == 0, "{plain}");

    let driver = r#"#!/bin/sh
        [ -z "$BROKEN" ] || { echo 'No driver'; exit 9; }
        printf 'GPU 0: A100 (UUID: GPU-1)\n  MIG 3g.20gb Device 0: (UUID: MIG-1)\nGPU 1: A100 (UUID: GPU-2)\n'"#;
    // Written by another process, as a file that a thread's child still has open cannot be run.
    let install = r#"printf %s "$0" >nvidia-smi; chmod +x nvidia-smi"#;
    Command::new("sh").args(["-c", install, driver]).current_dir(&machine.folder).status().unwrap();
    assert_eq!(describe("two", &[])["gpus"], 2);
    assert_eq!(describe("chosen", &[("CUDA_VISIBLE_DEVICES", "1")])["gpus"], 1);
    assert!(describe("broken", &[("BROKEN", "yes")]).as_str().unwrap().contains("nvidia-smi failed: No driver"));
}
