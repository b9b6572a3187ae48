//! Retries, and the bounds on work.

use std::io::{Read, Write};

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn a_retry_with_an_idempotency_key_creates_nothing_new() {
    let app = TestApp::start();
    let send =
        |route: &str, key: &str, body: &str| app.send("POST", route, &[("idempotency-key", key)], body);
    let together = |route: &str, key: &str, body: &str, status: u16| {
        let replies: Vec<Value> = std::thread::scope(|scope| {
            [(); 4]
                .map(|()| scope.spawn(|| send(route, key, body).expect(status)))
                .map(|thread| thread.join().unwrap())
                .to_vec()
        });
        assert!(replies.iter().all(|reply| reply["id"] == replies[0]["id"]));
        replies[0].clone()
    };
    let fit = request(&together("/v1/datasets", "first", TRIAL, 201), json!({}));
    let job = app.wait(&together("/v1/fits", "second", &fit.to_string(), 202));
    assert_eq!(send("/v1/fits", "second", &fit.to_string()).expect(202), job);
    send("/v1/fits", "second", &with(fit, json!({"seed": 2})).to_string()).problem(
        422,
        "idempotency_key_reused",
        &[],
    );
    send("/v1/datasets", "first", "a,b\n1,2\n").problem(422, "idempotency_key_reused", &[]);
    assert!(
        ["/v1/datasets", "/v1/jobs", "/v1/models"].iter().all(|list| items(
            &app.get(list).expect(200)["items"]
        )
        .len()
            == 1)
    );
}

#[test]
fn past_a_bound_the_answer_is_a_refusal() {
    let settings = [
        ("OWLRX_WORKERS", "0"),
        ("OWLRX_MAX_QUEUE", "1"),
        ("OWLRX_MAX_GRID", "62"),
        ("OWLRX_MAX_JOB_MEMORY_MIB", "20"),
        ("OWLRX_MAX_UPLOADS", "1"),
        ("OWLRX_REQUEST_TIMEOUT_SECONDS", "3"),
    ];
    let app = TestApp::with(&settings);
    let dataset = app.upload(TRIAL);
    app.post("/v1/fits", &request(&dataset, json!({"learner": {"method": "rwl"}}))).problem(
        422,
        "grid_too_large",
        &["63"],
    );
    app.post("/v1/fits", &request(&json!({"id": slow_request(&app)["dataset_id"]}), json!({}))).problem(
        422,
        "job_too_large",
        &["MiB"],
    );
    app.queue(&request(&dataset, json!({})));
    let full = app.post("/v1/fits", &request(&dataset, json!({})));
    full.problem(429, "queue_full", &[]);
    assert_eq!(full.header("retry-after"), "1");

    // The server says "100 Continue" only once the upload has its permit.
    let mut stalled = std::net::TcpStream::connect(app.base.trim_start_matches("http://")).unwrap();
    write!(stalled, "POST /v1/datasets HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN_KEY}\r\nExpect: 100-continue\r\nContent-Length: 99\r\n\r\n").unwrap();
    stalled.read_exact(&mut [0; 25]).unwrap();
    app.try_upload("", "a,b\n1,2\n").problem(429, "too_many_uploads", &[]);
    let mut reply = String::new();
    stalled.read_to_string(&mut reply).unwrap();
    assert!(reply.contains("\"code\":\"timeout\""), "{reply}");
    app.upload("a,b\n1,2\n");
}

#[test]
fn a_validation_has_the_memory_limit_of_a_job() {
    let app = TestApp::with(&[("OWLRX_MAX_JOB_MEMORY_MIB", "20")]);
    let small = app.upload(TRIAL);
    let model = app.fit(&request(&small, json!({})));
    let (header, rows) = TRIAL.split_once('\n').unwrap();
    let large = app.upload(format!("{header}\n{}", rows.repeat(10_000 / rows.lines().count())));
    let evaluate = |dataset: &Value| {
        app.post(
            &format!("/v1/models/{}/evaluate", text(&model["id"])),
            &json!({"dataset_id": dataset["id"]}),
        )
    };
    evaluate(&large).problem(422, "job_too_large", &["MiB"]);
    evaluate(&small).expect(200);
}

#[test]
fn the_rate_limit_is_for_each_key() {
    let app = TestApp::with(&[("OWLRX_RATE_LIMIT", "2")]);
    let (other, _) = app.with_role("analyst");
    eventually(|| app.get("/v1/losses").header("retry-after") == "1");
    other.get("/v1/losses").expect(200);
}
