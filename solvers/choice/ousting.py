"""`Ousting` is the objective under plots and territories, where bids keep rivals from other sites.

Two bids can then be worth more together than apart: one removes a rival's facility, and the other
wins its customers. And with three players, a refused bid can let a later one in. So this objective
is monotone and submodular only for the last player, who ousts nobody.

Values are exact. A bound credits each site with every standing facility that it *threatens*: those
that it refuses, and those whose fate can change through a chain of refusals. It ignores facilities
that may come back, as they never help the player.

A multiplier is what a customer is expected to spend with the player in the end, in one situation.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import (
    add_facility,
    credit_excess,
    for_any_rule,
    most_added,
    own_sales,
)
from solvers.kernels import any_bool, copy_into, kernel, total
from solvers.player_view import PlayerView
from solvers.tuning import OUSTING

NO_BID = -1
_MOMENTUM = 0.6


class Ousting(NamedTuple):
    """An `Objective` with a multiplier for each situation and customer.

    A *slot* holds a later player's bid in one situation. The slots are in the order of the players.
    """

    sites: Indices
    cost: Floats
    charge: Floats
    plot: Indices
    constant: float
    empty: Floats
    multiplier_count: int
    cells: int
    is_submodular: bool
    player: PlayerView
    probability: Floats
    existing: Floats
    """The split among the existing facilities."""
    potential: Floats
    earlier: Mask
    """By situation, the sites that earlier players open."""
    later: Indices
    """By situation and slot, the site or `NO_BID`."""
    blocks: Mask
    """By situation, whether a facility in one slot refuses the bid in another."""
    is_granted: Mask
    """By row and situation, and the next two also by slot."""
    refuses: Mask
    threatens: Mask

    @property
    def rule(self) -> str:
        return OUSTING + self.player.rule


def state_size(objective: Ousting) -> int:
    each = objective.existing.size + objective.later.shape[1] + 1
    return int(len(objective.probability) * each + len(objective.sites))


@kernel(allocates=True)
def _parts(objective: Ousting, state: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return by situation the split, which slots stand, and the sales; and the chosen rows."""
    (count, slots), (rows, size) = objective.later.shape, objective.existing.shape
    first, second = count * rows * size, count * (rows * size + slots)
    splits, stands = state[:first].reshape(count, rows, size), state[first:second]
    return splits, stands.reshape(count, slots), state[second:][:count], state[second:][count:]


def narrowed(objective: Ousting, rows: Indices, multipliers: Floats, gap: float) -> Ousting:
    by_row = ("sites", "cost", "charge", "plot", "is_granted", "refuses", "threatens")
    kept = objective._replace(**{name: getattr(objective, name)[rows] for name in by_row})
    return kept._replace(empty=objective.empty[: state_size(kept)])


@kernel()
def alike(objective: Ousting, row: int, other: int) -> bool:
    return False


@for_any_rule(allocates=True)
def state_of(objective: Ousting, chosen: Mask) -> tuple[Floats, float]:
    state, spent = np.empty(len(objective.empty)), np.empty(len(objective.potential))
    (splits, stands, sold, is_chosen), value = _parts(objective, state), objective.player.endowment
    for row in range(len(chosen)):
        is_chosen[row], value = chosen[row], value - objective.charge[row] * chosen[row]
    for r in range(len(sold)):
        _settle(objective, is_chosen, r, splits[r], stands[r])
        own_sales(objective.player, splits[r], spent)
        sold[r] = total(spent)
        value += objective.probability[r] * sold[r]
    return state, value


@for_any_rule(allocates=True)
def open_site(objective: Ousting, row: int, state: Floats) -> float:
    (splits, stands, sold, chosen), view = _parts(objective, state), objective.player
    chosen[row], added, spent = 1.0, 0.0, np.empty(len(objective.potential))
    for r in range(len(sold)):
        if objective.is_granted[row, r]:
            ousts = False
            for slot in range(stands.shape[1]):
                ousts |= objective.refuses[row, r, slot] and stands[r, slot] > 0
            if ousts:
                _settle(objective, chosen, r, splits[r], stands[r])
            else:
                add_facility(view, objective.sites[row], any_bool(True), splits[r])
            own_sales(view, splits[r], spent)
            now = total(spent)
            added, sold[r] = added + objective.probability[r] * (now - sold[r]), now
    return float(added - objective.charge[row])


@for_any_rule()
def _settle(objective: Ousting, chosen: Floats, r: int, split: Floats, stands: Floats) -> None:
    """Grant the bids of one situation in the players' order, and fill in its split."""
    view, later = objective.player, objective.later[r]
    for k in range(len(split)):
        copy_into(split[k], objective.existing[k])
    for site in range(objective.earlier.shape[1]):
        if objective.earlier[r, site]:
            add_facility(view, site, any_bool(False), split)
    for slot in range(len(later)):
        stands[slot] = later[slot] != NO_BID
    for row in range(len(chosen)):
        if chosen[row] > 0 and objective.is_granted[row, r]:
            add_facility(view, objective.sites[row], any_bool(True), split)
            for slot in range(len(later)):
                stands[slot] *= not objective.refuses[row, r, slot]
    for slot in range(len(later)):
        if stands[slot] > 0:
            add_facility(view, later[slot], any_bool(False), split)
            for other in range(slot + 1, len(later)):
                stands[other] *= not objective.blocks[r, slot, other]


@for_any_rule(allocates=True)
def marginal_gains(objective: Ousting, state: Floats, candidates: Indices, profit: Floats) -> None:
    relax(objective, state, np.zeros(objective.multiplier_count), candidates, profit)


class _Work(NamedTuple):
    """`_Work` is a state, and the room in which its situations are bounded one after another."""

    splits: Floats
    stands: Floats
    rows: Floats
    """For the choice rule."""
    excess: Floats
    ousted: Indices
    used: Floats


@kernel(allocates=True)
def _work_on(objective: Ousting, state: Floats, counts_use: bool) -> _Work:
    (splits, stands, _, _), size = _parts(objective, state), len(objective.potential)
    room, ousted = np.empty((6, size)), np.empty(stands.shape[1], np.int64)
    return _Work(splits, stands, room[:4], room[4], ousted, room[5, : size * counts_use])


@for_any_rule(allocates=True)
def relax(
    objective: Ousting, state: Floats, multipliers: Floats, candidates: Indices, profit: Floats
) -> float:
    levels = multipliers.reshape(len(objective.probability), len(objective.potential))
    base, work = 0.0, _work_on(objective, state, any_bool(False))
    for k, row in enumerate(candidates):
        profit[k] = -objective.charge[row]
    for r in range(len(levels)):
        base += _add_profits(objective, work, r, levels[r], candidates, profit)
    return base


@for_any_rule()
def _add_profits(
    objective: Ousting, work: _Work, r: int, level: Floats, candidates: Indices, profit: Floats
) -> float:
    """Do `relax` for one situation. It leaves the excess in `work`, and adds to its use there."""
    (splits, stands, rows, excess, ousted, used), view = work, objective.player
    split, chance = splits[r], objective.probability[r]
    own_sales(view, split, excess)
    for j in range(len(level)):
        level[j] = max(level[j], excess[j])
        excess[j] = level[j] - excess[j]
    base = credit_excess(view, split, excess, rows)
    for k, row in enumerate(candidates):
        if objective.is_granted[row, r]:
            count = 0
            for slot in range(len(ousted)):
                ousted[count] = objective.later[r, slot]
                count += objective.threatens[row, r, slot] and stands[r, slot] > 0
            site = objective.sites[row]
            profit[k] += chance * most_added(view, split, rows, site, ousted[:count], used)
    return float(chance * base)


@for_any_rule(allocates=True)
def update_multipliers(
    objective: Ousting,
    state: Floats,
    candidates: Indices,
    multipliers: Floats,
    slope: Floats,
    fall: float,
) -> None:
    """Take a deflected subgradient step: an excess that is won twice over rises."""
    shape, scale = (len(objective.probability), len(objective.potential)), objective.potential
    levels, slopes, norm = multipliers.reshape(shape), slope.reshape(shape), 0.0
    profit, work = np.zeros(len(candidates)), _work_on(objective, state, any_bool(True))
    for r in range(shape[0]):
        work.used[:] = 0.0
        _add_profits(objective, work, r, levels[r], candidates, profit)
        for j in range(shape[1]):
            steered = _MOMENTUM * slopes[r, j] + 1 - work.used[j]
            slopes[r, j] = 0.0 if steered > 0 and work.excess[j] <= 0 else steered
            norm += objective.probability[r] * scale[j] * slopes[r, j] ** 2
    length = fall / max(norm, total(scale) / shape[1] + 1e-300)
    for r in range(shape[0]):
        for j in range(shape[1]):
            levels[r, j] = min(levels[r, j] - length * scale[j] * slopes[r, j], scale[j])
