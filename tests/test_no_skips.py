import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("source", "status"),
    [
        ("def test_it(): pytest.skip('no Octave')", pytest.ExitCode.TESTS_FAILED),
        ("pytest.importorskip('absent', reason='no Octave')", pytest.ExitCode.INTERRUPTED),
        ("def test_it(): pytest.xfail('no Octave')", pytest.ExitCode.OK),
    ],
)
def test_a_skip_fails_with_its_reason(tmp_path, monkeypatch, source, status):
    (tmp_path / "test_it.py").write_text(f"import pytest\n{source}\n")
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv("PYTEST_ADDOPTS", "-p no_skips")
    done = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status
    assert ("Skipped: no Octave" in done.stdout) == bool(status)
