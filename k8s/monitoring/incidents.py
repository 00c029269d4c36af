"""The dashboard of incidents. Sentences name accounts, so they come from the consumer's API,
through Grafana's Infinity data source, and never pass through Prometheus."""

from grafana_foundation_sdk.builders import dashboard, table
from grafana_foundation_sdk.models import dashboard as models

_PLUGIN = "yesoreyeram-infinity-datasource"
_SOURCE = {"type": _PLUGIN, "uid": "${api}"}
_COLUMNS = (
    ("first", "From", "timestamp_epoch_s"),
    ("last", "To", "timestamp_epoch_s"),
    ("shape", "Shape", "string"),
    ("score", "Score", "number"),
    ("sentence", "What happened", "string"),
)


class _Query:
    """The SDK has no builder for this plugin."""

    def __init__(self, sort: str) -> None:
        self._sort = sort

    def build(self) -> dict[str, object]:
        period = {"since": "${__from:date:seconds}", "until": "${__to:date:seconds}"}
        parameters = period | {"sort": self._sort, "limit": "50"}
        return {
            "refId": "A",
            "datasource": _SOURCE,
            "type": "json",
            "source": "url",
            "parser": "backend",
            "format": "table",
            "url": "/api/v1/streams/${name}/incidents",
            "url_options": {
                "method": "GET",
                "params": [{"key": key, "value": value} for key, value in parameters.items()],
            },
            "root_selector": "incidents",
            "columns": [{"selector": s, "text": text, "type": kind} for s, text, kind in _COLUMNS],
        }


def _table(title: str, sort: str) -> table.Panel:
    built = table.Panel().title(title).datasource(models.DataSourceRef(_PLUGIN, "${api}"))
    for (_, column, _), width in zip(_COLUMNS, (170, 170, 90, 80), strict=False):
        built.override_by_name(column, [models.DynamicConfigValue("custom.width", width)])
    return built.targets([_Query(sort)]).inspect(True).span(24).height(12)


def add_incidents(builder: dashboard.Dashboard, stream: dashboard.QueryVariable) -> None:
    """`stream` must offer a single choice, under the name `name`."""
    builder.with_variable(dashboard.DatasourceVariable("api").label("Consumer").type(_PLUGIN))
    builder.with_variable(stream)
    builder.with_panel(_table("Latest incidents", "time"))
    builder.with_panel(_table("Highest incidents", "score"))
