"""Takes two generated clients from an upload to a recommendation, an export and an import."""

import os
from pathlib import Path

import by_urllib
from by_httpx import AuthenticatedClient, models
from by_httpx.api.datasets import post_datasets
from by_httpx.api.fits import get_jobs_one, post_fits
from by_httpx.api.models import get_models_one, get_models_one_export, post_models_import
from by_httpx.api.recommendations import post_models_one_recommend, post_models_one_recommend_batch
from by_httpx.types import File

URL, KEY = os.environ["OWLRX_URL"], os.environ["OWLRX_KEY"]
TRIAL = Path("trial.csv").read_bytes()
PATIENT = {"x1": 0.9, "x2": -0.5, "x3": 0}
REQUEST = {
    "treatment": {"column": "arm", "propensity": {"column": "propensity"}},
    "outcome": {"column": "outcome", "better": "higher"},
    "covariates": list(PATIENT),
}


def with_openapi_python_client():
    client = AuthenticatedClient(URL, KEY)
    dataset = post_datasets.sync(client=client, body=File(TRIAL))
    job = post_fits.sync(client=client, body=models.FitRequest.from_dict(REQUEST | {"dataset_id": str(dataset.id)}))
    model_id = get_jobs_one.sync(job.id, client=client, wait=60).model_id
    assert get_models_one.sync(model_id, client=client).n_used == 120
    copy = post_models_import.sync(client=client, body=get_models_one_export.sync(model_id, client=client))
    request = models.RecommendRequest.from_dict({"covariates": PATIENT})
    first, second = (post_models_one_recommend.sync(own, client=client, body=request) for own in (model_id, copy.id))
    assert (first.treatment, first.score) == ("new", second.score)
    assert len(post_models_one_recommend_batch.sync(model_id, client=client, body=File(TRIAL)).results) == 120


def with_openapi_generator():
    client = by_urllib.ApiClient(by_urllib.Configuration(host=URL, access_token=KEY))
    fits, stored, answers = by_urllib.FitsApi(client), by_urllib.ModelsApi(client), by_urllib.RecommendationsApi(client)
    dataset = by_urllib.DatasetsApi(client).post_datasets(TRIAL, _content_type="application/octet-stream")
    job = fits.post_fits(by_urllib.FitRequest.from_dict(REQUEST | {"dataset_id": str(dataset.id)}))
    model_id = str(fits.get_jobs_one(job.id, wait=60).model_id)
    assert stored.get_models_one(model_id).actual_instance.n_used == 120
    copy = stored.post_models_import(stored.get_models_one_export(model_id))
    request = by_urllib.RecommendRequest(covariates=PATIENT)
    first, second = (answers.post_models_one_recommend(own, request) for own in (model_id, str(copy.id)))
    assert (first.treatment, first.score) == ("new", second.score)


with_openapi_python_client()
with_openapi_generator()
