"""One real `sam build`, and one real `sam deploy` to MiniStack with IAM enforced."""

import platform
import sys

import pytest

from grants_cli.sandbox.emulator import Emulator
from tests.deploy import tools
from tests.deploy.processed import MAIL
from tests.deploy.stack import Stack


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """The folder that `sam build` wrote."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.fail("These tests run the built functions, which are for x86-64 Linux.")
    tools.run("make", ".venv-sam/sam.stamp", ".venv-runtime/runtime.stamp")
    folder = tmp_path_factory.mktemp("sam") / "build"
    tools.sam("build", "--build-dir", folder)
    return folder


@pytest.fixture(scope="session")
def cloud(build, tmp_path_factory):
    """MiniStack with every service. It runs functions on a bare Python 3.13, as Lambda does."""
    settings = {
        "SERVICES": "",
        "AUTH": "true",
        "MINISTACK_HOST": "127.0.0.1",
        "LAMBDA_EXECUTOR": "local",
        "PYTHONPATH": str(tools.STAND_INS / "ministack_site"),
        "FUNCTION_PYTHON": str(tools.RUNTIME_PYTHON),
    }
    emulator = Emulator(tmp_path_factory.mktemp("cloud") / "log", settings=settings)
    try:
        emulator.wait_until_ready()
        yield emulator
    finally:
        emulator.stop()


@pytest.fixture(scope="session")
def stack(cloud, build):
    """The default stack, with its Cognito pool, and mail. Each test names its own users."""
    with Stack(cloud.endpoint, build, "service-grants") as deployed:
        deployed.deploy(**MAIL)
        deployed.client("ses").verify_domain_identity(Domain="example.com")
        yield deployed
