"""The deployment files, read as their tools read them."""

import functools
import json
import re
import shlex
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import yaml

from tests.support.tools import require

ROOT = Path(__file__).resolve().parents[2]
DOCKER = ROOT / "docker"
K8S = ROOT / "k8s"
MONITORING = K8S / "monitoring"
OVERLAYS = sorted((K8S / "overlays").iterdir())
DASHBOARDS = sorted((MONITORING / "dashboards").glob("*.json"))
INCIDENTS = MONITORING / "dashboards" / "incidents.json"
METRIC_DASHBOARDS = [path for path in DASHBOARDS if path != INCIDENTS]
# Tools that come as Python packages are installed beside the interpreter.
SCRIPTS = Path(sys.executable).parent


def check(*command, **options):
    """The output of a command that must succeed."""
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def read_toml(path):
    return tomllib.loads(path.read_text())


@functools.cache
def render(folder):
    """The objects that `kubectl apply -k folder` would send."""
    return list(yaml.safe_load_all(check(require("kubectl"), "kustomize", folder)))


def named(objects, *kinds):
    """The objects of those kinds, by name."""
    return {item["metadata"]["name"]: item for item in objects if item["kind"] in kinds}


def workloads(objects):
    return named(objects, "Deployment", "StatefulSet")


def alerts():
    groups = read_yaml(MONITORING / "alerts.yaml")["groups"]
    return {rule["alert"]: rule for group in groups for rule in group["rules"] if "alert" in rule}


def panel_queries(path):
    """(title, PromQL) for each query of a dashboard."""
    panels = json.loads(path.read_text())["panels"]
    return [(p["title"], target["expr"]) for p in panels for target in p.get("targets", [])]


@dataclass(frozen=True)
class Image:
    """What an image tells the container runtime."""

    entrypoint: list
    environment: dict
    user: tuple
    directory: str = "/"


def sambaten_image():
    """The last stage of the Dockerfile."""
    text = (DOCKER / "Dockerfile").read_text().replace("\\\n", "")
    stage = dict(re.findall(r"^([A-Z]+) (.*)", text.rpartition("\nFROM ")[2], re.MULTILINE))
    return Image(
        entrypoint=json.loads(stage["ENTRYPOINT"]),
        environment=dict(pair.split("=", 1) for pair in shlex.split(stage["ENV"])),
        user=tuple(map(int, stage["USER"].split(":"))),
        directory=stage["WORKDIR"],
    )
