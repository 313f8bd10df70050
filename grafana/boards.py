"""What both dashboards share: their variables and links, and the PromQL of a rate."""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models import dashboard as model

from grafana.panels import DATA_SOURCE

JOB = 'job=~"$job"'


def empty_board(name: str, graph: dashboard.QueryVariable) -> dashboard.Dashboard:
    """An empty dashboard, with the links and variables that both have."""
    others = dashboard.DashboardLink("Dashboards").type(model.DashboardLinkType.DASHBOARDS)
    job = label_variable("job", "edgewatch_build_info").query("label_values(edgewatch_build_info, job)")
    return (
        dashboard.Dashboard(f"edgewatch: {name}")
        .uid(f"edgewatch-{name}")
        .tags(["edgewatch"])
        .time("now-1h", "now")
        .refresh("10s")
        .timezone("utc")  # as on the page
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["edgewatch"]).keep_time(True))
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(multi_select(job))
        .with_variable(graph)
    )


def label_variable(name: str, metric: str, label: str | None = None) -> dashboard.QueryVariable:
    """A dashboard variable that offers the values of one label of a metric."""
    return (
        dashboard.QueryVariable(name)
        .label(name.title())
        .datasource(DATA_SOURCE)
        .query(f"label_values({metric}{{{JOB}}}, {label or name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def multi_select(variable: dashboard.QueryVariable) -> dashboard.QueryVariable:
    """The same variable, with any number of values chosen, and at first all."""
    return variable.multi(True).include_all(True).current(model.VariableOption(text="All", value="$__all"))


def counter_rate(counter: str, selector: str, by: str) -> str:
    """PromQL for a counter's rate per second, summed by the labels `by`."""
    return f"sum by ({by}) (rate(edgewatch_{counter}_total{{{selector}}}[$__rate_interval]))"
