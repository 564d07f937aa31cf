"""The sample files, a way to run a command among them, and a Dask cluster of our own."""

import shlex
import shutil

import pytest

from lib.cli import main, new
from lib.files import write_whole


@pytest.fixture(scope="session")
def sample_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for command in new.EXAMPLES:
        for name, text in new.sample_files(command).items():
            write_whole(folder / name, text)
    return folder


@pytest.fixture
def trawlbook(sample_folder, tmp_path, monkeypatch, capsys):
    """Run a command's example, plus options, beside a copy of the samples: (status, out, err)."""
    shutil.copytree(sample_folder, tmp_path / "samples")
    monkeypatch.chdir(tmp_path)

    def run(command, options=""):
        status = main([command, *shlex.split(f"{new.EXAMPLES[command]} {options}")])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def scheduler():
    """The address of a two-worker Dask cluster on loopback."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address
