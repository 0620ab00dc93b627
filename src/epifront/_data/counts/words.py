"""What the name of a column, or the label of a row, shows about its meaning."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterable

from anyascii import anyascii


@functools.lru_cache(maxsize=4096)
def _spaced(name: str) -> str:
    """Both "dateOfOnset" and "Date_of_onset" are "date of onset"."""
    return " ".join(re.findall(r"[a-z]+|\d+", anyascii(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower()))


class Words:
    """The names that are one of the ``whole`` patterns, or have a word that is one of the ``part`` patterns."""

    def __init__(self, whole: str = "(?!)", part: str = "(?!)") -> None:
        self._pattern = re.compile(rf"^(?:{whole})$|\b(?:{part})\b")

    def __contains__(self, name: str) -> bool:
        return self._pattern.search(_spaced(name)) is not None


DAYS = Words(r"t|(time|days?|giorno|tag|jour|dia)( (in )?days?| d| number| since .*)?|t days?")
WEEKS = Words(r"(epi ?|iso ?)?weeks?( number)?|settimana|woche|semaine|semana")
MONTHS = Words(r"months?|mese|monat|mois|mes")
YEARS = Words(r"(decimal )?years?|anno|jahr|annee|ano")
BEGINNING = Words(r"(week|month|period) (start|starting|begin|beginning|commencing|of)( date)?|start of (week|month)")

LOCATION = Words(r"(place|location|site)s?( name| id| code)?")
PLACE = Words(
    part=r"place|location|site|country|state|stato|prov|provinc\w+|regione?|county|district|city|town|village|area"
    r"|zone|municipality|comune|canton|chiefdom|departe?ment|bundesland|landkreis|fips|nuts|iso|admin"
)
LEVEL = Words(r"(location|area|region|place|geo) ?type", r"level")
ZONE = Words(part=r"zone|regione?")
GROUP = Words(part=r"group|age|agegroup|altersgruppe|eta")
CODE = Words(r"|column 1|index|no|nr", r"id|code|codice|cod|uid|fips|zip")
PERSON = Words(r"id|pn|(case|patient|person|record|subject) ?(id|no|nr|number)|patient|person")
PERSONAL = Words(r"age( years)?|sex|gender|x|y|z|[xy] loc|lat|latitude|lon|long|longitude")
REMARK = Words(part=r"notes?|comments?|remarks?|source")
BACKGROUND = Words(r"lng|pop|population|coverage|weekday")

COUNT = Words(r"values?|counts?|n|(new |daily |total )?cases|incidence|freq|frequency")
VALUE = Words(r"values?")
MEASURES = (
    Words(part=r"cases?|confirmed|casi|positivi|infected|infections|incidence|falle|casos"),
    Words(part=r"deaths?|dead|died|deceased|deceduti|fatalities"),
    Words(part=r"recovered|recoveries|guariti|convalescent|discharged"),
    Words(part=r"tests?|tested|tamponi"),
    Words(part=r"hospital\w*|hosp|admissions|admitted|bed"),
    Words(part=r"icu|intensiva"),
    Words(part=r"active"),
    Words(part=r"vaccin\w+|doses"),
    Words(part=r"cumulative|cum"),
    Words(r"i|susceptible|exposed|infectious"),
)
TOTAL = Words(
    r"all( (ages?|regions|places|groups|areas|sexes|locations))?|both( sexes)?|overall|national|world|sum|summe|tutti",
    r"total[es]?|gesamt|insgesamt",
)
PLACEHOLDER = Words(
    r"others?|out of .*", r"unknown|unassigned|unallocated|unspecified|in fase di definizione|fuori regione|unbekannt"
)


def things_counted(names: Iterable[str]) -> set[tuple[bool, ...]]:
    """The different things, such as cases and deaths, of which these names speak."""
    return set(filter(any, (tuple(name in kind for kind in MEASURES) for name in names)))
