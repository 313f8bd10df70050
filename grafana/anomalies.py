"""The dashboard for those who investigate: one graph's incidents, scores and findings."""

from grafana_foundation_sdk.builders import common, dashboard, table, timeseries
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import LineInterpolation

from grafana.boards import JOB, counter_rate, empty_board, label_variable
from grafana.panels import DATA_SOURCE, stacked, stat_panel, table_panel, time_series_panel

ONE_GRAPH = f'{JOB}, graph="$graph"'
PAGE = "${page:raw}/#graph=${graph:percentencode}"
# In milliseconds, as Grafana takes times.
NOTIFIED = f"1000 * min by (incident) (edgewatch_incident_notify_timestamp_seconds{{{ONE_GRAPH}}})"

# Fields of Prometheus annotations for which the SDK has no builder.
ANNOTATION_FIELDS = {
    "Critical incidents": {
        "titleFormat": "Critical incident",
        "tagKeys": "incident",
        "useValueForTime": True,
    },
    "All incidents": {"titleFormat": "An incident opened", "useValueForTime": True},
    "Alerts": {"titleFormat": "Final alert", "tagKeys": "detector"},
}


def anomalies_board() -> dashboard.Dashboard:
    def gauge(name: str, by: str = "graph") -> str:
        return f"max by ({by}) (edgewatch_{name}{{{ONE_GRAPH}}})"

    def rate_panel(title: str, description: str, name: str, *by: str) -> timeseries.Panel:
        legend = " ".join(f"{{{{{label}}}}}" for label in by)
        query = f"60 * {counter_rate(name, ONE_GRAPH, ', '.join(by))}"
        return stacked(time_series_panel(title, description, {legend: query}, unit="cpm", span=8))

    def scores(title: str, description: str, legend: str, query: str) -> timeseries.Panel:
        dashed = [
            model.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [10, 10]}),
            model.DynamicConfigValue("color", {"mode": "fixed", "fixedColor": "orange"}),
        ]
        return (
            time_series_panel(title, description, {legend: query, "threshold": gauge("threshold")})
            .line_interpolation(LineInterpolation.STEP_AFTER)
            .override_by_name("threshold", dashed)
            .data_links([_page_link()])
        )

    def increase(name: str, selector: str) -> str:
        return f"round(sum(increase(edgewatch_{name}_total{{{ONE_GRAPH}, {selector}}}[$__range])))"

    warnings = f"{gauge('incidents_open')} - {gauge('critical_incidents_open')}"
    last_incident = f"1000 * {gauge('last_incident_timestamp_seconds')} > 0"
    opened = increase("incidents", 'status="open"')
    final_alerts = counter_rate("alerts", f'{ONE_GRAPH}, phase="final"', "detector")
    board = (
        empty_board("anomalies", label_variable("graph", "edgewatch_events_total"))
        .with_variable(
            label_variable("page", "edgewatch_page_info", "url").hide(model.VariableHide.HIDE_VARIABLE)
        )
        .link(_page_link())
        .annotation(_annotation("Critical incidents", NOTIFIED, "red").enable(True))
        .annotation(_annotation("All incidents", last_incident, "orange").enable(True))
        .annotation(_annotation("Alerts", f"{final_alerts} > 0", "yellow").enable(False))
    )
    for panel in (
        stat_panel(
            "Critical incidents", "Open now. Only these page.", gauge("critical_incidents_open"), red_from=1
        ).data_links([_page_link()]),
        stat_panel("Warnings", "Open incidents that are worth a look.", warnings).data_links([_page_link()]),
        stat_panel(
            "Sensor", "Whether most of the usual events are missing.", gauge("sensor_outage"), red_from=1
        ).mappings([_value_names({"0": "no outage", "1": "outage"})]),
        stat_panel(
            "Warm-up", "Windows until scoring is at full strength.", gauge("warm_up_windows")
        ).mappings([_value_names({"0": "over"})]),
        _incident_table(),
        stat_panel("Incidents opened", "Of either severity, in the chosen time range.", opened),
        stat_panel(
            "Too late to page",
            "Critical incidents that counted as history, in the chosen time range. The page has them.",
            increase("critical_incidents", 'timing="history"'),
        ),
        stat_panel(
            "Last incident",
            "When one last opened, of either severity.",
            last_incident,
            unit="dateTimeFromNow",
        ).no_value("none"),
        stat_panel("Score", "Of the last closed window; NaN if it has none.", gauge("window_score")).decimals(
            1
        ),
        time_series_panel(
            "Open incidents",
            "A sensor outage is one of the warnings.",
            {
                "critical": gauge("critical_incidents_open"),
                "warning": warnings,
                "sensor outage": gauge("sensor_outage"),
            },
        ).line_interpolation(LineInterpolation.STEP_AFTER),
        scores(
            "Score against threshold",
            "A score above it raises an alert, but does not tell whether that is critical. "
            "The page has every window.",
            "score",
            gauge("window_score"),
        ),
        scores("Statistics", "Of the last closed window.", "{{stat}}", gauge("score", "stat")),
        scores(
            "The open window",
            "What it would score, were it to close now.",
            "{{stat}}",
            gauge("provisional_score", "stat"),
        ),
        rate_panel(
            "Alerts", "An early alert is later confirmed or withdrawn.", "alerts", "detector", "phase"
        ),
        rate_panel("Community events", "Changes in the maximal cliques.", "community_events", "event"),
        rate_panel("Findings", "Of the snapshot detectors.", "findings", "detector"),
        time_series_panel(
            "Size of the graph",
            "Live now.",
            {"vertices": gauge("vertices"), "edges": gauge("edges")},
            span=24,
        ),
    ):
        board.with_panel(panel)
    return board


def _incident_table() -> table.Panel:
    """The graph's open and recent critical incidents, newest first, each linked to the page."""
    labels = {
        "incident": "Incident",
        "status": "Status",
        "detector": "Detector",
        "center": "Centre",
        "summary": "Summary",
    }
    info = f"max by ({', '.join(labels)}) (edgewatch_incident_info{{{ONE_GRAPH}}})"
    link = {"title": "Open on the page", "url": PAGE + "&incident=${__value.raw}", "targetBlank": True}
    return (
        table_panel(
            "Open and recent critical incidents",
            "The centre and the summary appear if the workers run with --names-in-metrics.",
            f"{info} * on (incident) group_left () ({NOTIFIED}) or 0 * {info}",
            {"Value": "Paged"} | labels,
        )
        .sort_by([common.TableSortByFieldState().display_name("Paged").desc(True)])
        .override_by_name("Incident", [model.DynamicConfigValue("links", [link])])
        .override_by_name(
            "Paged",
            [
                model.DynamicConfigValue("unit", "dateTimeAsIso"),
                model.DynamicConfigValue("mappings", [_value_names({"0": "no, or long ago"})]),
            ],
        )
    )


def _value_names(names: dict[str, str]) -> model.ValueMap:
    """A mapping that shows words in place of some values."""
    return model.ValueMap({value: model.ValueMappingResult(text=name) for value, name in names.items()})


def _annotation(name: str, query: str, colour: str) -> dashboard.AnnotationQuery:
    return dashboard.AnnotationQuery().name(name).datasource(DATA_SOURCE).expr(query).icon_color(colour)


def _page_link() -> dashboard.DashboardLink:
    link = dashboard.DashboardLink("Who and why: the investigation page").type(model.DashboardLinkType.LINK)
    return link.url(PAGE).icon("external link").target_blank(True)
