import gc
import math
import os
import re
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright

from edgebed import kernels
from edgebed.protocol.messages import TOKEN_VARIABLE
from edgebed_cli.deploy.launcher import LocalTestbed
from tests.forking import forking
from tests.worlds import BY_USER, busy_workload, sites_workload

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

BROWSERS = ("chromium", "chromium-browser", "google-chrome")

os.environ["EDGEBED_OFFLINE"] = "1"  # no test may reach an outside host
# Compiling takes longer than any test runs its loops. Code that is not optimised is kept apart from a user's.
os.environ |= {"NUMBA_OPT": "0", "NUMBA_CACHE_DIR": str(Path(__file__).parents[1] / ".pytest_cache" / "numba")}
# A worker's many small runs would add up to what makes one long run compile its kernels.
kernels.COMPILE_AFTER_S = kernels._WITH_NUMBA_LOADED_S = math.inf
os.environ.pop(TOKEN_VARIABLE, None)


def pytest_collection_modifyitems(items):
    """The library's files are many and quick, so they come last, where they let the workers finish together."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/library/"))


def pytest_collection_finish():
    """Every worker has imported all the tests' libraries, and each full collection would go through them again."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _fork_services():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LocalTestbed, "start", forking(LocalTestbed.start))
        yield


@pytest.fixture(scope="session", autouse=True)
def _compile_each_lstm_once(tmp_path_factory):
    """The workers and their controllers share what JAX compiles, which takes longer than the tests' training."""
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(tmp_path_factory.getbasetemp().parent / "jax")
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"


@pytest.fixture(scope="session")
def testbed():
    """Three edges, central and the origin. Each test starts a run of its own on it."""
    with LocalTestbed(busy_workload(policies=["lru"])) as running:
        yield running


@pytest.fixture(scope="session")
def sites():
    """The same with sites of several servers, and siblings."""
    with LocalTestbed(sites_workload(policies=["lru"], balance=BY_USER)) as running:
        yield running


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """Keeps a sweep's cells out of the user's cache folder."""
    monkeypatch.setenv("EDGEBED_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="module")
def browser():
    executable = os.environ.get("EDGEBED_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        pytest.skip("no Chromium on PATH; install one, or name it in EDGEBED_BROWSER")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=quiet)


@pytest.fixture
def page(browser):
    """Fails its test on a console error, a dialog, or a request to anything but this machine."""
    page, problems = browser.new_page(), []

    def stop_outside(route):
        problems.append(route.request.url)
        route.abort()

    page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), stop_outside)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("dialog", problems.append)
    yield page
    page.close()
    assert problems == []


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
