"""Schemathesis makes requests, sound and unsound, from the server's own OpenAPI document."""

import io
import os
import subprocess
import sys

import numpy as np
import requests

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_no_request_fails_the_server_and_every_reply_is_as_documented(serve, tmp_path):
    address = serve("--memory", "64M")
    file = io.BytesIO()
    np.save(file, np.random.default_rng(0).normal(size=(5, 6, 7)).astype("f4"))
    volume = requests.post(f"{address}v1/volumes", data=file.getvalue(), timeout=30).json()["id"]

    # Without the id of a real volume, nearly every request would end at a 404.
    routes = 'include-path-regex = "/v1/volumes/"\nexclude-method = "DELETE"'
    (tmp_path / "schemathesis.toml").write_text(f'[[operations]]\n{routes}\nparameters = {{ id = "{volume}" }}\n')
    line = [sys.executable, "-m", "schemathesis.cli", "run", f"{address}openapi.json", "--checks", CHECKS]
    options = ["--phases", "examples,coverage,fuzzing", "--max-examples", os.environ.get("OSCULATE_EXAMPLES", "50")]
    done = subprocess.run([*line, *options, "--seed", "1"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr

    metrics = requests.get(f"{address}metrics", timeout=30).text
    for route, method in [("slice", "GET"), ("resample", "POST"), ("sample", "POST")]:
        for status in [200, 400]:
            assert f'route="/v1/volumes/{{id}}/{route}",method="{method}",status="{status}"' in metrics, done.stdout


def test_the_document_lists_the_formats_that_the_server_takes(serve):
    address = serve()
    volume = requests.get(f"{address}v1/volumes", timeout=30).json()[0]["id"]
    refusal = requests.get(f"{address}v1/volumes/{volume}/slice?format=unknown", timeout=30).json()["detail"]
    route = requests.get(f"{address}openapi.json", timeout=30).json()["paths"]["/v1/volumes/{id}/slice"]["get"]
    [listed] = [parameter["schema"]["enum"] for parameter in route["parameters"] if parameter["name"] == "format"]
    assert listed == refusal.split("choose from ")[1].split(", ")
