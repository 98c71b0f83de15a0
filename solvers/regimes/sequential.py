"""Player 1 commits to its sites. Player 2 sees them, and replies among the rest."""

import numpy as np

from solvers.arrays import Mask
from solvers.best_response.coverage import APART
from solvers.regimes.game import Game, Outcome, deadline_of
from solvers.reply import Reply
from solvers.restricted_game import Profile
from solvers.settings import Limits
from solvers.side import Mixture
from solvers.two_stage.follower import follow, takings_after_following
from solvers.two_stage.leader import Leader


class Sequential(Game):
    """Player 1's regret is measured against its best commitment, with player 2 replying anew."""

    def play(self, first: int, limits: Limits) -> Outcome:
        deadline = deadline_of(limits)
        commitment = self._commit(deadline)
        answer = follow(self.sides[1], self._everything, commitment.bids)
        profile = (Mixture.pure(commitment.bids), Mixture.pure(answer))
        return Outcome(profile, self._gaps(profile, commitment, deadline), 1)

    def shortfall(self, profile: Profile, deadline: float) -> tuple[float, float]:
        return self._gaps(profile, self._commit(deadline), deadline)

    @property
    def _everything(self) -> Mask:
        return np.ones(len(self.market.sites), dtype=bool)

    def _commit(self, deadline: float) -> Reply:
        menu, nothing = Mixture.pure(self._everything), Mixture.pure(~self._everything)
        absent = takings_after_following(*self.sides, nothing.bids, menu.bids)[0].item()
        known = Reply(nothing.bids[0], absent, np.inf)
        return Leader(self.sides, deadline).reply(menu, known, deadline)

    def _gaps(self, profile: Profile, commitment: Reply, deadline: float) -> tuple[float, float]:
        first, second = self.expected_takings(profile).tolist()
        known = Reply(profile[1].bids[0], second, np.inf)
        answer = self.responder.reply(1, profile[0], APART, known, deadline, closing=True)
        return commitment.bound - first, answer.bound - second
