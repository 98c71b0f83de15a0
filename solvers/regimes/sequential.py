"""Player 1 commits to its sites. Player 2 sees them, and replies among the rest."""

import numpy as np

from solvers.arrays import Mask
from solvers.player_view import NO_EFFECT, Mixture
from solvers.regimes.game import Game, Outcome, outcome_of
from solvers.replies.oracle import Problem
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.restricted_game import Profile
from solvers.two_stage.commitment import Commitment
from solvers.two_stage.follower import INDIFFERENT, follow

_FOR_PLAYER_2 = 0.03


class Sequential(Game):
    """Player 1's regret is measured against its best commitment, with player 2 replying anew."""

    def play(self, first: int) -> Outcome:
        deadline = self.deadline()
        commitment = self._commit(deadline - _FOR_PLAYER_2 * self.limits.seconds)
        answer = follow(self.views[1], self._everything, commitment.bids)
        profile = (Mixture.pure(commitment.bids), Mixture.pure(answer))
        one, two = self._against(profile, commitment, deadline).shortfall
        # Whatever time was left for a bound, `follow` has chosen among the best answers.
        within = 2 * INDIFFERENT * self.expected_takings(profile)[1]
        return Outcome(profile, (0.0, 0.0), (one, min(two, within)), 1)

    def examine(self, profile: Profile) -> Outcome:
        deadline = self.deadline()
        return self._against(profile, self._commit(deadline), deadline)

    @property
    def _everything(self) -> Mask:
        return np.ones(len(self.market.sites), dtype=bool)

    def _commit(self, deadline: float) -> Reply:
        search = Commitment(self.views, self.market.budget, deadline, self.report)
        return search.best(lambda value: value + self.slack(0, (value, 0.0)))

    def _against(self, profile: Profile, commitment: Reply, deadline: float) -> Outcome:
        first, second = self.expected_takings(profile).tolist()
        incumbent = Reply(profile[1].bids[0], second, np.inf)
        request = ReplyRequest(incumbent, deadline, Effort.BEST, self.slack(1, (first, second)))
        answer = self.reply_oracle.reply(Problem(1, profile[0], NO_EFFECT), request)
        return outcome_of(profile, (first, second), (commitment, answer))
