"""Whom a rule is aimed at."""

from pydantic import StrictStr

from abm.errors import suggestion
from abm.models.base import Group
from abm.schema import Table


class Selector(Table):
    """People who match every key that is given."""

    sector: StrictStr | None = None
    group: StrictStr | None = None

    def matches(self, group: Group) -> bool:
        return self.sector in (None, group.sector) and self.group in (None, group.name)

    def check(self, groups: tuple[Group, ...]) -> None:
        known = {"sector": [group.sector for group in groups], "group": [group.name for group in groups]}
        for key, names in known.items():
            if (name := getattr(self, key)) not in (None, *names):
                raise ValueError(f"who.{key} = {name!r} is unknown. {suggestion(name, names)}")
        if not any(map(self.matches, groups)):
            raise ValueError(f"who matches nobody: group {self.group!r} is not in sector {self.sector!r}")


EVERYONE = Selector()
