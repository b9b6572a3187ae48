"""Runs Schemathesis against the served OpenAPI document: no 5xx, and no reply outside its schema."""

import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "benches"))
import records  # noqa: E402
from service import running  # noqa: E402

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"

with running(OWLRX_MAX_UPLOAD_MIB="1", OWLRX_WORKERS="1") as service, tempfile.TemporaryDirectory() as folder:
    dataset = service.call("POST", "simulations", json={"example": 4, "n": 200})["id"]
    request = {
        "dataset_id": dataset,
        "treatment": {"column": "arm"},
        "outcome": {"column": "outcome", "better": "higher"},
        "covariates": ["x1", "x2"],
    }
    model, spare_model = (service.fit(request | {"seed": seed})["id"] for seed in (1, 2))
    service.call("POST", f"models/{model}/recommend", json={"covariates": {"x1": 0, "x2": 9}})
    records.publish(service)
    # Schemathesis reuses the ids that it sees. It changes only spares, so that other routes answer with real content.
    kept = {"models": model, "datasets": dataset, "cds-services": "simulated"}
    spares = {
        "models": spare_model,
        "datasets": service.call("POST", "simulations", json={"example": 4, "n": 50})["id"],
        "cds-services": "spare",
        "keys": service.call("POST", "keys", json={"name": "spare", "role": "clinical"})["id"],
    }
    settings = [
        f'include-name-regex = "^({methods}) .*/{kind}/.id."\nparameters = {{ id = "{own}" }}'
        for methods, ids in {"GET|POST": kept, "DELETE|PUT": spares}.items()
        for kind, own in ids.items()
    ]
    Path(folder, "schemathesis.toml").write_text("".join(f"[[operations]]\n{setting}\n" for setting in settings))
    command = [str(Path(sys.executable).with_name("schemathesis")), "run", f"{service.url}/openapi.json"]
    options = ["--checks", CHECKS, "--phases", "examples,coverage,fuzzing", "--max-examples", "30", "--seed", "1"]
    result = subprocess.run([*command, *options, "-H", f"Authorization: Bearer {service.key}"], cwd=folder)
    for kind, own in kept.items():
        service.call("GET", f"{kind}/{own}")
sys.exit(result.returncode)
