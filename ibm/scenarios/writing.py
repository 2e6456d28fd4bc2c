"""Writing a scenario file that needs no other file, so that a result can be passed on and repeated."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ibm.parameters.plain_values import LISTS, given_arguments
from matrix_ref.model import LifeCycle, ModelError
from matrix_ref.model.description import Description
from matrix_ref.model.structure.patches import Population
from matrix_ref.model.surroundings.schedule import as_given

_WIDTH = 100


def scenario_text(
    model: Population, title: str, run: Mapping[str, Any], sweep: Mapping[str, Any] | None = None
) -> str:
    """TOML from which `read_scenario` gets this model and these settings, to the last digit."""
    content: dict[str, Any] = {"title": title} | given_arguments(model)
    patches = {name: given_arguments(patch) for name, patch in content.pop("patches", {}).items()}
    for key, value in list(next(iter(patches.values()), {}).items()):
        # Only what is the same in every patch is shared. Catastrophes there would be regional.
        if key != "catastrophes" and all(own.get(key) == value for own in patches.values()):
            content[key] = value
            for own in patches.values():
                del own[key]
    lines = _parts(content, "")
    for name, own in patches.items():
        lines += ["", f"[patches.{_key(name)}]", *_parts(own, f"patches.{_key(name)}.")]
    settings = {key: value for key, value in run.items() if value is not None}
    if hasattr(settings.get("initial"), "columns"):
        rows = settings["initial"].astype(object).iterrows()
        settings["initial"] = [row.dropna().to_dict() for _, row in rows]
    lines += _table("run", settings)
    if sweep:
        single = {key: sweep[key] for key in ("points", "stages", "first_step") if sweep.get(key) is not None}
        lines += _table("sweep", single) if single else []
        for name, changes in sweep["scenarios"].items():
            lines += _table(f"sweep.scenarios.{_key(name)}", changes)
        for kind in ("grid", "hypercube", "uncertain"):
            lines += _table(f"sweep.{kind}", sweep[kind]) if sweep.get(kind) else []
    return "\n".join(lines) + "\n"


def _parts(content: Mapping[str, Any], trail: str) -> list[str]:
    lines = [_pair(key, value) for key, value in content.items() if not _is_table(key, value)]
    for key, value in content.items():
        if key in (*LISTS, "dispersal"):
            for part in value:
                lines += ["", f"[[{trail}{key}]]", *(_pair(*item) for item in given_arguments(part).items())]
        elif key == "environment":
            years = given_arguments(value)
            cycles = years.pop("cycles")
            lines += _table(trail + key, years)
            for name, cycle in cycles.items():
                lines += _table(f"{trail}{key}.cycles.{_key(name)}", given_arguments(cycle))
        elif _is_table(key, value):
            typed = {"type": type(value).__name__} if key in ("capacity", "density") else {}
            lines += _table(trail + key, value if isinstance(value, dict) else typed | given_arguments(value))
    return lines


def _is_table(key: str, value: Any) -> bool:
    return key in (*LISTS, "dispersal") or isinstance(value, Description | dict)


def _table(name: str, content: Mapping[str, Any]) -> list[str]:
    return ["", f"[{name}]", *(_pair(key, value) for key, value in content.items())]


def _pair(key: str, value: Any) -> str:
    is_matrix = isinstance(value, np.ndarray) and value.ndim == 2
    line = f"{_key(key)} = {_value(value)}"
    if is_matrix or (len(line) > _WIDTH and isinstance(value, list | tuple) and not np.isscalar(value[0])):
        return f"{_key(key)} = [\n" + "".join(f"  {_value(row)},\n" for row in value) + "]"
    return line


def _key(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _value(str(key))


def _value(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str):
        text = json.dumps(value.encode(errors="replace").decode(), ensure_ascii=False)
        return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08X}" for letter in text)
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(map(_value, as_given(value))) + "]"
    if isinstance(value, Description):
        value = ({} if isinstance(value, LifeCycle) else {"type": type(value).__name__}) | given_arguments(
            value
        )
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    raise ModelError(f"A scenario file cannot hold a {type(value).__name__}.")
