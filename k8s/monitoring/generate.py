"""Writes the dashboards from panels.py and incidents.py, and the PrometheusRule from alerts.yaml.

Usage: python k8s/monitoring/generate.py [FOLDER]
"""

import json
import re
import sys
import textwrap
from pathlib import Path
from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as styles, dashboard as models
from incidents import add_incidents
from panels import MODEL, OPERATIONS, Panel

_HERE = Path(__file__).parent
_DATASOURCE = models.DataSourceRef("prometheus", "${datasource}")
_SELECTORS = {
    "pods": 'namespace=~"$namespace"',
    "streams": 'namespace=~"$namespace", stream=~"$stream"',
}
_RULE_HEADER = """\
# Written by generate.py from alerts.yaml.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: sambaten
  labels:
    app.kubernetes.io/name: sambaten
spec:
"""


def _panel(panel: Panel, width: int) -> timeseries.Panel:
    queries = [
        prometheus.Dataquery()
        .ref_id(letter)
        .datasource(_DATASOURCE)
        .expr(re.sub(r"(?<={)(pods|streams)", lambda match: _SELECTORS[match[0]], query))
        .legend_format(legend)
        .range()
        for letter, (legend, query) in zip(ascii_uppercase, panel.queries.items(), strict=False)
    ]
    legend = common.VizLegendOptions().show_legend(True).placement(styles.LegendPlacement.BOTTOM)
    built = (
        timeseries.Panel()
        .title(panel.title)
        .description(panel.description)
        .datasource(_DATASOURCE)
        .targets(queries)
        .unit(panel.unit)
        .axis_soft_min(0)
        .legend(legend.display_mode(styles.LegendDisplayMode.LIST))
        .tooltip(
            common.VizTooltipOptions()
            .mode(styles.TooltipDisplayMode.MULTI)
            .sort(styles.SortOrder.DESCENDING)
        )
        .span(width)
        .height(8)
    )
    if panel.stacked:
        built.stacking(common.StackingConfig().mode(styles.StackingMode.NORMAL)).fill_opacity(40)
    return built


def _selector(label: str, series: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(label)
        .label(label.capitalize())
        .datasource(_DATASOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(models.VariableSort.ALPHABETICAL_ASC)
        .multi(True)
        .include_all(True)
        # Also matches series without the label: under Compose there is no namespace.
        .all_value(".*")
        .current(models.VariableOption(text="All", value="$__all"))
    )


def _frame(name: str, period: str) -> dashboard.Dashboard:
    link = dashboard.DashboardLink("sambaten").type(models.DashboardLinkType.DASHBOARDS)
    return (
        dashboard.Dashboard(f"sambaten: {name}")
        .uid(f"sambaten-{name}")
        .tags(["sambaten"])
        .time(f"now-{period}", "now")
        .refresh("30s")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .link(link.tags(["sambaten"]).include_vars(True).keep_time(True))
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
    )


def _of_metrics(name: str, rows: dict[str, list[Panel]]) -> dashboard.Dashboard:
    events = '__name__=~"sambaten_(producer_)?events_total"'
    builder = (
        _frame(name, "1h")
        .with_variable(_selector("namespace", f"{{{events}}}"))
        .with_variable(_selector("stream", f"{{{events}, {_SELECTORS['pods']}}}"))
    )
    for title, panels in rows.items():
        builder.with_row(dashboard.Row(title))
        for panel in panels:
            builder.with_panel(_panel(panel, 24 // len(panels)))
    return builder


def _of_incidents() -> dashboard.Dashboard:
    builder = _frame("incidents", "24h")
    stream = dashboard.QueryVariable("name").label("Stream").datasource(_DATASOURCE)
    stream.query("label_values(sambaten_events_total, stream)")
    add_incidents(builder, stream.refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED))
    return builder


def main(folder: Path) -> None:
    (folder / "dashboards").mkdir(exist_ok=True)
    for name, builder in {
        "operations": _of_metrics("operations", OPERATIONS),
        "model": _of_metrics("model", MODEL),
        "incidents": _of_incidents(),
    }.items():
        built = builder.build()
        for number, item in enumerate(built.panels, 1):
            item.id_val = number
        text = json.dumps(built, cls=JSONEncoder, indent=2, sort_keys=True)
        (folder / "dashboards" / f"{name}.json").write_text(text + "\n")
    rules = (_HERE / "alerts.yaml").read_text()
    groups = textwrap.indent(rules[rules.index("groups:") :], "  ")
    (folder / "prometheus-rule.yaml").write_text(_RULE_HEADER + groups)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else _HERE)
