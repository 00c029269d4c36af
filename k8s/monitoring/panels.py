"""What the two dashboards of metrics show.

In a query, {pods} stands for the selected namespaces and {streams} for the selected streams.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Panel:
    title: str
    description: str
    unit: str
    queries: dict[str, str]  # legend -> PromQL
    stacked: bool = False


def _rate(metric: str, by: str = "stream", of: str = "streams") -> str:
    return f"sum by ({by}) (rate(sambaten_{metric}{{{of}}}[$__rate_interval]))"


def _count(metric: str, by: str = "stream", of: str = "streams") -> str:
    return f"sum by ({by}) (increase(sambaten_{metric}{{{of}}}[$__rate_interval]))"


def _gauge(metric: str, by: str = "stream", of: str = "streams") -> str:
    return f"max by ({by}) (sambaten_{metric}{{{of}}})"


def _durations(histogram: str) -> dict[str, str]:
    # Five minutes, because a shorter range often holds no observation at all.
    buckets = f"sum by (le) (rate(sambaten_{histogram}_bucket{{pods}}[5m]))"
    return {
        "median": f"histogram_quantile(0.5, {buckets})",
        "95th percentile": f"histogram_quantile(0.95, {buckets})",
    }


_PROCESSES = '{pods, job=~"sambaten-(consumer|producer)"}'

OPERATIONS = {
    "Throughput and lag": [
        Panel(
            "Events",
            "Events acknowledged by Kafka, and events folded into the model, batch by batch.",
            "cps",
            {
                "{{stream}} produced": _rate("producer_events_total"),
                "{{stream}} folded in": _rate("events_total"),
            },
        ),
        Panel(
            "Lag",
            "Offsets not yet read. Partitions are not filtered by stream.",
            "short",
            {"partition {{partition}}": _gauge("lag_messages", "partition", "pods")},
        ),
        Panel(
            "Delay",
            "How far the source, and the start of the model's newest slice, lie behind the clock.",
            "s",
            {
                "{{stream}} source": f"time() - ({_gauge('producer_event_timestamp_seconds')} > 0)",
                "{{stream}} model": f"time() - {_gauge('newest_slice_timestamp_seconds')}",
            },
        ),
    ],
    "Updates": [
        Panel(
            "Time per phase",
            "Share of the time spent in each phase. Near 100% in total, the consumer falls behind.",
            "percentunit",
            {"{{phase}}": _rate("phase_seconds_total", "phase")},
            stacked=True,
        ),
        Panel(
            "Update duration",
            "Time to fold in one batch, over all streams.",
            "s",
            _durations("update_duration_seconds"),
        ),
        Panel(
            "Buffered slices",
            "Slices read and not yet folded in.",
            "short",
            {"{{stream}}": _gauge("buffered_slices")},
        ),
    ],
    "Checkpoints": [
        Panel(
            "Checkpoint age",
            "Age also grows while a stream is idle. Unsaved work is what a crash would replay.",
            "s",
            {
                "{{stream}} age": _gauge("checkpoint_age_seconds"),
                "{{stream}} unsaved work": _gauge("unsaved_seconds"),
            },
        ),
        Panel(
            "Checkpoint duration",
            "Time to write one checkpoint, over all streams.",
            "s",
            _durations("checkpoint_duration_seconds"),
        ),
        Panel(
            "Checkpoint size",
            "The volume needs room for four of these per stream, and for the archive.",
            "bytes",
            {"{{stream}}": _gauge("checkpoint_size_bytes")},
        ),
    ],
    "Faults": [
        Panel(
            "Dead letters",
            "Messages sent to the dead-letter topic, over all streams.",
            "short",
            {"{{reason}}": _count("dead_letters_total", "reason", "pods")},
            stacked=True,
        ),
        Panel(
            "Recoveries",
            "Faults that the consumer got over by itself.",
            "short",
            {
                "{{stream}} repeated messages": _count("repeated_messages_total"),
                "{{stream}} rejected updates": _count("rejected_updates_total"),
                "{{instance}} worker restarts": _count("worker_restarts_total", "instance", "pods"),
            },
        ),
        Panel(
            "Source",
            "Trouble between a producer and its source. A gap is events missed for good.",
            "short",
            {
                "{{stream}} reconnects": _count("producer_reconnects_total"),
                "{{stream}} gaps": _count("producer_gaps_total"),
                "{{stream}} malformed": _count(
                    "producer_skipped_records_total", of='streams, reason="malformed"'
                ),
            },
        ),
    ],
    "Resources": [
        Panel(
            "Memory",
            "Resident memory of each main process. Pool workers come on top.",
            "bytes",
            {"{{job}} {{instance}}": f"process_resident_memory_bytes{_PROCESSES}"},
        ),
        Panel(
            "CPU",
            "Cores used by each main process. Pool workers come on top.",
            "short",
            {
                "{{job}} {{instance}}": (
                    f"rate(process_cpu_seconds_total{_PROCESSES}[$__rate_interval])"
                )
            },
        ),
        Panel(
            "Producer backlog",
            "Messages waiting for Kafka.",
            "bytes",
            {"{{stream}}": _gauge("producer_backlog_bytes")},
        ),
    ],
}

MODEL = {
    "Fit and surprise": [
        Panel(
            "Bits gained per event",
            "How much better the groups foretell new events than popularity alone does; each bit "
            "is twice as likely. Only under --loss poisson.",
            "none",
            {
                "{{stream}} whole stream": _gauge("gain_per_event"),
                "{{stream}} last batch": _gauge("batch_gain_per_event"),
            },
        ),
        Panel(
            "Relative error",
            "0 is a perfect fit and 1 explains nothing. New slices are measured before they are "
            "learned. With a half-life the whole stream's figure drifts to 1, so go by the recent.",
            "none",
            {
                "{{stream}} recent": _gauge("recent_error"),
                "{{stream}} whole stream": _gauge("relative_error"),
                "{{stream}} new slices": _gauge("batch_error"),
            },
        ),
        Panel(
            "Surprise",
            "Highest score in each batch. The incidents dashboard says what is behind a peak.",
            "none",
            {
                "{{stream}}": _gauge("surprise_score"),
                "{{stream}} threshold": _gauge("surprise_threshold"),
            },
        ),
        Panel(
            "Incidents",
            "Anomalies that began, by their shape.",
            "short",
            {"{{stream}} {{shape}}": _count("incidents_total", "stream, shape")},
            stacked=True,
        ),
    ],
    "Groups, under --loss poisson": [
        Panel(
            "Events per slice",
            "Each leading group's events in the last batch. The consumer's page names the groups.",
            "short",
            {
                "{{stream}} #{{component}}": _gauge(
                    "component_events_per_slice", "stream, component"
                )
            },
            stacked=True,
        ),
        Panel(
            "Share of all events",
            "Each leading group's share since the stream began.",
            "percentunit",
            {"{{stream}} #{{component}}": _gauge("component_share", "stream, component")},
            stacked=True,
        ),
    ],
    "Components": [
        Panel(
            "Component activity",
            "How strongly each leading component shows in the last batch. It keeps its number.",
            "short",
            {"{{stream}} #{{component}}": _gauge("component_activity", "stream, component")},
        ),
        Panel(
            "Component weight",
            "Each leading component's weight over the whole stream.",
            "short",
            {"{{stream}} #{{component}}": _gauge("component_weight", "stream, component")},
        ),
        Panel(
            "Births and fadings",
            "Components that appeared, faded or returned.",
            "short",
            {"{{stream}} {{kind}}": _count("component_events_total", "stream, kind")},
        ),
    ],
    "Size": [
        Panel(
            "Entities",
            "Rows of each entity mode, up to --max-entities.",
            "short",
            {"{{stream}} mode {{mode}}": _gauge("entities", "stream, mode")},
        ),
        Panel(
            "Summary",
            "Nonzeros of recent slices kept as data, up to --summary-nonzeros.",
            "short",
            {"{{stream}}": _gauge("retained_nonzeros")},
        ),
        Panel(
            "Evictions",
            "What was dropped or moved out to keep memory bounded.",
            "short",
            {
                "{{stream}} entities evicted": _count("evicted_entities_total"),
                "{{stream}} slices out of the summary": _count("retired_slices_total"),
                "{{stream}} slices archived": _count("archived_slices_total"),
            },
        ),
    ],
}
