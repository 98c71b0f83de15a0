# Player 1 thinks of these two sites. Player 2 has no plan here, and so replies as best it can.
player_1: [Old Bridge, Station]
