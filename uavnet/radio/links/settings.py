"""The `[link]` table."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from uavnet.radio.path_loss.base import Array, Path, PathLoss
from uavnet.radio.path_loss.sight import AnySpelling
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Product
from uavnet_channels.toolkit.errors import InputError, unknown
from uavnet_channels.toolkit.registry import Params

MAX_PAIR_TABLES = 10_000


def _fits_a_link(channel: Channel) -> Channel:
    recipe = channel.recipe()
    if isinstance(recipe, Product) and recipe.interference_dbm is None and any(f.interferer for f in recipe.factors):
        raise InputError(f"on a link, '{channel.name}' needs interference_dbm, the mean power of its interferer")
    return channel


def _listed(value: Any) -> Any:
    one_pair = isinstance(value, list | tuple) and value and isinstance(value[0], str)
    return [value] if one_pair or isinstance(value, dict) else value


LinkChannel = Annotated[Channel, AfterValidator(_fits_a_link)]
ExtraLoss = Annotated[float, Field(ge=-300, le=1000)]
NamePair = Annotated[list[str], Field(min_length=2, max_length=2)]


class Shadowing(Params):
    """What the shadowing and a random line of sight depend on."""

    model: Annotated[Literal["per-link", "by-place"], AnySpelling] = Field(
        default="per-link",
        description="`per-link`: each link has its own, over the distance flown. `by-place`: a function of the two "
        "ends' positions, so that neighbouring links and later laps meet like shadows",
    )
    shared: float = Field(
        default=0.0, ge=0, le=1, description="Part of the variance that depends on the ground end alone, by place"
    )

    @model_validator(mode="after")
    def _shares_by_place(self) -> Self:
        if self.shared and not self.by_place:
            raise InputError('shared acts only with model = "by-place"')
        return self

    @property
    def by_place(self) -> bool:
        """Whether shadows stay where they are."""
        return self.model == "by-place"


NamedShadowing = Annotated[Shadowing, BeforeValidator(lambda v: {"model": v} if isinstance(v, str) else v)]


class Override(Params):
    """Replaces only the keys that it gives."""

    path_loss: PathLoss | None = Field(default=None, description="Path loss of these links")
    channel: LinkChannel | None = Field(default=None, description="Fading of these links")
    extra_loss_db: ExtraLoss | None = Field(default=None, description="Loss of these links on top of the path loss")
    shadowing: NamedShadowing | None = Field(default=None, description="What the shadowing of these links depends on")


class PairOverride(Override):
    """Overrides for the links between named nodes."""

    between: Annotated[list[NamePair], BeforeValidator(_listed)] = Field(
        min_length=1, description='Pairs of nodes or groups, as [["a", "b"], ...], or one pair'
    )


@dataclass(frozen=True, eq=False)
class Rule:
    """What holds on one link."""

    path_loss: PathLoss
    channel: Channel
    extra_loss_db: float
    shadowing: Shadowing
    blocked: "Rule | None" = None
    """What holds instead while a building or the ground cuts the line of sight."""

    def overridden(self, other: Any) -> Self:
        """With the keys that `other` gives."""
        given = {key: value for key in Override.model_fields if (value := getattr(other, key, None)) is not None}
        return replace(self, **given, blocked=self.blocked and self.blocked.overridden(other))

    def loss_db(self, path: Path) -> Array:
        """Path loss and extra loss, without fading. Where a line of sight comes and goes, the mean in dB."""
        return self.path_loss.loss_db(path) + self.extra_loss_db


class LinkSettings(Params):
    """Path loss and fading: of all links, then by the kinds of their ends, then while blocked, then pair by pair."""

    path_loss: PathLoss = Field(default=cast(Any, "free-space"), description="Path loss of every link")
    channel: LinkChannel = Field(default=cast(Any, "none"), description="Fading of every link")
    extra_loss_db: ExtraLoss = Field(default=0.0, description="Loss of every link on top of the path loss")
    shadowing: NamedShadowing = Field(
        default=cast(Any, "per-link"), description="What the shadowing and a random line of sight depend on"
    )
    air_air: Override | None = Field(default=None, description="Overrides for links between UAVs")
    air_ground: Override | None = Field(default=None, description="Overrides for links from a UAV to a ground node")
    ground_ground: Override | None = Field(default=None, description="Overrides for links between ground nodes")
    blocked: Override | None = Field(
        default=None, description="Overrides for a link while a building or the ground cuts its line of sight"
    )
    pair: Annotated[list[PairOverride], BeforeValidator(_listed)] = Field(
        default=[], max_length=MAX_PAIR_TABLES, description="Overrides for named links; a later one wins"
    )

    def check(self, names: Iterable[str]) -> None:
        """Refuse a pair that names anything but these nodes, groups and interferers."""
        known = set(names)
        for number, pair in enumerate(self.pair):
            for name in (name for ends in pair.between for name in ends):
                if name not in known:
                    raise InputError(f"link.pair[{number}].between: {unknown('node', name, known)}")

    def rule(self, ground_ends: int, a: Collection[str] = (), b: Collection[str] = ()) -> Rule:
        """The rule of a link with 0, 1 or 2 ground ends. `a` and `b` hold each end's name and its group's."""
        rule = Rule(self.path_loss, self.channel, self.extra_loss_db, self.shadowing)
        rule = rule.overridden((self.air_air, self.air_ground, self.ground_ground)[ground_ends])
        rule = replace(rule, blocked=rule.overridden(self.blocked) if self.blocked else None)
        for pair in self.pair:
            if any((x in a and y in b) or (x in b and y in a) for x, y in pair.between):
                rule = rule.overridden(pair)
        return rule
