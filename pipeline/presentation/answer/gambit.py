"""A restricted game in Gambit's strategic-form file format."""

import numpy as np

from solvers.arrays import Mask
from solvers.equilibria.restricted_game import RestrictedGame
from solvers.market import Market
from solvers.views import views


def to_nfg(market: Market, game: RestrictedGame, title: str) -> str:
    """Strategies are labelled by their sites, and payoffs are after royalty."""

    def label(number: int, bids: Mask) -> str:
        sites = " + ".join(market.sites[i] for i in np.flatnonzero(bids))
        return _quoted(f"{number}: {sites or 'no site'}")

    labels = (" ".join(label(k, bids) for k, bids in enumerate(own, 1)) for own in game.bids)
    # Player 1's strategy changes fastest.
    payoffs = (game.table.T - [it.endowment for it in views(market)]) * (
        market.margin - market.royalty
    )
    players = " ".join(f'"Player {k}"' for k in range(1, market.player_count + 1))
    lines = [f"NFG 1 R {_quoted(title)} {{ {players} }}", "{"]
    lines += [*(f"{{ {each} }}" for each in labels), "}", '""', ""]
    lines += [
        " ".join(np.format_float_positional(x, trim="-") for x in row.flat) for row in payoffs
    ]
    return "\n".join(lines) + "\n"


def _quoted(text: str) -> str:
    """Gambit takes printable ASCII with single spaces."""
    plain = " ".join(text.split()).encode("unicode_escape").decode().replace("\\", "/")
    return '"' + plain.replace('"', '\\"') + '"'
