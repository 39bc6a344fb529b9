"""The tuning of the search over time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OverTimeParams:
    """The tuning of `SearchOverTime`. A step is `Problem.step`, the usual gap between two options."""

    metre_share: float = 0.5
    """The price of missing a limit by a metre, as a share of what the design costs over the cheapest."""
    least_spend: int = 5
    """In that price, a design is taken to cost at least so many steps over the cheapest."""
    price_noise: float = 0.7
    """The standard deviation of the logarithm of a random factor on that price."""
    price_growth: float = 1.5
    """The factor on that price for each failure in a row."""
    change_price: tuple[float, ...] = (0.0, 0.2, 0.5, 1.0, 2.0, 4.0)
    """The price of changing a decision, in steps, after so many failures in a row. A descent ends after the last."""
    mending_change_price: float = 0.5
    """The least such price while no design holds."""
    weight_noise: float = 0.2
    """The standard deviation of the logarithm of a random factor on each decision's weights."""
    most_fall: float = 0.3
    """The share of its depth by which a sketch is trusted to lower a tank."""
    fall_range: tuple[float, float] = (0.2, 1)
    """The range of the random factor on that, after the first descent."""
    works_per_radius: int = 10
    """The decisions above their weakest option that give a proposal one unit of radius."""
    radius_powers: tuple[float, float] = (-0.5, 3)
    """The range of the random power of two by which that radius is multiplied."""
    mending_radius_powers: tuple[float, float] = (0, 4)
    """The range of the random power of two that is the radius while mending."""
    wander: float = 0.2
    """The next base may be worse than the last by about so many metres."""
    small_gain: float = 0.004
    """A descent ends with a step that gains less than the price of so many metres."""
    slight: float = 1e-3
    """A quick search does not mend a design that would gain less than this share of the objective."""
    close: float = 3.0
    """A design that misses by fewer metres is mended, and no other start is tried."""
    wild: float = 20.0
    """A proposal is not run if it misses its sketches by so many metres more than twice its start's miss."""
    mending_wild: float = 0.5
    """While mending, nor if it misses by so many metres more than its start."""
    mending_allowance: float = 0.1
    """Nor if it costs more than the price of its start's miss plus so many metres."""
    lost: int = 1
    """A mend is abandoned if its shortfall is so many metres more than twice the last."""
    most_lessons: int = 8
    """The failing moments that are remembered."""
    lesson_chance: float = 0.75
    """The chance that a proposal heeds each, after the first descent."""
    least_margin: float = 0.005
    """The least that a miss adds to its limit's margin, in the limit's own unit."""
    most_margin: float = 0.1
    """The most that it adds."""
    most_tank_margin: float = 0.03
    """The most that it adds at a tank, in metres."""
    first_attempts: int = 3
    """The descents after which a search counts as warmed up, even if no design holds."""
    narrow_below: float = 0.25
    """With a draw from 0 to 1 below this, the next descent tries one cheaper option."""
    base_below: float = 0.65
    """Otherwise, below this, it starts from the base."""
    best_below: float = 0.8
    """Otherwise, below this, it starts from the best design; and above, from an improvisation."""
    improvise_every: int = 8
    """Every so many descents, an improvisation takes the place of those two."""
    small: int = 8
    """The `Problem.size` below which every single cheaper option is run."""
    nearly: float = 0.3
    """On a larger problem, such an option is run if it misses its sketches by at most so many metres."""
    most_narrowings: int = 20
    """The cheaper options that one step may try on the sketches."""


PARAMS = OverTimeParams()
