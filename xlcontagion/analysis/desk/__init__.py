"""A desk's positions on their pools: scenarios, risk, hedges and the explanation of a day."""
