//! Random submissions, cancellations, drains, retries and restarts against a simple model of Algorithm 2.

use fastrand::Rng;

use crate::support::*;

const CLUSTERS: [(&str, u32); 5] = [("a", 2), ("b", 4), ("c", 4), ("d", 7), ("e", 12)];

struct Job {
    request: Value,
    cluster: usize,
    is_cancelled: bool,
}

#[derive(Default)]
struct Model {
    jobs: Vec<Job>,
    drained: [bool; 5],
    is_proof_void: bool,
}

fn size(request: &Value) -> (u64, u64) {
    (request["processors"].as_u64().unwrap(), request["duration"].as_u64().unwrap())
}

fn width(cluster: usize) -> u64 {
    CLUSTERS[cluster].1.into()
}

impl Model {
    fn live(&self) -> impl Iterator<Item = &Job> {
        self.jobs.iter().filter(|job| !job.is_cancelled)
    }

    fn area(&self, cluster: usize) -> u64 {
        self.live()
            .filter(|job| job.cluster == cluster)
            .map(|job| size(&job.request))
            .map(|(wide, long)| wide * long)
            .sum()
    }

    /// The clusters that can take the job, or the kind of refusal.
    fn eligible(&self, request: &Value) -> Result<Vec<usize>, &'static str> {
        let listed = |cluster: usize| {
            request["clusters"].as_array().is_none_or(|list| list.contains(&json!(CLUSTERS[cluster].0)))
        };
        let rules: [(&dyn Fn(usize) -> bool, _); 3] =
            [(&|c| width(c) >= size(request).0, "too-wide"), (&listed, "excluded"), (&|c| !self.drained[c], "drained")];
        rules.into_iter().try_fold((0..5).collect(), |mut clusters: Vec<_>, (rule, refusal)| {
            clusters.retain(|&cluster| rule(cluster));
            if clusters.is_empty() { Err(refusal) } else { Ok(clusters) }
        })
    }

    fn submit(&mut self, request: Value) -> Result<&'static str, &'static str> {
        let mut clusters = self.eligible(&request)?;
        self.is_proof_void |= clusters.len() < (0..5).filter(|&cluster| width(cluster) >= size(&request).0).count();
        let total: u64 = clusters.iter().copied().map(width).sum();
        while 2 * clusters[..clusters.len() - 1].iter().copied().map(width).sum::<u64>() >= total {
            clusters.pop();
        }
        let cluster =
            clusters.into_iter().min_by(|&a, &b| (self.area(a) * width(b)).cmp(&(self.area(b) * width(a)))).unwrap();
        self.jobs.push(Job { request, cluster, is_cancelled: false });
        Ok(CLUSTERS[cluster].0)
    }
}

fn step(rng: &mut Rng, model: &mut Model, server: &mut Server) {
    let earlier = (!model.jobs.is_empty()).then(|| rng.usize(..model.jobs.len()));
    match (rng.u8(..100), earlier) {
        (0..2, _) => server.kill_and_restart(),
        (2..10, _) => {
            let cluster = rng.usize(..5);
            model.drained[cluster] = rng.u8(..3) == 0;
            server.change_cluster(CLUSTERS[cluster].0, json!({"drained": model.drained[cluster]})).expect(200);
        }
        (10..22, Some(job)) => {
            (model.jobs[job].is_cancelled, model.is_proof_void) = (true, true);
            server.delete(&format!("/v1/batches/x/jobs/{job}")).expect(204);
        }
        (22..34, Some(job)) => {
            let Job { request, cluster, is_cancelled } = &model.jobs[job];
            let answer = server.post("/v1/batches/x/jobs", request.clone()).expect(200);
            assert_eq!(
                (&answer["cluster"], answer["cancelled"] == true),
                (&json!(CLUSTERS[*cluster].0), *is_cancelled)
            );
        }
        _ => {
            let mut request =
                json!({"id": model.jobs.len(), "processors": 13 / rng.u32(1..13), "duration": rng.u32(1..50)});
            if rng.u8(..4) == 0 {
                request["clusters"] = json!([CLUSTERS[rng.usize(..5)].0, CLUSTERS[rng.usize(..5)].0]);
            }
            let answer = server.post("/v1/batches/x/jobs", request.clone());
            match model.submit(request) {
                Ok(cluster) => assert_eq!(answer.expect(201)["cluster"], cluster),
                Err(refusal) => drop(answer.problem(422, refusal)),
            }
        }
    }
}

fn check_schedule(model: &Model, schedule: &Value, reassign: bool) {
    let mut scheduled = 0;
    for (cluster, lane) in schedule["clusters"].as_array().unwrap().iter().enumerate() {
        for placed in lane["jobs"].as_array().unwrap() {
            let job = &model.jobs[placed["id"].as_str().unwrap().parse::<usize>().unwrap()];
            let allowed = model.eligible(&job.request).ok().filter(|_| reassign).unwrap_or(vec![job.cluster]);
            assert!(!job.is_cancelled && allowed.contains(&cluster), "{placed} on {}", lane["name"]);
            assert_eq!(placed["moved_from"], json!((cluster != job.cluster).then_some(CLUSTERS[job.cluster].0)));
            assert_eq!(placed["drained"] == true, model.drained[cluster]);
            scheduled += 1;
        }
    }
    assert_eq!(scheduled, model.live().count());
    assert_eq!(schedule["guarantee"].is_null(), model.is_proof_void);
    assert!(schedule["lower_bound"].as_u64() <= schedule["makespan"].as_u64());
}

#[test]
fn the_service_follows_the_model() {
    for seed in 0..4 {
        let (mut rng, mut model, mut server) = (Rng::with_seed(seed), Model::default(), Server::start(&[]));
        server.add_clusters(&CLUSTERS);
        server.open("x");
        (0..250).for_each(|_| step(&mut rng, &mut model, &mut server));

        let loads: Vec<_> = (0..5).map(|cluster| model.area(cluster) as f64 / width(cluster) as f64).collect();
        assert_eq!(column(&server.batch("x")["clusters"], "load"), json!(loads));
        for (packer, reassign) in [("bld", false), ("bld", true), ("best", true)] {
            let options = json!({"packer": packer, "reassign": reassign, "effort": 0.002});
            check_schedule(&model, &server.post("/v1/batches/x/finalize?dry_run=true", options).expect(200), reassign);
        }
        let schedule = server.finalize("x", json!({"reassign": true})).expect(200);
        server.kill_and_restart();
        assert_eq!(server.get("/v1/batches/x/schedule").expect(200), schedule);
    }
}

#[test]
fn restarts_do_not_change_what_balanced_does() {
    let run = |restarts: bool| {
        let (mut rng, mut server) = (Rng::with_seed(7), Server::start(&["--policy", "balanced"]));
        server.add_clusters(&CLUSTERS);
        server.open("x");
        for n in 0..120 {
            server.submit("x", &n.to_string(), 12 / rng.u32(1..12), 1 << rng.u32(..12)).expect(201);
            if n % 5 == 4 {
                server.delete(&format!("/v1/batches/x/jobs/{}", rng.u32(..n))).expect(204);
            }
            if restarts && n % 30 == 0 {
                server.kill_and_restart();
            }
        }
        server.list("/v1/batches/x/jobs", 1000)
    };
    assert_eq!(run(true), run(false));
}
