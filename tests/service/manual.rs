//! The README, the manual and the OpenAPI document say what the program does.

use std::process::Command;

use crate::support::*;

const README: &str = include_str!("../../README.md");

/// The contents of the first fenced block that holds `text`.
fn block_with<'a>(page: &'a str, text: &str) -> &'a str {
    let block = page.split("```").skip(1).step_by(2).find(|block| block.contains(text)).unwrap();
    block.split_once('\n').unwrap().1
}

/// What each command of a script answers. None may be refused.
fn answers(server: &Server, script: &str) -> Vec<Value> {
    let script = script.replace("localhost:8080", &server.address);
    let output = Command::new("sh").args(["-ec", &script]).env("no_proxy", "*").output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let answers: Vec<Value> =
        serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect();
    assert!(answers.iter().all(|answer| answer.get("request_id").is_none()), "{answers:?}");
    answers
}

#[test]
fn the_readmes_commands_give_the_readmes_schedule() {
    let server = Server::start(&[]);
    let schedule = answers(&server, block_with(README, "current/finalize")).pop().unwrap();
    let printed: Value = serde_json::from_str(block_with(README, "\"makespan\"")).unwrap();
    assert!(includes(&schedule, &printed), "{schedule}");
    assert_eq!(answers(&server, block_with(README, "night/finalize")).pop().unwrap()["policy"], "balanced");
}

#[test]
fn the_walkthrough_for_middleware_gives_its_calendar() {
    let page = include_str!("../../docs/calendar.md");
    let answers = answers(&Server::start(&[]), block_with(page, "API="));
    assert_eq!(
        [3, 4].map(|nth| answers[nth]["estimated_start"].clone()),
        ["2099-01-01T13:00:00Z", "2099-01-01T16:00:00Z"]
    );
    assert_eq!(answers.last(), Some(&serde_json::from_str(block_with(page, "next_cursor")).unwrap()));
}

#[test]
fn the_page_on_shares_has_the_colleague_start_first() {
    let page = include_str!("../../docs/shares.md");
    let server = Server::start(&[]);
    let answers = answers(&server, &[block_with(page, "API="), block_with(page, "PATCH")].concat());
    assert!(answers[4]["expected_start"].is_string());
    assert_eq!(answers[6]["weight"], 2.0);
    assert_eq!(column(&server.get("/v1/forecast").expect(200)["jobs"], "id"), json!(["sweep-1", "plot", "sweep-2"]));
}

#[test]
fn the_page_on_jobs_follows_its_jobs_to_their_ends() {
    let (page, server) = (include_str!("../../docs/jobs.md"), Server::start(&[]));
    let script = [block_with(page, "API="), block_with(page, "$API/events")].concat();
    let answers = answers(&server, &script);
    assert!(includes(&answers[2], &serde_json::from_str(block_with(page, "\"reason\"")).unwrap()), "{}", answers[2]);
    assert_eq!([&answers[5]["outcome"], &answers[6]["outcome"]], ["succeeded", "cancelled"]);
}

#[test]
fn the_page_on_dependencies_runs_two_elements_at_a_time_and_then_their_sum() {
    let page = include_str!("../../docs/dependencies.md");
    let answers = answers(&Server::start(&[]), block_with(page, "API="));
    assert!(includes(&answers[3], &serde_json::from_str(block_with(page, "\"reason\"")).unwrap()), "{}", answers[3]);
}

/// The variable that the manual promises for an option.
fn variable_of(command: &str, option: &str) -> Option<String> {
    let name = option[2..].to_uppercase().replace('-', "_");
    match (command, option) {
        (_, "--server" | "--token" | "--token-file" | "--retry-for") => Some(format!("STRIPSCHED_{name}")),
        ("submit", "--processors" | "--duration" | "--memory" | "--gpus" | "--cluster" | "--share") => {
            Some(format!("STRIPSCHED_SUBMIT_{name}"))
        }
        // Left set by mistake, a variable for these would name other jobs, or change what a script reads.
        ("submit" | "sbatch" | "status" | "cancel" | "hold" | "release" | "logs" | "wait" | "shares", _) => None,
        _ => Some(format!("STRIPSCHED_{name}")),
    }
}

#[test]
fn the_manual_has_every_option_and_each_has_its_variable() {
    let pages = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/docs")).unwrap();
    let manual: String = pages.filter_map(|page| std::fs::read_to_string(page.unwrap().path()).ok()).collect();
    for command in [
        "serve",
        "plan",
        "simulate",
        "dispatch",
        "cluster-file",
        "backup",
        "copy",
        "health",
        "submit",
        "status",
        "sbatch",
        "cancel",
        "hold",
        "release",
        "logs",
        "wait",
        "shares",
    ] {
        let help = String::from_utf8(program(&[command, "-h"]).output().unwrap().stdout).unwrap();
        let mut options: Vec<(&str, String)> = Vec::new();
        for line in help.lines().skip_while(|line| !line.starts_with("Options:")) {
            if line.starts_with("      --") || line.starts_with("  -") {
                options.push((line.split([' ', '[']).find(|word| word.starts_with("--")).unwrap(), String::new()));
            }
            if let Some((_, text)) = options.last_mut() {
                *text += line;
            }
        }
        options.retain(|(option, _)| *option != "--help");
        assert!(!options.is_empty());
        for (option, text) in options {
            let variable = text.split_once("[env:").and_then(|(_, rest)| rest.trim_start().split(['=', ']']).next());
            assert!(manual.contains(&format!("`{option}")), "{option} is not in the manual");
            assert_eq!(variable, variable_of(command, option).as_deref(), "{command} {option}");
        }
    }
}

/// A change here is a change of the promise to clients: additions only.
#[test]
fn the_openapi_document() {
    let mut document = Server::start(&[]).get("/openapi.json").expect(200);
    assert_eq!(document["info"]["version"].take(), env!("CARGO_PKG_VERSION"));
    insta::assert_json_snapshot!(document);
}

#[test]
fn the_pages_are_served_under_a_policy_that_keeps_other_sites_out() {
    let server = Server::start(&[]);
    for path in ["/", "/docs", "/assets/app.js", "/docs/swagger-ui-bundle.js"] {
        let page = server.get(path);
        assert!(
            page.status == 200 && page.header("content-security-policy").starts_with("default-src 'self'"),
            "{path}"
        );
    }
}
