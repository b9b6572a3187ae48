"""Runs Schemathesis against the served OpenAPI document: no 5xx, and no reply outside its schema."""

import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "benches"))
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
    model = service.fit(request)["id"]
    # The alias keeps the model from being deleted, so that its routes answer with real content.
    service.call("PUT", "aliases/kept", json={"model_id": model})
    service.call("POST", "models/kept/recommend", json={"covariates": {"x1": 0, "x2": 9}})
    Path(folder, "schemathesis.toml").write_text(
        f"""
[[operations]]
include-path-regex = "^/v1/models/.id."
parameters = {{ id = "{model}" }}

# A key that exists but is not the run's own, which it must not revoke.
[[operations]]
include-name = "DELETE /v1/keys/{{id}}"
parameters = {{ id = "{service.call("POST", "keys", json={"name": "spare", "role": "clinical"})["id"]}" }}
"""
    )
    command = [str(Path(sys.executable).with_name("schemathesis")), "run", f"{service.url}/openapi.json"]
    options = ["--checks", CHECKS, "--phases", "examples,coverage,fuzzing", "--max-examples", "30", "--seed", "1"]
    result = subprocess.run([*command, *options, "-H", f"Authorization: Bearer {service.key}"], cwd=folder)
    service.call("GET", "models/" + model)
sys.exit(result.returncode)
