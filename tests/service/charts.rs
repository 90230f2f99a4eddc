//! The SVG charts.

use crate::schedules::{SCHEDULE, finalized};
use crate::support::*;

const CALENDAR: &str = "/v1/calendar?format=svg";
const NOON: &str = "2099-01-01T12:00:00Z";

/// What follows each `before`, up to `after`.
fn between<'a>(chart: &'a str, before: &str, after: char) -> Vec<&'a str> {
    chart.split(before).skip(1).map(|rest| rest.split(after).next().unwrap()).collect()
}

/// Of the bars, in order of name.
fn looks(chart: &str) -> Vec<&str> {
    let mut looks: Vec<_> =
        between(chart, "class=\"job ", '"').iter().map(|all| all.trim_end_matches(" edged")).collect();
    looks.sort_unstable();
    looks
}

fn ticks(chart: &str) -> Vec<&str> {
    let labels = between(chart, "class=\"time\"", '<').into_iter().map(|text| text.rsplit('>').next().unwrap());
    let above_and_below: Vec<_> = labels.collect();
    above_and_below[..above_and_below.len() / 2].to_vec()
}

fn hours_shown(chart: &str) -> f64 {
    let [from, to] = ["data-from=\"", "data-to=\""].map(|name| between(chart, name, '"')[0].parse::<f64>().unwrap());
    (to - from) / 3600.0
}

fn calendar(server: &Server, query: &str) -> String {
    let answer = server.get(&format!("{CALENDAR}&{query}"));
    assert_eq!((answer.status, answer.header("content-type")), (200, "image/svg+xml"), "{query}: {}", answer.text);
    answer.text
}

/// Books the jobs on the cluster `b` from `zero` on. The cluster `a` stays idle.
fn booked(zero: &str, jobs: &str) -> Server {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 4), ("b", 8)]);
    server.post("/v1/batches", json!({"id": "x", "live": true, "starts_at": zero, "clusters": ["b"]})).expect(201);
    server.import("x", jobs).expect(200);
    server.finalize("x", json!({})).expect(200);
    server
}

fn report(server: &Server, jobs: Value) {
    assert_eq!(
        server.post("/v1/calendar/reports", json!({"at": NOON, "jobs": jobs})).expect(200)["rejected"],
        json!([])
    );
}

fn reserve(server: &Server, id: &str, starts_at: &str, ends_at: &str) {
    let times = json!({"starts_at": starts_at, "ends_at": ends_at});
    server.send("PUT", &format!("/v1/clusters/b/reservations/{id}"), times.to_string()).expect(201);
}

#[test]
fn the_chart_escapes_names_and_shows_the_part_asked_for() {
    let server = finalized();
    let chart = server.with("Accept", "image/svg+xml").get(SCHEDULE);
    assert_eq!(chart.header("content-type"), "image/svg+xml");
    assert!(
        chart.text.contains("&lt;b&gt;&amp;") && !chart.text.contains("<b>") && chart.text.contains("lower bound 1m")
    );
    let part = server.get("/v1/batches/x/schedule?format=svg&cluster=b&from=31&to=35").text;
    assert_eq!(part.matches("class=\"job").count(), 1);

    let extremes = ["from=18446744073709551615", "to=18446744073709551615", "first_processor=4294967295"];
    extremes.iter().for_each(|query| drop(server.get(&format!("{SCHEDULE}?format=svg&{query}")).expect(200)));
    let invalid = ["from=5&to=5", "width=1", "first_processor=2&last_processor=1", "format=pdf"];
    invalid.iter().for_each(|query| drop(server.get(&format!("{SCHEDULE}?{query}")).problem(422, "invalid")));
}

#[test]
fn a_chart_for_a_phone_has_room_for_its_bars_and_several_ticks() {
    let chart = finalized().get(&format!("{SCHEDULE}?format=svg&width=320")).text;
    assert_eq!(between(&chart, "data-width=\"", '"'), ["304"]);
    assert_eq!(ticks(&chart), ["0s", "10s", "20s", "30s", "40s", "50s", "1m"]);
}

#[test]
fn a_preview_takes_a_width_and_a_wrong_one_finalizes_nothing() {
    let server = Server::with_batch(&[]);
    let preview = server.post("/v1/batches/x/finalize?dry_run=true&format=svg&width=300", json!({})).text;
    assert!(preview.contains("viewBox=\"0 0 300 "));
    server.post("/v1/batches/x/finalize?format=svg&width=279", json!({})).problem(422, "invalid");
    assert_eq!(server.batch("x")["state"], "open");
}

#[test]
fn a_live_schedule_names_its_zero() {
    let server = booked(NOON, "id,cpus,runtime\nj,4,60\n");
    assert!(server.get(&format!("{SCHEDULE}?format=svg")).text.contains("from Thu 1 Jan 2099 12:00 UTC"));
    assert!(server.get(&format!("{SCHEDULE}?format=svg&zone=-03:00")).text.contains("Jan 2099 09:00 UTC-03"));
}

#[test]
fn charts_stay_small_however_many_jobs_there_are() {
    let server = booked(NOON, &many_jobs(25_000));
    for chart in [server.get(&format!("{SCHEDULE}?format=svg")).text, calendar(&server, "to=2100-06-01T00:00:00Z")] {
        assert!(looks(&chart).len() <= 5000 && chart.contains("class=\"many") && chart.contains("many small jobs"));
    }
    assert!((168.0..180.0).contains(&hours_shown(&calendar(&server, ""))), "unasked, it shows a week of that year");
}

#[test]
fn a_crowd_of_slivers_is_shaded_but_a_few_are_drawn() {
    for (slivers, drawn) in [(10, 11), (1000, 1)] {
        let rows: String = (0..slivers).map(|n| format!("{n},8,1\n")).collect();
        let chart = calendar(&booked(NOON, &format!("id,cpus,runtime\nlong,8,100000\n{rows}")), "");
        assert_eq!((looks(&chart).len(), chart.contains("many small jobs")), (drawn, drawn == 1));
    }
}

#[test]
fn the_calendar_has_every_cluster_and_tells_the_states_apart() {
    let server = booked(NOON, "id,cpus,runtime\n<b>&,2,3600\nq,2,3600\nr,2,3600\ne,2,3600\n");
    let started = "2099-01-01T11:30:00Z";
    report(
        &server,
        json!([
            {"batch": "x", "id": "q", "state": "queued"},
            {"batch": "x", "id": "r", "state": "running", "started_at": started},
            {"batch": "x", "id": "e", "state": "ended", "started_at": started, "reason": "<i>"},
        ]),
    );
    reserve(&server, "repair", "2099-01-01T12:15:00Z", "2099-01-01T12:45:00Z");

    let chart = server.with("Accept", "image/svg+xml").get("/v1/calendar").text;
    assert_eq!(between(&chart, "data-cluster=\"", '"'), ["a", "b"]);
    assert_eq!(looks(&chart), ["ended", "queued", "reserved", "running", "waiting"]);
    assert!(looks(&chart).iter().all(|state| chart.contains(&format!(">{state}</text>"))), "the legend has each");
    assert!(chart.find("job reserved") < chart.find("job running"), "the job in the repair's way is on top");
    assert!(chart.contains("&lt;b&gt;&amp;") && chart.contains("&lt;i&gt;") && !chart.contains("<b>"));

    assert_eq!(looks(&calendar(&server, "state=running")), ["running"]);
    assert_eq!(looks(&calendar(&server, "highlight=q")), ["ended", "marked", "reserved", "running", "waiting"]);
    assert_eq!(between(&calendar(&server, "cluster=a"), "data-cluster=\"", '"'), ["a"]);
}

#[test]
fn single_jobs_are_drawn_around_numbered_bookings_but_are_not_listed() {
    let server = booked(NOON, "id,cpus,runtime\nnumbered,4,3600\n");
    let job = json!({"id": "<one>", "processors": 4, "duration": "1h", "clusters": ["b"], "at": NOON});
    server.post("/v1/jobs", job).expect(201);

    let chart = calendar(&server, "");
    assert_eq!(between(&chart, "data-job=\"", '"'), ["numbered", "&lt;one&gt;"]);
    assert_eq!(between(&chart, "data-batch=\"", '"'), ["x"]);
    let tops: Vec<_> = between(&chart, "class=\"job ", '>').iter().map(|bar| between(bar, " y=\"", '"')).collect();
    assert_ne!(tops[0], tops[1]);
    assert_eq!(between(&chart, "data-end=\"", '"'), ["4", "8"]);
    assert_eq!(looks(&calendar(&server, "highlight=%3Cone%3E")), ["marked", "waiting"]);

    assert_eq!(server.get("/v1/calendar").expect(200)["bookings"].as_array().unwrap().len(), 1);
    assert!(!server.get("/v1/calendar?format=csv").text.contains("<one>"));
}

#[test]
fn each_outcome_has_a_sign_and_a_place_in_the_legend_even_on_an_overfilled_cluster() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 4)]);
    let (outcomes, start) =
        (["cancelled", "failed", "lost", "refused", "succeeded", "timed_out"], "2099-01-01T11:00:00Z");
    for id in outcomes {
        server.post("/v1/jobs", json!({"id": id, "processors": 1, "duration": "1h", "at": start})).expect(201);
    }
    assert!(!calendar(&server, "").contains("class=\"ended failed"), "the legend has only the outcomes in view");
    report(&server, json!(outcomes.map(|id| json!({"id": id, "state": "ended", "started_at": start, "outcome": id}))));

    let chart = calendar(&server, "");
    assert_eq!(looks(&chart), outcomes.map(|outcome| format!("ended {outcome}")));
    assert_eq!(between(&chart, "data-end=\"", '"'), ["6"]);
    let legend = chart.split("class=\"legend\"").nth(1).unwrap();
    for outcome in outcomes {
        assert!(
            chart.contains(&format!("id=\"signs-{outcome}\"")) && chart.contains(&format!("url(#signs-{outcome})"))
        );
        assert!(legend.contains(&format!(">{}</text>", outcome.replace('_', " "))));
    }
}

#[test]
fn an_offline_cluster_is_named_so_and_the_jobs_that_it_leaves_are_counted() {
    let server = Server::start(&[]);
    server.add_clusters(&[("a", 4)]);
    server.post("/v1/jobs", json!({"processors": 1, "duration": "1h"})).expect(201);
    let has_signs = |chart: String| [", offline<", "1 more job waits for a cluster"].map(|sign| chart.contains(sign));
    assert_eq!(has_signs(calendar(&server, "")), [false, false]);
    server.post("/v1/clusters/a/heartbeat", json!({"valid_for": 0})).expect(200);
    assert_eq!(has_signs(calendar(&server, "")), [true, true]);
    assert_eq!(has_signs(calendar(&server, "cluster=a")), [true, false]);
}

#[test]
fn a_job_in_a_shade_can_be_marked_and_an_empty_highlight_marks_nothing() {
    let rows: String = (0..1000).map(|n| format!("{n},8,1\n")).collect();
    let server = booked(NOON, &format!("id,cpus,runtime\nlong,8,100000\n{rows}"));
    assert_eq!(between(&calendar(&server, "highlight=7"), "data-job=\"", '"'), ["long", "7"]);
    assert_eq!(looks(&calendar(&server, "highlight=")), ["waiting"]);
}

#[test]
fn the_axis_is_round_in_the_zone_asked_for() {
    let server = Server::start(&[]);
    let evening = "width=700&from=2099-01-01T20:10:00Z&to=2099-01-02T01:10:00Z";
    assert_eq!(ticks(&calendar(&server, evening)), ["21:00", "22:00", "23:00", "2 Jan", "01:00"]);
    let india = calendar(&server, &format!("{evening}&zone=+05:30"));
    assert_eq!(ticks(&india), ["02:00", "03:00", "04:00", "05:00", "06:00"]);
    assert!(india.contains("Fri 2 Jan 2099: UTC+05:30"));
}

#[test]
fn the_usual_range_has_the_present_and_the_jobs_but_not_a_distant_reservation() {
    assert!(calendar(&Server::start(&[]), "").contains("<line class=\"now\""));
    let server = booked("2020-01-01T00:00:00Z", "id,cpus,runtime\n1,8,7200\n2,8,7200\n");
    reserve(&server, "distant", NOON, "2099-01-02T00:00:00Z");
    let chart = calendar(&server, "");
    assert!(chart.contains("<line class=\"now\"") && (4.0..4.5).contains(&hours_shown(&chart)));
    assert_eq!(looks(&chart), ["waiting", "waiting"]);

    assert_eq!(hours_shown(&calendar(&server, "to=2020-01-01T00:00:00Z")), 6.0, "an idle past is not cut to nothing");

    let distant = calendar(&server, "id=distant");
    assert!(!distant.contains("<line class=\"now\"") && (12.0..13.0).contains(&hours_shown(&distant)));
}

#[test]
fn history_is_drawn_when_it_took_no_time_or_its_cluster_has_shrunk_or_gone() {
    let server = booked(NOON, "id,cpus,runtime\nwide,8,60\nrefused,8,60\n");
    let ended =
        |id, start, end| json!({"batch": "x", "id": id, "state": "ended", "started_at": start, "ended_at": end});
    let (start, end) = ("2020-01-01T10:00:00Z", "2020-01-01T11:00:00Z");
    report(&server, json!([ended("wide", start, end), ended("refused", end, end)]));
    assert_eq!(looks(&calendar(&server, "")), [""; 0], "old history is not read unasked");

    server.change_cluster("b", json!({"processors": 2})).expect(200);
    let shrunk = calendar(&server, "batch=x");
    assert_eq!((looks(&shrunk), between(&shrunk, "data-end=\"", '"')), (vec!["ended"; 2], vec!["8", "4"]));
    server.delete("/v1/clusters/b").expect(204);
    let gone = calendar(&server, "batch=x");
    assert!(looks(&gone) == ["ended"; 2] && gone.contains(">deleted<"));
}

#[test]
fn the_calendar_takes_any_range_and_refuses_bad_parameters() {
    let server = booked(NOON, "id,cpus,runtime\nj,4,60\n");
    let (first, last) = ("1970-01-01T00:00:00Z", "8999-12-31T23:59:59Z");
    for zone in ["-23:59", "%2B23:59"] {
        for range in [format!("from={first}&to={last}"), format!("to={first}"), format!("from={last}")] {
            let chart = calendar(&server, &format!("{range}&zone={zone}&width=280"));
            assert!(!chart.contains("NaN") && !ticks(&chart).is_empty(), "{range}");
        }
    }
    for (field, value) in [("width", "279"), ("width", "4001"), ("zone", "Mars/Olympus"), ("zone", ""), ("cursor", "x")]
    {
        assert_eq!(server.get(&format!("{CALENDAR}&{field}={value}")).problem(422, "invalid")["field"], field);
    }
    server.get(&format!("{CALENDAR}&cluster=z")).problem(404, "no-such-cluster");
}

#[test]
fn the_pages_can_learn_the_defaults() {
    let server = Server::start(&["--live", "--finalize-every", "30s"]);
    let defaults = json!({"policy": "algorithm2", "packer": "bld", "live": true, "finalize_every": 30.0});
    assert_eq!(server.get("/v1/defaults").expect(200), defaults);
}
