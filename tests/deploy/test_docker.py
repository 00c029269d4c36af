"""The Dockerfile and the Compose file, as far as they can be judged without running them."""

import json
from pathlib import Path, PurePosixPath

from tests.deploy.containers import from_compose
from tests.deploy.files import (
    DOCKER,
    K8S,
    ROOT,
    SCRIPTS,
    check,
    read_toml,
    read_yaml,
    render,
    workloads,
)
from tests.support.kafka import VERSION

SERVICES = read_yaml(DOCKER / "compose.yaml")["services"]


def test_hadolint_has_no_remark():
    check(SCRIPTS / "hadolint", "--failure-threshold", "style", DOCKER / "Dockerfile")


def test_the_build_context_holds_what_the_wheel_needs():
    wheel = read_toml(ROOT / "pyproject.toml")["tool"]["hatch"]["build"]["targets"]["wheel"]
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    included = {line[1:] for line in lines if line.startswith("!")}
    assert {package.partition("/")[0] for package in wheel["packages"]} <= included
    assert [name for name in included if not (ROOT / name).exists()] == []


def test_compose_file_follows_the_specification():
    check(SCRIPTS / "check-jsonschema", "--builtin-schema", "compose-spec", DOCKER / "compose.yaml")


def test_compose_publishes_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}


def test_compose_confines_our_services():
    for name in ("producer", "consumer"):
        assert SERVICES[name]["read_only"]
        assert SERVICES[name]["cap_drop"] == ["ALL"]


def test_kafka_is_the_version_that_the_tests_run():
    pod = workloads(render(K8S / "overlays/trial"))["kafka"]["spec"]["template"]["spec"]
    assert pod["containers"][0]["image"] == SERVICES["kafka"]["image"] == f"apache/kafka:{VERSION}"


def test_grafana_is_provisioned_with_files_that_exist():
    grafana = from_compose()["grafana"]
    files = {target: path for target, path in grafana.mounts.items() if isinstance(path, Path)}
    (provider,) = read_yaml(files["/etc/grafana/provisioning/dashboards/sambaten.yaml"])[
        "providers"
    ]
    home = PurePosixPath(grafana.environment["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert str(home.parent) == provider["options"]["path"]
    assert json.loads((files[str(home.parent)] / home.name).read_text())["panels"]

    sources = read_yaml(files["/etc/grafana/provisioning/datasources/sambaten.yaml"])
    source, api = sources["datasources"]
    assert grafana.environment["GF_PLUGINS_PREINSTALL"].startswith(api["type"])
    assert api["jsonData"]["allowedHosts"] == [api["url"]] == ["http://consumer:9464"]
    scrape_interval = read_yaml(DOCKER / "prometheus.yaml")["global"]["scrape_interval"]
    assert source["url"] == "http://prometheus:9090"
    assert source["jsonData"]["timeInterval"] == scrape_interval
