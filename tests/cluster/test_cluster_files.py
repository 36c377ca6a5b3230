"""What can be checked of the cluster files with no host. two_hosts.py runs cluster.yaml."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
FILES = ["cluster.yaml", "cluster-aws.yaml"]


def prepared(name):
    """The file with Ray's defaults filled in. Neither call reaches a provider."""
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load((ROOT / name).read_text()))
    validate_config(config)
    return config


@pytest.mark.parametrize("name", FILES)
def test_ray_accepts_the_file_and_adds_no_setup_of_its_own(name):
    config = prepared(name)
    for role in ("head", "worker"):
        commands = "\n".join(config[f"{role}_setup_commands"])
        assert f"install.py {role}" in commands
        assert "ray-wheels" not in commands
    assert all((ROOT / source).exists() for source in config["file_mounts"].values())


@pytest.mark.parametrize("name", FILES)
def test_the_cluster_is_closed_to_strangers(name):
    config = prepared(name)
    assert config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]


def test_aws_gets_the_files_that_the_tested_cluster_gets():
    assert prepared("cluster-aws.yaml")["file_mounts"] == prepared("cluster.yaml")["file_mounts"]


def test_aws_workers_are_spot_machines_that_scale_from_none_and_the_head_is_not():
    types = prepared("cluster-aws.yaml")["available_node_types"]
    assert types["spot"]["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert types["spot"]["min_workers"] == 0 < types["spot"]["max_workers"]
    assert "InstanceMarketOptions" not in types["head"]["node_config"]


def test_the_installer_leaves_a_checkout_alone(tmp_path):
    script = tmp_path / "search/_cluster/install.py"
    script.parent.mkdir(parents=True)
    script.write_bytes((ROOT / "search/_cluster/install.py").read_bytes())
    (tmp_path / ".venv").mkdir()
    done = subprocess.run([sys.executable, script, "head"], env={"HOME": str(tmp_path)}, capture_output=True)
    assert done.returncode == 2
    assert (tmp_path / ".venv").exists()
