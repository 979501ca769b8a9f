"""Writes reference.md from the scenario schema: python docs/make_reference.py"""

from pathlib import Path

from uavnet.campaign.catalogue import explanation, parameters, slots, tables
from uavnet.campaign.plan import Header
from uavnet.campaign.tuning.ranges import Bounds
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.registry import Params

PAGE = Path(__file__).with_name("reference.md")
INTRO = """# Scenario reference

Every key of a scenario file, made from the schema by `python docs/make_reference.py`. [Scenarios](start/scenarios.md)
says how the tables fit together, and `uavnet list NAME` shows a model with its formula.
"""
CASES = """## Tables `cases` and `compare`

`[cases.NAME]` holds [overrides](guides/campaigns.md#cases) by dotted key, and `[compare]` a list of values for each
dotted key. `cases.NAME.tune.KEY` is what [`uavnet tune`](guides/tuning.md) searches: a list of choices, or a table with
these keys.
"""

Row = tuple[str, str, str, str]


def table(rows: list[Row]) -> str:
    lines = ["| Key | Default | Allowed | Meaning |", "|---|---|---|---|"]
    for key, default, *rest in rows:
        shown = f"`{default}`" if default not in ("", "required") else default
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in (f"`{key}`", shown, *rest)) + " |")
    return "\n".join(lines) + "\n"


def nested(params: type[Params]) -> list[Row]:
    """Its keys, and those of the plain tables inside it."""
    rows = list(parameters(params))
    for name, field in params.model_fields.items():
        inner = field.annotation
        if (
            params is not Scenario
            and isinstance(inner, type)
            and issubclass(inner, Params)
            and not hasattr(inner, "kind")
        ):
            rows += [(f"{name}.{key}", *rest) for key, *rest in nested(inner)]
    return rows


def page() -> str:
    parts = [INTRO, "## Top level\n", table(nested(Header) + nested(Scenario))]
    for name, params in tables().items():
        parts += [f"## Table `{name}`\n", table(nested(params))]
    parts += [CASES, table(nested(Bounds))]
    for kind, slot in slots().items():
        models = {name: model for name, model in slot.available().items() if model.__module__.startswith(slot.home)}
        rows = {name: nested(model) for name, model in models.items()}
        every = [row for some in rows.values() for row in some]
        shared = [row for row in dict.fromkeys(every) if every.count(row) > max(2, len(models) / 2)]
        parts.append(f"## Models: {kind}\n")
        if shared:
            parts += ["Keys that most of them share:\n", table(shared)]
        for name, model in models.items():
            summary = " ".join(explanation(model).partition("\n\n")[0].split())
            if lacks := [f"`{row[0]}`" for row in shared if row[0] not in [own[0] for own in rows[name]]]:
                summary += f" It does not take {', '.join(lacks)}."
            parts.append(f"### `{name}`\n\n{summary}\n")
            if own := [row for row in rows[name] if row not in shared]:
                parts.append(table(own))
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
