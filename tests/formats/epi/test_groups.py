"""Indices, checked against the same model written out by hand or computed with NumPy."""

import numpy as np
import pytest
from formats.samples import field_at, refusal

from kermack.formats.epi.reader import parse, with_settings
from kermack.formats.loading import EXAMPLES, load, load_bytes

AGES = """group age: young, old
S[i] -> I[i]: beta*S[i]*sum(j, C[i,j]*I[j]/N[j])
I[i] -> : gamma[i]*I[i]
C[i,j] = {}
N[i] = [600, 400]
gamma[i] = 0.2
gamma[old] = 0.1
beta = 0.5
I[i](0) = [6, 8]
S[i](0) = N[i] - I[i](0)
"""
FORCE = 0.5 * np.array([[8, 1.5], [2.25, 4]]) @ [0.01, 0.02]
RATES = {
    "S_young": -594 * FORCE[0],
    "S_old": -392 * FORCE[1],
    "I_young": 594 * FORCE[0] - 1.2,
    "I_old": 392 * FORCE[1] - 0.8,
}


def rates(model):
    return dict(zip(map(str, model.states), field_at(model, 0), strict=True))


def with_matrix(folder, content, name="c.csv"):
    (folder / "c.csv").write_bytes(content)
    (folder / "ages.epi").write_text(AGES.format(f'"{name}"'))
    return load(folder / "ages.epi")


@pytest.mark.parametrize("matrix", ["[[8, 1.5], [2.25, 4]]", "[8, 3/2; 2.25, 4]", "[\n[8, 1.5],\n[2.25, 4],\n]"])
def test_a_matrix_in_the_text(matrix):
    assert rates(parse(AGES.format(matrix))) == pytest.approx(RATES)


@pytest.mark.parametrize(
    "content",
    [
        b"8,1.5\n2.25,4\n",
        b"young,old\r\n8,1.5\r\n2.25,4",
        b'"","young","old"\n"young",8,1.5\n"old",2.25,4\n',
        b",old,young\nold,4,2.25\nyoung,1.5,8\n",
        b"8;1,5\r2,25;4\r\r",
        b"8 1.5\n2.25  4\n",
        "age\tyoung\told\nyoung\t8\t1.5\nold\t2.25\t4\n".encode("utf-16"),
        "sep=;\n8;1.5\n2.25;4".encode("utf-8-sig"),
    ],
)
def test_a_matrix_in_a_file_however_it_was_saved(tmp_path, content):
    model = with_matrix(tmp_path, content)
    assert rates(model) == pytest.approx(RATES)
    assert rates(parse(model.text)) == pytest.approx(RATES)  # the recorded text needs no file


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"8,1.5\n", "2"), (b"8,1.5\n2.25,many\n", "many"), (b"8,1.5\n2.25,\n", "missing"), (b"", "")],
)
def test_a_faulty_matrix_file_is_named(tmp_path, content, words):
    message = refusal(with_matrix, tmp_path, content)
    assert "c.csv" in message
    assert words in message


def test_only_a_model_in_a_file_reads_files_and_only_in_its_own_folder(tmp_path):
    (tmp_path / "inner").mkdir()
    for name in ("../c.csv", tmp_path / "c.csv"):
        assert "model's folder" in refusal(with_matrix, tmp_path / "inner", b"1,2\n3,4", name)
    assert "cannot read files" in refusal(load_bytes, AGES.format('"c.csv"').encode(), "ages.epi")


def test_a_link_may_lead_to_the_models_folder_but_not_out_of_it(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "linked").symlink_to("inner")
    (tmp_path / "inner" / "up").symlink_to("..")
    (tmp_path / "inner" / "out.csv").symlink_to("../c.csv")
    (tmp_path / "inner" / "in.csv").symlink_to("c.csv")
    (tmp_path / "c.csv").write_text("1,2\n3,4")
    for name in ("up/c.csv", "out.csv"):
        assert "through a link" in refusal(with_matrix, tmp_path / "inner", b"", name)
    assert rates(with_matrix(tmp_path / "linked", b"8,1.5\n2.25,4", "in.csv")) == pytest.approx(RATES)


def test_a_matrix_files_name_may_be_too_long_in_bytes_alone(tmp_path):
    assert "no file" in refusal(with_matrix, tmp_path, b"", "\u00e9" * 150)


def test_sixteen_ages_follow_their_contact_matrix():
    model = load("seir-ages")
    contacts = np.genfromtxt(EXAMPLES / "seir-ages-contacts.csv", delimiter=",")[-16:, -16:]
    people = 1e3 * np.array([82, 84, 83, 80, 78, 76, 73, 70, 66, 61, 55, 48, 41, 33, 25, 45])
    found = [rate for name, rate in rates(model).items() if name.startswith("E")]
    assert found == pytest.approx(0.04 * (people - 1) * (contacts @ (1 / people)))


def test_one_member_or_a_whole_family_can_be_set():
    model = parse(AGES.format("[8, 1.5; 2.25, 4]"))
    assert rates(with_settings(model, {"gamma[old]": "1"}))["I_old"] == pytest.approx(392 * FORCE[1] - 8)
    assert rates(with_settings(model, {"gamma": "1"}))["I_young"] == pytest.approx(594 * FORCE[0] - 6)


@pytest.mark.parametrize(
    ("indexed", "plain"),
    [
        ("group k: 1..3\nE[k] -> E[k+1]: a*E[k]", "E_1 -> E_2: a*E_1\nE_2 -> E_3: a*E_2"),
        ("group k: 1..2\nx[i]' = i*x[i-1] - sum(x[j])", "x_1' = -(x_1 + x_2)\nx_2' = 2*x_1 - (x_1 + x_2)"),
        ("group p: a, b\nx[i] -> x[j]: m[i,j]*x[i]", "x_a -> x_b: m_a_b*x_a\nx_b -> x_a: m_b_a*x_b"),
        ("group p: a, b\nx[i]' = sum(j, if(i == j, 0, x[j]))", "x_a' = x_b\nx_b' = x_a"),
        ("group p: a, b\nx[i]' = -x[i]\nx[b]' = x[a]", "x_a' = -x_a\nx_b' = x_a"),
        (
            "group age: 1..2\ngroup sex: f, m\nindex i: age\nindex s, z: sex\nx[i,s]' = c[s]*sum(z, x[i,z])",
            "\n".join(f"x_{i}_{s}' = c_{s}*(x_{i}_f + x_{i}_m)" for i in "12" for s in "fm"),
        ),
    ],
)
def test_indices_mean_what_the_written_out_model_means(indexed, plain):
    assert parse(indexed).equations == parse(plain).equations


def test_a_pulse_reaches_every_label():
    (pulse,) = parse("group k: 1..2\nx[i]' = 1\nevery 3: x[i] = x[i]/2").pulses
    assert str(pulse.assignments) == "((x_1, x_1/2), (x_2, x_2/2))"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("y[i]' = x[j]", "'j'"),
        ("y' = x", "needs an index"),
        ("y' = x[olt]", "young, old"),
        ("y[i]' = x[i,i]", "one index"),
        ("a[i] = [1, 2, 3]", "3 entries, but age has 2"),
        ("group big: 1..999999999", "limit"),
        ("group twice: a, a", "alike"),
        ("index k: aeg", "age"),
    ],
)
def test_faults_are_named_at_their_line(line, words):
    message = refusal(parse, f"group age: young, old\nx[i]' = -x[i]\n{line}")
    assert message.startswith("model, line 3")
    assert words in message
