import contextlib
import re
import shutil

import pytest
import yaml

from tests.cluster import hosts
from tests.cluster.hosts import HEAD, ROOT, SHARED, WORKER


class Lab:
    def __init__(self, laptop, head, worker):
        self.laptop, self.head, self.worker = laptop, head, worker

    def wait_for_nodes(self, count):
        """`ray up` succeeds whether or not a worker ever joins."""
        log = (
            self.head.tmp
            / "ray"
            / (self.head.tmp / "ray/session_latest").readlink().name
            / "logs/monitor.log"
        )

        def joined():
            cpus = re.findall(r"/([\d.]+) CPU", log.read_text(errors="replace"))
            return cpus and float(cpus[-1]) == 2 * count

        hosts.wait_for(joined, f"{count} nodes in {log}")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A cluster that the shipped cluster.yaml has started, from a laptop that holds a copy of the project."""
    if reason := hosts.obstacle():
        pytest.skip(reason)
    from tests.cluster.wheels import write_wheels

    folder = tmp_path_factory.mktemp("lab")
    with contextlib.ExitStack() as stack:
        lab = Lab(*hosts.build(folder, stack))
        write_wheels(folder / "shared/wheels", "/run/packages")
        _furnish(lab.laptop.home)
        lab.laptop.run("ray up -y cluster.yaml")
        lab.wait_for_nodes(2)
        yield lab


def _furnish(home):
    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    config["provider"] |= {"head_ip": HEAD, "worker_ips": [WORKER]}
    config["auth"] |= {"ssh_user": "root", "ssh_private_key": f"{SHARED}/key"}
    (home / "cluster.yaml").write_text(yaml.safe_dump(config))
    for name in config["file_mounts"].values():
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, home / name)
    shutil.copytree(ROOT / "tests/cluster/study", home / "mine")
