"""The values of the setting ``channel``: a model's name, or a user's function."""

from collections.abc import Mapping
from typing import Any

from aisac.base.errors import AisacError
from aisac.functions import UserFunction

FREE_SPACE, BUILDINGS, RAY_TRACED = "free_space", "buildings", "ray_traced"
ENVIRONMENTS = ("suburban", "urban", "dense_urban", "high_rise")
MODELS = (FREE_SPACE, BUILDINGS, *ENVIRONMENTS, RAY_TRACED)


class ChannelFunction(UserFunction):
    kind = "channel"
    takes = ("the cell's sight",)

    def recorded(self) -> dict[str, Any]:
        """What `validated` reads back."""
        return self.identity() | {"label": self.label}


def channel(function: Any = None, /, *, name: str | None = None, revision: int = 1) -> Any:
    """Make a function a channel, for ``scenario.replace(channel=...)``.

    Parameters
    ----------
    function
        Takes what the UAV sees from one cell, and returns ``{"channels": h}`` with a row for each user. It
        may also return ``target_steering`` and ``echo_gains``. Its further arguments are options.
        docs/channels.md lists what it is given.
    name
        What results call the channel. By default the function's name.
    revision
        Raise it to have cells solved again after a change outside the function's code, as in a data file.

    Returns
    -------
    ChannelFunction
        The channel, whose ``using(**options)`` gives a copy with other options. Without ``function``, a
        decorator that makes one.

    Raises
    ------
    AisacError
        If ``function`` is not a function, or the name is not valid.

    Examples
    --------
    >>> @aisac.channel
    ... def foliage(sight, loss_db=6.0):
    ...     return {"channels": sight.channels * 10 ** (-loss_db / 20)}
    >>> clear = aisac.load_scenario("paper", layout="planar")
    >>> wooded = clear.replace(channel=foliage.using(loss_db=10))
    >>> bool(aisac.solve(wooded, 500, 500, psi=0).throughput < aisac.solve(clear, 500, 500, psi=0).throughput)
    True
    """
    return ChannelFunction.decorate(function, name, revision)


def usual_if_infeasible(channel: str | ChannelFunction) -> str:
    """Where anybody may be hidden, giving up all the users' floors for that one would be the rule."""
    return "best_effort" if channel == FREE_SPACE else "most_floors"


def validated(value: Any) -> str | ChannelFunction:
    if isinstance(value, str) and value in MODELS:
        return str(value)
    if isinstance(value, Mapping) and {"name", "revision", "code"} <= value.keys():
        return ChannelFunction.recalled(value, value.get("label"))
    if not callable(value):
        raise ValueError(f"must be {', '.join(MODELS)}, or a function of your own")
    if (function := ChannelFunction.of(value)).name in MODELS:
        raise AisacError(
            f"{function.name} is the name of a built-in channel: give yours another, as with "
            f'@aisac.channel(name="my_{function.name}").'
        )
    return function
