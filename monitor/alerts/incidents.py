"""Decides which incident an alert belongs to, what is old news, and when incidents end."""

from collections.abc import Callable, Sequence

from monitor.alerts.groups import AlertGroup
from monitor.alerts.incident import Lengths, OpenIncident
from monitor.alerts.muting import ReportedValues
from monitor.records import Incident, Span, stable_id
from monitor.scoring.vertex_scores import VertexScores
from monitor.util.arrays import Bools, Ids
from monitor.util.state import State

# A vertex joins the incident of others once this many have had the same trouble within a day. That they used
# the same service or network points to one cause, such as a patch; without it, more are needed.
_OTHERS_WITH_ONE_SIGN, _OTHERS = 2, 5


class IncidentTracker:
    """The open incidents about vertices of one graph, and what their alerts have reported."""

    def __init__(self, lengths: Lengths) -> None:
        self._lengths = lengths
        self.open: list[OpenIncident] = []
        self.reported = ReportedValues()

    def find(self, group: AlertGroup) -> OpenIncident | None:
        """The incident that the group continues, or None if it is news."""
        candidates = [*self._with_its_cause(group), *self._with_its_trouble(group)]
        candidates = [incident for incident in candidates if not incident.is_news(group, self._lengths)]
        if group.critical:  # one that has paged for it spares a page
            candidates.sort(key=lambda incident: not incident.is_critical)
        return candidates[0] if candidates else None

    def incident_of(self, group: AlertGroup) -> OpenIncident:
        """The incident that the group continues, or a new one, with the group noted in it."""
        incident, context = self.find(group), group.context
        if incident is None:
            taken, center = {each.id for each in self.open}, context.names[group.center]
            ids = (
                stable_id(*context.span, "incident", center, *["again"] * number)
                for number in range(len(taken) + 1)
            )
            incident = OpenIncident(
                next(each for each in ids if each not in taken), context.index, context.index
            )
            self.open.append(incident)
        incident.note(group, self._lengths)
        return incident

    def others_like(self, group: AlertGroup) -> int:
        """How many other vertices have had the group's trouble within a day, if they make a crowd."""
        others = {vertex for incident in self.open for vertex in self._alike(incident, group)}
        return len(others) if len(others) >= (_OTHERS_WITH_ONE_SIGN if group.signs else _OTHERS) else 0

    def lasting_centers(self, index: int) -> set[int]:
        """The centres of the active incidents that have outlasted a window."""
        lasting = (each for each in self.open if each.opened < index and not each.is_quiet(index))
        return {cause.center for incident in lasting for cause in incident.causes}

    def close_window(
        self,
        index: int,
        span: Span,
        groups: Sequence[AlertGroup],
        all_scores: Sequence[VertexScores],
        goes_on: Callable[[int, bool], bool],
    ) -> list[Incident]:
        """Takes the groups of the final alerts, and returns the incidents that resolve.

        An incident that no alert confirmed stays active if `goes_on` holds for one of its centres. That takes
        the centre, and whether the incident has lasted beyond its first window.
        """
        for group in groups:
            vertices = [each.center for each in (group, *group.absorbed)]
            self.reported.add(vertices, all_scores, index, is_critical=bool(group.critical))
        self.reported.close_window(all_scores, index)
        resolved = []
        for incident in list(self.open):
            if not incident.is_quiet(index):
                has_lasted = incident.opened < index
                shows = incident.is_confirmed or any(
                    goes_on(each.center, has_lasted) for each in incident.causes
                )
                incident.active = index if shows else index - 1
                incident.set_quiet_since(None if shows else span.start)
            incident.is_alerted = incident.is_confirmed = False
            incident.sightings = {
                vertex: each
                for vertex, each in incident.sightings.items()
                if each.window + incident.patience > index
            }
            is_withdrawn = incident.active < incident.opened
            if is_withdrawn or index >= incident.active + incident.patience:
                self.open.remove(incident)
                resolved.append(incident.resolved(span))
        return resolved

    def resolve_quiet(self, index: int, span: Span) -> list[Incident]:
        quiet = [incident for incident in self.open if incident.is_quiet(index)]
        self.open = [incident for incident in self.open if incident not in quiet]
        return [incident.resolved(span) for incident in quiet]

    def resolve_all(self, index: int, span: Span) -> list[Incident]:
        """Ends every incident, without counting the open window."""
        for incident in self.open:
            incident.active = min(incident.active, index - 1)
        resolved = [incident.resolved(span) for incident in self.open]
        self.open, self.reported = [], ReportedValues()
        return resolved

    def mark_in_use(self, in_use: Bools) -> None:
        for incident in self.open:
            in_use[list(incident.sightings)] = True
            for cause in incident.causes:
                in_use[cause.members] = True

    def renumber(self, new_id: Ids) -> None:
        self.reported.renumber(new_id)
        for incident in self.open:
            incident.causes = [cause.renumbered(new_id) for cause in incident.causes]
            incident.paged_center = int(new_id[incident.paged_center]) if incident.paged_center >= 0 else -1
            incident.sightings = {int(new_id[vertex]): each for vertex, each in incident.sightings.items()}

    def state(self) -> State:
        return {"incidents": [incident.state() for incident in self.open], "reported": self.reported.state()}

    def restore(self, state: State) -> None:
        self.open = list(map(OpenIncident.restore, state["incidents"]))
        self.reported.restore(state["reported"])

    def _with_its_cause(self, group: AlertGroup) -> list[OpenIncident]:
        """The incidents that have the group's cause or its centre, the surest first."""
        cause, index = group.cause, group.context.index
        # Sharing neighbours with what has ended says little, unless the statistic still has those edges.
        is_slow_group = group.lead.statistic.is_trailing and cause.kind == "group"
        active = (each for each in self.open if is_slow_group or not each.is_quiet(index))
        known = [(incident, old) for incident in active for old in incident.causes]
        own = [incident for incident, old in known if old.sender == cause.sender >= 0]
        own += [
            incident
            for incident, old in known
            if old.center == cause.center and (incident.is_alerted or old.explains(cause))
        ]
        own += [incident for incident in reversed(self.open) if group.center in incident.sightings]
        if own and not is_slow_group:
            return own
        causes = [cause] if cause.kind == "source" else [cause, *(other.cause for other in group.absorbed)]
        return own + [incident for incident, old in known if any(map(old.explains, causes))]

    def _with_its_trouble(self, group: AlertGroup) -> list[OpenIncident]:
        """The incidents of the crowd that the group is one of, the newest first."""
        if not self.others_like(group):
            return []
        return [incident for incident in reversed(self.open) if self._alike(incident, group)]

    def _alike(self, incident: OpenIncident, group: AlertGroup) -> list[int]:
        """The incident's other centres that have had the group's trouble within a day."""
        oldest = group.context.index - self._lengths.day
        return [
            vertex
            for vertex, sighting in incident.sightings.items()
            if sighting.window >= oldest and vertex != group.center and sighting.is_like(group)
        ]
