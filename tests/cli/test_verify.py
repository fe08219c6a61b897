import json


def test_a_certificate_is_written_verified_and_rejected_when_spoiled(run, tmp_path):
    path = tmp_path / "proofs.json"
    assert run("analyze", "logistic", "--certificate", path)[0] == 0
    status, out, _ = run("verify", path, "--json")
    assert (status, json.loads(out)["verified"]) == (0, True)
    assert run("verify", path, "-o", path)[0] == 2
    content = json.loads(path.read_text(encoding="utf-8"))
    del content["proofs"][0]["steps"][0]
    path.write_text(json.dumps(content), encoding="utf-8")
    status, out, _ = run("verify", path)
    assert status == 1 and "step 1 of" in out


def test_a_certificate_replaces_neither_an_input_nor_another_output(run, tmp_path):
    (model := tmp_path / "model.json").write_text("x' = 1 - x")
    assert "overwrite the input" in run("analyze", model, "--certificate", model)[2]
    assert "Both" in run("analyze", model, "--certificate", tmp_path / "a.json", "-o", tmp_path / "a.json")[2]
    assert run("analyze", model, "--certificate", tmp_path / "a.txt")[0] == 2
    assert (list(tmp_path.iterdir()), model.read_text()) == ([model], "x' = 1 - x")


def test_no_file_is_written_where_nothing_is_proved(run, tmp_path):
    (model := tmp_path / "model.epi").write_text("x' = sin(t)^2 - x")
    status, _, err = run("analyze", model, "--certificate", tmp_path / "a.json")
    assert (status, list(tmp_path.iterdir())) == (0, [model]) and "Nothing was proved" in err
