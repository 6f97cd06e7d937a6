"""A plan's stops as an iCalendar file."""

import datetime
import uuid

import icalendar

from optmaint.errors import warn
from optmaint.report.plan.dossier import Dossier
from optmaint.report.text import printable
from optmaint.scheduling.result import Stop
from optmaint.scheduling.summary import counted, figure, when
from optmaint.scheduling.timeline import spelt
from optmaint.version import __version__

_NAMES_IN_TITLE = 3


def calendar(dossier: Dossier) -> bytes:
    """An event for each stop. A plan without dates has undated to-dos instead, as no date is made up."""
    stops, now = dossier.result.stops or (), datetime.datetime.now(datetime.UTC)
    if stops and not dossier.timeline.dates:
        warn("the plan has no dates, so plan.ics lists its stops as undated to-dos: give --start and --time-unit")
    book = icalendar.Calendar()
    book.add("prodid", f"-//optmaint//optmaint {__version__}//EN")
    book.add("version", "2.0")
    for stop in stops:
        entry = icalendar.Todo() if stop.date is None else icalendar.Event()
        entry.add("uid", _identifier(dossier, stop))
        entry.add("dtstamp", now)
        entry.add("summary", _title(dossier, stop))
        entry.add("description", _description(dossier, stop))
        if stop.date is not None:
            timed = isinstance(stop.date, datetime.datetime)
            entry.add("dtstart", stop.date)
            entry.add("dtend", stop.date + datetime.timedelta(hours=min(1, dossier.timeline.step) if timed else 24))
            entry.add("transp", "TRANSPARENT")
        book.add_component(entry)
    return book.to_ical()


def _identifier(dossier: Dossier, stop: Stop) -> str:
    """The same for a stop on the same date in the next plan of this plant, so that importing again updates it."""
    plant = f"{dossier.title}/{dossier.schedule.components[0].name}"
    return str(uuid.uuid5(uuid.NAMESPACE_URL, f"optmaint:{plant}/{when(stop.time, stop.date)}"))


def _title(dossier: Dossier, stop: Stop) -> str:
    names = stop.components
    work = ", ".join(names) if len(names) <= _NAMES_IN_TITLE else counted(len(names), "task")
    plant = f" ({dossier.title})" if dossier.title else ""
    time = f" at time {spelt(stop.time)}" if stop.date is None else ""
    return printable(f"Maintenance{plant}{time}: {work}")


def _description(dossier: Dossier, stop: Stop) -> str:
    hours = f", {figure(stop.work_hours)} work hours" if stop.work_hours else ""
    outage = " It takes the plant down." if stop.outage else ""
    heading = f"{counted(len(stop.components), 'task')}{hours}, cost {dossier.summary.money(stop.cost)}.{outage}"
    return "\n".join([heading, *map(printable, stop.components)])
