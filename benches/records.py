"""A CDS Hooks service for a simulated trial, and a made-up patient's record of any size."""

from datetime import date, timedelta
from uuid import uuid4

from service import Json, Service

ROUTE = "/cds-services/simulated"
NAMES = ["x1", "x2"]


def publish(service: Service) -> None:
    request = {
        "dataset_id": service.call("POST", "simulations", json={"example": 4, "n": 500, "m": 4})["id"],
        "treatment": {"column": "arm"},
        "outcome": {"column": "outcome", "better": "higher"},
        "covariates": NAMES,
    }
    definition = {
        "model": service.fit(request)["id"],
        "hook": "patient-view",
        "title": "Simulated",
        "description": "Two made-up drugs",
        "arms": {"-1": "Old <b>drug</b>", "1": "New drug"},
        "covariates": {name: {"observation": [f"urn:lab|{name}"], "unit": "g/L"} for name in NAMES},
    }
    service.call("PUT", ROUTE[1:], json=definition)


def observation(name: str, value: float, days_ago: int) -> Json:
    return {
        "resourceType": "Observation",
        "id": f"{name}-{days_ago}",
        "meta": {"versionId": "1", "lastUpdated": "2024-01-01T00:00:00Z"},
        "status": "final",
        "category": [{"coding": [{"system": "urn:category", "code": "laboratory", "display": "Laboratory"}]}],
        "code": {"coding": [{"system": "urn:lab", "code": name, "display": name}], "text": name},
        "subject": {"reference": "Patient/1"},
        "encounter": {"reference": f"Encounter/{days_ago}"},
        "effectiveDateTime": f"{date.today() - timedelta(days_ago)}T08:00:00Z",
        "valueQuantity": {"value": value, "unit": "g/L", "system": "http://unitsofmeasure.org", "code": "g/L"},
    }


def bundle(resources: list[Json]) -> Json:
    return {"resourceType": "Bundle", "type": "searchset", "entry": [{"resource": own} for own in resources]}


def prefetch(results: int) -> Json:
    """For a patient whom the old drug suits, with this many results of each test."""
    searches = {
        f"observation_{name}": bundle([observation(name, value, days + 1) for days in range(results)])
        for name, value in zip(NAMES, (0.9, -0.95), strict=True)
    }
    return {"patient": {"resourceType": "Patient", "id": "1"}} | searches


def call(results: int) -> Json:
    context = {"userId": "Practitioner/1", "patientId": "1"}
    return {"hook": "patient-view", "hookInstance": str(uuid4()), "context": context, "prefetch": prefetch(results)}
