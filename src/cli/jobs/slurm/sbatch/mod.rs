//! `stripsched sbatch`, which takes a script as Slurm's command does. docs/scripts.md describes it.

mod clusters;
mod dependencies;
mod export;
mod options;
mod resources;
mod script;

use std::fs::File;
use std::path::Path;
use std::{env, io};

use clap::ValueHint;
use clusters::Choice;
use export::Export;
use jiff::ZonedDateTime;
use options::Options;
use resources::Resources;
pub(in crate::cli::jobs) use script::has_directives;
use serde_json::{Value, json};

use super::times::{self, Tense};
use super::{Common, variable};
use crate::cli::jobs::service::Service;
use crate::cli::jobs::submitting::{
    directory_of_job, post_job, random_id, unsure, with_expected_start, without_own_token,
};
use crate::cli::jobs::terminal::{summary, tell};
use crate::cli::jobs::{Result, wait};
use crate::cli::{Context, print};
use crate::client::Job;
use crate::formats::duration;
use crate::name::quote;

const DAY: u64 = 86_400;
/// What Slurm too takes a job without a limit to need.
const YEAR: u64 = 365 * DAY;
const RETRIES: u32 = 3;
const DURATION_VARIABLE: &str = "STRIPSCHED_SUBMIT_DURATION";
const SHARE_VARIABLE: &str = "STRIPSCHED_SUBMIT_SHARE";

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The script and its arguments [default: a script from standard input]
    #[arg(trailing_var_arg = true, value_hint = ValueHint::CommandWithArguments, value_name = "SCRIPT")]
    script: Vec<String>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    common: Common,
}

struct Script {
    text: String,
    arguments: Vec<String>,
    /// The job's name, unless `--job-name` gives another.
    name: String,
}

pub(super) fn run(arguments: Arguments) -> Result {
    let script = find_script(&arguments)?;
    let options = Options::of_directives(script::directives(&script.text)?)?;
    if options.has("wrap") {
        return Err("the script's #SBATCH lines have --wrap, which is for the command line".to_string().into());
    }
    let options = options.overridden_by(Options::of_variables()).overridden_by(arguments.options);
    let service = arguments.common.connect()?;
    let warnings = warnings(&options, &script);
    let job = submit(request(&options, script, &service)?, &options, &service)?;

    warnings.iter().for_each(|warning| tell(&format!("warning: {warning}")));
    let number = job.number.map_or(job.id.clone(), |number| number.to_string());
    if options.has("verbose") {
        tell(&summary(&with_expected_start(&service, job.clone())));
    }
    if options.has("parsable") {
        print(&format!("{number}\n"))?;
    } else if !options.has("quiet") {
        print(&format!("Submitted batch job {number}\n"))?;
    }
    if options.has("wait") { wait::until_ended(&service.with_patience(), vec![job]) } else { Ok(()) }
}

fn find_script(Arguments { script, options, .. }: &Arguments) -> std::result::Result<Script, String> {
    let (text, name) = match (options.get("wrap"), script.first()) {
        (Some(_), Some(_)) => return Err("--wrap takes the place of a script; give one of them".into()),
        // The colon ends the script's header, so that no line of the command is taken for a directive.
        (Some(command), None) => (format!("#!/bin/sh\n:\n{command}\n"), "wrap"),
        (None, None) => (script::read(io::stdin()).context("cannot take the script on standard input")?, "sbatch"),
        (None, Some(path)) => {
            let attempt = format!("cannot take the script {}", quote(path));
            (
                script::read(open_script(path).context(&attempt)?).context(attempt)?,
                path.rsplit('/').next().unwrap_or(path),
            )
        }
    };
    Ok(Script { text, arguments: script.iter().skip(1).cloned().collect(), name: name.into() })
}

/// Opens the script. As in Slurm, a bare name is looked for on the `PATH` too.
fn open_script(path: &str) -> io::Result<File> {
    if path.contains('/') {
        return File::open(path);
    }
    let folders = env::var_os("PATH").unwrap_or_default();
    File::open(path)
        .or_else(|error| env::split_paths(&folders).find_map(|it| File::open(it.join(path)).ok()).ok_or(error))
}

fn warnings(options: &Options, script: &Script) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut ignored = options.ignored();
    ignored.extend(exclusive_among(options).map(|whom| format!("--exclusive={whom}")));
    if !ignored.is_empty() {
        warnings.push(format!("ignoring what each cluster's site decides: {}", ignored.join(", ")));
    }
    if ["nodelist", "nodefile", "sockets-per-node", "cores-per-socket"].iter().any(|long| options.has(long)) {
        warnings.push("only --nodes, --ntasks, --cpus-per-task and the like give the job its size".into());
    }
    if script::has_lines_of_other_systems(&script.text) && !options.has("ignore-pbs") {
        warnings.push("the script's #PBS and #BSUB lines are not read".into());
    }
    warnings
}

/// Whom the job would still share its nodes with. To a cluster, all of a dispatcher's jobs are one user's.
fn exclusive_among(options: &Options) -> Option<&str> {
    options.get("exclusive").filter(|whom| ["user", "mcs"].contains(whom))
}

/// The request that submits the job, with all but its duration.
fn request(options: &Options, script: Script, service: &Service) -> Result<Value> {
    let one_of = |long, choices: &[&str]| {
        let expected = || format!("must be {}", choices.join(" or "));
        options.read(long, |value| choices.iter().position(|it| it.eq_ignore_ascii_case(value)).ok_or_else(expected))
    };
    one_of("kill-on-invalid-dep", &["yes"])?;
    let name = options.get("job-name").filter(|name| !name.is_empty()).unwrap_or(&script.name);
    let mut choice = Choice::of(options, service)?;
    let resources = Resources::of(options, || choice.largest_node())?;
    choice.features.extend(resources.gpu_types.iter().cloned());

    let mut export = Export::of(options.get("export").unwrap_or("ALL"));
    export.variables.insert("SLURM_SUBMIT_DIR".into(), directory_of_job(None)?);
    export.variables.extend(whoami::hostname().map(|host| ("SLURM_SUBMIT_HOST".into(), host)));
    for (name, long) in [("SLURM_CPUS_PER_TASK", "cpus-per-task"), ("SLURM_GPUS_PER_NODE", "gpus-per-node")] {
        export.variables.remove(name);
        export.variables.extend(options.get(long).map(|value| (name.into(), value.into())));
    }
    let usual_output = if options.has("array") { "slurm-%A_%a.out" } else { "slurm-%j.out" };

    let mut request = json!({
        "id": random_id(),
        "name": name,
        "script": script.text,
        "arguments": script.arguments,
        "environment": without_own_token(export.variables, service),
        "inherit_environment": !export.has_all,
        "directory": directory_of_job(options.get("chdir").map(Path::new))?,
        "stdout": output_path(options.get("output").unwrap_or(usual_output)),
        "stderr": options.get("error").map(output_path),
        "append": one_of("open-mode", &["append", "truncate"])? == Some(0),
        "signal": options.get("signal"),
        "array": options.get("array"),
        "clusters": choice.names,
        "features": choice.features,
        "exclusive": options.has("exclusive") && exclusive_among(options).is_none(),
        "not_before": options.read("begin", |text| times::moment(text, Tense::Future, &ZonedDateTime::now()))?,
        "held": options.has("hold"),
        "retries": if options.has("no-requeue") { 0 } else { RETRIES },
        "metadata": options.get("comment").map(|comment| json!({"comment": comment})),
        "share": variable(SHARE_VARIABLE),
    });
    let dependencies = dependencies::ids_by_field(options.get("dependency").unwrap_or_default(), name, service)?;
    for part in [json!(resources), json!(dependencies)] {
        part.as_object().into_iter().flatten().for_each(|(field, value)| request[field] = value.clone());
    }
    Ok(request)
}

/// The job will run as another user, so `%u` is filled in here.
fn output_path(pattern: &str) -> String {
    if pattern.eq_ignore_ascii_case("none") {
        return "/dev/null".into();
    }
    // A backslash turns all patterns off.
    if pattern.contains('\\') {
        return pattern.into();
    }
    let Ok(user) = whoami::username() else { return pattern.into() };
    pattern.split("%%").map(|part| part.replace("%u", &user.replace('%', "%%"))).collect::<Vec<_>>().join("%%")
}

/// A job that sets itself no limit gets no more time than the clusters that could run it allow.
fn submit(mut request: Value, options: &Options, service: &Service) -> Result<Job> {
    let limit = options.read("time", times::time_limit)?;
    let default =
        variable(DURATION_VARIABLE).map(|text| duration::parse(&text).context(DURATION_VARIABLE)).transpose()?;
    let mut seconds = limit.map_or(default.map_or(DAY, u64::from), |limit| limit.unwrap_or(YEAR));
    let has_own_limit = limit.flatten().is_some();

    request["duration"] = seconds.into();
    let mut answer = post_job(service, &request);
    if let Err(error) = &answer
        && let Some((_, longest)) = error.limit.as_ref().filter(|(field, _)| field == "duration" && !has_own_limit)
    {
        seconds = *longest;
        request["duration"] = seconds.into();
        answer = post_job(service, &request);
    }
    let job =
        answer.map_err(|error| unsure(error, &format!("look for the id {} before you repeat it", request["id"])))?;
    let given = duration::display(seconds);
    match limit {
        Some(None) => tell(&format!("warning: every job has a time limit here, so this one gets the longest, {given}")),
        None if default.map(u64::from) != Some(seconds) => {
            tell(&format!("warning: the job sets no time limit, so it gets {given}; give --time"));
        }
        _ => {}
    }
    Ok(job)
}
