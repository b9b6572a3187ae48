//! No lost work. The long form is
//! `FAULT_RUN=full OWLRX_BINARY=target/release/owlrx cargo test fault_run -- --nocapture`.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn replicas_start_and_migrate_together() {
    let app = TestApp::start();
    let mut replicas = [(); 3]
        .map(|()| app.restored(""))
        .map(|mut command| Process::spawn(command.env_remove("OWLRX_ADMIN_KEY")));
    assert!(replicas.iter_mut().all(|replica| replica.client().get("/readyz").status == 200));
    assert_eq!(replicas.iter().filter(|replica| replica.output().contains("Admin key")).count(), 1);
}

#[test]
fn a_stopped_worker_hands_its_job_back_and_a_thrice_killed_one_fails_it() {
    let app = TestApp::with(&[("OWLRX_WORKERS", "0")]);
    let job = app.queue(&slow_request(&app));
    let mut stopped = Process::spawn(&mut app.beside("worker"));
    app.wait_until_running(&job);
    assert!(stopped.terminate().success());
    assert_eq!(app.get(&path("jobs", &job)).expect(200)["status"], "queued");
    for attempt in 2..=4 {
        let mut doomed = Process::spawn(&mut app.beside("worker"));
        eventually(|| app.sql(&format!("SELECT FROM jobs WHERE attempt = {attempt}")) == 1);
        doomed.kill();
        // Saves waiting for the silence to grow long enough.
        app.sql("UPDATE jobs SET seen_at = now() - interval '1 minute'");
    }
    let _worker = Process::spawn(&mut app.beside("worker"));
    let job = app.wait(&job);
    assert_eq!(
        json!([job["status"], job["error"]["code"], app.get("/v1/models").expect(200)["items"]]),
        json!(["failed", "worker_lost", []])
    );
}

/// Sends until one of the API processes answers with this status.
fn insist(
    apis: &Mutex<Vec<Client>>,
    method: &str,
    path: &str,
    headers: &[(&str, &str)],
    body: &str,
    status: u16,
) -> Value {
    let (mut answer, mut turn) = (None, rand::random_range(0..2));
    eventually(|| {
        turn += 1;
        let api = apis.lock().unwrap()[turn % 2].clone();
        let reply = api.try_send(method, path, headers, body).ok().filter(|reply| reply.status != 503);
        answer = reply.map(|reply| reply.expect(status));
        answer.is_some()
    });
    answer.unwrap()
}

#[test]
fn fault_run() {
    let (job_count, kills, restarts, patients) = if std::env::var("FAULT_RUN").as_deref() == Ok("full") {
        (100, 20, 3, 2000)
    } else {
        (10, 4, 1, 300)
    };
    let mut database = TestApp::with(&[("OWLRX_WORKERS", "0")]);
    let start = |database: &TestApp, index: usize| {
        Process::spawn(
            if index < 2 { database.beside("serve") } else { database.beside("worker") }
                .env("OWLRX_WORKERS", if index < 2 { "0" } else { "2" }),
        )
    };
    let mut processes: Vec<Process> = (0..4).map(|index| start(&database, index)).collect();
    let apis = Mutex::new(processes[..2].iter_mut().map(Process::client).collect::<Vec<_>>());
    let dataset = database.post("/v1/simulations", &json!({"example": 4, "n": patients})).expect(201);
    let fit = default_request(&dataset, json!({})).to_string();
    let model = database.fit(&request(&dataset, json!({})));
    let (route, body, is_over) = (
        format!("{}/recommend", path("models", &model)),
        json!({"covariates": patient()}).to_string(),
        AtomicBool::new(false),
    );
    let pause = Duration::from_millis(1500);

    let (jobs, answered) = std::thread::scope(|scope| {
        let asking = scope.spawn(|| {
            let steady = (0..20_000)
                .take_while(|_| !is_over.load(Ordering::Relaxed))
                .inspect(|_| std::thread::sleep(Duration::from_millis(5)));
            steady
                .map(|_| {
                    text(&insist(&apis, "POST", &route, &[], &body, 200)["recommendation_id"]).to_string()
                })
                .collect::<Vec<_>>()
        });
        let fitting = scope.spawn(|| {
            let spaced = (0..job_count).inspect(|_| std::thread::sleep(pause * kills / job_count));
            spaced
                .map(|index| {
                    insist(&apis, "POST", "/v1/fits", &[("idempotency-key", &index.to_string())], &fit, 202)
                })
                .collect::<Vec<_>>()
        });
        for kill in 1..=kills {
            std::thread::sleep(pause);
            let index = [2, 0, 3, 1][kill as usize % 4];
            processes[index].kill();
            processes[index] = start(&database, index);
            if index < 2 {
                let client = processes[index].client();
                apis.lock().unwrap()[index] = client;
            } else {
                processes[index].line_after("waiting for jobs");
            }
            if kill % (kills / (restarts + 1)) == 0 && kill < kills {
                database.crash_postgres();
            }
        }
        let jobs = fitting.join();
        is_over.store(true, Ordering::Relaxed);
        (jobs.unwrap(), asking.join().unwrap())
    });

    let calm = Instant::now();
    let models: HashSet<String> =
        jobs.iter().map(|job| text(&database.wait(job)["model_id"]).into()).collect();
    assert_eq!(
        [models.len(), database.sql("SELECT FROM jobs") - 1, database.sql("SELECT FROM models") - 1],
        [job_count as usize; 3]
    );
    assert_eq!(
        database.sql(&format!("SELECT FROM recommendations WHERE id = ANY('{{{}}}')", answered.join(","))),
        answered.len()
    );
    assert!(answered.len() > 20 && processes.iter_mut().all(Process::is_running));
    let resumed = database.sql("SELECT FROM jobs WHERE crashes > 0");
    println!(
        "{job_count} jobs, {resumed} resumed after a kill, all done {:.0?} after the last fault; {} recommendations, all in the trail",
        calm.elapsed(),
        answered.len()
    );
}
