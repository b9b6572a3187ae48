use serde_json::json;

use crate::support::*;

#[test]
fn cancelling_frees_the_worker_and_leaves_no_model() {
    let app = TestApp::with(&[("OWLRX_WORKERS", "1")]);
    let slow = slow_request(&app);
    let (running, queued) = (app.queue(&slow), app.queue(&slow));
    eventually(|| number(&app.get(&path("jobs", &running)).expect(200)["progress"]["total"]) > 0.0);
    assert_eq!(app.get(&format!("{}?wait=0.1", path("jobs", &queued))).expect(200)["status"], "queued");
    app.delete(&format!("/v1/datasets/{}", text(&slow["dataset_id"]))).problem(409, "dataset_in_use", &[]);
    for job in [&queued, &running] {
        assert_eq!(
            app.post(&format!("{}/cancel", path("jobs", job)), &json!({})).expect(200)["status"],
            "cancelled"
        );
    }
    // The only worker can run this only if the solver has stopped.
    let model = app.quick_model();
    assert_eq!(app.get("/v1/models").expect(200)["items"], json!([model]));
    assert_eq!(app.wait(&running)["model_id"], json!(null));
}

#[test]
fn a_separate_worker_runs_what_an_api_process_queues() {
    let app = TestApp::with(&[("OWLRX_WORKERS", "0")]);
    let job = app.queue(&request(&app.upload(TRIAL), json!({})));
    assert_eq!(app.get(&format!("{}?wait=0.3", path("jobs", &job))).expect(200)["status"], "queued");
    let _worker = Process::spawn(&mut app.beside("worker"));
    let job = app.wait(&job);
    assert_eq!((&job["status"], &job["progress"]["done"]), (&json!("succeeded"), &job["progress"]["total"]));
    app.post(&format!("{}/cancel", path("jobs", &job)), &json!({})).problem(409, "job_ended", &[]);
}

#[test]
fn a_job_that_panics_fails_alone_and_leaves_no_model() {
    let app = TestApp::with(&[("OWLRX_WORKERS", "0")]);
    let damaged = app.queue(&request(&app.upload(TRIAL), json!({})));
    app.sql("UPDATE dataset_columns SET bytes = substring(bytes FOR 200) WHERE position = 1");
    let sound = app.queue(&request(&app.upload(TRIAL), json!({})));
    let mut worker = Process::spawn(&mut app.beside("worker"));
    let damaged = app.wait(&damaged);
    assert_eq!(
        json!([damaged["status"], damaged["error"]["code"], damaged["model_id"]]),
        json!(["failed", "internal_error", null])
    );
    assert_eq!(app.wait(&sound)["status"], "succeeded");
    assert_eq!(items(&app.get("/v1/models").expect(200)["items"]).len(), 1);
    assert!(worker.output().contains("panicked") && worker.is_running());
}
