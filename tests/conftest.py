import shutil
import tempfile
from pathlib import Path

import psutil
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")

from support import Vectors, alive, eventually  # noqa: E402

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "covers(*settings): fails if one of them is ignored, swapped or in a wrong unit"
    )


@pytest.fixture(params=Vectors.NAMES)
def vectors(request):
    return Vectors(request.param)


@pytest.fixture
def nothing_left(monkeypatch, tmp_path):
    """Gives runs a temporary folder of their own, and checks that they leave no file or process."""
    folder = Path(tempfile.mkdtemp(prefix="t"))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))

    def uses_folder(process):
        return (process.info["environ"] or {}).get("TMPDIR") == str(folder) and alive(process)

    yield folder
    eventually(lambda: not any(map(uses_folder, psutil.process_iter(["environ"]))))
    left = list(folder.iterdir())
    shutil.rmtree(folder)
    assert left == []
