"""What the models share: the one question that each answers, its block, and the route from defaults to loss."""
