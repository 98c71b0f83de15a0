"""A restricted game in Gambit's strategic-form file format."""

import numpy as np

from solvers.arrays import Mask
from solvers.equilibria.restricted_game import RestrictedGame
from solvers.market import Market


def to_nfg(market: Market, game: RestrictedGame, title: str) -> str:
    """Strategies are labelled by their sites, and payoffs are after royalty."""

    def label(number: int, bids: Mask) -> str:
        sites = " + ".join(market.sites[i] for i in np.flatnonzero(bids))
        return _quoted(f"{number}: {sites or 'no site'}")

    labels = (" ".join(label(k, bids) for k, bids in enumerate(game.bids(p), 1)) for p in (0, 1))
    # Player 1's strategy changes fastest.
    payoffs = game.table.transpose(2, 1, 0) * (1 - market.royalty)
    lines = [f'NFG 1 R {_quoted(title)} {{ "Player 1" "Player 2" }}', "{"]
    lines += [*(f"{{ {each} }}" for each in labels), "}", '""', ""]
    lines += [
        " ".join(np.format_float_positional(x, trim="-") for x in row.flat) for row in payoffs
    ]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    """Gambit takes printable ASCII with single spaces."""
    plain = " ".join(text.split()).encode("unicode_escape").decode().replace("\\", "/")
    return '"' + plain.replace('"', '\\"') + '"'
