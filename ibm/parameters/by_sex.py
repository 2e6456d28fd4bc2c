"""Changes to survival where there are two sexes: they reach both, unless a path names one."""

from dataclasses import replace
from typing import Any

from matrix_ref.model import LifeCycle, Model, ModelError
from matrix_ref.model.parameters.routes import BadName, Changes, join

#: What a path starts with to reach one sex only.
ONE_SEX = ("females", "males")
#: What the males' own life cycle is read for.
_SURVIVAL = ("survival", "mortality", "U", "move_on", "px", "gx", "qx")


def split_by_sex(model: Model, changes: Changes) -> tuple[Changes, Changes | None]:
    """The changes to the model, whose life cycle is the females', and those to the males' life cycle.

    The second is None where the males have none of their own, and need none.
    """
    hers: list[tuple[str, Any]] = []
    his: list[tuple[str, Any]] = []
    apart, has_sexes = False, model.sexes is not None
    for path, value in changes:
        if path.partition(".")[0] == "sexes" and not path.startswith("sexes.males."):
            has_sexes = path != "sexes" or value not in (None, False)
    for given, value in changes:
        path = given.removeprefix("sexes.") if given.startswith("sexes.males.") else given
        head, _, rest = path.partition(".")
        if head not in ONE_SEX:
            hers.append((path, value))
            his += for_males_too([(path, value)])
            continue
        if not has_sexes:
            raise BadName(
                f'There is no parameter "{given}": the model counts only females. Give it sexes=Sexes().'
            )
        if rest.partition(".")[0] not in _SURVIVAL:
            raise BadName(
                f'There is no parameter "{given}". The sexes can differ in {", ".join(_SURVIVAL)}, as in '
                f'"{join(head, "survival.scale")}". Fertility is the females\' anyway.'
            )
        (his if head == "males" else hers).append((rest, value))
        apart = True
    return hers, his if apart or (his and model.sexes and model.sexes.males) else None


def males_of(females: LifeCycle, males: LifeCycle | None) -> LifeCycle:
    """The males' life cycle, with all that it leaves to the females' spelt out."""
    if males is None:
        return replace(females, F=0 * females.F, name="", source="", notes=())
    if len(males.stages) != len(females.stages):
        raise ModelError(
            f"Sexes males has {len(males.stages)} stages, but the females have {len(females.stages)}."
        )
    first = females.first_year_survival if males.first_year_survival is None else males.first_year_survival
    table = males.life_table or females.life_table
    return replace(males, F=0 * males.F, stages=females.stages, first_year_survival=first, life_table=table)


def for_males_too(changes: Changes) -> Changes:
    """Those of a life cycle's changes that males with their own life cycle share."""
    return [change for change in changes if change[0].partition(".")[0] in (*_SURVIVAL, "step_years")]
