"""Turn the current folder into a Lambda layer or function. `sam build` runs it on Python 3.13."""

import compileall
import gzip
import importlib.util
import json
import shutil
import subprocess
import sys
from modulefinder import ModuleFinder
from pathlib import Path
from py_compile import PycInvalidationMode
from typing import Any

SERVICES = ("cognito-idp", "dynamodb", "events", "secretsmanager", "ses", "sqs")
"""The only AWS services that the layer's botocore can call."""

_ENDPOINTS = (*SERVICES, "email")  # The last is SES's.
_COMMAND = Path(__file__).resolve().parents[1] / "cli"
# Lambda's python3.13 has glibc 2.34, and pip does not infer that older tags fit as well.
_PLATFORMS = ["manylinux2014_x86_64", *(f"manylinux_2_{minor}_x86_64" for minor in range(17, 35))]


def build_function(target: Path) -> None:
    _copy_packages(target)
    _compile(target, "/var/task")


def build_layer(artifacts: Path) -> None:
    target = artifacts / "python"
    _install_wheels(target)
    _trim_botocore(target / "botocore" / "data")
    shutil.rmtree(target / "boto3" / "data")  # Only `boto3.resource` reads it.
    _copy_packages(target)
    _compile(target, "/opt/python")


def _copy_packages(target: Path) -> None:
    for package in Path().glob("grants_*"):
        shutil.copytree(
            package, target / package.name, ignore=shutil.ignore_patterns("__pycache__")
        )
        for source in _borrowed_by(package):
            copy = target / source.relative_to(_COMMAND)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, copy)


def _borrowed_by(package: Path) -> list[Path]:
    """The files of the command that it imports, directly or not, and so takes along."""
    finder = ModuleFinder([str(_COMMAND)])
    for source in package.rglob("*.py"):
        finder.run_script(str(source))
    files = (vars(module)["__file__"] for module in finder.modules.values())
    return [Path(each) for each in files if each and Path(each).is_relative_to(_COMMAND)]


def _install_wheels(target: Path) -> None:
    if not importlib.util.find_spec("pip"):
        sys.exit(f"{sys.executable} has no pip. Install it, or set LAMBDA_PYTHON to one that has.")
    command = [sys.executable, "-I", "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile"]
    command += ["--only-binary=:all:", *(f"--platform={each}" for each in _PLATFORMS)]
    if subprocess.run([*command, "--target", str(target), "-r", "requirements.txt"]).returncode:
        sys.exit("Could not install the layer's requirements. pip's reason is above.")
    # Both hold this machine's paths, which would make every build a new layer version.
    shutil.rmtree(target / "bin", ignore_errors=True)
    for record in target.glob("*.dist-info/RECORD"):
        record.unlink()


def _trim_botocore(data: Path) -> None:
    """Making a client lists every service's folder and parses every service's endpoints."""
    for folder in data.iterdir():
        if folder.is_dir() and folder.name not in SERVICES:
            shutil.rmtree(folder)

    endpoints = json.loads((data / "endpoints.json").read_bytes())
    for partition in endpoints["partitions"]:
        known = partition["services"]
        partition["services"] = {name: known[name] for name in _ENDPOINTS if name in known}
    (data / "endpoints.json").write_text(json.dumps(endpoints))

    for packed in data.glob("*/*/service-2.json.gz"):
        model = json.loads(gzip.decompress(packed.read_bytes()), object_hook=_without_prose)
        packed.with_suffix("").write_text(json.dumps(model))
        packed.unlink()


def _without_prose(node: dict[str, Any]) -> dict[str, Any]:
    if isinstance(node.get("documentation"), str):
        node["documentation"] = ""
    return node


def _compile(target: Path, place_on_lambda: str) -> None:
    """Lambda's disk is read-only, so what is not compiled here is compiled at every cold start.

    Packaging resets file times, which would make ordinary bytecode look stale.
    """
    mode = PycInvalidationMode.UNCHECKED_HASH
    if not compileall.compile_dir(target, ddir=place_on_lambda, quiet=1, invalidation_mode=mode):
        sys.exit("Could not compile the sources. The errors are above.")


if __name__ == "__main__":
    kind, artifacts = sys.argv[1:]
    {"function": build_function, "layer": build_layer}[kind](Path(artifacts))
