//! Which version of a service gave a card, and to whom.

use super::*;

#[test]
fn every_version_is_kept_and_a_dropped_exclusion_is_named_first() {
    let (app, model) = serving();
    let first = card(&app, json!({}));
    assert_eq!(publish(&app, &definition(&model)).expect(200)["version"], 1);
    let (analyst, key) = app.with_role("analyst");
    let mut service = with(definition(&model), json!({"description": "Another"}));
    service["exclude"]["1"] =
        json!({"medication": [format!("{RXNORM}|325646"), format!("{RXNORM}|1656328")]});
    // Publishing anew does not hide it.
    analyst.delete("/v1/cds-services/bp").expect(204);
    let reply = publish(&analyst, &service).expect(200);
    let changes = [
        "Dropped an exclusion: ACE inhibitor is no longer ruled out by a matching allergy (RxNorm 29046).",
        "Added an exclusion: ACE inhibitor is now ruled out by a matching medication (RxNorm 1656328).",
        "Changed “description” from \"For hypertension\" to \"Another\".",
    ];
    assert_eq!(reply["changes"], json!(changes));
    assert!(
        text(&app.get("/v1/events?subject=bp").expect(200)["items"][0]["detail"]).starts_with(changes[0])
    );

    let history = &analyst.get("/v1/cds-services/bp/history").expect(200)["items"];
    assert_eq!(
        json!([history[0]["version"], history[0]["key_id"], history[1]["version"]]),
        json!([2, key["id"], 1])
    );
    assert_eq!(history[1]["definition"]["exclude"], definition(&model)["exclude"]);
    for (card, version) in [(first, 1), (card(&app, json!({})), 2)] {
        let record = record(&app, &card);
        assert_eq!(
            json!([record["service_id"], record["service_version"], record["reference"]]),
            json!(["bp", version, null])
        );
    }
}

#[test]
fn with_record_context_a_patient_can_be_found_and_erased() {
    let (app, model) = serving();
    publish(&app, &with(definition(&model), json!({"record_context": true}))).expect(200);
    let card = card(&app, json!({}));
    let found = &app.get("/v1/recommendations?reference=p-77").expect(200)["items"][0];
    let call = call(json!({}));
    assert_eq!(
        [&found["id"], &found["user"], &found["hook_instance"]],
        [&card["uuid"], &call["context"]["userId"], &call["hookInstance"]]
    );
    app.post(ROUTE, &with(call, json!({"hookInstance": "a\0b"}))).problem(
        400,
        "invalid_request",
        &["hookInstance"],
    );
    app.delete("/v1/recommendations?reference=p-77").expect(200);
    let kept = app.dump();
    assert!(["p-77", "u-9", "00000000abcd"].iter().all(|word| !kept.contains(word)));
}

#[test]
fn to_swap_the_arms_names_drops_an_exclusion() {
    let (app, model) = serving();
    let swapped = with(definition(&model), json!({"arms": {"0": "ACE inhibitor", "1": "Thiazide"}}));
    says(&publish(&app, &swapped).expect(200)["changes"][0], "Dropped an exclusion: ACE inhibitor *");
}
