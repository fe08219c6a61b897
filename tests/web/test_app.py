import asyncio
import json
import math

import pytest

pytest.importorskip("starlette")
pytest.importorskip("httpx")

from starlette.testclient import TestClient

from kermack.web import workers
from kermack.web.app import MAX_BYTES, application
from kermack.web.editing import opened_file

HOME = "http://127.0.0.1:8927"
MODEL = "x' = -k*x\nk = 1\nx(0) = 1"


@pytest.fixture(scope="module")
def client():
    """In this process, with no socket. No worker starts until a task needs one."""
    return TestClient(application(), base_url=HOME, headers={"Origin": HOME})


@pytest.mark.parametrize(
    "headers",
    [{"Host": "other.invalid"}, {"Host": "127.0.0.1.invalid"}, {"Origin": "http://other.invalid"}, {"Origin": "null"}],
)
def test_another_host_or_origin_is_refused(client, headers):
    assert client.post("/api/read", json={"text": MODEL}).status_code == 200
    assert client.post("/api/read", json={"text": MODEL}, headers=headers).status_code == 403
    assert client.get("/", headers=headers).status_code == 403


def test_a_post_needs_an_origin():
    assert TestClient(application(), base_url=HOME).post("/api/read", json={"text": MODEL}).status_code == 403


def test_a_request_past_the_limit_is_refused(client):
    assert client.post("/api/read", content=b" " * (MAX_BYTES + 1)).status_code == 413


@pytest.mark.parametrize("body", [b"", b"[]", b"{", b"\xff", b"[" * 100_000])
def test_a_body_that_is_no_json_object_is_refused(client, body):
    assert client.post("/api/frame", content=body).status_code == 400


def test_no_file_is_read_that_a_request_or_a_model_names(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "private.epi").write_text(MODEL)
    (tmp_path / "c.csv").write_text("7777,2\n3,4\n")
    grouped = 'group age: a, b\nindex i, j: age\nC[i, j] = "c.csv"\nx[i]\' = sum(j, C[i, j]*x[j])'
    answers = [
        client.post("/api/read", json={"text": grouped}),
        client.post("/api/example", json={"name": str(tmp_path / "private")}),
        client.post("/api/import?name=private.ode", content=b""),
    ]
    assert ["error" in answer.json() and "7777" not in answer.text for answer in answers] == [True] * 3
    assert answers[0].json()["error"]["line"] == 3
    assert client.get("/static/..%2Fapp.py").status_code == 404


def test_an_error_comes_with_its_place(client):
    error = client.post("/api/read", json={"text": "k = 1\nx' = -k*(x"}).json()["error"]
    assert (error["line"], error["column"]) == (2, 9)


@pytest.mark.parametrize("value", ["1e-323", "5e-324", "-1e-323", "0 in [0, 1e-323]", "1e300", "0 in [-1e300, 1e300]"])
def test_a_number_at_either_end_of_floating_point_has_a_slider(client, value):
    (slider,) = client.post("/api/read", json={"text": f"x' = -a*x\na = {value}"}).json()["result"]["sliders"]
    assert slider["low"] <= slider["high"] >= slider["value"] == float(value.split()[0])
    assert slider["step"] > 0


def test_a_lone_surrogate_is_answered(client):
    def read(**fields):
        return client.post("/api/read", content=json.dumps({"text": MODEL} | fields)).json()

    assert read(text=f"title: \ud800\n{MODEL}")["result"]["title"] == "\ufffd"
    assert "no language" in read(lang="\ud800")["error"]["message"]


def test_a_file_whose_name_is_not_utf_8_can_be_opened(tmp_path):
    (path := tmp_path / "\udcff.epi").write_text(MODEL)
    start = TestClient(application(opened_file(str(path))), base_url=HOME).get("/api/start")
    assert start.json()["opened"] == {"name": "\ufffd", "text": MODEL}


def test_a_number_that_is_not_finite_and_a_fault_of_ours_are_answered(client, monkeypatch):
    monkeypatch.setattr("kermack.web.editing.reading", lambda asked: [math.inf, 1 / asked.get("by", 1)])
    assert client.post("/api/read", json={}).json() == {"result": [None, 1]}
    assert "ZeroDivisionError" in client.post("/api/read", json={"by": 0}).json()["error"]["message"]


def test_an_upload_becomes_model_text(client):
    found = client.post("/api/import?name=a.ode", content=b"x'=-k*x\npar k=2\ninit x=1\ndone\n").json()["result"]
    assert "dx/dt = -k*x" in found["text"]


def test_a_task_past_its_time_is_stopped_and_the_next_is_served():
    async def two_tasks():
        lane, answers = workers.Lane(), []
        try:
            for lane.seconds in (0.01, 120):
                lines = [line async for line in lane.run("rewrite", {"text": MODEL, "values": {"k": 2}})]
                answers.append(json.loads(lines[-1]))
        finally:
            lane.stop()
        return answers

    stopped, served = asyncio.run(two_tasks())
    assert "limit" in stopped["error"]["message"]
    assert served == {"result": {"text": MODEL.replace("k = 1", "k = 2")}}
