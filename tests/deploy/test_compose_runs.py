"""The Compose file's services but Grafana really run, and Prometheus answers the dashboards."""

import json
import math
import re
from urllib.parse import urlencode

import yaml

from tests.deploy.containers import from_compose
from tests.deploy.files import (
    METRIC_DASHBOARDS,
    MONITORING,
    alerts,
    check,
    panel_queries,
    read_yaml,
)
from tests.deploy.running import CONSUMER, PRODUCER, adjusted, await_delivery, events_in_model
from tests.deploy.sandbox import get
from tests.deploy.source import Source
from tests.support.tools import require


def ask(route, **parameters):
    return json.loads(get(f"http://127.0.0.1:9090/api/v1/{route}?{urlencode(parameters)}"))["data"]


def interpolated(query, stream):
    """As Grafana would send it."""
    values = {"$__rate_interval": "1m", "$namespace": ".*", "$stream": stream}
    return re.sub(r"\$\w+", lambda match: values[match[0]], query)


def values(query, stream="bluesky"):
    result = ask("query", query=interpolated(query, stream))["result"]
    return [value for item in result if math.isfinite(value := float(item["value"][1]))]


def scraping_often(prometheus, folder):
    target = "/etc/prometheus/prometheus.yaml"
    config = read_yaml(prometheus.mounts[target])
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    prometheus.mounts[target] = folder / "prometheus.yaml"
    prometheus.mounts[target].write_text(yaml.safe_dump(config))
    prometheus.mounts[target].chmod(0o644)
    return prometheus


def test_the_stack_runs_and_every_query_has_data(sandbox, tmp_path):
    source = sandbox.enter_context(Source(window_seconds=10))
    services = from_compose(shell={"SAMBATEN_URL": source.url})
    assert services["producer"].environment["SAMBATEN_URL"] == source.url
    sandbox.resolve(services)
    prometheus = sandbox.start(scraping_often(services["prometheus"], tmp_path))
    sandbox.start(services["kafka"]).wait_for_probes()
    consumer = sandbox.start(adjusted(services["consumer"], checkpoint_interval="1s"))
    producer = sandbox.start(services["producer"]).wait_for_probes()
    consumer.wait_for_probes()
    prometheus.wait_for(lambda: values("up") == [1, 1], "the first scrapes")

    source.release(25)
    await_delivery(producer, source)
    for title, query in [pair for path in METRIC_DASHBOARDS for pair in panel_queries(path)]:
        consumer.wait_for(lambda query=query: values(query), f"data for {title}: {query}")
        if "$stream" in query:
            assert values(query, stream="another") == []
    assert_legends_and_selectors_have_their_labels()
    assert_rules_read_real_metrics_and_are_quiet()
    for address in (CONSUMER, PRODUCER):
        check(require("promtool"), "check", "metrics", input=get(f"{address}/metrics"))
    assert "did:plc:a0x0" in get(CONSUMER)

    producer.stop()
    consumer.stop()
    assert events_in_model(sandbox, consumer.container) == source.events


def assert_legends_and_selectors_have_their_labels():
    for path in METRIC_DASHBOARDS:
        dashboard = json.loads(path.read_text())
        for target in [t for panel in dashboard["panels"] for t in panel.get("targets", [])]:
            for item in ask("query", query=interpolated(target["expr"], ".*"))["result"]:
                assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= set(item["metric"])
        selector = next(v for v in dashboard["templating"]["list"] if v["name"] == "stream")
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", selector["query"]).groups()
        assert ask(f"label/{label}/values", **{"match[]": interpolated(series, "")}) == ["bluesky"]


def assert_rules_read_real_metrics_and_are_quiet():
    text = (MONITORING / "alerts.yaml").read_text()
    used = set(re.findall(r"(?<![\w:])(?:sambaten|process)_\w+", text))
    assert used - set(ask("label/__name__/values")) == set()
    rules = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}
    states = {rule["name"]: rule["state"] for rule in rules if rule["type"] == "alerting"}
    assert states.keys() == alerts().keys()
    assert [name for name, state in states.items() if state == "firing"] == []
