//! From the options for tasks, nodes, memory and GPUs to what a job asks for.

use serde::Serialize;

use super::options::Options;
use crate::cli::jobs::terminal::tell;
use crate::formats::Memory;

/// The fields of a request.
#[derive(Debug, Default, Serialize)]
pub(super) struct Resources {
    processors: u64,
    tasks: Option<u64>,
    nodes: Option<u64>,
    tasks_per_node: Option<u64>,
    memory: Option<u64>,
    memory_per_node: Option<u64>,
    gpus: Option<u64>,
    gpus_per_node: Option<u64>,
    gpus_per_task: Option<u64>,
    /// The types of GPU that the job asks for, which are features to the service.
    #[serde(skip)]
    pub gpu_types: Vec<String>,
}

impl Resources {
    /// Of a range of nodes, the job gets the fewest that would do if each had `largest_node` processors.
    pub fn of(options: &Options, largest_node: impl FnOnce() -> Option<u64>) -> Result<Self, String> {
        let mut resources = Self::default();
        resources.read_gpus(options)?;
        let cpus_per_task = options.read("cpus-per-task", count)?;
        resources.read_tasks_and_nodes(options, || Some(largest_node()? / cpus_per_task.unwrap_or(1)))?;
        let gpus = resources.keep_the_largest_request_for_gpus();

        let tasks = resources.all_tasks();
        let for_gpus =
            options.read("cpus-per-gpu", count)?.map(|cpus| cpus.saturating_mul(gpus).div_ceil(tasks).max(1));
        resources.processors = tasks.saturating_mul(cpus_per_task.or(for_gpus).unwrap_or(1));

        let size = |long| options.read(long, |text| text.parse().map(|size: Memory| size.0));
        resources.memory_per_node = size("mem")?.or(size("mem-per-cpu")?.filter(|&size| size == 0));
        let for_processors = size("mem-per-cpu")?.map(|size| size.saturating_mul(resources.processors));
        resources.memory = for_processors.or(size("mem-per-gpu")?.map(|size| size.saturating_mul(gpus)));
        Ok(resources)
    }

    fn read_gpus(&mut self, options: &Options) -> Result<(), String> {
        let mut read = |long, read: fn(&str) -> Result<Gpus, String>| {
            let Some(gpus) = options.read(long, read)?.filter(|gpus| gpus.count > 0) else { return Ok(None) };
            self.gpu_types.extend(gpus.model);
            Ok::<_, String>(Some(gpus.count))
        };
        self.gpus = read("gpus", gpus)?;
        self.gpus_per_node = read("gres", gres)?.max(read("gpus-per-node", gpus)?);
        self.gpus_per_task = read("gpus-per-task", gpus)?;
        Ok(())
    }

    fn read_tasks_and_nodes(
        &mut self,
        options: &Options,
        tasks_of_node: impl FnOnce() -> Option<u64>,
    ) -> Result<(), String> {
        let for_all_gpus = |each: Option<u64>| self.gpus.zip(each).map(|(all, each)| all.div_ceil(each));
        self.tasks_per_node = options.read("ntasks-per-node", count)?;
        self.tasks = options.read("ntasks", count)?.or(for_all_gpus(self.gpus_per_task));
        let range = options.read("nodes", node_range)?;
        self.nodes = range.map(|(fewest, _)| fewest).or(for_all_gpus(self.gpus_per_node));
        options.read("ntasks-per-gpu", |text| self.match_tasks_and_gpus(count(text)?))?;
        let Some(tasks) = self.tasks else { return Ok(()) };
        if let Some((fewest, most)) = range.filter(|(fewest, most)| fewest < most)
            && let Some(per_node) = self.tasks_per_node.or_else(tasks_of_node)
        {
            self.nodes = Some(tasks.div_ceil(per_node.max(1)).clamp(fewest, most));
        }
        if let Some(nodes) = self.nodes.filter(|&nodes| nodes > tasks) {
            tell(&format!("warning: {tasks} tasks cannot use {nodes} nodes, so the job gets {tasks}"));
            self.nodes = Some(tasks);
        }
        Ok(())
    }

    /// The tasks follow from the GPUs, or the GPUs from the tasks.
    fn match_tasks_and_gpus(&mut self, tasks_per_gpu: u64) -> Result<(), String> {
        let gpus = self.gpus.or(self.gpus_per_node.map(|gpus| gpus * self.nodes.unwrap_or(1)));
        match (gpus, self.tasks) {
            (Some(gpus), None) => self.tasks = Some(gpus.saturating_mul(tasks_per_gpu)),
            (None, Some(tasks)) => self.gpus = Some(tasks.div_ceil(tasks_per_gpu)),
            (None, None) => return Err("needs a count of GPUs or of tasks".into()),
            (Some(_), Some(_)) => {}
        }
        Ok(())
    }

    fn all_tasks(&self) -> u64 {
        self.tasks.unwrap_or(self.nodes.unwrap_or(1) * self.tasks_per_node.unwrap_or(1))
    }

    /// The service takes GPUs for the job, for each node or for each task, but in only one of these ways. Returns how
    /// many GPUs the job gets in all.
    fn keep_the_largest_request_for_gpus(&mut self) -> u64 {
        let filled_nodes = self.tasks_per_node.map(|per_node| self.all_tasks().div_ceil(per_node));
        let of_nodes = self.gpus_per_node.map(|gpus| gpus * self.nodes.or(filled_nodes).unwrap_or(1));
        let of_tasks = self.gpus_per_task.map(|gpus| gpus.saturating_mul(self.all_tasks()));
        let most = self.gpus.max(of_nodes).max(of_tasks);
        if of_tasks == most {
            (self.gpus, self.gpus_per_node) = (None, None);
        } else if of_nodes == most {
            (self.gpus, self.gpus_per_task) = (None, None);
        } else {
            (self.gpus_per_node, self.gpus_per_task) = (None, None);
        }
        most.unwrap_or(0)
    }
}

fn count(text: &str) -> Result<u64, String> {
    text.parse::<u32>().ok().filter(|&count| count > 0).map(u64::from).ok_or("must be a whole number above 0".into())
}

fn node_range(text: &str) -> Result<(u64, u64), String> {
    let (fewest, most) = text.split_once('-').unwrap_or((text, text));
    let fewest = count(fewest)?;
    let most = count(most)?;
    if fewest <= most { Ok((fewest, most)) } else { Err("must not end below its start".into()) }
}

struct Gpus {
    model: Option<String>,
    count: u64,
}

/// Reads GPUs like `2`, `a100:2` or `a100`.
fn gpus(text: &str) -> Result<Gpus, String> {
    let (model, count) = match text.split_once(':') {
        Some((model, count)) => (Some(model), count),
        None if text.bytes().all(|byte| byte.is_ascii_digit()) => (None, text),
        None if text.starts_with('-') => (None, ""),
        None => (Some(text), "1"),
    };
    let count: u32 = count.parse().map_err(|_| "ask for GPUs of one type, like 2 or a100:2")?;
    Ok(Gpus { model: model.map(String::from), count: count.into() })
}

fn gres(text: &str) -> Result<Gpus, String> {
    let text = text.strip_prefix("gres:").or(text.strip_prefix("gres/")).unwrap_or(text);
    match text {
        "none" | "NONE" => gpus("0"),
        "gpu" => gpus("1"),
        _ => match text.strip_prefix("gpu:").filter(|rest| !rest.contains(',')) {
            Some(rest) => gpus(rest),
            None => Err("GPUs of one type are the only generic resource that can be asked for, like gpu:a100:2".into()),
        },
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn asked(words: &str) -> Result<Value, String> {
        let options = Options::of_directives(words.split_whitespace().map(String::from).collect())?;
        let resources = Resources::of(&options, || Some(16))?;
        let mut fields = json!(resources);
        fields["types"] = json!(Some(resources.gpu_types).filter(|types| !types.is_empty()));
        fields.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        Ok(fields)
    }

    #[test]
    fn options_combine_as_in_slurm() {
        for (words, fields) in [
            ("", json!({"processors": 1})),
            ("-N2 --tasks-per-node 4 --cpus-per-t=2", json!({"processors": 16, "nodes": 2, "tasks_per_node": 4})),
            ("-n3 -c2 --mem=1G --mem-per-cpu=500M", json!({"processors": 6, "tasks": 3, "memory": 3000})),
            ("--mem-per-cpu=1 --mem=0", json!({"processors": 1, "memory_per_node": 0})),
            ("-N 1-4 -n 20 -c 2", json!({"processors": 40, "tasks": 20, "nodes": 3})),
            ("-N 4 -n 2", json!({"processors": 2, "tasks": 2, "nodes": 2})),
            ("--gres=gpu:2080ti", json!({"processors": 1, "gpus_per_node": 1, "types": ["2080ti"]})),
            (
                "-G a100:4 --gpus-per-node=2",
                json!({"processors": 2, "nodes": 2, "gpus_per_node": 2, "types": ["a100"]}),
            ),
            ("-G4 --gpus-per-task=1", json!({"processors": 4, "tasks": 4, "gpus_per_task": 1})),
            ("-G2 --cpus-per-gpu=3 --mem-per-gpu=1G", json!({"processors": 6, "gpus": 2, "memory": 2048})),
            ("-G2 --ntasks-per-gpu=3", json!({"processors": 6, "tasks": 6, "gpus": 2})),
            ("-n4 --ntasks-per-gpu=2", json!({"processors": 4, "tasks": 4, "gpus": 2})),
            ("--gres=gpu:0", json!({"processors": 1})),
        ] {
            assert_eq!(asked(words), Ok(fields), "{words}");
        }
    }

    #[test]
    fn what_cannot_be_honoured_is_an_error_that_names_it() {
        for (words, named) in [
            ("--gres=gpu:1,tmp:10G", "tmp:10G"),
            ("--gres=mps:100", "mps"),
            ("--licenses=matlab", "--licenses"),
            ("--server=http://elsewhere", "--server"),
            ("-c 0", "--cpus-per-task"),
            ("-N 3-2", "--nodes"),
            ("--mem=lots", "lots"),
            ("-n 1 hetjob -n 2", "hetjob"),
        ] {
            assert!(asked(words).unwrap_err().contains(named), "{words}");
        }
    }
}
