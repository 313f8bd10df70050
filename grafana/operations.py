"""The dashboard for those who run the workers: throughput, lag, checkpoints and memory."""

from grafana_foundation_sdk.builders import dashboard

from grafana.boards import JOB, counter_rate, empty_board, label_variable, multi_select
from grafana.panels import stacked, stat_panel, time_series_panel

GRAPHS = f'{JOB}, graph=~"$graph"'


def operations_board() -> dashboard.Dashboard:
    def by_graph(name: str) -> dict[str, str]:
        return {"{{graph}}": f"max by (graph) (edgewatch_{name}{{{GRAPHS}}})"}

    def by_partition(name: str) -> dict[str, str]:
        return {"{{partition}}": f"max by (partition) (edgewatch_{name}{{{JOB}}})"}

    def p99(name: str, by: str = "le") -> str:
        buckets = f"rate(edgewatch_{name}_seconds_bucket{{{JOB}}}[$__rate_interval])"
        return f"histogram_quantile(0.99, sum by ({by}) ({buckets}))"

    def increases(*names: str, selector: str = JOB) -> dict[str, str]:
        return {
            name.replace("_", " "): f"sum(increase(edgewatch_{name}_total{{{selector}}}[$__rate_interval]))"
            for name in names
        }

    def rates(*names: str) -> dict[str, str]:
        return {
            name.replace("_", " "): f"sum(rate(edgewatch_{name}_total{{{JOB}}}[$__rate_interval]))"
            for name in names
        }

    dropped = f"increase(edgewatch_dropped_graphs_total{{{JOB}}}[$__rate_interval])"
    age = f"time() - max by (partition) (edgewatch_checkpoint_timestamp_seconds{{{JOB}}})"
    rows = {
        "Now": (
            stat_panel(
                "Workers", "That answer, and reach their broker.", f"sum(edgewatch_broker_up{{{JOB}}})"
            ),
            stat_panel(
                "Events", "That reach a graph.", f"sum({counter_rate('events', GRAPHS, 'graph')})", unit="cps"
            ),
            stat_panel(
                "Lag", "Kafka records not yet processed.", f"sum(edgewatch_consumer_lag_records{{{JOB}}})"
            ),
            stat_panel(
                "Oldest checkpoint",
                "A partition without input is not saved again.",
                f"max({age})",
                unit="s",
                red_from=900,
            ),
        ),
        "Throughput and lag": (
            stacked(
                time_series_panel(
                    "Events",
                    "By what became of them.",
                    {"{{outcome}}": counter_rate("events", GRAPHS, "outcome")},
                    unit="cps",
                )
            ),
            stacked(
                time_series_panel(
                    "Rejected input",
                    "The rejected topic has each one.",
                    {"{{reason}}": counter_rate("rejected", JOB, "reason")},
                    unit="cps",
                )
            ),
            time_series_panel(
                "Sensor outages",
                "1 while most of a graph's usual events are missing.",
                by_graph("sensor_outage"),
                span=6,
            ),
            time_series_panel(
                "Consumer lag",
                "Kafka records not yet processed.",
                by_partition("consumer_lag_records"),
                span=6,
            ),
            time_series_panel(
                "Event time behind the clock",
                "Large during a backfill. Incidents beyond the limit are history, and page nobody.",
                by_graph("event_time_lag_seconds")
                | {"limit": f"max(edgewatch_max_notify_delay_seconds{{{GRAPHS}}})"},
                unit="s",
                span=6,
            ),
            time_series_panel(
                "Latency",
                "The 99th percentile.",
                {"one batch": p99("processing"), "one transaction": p99("publish")},
                unit="s",
                span=6,
            ),
        ),
        "From records to events": (
            time_series_panel(
                "Records and events",
                "Kafka records that should hold events, and the events that ingest has passed on.",
                rates("input_records", "ingested_events"),
                unit="cps",
                span=8,
            ),
            time_series_panel(
                "Left out",
                "Valid rows of a log that gave no event, and events that --services left out.",
                rates("ignored_rows", "filtered_events"),
                unit="cps",
                span=8,
            ),
            time_series_panel(
                "Unreadable values",
                "Optional values that made no sense, and were read as unknown.",
                {"{{field}}": counter_rate("unreadable_values", JOB, "field")},
                unit="cps",
                span=8,
            ),
            time_series_panel(
                "Events from a fast clock",
                "They were dated ahead of their Kafka record, and were given its time.",
                rates("redated_events"),
                unit="cps",
                span=8,
            ),
            time_series_panel(
                "Events held",
                "They wait for a lagging source of ingest. Bounded by --max-held-events.",
                by_partition("held_events"),
                span=8,
            ),
            time_series_panel(
                "Graphs dropped",
                "As asked, after a long silence, or because they moved to another partition.",
                {"{{reason}}": f"sum by (reason) ({dropped})"},
                span=8,
            ),
        ),
        "Checkpoints": (
            time_series_panel(
                "Age", "Input since then is replayed after a crash.", {"{{partition}}": age}, unit="s", span=8
            ),
            time_series_panel(
                "Size", "Of the last checkpoint.", by_partition("checkpoint_bytes"), unit="bytes", span=8
            ),
            time_series_panel(
                "Upsets",
                "Each makes a worker restore a checkpoint.",
                increases("rebalances", "recoveries", "checkpoints_damaged"),
                span=8,
            ),
        ),
        "Memory and processor": (
            time_series_panel(
                "Memory",
                "Resident, without the detector process.",
                {"{{instance}}": f"process_resident_memory_bytes{{{JOB}}}"},
                unit="bytes",
                span=8,
            ),
            time_series_panel(
                "Vertices remembered", "Bounded by --max-vertices.", by_graph("remembered_vertices"), span=8
            ),
            time_series_panel(
                "Processor",
                "Cores in use.",
                {"{{instance}}": f"rate(process_cpu_seconds_total{{{JOB}}}[$__rate_interval])"},
                span=8,
            ),
        ),
        "Snapshot detectors": (
            time_series_panel(
                "Time of a run",
                "The 99th percentile.",
                {"{{detector}}": p99("detector", "le, detector")},
                unit="s",
                span=8,
            ),
            time_series_panel(
                "Backlog", "Runs that have not yet ended.", by_partition("detector_backlog_runs"), span=8
            ),
            time_series_panel(
                "Trouble",
                "Runs that failed, were skipped or ran out of steps.",
                increases("detector_failures", "detector_skips", "detector_cutoffs", selector=GRAPHS),
                span=8,
            ),
        ),
    }
    board = empty_board("operations", multi_select(label_variable("graph", "edgewatch_events_total")))
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    return board
