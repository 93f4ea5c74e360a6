"""The wheel, built from the sdist with no network, holds the whole product and nothing else."""

import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def python(code, folder, **environment):
    options = {"cwd": folder, "env": os.environ | environment, "capture_output": True, "text": True}
    result = subprocess.run([sys.executable, "-c", code], **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def build(kind, project, output):
    return output / python(
        f"import hatchling.build as backend; print(backend.build_{kind}({str(output)!r}))", project
    )


def files(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in paths if path.is_file()}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    pytest.importorskip("hatchling")
    folder = tmp_path_factory.mktemp("distributions")
    with tarfile.open(build("sdist", ROOT, folder)) as sdist:
        sdist.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        sdist.extractall(folder / "source")
    (project,) = (folder / "source").iterdir()
    with zipfile.ZipFile(build("wheel", project, folder)) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_holds_the_package_and_the_templates(installed):
    templates = {f"templates/{name}" for name in files(ROOT / "templates")}
    assert files(installed / "cspgen") == files(ROOT / "cspgen") | templates
    assert (installed / "cspgen" / "py.typed").exists()
    (metadata,) = (path for path in installed.iterdir() if path.name != "cspgen")
    assert "cspgen = cspgen.cli:main" in (metadata / "entry_points.txt").read_text()


def test_the_wheel_writes_the_same_module_as_the_checkout_with_no_extras(installed, tmp_path):
    extras = ["antimony", "dask", "libsbml", "matplotlib", "roadrunner"]
    for name, home in {"wheel.py": installed, "checkout.py": ROOT}.items():
        command = ["compile", str(ROOT / "examples" / "slime_mold.py"), "-o", name]
        code = (
            f"import sys; sys.modules.update(dict.fromkeys({extras})); import cspgen.cli; "
            f"print(cspgen.__file__); sys.exit(cspgen.cli.main({command}))"
        )
        output = python(code, tmp_path, PYTHONPATH=str(home), PYTHONDONTWRITEBYTECODE="1")
        assert Path(output.splitlines()[0]).is_relative_to(home)
    assert (tmp_path / "wheel.py").read_bytes() == (tmp_path / "checkout.py").read_bytes()
